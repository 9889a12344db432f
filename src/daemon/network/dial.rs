//! The links that the gateway opens.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tokio::time::sleep;

use super::peers::Peer;
use super::{link, n50};
use crate::config::{HttpEndpoint, SctpEndpoint, TcpEndpoint};
use crate::daemon::activation::Context;
use crate::daemon::lock;
use crate::daemon::logging::throttle::Topic;
use crate::engine::Role;
use crate::transport::{Connection, Dial, Transport, http2};

const FIRST_BACKOFF: Duration = Duration::from_millis(100);

/// A link that ends sooner counts as a failed attempt, so a peer that accepts and closes is not
/// called in a hot loop.
const SETTLED: Duration = Duration::from_secs(2);

pub struct Dialer {
    context: Arc<Context>,
    peer: Arc<Peer>,
    route: Route,
}

/// How a peer is called.
pub enum Route {
    Pdus(Transport, Dial),
    Http(HttpEndpoint),
}

enum Opened<'a> {
    Pdus(Connection),
    Http(http2::Connection, &'a HttpEndpoint),
}

impl Route {
    pub fn tcp(transport: Transport, to: TcpEndpoint) -> Self {
        let sources = Vec::from_iter(to.source);
        Self::Pdus(transport, Dial { sources, dscp: to.dscp, ..Dial::to([to.address]) })
    }

    pub fn sctp(transport: Transport, to: SctpEndpoint) -> Self {
        let SctpEndpoint { addresses, udp_port, sources, dscp } = to;
        Self::Pdus(transport, Dial { addresses, udp_port, sources, dscp })
    }
}

impl Dialer {
    pub fn new(context: Arc<Context>, peer: Arc<Peer>, route: Route) -> Self {
        Self { context, peer, route }
    }

    /// Keeps a link to a node open. Once `wanted` closes it opens no further one.
    pub async fn maintain(self, mut wanted: oneshot::Receiver<()>) {
        let role = self.peer.role.link_role();
        let mut backoff = Duration::ZERO;
        loop {
            let connection = tokio::select! {
                biased;
                _ = &mut wanted => return,
                connection = self.connect_after(&mut backoff) => connection,
            };
            let opened = Instant::now();
            let was_closed = self.serve(role, connection).await;
            // U22: a node that hangs up is as much out of reach as one that refuses the call.
            if was_closed && !self.context.inbox.is_closed() {
                self.peer.failed("closed by the peer");
            }
            if opened.elapsed() >= SETTLED {
                backoff = Duration::ZERO;
            }
        }
    }

    /// One attempt to reach a CBC with its reports (L12).
    pub async fn report(self) {
        if let Some(connection) = self.attempt().await {
            self.serve(Role::CbcReport, connection).await;
        }
    }

    /// Returns whether the peer may have hung up without that being noted.
    async fn serve(&self, role: Role, opened: Opened<'_>) -> bool {
        match opened {
            Opened::Pdus(it) => link::dialled(&self.context, &self.peer, role, it).await,
            Opened::Http(connection, to) => {
                n50::serve(&self.context, &self.peer, to, connection).await;
                false
            }
        }
    }

    async fn connect_after(&self, backoff: &mut Duration) -> Opened<'_> {
        loop {
            if !backoff.is_zero() {
                self.pause(*backoff).await;
            }
            let max_backoff = self.context.handle.config().timers.max_backoff;
            *backoff = backoff.saturating_mul(2).max(FIRST_BACKOFF).min(max_backoff);
            // A retiring BSC may have a link that it opened itself.
            if !self.peer.is_up()
                && let Some(connection) = self.attempt().await
            {
                return connection;
            }
        }
    }

    /// Waits out the backoff, or until the node itself calls. The pause is up to a quarter shorter
    /// at random, so that the links of a whole network do not call at the same moment.
    async fn pause(&self, backoff: Duration) {
        let called = async {
            sleep(FIRST_BACKOFF).await;
            self.peer.called.notified().await;
        };
        tokio::select! {
            () = sleep(backoff.mul_f32(1.0 - fastrand::f32() / 4.0)) => {}
            () = called => {}
        }
    }

    /// A failure is logged when its cause is new.
    async fn attempt(&self) -> Option<Opened<'_>> {
        let outcome = match &self.route {
            Route::Pdus(transport, dial) => transport.connect(dial).await.map(Opened::Pdus),
            Route::Http(to) => n50::connect(&self.context, to).await.map(|it| Opened::Http(it, to)),
        };
        let outcome = outcome.map_err(|error| error.to_string());
        let failure = outcome.as_ref().err().cloned();
        let earlier = std::mem::replace(&mut *lock(&self.peer.call_failure), failure);
        let cause = match outcome {
            Ok(connection) => return Some(connection),
            Err(cause) => cause,
        };
        self.peer.failed(&cause);
        let (peer, throttle) = (&self.peer.name, &self.context.handle.0.throttle);
        if earlier.as_ref() != Some(&cause) && throttle.admits(Some(peer), Topic::Link) {
            tracing::warn!(peer = &**peer, cause, "link down");
        }
        None
    }
}

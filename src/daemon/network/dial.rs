//! The links that the gateway opens.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tokio::time::sleep;

use super::link;
use super::peers::Peer;
use crate::config::Endpoint;
use crate::daemon::activation::Context;
use crate::daemon::lock;
use crate::daemon::logging::throttle::Topic;
use crate::engine::Role;
use crate::transport::{Connection, Dial, Transport};

const FIRST_BACKOFF: Duration = Duration::from_millis(100);

/// A link that ends sooner counts as a failed attempt, so a peer that accepts and closes is not
/// called in a hot loop.
const SETTLED: Duration = Duration::from_secs(2);

pub struct Dialer {
    context: Arc<Context>,
    peer: Arc<Peer>,
    transport: Transport,
    dial: Dial,
}

impl Dialer {
    pub fn new(context: Arc<Context>, peer: Arc<Peer>, transport: Transport, to: Endpoint) -> Self {
        let dial = match to {
            Endpoint::Tcp(to) => {
                Dial { sources: Vec::from_iter(to.source), dscp: to.dscp, ..Dial::to([to.address]) }
            }
            Endpoint::Http(_) => Dial::to([]),
            Endpoint::Sctp(to) => {
                let (udp_port, dscp) = (to.udp_port, to.dscp);
                Dial { addresses: to.addresses, udp_port, sources: to.sources, dscp }
            }
        };
        Self { context, peer, transport, dial }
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
            let was_closed = link::dialled(&self.context, &self.peer, role, connection).await;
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
            link::dialled(&self.context, &self.peer, Role::CbcReport, connection).await;
        }
    }

    async fn connect_after(&self, backoff: &mut Duration) -> Connection {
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
    async fn attempt(&self) -> Option<Connection> {
        let outcome = self.transport.connect(&self.dial).await.map_err(|error| error.to_string());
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

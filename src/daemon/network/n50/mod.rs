//! The links with AMFs (N1, N3, N4). The engine sees each as one ordered link with plain messages.
//!
//! A link lasts as long as the HTTP/2 connection that the gateway opened. `transfers` carries the
//! engine's requests over it, `subscriptions` keeps the AMF reporting, and `listener` takes those
//! reports on connections that the AMF opens.

mod listener;
mod session;
mod subscriptions;
mod transfers;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

pub use self::listener::accept;
pub use self::session::Sessions;

use self::session::Session;
use self::subscriptions::Subscriptions;
use super::link::Link;
use super::peers::Peer;
use crate::codec::n50::{Message, Notification};
use crate::config::HttpEndpoint;
use crate::daemon::activation::Context;
use crate::engine::Role;
use crate::metrics::N50Fault;
use crate::transport::http2::{self, Connection, Destination};

/// How long the first warnings wait for the subscriptions, which bring the gNBs' answers to them.
const SUBSCRIBE_FIRST: Duration = Duration::from_millis(500);

/// How long a link that ends may take to unsubscribe. A stop of the gateway waits no longer.
const UNSUBSCRIBE_LIMIT: Duration = Duration::from_millis(400);

/// The host's name is looked up here, once for each connection, so no warning waits for DNS. While
/// the name servers are silent, the addresses that they last gave are used.
pub async fn connect(context: &Context, to: &HttpEndpoint) -> io::Result<Connection> {
    let tls = context.handle.config().n50.tls.client.clone().filter(|_| to.url.uses_tls);
    if to.url.uses_tls && tls.is_none() {
        return Err(io::Error::other("[n50] has no `ca_file` to check its certificate with"));
    }
    let (host, port) = (&*to.url.host, to.url.port);
    let to = Destination { host, port, source: to.source, dscp: to.dscp, tls };
    http2::connect_using(&context.amfs.names, &to).await
}

/// Serves a link until it ends. A failure is logged and counted here.
pub async fn serve(context: &Context, peer: &Arc<Peer>, to: &HttpEndpoint, mut http: Connection) {
    let (reports, notifications) = mpsc::channel(1);
    let session = Session::open(context, peer, to, &http, reports);
    let ends = (http.client.local, http.client.remote);
    let link = Link::open(context, peer, (Role::Amf, false), ends, None);
    let subscriptions = Subscriptions::new(context, &session);
    let carry = async {
        let _ = timeout(SUBSCRIBE_FIRST, subscriptions.tried.notified()).await;
        link.up().await;
        tokio::select! {
            ended = transfers::carry(context, &link, &session, &subscriptions) => ended,
            () = forward(&link, notifications) => Ok(()),
        }
    };
    let lost = |error: http2::Error| {
        if matches!(error, http2::Error::GoAway(_)) {
            context.handle.metrics().n50_fault(N50Fault::GoAway);
        }
        error.to_string()
    };
    let outcome = tokio::select! {
        biased;
        cause = link.given_up() => Err(cause),
        ended = carry => ended.map_err(lost),
        () = subscriptions.maintain(&link) => Ok(()),
        error = supervise(context, &mut http) => Err(lost(error)),
    };
    link.end(&outcome);
    let _ = timeout(UNSUBSCRIBE_LIMIT, subscriptions.remove_all()).await;
}

async fn forward(link: &Link<'_>, mut notifications: mpsc::Receiver<(Notification, usize)>) {
    while let Some((notification, octets)) = notifications.recv().await {
        link.deliver(Message::Notification(notification), octets).await;
    }
}

/// N3: ends when the connection does, or when a PING stays unanswered.
async fn supervise(context: &Context, connection: &mut Connection) -> http2::Error {
    loop {
        let timers = context.handle.config().timers;
        tokio::select! {
            error = connection.ended() => return error,
            () = sleep(timers.supervision_interval) => {}
        }
        match timeout(timers.request_timeout, connection.ping()).await {
            Ok(Ok(())) => {}
            Ok(Err(error)) => return error,
            Err(_) => return http2::Error::Connection("it does not answer a PING".into()),
        }
    }
}

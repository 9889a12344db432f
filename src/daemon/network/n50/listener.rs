//! Takes the AMFs' notifications (N4).
//!
//! A connection must come from an AMF's address. A notification must go to the callback of a link
//! that is up, and name one of that link's subscriptions.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use bytes::Bytes;
use http::{Method, Request, Response, StatusCode};
use tokio::net::TcpStream;
use tokio::task::{AbortHandle, JoinSet};

use super::session::note;
use crate::codec::n50::{Packed, no_content, notification, problem};
use crate::daemon::activation::Context;
use crate::daemon::lock;
use crate::daemon::logging::throttle::Topic;
use crate::daemon::network::refuse_stranger;
use crate::metrics::N50Fault;
use crate::model::{PeerName, Protocol};
use crate::transport::http2::{self, Server};

/// A link's token follows this in the path of its callback.
pub const CALLBACKS: &str = "/n50/notifications/";

/// The oldest connection from an address gives way, so that dead ones cannot lock an AMF out.
pub async fn accept(server: Server, context: Arc<Context>) {
    let (mut tasks, mut open) = (JoinSet::new(), VecDeque::<(IpAddr, AbortHandle)>::new());
    loop {
        let (stream, from) = match server.accept().await {
            Ok(accepted) => accepted,
            Err(cause) => {
                if context.handle.0.throttle.admits(None, Topic::Link) {
                    tracing::error!(protocol = ?Protocol::N50, %cause, "cannot accept a connection");
                }
                continue;
            }
        };
        let allowed = amfs_at(&context, from.ip()) * context.handle.config().limits.max_connections;
        if allowed == 0 {
            refuse_stranger(&context.handle, Protocol::N50, from.ip());
            continue;
        }
        while tasks.try_join_next().is_some() {}
        open.retain(|(_, task)| !task.is_finished());
        open.push_front((from.ip(), tasks.spawn(serve(stream, from, context.clone()))));
        let own = open.iter().filter(|(address, _)| *address == from.ip());
        own.skip(allowed).for_each(|(_, task)| task.abort());
    }
}

/// An AMF's name stands for the addresses that it had when its link came up.
fn amfs_at(context: &Context, address: IpAddr) -> usize {
    let config = context.handle.config();
    let stated = config.amfs.iter().map(|amf| &amf.endpoint);
    let stated = stated
        .filter(|amf| amf.url.address() == Some(address) || amf.notifies_from.contains(&address));
    stated.count().max(context.amfs.count_at(address))
}

async fn serve(stream: TcpStream, from: SocketAddr, context: Arc<Context>) {
    let to = stream.local_addr().unwrap_or(from);
    let (context, tls) = (&*context, context.handle.config().n50.tls.server.clone());
    let answer = |request| async move {
        take(context, (from, to), request)
            .await
            .unwrap_or_else(|refusal| refusal.answer(context, from))
    };
    if let Err(cause) = http2::serve(stream, tls, answer).await
        && context.handle.0.throttle.admits(None, Topic::Link)
    {
        tracing::warn!(remote = %from, %cause, "a connection for notifications failed");
    }
}

struct Refusal {
    peer: Option<PeerName>,
    status: StatusCode,
    detail: String,
}

impl Refusal {
    /// The causes are those of TS 29.500 clause 5.2.7.2.
    fn answer(self, context: &Context, from: SocketAddr) -> Response<Bytes> {
        let (fault, cause) = match self.status {
            StatusCode::NOT_FOUND => (N50Fault::UnknownSubscription, "SUBSCRIPTION_NOT_FOUND"),
            _ => (N50Fault::BadNotification, "INVALID_MSG_FORMAT"),
        };
        note(context, self.peer.as_ref(), fault, &format!("from {from}: {}", self.detail));
        problem(self.status, cause, &self.detail)
    }
}

async fn take(
    context: &Context,
    (from, to): (SocketAddr, SocketAddr),
    request: Result<Request<Bytes>, http2::Error>,
) -> Result<Response<Bytes>, Refusal> {
    let anonymous = |status, detail: &str| Refusal { peer: None, status, detail: detail.into() };
    let request = request.map_err(|error| match error {
        http2::Error::TooLarge => anonymous(StatusCode::PAYLOAD_TOO_LARGE, &error.to_string()),
        http2::Error::Stalled => anonymous(StatusCode::REQUEST_TIMEOUT, &error.to_string()),
        _ => anonymous(StatusCode::BAD_REQUEST, &error.to_string()),
    })?;
    let session = request.uri().path().rsplit_once(CALLBACKS);
    let session = session.and_then(|(_, token)| context.amfs.with_token(token));
    let session = session
        .ok_or_else(|| anonymous(StatusCode::NOT_FOUND, "no subscription has this callback"))?;
    let refusal = |status, detail: &str| Refusal {
        peer: Some(session.peer.name.clone()),
        ..anonymous(status, detail)
    };
    if request.method() != Method::POST {
        return Err(refusal(StatusCode::METHOD_NOT_ALLOWED, "a notification is a POST"));
    }
    let Packed { value: (id, notification), pdu } = notification::read(&request)
        .map_err(|invalid| refusal(StatusCode::BAD_REQUEST, &invalid.to_string()))?;
    context.handle.0.capture.record(Protocol::N50, from, to, &pdu);
    if lock(&session.subscriptions).as_ref().is_some_and(|own| !own.contains(&id)) {
        return Err(refusal(StatusCode::NOT_FOUND, "no subscription has this ID"));
    }
    let passed = session.notifications.send((notification, request.body().len())).await;
    passed.map_err(|_| refusal(StatusCode::NOT_FOUND, "the subscription has just ended"))?;
    Ok(no_content())
}

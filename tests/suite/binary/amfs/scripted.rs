//! An AMF that can do what the simulator will not.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard};

use bytes::Bytes;
use cbgw::internals::codec::n50::subscription::{Class, Subscription};
use cbgw::internals::codec::n50::{self, Answer, Outcome, Transfer, Url, subscription, transfer};
use cbgw::internals::model::Version;
use cbgw::internals::transport::http2::{self, Destination};
use h2::server::SendResponse;
use h2::{Reason, RecvStream};
use http::{Method, Request, Response};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use crate::support::*;

pub enum Reply {
    With(Response<Bytes>),
    Reset,
    GoAway,
    /// As an AMF does that is being drained.
    AcceptAndGoAway,
}

pub fn reply(status: u16, header: (&str, &str), body: impl Into<Bytes>) -> Reply {
    let head = Response::builder().status(status).header(header.0, header.1);
    Reply::With(head.body(body.into()).unwrap())
}

#[derive(Default)]
pub struct State {
    /// What the next transfers get. Those after them are accepted.
    pub replies: VecDeque<Reply>,
    pub accepted: Vec<Transfer>,
    pub subscriptions: BTreeMap<String, Subscription>,
    /// How many subscriptions it has made. The next has the next number.
    pub made: usize,
    pub refuses_subscriptions: bool,
}

pub struct Scripted {
    pub address: IpAddr,
    state: Arc<Mutex<State>>,
    _task: JoinSet<()>,
}

impl Scripted {
    pub async fn start(site: &Site, number: usize) -> Self {
        let (address, state) =
            (site.ip(&format!("127.0.3.{number}")), Arc::<Mutex<State>>::default());
        let (listener, shared) = (TcpListener::bind((address, 8080)).await.unwrap(), state.clone());
        let mut task = JoinSet::new();
        task.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((stream, _)) = listener.accept().await {
                connections.spawn(serve(stream, shared.clone()));
            }
        });
        Self { address, state, _task: task }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Waits until it has exactly the subscriptions with these numbers.
    pub async fn holds(&self, ids: &[&str]) {
        let held = || Vec::from_iter(self.state().subscriptions.keys().cloned());
        eventually(async || same("subscriptions", held().join(" "), ids.join(" "))).await;
    }

    /// The ID and the callback of its subscription to restarts.
    pub fn restarts_go_to(&self) -> (String, Url) {
        let state = self.state();
        let mut all = state.subscriptions.iter();
        let (id, found) = all.rfind(|(_, it)| it.class == Class::Restarts).unwrap();
        (id.clone(), found.callback.clone())
    }

    pub async fn has_accepted(&self, count: usize) {
        eventually(async || same("transfers accepted", self.state().accepted.len(), count)).await;
    }
}

/// The status of the gateway's answer to a request from this address.
pub async fn call(source: IpAddr, request: Request<Bytes>) -> Result<u16, String> {
    let Url { host, port, .. } = request.uri().to_string().parse().unwrap();
    let to = Destination { host: &host, port, source: Some(source), dscp: None, tls: None };
    let connection = http2::connect(&to).await.map_err(|error| error.to_string())?;
    let response = connection.client.exchange(request).await;
    response.map(|it| it.status().as_u16()).map_err(|error| error.to_string())
}

async fn serve(stream: TcpStream, state: Arc<Mutex<State>>) -> Option<()> {
    let (mut connection, mut streams) = (h2::server::handshake(stream).await.ok()?, JoinSet::new());
    loop {
        tokio::select! {
            accepted = connection.accept() => {
                streams.spawn(take(accepted?.ok()?, state.clone()));
            }
            Some(ended) = streams.join_next() => match ended {
                Ok(Some(Reply::GoAway)) => connection.abrupt_shutdown(Reason::NO_ERROR),
                Ok(Some(Reply::AcceptAndGoAway)) => connection.graceful_shutdown(),
                _ => {}
            }
        }
    }
}

/// Returns a GOAWAY, which only the connection can send.
async fn take(
    (request, mut respond): (Request<RecvStream>, SendResponse<Bytes>),
    state: Arc<Mutex<State>>,
) -> Option<Reply> {
    let ((head, mut stream), mut body) = (request.into_parts(), Vec::new());
    while let Some(chunk) = stream.data().await {
        body.extend_from_slice(&chunk.ok()?);
    }
    let request = Request::from_parts(head, body.into());
    let reply = state.lock().unwrap().answer(&request);
    let (reply, afterwards) = match reply {
        Reply::AcceptAndGoAway => (state.lock().unwrap().accept(&request), Some(reply)),
        reply => (reply, None),
    };
    match reply {
        Reply::With(response) => {
            let (head, body) = response.into_parts();
            let stream = respond.send_response(Response::from_parts(head, ()), false);
            stream.ok()?.send_data(body, true).ok()?;
        }
        Reply::Reset => respond.send_reset(Reason::INTERNAL_ERROR),
        // Dropping these would reset the stream first.
        _ => return Some(reply).inspect(|_| std::mem::forget((respond, stream))),
    }
    afterwards
}

impl State {
    fn answer(&mut self, request: &Request<Bytes>) -> Reply {
        let bare = |status| reply(status, ("server", "scripted"), "");
        match request.uri().path().rsplit('/').next().unwrap() {
            id if request.method() == Method::DELETE => {
                bare(if self.subscriptions.remove(id).is_some() { 204 } else { 404 })
            }
            "subscriptions" if self.refuses_subscriptions => bare(500),
            "subscriptions" => {
                self.made += 1;
                let (id, asked) = (self.made.to_string(), subscription::read_request(request));
                self.subscriptions.insert(id.clone(), asked.unwrap());
                Reply::With(subscription::response(&"http://elsewhere".parse().unwrap(), &id))
            }
            _ => self.replies.pop_front().unwrap_or_else(|| self.accept(request)),
        }
    }

    fn accept(&mut self, request: &Request<Bytes>) -> Reply {
        let transfer = transfer::read_request(request).unwrap();
        let request: &n50::Request = &transfer.request;
        let (procedure, Version { message_id, serial }) = (request.procedure(), request.version());
        self.accepted.push(transfer);
        let is_unsubscribed = self.subscriptions.is_empty();
        let outcome = Outcome::Accepted { unknown_tais: Vec::new(), is_unsubscribed };
        Reply::With(transfer::response(&Answer { procedure, message_id, serial, outcome }))
    }
}

//! An AMF on HTTP/2: its subscriptions, its answers to transfers, and its notifications.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use http::{Method, Request, Response, StatusCode};
use rustls::{ClientConfig, ServerConfig};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};

use super::link::Order;
use super::server::Shared;
use super::{Event, Node, Server, SetMember, lock, now};
use crate::codec::n50::subscription::{self, Subscription};
use crate::codec::n50::{
    Invalid, Message, Notification, Url, no_content, notification, problem, transfer,
};
use crate::transport::Dial;
use crate::transport::http2::{self, Connection, Destination};

const MAX_SUBSCRIPTIONS: usize = 1024;

/// Past this many, notifications that a subscriber does not take are dropped.
const MAX_UNSENT: usize = 4096;

/// Both are needed for `https`, the one to be called and the other to notify.
#[derive(Clone, Default)]
pub struct AmfTls {
    pub server: Option<Arc<ServerConfig>>,
    pub client: Option<Arc<ClientConfig>>,
}

struct Service {
    shared: Arc<Shared<SetMember>>,
    url: Url,
    /// The address that it listens on, and notifies from.
    address: IpAddr,
    tls: AmfTls,
    /// Each with the queue of the task that notifies it.
    subscriptions: Mutex<BTreeMap<u64, (Subscription, mpsc::Sender<Notification>)>>,
    made: Mutex<u64>,
}

impl Server<SetMember> {
    /// Serves under the path of `url`. Port 0 in `listen` takes a free one.
    pub async fn start_amf(
        member: SetMember,
        listen: SocketAddr,
        url: &Url,
        tls: AmfTls,
    ) -> io::Result<Self> {
        let listener = http2::listen(listen).await?;
        let (bound, (reporter, reports)) = (listener.address, mpsc::unbounded_channel());
        let url = Url { port: bound.port(), ..url.clone() };
        let mut server = Self::with_task(member, Dial::to([bound]), |shared| {
            let (subscriptions, made) = Default::default();
            let service = Service { shared, url, address: bound.ip(), tls, subscriptions, made };
            accept(listener, Arc::new(service), reports)
        });
        server.reporter = Some(reporter);
        Ok(server)
    }
}

async fn accept(
    listener: http2::Server,
    service: Arc<Service>,
    mut reports: mpsc::UnboundedReceiver<Message>,
) {
    let mut links = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = links.join_next() => {}
            Some(report) = reports.recv() => service.publish(report),
            arrival = listener.accept() => match arrival {
                Ok((stream, peer)) => _ = links.spawn(serve(stream, peer, service.clone())),
                Err(error) => service.shared.tell(|| Event::Problem(format!("cannot accept: {error}"))),
            },
        }
    }
}

async fn serve(stream: TcpStream, peer: SocketAddr, service: Arc<Service>) {
    let mut orders = service.shared.open_link();
    service.shared.tell(|| Event::Connected(peer));
    let tls = service.tls.server.clone().filter(|_| service.url.uses_tls);
    let cause = tokio::select! {
        Some(Order::Abort) = orders.recv() => "dropped by this side".into(),
        served = http2::serve(stream, tls, |request| answer(&service, request)) => {
            served.map_or_else(|error| error.to_string(), |()| "closed".into())
        }
    };
    service.shared.tell(|| Event::Disconnected(peer, cause));
}

/// A stalled AMF still answers PINGs, as one does whose application has hung.
async fn answer(
    service: &Arc<Service>,
    request: Result<Request<Bytes>, http2::Error>,
) -> Response<Bytes> {
    let _ = service.shared.stalled.subscribe().wait_for(|is_stalled| !is_stalled).await;
    let routed = match request {
        Ok(request) => service.route(&request).await,
        Err(error) => Err(Invalid::from(&error.to_string())),
    };
    routed.unwrap_or_else(|invalid| {
        service.shared.tell(|| Event::Problem(format!("invalid request: {invalid}")));
        problem(StatusCode::BAD_REQUEST, "INVALID_MSG_FORMAT", &invalid.to_string())
    })
}

impl Service {
    async fn route(self: &Arc<Self>, request: &Request<Bytes>) -> Result<Response<Bytes>, Invalid> {
        let (path, collection) = (request.uri().path(), self.url.subscriptions().path);
        let member = path.strip_prefix(&collection).and_then(|rest| rest.strip_prefix('/'));
        match (request.method(), member) {
            (&Method::POST, _) if path == self.url.transfer().path => self.transfer(request).await,
            (&Method::POST, _) if path == collection => self.subscribe(request),
            (&Method::DELETE, Some(id)) => Ok(self.unsubscribe(id)),
            _ => Ok(problem(
                StatusCode::NOT_FOUND,
                "RESOURCE_URI_STRUCTURE_NOT_FOUND",
                "no such path",
            )),
        }
    }

    async fn transfer(
        self: &Arc<Self>,
        request: &Request<Bytes>,
    ) -> Result<Response<Bytes>, Invalid> {
        let message = Message::Transfer(transfer::read_request(request)?);
        let mut sent = {
            let mut member = lock(&self.shared.node);
            let sent = member.answer(&message, now());
            self.shared.tell(|| Event::Received(message));
            self.shared.tell_changes(&mut member);
            sent.into_iter()
        };
        let delay = *lock(&self.shared.answer_delay);
        if !delay.is_zero() {
            sleep(delay).await;
        }
        let Some((_, Message::Answer(answer))) = sent.next() else {
            return std::future::pending().await;
        };
        let (service, start) = (self.clone(), Instant::now());
        tokio::spawn(async move {
            for (delay, report) in sent {
                sleep_until(start + delay).await;
                service.publish(report);
            }
        });
        let response = transfer::response(&answer);
        self.shared.tell(|| Event::Sent(Message::Answer(answer)));
        Ok(response)
    }

    fn subscribe(&self, request: &Request<Bytes>) -> Result<Response<Bytes>, Invalid> {
        let (asked, mut all) = (subscription::read_request(request)?, lock(&self.subscriptions));
        if all.len() >= MAX_SUBSCRIPTIONS {
            return Err("there are too many subscriptions".into());
        }
        let (mut made, (sender, queue)) = (lock(&self.made), mpsc::channel(MAX_UNSENT));
        *made += 1;
        let notifier = Notifier {
            shared: self.shared.clone(),
            id: made.to_string(),
            callback: asked.callback.clone(),
            source: self.address,
            tls: self.tls.client.clone().filter(|_| asked.callback.uses_tls),
        };
        tokio::spawn(notifier.run(queue));
        all.insert(*made, (asked, sender));
        Ok(subscription::response(&self.url, &made.to_string()))
    }

    fn unsubscribe(&self, id: &str) -> Response<Bytes> {
        match id.parse().ok().and_then(|id| lock(&self.subscriptions).remove(&id)) {
            Some(_) => no_content(),
            None => {
                problem(StatusCode::NOT_FOUND, "SUBSCRIPTION_NOT_FOUND", "no such subscription")
            }
        }
    }

    fn publish(&self, report: Message) {
        let Message::Notification(notification) = report else { return };
        let all = lock(&self.subscriptions);
        for (_, queue) in all.values().filter(|(asked, _)| asked.class == notification.class()) {
            let _ = queue.try_send(notification.clone());
        }
    }
}

/// Notifies one subscriber in order, until its subscription ends.
struct Notifier {
    shared: Arc<Shared<SetMember>>,
    id: String,
    callback: Url,
    source: IpAddr,
    tls: Option<Arc<ClientConfig>>,
}

impl Notifier {
    async fn run(self, mut queue: mpsc::Receiver<Notification>) {
        let mut connection = None;
        while let Some(notification) = queue.recv().await {
            let _ = self.shared.stalled.subscribe().wait_for(|is_stalled| !is_stalled).await;
            self.shared.tell(|| Event::Sent(Message::Notification(notification.clone())));
            if let Err(cause) = self.send(&mut connection, &notification).await {
                self.shared.tell(|| Event::Problem(format!("cannot notify: {cause}")));
            }
        }
    }

    async fn send(
        &self,
        kept: &mut Option<Connection>,
        notification: &Notification,
    ) -> anyhow::Result<()> {
        let request = notification::request(&self.callback, &self.id, notification)?;
        let is_open = match kept {
            Some(connection) => connection.ping().await.is_ok(),
            None => false,
        };
        let connection = match kept.take().filter(|_| is_open) {
            Some(connection) => kept.insert(connection),
            None => kept.insert(self.connect().await?),
        };
        let status = connection.client.exchange(request).await?.status();
        anyhow::ensure!(status == StatusCode::NO_CONTENT, "status {status}");
        Ok(())
    }

    async fn connect(&self) -> io::Result<Connection> {
        let (Url { host, port, .. }, tls) = (&self.callback, self.tls.clone());
        let source = Some(self.source).filter(|source| !source.is_unspecified());
        http2::connect(&Destination { host, port: *port, source, dscp: None, tls }).await
    }
}

//! A node that listens for CBCs, or calls one.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use super::link::{self, Order};
use super::{Node, Wire, lock, now};
use crate::sim::Change;
use crate::transport::{Connection, Dial, Listener, Transport};

/// Events past this many unread ones are dropped.
const UNREAD_EVENTS: usize = 65_536;

/// How often finished broadcasts are looked for, while somebody takes events.
const EXPIRY_CHECK: Duration = Duration::from_millis(500);

/// The pause before a node that calls its CBC does so again.
const CALL_PAUSE: Duration = Duration::from_millis(200);

pub enum Event<N: Node> {
    Connected(SocketAddr),
    Disconnected(SocketAddr, String),
    Received(N::Message),
    Sent(N::Message),
    /// A PDU that could not be read or written, or a connection that could not be accepted.
    Problem(String),
    Changed(Change<N::Area>),
}

/// Serves any address that calls, until it is dropped.
pub struct Server<N: Node> {
    shared: Arc<Shared<N>>,
    dial: Dial,
    tasks: JoinSet<()>,
    /// Takes the reports of a node that does not send them on its links.
    pub(super) reporter: Option<mpsc::UnboundedSender<N::Message>>,
}

pub(super) struct Shared<N: Node> {
    pub node: Mutex<N>,
    pub stalled: watch::Sender<bool>,
    pub answer_delay: Mutex<Duration>,
    links: Mutex<Vec<mpsc::UnboundedSender<Order<N::Message>>>>,
    events: Mutex<Option<mpsc::Sender<Event<N>>>>,
}

impl<N: Node<Message: Wire>> Server<N> {
    /// Port 0 takes a free one.
    pub async fn start(node: N, transport: &Transport, listen: &[SocketAddr]) -> io::Result<Self> {
        let listener = transport.listen(listen, Arc::new(|_| true)).await?;
        let mut dial = Dial::to(listener.addresses().iter().copied());
        dial.udp_port = listener.udp_port().unwrap_or(dial.udp_port);
        Ok(Self::with_task(node, dial, |shared| accept(listener, shared)))
    }

    /// A node that keeps a link to its CBC open, as a BSC may. [`Self::dial`] is then the CBC's.
    pub fn calling(node: N, transport: Transport, cbc: Dial) -> Self {
        Self::with_task(node, cbc.clone(), |shared| call(transport, cbc, shared))
    }
}

impl<N: Node> Server<N> {
    pub(super) fn with_task<F: Future<Output = ()> + Send + 'static>(
        node: N,
        dial: Dial,
        task: impl FnOnce(Arc<Shared<N>>) -> F,
    ) -> Self {
        let shared = Arc::new(Shared {
            node: Mutex::new(node),
            stalled: watch::Sender::new(false),
            answer_delay: Mutex::default(),
            links: Mutex::default(),
            events: Mutex::default(),
        });
        let mut tasks = JoinSet::new();
        tasks.spawn(task(shared.clone()));
        Self { shared, dial, tasks, reporter: None }
    }

    /// How to reach this server: its addresses and UDP port as they were bound.
    pub fn dial(&self) -> &Dial {
        &self.dial
    }

    /// The node's state, to look at or to change. It answers nothing while this is held.
    pub fn node(&self) -> MutexGuard<'_, N> {
        lock(&self.shared.node)
    }

    /// Everything that happens from now on. An earlier receiver gets no more.
    pub fn events(&mut self) -> mpsc::Receiver<Event<N>> {
        let (sender, receiver) = mpsc::channel(UNREAD_EVENTS);
        self.node().with_air(|air| air.record_changes());
        if lock(&self.shared.events).replace(sender).is_none() {
            self.tasks.spawn(expire(self.shared.clone()));
        }
        receiver
    }

    /// How many links are open.
    pub fn links(&self) -> usize {
        self.shared.open_links().len()
    }

    /// Sends a RESTART, a FAILURE or a PWS indication on every open link, or to every subscriber.
    pub fn report(&self, message: &N::Message) {
        self.shared.tell_changes(&mut self.node());
        match &self.reporter {
            Some(reporter) => drop(reporter.send(message.clone())),
            None => self.order(&Order::Send(message.clone())),
        }
    }

    /// Aborts every open link. New ones are still accepted.
    pub fn drop_links(&self) {
        self.order(&Order::Abort);
    }

    /// While stalled the node reads nothing; afterwards it works through what has queued up.
    pub fn stall(&self, stalled: bool) {
        self.shared.stalled.send_replace(stalled);
    }

    /// The node still acts at once, but says so this much later.
    pub fn delay_answers(&self, delay: Duration) {
        *lock(&self.shared.answer_delay) = delay;
    }

    fn order(&self, order: &Order<N::Message>) {
        self.shared.open_links().retain(|link| link.send(order.clone()).is_ok());
    }
}

impl<N: Node> Shared<N> {
    /// The event is built only if somebody takes it.
    pub fn tell(&self, event: impl FnOnce() -> Event<N>) {
        if let Some(Ok(room)) = lock(&self.events).as_ref().map(mpsc::Sender::try_reserve) {
            room.send(event());
        }
    }

    pub fn tell_changes(&self, node: &mut N) {
        for change in node.with_air(|air| air.take_changes()) {
            self.tell(|| Event::Changed(change));
        }
    }

    /// A link counts as open for as long as it keeps what this returns.
    pub fn open_link(&self) -> mpsc::UnboundedReceiver<Order<N::Message>> {
        let (sender, orders) = mpsc::unbounded_channel();
        self.open_links().push(sender);
        orders
    }

    fn is_taken(&self) -> bool {
        let takes_one_link = lock(&self.node).takes_one_link();
        takes_one_link && !self.open_links().is_empty()
    }

    fn open_links(&self) -> MutexGuard<'_, Vec<mpsc::UnboundedSender<Order<N::Message>>>> {
        let mut links = lock(&self.links);
        links.retain(|link| !link.is_closed());
        links
    }
}

async fn accept<N: Node<Message: Wire>>(mut listener: Listener, shared: Arc<Shared<N>>) {
    let mut links = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = links.join_next() => {}
            arrival = listener.accept() => match arrival {
                Ok(second) if shared.is_taken() => second.writer.abort(),
                Ok(connection) => _ = links.spawn(serve(connection, shared.clone())),
                Err(error) => shared.tell(|| Event::Problem(format!("cannot accept: {error}"))),
            },
        }
    }
}

async fn call<N: Node<Message: Wire>>(transport: Transport, cbc: Dial, shared: Arc<Shared<N>>) {
    let mut last_failure = None;
    loop {
        match transport.connect(&cbc).await {
            Ok(connection) => {
                last_failure = None;
                serve(connection, shared.clone()).await;
            }
            Err(error) if last_failure.replace(error.kind()) == Some(error.kind()) => {}
            Err(error) => shared.tell(|| Event::Problem(error.to_string())),
        }
        tokio::time::sleep(CALL_PAUSE).await;
    }
}

/// The link counts as open from this call on.
fn serve<N: Node<Message: Wire>>(
    connection: Connection,
    shared: Arc<Shared<N>>,
) -> impl Future<Output = ()> {
    link::serve(connection, shared.open_link(), shared)
}

async fn expire<N: Node>(shared: Arc<Shared<N>>) {
    loop {
        tokio::time::sleep(EXPIRY_CHECK).await;
        let mut node = lock(&shared.node);
        node.with_air(|air| air.expire(now()));
        shared.tell_changes(&mut node);
    }
}

//! The queues between an association's task and its reader and writer, on other threads.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use bytes::Bytes;
use tokio::sync::{Notify, mpsc};

use crate::transport::{Connection, Incoming, Lost, connection};

/// What an event costs beside its payload, so that tiny messages fill the queue too.
const EVENT_OCTETS: usize = 128;

/// What may wait for the reader. Past it, messages stay in dcsctp and close the peer's window.
pub const UNREAD_OCTETS: usize = 64 << 10;

/// Short PDUs reach the task together, up to this much, and so share packets.
const BUNDLE_OCTETS: usize = 8 << 10;

type Event = Result<Incoming, Lost>;

#[derive(Default)]
pub struct Signals {
    /// Wakes the task: the reader has caught up or left, or the writer has aborted or left.
    pub changed: Notify,
    pub aborted: AtomicBool,
    unread: AtomicUsize,
}

/// The task's end of the queues.
pub struct Channel {
    pub signals: Arc<Signals>,
    pub outgoing: mpsc::Receiver<Vec<Bytes>>,
    /// Bounded by `Signals::unread`.
    events: mpsc::UnboundedSender<Event>,
    _alive: mpsc::Receiver<()>,
}

impl Channel {
    pub fn new(local: SocketAddr, peer: SocketAddr) -> (Self, Connection) {
        let signals = Arc::new(Signals::default());
        let (events, incoming) = mpsc::unbounded_channel();
        let (pdus, outgoing) = mpsc::channel(1);
        let (task, _alive) = mpsc::channel(1);
        let source = Source { incoming, waker: WakeOnDrop(signals.clone()) };
        let sink = Sink { pdus, task, waker: WakeOnDrop(signals.clone()) };
        let (source, sink) =
            (connection::Source::Userspace(source), connection::Sink::Userspace(sink));
        (Self { signals, outgoing, events, _alive }, Connection::new(Ok(local), peer, source, sink))
    }

    /// Whether less than `limit` waits for the reader. One that has left takes anything.
    pub fn has_room(&self, limit: usize) -> bool {
        self.signals.unread.load(SeqCst) < limit || self.events.is_closed()
    }

    pub fn report(&self, event: Event) {
        self.signals.unread.fetch_add(cost(&event), SeqCst);
        // Without a reader there is nobody to tell.
        let _ = self.events.send(event);
    }
}

fn cost(event: &Event) -> usize {
    match event {
        Ok(Incoming::Message(pdu)) => EVENT_OCTETS + pdu.len(),
        _ => EVENT_OCTETS,
    }
}

/// Wakes the association's task when its owner is dropped. It must be the owner's last field, so
/// that the task finds the owner's queue already closed.
struct WakeOnDrop(Arc<Signals>);

impl Drop for WakeOnDrop {
    fn drop(&mut self) {
        self.0.changed.notify_one();
    }
}

pub struct Source {
    incoming: mpsc::UnboundedReceiver<Event>,
    waker: WakeOnDrop,
}

impl Source {
    pub async fn recv(&mut self) -> Event {
        let event = self.incoming.recv().await.ok_or_else(super::stopped)?;
        let signals = &self.waker.0;
        if signals.unread.fetch_sub(cost(&event), SeqCst) >= UNREAD_OCTETS {
            signals.changed.notify_one();
        }
        event
    }
}

pub struct Sink {
    pdus: mpsc::Sender<Vec<Bytes>>,
    /// Carries nothing; closes when the task ends.
    task: mpsc::Sender<()>,
    waker: WakeOnDrop,
}

impl Sink {
    pub async fn send_all(&mut self, pdus: &[Bytes]) -> io::Result<()> {
        let ended = |_| io::Error::new(io::ErrorKind::BrokenPipe, "the association has ended");
        let mut pdus = pdus.iter().peekable();
        while pdus.peek().is_some() {
            let (mut bundle, mut octets) = (Vec::new(), 0);
            while let Some(pdu) = pdus.next_if(|_| octets < BUNDLE_OCTETS) {
                octets += pdu.len();
                bundle.push(pdu.clone());
            }
            self.pdus.send(bundle).await.map_err(ended)?;
        }
        Ok(())
    }

    pub async fn close(self) {
        let task = self.task.clone();
        drop(self);
        task.closed().await;
    }

    pub fn abort(self) {
        self.waker.0.aborted.store(true, SeqCst);
    }
}

//! One link of a [`Server`](super::Server).

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

use super::server::Shared;
use super::{Event, Node, Wire, lock, now};
use crate::transport::{Connection, Incoming, Lost};

/// With this many messages held back, a link reads no more.
const MAX_HELD_BACK: usize = 4096;

#[derive(Clone)]
pub enum Order<M> {
    Send(M),
    Abort,
}

struct Link<N: Node> {
    connection: Connection,
    shared: Arc<Shared<N>>,
    /// Sorted by when each is due.
    outbox: VecDeque<(Instant, N::Message)>,
    half_closed: bool,
}

pub(super) async fn serve<N: Node<Message: Wire>>(
    connection: Connection,
    orders: mpsc::UnboundedReceiver<Order<N::Message>>,
    shared: Arc<Shared<N>>,
) {
    let peer = connection.peer;
    shared.tell(|| Event::Connected(peer));
    let greeting = lock(&shared.node).greeting();
    let outbox = greeting.map(|message| (Instant::now(), message)).into_iter().collect();
    let mut link = Link { connection, shared, outbox, half_closed: false };
    let lost = link.run(orders).await.err().unwrap_or(Lost::Closed);
    if matches!(lost, Lost::Oversize | Lost::Framing(_)) {
        // The link ends whether this arrives or not.
        let _ = link.send(Wire::transfer_syntax_error()).await;
    }
    link.shared.tell(|| Event::Disconnected(peer, lost.to_string()));
    match lost {
        Lost::Failed(_) => link.connection.writer.abort(),
        _ => link.connection.writer.close().await,
    }
}

impl<N: Node<Message: Wire>> Link<N> {
    async fn run(
        &mut self,
        mut orders: mpsc::UnboundedReceiver<Order<N::Message>>,
    ) -> Result<(), Lost> {
        let mut stalled = self.shared.stalled.subscribe();
        loop {
            while let Some((_, due)) = self.outbox.pop_front_if(|(at, _)| *at <= Instant::now()) {
                self.send(due).await?;
            }
            if self.half_closed && self.outbox.is_empty() {
                return Ok(());
            }
            let next = self.outbox.front().map(|(at, _)| *at);
            let reading = !*stalled.borrow_and_update()
                && !self.half_closed
                && self.outbox.len() < MAX_HELD_BACK;
            tokio::select! {
                biased;
                _ = stalled.changed() => {}
                Some(order) = orders.recv() => match order {
                    Order::Send(message) => self.send(message).await?,
                    Order::Abort => return Err(Lost::Failed("dropped by this side".into())),
                },
                incoming = self.connection.reader.recv(), if reading => match incoming? {
                    Incoming::Message(pdu) => self.receive(&pdu),
                    Incoming::HalfClosed => self.half_closed = true,
                    Incoming::Restarted => self.outbox.clear(),
                    Incoming::ForeignPpid(ppid) => self.problem(format!("dropped PPID {ppid}")),
                },
                () = sleep_until(next.unwrap_or_else(Instant::now)), if next.is_some() => {}
            }
        }
    }

    fn receive(&mut self, pdu: &[u8]) {
        let received = N::Message::decode(pdu);
        let mut answers = match received.message {
            Ok(message) => {
                let mut node = lock(&self.shared.node);
                let answers = node.answer(&message, now());
                self.shared.tell(|| Event::Received(message));
                self.shared.tell_changes(&mut node);
                if let Some(breakdown) = node.breakdown() {
                    self.problem(breakdown);
                }
                answers
            }
            Err(fault) => {
                self.problem(format!("invalid PDU: {fault}"));
                Vec::new()
            }
        };
        if let Some(diagnostics) = answers.first_mut().and_then(|(_, first)| first.diagnostics()) {
            *diagnostics = diagnostics.take().or(received.diagnostics);
        }
        let start = Instant::now() + *lock(&self.shared.answer_delay);
        let reply = received.reply.map(|reply| (Duration::ZERO, reply));
        for (delay, message) in reply.into_iter().chain(answers) {
            let place = self.outbox.partition_point(|(at, _)| *at <= start + delay);
            self.outbox.insert(place, (start + delay, message));
        }
    }

    async fn send(&mut self, message: N::Message) -> Result<(), Lost> {
        match message.encode() {
            Ok(pdu) => {
                self.connection.writer.send(pdu).await?;
                self.shared.tell(|| Event::Sent(message));
            }
            Err(error) => self.problem(format!("cannot encode {}: {error}", message.summary())),
        }
        Ok(())
    }

    fn problem(&self, problem: String) {
        self.shared.tell(|| Event::Problem(problem));
    }
}

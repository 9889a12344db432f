//! Drives one dcsctp socket: packets, PDUs and time in; packets and events out.

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::Ordering::SeqCst;

use bytes::Bytes;
use dcsctp::api::{DcSctpSocket, ErrorKind, Message, PpId, SendOptions, Socket, SocketEvent};
use dcsctp::api::{SocketState, SocketTime, StreamId};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

use super::channel::{Channel, UNREAD_OCTETS};
use super::packet::{self, MessageGauge, Packet};
use super::packet::{ABORT, COOKIE_ECHO, DATA, INIT, SHUTDOWN_ACK, SHUTDOWN_COMPLETE};
use super::router::Route;
use super::tuning::{self, REASSEMBLY_OCTETS};
use crate::codec::MAX_PDU_OCTETS;
use crate::transport::{CLOSE_TIMEOUT, Connection, Incoming, Lost, SBCAP_PPID, UNSENT_OCTETS};

const STREAM: StreamId = StreamId(0);

/// dcsctp's window counts octets only, and it walks its unread messages for each new one.
const UNREAD_MESSAGES: usize = 4096;

/// Where a new connection goes: to a listener, or to the caller of `connect`.
pub type Arrivals = mpsc::Sender<io::Result<Connection>>;

pub struct Association {
    socket: Socket,
    epoch: Instant,
    route: Route,
    /// The peer's address and UDP port.
    to: SocketAddr,
    traffic_class: u8,
    channel: Channel,
    /// Held until the handshake is done.
    unannounced: Option<(Connection, Arrivals)>,
    gauge: MessageGauge,
    oversize: bool,
    /// When to abort, once the writer has closed.
    close_by: Option<Instant>,
    ended: Option<Lost>,
}

impl Association {
    pub fn new(route: Route, to: SocketAddr, arrivals: Arrivals) -> Self {
        let local = SocketAddr::new(route.router.wire.address, route.local_port);
        let (channel, connection) = Channel::new(local, route.peer);
        Self {
            socket: Socket::new("sbcap", &tuning::options(route.local_port, route.peer)),
            epoch: Instant::now(),
            route,
            to,
            traffic_class: 0,
            channel,
            unannounced: Some((connection, arrivals)),
            gauge: MessageGauge::default(),
            oversize: false,
            close_by: None,
            ended: None,
        }
    }

    /// Opens the association from this side.
    pub async fn call(mut self, traffic_class: u8) {
        self.traffic_class = traffic_class;
        self.socket.connect();
        self.run().await;
    }

    /// Answers an INIT or a COOKIE ECHO. Only the latter leaves any state behind. Each association
    /// has a task of its own, so that a fault in dcsctp costs no other.
    pub fn answer(mut self, packet: Packet, from: SocketAddr) {
        let octets = packet.octets.to_vec();
        tokio::task::spawn_local(async move {
            self.receive(&octets, from);
            // A COOKIE ECHO may be waiting behind a repeated INIT.
            self.catch_up();
            if self.socket.state() != SocketState::Closed || self.unannounced.is_none() {
                self.run().await;
            }
        });
    }

    async fn run(mut self) {
        let lost = loop {
            self.settle();
            match self.ended.take() {
                Some(lost) => break lost,
                None => self.step().await,
            }
        };
        match self.unannounced.take() {
            Some((_, arrivals)) => drop(arrivals.try_send(Err(io::Error::other(lost)))),
            None => self.channel.report(Err(lost)),
        }
    }

    /// Waits for one thing to happen.
    async fn step(&mut self) {
        let timeout = self.epoch.checked_add(self.socket.poll_timeout() - SocketTime::zero());
        let deadline = timeout.into_iter().chain(self.close_by).min();
        let takes_pdus = self.socket.state() == SocketState::Connected
            && self.socket.buffered_amount(STREAM) < UNSENT_OCTETS;
        tokio::select! {
            Some((octets, from)) = self.route.packets.recv() => self.receive(&octets, from),
            Some(pdus) = self.channel.outgoing.recv(), if takes_pdus => {
                self.send(pdus);
                self.flush(self.to);
                // A long queue must not keep the router from reading, or an incoming warning would
                // wait.
                tokio::task::yield_now().await;
            }
            () = self.channel.signals.changed.notified() => self.advance_time(),
            () = sleep_until(deadline.unwrap_or(self.epoch)), if deadline.is_some() => {
                self.advance_time();
            }
        }
        self.catch_up();
    }

    /// Takes the packets that are waiting. The router reads only so many in a turn, so a busy peer
    /// cannot keep the thread from the others (P3).
    fn catch_up(&mut self) {
        while self.ended.is_none()
            && let Ok((octets, from)) = self.route.packets.try_recv()
        {
            self.receive(&octets, from);
        }
    }

    fn advance_time(&mut self) {
        self.socket.advance_time(SocketTime::zero() + self.epoch.elapsed());
    }

    fn send(&mut self, pdus: Vec<Bytes>) {
        self.advance_time();
        let messages =
            pdus.into_iter().map(|pdu| Message::new(STREAM, PpId(SBCAP_PPID), pdu.into()));
        if let Err(error) = self.socket.send_many(messages.collect(), &SendOptions::default()) {
            self.abort(&format!("cannot send: {error}"));
        }
    }

    fn receive(&mut self, octets: &[u8], from: SocketAddr) {
        let Some(packet) = Packet::new(octets) else { return };
        self.advance_time();
        self.flush(self.to);
        if !self.screen(packet) {
            return;
        }
        self.socket.handle_input(octets);
        // RFC 6951 clause 5.4: only a packet with the right tag moves the peer's UDP port.
        if self.bears_our_tag(packet) && from.ip() == self.to.ip() {
            self.to = from;
        }
        self.flush(if packet.has(&[INIT]) { from } else { self.to });
    }

    fn bears_our_tag(&self, packet: Packet) -> bool {
        packet.tag != 0 && packet.tag == self.socket.verification_tag()
    }

    /// Handles the cases that dcsctp gets wrong, before it sees the packet. Returns whether to pass
    /// the packet on.
    fn screen(&mut self, packet: Packet) -> bool {
        if packet.has(&[ABORT, SHUTDOWN_ACK, SHUTDOWN_COMPLETE, COOKIE_ECHO]) {
            // dcsctp discards unread messages when an association ends or restarts.
            self.deliver(2 * REASSEMBLY_OCTETS);
        }
        if self.bears_our_tag(packet) {
            if self.unannounced.is_some() && packet.has(&[ABORT]) {
                self.abort("refused by the peer");
            }
            // dcsctp ignores what a SHUTDOWN acknowledges, and would repeat that data for as long
            // as the peer sends no SACK.
            if let Some(sack) = packet.shutdown_as_sack(UNSENT_OCTETS as u32) {
                self.socket.handle_input(&sack);
            }
            if self.gauge.observe(packet) > MAX_PDU_OCTETS {
                self.deliver(2 * REASSEMBLY_OCTETS);
                self.refuse_oversize();
            }
        }
        let full = self.oversize || self.socket.messages_ready_count() >= UNREAD_MESSAGES;
        !(full && packet.has(&[DATA]))
    }

    fn settle(&mut self) {
        self.deliver(UNREAD_OCTETS);
        self.follow_writer();
        self.flush(self.to);
        self.route.tag.set(self.socket.verification_tag());
    }

    /// Hands messages to the reader while less than `limit` waits for it.
    fn deliver(&mut self, limit: usize) {
        while !self.oversize
            && self.channel.has_room(limit)
            && let Some(Message { ppid, payload, .. }) = self.socket.get_next_message()
        {
            match payload.len() {
                ..=MAX_PDU_OCTETS => self.channel.report(Ok(Incoming::from_sctp(ppid.0, payload))),
                _ => self.refuse_oversize(),
            }
        }
    }

    fn refuse_oversize(&mut self) {
        if !std::mem::replace(&mut self.oversize, true) {
            self.channel.report(Err(Lost::Oversize));
        }
    }

    fn follow_writer(&mut self) {
        // The writer notes an abort before it closes its queue, so look in the other order.
        let closed = self.channel.outgoing.is_closed();
        if self.channel.signals.aborted.load(SeqCst) {
            self.abort("aborted by this side");
        } else if closed {
            let now = Instant::now();
            if now >= *self.close_by.get_or_insert(now + CLOSE_TIMEOUT) {
                self.abort("the peer did not complete the shutdown");
            } else if self.channel.outgoing.is_empty() && self.socket.buffered_amount(STREAM) == 0 {
                // The shutdown begins only when dcsctp's queue is empty, since dcsctp may leave the
                // rest unsent.
                self.socket.shutdown();
            }
        }
    }

    fn abort(&mut self, cause: &str) {
        self.ended.get_or_insert_with(|| Lost::Failed(cause.into()));
        self.socket.close();
    }

    /// Acts on what dcsctp has to say.
    fn flush(&mut self, to: SocketAddr) {
        while let Some(event) = self.socket.poll_event() {
            match event {
                SocketEvent::SendPacket(octets) => self.transmit(octets, to),
                SocketEvent::OnConnected() => self.announce(),
                SocketEvent::OnConnectionRestarted() => self.restarted(),
                SocketEvent::OnClosed() => _ = self.ended.get_or_insert(Lost::Closed),
                SocketEvent::OnAborted(kind, detail) => {
                    self.ended.get_or_insert_with(|| failure(kind, &detail));
                }
                _ => {}
            }
        }
    }

    fn transmit(&mut self, mut octets: Vec<u8>, to: SocketAddr) {
        let wire = &self.route.router.wire;
        packet::limit_window(&mut octets, wire.window);
        // An established association rides out a missing route; a caller wants to hear of it.
        if let Err(error) = wire.send(&octets, to, self.traffic_class)
            && error.kind() != io::ErrorKind::WouldBlock
            && self.unannounced.is_some()
        {
            self.ended.get_or_insert(error.into());
        }
    }

    fn announce(&mut self) {
        if let Some((connection, arrivals)) = self.unannounced.take()
            && arrivals.try_send(Ok(connection)).is_err()
        {
            self.abort("nobody takes the association");
        }
    }

    fn restarted(&mut self) {
        self.gauge = MessageGauge::default();
        if self.channel.has_room(4 * REASSEMBLY_OCTETS) {
            self.channel.report(Ok(Incoming::Restarted));
        } else {
            self.abort("the peer restarts faster than the link is read");
        }
    }
}

fn failure(kind: ErrorKind, detail: &str) -> Lost {
    Lost::Failed(match kind {
        ErrorKind::TooManyRetries => "the peer does not answer".into(),
        ErrorKind::PeerReported if detail.is_empty() => "aborted by the peer".into(),
        // The text is the peer's own, and is bound for a log.
        ErrorKind::PeerReported => {
            format!("aborted by the peer: {:.200}", detail.escape_debug().to_string())
        }
        _ => format!("the peer broke the rules of SCTP: {detail}"),
    })
}

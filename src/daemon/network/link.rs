//! One connection, from the moment that it is up.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use tokio::time::sleep;

use super::peers::{OpenLink, Peer};
use super::queue::{Budget, Queue, Queued, Shutdown};
use crate::codec::{cbsp, n50, sabp, sbcap};
use crate::daemon::activation::Context;
use crate::daemon::driver::inbox::Input;
use crate::daemon::logging::throttle::Topic;
use crate::engine::{Event, LinkId, Role};
use crate::model::Protocol;
use crate::transport::{Connection, Incoming, Lost, Reader, Writer};

/// How long a link that is being closed may take over what is queued.
const DRAIN_LIMIT: Duration = Duration::from_secs(10);

/// An open link. When it is dropped, however its task ends, the engine and the peer table are told.
pub struct Link<'a> {
    context: &'a Context,
    peer: &'a Peer,
    role: Role,
    local: SocketAddr,
    remote: SocketAddr,
    pub queue: Arc<Queue>,
    /// Whether the engine has been told that the link is up. If not, it is not told of the end
    /// either, so that a peer that reconnects in a loop cannot pile up events.
    announced: AtomicBool,
}

/// Serves a link that the peer opened.
pub async fn accepted(context: &Context, peer: &Peer, role: Role, connection: Connection) {
    serve(context, peer, (role, true), connection).await;
}

/// Serves a link that the gateway opened, and returns whether it was closed in order.
pub async fn dialled(context: &Context, peer: &Peer, role: Role, connection: Connection) -> bool {
    serve(context, peer, (role, false), connection).await
}

/// A failure is logged and counted here.
async fn serve(
    context: &Context,
    peer: &Peer,
    (role, is_incoming): (Role, bool),
    connection: Connection,
) -> bool {
    let Connection { peer: remote, local, mut reader, mut writer } = connection;
    let link = Link::open(context, peer, (role, is_incoming), (local, remote), writer.pdu_limit());
    let outcome = tokio::select! {
        biased;
        failure = link.read_until_ended(&mut reader) => failure,
        written = link.write(&mut writer) => written,
    };
    link.end(&outcome);
    match outcome {
        Ok(()) => writer.close().await,
        Err(_) => writer.abort(),
    }
    outcome.is_ok()
}

impl<'a> Link<'a> {
    pub fn open(
        context: &'a Context,
        peer: &'a Peer,
        (role, is_incoming): (Role, bool),
        (local, remote): (SocketAddr, SocketAddr),
        pdu_limit: Option<usize>,
    ) -> Self {
        let (queue, announced) = (Arc::new(Queue::new(pdu_limit)), AtomicBool::new(false));
        let max_connections = context.handle.config().limits.max_connections;
        peer.opened(OpenLink { role, is_incoming, remote, queue: queue.clone() }, max_connections);
        let link = Link { context, peer, role, local, remote, queue, announced };
        link.log(|| tracing::info!(peer = &*peer.name, ?role, %remote, "link up"));
        link
    }

    pub fn end(self, outcome: &Result<(), String>) {
        let (peer, role, remote) = (&*self.peer.name, self.role, self.remote);
        match outcome {
            Ok(()) => self.log(|| tracing::info!(peer, ?role, %remote, "link closed")),
            Err(cause) => self.failed(cause),
        }
    }

    /// Waits until the link is aborted, or has taken too long to close.
    pub async fn given_up(&self) -> String {
        self.queue.shutdown(|_| true).await;
        tokio::select! {
            biased;
            Shutdown::Abort(cause) = self.queue.shutdown(|shutdown| shutdown != Shutdown::Close) => {
                cause.into()
            }
            () = sleep(DRAIN_LIMIT) => "it does not read its last PDUs".into(),
        }
    }

    /// Passes on a message of an AMF's link, which was this long on the wire.
    pub async fn deliver(&self, message: n50::Message, octets: usize) {
        let credit = self.peer.credit(octets).await;
        let is_own = matches!(message, n50::Message::Subscriptions(_));
        self.peer.count(|counts| counts.received += u64::from(!is_own));
        let event = Event::N50(self.queue.link(), message.into());
        self.context.inbox.push(self.peer, Input::Link { event, queue: None, credit });
    }

    /// After a close was asked for, this leaves the writer some time to finish.
    async fn read_until_ended(&self, reader: &mut Reader) -> Result<(), String> {
        tokio::select! {
            biased;
            _ = self.queue.shutdown(|_| true) => {}
            lost = self.read(reader) => return match lost {
                Lost::Closed => Ok(()),
                lost => Err(lost.to_string()),
            },
        }
        Err(self.given_up().await)
    }

    async fn read(&self, reader: &mut Reader) -> Lost {
        self.up().await;
        loop {
            // Its requests wait while a CBC is far behind with its answers. A node's answers must
            // always be read, or it and the gateway could wait for each other.
            if self.role == Role::Cbc {
                self.queue.drained_to(self.queue_limit() / 2).await;
            }
            match reader.recv().await {
                Ok(Incoming::Message(pdu)) => self.receive(&pdu).await,
                Ok(Incoming::HalfClosed) => self.tell(Event::HalfClosed(self.queue.link())),
                Ok(Incoming::Restarted) => self.restarted().await,
                Ok(Incoming::ForeignPpid(ppid)) => self.foreign(ppid),
                Err(lost @ (Lost::Oversize | Lost::Framing(_))) => {
                    self.give_up_reading(&lost);
                    return std::future::pending().await;
                }
                Err(lost) => return lost,
            }
        }
    }

    pub async fn up(&self) {
        let credit = self.peer.credit(0).await;
        let (link, peer) = (self.queue.link(), self.peer.name.clone());
        let (event, queue) = (Event::Up { link, role: self.role, peer }, Some(self.queue.clone()));
        self.context.inbox.push(self.peer, Input::Link { event, queue, credit });
        self.announced.store(true, Ordering::Relaxed);
    }

    async fn receive(&self, pdu: &Bytes) {
        let credit = self.peer.credit(pdu.len()).await;
        let event = match self.peer.protocol {
            Protocol::Sabp => Event::Sabp(self.queue.link(), sabp::decode(pdu)),
            Protocol::Sbcap => Event::Sbcap(self.queue.link(), sbcap::decode(pdu)),
            Protocol::Cbsp => Event::Cbsp(self.queue.link(), cbsp::decode(pdu)),
            // An AMF's link has no stream of PDUs, so it never comes here.
            Protocol::N50 => return,
        };
        self.context.handle.0.capture.record(self.peer.protocol, self.remote, self.local, pdu);
        self.peer.count(|counts| counts.received += 1);
        self.context.inbox.push(self.peer, Input::Link { event, queue: None, credit });
    }

    async fn restarted(&self) {
        self.failed("the peer restarted the association");
        self.tell(Event::Down(self.queue.link()));
        self.queue.renew();
        self.up().await;
    }

    /// A message with another protocol's payload identifier is counted and dropped (P2).
    fn foreign(&self, ppid: u32) {
        self.context.handle.metrics().foreign_ppids.inc();
        let peer = &*self.peer.name;
        self.log(|| tracing::warn!(peer, ppid, "dropped a message that is not SBc-AP"));
    }

    /// The stream has lost its framing, or a PDU is too long (P3). The peer gets an Error
    /// Indication, and the engine closes the link once the requests before the fault have been
    /// answered.
    fn give_up_reading(&self, lost: &Lost) {
        let error = match self.peer.protocol {
            Protocol::Sabp => sabp::encode(&sabp::Message::transfer_syntax_error()),
            Protocol::Sbcap => sbcap::encode(&sbcap::Message::transfer_syntax_error()),
            Protocol::Cbsp => cbsp::encode(&cbsp::Message::transfer_syntax_error()),
            Protocol::N50 => return,
        };
        if let Ok(pdu) = error {
            let budget = Budget { limit: self.queue_limit(), ..Budget::default() };
            self.queue.push(self.queue.link(), pdu.into(), false, budget);
            self.queue.wake_writer();
        }
        self.failed(&lost.to_string());
        self.tell(Event::HalfClosed(self.queue.link()));
    }

    /// The only place where the gateway sends.
    async fn write(&self, writer: &mut Writer) -> Result<(), String> {
        while let Some(queued) = self.queue.next_write().await {
            let mut pdus = Vec::from_iter(queued.into_iter().filter_map(Queued::into_pdu));
            // The association may restart, and so become another link, while these are written.
            let link = self.queue.link();
            if !self.context.is_cleared().await {
                return Err("this node may no longer send".into());
            }
            let unsent = writer.send_fitting(&mut pdus).await.map_err(|error| error.to_string())?;
            self.peer.count(|counts| counts.sent += pdus.len() as u64);
            for pdu in &pdus {
                let capture = &self.context.handle.0.capture;
                capture.record(self.peer.protocol, self.local, self.remote, pdu);
            }
            for pdu in unsent {
                self.too_long(link, pdu, writer.pdu_limit());
            }
        }
        match self.queue.shutdown(|_| true).await {
            Shutdown::Close => Ok(()),
            Shutdown::Abort(cause) => Err(cause.into()),
        }
    }

    /// L1: the PDU fails, and the link stays up. The system's limit may have been lowered since
    /// the link came up, so the engine is told it again.
    fn too_long(&self, link: LinkId, pdu: Bytes, limit: Option<usize>) {
        self.context.handle.metrics().unsent_pdus.inc();
        let (peer, octets) = (&*self.peer.name, pdu.len());
        self.log(|| {
            tracing::warn!(
                peer,
                octets,
                limit,
                "a PDU is too long to send; raise net.core.wmem_max"
            );
        });
        if let Some(octets) = limit {
            self.tell(Event::PduLimit { link, octets });
        }
        self.tell(Event::Unsent { link, pdu });
    }

    fn queue_limit(&self) -> usize {
        self.context.handle.config().limits.max_queued_bytes
    }

    /// For the events that a peer cannot cause in numbers, which therefore need no credit.
    fn tell(&self, event: Event) {
        self.context.inbox.push(self.peer, Input::Link { event, queue: None, credit: None });
    }

    fn failed(&self, cause: &str) {
        self.peer.failed(cause);
        let (peer, role, remote) = (&*self.peer.name, self.role, self.remote);
        self.log(|| tracing::warn!(peer, ?role, %remote, cause, "link failed"));
    }

    fn log(&self, line: impl FnOnce()) {
        if self.context.handle.0.throttle.admits(Some(&self.peer.name), Topic::Link) {
            line();
        }
    }
}

impl Drop for Link<'_> {
    fn drop(&mut self) {
        self.peer.closed(&self.queue);
        if *self.announced.get_mut() {
            self.tell(Event::Down(self.queue.link()));
        }
    }
}

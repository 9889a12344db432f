//! An established link, as a reader and a writer of whole PDUs.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use bytes::Bytes;
use tokio::sync::watch;

use super::{CLOSE_TIMEOUT, SBCAP_PPID, canonical, kernel, tcp, userspace};
use crate::codec::MAX_PDU_OCTETS;

/// A TCP connection or an SCTP association. The reader and the writer can go to separate tasks.
pub struct Connection {
    /// The address that the peer called from or was reached at: a multi-homed peer's primary.
    pub peer: SocketAddr,
    /// This end. Its address is unspecified where the back end does not know it.
    pub local: SocketAddr,
    pub reader: Reader,
    pub writer: Writer,
}

impl Connection {
    pub(super) fn new(
        local: io::Result<SocketAddr>,
        peer: SocketAddr,
        source: Source,
        sink: Sink,
    ) -> Self {
        let local = local.map_or((Ipv4Addr::UNSPECIFIED, 0).into(), canonical);
        let (aborted, writer_aborted) = watch::channel(false);
        let reader = Reader { source: Ok(source), writer_aborted, half_closed: false };
        Self { peer: canonical(peer), local, reader, writer: Writer { sink, aborted } }
    }
}

/// What a live link yields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Incoming {
    /// One whole PDU.
    Message(Bytes),
    /// TCP: the peer sends no more, but may be waiting for answers. A peer that has closed for
    /// good looks the same until something is written to it.
    HalfClosed,
    /// SCTP: the peer restarted. The link is up, but whatever was in flight may be lost.
    Restarted,
    /// SCTP: a message with this payload protocol identifier was dropped (P2).
    ForeignPpid(u32),
}

impl Incoming {
    /// P2: some CBCs leave the identifier unspecified.
    pub(super) fn from_sctp(ppid: u32, payload: Vec<u8>) -> Self {
        match ppid {
            SBCAP_PPID | 0 => Self::Message(payload.into()),
            _ => Self::ForeignPpid(ppid),
        }
    }
}

/// Why nothing more can be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Lost {
    /// An orderly end.
    #[error("closed")]
    Closed,
    /// The writer still works, for the Error Indication.
    #[error("a PDU is longer than {MAX_PDU_OCTETS} octets")]
    Oversize,
    /// TCP: the octets are not the start of a PDU. The writer still works, for the Error
    /// Indication (P3).
    #[error("{0}")]
    Framing(String),
    /// Reset, aborted or timed out.
    #[error("{0}")]
    Failed(String),
}

impl From<io::Error> for Lost {
    fn from(error: io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

pub(super) enum Source {
    Tcp(tcp::Source),
    Kernel(kernel::Source),
    Userspace(userspace::Source),
}

pub(super) enum Sink {
    Tcp(tcp::Sink),
    Kernel(kernel::Sink),
    Userspace(userspace::Sink),
}

/// The receiving half of a [`Connection`].
pub struct Reader {
    source: Result<Source, Lost>,
    /// Closes when the writer is gone.
    writer_aborted: watch::Receiver<bool>,
    half_closed: bool,
}

impl Reader {
    /// The next event. Cancel-safe. An error is final, and is given again by each later call.
    pub async fn recv(&mut self) -> Result<Incoming, Lost> {
        // A peer that floods must leave the thread to others now and then (P3).
        tokio::task::coop::consume_budget().await;
        let source = self.source.as_mut().map_err(|lost| lost.clone())?;
        let half_closed = self.half_closed;
        let ended_here = async {
            let aborted = self.writer_aborted.wait_for(|&aborted| aborted).await.is_ok();
            match aborted {
                true => Lost::Failed("aborted by this side".into()),
                false if half_closed => Lost::Closed,
                false => std::future::pending().await,
            }
        };
        let outcome = tokio::select! {
            biased;
            lost = ended_here => Err(lost),
            outcome = source.recv() => outcome,
        };
        match &outcome {
            Ok(incoming) => self.half_closed |= *incoming == Incoming::HalfClosed,
            Err(lost) => self.source = Err(lost.clone()),
        }
        outcome
    }
}

impl Source {
    async fn recv(&mut self) -> Result<Incoming, Lost> {
        match self {
            Self::Tcp(source) => source.recv().await,
            Self::Kernel(source) => source.recv().await,
            Self::Userspace(source) => source.recv().await,
        }
    }
}

/// The sending half of a [`Connection`]. Dropping it starts a graceful close; SCTP has no
/// half-close, so that ends the association.
pub struct Writer {
    sink: Sink,
    aborted: watch::Sender<bool>,
}

impl Writer {
    /// Sends one PDU, waiting while the peer is behind. If this fails or is cancelled, a part may
    /// have gone out, and only [`Self::abort`] is of use.
    pub async fn send(&mut self, pdu: impl Into<Bytes>) -> io::Result<()> {
        self.send_all(&[pdu.into()]).await
    }

    /// Like [`Self::send`] for each, but TCP takes them in one write.
    pub async fn send_all(&mut self, pdus: &[Bytes]) -> io::Result<()> {
        let unsent = self.send_fitting(&mut pdus.to_vec()).await?;
        let Some(octets) = unsent.first().map(Bytes::len) else { return Ok(()) };
        let advice = format!("raise net.core.wmem_max to send a PDU of {octets} octets");
        Err(io::Error::new(io::ErrorKind::InvalidInput, advice))
    }

    /// Sends those of `pdus` that the link can carry. The others are too long: they are taken out
    /// of `pdus` and returned, and the link stays sound.
    pub async fn send_fitting(&mut self, pdus: &mut Vec<Bytes>) -> io::Result<Vec<Bytes>> {
        match &mut self.sink {
            Sink::Tcp(sink) => sink.send_all(pdus).await.map(|()| Vec::new()),
            Sink::Kernel(sink) => sink.send_fitting(pdus).await,
            Sink::Userspace(sink) => sink.send_all(pdus).await.map(|()| Vec::new()),
        }
    }

    /// The longest PDU that the link can carry, if that is less than [`MAX_PDU_OCTETS`]. Only the
    /// kernel's SCTP has such a limit.
    pub fn pdu_limit(&self) -> Option<usize> {
        match &self.sink {
            Sink::Kernel(sink) => Some(sink.pdu_limit).filter(|&limit| limit < MAX_PDU_OCTETS),
            Sink::Tcp(_) | Sink::Userspace(_) => None,
        }
    }

    /// Closes after what was sent. SCTP waits a few seconds at most for the peer to agree.
    pub async fn close(self) {
        let closed = async {
            match self.sink {
                Sink::Tcp(sink) => drop(sink),
                Sink::Kernel(sink) => sink.close().await,
                Sink::Userspace(sink) => sink.close().await,
            }
        };
        // A peer that does not agree in time is left all the same.
        let _ = tokio::time::timeout(CLOSE_TIMEOUT, closed).await;
    }

    /// Discards what is unsent and fails the reader. The peer gets a reset or an ABORT, at the
    /// latest when the reader has been polled or dropped.
    pub fn abort(self) {
        self.aborted.send_replace(true);
        match self.sink {
            Sink::Tcp(sink) => sink.abort(),
            Sink::Kernel(sink) => sink.abort(),
            Sink::Userspace(sink) => sink.abort(),
        }
    }
}

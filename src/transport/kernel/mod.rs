//! SBc-AP over the kernel's SCTP, multi-homed on both sides.

mod socket;

use std::io;
use std::mem::MaybeUninit;
use std::net::{Shutdown, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::io::unix::AsyncFd;
use tokio::io::{Interest, ReadBuf};
use tokio_sctp::{RecvFlags, SctpSocket};

use super::listener::{BACKLOG, Gate};
use super::{Connection, Dial, Incoming, Listener, Lost, UNSENT_OCTETS};
use super::{connection, explain, no_address};
use crate::codec::MAX_PDU_OCTETS;

/// The most that one system call reads of a message.
const READ_OCTETS: usize = 32 << 10;

/// How often a closing association is asked whether it has ended.
const CLOSE_POLL: Duration = Duration::from_millis(10);

// The notification and its states, from <linux/sctp.h>.
const SCTP_ASSOC_CHANGE: u16 = 0x8001;
const SCTP_COMM_UP: u16 = 0;
const SCTP_RESTART: u16 = 2;
const SCTP_SHUTDOWN_COMP: u16 = 3;

type Socket = AsyncFd<SctpSocket>;

pub fn probe() -> io::Result<()> {
    socket::open(false).map(drop).map_err(|error| explain("the kernel has no SCTP", &error))
}

/// Whether the kernel answers SCTP packets now. Unlike [`probe`], this does not load its module.
pub fn is_loaded() -> bool {
    Path::new("/proc/self/net/sctp").exists()
}

pub fn listen(addresses: &[SocketAddr], gate: Gate, listener: &mut Listener) -> io::Result<()> {
    require_one_port(addresses)?;
    let socket = socket::open(addresses.iter().any(SocketAddr::is_ipv6))?;
    socket.set_reuseaddr(true)?;
    socket::bind(&socket, addresses)?;
    socket.listen(BACKLOG)?;
    let port = socket.local_addr()?.port();
    listener.addresses.extend(addresses.iter().map(|address| SocketAddr::new(address.ip(), port)));
    listener.acceptors.spawn(accept(socket::register(socket)?, gate));
    Ok(())
}

/// The peer counts as the address that it called from. The others in its INIT are only its claim.
async fn accept(listening: Socket, gate: Gate) {
    loop {
        let accepted = listening.async_io(Interest::READABLE, SctpSocket::accept).await;
        let arrival = accepted.and_then(|(socket, peer)| {
            socket.set_nonblocking(true)?;
            established(socket::register(socket)?, peer)
        });
        gate.pass(arrival).await;
    }
}

pub async fn connect(dial: &Dial) -> io::Result<Connection> {
    require_one_port(&dial.addresses)?;
    let sources: Vec<_> = dial.sources.iter().map(|&source| SocketAddr::new(source, 0)).collect();
    let ipv6 = dial.addresses.iter().chain(&sources).any(SocketAddr::is_ipv6);
    let socket = socket::open(ipv6)?;
    socket::set_traffic_class(&socket, ipv6, dial.traffic_class())?;
    if !sources.is_empty() {
        socket::bind(&socket, &sources)?;
    }
    socket::start_connect(&socket, &dial.addresses)?;
    let socket = socket::register(socket)?;
    socket.ready(Interest::WRITABLE | Interest::ERROR).await?.retain_ready();
    if let Some(error) = socket.get_ref().take_error()? {
        return Err(error);
    }
    let peer = socket.get_ref().peer_addr()?;
    established(socket, peer)
}

fn require_one_port(addresses: &[SocketAddr]) -> io::Result<()> {
    let port = addresses.first().ok_or_else(no_address)?.port();
    if addresses.iter().any(|address| address.port() != port) {
        let message = "the addresses of a multi-homed endpoint must have the same port";
        return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
    }
    Ok(())
}

fn established(socket: Socket, peer: SocketAddr) -> io::Result<Connection> {
    let pdu_limit = socket::largest_send_buffer(socket.get_ref())?;
    let local = socket.get_ref().local_addr();
    let socket = Arc::new(socket);
    let source = Source { socket: socket.clone(), message: Vec::new() };
    let sink = Sink { socket, pdu_limit, aborted: false };
    let (source, sink) = (connection::Source::Kernel(source), connection::Sink::Kernel(sink));
    Ok(Connection::new(local, peer, source, sink))
}

pub struct Source {
    socket: Arc<Socket>,
    /// The part of a long message that has been read.
    message: Vec<u8>,
}

impl Source {
    pub async fn recv(&mut self) -> Result<Incoming, Lost> {
        loop {
            let read = |socket: &SctpSocket| read_part(socket, &mut self.message);
            if let Some(outcome) =
                self.socket.async_io(Interest::READABLE | Interest::ERROR, read).await?
            {
                self.message = Vec::new();
                return outcome;
            }
        }
    }
}

/// Reads once, and gives an outcome unless there is more to wait for.
fn read_part(
    socket: &SctpSocket,
    message: &mut Vec<u8>,
) -> io::Result<Option<Result<Incoming, Lost>>> {
    let mut room = [MaybeUninit::uninit(); READ_OCTETS];
    let mut part = ReadBuf::uninit(&mut room);
    let (length, info, flags) = socket.recvmsg(&mut part)?;
    Ok(if length == 0 {
        Some(Err(Lost::Closed))
    } else if flags.contains(RecvFlags::NOTIFICATION) {
        association_change(part.filled())
    } else if message.len() + length > MAX_PDU_OCTETS {
        Some(Err(Lost::Oversize))
    } else {
        message.extend_from_slice(part.filled());
        let whole = || Ok(Incoming::from_sctp(u32::from_be(info.ppid), std::mem::take(message)));
        flags.contains(RecvFlags::EOR).then(whole)
    })
}

/// Reads a `struct sctp_assoc_change` (RFC 6458 clause 6.1.1).
fn association_change(notification: &[u8]) -> Option<Result<Incoming, Lost>> {
    let field = |at: usize| Some(u16::from_ne_bytes(*notification.get(at..)?.first_chunk()?));
    if field(0)? != SCTP_ASSOC_CHANGE {
        return None;
    }
    match field(8)? {
        SCTP_COMM_UP => None,
        SCTP_RESTART => Some(Ok(Incoming::Restarted)),
        SCTP_SHUTDOWN_COMP => Some(Err(Lost::Closed)),
        _ => Some(Err(Lost::Failed("the peer aborted, or no longer answers".into()))),
    }
}

pub struct Sink {
    socket: Arc<Socket>,
    /// Linux refuses a message that is longer than the socket's send buffer.
    pub pdu_limit: usize,
    aborted: bool,
}

impl Sink {
    pub async fn send_fitting(&mut self, pdus: &mut Vec<Bytes>) -> io::Result<Vec<Bytes>> {
        let mut unsent = Vec::new();
        for pdu in std::mem::take(pdus) {
            match self.send(&pdu).await {
                Ok(()) => pdus.push(pdu),
                Err(error) if error.raw_os_error() == Some(libc::EMSGSIZE) => {
                    self.pdu_limit = socket::largest_send_buffer(self.socket.get_ref())?;
                    unsent.push(pdu);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(unsent)
    }

    /// A message must fit the send buffer whole. The buffer grows for a long one alone, so that
    /// later ones wait in the caller's queue, where an urgent one can overtake them.
    async fn send(&self, pdu: &[u8]) -> io::Result<()> {
        if pdu.len() <= UNSENT_OCTETS {
            return self.write(pdu).await;
        }
        socket::set_send_buffer(self.socket.get_ref(), pdu.len())?;
        let outcome = self.write(pdu).await;
        socket::set_send_buffer(self.socket.get_ref(), UNSENT_OCTETS)?;
        outcome
    }

    async fn write(&self, pdu: &[u8]) -> io::Result<()> {
        let write = |socket: &SctpSocket| socket.inner.send_with_flags(pdu, libc::MSG_NOSIGNAL);
        self.socket.async_io(Interest::WRITABLE | Interest::ERROR, write).await.map(drop)
    }

    /// Keeps the socket open until the association has ended: closing it with anything unread, be
    /// it only a notification, would abort. The event for that end goes to the reader.
    pub async fn close(self) {
        let socket = self.socket.clone();
        drop(self);
        while socket.get_ref().status().is_ok() {
            tokio::time::sleep(CLOSE_POLL).await;
        }
    }

    pub fn abort(mut self) {
        self.aborted = self.socket.get_ref().set_linger(Some(Duration::ZERO)).is_ok();
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        if !self.aborted {
            // This fails only if the association has ended already.
            let _ = self.socket.get_ref().shutdown(Shutdown::Write);
        }
    }
}

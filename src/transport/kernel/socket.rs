//! What tokio-sctp lacks of the SCTP socket interface (RFC 6458). This is the crate's only
//! `unsafe` code.

#![allow(unsafe_code)]

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsRawFd;

use libc::{IPPROTO_SCTP, SOL_SOCKET, c_int, c_void};
use tokio::io::unix::AsyncFd;
use tokio_sctp::SctpSocket;

use crate::codec::MAX_PDU_OCTETS;
use crate::transport::{SBCAP_PPID, UNSENT_OCTETS};

// From <linux/sctp.h>.
const SCTP_SOCKOPT_BINDX_ADD: c_int = 100;
const SCTP_SOCKOPT_CONNECTX: c_int = 110;
const SPP_HB_ENABLE: u32 = 1;

// The defaults of RFC 9260 clause 16 take minutes to give up on a peer; these take seconds.
const HEARTBEAT_MS: u32 = 1000;
const RTO_INITIAL_MS: u32 = 500;
/// Above the 200 ms for which a peer may hold back its SACK.
const RTO_MIN_MS: u32 = 300;
const RTO_MAX_MS: u32 = 1000;
const PATH_RETRANSMISSIONS: u16 = 2;
const ASSOCIATION_RETRANSMISSIONS: u16 = 6;

/// `struct sctp_assocparams`
#[repr(C)]
#[derive(Default)]
struct AssociationParameters {
    association: i32,
    max_retransmissions: u16,
    peer_destinations: u16,
    windows_and_cookie_life: [u32; 3],
}

/// `struct sctp_paddrparams`, without the later fields that the kernel lets us leave out.
#[repr(C, packed)]
struct PathParameters {
    association: i32,
    address: [u8; 128],
    heartbeat_ms: u32,
    max_retransmissions: u16,
    mtu_and_sack_delay: [u32; 2],
    flags: u32,
    padding: u16,
}

/// A non-blocking one-to-one socket, set up for SBc-AP. Accepted associations inherit the options.
pub fn open(ipv6: bool) -> io::Result<SctpSocket> {
    let socket = SctpSocket::new(if ipv6 { libc::AF_INET6 } else { libc::AF_INET }.into())?;
    socket.set_nonblocking(true)?;
    socket.set_nodelay(true)?;
    // Data and association events: without the latter, a waiting reader misses an ABORT.
    set(&socket, IPPROTO_SCTP, libc::SCTP_EVENTS, &[1u8, 1])?;
    // `struct sctp_sndinfo`: stream 0, ordered. The kernel sends the identifier as it is given.
    set(&socket, IPPROTO_SCTP, libc::SCTP_DEFAULT_SNDINFO, &[0, SBCAP_PPID.to_be(), 0, 0])?;
    set_timers(&socket)?;
    set_buffer(&socket, libc::SO_RCVBUFFORCE, libc::SO_RCVBUF, MAX_PDU_OCTETS)?;
    set_send_buffer(&socket, UNSENT_OCTETS)?;
    Ok(socket)
}

/// Hands the socket to tokio's reactor.
pub fn register(socket: SctpSocket) -> io::Result<AsyncFd<SctpSocket>> {
    // SAFETY: the socket owns its descriptor, and nothing replaces it while it is registered.
    Ok(unsafe { AsyncFd::register(socket) }?)
}

fn set_timers(socket: &SctpSocket) -> io::Result<()> {
    set(socket, IPPROTO_SCTP, libc::SCTP_RTOINFO, &[0, RTO_INITIAL_MS, RTO_MAX_MS, RTO_MIN_MS])?;
    let association = AssociationParameters {
        max_retransmissions: ASSOCIATION_RETRANSMISSIONS,
        ..Default::default()
    };
    set(socket, IPPROTO_SCTP, libc::SCTP_ASSOCINFO, &association)?;
    let paths = PathParameters {
        association: 0,
        address: [0; 128],
        heartbeat_ms: HEARTBEAT_MS,
        max_retransmissions: PATH_RETRANSMISSIONS,
        mtu_and_sack_delay: [0; 2],
        flags: SPP_HB_ENABLE,
        padding: 0,
    };
    set(socket, IPPROTO_SCTP, libc::SCTP_PEER_ADDR_PARAMS, &paths)
}

pub fn set_send_buffer(socket: &SctpSocket, octets: usize) -> io::Result<()> {
    set_buffer(socket, libc::SO_SNDBUFFORCE, libc::SO_SNDBUF, octets)
}

/// How far the send buffer can grow: without CAP_NET_ADMIN, to twice `net.core.wmem_max`.
pub fn largest_send_buffer(socket: &SctpSocket) -> io::Result<usize> {
    set_send_buffer(socket, MAX_PDU_OCTETS)?;
    let granted = socket.inner.send_buffer_size()?;
    set_send_buffer(socket, UNSENT_OCTETS)?;
    Ok(granted)
}

/// The `forced` option passes the system's limit, but needs CAP_NET_ADMIN.
fn set_buffer(socket: &SctpSocket, forced: c_int, plain: c_int, octets: usize) -> io::Result<()> {
    let octets = c_int::try_from(octets).unwrap_or(c_int::MAX);
    set(socket, SOL_SOCKET, forced, &octets).or_else(|_| set(socket, SOL_SOCKET, plain, &octets))
}

pub fn set_traffic_class(socket: &SctpSocket, ipv6: bool, class: u8) -> io::Result<()> {
    if ipv6 {
        set(socket, libc::IPPROTO_IPV6, libc::IPV6_TCLASS, &c_int::from(class))?;
    }
    set(socket, libc::IPPROTO_IP, libc::IP_TOS, &c_int::from(class))
}

/// `sctp_bindx`. tokio-sctp's cuts IPv6 addresses short, and so does its `sctp_connectx`.
pub fn bind(socket: &SctpSocket, addresses: &[SocketAddr]) -> io::Result<()> {
    set(socket, IPPROTO_SCTP, SCTP_SOCKOPT_BINDX_ADD, pack(addresses).as_slice())
}

/// `sctp_connectx`. The socket turns writable when the outcome is known.
pub fn start_connect(socket: &SctpSocket, addresses: &[SocketAddr]) -> io::Result<()> {
    match set(socket, IPPROTO_SCTP, SCTP_SOCKOPT_CONNECTX, pack(addresses).as_slice()) {
        Err(error) if error.raw_os_error() == Some(libc::EINPROGRESS) => Ok(()),
        outcome => outcome,
    }
}

/// Socket addresses end to end, each at its own length.
fn pack(addresses: &[SocketAddr]) -> Vec<u8> {
    let mut packed = Vec::new();
    for &address in addresses {
        let address = socket2::SockAddr::from(address);
        // SAFETY: a `SockAddr` is zeroed storage, of which the first `len` octets are in use.
        packed.extend_from_slice(unsafe {
            std::slice::from_raw_parts(address.as_ptr().cast(), address.len() as usize)
        });
    }
    packed
}

fn set<T: ?Sized>(socket: &SctpSocket, level: c_int, option: c_int, value: &T) -> io::Result<()> {
    let length = libc::socklen_t::try_from(size_of_val(value)).map_err(io::Error::other)?;
    let value = std::ptr::from_ref(value).cast();
    // SAFETY: the kernel only reads, and only the `length` octets of the value.
    match unsafe { libc::setsockopt(socket.as_raw_fd(), level, option, value, length) } {
        ..0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// Room for the one control message that the socket is subscribed to.
#[repr(C)]
struct ReceiveControl {
    header: libc::cmsghdr,
    info: libc::sctp_sndrcvinfo,
}

/// Stands in for libsctp's function (RFC 6458 clause 9.8), which tokio-sctp calls; see `build.rs`.
/// That caller never asks for the sender's address.
///
/// # Safety
///
/// `buffer` must have room for `length` octets, and `info` and `flags` must be writable.
#[unsafe(no_mangle)]
unsafe extern "C" fn sctp_recvmsg(
    socket: c_int,
    buffer: *mut c_void,
    length: usize,
    _from: *mut libc::sockaddr,
    _from_length: *mut libc::socklen_t,
    info: *mut libc::sctp_sndrcvinfo,
    flags: *mut c_int,
) -> c_int {
    let mut vector = libc::iovec { iov_base: buffer, iov_len: length };
    // SAFETY: zeroes are valid for both C structures. The message points at locals that outlive
    // the call, and at the memory that the caller vouches for.
    unsafe {
        let mut control: ReceiveControl = std::mem::zeroed();
        let mut message: libc::msghdr = std::mem::zeroed();
        message.msg_iov = &raw mut vector;
        message.msg_iovlen = 1;
        message.msg_control = (&raw mut control).cast();
        message.msg_controllen = size_of::<ReceiveControl>() as _;
        let received = libc::recvmsg(socket, &raw mut message, 0);
        flags.write(message.msg_flags);
        info.write(control.info);
        received as c_int
    }
}

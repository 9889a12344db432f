//! The UDP or raw IP socket that carries the SCTP packets of one local address.

use std::cell::Cell;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self, UnixDatagram};

use socket2::{Domain, Protocol, SockRef, Socket, Type};
use tokio::net::UdpSocket;

use crate::transport::{explain, set_traffic_class};

/// What is asked for; `net.core.rmem_max` and `wmem_max` may grant less.
const SOCKET_BUFFER_OCTETS: usize = 4 << 20;

/// What SCTP packets travel in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Carrier {
    Raw,
    /// With the local port; 0 takes a free one.
    Udp(u16),
}

impl Carrier {
    pub fn open(self, domain: Domain) -> io::Result<Socket> {
        match self {
            Self::Udp(_) => Socket::new(domain, Type::DGRAM, None),
            Self::Raw => Socket::new(domain, Type::RAW, Some(Protocol::SCTP))
                .map_err(|error| explain("SCTP over raw IP needs CAP_NET_RAW", &error)),
        }
    }
}

pub struct Wire {
    pub address: IpAddr,
    /// With the port that was bound.
    pub carrier: Carrier,
    /// The octets that a peer may have in flight without overrunning the socket's buffer.
    pub window: u32,
    /// A raw socket takes the same system calls, with ports of 0.
    socket: UdpSocket,
    traffic_class: Cell<u8>,
}

impl Wire {
    pub fn bind(address: IpAddr, carrier: Carrier) -> io::Result<Self> {
        let local = match carrier {
            Carrier::Raw => SocketAddr::new(address, 0),
            Carrier::Udp(port) => SocketAddr::new(address, port),
        };
        let socket = carrier.open(Domain::for_address(local))?;
        if local.is_ipv6() && carrier != Carrier::Raw {
            socket.set_only_v6(true)?;
        }
        socket.set_nonblocking(true)?;
        socket.set_recv_buffer_size(SOCKET_BUFFER_OCTETS)?;
        socket.set_send_buffer_size(SOCKET_BUFFER_OCTETS)?;
        socket.bind(&local.into()).map_err(|error| match carrier {
            Carrier::Raw => error,
            Carrier::Udp(port) => explain(&format!("UDP port {port}"), &error),
        })?;
        // The kernel charges a packet about twice its length, and the buffer is shared.
        let window = u32::try_from(socket.recv_buffer_size()? / 4).unwrap_or(u32::MAX);
        let socket = UdpSocket::from_std(socket.into())?;
        let carrier = match carrier {
            Carrier::Raw => Carrier::Raw,
            Carrier::Udp(_) => Carrier::Udp(socket.local_addr()?.port()),
        };
        Ok(Self { address, carrier, window, socket, traffic_class: Cell::new(0) })
    }

    /// Keeps other gateways and simulators of this network namespace off an SCTP port. Every raw
    /// socket sees every packet, so two owners would abort each other's associations.
    pub fn reserve(&self, port: u16) -> io::Result<Option<UnixDatagram>> {
        if self.carrier != Carrier::Raw {
            return Ok(None);
        }
        let name = format!("cbgw-sctp-{}", SocketAddr::new(self.address, port));
        UnixDatagram::bind_addr(&net::SocketAddr::from_abstract_name(name)?).map(Some)
    }

    /// The next SCTP packet, and where to answer it.
    pub async fn receive<'a>(&self, room: &'a mut [u8]) -> io::Result<(&'a [u8], SocketAddr)> {
        let (length, from) = self.socket.recv_from(room).await?;
        let ip_header = match room.first() {
            Some(first) if self.carrier == Carrier::Raw && from.is_ipv4() => (first & 0x0f) * 4,
            _ => 0,
        };
        Ok((room.get(ip_header.into()..length).unwrap_or_default(), from))
    }

    /// Never waits: a packet that the socket cannot take is lost like any other, and SCTP repeats it.
    pub fn send(&self, packet: &[u8], to: SocketAddr, traffic_class: u8) -> io::Result<()> {
        let socket = SockRef::from(&self.socket);
        if self.traffic_class.replace(traffic_class) != traffic_class {
            set_traffic_class(&socket, to, traffic_class)?;
        }
        socket.send_to(packet, &to.into()).map(drop)
    }
}

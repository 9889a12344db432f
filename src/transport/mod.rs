//! SABP and CBSP over TCP, and SBc-AP over SCTP, behind one message-level interface.
//!
//! A [`Transport`] listens and connects. Either gives a [`Connection`], whose [`Reader`] yields
//! whole PDUs and whose [`Writer`] takes them, whichever of the four back ends is underneath.
//! N50 has requests and responses instead of a stream of PDUs, and is apart in [`http2`].

mod connection;
mod framer;
pub mod http2;
mod kernel;
mod listener;
mod tcp;
mod userspace;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

pub use connection::{Connection, Incoming, Lost, Reader, Writer};
pub use framer::Framer;
pub use listener::Listener;
use userspace::{Carrier, Stack};

use crate::codec::{Framing, cbsp_pdu_length, pdu_length};

/// The UDP port that is registered for SCTP over UDP (RFC 6951).
pub const SCTP_UDP_PORT: u16 = 9899;

/// The payload protocol identifier of SBc-AP, as TS 29.168 registers it.
pub const SBCAP_PPID: u32 = 24;

/// How long one attempt to connect may take.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A listener that was just dropped frees its port a moment later, in another task.
const REBIND_TRIES: usize = 25;
const REBIND_PAUSE: Duration = Duration::from_millis(20);

/// How long a graceful close waits for the peer.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(3);

/// The unsent octets past which a writer waits. What is still in the caller's queue can be
/// overtaken by an urgent warning; what the transport has taken cannot.
const UNSENT_OCTETS: usize = 64 << 10;

/// Says whether an address may connect (P4). It is asked anew each time, so it can follow a reload,
/// and it is the place to count refusals. It must not block.
pub type Admit = Arc<dyn Fn(IpAddr) -> bool + Send + Sync>;

/// Which SCTP to use.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    clap::ValueEnum,
    serde::Deserialize,
    serde::Serialize,
)]
#[serde(rename_all = "lowercase")]
pub enum SctpBackend {
    /// The kernel's, or else raw
    #[default]
    Auto,
    /// The kernel's; can be multi-homed
    Kernel,
    /// Built in, over raw IP; needs CAP_NET_RAW
    Raw,
    /// Built in, over UDP (RFC 6951); needs no privileges
    Udp,
}

/// Where an outgoing link goes, and how.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dial {
    /// The kernel's SCTP uses these as the paths of one association; the others try them in turn.
    pub addresses: Vec<SocketAddr>,
    /// The peer's UDP port, for SCTP over UDP.
    pub udp_port: u16,
    /// Local addresses. The kernel's SCTP binds them all; the others, the first of the peer's family.
    pub sources: Vec<IpAddr>,
    /// The Differentiated Services code point, 0 to 63.
    pub dscp: Option<u8>,
}

impl Dial {
    /// A link to these addresses, with the defaults for the rest.
    pub fn to(addresses: impl IntoIterator<Item = SocketAddr>) -> Self {
        let addresses = addresses.into_iter().collect();
        Self { addresses, udp_port: SCTP_UDP_PORT, sources: Vec::new(), dscp: None }
    }

    fn source_for(&self, peer: SocketAddr) -> Option<IpAddr> {
        self.sources.iter().copied().find(|source| source.is_ipv4() == peer.is_ipv4())
    }

    /// The IPv4 type-of-service or IPv6 traffic-class octet.
    fn traffic_class(&self) -> u8 {
        self.dscp.map_or(0, |dscp| dscp << 2)
    }
}

/// One way to carry PDUs. Clones share their sockets.
#[derive(Clone)]
pub struct Transport(Backend);

#[derive(Clone)]
enum Backend {
    Tcp(Framing),
    Kernel,
    Userspace(Stack),
}

impl Transport {
    /// TCP, for SABP.
    pub const fn tcp() -> Self {
        Self(Backend::Tcp(pdu_length))
    }

    /// TCP, for CBSP.
    pub const fn cbsp() -> Self {
        Self(Backend::Tcp(cbsp_pdu_length))
    }

    /// SCTP, for SBc-AP. `udp_port` is the local port of SCTP over UDP; 0 takes a free one.
    pub fn sctp(backend: SctpBackend, udp_port: u16) -> io::Result<Self> {
        let kernel = || kernel::probe().map(|()| Backend::Kernel);
        let userspace = |carrier| Stack::start(carrier).map(Backend::Userspace);
        let raw = || match kernel::is_loaded() {
            true => Err(raw_beside_kernel()),
            false => userspace(Carrier::Raw),
        };
        let chosen = match backend {
            SctpBackend::Kernel => kernel(),
            SctpBackend::Raw => raw(),
            SctpBackend::Udp => userspace(Carrier::Udp(udp_port)),
            SctpBackend::Auto => {
                kernel().or_else(|no_kernel| raw().map_err(|no_raw| no_sctp(&no_kernel, &no_raw)))
            }
        };
        chosen.map(Self)
    }

    /// The back end in use: `tcp`, `kernel`, `raw` or `udp`.
    pub fn name(&self) -> &'static str {
        match &self.0 {
            Backend::Tcp(_) => "tcp",
            Backend::Kernel => "kernel",
            Backend::Userspace(stack) => stack.name(),
        }
    }

    /// Listens on all of `addresses`; port 0 takes a free one. The kernel's SCTP makes them one
    /// multi-homed endpoint, so there they share a port.
    pub async fn listen(&self, addresses: &[SocketAddr], admit: Admit) -> io::Result<Listener> {
        bind_patiently(addresses, || self.bind(addresses, &admit)).await
    }

    async fn bind(&self, addresses: &[SocketAddr], admit: &Admit) -> io::Result<Listener> {
        let (mut listener, gate) = Listener::new(admit.clone());
        match &self.0 {
            _ if addresses.is_empty() => Err(no_address()),
            Backend::Tcp(framing) => tcp::listen(addresses, *framing, &gate, &mut listener),
            Backend::Kernel => kernel::listen(addresses, gate, &mut listener),
            Backend::Userspace(stack) => stack.listen(addresses, &gate, &mut listener).await,
        }?;
        Ok(listener)
    }

    /// Connects, or fails within a few seconds for each address. Dropping the future gives up.
    pub async fn connect(&self, dial: &Dial) -> io::Result<Connection> {
        let mut outcome = Err(no_address());
        for &peer in &dial.addresses {
            outcome = tokio::time::timeout(CONNECT_TIMEOUT, self.attempt(dial, canonical(peer)))
                .await
                .unwrap_or_else(|_| Err(io::Error::new(io::ErrorKind::TimedOut, "no answer")));
            if outcome.is_ok() || matches!(self.0, Backend::Kernel) {
                break;
            }
        }
        outcome.map_err(|error| {
            explain(&format!("cannot connect to {}", list(&dial.addresses)), &error)
        })
    }

    async fn attempt(&self, dial: &Dial, peer: SocketAddr) -> io::Result<Connection> {
        match &self.0 {
            Backend::Tcp(framing) => tcp::connect(dial, peer, *framing).await,
            Backend::Kernel => kernel::connect(dial).await,
            Backend::Userspace(stack) => stack.connect(dial, peer).await,
        }
    }
}

async fn bind_patiently<T, F: Future<Output = io::Result<T>>>(
    addresses: &[SocketAddr],
    bind: impl Fn() -> F,
) -> io::Result<T> {
    let mut outcome = bind().await;
    for _ in 0..REBIND_TRIES {
        if !outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::AddrInUse) {
            break;
        }
        tokio::time::sleep(REBIND_PAUSE).await;
        outcome = bind().await;
    }
    outcome.map_err(|error| explain(&format!("cannot listen on {}", list(addresses)), &error))
}

/// An IPv4 peer of an IPv6 socket shows as `::ffff:a.b.c.d`; the settings know it as `a.b.c.d`.
fn canonical(mut address: SocketAddr) -> SocketAddr {
    address.set_ip(address.ip().to_canonical());
    address
}

fn set_traffic_class(socket: &socket2::Socket, peer: SocketAddr, class: u8) -> io::Result<()> {
    match peer {
        SocketAddr::V4(_) => socket.set_tos_v4(class.into()),
        SocketAddr::V6(_) => socket.set_tclass_v6(class.into()),
    }
}

fn list(addresses: &[SocketAddr]) -> String {
    addresses.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

fn explain(what: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{what}: {error}"))
}

fn no_address() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, "no address is given")
}

fn raw_beside_kernel() -> io::Error {
    let message = "SCTP over raw IP cannot work here, since the kernel has SCTP and would abort \
                   every association; use the transport \"kernel\", or unload the sctp module";
    io::Error::new(io::ErrorKind::Unsupported, message)
}

fn no_sctp(no_kernel: &io::Error, no_raw: &io::Error) -> io::Error {
    let message = format!(
        "{no_kernel}; {no_raw}. Load the kernel's module (modprobe sctp), grant CAP_NET_RAW, \
         or set transport = \"udp\" if the peers speak SCTP over UDP"
    );
    io::Error::new(io::ErrorKind::Unsupported, message)
}

//! SBc-AP over dcsctp, carried by raw IP or by UDP (RFC 6951), for kernels that have no SCTP.
//!
//! dcsctp's state cannot move between threads, so a [`Stack`] has a thread of its own. There, a
//! `Router` for each local address hands packets to one task for each association. The thread
//! ends with the last handle, listener and association.

mod association;
mod channel;
mod packet;
mod router;
mod tuning;
mod wire;

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::rc::{Rc, Weak};

use tokio::sync::{mpsc, oneshot};
use tokio::task::LocalSet;

use super::listener::Gate;
use super::{Connection, Dial, Listener};
pub use channel::{Sink, Source};
use router::Router;
pub use wire::Carrier;

type Job = Box<dyn FnOnce(&mut Routers) + Send>;

/// A handle on the thread.
#[derive(Clone)]
pub struct Stack {
    carrier: Carrier,
    jobs: mpsc::UnboundedSender<Job>,
}

impl Stack {
    pub fn start(carrier: Carrier) -> io::Result<Self> {
        // A missing privilege shows now, not at the first link.
        carrier.open(socket2::Domain::IPV4)?;
        // dcsctp logs every packet in hex through `log`, at the level "info", and a peer could flood
        // its warnings. The gateway's own log does not pass this way.
        log::set_max_level(log::LevelFilter::Off);
        let (jobs, mut queue) = mpsc::unbounded_channel::<Job>();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        std::thread::Builder::new().name("sctp".into()).spawn(move || {
            let tasks = LocalSet::new();
            tasks.spawn_local(async move {
                let mut routers = Routers(Vec::new());
                while let Some(job) = queue.recv().await {
                    job(&mut routers);
                }
            });
            runtime.block_on(tasks);
        })?;
        Ok(Self { carrier, jobs })
    }

    pub fn name(&self) -> &'static str {
        match self.carrier {
            Carrier::Raw => "raw",
            Carrier::Udp(_) => "udp",
        }
    }

    pub async fn listen(
        &self,
        addresses: &[SocketAddr],
        gate: &Gate,
        listener: &mut Listener,
    ) -> io::Result<()> {
        for &address in addresses {
            let bound = self.listen_on(address, gate, listener).await?;
            listener.addresses.push(bound);
            // With TCP and the kernel's SCTP, `[::]` takes IPv4 too. Here that needs its own socket.
            if address.ip() == Ipv6Addr::UNSPECIFIED && !addresses.iter().any(SocketAddr::is_ipv4) {
                let ipv4 = (Ipv4Addr::UNSPECIFIED, bound.port()).into();
                if let Err(cause) = self.listen_on(ipv4, gate, listener).await {
                    tracing::warn!(address = %bound, %cause, "listening for IPv6 only");
                }
            }
        }
        Ok(())
    }

    async fn listen_on(
        &self,
        address: SocketAddr,
        gate: &Gate,
        listener: &mut Listener,
    ) -> io::Result<SocketAddr> {
        let (carrier, gate) = (listener.udp_port.map_or(self.carrier, Carrier::Udp), gate.clone());
        let listening = self.run(move |routers| {
            let router = routers.at(address.ip(), carrier)?;
            Ok((router.listen(address.port(), gate)?, router.wire.carrier))
        });
        let (port, carrier) = listening.await?;
        if let Carrier::Udp(udp_port) = carrier {
            listener.udp_port = Some(udp_port);
        }
        Ok(SocketAddr::new(address.ip(), port))
    }

    pub async fn connect(&self, dial: &Dial, peer: SocketAddr) -> io::Result<Connection> {
        let (arrivals, mut outcome) = mpsc::channel(1);
        let (dial, carrier) = (dial.clone(), self.carrier);
        self.run(move |routers| {
            routers.toward(peer, dial.source_for(peer), carrier)?.connect(&dial, peer, arrivals)
        })
        .await?;
        outcome.recv().await.unwrap_or_else(|| Err(stopped()))
    }

    async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Routers) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let (reply, outcome) = oneshot::channel();
        let job = Box::new(|routers: &mut Routers| drop(reply.send(job(routers))));
        self.jobs.send(job).map_err(|_| stopped())?;
        outcome.await.map_err(|_| stopped())?
    }
}

/// The routers that are in use.
struct Routers(Vec<Weak<Router>>);

impl Routers {
    fn find(&mut self, wanted: impl Fn(&Router) -> bool) -> Option<Rc<Router>> {
        self.0.retain(|router| router.strong_count() > 0);
        self.0.iter().filter_map(Weak::upgrade).find(|router| wanted(router))
    }

    fn at(&mut self, address: IpAddr, carrier: Carrier) -> io::Result<Rc<Router>> {
        let fits = |bound| bound == carrier || carrier == Carrier::Udp(0);
        let open = self.find(|router| router.wire.address == address && fits(router.wire.carrier));
        if let Some(router) = open {
            return Ok(router);
        }
        let router = Router::start(wire::Wire::bind(address, carrier)?);
        self.0.push(Rc::downgrade(&router));
        Ok(router)
    }

    /// The router for an outgoing link. Peers answer at the UDP port that a packet came from (RFC
    /// 6951 clause 5.4), so a free port does where the configured one is not ours to take.
    fn toward(
        &mut self,
        peer: SocketAddr,
        source: Option<IpAddr>,
        carrier: Carrier,
    ) -> io::Result<Rc<Router>> {
        let any_port = if carrier == Carrier::Raw { carrier } else { Carrier::Udp(0) };
        if let Some(source) = source {
            return self.at(source, carrier).or_else(|_| self.at(source, any_port));
        }
        match self.find(|router| router.is_listening() && reaches(router.wire.address, peer.ip())) {
            Some(router) => Ok(router),
            None => self.at(source_by_route(peer)?, any_port),
        }
    }
}

fn reaches(local: IpAddr, peer: IpAddr) -> bool {
    local.is_ipv4() == peer.is_ipv4() && (!local.is_loopback() || peer.is_loopback())
}

/// Connecting a UDP socket sends nothing, but has the kernel choose a source address.
fn source_by_route(peer: SocketAddr) -> io::Result<IpAddr> {
    let socket = Carrier::Udp(0).open(socket2::Domain::for_address(peer))?;
    socket.connect(&peer.into())?;
    Ok(UdpSocket::from(socket).local_addr()?.ip())
}

fn stopped() -> io::Error {
    io::Error::other("the SCTP task has stopped")
}

//! Hands each packet that reaches one local address to its association, and keeps strangers' packets
//! away from dcsctp, whose cookie has no signature (P4).

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::os::unix::net::UnixDatagram;
use std::rc::{Rc, Weak};
use std::sync::Arc;

use tokio::sync::mpsc;
use tokio::task::{AbortHandle, spawn_local};

use super::association::{Arrivals, Association};
use super::packet::{COOKIE_ECHO, INIT, Packet};
use super::wire::{Carrier, Wire};
use crate::transport::listener::Gate;
use crate::transport::{Admit, Dial};

/// The dynamic ports of RFC 6335, and how many are tried.
const FREE_PORTS: RangeInclusive<u16> = 49152..=65535;
const FREE_PORT_TRIES: usize = 256;

/// Packets that wait for one association. More are dropped, which costs only that peer.
const WAITING_PACKETS: usize = 256;

/// Packets that are read before the associations get their turn.
const PACKETS_PER_TURN: usize = 8;

/// A packet, and the address and UDP port that it came from.
pub type Datagram = (Vec<u8>, SocketAddr);

/// Lives as long as one of its ports is in use.
pub struct Router {
    pub wire: Rc<Wire>,
    ports: RefCell<HashMap<u16, Port>>,
    receiver: AbortHandle,
}

/// A local SCTP port that is ours.
struct Port {
    admit: Admit,
    listener: Option<Arrivals>,
    /// By the peer's address and SCTP port.
    associations: HashMap<(IpAddr, u16), Inlet>,
    _reservation: Option<UnixDatagram>,
}

struct Inlet {
    packets: mpsc::Sender<Datagram>,
    tag: Rc<Cell<u32>>,
}

/// An association's place in its router, which it gives up on drop.
pub struct Route {
    pub router: Rc<Router>,
    pub local_port: u16,
    /// The peer's address and SCTP port.
    pub peer: SocketAddr,
    pub packets: mpsc::Receiver<Datagram>,
    /// The verification tag that the peer's packets bear.
    pub tag: Rc<Cell<u32>>,
}

impl Router {
    pub fn start(wire: Wire) -> Rc<Self> {
        let wire = Rc::new(wire);
        Rc::new_cyclic(|router| {
            let receiver = spawn_local(receive(wire.clone(), router.clone())).abort_handle();
            Self { wire, ports: RefCell::default(), receiver }
        })
    }

    pub fn is_listening(&self) -> bool {
        self.ports.borrow().values().any(|port| port.listener.is_some())
    }

    /// Listens until the gate's listener is dropped, and gives the port.
    pub fn listen(self: &Rc<Self>, port: u16, gate: Gate) -> io::Result<u16> {
        let number = self.claim(port, &gate.admit)?;
        self.update(number, |port| port.listener = Some(gate.arrivals.clone()));
        let router = self.clone();
        spawn_local(async move {
            gate.arrivals.closed().await;
            router.update(number, |port| port.listener = None);
        });
        Ok(number)
    }

    pub fn connect(
        self: &Rc<Self>,
        dial: &Dial,
        peer: SocketAddr,
        arrivals: Arrivals,
    ) -> io::Result<()> {
        let addresses: Vec<_> = dial.addresses.iter().map(|a| a.ip().to_canonical()).collect();
        let admit: Admit = Arc::new(move |address| addresses.contains(&address));
        let route = self.add_route(self.claim(0, &admit)?, peer);
        let mut to = peer;
        to.set_port(if self.wire.carrier == Carrier::Raw { 0 } else { dial.udp_port });
        spawn_local(Association::new(route, to, arrivals).call(dial.traffic_class()));
        Ok(())
    }

    /// Takes a port, or a free one for 0. A new listener may take over from one that has gone.
    fn claim(&self, wanted: u16, admit: &Admit) -> io::Result<u16> {
        let mut ports = self.ports.borrow_mut();
        if let Some(port) = ports.get_mut(&wanted) {
            if port.listener.is_some() {
                return Err(io::ErrorKind::AddrInUse.into());
            }
            port.admit = admit.clone();
            return Ok(wanted);
        }
        let reserve = |number| self.wire.reserve(number).map(|reservation| (number, reservation));
        let (number, _reservation) = match wanted {
            0 => std::iter::repeat_with(|| fastrand::u16(FREE_PORTS))
                .take(FREE_PORT_TRIES)
                .filter(|number| !ports.contains_key(number))
                .find_map(|number| reserve(number).ok())
                .ok_or_else(|| io::Error::other("no SCTP port is free"))?,
            _ => reserve(wanted)?,
        };
        let (admit, associations) = (admit.clone(), HashMap::new());
        ports.insert(number, Port { admit, listener: None, associations, _reservation });
        Ok(number)
    }

    /// Changes a port, and frees it if that leaves it unused.
    fn update(&self, number: u16, change: impl FnOnce(&mut Port)) {
        let mut ports = self.ports.borrow_mut();
        let Some(port) = ports.get_mut(&number) else { return };
        change(port);
        if port.listener.is_none() && port.associations.is_empty() {
            ports.remove(&number);
        }
    }

    fn add_route(self: &Rc<Self>, local_port: u16, peer: SocketAddr) -> Route {
        let (sender, packets) = mpsc::channel(WAITING_PACKETS);
        let tag = Rc::new(Cell::new(0));
        let inlet = Inlet { packets: sender, tag: tag.clone() };
        self.update(local_port, |port| {
            port.associations.insert((peer.ip(), peer.port()), inlet);
        });
        Route { router: self.clone(), local_port, peer, packets, tag }
    }

    fn route(self: &Rc<Self>, packet: Packet, from: SocketAddr) {
        let ports = self.ports.borrow();
        let Some(port) = ports.get(&packet.destination_port) else {
            // Over raw IP the port may be another program's. Over UDP all ports are ours.
            let known = || ports.values().any(|port| (port.admit)(from.ip()));
            if self.wire.carrier != Carrier::Raw && known() {
                self.turn_away(packet, from);
            }
            return;
        };
        if let Some(inlet) = port.associations.get(&(from.ip(), packet.source_port)) {
            return inlet.offer(packet, from);
        }
        if !(port.admit)(from.ip()) {
            return;
        }
        if let Some(inlet) = port.by_tag(packet) {
            return inlet.offer(packet, from);
        }
        let listener = port.listener.clone().filter(|_| packet.has(&[INIT, COOKIE_ECHO]));
        drop(ports);
        let Some(arrivals) = listener else { return self.turn_away(packet, from) };
        let mut peer = from;
        peer.set_port(packet.source_port);
        let route = self.add_route(packet.destination_port, peer);
        Association::new(route, from, arrivals).answer(packet, from);
    }

    /// Tells the peer at once that its association is gone, or that nobody listens.
    fn turn_away(&self, packet: Packet, from: SocketAddr) {
        if let Some(answer) = packet.out_of_the_blue_answer() {
            // If this is lost, the peer's next packet asks again.
            let _ = self.wire.send(&answer, from, 0);
        }
    }
}

impl Port {
    /// A multi-homed peer may send from another of its addresses, and an ABORT in answer to that
    /// would end a sound association.
    fn by_tag(&self, packet: Packet) -> Option<&Inlet> {
        self.associations.iter().find_map(|(&(_, port), inlet)| {
            (port == packet.source_port && inlet.tag.get() == packet.tag).then_some(inlet)
        })
    }
}

impl Inlet {
    fn offer(&self, packet: Packet, from: SocketAddr) {
        if let Ok(place) = self.packets.try_reserve() {
            place.send((packet.octets.to_vec(), from));
        }
    }
}

impl Drop for Route {
    fn drop(&mut self) {
        self.router.update(self.local_port, |port| {
            port.associations.remove(&(self.peer.ip(), self.peer.port()));
        });
    }
}

impl Drop for Router {
    fn drop(&mut self) {
        self.receiver.abort();
    }
}

async fn receive(wire: Rc<Wire>, router: Weak<Router>) {
    let mut room = vec![0; usize::from(u16::MAX)];
    loop {
        for _ in 0..PACKETS_PER_TURN {
            if let Ok((octets, from)) = wire.receive(&mut room).await
                && let Some(packet) = Packet::new(octets)
                && let Some(router) = router.upgrade()
            {
                router.route(packet, from);
            }
        }
        tokio::task::yield_now().await;
    }
}

//! Sockets, for the load generator and for the bare replay.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::transport::{
    Connection, Dial, Incoming, Listener, Reader, SctpBackend, Transport, Writer, http2,
};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

use crate::amfs;

pub const PATIENCE: Duration = Duration::from_secs(60);

/// Where something listens: over TCP, or with a UDP port over SCTP.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Place {
    pub address: SocketAddr,
    pub udp_port: Option<u16>,
}

impl Place {
    pub fn free_tcp() -> Self {
        let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap();
        Self { address, udp_port: None }
    }

    pub fn free_sctp() -> Self {
        let address = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap();
        Self { address, udp_port: Some(address.port()) }
    }

    pub fn of(listener: &Listener) -> Self {
        Self { address: listener.addresses()[0], udp_port: listener.udp_port() }
    }

    pub fn transport(self) -> Transport {
        if self.udp_port.is_some() { sctp(0) } else { Transport::tcp() }
    }

    /// Calls until it is answered, since the other process may still be starting.
    pub async fn call(self, transport: &Transport, from: Option<IpAddr>) -> Connection {
        let (udp_port, sources) = (self.udp_port.unwrap_or(0), Vec::from_iter(from));
        let (dial, start) =
            (Dial { udp_port, sources, ..Dial::to([self.address]) }, Instant::now());
        loop {
            match transport.connect(&dial).await {
                Ok(connection) => return connection,
                Err(error) => assert!(start.elapsed() < PATIENCE, "{error}"),
            }
            sleep(Duration::from_millis(50)).await;
        }
    }
}

pub fn sctp(udp_port: u16) -> Transport {
    Transport::sctp(SctpBackend::Udp, udp_port).unwrap()
}

pub async fn listen(transport: &Transport, address: SocketAddr) -> Listener {
    transport.listen(&[address], Arc::new(|_| true)).await.unwrap()
}

pub fn cbc_address(cbc: usize) -> IpAddr {
    [127, 0, 0, 2 + cbc as u8].into()
}

pub fn node_address(node: usize) -> IpAddr {
    [127, 1, (node / 250) as u8, 1 + (node % 250) as u8].into()
}

/// Nodes that wait to be called, each at its own loopback address.
#[derive(Default)]
pub struct Nodes(Vec<Listener>, Vec<http2::Server>);

impl Nodes {
    pub async fn listen(transport: &Transport, count: usize) -> Self {
        let mut listeners = Vec::new();
        for node in 0..count {
            listeners.push(listen(transport, SocketAddr::new(node_address(node), 0)).await);
        }
        Self(listeners, Vec::new())
    }

    pub fn and(mut self, others: Self) -> Self {
        self.0.extend(others.0);
        self
    }

    pub fn places(&self) -> Vec<Place> {
        let amfs = self.1.iter().map(|amf| Place { address: amf.address, udp_port: None });
        self.0.iter().map(Place::of).chain(amfs).collect()
    }

    /// AMFs come after all other nodes.
    pub async fn and_amfs(mut self, count: usize) -> Self {
        for amf in 0..count {
            self.1.push(http2::listen(SocketAddr::new(node_address(amf), 0)).await.unwrap());
        }
        self
    }

    pub fn amfs(&self) -> usize {
        self.1.len()
    }

    /// Takes each node's call, and connects CBCs to the caller. Their links follow the nodes'.
    pub async fn connect(self, caller: Place, cbcs: usize) -> Links {
        let (mut links, transport) = (Links::new(), caller.transport());
        for mut listener in self.0 {
            links.add(timeout(PATIENCE, listener.accept()).await.expect("no call").unwrap());
        }
        self.1.into_iter().for_each(|amf| links.add_amf(amf));
        for cbc in 0..cbcs {
            links.add(caller.call(&transport, Some(cbc_address(cbc))).await);
        }
        links
    }
}

#[derive(Clone)]
pub struct Arrival {
    pub link: usize,
    pub pdu: Bytes,
    pub at: Instant,
}

enum Sink {
    Pdus(Writer),
    ToAmf(amfs::Caller),
    /// An AMF answers by itself.
    None,
}

/// Connections, numbered from 0.
pub struct Links {
    writers: Vec<Sink>,
    stalls: Vec<AbortHandle>,
    readers: JoinSet<()>,
    inlet: mpsc::UnboundedSender<Arrival>,
    arrivals: mpsc::UnboundedReceiver<Arrival>,
}

impl Links {
    pub fn new() -> Self {
        let ((inlet, arrivals), readers) = (mpsc::unbounded_channel(), JoinSet::new());
        Self { writers: Vec::new(), stalls: Vec::new(), readers, inlet, arrivals }
    }

    pub fn add(&mut self, connection: Connection) {
        let (link, inlet) = (self.writers.len(), self.inlet.clone());
        self.writers.push(Sink::Pdus(connection.writer));
        self.stalls.push(self.readers.spawn(read(link, connection.reader, inlet)));
    }

    fn add_amf(&mut self, server: http2::Server) {
        self.readers.spawn(amfs::serve(server, self.writers.len(), self.inlet.clone()));
        self.writers.push(Sink::None);
    }

    pub async fn call_amf(&mut self, amf: Place) {
        self.writers.push(Sink::ToAmf(amfs::Caller::connect(amf.address).await));
    }

    /// Stops reading a TCP link, which stays open.
    pub fn stall(&mut self, link: usize) {
        self.stalls[link].abort();
    }

    pub async fn send(&mut self, link: usize, pdus: &[Bytes]) {
        match &mut self.writers[link] {
            Sink::Pdus(writer) => writer.send_all(pdus).await.unwrap(),
            Sink::ToAmf(amf) => {
                pdus.iter().for_each(|it| amf.send(it.clone(), link, self.inlet.clone()))
            }
            Sink::None => panic!("link {link} is an AMF's"),
        }
    }

    /// Takes the sending half of the last link, for a task of its own.
    pub fn take_last_writer(&mut self) -> Writer {
        let Some(Sink::Pdus(writer)) = self.writers.pop() else { panic!("it carries no PDUs") };
        writer
    }

    /// Whether all that has been read has been taken.
    pub fn is_idle(&self) -> bool {
        self.arrivals.is_empty()
    }

    /// Cancel-safe.
    pub async fn recv(&mut self) -> Arrival {
        match self.arrivals.try_recv() {
            Ok(arrival) => arrival,
            Err(_) => {
                timeout(PATIENCE, self.arrivals.recv()).await.expect("a PDU is missing").unwrap()
            }
        }
    }
}

async fn read(link: usize, mut reader: Reader, inlet: mpsc::UnboundedSender<Arrival>) {
    while let Ok(Incoming::Message(pdu)) = reader.recv().await {
        let _ = inlet.send(Arrival { link, pdu, at: Instant::now() });
    }
}

//! Sockets, for the load generator and for the bare replay.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::transport::{
    Connection, Dial, Incoming, Listener, Reader, SctpBackend, Transport, Writer,
};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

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
pub struct Nodes(Vec<Listener>);

impl Nodes {
    pub async fn listen(transport: &Transport, count: usize) -> Self {
        let mut listeners = Vec::new();
        for node in 0..count {
            listeners.push(listen(transport, SocketAddr::new(node_address(node), 0)).await);
        }
        Self(listeners)
    }

    pub fn and(mut self, others: Self) -> Self {
        self.0.extend(others.0);
        self
    }

    pub fn places(&self) -> Vec<Place> {
        self.0.iter().map(Place::of).collect()
    }

    /// Takes each node's call, and connects CBCs to the caller. Their links follow the nodes'.
    pub async fn connect(self, caller: Place, cbcs: usize) -> Links {
        let (mut links, transport) = (Links::new(), caller.transport());
        for mut listener in self.0 {
            links.add(timeout(PATIENCE, listener.accept()).await.expect("no call").unwrap());
        }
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

/// Connections, numbered from 0.
pub struct Links {
    writers: Vec<Writer>,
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
        self.writers.push(connection.writer);
        self.stalls.push(self.readers.spawn(read(link, connection.reader, inlet)));
    }

    /// Stops reading a TCP link, which stays open.
    pub fn stall(&mut self, link: usize) {
        self.stalls[link].abort();
    }

    pub async fn send(&mut self, link: usize, pdus: &[Bytes]) {
        self.writers[link].send_all(pdus).await.unwrap();
    }

    /// Takes the sending half of the last link, for a task of its own.
    pub fn take_last_writer(&mut self) -> Writer {
        self.writers.pop().unwrap()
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

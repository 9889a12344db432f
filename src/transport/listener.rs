//! Where admitted connections wait to be accepted.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::{Admit, Connection};

/// Connections that are established but not yet accepted.
const WAITING_CONNECTIONS: usize = 256;

/// The kernel's queue of connections: every RNC of a country may call at once.
pub(super) const BACKLOG: i32 = 4096;

/// The pause after a failed accept, which would fail again at once while descriptors are short.
pub(super) const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Listens until it is dropped. The connections that it gave out live on.
pub struct Listener {
    pub(super) addresses: Vec<SocketAddr>,
    pub(super) udp_port: Option<u16>,
    pub(super) acceptors: JoinSet<()>,
    arrivals: mpsc::Receiver<io::Result<Connection>>,
}

impl Listener {
    pub(super) fn new(admit: Admit) -> (Self, Gate) {
        let (sender, arrivals) = mpsc::channel(WAITING_CONNECTIONS);
        let acceptors = JoinSet::new();
        let listener = Self { addresses: Vec::new(), udp_port: None, acceptors, arrivals };
        (listener, Gate { admit, arrivals: sender })
    }

    /// The bound addresses, in the order given; never empty.
    pub fn addresses(&self) -> &[SocketAddr] {
        &self.addresses
    }

    /// The bound UDP port, for SCTP over UDP.
    pub fn udp_port(&self) -> Option<u16> {
        self.udp_port
    }

    /// The next connection from an admitted address. Cancel-safe. An error, such as a lack of
    /// descriptors, is passing and already paced: report it and call again.
    pub async fn accept(&mut self) -> io::Result<Connection> {
        match self.arrivals.recv().await {
            Some(arrival) => arrival,
            None => std::future::pending().await,
        }
    }
}

/// A back end's side of a [`Listener`].
#[derive(Clone)]
pub(super) struct Gate {
    pub admit: Admit,
    pub arrivals: mpsc::Sender<io::Result<Connection>>,
}

impl Gate {
    /// Passes on what a kernel socket accepted, unless it comes from a stranger (P4).
    pub async fn pass(&self, arrival: io::Result<Connection>) {
        use io::ErrorKind::{ConnectionAborted, NotConnected};
        match arrival {
            Ok(connection) if !(self.admit)(connection.peer.ip()) => connection.writer.abort(),
            // The peer has left again, which is no reason to keep the next one waiting.
            Err(error) if matches!(error.kind(), ConnectionAborted | NotConnected) => {}
            arrival => {
                let failed = arrival.is_err();
                if self.arrivals.send(arrival).await.is_ok() && failed {
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    }
}

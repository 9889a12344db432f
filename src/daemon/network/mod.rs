//! The listeners and links of an activation, kept in line with the settings.

mod dial;
mod link;
mod n50;
mod nodes;
pub mod peers;
pub mod queue;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;
use tokio::sync::oneshot;
use tokio::task::{AbortHandle, JoinSet};

pub use self::n50::Sessions;

use self::dial::{Dialer, Route};
use self::peers::{Peer, PeerRole};
use super::activation::Context;
use super::logging::throttle::Topic;
use super::{Handle, lock};
use crate::config::{Config, Endpoint, Sbcap, SctpTransport};
use crate::engine::{Retiring, Role};
use crate::model::{PeerName, Protocol};
use crate::transport::{Listener, SctpBackend, Transport, http2};

/// How long a stop waits for the links to close.
const CLOSE_LIMIT: Duration = Duration::from_millis(500);

/// Where the gateway listens, with the ports that it was given for port 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bound {
    pub sabp: Option<SocketAddr>,
    pub cbsp: Option<SocketAddr>,
    pub n50: Option<SocketAddr>,
    pub sbcap: Vec<SocketAddr>,
    /// For SCTP over UDP.
    pub udp_port: Option<u16>,
}

/// What new settings need and the activation does not have yet.
pub(super) struct Sockets {
    sctp: Option<Sctp>,
    /// Each with the addresses that were asked for; no listener if there are none.
    listeners: Vec<(Protocol, Vec<SocketAddr>, Option<Listener>)>,
    /// The same for notifications, if their address changes.
    n50: Option<(Vec<SocketAddr>, Option<http2::Server>)>,
}

#[derive(Clone)]
struct Sctp {
    settings: (SctpTransport, u16),
    transport: Transport,
}

struct Port {
    asked: Vec<SocketAddr>,
    bound: Vec<SocketAddr>,
    udp_port: Option<u16>,
    task: AbortHandle,
}

struct NodeLink {
    peer: Arc<Peer>,
    endpoint: Endpoint,
    task: AbortHandle,
    wanted: Option<oneshot::Sender<()>>,
}

/// Dropping this ends them all.
type Tasks = std::sync::Mutex<JoinSet<()>>;

pub(super) struct Network {
    context: Arc<Context>,
    sctp: Option<Sctp>,
    ports: FxHashMap<Protocol, Port>,
    nodes: FxHashMap<(PeerRole, PeerName), NodeLink>,
    reports: FxHashMap<PeerName, AbortHandle>,
    /// Links outlive the listener that accepted them.
    tasks: Arc<Tasks>,
}

impl Network {
    pub fn new(context: Arc<Context>) -> Self {
        let (ports, nodes, reports, tasks) = Default::default();
        Self { context, sctp: None, ports, nodes, reports, tasks }
    }

    pub async fn prepare(&self, config: &Config) -> io::Result<Sockets> {
        let sctp = uses_sctp(config).then(|| self.sctp(&config.sbcap)).transpose()?;
        let over_sctp = sctp.as_ref().map(|sctp| sctp.transport.clone());
        let mut listeners = Vec::new();
        for (protocol, asked, transport) in [
            (Protocol::Sabp, config.sabp.listen.as_slice(), Some(Transport::tcp())),
            (Protocol::Cbsp, config.cbsp.listen.as_slice(), Some(Transport::cbsp())),
            (Protocol::Sbcap, config.sbcap.listen.as_slice(), over_sctp),
        ] {
            if self.listens_on(protocol, asked) {
                continue;
            }
            let handle = self.context.handle.clone();
            let admit = Arc::new(move |address| admit(&handle, protocol, address));
            let listener = match transport.filter(|_| !asked.is_empty()) {
                Some(transport) => Some(transport.listen(asked, admit).await?),
                None => None,
            };
            listeners.push((protocol, asked.to_vec(), listener));
        }
        let n50 = match config.n50.listen {
            asked if self.listens_on(Protocol::N50, asked.as_slice()) => None,
            Some(asked) => Some((vec![asked], Some(http2::listen(asked).await?))),
            None => Some((Vec::new(), None)),
        };
        Ok(Sockets { sctp, listeners, n50 })
    }

    fn listens_on(&self, protocol: Protocol, asked: &[SocketAddr]) -> bool {
        self.ports.get(&protocol).map_or(&[][..], |port| &port.asked) == asked
    }

    pub fn adopt(&mut self, sockets: Sockets) {
        self.sctp = sockets.sctp.or(self.sctp.take());
        for (protocol, asked, listener) in sockets.listeners {
            self.ports.remove(&protocol).inspect(|port| port.task.abort());
            let Some(listener) = listener else { continue };
            let (bound, udp_port) = (listener.addresses().to_vec(), listener.udp_port());
            for address in &bound {
                match self.sctp.as_ref().filter(|_| protocol == Protocol::Sbcap) {
                    Some(Sctp { transport, .. }) => {
                        let transport = transport.name();
                        tracing::info!(%address, transport, udp_port, "listening for SBc-AP");
                    }
                    None if protocol == Protocol::Cbsp => {
                        tracing::info!(%address, "listening for CBSP")
                    }
                    None => tracing::info!(%address, "listening for SABP"),
                }
            }
            let accepting = accept(listener, protocol, self.context.clone(), self.tasks.clone());
            let task = spawn(&self.tasks, accepting);
            self.ports.insert(protocol, Port { asked, bound, udp_port, task });
        }
        if let Some((asked, server)) = sockets.n50 {
            self.adopt_n50(asked, server);
        }
        // Each link checks its callback, which the other keys of `[n50]` may have changed too.
        self.context.amfs.listening.send_replace(self.bound().n50);
    }

    fn adopt_n50(&mut self, asked: Vec<SocketAddr>, server: Option<http2::Server>) {
        self.ports.remove(&Protocol::N50).inspect(|port| port.task.abort());
        let Some(server) = server else { return };
        tracing::info!(address = %server.address, "listening for N50 notifications");
        let bound = vec![server.address];
        let task = spawn(&self.tasks, n50::accept(server, self.context.clone()));
        self.ports.insert(Protocol::N50, Port { asked, bound, udp_port: None, task });
    }

    pub fn bound(&self) -> Bound {
        let [sabp, cbsp, n50, sbcap] =
            [Protocol::Sabp, Protocol::Cbsp, Protocol::N50, Protocol::Sbcap]
                .map(|key| self.ports.get(&key));
        Bound {
            sabp: sabp.and_then(|port| port.bound.first().copied()),
            cbsp: cbsp.and_then(|port| port.bound.first().copied()),
            n50: n50.and_then(|port| port.bound.first().copied()),
            sbcap: sbcap.map(|port| port.bound.clone()).unwrap_or_default(),
            udp_port: sbcap.and_then(|port| port.udp_port),
        }
    }

    /// A link stays up as long as its node keeps its name and its endpoint.
    pub fn configure(&mut self, config: &Config, retiring: &[Retiring]) {
        let nodes = nodes::all(config, retiring);
        self.context.handle.0.peers.configure(config, retiring);
        let keyed = nodes.into_iter().map(|node| ((node.kind.0, node.name.clone()), node));
        let mut wanted: FxHashMap<_, _> = keyed.collect();
        wanted.retain(|_, node| node.is_called);
        let is_gone = |key: &_, link: &mut NodeLink| {
            wanted.get(key).is_none_or(|node| node.endpoint != link.endpoint)
        };
        for (_, gone) in self.nodes.extract_if(is_gone) {
            match gone.endpoint {
                // Its task ends by itself, once it has removed its subscriptions (N3).
                Endpoint::Http(_) => gone.peer.close_links(),
                _ => gone.task.abort(),
            }
        }
        wanted.retain(|key, _| !self.nodes.contains_key(key));
        for ((role, name), node) in wanted {
            if let Err(error) = self.dial(role, &name, node.endpoint, &config.sbcap) {
                tracing::error!(peer = &*name, cause = %error, "a retiring MME cannot be reached");
            }
        }
    }

    pub fn connect_to_report(&mut self, name: &PeerName) {
        self.reports.retain(|_, task| !task.is_finished());
        let config = self.context.handle.config();
        let cbc = config.cbcs.iter().find(|cbc| cbc.name == *name);
        if let Some(endpoint) = cbc.and_then(|cbc| cbc.report_to.clone())
            && let Some(peer) = self.context.handle.0.peers.get(PeerRole::Cbc, name)
            && !self.reports.contains_key(name)
        {
            let route = Route::tcp(Transport::tcp(), endpoint);
            let dialer = Dialer::new(self.context.clone(), peer, route);
            self.reports.insert(name.clone(), spawn(&self.tasks, dialer.report()));
        }
    }

    pub fn stop_opening_links(&mut self) {
        self.ports.drain().for_each(|(_, port)| port.task.abort());
        self.nodes.values_mut().for_each(|node| node.wanted = None);
    }

    /// Waits a little for the links that the engine has closed, and ends the rest.
    pub async fn close(&mut self) {
        let mut tasks = std::mem::take(&mut *lock(&self.tasks));
        let closed = async { while tasks.join_next().await.is_some() {} };
        if tokio::time::timeout(CLOSE_LIMIT, closed).await.is_err() {
            tasks.shutdown().await;
        }
    }

    fn dial(
        &mut self,
        role: PeerRole,
        name: &PeerName,
        to: Endpoint,
        sbcap: &Sbcap,
    ) -> io::Result<()> {
        let route = match to.clone() {
            Endpoint::Tcp(to) if role == PeerRole::Bsc => Route::tcp(Transport::cbsp(), to),
            Endpoint::Tcp(to) => Route::tcp(Transport::tcp(), to),
            Endpoint::Sctp(to) => {
                Route::sctp(self.sctp.insert(self.sctp(sbcap)?).transport.clone(), to)
            }
            Endpoint::Http(to) => Route::Http(to),
        };
        if let Some(peer) = self.context.handle.0.peers.get(role, name) {
            let (wanted, is_wanted) = oneshot::channel();
            let dialer = Dialer::new(self.context.clone(), peer.clone(), route);
            let task = spawn(&self.tasks, dialer.maintain(is_wanted));
            let link = NodeLink { peer, endpoint: to, task, wanted: Some(wanted) };
            self.nodes.insert((role, name.clone()), link);
        }
        Ok(())
    }

    /// The running stack, if it is the one that these settings ask for.
    fn sctp(&self, sbcap: &Sbcap) -> io::Result<Sctp> {
        let settings = (sbcap.transport, sbcap.udp_port);
        if let Some(running) = self.sctp.as_ref().filter(|sctp| sctp.settings == settings) {
            return Ok(running.clone());
        }
        let backend = match sbcap.transport {
            SctpTransport::Auto => SctpBackend::Auto,
            SctpTransport::Kernel => SctpBackend::Kernel,
            SctpTransport::Raw => SctpBackend::Raw,
            SctpTransport::Udp => SctpBackend::Udp,
        };
        Ok(Sctp { settings, transport: Transport::sctp(backend, sbcap.udp_port)? })
    }
}

impl Drop for Network {
    /// A listener's task holds a reference to the set of tasks, so the set would never drop by
    /// itself.
    fn drop(&mut self) {
        lock(&self.tasks).abort_all();
    }
}

pub(super) fn uses_sctp(config: &Config) -> bool {
    !config.sbcap.listen.is_empty() || !config.mmes.is_empty()
}

fn spawn(tasks: &Tasks, task: impl Future<Output = ()> + Send + 'static) -> AbortHandle {
    let mut tasks = lock(tasks);
    while tasks.try_join_next().is_some() {}
    tasks.spawn(task)
}

/// Only an address that the settings give to a peer may connect (P4).
fn admit(handle: &Handle, protocol: Protocol, address: IpAddr) -> bool {
    let is_known = handle.0.peers.at(protocol, address).is_some();
    if !is_known {
        refuse_stranger(handle, protocol, address);
    }
    is_known
}

fn refuse_stranger(handle: &Handle, protocol: Protocol, address: IpAddr) {
    handle.metrics().rejected(protocol);
    if handle.0.throttle.admits(None, Topic::Stranger) {
        tracing::warn!(%address, ?protocol, "refused an address that is not in the settings");
    }
}

async fn accept(
    mut listener: Listener,
    protocol: Protocol,
    context: Arc<Context>,
    tasks: Arc<Tasks>,
) {
    loop {
        let connection = match listener.accept().await {
            Ok(connection) => connection,
            Err(cause) => {
                if context.handle.0.throttle.admits(None, Topic::Link) {
                    tracing::error!(?protocol, %cause, "cannot accept a connection");
                }
                continue;
            }
        };
        // A reload may have come between the admission and now.
        let Some(peer) = context.handle.0.peers.at(protocol, connection.peer.ip()) else {
            connection.writer.abort();
            continue;
        };
        let role = if peer.role == PeerRole::Rnc { Role::RncReport } else { peer.role.link_role() };
        peer.called.notify_one();
        let context = context.clone();
        spawn(&tasks, async move { link::accepted(&context, &peer, role, connection).await });
    }
}

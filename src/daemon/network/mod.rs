//! The listeners and links of an activation, kept in line with the settings.

mod dial;
mod link;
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

use self::dial::Dialer;
use self::peers::PeerRole;
use super::activation::Context;
use super::logging::throttle::Topic;
use super::{Handle, lock};
use crate::config::{Config, Endpoint, Sbcap, SctpTransport};
use crate::engine::{Retiring, Role};
use crate::model::{PeerName, Protocol};
use crate::transport::{Listener, SctpBackend, Transport};

/// How long a stop waits for the links to close.
const CLOSE_LIMIT: Duration = Duration::from_millis(500);

/// Where the gateway listens, with the ports that it was given for port 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bound {
    pub sabp: Option<SocketAddr>,
    pub cbsp: Option<SocketAddr>,
    pub sbcap: Vec<SocketAddr>,
    /// For SCTP over UDP.
    pub udp_port: Option<u16>,
}

/// What new settings need and the activation does not have yet.
pub(super) struct Sockets {
    sctp: Option<Sctp>,
    /// Each with the addresses that were asked for; no listener if there are none.
    listeners: Vec<(Protocol, Vec<SocketAddr>, Option<Listener>)>,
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
            if self.ports.get(&protocol).map_or(&[][..], |port| &port.asked) == asked {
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
        Ok(Sockets { sctp, listeners })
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
    }

    pub fn bound(&self) -> Bound {
        let [sabp, cbsp, sbcap] =
            [Protocol::Sabp, Protocol::Cbsp, Protocol::Sbcap].map(|key| self.ports.get(&key));
        Bound {
            sabp: sabp.and_then(|port| port.bound.first().copied()),
            cbsp: cbsp.and_then(|port| port.bound.first().copied()),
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
            gone.task.abort();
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
            let to = Endpoint::Tcp(endpoint);
            let dialer = Dialer::new(self.context.clone(), peer, Transport::tcp(), to);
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
        let transport = match to {
            Endpoint::Tcp(_) if role == PeerRole::Bsc => Transport::cbsp(),
            Endpoint::Tcp(_) => Transport::tcp(),
            Endpoint::Http(_) => return Err(io::ErrorKind::Unsupported.into()),
            Endpoint::Sctp(_) => self.sctp.insert(self.sctp(sbcap)?).transport.clone(),
        };
        if let Some(peer) = self.context.handle.0.peers.get(role, name) {
            let (wanted, is_wanted) = oneshot::channel();
            let dialer = Dialer::new(self.context.clone(), peer, transport, to.clone());
            let task = spawn(&self.tasks, dialer.maintain(is_wanted));
            let link = NodeLink { endpoint: to, task, wanted: Some(wanted) };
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
        handle.metrics().rejected(protocol);
        if handle.0.throttle.admits(None, Topic::Stranger) {
            tracing::warn!(%address, ?protocol, "refused an address that is not in the settings");
        }
    }
    is_known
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

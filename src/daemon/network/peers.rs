//! The peer table, which link tasks write and HTTP reads.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use dashmap::DashMap;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

use super::queue::{Queue, Shutdown};
use crate::codec::MAX_PDU_OCTETS;
use crate::config::{Config, Endpoint};
use crate::daemon::lock;
use crate::engine::{Retiring, Role};
use crate::metrics::Label;
use crate::model::{PeerName, Protocol};

/// One peer may have this many PDUs waiting for the engine, and no more octets than the largest PDU.
const WAITING_PDUS: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PeerRole {
    Cbc,
    Rnc,
    Bsc,
    Mme,
    Amf,
}

impl PeerRole {
    /// The role of the links that carry its requests.
    pub fn link_role(self) -> Role {
        match self {
            Self::Cbc => Role::Cbc,
            Self::Rnc => Role::Rnc,
            Self::Bsc => Role::Bsc,
            Self::Mme => Role::Mme,
            Self::Amf => Role::Amf,
        }
    }
}

impl Label for PeerRole {
    const ALL: &[Self] = &[Self::Cbc, Self::Rnc, Self::Bsc, Self::Mme, Self::Amf];

    fn label(self) -> &'static str {
        match self {
            Self::Cbc => "cbc",
            Self::Rnc => "rnc",
            Self::Bsc => "bsc",
            Self::Mme => "mme",
            Self::Amf => "amf",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeerStatus {
    pub name: PeerName,
    pub role: PeerRole,
    pub protocol: Protocol,
    /// The pool of an MME, or the set of an AMF, in the settings.
    pub pool: Option<PeerName>,
    /// Where a node is called, or where a CBC may call from.
    pub addresses: Vec<String>,
    /// It has left the settings, and still has warnings to clear (P6).
    pub retiring: bool,
    /// Whether a link that carries requests is open. Those for reports do not count.
    pub up: bool,
    /// When `up` last changed, or the peer was added.
    pub since: SystemTime,
    pub last_error: Option<String>,
    pub connections: usize,
    pub queued_bytes: usize,
    pub counts: PeerCounts,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct PeerCounts {
    /// PDUs.
    pub received: u64,
    pub sent: u64,
    /// Requests of a CBC that were refused, or to a node that failed, wholly or in part.
    pub failures: u64,
    /// Links that came up.
    pub connects: u64,
    /// Links that failed, and attempts to connect that did.
    pub link_failures: u64,
}

pub struct OpenLink {
    pub role: Role,
    /// The peer opened it.
    pub is_incoming: bool,
    pub remote: SocketAddr,
    pub queue: Arc<Queue>,
}

impl OpenLink {
    fn end(&self, shutdown: Shutdown) {
        self.queue.end(self.queue.link(), shutdown);
    }
}

/// An RNC, BSC, MME or AMF that is in the settings, or has left them and is not yet cleared (P6).
pub struct Node {
    pub name: PeerName,
    pub kind: (PeerRole, Protocol),
    pub endpoint: Endpoint,
    pub pool: Option<PeerName>,
    pub retiring: bool,
    /// Whether the gateway opens a link to it.
    pub is_called: bool,
    /// Whether it may connect to the gateway (P4).
    pub may_call: bool,
}

/// What the settings say of a peer.
#[derive(Default)]
struct Profile {
    pool: Option<PeerName>,
    addresses: Vec<String>,
    /// Where it may connect from (P4).
    sources: Vec<IpAddr>,
    retiring: bool,
}

impl Profile {
    fn of_node(node: &Node) -> Self {
        let (addresses, sources) = match &node.endpoint {
            Endpoint::Tcp(to) if node.is_called => (texts(&[to.address]), vec![to.address.ip()]),
            Endpoint::Tcp(to) => (texts(&[to.address.ip()]), vec![to.address.ip()]),
            Endpoint::Http(amf) => (vec![amf.url.to_string()], Vec::new()),
            Endpoint::Sctp(mme) => (texts(&mme.addresses), Vec::new()),
        };
        let sources = if node.may_call { sources } else { Vec::new() };
        Self { addresses, sources, pool: node.pool.clone(), retiring: node.retiring }
    }
}

fn texts(items: &[impl ToString]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}

pub struct Peer {
    pub name: PeerName,
    pub role: PeerRole,
    pub protocol: Protocol,
    /// An RNC that calls is alive, so its own link need not sit out its backoff.
    pub called: Notify,
    /// Why the last attempt to call it failed, if it did.
    pub call_failure: Mutex<Option<String>>,
    credit: Arc<Semaphore>,
    state: Mutex<State>,
}

struct State {
    profile: Profile,
    /// Oldest first.
    links: Vec<OpenLink>,
    up: bool,
    since: SystemTime,
    last_error: Option<String>,
    counts: PeerCounts,
}

impl State {
    fn links_changed(&mut self) {
        let up =
            self.links.iter().any(|link| !matches!(link.role, Role::CbcReport | Role::RncReport));
        if std::mem::replace(&mut self.up, up) != up {
            self.since = SystemTime::now();
        }
    }
}

impl Peer {
    fn new(name: &PeerName, role: PeerRole, protocol: Protocol) -> Self {
        let state = Mutex::new(State {
            profile: Profile::default(),
            links: Vec::new(),
            up: false,
            since: SystemTime::now(),
            last_error: None,
            counts: PeerCounts::default(),
        });
        let credit = Arc::new(Semaphore::new(MAX_PDU_OCTETS));
        let (called, call_failure) = Default::default();
        Self { name: name.clone(), role, protocol, called, call_failure, credit, state }
    }

    /// Waits until the engine has room for this much more from this peer.
    pub async fn credit(&self, octets: usize) -> Option<OwnedSemaphorePermit> {
        let cost = octets.clamp(MAX_PDU_OCTETS / WAITING_PDUS, MAX_PDU_OCTETS);
        self.credit.clone().acquire_many_owned(cost as u32).await.ok()
    }

    /// The oldest connection gives way, so that dead ones cannot lock their peer out.
    pub fn opened(&self, link: OpenLink, max_connections: usize) {
        let mut state = lock(&self.state);
        state.links.push(link);
        state.counts.connects += 1;
        for old in state.links.iter().rev().filter(|link| link.is_incoming).skip(max_connections) {
            old.end(Shutdown::Abort("the peer has opened more than `max_connections`"));
        }
        state.links_changed();
    }

    pub fn closed(&self, queue: &Arc<Queue>) {
        let mut state = lock(&self.state);
        state.links.retain(|link| !Arc::ptr_eq(&link.queue, queue));
        state.links_changed();
    }

    pub fn close_links(&self) {
        lock(&self.state).links.iter().for_each(|link| link.end(Shutdown::Close));
    }

    pub fn is_up(&self) -> bool {
        lock(&self.state).up
    }

    pub fn failed(&self, cause: &str) {
        let mut state = lock(&self.state);
        state.last_error = Some(cause.to_owned());
        state.counts.link_failures += 1;
    }

    pub fn count(&self, count: impl FnOnce(&mut PeerCounts)) {
        count(&mut lock(&self.state).counts);
    }

    /// Closes the connections from addresses that are no longer this peer's.
    fn adopt(&self, profile: Profile) {
        let mut state = lock(&self.state);
        let is_own = |link: &OpenLink| profile.sources.contains(&link.remote.ip());
        for link in state.links.iter().filter(|link| link.is_incoming && !is_own(link)) {
            link.end(Shutdown::Close);
        }
        state.profile = profile;
    }

    fn status(&self) -> PeerStatus {
        let state = lock(&self.state);
        PeerStatus {
            name: self.name.clone(),
            role: self.role,
            protocol: self.protocol,
            pool: state.profile.pool.clone(),
            addresses: state.profile.addresses.clone(),
            retiring: state.profile.retiring,
            up: state.up,
            since: state.since,
            last_error: state.last_error.clone(),
            connections: state.links.len(),
            queued_bytes: state.links.iter().map(|link| link.queue.octets()).sum(),
            counts: state.counts,
        }
    }
}

#[derive(Default)]
pub struct Peers {
    /// A retiring node can share its name with a new peer of another role.
    table: DashMap<(PeerRole, PeerName), Arc<Peer>>,
    sources: Mutex<FxHashMap<(Protocol, IpAddr), Arc<Peer>>>,
}

impl Peers {
    pub fn get(&self, role: PeerRole, name: &PeerName) -> Option<Arc<Peer>> {
        self.table.get(&(role, name.clone())).map(|peer| peer.clone())
    }

    /// Who may connect from this address (P4).
    pub fn at(&self, protocol: Protocol, address: IpAddr) -> Option<Arc<Peer>> {
        lock(&self.sources).get(&(protocol, address)).cloned()
    }

    pub fn statuses(&self) -> Vec<PeerStatus> {
        let mut statuses: Vec<_> = self.table.iter().map(|peer| peer.status()).collect();
        statuses.sort_unstable_by(|a, b| (a.role, &a.name).cmp(&(b.role, &b.name)));
        statuses
    }

    /// Peers that stay keep their links and counts.
    pub fn configure(&self, config: &Config, retiring: &[Retiring]) {
        let nodes = &super::nodes::all(config, retiring);
        let (mut sources, mut kept) = (FxHashMap::default(), FxHashMap::default());
        for (name, (role, protocol), profile) in profiles(config, nodes) {
            let known = self.get(role, name).filter(|peer| peer.protocol == protocol);
            let peer = known.unwrap_or_else(|| Arc::new(Peer::new(name, role, protocol)));
            sources
                .extend(profile.sources.iter().map(|&source| ((protocol, source), peer.clone())));
            peer.adopt(profile);
            kept.insert((role, name.clone()), peer);
        }
        *lock(&self.sources) = sources;
        self.table.retain(|key, peer| {
            let stays = kept.get(key).is_some_and(|kept| Arc::ptr_eq(kept, peer));
            if !stays {
                peer.adopt(Profile::default());
            }
            stays
        });
        for (key, peer) in kept {
            self.table.insert(key, peer);
        }
    }
}

/// The nodes come first, so that a CBC takes an address from one that is retiring.
fn profiles<'a>(
    config: &'a Config,
    nodes: &'a [Node],
) -> impl Iterator<Item = (&'a PeerName, (PeerRole, Protocol), Profile)> {
    let nodes = nodes.iter().map(|node| (&node.name, node.kind, Profile::of_node(node)));
    nodes.chain(config.cbcs.iter().map(|cbc| {
        let (addresses, sources) = (texts(&cbc.addresses), cbc.addresses.clone());
        let profile = Profile { addresses, sources, ..Profile::default() };
        (&cbc.name, (PeerRole::Cbc, cbc.protocol), profile)
    }))
}

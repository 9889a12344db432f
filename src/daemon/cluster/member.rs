//! What a node knows of the cluster, and its calls to the database.

use std::convert::Infallible;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::handover::Courier;
use super::{ClusterNode, ClusterRole, ClusterStatus, database_server, servers};
use crate::config;
use crate::daemon::{Handle, lock};
use crate::store::{
    Cluster, Error, History, Lease, Node, Presence, Result, Roster, Server, Standing,
};

pub struct Member {
    pub(super) handle: Handle,
    pub(super) name: String,
    /// How long the lease lasts.
    pub(super) term: Duration,
    pub(super) started: Instant,
    pub(super) server: Server,
    pub(super) courier: Courier,
    pub history: Arc<dyn History>,
    address: SocketAddr,
    database: Blocking<Cluster>,
    pub(super) view: Mutex<View>,
}

pub(super) struct View {
    pub role: ClusterRole,
    pub epoch: i64,
    pub renewed: Instant,
    pub takeovers: u64,
    pub offers: u64,
    /// When this node last gave way, unless it has reached a node of the radio network since.
    pub offered: Option<Instant>,
    /// Whether another node has held the lease since this one started or last held it.
    pub has_seen_another: bool,
    /// As of the last announcement, those that have gone silent included.
    pub nodes: Vec<Node>,
    pub unreachable: usize,
    mapping: String,
    /// Why the last call failed.
    problem: Option<String>,
    has_connected: bool,
}

/// Lets a task make the calls of a store.
pub(super) struct Blocking<T>(Arc<Mutex<T>>);

impl<T: Send + 'static> Blocking<T> {
    pub fn new(inner: T) -> Self {
        Self(Arc::new(Mutex::new(inner)))
    }

    pub async fn call<R: Send + 'static>(
        &self,
        work: impl FnOnce(&mut T) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        let inner = self.0.clone();
        let outcome = spawn_blocking(move || work(&mut lock(&inner))).await;
        outcome.map_err(|error| Error::Unavailable(error.to_string()))?
    }
}

impl Member {
    pub(super) fn new(
        handle: &Handle,
        settings: &config::Cluster,
        http: SocketAddr,
    ) -> Result<Self> {
        let server = database_server(settings, &handle.0.path)?;
        servers::recall(&server, &handle.config().state_dir);
        let database = Cluster::new(&server, &settings.node);
        let address = settings.advertise.unwrap_or(http);
        tracing::info!(node = settings.node, %server, "joining the cluster");
        Ok(Self {
            handle: handle.clone(),
            name: settings.node.clone(),
            term: settings.lease,
            started: Instant::now(),
            courier: Courier::new(&server, &handle.config().state_dir),
            server,
            history: database.history(),
            address,
            database: Blocking::new(database),
            view: Mutex::new(View {
                role: ClusterRole::Standby,
                epoch: 0,
                renewed: Instant::now(),
                takeovers: 0,
                offers: 0,
                offered: None,
                has_seen_another: false,
                nodes: Vec::new(),
                unreachable: 0,
                mapping: String::new(),
                problem: None,
                has_connected: false,
            }),
        })
    }

    /// How long a node has to tell its role. A longer stall therefore counts as a freeze.
    pub(super) fn grace(&self) -> Duration {
        self.term / 6
    }

    /// Between two renewals or announcements.
    pub(super) fn beat(&self) -> Duration {
        self.grace().min(Duration::from_millis(500))
    }

    /// Between two looks at the lease or the clock.
    pub(super) fn glance(&self) -> Duration {
        (self.term / 30).min(Duration::from_millis(100))
    }

    /// A node counts as running for this long after it was last heard.
    pub(super) fn silence(&self) -> Duration {
        self.term.max(Duration::from_secs(3))
    }

    pub fn status(&self) -> ClusterStatus {
        let view = lock(&self.view);
        let running = view.nodes.iter().filter(|node| node.silent_for < self.silence());
        let mut nodes: Vec<_> = running.filter(|node| node.name != self.name).map(shown).collect();
        let differs = |node: &ClusterNode| !node.mapping.is_empty() && node.mapping != view.mapping;
        let mapping_mismatch = !view.mapping.is_empty() && nodes.iter().any(differs);
        let (name, address) = (self.name.clone(), self.address.to_string());
        nodes.push(ClusterNode { name, role: view.role, address, mapping: view.mapping.clone() });
        nodes.sort_by(|a, b| a.name.cmp(&b.name));
        ClusterStatus {
            node: self.name.clone(),
            role: view.role,
            epoch: view.epoch,
            lease_age_seconds: view.renewed.elapsed().as_secs_f64(),
            takeovers: view.takeovers,
            offers: view.offers,
            database_up: view.has_connected && view.problem.is_none(),
            mapping_mismatch,
            unreachable_nodes: view.unreachable,
            nodes,
        }
    }

    /// Notes and logs whether the database answered.
    pub(super) async fn call<R: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Cluster) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        let result = self.database.call(work).await;
        let problem = match &result {
            Ok(_) | Err(Error::Fenced | Error::NameTaken { .. }) => None,
            Err(error) => Some(error.to_string()),
        };
        let mut view = lock(&self.view);
        match &problem {
            _ if problem == view.problem => {}
            Some(cause) => tracing::error!(cause, "the database cannot be used"),
            None => tracing::info!("the database is back"),
        }
        view.has_connected |= problem.is_none();
        view.problem = problem;
        result
    }

    /// A wrong setting ends a node that has never worked. Later it may be the database's passing
    /// fault, which must not silence warnings (P5).
    pub(super) fn tolerate(&self, error: Error) -> Result<()> {
        let is_wrong_from_the_start = error.is_permanent() && !lock(&self.view).has_connected;
        let is_fatal = matches!(error, Error::NameTaken { .. } | Error::Unmigrated(_));
        if is_fatal || is_wrong_from_the_start { Err(error) } else { Ok(()) }
    }

    pub(super) async fn announce(&self) -> Result<Lease> {
        let (term, role) = (self.term, lock(&self.view).role);
        let (mapping, address) = (lock(&self.view).mapping.clone(), self.address.to_string());
        let presence = Presence { role: role.name().to_owned(), mapping, address };
        let announce = move |cluster: &mut Cluster| {
            let roster = cluster.announce(&presence, term)?;
            // The active node takes nothing from a database that is behind, but writes it anew.
            if role == ClusterRole::Standby {
                refuse_old_copy(&roster.lease)?;
            }
            Ok(roster)
        };
        let differed = self.status().mapping_mismatch;
        let Roster { lease, nodes } = self.call(announce).await?;
        {
            let mut view = lock(&self.view);
            view.nodes = nodes;
            view.has_seen_another |= lease.holder.as_ref().is_some_and(|(by, _)| *by != self.name);
        }
        if !differed && self.status().mapping_mismatch {
            tracing::warn!("the nodes' mappings differ, so a takeover would change what is on air");
        }
        Ok(lease)
    }

    /// Keeps the fingerprint up to date. For a national mapping that takes seconds.
    pub(super) async fn follow_mapping(&self) -> Infallible {
        let mut known = Weak::new();
        loop {
            let mapping = self.handle.mapping();
            if known.ptr_eq(&Arc::downgrade(&mapping)) {
                drop(mapping);
                sleep(self.beat()).await;
                continue;
            }
            known = Arc::downgrade(&mapping);
            let sum = spawn_blocking(move || {
                let mut sum = Checksum::default();
                mapping
                    .export_without_places(&mut sum)
                    .map(|()| format!("{:08x}", sum.0.finalize()))
            });
            let sum = sum.await.ok().and_then(io::Result::ok);
            lock(&self.view).mapping = sum.unwrap_or_default();
        }
    }
}

pub(super) fn refuse_old_copy(lease: &Lease) -> Result<()> {
    if lease.standing == Standing::Behind { Err(Error::Behind) } else { Ok(()) }
}

fn shown(Node { name, presence, .. }: &Node) -> ClusterNode {
    let Presence { role, mapping, address } = presence.clone();
    let is_active = role == ClusterRole::Active.name();
    let role = if is_active { ClusterRole::Active } else { ClusterRole::Standby };
    ClusterNode { name: name.clone(), role, address, mapping }
}

#[derive(Default)]
struct Checksum(crc32fast::Hasher);

impl Write for Checksum {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        self.0.update(octets);
        Ok(octets.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

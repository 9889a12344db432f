//! What the HTTP server, the commands and the tasks share.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};
use std::time::SystemTime;

use tokio::sync::{Mutex as AsyncMutex, watch};

use super::cluster::Member;
use super::disk::Vitals;
use super::inbox::Inbox;
use super::peers::Peers;
use super::tap::Tap;
use super::term::{Scope, Term};
use super::throttle::Throttle;
use super::{Backing, Bound, ClusterStatus, PeerStatus, ReloadState, StoreHealth, lock};
use crate::admin::metrics::Metrics;
use crate::config::Config;
use crate::engine::{Engine, Now};
use crate::mapping::Mapping;
use crate::model::Reference;
use crate::store::History;

/// A cheap, cloneable way into a gateway.
#[derive(Clone)]
pub struct Handle(pub(super) Arc<Shared>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("this node is not active")]
pub struct NoEngine;

pub(super) struct Shared {
    pub path: PathBuf,
    pub current: Mutex<(Arc<Config>, Arc<Mapping>)>,
    pub peers: Peers,
    pub metrics: Metrics,
    pub throttle: Throttle,
    pub tap: Tap,
    /// Held while a term begins, ends or takes new settings.
    pub term: AsyncMutex<Option<Term>>,
    /// What can be asked of the term without waiting for that.
    pub active: Mutex<Option<Active>>,
    pub member: Mutex<Weak<Member>>,
    pub reloading: AsyncMutex<()>,
    pub engine_failed: watch::Sender<bool>,
    pub reload_state: Mutex<ReloadState>,
    pub started: SystemTime,
}

pub(super) struct Active {
    pub scope: Arc<Scope>,
    pub inbox: Arc<Inbox>,
    pub history: Arc<dyn History>,
    pub vitals: Arc<Vitals>,
    pub bound: Bound,
}

impl Handle {
    pub(super) fn new(path: &Path, config: Config, mapping: Mapping) -> Self {
        let peers = Peers::default();
        peers.configure(&config, &[]);
        let tap = Tap::default();
        tap.configure(config.capture.as_ref());
        Self(Arc::new(Shared {
            path: path.to_owned(),
            current: Mutex::new((Arc::new(config), Arc::new(mapping))),
            peers,
            metrics: Metrics::default(),
            throttle: Throttle::default(),
            tap,
            term: AsyncMutex::default(),
            active: Mutex::default(),
            member: Mutex::default(),
            reloading: AsyncMutex::default(),
            engine_failed: watch::Sender::new(false),
            reload_state: Mutex::new(ReloadState::just_loaded()),
            started: SystemTime::now(),
        }))
    }

    pub fn config(&self) -> Arc<Config> {
        lock(&self.0.current).0.clone()
    }

    pub fn mapping(&self) -> Arc<Mapping> {
        lock(&self.0.current).1.clone()
    }

    pub fn started(&self) -> SystemTime {
        self.0.started
    }

    pub fn metrics(&self) -> &Metrics {
        &self.0.metrics
    }

    /// How many PDUs are missing from the capture.
    pub fn uncaptured(&self) -> u64 {
        self.0.tap.dropped()
    }

    /// Every CBC, RNC and MME, by role and name.
    pub fn peers(&self) -> Vec<PeerStatus> {
        self.0.peers.statuses()
    }

    /// Runs `work` on the engine's thread, between two events, and carries out the actions that
    /// it causes. Warnings wait meanwhile, so format the result afterwards.
    pub async fn with_engine<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Engine, Now) -> T + Send + 'static,
    ) -> Result<T, NoEngine> {
        self.active(|active| active.inbox.clone())?.call(work).await
    }

    /// Runs a long question in short steps from the reference `first` on, so that events pass
    /// between them. Each step returns its result and the first reference of the next.
    pub async fn in_steps<T: Send + 'static>(
        &self,
        first: Reference,
        step: impl Fn(&Engine, Reference) -> (T, Option<Reference>) + Clone + Send + 'static,
    ) -> Result<Vec<T>, NoEngine> {
        let (mut results, mut next) = (Vec::new(), Some(first));
        while let Some(from) = next {
            let step = step.clone();
            let (result, rest) = self.with_engine(move |engine, _| step(engine, from)).await?;
            results.push(result);
            next = rest;
        }
        Ok(results)
    }

    /// Its queries block. A standby has it too.
    pub fn history(&self) -> Result<Arc<dyn History>, NoEngine> {
        let shared = lock(&self.0.member).upgrade().map(|member| member.history.clone());
        shared.map_or_else(|| self.active(|active| active.history.clone()), Ok)
    }

    pub fn store_health(&self) -> Result<StoreHealth, NoEngine> {
        self.active(|active| active.vitals.health())
    }

    /// `None` without `[cluster]`.
    pub fn cluster(&self) -> Option<ClusterStatus> {
        let node = self.config().cluster.as_ref()?.node.clone();
        let member = lock(&self.0.member).upgrade();
        Some(member.map_or(ClusterStatus { node, ..Default::default() }, |member| member.status()))
    }

    /// Where the protocols' listeners are.
    pub fn bound(&self) -> Result<Bound, NoEngine> {
        self.active(|active| active.bound.clone())
    }

    /// Whether this node should get the CBCs' traffic.
    pub fn is_ready(&self) -> bool {
        self.is_healthy() && self.active(|active| (active.scope.may_send)()) == Ok(true)
    }

    /// False once the engine's thread has died.
    pub fn is_healthy(&self) -> bool {
        !*self.0.engine_failed.borrow()
    }

    /// Waits until the gateway is no longer healthy.
    pub async fn failed(&self) {
        // The sender is in `self`, so the channel cannot close.
        let _ = self.0.engine_failed.subscribe().wait_for(|&failed| failed).await;
    }

    /// Begins a term, after ending any earlier one: starts the engine with what the store holds,
    /// listens and connects.
    pub async fn activate(&self, backing: Backing) -> anyhow::Result<()> {
        self.deactivate().await;
        let mut term = self.0.term.lock().await;
        let (started, active) = Term::start(self, backing).await?;
        (*term, *lock(&self.0.active)) = (Some(started), Some(active));
        Ok(())
    }

    /// Ends the term, if there is one. Afterwards its store, ports and links are closed.
    /// Returns what the store may lack, for [`Engine::inherit`].
    pub async fn deactivate(&self) -> Option<Vec<u8>> {
        let mut term = self.0.term.lock().await;
        lock(&self.0.active).take();
        let unsaved = term.take()?.stop().await;
        self.0.peers.configure(&self.config(), &[]);
        unsaved
    }

    /// Ends the term without waiting. Its tasks hold handles, so it would otherwise live for ever.
    pub(super) fn abandon(&self) {
        if let Some(active) = lock(&self.0.active).take() {
            active.inbox.close();
        }
        if let Ok(mut term) = self.0.term.try_lock() {
            term.take();
        }
    }

    fn active<T>(&self, look: impl FnOnce(&Active) -> T) -> Result<T, NoEngine> {
        lock(&self.0.active).as_ref().map(look).ok_or(NoEngine)
    }
}

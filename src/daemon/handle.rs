//! What the daemon's tasks share, and the way in for those who operate it.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::SystemTime;

use tokio::sync::{Mutex as AsyncMutex, watch};

use super::activation::{Activation, Context};
use super::capture::PduCapture;
use super::cluster::{Member, RoleAnswer, RoleQuestion};
use super::driver::inbox::Inbox;
use super::driver::watchdog;
use super::logging::throttle::Throttle;
use super::network::peers::Peers;
use super::storage::thread::StoreMonitor;
use super::{Backing, Bound, ClusterStatus, PeerStatus, ReloadState, StoreHealth, lock};
use crate::config::Config;
use crate::engine::{Engine, Now};
use crate::mapping::Mapping;
use crate::metrics::Metrics;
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
    pub capture: PduCapture,
    /// Held while an activation begins, ends or takes new settings.
    pub activation: AsyncMutex<Option<Activation>>,
    /// The parts of the activation that can be used without waiting for that lock.
    pub active: Mutex<Option<Active>>,
    pub member: Mutex<Weak<Member>>,
    pub reloading: AsyncMutex<()>,
    /// Held during a verification of the mapping. It says whether the last one left any doubt.
    pub verifying: AsyncMutex<bool>,
    pub engine_failed: watch::Sender<bool>,
    pub engine_hangs: AtomicBool,
    follows_hang: bool,
    pub reload_state: Mutex<ReloadState>,
    pub started: SystemTime,
}

pub(super) struct Active {
    pub context: Arc<Context>,
    pub inbox: Arc<Inbox>,
    pub history: Arc<dyn History>,
    pub store_monitor: Arc<StoreMonitor>,
    pub bound: Bound,
}

impl Handle {
    pub fn new(path: &Path, config: Config, mapping: Mapping) -> Self {
        let peers = Peers::default();
        peers.configure(&config, &[]);
        let capture = PduCapture::default();
        capture.configure(config.capture.as_ref());
        Self(Arc::new(Shared {
            path: path.to_owned(),
            follows_hang: watchdog::take_note(&config.state_dir),
            engine_hangs: AtomicBool::new(false),
            current: Mutex::new((Arc::new(config), Arc::new(mapping))),
            peers,
            metrics: Metrics::default(),
            throttle: Throttle::default(),
            capture,
            activation: AsyncMutex::default(),
            active: Mutex::default(),
            member: Mutex::default(),
            reloading: AsyncMutex::default(),
            verifying: AsyncMutex::default(),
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
        self.0.capture.dropped()
    }

    /// Gives the last PDUs a moment to reach the capture file. This blocks.
    pub fn flush_capture(&self) {
        self.0.capture.flush();
    }

    /// Every CBC, RNC, BSC, MME and AMF, by role and name.
    pub fn peers(&self) -> Vec<PeerStatus> {
        self.0.peers.statuses()
    }

    /// Runs `work` on the engine's thread, between two events, and carries out the actions that
    /// it causes. Warnings wait meanwhile, so format the result afterwards.
    pub async fn with_engine<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Engine, Now) -> T + Send + 'static,
    ) -> Result<T, NoEngine> {
        self.inbox()?.call(work).await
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
        self.active(|active| active.store_monitor.health())
    }

    /// `None` without `[cluster]`.
    pub fn cluster(&self) -> Option<ClusterStatus> {
        let node = self.config().cluster.as_ref()?.node.clone();
        let member = lock(&self.0.member).upgrade();
        Some(member.map_or(ClusterStatus { node, ..Default::default() }, |member| member.status()))
    }

    /// What this node tells another that asks with this challenge. `None` outside a cluster.
    pub fn role(&self, question: &RoleQuestion) -> Option<RoleAnswer> {
        Some(lock(&self.0.member).upgrade()?.answer(question))
    }

    /// Where the protocols' listeners are.
    pub fn bound(&self) -> Result<Bound, NoEngine> {
        self.active(|active| active.bound.clone())
    }

    /// Whether this node should get the CBCs' traffic.
    pub fn is_ready(&self) -> bool {
        self.is_healthy() && self.active(|active| (active.context.may_send)()) == Ok(true)
    }

    /// False once the engine's thread has died or hangs.
    pub fn is_healthy(&self) -> bool {
        !*self.0.engine_failed.borrow() && !self.0.engine_hangs.load(Ordering::Relaxed)
    }

    /// Whether the process before this one ended itself, because its engine hung.
    pub fn follows_hang(&self) -> bool {
        self.0.follows_hang
    }

    /// Waits until the engine's or the store's thread has died.
    pub async fn failed(&self) {
        // The sender is in `self`, so the channel cannot close.
        let _ = self.0.engine_failed.subscribe().wait_for(|&failed| failed).await;
    }

    /// Begins an activation, after ending any earlier one: starts the engine with what the store holds,
    /// listens and connects.
    pub async fn activate(&self, backing: Backing) -> anyhow::Result<()> {
        self.deactivate().await;
        let mut activation = self.0.activation.lock().await;
        let (started, active) = Activation::start(self, backing).await?;
        (*activation, *lock(&self.0.active)) = (Some(started), Some(active));
        Ok(())
    }

    /// Ends the activation, if there is one. Afterwards its store, ports and links are closed.
    /// Returns what the store may lack, for [`Engine::inherit`].
    pub async fn deactivate(&self) -> Option<Vec<u8>> {
        let mut activation = self.0.activation.lock().await;
        lock(&self.0.active).take();
        let unsaved = activation.take()?.stop().await;
        self.0.peers.configure(&self.config(), &[]);
        unsaved
    }

    /// Ends the activation without waiting. Its tasks hold handles, so it would otherwise live for ever.
    pub fn abandon(&self) {
        if let Some(active) = lock(&self.0.active).take() {
            active.inbox.close();
        }
        if let Ok(mut activation) = self.0.activation.try_lock() {
            activation.take();
        }
    }

    pub(super) fn inbox(&self) -> Result<Arc<Inbox>, NoEngine> {
        self.active(|active| active.inbox.clone())
    }

    fn active<T>(&self, look: impl FnOnce(&Active) -> T) -> Result<T, NoEngine> {
        lock(&self.0.active).as_ref().map(look).ok_or(NoEngine)
    }
}

//! The time in which this node is the active one, and everything that lives only then.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::driver::{self, Errand};
use super::handle::Active;
use super::inbox::Inbox;
use super::network::{Network, Sockets};
use super::{Handle, NoEngine, disk, lock};
use crate::config::Config;
use crate::engine::{Event, Stored};
use crate::mapping::Mapping;
use crate::store::Store;

/// How long a stop waits for a store that hangs.
const LAST_COMMIT: Duration = Duration::from_secs(5);

/// How often a closed fence is tried.
pub(super) const FENCE_POLL: Duration = Duration::from_millis(10);

/// What a term stands on.
pub struct Backing {
    pub store: Box<dyn Store>,
    /// After [`Stored::Lost`] the first commit replaces all records.
    pub stored: Stored,
    /// The epoch of a node that may still hand over what it could not save.
    pub predecessor: Option<i64>,
    /// Asked before every event and every write to a link. They wait while it says no, and are
    /// dropped if the term ends meanwhile.
    pub may_send: Box<dyn Fn() -> bool + Send + Sync>,
}

/// What the tasks of one term share.
pub(super) struct Scope {
    pub handle: Handle,
    pub inbox: Arc<Inbox>,
    pub may_send: Box<dyn Fn() -> bool + Send + Sync>,
    /// What the engine leaves behind that the store may lack.
    pub unsaved: Mutex<Option<Vec<u8>>>,
}

impl Scope {
    /// `None` while the fence is closed and may still open.
    pub fn clearance(&self) -> Option<bool> {
        let is_open = (self.may_send)();
        (is_open || self.inbox.is_closed()).then_some(is_open)
    }
}

pub(super) struct Term {
    network: Network,
    scope: Arc<Scope>,
    /// Closes when the store has been closed, which follows the engine's end.
    store_closed: oneshot::Receiver<()>,
    errands: JoinSet<()>,
}

impl Term {
    pub async fn start(handle: &Handle, backing: Backing) -> anyhow::Result<(Self, Active)> {
        let Backing { store, stored, predecessor, may_send } = backing;
        let (inbox, unsaved) = Default::default();
        let scope = Arc::new(Scope { handle: handle.clone(), inbox, may_send, unsaved });
        let (inbox, history, vitals) = (scope.inbox.clone(), store.history(), Arc::default());
        let network = Network::new(scope.clone());
        let sockets = network.prepare(&handle.config()).await?;

        let (commits, store_closed) = disk::spawn(store, scope.clone(), Arc::clone(&vitals))?;
        let mut term = Self { network, scope, store_closed, errands: JoinSet::new() };
        let errands =
            driver::spawn(term.scope.clone(), (stored, predecessor), commits, Arc::clone(&vitals))?;
        term.network.adopt(sockets);
        term.follow_engine().await?;
        term.errands.spawn(run_errands(handle.clone(), errands));
        let (scope, bound) = (term.scope.clone(), term.network.bound());
        Ok((term, Active { scope, inbox, history, vitals, bound }))
    }

    /// The part of a reload that can fail. It changes nothing.
    pub async fn prepare(&self, config: &Config) -> io::Result<Sockets> {
        self.network.prepare(config).await
    }

    /// The engine learns of new peers before their links come up.
    pub async fn reload(
        &mut self,
        config: &Config,
        mapping: Arc<Mapping>,
        sockets: Sockets,
    ) -> Result<(), NoEngine> {
        let reload = Event::Reload { settings: Arc::new(config.engine_settings()), mapping };
        self.scope.inbox.call(move |engine, now| engine.handle(reload, now)).await?;
        self.network.adopt(sockets);
        if let Some(active) = lock(&self.scope.handle.0.active).as_mut() {
            active.bound = self.network.bound();
        }
        self.follow_engine().await
    }

    /// Keeps links to the configured nodes, and to those that the engine still has to clear (P6).
    async fn follow_engine(&mut self) -> Result<(), NoEngine> {
        let retiring = self.scope.inbox.call(|engine, _| engine.retiring()).await?;
        self.network.configure(&self.scope.handle.config(), &retiring);
        Ok(())
    }

    pub async fn stop(mut self) -> Option<Vec<u8>> {
        self.errands.shutdown().await;
        self.network.stop_opening_links();
        self.scope.inbox.close();
        if timeout(LAST_COMMIT, &mut self.store_closed).await.is_err() {
            tracing::error!("stopping without the last commit, since the store does not answer");
        }
        self.network.close().await;
        lock(&self.scope.unsaved).take()
    }
}

impl Drop for Term {
    fn drop(&mut self) {
        self.scope.inbox.close();
    }
}

async fn run_errands(handle: Handle, mut errands: mpsc::UnboundedReceiver<Errand>) {
    let mut batch = Vec::new();
    while errands.recv_many(&mut batch, usize::MAX).await > 0 {
        let mut term = handle.0.term.lock().await;
        let Some(term) = term.as_mut() else { return };
        let mut retiring_changed = false;
        for errand in batch.drain(..) {
            match errand {
                Errand::RetiringChanged => retiring_changed = true,
                Errand::ConnectToReport(cbc) => term.network.connect_to_report(&cbc),
            }
        }
        if retiring_changed && term.follow_engine().await.is_err() {
            return;
        }
    }
}

//! The time in which this node is the active one, and everything that lives only then.

use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::driver::inbox::Inbox;
use super::driver::{self, NetworkRequest};
use super::handle::Active;
use super::logging::throttle::Topic;
use super::network::{Network, Sessions, Sockets};
use super::storage::thread::StoreMonitor;
use super::{Handle, NoEngine, PeerRole, lock, storage};
use crate::codec::EncodeError;
use crate::config::Config;
use crate::engine::{Event, Stored};
use crate::mapping::Mapping;
use crate::store::Store;

/// How long a stop waits for a store that hangs.
const LAST_COMMIT: Duration = Duration::from_secs(5);

/// How often a node that may not send asks `Backing::may_send` again.
pub(super) const FENCE_POLL: Duration = Duration::from_millis(10);

/// The store that an activation works with, and what it holds.
pub struct Backing {
    pub store: Box<dyn Store>,
    /// After [`Stored::Lost`] the first commit replaces all records.
    pub stored: Stored,
    /// Whether the records lack commits. Their warnings are then kept for stopping only.
    pub is_incomplete: bool,
    /// The epoch of a node that may still hand over what it could not save.
    pub predecessor: Option<i64>,
    /// Asked before every event and every write to a link. They wait while it says no, and are
    /// dropped if the activation ends meanwhile.
    pub may_send: Box<dyn Fn() -> bool + Send + Sync>,
}

/// What the tasks of one activation share.
pub(super) struct Context {
    pub handle: Handle,
    pub inbox: Arc<Inbox>,
    pub may_send: Box<dyn Fn() -> bool + Send + Sync>,
    pub store_monitor: Arc<StoreMonitor>,
    /// What the engine leaves behind that the store may lack.
    pub unsaved: Mutex<Option<Vec<u8>>>,
    /// Set if that is everything, since the successor's database may lack what was committed.
    pub hands_over_all: AtomicBool,
    pub amfs: Sessions,
}

impl Context {
    /// Whether the engine may have taken a request.
    pub fn has_heard_a_cbc(&self) -> bool {
        let peers = self.handle.peers();
        peers.iter().any(|peer| peer.role == PeerRole::Cbc && peer.counts.received > 0)
    }

    /// Whether this node may act. `None` means not now, but perhaps later: its lease is in doubt.
    pub fn clearance(&self) -> Option<bool> {
        let is_open = (self.may_send)();
        (is_open || self.inbox.is_closed()).then_some(is_open)
    }

    /// Waits until that is decided.
    pub async fn is_cleared(&self) -> bool {
        loop {
            match self.clearance() {
                Some(is_open) => return is_open,
                None => sleep(FENCE_POLL).await,
            }
        }
    }

    pub fn unencodable(&self, pdu: &str, cause: &EncodeError) {
        self.handle.metrics().encode_failures.inc();
        if self.handle.0.throttle.admits(None, Topic::Encoding) {
            tracing::error!(pdu, %cause, "cannot encode a PDU");
        }
    }
}

pub(super) struct Activation {
    network: Network,
    context: Arc<Context>,
    /// Closes when the store has been closed, which follows the engine's end.
    store_closed: oneshot::Receiver<()>,
    requests: JoinSet<()>,
}

impl Activation {
    pub async fn start(handle: &Handle, backing: Backing) -> anyhow::Result<(Self, Active)> {
        let Backing { store, stored, is_incomplete, predecessor, may_send } = backing;
        let (inbox, store_monitor, unsaved, hands_over_all, amfs) = Default::default();
        let context = Arc::new(Context {
            handle: handle.clone(),
            inbox,
            may_send,
            store_monitor,
            unsaved,
            hands_over_all,
            amfs,
        });
        let (inbox, history, store_monitor) =
            (context.inbox.clone(), store.history(), context.store_monitor.clone());
        let network = Network::new(context.clone());
        let sockets = network.prepare(&handle.config()).await?;

        let (commits, store_closed) =
            storage::thread::spawn(store, matches!(stored, Stored::Lost), context.clone())?;
        let mut activation = Self { network, context, store_closed, requests: JoinSet::new() };
        let requests = driver::spawn(
            activation.context.clone(),
            driver::Origin { stored, is_incomplete, predecessor },
            commits,
        )?;
        activation.network.adopt(sockets);
        activation.follow_engine().await?;
        activation.requests.spawn(serve_requests(handle.clone(), requests));
        activation.requests.spawn(super::verification::repeat(handle.clone()));
        let (context, bound) = (activation.context.clone(), activation.network.bound());
        Ok((activation, Active { context, inbox, history, store_monitor, bound }))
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
        self.context.inbox.call(move |engine, now| engine.handle(reload, now)).await?;
        self.network.adopt(sockets);
        if let Some(active) = lock(&self.context.handle.0.active).as_mut() {
            active.bound = self.network.bound();
        }
        self.follow_engine().await
    }

    /// Keeps links to the configured nodes, and to those that the engine still has to clear (P6).
    async fn follow_engine(&mut self) -> Result<(), NoEngine> {
        let retiring = self.context.inbox.call(|engine, _| engine.retiring()).await?;
        self.network.configure(&self.context.handle.config(), &retiring);
        Ok(())
    }

    pub async fn stop(mut self) -> Option<Vec<u8>> {
        self.requests.shutdown().await;
        self.network.stop_opening_links();
        self.context.inbox.close();
        if timeout(LAST_COMMIT, &mut self.store_closed).await.is_err() {
            tracing::error!("stopping without the last commit, since the store does not answer");
        }
        self.network.close().await;
        lock(&self.context.unsaved).take()
    }
}

impl Drop for Activation {
    fn drop(&mut self) {
        self.context.inbox.close();
    }
}

async fn serve_requests(handle: Handle, mut requests: mpsc::UnboundedReceiver<NetworkRequest>) {
    let mut batch = Vec::new();
    while requests.recv_many(&mut batch, usize::MAX).await > 0 {
        let mut activation = handle.0.activation.lock().await;
        let Some(activation) = activation.as_mut() else { return };
        let mut retiring_changed = false;
        for request in batch.drain(..) {
            match request {
                NetworkRequest::RetiringChanged => retiring_changed = true,
                NetworkRequest::ConnectToReport(cbc) => activation.network.connect_to_report(&cbc),
            }
        }
        if retiring_changed && activation.follow_engine().await.is_err() {
            return;
        }
    }
}

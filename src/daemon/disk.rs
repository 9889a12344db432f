//! The store's thread.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::driver::PanicAlarm;
use super::inbox::Commit;
use super::lock;
use super::term::Scope;
use super::throttle::Topic;
use crate::model::Batch;
use crate::store::{Error, Store};

/// A commit that takes longer counts as a failure of the store while it lasts.
const HANG: Duration = Duration::from_secs(1);

/// The pause between two steps of pruning: while more is due, and when nothing is.
const PRUNE_SOON: Duration = Duration::from_millis(50);
const PRUNE_LATER: Duration = Duration::from_secs(10);

/// Under load a step is taken for this many new entries, which is fewer than a step deletes.
const PRUNE_ENTRIES: usize = 2048;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoreHealth {
    /// Why commits fail, or that one hangs. `None` while the store is healthy.
    pub problem: Option<String>,
    /// Whether this term began without state that had been stored.
    pub state_lost: bool,
}

#[derive(Default)]
pub(super) struct Vitals(Mutex<Signs>);

#[derive(Default)]
struct Signs {
    committing_since: Option<Instant>,
    error: Option<String>,
    state_lost: bool,
}

impl Vitals {
    pub fn health(&self) -> StoreHealth {
        let signs = lock(&self.0);
        let hang = signs.committing_since.map(|since| since.elapsed()).filter(|&time| time > HANG);
        let hang = hang.map(|time| format!("a commit has not ended after {} s", time.as_secs()));
        StoreHealth { problem: hang.or_else(|| signs.error.clone()), state_lost: signs.state_lost }
    }

    pub fn state_was_lost(&self) {
        lock(&self.0).state_lost = true;
    }
}

struct Disk {
    store: Box<dyn Store>,
    scope: Arc<Scope>,
    vitals: Arc<Vitals>,
    unpruned: usize,
    prune_at: Instant,
}

/// Runs until the sender is dropped. The receiver closes once the store is closed too.
pub(super) fn spawn(
    store: Box<dyn Store>,
    scope: Arc<Scope>,
    vitals: Arc<Vitals>,
) -> io::Result<(mpsc::Sender<Batch>, oneshot::Receiver<()>)> {
    let ((commits, batches), (open, closed)) = (mpsc::channel(), oneshot::channel());
    std::thread::Builder::new().name("store".into()).spawn(move || {
        let _alarm = PanicAlarm(scope.clone());
        Disk { store, scope, vitals, unpruned: 0, prune_at: Instant::now() + PRUNE_LATER }
            .run(&batches);
        drop(open);
    })?;
    Ok((commits, closed))
}

impl Disk {
    fn run(mut self, batches: &mpsc::Receiver<Batch>) {
        loop {
            match batches.recv_timeout(self.prune_at.saturating_duration_since(Instant::now())) {
                Ok(batch) => self.commit(&batch),
                Err(RecvTimeoutError::Timeout) => self.prune(),
                Err(RecvTimeoutError::Disconnected) => return,
            }
            if self.unpruned >= PRUNE_ENTRIES {
                self.prune();
            }
        }
    }

    fn commit(&mut self, batch: &Batch) {
        let began = Instant::now();
        lock(&self.vitals.0).committing_since = Some(began);
        let result = self.store.commit(batch);
        let (took, error) = (began.elapsed(), result.as_ref().err().map(Error::to_string));
        let earlier = {
            let mut signs = lock(&self.vitals.0);
            signs.committing_since = None;
            std::mem::replace(&mut signs.error, error.clone())
        };
        self.scope.inbox.committed(match &result {
            Ok(()) => Commit::Durable,
            Err(Error::Damaged(_)) => Commit::Damaged,
            Err(_) => Commit::Failed,
        });
        self.scope.handle.metrics().committed(took, error.is_none());
        self.unpruned += if error.is_none() { batch.history.len() } else { 0 };
        // Being fenced is no fault of the store, and the cluster reports it.
        let is_news = error != earlier && result != Err(Error::Fenced);
        if is_news && self.scope.handle.0.throttle.admits(None, Topic::Store) {
            match error {
                Some(cause) => tracing::error!(cause, "the store fails; warnings flow unrecorded"),
                None => tracing::info!("the store works again"),
            }
        }
    }

    fn prune(&mut self) {
        let history = self.scope.handle.config().history.clone();
        let more =
            self.store.prune(history.retention, history.max_entries).unwrap_or_else(|cause| {
                tracing::debug!(%cause, "cannot prune the history");
                false
            });
        self.unpruned = if more { self.unpruned.saturating_sub(PRUNE_ENTRIES) } else { 0 };
        self.prune_at = Instant::now() + if more { PRUNE_SOON } else { PRUNE_LATER };
    }
}

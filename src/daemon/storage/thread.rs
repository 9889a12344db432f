//! The store's thread.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use crate::daemon::activation::Context;
use crate::daemon::driver::PanicAlarm;
use crate::daemon::driver::inbox::Commit;
use crate::daemon::lock;
use crate::daemon::logging::throttle::Topic;
use crate::model::{Batch, Record};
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
    /// Whether this activation began without state that had been stored.
    pub state_lost: bool,
}

#[derive(Default)]
pub(in crate::daemon) struct StoreMonitor(Mutex<Signs>);

#[derive(Default)]
struct Signs {
    committing_since: Option<Instant>,
    error: Option<String>,
    state_lost: bool,
}

impl StoreMonitor {
    pub fn health(&self) -> StoreHealth {
        let signs = lock(&self.0);
        let hang = signs.committing_since.map(|since| since.elapsed()).filter(|&time| time > HANG);
        let hang = hang.map(|time| format!("a commit has not ended after {} s", time.as_secs()));
        StoreHealth { problem: hang.or_else(|| signs.error.clone()), state_lost: signs.state_lost }
    }

    pub fn note_start(&self, state_lost: bool) {
        lock(&self.0).state_lost = state_lost;
    }

    pub fn state_was_lost(&self) {
        lock(&self.0).state_lost = true;
    }
}

struct Disk {
    store: Box<dyn Store>,
    context: Arc<Context>,
    store_monitor: Arc<StoreMonitor>,
    /// Whether the engine started without the records, and they have not been tried again.
    is_unread: bool,
    /// Whether the store holds no record any more that this activation could not read.
    may_replace: bool,
    unpruned: usize,
    prune_at: Instant,
}

/// Runs until the sender is dropped. The receiver closes once the store is closed too.
pub(in crate::daemon) fn spawn(
    store: Box<dyn Store>,
    is_unread: bool,
    context: Arc<Context>,
) -> io::Result<(mpsc::Sender<Batch>, oneshot::Receiver<()>)> {
    let ((commits, batches), (open, closed)) = (mpsc::channel(), oneshot::channel());
    std::thread::Builder::new().name("store".into()).spawn(move || {
        let _alarm = PanicAlarm(context.clone());
        let prune_at = Instant::now() + PRUNE_LATER;
        let store_monitor = context.store_monitor.clone();
        Disk {
            store,
            context,
            store_monitor,
            is_unread,
            may_replace: false,
            unpruned: 0,
            prune_at,
        }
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
        lock(&self.store_monitor.0).committing_since = Some(began);
        let result = match self.read_again() {
            Ok(Some(records)) => {
                lock(&self.store_monitor.0).committing_since = None;
                return self.context.inbox.committed(Commit::Found(records));
            }
            Ok(None) => self.keep_what_was_not_read().and_then(|()| self.store.commit(batch)),
            Err(error) => Err(error),
        };
        let (took, error) = (began.elapsed(), result.as_ref().err().map(Error::to_string));
        let earlier = {
            let mut signs = lock(&self.store_monitor.0);
            signs.committing_since = None;
            std::mem::replace(&mut signs.error, error.clone())
        };
        self.context.inbox.committed(match &result {
            Ok(()) => Commit::Durable,
            Err(Error::Damaged(_)) => Commit::Damaged,
            Err(_) => Commit::Failed,
        });
        self.context.handle.metrics().committed(took, error.is_none());
        self.unpruned += if error.is_none() { batch.history.len() } else { 0 };
        // Being fenced is no fault of the store, and the cluster reports it.
        let is_news = error != earlier && result != Err(Error::Fenced);
        if is_news && self.context.handle.0.throttle.admits(None, Topic::Store) {
            match error {
                Some(cause) => tracing::error!(cause, "the store fails; warnings flow unrecorded"),
                None => tracing::info!("the store works again"),
            }
        }
    }

    /// The records are of use only to an engine that has no warnings and stops of its own: it could
    /// not tell which are older, since it has not continued the stored clock.
    fn read_again(&mut self) -> Result<Option<Vec<Record>>, Error> {
        if !self.is_unread || self.context.has_heard_a_cbc() {
            return Ok(None);
        }
        let records = match self.store.load() {
            Err(Error::Damaged(_)) => Vec::new(),
            loaded => loaded?,
        };
        self.is_unread = false;
        Ok((!records.is_empty()).then_some(records))
    }

    fn keep_what_was_not_read(&mut self) -> Result<(), Error> {
        if !self.may_replace
            && self.store_monitor.health().state_lost
            && let records @ 1.. = self.store.keep_copy()?
        {
            tracing::error!(records, "what the start could not read is kept in `damaged_record`");
        }
        self.may_replace = true;
        Ok(())
    }

    fn prune(&mut self) {
        let history = self.context.handle.config().history.clone();
        let more =
            self.store.prune(history.retention, history.max_entries).unwrap_or_else(|cause| {
                tracing::debug!(%cause, "cannot prune the history");
                false
            });
        self.unpruned = if more { self.unpruned.saturating_sub(PRUNE_ENTRIES) } else { 0 };
        self.prune_at = Instant::now() + if more { PRUNE_SOON } else { PRUNE_LATER };
    }
}

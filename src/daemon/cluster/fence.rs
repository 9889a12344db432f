//! Whether the active node may act.
//!
//! An expired lease alone does not stop it, since it may just have lost the database (P5). But a
//! node that was frozen could not tell a standby that it is still active. Once its lease has run
//! out, it does nothing until it has looked for a successor.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use crate::daemon::lock;
use crate::model::{Batch, Record};
use crate::store::{Error, History, Postgres, Result, Store};

/// By both clocks: the monotonic one stands still while a machine is suspended.
#[derive(Clone, Copy)]
pub struct Moment(pub Instant, SystemTime);

impl Moment {
    pub fn now() -> Self {
        Self(Instant::now(), SystemTime::now())
    }

    fn since(self, earlier: Self) -> Duration {
        let by_the_wall = self.1.duration_since(earlier.1).unwrap_or_default();
        by_the_wall.max(self.0.saturating_duration_since(earlier.0))
    }
}

pub struct Fence {
    term: Duration,
    /// A longer gap between two pulses is a freeze.
    gap: Duration,
    state: Mutex<State>,
}

struct State {
    /// When the last renewal that succeeded was sent.
    renewed: Moment,
    pulse: Moment,
    /// The end of a freeze after which no successor has been looked for.
    thawed: Option<Instant>,
    revoked: bool,
}

impl Fence {
    pub fn new(acquired: Moment, term: Duration, gap: Duration) -> Self {
        let state = State { renewed: acquired, pulse: acquired, thawed: None, revoked: false };
        Self { term, gap, state: Mutex::new(state) }
    }

    pub fn is_open(&self, now: Moment) -> bool {
        let state = lock(&self.state);
        let was_frozen = state.thawed.is_some() || now.since(state.pulse) > self.gap;
        !state.revoked && (!was_frozen || now.since(state.renewed) < self.term)
    }

    /// Shows that the node is running.
    pub fn pulse(&self, now: Moment) {
        let mut state = lock(&self.state);
        if now.since(std::mem::replace(&mut state.pulse, now)) > self.gap {
            state.thawed = Some(now.0);
        }
    }

    /// A search that began at `asked` has found no successor.
    pub fn clear(&self, asked: Moment, is_renewed: bool) {
        let mut state = lock(&self.state);
        state.thawed.take_if(|thawed| *thawed <= asked.0);
        if is_renewed {
            state.renewed = asked;
        }
    }

    pub fn revoke(&self) {
        lock(&self.state).revoked = true;
    }

    pub fn is_revoked(&self) -> bool {
        lock(&self.state).revoked
    }
}

/// A store whose commits close the fence when they meet a successor. What is to be sent waits for
/// its commit, so this also stops a node whose clocks both stood still.
pub struct Guarded(pub Postgres, pub Arc<Fence>);

impl Store for Guarded {
    fn load(&mut self) -> Result<Vec<Record>> {
        self.0.load()
    }

    fn commit(&mut self, batch: &Batch) -> Result<()> {
        let result = self.0.commit(batch);
        if result == Err(Error::Fenced) {
            self.1.revoke();
        }
        result
    }

    fn keep_copy(&mut self) -> Result<usize> {
        self.0.keep_copy()
    }

    fn prune(&mut self, retention: Duration, max_entries: u64) -> Result<bool> {
        self.0.prune(retention, max_entries)
    }

    fn history(&self) -> Arc<dyn History> {
        self.0.history()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn after(start: Moment, monotonic: u32, wall: u32) -> Moment {
        Moment(start.0 + SECOND * monotonic, start.1 + SECOND * wall)
    }

    #[test]
    fn a_running_node_outlasts_its_lease() {
        let start = Moment::now();
        let fence = Fence::new(start, 3 * SECOND, SECOND);
        (1..=10).for_each(|second| fence.pulse(after(start, second, second)));
        assert!(fence.is_open(after(start, 10, 10)));
    }

    #[test]
    fn a_freeze_by_either_clock_needs_a_search_that_began_after_it() {
        let start = Moment::now();
        for thaw in [after(start, 10, 0), after(start, 1, 10)] {
            let fence = Fence::new(start, 3 * SECOND, SECOND);
            assert!(!fence.is_open(thaw));
            fence.pulse(thaw);
            fence.clear(start, true);
            assert!(!fence.is_open(thaw));
            fence.clear(thaw, false);
            assert!(fence.is_open(thaw));
        }
    }
}

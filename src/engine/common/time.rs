//! The engine's time line, and its timers in one table.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Add;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Microseconds since the store's first start. It never goes back, also across restarts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Time(u64);

impl Time {
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span.as_micros().try_into().unwrap_or(u64::MAX)))
    }
}

/// Each timer runs at most once: setting it again moves it.
pub struct TimerTable<T> {
    deadlines: BTreeMap<T, Time>,
    queue: BTreeSet<(Time, T)>,
}

impl<T: Ord + Copy> TimerTable<T> {
    pub fn new() -> Self {
        Self { deadlines: BTreeMap::new(), queue: BTreeSet::new() }
    }

    pub fn set(&mut self, timer: impl Into<T>, at: Time) {
        let timer = timer.into();
        if let Some(old) = self.deadlines.insert(timer, at) {
            self.queue.remove(&(old, timer));
        }
        self.queue.insert((at, timer));
    }

    /// Moves a timer that runs, if that makes it sooner.
    pub fn hasten(&mut self, timer: impl Into<T>, at: Time) {
        let timer = timer.into();
        if self.deadlines.get(&timer).is_some_and(|&old| at < old) {
            self.set(timer, at);
        }
    }

    pub fn is_set(&self, timer: impl Into<T>) -> bool {
        self.deadlines.contains_key(&timer.into())
    }

    pub fn cancel(&mut self, timer: impl Into<T>) {
        let timer = timer.into();
        if let Some(at) = self.deadlines.remove(&timer) {
            self.queue.remove(&(at, timer));
        }
    }

    pub fn next(&self) -> Option<Time> {
        self.queue.first().map(|&(at, _)| at)
    }

    pub fn pop(&mut self, now: Time) -> Option<T> {
        let &(_, timer) = self.queue.first().filter(|&&(at, _)| at <= now)?;
        self.cancel(timer);
        Some(timer)
    }
}

//! The engine's time line, tables of timers, and the pause before a retry.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Add;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Microseconds since the store's first start. It never goes back, also across restarts.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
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

impl<T> Default for TimerTable<T> {
    fn default() -> Self {
        Self { deadlines: BTreeMap::new(), queue: BTreeSet::new() }
    }
}

impl<T: Ord + Clone> TimerTable<T> {
    /// Sets the timer, or with no time cancels it.
    pub fn set(&mut self, timer: &T, at: Option<Time>) {
        if self.deadlines.get(timer).copied() == at {
            return;
        }
        if let Some((timer, old)) = self.deadlines.remove_entry(timer) {
            self.queue.remove(&(old, timer));
        }
        if let Some(at) = at {
            self.deadlines.insert(timer.clone(), at);
            self.queue.insert((at, timer.clone()));
        }
    }

    /// Sets the timer, unless it is set to an earlier time already.
    pub fn hasten(&mut self, timer: &T, at: Time) {
        if self.deadlines.get(timer).is_none_or(|&old| at < old) {
            self.set(timer, Some(at));
        }
    }

    pub fn next(&self) -> Option<Time> {
        self.queue.first().map(|(at, _)| *at)
    }

    pub fn pop(&mut self, now: Time) -> Option<T> {
        self.next().filter(|&at| at <= now)?;
        let (_, timer) = self.queue.pop_first()?;
        self.deadlines.remove(&timer);
        Some(timer)
    }
}

/// U20: the pause doubles with each retry up to `max_backoff`, and starts small after a calm.
#[derive(Clone, Copy, Debug, Default)]
pub struct Backoff {
    retries: u8,
    ends: Time,
    is_pausing: bool,
}

impl Backoff {
    const FIRST_PAUSE: Duration = Duration::from_millis(250);

    /// Begins a pause, unless one runs already.
    pub fn begin(&mut self, now: Time, longest: Duration) {
        if self.is_pausing {
            return;
        }
        if now.since(self.ends) > longest {
            self.retries = 0;
        }
        self.ends = now + (Self::FIRST_PAUSE * (1 << self.retries.min(16))).min(longest);
        (self.retries, self.is_pausing) = (self.retries.saturating_add(1), true);
    }

    pub fn deadline(&self) -> Option<Time> {
        self.is_pausing.then_some(self.ends)
    }

    /// Ends the pause if its time has come, and returns whether it did.
    pub fn elapse(&mut self, now: Time) -> bool {
        let is_over = self.is_pausing && self.ends <= now;
        self.is_pausing &= !is_over;
        is_over
    }
}

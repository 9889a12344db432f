//! A warning as a CBC gave it, and how long it lives (U20).

use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::engine::base::Time;
use crate::engine::settings::Timers;
use crate::model::{Content, PeerName, Primary, Protocol, Version};

/// U20: a short broadcast stays wanted this long in the areas that missed it.
const SHORTEST_LIFE: Duration = Duration::from_secs(60);

/// Rises with each order and with the time, so the greater is the newer, whichever gateway made it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct OrderId(pub u64);

impl OrderId {
    pub fn at(time: Time) -> Self {
        Self(time.since(Time::default()).as_micros() as u64)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Warning {
    pub version: Version,
    pub cbc: PeerName,
    /// The CBC's.
    pub protocol: Protocol,
    pub started: Time,
    /// When the last broadcast is over. Absent if it runs until stopped.
    pub finishes: Option<Time>,
    pub text: Option<Text>,
    pub primary: Option<Primary>,
    pub coordinates: Option<Bytes>,
    /// Written over SBc-AP without the Concurrent indicator (U11).
    pub is_exclusive: bool,
    /// Kept for stopping only (P7).
    pub is_stale: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Text {
    pub content: Content,
    /// Seconds, at least 1.
    pub period: u32,
    /// 0 is until stopped.
    pub count: u16,
}

impl Text {
    /// How long all its broadcasts take.
    pub fn span(&self) -> Option<Duration> {
        let seconds = u64::from(self.period) * u64::from(self.count);
        (self.count != 0).then(|| Duration::from_secs(seconds))
    }
}

impl Warning {
    pub fn expires(&self, timers: &Timers) -> Option<Time> {
        let paging = self.primary.as_ref().map(|_| timers.primary_lifetime).unwrap_or_default();
        self.finishes.map(|finishes| finishes.max(self.started + SHORTEST_LIFE.max(paging)))
    }

    pub fn has_finished(&self, now: Time) -> bool {
        self.finishes.is_some_and(|finishes| finishes <= now)
    }

    pub fn may_page(&self, now: Time, timers: &Timers) -> bool {
        self.primary.is_some() && now.since(self.started) <= timers.primary_lifetime
    }
}

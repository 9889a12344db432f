//! A warning as a CBC asked for it, and how it ages (U20).

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Context, Key, Time};
use crate::model::{Content, MessageId, PeerName, Primary, Reference, Serial};

/// U20: a short broadcast stays wanted this long in the areas that missed it.
const SHORTEST_LIFE: Duration = Duration::from_secs(60);

/// What an eNB knows a message by: its identifier and its whole serial.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Version {
    pub message_id: MessageId,
    pub serial: Serial,
}

impl Version {
    pub fn of(reference: Reference, serial: Serial) -> Self {
        Self { message_id: reference.message_id, serial }
    }

    pub fn reference(self) -> Reference {
        Reference::new(self.message_id, self.serial)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Warning {
    pub version: Version,
    pub cbc: PeerName,
    pub started: Time,
    /// When the last broadcast is over. Absent if it runs until stopped.
    pub finishes: Option<Time>,
    pub text: Option<Text>,
    pub primary: Option<Primary>,
    /// Kept for stopping only (P7).
    pub stale: bool,
}

/// Content, with the period and the count of the far side's protocol.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Text {
    pub content: Content,
    /// Seconds, at least 1.
    pub period: u16,
    /// 0 is until stopped.
    pub count: u16,
}

impl Text {
    pub fn interval(&self) -> Duration {
        Duration::from_secs(self.period.into())
    }

    /// Over all that an eNB would have to be told anew: the content and the period.
    pub fn checksum(&self) -> u32 {
        let mut sum = crc32fast::Hasher::new();
        sum.update(&self.period.to_be_bytes());
        sum.update(&[self.content.coding_scheme]);
        sum.update(&self.content.octets);
        sum.finalize()
    }

    /// How long `count` broadcasts take.
    pub fn span(&self, count: u16) -> Option<Duration> {
        (count != 0).then(|| self.interval() * count.into())
    }
}

impl Warning {
    pub fn expires(&self) -> Option<Time> {
        self.finishes.map(|finishes| finishes.max(self.started + SHORTEST_LIFE))
    }

    pub fn has_finished(&self, now: Time) -> bool {
        self.finishes.is_some_and(|finishes| finishes <= now)
    }

    /// The count for a copy that is sent now. Never 0 for a finite warning: that means for ever.
    pub fn remaining_count(&self, text: &Text, now: Time) -> u16 {
        let done = now.since(self.started).as_secs() / u64::from(text.period.max(1));
        match text.count {
            0 => 0,
            count => count.saturating_sub(done.try_into().unwrap_or(u16::MAX)).max(1),
        }
    }

    /// Whether the last broadcast of a copy that `ends` then has begun, so that a node that has
    /// no such copy may simply be done with it.
    pub fn is_in_last_period(&self, ends: Option<Time>, now: Time) -> bool {
        let interval = self.text.as_ref().map(Text::interval).unwrap_or_default();
        ends.is_some_and(|ends| ends <= now + interval)
    }

    /// P7, at a start. It stays stale, however soon the next start follows.
    pub fn go_stale(&mut self, cx: &mut Context, key: Key, stale: bool) {
        if stale {
            self.stale = true;
            cx.save_first(key);
        }
    }

    pub fn may_page(&self, cx: &Context) -> bool {
        cx.now.since(self.started) <= cx.settings.timers.primary_lifetime
    }
}

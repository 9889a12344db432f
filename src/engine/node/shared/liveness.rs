//! Whether a node works. A link that merely connects does not show that it does (U22, L12).

use std::time::Duration;

use crate::engine::base::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Liveness {
    /// It has answered on its present link, and owes no answer.
    Working,
    /// Its link has been down, or it has owed an answer, since then.
    Silent(Time),
    /// It has been silent for `failure_after`.
    Failed,
}

impl Liveness {
    /// The link has gone, or a request has been sent.
    pub fn await_word(&mut self, now: Time) {
        if *self == Self::Working {
            *self = Self::Silent(now);
        }
    }

    /// The node has been heard from. Returns whether it had failed.
    pub fn hear(&mut self, now: Time, owes_answer: bool) -> bool {
        let new = if owes_answer { Self::Silent(now) } else { Self::Working };
        std::mem::replace(self, new) == Self::Failed
    }

    pub fn fails_at(self, failure_after: Duration) -> Option<Time> {
        if let Self::Silent(since) = self { Some(since + failure_after) } else { None }
    }

    /// Returns whether the node fails now.
    pub fn check(&mut self, now: Time, failure_after: Duration) -> bool {
        let fails = self.fails_at(failure_after).is_some_and(|time| time <= now);
        if fails {
            *self = Self::Failed;
        }
        fails
    }
}

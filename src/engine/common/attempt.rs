//! Where the next request for an area stands, and the pause before a retry (U20).

use std::time::Duration;

use super::{Context, Timer};

const FIRST_PAUSE: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Attempt {
    /// Any difference is sent as soon as the node can take it.
    #[default]
    Due,
    Flying {
        /// What is wanted has changed since, so a refusal says nothing about it.
        superseded: bool,
        /// The node may have lost what this request put there, so a success proves nothing.
        erased: bool,
    },
    /// Refused. Due again after the ledger's pause.
    Deferred,
    /// Refused for a cause that waiting does not cure. Due again when something changes.
    Abandoned,
}

impl Attempt {
    pub const SENT: Self = Self::Flying { superseded: false, erased: false };

    pub fn is_flying(self) -> bool {
        matches!(self, Self::Flying { .. })
    }

    /// Ends the wait for a retry.
    pub fn wake(&mut self) {
        if !self.is_flying() {
            *self = Self::Due;
        }
    }

    pub fn end_pause(&mut self) {
        if *self == Self::Deferred {
            *self = Self::Due;
        }
    }

    pub fn supersede(&mut self) {
        match self {
            Self::Flying { superseded, .. } => *superseded = true,
            _ => *self = Self::Due,
        }
    }

    pub fn erase(&mut self) {
        if let Self::Flying { erased, .. } = self {
            *erased = true;
        }
    }

    /// Ends the flight, and gives its `superseded` and `erased`.
    pub fn land(&mut self) -> (bool, bool) {
        match std::mem::take(self) {
            Self::Flying { superseded, erased } => (superseded, erased),
            _ => (false, false),
        }
    }
}

/// Doubles the pause with each retry, up to `max_backoff`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Backoff {
    retries: u8,
}

impl Backoff {
    /// Starts the timer, unless it runs already.
    pub fn schedule(&mut self, cx: &mut Context, timer: impl Into<Timer> + Copy) {
        if !cx.timers.is_set(timer) {
            let pause = FIRST_PAUSE * (1 << self.retries.min(16));
            cx.timers.set(timer, cx.now + pause.min(cx.settings.timers.max_backoff));
            self.retries = self.retries.saturating_add(1);
        }
    }

    pub fn is_retrying(self) -> bool {
        self.retries > 0
    }
}

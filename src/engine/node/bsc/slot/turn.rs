//! Where the next request for a text, or for an emergency, stands.

use serde::{Deserialize, Serialize};

use crate::codec::cbsp::Cause;
use crate::engine::wire::cbsp::from_wire;

/// U13.
const MAX_HEALS: u8 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Turn {
    refusal: Option<Refusal>,
    /// How often the present try of a write has found the cell in a state that no record showed.
    heals: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Refusal {
    is_of_kill: bool,
    cause: Cause,
    retry: Retry,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Retry {
    Now,
    AfterPause,
    /// Waiting does not cure the cause: only a reconnect, a RESTART or a new write does (U20).
    OnChange,
}

/// U18: a BSC that knows neither the message nor the cell, or has no channel there, sends nothing.
pub fn shows_none(result: Result<(), Option<Cause>>) -> bool {
    use crate::engine::core::Cause::{AreaNotValid, MessageNotIdentified, NotSupported};
    let result = result.map_err(|cause| cause.map(from_wire));
    matches!(result, Ok(()) | Err(Some(MessageNotIdentified | AreaNotValid | NotSupported)))
}

impl Turn {
    /// A refused write never holds up a KILL, and the reverse.
    pub fn allows(self, is_kill: bool) -> bool {
        self.refusal.is_none_or(|own| own.is_of_kill != is_kill || own.retry == Retry::Now)
    }

    pub fn cause(self) -> Option<Cause> {
        self.refusal.map(|own| own.cause)
    }

    pub fn cause_of_kill(self) -> Option<Cause> {
        self.refusal.filter(|own| own.is_of_kill).map(|own| own.cause)
    }

    pub fn heals(self) -> u8 {
        self.heals
    }

    /// Returns whether the write has another try at once.
    pub fn heal(&mut self) -> bool {
        self.heals += 1;
        self.heals <= MAX_HEALS
    }

    pub fn write_refused(&mut self, cause: Option<Cause>) {
        let cause = cause.unwrap_or(Cause::UNSPECIFIED);
        let is_final = from_wire(cause).is_permanent();
        self.refuse(false, cause, if is_final { Retry::OnChange } else { Retry::AfterPause });
    }

    /// G7: a cell that has reported FAILURE gets no write until its RESTART.
    pub fn hold_back(&mut self) {
        self.refuse(false, Cause::NOT_OPERATIONAL, Retry::OnChange);
    }

    pub fn kill_answered(&mut self, result: Result<(), Option<Cause>>) {
        match result {
            Err(cause) if !shows_none(result) => {
                self.refuse(true, cause.unwrap_or(Cause::UNSPECIFIED), Retry::AfterPause)
            }
            _ => _ = self.refusal.take_if(|own| own.is_of_kill),
        }
    }

    pub fn is_paused(self) -> bool {
        self.refusal.is_some_and(|own| own.retry == Retry::AfterPause)
    }

    pub fn resume(&mut self) {
        let paused = self.refusal.iter_mut().filter(|own| own.retry == Retry::AfterPause);
        paused.for_each(|own| own.retry = Retry::Now);
    }

    fn refuse(&mut self, is_of_kill: bool, cause: Cause, retry: Retry) {
        *self = Self { refusal: Some(Refusal { is_of_kill, cause, retry }), heals: 0 };
    }
}

//! An RNC's slot, as the code that RNCs share with BSCs drives it.

use std::sync::Arc;

use super::slot::{Slot, Step};
use crate::codec::sabp::Cause;
use crate::engine::base::Time;
use crate::engine::core::{self, Goal, OrderId, Outcome};
use crate::engine::node::controller::{self, Former, Taken};
use crate::engine::node::shared::{Broadcast, Claim, Claims, Fate, Legacy, Repeat, Shown};
use crate::engine::wire::sabp::from_wire;
use crate::model::{Procedure, Reference, Version};

/// The methods that the slot has under the same name.
macro_rules! same {
    ($receiver:ty: $($name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        fn $name(self: $receiver, $($argument: $type),*) $(-> $result)? {
            Slot::$name(self, $($argument),*)
        }
    )*};
}

impl controller::Slot for Slot {
    type Step = Step;
    type Cause = Cause;

    same! { &Self:
        step(now: Time) -> Option<Step>;
        is_done() -> bool;
        is_retrying() -> bool;
        outcome(goal: Goal, now: Time) -> Outcome;
        describe(now: Time) -> Vec<Shown>;
    }

    same! { &mut Self:
        send(step: Step, now: Time);
        ask_again();
        take_over_stop(copy: Broadcast);
        readdress(old: &Arc<str>, new: &str);
        stop(test: impl Fn(Version) -> bool, fate: Fate);
        forward_stop(version: Version);
        hold_back(now: Time);
        unanswered(now: Time);
        reconnected(now: Time);
        audit(now: Time);
        restarted(data_lost: bool, now: Time);
        after_crash(now: Time);
        absorb(theirs: &Self, now: Time);
        migrate(legacy: Legacy, now: Time);
    }

    fn cause(cause: Cause) -> (core::Cause, &'static str) {
        (from_wire(cause), cause.name())
    }

    fn subject(step: Step) -> (Procedure, Version) {
        match step {
            Step::Write(payload, _) => (Procedure::Write, payload.version),
            Step::Kill(version) => (Procedure::Stop, version),
            Step::Query(version) => (Procedure::StatusQuery, version),
        }
    }

    /// An ETWS primary goes first, and a plain write before a replace.
    fn rank(step: Step) -> u8 {
        match step {
            Step::Write(payload, old) => {
                2 * u8::from(payload.primary.is_none()) + u8::from(old.is_some())
            }
            Step::Kill(_) => 4,
            Step::Query(_) => 5,
        }
    }

    fn copies(&self) -> Vec<Broadcast> {
        self.possible().into_iter().flatten().collect()
    }

    fn claims(&self) -> &Claims {
        &self.claims
    }

    fn former(&self) -> &Former {
        &self.former
    }

    fn former_mut(&mut self) -> &mut Former {
        &mut self.former
    }

    /// Only SBc-AP CBCs reach an RNC, so a repeat always means the same.
    fn want(&mut self, reference: Reference, claims: &[Claim], _: Repeat, now: Time) {
        Slot::want(self, reference, claims, now);
    }

    fn answered(
        &mut self,
        result: Result<(), Option<Cause>>,
        may_page_again: impl Fn(OrderId) -> bool,
        now: Time,
    ) -> Taken {
        let is_healed = Slot::answered(self, result, may_page_again, now);
        if is_healed { Taken::Healed } else { Taken::Plainly }
    }

    fn cannot_send(&mut self, step: Step) {
        Slot::cannot_send(self, step, Cause::NOT_SUPPORTED);
    }

    fn reset_answered(&mut self, _: Result<(), Option<Cause>>, is_done: bool, now: Time) {
        Slot::reset_answered(self, is_done, now);
    }
}

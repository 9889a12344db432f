//! One version in one target: what is wanted there, what the pool has taken, and the request that
//! closes the gap.

mod pool;
mod wanted;

use serde::{Deserialize, Serialize};

use super::Orders;
use crate::codec::sbcap::Cause;
use crate::engine::AreaState;
use crate::engine::common::{Attempt, Context, NodeId, OrderId, Time, Wanted, Warning};
use crate::model::{GlobalEnbId, Set};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Slot {
    pub wanted: Option<Wanted>,
    /// As it was before the request in flight, if there is one.
    pub air: Air,
    /// What is on air, unless that is nothing.
    pub copy: Broadcast,
    /// The end of a later copy, which a cell has instead if it was empty after all.
    pub may_end: Option<Time>,
    /// It was written without its primary before any was paged, so a cell may have it so.
    pub may_lack_primary: bool,
    /// Its tracking area got the primary alone, which the cell takes if it restarts meanwhile (L6).
    pub is_beside_bare: bool,
    pub paged: bool,
    /// An older ETWS warning may replace the primary of the request in flight (L3).
    pub overtaken: bool,
    /// What is on air was given up. An eNB ignores the same serial again, so a Stop comes first.
    pub stopped: bool,
    /// Given up, but perhaps inside a tracking area that is wanted, and so not to be stopped (L6).
    pub sheltered: bool,
    /// The checksum of the text that was wanted last, while nothing is.
    pub given_up: Option<u32>,
    /// When the last finite copy that was accepted is over at the latest.
    pub runs_until: Time,
    /// It comes from the store, which does not hold `runs_until`.
    pub is_restored: bool,
    /// Finished, but a late copy may still run. It needs no Stop unless the serial is wanted again.
    pub draining: bool,
    pub attempt: Attempt,
    /// The MMEs that could not do it in this round, and the cause to report if none can (L2).
    pub tried: Set<NodeId>,
    pub refusal: Option<Cause>,
    /// Why the last round failed.
    pub failure: Option<Cause>,
    /// Since when every MME has answered its Stop with "unknown tracking area".
    pub disowned: Option<Time>,
    /// The MMEs that left a write unanswered, and so may still deliver it (L2).
    pub suspects: Set<NodeId>,
    pub straggler: Straggler,
    /// With `confirm = "indication"`: an accepted write must be indicated by then (L7).
    pub awaited_until: Option<Time>,
    /// An indication has overtaken the response.
    pub indicated: bool,
    /// The restarted eNBs that are still to get the warning again (L11).
    pub reload: Set<GlobalEnbId>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Air {
    #[default]
    Clear,
    Confirmed,
    Doubt,
}

/// A suspect's write that a Stop has passed. If it arrives before the next write of the serial, the
/// cell keeps it and ignores that one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Straggler {
    #[default]
    None,
    UnderWay,
    /// Its MME is done with it, so one more Stop clears it for good.
    Landed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Broadcast {
    text: bool,
    primary: bool,
    /// When it has run its course or is due for renewal.
    ends: Option<Time>,
}

/// Stops go first: a replace stops the old serial, then writes the new (L5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Stop,
    Write(Write),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Write {
    /// With no primary, to sort an ETWS primary first (U14).
    pub is_routine: bool,
    /// With no text, to sort the fuller copy first: a cell keeps the first that it gets.
    pub is_bare: bool,
    pub text: Option<OrderId>,
    pub primary: Option<OrderId>,
    pub enb: Option<GlobalEnbId>,
}

impl Write {
    pub fn broadcast(self, orders: &Orders, now: Time) -> Broadcast {
        let ends =
            orders.warning(self.text.or(self.primary)).and_then(|warning| ends(warning, now));
        Broadcast { text: self.text.is_some(), primary: self.primary.is_some(), ends }
    }
}

/// An until-killed ETWS warning goes out with a count of 65535, so it is renewed when nine tenths
/// of that have passed (L3).
fn ends(warning: &Warning, now: Time) -> Option<Time> {
    let endless_etws = warning.finishes.is_none() && warning.version.message_id.is_etws();
    let Some(text) = warning.text.as_ref().filter(|_| endless_etws) else {
        return warning.finishes;
    };
    let term = text.span(u16::MAX)? / 10 * 9;
    let terms = now.since(warning.started).as_secs() / term.as_secs().max(1) + 1;
    Some(warning.started + term.saturating_mul(terms.try_into().unwrap_or(u32::MAX)))
}

impl Slot {
    pub fn step(&self, orders: &Orders, cx: &Context) -> Option<Step> {
        let is_due = self.attempt == Attempt::Due && self.awaited_until.is_none();
        self.gap(orders, cx).filter(|_| is_due)
    }

    pub fn gap(&self, orders: &Orders, cx: &Context) -> Option<Step> {
        let Some(wanted) = self.wanted else {
            let is_owed = self.air != Air::Clear || !self.suspects.is_empty();
            return (is_owed && !self.sheltered && !self.draining).then_some(Step::Stop);
        };
        let (text, fresh) = (orders.warning(wanted.text), orders.fresh_primary(wanted, cx));
        let unpaged = fresh.filter(|_| !self.paged);
        if self.air != Air::Clear
            && (self.is_in_the_way() || self.falls_short(text, unpaged, cx.now))
        {
            return Some(Step::Stop);
        }
        let (primary, enb) = match self.reload.first() {
            _ if unpaged.is_some() || text.is_some() && self.air != Air::Confirmed => {
                (if self.reload.is_empty() { unpaged } else { fresh }, None)
            }
            Some(&enb) if text.is_some() || fresh.is_some() => (fresh, Some(enb)),
            _ => return None,
        };
        let (is_routine, is_bare) = (primary.is_none(), text.is_none());
        Some(Step::Write(Write { is_routine, is_bare, text: wanted.text, primary, enb }))
    }

    fn is_in_the_way(&self) -> bool {
        self.stopped || self.straggler == Straggler::Landed
    }

    /// Whether the copy on air lacks a part, or has ended a period or more before what is wanted.
    fn falls_short(&self, text: Option<&Warning>, unpaged: Option<OrderId>, now: Time) -> bool {
        let has_ended = |warning: &Warning, copy_ends: Time| {
            copy_ends <= now && !warning.is_in_last_period(ends(warning, now), copy_ends)
        };
        unpaged.is_some() && !self.has_primary()
            || text.is_some_and(|w| !self.copy.text || self.ends().any(|ends| has_ended(w, ends)))
    }

    fn has_primary(&self) -> bool {
        self.copy.primary && !self.may_lack_primary
    }

    fn ends(&self) -> impl Iterator<Item = Time> {
        self.copy.ends.into_iter().chain(self.may_end)
    }

    /// Whether its copy, if the gateway wrote one, is all that the tracking area around it wants.
    pub fn serves(&self, around: Wanted, orders: &Orders, cx: &Context) -> bool {
        let (text, fresh) = (orders.warning(around.text), orders.fresh_primary(around, cx));
        self.copy == Broadcast::default() || !self.falls_short(text, fresh, cx.now)
    }

    /// Whether the pool has taken all that is wanted.
    pub fn has(&self, orders: &Orders, cx: &Context) -> bool {
        let is_reload = |step| matches!(step, Step::Write(Write { enb: Some(_), .. }));
        let is_taken = |w: Wanted| self.air == Air::Confirmed || w.text.is_none() && self.paged;
        self.wanted.is_some_and(is_taken) && self.gap(orders, cx).is_none_or(is_reload)
    }

    pub fn may_be_on_air(&self) -> bool {
        self.air != Air::Clear || self.attempt.is_flying()
    }

    /// Whether the gateway's own copy may be on air, and not just one that a KILL made it suspect.
    pub fn was_written(&self) -> bool {
        self.air != Air::Clear && (self.copy.text || self.copy.primary)
    }

    pub fn review_time(&self, now: Time) -> Option<Time> {
        let renewal =
            self.ends().filter(|&ends| ends > now && (self.wanted.is_some() || self.sheltered));
        self.awaited_until
            .into_iter()
            .chain(renewal)
            .chain(self.draining.then_some(self.runs_until))
            .min()
    }

    pub fn describe(&self, orders: &Orders, cx: &Context) -> Option<(AreaState, &'static str)> {
        let reason = self.failure.map_or("waiting for the MME", Cause::name);
        Some(match (self.wanted, self.gap(orders, cx)) {
            (None, gap) => gap.map(|_| (AreaState::Stopping, reason))?,
            (Some(wanted), _) if wanted.stale => (AreaState::Pending, "kept for stopping only"),
            _ if self.has(orders, cx) => (AreaState::Confirmed, ""),
            (_, None) => (AreaState::Failed, "too old to page"),
            _ if self.failure.is_some() => (AreaState::Failed, reason),
            _ => (AreaState::Pending, reason),
        })
    }
}

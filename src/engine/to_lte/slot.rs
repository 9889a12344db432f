//! One version in one target: what is wanted there, what the pool has taken, and the request that
//! closes the gap.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Orders;
use crate::codec::sbcap::Cause;
use crate::engine::AreaState;
use crate::engine::common::{
    Attempt, Context, NodeId, OrderId, Time, Wanted, Warning, is_permanent, to_sabp,
};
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

/// What to send.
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

/// What the CBC and the passing time do to it.
impl Slot {
    pub fn want(&mut self, wanted: Option<Wanted>) {
        if self.wanted == wanted {
            return;
        }
        let was_stopped = self.is_in_the_way();
        // A warning that is kept for stopping only may be gone or changed, so its rewrite starts anew.
        self.stopped |= self.wanted.is_some_and(|old| old.stale) && self.may_be_on_air();
        // L6: the areas that share a target may have written different texts under one serial.
        let texts = self.wanted.zip(wanted).and_then(|(old, new)| old.checksum.zip(new.checksum));
        self.stopped |= texts.is_some_and(|(old, new)| old != new) && self.may_be_on_air();
        self.given_up = self.wanted.and_then(|old| old.checksum).filter(|_| wanted.is_none());
        // A Stop that was due already is for another copy than the tracking area wants.
        (self.wanted, self.sheltered) = (wanted, wanted.is_none() && !was_stopped);
        self.attempt.supersede();
        self.ask_again();
        if wanted.is_none() {
            self.stopped = self.may_be_on_air();
            self.paged &= self.stopped;
            (self.awaited_until, self.reload) = (None, Set::new());
        }
    }

    /// L6: a cell in a held tracking area needs no Stop to get back the text that it has kept.
    pub fn want_inside(&mut self, wanted: Wanted) {
        let is_kept = self.sheltered && self.air == Air::Confirmed && !self.attempt.is_flying();
        let resumes = is_kept && self.given_up.is_some() && self.given_up == wanted.checksum;
        self.want(Some(wanted));
        if resumes {
            (self.air, self.stopped) = (Air::Doubt, false);
        }
    }

    /// A new request names the target: it is tried at once, whatever failed before.
    pub fn ask_again(&mut self) {
        self.attempt.wake();
        (self.failure, self.draining) = (None, false);
        self.end_round();
    }

    /// L4: a KILL of an unknown reference.
    pub fn forward_stop(&mut self) {
        if self.wanted.is_none() {
            self.sheltered |= !self.may_be_on_air();
            (self.air, self.stopped, self.draining) = (Air::Doubt, true, false);
        }
    }

    /// A copy that has run its course needs no Stop, unless it has a Warning Type (L3).
    pub fn run_out(&mut self, now: Time) {
        let is_over = self.copy.ends.is_some_and(|ends| ends <= now) && !self.copy.primary;
        // What a request in flight leaves on air is not known yet, so that gets a Stop.
        let is_known = self.air == Air::Confirmed && !self.attempt.is_flying();
        let has_run_out = self.wanted.is_none() && is_known && is_over;
        self.draining = has_run_out && self.suspects.is_empty() && now < self.runs_until;
        if has_run_out && !self.draining {
            (self.air, self.paged) = (Air::Clear, false);
        }
    }

    /// Forgets what no longer matters, so that an idle slot is the default one and takes no room.
    pub fn tidy(&mut self) {
        if !self.may_be_on_air() {
            (self.stopped, self.draining) = (false, false);
            self.forget_copy();
            match (self.wanted, self.suspects.is_empty()) {
                (None, true) => *self = Self::default(),
                (Some(_), true) => self.copy = Broadcast::default(),
                (_, false) => {}
            }
        }
    }
}

/// What the pool does to it.
impl Slot {
    pub fn send(&mut self, step: Step, broadcast: Broadcast) {
        (self.attempt, self.indicated, self.overtaken) = (Attempt::SENT, false, false);
        if let Step::Write(write) = step {
            self.reload = self.reload.filter(|&enb| write.enb.is_some_and(|sent| sent != enb));
            self.expect(broadcast);
            self.may_lack_primary |= !broadcast.primary && !self.paged && self.copy.primary;
            let other =
                broadcast.ends.filter(|&ends| broadcast.text && Some(ends) != self.copy.ends);
            self.may_end = self.may_end.into_iter().chain(other).min();
        }
    }

    /// A cell that still has the first copy ignores the next, so the first one's end stands.
    pub fn expect(&mut self, broadcast: Broadcast) {
        if self.air == Air::Clear {
            self.copy = broadcast;
        }
        self.copy.primary |= broadcast.primary;
    }

    /// The tracking area around the cell has got this copy, or may have. An empty cell takes it.
    pub fn inherit(&mut self, broadcast: Broadcast) {
        if !self.may_be_on_air() {
            (self.air, self.copy) = (Air::Doubt, broadcast);
        } else if !broadcast.text && self.wanted.is_some_and(|wanted| wanted.text.is_some()) {
            // If it was empty after all, the primary alone now keeps its text out.
            let is_taken = self.air == Air::Confirmed || self.awaited_until.is_some();
            self.stopped |= !is_taken || !self.reload.is_empty();
            self.is_beside_bare = true;
        }
    }

    /// With `awaited_until`, an indication has yet to confirm it.
    pub fn write_accepted(&mut self, mme: NodeId, write: Write, awaited_until: Option<Time>) {
        let (_, erased) = self.attempt.land();
        let is_confirmed = awaited_until.is_none() || self.indicated;
        self.suspects = self.suspects.filter(|&suspect| suspect != mme);
        self.air = if is_confirmed && !erased { Air::Confirmed } else { Air::Doubt };
        self.paged |= is_confirmed && write.primary.is_some() && !self.overtaken;
        self.awaited_until = awaited_until.filter(|_| !is_confirmed && !erased && !self.stopped);
        self.failure = self.failure.filter(|_| !is_confirmed);
        self.end_round();
    }

    pub fn indicate(&mut self) {
        if self.awaited_until.take().is_some() {
            (self.air, self.failure) = (Air::Confirmed, None);
            self.paged |= self.has_primary();
        }
        self.indicated = self.attempt.is_flying();
    }

    pub fn miss_indication(&mut self, now: Time) {
        if self.awaited_until.take_if(|until| *until <= now).is_some() {
            (self.failure, self.attempt) = (Some(Cause::NOT_OPERATIONAL), Attempt::Deferred);
        }
    }

    pub fn stop_accepted(&mut self, mme: NodeId) {
        self.attempt.land();
        self.suspects = self.suspects.filter(|&suspect| suspect != mme);
        self.clear();
    }

    /// These MMEs can take a request again, so each is done with any write that it left unanswered.
    pub fn note_free(&mut self, mmes: &[NodeId]) {
        let is_exposed = self.straggler == Straggler::UnderWay
            && self.wanted.is_some_and(|wanted| wanted.text.is_some())
            && !self.attempt.is_flying();
        if is_exposed && self.suspects.iter().any(|suspect| mmes.contains(suspect)) {
            self.suspects = self.suspects.filter(|suspect| !mmes.contains(suspect));
            (self.straggler, self.air, self.awaited_until) = (Straggler::Landed, Air::Doubt, None);
        }
    }

    fn clear(&mut self) {
        // A Stop that only makes room for the rest of the text is no reason to page again.
        self.paged &= self.wanted.is_some() && self.copy.text && !self.stopped;
        (self.air, self.stopped, self.failure) = (Air::Clear, false, None);
        self.straggler =
            if self.suspects.is_empty() { Straggler::None } else { Straggler::UnderWay };
        self.forget_copy();
        self.end_round();
    }

    fn forget_copy(&mut self) {
        (self.may_lack_primary, self.is_beside_bare) = (false, false);
        (self.runs_until, self.is_restored, self.may_end, self.disowned) = Default::default();
    }

    /// L2. A Stop is worth trying at every MME, whatever the cause.
    pub fn refused(&mut self, mme: NodeId, step: Step, cause: Cause) {
        let (superseded, _) = self.attempt.land();
        let is_of_this_mme = matches!(
            cause,
            Cause::CAPACITY_EXCEEDED
                | Cause::MEMORY_EXCEEDED
                | Cause::NOT_OPERATIONAL
                | Cause::AREA_NOT_VALID
        );
        match step {
            // An eNB that was to be reloaded is still without it.
            Step::Write(write @ Write { enb: Some(_), .. }) => self.doubt_write(write),
            // A suspect has done with its write, but may have known the area then: any MME will do.
            Step::Stop if cause == Cause::AREA_NOT_VALID && self.suspects.contains(&mme) => {
                self.suspects = self.suspects.filter(|&suspect| suspect != mme);
                (self.air, self.stopped) = (Air::Doubt, true);
            }
            _ => {}
        }
        if !superseded {
            self.pass_on(mme, cause);
            if !is_of_this_mme && step != Step::Stop {
                self.give_up_round(step, true);
            }
        }
    }

    pub fn unanswered(&mut self, mme: NodeId, step: Step) {
        let (superseded, _) = self.attempt.land();
        if let Step::Write(write) = step {
            self.doubt_write(write);
            self.suspects = self.suspects.union(&vec![mme].into());
        } else if self.air != Air::Clear {
            (self.air, self.stopped) = (Air::Doubt, true);
        }
        if !superseded {
            self.pass_on(mme, Cause::NOT_OPERATIONAL);
        }
    }

    fn doubt_write(&mut self, write: Write) {
        self.air = Air::Doubt;
        self.paged &= write.primary.is_none();
    }

    /// "Unknown tracking area" is the cause only if no MME gave another.
    fn pass_on(&mut self, mme: NodeId, cause: Cause) {
        self.tried = self.tried.union(&vec![mme].into());
        if cause != Cause::AREA_NOT_VALID || self.refusal.is_none() {
            self.refusal = Some(cause);
        }
    }

    /// No MME is left to try. `all_asked` says that none was away.
    pub fn give_up_round(&mut self, step: Step, all_asked: bool) {
        let cause = self.refusal.unwrap_or(Cause::NOT_OPERATIONAL);
        self.end_round();
        // An MME may know a tracking area only while one of its eNBs is connected.
        let may_pass = cause == Cause::AREA_NOT_VALID || !is_permanent(to_sabp(cause));
        let is_final = step != Step::Stop && all_asked && !may_pass;
        self.attempt = if is_final { Attempt::Abandoned } else { Attempt::Deferred };
        self.failure = Some(cause);
    }

    /// No MME knows the tracking area of a Stop. An eNB broadcasts on without its MMEs, so a Stop
    /// of the gateway's own copy is kept for `patience` (L9). Returns whether one is given up.
    pub fn disown(&mut self, now: Time, patience: Duration) -> bool {
        let was_written = self.was_written();
        if was_written && now.since(*self.disowned.get_or_insert(now)) < patience {
            self.give_up_round(Step::Stop, true);
            return false;
        }
        self.clear();
        was_written
    }

    fn end_round(&mut self) {
        (self.tried, self.refusal) = (Set::new(), None);
    }

    /// Another request may have taken the text off air. A primary is not sent twice for that.
    pub fn maybe_erased(&mut self) {
        match self.wanted {
            Some(Wanted { text: Some(_), .. }) => self.doubt(),
            Some(Wanted { stale: false, .. }) => self.copy.text = false,
            _ => {}
        }
    }

    /// An older ETWS warning may have replaced the primary before any handset had read it. A cell
    /// that still has it ignores the repeat.
    pub fn overtake(&mut self, orders: &Orders, cx: &Context) {
        if self.wanted.is_some_and(|wanted| orders.fresh_primary(wanted, cx).is_some()) {
            (self.paged, self.overtaken) = (false, self.attempt.is_flying());
            self.doubt();
        }
    }

    fn doubt(&mut self) {
        self.attempt.erase();
        self.awaited_until = None;
        if self.air == Air::Confirmed {
            self.air = Air::Doubt;
        }
    }

    /// No MME could report a restart for a while. A copy in its last period is let be (U20).
    pub fn unobserved(&mut self, orders: &Orders, now: Time) {
        let text = self.wanted.and_then(|wanted| orders.warning(wanted.text));
        if text.is_some_and(|warning| !warning.is_in_last_period(warning.finishes, now)) {
            self.maybe_erased();
        }
    }

    /// L11.
    pub fn restarted(&mut self, enb: GlobalEnbId) {
        if self.wanted.is_some_and(|wanted| !wanted.stale) {
            self.reload = self.reload.union(&vec![enb].into());
            self.stopped |= self.is_beside_bare;
            self.attempt.wake();
        }
    }
}

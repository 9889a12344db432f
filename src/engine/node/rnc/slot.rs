//! One reference in one service area: what is wanted there, what the RNC may hold, and the request
//! that brings every possibility to what is wanted.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::codec::sabp::Cause;
use crate::engine::base::Time;
use crate::engine::core::{Goal, OrderId, Outcome};
use crate::engine::node::controller::Former;
use crate::engine::node::shared::{
    self, Broadcast, Claim, Claims, Fate, Held, Holdings, Paging, Payload, Repeat, Service, Text,
    Wanted,
};
use crate::engine::status::AreaState;
use crate::engine::wire::sabp::from_wire;
use crate::mapping::{Mapping, RowId};
use crate::model::{Reference, Sai, Serial, Set, Version};

/// U13.
const MAX_HEALS: u8 = 4;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Slot {
    pub(super) claims: Claims,
    holdings: Holdings<Request>,
    turn: Turn,
    pub(super) former: Former,
}

/// Where the next request stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Turn {
    /// Any difference is sent as soon as the RNC can take it.
    Due {
        heals: u8,
    },
    /// The link was down, so ask whether the RNC still has the text before writing it again (U22).
    Audit,
    WriteFailed(Cause, Retry),
    KillFailed(Cause, Retry),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Retry {
    Now,
    AfterPause,
    /// Waiting does not cure the cause: only a reconnect, a RESTART or a new write does (U20).
    OnChange,
}

impl Default for Turn {
    fn default() -> Self {
        Self::Due { heals: 0 }
    }
}

/// What to send, for all areas that need the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// With an Old Serial Number it is a replace (U10).
    Write(Payload, Option<Serial>),
    Kill(Version),
    Query(Version),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Request {
    Write(Broadcast),
    Replace(Broadcast),
    Kill,
    Query,
}

/// TS 25.419 clause 8: an area holds one message for a reference.
impl shared::Request for Request {
    const PRIMARY_LINGERS: bool = false;

    fn land(&self, held: Held, outcome: &mut impl FnMut(Held)) {
        match (*self, held) {
            (Self::Write(copy), None) | (Self::Replace(copy), Some(_)) => {
                outcome(Some(copy));
                // Only some RNCs keep a primary alone, or the filler that goes with it (U7).
                if copy.text == Text::None {
                    outcome(None);
                }
            }
            (Self::Kill, _) => outcome(None),
            _ => outcome(held),
        }
    }

    fn broadcast(&self) -> Option<&Broadcast> {
        if let Self::Write(copy) | Self::Replace(copy) = self { Some(copy) } else { None }
    }

    fn broadcast_mut(&mut self) -> Option<&mut Broadcast> {
        if let Self::Write(copy) | Self::Replace(copy) = self { Some(copy) } else { None }
    }
}

/// What to send.
impl Slot {
    pub fn step(&self, now: Time) -> Option<Step> {
        let is_due = match self.turn {
            Turn::WriteFailed(_, retry) | Turn::KillFailed(_, retry) => retry == Retry::Now,
            Turn::Due { .. } | Turn::Audit => true,
        };
        (is_due && self.holdings.requests().next().is_none()).then(|| self.gap(now))?
    }

    /// The orders whose text and primary a write carries.
    pub fn sources(&self, now: Time) -> (Option<OrderId>, Option<OrderId>) {
        self.claims.wanted(now).map(|wanted| wanted.sources()).unwrap_or_default()
    }

    pub fn send(&mut self, step: Step, now: Time) {
        let request = match (step, self.claims.wanted(now)) {
            (Step::Write(payload, None), Some(wanted)) => {
                Request::Write(wanted.broadcast(payload, now))
            }
            (Step::Write(payload, _), Some(wanted)) => {
                Request::Replace(wanted.broadcast(payload, now))
            }
            (Step::Query(_), _) => Request::Query,
            _ => Request::Kill,
        };
        self.holdings.send(request, now);
    }

    fn gap(&self, now: Time) -> Option<Step> {
        let Some(wanted) = self.claims.wanted(now) else { return self.kill(|_| true) };
        let is_stopped = |copy: &Broadcast| copy.fate == Fate::Stopped;
        if wanted.newest.is_stale() {
            return self.kill(|copy| {
                copy.version != wanted.version() || is_stopped(copy) || wanted.is_belied_by(copy)
            });
        }
        // A write replaces what was stopped. If it fails, that has to go by itself (U15).
        let after_failure =
            matches!(self.turn, Turn::WriteFailed(..)).then(|| self.kill(is_stopped));
        if let Some(kill) = after_failure.flatten() {
            return Some(kill);
        }
        let is_right = |copy: &Broadcast| {
            wanted.is_served_by(copy) && (wanted.text.is_some() || copy.text == Text::None)
        };
        if !wanted.lacks() {
            return self.kill(|copy| !is_right(copy));
        }
        if self.turn == Turn::Audit
            && !wanted.lacks_primary()
            && self.holdings.copies().all(is_right)
        {
            return Some(Step::Query(wanted.version()));
        }
        // U12: a primary that follows its text carries that, since it replaces it.
        Some(Step::Write(wanted.payload(wanted.lacks_primary(), now), self.to_replace(&wanted)))
    }

    /// KILL ignores the update number, so any of the copies will do to name the reference.
    fn kill(&self, test: impl Fn(&Broadcast) -> bool) -> Option<Step> {
        let staying =
            self.holdings.copies().filter(|copy| !matches!(copy.fate, Fate::Ending | Fate::Reset));
        staying
            .filter(|copy| test(copy))
            .max_by_key(|copy| copy.order)
            .map(|copy| Step::Kill(copy.version))
    }

    /// The Old Serial Number, if a replace is likelier to succeed than a write. U13 heals a wrong guess.
    fn to_replace(&self, wanted: &Wanted) -> Option<Serial> {
        let is_in_the_way = |copy: &&Broadcast| {
            matches!(copy.text, Text::Known(_))
                && !matches!(copy.fate, Fate::Ending | Fate::Reset)
                && !wanted.is_served_by(copy)
        };
        let surely_any = self.holdings.copies().next().filter(|_| !self.holdings.may_be_empty());
        self.holdings.copies().find(is_in_the_way).or(surely_any).map(|copy| copy.version.serial)
    }
}

fn is_leaving(copy: &Broadcast, is_any_wanted: bool) -> bool {
    copy.fate >= Fate::Stopped || !is_any_wanted && copy.fate != Fate::Ending
}

/// What it shows.
impl Slot {
    /// All that the RNC may hold.
    pub fn possible(&self) -> Vec<Held> {
        self.holdings.possible()
    }

    /// Whether the RNC has nothing more to do here.
    pub fn is_done(&self) -> bool {
        let is_ending = |copy: &Broadcast| copy.fate == Fate::Ending;
        self.former.is_empty() && !shared::Slot::is_open(self) && self.copies().all(is_ending)
    }

    pub fn is_retrying(&self) -> bool {
        matches!(self.turn, Turn::WriteFailed(..) | Turn::KillFailed(..))
    }

    pub fn outcome(&self, goal: Goal, now: Time) -> Outcome {
        let Goal::Write(order, version) = goal else {
            return match self.turn {
                _ if !self.owes_kill(now) => Outcome::Moot,
                Turn::WriteFailed(cause, _) | Turn::KillFailed(cause, _) => {
                    Outcome::Failed(from_wire(cause))
                }
                _ => Outcome::Open,
            };
        };
        let wanted = self.claims.wanted(now).filter(|wanted| wanted.version() == version);
        match (self.claims.of_order(order), wanted, self.turn) {
            (Some(claim), ..) if claim.is_reached() => Outcome::Reached,
            (Some(claim), ..) if claim.service == Service::Missed => {
                Outcome::Failed(from_wire(Cause::PARAMETER_VALUE_INVALID))
            }
            (None, ..) | (_, None, _) => Outcome::Moot,
            (_, Some(wanted), _) if !wanted.lacks() => Outcome::Reached,
            (.., Turn::WriteFailed(cause, _)) => Outcome::Failed(from_wire(cause)),
            _ => Outcome::Open,
        }
    }

    /// The state of each version that is wanted or has to go.
    pub fn describe(&self, now: Time) -> Vec<(Version, AreaState, &'static str)> {
        let (failure, reason) = match self.turn {
            Turn::WriteFailed(cause, _) => (AreaState::Failed, cause.name()),
            Turn::KillFailed(cause, _) => (AreaState::Pending, cause.name()),
            Turn::Audit => (AreaState::Pending, "being checked at the RNC"),
            _ => (AreaState::Pending, "waiting for the RNC"),
        };
        let is_wanted = self.claims.wanted(now).is_some();
        let leaving = self.copies().filter(|copy| is_leaving(copy, is_wanted));
        let leaving = leaving.map(|copy| copy.version).collect();
        self.claims.describe((failure, reason), (leaving, reason), now)
    }

    fn owes_kill(&self, now: Time) -> bool {
        let is_wanted = self.claims.wanted(now).is_some();
        self.copies().any(|copy| is_leaving(copy, is_wanted))
    }

    /// The copies that the RNC may hold, and the one that is on its way there.
    fn copies(&self) -> impl Iterator<Item = &Broadcast> {
        self.holdings
            .copies()
            .chain(self.holdings.requests().filter_map(shared::Request::broadcast))
    }
}

/// What the CBC does to it.
impl Slot {
    pub fn want(&mut self, reference: Reference, claims: &[Claim], now: Time) {
        let before = self.sources(now);
        self.claims.replace((reference, claims), Repeat::SameBroadcast, &mut self.holdings, now);
        if self.sources(now) != before {
            self.ask_again();
        }
    }

    /// A new request names the area: it is tried at once, whatever failed before.
    pub fn ask_again(&mut self) {
        if self.is_retrying() {
            self.turn = Turn::default();
        }
    }

    /// A stop of the versions that pass the test names the area. With [`Fate::Reset`], a RESET takes
    /// the place of the KILL, except for a write that it may pass on the way.
    pub fn stop(&mut self, test: impl Fn(Version) -> bool, fate: Fate) {
        let is_meant = |copy: &Broadcast| {
            test(copy.version) && !(copy.fate == Fate::Wanted && self.claims.wants(copy.version))
        };
        let is_affected = self.copies().any(is_meant);
        self.holdings.judge(|copy, is_open| match is_meant(copy) {
            true if is_open => Fate::Stopped,
            true => copy.fate.max(fate),
            false => copy.fate,
        });
        if is_affected {
            self.ask_again();
        }
        if is_affected && fate == Fate::Reset {
            self.holdings.admit(None);
        }
    }

    /// U15: a stop of a reference that has no order.
    pub fn forward_stop(&mut self, version: Version) {
        self.stop(|_| true, Fate::Stopped);
        if self.claims.iter().next().is_none() && self.kill(|_| true).is_none() {
            self.holdings.admit(Some(Broadcast::unknown(version, Fate::Stopped)));
        }
    }
}

/// What the RNC does to it.
impl Slot {
    /// Takes in the answer to the open request. With no cause, the answer left the area out.
    /// `may_page_again` says whether a loss of this order's copy is a reason to page.
    /// Returns whether U13 heals a failure.
    pub fn answered(
        &mut self,
        result: Result<(), Option<Cause>>,
        may_page_again: impl Fn(OrderId) -> bool,
        now: Time,
    ) -> bool {
        let Some(request) = self.holdings.requests().next().copied() else { return false };
        let heals = match request {
            Request::Write(copy) | Request::Replace(copy) => {
                self.write_answered(request, copy, result, now)
            }
            Request::Kill => {
                self.kill_answered(result, now);
                false
            }
            Request::Query => {
                self.query_answered(result, may_page_again, now);
                false
            }
        };
        self.holdings.close(0);
        heals
    }

    fn write_answered(
        &mut self,
        request: Request,
        copy: Broadcast,
        result: Result<(), Option<Cause>>,
        now: Time,
    ) -> bool {
        let is_replace = matches!(request, Request::Replace(_));
        let Err(cause) = result else {
            self.holdings.learn(0, [is_replace.then_some(copy)]);
            self.holdings.confirm(0, now);
            if copy.has_primary && copy.fate == Fate::Wanted {
                self.claims.set_paging(copy.version, |_| Paging::Done);
            }
            self.turn = Turn::default();
            return false;
        };
        let is_surprise = match (cause, is_replace) {
            (Some(Cause::MESSAGE_NOT_IDENTIFIED), true) => {
                self.holdings.learn(0, [None]);
                true
            }
            (Some(Cause::REFERENCE_ALREADY_USED), false) => {
                self.learn_of_some_copy(copy.version, now);
                true
            }
            (Some(_), false) => false,
            (Some(_), true) => {
                // A replace may end the old message and then fail to start the new one.
                self.holdings.admit(None);
                false
            }
            (None, _) => {
                self.unanswered(now);
                false
            }
        };
        let heals = if let Turn::Due { heals } = self.turn { heals } else { 0 };
        let is_wanted = self.claims.wanted(now).is_some_and(|wanted| wanted.is_served_by(&copy));
        match is_wanted {
            true if is_surprise && heals < MAX_HEALS => self.turn = Turn::Due { heals: heals + 1 },
            true => self.refuse(cause.unwrap_or(Cause::UNSPECIFIED)),
            // What is wanted has changed, and the refusal says nothing about that.
            false => self.turn = Turn::default(),
        }
        is_surprise && heals < MAX_HEALS
    }

    /// The RNC has the reference, though perhaps in a copy that the gateway knows nothing of.
    fn learn_of_some_copy(&mut self, version: Version, now: Time) {
        // A copy that is there has not been lost, so the replace that follows need not page again.
        let has_paged = |copy: &Broadcast| copy.has_primary && copy.fate == Fate::Wanted;
        if self.holdings.copies().next().is_some() && self.holdings.copies().all(has_paged) {
            self.claims
                .set_paging(version, |own| if own == Paging::Again { Paging::Done } else { own });
        }
        let fate = self.holdings.copies().map(|copy| copy.fate).fold(Fate::Outdated, Fate::max);
        let is_running = |copy: &&Broadcast| copy.run.is_none_or(|run| now < run.earliest);
        let unknown = Broadcast::unknown(version, fate.min(Fate::Stopped));
        let copies = self.holdings.copies().filter(is_running).copied().chain([unknown]);
        self.holdings.learn(0, Vec::from_iter(copies.map(Some)));
    }

    /// U18: an RNC that knows neither the message nor the area has nothing on air.
    fn kill_answered(&mut self, result: Result<(), Option<Cause>>, now: Time) {
        match result {
            Ok(()) | Err(Some(Cause::MESSAGE_NOT_IDENTIFIED | Cause::AREA_NOT_VALID)) => {
                self.holdings.confirm(0, now);
            }
            Err(cause) => {
                self.holdings.assume(0, now);
                self.turn =
                    Turn::KillFailed(cause.unwrap_or(Cause::UNSPECIFIED), Retry::AfterPause);
            }
        }
    }

    /// U22. An answer of "0, unknown" comes with no cause: the RNC may have another update.
    fn query_answered(
        &mut self,
        result: Result<(), Option<Cause>>,
        may_page_again: impl Fn(OrderId) -> bool,
        now: Time,
    ) {
        let version = self.holdings.copies().next().map(|copy| copy.version);
        match (result, version) {
            (Ok(()), Some(_)) => {
                self.holdings.learn(0, Vec::from_iter(self.holdings.copies().copied().map(Some)))
            }
            (Err(Some(Cause::MESSAGE_NOT_IDENTIFIED)), _) => {
                // A copy that may have run its course was not lost.
                let is_lost = self.holdings.copies().any(|copy| copy.fate == Fate::Wanted);
                self.holdings.learn(0, [None]);
                if is_lost && self.sources(now).1.is_some_and(may_page_again) {
                    self.claims.page_again();
                }
            }
            (Err(None), Some(version)) => self.learn_of_some_copy(version, now),
            _ => {}
        }
        self.turn = Turn::default();
    }

    /// The write cannot succeed now. If something was stopped here, its KILL has the next turn.
    fn refuse(&mut self, cause: Cause) {
        let owes_kill = self.kill(|copy| copy.fate == Fate::Stopped).is_some();
        let is_final = from_wire(cause).is_permanent() && !owes_kill;
        self.turn =
            Turn::WriteFailed(cause, if is_final { Retry::OnChange } else { Retry::AfterPause });
    }

    /// L1: the link cannot carry the step, even for one area.
    pub fn cannot_send(&mut self, step: Step, cause: Cause) {
        match step {
            Step::Write(..) => self.refuse(cause),
            Step::Kill(_) => self.turn = Turn::KillFailed(cause, Retry::AfterPause),
            Step::Query(_) => self.turn = Turn::default(),
        }
    }

    /// The open request never left the gateway.
    pub fn unsent(&mut self) {
        self.holdings.close_all(|_| true);
    }

    /// U21: an area that has reported FAILURE gets no write until its RESTART, but still a KILL.
    pub fn hold_back(&mut self, now: Time) {
        if matches!(self.step(now), Some(Step::Write(..) | Step::Query(_))) {
            let owes_kill = self.kill(|copy| copy.fate == Fate::Stopped).is_some();
            let retry = if owes_kill { Retry::Now } else { Retry::OnChange };
            self.turn = Turn::WriteFailed(Cause::NOT_OPERATIONAL, retry);
        }
    }

    /// No answer will come. The RNC may carry the request out until it accepts the next link.
    pub fn unanswered(&mut self, now: Time) {
        for (index, request) in Vec::from_iter(self.holdings.requests().copied().enumerate()) {
            self.holdings.assume(index, now);
            if matches!(request, Request::Replace(_)) {
                self.holdings.admit(None);
            }
        }
    }

    /// A new link is up: the requests on the old one are over, and a RESTART may have gone with it.
    pub fn reconnected(&mut self, now: Time) {
        self.unanswered(now);
        self.holdings.close_all(|_| true);
        self.audit(now);
    }

    /// The RNC may have lost its copy without a word.
    pub fn audit(&mut self, now: Time) {
        let had_text =
            self.claims.wanted(now).is_some_and(|own| own.text.is_some() && !own.lacks_text());
        self.turn =
            if had_text || self.turn == Turn::Audit { Turn::Audit } else { Turn::default() };
        self.holdings.admit(None);
    }

    /// RESTART (U21). A cell that lost its data has lost its paging too.
    pub fn restarted(&mut self, data_lost: bool, now: Time) {
        self.ask_again();
        if data_lost {
            self.erased(now);
            self.claims.page_again();
        }
    }

    /// A RESET has been answered, and may have run after a newer write (U16). If it `is_done`, what
    /// it was owed for is gone.
    pub fn reset_answered(&mut self, is_done: bool, now: Time) {
        if is_done {
            self.holdings.erase(|copy| copy.fate == Fate::Reset);
        }
        self.erased(now);
    }

    /// A text that has run its course is not sent again.
    fn erased(&mut self, now: Time) {
        self.holdings.admit(None);
        self.claims.lose(now);
        if self.turn == Turn::Audit {
            self.turn = Turn::default();
        }
    }
}

/// What a reload, a crash and a hand-over do to it.
impl Slot {
    /// The RNC is the former address of one whose copy has to be stopped.
    pub fn take_over_stop(&mut self, copy: Broadcast) {
        self.holdings.admit(Some(Broadcast { fate: Fate::Stopped, ..copy }));
        self.ask_again();
    }

    /// U18: the RNC's name now stands for another address. If it had that before, what was left
    /// there is possible again.
    pub fn readdress(&mut self, old: &Arc<str>, new: &str) {
        let present = Vec::from_iter(self.possible().into_iter().flatten());
        for copy in Vec::from_iter(self.former.left_at(new)) {
            let is_claimed = self.claims.of_order(copy.order).is_some();
            let fate = if is_claimed { copy.fate } else { Fate::Stopped };
            self.holdings.admit(Some(Broadcast { fate, ..copy }));
        }
        self.former.readdress(present, shared::Slot::is_open(self), old, new);
    }

    /// The gateway starts from this record. Only changes of what is wanted wait for the store, so
    /// the gateway before may have sent any write that the slot calls for.
    pub fn after_crash(&mut self, now: Time) {
        shared::Slot::review(self, now);
        if let Some(wanted) = self.claims.wanted(now).filter(|wanted| wanted.lacks()) {
            let copy = wanted.broadcast(wanted.payload(wanted.lacks_primary(), now), now);
            // Until a moment ago, it may have called for the text of another order.
            if self.claims.iter().filter(|claim| claim.text.is_some()).count() > 1 {
                self.holdings.admit(Some(Broadcast::unknown(copy.version, Fate::Outdated)));
            }
            self.holdings.send(Request::Write(copy), now);
            self.holdings.send(Request::Replace(copy), now);
        }
        self.unanswered(now);
        // The requests of earlier starts stay in the record until a link is up, and must not pile up.
        let latest = self.holdings.requests().last().copied();
        self.holdings.close_all(|&request| Some(request) != latest);
    }

    /// Takes in another gateway's record of this area. Either may have been the last to write.
    pub fn absorb(&mut self, theirs: &Self, now: Time) {
        let mut theirs = theirs.clone();
        theirs.reconnected(now);
        self.claims.absorb(&theirs.claims);
        self.claims.disown_strangers(&mut theirs.holdings, &self.holdings);
        self.holdings.absorb(&theirs.holdings);
        self.former.absorb(theirs.former);
        self.audit(now);
    }

    /// Takes in what a record of the first format says: what may be on air, and what was paged.
    pub fn migrate(&mut self, air: shared::Legacy, now: Time) {
        air.apply(&mut self.claims, &mut self.holdings, now);
        self.audit(now);
    }
}

impl shared::Slot for Slot {
    type Area = Sai;
    type Channel = Reference;

    fn part(_: Reference, reference: Reference) -> Version {
        reference.version(reference.base)
    }

    fn review(&mut self, now: Time) {
        self.claims.review(&mut self.holdings, now);
        self.holdings.erase(|copy| (copy.fate, copy.text) == (Fate::Ending, Text::None));
        self.former.age(now);
        self.former.end_primaries(&self.claims, now);
        // With no successor to replace it, a copy has to go whatever is wanted here later.
        if self.claims.wanted(now).is_none() {
            self.holdings.judge(|copy, _| {
                if copy.fate == Fate::Outdated { Fate::Stopped } else { copy.fate }
            });
            // The write that was refused for good is not wanted any more, and must not hold up the KILL.
            if matches!(self.turn, Turn::WriteFailed(_, Retry::OnChange)) {
                self.turn = Turn::default();
            }
        }
        if self.holdings.requests().next().is_none() && self.gap(now).is_none() {
            self.turn = Turn::default();
        }
    }

    fn next_change(&self, now: Time) -> Option<Time> {
        self.claims.next_change(now).into_iter().chain(self.holdings.next_change(now)).min()
    }

    fn doubt_clock(&mut self, away: Duration) {
        self.holdings.prolong(away);
        self.former.prolong(away);
    }

    fn is_due(&self, now: Time) -> bool {
        self.step(now).is_some() || self.former.is_due(&self.claims)
    }

    fn is_open(&self) -> bool {
        self.holdings.requests().next().is_some()
    }

    fn is_paused(&self) -> bool {
        matches!(
            self.turn,
            Turn::WriteFailed(_, Retry::AfterPause) | Turn::KillFailed(_, Retry::AfterPause)
        )
    }

    fn resume(&mut self) {
        if let Turn::WriteFailed(_, retry) | Turn::KillFailed(_, retry) = &mut self.turn {
            *retry = Retry::Now;
        }
    }

    fn must_be_stored_first(&self, before: &Self) -> bool {
        let is_stopped = |slot: &Self| slot.copies().any(|copy| copy.fate >= Fate::Stopped);
        self.claims.differ_in_essence(&before.claims)
            || is_stopped(self) && !is_stopped(before)
            || self.former.has_grown(&before.former)
    }

    fn rows(mapping: &Mapping, areas: &Set<Sai>, among: &Set<RowId>) -> Set<RowId> {
        let rows: Set<_> = mapping.umts().rows_of_areas(areas.iter().copied()).flatten().collect();
        rows.intersection(among)
    }
}

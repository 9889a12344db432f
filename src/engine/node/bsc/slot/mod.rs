//! One reference in one 2G cell: what is wanted there, what the BSC may hold, and the request that
//! brings every possibility to what is wanted.
//!
//! The text and the ETWS primary are two requests with two KILLs (G5), so each has a part of its own.
//! One request of the two parts is open at a time, and the emergency's goes first.

mod emergency;
mod text;
mod turn;

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use emergency::Rival;

use crate::codec::cbsp::Cause;
use crate::engine::base::Time;
use crate::engine::core::{self, Goal, OrderId, Outcome};
use crate::engine::node::controller::{self, Former, Taken};
use crate::engine::node::shared::{
    self, Broadcast, Claim, Claims, Fate, Paging, Repeat, Service, Wanted,
};
use crate::engine::status::AreaState;
use crate::engine::wire::cbsp::from_wire;
use crate::mapping::{Mapping, RowId};
use crate::model::{Procedure, Reference, Sai, Set, Version};
use emergency::{Emergency, Page, is_ending};
use text::{Request, Text, Write};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Slot {
    claims: Claims,
    text: Text,
    emergency: Emergency,
    audit: Option<Audit>,
    former: Former,
}

/// A status query is due for a text that the BSC had confirmed (U22, G7). The variants say what its
/// answer means for the primary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Audit {
    /// Nothing: the primary has been seen to since the doubt arose.
    TextOnly,
    /// The link was down. The primary is lost if the text is.
    Unheard,
    /// The BSC has reported a loss. The primary is lost, unless the text shows the report to be wrong.
    ReportedLost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Text,
    Emergency,
}

/// What to send, for all cells that need the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Page(Page),
    Write(Write),
    Kill(Part, Version),
    Query(Version),
}

fn is_kill(step: &Step) -> bool {
    matches!(step, Step::Kill(..))
}

/// The one emergency of a cell (G5).
impl Slot {
    pub fn order_to_page(&self, now: Time) -> Option<OrderId> {
        let is_next = matches!(controller::Slot::step(self, now), Some(Step::Page(_)));
        self.sources(now).1.filter(|_| is_next)
    }

    pub fn rival_of(&self, order: OrderId) -> Option<Rival> {
        self.emergency.rival_of(order)
    }

    /// A newer primary needs the cell. This one has had its turn, and does not come back.
    pub fn give_way(&mut self) {
        self.emergency.judge(|copy, _| copy.fate.max(Fate::Outdated));
    }

    pub fn wait_for(&mut self, rival: Rival) {
        self.emergency.rival = self.emergency.rival.max(Some(rival));
    }

    pub fn waits(&self) -> bool {
        self.emergency.rival.is_some()
    }

    pub fn look_again(&mut self) {
        self.emergency.rival = None;
    }
}

impl Slot {
    /// The orders whose text and primary are wanted.
    pub fn sources(&self, now: Time) -> (Option<OrderId>, Option<OrderId>) {
        self.claims.wanted(now).map(|wanted| wanted.sources()).unwrap_or_default()
    }

    fn gaps(&self, now: Time) -> (Option<Step>, Option<Step>) {
        let wanted = self.claims.wanted(now);
        (self.emergency.gap(wanted, now), self.text.gap(wanted, self.audit.is_some(), now))
    }

    fn all_copies(&self) -> impl Iterator<Item = &Broadcast> {
        self.text.copies().chain(self.emergency.copies())
    }

    /// Why the text, and why the primary, is not on air though it is wanted.
    fn obstacles(&self) -> [Option<Cause>; 2] {
        let is_outranked = self.emergency.rival == Some(Rival::Newer);
        let of_primary = is_outranked.then_some(Cause::CAPACITY_EXCEEDED);
        [self.text.turn.cause(), self.emergency.turn.cause().or(of_primary)]
    }

    fn cause_of_kill(&self) -> Option<Cause> {
        self.text.turn.cause_of_kill().or(self.emergency.turn.cause_of_kill())
    }

    /// A cell that takes one part and refuses the other has the warning (F3). Otherwise a cell with
    /// no broadcast channel could make the CBC give up a primary that is being paged.
    fn outcome_in_parts(&self, claim: &Claim, wanted: Wanted) -> Outcome {
        let [of_text, of_primary] = self.obstacles();
        let part = |is_asked: bool, lacks: bool, obstacle: Option<Cause>| match obstacle {
            _ if !is_asked => None,
            _ if !lacks => Some(Outcome::Reached),
            Some(cause) => Some(Outcome::Failed(from_wire(cause))),
            None => Some(Outcome::Open),
        };
        let text = part(claim.text.and(wanted.text).is_some(), wanted.lacks_text(), of_text);
        let is_outranked = self.emergency.rival == Some(Rival::Newer);
        let is_paging = claim.primary.and(wanted.primary).is_some() && !is_outranked;
        let primary = part(is_paging, wanted.lacks_primary(), of_primary);
        match (text, primary) {
            (Some(Outcome::Open), _) | (_, Some(Outcome::Open)) => Outcome::Open,
            (None, None) if is_outranked || !claim.is_live() => Outcome::Moot,
            _ => text.max(primary).unwrap_or(Outcome::Reached),
        }
    }

    fn is_leaving(&self, version: Version, now: Time) -> bool {
        let states = controller::Slot::describe(self, now);
        states.iter().any(|&(own, state, _)| (own, state) == (version, AreaState::Stopping))
    }

    fn text_answered(
        &mut self,
        request: Request,
        result: Result<(), Option<Cause>>,
        may_page_again: impl Fn(OrderId) -> bool,
        now: Time,
    ) -> Taken {
        let mut taken = Taken::Plainly;
        match request {
            Request::Write(copy) => {
                taken = self.text.write_answered(copy, result, self.claims.wanted(now), now);
                self.audit.take_if(|_| result.is_err());
            }
            Request::Kill(_) => self.text.kill_answered(result, now),
            Request::Query => {
                // A copy that may have run its course was not lost.
                let is_missing = result == Err(Some(Cause::MESSAGE_NOT_IDENTIFIED))
                    && self.text.copies().any(|copy| copy.fate == Fate::Wanted);
                self.text.query_answered(result);
                // A doubt that has arisen since the query was sent needs another.
                let is_settled = result.is_err() || !self.text.holdings.may_be_empty();
                let is_primary_lost = match self.audit.take_if(|_| is_settled) {
                    Some(Audit::ReportedLost) => result.is_err(),
                    Some(Audit::Unheard) => {
                        is_missing && self.sources(now).1.is_some_and(may_page_again)
                    }
                    _ => false,
                };
                if is_primary_lost {
                    self.claims.page_again();
                }
            }
        }
        self.text.holdings.close(0);
        taken
    }

    /// The cell may have lost its text. Returns whether it had confirmed one.
    fn doubt(&mut self, audit: Audit, now: Time) -> bool {
        let wanted = self.claims.wanted(now);
        let had_text = wanted.is_some_and(|own| own.text.is_some() && !own.lacks_text());
        let is_writing = matches!(self.text.open(), Some(Request::Write(_)));
        let had_text = !is_writing && (had_text || self.audit.is_some());
        // A text that was in doubt before the paging is no witness of a loss since.
        let is_witness = had_text && (self.audit, audit) != (Some(Audit::TextOnly), Audit::Unheard);
        if had_text || is_writing {
            self.audit = self.audit.max(Some(if is_witness { audit } else { Audit::TextOnly }));
        }
        self.text.holdings.admit(None);
        had_text
    }

    /// The cell may hold this text or this emergency, in any state.
    fn admit_like(&mut self, copy: Broadcast, fate: Fate) {
        match copy.has_primary {
            true => self.emergency.admit(copy.version, fate),
            false => self.text.holdings.admit(Some(Broadcast::unknown(copy.version, fate))),
        }
    }

    fn judge(&mut self, fate: impl Fn(&Broadcast, bool) -> Fate) {
        self.text.holdings.judge(&fate);
        self.emergency.judge(&fate);
    }
}

impl controller::Slot for Slot {
    type Step = Step;
    type Cause = Cause;

    fn cause(cause: Cause) -> (core::Cause, &'static str) {
        (from_wire(cause), cause.name())
    }

    fn subject(step: Step) -> (Procedure, Version) {
        match step {
            Step::Page(Page { version, .. }) | Step::Write(Write { version, .. }) => {
                (Procedure::Write, version)
            }
            Step::Kill(_, version) => (Procedure::Stop, version),
            Step::Query(version) => (Procedure::StatusQuery, version),
        }
    }

    /// The KILL of an emergency is urgent too, since a primary may wait for it.
    fn rank(step: Step) -> u8 {
        match step {
            Step::Page(_) => 0,
            Step::Kill(Part::Emergency, _) => 1,
            Step::Write(_) => 2,
            Step::Kill(Part::Text, _) => 3,
            Step::Query(_) => 4,
        }
    }

    fn step(&self, now: Time) -> Option<Step> {
        if shared::Slot::is_open(self) {
            return None;
        }
        let ((emergency, text), rival) = (self.gaps(now), self.emergency.rival);
        let emergency = emergency.filter(|step| {
            self.emergency.turn.allows(is_kill(step)) && (is_kill(step) || rival.is_none())
        });
        let is_behind = |step: &Step| matches!(step, Step::Write(_)) && rival == Some(Rival::Older);
        emergency.or(text.filter(|step| self.text.turn.allows(is_kill(step)) && !is_behind(step)))
    }

    fn send(&mut self, step: Step, now: Time) {
        let wanted = self.claims.wanted(now);
        match step {
            Step::Page(_) | Step::Kill(Part::Emergency, _) => self.emergency.send(step, wanted),
            _ => self.text.send(step, wanted, now),
        }
    }

    fn copies(&self) -> Vec<Broadcast> {
        let texts = self.text.holdings.possible().into_iter().flatten();
        texts.chain(self.emergency.copies().copied()).collect()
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

    fn is_done(&self) -> bool {
        let is_ending = |copy: &Broadcast| copy.fate == Fate::Ending;
        self.former.is_empty() && !shared::Slot::is_open(self) && self.all_copies().all(is_ending)
    }

    fn is_retrying(&self) -> bool {
        self.text.turn.cause().or(self.emergency.turn.cause()).is_some()
    }

    fn outcome(&self, goal: Goal, now: Time) -> Outcome {
        let Goal::Write(order, version) = goal else {
            return match self.cause_of_kill() {
                _ if self.all_copies().all(|copy| copy.fate < Fate::Stopped) => Outcome::Moot,
                Some(cause) => Outcome::Failed(from_wire(cause)),
                None => Outcome::Open,
            };
        };
        let wanted = self.claims.wanted(now).filter(|wanted| wanted.version() == version);
        match (self.claims.of_order(order), wanted) {
            (Some(claim), _) if claim.is_reached() => Outcome::Reached,
            (Some(claim), _) if claim.service == Service::Missed => {
                Outcome::Failed(core::Cause::ParameterValueInvalid)
            }
            (Some(claim), Some(wanted)) => self.outcome_in_parts(claim, wanted),
            _ => Outcome::Moot,
        }
    }

    fn describe(&self, now: Time) -> Vec<shared::Shown> {
        let obstacle = self.obstacles().into_iter().flatten().next();
        let lacking = match (self.cause_of_kill(), obstacle) {
            (Some(cause), _) => (AreaState::Pending, cause.name()),
            (_, Some(cause)) => (AreaState::Failed, cause.name()),
            _ if self.audit.is_some() => (AreaState::Pending, "being checked at the BSC"),
            _ => (AreaState::Pending, "waiting for the BSC"),
        };
        let stopped = self.all_copies().filter(|copy| copy.fate >= Fate::Stopped);
        let why_left = self.cause_of_kill().map_or("waiting for the BSC", Cause::name);
        self.claims.describe(lacking, (stopped.map(|copy| copy.version).collect(), why_left), now)
    }

    fn want(&mut self, reference: Reference, claims: &[Claim], repeat: Repeat, now: Time) {
        let (before, old) = (self.sources(now), self.claims.clone());
        self.claims.replace((reference, claims), repeat, &mut self.text.holdings, now);
        // A SABP CBC's warning ends with its text (L4), and leaves its primary to the Warning Period.
        let is_cut_short = |copy: &Broadcast, is_open: bool| {
            let may_run_out = !is_open && (repeat == Repeat::OwnBroadcast || is_ending(copy, now));
            let mut own = old.iter().filter(|own| own.version == copy.version);
            own.any(|own| !(may_run_out && own.has_finished(now)))
                && claims.iter().all(|own| own.version != copy.version)
        };
        self.emergency.judge(|copy, is_open| match is_cut_short(copy, is_open) {
            true => copy.fate.max(Fate::Stopped),
            false => copy.fate,
        });
        if self.sources(now) != before {
            self.look_again();
            self.ask_again();
        }
    }

    fn ask_again(&mut self) {
        if self.text.turn.cause().is_some() {
            self.text.start_over();
        }
        if self.emergency.turn.cause().is_some() {
            self.emergency.start_over();
        }
    }

    /// G6: a copy is killed even if a RESET follows. That only ends the tries for a text whose KILL is refused.
    fn stop(&mut self, test: impl Fn(Version) -> bool, fate: Fate) {
        let claims = self.claims.clone();
        let is_meant = |copy: &Broadcast| {
            test(copy.version) && !(copy.fate == Fate::Wanted && claims.wants(copy.version))
        };
        if self.all_copies().any(is_meant) {
            self.judge(|copy, _| if is_meant(copy) { copy.fate.max(fate) } else { copy.fate });
            self.ask_again();
        }
    }

    fn forward_stop(&mut self, version: Version) {
        self.stop(|_| true, Fate::Stopped);
        if self.claims.iter().next().is_some() {
            return;
        }
        if self.all_copies().all(|copy| copy.version != version) {
            self.text.holdings.admit(Some(Broadcast::unknown(version, Fate::Stopped)));
            if version.message_id.is_etws() {
                self.emergency.admit(version, Fate::Stopped);
            }
        }
    }

    /// A text keeps its run, so that a finite one lapses at an address that never answers.
    fn take_over_stop(&mut self, copy: Broadcast) {
        match copy.has_primary {
            true => self.emergency.admit(copy.version, Fate::Stopped),
            false => self.text.holdings.admit(Some(Broadcast { fate: Fate::Stopped, ..copy })),
        }
        self.ask_again();
    }

    /// The new address may lead to a box at which a copy was left. Only a KILL of its very serial
    /// removes that, so it counts as possible again.
    fn readdress(&mut self, old: &Arc<str>, new: &str) {
        let (present, left) = (self.copies(), Vec::from_iter(self.former.copies().copied()));
        let identity = |copy: &Broadcast| (copy.version, copy.has_primary, copy.run.is_some());
        for copy in left.iter().filter(|own| present.iter().all(|it| identity(it) != identity(own)))
        {
            self.admit_like(*copy, Fate::Outdated);
        }
        self.former.readdress(present, shared::Slot::is_open(self), old, new);
    }

    fn answered(
        &mut self,
        result: Result<(), Option<Cause>>,
        may_page_again: impl Fn(OrderId) -> bool,
        now: Time,
    ) -> Taken {
        let killed = match self.text.open() {
            Some(Request::Kill(version)) => Some(version),
            _ => self.emergency.killing(),
        };
        let was_leaving = killed.is_some_and(|version| self.is_leaving(version, now));
        let (taken, has_text_to_follow) = match self.text.open() {
            Some(request) => (self.text_answered(request, result, may_page_again, now), false),
            None => {
                let (taken, paged) = self.emergency.answered(result, now);
                if let Some(version) = paged {
                    self.claims.set_paging(version, |_| Paging::Done);
                    self.audit = self.audit.min(Some(Audit::TextOnly));
                }
                (taken, self.sources(now).0.is_some())
            }
        };
        // The history follows the warning, and not each of the requests that it takes.
        let is_on_the_way = match killed {
            Some(own) => !was_leaving || turn::shows_none(result) && self.is_leaving(own, now),
            None => has_text_to_follow,
        };
        if is_on_the_way && taken == Taken::Plainly { Taken::InPassing } else { taken }
    }

    fn cannot_send(&mut self, step: Step) {
        let is_text = !matches!(step, Step::Page(_) | Step::Kill(Part::Emergency, _));
        let turn = if is_text { &mut self.text.turn } else { &mut self.emergency.turn };
        match step {
            Step::Kill(..) => turn.kill_answered(Err(None)),
            _ => turn.write_refused(Some(Cause::NOT_SUPPORTED)),
        }
    }

    fn hold_back(&mut self, now: Time) {
        let (emergency, text) = self.gaps(now);
        for (gap, turn) in [(emergency, &mut self.emergency.turn), (text, &mut self.text.turn)] {
            if gap.is_some_and(|step| !is_kill(&step)) {
                turn.hold_back();
            }
        }
    }

    fn unanswered(&mut self, now: Time) {
        if let Some(request) = self.text.open() {
            self.text.holdings.assume(0, now);
            // A query could not tell this write's text from another with its serial.
            self.audit.take_if(|_| matches!(request, Request::Write(_)));
        }
    }

    fn reconnected(&mut self, now: Time) {
        self.unanswered(now);
        self.text.holdings.close_all(|_| true);
        self.emergency.close();
        self.audit(now);
    }

    fn audit(&mut self, now: Time) {
        self.text.start_over();
        self.emergency.start_over();
        self.doubt(Audit::Unheard, now);
    }

    /// G7: osmo-bsc reports a loss on every new link. With no text to ask about, the report has to be
    /// believed, since a primary that is missing is worse than one that handsets discard as a repeat.
    fn restarted(&mut self, data_lost: bool, now: Time) {
        self.ask_again();
        if data_lost {
            if !self.doubt(Audit::ReportedLost, now) {
                self.claims.page_again();
            }
            self.claims.lose(now);
        }
    }

    fn reset_answered(&mut self, result: Result<(), Option<Cause>>, is_done: bool, now: Time) {
        if is_done {
            self.text.holdings.erase(|copy| copy.fate == Fate::Reset);
        }
        if result.is_err_and(|cause| cause.is_some()) && !is_done {
            return;
        }
        if self.emergency.was_reset() {
            self.claims.page_again();
        }
        self.doubt(Audit::TextOnly, now);
        self.claims.lose(now);
    }

    /// Only changes of what is wanted wait for the store, so the gateway before may have sent any
    /// write that the slot calls for, or called for until a moment ago.
    fn after_crash(&mut self, now: Time) {
        self.unanswered(now);
        self.emergency.restart_periods(now);
        shared::Slot::review(self, now);
        let Some(wanted) = self.claims.wanted(now) else { return };
        if wanted.lacks_primary() {
            self.emergency.admit(wanted.version(), Fate::Outdated);
        }
        let is_audited = self.audit.is_some() && self.text.may_ask(&wanted);
        if wanted.lacks_text() && !is_audited {
            for claim in self.claims.iter().filter(|claim| claim.text.is_some()) {
                self.text.holdings.admit(Some(Broadcast::unknown(claim.version, Fate::Outdated)));
            }
        }
    }

    fn absorb(&mut self, theirs: &Self, now: Time) {
        let mut theirs = theirs.clone();
        theirs.reconnected(now);
        theirs.emergency.restart_periods(now);
        self.claims.absorb(&theirs.claims);
        self.claims.disown_strangers(&mut theirs.text.holdings, &self.text.holdings);
        self.text.holdings.absorb(&theirs.text.holdings);
        self.emergency.absorb(&theirs.emergency);
        let is_claimed = |version| self.claims.iter().any(|claim| claim.version == version);
        self.emergency.judge(|copy, _| match is_claimed(copy.version) {
            true => copy.fate,
            false => copy.fate.max(Fate::Stopped),
        });
        self.former.absorb(theirs.former);
        self.audit(now);
        if theirs.audit == Some(Audit::ReportedLost) {
            self.restarted(true, now);
        }
    }
}

impl shared::Slot for Slot {
    type Area = Sai;
    type Channel = Reference;

    fn part(_: Reference, reference: Reference) -> Version {
        reference.version(reference.base)
    }

    fn review(&mut self, now: Time) {
        self.claims.review(&mut self.text.holdings, now);
        self.emergency.age(now);
        self.former.age(now);
        let wanted = self.claims.wanted(now);
        let (version, may_ask) =
            (wanted.map(|own| own.version()), wanted.is_some_and(|own| self.text.may_ask(&own)));
        self.emergency.judge(|copy, _| match version {
            Some(version) if version != copy.version => copy.fate.max(Fate::Outdated),
            _ => copy.fate,
        });
        // With no successor to make room for, a copy is as good as stopped.
        self.text.holdings.judge(|copy, _| match (version, copy.fate) {
            (None, Fate::Wanted | Fate::Outdated) => Fate::Stopped,
            (_, fate) => fate,
        });
        let is_void = !may_ask && self.text.open().is_none();
        if self.audit.take_if(|_| is_void) == Some(Audit::ReportedLost) {
            self.claims.page_again();
        }
        let (emergency, text) = self.gaps(now);
        if emergency.is_none() && !self.emergency.is_open() {
            self.emergency.start_over();
        }
        if text.is_none() && self.text.open().is_none() {
            self.text.start_over();
        }
    }

    fn next_change(&self, now: Time) -> Option<Time> {
        let of_text = self.text.holdings.next_change(now);
        [self.claims.next_change(now), of_text, self.emergency.next_change()]
            .into_iter()
            .flatten()
            .min()
    }

    fn doubt_clock(&mut self, away: Duration) {
        self.text.holdings.prolong(away);
        self.former.prolong(away);
    }

    fn is_due(&self, now: Time) -> bool {
        controller::Slot::step(self, now).is_some() || self.former.is_due(&self.claims)
    }

    fn is_open(&self) -> bool {
        self.text.open().is_some() || self.emergency.is_open()
    }

    /// Nothing tells a slot that a rival's emergency has run out, so it looks again after each pause.
    fn is_paused(&self) -> bool {
        self.text.turn.is_paused() || self.emergency.turn.is_paused() || self.waits()
    }

    fn resume(&mut self) {
        self.text.turn.resume();
        self.emergency.turn.resume();
        self.look_again();
    }

    fn must_be_stored_first(&self, before: &Self) -> bool {
        let stopped =
            |slot: &Self| slot.all_copies().filter(|own| own.fate >= Fate::Stopped).count();
        // A start finds a lost link by itself, but not a loss that was reported before it.
        let is_newly_lost = self.audit > before.audit && self.audit != Some(Audit::Unheard);
        self.claims.differ_in_essence(&before.claims)
            || stopped(self) > stopped(before)
            || is_newly_lost
            || self.former.has_grown(&before.former)
    }

    fn rows(mapping: &Mapping, cells: &Set<Sai>, among: &Set<RowId>) -> Set<RowId> {
        mapping.gsm().rows_of_cells(cells).intersection(among)
    }
}

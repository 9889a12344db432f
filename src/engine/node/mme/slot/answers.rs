//! What a pool's requests, answers, silence and restarts do to a slot.

use std::time::Duration;

use super::{Op, Reach, Request, Slot, Stage, Step, extend, reload};
use crate::codec::sbcap::Cause;
use crate::engine::base::Time;
use crate::engine::node::shared::{Broadcast, Claim, Fate, Paging, Text};
use crate::model::{GlobalEnbId, PeerName, Reference, Version};

/// An MME has one request for a reference at a time, so the two identify it (L2).
type Sent<'a> = (&'a PeerName, Reference);

/// Requests and responses.
impl Slot {
    /// The request may be this slot's own, or that of a tracking area around it.
    pub fn send(&mut self, mme: &PeerName, mut op: Op, mut reach: Reach, now: Time) {
        match op {
            Op::Reload(copy, enb) if self.takes_reload(&copy, enb, now) && reach == Reach::Sure => {
                self.empty_enbs.retain(|&own| own != enb);
            }
            Op::Reload(copy, _) => (op, reach) = (Op::Write(copy), Reach::Maybe),
            _ => {}
        }
        // The cells that are to be reloaded would take this write instead.
        if matches!(op, Op::Write(_)) && self.is_reloading() {
            self.lose(now);
        }
        // An indication still confirms a write that another of its version has followed, which may fail.
        let is_outdone = |own: &Request| match (op.broadcast(), own.op.version() == op.version()) {
            _ if own.is_open() => false,
            (Some(_), true) => own.awaited_until().is_none(),
            (write, is_same) => write.is_some() || is_same,
        };
        if self.holdings.requests().any(|own| is_outdone(own) && own.awaited_until().is_some()) {
            self.holdings.admit(None);
        }
        self.holdings.close_all(is_outdone);
        self.holdings.send(Request { mme: mme.clone(), op, reach, stage: Stage::Sent }, now);
    }

    pub fn has_sent(&self, sent: Sent) -> bool {
        self.position(sent).is_some()
    }

    /// Whether an MME has already failed a step in this round, and whether a whole round has.
    pub fn has_failed(&self, step: Step) -> (bool, bool) {
        (!self.rounds.tried(step).is_empty(), self.rounds.failure(step.version()).is_some())
    }

    /// With `awaited_until`, a write counts only once an indication names the target (L7).
    pub fn accepted(&mut self, sent: Sent, awaited_until: Option<Time>, now: Time) {
        let Some((index, Request { mme, op, reach, stage })) = self.position(sent) else { return };
        if stage == Stage::Overdue {
            self.page_again_after(op);
        }
        let suspect = (mme, op.version());
        self.suspects.retain(|own| *own != suspect || reach == Reach::Maybe);
        if stage == Stage::Overdue && op.broadcast().is_some() && !self.claims.wants(op.version()) {
            extend(&mut self.suspects, std::slice::from_ref(&suspect));
        }
        // The mapping may no longer tell which cell an indication means, and no CBC waits for this one.
        let awaited_until =
            awaited_until.filter(|_| self.claims.iter().any(|own| !own.is_inherited));
        let next = match (op, reach, awaited_until) {
            (_, Reach::Maybe, _) => {
                self.holdings.assume(index, now);
                None
            }
            (Op::Write(_) | Op::Reload(..), _, Some(until)) if stage != Stage::Indicated => {
                self.holdings.assume(index, now);
                Some(Stage::Awaited(until))
            }
            _ => {
                self.confirm(index, op, now);
                (op.broadcast().is_some() && stage != Stage::Indicated).then_some(Stage::Accepted)
            }
        };
        if reach == Reach::Sure && !self.former_mmes.contains(&suspect.0) {
            self.former_mmes.clear();
        }
        self.set_stage(index, next);
    }

    /// With no cause, the MME only asks for another try (L7). A Stop is worth trying at every MME,
    /// whatever the cause.
    pub fn refused(&mut self, sent: Sent, cause: Option<Cause>, now: Time) {
        let Some((index, request)) = self.position(sent) else { return };
        self.holdings.close(index);
        let key = (request.op.version(), request.op.broadcast().is_none());
        if matches!(request.op, Op::Reload(..)) {
            self.lose(now);
        }
        // A suspect is done with its write, and cannot pass on the Stop: any MME will do now.
        if key.1 && cause == Some(Cause::AREA_NOT_VALID) {
            self.suspects.retain(|own| *own != (request.mme.clone(), key.0));
        }
        let is_of_this_mme = |cause| {
            matches!(
                cause,
                Cause::CAPACITY_EXCEEDED
                    | Cause::MEMORY_EXCEEDED
                    | Cause::NOT_OPERATIONAL
                    | Cause::AREA_NOT_VALID
            )
        };
        match cause {
            _ if !counts_for_round(&request) => {}
            Some(cause) if !key.1 && !is_of_this_mme(cause) => self.rounds.fail(key, cause, true),
            _ => self.rounds.pass_on(key, &request.mme, cause),
        }
    }

    /// The request is overdue, or its link `is_lost`. It stays open, since the MME may deliver it yet.
    pub fn unanswered(&mut self, sent: Sent, is_lost: bool, now: Time) {
        let Some((index, request)) = self.position(sent) else { return };
        self.holdings.assume(index, now);
        self.set_stage(index, Some(if is_lost { Stage::Lost } else { Stage::Overdue }));
        if matches!(request.op, Op::Reload(..)) && request.is_timely() {
            self.lose(now);
        }
        if counts_for_round(&request) {
            let key = (request.op.version(), request.op.broadcast().is_none());
            self.rounds.pass_on(key, &request.mme, Some(Cause::NOT_OPERATIONAL));
        }
    }

    /// The request never left the gateway.
    pub fn unsent(&mut self, sent: Sent) {
        if let Some((index, request)) = self.position(sent) {
            self.holdings.close(index);
            if let Op::Reload(_, enb) = request.op {
                extend(&mut self.empty_enbs, &[enb]);
            }
        }
    }

    /// L1: this MME's link cannot carry the step, even for one target.
    pub fn cannot_send(&mut self, step: Step, mme: &PeerName) {
        self.rounds.pass_on((step.version(), step.is_stop()), mme, Some(Cause::CAPACITY_EXCEEDED));
    }

    /// No MME is left to try for a step. An eNB broadcasts on without its MMEs, so the Stop of the
    /// gateway's own copy is kept for `patience` even if none knows the tracking area (L9).
    /// Returns whether such a Stop is given up.
    pub fn end_round(&mut self, step: Step, members: usize, patience: Duration, now: Time) -> bool {
        let Some(unknown_for) = self.rounds.end(step, members, now).filter(|_| step.is_stop())
        else {
            return false;
        };
        let is_its = |copy: &Broadcast| copy.version == step.version();
        let was_written = (self.holdings.copies().chain(&self.displaced))
            .any(|copy| is_its(copy) && copy.text != Text::Unknown);
        if was_written && unknown_for < patience {
            return false;
        }
        self.holdings.erase(is_its);
        self.displaced.retain(|own| !is_its(own));
        was_written
    }

    /// What the requests whose link to this MME was lost may do.
    pub fn lost_at(&self, mme: &PeerName) -> Vec<Op> {
        self.holdings
            .requests()
            .filter(|own| own.mme == *mme && own.stage == Stage::Lost)
            .map(|own| own.op)
            .collect()
    }

    /// The MME takes requests again, so it is done with those that it left without an answer.
    pub fn mme_returned(&mut self, mme: &PeerName, now: Time) {
        let lost = self.lost_at(mme).into_iter().filter(|op| op.broadcast().is_some());
        extend(&mut self.suspects, &Vec::from_iter(lost.map(|op| (mme.clone(), op.version()))));
        self.end_requests(|own| own.mme == *mme && own.stage == Stage::Lost, now);
    }

    /// Something has changed in the pool, so whatever failed is worth another try.
    pub fn wake(&mut self) {
        self.rounds.resume(true);
    }

    pub(super) fn end_requests(&mut self, test: impl Fn(&Request) -> bool, now: Time) {
        while let Some(index) =
            { self.holdings.requests().position(|own| own.is_open() && test(own)) }
        {
            self.holdings.assume(index, now);
            let request = self.holdings.close(index);
            self.page_again_after(request.op);
        }
    }

    /// L2: a late write that is outdated may have landed first, and kept out the one that pages.
    fn page_again_after(&mut self, op: Op) {
        if op.broadcast().is_some_and(|copy| copy.fate >= Fate::Outdated) {
            self.page_again(op.version());
        }
    }

    fn position(&self, (mme, reference): Sent) -> Option<(usize, Request)> {
        let is_it = |own: &Request| {
            own.mme == *mme
                && own.op.version().reference() == reference
                && own.is_open()
                && own.stage != Stage::Lost
        };
        self.holdings
            .requests()
            .enumerate()
            .find(|(_, own)| is_it(own))
            .map(|(index, own)| (index, own.clone()))
    }

    /// With no stage, the request is closed.
    fn set_stage(&mut self, index: usize, stage: Option<Stage>) {
        match stage {
            Some(stage) => {
                self.holdings.requests_mut().skip(index).take(1).for_each(|own| own.stage = stage)
            }
            None => _ = self.holdings.close(index),
        }
    }

    fn confirm(&mut self, index: usize, op: Op, now: Time) {
        let version = op.version();
        let any = |slot: &Self, test: &dyn Fn(&Broadcast) -> bool| {
            slot.holdings.copies().any(|copy| copy.version == version && test(copy))
        };
        let had_primary_alone =
            any(self, &|copy| (copy.text, copy.fate) == (Text::None, Fate::Wanted))
                && !any(self, &|copy| copy.text != Text::None && copy.fate == Fate::Wanted);
        match op {
            Op::Stop(_) => self.displaced.retain(|own| own.version != version),
            _ => {
                let others = self.holdings.copies().filter(|own| own.version != version);
                extend(&mut self.displaced, &Vec::from_iter(others.copied()));
            }
        }
        self.holdings.confirm(index, now);
        self.rounds.retain(|own, is_stop| (own, is_stop) != (version, op.broadcast().is_none()));
        match op {
            // L4: the text that follows a primary alone goes out with the primary again.
            Op::Stop(_) if had_primary_alone => self.page_again(version),
            Op::Write(copy) | Op::Reload(copy, _)
                if copy.has_primary && copy.fate == Fate::Wanted =>
            {
                let may_be_kept_out =
                    any(self, &|own| !own.has_primary || own.fate >= Fate::Outdated);
                if !may_be_kept_out {
                    // Only a write that is still open can have left a copy without the primary.
                    self.holdings.judge(|own, _| {
                        match own.version == version && !own.has_primary {
                            true => own.fate.max(Fate::Outdated),
                            false => own.fate,
                        }
                    });
                }
                // An older copy may have kept it out, and a late Stop have taken that since.
                let may_be_gone = self.holdings.may_be_empty();
                self.claims.set_paging(version, |paging| match paging {
                    Paging::Due if may_be_kept_out => Paging::Due,
                    Paging::Due if may_be_gone => Paging::Again,
                    Paging::Waived => Paging::Waived,
                    _ => Paging::Done,
                });
            }
            _ => {}
        }
    }
}

/// A refusal says nothing about what is wanted now if the write's claim has gone meanwhile.
fn counts_for_round(request: &Request) -> bool {
    request.is_timely()
        && request.reach == Reach::Sure
        && request.op.broadcast().is_none_or(|copy| copy.fate == Fate::Wanted)
}

/// Indications and restarts.
impl Slot {
    /// An indication says that the version is scheduled here.
    pub fn scheduled(&mut self, version: Version, now: Time) {
        let is_its = |own: &Request| own.op.broadcast().is_some_and(|copy| copy.version == version);
        while let Some(index) =
            { self.holdings.requests().position(|own| is_its(own) && !own.is_open()) }
        {
            let awaited =
                self.holdings.requests().nth(index).filter(|own| own.awaited_until().is_some());
            if let Some(op) = awaited.map(|own| own.op) {
                self.confirm(index, op, now);
            }
            self.holdings.close(index);
        }
        let overtaken =
            self.holdings.requests_mut().filter(|own| is_its(own) && own.stage == Stage::Sent);
        overtaken.for_each(|own| own.stage = Stage::Indicated);
    }

    /// L7: an indication lists this target's eNB as empty. That may be about another request, so the
    /// write fails only if no indication names the target `by` then. Returns whether none has yet.
    pub fn not_scheduled(&mut self, version: Version, by: Time) -> bool {
        let unnamed = self
            .holdings
            .requests_mut()
            .filter(|own| own.op.version() == version && !own.is_open());
        unnamed
            .map(|own| {
                own.stage = Stage::Awaited(own.awaited_until().map_or(by, |until| until.min(by)))
            })
            .count()
            > 0
    }

    /// L7: one eNB of this tracking area has not taken the version, though others may have.
    pub fn enb_not_scheduled(&mut self, version: Version, enb: GlobalEnbId, now: Time) {
        if self.claims.wanted(now).is_some_and(|wanted| wanted.version() == version) {
            extend(&mut self.empty_enbs, &[enb]);
            let is_taken = self.claims.wanted(now).is_some_and(|wanted| !wanted.lacks());
            if is_taken {
                self.rounds.fail((version, false), Cause::NOT_OPERATIONAL, false);
            }
        }
    }

    /// L7: the eNB may not have taken the version, though an indication has named the target.
    pub fn recheck(&mut self, version: Version, enb: GlobalEnbId, now: Time) {
        let wanted = self.claims.wanted(now);
        if wanted.is_some_and(|wanted| wanted.version() == version && !wanted.lacks()) {
            extend(&mut self.empty_enbs, &[enb]);
        }
    }

    /// L11.
    pub fn restarted(&mut self, enb: GlobalEnbId, now: Time) {
        self.stop_awaiting(now);
        extend(&mut self.empty_enbs, &[enb]);
        if self.admit_primary_alone() {
            self.lose(now);
        }
        self.rounds.retain(|_, is_stop| is_stop);
    }

    /// An indication that is still to come would say nothing about the cells as they are now.
    pub(super) fn stop_awaiting(&mut self, now: Time) {
        if self.is_awaiting() {
            self.lose(now);
        }
        self.holdings.close_all(|own| !own.is_open());
    }

    /// Whether a write counts as failed unless an indication comes (L7).
    pub(super) fn is_awaiting(&self) -> bool {
        self.holdings.requests().any(|own| own.awaited_until().is_some())
    }

    pub fn awaits_text(&self, version: Version) -> bool {
        let awaited = self.holdings.requests().filter(|own| own.awaited_until().is_some());
        awaited
            .filter_map(|own| own.op.broadcast())
            .any(|copy| copy.version == version && copy.text != Text::None)
    }

    /// No MME could report a restart for a while, and SBc-AP has no audit (L11).
    pub fn unobserved(&mut self) {
        self.holdings.admit(None);
        self.admit_primary_alone();
    }

    /// L6: a cell that was empty when its tracking area got a primary alone has that, and ignores
    /// its own text. Returns whether there has been such a write.
    fn admit_primary_alone(&mut self) -> bool {
        let has_text = |version| {
            self.holdings
                .copies()
                .any(|own| own.version == version && matches!(own.text, Text::Known(_)))
        };
        let alone = self.claims.iter().filter(|own| own.is_inherited && own.text.is_none());
        let Some(claim) = alone.filter(|own| own.is_live()).rfind(|own| has_text(own.version))
        else {
            return false;
        };
        let (version, order, text) = (claim.version, claim.order, Text::None);
        self.holdings.admit(Some(Broadcast {
            version,
            order,
            text,
            has_primary: true,
            fate: Fate::Wanted,
            run: None,
        }));
        true
    }

    /// A request through another pool may have reached the same cells. Only an older ETWS warning
    /// counts among writes, so that two pools never take turns without end.
    pub fn disturbed(&mut self, op: Op, now: Time) {
        let Some(newest) = self.claims.wanted(now).map(|wanted| *wanted.newest) else { return };
        match op.broadcast() {
            Some(copy) if copy.version == newest.version || copy.order > newest.order => {}
            Some(_) => self.lose(now),
            None => self.holdings.admit(None),
        }
    }

    /// Whether it still has to page with this version.
    pub fn owes_primary(&self, version: Version, now: Time) -> bool {
        self.claims.wanted(now).is_some_and(|own| own.version() == version && own.lacks_primary())
    }

    /// The pool has no link for a reload. What the cells have lost stays owed, even if it finishes first.
    pub fn give_up_reloads(&mut self, now: Time) {
        if !self.empty_enbs.is_empty() {
            self.lose(now);
        }
    }

    pub fn unwanted_copies(&self) -> impl Iterator<Item = Broadcast> {
        self.copies().filter(|copy| copy.fate >= Fate::Outdated).copied()
    }

    /// Another pool has yet to stop this copy. Until then it keeps out a primary of its serial number,
    /// unless it is that very primary, in a cell that a reload has moved.
    pub fn meet_unwanted(&mut self, copy: &Broadcast) {
        if copy.has_primary && self.claims.of_order(copy.order).is_some_and(Claim::is_live) {
            return;
        }
        let mut own = self.claims.iter().filter(|own| own.version == copy.version);
        if own.any(|own| own.primary.is_some() && own.paging == Paging::Due) {
            self.holdings.admit(Some(*copy));
        }
    }

    /// Another pool has a slot for the same cells. A copy that is left to end by itself could keep
    /// out that pool's, unnoticed.
    pub fn meet_other_pool(&mut self) {
        self.holdings
            .judge(|copy, _| if copy.fate == Fate::Ending { Fate::Stopped } else { copy.fate });
    }

    pub(super) fn miss_indications(&mut self, now: Time) {
        let is_missed = |own: &Request| own.awaited_until().is_some_and(|until| until <= now);
        while let Some(index) = { self.holdings.requests().position(is_missed) } {
            let version = self.holdings.close(index).op.version();
            // It may be wanted again, if a newer ETWS warning is refused or stopped.
            self.holdings.admit(None);
            if self.claims.wanted(now).is_some_and(|wanted| wanted.version() == version) {
                self.lose(now);
                self.rounds.fail((version, false), Cause::NOT_OPERATIONAL, false);
            }
        }
    }

    /// A reload serves only while the other cells have all that is wanted, and nothing else can land.
    pub(super) fn review_empty_enbs(&mut self, now: Time) {
        if self.empty_enbs.is_empty() {
            return;
        }

        let can_reload = self
            .claims
            .wanted(now)
            .is_some_and(|own| (self.is_awaiting() || !own.lacks()) && reload(&own, now).is_some());
        if !can_reload
            || self.holdings.requests().any(|own| own.is_open() && matches!(own.op, Op::Write(_)))
        {
            self.lose(now);
            self.doubt_open_writes();
            self.claims.review(&mut self.holdings, now);
        }
    }

    /// A write that is under way may have landed before the restart, so its response proves nothing.
    /// If it lands after it and has no primary, it keeps that out until it is stopped.
    fn doubt_open_writes(&mut self) {
        for request in self.holdings.requests_mut().filter(|own| own.is_timely()) {
            let Op::Write(copy) = request.op else { continue };
            request.reach = Reach::Maybe;
            if !copy.has_primary {
                self.claims.set_paging(copy.version, |own| {
                    if own == Paging::Again { Paging::Due } else { own }
                });
            }
        }
    }

    pub(super) fn is_reloading(&self) -> bool {
        !self.empty_enbs.is_empty()
            || self.holdings.requests().any(|own| own.is_open() && matches!(own.op, Op::Reload(..)))
    }

    fn takes_reload(&self, copy: &Broadcast, enb: GlobalEnbId, now: Time) -> bool {
        let own = self.claims.wanted(now).and_then(|wanted| Some((wanted, reload(&wanted, now)?)));
        self.empty_enbs.contains(&enb)
            && own.is_some_and(|(wanted, own)| {
                wanted.is_served_by(copy) && (copy.has_primary || own.primary.is_none())
            })
    }

    /// Any of the cells may have lost its copy, and with it its paging.
    pub(super) fn lose(&mut self, now: Time) {
        self.empty_enbs.clear();
        self.holdings.admit(None);
        self.claims.lose(now);
        // The warning that was lost may be outranked by now, and return if a write is refused (P8).
        self.claims.page_again();
    }
}

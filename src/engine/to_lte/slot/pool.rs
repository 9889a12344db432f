//! What the pool's answers, silence and restarts do to a slot.

use std::time::Duration;

use super::{Air, Broadcast, Orders, Slot, Step, Straggler, Write};
use crate::codec::sbcap::Cause;
use crate::engine::common::{Attempt, Context, NodeId, Time, Wanted, is_permanent, to_sabp};
use crate::model::{GlobalEnbId, Set};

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

    pub(super) fn forget_copy(&mut self) {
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

    pub(super) fn end_round(&mut self) {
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

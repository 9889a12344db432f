//! What the CBC and the passing time do to a slot.

use super::{Air, Broadcast, Slot};
use crate::engine::common::{Time, Wanted};
use crate::model::Set;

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

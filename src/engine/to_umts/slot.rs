//! One reference in one service area: what is wanted there, what the RNC has, and the request
//! that closes the gap.

use serde::{Deserialize, Serialize};

use super::Orders;
use crate::codec::sabp::Cause;
use crate::engine::AreaState;
use crate::engine::common::{Attempt, Context, OrderId, Time, Wanted, Warning, is_permanent};
use crate::model::Serial;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Slot {
    pub wanted: Option<Wanted>,
    /// As it was before the request in flight, if there is one.
    pub air: Air,
    /// The version whose primary this area has paged.
    pub paged: Option<Serial>,
    /// What is on air has been stopped, so it must go even if its successor cannot be written.
    pub stopped: bool,
    /// That stop came while the last request was in flight, so it may be for what that carried.
    pub recalled: bool,
    pub attempt: Attempt,
    /// Why the last request for what is wanted now failed.
    pub failure: Option<Cause>,
    /// U13 has had its one turn.
    pub healed: bool,
    /// The link was down, so the RNC may have lost a confirmed copy unseen (U22).
    pub unverified: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Air {
    #[default]
    Clear,
    /// Without text it is a primary alone, which is over as soon as it is sent.
    Confirmed { serial: Serial, text: bool, ends: Option<Time> },
    /// `likely` picks a replace over a plain write. If that is wrong, U13 heals it.
    Doubt { serial: Serial, likely: bool },
}

/// In the order of urgency: an ETWS primary first (U14).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Page(Write),
    Write(Write),
    Kill(Serial),
    Query(Serial),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Write {
    pub serial: Serial,
    pub old: Option<Serial>,
    pub text: Option<OrderId>,
    pub primary: Option<OrderId>,
}

impl Air {
    pub fn serial(self) -> Option<Serial> {
        match self {
            Self::Clear => None,
            Self::Confirmed { serial, .. } | Self::Doubt { serial, .. } => Some(serial),
        }
    }

    fn has_run_out(self, now: Time) -> bool {
        matches!(self, Self::Confirmed { ends: Some(ends), .. } if ends <= now)
    }

    /// The Old Serial Number for a write (U10).
    fn to_replace(self, now: Time) -> Option<Serial> {
        let is_unlikely = matches!(self, Self::Doubt { likely: false, .. });
        self.serial().filter(|_| !is_unlikely && !self.has_run_out(now))
    }

    fn has_text(self, wanted: Serial) -> bool {
        matches!(self, Self::Confirmed { serial, text: true, .. } if serial == wanted)
    }

    /// After a request whose effect is not known.
    pub fn in_doubt(self, sent: Serial) -> Self {
        match self {
            Self::Clear => Self::Doubt { serial: sent, likely: false },
            Self::Confirmed { serial, text, .. } => Self::Doubt { serial, likely: text },
            doubt => doubt,
        }
    }
}

/// What to send.
impl Slot {
    pub fn step(&self, orders: &Orders, cx: &Context) -> Option<Step> {
        if self.attempt != Attempt::Due {
            return None;
        }
        let kill = self.air.serial().map(Step::Kill);
        let Some(wanted) = self.wanted else { return kill };
        if self.stopped && self.failure.is_some() && kill.is_some() {
            return kill;
        }
        // P7: nothing is written, so what was stopped or superseded has to go by itself.
        if wanted.stale {
            return kill.filter(|&kill| self.stopped || kill != Step::Kill(wanted.serial));
        }
        if let Some(write) = self.write(wanted, orders, cx) {
            return Some(if write.primary.is_some() {
                Step::Page(write)
            } else {
                Step::Write(write)
            });
        }
        match (orders.warning(wanted.text), self.air) {
            (None, air) => kill.filter(|_| !air.has_run_out(cx.now)),
            (Some(warning), Air::Confirmed { ends, .. }) => {
                let is_worth_asking = self.unverified && !warning.is_in_last_period(ends, cx.now);
                is_worth_asking.then_some(Step::Query(wanted.serial))
            }
            _ => None,
        }
    }

    /// U12: only what the area lacks goes out, but a primary carries the text that it replaces.
    fn write(&self, wanted: Wanted, orders: &Orders, cx: &Context) -> Option<Write> {
        let serial = wanted.serial;
        let primary = orders.fresh_primary(wanted, cx).filter(|_| self.paged != Some(serial));
        let has_text = self.air.has_text(serial);
        let text = wanted.text.filter(|_| !(has_text && self.air.has_run_out(cx.now)));
        let write = Write { serial, old: self.air.to_replace(cx.now), text, primary };
        (primary.is_some() || text.is_some() && !has_text).then_some(write)
    }

    pub fn lacks(&self, wanted: Wanted, orders: &Orders, cx: &Context) -> bool {
        self.write(wanted, orders, cx).is_some()
    }

    /// Whether the RNC has confirmed these parts of a version.
    pub fn has(&self, serial: Serial, text: bool, primary: bool) -> bool {
        (!text || self.air.has_text(serial)) && (!primary || self.paged == Some(serial))
    }

    pub fn describe(
        &self,
        orders: &Orders,
        cx: &Context,
    ) -> Option<(Serial, AreaState, &'static str)> {
        let reason = self.failure.map_or("waiting for the RNC", Cause::name);
        let Some(wanted) = self.wanted else {
            return Some((self.air.serial()?, AreaState::Stopping, reason));
        };
        let (state, reason) = match (self.write(wanted, orders, cx), self.failure) {
            _ if wanted.stale => (AreaState::Pending, "kept for stopping only"),
            (Some(_), Some(_)) => (AreaState::Failed, reason),
            (Some(_), None) => (AreaState::Pending, reason),
            (None, _) if wanted.text.is_none() && self.paged != Some(wanted.serial) => {
                (AreaState::Failed, "too old to page")
            }
            (None, _) => (AreaState::Confirmed, ""),
        };
        Some((wanted.serial, state, reason))
    }
}

/// What the CBC and the passing time do to it.
impl Slot {
    pub fn want(&mut self, wanted: Option<Wanted>) {
        if self.wanted == wanted {
            return;
        }
        let before = std::mem::replace(&mut self.wanted, wanted);
        let is_anew = |new: Wanted| {
            before
                .is_some_and(|old| old.serial != new.serial && new.text > old.text.max(old.primary))
        };
        self.attempt.supersede();
        (self.failure, self.healed) = (None, false);
        self.recalled |= wanted.is_none() && self.attempt.is_flying();
        match wanted {
            None => self.stopped = self.air != Air::Clear || self.attempt.is_flying(),
            // The same serial after a stop or another update may carry other content, and starts a
            // new count.
            Some(wanted)
                if (self.stopped || is_anew(wanted))
                    && self.air.serial() == Some(wanted.serial) =>
            {
                self.air = self.air.in_doubt(wanted.serial);
            }
            Some(_) => {}
        }
    }

    /// A new write names the area: it is tried at once, whatever failed before.
    pub fn ask_again(&mut self, with_text: bool, now: Time) {
        self.attempt.wake();
        self.failure = None;
        if with_text && self.air.has_run_out(now) {
            self.air = Air::Clear;
        }
    }

    /// A stop names the area. It is `forwarded` if no order says what might be on air (U15).
    pub fn stop(&mut self, serial: Serial, forwarded: bool) {
        match (self.wanted, self.air) {
            (Some(wanted), _) if wanted.serial == serial => return,
            (Some(wanted), _) if !self.may_have(serial, wanted) => return,
            (None, Air::Clear) if forwarded => self.air = Air::Doubt { serial, likely: false },
            (None, Air::Doubt { likely, .. }) => self.air = Air::Doubt { serial, likely },
            _ => {}
        }
        (self.stopped, self.recalled) = (true, self.attempt.is_flying());
        self.paged = self.paged.filter(|&paged| paged != serial);
        self.attempt.wake();
        self.failure = self.failure.filter(|_| self.wanted.is_some());
    }

    /// Whether a version that is not the wanted one may be on air, or on its way there.
    fn may_have(&self, other: Serial, wanted: Wanted) -> bool {
        match self.air {
            Air::Confirmed { serial, .. } if serial == wanted.serial => false,
            Air::Confirmed { serial, .. } => serial == other || self.attempt.is_flying(),
            Air::Clear => self.attempt.is_flying(),
            Air::Doubt { .. } => true,
        }
    }

    /// A RESET needs no KILL beside it, but it may pass a request in flight.
    pub fn stop_all(&mut self, by_reset: bool) {
        self.paged = None;
        self.attempt.wake();
        self.failure = None;
        if by_reset && !self.attempt.is_flying() {
            self.air = Air::Clear;
        }
    }

    /// The warning has expired: its copy is left to finish by itself.
    pub fn run_out(&mut self, warning: &Warning, now: Time) {
        if let (None, Air::Confirmed { serial, ends, .. }) = (self.wanted, self.air)
            && serial == warning.version.serial
            && warning.is_in_last_period(ends, now)
        {
            self.air = Air::Clear;
        }
    }

    /// Forgets what no longer matters, so that an idle slot is the default one and takes no room.
    pub fn tidy(&mut self, is_held: impl Fn(Serial) -> bool) {
        self.paged = self.paged.filter(|&serial| is_held(serial));
        if self.air == Air::Clear && !self.attempt.is_flying() {
            match self.wanted {
                Some(_) => (self.stopped, self.unverified) = (false, false),
                None => *self = Self { paged: self.paged, ..Self::default() },
            }
        }
    }
}

/// What the RNC does to it.
impl Slot {
    pub fn written(&mut self, write: Write, ends: Option<Time>) {
        let (superseded, erased) = self.attempt.land();
        let (serial, superseded) = (write.serial, std::mem::take(&mut self.recalled) && superseded);
        let is_still_wanted = self.wanted.is_some_and(|wanted| wanted.serial == serial);
        if write.primary.is_some() && !(superseded && self.stopped) {
            self.paged = Some(serial);
        }
        // A stop that came meanwhile was for this copy, unless it only named the one before.
        self.stopped &= superseded || !is_still_wanted;
        let is_other_text =
            write.text.is_some() && self.wanted.is_some_and(|w| w.text > write.text);
        self.air = match erased || (self.stopped || is_other_text) && is_still_wanted {
            true => Air::Doubt { serial, likely: !erased },
            false => Air::Confirmed { serial, text: write.text.is_some(), ends },
        };
        (self.failure, self.healed, self.unverified) = (None, false, false);
    }

    /// `cause` is absent if the answer left the area out. Returns whether U13 heals the failure.
    pub fn write_failed(&mut self, write: Write, cause: Option<Cause>) -> bool {
        let (superseded, erased) = self.attempt.land();
        let is_healable = match (cause, write.old) {
            (Some(Cause::MESSAGE_NOT_IDENTIFIED), Some(_)) => {
                self.air = Air::Clear;
                true
            }
            (Some(Cause::REFERENCE_ALREADY_USED), None) => {
                self.air = Air::Doubt { serial: write.serial, likely: true };
                true
            }
            (Some(_), None) => false,
            // A replace may end the old message and then fail to start the new one.
            (_, Some(_)) | (None, None) => {
                self.air = self.air.in_doubt(write.serial);
                false
            }
        };
        // A RESET or a restart in between explains a second surprise.
        let heals = is_healable && (!self.healed || erased);
        self.healed = heals && !superseded;
        if !heals && !superseded {
            self.refuse(cause.unwrap_or(Cause::UNSPECIFIED));
        }
        heals
    }

    pub fn refuse(&mut self, cause: Cause) {
        self.failure = Some(cause);
        let owes_kill = self.stopped && self.air != Air::Clear;
        let is_final = is_permanent(cause) && !owes_kill;
        self.attempt = if is_final { Attempt::Abandoned } else { Attempt::Deferred };
    }

    /// The RNC stopped the message, or knows neither it nor the area (U18).
    pub fn killed(&mut self) {
        self.attempt.land();
        self.air = Air::Clear;
    }

    pub fn kill_failed(&mut self, serial: Serial, cause: Cause) {
        let (superseded, _) = self.attempt.land();
        self.air = self.air.in_doubt(serial);
        // If something is wanted, its write has the next turn.
        self.failure = self.wanted.is_none().then_some(cause);
        if !superseded {
            self.attempt = Attempt::Deferred;
        }
    }

    /// The answer to MESSAGE STATUS QUERY (U22).
    pub fn audited(&mut self, serial: Serial, result: Result<(), Option<Cause>>) {
        let (_, erased) = self.attempt.land();
        self.unverified = false;
        match result {
            Ok(()) if !erased => {}
            Err(Some(Cause::MESSAGE_NOT_IDENTIFIED)) => (self.air, self.paged) = (Air::Clear, None),
            _ => self.air = self.air.in_doubt(serial),
        }
    }

    pub fn unanswered(&mut self, step: Step) {
        self.attempt.land();
        self.healed = false;
        if let Some(serial) = step.changes() {
            self.air = self.air.in_doubt(serial);
        }
    }

    pub fn reconnected(&mut self) {
        self.attempt.wake();
        self.unverified = matches!(self.air, Air::Confirmed { text: true, .. });
    }

    /// A RESET or a restart may have erased the copy. One that ran its course is not sent again.
    pub fn maybe_erased(&mut self, now: Time) {
        self.attempt.erase();
        if let Some(serial) = self.air.serial().filter(|_| !self.air.has_run_out(now)) {
            self.air = Air::Doubt { serial, likely: false };
        }
    }

    /// RESTART (U21). A cell that lost its data has lost its paging too.
    pub fn restarted(&mut self, data_lost: bool, now: Time) {
        self.attempt.wake();
        self.failure = None;
        if data_lost {
            self.maybe_erased(now);
            if !matches!(self.air, Air::Confirmed { text: true, .. }) {
                self.paged = None;
            }
        }
    }
}

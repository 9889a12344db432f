//! Principle 1: once the faults are over, the air holds what is wanted and nothing else.

use std::time::Duration;

use cbgw::internals::sim::Broadcast;

use super::gsm::is_gsm;
use super::{Entry, Holding, Oracle, Request, Verdict, ensure};
use crate::ask::{Version, What};
use crate::features::Feature;
use crate::plan::{Mask, Side, TIMERS, has, mask, members};

type OnAir<'a> = [(Side, usize, &'a Broadcast)];

/// Time enough to reconnect and retry.
const GRACE: Duration = Duration::from_secs(5);
/// Past this many writes with an open fate, the others are not tried both ways but left open.
const MAX_ASSUMED: usize = 6;

impl Oracle {
    /// A write that a crash left unanswered may have been accepted or not, but not in part: one
    /// choice for all of them has to explain the air.
    pub fn check_agreement(&self, on_air: &OnAir, now: Duration) -> Verdict {
        if let Some((_, request)) = self.requests().find(|(_, request)| request.is_awaited) {
            return Err(format!("never answered: {:?}", request.ask));
        }
        let open = self.requests().filter(|(_, r)| {
            let is_write = r.ask.side() == Side::Umts && matches!(r.ask.what, What::Write(_));
            is_write && !r.is_void && r.taken.sure != r.taken.possible
        });
        let open: Vec<_> = open.map(|(index, _)| index).take(MAX_ASSUMED).collect();
        let explain = |refused: Mask| {
            let assume = |index| {
                open.iter().position(|&own| own == index).map(|bit| refused >> bit & 1 == 0)
            };
            let holdings = self.holdings_after(self.log.len(), assume);
            on_air.iter().try_for_each(|&(side, place, copy)| {
                self.check_wanted(&holdings, side, place, copy, now)
            })?;
            holdings.iter().try_for_each(|held| self.check_delivered(&holdings, held, on_air, now))
        };
        explain(0).or_else(|reason| {
            (1..1 << open.len()).find_map(|refused| explain(refused).ok()).ok_or(reason)
        })
    }

    fn check_wanted(
        &self,
        all: &[Holding],
        side: Side,
        place: usize,
        copy: &Broadcast,
        now: Duration,
    ) -> Verdict {
        let version = Version(copy.message_id, copy.serial);
        let text = copy.content_at(now);
        let explains = |held: &Holding| {
            let is_alive = now.saturating_sub(self.slack + GRACE) <= held.expires();
            // L6: a version stays on air in a target while any service area holds a part of it.
            // So it does in an area that is kept for stopping only (P7).
            let is_stale = self.log[held.index..].iter().any(|entry| matches!(entry, Entry::Stale));
            let has_text = held.write.text || has(self.plan.like_lte(side), place) || is_stale;
            // G5: a SABP CBC's warning ends with its text, and leaves its primary to the Warning Period.
            let is_left_to_page = side == Side::Lte && is_gsm(copy) && is_alive;
            let is_late_copy =
                (text.is_some() || is_left_to_page) && held.finishes() <= now + self.slack;
            let places = if is_alive { held.places.possible } else { 0 }
                | if is_late_copy { held.trailing } else { 0 };
            (held.side, held.write.version) == (side, version)
                && places >> place & 1 == 1
                && text.is_none_or(|text| has_text && *text == held.write.edition.content())
        };
        let is_orphan = self.orphans(side, version) >> place & 1 == 1;
        // A superseded version stays while the RNC refuses its replacement, or cannot be sent it.
        let is_replaced_in_vain = |held: &Holding| {
            (held.side, held.write.version.reference()) == (Side::Umts, version.reference())
                && has(held.places.possible & self.plan.misaddressed(), place)
                && now.saturating_sub(self.slack + GRACE) <= held.expires()
        };
        ensure!(
            is_orphan
                || side == Side::Umts && all.iter().any(is_replaced_in_vain)
                || all.iter().any(explains),
            "principle 1: {version} is left on air in {side:?} {place}"
        );
        Ok(())
    }

    pub(super) fn orphans(&self, side: Side, version: Version) -> Mask {
        self.air.orphans.get(&(side, version)).copied().unwrap_or(0)
    }

    /// P8: whether a request leaves what is wanted on this side as if it had never been sent.
    fn is_without_effect(&self, request: &Request, side: Side) -> bool {
        let is_refused = request.answered.is_some() && request.taken.possible == 0;
        let is_idle = match request.ask.what {
            What::Write(_) => is_refused,
            what => matches!(what, What::Query(_)),
        };
        self.plan.features.has(Feature::NoTrace) && (is_idle || request.ask.side() != side)
    }

    fn is_remapped_after(&self, time: Duration) -> bool {
        self.last_reload.is_some_and(|reload| time <= reload + self.slack)
    }

    /// U12: the same message again does not prolong a broadcast, so it ages with the first write.
    pub(super) fn course(&self, held: &Holding) -> Holding {
        let same = self.requests().find(|(_, request)| {
            matches!(request.ask.what, What::Write(write) if write.edition == held.write.edition)
        });
        Holding {
            at: same.filter(|_| held.side == Side::Umts).map_or(held.at, |(_, first)| first.at),
            ..*held
        }
    }

    /// L6: a cell has the copy of the first to write, and gets the next when the gateway takes that
    /// one for finished. That may leave it silent for up to a period.
    fn between_copies(&self, all: &[Holding], held: &Holding, now: Duration) -> Mask {
        let margin = self.slack + Duration::from_secs(held.write.edition.period.into());
        let is_ending = |other: &&Holding| {
            (other.side, held.side, other.write.version)
                == (Side::Lte, Side::Lte, held.write.version)
                && other.finishes().abs_diff(now) <= margin
        };
        // The copy stays for the other service areas when the one that it was written for is replaced.
        let written = |other: &Holding| {
            let request = self.request(other.index);
            other.places.possible | request.plan.cells_of(request.taken.possible)
        };
        all.iter().filter(is_ending).fold(0, |places, other| places | written(other))
    }

    fn check_delivered(
        &self,
        all: &[Holding],
        held: &Holding,
        on_air: &OnAir,
        now: Duration,
    ) -> Verdict {
        let Holding { side, write, .. } = *held;
        let version = write.version;
        let gsm = self.plan.gsm.places(side);
        let alive =
            all.iter().filter(|newer| now.saturating_sub(self.slack + GRACE) <= newer.expires());
        let out_of_reach = if side == Side::Umts { self.plan.misaddressed() } else { 0 };
        let due = alive.fold(held.places.sure & !out_of_reach, |due, newer| {
            due & !self.displaced(held, newer)
        });
        let course = self.course(held);
        let last_begins =
            course.finishes().saturating_sub(Duration::from_secs(write.edition.period.into()));
        if write.text && now + self.slack + TIMERS.answer_timeout < last_begins {
            // An LTE cell keeps a copy that a crash left unrecorded, and ignores the next.
            let forgotten = self.orphans(side, version) & self.plan.like_lte(side) & !gsm;
            // G3: a count is the nearest, so with an eightfold period a copy may end four periods early.
            let early = 4 * Duration::from_secs(write.edition.period.max(2).into());
            let is_ending = self.may_stretch(side) && course.finishes() <= now + self.slack + early;
            let due = due & !forgotten & !self.between_copies(all, held, now);
            let due = due & if is_ending { !gsm } else { Mask::MAX };
            // N2: a 5G cell has a period that is too long for an RNC, so its last one begins sooner.
            let is_in_last = side == Side::Umts
                && course.finishes()
                    <= now + self.slack + TIMERS.answer_timeout + held.asked_period();
            let due = due & if is_in_last { !self.plan.nr.places(side) } else { Mask::MAX };
            let has_it = |(own, _, copy): &&(Side, usize, &Broadcast)| {
                *own == side && copy.is(version.0, version.1) && copy.content_at(now).is_some()
            };
            let missing = due & !mask(on_air.iter().filter(has_it).map(|&(_, place, _)| place));
            ensure!(
                missing == 0,
                "principle 1: {version} is not on air in {side:?} {:?}",
                Vec::from_iter(members(missing))
            );
        }
        // What is over by now must at least have gone out, if it lived to see the faults end.
        let is_alone = (self.requests())
            .all(|(index, later)| index <= held.index || self.is_without_effect(later, side));
        let calm = self.healed.max(held.at) + self.slack + GRACE;
        // L4: a broadcast that has run its course is over, whatever a later mapping says.
        let due = match side == Side::Lte && self.is_remapped_after(held.finishes()) {
            true => due & self.request(held.index).plan.cells_of(held.areas.sure),
            false => due,
        };
        let parts = [
            (true, write.text, course.expires()),
            (false, write.primary, course.at + TIMERS.primary_lifetime),
        ];
        for (is_text, ..) in
            parts.into_iter().filter(|&(_, has, until)| has && calm < until && is_alone)
        {
            let excused = self.air.failed_cells[side as usize]
                | self.orphans(side, version)
                | if is_text { 0 } else { self.gsm_orphans(side) };
            let missing = due & !self.air.has_reached(side, version, is_text) & !excused;
            let part = if is_text { "text" } else { "primary" };
            ensure!(
                missing == 0,
                "principle 1: the {part} of {version} never reached {side:?} {:?}",
                Vec::from_iter(members(missing))
            );
            let asked =
                (self.request(held.index).mark, course.finishes().saturating_sub(self.slack));
            let unpaid =
                if is_text { 0 } else { due & self.losses.unpaid(side, version, asked) & !excused };
            ensure!(
                unpaid == 0,
                "U21, L11: {version} is not paged after the restart of {side:?} {:?}",
                Vec::from_iter(members(unpaid))
            );
        }
        Ok(())
    }
}

//! Takes in what the CBCs are told, and checks that it is true (principle 3, U17-U19, L4, L7).

use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::{Pdu, Respond};
use cbgw::internals::model::{Ecgi, Sai};

use super::names::{self, Names};
use super::{Bounds, Entry, Holding, Oracle, Request, Verdict, ensure, lte};
use crate::ask::{Version, What, Write};
use crate::plan::{self, Mask, Side, TIMERS, areas_of, mask, members};

type Label = (&'static str, Option<Version>);

impl Oracle {
    /// The oldest request of a CBC that an answer with this label would belong to.
    pub fn awaited(&self, cbc: usize, label: Label) -> Option<usize> {
        let is_it = |request: &Request| {
            request.is_awaited && (request.ask.cbc, request.ask.label()) == (cbc, label)
        };
        self.requests().find(|(_, request)| is_it(request)).map(|(index, _)| index)
    }

    pub fn told(&mut self, cbc: usize, pdu: &Pdu, now: Duration) -> Verdict {
        use {sabp::Message as U, sbcap::Message as L};
        if let Pdu::Sbcap(message) = pdu {
            self.check_size(message)?;
        }
        let mut outcome = |kind, outcome: &sabp::Outcome| {
            self.check_counts(outcome, kind == "write")?;
            let label = (kind, Some(Version(outcome.message_id, outcome.serial)));
            let completed: Vec<_> = outcome.completed.iter().map(|done| done.area).collect();
            self.outcome(cbc, label, &completed, &outcome.failed, now)
        };
        match pdu {
            Pdu::Sabp(U::WriteReplaceOutcome(m)) => outcome("write", m),
            Pdu::Sabp(U::KillOutcome(m)) => outcome("stop", m),
            Pdu::Sabp(U::StatusQueryOutcome(m)) => outcome("query", m),
            Pdu::Sabp(U::ResetOutcome(m)) => {
                self.outcome(cbc, ("reset", None), &m.completed, &m.failed, now)
            }
            Pdu::Sbcap(L::WriteResponse(m)) => self.response(cbc, "write", m, now),
            Pdu::Sbcap(L::StopResponse(m)) => self.response(cbc, "stop", m, now),
            Pdu::Sbcap(L::WriteIndication(m)) => self.check_scheduled(m),
            Pdu::Sbcap(L::StopIndication(m)) => self.check_cancelled(m),
            // Each CBC of a side gets the same reports.
            Pdu::Sabp(U::Restart(_) | U::Failure(_))
            | Pdu::Sbcap(L::PwsRestart(_) | L::PwsFailure(_))
                if plan::is_limited(cbc) =>
            {
                Ok(())
            }
            Pdu::Sabp(U::Restart(m)) => {
                self.told_of_areas(Side::Lte, areas_of(&m.areas), false, now)
            }
            Pdu::Sabp(U::Failure(areas)) => {
                self.told_of_areas(Side::Lte, areas_of(areas), true, now)
            }
            Pdu::Sbcap(L::PwsRestart(m)) => self.told_of_cells((m.enb, &m.cells), false, now),
            Pdu::Sbcap(L::PwsFailure(m)) => self.told_of_cells((m.enb, &m.cells), true, now),
            other => Err(format!("a CBC has no use for {other:?}")),
        }
    }

    fn close(&mut self, cbc: usize, label: Label) -> Result<(usize, &mut Request), String> {
        let (index, mark) = (self.awaited(cbc, label), self.mark());
        let Some((index, Entry::Request(request))) =
            index.map(|index| (index, &mut self.log[index]))
        else {
            return Err(format!("cbc{cbc} gets an answer that it does not await: {label:?}"));
        };
        (request.is_awaited, request.answered) = (false, Some(mark));
        Ok((index, request))
    }

    pub(super) fn request(&self, index: usize) -> &Request {
        self.requests().find(|&(own, _)| own == index).unwrap().1
    }

    /// Whether nothing has come since that could have made a write moot.
    pub(super) fn is_latest(&self, index: usize) -> bool {
        index + 1 == self.log.len()
    }

    fn has_reached(&self, side: Side, write: &Write) -> Mask {
        // G5: a 2G cell that takes the primary and refuses the text has the warning.
        let paged = self.air.has_reached(side, write.version, false) & self.plan.gsm.places(side);
        self.air.has_reached(side, write.version, write.text)
            | if write.primary { paged } else { 0 }
    }

    fn response(
        &mut self,
        cbc: usize,
        kind: &'static str,
        response: &sbcap::Response,
        now: Duration,
    ) -> Verdict {
        let version = Version(response.message_id, response.serial);
        let is_accepted = response.cause == sbcap::Cause::ACCEPTED;
        let (index, request) = self.close(cbc, (kind, Some(version)))?;
        request.taken = Bounds::exactly(if is_accepted { Mask::MAX } else { 0 });
        self.replay(now);
        let Request { ask, at, plan, .. } = self.request(index);
        let deadline = *at + TIMERS.answer_timeout;
        ensure!(now <= deadline + TIMERS.store_timeout, "U17: {version} is answered late");
        let unknown = members(names::unknown_tracking_areas(plan, &ask.scope)).map(plan::tai);
        let unknown: Vec<_> = unknown.filter(|_| is_accepted).collect();
        ensure!(response.unknown_tais == unknown, "U2: the unknown tracking areas are {unknown:?}");
        let as_sent = Names::new(plan, ask.scope);
        let Bounds { sure, possible: named } =
            as_sent.rows(plan).map(|rows| names::places(plan, rows));
        let is_nowhere = response.cause == sbcap::Cause::AREA_NOT_VALID;
        if is_accepted {
            self.check_room(index)?;
        }
        match ask.what {
            What::Write(_) if named == 0 || !ask.may_touch(version) => {
                ensure!(!is_accepted, "U2, P4: {version} is accepted");
            }
            What::Write(_) if sure == 0 && is_nowhere => {}
            What::Write(_) if !is_accepted => self.check_refusal(index, response.cause, now)?,
            What::Write(write)
                if plan.respond == Respond::Aggregate
                    && now < deadline
                    && self.is_latest(index) =>
            {
                let reached = self.has_reached(Side::Umts, &write) | self.vouched_in_5g(version);
                let has_reached = reached & named != 0;
                ensure!(has_reached, "U17: {version} is accepted before an area has it");
            }
            // U2 comes before U18: such a stop reaches no area.
            What::Stop(_) if is_nowhere && as_sent.not_widened().rows(plan).sure == 0 => {}
            What::Stop(_) if !is_accepted && ask.may_touch(version) => {
                let is_active = |held: &Holding| {
                    (held.side, held.write.version) == (Side::Umts, version)
                        && held.places.sure != 0
                        && *at + self.slack < self.course(held).finishes()
                };
                let before = self.holdings_after(index, |_| None);
                ensure!(!before.iter().any(is_active), "U18: the stop of {version} is refused");
            }
            _ => {}
        }
        Ok(())
    }

    /// U19: a virtual cell is named only if its area has taken the warning.
    fn check_scheduled(&self, indication: &sbcap::Indication<Ecgi>) -> Verdict {
        let version = Version(indication.message_id, indication.serial);
        let reached =
            [true, false].map(|is_text| self.air.has_reached(Side::Umts, version, is_text));
        let reached = reached[0] | reached[1] | self.vouched_in_5g(version);
        let areas = mask(members(reached).map(|place| place % plan::AREAS));
        let listed = indication.areas.iter().flat_map(|areas| areas.cells());
        let is_true = |number: usize| self.areas_ever_numbered(1 << number) & areas != 0;
        let is_true = listed.copied().filter_map(plan::virtual_number).all(is_true);
        ensure!(is_true, "U19: {version} is indicated where it never was");
        Ok(())
    }

    fn outcome(
        &mut self,
        cbc: usize,
        label: Label,
        completed: &[Sai],
        failed: &[sabp::Failed],
        now: Duration,
    ) -> Verdict {
        use sabp::Cause;
        let number = |area: &Sai| usize::from(area.sac().0);
        let with =
            |cause| mask(failed.iter().filter(|f| f.cause == cause).map(|f| number(&f.area)));
        let may_be_full = self.awaited(cbc, label).is_some_and(|own| self.may_be_full(own, now));
        let is_mme_full = self.causes.has(Side::Lte, sbcap::Cause::CAPACITY_EXCEEDED);
        let (index, request) = self.close(cbc, label)?;
        let (named, done) = (request.ask.scope.service_areas(), mask(completed.iter().map(number)));
        let listed = done | mask(failed.iter().map(|f| number(&f.area)));
        let is_each_once =
            listed == named && completed.len() + failed.len() == members(named).count();
        ensure!(is_each_once, "L7: the answer to {label:?} does not list each area once");
        let (unknown, in_use) =
            (with(Cause::MESSAGE_NOT_IDENTIFIED), with(Cause::REFERENCE_ALREADY_USED));
        // The same cause tells of a write that the gateway did not try, and of one that failed.
        let for_capacity = with(Cause::CAPACITY_EXCEEDED);
        let for_room = if may_be_full { for_capacity } else { 0 };
        let untried = unknown | in_use | if is_mme_full { 0 } else { for_room };
        let possible = request.admitted.possible & !untried;
        let sure = possible & (request.reach.sound | !with(Cause::NOT_OPERATIONAL)) & !for_room;
        let is_allowed =
            matches!(request.ask.what, What::Write(w) if request.ask.may_touch(w.version));
        let others = named & request.plan.areas(Side::Lte) & !(done | unknown | in_use);
        (request.taken, request.admitted) = (Bounds::exactly(done), Bounds { sure, possible });
        self.replay(now);
        if is_allowed && others != 0 {
            self.check_failure(index, (others, for_capacity), now)?;
        }
        if done != 0 {
            self.check_room(index)?;
        }
        self.check_outcome(index, done, unknown, in_use)
    }

    fn check_outcome(&self, index: usize, done: Mask, unknown: Mask, in_use: Mask) -> Verdict {
        let Request { ask, at, plan, reach, .. } = self.request(index);
        let before = self.holdings_after(index, |_| None);
        let occupied = |version| lte::occupied(&before, version, *at + self.slack);
        let mapped = mask(plan.lte.iter().map(|row| row.area));
        ensure!(done & !mapped == 0, "L4: an area that is not mapped succeeds");
        let write = match ask.what {
            What::Write(write) => write,
            What::Stop(version) | What::Query(version) => {
                ensure!(unknown & occupied(version) == 0, "L4: {version} is called unknown");
                return Ok(());
            }
            _ => return Ok(()),
        };
        let version = write.version;
        let old = write.replaces.map_or(0, |old| occupied(Version(version.0, old)));
        ensure!(unknown & old == 0, "L4: what {version} replaces is called unknown");
        ensure!(done & !reach.linked == 0, "L9: {version} succeeds with no MME");
        let is_double = lte::claims_reference(&write)
            && done & occupied(version) != 0
            && !self.request(index).follows_replace;
        ensure!(!is_double, "L4: {version} succeeds where its reference is in use");
        let asked_before = self.requests().take_while(|&(own, _)| own < index).filter(|(_, earlier)| {
            matches!(earlier.ask.what, What::Write(w) if w.version.reference() == version.reference())
        });
        let ever =
            asked_before.fold(0, |areas, (_, earlier)| areas | earlier.ask.scope.service_areas());
        ensure!(in_use & !ever == 0, "L4: the reference of {version} is called used");
        let reached = self.has_reached(Side::Lte, &write)
            | self.air.failed_cells[Side::Lte as usize]
            | self.orphans(Side::Lte, version);
        // A cell that has the text ignores its primary until it is stopped and written again.
        let reached = reached | self.air.has_reached(Side::Lte, version, true);
        let is_empty = |area: usize| plan.cells_of(1 << area) & reached == 0;
        let is_untrue = self.is_latest(index) && members(done).any(is_empty);
        ensure!(!is_untrue, "L7: {version} succeeds in an area before a target has it");
        Ok(())
    }
}

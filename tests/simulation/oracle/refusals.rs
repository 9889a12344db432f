//! Checks that a write is refused only for a reason (U13, U17, L7, P4).

use std::collections::BTreeSet;
use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::Pdu;

use super::{Entry, Holding, Oracle, Request, Verdict, ensure};
use crate::ask::{Ask, What, Write};
use crate::features::Feature;
use crate::plan::{Mask, Side, TIMERS};

/// By this long after the faults, supervision has found every node in order (U22).
pub const RECOVERY: Duration = Duration::from_secs(40);

/// Whether `max_warnings` has room for a write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Room {
    Yes,
    Open,
    No,
}

/// The causes with which nodes have refused, in SBc-AP's terms.
#[derive(Default)]
pub struct Causes(Vec<(Side, sbcap::Cause)>);

fn translated(cause: sabp::Cause) -> sbcap::Cause {
    use {sabp::Cause as U, sbcap::Cause as L};
    match cause {
        U::PARAMETER_NOT_RECOGNISED => L::PARAMETER_NOT_RECOGNISED,
        U::PARAMETER_VALUE_INVALID => L::PARAMETER_VALUE_INVALID,
        U::MESSAGE_NOT_IDENTIFIED => L::MESSAGE_NOT_IDENTIFIED,
        U::AREA_NOT_VALID => L::AREA_NOT_VALID,
        U::CAPACITY_EXCEEDED => L::CAPACITY_EXCEEDED,
        U::NOT_SUPPORTED => L::NOT_SUPPORTED,
        U::NOT_OPERATIONAL => L::NOT_OPERATIONAL,
        U::REFERENCE_ALREADY_USED => L::REFERENCE_ALREADY_USED,
        _ => L::UNSPECIFIED,
    }
}

impl Causes {
    pub fn hear(&mut self, side: Side, pdu: &Pdu) {
        use {sabp::Message as U, sbcap::Message as L};
        let mut add = |(side, cause)| self.add(side, cause);
        match pdu {
            Pdu::Sabp(
                U::WriteReplaceOutcome(sabp::Outcome { failed, .. })
                | U::KillOutcome(sabp::Outcome { failed, .. })
                | U::StatusQueryOutcome(sabp::Outcome { failed, .. })
                | U::ResetOutcome(sabp::AreaOutcome { failed, .. }),
            ) => failed.iter().for_each(|area| add((Side::Umts, translated(area.cause)))),
            Pdu::Sbcap(L::WriteResponse(m) | L::StopResponse(m)) => add((side, m.cause)),
            _ => {}
        }
    }

    pub fn add(&mut self, side: Side, cause: sbcap::Cause) {
        self.0.extend(Some((side, cause)).filter(|own| !self.0.contains(own)));
    }

    pub fn has(&self, side: Side, cause: sbcap::Cause) -> bool {
        self.0.contains(&(side, cause))
    }
}

impl Oracle {
    /// P4. It leaves open whether two updates of a reference are one warning, and whether a
    /// primary takes up room.
    pub(super) fn room_for(&self, ask: &Ask, now: Duration) -> Room {
        let What::Write(write) = ask.what else { return Room::Yes };
        let (version, limit) = (write.version, self.plan.max_warnings);
        if write.primary || self.holdings.len() < limit {
            return Room::Yes;
        }
        let is_public = |write: &Write| (4352..=6399).contains(&write.version.0.0);
        let alike = (self.holdings.iter())
            .filter(|held| held.side == ask.side() && is_public(&held.write) == is_public(&write));
        let is_sure = |held: &&Holding| {
            held.places.sure != 0 && now + self.slack < self.course(held).finishes()
        };
        let is_own = |held: &Holding| held.write.version.reference() == version.reference();
        let is_updated = |held: &Holding| {
            let serial = held.write.version.1;
            is_own(held)
                && (ask.side() == Side::Umts
                    || serial == version.1
                    || write.replaces == Some(serial))
        };
        let is_possible = |held: &&Holding| {
            let is_alive = now.saturating_sub(self.slack + TIMERS.answer_timeout) <= held.expires();
            is_alive && (held.places.possible != 0 || self.has_reloaded())
        };
        let others = alike.clone().filter(|held| held.write.version != version);
        let most = BTreeSet::from_iter(others.filter(is_possible).map(|held| held.write.version));
        let sure = alike.clone().filter(is_sure).filter(|held| !held.write.version.0.is_etws());
        let least = BTreeSet::from_iter(sure.map(|held| held.write.version.reference()));
        let ends_nothing = write.edition.concurrent && write.replaces.is_none();
        if most.len() < limit || alike.clone().filter(is_sure).any(is_updated) {
            Room::Yes
        } else if least.len() >= limit && ends_nothing && !alike.clone().any(is_own) {
            Room::No
        } else {
            Room::Open
        }
    }

    /// Whether the gateway may refuse this write for `max_warnings`, as of its arrival or of now.
    pub(super) fn may_be_full(&self, index: usize, now: Duration) -> bool {
        let request = self.request(index);
        let is_overtaken =
            index + 1 < self.log.len() && self.room_for(&request.ask, now) != Room::Yes;
        request.room != Room::Yes || is_overtaken
    }

    /// Whether every node was in order, and known to be, from a request until now.
    fn is_calm(&self, request: &Request) -> bool {
        let is_over = self.recovered.is_some_and(|since| since + RECOVERY <= request.at);
        self.last_fault.is_none() || is_over && self.plan.misaddressed() == 0
    }

    pub(super) fn check_room(&self, index: usize) -> Verdict {
        let is_over = self.request(index).room == Room::No && self.is_latest(index);
        ensure!(!is_over, "P4: a new warning is accepted past max_warnings");
        Ok(())
    }

    /// A write toward UMTS that names a service area is refused.
    pub(super) fn check_refusal(
        &self,
        index: usize,
        cause: sbcap::Cause,
        now: Duration,
    ) -> Verdict {
        use sbcap::Cause;
        let (request, name) = (self.request(index), cause.name());
        if cause == Cause::CAPACITY_EXCEEDED && self.may_be_full(index, now) {
            return Ok(());
        }
        if matches!(cause, Cause::MESSAGE_NOT_IDENTIFIED | Cause::REFERENCE_ALREADY_USED) {
            let is_excused = !self.plan.features.has(Feature::Healing);
            ensure!(is_excused, "U13: a write is refused as {name}");
            return Ok(());
        }
        let is_remapped = self.log[index..].iter().any(|entry| matches!(entry, Entry::Reload(_)));
        let has_source = cause == Cause::NOT_OPERATIONAL || self.causes.has(Side::Umts, cause);
        ensure!(has_source || is_remapped, "U6, P4: a write is refused as {name}, but by no RNC");
        ensure!(!self.is_calm(request), "U17: a write is refused while all is well");
        Ok(())
    }

    /// A write toward LTE fails in these mapped areas, and not for its reference.
    pub(super) fn check_failure(
        &self,
        index: usize,
        (failed, for_capacity): (Mask, Mask),
        now: Duration,
    ) -> Verdict {
        let (request, may_be_full) = (self.request(index), self.may_be_full(index, now));
        let has_source = may_be_full || self.causes.has(Side::Lte, sbcap::Cause::CAPACITY_EXCEEDED);
        ensure!(for_capacity == 0 || has_source, "P4: a write fails for capacity, but at no MME");
        // Requests of one version that wait for each other at an MME may use up the time.
        let is_timed_out = self.plan.features.has(Feature::Collecting)
            && request.at + TIMERS.answer_timeout <= now;
        let is_founded = failed & !for_capacity == 0 && may_be_full || is_timed_out;
        ensure!(is_founded || !self.is_calm(request), "L7: a write fails while all is well");
        Ok(())
    }
}

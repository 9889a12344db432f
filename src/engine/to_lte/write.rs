//! WRITE-REPLACE, by the RNC's rules of TS 25.419 clause 8.2 (L3-L5).

use super::answer::Origin;
use super::hold::Hold;
use super::request::{Goal, Request};
use super::slot::Slot;
use super::{Order, ToLte, key};
use crate::codec::sabp::{Cause, WriteReplace};
use crate::engine::common::{Context, Part, Spread, Text, Version, Warning};
use crate::model::{Content, Primary, Reference, Sai, Set};

/// L3: an eNB's Repetition Period stops one short of SABP's.
const MAX_PERIOD: u16 = 4095;

impl ToLte {
    pub(super) fn write(
        &mut self,
        cx: &mut Context,
        mut origin: Origin,
        version: Version,
        write: WriteReplace,
    ) {
        let old = write.old_serial.map(|serial| Version { serial, ..version });
        origin.fail_unmapped(cx);
        let warning =
            warning(cx, &origin, version, &write).map_err(|cause| origin.fail_all(cause)).ok();
        self.check_references(cx, &mut origin, version, old);
        origin.fail(&self.not_operational(cx, &origin.areas), Cause::NOT_OPERATIONAL);
        let makes_room = |old: Version| self.is_held_only_in(old.reference(), &origin.areas);
        if !self.orders.has_room(version, &cx.settings) && !old.is_some_and(makes_room) {
            origin.fail_all(Cause::CAPACITY_EXCEEDED);
        }
        let id = self.orders.next_id(cx.now);
        let mut request =
            Request::new(cx, origin, Goal::Write { order: id, is_replace: old.is_some() });
        let areas = request.origin.areas.clone();
        let Some(warning) = warning.filter(|_| !areas.is_empty()) else {
            return self.follow(request);
        };
        if let Some(old) = old {
            request.counts = Some(self.end_reference(cx, old, &areas));
        }
        // What is left of the reference here does not use it up. Only its own primary goes on.
        let goes_on = |old: &Warning| old.version == version && old.text.is_none() && !old.stale;
        self.release_reference(cx, version.reference(), &areas, |old| !goes_on(old));
        self.insert_order(
            cx,
            id,
            Order { warning, hold: Hold::new(areas), areas: Spread::default() },
        );
        cx.save_first(key(Part::Order(id)));
        self.review(cx, &[id]);
        let targets = self.orders.get(id).map(|order| order.areas.clone()).unwrap_or_default();
        for (pool, targets) in targets.iter() {
            self.amend(cx, (version, pool), targets, Slot::ask_again);
            request.wait_for((version, pool), targets.clone());
        }
        self.follow(request);
    }

    /// L4. A replace may move to another reference, which must then be free.
    fn check_references(
        &self,
        cx: &Context,
        origin: &mut Origin,
        new: Version,
        old: Option<Version>,
    ) {
        if let Some(old) = old {
            origin.fail_unless(
                &self.known_in(cx, old.reference(), &origin.areas),
                Cause::MESSAGE_NOT_IDENTIFIED,
            );
        }
        if old.is_none_or(|old| old.reference() != new.reference()) {
            let uses_it = |w: &Warning| w.text.is_some() && !w.stale && !w.has_finished(cx.now);
            origin.fail(
                &self.held_in(new.reference(), &origin.areas, uses_it),
                Cause::REFERENCE_ALREADY_USED,
            );
        }
    }

    fn is_held_only_in(&self, reference: Reference, areas: &Set<Sai>) -> bool {
        let orders = self.orders.of_reference(reference);
        orders.iter().all(|(_, order)| order.hold.areas.difference(areas).is_empty())
    }

    /// The areas in which a replace, a KILL or a query finds the reference.
    pub(super) fn known_in(
        &self,
        cx: &Context,
        reference: Reference,
        areas: &Set<Sai>,
    ) -> Set<Sai> {
        self.held_in(reference, areas, |warning| !warning.has_finished(cx.now))
    }

    pub(super) fn held_in(
        &self,
        reference: Reference,
        areas: &Set<Sai>,
        test: impl Fn(&Warning) -> bool,
    ) -> Set<Sai> {
        let orders =
            self.orders.of_reference(reference).into_iter().filter(|(_, o)| test(&o.warning));
        orders.map(|(_, order)| order.hold.areas.intersection(areas)).sum()
    }
}

/// Unless the Content Validity Indicator says to ignore it.
pub fn content(write: &WriteReplace) -> Option<Content> {
    let (coding_scheme, octets) = (write.coding_scheme, write.content.octets.clone());
    (!write.content_not_valid).then_some(Content { coding_scheme, octets })
}

/// L3.
fn warning(
    cx: &Context,
    origin: &Origin,
    version: Version,
    write: &WriteReplace,
) -> Result<Warning, Cause> {
    let warning_type = write.warning_type.filter(|_| write.paging);
    let primary =
        warning_type.map(|warning_type| Primary { warning_type, security: write.security.clone() });
    let (period, count) = (write.period.clamp(1, MAX_PERIOD), write.count);
    let text = content(write).map(|content| Text { content, period, count });
    let span = match (&text, &primary) {
        (Some(_), _) if write.content.unused_bits != 0 => {
            return Err(Cause::PARAMETER_VALUE_INVALID);
        }
        (Some(text), _) => text.span(text.count),
        (None, Some(_)) => Some(cx.settings.timers.primary_lifetime),
        (None, None) => return Err(Cause::MISSING_MANDATORY_ELEMENT),
    };
    let (cbc, finishes) = (cx.names.name(origin.cbc).clone(), span.map(|span| cx.now + span));
    Ok(Warning { version, cbc, started: cx.now, finishes, text, primary, stale: false })
}

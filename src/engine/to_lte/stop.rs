//! KILL and RESET: areas are released, and the targets that lose their last holder get a Stop
//! (L4-L6, L9, L10).

use super::answer::Origin;
use super::counts::Counts;
use super::request::{Goal, Request};
use super::slot::Slot;
use super::targets::{resolve, rows_of};
use super::{DIRECTION, ToLte};
use crate::codec::sabp::Cause;
use crate::engine::common::{Context, LedgerId, NodeId, Spread, Version, Warning, Whom};
use crate::model::{Areas, PeerName, Procedure, Reference, Sai, Set, Stage, Target};

impl ToLte {
    pub(super) fn kill(&mut self, cx: &mut Context, mut origin: Origin, version: Version) {
        let (reference, areas) = (version.reference(), origin.areas.clone());
        let has_record = !self.ledgers.of_reference(reference).is_empty();
        let known =
            self.known_in(cx, reference, &areas).union(&self.stop_owed_in(cx, reference, &areas));
        // Also where the mapping has lost the area, so that it cannot bring the warning back.
        let counts = self.end_reference(cx, version, &areas);
        origin.fail_unmapped(cx);
        let unknown = origin.areas.difference(&known);
        origin.fail(&unknown, Cause::MESSAGE_NOT_IDENTIFIED);
        let mut request = Request::new(cx, origin, Goal::Stop);
        request.counts = Some(counts);
        self.await_stops(cx, &mut request, |id| id.0 == reference, Some(reference));
        for (pool, targets) in resolve(cx.mapping.lte(), &mut cx.names, &unknown).iter() {
            self.amend(cx, (version, pool), targets, Slot::forward_stop);
        }
        if !has_record && !unknown.is_empty() {
            self.bound_forwarded_stops(cx, reference);
        }
        self.follow(request);
        // L3, L8: an older ETWS warning that resumed first would leave this Stop nothing to count.
        for id in self.ledgers.of_reference(reference) {
            self.settle_ledger(cx, id);
        }
    }

    /// L10, P4: one by one, and only the warnings that this CBC may touch.
    pub(super) fn reset(&mut self, cx: &mut Context, mut origin: Origin) {
        let cbc = cx.cbc(origin.cbc).cloned();
        let allows = |message_id| cbc.as_ref().is_some_and(|cbc| cbc.allows(message_id));
        let whom = Whom::All(cx.names.name(origin.cbc).clone());
        self.note_stop(cx, whom, &origin.areas);
        for id in self.orders.ids(|order| allows(order.warning.version.message_id)) {
            self.release(cx, id, &origin.areas);
        }
        origin.fail_unmapped(cx);
        let mut request = Request::new(cx, origin, Goal::Stop);
        self.await_stops(cx, &mut request, |id| allows(id.0.message_id), None);
        self.follow(request);
    }

    /// An operator's stop. Returns whether the version was active.
    pub fn stop_everywhere(&mut self, cx: &mut Context, version: Version, by: &PeerName) -> bool {
        let orders = self.orders.between(version, version);
        let areas: Set<Sai> = orders.iter().map(|(_, order)| order.hold.areas.clone()).sum();
        self.release_reference(cx, version.reference(), &areas, |warning| {
            warning.version == version
        });
        if !areas.is_empty() {
            self.note_stop(cx, Whom::Version(version), &areas);
            let kind = (DIRECTION, Procedure::Stop, Stage::Requested);
            cx.record(cx.entry(kind, by, Some(version), Areas::Service(areas.clone())));
        }
        !areas.is_empty()
    }

    /// L5: ends whichever version of the reference the areas hold, and prepares for the counts of
    /// the one that the CBC named.
    pub(super) fn end_reference(
        &mut self,
        cx: &mut Context,
        named: Version,
        areas: &Set<Sai>,
    ) -> Counts {
        let exact = self.held_in(named.reference(), areas, |warning| warning.version == named);
        self.note_stop(cx, Whom::Reference(named.reference()), areas);
        self.release_reference(cx, named.reference(), areas, |_| true);
        let targets = resolve(cx.mapping.lte(), &mut cx.names, &exact);
        let stopped =
            targets.map(|pool, targets| self.to_stop((named, pool)).intersection(targets));
        Counts::new(named, exact, &stopped.all())
    }

    pub(super) fn release_reference(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        areas: &Set<Sai>,
        test: impl Fn(&Warning) -> bool,
    ) {
        let orders = self.orders.of_reference(reference).into_iter();
        for id in orders.filter(|(_, o)| test(&o.warning)).map(|(id, _)| id).collect::<Vec<_>>() {
            self.release(cx, id, areas);
        }
    }

    fn to_stop(&self, at: (Version, NodeId)) -> Set<Target> {
        self.select(at, |slot| slot.wanted.is_none() && slot.may_be_on_air())
    }

    /// Makes the request wait for every Stop that is owed in its areas' targets.
    fn await_stops(
        &mut self,
        cx: &mut Context,
        request: &mut Request,
        test: impl Fn(LedgerId) -> bool,
        only: Option<Reference>,
    ) {
        let targets: Spread<Target> =
            resolve(cx.mapping.lte(), &mut cx.names, &request.origin.areas);
        let ledgers =
            only.map_or_else(|| self.ledgers.ids(), |only| self.ledgers.of_reference(only));
        for id in ledgers.into_iter().filter(|&id| test(id)) {
            let serials =
                self.ledgers.get(id).into_iter().flat_map(|ledger| ledger.versions.keys());
            for version in serials.map(|&serial| Version::of(id.0, serial)).collect::<Vec<_>>() {
                let owed = self.to_stop((version, id.1)).intersection(&targets.at(id.1));
                if !owed.is_empty() {
                    self.ledgers.touch(id).update(version.serial, &owed, Slot::ask_again);
                    request.wait_for((version, id.1), owed);
                }
            }
        }
    }

    /// L9: where an earlier KILL could not be delivered, "unknown message" would be untrue.
    fn stop_owed_in(&self, cx: &Context, reference: Reference, areas: &Set<Sai>) -> Set<Sai> {
        let mut owed = Vec::new();
        for id in self.ledgers.of_reference(reference) {
            let is_away = self.choice(id).stoppers.is_empty();
            let is_stuck = |slot: &Slot| {
                slot.wanted.is_none()
                    && slot.was_written()
                    && !slot.sheltered
                    && (is_away || slot.failure.is_some())
            };
            let groups = self.ledgers.get(id).into_iter().flat_map(|ledger| ledger.groups());
            owed.extend(
                groups.filter(|(_, slot, _)| is_stuck(slot)).map(|(.., targets)| targets.clone()),
            );
        }
        let owed: Set<Target> = owed.into_iter().sum();
        let rows = rows_of(cx.mapping.lte(), if owed.is_empty() { &[] } else { areas });
        rows.filter(|(_, rows)| rows.iter().any(|row| owed.contains(&row.target)))
            .map(|(area, _)| area)
            .collect()
    }

    fn bound_forwarded_stops(&mut self, cx: &mut Context, reference: Reference) {
        for id in self.ledgers.note_forwarded(reference) {
            self.ledgers.touch(id).versions.clear();
            cx.abandon_forwarded_stop(id);
        }
    }
}

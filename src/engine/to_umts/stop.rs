//! STOP WARNING REQUEST: rows are released, and the areas that lose their last one get a KILL (U15).

use std::sync::Arc;

use super::hold::{Cut, CutKind};
use super::request::{Goal, Origin, Request};
use super::scope::{AreaIes, Scope, spread};
use super::slot::Slot;
use super::write::resolve;
use super::{DIRECTION, ToUmts};
use crate::codec::CriticalityDiagnostics;
use crate::codec::sbcap::{Cause, StopRequest};
use crate::engine::LinkId;
use crate::engine::common::{Context, NodeId, Spread, Version, Whom};
use crate::model::{Areas, PeerName, Procedure, Sai, Stage};

impl ToUmts {
    pub fn stop(
        &mut self,
        cx: &mut Context,
        link: LinkId,
        cbc: NodeId,
        stop: StopRequest,
        diagnostics: Option<CriticalityDiagnostics>,
        ignored: &[u16],
    ) {
        let version = Version { message_id: stop.message_id, serial: stop.serial };
        let procedure = if stop.stop_all { Procedure::Reset } else { Procedure::Stop };
        let mut origin = Origin::new(cx, (link, cbc), procedure, version, diagnostics);
        let StopRequest { tais, warning_area, five_gs, .. } = stop;
        // The identifier of a Stop-All means nothing (TS 29.168 clause 4.3.3A.2).
        let scope =
            match cx.cbc(cbc).is_some_and(|cbc| stop.stop_all || cbc.allows(stop.message_id)) {
                true => resolve(
                    cx,
                    &mut origin,
                    AreaIes { enb: None, tais, warning_area, five_gs: &five_gs, ignored },
                ),
                false => Err(Cause::NOT_SUPPORTED),
            };
        let rows = scope.as_ref().map(|scope| scope.rows(cx.mapping.umts())).unwrap_or_default();
        let areas = spread(cx.mapping.umts(), &mut cx.names, &rows);
        cx.record(origin.requested(cx, areas.count()));
        match scope.map(Arc::new) {
            Err(cause) => origin.respond(cx, cause),
            Ok(scope) if stop.stop_all => {
                self.stop_all(cx, origin, scope, areas, stop.send_indication)
            }
            Ok(scope) => self.stop_version(cx, origin, scope, areas, stop.send_indication),
        }
    }

    fn stop_version(
        &mut self,
        cx: &mut Context,
        origin: Origin,
        scope: Arc<Scope>,
        areas: Spread<Sai>,
        indicate: bool,
    ) {
        let (version, reference) = (origin.version, origin.version.reference());
        let is_active = !self.orders.of_reference(reference).is_empty();
        let has_record = is_active || !self.ledgers.of_reference(reference).is_empty();
        self.note_stop(cx, Whom::Version(version), &scope, CutKind::Rows);
        let (names_lost_rows, widened) = self.release(cx, version, &scope);
        let areas = areas.union(&widened);
        if areas.is_empty() && !names_lost_rows {
            return origin.respond(cx, Cause::AREA_NOT_VALID);
        }
        for (node, areas) in areas.iter() {
            if !is_active || self.ledgers.get((reference, node)).is_some() {
                self.amend(cx, (reference, node), areas, |slot| {
                    slot.stop(version.serial, !is_active)
                });
            }
        }
        if !has_record {
            self.bound_forwarded_stops(cx, version);
        }
        let mut request =
            Request::new(origin, Goal::Stop { has_record }, indicate.then_some(scope), &areas);
        request.wait_for(Some(reference), &areas);
        self.follow(cx, request);
    }

    /// Cuts the orders of a version. Returns whether the stop may name rows of theirs that have left
    /// the mapping (P6), and the areas that it reaches only because a write was widened.
    fn release(
        &mut self,
        cx: &mut Context,
        version: Version,
        scope: &Scope,
    ) -> (bool, Spread<Sai>) {
        let (orders, mut widened) = (self.orders.of_version(version), Spread::default());
        let mut names_lost_rows = false;
        for &id in &orders {
            let Some(order) = self.orders.get(id) else { continue };
            names_lost_rows |= order.areas.is_empty() || scope.shares_a_name(&order.hold.scope);
            let like_write = Arc::new(scope.widened_like(&order.hold.scope));
            let cut = Cut { scope: like_write, kind: CutKind::Rows, unless_refused: None };
            let rows = cut.rows(cx.mapping.umts());
            if cut.scope.widened != scope.widened {
                widened = widened.union(&spread(cx.mapping.umts(), &mut cx.names, &rows));
            }
            self.cut(cx, id, &cut, &rows);
        }
        (names_lost_rows, widened)
    }

    fn bound_forwarded_stops(&mut self, cx: &mut Context, version: Version) {
        for id in self.ledgers.note_forwarded(version.reference()) {
            self.ledgers.touch(id).slots.update_all(|slot| *slot = Slot::default());
            cx.abandon_forwarded_stop(id);
        }
    }

    /// An operator's stop. Returns whether the version was active.
    pub fn stop_everywhere(&mut self, cx: &mut Context, version: Version, by: &PeerName) -> bool {
        let orders = self.orders.of_version(version);
        for order in orders.iter().filter_map(|&id| self.orders.get(id)) {
            self.note_stop(cx, Whom::Version(version), &order.hold.scope, CutKind::Areas);
        }
        let removed = orders.iter().filter_map(|&id| self.remove_order(cx, id));
        let count = removed.fold(Spread::default(), |all, order| all.union(&order.areas)).count();
        for id in self.ledgers.of_reference(version.reference()) {
            let areas = self.ledgers.touch(id).slots.select(|_| true);
            self.amend(cx, id, &areas, |slot| slot.stop(version.serial, false));
        }
        if !orders.is_empty() {
            let kind = (DIRECTION, Procedure::Stop, Stage::Requested);
            cx.record(cx.entry(kind, by, Some(version), Areas::Count(count as u32)));
        }
        !orders.is_empty()
    }
}

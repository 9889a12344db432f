//! WRITE-REPLACE WARNING REQUEST: a new order, which ends those that it supersedes (U10-U12).

use std::sync::Arc;

use super::hold::{Cut, CutKind, Hold};
use super::request::{Goal, Origin, Request};
use super::scope::{AreaIes, Scope, spread, whole_areas};
use super::{Order, ToUmts, key, translate};
use crate::codec::CriticalityDiagnostics;
use crate::codec::sbcap::{Cause, WriteRequest};
use crate::engine::common::{Context, NodeId, OrderId, Part, Version, Warning};
use crate::engine::{LinkId, NoticeKind};
use crate::mapping::RowId;
use crate::model::{Content, Procedure, Set};

impl ToUmts {
    pub fn write(
        &mut self,
        cx: &mut Context,
        link: LinkId,
        cbc: NodeId,
        mut request: WriteRequest,
        diagnostics: Option<CriticalityDiagnostics>,
        ignored: &[u16],
    ) {
        let version = Version { message_id: request.message_id, serial: request.serial };
        let mut origin = Origin::new(cx, (link, cbc), Procedure::Write, version, diagnostics);
        let admitted = self.admit(cx, &mut origin, &mut request, ignored);
        let mut entry = origin.requested(cx, admitted.as_ref().map_or(0, |(o, _)| o.areas.count()));
        let content = request.coding_scheme.zip(request.content);
        entry.content = content.map(|(coding_scheme, octets)| Content { coding_scheme, octets });
        entry.warning_type = request.warning_type;
        cx.record(entry);
        match admitted {
            Ok((order, named)) => self.place(cx, origin, order, named, request.send_indication),
            Err(cause) => origin.respond(cx, cause),
        }
    }

    /// The order, and all that the request named.
    fn admit(
        &self,
        cx: &mut Context,
        origin: &mut Origin,
        request: &mut WriteRequest,
        ignored: &[u16],
    ) -> Result<(Order, Arc<Scope>), Cause> {
        if !cx.cbc(origin.cbc).is_some_and(|cbc| cbc.allows(request.message_id)) {
            return Err(Cause::NOT_SUPPORTED);
        }
        let (tais, warning_area) = (std::mem::take(&mut request.tais), request.warning_area.take());
        let ies =
            AreaIes { enb: request.enb, tais, warning_area, five_gs: &request.five_gs, ignored };
        let named = Arc::new(resolve(cx, origin, ies)?);
        let mut scope = named.clone();
        if !origin.unknown_tais.is_empty() {
            Arc::make_mut(&mut scope).leave_out(&origin.unknown_tais);
        }
        let rows = scope.rows(cx.mapping.umts());
        if rows.is_empty() {
            return Err(Cause::AREA_NOT_VALID);
        }
        let warning = translate::warning(cx, origin.cbc, request)?;
        if !self.orders.has_room(warning.version, &cx.settings) {
            return Err(Cause::CAPACITY_EXCEEDED);
        }
        let areas = spread(cx.mapping.umts(), &mut cx.names, &rows);
        Ok((Order { warning, hold: Hold::new(scope, request.concurrent, rows), areas }, named))
    }

    fn place(
        &mut self,
        cx: &mut Context,
        origin: Origin,
        order: Order,
        named: Arc<Scope>,
        indicate: bool,
    ) {
        let (id, reference) = (self.orders.next_id(cx.now), origin.version.reference());
        let (areas, scope) = (order.areas.clone(), order.hold.scope.clone());
        let (text, primary) = (order.warning.text.is_some(), order.warning.primary.is_some());
        let superseded = self.superseded_by(cx, origin.cbc, &order);
        // The new order goes in first, so that an area passes from one version straight to the next.
        self.insert_order(cx, id, order);
        cx.save_first(key(Part::Order(id)));
        // Also in tracking areas that the mapping lacks now, or the older would return with them.
        let ended = self.end_provisionally(cx, superseded, id, &named);
        self.refresh(cx, reference, &areas);
        let now = cx.now;
        for (node, areas) in areas.iter() {
            self.amend(cx, (reference, node), areas, |slot| slot.ask_again(text, now));
        }
        let goal = Goal::Write { order: id, text, primary, ended };
        let mut request = Request::new(origin, goal, indicate.then_some(scope), &areas);
        request.wait_for(Some(reference), &areas);
        self.follow(cx, request);
    }

    /// The orders that a new one ends in its own areas.
    fn superseded_by(&self, cx: &Context, cbc: NodeId, new: &Order) -> Set<OrderId> {
        let version = new.warning.version;
        // U10. An order of the same version stays (U12), unless nothing is left of its broadcast.
        let is_over = |old: &Warning| {
            old.stale
                || new.warning.text.is_some() && old.text.is_some() && old.has_finished(cx.now)
        };
        let updated = self.orders.of_reference(version.reference()).into_iter();
        let updated =
            updated.filter(|(_, old)| old.warning.version != version || is_over(&old.warning));
        // U11, P4.
        let is_displaced = |&id: &OrderId| {
            let other =
                self.orders.warning(Some(id)).map(|old| old.version).filter(|&v| v != version);
            other.zip(cx.cbc(cbc)).is_some_and(|(other, cbc)| cbc.allows(other.message_id))
        };
        let exclusive = (!new.hold.concurrent).then_some(&self.exclusive).into_iter().flatten();
        updated.map(|(id, _)| id).chain(exclusive.copied().filter(is_displaced)).collect()
    }

    fn end_provisionally(
        &mut self,
        cx: &mut Context,
        orders: Set<OrderId>,
        by: OrderId,
        scope: &Arc<Scope>,
    ) -> Set<OrderId> {
        if orders.is_empty() {
            return orders;
        }
        let cut = Cut { scope: scope.clone(), kind: CutKind::Areas, unless_refused: Some(by) };
        let rows: Set<RowId> = whole_areas(cx.mapping.umts(), &scope.rows(cx.mapping.umts()));
        orders.filter(|&id| self.cut(cx, id, &cut, &rows))
    }

    /// U17: an accepted write ends for good what it superseded; a refused one never happened.
    pub(super) fn decide_write(
        &mut self,
        cx: &mut Context,
        id: OrderId,
        ended: &[OrderId],
        accepted: bool,
    ) {
        for &old in ended {
            self.decide_cuts(cx, old, id, accepted);
        }
        if accepted {
            self.note_write(cx, id);
        }
        if !accepted || self.is_repeat(cx, id) {
            self.remove_order(cx, id);
        }
    }

    /// Whether an accepted order of the same version already asks for all that this one does.
    fn is_repeat(&self, cx: &Context, id: OrderId) -> bool {
        let Some(new) = self.orders.get(id) else { return false };
        let version = new.warning.version;
        self.orders.between(version, version).into_iter().any(
            |(old_id, Order { warning, hold, .. })| {
                old_id < id
                    && !cx.endings.is_inherited(old_id)
                    && !warning.stale
                    && hold.covers(&new.hold.scope)
                    && hold.concurrent == new.hold.concurrent
                    && (warning.text.is_some() || new.warning.text.is_none())
                    && (warning.primary.is_some() && warning.may_page(cx)
                        || new.warning.primary.is_none())
                    && !self.requests.is_undecided(old_id)
            },
        )
    }
}

/// What a write and a stop share: U2's unknown tracking areas, U3 and U4.
pub(super) fn resolve(cx: &mut Context, origin: &mut Origin, ies: AreaIes) -> Result<Scope, Cause> {
    let scope = Scope::new(ies, cx.mapping.umts(), cx.settings.widen_to_tracking_area)?;
    origin.unknown_tais = scope.unknown_tais(cx.mapping.umts());
    for (kind, tais, what) in [
        (NoticeKind::UnknownTrackingArea, &origin.unknown_tais, "not in the mapping"),
        (NoticeKind::Widened, &scope.widened, "taken whole for cells that the mapping lacks"),
    ] {
        if let Some(first) = tais.first() {
            let detail = format!("{} tracking areas {what}, the first {first}", tais.len());
            cx.notice(kind, origin.cbc, Some(origin.version), detail);
        }
    }
    Ok(scope)
}

//! The mapping rows that a write holds, and how later requests take them away (U15, U17, P6).

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::scope::{Scope, spread, whole_areas};
use super::{DIRECTION, Order, Timer, ToUmts, key};
use crate::engine::Shift;
use crate::engine::common::{Context, Names, OrderId, Part, Spread, Version};
use crate::mapping::{Mapping, RowId, UmtsTable};
use crate::model::{Areas, Procedure, Sai, Set, Stage, Tai};

/// How many cuts an order keeps that take nothing now, but might under another mapping.
const MAX_IDLE_CUTS: usize = 64;

#[derive(Clone, Serialize, Deserialize)]
pub struct Hold {
    pub scope: Arc<Scope>,
    cuts: Vec<Cut>,
    pub concurrent: bool,
    /// The rows that are left after the cuts that stand.
    #[serde(skip)]
    rows: Set<RowId>,
    #[serde(skip)]
    idle_cuts: usize,
}

/// Something that a later request took from a write.
#[derive(Clone, Serialize, Deserialize)]
pub struct Cut {
    pub scope: Arc<Scope>,
    pub kind: CutKind,
    /// The write that made the cut, while it may still be refused. After a restart it stands.
    #[serde(skip)]
    pub unless_refused: Option<OrderId>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum CutKind {
    /// A stop: an area keeps the warning while another of its rows is held (U15).
    Rows,
    /// A newer warning or a Stop-All: the warning ends in the whole service area (U10, U11, U16).
    Areas,
}

impl Cut {
    pub fn rows(&self, table: &UmtsTable) -> Set<RowId> {
        match self.kind {
            CutKind::Rows => self.scope.released_rows(table),
            CutKind::Areas => whole_areas(table, &self.scope.rows(table)),
        }
    }
}

impl Hold {
    pub fn new(scope: Arc<Scope>, concurrent: bool, rows: Set<RowId>) -> Self {
        Self { scope, cuts: Vec::new(), concurrent, rows, idle_cuts: 0 }
    }

    /// Whether a write of this scope adds nothing, under any mapping.
    pub fn covers(&self, scope: &Scope) -> bool {
        self.cuts.is_empty() && *self.scope == *scope
    }

    pub fn holds_any(&self, rows: &Set<RowId>) -> bool {
        self.rows.intersects(rows)
    }

    fn firm_cuts(&self) -> impl Iterator<Item = &Cut> {
        self.cuts.iter().filter(|cut| cut.unless_refused.is_none())
    }

    fn firm_rows(&self, table: &UmtsTable) -> Set<RowId> {
        self.firm_cuts().fold(self.scope.rows(table), |rows, cut| rows.difference(&cut.rows(table)))
    }

    /// P6: the tracking areas that have left the mapping, and get the warning if they return.
    fn awaited(&self, table: &UmtsTable) -> Set<Tai> {
        self.firm_cuts().fold(self.scope.unknown_tais(table), |lost, cut| cut.scope.spares(&lost))
    }

    fn is_spent(&self, table: &UmtsTable) -> bool {
        self.rows.is_empty() && self.awaited(table).is_empty()
    }

    /// A stop that leaves nothing ends its order at once. So an order that only stops have cut is
    /// left without rows by the mapping alone, and stays in case they return.
    fn was_cut_away(&self, table: &UmtsTable) -> bool {
        self.firm_cuts().any(|cut| cut.kind == CutKind::Areas)
            && self.is_spent(table)
            && !self.scope.rows(table).is_empty()
    }

    /// Whether to keep a cut that takes no row now, for a mapping under which it would.
    fn keeps_idle(&mut self, cut: &Cut, table: &UmtsTable) -> bool {
        let awaited = self.awaited(table);
        if cut.scope.spares(&awaited) != awaited {
            return true;
        }
        // Most writes have nothing to do with the warnings that they might end (U11).
        let may_matter = cut.unless_refused.is_none()
            || cut.scope.is_everywhere()
            || cut.scope.shares_a_name(&self.scope);
        let is_same = |old: &Cut| old.kind == cut.kind && old.scope == cut.scope;
        let keeps = may_matter && self.idle_cuts < MAX_IDLE_CUTS && !self.firm_cuts().any(is_same);
        self.idle_cuts += usize::from(keeps);
        keeps
    }

    /// Where the warning is wanted, given its firm rows.
    fn areas(&self, firm: &Set<RowId>, table: &UmtsTable, names: &mut Names) -> Spread<Sai> {
        let provisional = self.cuts.iter().filter(|cut| cut.unless_refused.is_some());
        let rows = provisional.fold(firm.clone(), |rows, cut| rows.difference(&cut.rows(table)));
        spread(table, names, &rows)
    }
}

impl ToUmts {
    pub(super) fn insert_order(&mut self, cx: &mut Context, id: OrderId, order: Order) {
        if !order.hold.concurrent {
            self.exclusive.insert(id);
        }
        if let Some(expires) = order.warning.expires() {
            cx.timers.set(Timer::Expire(id), expires);
        }
        self.ledgers.note_written(order.warning.version.reference());
        self.orders.insert(id, order);
    }

    pub(super) fn remove_order(&mut self, cx: &mut Context, id: OrderId) -> Option<Order> {
        let order = self.orders.remove(id)?;
        let reference = order.warning.version.reference();
        self.exclusive.remove(&id);
        cx.timers.cancel(Timer::Expire(id));
        cx.save_first(key(Part::Order(id)));
        self.refresh(cx, reference, &order.areas);
        self.ledgers.touch_reference(reference);
        Some(order)
    }

    /// Takes `rows`, which the cut resolves to, from an order. Returns whether the order keeps it.
    pub(super) fn cut(
        &mut self,
        cx: &mut Context,
        id: OrderId,
        cut: &Cut,
        rows: &Set<RowId>,
    ) -> bool {
        let Some(Order { hold, .. }) = self.orders.get_mut(id) else { return false };
        let (bites, is_firm) = (hold.holds_any(rows), cut.unless_refused.is_none());
        let keeps = bites || hold.keeps_idle(cut, cx.mapping.umts());
        if keeps {
            hold.cuts.push(cut.clone());
            if is_firm {
                hold.rows = hold.rows.difference(rows);
            }
            cx.save_first(key(Part::Order(id)));
        }
        let is_meant = bites || cut.kind == CutKind::Rows || cut.scope.is_everywhere();
        if is_firm && is_meant && hold.is_spent(cx.mapping.umts()) {
            self.remove_order(cx, id);
        } else if bites {
            self.review(cx, id);
        }
        keeps
    }

    /// Makes the cuts of a write stand, or takes them back because it was refused (U17).
    pub(super) fn decide_cuts(&mut self, cx: &mut Context, id: OrderId, by: OrderId, stand: bool) {
        let Some(Order { hold, .. }) = self.orders.get_mut(id) else { return };
        let own: Vec<_> = hold.cuts.extract_if(.., |cut| cut.unless_refused == Some(by)).collect();
        for cut in own.into_iter().filter(|_| stand) {
            hold.rows = hold.rows.difference(&cut.rows(cx.mapping.umts()));
            hold.cuts.push(Cut { unless_refused: None, ..cut });
        }
        if !stand {
            cx.save_first(key(Part::Order(id)));
        } else if hold.is_spent(cx.mapping.umts()) {
            self.remove_order(cx, id);
        }
        self.review(cx, id);
    }

    /// Tells the ledgers what a cut has changed.
    fn review(&mut self, cx: &mut Context, id: OrderId) {
        let Some(order) = self.orders.get_mut(id) else { return };
        let areas = order.hold.areas(&order.hold.rows, cx.mapping.umts(), &mut cx.names);
        let changed = std::mem::replace(&mut order.areas, areas).change_to(&order.areas);
        let reference = order.warning.version.reference();
        self.refresh(cx, reference, &changed);
    }

    /// U20. A copy that has run its course needs no KILL; anything else that may be on air does.
    pub(super) fn expire(&mut self, cx: &mut Context, id: OrderId) {
        let Some(Order { warning, areas, .. }) = self.remove_order(cx, id) else { return };
        let (version, now) = (warning.version, cx.now);
        for (node, areas) in areas.iter() {
            self.amend(cx, (version.reference(), node), areas, |slot| slot.run_out(&warning, now));
        }
        let kind = (DIRECTION, Procedure::Write, Stage::Expired);
        cx.record(cx.entry(kind, &warning.cbc, Some(version), Areas::Count(areas.count() as u32)));
    }

    /// Resolves every order against the mapping, at start and after a reload (P6).
    pub(super) fn remap(&mut self, cx: &mut Context) {
        let mut to_refresh: Vec<(Version, Spread<Sai>)> = Vec::new();
        for id in self.orders.ids(|_| true) {
            let Some(order) = self.orders.get_mut(id) else { continue };
            order.hold.rows = order.hold.firm_rows(cx.mapping.umts());
            let areas = order.hold.areas(&order.hold.rows, cx.mapping.umts(), &mut cx.names);
            let changed = std::mem::replace(&mut order.areas, areas).change_to(&order.areas);
            to_refresh.push((order.warning.version, changed));
            if order.hold.was_cut_away(cx.mapping.umts()) {
                self.remove_order(cx, id);
            }
        }
        for (version, changed) in to_refresh {
            self.refresh(cx, version.reference(), &changed);
        }
    }

    pub fn preview(&self, mapping: &Mapping, names: &mut Names) -> Vec<Shift> {
        self.orders.shifts(DIRECTION, |Order { hold, areas, .. }| {
            (areas.clone(), hold.areas(&hold.firm_rows(mapping.umts()), mapping.umts(), names))
        })
    }
}

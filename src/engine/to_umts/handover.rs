//! This direction's part in [`crate::engine::handover`].

use std::collections::BTreeSet;
use std::sync::Arc;

use super::hold::{Cut, CutKind};
use super::rnc::Rnc;
use super::scope::Scope;
use super::slot::{Air, Slot};
use super::{Order, Saved, ToUmts, key};
use crate::engine::Action;
use crate::engine::common::{Context, Ending, Key, OrderId, Part, Reach, Spread, Whom};

fn ending(before: OrderId, whom: Whom, scope: &Arc<Scope>, kind: CutKind) -> Ending {
    let cut = Cut { scope: scope.clone(), kind, unless_refused: None };
    Ending { before, whom, reach: Reach::ToUmts(cut) }
}

impl ToUmts {
    pub(super) fn note_stop(
        &self,
        cx: &mut Context,
        whom: Whom,
        scope: &Arc<Scope>,
        kind: CutKind,
    ) {
        cx.note_ending(ending(self.orders.next_id(cx.now), whom, scope, kind));
    }

    /// U10 and U11, once a write is accepted.
    pub(super) fn note_write(&mut self, cx: &mut Context, id: OrderId) {
        let Some(Order { warning, hold, .. }) = self.orders.get(id) else { return };
        let (version, scope) = (warning.version, hold.scope.clone());
        let others = (!hold.concurrent).then(|| Whom::OtherExclusive(version, warning.cbc.clone()));
        for whom in others.into_iter().chain([Whom::OtherUpdates(version)]) {
            let ending = ending(id, whom, &scope, CutKind::Areas);
            // A hand-over may have come while the write was undecided.
            if cx.endings.is_watching() {
                self.end(cx, &ending);
            }
            cx.note_ending(ending);
        }
    }

    pub fn end(&mut self, cx: &mut Context, ending: &Ending) {
        let Reach::ToUmts(cut) = &ending.reach else { return };
        for id in self.orders.ended_by(ending, |hold| !hold.concurrent, cx) {
            let Some(Order { hold, .. }) = self.orders.get(id) else { continue };
            let mut cut = cut.clone();
            if cut.kind == CutKind::Rows {
                cut.scope = Arc::new(cut.scope.widened_like(&hold.scope));
            }
            let rows = cut.rows(cx.mapping.umts());
            if hold.holds_any(&rows) {
                self.cut(cx, id, &cut, &rows);
            }
        }
    }

    pub fn keys_in_flight(&self) -> impl Iterator<Item = Key> {
        let waiting = self.ledgers.iter().filter(|(_, ledger)| ledger.flight.is_some());
        waiting.map(|(id, _)| key(Part::Ledger(id)))
    }

    /// A ledger that is gone is handed over as an empty one, which has its areas checked.
    pub fn to_hand_over(&self, cx: &Context, part: Part) -> Option<Saved> {
        match (self.saved(cx, part), part) {
            (None, Part::Ledger((reference, node))) => {
                Some(Saved::Ledger { reference, rnc: cx.names.name(node).clone(), slots: vec![] })
            }
            (saved, _) => saved,
        }
    }

    /// The other node's version of an order is the later one, but for this node's endings.
    pub fn adopt_orders(
        &mut self,
        cx: &mut Context,
        records: &[Saved],
        gone: &[OrderId],
        stale: bool,
    ) -> BTreeSet<OrderId> {
        for &id in gone {
            self.remove_order(cx, id);
        }
        let mut adopted = BTreeSet::new();
        for record in records {
            let Saved::Order { id, warning, hold } = record else { continue };
            let (id, mut warning) = (self.orders.place_for(*id, warning), warning.clone());
            warning.stale |= stale;
            let hold = hold.clone();
            match self.orders.get_mut(id) {
                Some(_) if stale => continue,
                Some(own) => own.hold = hold,
                None => {
                    self.insert_order(cx, id, Order { warning, hold, areas: Spread::default() })
                }
            }
            cx.save_first(key(Part::Order(id)));
            adopted.insert(id);
        }
        self.remap(cx);
        adopted
    }

    pub fn adopt_ledgers(
        &mut self,
        cx: &mut Context,
        records: Vec<Saved>,
        adopted: &BTreeSet<OrderId>,
    ) {
        for record in records {
            match record {
                Saved::Order { .. } => {}
                Saved::Ledger { reference, rnc, slots } => {
                    let id = (reference, cx.names.id(&rnc));
                    let knew = |order| adopted.contains(&order) || cx.endings.is_inherited(order);
                    let own = &mut self.ledgers.touch(id).slots;
                    for (theirs, areas) in slots {
                        let theirs = theirs.into_slot();
                        own.update(&areas, |slot| reconcile(slot, theirs, knew));
                    }
                    // U22: the other node may have removed a copy that this one saw confirmed.
                    own.update_all(Slot::reconnected);
                    cx.save_first(key(Part::Ledger(id)));
                }
                Saved::Rnc { settings, resets, .. } => {
                    let node = cx.names.id(&settings.name);
                    if !self.knows(node) {
                        self.rncs.insert(node, Rnc::new(settings));
                        self.configure(cx);
                        cx.outbox.push(Action::RetiringChanged);
                    }
                    self.owe_reset(cx, node, &resets);
                }
            }
        }
    }
}

/// Either node may have been the last to write. `knew` tells the orders that the other one had.
fn reconcile(slot: &mut Slot, theirs: Slot, knew: impl Fn(OrderId) -> bool) {
    let wanted = slot.wanted.filter(|wanted| wanted.primary.is_some_and(&knew));
    if wanted.is_some_and(|wanted| theirs.paged == Some(wanted.serial)) {
        slot.paged = theirs.paged;
    }
    let Some(serial) = theirs.air.serial().filter(|_| theirs.air != slot.air) else { return };
    if slot.air == Air::Clear && !slot.attempt.is_flying() {
        let is_wanted = slot.wanted.is_some_and(|wanted| wanted.serial == serial);
        (slot.air, slot.stopped) = (theirs.air, theirs.stopped || !is_wanted);
    } else {
        slot.attempt.erase();
        slot.air = slot.air.in_doubt(serial);
    }
}

//! This direction's part in [`crate::engine::handover`].

use std::collections::BTreeSet;

use super::pool::Mme;
use super::slot::{Air, Slot};
use super::{Order, Saved, ToLte, key};
use crate::engine::Action;
use crate::engine::common::{Context, Ending, Key, OrderId, Part, Reach, Spread, Wanted, Whom};
use crate::model::{Sai, Set};

impl ToLte {
    pub(super) fn note_stop(&self, cx: &mut Context, whom: Whom, areas: &Set<Sai>) {
        let (before, reach) = (self.orders.next_id(cx.now), Reach::ToLte(areas.clone()));
        cx.note_ending(Ending { before, whom, reach });
    }

    /// A write takes its reference in the areas where it has succeeded.
    pub(super) fn note_write(&mut self, cx: &mut Context, id: OrderId) {
        let Some(Order { warning, hold, .. }) = self.orders.get(id) else { return };
        let (whom, reach) = (Whom::OtherUpdates(warning.version), Reach::ToLte(hold.areas.clone()));
        let ending = Ending { before: id, whom, reach };
        // A hand-over may have come while the write was undecided.
        if cx.endings.is_watching() {
            self.end(cx, &ending);
        }
        cx.note_ending(ending);
    }

    pub fn end(&mut self, cx: &mut Context, ending: &Ending) {
        let Reach::ToLte(areas) = &ending.reach else { return };
        for id in self.orders.ended_by(ending, |_| false, cx) {
            self.release(cx, id, areas);
        }
    }

    pub fn keys_in_flight(&self) -> impl Iterator<Item = Key> {
        let waiting = self.ledgers.iter().filter(|(_, ledger)| ledger.flights().next().is_some());
        waiting.map(|(id, _)| key(Part::Ledger(id)))
    }

    /// A ledger that is gone is handed over as an empty one, which has its targets written again.
    pub fn to_hand_over(&self, cx: &Context, part: Part) -> Option<Saved> {
        match (self.saved(cx, part), part) {
            (None, Part::Ledger((reference, node))) => {
                Some(Saved::Ledger { reference, pool: cx.names.name(node).clone(), slots: vec![] })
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
            let areas = self.orders.get(id).map(|order| order.hold.areas.clone());
            self.release(cx, id, &areas.unwrap_or_default());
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
        self.review(cx, &Vec::from_iter(adopted.iter().copied()));
        adopted
    }

    /// An MME that only the other node had in a pool joins it as a former member (P6).
    fn adopt_mmes(&mut self, cx: &mut Context, records: &[Saved]) {
        let mut has_new = false;
        for record in records {
            let Saved::Pool { name, mmes } = record else { continue };
            let pool = self.pools.entry(cx.names.id(name)).or_default();
            for settings in mmes {
                let node = cx.names.id(&settings.name);
                if !pool.all().any(|own| own == node) {
                    pool.former.push(node);
                    let mme = self.mmes.entry(node).or_insert_with(|| Mme::new(settings.clone()));
                    (mme.may_undo_late, has_new) = (true, true);
                }
            }
        }
        if has_new {
            self.configure(cx);
            cx.outbox.push(Action::RetiringChanged);
        }
    }

    pub fn adopt_ledgers(
        &mut self,
        cx: &mut Context,
        records: Vec<Saved>,
        adopted: &BTreeSet<OrderId>,
    ) {
        self.adopt_mmes(cx, &records);
        for record in records {
            let Saved::Ledger { reference, pool, slots } = record else { continue };
            let id = (reference, cx.names.id(&pool));
            let own = self.ledgers.touch(id);
            for (serial, theirs, targets) in slots {
                let theirs = theirs.into_slot(&mut cx.names);
                let knew = |order| adopted.contains(&order) || cx.endings.is_inherited(order);
                own.update(serial, &targets, |slot| reconcile(slot, &theirs, knew));
            }
            // Either node may have stopped or displaced a copy that the other saw confirmed.
            own.update_all(|slot| slot.unobserved(&self.orders, cx.now));
            cx.save_first(key(Part::Ledger(id)));
        }
    }
}

/// `knew` tells the orders that the other node had.
fn reconcile(slot: &mut Slot, theirs: &Slot, knew: impl Fn(OrderId) -> bool) {
    slot.suspects = slot.suspects.union(&theirs.suspects);
    slot.attempt.wake();
    if theirs.air == Air::Clear {
        return;
    }
    slot.paged |= theirs.paged && slot.wanted.and_then(|wanted| wanted.primary).is_some_and(&knew);
    // The store may still hold a Stop that the other node has since sent, with the write after it.
    let is_same = |wanted: Wanted| wanted.text.into_iter().chain(wanted.primary).all(&knew);
    let is_done = theirs.air == Air::Confirmed && !theirs.stopped;
    if is_done && slot.is_restored && !slot.attempt.is_flying() && slot.wanted.is_some_and(is_same)
    {
        (slot.stopped, slot.copy) = (false, theirs.copy);
    }
    if !slot.may_be_on_air() {
        slot.forward_stop();
        slot.copy = theirs.copy;
        if slot.wanted.is_some() {
            (slot.air, slot.stopped) = (theirs.air, theirs.stopped);
        }
    }
}

//! The core's records: saving them, starting from them, and merging another gateway's (P5, P7).
//!
//! Order ids rise with the engine's time, which a successor continues, so the orders of two gateways
//! fall into one sequence. A merge gives the orders of both, less what the later releases of either
//! take from them. Merging the same hand-over twice changes nothing on air.

use serde::{Deserialize, Serialize};

use super::book::{Effect, Part, ReleaseId};
use super::sweep::StopAll;
use super::unserved::{Key, StoredCauses};
use super::{Among, Core, Expected, Order, OrderId, Records, Release};
use crate::engine::base::{Budget, Context, Owner, Urgency, encode};
use crate::model::{Reference, Version};

#[derive(Serialize, Deserialize)]
pub enum Stored {
    Order(OrderId, Order),
    Release(Reference, ReleaseId, Release),
    Sweep(StopAll),
    Expectations(Vec<Expected>),
    Logged(u64, (Among, Release)),
    /// Only in a hand-over: the order was stopped, was refused or has expired.
    OrderGone(Reference, OrderId),
    /// Only in a hand-over: a release whose effect may not be in the store.
    Recent(Among, Release),
    /// What a running warning was refused (P9).
    Unserved(Key, StoredCauses),
}

fn put(cx: &mut Context, key: String, record: Option<Stored>, gone: Option<Stored>) -> usize {
    let bytes = |record: Stored| encode(Owner::Core, &record);
    match record {
        Some(record) => cx.journal.put(key, bytes(record)),
        None => {
            cx.journal.delete(key, gone.map(bytes).unwrap_or_default());
            0
        }
    }
}

/// Saving.
impl Core {
    /// Gives the changed records to the journal, as far as the budget goes. Returns whether all are given.
    pub fn save(&mut self, cx: &mut Context, budget: &mut Budget) -> bool {
        while let Some(id) = self.unsaved_sweeps.pop_first() {
            let sweep = self.sweeps.iter().find(|sweep| sweep.request.release.before == id);
            put(
                cx,
                format!("sweep/{}", id.0),
                sweep.map(|own| Stored::Sweep(own.request.clone())),
                None,
            );
        }
        self.tidy_unserved(None);
        while let Some((key, causes)) = self.unserved.next_unsaved() {
            let (protocol, Version { message_id, serial }) = key;
            let record = causes.map(|causes| Stored::Unserved(key, causes));
            put(cx, format!("{message_id}/{serial}/unserved/{protocol:?}"), record, None);
        }
        while !budget.is_spent() {
            if let Some((reference, part)) = self.orders.next_unsaved() {
                budget.spend(self.save_part(cx, reference, part) / 4);
            } else if let Some(number) = self.log.next_unsaved() {
                budget.spend(self.save_logged(cx, number) / 4);
            } else {
                return self.kinds.iter_mut().all(|kind| kind.save(cx, budget));
            }
        }
        false
    }

    /// Makes every record count as changed.
    pub fn touch_records(&mut self) {
        self.orders.set_all_unsaved(true);
        self.log.set_all_unsaved();
        self.unserved.set_unsaved(None);
        self.unsaved_sweeps.extend(self.sweeps.iter().map(|own| own.request.release.before));
        self.kinds.iter_mut().for_each(|kind| kind.touch_records(Records::All));
    }

    pub fn committed(&mut self, cx: &mut Context) {
        self.log.tidy(cx);
        self.tell_inherited();
    }

    /// Returns the records of a hand-over that the journal does not have.
    pub fn prepare_handover(&mut self, cx: &mut Context) -> Vec<Vec<u8>> {
        // A request that is out may reach its node after one of the successor's.
        self.kinds.iter_mut().for_each(|kind| kind.touch_records(Records::Unanswered));
        self.save(cx, &mut Budget::unlimited());
        // The successor's settings may lack a node that still has to be cleared (P6).
        if !cx.journal.unsaved().0.is_empty() {
            self.kinds.iter_mut().for_each(|kind| kind.touch_records(Records::Nodes));
            self.save(cx, &mut Budget::unlimited());
        }
        let recent = self.log.not_durable(cx).into_iter();
        recent.map(|(among, own)| encode(Owner::Core, &Stored::Recent(among, own))).collect()
    }

    fn save_part(&self, cx: &mut Context, reference: Reference, part: Part) -> usize {
        let (book, Reference { message_id, base }) = (self.orders.book(reference), reference);
        match part {
            Part::Order(id) => {
                let order = book.order(id).map(|order| Stored::Order(id, order.clone()));
                let key = format!("{message_id}/{base}/order/{}", id.0);
                put(cx, key, order, Some(Stored::OrderGone(reference, id)))
            }
            Part::Release(id) => {
                let release =
                    book.release(id).map(|own| Stored::Release(reference, id, own.clone()));
                put(cx, format!("{message_id}/{base}/release/{}/{:x}", id.0.0, id.1), release, None)
            }
        }
    }

    fn save_logged(&self, cx: &mut Context, number: Option<u64>) -> usize {
        let Some(number) = number else {
            let expected = Some(self.log.expectations()).filter(|all| !all.is_empty());
            return put(cx, "expected".into(), expected.map(Stored::Expectations), None);
        };
        let release = self.log.stored(number).map(|release| Stored::Logged(number, release));
        put(cx, format!("log/{number}"), release, None)
    }
}

/// Starting and merging.
impl Core {
    /// Starts from the store. The nodes have their records already.
    pub fn restore(&mut self, cx: &mut Context, mut records: Vec<Stored>, is_stale: bool) {
        let mut sweeps = Vec::new();
        records.sort_by_key(|record| !matches!(record, Stored::Order(..)));
        for record in records {
            match record {
                Stored::Order(id, mut order) => {
                    order.warning.is_stale |= is_stale;
                    self.orders.insert(cx, id, order, None);
                }
                Stored::Release(reference, id, release) => {
                    self.adopt_release(cx, reference, id, release)
                }
                Stored::Sweep(request) => sweeps.push(request),
                Stored::Expectations(expected) => self.log.restore_expectations(expected),
                Stored::Logged(number, release) => self.log.restore(number, release),
                Stored::Unserved(key, causes) => self.unserved.restore(key, causes),
                Stored::OrderGone(..) | Stored::Recent(..) => {}
            }
        }
        // P7: a stale order stays stale, however soon the next start follows.
        self.orders.set_all_unsaved(is_stale);
        self.configure(cx);
        self.resume(cx, sweeps, &[]);
        self.tell_inherited();
    }

    /// Says that the gateway of this epoch may still hand something over.
    pub fn expect_handover(&mut self, cx: &mut Context, epoch: i64) {
        self.log.expect(cx, epoch);
        self.tell_inherited();
    }

    pub fn knows_releases_after(&self, epoch: i64) -> bool {
        self.log.is_complete_after(epoch)
    }

    /// Merges in another gateway's records. Returns whether it took an order from them.
    pub fn inherit(&mut self, cx: &mut Context, mut records: Vec<Stored>, is_stale: bool) -> bool {
        self.work(cx, &mut Budget::unlimited());
        let (own_writes, mut sweeps, mut has_adopted) =
            (self.orders.undecided(), Vec::new(), false);
        records.sort_by_key(|record| match record {
            Stored::OrderGone(..) => 0,
            Stored::Order(..) => 1,
            _ => 2,
        });
        for record in records {
            match record {
                Stored::OrderGone(reference, id) => {
                    self.orders.remove(cx, reference, id);
                    self.outdated.insert(reference);
                    self.retract(cx, id);
                }
                Stored::Order(id, order) => {
                    has_adopted |= self.adopt_order(cx, id, order, is_stale)
                }
                Stored::Release(reference, id, release) => {
                    self.adopt_release(cx, reference, id, release)
                }
                Stored::Sweep(request) => sweeps.push(request),
                Stored::Recent(among, release) => {
                    self.orders.note_id(release.before);
                    self.log.note(cx, among, release);
                }
                Stored::Unserved(key, causes) => {
                    self.unserved.restore(key, causes);
                    self.unserved.set_unsaved(Some(key));
                }
                Stored::Expectations(_) | Stored::Logged(..) => {}
            }
        }
        self.work(cx, &mut Budget::unlimited());
        for (among, release) in self.log.all() {
            let rows = release.rows(&cx.mapping);
            for &reference in self.orders.among(cx, &among, release.whom).iter() {
                self.orders.release(cx, reference, &release, &rows);
            }
        }
        self.resume(cx, sweeps, &own_writes);
        has_adopted
    }

    /// Finishes what a gateway left half done.
    fn resume(
        &mut self,
        cx: &mut Context,
        sweeps: Vec<StopAll>,
        own_writes: &[(Reference, OrderId)],
    ) {
        for request in sweeps {
            self.begin_sweep(cx, request, true);
        }
        self.work(cx, &mut Budget::unlimited());
        self.accept_undecided(cx, own_writes);
        self.publish(cx);
    }

    /// The other gateway's version of an order is the later one.
    fn adopt_order(
        &mut self,
        cx: &mut Context,
        mut id: OrderId,
        mut order: Order,
        is_stale: bool,
    ) -> bool {
        let reference = order.warning.version.reference();
        let identity =
            |warning: &super::Warning| (warning.protocol, warning.version, warning.started);
        let book = self.orders.book(reference);
        while book.warning(id).is_some_and(|own| identity(own) != identity(&order.warning)) {
            id = OrderId(id.0.wrapping_add(1));
        }
        let own = book.warning(id);
        if own.is_some() && is_stale {
            return false;
        }
        order.warning.is_stale |= is_stale || own.is_some_and(|own| own.is_stale);
        self.retract(cx, id);
        self.orders.insert(cx, id, order, None);
        self.outdated.insert(reference);
        true
    }

    fn adopt_release(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        id: ReleaseId,
        release: Release,
    ) {
        self.orders.note_id(release.before);
        self.outdated.insert(reference);
        self.orders.note_assumed(reference, &release);
        self.orders.change(cx, reference, Urgency::First, |book, _| {
            book.restore_release(id, release);
            Effect { changed: vec![Part::Release(id)], ..Effect::default() }
        });
    }

    /// The hand-over tells what became of a write, so what the start assumed of it no longer stands.
    fn retract(&mut self, cx: &mut Context, write: OrderId) {
        for reference in self.orders.take_assumed(write) {
            self.orders.change(cx, reference, Urgency::First, |book, _| book.retract(write));
            self.outdated.insert(reference);
        }
    }

    fn tell_inherited(&mut self) {
        let first_own = self.log.first_own_order();
        self.kinds.iter_mut().for_each(|kind| kind.set_inherited_before(first_own));
    }
}

//! RNCs: the gateway is their CBC, over SABP (U5-U10, U13-U16, U18, U20-U22).

mod answer;
mod content;
mod coverage;
mod enquiry;
mod moved;
mod peer;
mod send;
pub mod slot;
pub mod stored;
mod verification;

use std::collections::{BTreeMap, BTreeSet};

use super::shared::{Fate, Ledgers, beyond, claims_by};
use crate::engine::base::{Budget, Context, Link, Time, TimerTable};
use crate::engine::core::{
    Book, Cause, Finding, Goal, News, NodeKind, OrderId, Orders, Outage, Question, Records,
    Warning, WatchId,
};
use crate::engine::interface::{Event, Retiring, Role};
use crate::engine::verification::{Verified, VerifyStep};
use crate::mapping::{Mapping, RowId};
use crate::model::{Areas, Direction, PeerName, Protocol, Reference, Sai, Set, Version};
use peer::Rnc;
use slot::Slot;
use verification::Verification;

const DIRECTION: Direction = Direction::ToUmts;

#[derive(Default)]
pub struct Rncs {
    rncs: BTreeMap<PeerName, Rnc>,
    ledgers: Ledgers<Slot>,
    /// The RNCs to settle, for their RESET, LOAD QUERY or retirement.
    touched: BTreeSet<PeerName>,
    timers: TimerTable<PeerName>,
    unsaved: BTreeSet<PeerName>,
    /// A copy of an older order that an audit misses may have been stopped by the gateway before,
    /// which could not store that. So it is no reason to page again.
    first_own_order: OrderId,
    verification: Verification,
}

impl NodeKind for Rncs {
    fn direction(&self) -> Direction {
        DIRECTION
    }

    fn serves(&self, role: Role) -> bool {
        matches!(role, Role::Rnc | Role::RncReport)
    }

    fn takes_from(&self, protocol: Protocol) -> bool {
        protocol == Protocol::Sbcap
    }

    fn configure(&mut self, cx: &mut Context) {
        self.configure_rncs(cx);
    }

    fn retiring(&self) -> Vec<Retiring> {
        self.rncs.values().filter_map(Rnc::as_retiring).collect()
    }

    fn check(
        &self,
        cx: &mut Context,
        warning: &Warning,
        rows: &Set<RowId>,
    ) -> Option<Result<(), Cause>> {
        (!cx.mapping.umts().rnc_rows(rows).is_empty()).then(|| content::check(cx, warning))
    }

    fn timing(&self, warning: &Warning) -> Option<(u16, u16)> {
        content::timing(warning)
    }

    fn want(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        book: &Book,
        changed: Option<&Set<RowId>>,
    ) {
        let (mapping, now) = (cx.mapping.clone(), cx.now());
        let table = mapping.umts();
        let rows = table
            .whole_areas(&table.rnc_rows(&changed.cloned().unwrap_or_else(|| book.all_rows())));
        let claims = claims_by(cx, (book, &rows), content::timing, |rows| table.whole_areas(rows));
        let mut unclaimed: BTreeMap<_, _> = match changed {
            Some(_) => {
                table.by_rnc(&rows).map(|(rnc, areas, _)| (rnc.name.clone(), areas)).collect()
            }
            None => {
                let ledgers = self.ledgers.within(reference..=reference);
                ledgers.map(|((_, rnc), ledger)| (rnc, ledger.slots().select(|_| true))).collect()
            }
        };
        for (claims, rows) in claims.grouped(&rows) {
            self.ledgers.note_written(reference);
            for (rnc, areas, _) in table.by_rnc(&rows) {
                unclaimed
                    .entry(rnc.name.clone())
                    .and_modify(|rest| *rest = rest.difference(&areas));
                let ledger = self.ledgers.touch(&(reference, rnc.name.clone()));
                ledger.update(cx, &areas, |slot| slot.want(reference, claims, now));
            }
        }
        for (rnc, areas) in unclaimed.into_iter().filter(|(_, areas)| !areas.is_empty()) {
            self.ledgers
                .touch(&(reference, rnc))
                .amend(cx, &areas, |slot| slot.want(reference, &[], now));
        }
    }

    fn recall(&mut self, cx: &mut Context, version: Version) {
        for id in self.ledgers.ids(version.reference()..=version.reference()) {
            let stop = |slot: &mut Slot| slot.stop(|own| own == version, Fate::Stopped);
            self.ledgers.touch(&id).amend_if(cx, |_| true, stop);
        }
    }

    fn watch(&mut self, cx: &mut Context, id: WatchId, goal: Goal, rows: &Set<RowId>) {
        let nodes = cx
            .mapping
            .umts()
            .by_rnc(rows)
            .map(|(rnc, areas, rows)| (rnc.name.clone(), (areas, rows)));
        self.ledgers.watch(cx, id, goal, nodes.collect());
    }

    fn follow(&mut self, cx: &mut Context, watch: WatchId, reference: Option<Reference>) {
        let Some(goal) = self.ledgers.goal(watch) else { return };
        let Some(reference) = reference else {
            return if goal == (Goal::StopAll { by_reset: true }) {
                self.owe_resets(cx, watch)
            };
        };
        if matches!(goal, Goal::Forward(_)) && self.references(reference).next() != Some(reference)
        {
            self.ledgers.note_forwarded(cx, reference);
        }
        let named = match goal {
            Goal::Write(..) | Goal::Forward(_) => self
                .ledgers
                .watched(watch)
                .into_iter()
                .map(|(rnc, areas)| ((reference, rnc), areas))
                .collect(),
            _ => self.ledgers.watched_slots(watch, reference..=reference),
        };
        for (id, areas) in named {
            self.ledgers.touch(&id).update(cx, &areas, |slot| match goal {
                Goal::Write(..) => slot.ask_again(),
                Goal::Forward(version) => slot.forward_stop(version),
                Goal::Stop(version) => slot.stop(|own| own == version, Fate::Stopped),
                Goal::StopAll { by_reset: true } => slot.stop(|_| true, Fate::Reset),
                Goal::StopAll { .. } | Goal::StopReference(_) => slot.stop(|_| true, Fate::Stopped),
            });
            if goal != (Goal::StopAll { by_reset: true }) {
                self.ledgers.follow((watch, reference), &id, &areas);
            }
        }
    }

    fn unwatch(&mut self, id: WatchId) {
        self.ledgers.unwatch(id);
    }

    fn select(
        &self,
        cx: &Context,
        reference: Reference,
        rows: &Set<RowId>,
        question: Question,
    ) -> Set<RowId> {
        let Question::Misses(order) = question else { return Set::new() };
        let missing = cx.mapping.umts().by_rnc(rows).filter_map(|(rnc, areas, rows)| {
            let slots = self.ledgers.get(&(reference, rnc.name.clone()))?.slots().within(&areas);
            let areas =
                slots.into_iter().filter(|(slot, _)| slot.misses(order)).map(|(_, areas)| areas);
            Some(<Slot as super::shared::Slot>::rows(&cx.mapping, &areas.sum(), &rows))
        });
        missing.sum()
    }

    fn out_of_service(&self, cx: &Context, rows: &Set<RowId>, outage: Outage) -> Set<RowId> {
        let (table, rows) = (cx.mapping.umts(), cx.mapping.umts().rnc_rows(rows));
        let out = self
            .rncs
            .values()
            .filter(|_| !rows.is_empty())
            .map(|rnc| rnc.out_of_service(cx, outage));
        let out: Set<Sai> = out.sum();
        rows.intersection(&table.rows_of_areas(out.iter().copied()).flatten().collect())
    }

    fn handle(&mut self, cx: &mut Context, link: &Link, event: Event) {
        match (event, link.role) {
            (Event::Up { link: id, .. }, _) if !self.rncs.contains_key(&link.peer) => cx.abort(id),
            (Event::Up { link: id, .. }, Role::Rnc) => self.link_up(cx, &link.peer, id),
            (Event::Down(_), Role::Rnc) => self.link_down(cx, &link.peer),
            (Event::Sabp(id, received), _) => self.receive(cx, (id, link), received),
            (Event::Unsent { pdu, .. }, Role::Rnc) => self.unsent(cx, &link.peer, &pdu),
            _ => {}
        }
    }

    fn advance(&mut self, cx: &mut Context) {
        self.ledgers.advance(cx);
        while let Some(name) = self.timers.pop(cx.now()) {
            self.check_times(cx, &name);
        }
    }

    fn deadline(&self) -> Option<Time> {
        self.ledgers.deadline().into_iter().chain(self.timers.next()).min()
    }

    fn settle(&mut self, cx: &mut Context, orders: &Orders, news: &mut News) {
        // A RESET goes before the writes that it would erase.
        for name in self.touched.clone() {
            self.send_enquiry(cx, &name);
        }
        loop {
            if let Some(id) = self.ledgers.next_touched() {
                self.settle_ledger(cx, orders, &id);
            } else if let Some(name) = self.touched.pop_first() {
                self.settle_rnc(cx, &name);
            } else if let Some(id) = self.ledgers.next_reconsidered() {
                self.chronicle(cx, &id);
            } else {
                return news.append(&mut self.ledgers.news);
            }
        }
    }

    fn references(&self, first: Reference) -> Box<dyn Iterator<Item = Reference> + '_> {
        Box::new(self.ledgers.channels(first..))
    }

    fn findings(&self, cx: &Context, reference: Reference) -> Vec<Finding> {
        self.coverage(cx, reference)
    }

    fn owed_resets(&self) -> Vec<(PeerName, usize)> {
        let owed = self.rncs.iter().map(|(name, rnc)| (name, rnc.enquiries.owed_resets().len()));
        owed.filter(|&(_, areas)| areas > 0).map(|(name, areas)| (name.clone(), areas)).collect()
    }

    fn shift(&self, from: (&Mapping, &Set<RowId>), to: (&Mapping, &Set<RowId>)) -> [Areas; 2] {
        let [from, to] = [from, to].map(|(mapping, rows)| {
            mapping.umts().by_rnc(rows).map(|(rnc, areas, _)| (rnc.name.clone(), areas)).collect()
        });
        [beyond(&to, &from), beyond(&from, &to)].map(Areas::Service)
    }

    fn verify(&mut self, cx: &mut Context, step: VerifyStep, found: &mut Vec<Verified>) -> bool {
        self.verify_areas(cx, step, found)
    }

    fn save(&mut self, cx: &mut Context, budget: &mut Budget) -> bool {
        self.save_records(cx, budget)
    }

    fn touch_records(&mut self, which: Records) {
        self.ledgers.touch_records(which);
        if which != Records::Unanswered {
            self.unsaved.extend(self.rncs.keys().cloned());
        }
    }

    fn restore(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize {
        self.restore_records(cx, records)
    }

    fn inherit(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize {
        self.inherit_records(cx, records)
    }

    fn set_inherited_before(&mut self, first_own: OrderId) {
        self.first_own_order = first_own;
    }
}

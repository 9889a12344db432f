//! What RNCs and BSCs have in common. The gateway is their CBC over one TCP link each, with one
//! request open for a reference (U14). They report failures and restarts, take a RESET, and retire
//! and move alike. A [`Dialect`] is the rest: the protocol, and a [`Slot`] with the node's own rules.

mod answer;
mod coverage;
mod dialect;
mod enquiry;
mod former;
mod moved;
mod peer;
mod send;
mod stored;
mod verification;

use std::collections::{BTreeMap, BTreeSet};

pub use answer::{Results, results};
pub use dialect::{Dialect, NodeRows, Slot, Taken, Words};
pub use former::Former;
pub use peer::{Controller, StoredController};
pub use send::Flight;
pub use stored::Stored;

use super::shared::{self, Fate, Ledgers, Service, beyond, claims_by};
use crate::engine::base::{Budget, Context, Link, Time, TimerTable};
use crate::engine::core::{
    Book, Cause, Finding, Goal, News, NodeKind, OrderId, Orders, Outage, Outcome, Question,
    Records, Warning, WatchId,
};
use crate::engine::interface::{Event, Retiring, Role};
use crate::engine::verification::{Verified, VerifyStep};
use crate::mapping::{Mapping, RowId};
use crate::model::{Areas, Direction, PeerName, Protocol, Reference, Sai, Set, Version};

/// A slot's outcome for this goal says whether it owes a KILL.
const ANY_STOP: Goal = Goal::StopAll { by_reset: false };

#[derive(Default)]
pub struct Controllers<D: Dialect> {
    pub(super) dialect: D,
    pub(super) nodes: BTreeMap<PeerName, Controller<D>>,
    pub(super) ledgers: Ledgers<D::Slot>,
    pub(super) verification: verification::Verification,
    /// The controllers to settle, for their RESET, supervision or retirement.
    touched: BTreeSet<PeerName>,
    timers: TimerTable<PeerName>,
    unsaved: BTreeSet<PeerName>,
    /// A copy of an older order that an audit misses may have been stopped by the gateway before,
    /// which could not store that. So it is no reason to page again.
    first_own_order: OrderId,
}

impl<D: Dialect> NodeKind for Controllers<D> {
    fn direction(&self) -> Direction {
        D::DIRECTION
    }

    fn serves(&self, role: Role) -> bool {
        role == D::ROLE || Some(role) == D::REPORT_ROLE
    }

    fn takes_from(&self, protocol: Protocol) -> bool {
        self.dialect.takes_from(protocol)
    }

    fn configure(&mut self, cx: &mut Context) {
        self.configure_nodes(cx);
    }

    fn retiring(&self) -> Vec<Retiring> {
        self.nodes.values().filter_map(Controller::as_retiring).collect()
    }

    fn check(
        &self,
        cx: &mut Context,
        warning: &Warning,
        rows: &Set<RowId>,
    ) -> Option<Result<(), Cause>> {
        (!D::own_rows(&cx.mapping, rows).is_empty()).then(|| D::check(cx, warning))
    }

    fn timing(&self, warning: &Warning) -> Option<(u32, u16)> {
        D::timing(warning)
    }

    fn want(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        book: &Book,
        changed: Option<&Set<RowId>>,
    ) {
        let (mapping, now) = (cx.mapping.clone(), cx.now());
        let rows = D::whole_areas(&mapping, &changed.cloned().unwrap_or_else(|| book.all_rows()));
        let claims = claims_by(cx, (book, &rows), D::timing, |rows| D::whole_areas(&mapping, rows));
        let mut unclaimed = match changed {
            Some(_) => areas_by_node::<D>(&mapping, &rows.difference(&claims.among(&rows))),
            None => {
                let ledgers = self.ledgers.within(reference..=reference);
                ledgers.map(|((_, node), ledger)| (node, ledger.slots().select(|_| true))).collect()
            }
        };
        for (claims, rows) in claims.grouped(&rows) {
            self.ledgers.note_written(reference);
            for (node, (areas, _)) in D::by_node(&mapping, &rows) {
                if let Some(rest) = unclaimed.get_mut(&node) {
                    *rest = rest.difference(&areas);
                }
                let repeat = self.dialect.repeat(&node);
                let ledger = self.ledgers.touch(&(reference, node));
                ledger.update(cx, &areas, |slot| slot.want(reference, claims, repeat, now));
            }
        }
        for (node, areas) in unclaimed.into_iter().filter(|(_, areas)| !areas.is_empty()) {
            let repeat = self.dialect.repeat(&node);
            self.ledgers
                .touch(&(reference, node))
                .amend(cx, &areas, |slot| slot.want(reference, &[], repeat, now));
        }
    }

    fn recall(&mut self, cx: &mut Context, version: Version) {
        for id in self.ledgers.ids(version.reference()..=version.reference()) {
            let stop = |slot: &mut D::Slot| slot.stop(|own| own == version, Fate::Stopped);
            self.ledgers.touch(&id).amend_if(cx, |_| true, stop);
        }
    }

    fn watch(&mut self, cx: &mut Context, id: WatchId, goal: Goal, rows: &Set<RowId>) {
        self.ledgers.watch(cx, id, goal, D::by_node(&cx.mapping, rows));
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
                .map(|(node, areas)| ((reference, node), areas))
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
        let (nodes, now) = (D::by_node(&cx.mapping, rows).into_iter(), cx.now());
        let selected = nodes.filter_map(|(name, (areas, rows))| {
            let is_away = self.nodes.get(&name).is_none_or(|own| own.is_out(Outage::Suspected));
            let is_so = |slot: &D::Slot| match (question, slot.outcome(ANY_STOP, now)) {
                (Question::Misses(order), _) => {
                    slot.claims().of_order(order).is_some_and(|own| own.service == Service::Owed)
                }
                (Question::IsStopStuck, Outcome::Open) => is_away,
                (Question::IsStopStuck, outcome) => !outcome.is_final(),
            };
            let slots = self.ledgers.get(&(reference, name))?.slots().within(&areas);
            let areas = slots.into_iter().filter(|(slot, _)| is_so(slot)).map(|(_, areas)| areas);
            Some(<D::Slot as shared::Slot>::rows(&cx.mapping, &areas.sum(), &rows))
        });
        selected.sum()
    }

    fn out_of_service(&self, cx: &Context, rows: &Set<RowId>, outage: Outage) -> Set<RowId> {
        let rows = D::own_rows(&cx.mapping, rows);
        let out = self
            .nodes
            .values()
            .filter(|_| !rows.is_empty())
            .map(|node| node.out_of_service(cx, outage));
        let out: Set<Sai> = out.sum();
        rows.intersection(&D::rows_of(&cx.mapping, &out))
    }

    fn handle(&mut self, cx: &mut Context, link: &Link, event: Event) {
        match (event, link.role == D::ROLE) {
            (Event::Up { link: id, .. }, _) if !self.nodes.contains_key(&link.peer) => cx.abort(id),
            (Event::Up { link: id, .. }, true) => self.link_up(cx, &link.peer, id),
            (Event::Down(_), true) => self.link_down(cx, &link.peer),
            (event, _) => D::receive(self, cx, link, event),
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
                self.settle_node(cx, &name);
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
        let owed = self.nodes.iter().map(|(name, node)| (name, node.enquiries.owed_resets().len()));
        owed.filter(|&(_, areas)| areas > 0).map(|(name, areas)| (name.clone(), areas)).collect()
    }

    fn shift(&self, from: (&Mapping, &Set<RowId>), to: (&Mapping, &Set<RowId>)) -> [Areas; 2] {
        let [from, to] = [from, to].map(|(mapping, rows)| areas_by_node::<D>(mapping, rows));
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
            self.unsaved.extend(self.nodes.keys().cloned());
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

fn areas_by_node<D: Dialect>(mapping: &Mapping, rows: &Set<RowId>) -> BTreeMap<PeerName, Set<Sai>> {
    D::by_node(mapping, rows).into_iter().map(|(node, (areas, _))| (node, areas)).collect()
}

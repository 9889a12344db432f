//! MME pools: the gateway is their CBC, over SBc-AP (L1-L3, L6-L9, L11, L12). AMF sets follow the
//! same rules, in a [`Dialect`] of their own.

mod amf;
mod coverage;
mod dialect;
mod indication;
mod pool;
mod response;
mod restart;
mod send;
pub mod slot;
pub mod stored;
mod targets;

use std::collections::{BTreeMap, BTreeSet};

use super::shared::{Ledgers, Slot as _, beyond};
use crate::engine::base::{Budget, Context, Link, Time, TimerTable};
use crate::engine::core::{
    Book, Cause, Finding, Goal, News, NodeKind, Orders, Outage, Question, Records, Warning, WatchId,
};
use crate::engine::interface::{Event, Retiring, Role};

use crate::mapping::{Mapping, RowId};
use crate::model::{Areas, Direction, PeerName, Protocol, Reference, Set, Version};
use dialect::Dialect;
use pool::{Mme, Pool, Timer};
use restart::Cells;
use slot::{Channel, Slot};
use targets::{Moves, by_pool};

#[derive(Default)]
pub struct Pools {
    dialect: &'static Dialect,
    /// F1: whose warnings each pool gets, also if it has left the settings since the start.
    protocols: BTreeMap<PeerName, Protocol>,
    pools: BTreeMap<PeerName, Pool>,
    mmes: BTreeMap<PeerName, Mme>,
    ledgers: Ledgers<Slot>,
    timers: TimerTable<Timer>,
    cells: Cells,
    moves: Moves,
    unsaved: BTreeSet<PeerName>,
    amfs: amf::Memory,
}

impl Pools {
    fn serves_sbcap(&self, pool: &PeerName) -> bool {
        self.protocols.get(pool) == Some(&Protocol::Sbcap)
    }
}

impl NodeKind for Pools {
    fn direction(&self) -> Direction {
        self.dialect.direction
    }

    fn serves(&self, role: Role) -> bool {
        role == self.dialect.role
    }

    /// With no settings, any pool is a retiring one from before the start, whose `from` is not known.
    fn takes_from(&self, protocol: Protocol) -> bool {
        match self.protocols.is_empty() {
            true => self.dialect.protocols.contains(&protocol),
            false => self.protocols.values().any(|&from| from == protocol),
        }
    }

    fn configure(&mut self, cx: &mut Context) {
        let members = (self.dialect.members)(&cx.settings);
        self.protocols.extend(members.into_iter().map(|(own, from)| (own.pool, from)));
        self.configure_pools(cx);
        self.cells.forget_unmapped(&cx.mapping);
        self.reassess_virtual_cells(cx);
        self.forget_subscriptions(cx);
    }

    fn retiring(&self) -> Vec<Retiring> {
        let retiring = self.mmes.values().filter_map(Mme::as_retiring);
        retiring.map(|own| Retiring { role: self.dialect.role, ..own }).collect()
    }

    fn check(&self, cx: &mut Context, _: &Warning, rows: &Set<RowId>) -> Option<Result<(), Cause>> {
        (!self.dialect.table(&cx.mapping).pool_rows(rows).is_empty()).then_some(Ok(()))
    }

    fn timing(&self, warning: &Warning) -> Option<(u32, u16)> {
        self.dialect.timing(warning)
    }

    fn want(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        book: &Book,
        rows: Option<&Set<RowId>>,
    ) {
        self.want_targets(cx, reference, book, rows);
    }

    fn recall(&mut self, cx: &mut Context, version: Version) {
        for id in self.ledgers.ids(Channel::of(version)..=Channel::of(version)) {
            self.ledgers.touch(&id).amend_if(cx, |_| true, |slot| slot.stop(|own| own == version));
        }
    }

    fn watch(&mut self, cx: &mut Context, id: WatchId, goal: Goal, rows: &Set<RowId>) {
        self.ledgers.watch(cx, id, goal, by_pool(self.dialect.table(&cx.mapping), rows));
    }

    fn follow(&mut self, cx: &mut Context, watch: WatchId, reference: Option<Reference>) {
        let Some((goal, reference)) = self.ledgers.goal(watch).zip(reference) else { return };
        let named = match goal {
            Goal::Forward(version) => return self.forward_stop(cx, watch, version),
            Goal::Write(_, version) => {
                let pools = self.ledgers.watched(watch).into_iter();
                pools.map(|(pool, targets)| ((Channel::of(version), pool), targets)).collect()
            }
            _ => self.ledgers.watched_slots(watch, Channel::of_reference(reference)),
        };
        for (id, targets) in named {
            self.ledgers.touch(&id).amend(cx, &targets, |slot| match goal {
                Goal::Write(..) => slot.ask_again(reference),
                Goal::Stop(version) => slot.stop(|own| own == version),
                _ => slot.stop(|own| own.reference() == reference),
            });
            self.ledgers.follow((watch, reference), &id, &targets);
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
        let mut selected = Vec::new();
        let pools = by_pool(self.dialect.table(&cx.mapping), rows);
        for ((_, pool), ledger) in self.ledgers.within(Channel::of_reference(reference)) {
            let Some((targets, rows)) = pools.get(&pool) else { continue };
            let is_away = self.choice(&pool, reference).stoppers.is_empty();
            let slots =
                ledger.slots().within(targets).into_iter().filter(|(slot, _)| match question {
                    Question::Misses(order) => slot.misses(order),
                    Question::IsStopStuck => slot.is_stop_stuck(reference, is_away),
                });
            selected.push(Slot::rows(&cx.mapping, &slots.map(|(_, targets)| targets).sum(), rows));
        }
        selected.into_iter().sum()
    }

    fn out_of_service(&self, cx: &Context, rows: &Set<RowId>, outage: Outage) -> Set<RowId> {
        let table = self.dialect.table(&cx.mapping);
        let out = table.pools().iter().filter(|pool| self.is_out(&pool.name, outage));
        let out = out.map(|pool| pool.rows.intersection(rows));
        out.chain([self.cells.failed_rows(table).intersection(rows)]).sum()
    }

    fn handle(&mut self, cx: &mut Context, link: &Link, event: Event) {
        match event {
            Event::Up { link: id, .. } if !self.mmes.contains_key(&link.peer) => cx.abort(id),
            Event::Up { link: id, .. } => {
                self.link_up(cx, &link.peer, id);
                (self.dialect.receive)(self, cx, link, event);
            }
            Event::Down(_) => self.link_down(cx, &link.peer),
            event => (self.dialect.receive)(self, cx, link, event),
        }
    }

    fn advance(&mut self, cx: &mut Context) {
        self.ledgers.advance(cx);
        while let Some(timer) = self.timers.pop(cx.now()) {
            self.check_times(cx, timer);
        }
    }

    fn deadline(&self) -> Option<Time> {
        self.ledgers.deadline().into_iter().chain(self.timers.next()).min()
    }

    fn settle(&mut self, cx: &mut Context, orders: &Orders, news: &mut News) {
        while let Some(id) = self.ledgers.next_touched() {
            self.send_next(cx, orders, &id);
            self.chronicle(cx, &id);
            let (pools, mmes, now) = (&self.pools, &self.mmes, cx.now());
            self.ledgers.conclude(&id, |slot, goal, reference| {
                let is_away = pools
                    .get(&id.1)
                    .is_none_or(|pool| pool.is_away(mmes, reference, goal.is_write()));
                slot.outcome((goal, reference), is_away, now)
            });
        }
        while let Some(id) = self.ledgers.next_reconsidered() {
            self.chronicle(cx, &id);
        }
        self.dismiss_idle_mmes(cx);
        self.report_virtual_cells(cx);
        news.append(&mut self.ledgers.news);
    }

    fn references(&self, first: Reference) -> Box<dyn Iterator<Item = Reference> + '_> {
        let etws =
            self.ledgers.within(Channel::Etws..).flat_map(|(_, ledger)| ledger.slots().groups());
        let etws: BTreeSet<_> =
            etws.flat_map(|(slot, _)| slot.versions()).map(Version::reference).collect();
        let concurrent =
            self.ledgers.channels(Channel::Concurrent(first.version(first.base))..Channel::Etws);
        let mut concurrent = concurrent
            .filter_map(|own| {
                if let Channel::Concurrent(version) = own {
                    Some(version.reference())
                } else {
                    None
                }
            })
            .peekable();
        let mut etws = etws.into_iter().filter(move |&own| own >= first).peekable();
        Box::new(std::iter::from_fn(move || match (etws.peek(), concurrent.peek()) {
            (Some(one), Some(other)) if other < one => concurrent.next(),
            _ => etws.next().or_else(|| concurrent.next()),
        }))
    }

    fn findings(&self, cx: &Context, reference: Reference) -> Vec<Finding> {
        self.coverage(cx, reference)
    }

    fn shift(&self, from: (&Mapping, &Set<RowId>), to: (&Mapping, &Set<RowId>)) -> [Areas; 2] {
        let [from, to] = [from, to].map(|(mapping, rows)| {
            by_pool(self.dialect.table(mapping), rows)
                .into_iter()
                .map(|(pool, (targets, _))| (pool, targets))
                .collect()
        });
        [beyond(&to, &from), beyond(&from, &to)].map(Areas::Targets)
    }

    fn save(&mut self, cx: &mut Context, budget: &mut Budget) -> bool {
        self.amfs.save(cx);
        self.save_records(cx, budget)
    }

    fn touch_records(&mut self, which: Records) {
        self.ledgers.touch_records(which);
        if which != Records::Unanswered {
            self.unsaved.extend(self.pools.keys().cloned());
            self.amfs.touch();
        }
    }

    fn restore(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize {
        self.restore_records(cx, records)
    }

    fn inherit(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize {
        self.inherit_records(cx, records)
    }
}

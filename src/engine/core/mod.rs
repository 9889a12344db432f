//! What is wanted: the orders of the CBCs, on the rows of the mapping (F1-F3).
//!
//! A front turns a request into orders and releases, and watches its progress. The core passes
//! each change of a row's holders to every [`NodeKind`], and knows none of them by name.

mod book;
mod decide;
mod kind;
mod orders;
mod progress;
mod release;
mod release_log;
mod scope;
mod stored;
mod sweep;
mod unserved;
mod warning;

use std::collections::{BTreeSet, VecDeque};

pub use book::{Book, Order, Supersession};
pub use kind::{Finding, News, NodeKind, Outage, Question, Records, Report, ServiceNews};
pub use orders::Orders;
pub use progress::{Cause, Goal, Outcome, Part, Progress, WatchId};
pub use release::{Among, Release, Whom};
pub use release_log::Expected;
pub use scope::{List, LteAreas, Scope};
pub use stored::Stored;
pub use unserved::Asked;
pub use warning::{OrderId, Text, Warning};

use super::base::{Budget, Context, Time};
use super::interface::Role;
use crate::mapping::RowId;
use crate::model::{Areas, Direction, Procedure, Protocol, Reference, Set, Stage, Version};
use progress::Watches;
use release_log::ReleaseLog;
use sweep::Sweep;
use unserved::Unserved;

pub struct Core {
    orders: Orders,
    kinds: Vec<Box<dyn NodeKind>>,
    log: ReleaseLog,
    watches: Watches,
    service_news: VecDeque<ServiceNews>,
    /// The references whose books are yet to be replayed on the present mapping.
    outdated: BTreeSet<Reference>,
    sweeps: Vec<Sweep>,
    /// The sweeps that have begun or ended since the last commit.
    unsaved_sweeps: BTreeSet<OrderId>,
    /// The versions that an operator has stopped since the start, and no CBC has written again.
    stopped_by_operator: BTreeSet<Version>,
    unserved: Unserved,
}

/// The direction under which the history files the requests of a CBC.
pub fn direction_of(protocol: Protocol) -> Direction {
    match protocol {
        Protocol::Sabp => Direction::ToLte,
        _ => Direction::ToUmts,
    }
}

/// For the engine.
impl Core {
    pub fn new(kinds: Vec<Box<dyn NodeKind>>) -> Self {
        let (
            orders,
            log,
            watches,
            service_news,
            outdated,
            sweeps,
            unsaved_sweeps,
            stopped_by_operator,
        ) = Default::default();
        Self {
            orders,
            kinds,
            log,
            watches,
            service_news,
            outdated,
            sweeps,
            unsaved_sweeps,
            stopped_by_operator,
            unserved: Unserved::default(),
        }
    }

    pub fn orders(&self) -> &Orders {
        &self.orders
    }

    pub fn kinds(&self) -> impl Iterator<Item = &dyn NodeKind> {
        self.kinds.iter().map(Box::as_ref)
    }

    pub fn kinds_mut(&mut self) -> impl Iterator<Item = &mut Box<dyn NodeKind>> {
        self.kinds.iter_mut()
    }

    pub fn kind_mut(&mut self, direction: Direction) -> Option<&mut Box<dyn NodeKind>> {
        self.kinds.iter_mut().find(|kind| kind.direction() == direction)
    }

    pub fn kind_for(&mut self, role: Role) -> Option<&mut Box<dyn NodeKind>> {
        self.kinds.iter_mut().find(|kind| kind.serves(role))
    }

    /// Takes in new settings and a new mapping (P6). The books follow in steps.
    pub fn configure(&mut self, cx: &mut Context) {
        self.outdated = self.references();
        self.kinds.iter_mut().for_each(|kind| kind.configure(cx));
    }

    /// Runs the timers that are due.
    pub fn advance(&mut self, cx: &mut Context) {
        self.kinds.iter_mut().for_each(|kind| kind.advance(cx));
        while let Some((reference, id)) = self.orders.next_to_end(cx.now()) {
            self.catch_up(cx, reference);
            self.end_of_life(cx, reference, id);
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        let has_work = !self.outdated.is_empty() || !self.sweeps.is_empty();
        let own = has_work.then(Time::default).or(self.orders.deadline());
        self.kinds.iter().filter_map(|kind| kind.deadline()).chain(own).min()
    }

    /// Does one step of the long jobs.
    pub fn work(&mut self, cx: &mut Context, budget: &mut Budget) {
        while !budget.is_spent() {
            let swept = || self.sweeps.first()?.next_reference();
            let Some(reference) = self.outdated.first().copied().or_else(swept) else { break };
            budget.spend(self.orders.book(reference).size());
            self.catch_up(cx, reference);
            self.finish_sweeps(cx);
        }
        self.finish_sweeps(cx);
    }

    /// Lets the nodes' ledgers close their gaps, and takes in their progress.
    pub fn settle(&mut self, cx: &mut Context) {
        let mut news = News::default();
        self.kinds.iter_mut().for_each(|kind| kind.settle(cx, &self.orders, &mut news));
        self.service_news.extend(news.service);
        for (watch, part, rows, outcome) in news.progress {
            self.watches.update(watch, part, &rows, outcome);
        }
    }

    pub fn next_service_news(&mut self) -> Option<ServiceNews> {
        self.service_news.pop_front()
    }

    /// Every reference that has an order or is in a node's ledger.
    fn references(&self) -> BTreeSet<Reference> {
        let at_nodes = self.kinds.iter().flat_map(|kind| kind.references(Reference::FIRST));
        self.orders.references(Reference::FIRST).chain(at_nodes).collect()
    }

    /// Does now what the long jobs still owe to a reference, so that a request finds it up to date.
    fn catch_up(&mut self, cx: &mut Context, reference: Reference) {
        if self.outdated.remove(&reference) {
            self.orders.replay(cx, reference);
            let book = self.orders.book(reference);
            self.kinds.iter_mut().for_each(|kind| kind.want(cx, reference, book, None));
        }
        self.sweep(cx, reference);
    }

    /// Passes the changed rows on to the nodes, and returns them.
    fn publish(&mut self, cx: &mut Context) -> Set<RowId> {
        let changes = self.orders.take_changes();
        for (reference, rows) in &changes {
            let book = self.orders.book(*reference);
            self.kinds.iter_mut().for_each(|kind| kind.want(cx, *reference, book, Some(rows)));
        }
        changes.into_iter().map(|(_, rows)| rows).sum()
    }

    /// U20. A SABP CBC's warning is over when its last broadcast is, unless an area has missed it (L4).
    fn end_of_life(&mut self, cx: &mut Context, reference: Reference, id: OrderId) {
        let book = self.orders.book(reference);
        let Some(order) = book.order(id) else { return };
        let (warning, rows) = (order.warning.clone(), book.rows_of(id));
        let expires = warning.expires(&cx.settings.timers).filter(|&time| time > cx.now());
        // An order that is suspended in an area may still return there (P8).
        let named = book.named_rows(id);
        let is_missed = || !self.select(cx, reference, &named, Question::Misses(id)).is_empty();
        if let Some(expires) = expires.filter(|_| order.undecided.is_some() || is_missed()) {
            return self.orders.set_end(reference, id, expires);
        }
        self.accept(cx, reference, id, &Set::new());
        self.orders.remove(cx, reference, id);
        self.publish(cx);
        let kind = (direction_of(warning.protocol), Procedure::Write, Stage::Expired);
        let areas = Areas::Count(cx.mapping.count_areas(&rows) as u32);
        cx.record(cx.entry(kind, &warning.cbc, Some(warning.version), areas));
    }
}

/// Questions of the fronts.
impl Core {
    pub fn book(&mut self, cx: &mut Context, reference: Reference) -> &Book {
        self.catch_up(cx, reference);
        self.orders.book(reference)
    }

    /// Whether a node may still hold something of a reference that a CBC of this protocol wrote.
    pub fn has_record(&self, protocol: Protocol, reference: Reference) -> bool {
        let mut kinds = self.kinds.iter().filter(|kind| kind.takes_from(protocol));
        kinds.any(|kind| kind.references(reference).next() == Some(reference))
    }

    /// Those of these rows for which the nodes say yes.
    pub fn select(
        &self,
        cx: &Context,
        reference: Reference,
        rows: &Set<RowId>,
        question: Question,
    ) -> Set<RowId> {
        self.kinds.iter().map(|kind| kind.select(cx, reference, rows, question)).sum()
    }

    pub fn out_of_service(&self, cx: &Context, rows: &Set<RowId>, outage: Outage) -> Set<RowId> {
        self.kinds.iter().map(|kind| kind.out_of_service(cx, rows, outage)).sum()
    }
}

/// Watches.
impl Core {
    /// Has the nodes work toward a goal in these rows at once, and follows how far they are.
    pub fn watch(
        &mut self,
        cx: &mut Context,
        protocol: Protocol,
        goal: Goal,
        rows: &Set<RowId>,
    ) -> WatchId {
        let id = self.watches.open(protocol);
        for kind in &mut self.kinds {
            kind.watch(cx, id, goal, rows);
            if let Some(version) = goal.version() {
                kind.follow(cx, id, Some(version.reference()));
            }
        }
        id
    }

    pub fn progress(&mut self, id: WatchId) -> &mut Progress {
        self.watches.progress(id)
    }

    /// The next watch of a front whose progress has changed.
    pub fn next_progress(&mut self, protocol: Protocol) -> Option<WatchId> {
        self.watches.next_changed(protocol)
    }

    pub fn unwatch(&mut self, id: WatchId) {
        self.watches.close(id);
        self.kinds.iter_mut().for_each(|kind| kind.unwatch(id));
    }
}

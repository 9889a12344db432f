//! What a front does to the orders: it places, accepts or refuses a write, and passes on a stop.

use std::sync::Arc;

use super::{Among, Cause, Core, Order, OrderId, Release, Scope, Warning, Whom};
use crate::engine::base::{Budget, Context, Urgency};
use crate::engine::notice::NoticeKind;
use crate::mapping::RowId;
use crate::model::{Protocol, Reference, Sai, Set, Version};

const MAX_REMEMBERED_STOPS: usize = 4096;

impl Core {
    /// F3: a warning is refused only if no kind of node in its rows can carry it.
    pub fn check(
        &self,
        cx: &mut Context,
        warning: &Warning,
        rows: &Set<RowId>,
    ) -> Result<(), Cause> {
        let verdicts = self.kinds.iter().filter_map(|kind| kind.check(cx, warning, rows));
        verdicts.reduce(Result::or).unwrap_or(Ok(()))
    }

    /// P4.
    pub fn has_room(&mut self, cx: &mut Context, warning: &Warning) -> bool {
        if !self.orders.has_room(cx, warning) && !self.sweeps.is_empty() {
            self.work(cx, &mut Budget::unlimited());
        }
        self.orders.has_room(cx, warning)
    }

    /// Makes an undecided write wanted in `rows`, which its scope resolves to. What it would end is
    /// suspended there, so that an area passes from one version straight to the next.
    pub fn place(&mut self, cx: &mut Context, order: Order, rows: Set<RowId>) -> OrderId {
        let (id, reference) = (self.orders.next_id(cx.now()), order.warning.version.reference());
        self.catch_up(cx, reference);
        self.tidy_unserved(Some((order.warning.protocol, order.warning.version)));
        if self.stopped_by_operator.remove(&order.warning.version) {
            let detail = "an operator had stopped this serial number; the write is obeyed".into();
            cx.notice(
                NoticeKind::WrittenAfterOperatorStop,
                &order.warning.cbc,
                Some(order.warning.version),
                detail,
            );
        }
        for (own, release, rows) in self.victims(cx, &order, id, &rows) {
            self.orders
                .change(cx, own, Urgency::Soon, |book, _| book.suspend(&release, &rows, true));
        }
        self.orders.insert(cx, id, order, Some(rows));
        self.publish(cx);
        id
    }

    /// An accepted write ends for good what it supersedes, except in the areas where it `failed`.
    pub fn accept(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        id: OrderId,
        failed: &Set<Sai>,
    ) {
        self.decide(cx, reference, id, Some((failed, false)));
    }

    /// P8: it is as if the write had never come.
    pub fn refuse(&mut self, cx: &mut Context, reference: Reference, id: OrderId) {
        self.decide(cx, reference, id, None);
    }

    /// A write that a crash left undecided may be on air, and its CBC may have heard so.
    pub(super) fn accept_undecided(&mut self, cx: &mut Context, except: &[(Reference, OrderId)]) {
        for (reference, id) in
            self.orders.undecided().into_iter().filter(|own| !except.contains(own))
        {
            self.decide(cx, reference, id, Some((&Set::new(), true)));
        }
    }

    /// A stop of one reference, whose scope resolves to `rows`. Returns the rows that it took from an
    /// order, or nothing if it names neither a row nor anything else of one, and so changes nothing.
    pub fn stop(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        whom: Whom,
        scope: Arc<Scope>,
        rows: &Set<RowId>,
    ) -> Option<Set<RowId>> {
        self.catch_up(cx, reference);
        self.unserved.forget(cx, &scope, |own| match whom {
            Whom::Version(serial) => own == reference.version(serial),
            _ => own.reference() == reference,
        });
        let release = Release::new(self.orders.next_id(cx.now()), whom, scope);
        let taken = release.rows_from(&cx.mapping, rows);
        if !self.orders.release(cx, reference, &release, &taken) && !release.is_valid(rows) {
            return None;
        }
        self.log.note(cx, Among::Reference(reference), release);
        Some(self.publish(cx))
    }

    /// An operator's stop. Returns the rows that the version held, if it was active.
    pub fn stop_everywhere(
        &mut self,
        cx: &mut Context,
        protocol: Protocol,
        version: Version,
    ) -> Option<Set<RowId>> {
        let reference = version.reference();
        let book = self.book(cx, reference);
        let is_active = book.serials(protocol).any(|serial| serial == version.serial);
        let rows = book.all_held(|_, own| (own.protocol, own.version) == (protocol, version));
        if is_active {
            if self.stopped_by_operator.len() == MAX_REMEMBERED_STOPS {
                self.stopped_by_operator.pop_first();
            }
            self.stopped_by_operator.insert(version);
            let scope = Arc::new(Scope::Everywhere(protocol));
            let all = scope.rows(&cx.mapping);
            self.stop(cx, reference, Whom::Version(version.serial), scope, &all);
        }
        let kinds = self.kinds.iter_mut().filter(|kind| kind.takes_from(protocol));
        kinds.for_each(|kind| kind.recall(cx, version));
        is_active.then_some(rows)
    }

    /// `accepted` has the areas that failed, and whether the acceptance is only assumed.
    fn decide(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        id: OrderId,
        accepted: Option<(&Set<Sai>, bool)>,
    ) {
        let book = self.book(cx, reference);
        let Some(order) = book.order(id).filter(|order| order.undecided.is_some()).cloned() else {
            return;
        };
        let named = book.named_rows(id);
        let suspended = self.victims(cx, &order, id, &named);
        match accepted {
            Some((failed, is_assumed)) if failed.is_empty() => {
                self.supersede(cx, id, &order, suspended.clone(), is_assumed);
            }
            Some((failed, _)) => {
                self.orders.change(cx, reference, Urgency::First, |book, mapping| {
                    book.leave_out(id, failed, mapping)
                });
                let order = self.orders.book(reference).order(id).unwrap_or(&order).clone();
                let victims = self.victims(cx, &order, id, &order.scope.rows(&cx.mapping));
                self.supersede(cx, id, &order, victims, false);
            }
            None => self.orders.remove(cx, reference, id),
        }
        for (own, release, rows) in suspended {
            self.orders
                .change(cx, own, Urgency::First, |book, _| book.suspend(&release, &rows, false));
        }
        self.publish(cx);
    }

    fn supersede(
        &mut self,
        cx: &mut Context,
        id: OrderId,
        order: &Order,
        victims: Vec<Victim>,
        is_assumed: bool,
    ) {
        for (own, release, rows) in victims {
            self.orders.release(cx, own, &Release { is_assumed, ..release }, &rows);
        }
        // What an assumed write ends is all in the store, so no hand-over can bring more of it.
        for (among, release) in order.releases(id).into_iter().filter(|_| !is_assumed) {
            self.log.note(cx, among, release);
        }
        let reference = order.warning.version.reference();
        match self.is_repeat(cx, id, &order.warning) {
            true => self.orders.remove(cx, reference, id),
            false => self.orders.confirm(cx, reference, id),
        }
    }

    /// The books that have an order from before this one, each with what it would release there.
    fn victims(
        &mut self,
        cx: &mut Context,
        order: &Order,
        id: OrderId,
        named: &Set<RowId>,
    ) -> Vec<Victim> {
        let (mut victims, mut rows) = (Vec::new(), None);
        for (among, release) in order.releases(id) {
            for &reference in self.orders.among(cx, &among, release.whom).iter() {
                if self.book(cx, reference).orders().next().is_some_and(|(oldest, _)| oldest < id) {
                    let rows = rows.get_or_insert_with(|| release.rows_from(&cx.mapping, named));
                    victims.push((reference, release.clone(), rows.clone()));
                }
            }
        }
        victims
    }

    /// U12: whether accepted orders of the same version already ask for all that this one does.
    fn is_repeat(&self, cx: &Context, id: OrderId, new: &Warning) -> bool {
        self.orders.book(new.version.reference()).is_repeat(id, |old_id, order| {
            let old = &order.warning;
            new.protocol == Protocol::Sbcap
                && (old.version, old.is_exclusive) == (new.version, new.is_exclusive)
                && order.undecided.is_none()
                && !old.is_stale
                && old_id >= self.log.first_own_order()
                && (new.text.is_none() || old.text.is_some() && !old.has_finished(cx.now()))
                && (new.primary.is_none() || old.may_page(cx.now(), &cx.settings.timers))
        })
    }
}

type Victim = (Reference, Release, Set<RowId>);

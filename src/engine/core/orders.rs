//! All books. Every change goes through here, which notes it for the store and for the nodes.

use std::collections::{BTreeMap, BTreeSet};

use super::book::{Effect, Part};
use super::{Among, Book, Order, OrderId, Release, Warning, Whom};
use crate::engine::base::{Context, Time, TimerTable, Urgency};
use crate::mapping::{Mapping, RowId};
use crate::model::{Protocol, Reference, Set};

/// P4: the warnings that share one `max_warnings`. The flag is for public warning identifiers.
type Class = (Protocol, bool);

#[derive(Default)]
pub struct Orders {
    books: BTreeMap<Reference, Book>,
    /// What a reference with no order shows.
    empty: Book,
    next: u64,
    /// The first order that was placed under the present mapping.
    first_of_mapping: OrderId,
    versions: BTreeMap<Class, usize>,
    /// The orders without the Concurrent indicator (U11).
    exclusive: BTreeSet<(Reference, OrderId)>,
    /// The writes that may still be refused, and whether a release has left them nothing.
    undecided: BTreeMap<(Reference, OrderId), bool>,
    /// Where the writes that a start took for accepted have left a release.
    assumed: BTreeSet<(OrderId, Reference)>,
    ends: TimerTable<(Reference, OrderId)>,
    changed_rows: BTreeMap<Reference, Vec<Set<RowId>>>,
    unsaved: BTreeSet<(Reference, Part)>,
}

/// Looking.
impl Orders {
    pub fn book(&self, reference: Reference) -> &Book {
        self.books.get(&reference).unwrap_or(&self.empty)
    }

    pub fn references(&self, first: Reference) -> impl Iterator<Item = Reference> {
        self.books.range(first..).map(|(&reference, _)| reference)
    }

    /// P4. An update, or a further request, for an active reference is not a further warning.
    pub(super) fn has_room(&self, cx: &Context, warning: &Warning) -> bool {
        let Warning { version, protocol, primary, .. } = warning;
        let count = self.versions.get(&(*protocol, version.message_id.is_public_warning()));
        count.copied().unwrap_or(0) < cx.settings.max_warnings
            || version.message_id.is_etws() && primary.is_some()
            || self.book(version.reference()).serials(*protocol).next().is_some()
    }

    /// The references that a release may find an order in.
    pub(super) fn among(&self, cx: &Context, among: &Among, whom: Whom) -> Set<Reference> {
        let cbc = match among {
            Among::Reference(reference) => return [*reference].into(),
            Among::AllowedFor(name) => cx.cbc(name),
        };
        let is_allowed = |own: &Reference| cbc.is_some_and(|cbc| cbc.allows(own.message_id));
        if !matches!(whom, Whom::ExclusiveOtherThan(_)) {
            return self.references(Reference::FIRST).filter(is_allowed).collect();
        }
        let after = |reference| {
            let next = self.exclusive.range((reference, OrderId(u64::MAX))..).next();
            next.map(|&(reference, _)| reference)
        };
        let first = self.exclusive.first().map(|&(reference, _)| reference);
        std::iter::successors(first, |&reference| after(reference)).filter(is_allowed).collect()
    }

    pub(super) fn undecided(&self) -> Vec<(Reference, OrderId)> {
        self.undecided.keys().copied().collect()
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.ends.next()
    }
}

/// Changing.
impl Orders {
    /// A new place in the sequence of requests, for an order or a release.
    pub(super) fn next_id(&mut self, now: Time) -> OrderId {
        let id = OrderId(self.next).max(OrderId::at(now));
        self.note_id(id);
        id
    }

    pub(super) fn note_reload(&mut self) {
        self.first_of_mapping = OrderId(self.next);
    }

    pub(super) fn note_id(&mut self, id: OrderId) {
        self.next = self.next.max(id.0.saturating_add(1));
    }

    /// With no rows, the order holds nothing until its book is replayed.
    pub(super) fn insert(
        &mut self,
        cx: &mut Context,
        id: OrderId,
        order: Order,
        rows: Option<Set<RowId>>,
    ) {
        let warning = &order.warning;
        let key = (warning.version.reference(), id);
        self.note_id(id);
        self.exclusive.extend(warning.is_exclusive.then_some(key));
        match order.undecided {
            Some(_) => self.undecided.insert(key, false),
            None => self.undecided.remove(&key),
        };
        let end = match warning.protocol {
            Protocol::Sabp => warning.finishes,
            _ => warning.expires(&cx.settings.timers),
        };
        self.ends.set(&key, end);
        self.change(cx, key.0, Urgency::First, |book, mapping| {
            let mut effect = Effect { changed: vec![Part::Order(id)], ..Effect::default() };
            effect.rows.extend(rows.clone());
            match rows {
                Some(rows) => book.insert(id, order, rows, mapping),
                None => book.restore(id, order),
            }
            effect
        });
    }

    pub(super) fn remove(&mut self, cx: &mut Context, reference: Reference, id: OrderId) {
        self.exclusive.remove(&(reference, id));
        self.undecided.remove(&(reference, id));
        self.ends.set(&(reference, id), None);
        self.change(cx, reference, Urgency::First, |book, mapping| {
            book.remove(id, mapping).map(|(_, effect)| effect).unwrap_or_default()
        });
    }

    /// Marks a write as accepted. A start would do that too, so nothing waits for the store.
    pub(super) fn confirm(&mut self, cx: &mut Context, reference: Reference, id: OrderId) {
        match self.undecided.remove(&(reference, id)) {
            Some(true) => self.remove(cx, reference, id),
            _ => self.change(cx, reference, Urgency::Soon, |book, _| {
                book.edit(id, |order| order.undecided = None)
            }),
        }
    }

    /// Applies a release to one book, and keeps it there if it can matter under another mapping.
    /// Returns whether it reached an order by a name that has no row.
    pub(super) fn release(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        release: &Release,
        rows: &Set<RowId>,
    ) -> bool {
        let mut outcome = None;
        self.change(cx, reference, Urgency::First, |book, mapping| {
            let (effect, applied) = book.apply(release, rows, mapping);
            outcome = Some((applied, !effect.rows.is_empty(), effect.hit_by_name));
            effect
        });
        let Some((applied, hit_by_row, hit_by_name)) = outcome else { return false };
        let is_meant = match (release.whom, &*release.scope) {
            (Whom::Version(_), _) => release.is_valid(rows),
            (Whom::All, super::Scope::Lte(_)) if self.book(reference).has_dormant() => true,
            // A write may have met the order only before a reload, or before a stop that came while
            // it was undecided.
            (_, scope) => {
                matches!(scope, super::Scope::Everywhere(_))
                    || release.before < self.first_of_mapping
                    || self.book(reference).has_release_after(release.before)
            }
        };
        if hit_by_row || hit_by_name || is_meant {
            self.note_assumed(reference, release);
            self.change(cx, reference, Urgency::First, |book, _| book.keep(applied));
        }
        hit_by_name
    }

    /// Builds a book's indexes anew. The caller tells the nodes, since any row may have changed.
    pub(super) fn replay(&mut self, cx: &mut Context, reference: Reference) {
        self.change(cx, reference, Urgency::First, Book::replay);
        for (own, id) in self.undecided() {
            let releases = self.book(own).order(id).map(|order| order.releases(id));
            for (among, release) in releases.unwrap_or_default() {
                if self.among(cx, &among, release.whom).contains(&reference) {
                    self.change(cx, reference, Urgency::Soon, |book, mapping| {
                        book.suspend(&release, &release.rows(mapping), true)
                    });
                }
            }
        }
        self.changed_rows.remove(&reference);
    }

    /// Runs an operation on a book, and follows up on its effect.
    pub(super) fn change(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        urgency: Urgency,
        operation: impl FnOnce(&mut Book, &Mapping) -> Effect,
    ) {
        let book = self.books.entry(reference).or_default();
        let count =
            |book: &Book| [Protocol::Sabp, Protocol::Sbcap].map(|p| (p, book.serials(p).count()));
        let before = count(book);
        let Effect { rows, changed, emptied, .. } = operation(book, &cx.mapping);
        for ((protocol, old), (_, new)) in before.into_iter().zip(count(book)) {
            let total = self.versions.entry((protocol, reference.message_id.is_public_warning()));
            let total = total.or_default();
            *total = *total + new - old;
        }
        if book.is_empty() {
            self.books.remove(&reference);
        }
        if !rows.is_empty() {
            self.changed_rows.entry(reference).or_default().extend(rows);
        }
        if !changed.is_empty() {
            self.unsaved.extend(changed.into_iter().map(|part| (reference, part)));
            cx.note_change(urgency);
        }
        for id in emptied {
            match self.undecided.get_mut(&(reference, id)) {
                Some(is_emptied) => *is_emptied = true,
                None => self.remove(cx, reference, id),
            }
        }
    }

    pub(super) fn note_assumed(&mut self, reference: Reference, release: &Release) {
        self.assumed.extend(release.is_assumed.then_some((release.before, reference)));
    }

    pub(super) fn take_assumed(&mut self, write: OrderId) -> Vec<Reference> {
        let own = (write, Reference::FIRST)..=(write, Reference::LAST);
        self.assumed.extract_if(own, |_| true).map(|(_, reference)| reference).collect()
    }

    pub(super) fn set_end(&mut self, reference: Reference, id: OrderId, time: Time) {
        self.ends.set(&(reference, id), Some(time));
    }

    pub(super) fn next_to_end(&mut self, now: Time) -> Option<(Reference, OrderId)> {
        self.ends.pop(now)
    }

    pub(super) fn take_changes(&mut self) -> Vec<(Reference, Set<RowId>)> {
        let changes = std::mem::take(&mut self.changed_rows).into_iter();
        changes.map(|(reference, rows)| (reference, rows.into_iter().sum())).collect()
    }

    pub(super) fn next_unsaved(&mut self) -> Option<(Reference, Part)> {
        self.unsaved.pop_first()
    }

    /// Makes every record count as changed, or none.
    pub(super) fn set_all_unsaved(&mut self, are_unsaved: bool) {
        if !are_unsaved {
            return self.unsaved.clear();
        }
        for (&reference, book) in &self.books {
            self.unsaved.extend(book.parts().map(|part| (reference, part)));
        }
    }
}

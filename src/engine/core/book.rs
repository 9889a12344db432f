//! The orders of one reference, the releases that took areas from them, and who holds each row.
//!
//! The orders and releases are what is stored. The indexes follow from them and the mapping, so a
//! start and a reload both build them by replaying the two.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::scope::{Name, Pin, rows_of_pins};
use super::{Among, OrderId, Release, Scope, Warning, Whom};
use crate::engine::base::AreaMap;
use crate::mapping::{Mapping, RowId};
use crate::model::{Ecgi, Protocol, Sai, Serial, Set, Version};

/// One write of a CBC, for as long as it holds an area.
#[derive(Clone, Serialize, Deserialize)]
pub struct Order {
    pub warning: Warning,
    pub scope: Arc<Scope>,
    /// Present while the write may still be refused.
    pub undecided: Option<Supersession>,
}

/// What a write ends once it is accepted. Until then those orders are only suspended (P8).
#[derive(Clone, Serialize, Deserialize)]
pub struct Supersession {
    pub ends: Vec<(Among, Whom)>,
    /// Where, if the request named more than its order holds.
    pub scope: Option<Arc<Scope>>,
}

impl Order {
    pub fn releases(&self, id: OrderId) -> Vec<(Among, Release)> {
        let Some(Supersession { ends, scope }) = &self.undecided else { return Vec::new() };
        let release = |whom| Release::new(id, whom, scope.as_ref().unwrap_or(&self.scope).clone());
        ends.iter().map(|(among, whom)| (among.clone(), release(*whom))).collect()
    }
}

/// An order with what the present mapping makes of it.
#[derive(Clone)]
struct Entry {
    order: Order,
    /// What its scope resolves to, and how many of these rows no release has taken.
    rows: Set<RowId>,
    held: usize,
    /// How many of its unmapped tracking or service areas no release has taken.
    awaited: usize,
    /// How many of the cells that hold its widened tracking areas are not stopped yet (U3).
    widening_cells: usize,
}

/// The orders that hold a row, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Holders {
    orders: Vec<OrderId>,
    /// Each pair is an order and the undecided write that will end it here.
    suspended: Vec<(OrderId, OrderId)>,
}

impl Holders {
    /// Each order, and whether it is suspended.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (OrderId, bool)> {
        self.orders.iter().map(|&id| (id, self.suspended.iter().any(|&(own, _)| own == id)))
    }

    fn remove(&mut self, mut test: impl FnMut(OrderId) -> bool) {
        self.orders.retain(|&id| !test(id));
        self.suspended.retain(|(id, _)| self.orders.contains(id));
    }
}

/// Sorts by age. The second part is a hash, by which a repeated release finds its predecessor.
pub type ReleaseId = (OrderId, u64);

/// What has to be stored anew, or deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Order(OrderId),
    Release(ReleaseId),
}

/// What an operation did to a book.
#[derive(Default)]
pub struct Effect {
    /// The rows whose holders are different.
    pub rows: Vec<Set<RowId>>,
    pub changed: Vec<Part>,
    /// The orders that hold nothing any more. The caller removes them.
    pub emptied: Vec<OrderId>,
    /// Whether an order was reached by a name that has no row.
    pub hit_by_name: bool,
}

#[derive(Clone, Default)]
pub struct Book {
    entries: BTreeMap<OrderId, Entry>,
    releases: BTreeMap<ReleaseId, Release>,
    release_by_hash: BTreeMap<u64, OrderId>,
    /// How many orders each version has.
    versions: BTreeMap<(Protocol, Serial), usize>,
    rows: AreaMap<RowId, Holders>,
    names: AreaMap<Name, Vec<OrderId>>,
    /// The orders that hold no row under this mapping.
    dormant: BTreeSet<OrderId>,
}

/// Looking.
impl Book {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Whether an order holds no row under the present mapping.
    pub fn has_dormant(&self) -> bool {
        !self.dormant.is_empty()
    }

    pub fn order(&self, id: OrderId) -> Option<&Order> {
        self.entries.get(&id).map(|entry| &entry.order)
    }

    pub fn warning(&self, id: OrderId) -> Option<&Warning> {
        self.order(id).map(|order| &order.warning)
    }

    /// Oldest first.
    pub fn orders(&self) -> impl Iterator<Item = (OrderId, &Order)> {
        self.entries.iter().map(|(&id, entry)| (id, &entry.order))
    }

    pub fn release(&self, id: ReleaseId) -> Option<&Release> {
        self.releases.get(&id)
    }

    pub fn parts(&self) -> impl Iterator<Item = Part> {
        let orders = self.entries.keys().copied().map(Part::Order);
        orders.chain(self.releases.keys().copied().map(Part::Release))
    }

    pub fn serials(&self, protocol: Protocol) -> impl Iterator<Item = Serial> {
        self.versions.keys().filter(move |(own, _)| *own == protocol).map(|&(_, serial)| serial)
    }

    /// Those of these rows that are held, in groups with the same holders.
    pub fn holders(&self, rows: &Set<RowId>) -> Vec<(&Holders, Set<RowId>)> {
        self.rows.grouped(rows)
    }

    /// Those of these rows in which an order that is not suspended passes the test.
    pub fn held(&self, rows: &Set<RowId>, test: impl Fn(OrderId, &Warning) -> bool) -> Set<RowId> {
        let groups = self.rows.within(rows).into_iter();
        let passed = groups.filter(|(holders, _)| self.any(holders, &test));
        rows.joined_from(passed.map(|(_, rows)| rows).collect())
    }

    /// The same, with the suspended orders, which return if the write that ends them is refused (P8).
    pub fn held_or_suspended(
        &self,
        rows: &Set<RowId>,
        test: impl Fn(&Warning) -> bool,
    ) -> Set<RowId> {
        let passes =
            |holders: &Holders| holders.orders.iter().filter_map(|&id| self.warning(id)).any(&test);
        let passed = self.rows.within(rows).into_iter().filter(|(holders, _)| passes(holders));
        rows.joined_from(passed.map(|(_, rows)| rows).collect())
    }

    pub fn all_held(&self, test: impl Fn(OrderId, &Warning) -> bool) -> Set<RowId> {
        self.rows.select(|holders| self.any(holders, &test))
    }

    /// Every row that has a holder, suspended or not.
    pub fn all_rows(&self) -> Set<RowId> {
        self.rows.select(|_| true)
    }

    /// The rows that an order's scope resolves to, whether it still holds them or not.
    pub fn named_rows(&self, id: OrderId) -> Set<RowId> {
        self.entries.get(&id).map(|entry| entry.rows.clone()).unwrap_or_default()
    }

    pub fn rows_of(&self, id: OrderId) -> Set<RowId> {
        let Some(entry) = self.entries.get(&id) else { return Set::new() };
        self.held(&entry.rows, |own, _| own == id)
    }

    /// P9: the names that the orders of a version still hold, and that lead to no row.
    pub fn unknown_names(&self, mapping: &Mapping, of: (Protocol, Version)) -> Set<Name> {
        let mut by_order = BTreeMap::<OrderId, Vec<Set<Name>>>::new();
        for (orders, names) in self.names.groups() {
            orders.iter().for_each(|&id| by_order.entry(id).or_default().push(names.clone()));
        }
        let unknown = by_order.into_iter().filter_map(|(id, names)| {
            let order =
                self.order(id).filter(|own| (own.warning.protocol, own.warning.version) == of)?;
            Some(order.scope.unknown_among(mapping, &names.into_iter().sum()))
        });
        unknown.sum()
    }

    /// About how much work a replay is. Each row is resolved, indexed and passed on to its node.
    pub fn size(&self) -> usize {
        self.entries.values().map(|entry| 16 + 3 * entry.rows.len()).sum::<usize>()
            + self.releases.len()
    }

    fn any(&self, holders: &Holders, test: impl Fn(OrderId, &Warning) -> bool) -> bool {
        let mut active = holders.iter().filter(|&(_, is_suspended)| !is_suspended);
        active.any(|(id, _)| self.warning(id).is_some_and(|warning| test(id, warning)))
    }

    /// Whether an older order that `covers` accepts has all areas of this one, under any mapping.
    /// To bound what endless repeats cost, so many on each of its rows count as that too.
    pub fn is_repeat(&self, id: OrderId, covers: impl Fn(OrderId, &Order) -> bool) -> bool {
        const MANY: usize = 16;
        let Some(Entry { order: new, rows, widening_cells, .. }) = self.entries.get(&id) else {
            return false;
        };
        let older = |holders: &Holders| {
            let older = holders.orders.iter().filter(|&&other| other < id);
            let older = older.filter_map(|&other| Some((other, self.order(other)?)));
            older.filter(|&(other, order)| covers(other, order)).collect::<Vec<_>>()
        };
        let Some(first) = rows.first().and_then(|&row| self.rows.get(row)) else { return false };
        let is_whole = |id| self.releases.keys().next_back().is_none_or(|last| last.0 <= id);
        let all = |test: &dyn Fn(&Holders) -> bool| {
            self.rows.within(rows).iter().all(|(holders, _)| test(holders))
        };
        let candidates = older(first);
        let is_covered =
            candidates.iter().any(|&(other, order)| is_whole(other) && order.scope == new.scope)
                || candidates.len() >= MANY
                    && *widening_cells == 0
                    && all(&|holders| older(holders).len() >= MANY);
        // An undecided write between the two may yet end the older one.
        is_covered && all(&|holders| holders.suspended.iter().all(|&(_, by)| by >= id))
    }
}

/// Orders.
impl Book {
    /// Adds an order that holds nothing until the next [`Self::replay`].
    pub fn restore(&mut self, id: OrderId, order: Order) {
        let key = (order.warning.protocol, order.warning.version.serial);
        let entry = Entry { order, rows: Set::new(), held: 0, awaited: 0, widening_cells: 0 };
        if self.entries.insert(id, entry).is_none() {
            *self.versions.entry(key).or_default() += 1;
        }
    }

    /// `rows` is what the order's scope resolves to.
    pub fn insert(&mut self, id: OrderId, order: Order, rows: Set<RowId>, mapping: &Mapping) {
        self.restore(id, order);
        self.index(id, rows, mapping);
    }

    pub fn edit(&mut self, id: OrderId, change: impl FnOnce(&mut Order)) -> Effect {
        self.entries.entry(id).and_modify(|entry| change(&mut entry.order));
        Effect { changed: vec![Part::Order(id)], ..Effect::default() }
    }

    pub fn remove(&mut self, id: OrderId, mapping: &Mapping) -> Option<(Order, Effect)> {
        let Entry { order, rows, held, .. } = self.entries.remove(&id)?;
        let key = (order.warning.protocol, order.warning.version.serial);
        self.versions.entry(key).and_modify(|count| *count -= 1);
        self.versions.retain(|_, count| *count > 0);
        self.dormant.remove(&id);
        let mut effect = Effect { changed: vec![Part::Order(id)], ..Effect::default() };
        if held > 0 {
            self.rows.amend(&rows, |holders, _| holders.remove(|own| own == id));
            effect.rows.push(rows);
        }
        if !self.names.is_empty() {
            let names = order.scope.loose_names(mapping);
            self.names.amend(&names, |orders, _| orders.retain(|&own| own != id));
        }
        // A release matters only while an order that is older than it remains.
        let oldest = self.entries.keys().next().copied();
        while let Some(first) = self.releases.first_entry()
            && oldest.is_none_or(|oldest| first.key().0 <= oldest)
        {
            let (id, _) = first.remove_entry();
            self.release_by_hash.remove(&id.1);
            effect.changed.push(Part::Release(id));
        }
        Some((order, effect))
    }

    fn index(&mut self, id: OrderId, rows: Set<RowId>, mapping: &Mapping) {
        let Some(entry) = self.entries.get_mut(&id) else { return };
        let names = entry.order.scope.loose_names(mapping);
        self.rows.modify(&rows, |holders, _| add_in_order(&mut holders.orders, id));
        self.names.modify(&names, |orders, _| add_in_order(orders, id));
        entry.awaited = names.iter().filter(|name| name.is_awaited()).count();
        entry.widening_cells = entry.order.scope.lte().map_or(0, |areas| areas.widened_for.len());
        (entry.held, entry.rows) = (rows.len(), rows);
        self.dormant.extend((entry.held == 0).then_some(id));
    }

    /// Builds the indexes for a mapping. No order is lost by it: one whose rows have all left the
    /// mapping stays in case they return (P6).
    pub fn replay(&mut self, mapping: &Mapping) -> Effect {
        let mut changed = Vec::new();
        (self.rows, self.names, self.dormant) = Default::default();
        let mut pin = |scope: &mut Arc<Scope>, part| {
            if let Some(pinned) = scope.pinned(mapping) {
                *scope = Arc::new(pinned);
                changed.push(part);
            }
        };
        self.entries
            .iter_mut()
            .for_each(|(&id, entry)| pin(&mut entry.order.scope, Part::Order(id)));
        self.releases.iter_mut().for_each(|(&id, own)| pin(&mut own.scope, Part::Release(id)));
        let resolved = self.orders().map(|(id, order)| (id, order.scope.rows(mapping)));
        for (id, rows) in resolved.collect::<Vec<_>>() {
            self.index(id, rows, mapping);
        }
        for release in self.releases.values().cloned().collect::<Vec<_>>() {
            self.take(&release, &release.rows(mapping), mapping);
        }
        Effect { changed, ..Effect::default() }
    }
}

/// Releases.
impl Book {
    /// Keeps the orders that a release is for from being wanted in its rows, or lets them be wanted
    /// again, while the write that makes it is undecided.
    pub fn suspend(&mut self, release: &Release, rows: &Set<RowId>, suspends: bool) -> Effect {
        let (by, mut effect) = (release.before, Effect::default());
        let is_meant = |&&id: &&OrderId| {
            self.entries.get(&id).is_some_and(|entry| release.applies_to(id, &entry.order.warning))
        };
        if self.entries.range(..by).next().is_none() {
            return effect;
        }
        self.rows.amend(rows, |holders, rows| {
            let before = holders.suspended.len();
            match suspends {
                true => holders
                    .suspended
                    .extend(holders.orders.iter().filter(is_meant).map(|&id| (id, by))),
                false => {
                    let freed = holders.suspended.extract_if(.., |(_, own)| *own == by);
                    effect.changed.extend(freed.map(|(id, _)| Part::Order(id)));
                }
            }
            effect.rows.extend((holders.suspended.len() != before).then(|| rows.clone()));
        });
        // A successor takes an undecided write for accepted, and so ends these orders. They count as
        // changed, with what was taken from them before, so that a hand-over brings them back.
        if !effect.changed.is_empty() {
            effect.changed.extend(self.releases.keys().copied().map(Part::Release));
        }
        effect
    }

    /// Takes the release's `rows` and names from the orders that it is for.
    pub fn apply(
        &mut self,
        release: &Release,
        rows: &Set<RowId>,
        mapping: &Mapping,
    ) -> (Effect, Release) {
        let (mut effect, old_numbers) = self.take(release, rows, mapping);
        // Where no row tells what a stop is for, it is for all of the warning that has none.
        if release.whom.is_stop() || matches!(*release.scope, Scope::Everywhere(_)) {
            let dormant = self.dormant.iter().filter_map(|id| Some((*id, self.entries.get(id)?)));
            for (id, entry) in dormant.filter(|(id, e)| release.applies_to(*id, &e.order.warning)) {
                effect.hit_by_name = true;
                effect.emptied.extend((entry.awaited == 0).then_some(id));
            }
        }
        let mut release = release.clone();
        if !old_numbers.is_empty()
            && let Scope::Lte(areas) = Arc::make_mut(&mut release.scope)
        {
            areas.pins = areas.pins.union(&old_numbers.into());
        }
        (effect, release)
    }

    /// Keeps a release for later mappings, if an order remains that it can be for.
    pub fn keep(&mut self, release: Release) -> Effect {
        let mut effect = Effect::default();
        if self.entries.range(..release.before).next().is_none() {
            return effect;
        }
        let id = (release.before, FxBuildHasher.hash_one((release.whom, &release.scope)));
        let same = self.release_by_hash.get(&id.1).map(|&before| (before, id.1)).filter(|old| {
            self.release(*old)
                .is_some_and(|old| (old.whom, &old.scope) == (release.whom, &release.scope))
        });
        if same.is_none_or(|old| old < id) {
            effect.changed.extend(same.into_iter().chain([id]).map(Part::Release));
            same.map(|old| self.releases.remove(&old));
            self.restore_release(id, release);
        }
        effect
    }

    pub fn has_release_after(&self, id: OrderId) -> bool {
        self.releases.last_key_value().is_some_and(|(&(before, _), _)| before > id)
    }

    /// Forgets what a start assumed of an undecided write. The book needs a replay afterwards.
    pub fn retract(&mut self, write: OrderId) -> Effect {
        let own = self.releases.extract_if((write, 0)..=(write, u64::MAX), |_, own| own.is_assumed);
        Effect { changed: own.map(|(id, _)| Part::Release(id)).collect(), ..Effect::default() }
    }

    pub fn restore_release(&mut self, id: ReleaseId, release: Release) {
        self.release_by_hash.insert(id.1, id.0);
        self.releases.insert(id, release);
    }

    /// Also returns the virtual cells that the release named by a number that they had before.
    fn take(
        &mut self,
        release: &Release,
        rows: &Set<RowId>,
        mapping: &Mapping,
    ) -> (Effect, Vec<Pin>) {
        let (mut effect, mut old_numbers) = (Effect::default(), Vec::new());
        let mut also = self.covered_rows(release, rows, mapping);
        for (id, mut names) in self.take_names(release) {
            let Some(entry) = self.entries.get_mut(&id) else { continue };
            let other = (&*release.scope, release.whom.clears_old_numbers());
            let spared = entry.order.scope.spared_old_numbers(mapping, other, &names);
            // U3: as one of the cells that hold a tracking area, it is stopped all the same.
            let widening = entry.order.scope.lte().map(|areas| areas.widened_for.clone());
            let kept = spared.difference(&widening.unwrap_or_default());
            let kept: Set<_> = kept.iter().copied().map(Name::Cell).collect();
            names.retain(|name| !kept.contains(name));
            self.names.modify(&kept, |orders, _| add_in_order(orders, id));
            entry.awaited -= names.iter().filter(|name| name.is_awaited()).count();
            effect.hit_by_name = true;
            let by_name = entry.rows_held_by(&names, &spared, mapping, &mut old_numbers);
            also.push((id, by_name));
        }
        self.take_rows(rows, |id, warning| release.applies_to(id, warning), &mut effect);
        for (id, rows) in also {
            self.take_rows(&rows, |own, _| own == id, &mut effect);
            effect.emptied.push(id);
        }
        let is_empty = |id: &OrderId| self.entries.get(id).is_some_and(|e| e.held + e.awaited == 0);
        effect.emptied.retain(is_empty);
        (effect, old_numbers)
    }

    fn take_names(&mut self, release: &Release) -> BTreeMap<OrderId, Vec<Name>> {
        let mut taken = BTreeMap::<_, Vec<_>>::new();
        if self.names.is_empty() {
            return taken;
        }
        let names = release.scope.releases(|| self.names.select(|_| true));
        self.names.amend(&names, |orders, names| {
            let is_meant = |id: &mut OrderId| {
                self.entries
                    .get(id)
                    .is_some_and(|entry| release.applies_to(*id, &entry.order.warning))
            };
            orders
                .extract_if(.., is_meant)
                .for_each(|id| taken.entry(id).or_default().extend(&**names));
        });
        taken
    }

    /// L7: takes the service areas in which a write has failed out of its order's scope.
    pub fn leave_out(&mut self, id: OrderId, failed: &Set<Sai>, mapping: &Mapping) -> Effect {
        let scope = Arc::new(Scope::ServiceAreas(failed.clone()));
        let release = Release::new(OrderId(u64::MAX), Whom::Order { id, is_stop: true }, scope);
        let (mut effect, _) = self.take(&release, &release.rows(mapping), mapping);
        let edited = self.edit(id, |order| {
            if let Scope::ServiceAreas(areas) = Arc::make_mut(&mut order.scope) {
                *areas = areas.difference(failed);
            }
        });
        effect.changed.extend(edited.changed);
        effect
    }

    fn take_rows(
        &mut self,
        rows: &Set<RowId>,
        is_meant: impl Fn(OrderId, &Warning) -> bool,
        effect: &mut Effect,
    ) {
        self.rows.amend(rows, |holders, rows| {
            let before = holders.orders.len();
            holders.remove(|id| {
                let entry = self.entries.get_mut(&id);
                let Some(entry) = entry.filter(|entry| is_meant(id, &entry.order.warning)) else {
                    return false;
                };
                entry.held -= rows.len();
                self.dormant.extend((entry.held == 0).then_some(id));
                effect.emptied.extend((entry.held + entry.awaited == 0).then_some(id));
                true
            });
            effect.rows.extend((holders.orders.len() != before).then(|| rows.clone()));
        });
    }

    /// U1: the rows beside those of a stop that go with them, because of how their write named
    /// their service area.
    fn covered_rows(
        &self,
        release: &Release,
        stopped: &Set<RowId>,
        mapping: &Mapping,
    ) -> Vec<(OrderId, Set<RowId>)> {
        let (table, mut covered) = (mapping.umts(), Vec::new());
        if !release.whom.is_stop() || release.scope.lte().is_none() {
            return covered;
        }
        for (holders, beside) in self.rows.within(&table.whole_areas(stopped).difference(stopped)) {
            for &id in &holders.orders {
                let order = self.order(id).filter(|order| release.applies_to(id, &order.warning));
                if let Some(areas) = order.and_then(|order| order.scope.lte()) {
                    covered.push((id, beside.filter(|&row| areas.is_covered(table, row, stopped))));
                }
            }
        }
        covered.retain(|(_, rows)| !rows.is_empty());
        covered
    }
}

fn add_in_order(orders: &mut Vec<OrderId>, id: OrderId) {
    orders.insert(orders.partition_point(|&own| own < id), id);
}

impl Entry {
    /// The rows that go with these loose names: widened tracking areas with their last cell (U3),
    /// and on a stop the service areas that it names by their old virtual cells (P6).
    fn rows_held_by(
        &mut self,
        names: &[Name],
        spared: &Set<Ecgi>,
        mapping: &Mapping,
        old_numbers: &mut Vec<Pin>,
    ) -> Set<RowId> {
        let Some(areas) = self.order.scope.lte() else { return Set::new() };
        let as_cell = |name: &Name| if let Name::Cell(cell) = name { Some(*cell) } else { None };
        let cells: Set<_> = names.iter().filter_map(as_cell).collect();
        self.widening_cells -= cells.intersection(&areas.widened_for).len();
        let pins =
            areas.all_pins().filter(|(_, cell)| cells.contains(cell) && !spared.contains(cell));
        let pins: Vec<_> = pins.collect();
        let renumbered: Set<_> = rows_of_pins(mapping.umts(), &pins).collect();
        old_numbers.extend(pins);
        match self.widening_cells {
            0 => renumbered.union(&areas.rows_of_widening(mapping.umts())),
            _ => renumbered,
        }
    }
}

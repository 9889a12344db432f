//! From rows to targets, and how cells and tracking areas lie in each other (L6).
//!
//! A cell has the claims of its own rows and those of its tracking area, and sees every request for
//! either. So it is never stopped while its tracking area wants its copy, and is written again when
//! a request for the tracking area has taken that away.

use std::collections::{BTreeMap, BTreeSet};

use super::slot::{Channel, Op, Slot};
use super::{Dialect, Pools, amf};
use crate::engine::base::{AreaMap, Context};
use crate::engine::core::{Book, WatchId};
use crate::engine::node::shared::{Claim, Ledger, LedgerId, Repeat, claims_by};
use crate::mapping::{PoolTable, RowId};
use crate::model::{PeerName, Reference, Set, Tai, Target, Version};

/// What reloads have moved under the slots, and what the mapping therefore no longer shows.
#[derive(Default)]
pub struct Moves {
    /// The tracking areas with a slot in a pool that has no row for it.
    tais: BTreeSet<Tai>,
    /// The cells with a slot, under the tracking areas that they had before.
    cells: BTreeSet<(Tai, Target)>,
}

impl Moves {
    pub fn note(&mut self, slot: &Slot, targets: &Set<Target>) {
        self.tais.extend(targets.iter().map(|target| target.tai));
        for &tai in slot.former_tais() {
            self.cells.extend(targets.iter().map(|&target| (tai, target)));
        }
    }

    /// The cells that may lie in these tracking areas, though they may lie in another too.
    pub fn doubtful_cells(&self, table: &PoolTable, tais: &Set<Tai>) -> Set<Target> {
        let moved =
            self.cells.iter().filter(|(tai, own)| tais.contains(tai) || tais.contains(&own.tai));
        let ambiguous = table.ambiguous_cells().iter().filter(|(_, own)| own.intersects(tais));
        let ambiguous = ambiguous.map(|(cell, own)| Target::of_cell(own[0], *cell));
        moved.map(|&(_, target)| target).chain(ambiguous).collect()
    }
}

/// The targets and the rows that these rows have in each pool.
pub fn by_pool(
    table: &PoolTable,
    rows: &Set<RowId>,
) -> BTreeMap<PeerName, (Set<Target>, Set<RowId>)> {
    let pools = table.by_pool(rows).into_iter();
    pools.map(|(pool, rows)| (pool.name.clone(), (table.targets(&rows), rows))).collect()
}

/// All rows of those cells among these rows that more than one pool may reach.
fn rows_of_split_cells(table: &PoolTable, rows: &Set<RowId>) -> Set<RowId> {
    let rows = rows.iter().filter(|_| !table.split_tais().is_empty());
    let targets = rows.map(|&row| table.target(row));
    let split = targets.filter(|own| own.cell.is_some() && table.split_tais().contains(&own.tai));
    split.flat_map(|cell| table.rows_of_target(cell)).collect()
}

/// The claims on the targets of these rows of a pool. A cell that another pool reaches too inherits
/// the claims that it has there, so that the two pools never work against each other.
fn claims_in_pool(
    cx: &Context,
    book: &Book,
    (dialect, pool): (&Dialect, &PeerName),
    rows: &Set<RowId>,
) -> AreaMap<Target, Vec<Claim>> {
    let (table, timing) = (dialect.table(&cx.mapping), |warning: &_| dialect.timing(warning));
    let of_pool = table.pool(pool).map(|pool| pool.rows.clone()).unwrap_or_default();
    let own = match of_pool == *rows {
        true => of_pool,
        false => of_pool.intersection(&table.with_same_targets(rows)),
    };
    let foreign = rows_of_split_cells(table, &own).difference(&own);
    let project = |rows: &Set<RowId>| table.targets(rows);
    let mut claims = claims_by(cx, (book, &own), timing, project);
    for (theirs, cells) in claims_by(cx, (book, &foreign), timing, project).groups() {
        claims.modify(cells, |claims, _| inherit(claims, theirs.iter()));
    }
    amf::with_coordinates(book, claims)
}

fn inherit<'a>(claims: &mut Vec<Claim>, more: impl Iterator<Item = &'a Claim>) {
    claims.extend(more.map(Claim::inherited));
    claims.sort();
    claims.dedup_by_key(|claim| claim.order);
}

/// The slots that another gateway has for these targets, under the targets of this one's mapping (L6).
pub fn under_present_targets(
    table: &PoolTable,
    slot: &Slot,
    targets: &Set<Target>,
) -> Vec<(Slot, Set<Target>)> {
    let mut groups = BTreeMap::<_, Vec<Target>>::new();
    for &old in targets.iter() {
        let new = present_target(table, old);
        groups.entry((new != old).then_some((old.tai, new.tai))).or_default().push(new);
    }
    let moved = |(tais, targets): (Option<(Tai, Tai)>, Vec<Target>)| {
        let mut slot = slot.clone();
        tais.inspect(|&(old, new)| slot.leave(old, new));
        (slot, targets.into())
    };
    groups.into_iter().map(moved).collect()
}

/// A cell goes by the tracking area that the mapping now gives it, if it gives one.
pub fn present_target(table: &PoolTable, target: Target) -> Target {
    table.rows_of_target(target).next().map_or(target, |row| table.target(row))
}

/// The tracking areas of those targets that are whole ones.
pub fn whole_tais(targets: &[Target]) -> Set<Tai> {
    targets.iter().filter(|target| target.cell.is_none()).map(|target| target.tai).collect()
}

/// Every tracking area that the mapping gives a target.
pub fn tais_of(table: &PoolTable, target: Target) -> impl Iterator<Item = Tai> {
    let all = target.ecgi().and_then(|cell| table.ambiguous_cells().get(&cell));
    let others =
        all.into_iter().flat_map(|all| all.iter().copied()).filter(move |&tai| tai != target.tai);
    std::iter::once(target.tai).chain(others)
}

/// The cells in these tracking areas that have a slot.
pub fn cells_in(ledger: &Ledger<Slot>, tais: &[Tai]) -> Set<Target> {
    let ranges = tais.iter().map(|&tai| Target::cells_in(tai).into_inner());
    ranges.flat_map(|(first, last)| ledger.slots().between(first, last)).collect()
}

impl Pools {
    /// With no rows, anything of the reference may have changed.
    pub(super) fn want_targets(
        &mut self,
        cx: &mut Context,
        reference: Reference,
        book: &Book,
        changed: Option<&Set<RowId>>,
    ) {
        let mapping = cx.mapping.clone();
        let table = self.dialect.table(&mapping);
        if table.pools().is_empty() && self.pools.is_empty() {
            return;
        }
        let rows = table.pool_rows(&changed.cloned().unwrap_or_else(|| book.all_rows()));
        let mut pools = by_pool(table, &rows.union(&rows_of_split_cells(table, &rows)));
        if changed.is_none() {
            for id in self.ledgers.ids(Channel::of_reference(reference)) {
                let (targets, _) = pools.entry(id.1.clone()).or_default();
                *targets = targets.union(&self.follow_mapping(cx, &id, reference, targets));
            }
        }
        for (pool, (targets, rows)) in pools {
            let inside = self
                .cells_inside(table, (reference, &pool), &whole_tais(&targets))
                .difference(&targets);
            let rows =
                rows.union(&inside.iter().flat_map(|&cell| table.rows_of_target(cell)).collect());
            let claims = claims_in_pool(cx, book, (self.dialect, &pool), &rows);
            let claimed = claims
                .groups()
                .flat_map(|(claims, _)| claims)
                .map(|claim| Channel::of(claim.version));
            let used = self
                .ledgers
                .of_node(&pool, Channel::of_reference(reference))
                .into_iter()
                .map(|id| id.0);
            for &channel in claimed.chain(used).collect::<Set<_>>().iter() {
                self.want_in(
                    cx,
                    &(channel, pool.clone()),
                    reference,
                    &targets.union(&inside),
                    &claims,
                );
            }
        }
    }

    /// L4: a KILL of an unknown reference becomes a Stop wherever no other area holds the version.
    pub(super) fn forward_stop(&mut self, cx: &mut Context, watch: WatchId, version: Version) {
        let channel = Channel::of(version);
        if channel != Channel::Etws && self.ledgers.channels(channel..=channel).next().is_none() {
            self.ledgers.note_forwarded(cx, channel);
        }
        for (pool, targets) in self.ledgers.watched(watch) {
            let id = (channel, pool);
            self.make_slots(cx, &id, &targets);
            self.ledgers.touch(&id).update(cx, &targets, |slot| slot.forward_stop(version));
            // U15: an SBc-AP CBC's response depends on how this goes.
            if self.serves_sbcap(&id.1) {
                self.ledgers.follow((watch, version.reference()), &id, &targets);
            }
        }
    }

    /// Gives the cells among these targets that have no slot one like that of their tracking area.
    pub(super) fn make_slots(
        &mut self,
        cx: &mut Context,
        id: &LedgerId<Slot>,
        targets: &Set<Target>,
    ) {
        let ledger = self.ledgers.touch(id);
        for (whole, cells) in around(self.dialect.table(&cx.mapping), ledger, targets) {
            let used = ledger.slots().among(&cells);
            ledger.update(cx, &cells.difference(&used), |slot| *slot = Slot::inside(&whole));
        }
    }

    /// A request through one pool may have reached cells that have a slot in another.
    pub(super) fn disturb_other_pools(
        &mut self,
        cx: &mut Context,
        id: &LedgerId<Slot>,
        targets: &Set<Target>,
        op: Op,
    ) {
        let now = cx.now();
        for (other, overlapping) in self.in_other_pools(cx, id, targets) {
            // A Stop that makes way for a primary is in vain if the other pool's text gets there first.
            let own =
                self.ledgers.get(id).map(|own| own.slots().within(targets)).unwrap_or_default();
            let makes_way = op.broadcast().is_none()
                && own.iter().any(|(slot, _)| slot.owes_primary(op.version(), now));
            self.ledgers.touch(&other).amend(cx, &overlapping, |slot| {
                slot.disturbed(op, now);
                if makes_way {
                    slot.page_again(op.version());
                }
            });
            if let (Op::Stop(version), Some(pool)) = (op, self.pools.get_mut(&other.1)) {
                pool.recent.note_foreign_stop(version);
            }
        }
    }

    fn want_in(
        &mut self,
        cx: &mut Context,
        id: &LedgerId<Slot>,
        reference: Reference,
        targets: &Set<Target>,
        own: &AreaMap<Target, Vec<Claim>>,
    ) {
        let (mapping, now) = (cx.mapping.clone(), cx.now());
        let repeat =
            if self.serves_sbcap(&id.1) { Repeat::SameBroadcast } else { Repeat::OwnBroadcast };
        let mut claims = AreaMap::<Target, Vec<Claim>>::default();
        for (own, targets) in own.grouped(targets) {
            let own = own.iter().filter(|claim| Channel::of(claim.version) == id.0);
            claims.modify(&targets, |claims, _| claims.extend(own.clone()));
        }
        if !claims.is_empty() {
            self.ledgers.note_written(id.0);
        }
        let wholes = targets.filter(|target| target.cell.is_none());
        let (cells, claimed) = (targets.difference(&wholes), claims.select(|_| true));
        // A new cell starts from what its tracking area had before this change.
        self.make_slots(cx, id, &claimed);
        let ledger = self.ledgers.touch(id);
        let apply = |cx: &mut Context,
                     ledger: &mut Ledger<Slot>,
                     claims: &AreaMap<_, Vec<_>>,
                     targets: &Set<Target>| {
            let groups = claims.grouped(targets);
            let unclaimed = targets
                .difference(&targets.joined_from(groups.iter().map(|own| own.1.clone()).collect()));
            groups.iter().for_each(|(claims, targets)| {
                ledger.update(cx, targets, |slot| slot.want((reference, claims), repeat, now))
            });
            ledger.amend(cx, &unclaimed, |slot| slot.want((reference, &[]), repeat, now));
        };
        apply(cx, ledger, &claims, &wholes);
        let used = ledger.slots().among(&cells);
        for (whole, cells) in
            around(self.dialect.table(&mapping), ledger, &used.union(&claimed.difference(&wholes)))
        {
            claims.modify(&cells, |claims, _| inherit(claims, whole.claims_of(reference)));
        }
        apply(cx, ledger, &claims, &cells);
        self.meet_other_pools(cx, id, targets, &claimed);
    }

    /// The cells of a pool that have a slot for a reference, and may lie in these tracking areas.
    fn cells_inside(
        &self,
        table: &PoolTable,
        (reference, pool): (Reference, &PeerName),
        tais: &Set<Tai>,
    ) -> Set<Target> {
        if tais.is_empty() {
            return Set::new();
        }
        let doubtful = self.moves.doubtful_cells(table, tais);
        let ledgers = self.ledgers.of_node(pool, Channel::of_reference(reference));
        let ledgers = ledgers.iter().filter_map(|id| self.ledgers.get(id));
        let used =
            |ledger: &Ledger<Slot>| doubtful.filter(|&cell| ledger.slots().get(cell).is_some());
        ledgers.map(|ledger| cells_in(ledger, tais).union(&used(ledger))).sum()
    }

    /// After a reload: moves the slots of cells that have changed their tracking area. Returns the
    /// targets with a slot for the reference that are not among those `claimed` now.
    fn follow_mapping(
        &mut self,
        cx: &mut Context,
        id: &LedgerId<Slot>,
        reference: Reference,
        claimed: &Set<Target>,
    ) -> Set<Target> {
        let (mapping, ledger) = (cx.mapping.clone(), self.ledgers.touch(id));
        let is_its = |slot: &Slot| {
            id.0 != Channel::Etws || slot.versions().any(|own| own.reference() == reference)
        };
        let mut unclaimed = ledger.slots().select(is_its).difference(claimed).to_vec();
        for old in &mut unclaimed {
            self.moves.tais.insert(old.tai);
            let new = Some(present_target(self.dialect.table(&mapping), *old));
            let Some((new, mut moved)) =
                new.filter(|new| new != old).zip(ledger.slots().get(*old).cloned())
            else {
                continue;
            };
            moved.leave(old.tai, new.tai);
            self.moves.note(&moved, &[new].into());
            let around = || ledger.slots().get(Target::whole(new.tai)).map(Slot::inside);
            let there = ledger.slots().get(new).cloned().or_else(around);
            there.inspect(|there| moved.join(there));
            ledger.update(cx, &[*old].into(), |slot| *slot = Slot::default());
            ledger.update(cx, &[new].into(), |slot| *slot = moved.clone());
            *old = new;
        }
        unclaimed.into()
    }

    /// Where two pools reach the same cells, neither slot knows all that happens there.
    fn meet_other_pools(
        &mut self,
        cx: &mut Context,
        id: &LedgerId<Slot>,
        targets: &Set<Target>,
        claimed: &Set<Target>,
    ) {
        for (other, overlapping) in self.in_other_pools(cx, id, targets) {
            let ledger = self.ledgers.touch(&other);
            ledger.amend(cx, &overlapping, Slot::meet_other_pool);
            let groups = ledger.slots().within(&overlapping).into_iter();
            let unwanted = Vec::from_iter(
                groups.map(|(slot, theirs)| (Vec::from_iter(slot.unwanted_copies()), theirs)),
            );
            let tais: Set<_> = overlapping.iter().map(|target| target.tai).collect();
            let ledger = self.ledgers.touch(id);
            ledger.amend(cx, &targets.filter(|own| tais.contains(&own.tai)), Slot::meet_other_pool);
            for (copies, theirs) in unwanted.iter().filter(|(copies, _)| !copies.is_empty()) {
                ledger.amend(cx, &sharing_a_cell(targets, theirs), |slot| {
                    copies.iter().for_each(|copy| slot.meet_unwanted(copy))
                });
            }
        }
        for (other, overlapping) in self.in_other_pools(cx, id, &targets.difference(claimed)) {
            self.ledgers.touch(&other).amend(cx, &overlapping, Slot::unobserved);
        }
    }

    /// The slots of the same channel in other pools that may share a cell with these targets.
    fn in_other_pools(
        &self,
        cx: &Context,
        id: &LedgerId<Slot>,
        targets: &Set<Target>,
    ) -> Vec<(LedgerId<Slot>, Set<Target>)> {
        let table = self.dialect.table(&cx.mapping);
        if table.split_tais().is_empty() && self.moves.tais.is_empty() {
            return Vec::new();
        }
        let targets = targets.filter(|own| {
            table.split_tais().contains(&own.tai) || self.moves.tais.contains(&own.tai)
        });
        let tais = whole_tais(&targets);
        let wholes = targets.iter().flat_map(|&target| tais_of(table, target)).map(Target::whole);
        let near = targets.union(&wholes.collect()).union(&self.moves.doubtful_cells(table, &tais));
        let others = self
            .ledgers
            .within(id.0..=id.0)
            .filter(|(other, _)| other != id && !targets.is_empty());
        let overlapping = others.map(|(other, ledger)| {
            let used = ledger.slots().within(&near).into_iter().map(|(_, targets)| targets);
            (other, used.chain([cells_in(ledger, &tais)]).sum::<Set<_>>())
        });
        overlapping.filter(|(_, targets)| !targets.is_empty()).collect()
    }
}

/// Those of the `targets` that are, lie in or contain one of the `others`.
fn sharing_a_cell(targets: &Set<Target>, others: &Set<Target>) -> Set<Target> {
    let tais: Set<_> = others.iter().map(|other| other.tai).collect();
    targets.filter(|own| match own.cell {
        Some(_) => others.contains(own) || others.contains(&Target::whole(own.tai)),
        None => tais.contains(&own.tai),
    })
}

/// The slots of whole tracking areas, each with those of the `targets` that are cells in it.
fn around(
    table: &PoolTable,
    ledger: &Ledger<Slot>,
    targets: &Set<Target>,
) -> Vec<(Slot, Set<Target>)> {
    let cells = targets.filter(|target| target.cell.is_some());
    let tais = cells.chunk_by(|a, b| a.tai == b.tai).map(|same| same[0].tai);
    let further = table.ambiguous_cells().values().flat_map(|tais| tais.iter().copied());
    let inside = |(slot, wholes): (&Slot, Set<Target>)| {
        let inside = cells
            .filter(|&cell| tais_of(table, cell).any(|tai| wholes.contains(&Target::whole(tai))));
        (!inside.is_empty()).then(|| (slot.clone(), inside))
    };
    ledger
        .slots()
        .within(&tais.chain(further).map(Target::whole).collect())
        .into_iter()
        .filter_map(inside)
        .collect()
}

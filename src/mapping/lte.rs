//! The rows that SABP CBCs name: the LTE targets of each service area, and its 2G cells.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::RowId;
use super::gsm::GsmRow;
use super::index::{Index, prefix};
use super::row::{NO_NODE, Row};
use crate::model::{Ecgi, GlobalEnbId, PeerName, Sai, Set, Tai, Target};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LteRow {
    pub area: Sai,
    /// An index into [`LteTable::pools`].
    pub pool: u16,
    pub target: Target,
}

impl LteRow {
    /// The row of a 2G cell only holds its number among the rows of its service area. It has no
    /// pool, and its target means nothing.
    pub(super) fn of(row: &Row) -> Option<Self> {
        let pool = if row.pool().is_some() { row.pool } else { NO_NODE };
        (row.pool != NO_NODE).then(|| Self { area: row.area, pool, target: row.target() })
    }

    fn has_pool(&self) -> bool {
        self.pool != NO_NODE
    }
}

#[derive(Debug)]
pub struct PoolRows {
    pub name: PeerName,
    pub rows: Set<RowId>,
}

#[derive(Debug, Default)]
pub struct LteTable {
    rows: Vec<LteRow>,
    /// The rows that have no pool.
    of_others: Set<RowId>,
    areas: Set<Sai>,
    pools: Vec<PoolRows>,
    by_cell: Index,
    /// The rows that have no cell.
    by_tai: Index,
    /// The rows whose cell is in another row too.
    shared: Set<RowId>,
    /// The tracking areas that have rows in more than one pool.
    split_tais: Set<Tai>,
    /// The cells that the rows place in more than one tracking area (L6).
    ambiguous: BTreeMap<Ecgi, Set<Tai>>,
}

fn cell(row: &LteRow) -> Option<Ecgi> {
    row.target.ecgi()
}

fn whole_tai(row: &LteRow) -> Option<Tai> {
    (row.has_pool() && row.target.cell.is_none()).then_some(row.target.tai)
}

impl LteTable {
    /// The rows of this table are numbered from here, so that one set can hold rows of both.
    pub const FIRST_ROW: RowId = 1 << 31;

    pub(super) fn new(mut rows: Vec<LteRow>, names: &[PeerName]) -> Self {
        rows.sort_unstable();
        rows.dedup_by(|a, b| a == b && a.has_pool());
        rows.shrink_to_fit();
        let numbered = rows.iter().zip(Self::FIRST_ROW..);
        let mut table = Self {
            of_others: numbered.filter(|(row, _)| !row.has_pool()).map(|(_, id)| id).collect(),
            pools: number_pools(&mut rows, names),
            areas: rows.chunk_by(|a, b| a.area == b.area).map(|rows| rows[0].area).collect(),
            by_cell: Index::new(&rows, cell),
            by_tai: Index::new(&rows, whole_tai),
            rows,
            ..Self::default()
        };
        table.find_shared_cells();
        table.find_split_tais();
        table
    }

    /// Gives these rows of 2G cells their numbers. They are all that the table was made with.
    pub(super) fn number_gsm_rows<'a>(
        &self,
        rows: impl Iterator<Item = &'a Row>,
    ) -> impl Iterator<Item = GsmRow> {
        let mut rows = Vec::from_iter(rows.filter_map(|row| Some((row.area, row.gsm()?))));
        rows.sort();
        let rows = rows.into_iter().zip(self.of_others.iter().copied());
        rows.map(|((_, (bsc, cell)), id)| GsmRow { id, bsc, cell: cell.into() })
    }

    /// Those of these rows that have a pool.
    pub fn pool_rows(&self, rows: &Set<RowId>) -> Set<RowId> {
        rows.split_below(&Self::FIRST_ROW).1.difference(&self.of_others)
    }

    fn find_shared_cells(&mut self) {
        let (row, mut shared) = (|&index: &u32| &self.rows[index as usize], Vec::new());
        let by_cell = self.by_cell.ids().chunk_by(|a, b| cell(row(a)) == cell(row(b)));
        for same in by_cell.filter(|same| same.len() > 1) {
            shared.extend(same.iter().map(|index| Self::FIRST_ROW + index));
            let tais = || same.iter().map(|index| row(index).target.tai);
            if tais().min() != tais().max() {
                self.ambiguous.extend(cell(row(&same[0])).map(|cell| (cell, tais().collect())));
            }
        }
        self.shared = shared.into();
    }

    fn find_split_tais(&mut self) {
        let mut first_pool = FxHashMap::default();
        let is_further =
            |row: &&LteRow| *first_pool.entry(row.target.tai).or_insert(row.pool) != row.pool;
        let rows = self.rows.iter().filter(|row| self.pools.len() > 1 && row.has_pool());
        let ambiguous = self.ambiguous.values().flat_map(|tais| tais.iter().copied());
        self.split_tais =
            rows.filter(is_further).map(|row| row.target.tai).chain(ambiguous).collect();
    }

    /// The tracking areas in which two pools may reach the same cell.
    pub fn split_tais(&self) -> &Set<Tai> {
        &self.split_tais
    }

    #[inline]
    pub fn row(&self, id: RowId) -> &LteRow {
        &self.rows[(id - Self::FIRST_ROW) as usize]
    }

    pub fn all_rows(&self) -> Range<RowId> {
        Self::FIRST_ROW..Self::FIRST_ROW + self.rows.len() as RowId
    }

    /// The rows of each of these rising areas, in one pass over the table.
    pub fn rows_of_areas<'a>(
        &'a self,
        areas: &'a [Sai],
    ) -> impl Iterator<Item = (Sai, Range<RowId>)> {
        let mut next = 0;
        areas.iter().map(move |&area| {
            if self.rows.get(next).is_some_and(|row| row.area < area) {
                next += prefix(&self.rows[next..], |row| row.area < area).len();
            }
            let first = Self::FIRST_ROW + next as RowId;
            next += self.rows[next..].iter().take_while(|row| row.area == area).count();
            (area, first..Self::FIRST_ROW + next as RowId)
        })
    }

    /// All rows of this row's service area.
    pub fn siblings(&self, id: RowId) -> Range<RowId> {
        let (area, (before, after)) =
            (self.row(id).area, self.rows.split_at((id - Self::FIRST_ROW) as usize));
        let before = before.len() - before.partition_point(|row| row.area != area);
        let after = after.partition_point(|row| row.area == area);
        id - before as RowId..id + after as RowId
    }

    /// The rows of any pool that have this cell, under any tracking area, or this whole tracking area.
    pub fn rows_of_target(&self, target: Target) -> impl Iterator<Item = RowId> {
        let indexes = match target.ecgi() {
            Some(wanted) => self.by_cell.find(&self.rows, cell, wanted..=wanted),
            None => self.by_tai.find(&self.rows, whole_tai, target.tai..=target.tai),
        };
        indexes.iter().map(|index| Self::FIRST_ROW + index)
    }

    /// These rows, and every other row that has one of their targets.
    pub fn with_same_targets(&self, rows: &Set<RowId>) -> Set<RowId> {
        if rows.len() == self.rows.len() - self.of_others.len() {
            return rows.clone();
        }
        let wholes = rows.filter(|&id| self.row(id).target.cell.is_none());
        let shared = rows.intersection(&self.shared);
        let targets: Set<_> =
            wholes.iter().chain(&*shared).map(|&id| self.row(id).target).collect();
        rows.union(&targets.iter().flat_map(|&target| self.rows_of_target(target)).collect())
    }

    /// The target of a row. A cell is the same cell under any tracking area, so it goes by the
    /// lowest that it has (L6).
    #[inline]
    pub fn target(&self, id: RowId) -> Target {
        let target = self.row(id).target;
        let tais = target.ecgi().and_then(|cell| self.ambiguous.get(&cell));
        Target { tai: tais.map_or(target.tai, |tais| tais[0]), ..target }
    }

    /// The cells that have more than one tracking area, each with all of them.
    pub fn ambiguous_cells(&self) -> &BTreeMap<Ecgi, Set<Tai>> {
        &self.ambiguous
    }

    /// The rows that have a cell of this eNB.
    pub fn rows_of_enb(&self, enb: GlobalEnbId) -> impl Iterator<Item = RowId> {
        self.by_cell.find(&self.rows, cell, enb.cells()).iter().map(|index| Self::FIRST_ROW + index)
    }

    /// Those that have a pool, sorted by area, pool and target, without repeats.
    pub fn rows(&self) -> impl Iterator<Item = &LteRow> + Clone {
        self.rows.iter().filter(|row| row.has_pool())
    }

    pub fn areas(&self) -> &Set<Sai> {
        &self.areas
    }

    /// The pools that have rows, sorted by name.
    pub fn pools(&self) -> &[PoolRows] {
        &self.pools
    }

    pub fn pool(&self, name: &str) -> Option<&PoolRows> {
        self.pools.iter().find(|pool| *pool.name == *name)
    }

    pub fn rows_of_cell(&self, wanted: Ecgi) -> impl Iterator<Item = &LteRow> {
        let ids = self.by_cell.find(&self.rows, cell, wanted..=wanted);
        ids.iter().map(|&id| &self.rows[id as usize])
    }
}

/// Leaves out the pools that have no rows, and numbers the rest in the same order.
fn number_pools(rows: &mut [LteRow], names: &[PeerName]) -> Vec<PoolRows> {
    let mut is_used = vec![false; names.len()];
    rows.iter().filter(|row| row.has_pool()).for_each(|row| is_used[usize::from(row.pool)] = true);
    let (mut pools, mut numbers) = (Vec::new(), Vec::new());
    for (name, is_used) in names.iter().zip(is_used) {
        numbers.push(pools.len() as u16);
        pools.extend(is_used.then(|| PoolRows { name: name.clone(), rows: Set::new() }));
    }
    let mut ids = vec![Vec::new(); pools.len()];
    for (row, id) in rows.iter_mut().zip(LteTable::FIRST_ROW..).filter(|(row, _)| row.has_pool()) {
        row.pool = numbers[usize::from(row.pool)];
        ids[usize::from(row.pool)].push(id);
    }
    pools.iter_mut().zip(ids).for_each(|(pool, ids)| pool.rows = ids.into());
    pools
}

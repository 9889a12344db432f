//! The rows that lead to LTE: the targets of each service area.

use super::index::Index;
use super::row::Row;
use crate::model::{Ecgi, PeerName, Sai, Set, Target};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LteRow {
    pub area: Sai,
    /// An index into [`LteTable::pools`].
    pub pool: u16,
    pub target: Target,
}

impl LteRow {
    pub(super) fn of(row: &Row) -> Option<Self> {
        row.pool().map(|_| Self { area: row.area, pool: row.pool, target: row.target() })
    }
}

#[derive(Debug)]
pub struct PoolAreas {
    pub name: PeerName,
    pub areas: Set<Sai>,
}

#[derive(Debug, Default)]
pub struct LteTable {
    rows: Vec<LteRow>,
    areas: Set<Sai>,
    pools: Vec<PoolAreas>,
    by_cell: Index,
}

fn cell(row: &LteRow) -> Option<Ecgi> {
    row.target.ecgi()
}

impl LteTable {
    pub(super) fn new(mut rows: Vec<LteRow>, names: &[PeerName]) -> Self {
        rows.sort_unstable();
        rows.dedup();
        rows.shrink_to_fit();
        Self {
            pools: number_pools(&mut rows, names),
            areas: rows.chunk_by(|a, b| a.area == b.area).map(|rows| rows[0].area).collect(),
            by_cell: Index::new(&rows, cell),
            rows,
        }
    }

    /// Sorted by area, pool and target, without repeats.
    pub fn rows(&self) -> &[LteRow] {
        &self.rows
    }

    pub fn areas(&self) -> &Set<Sai> {
        &self.areas
    }

    /// The pools that have rows, sorted by name.
    pub fn pools(&self) -> &[PoolAreas] {
        &self.pools
    }

    /// The service areas that have this cell as a target, ascending. An area repeats if its rows
    /// give the cell several pools or tracking areas.
    pub fn areas_of_cell(&self, cell: Ecgi) -> impl Iterator<Item = Sai> {
        self.rows_of_cell(cell).map(|row| row.area)
    }

    pub fn rows_of_cell(&self, wanted: Ecgi) -> impl Iterator<Item = &LteRow> {
        let ids = self.by_cell.find(&self.rows, cell, wanted..=wanted);
        ids.iter().map(|&id| &self.rows[id as usize])
    }
}

/// Leaves out the pools that have no rows, and numbers the rest in the same order.
fn number_pools(rows: &mut [LteRow], names: &[PeerName]) -> Vec<PoolAreas> {
    let mut areas = vec![Vec::new(); names.len()];
    for rows in rows.chunk_by(|a, b| (a.area, a.pool) == (b.area, b.pool)) {
        areas[usize::from(rows[0].pool)].push(rows[0].area);
    }
    let (mut pools, mut numbers) = (Vec::new(), Vec::new());
    for (name, areas) in names.iter().zip(areas) {
        numbers.push(pools.len() as u16);
        if !areas.is_empty() {
            pools.push(PoolAreas { name: name.clone(), areas: areas.into() });
        }
    }
    for row in rows {
        row.pool = numbers[usize::from(row.pool)];
    }
    pools
}

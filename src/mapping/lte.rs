//! The rows that SABP CBCs name: the LTE targets of each service area, its 2G cells and its 5G targets.

use std::ops::{Deref, Range};

use super::RowId;
use super::index::prefix;
use super::pools::{FIRST_OF_SABP, Numbers, PoolTable, TargetRow};
use super::row::{NO_NODE, Row};
use crate::model::{PeerName, Sai, Set};

/// Sorted by area, pool and target, without repeats.
#[derive(Debug, Default)]
pub struct LteTable {
    pools: PoolTable,
    areas: Set<Sai>,
}

impl Deref for LteTable {
    type Target = PoolTable;

    fn deref(&self) -> &PoolTable {
        &self.pools
    }
}

/// The row of a 2G cell or a 5G target only holds its number among the rows of its service area. It
/// has no pool, and its target means nothing.
pub(super) fn row_of(row: &Row) -> Option<TargetRow> {
    let pool = if row.pool().is_some() { row.pool } else { NO_NODE };
    row.is_named_by_sabp().then(|| TargetRow { area: row.area, pool, target: row.target() })
}

impl LteTable {
    /// The rows of this table are numbered from here, so that one set can hold rows of both.
    pub const FIRST_ROW: RowId = FIRST_OF_SABP;

    pub(super) fn new(mut rows: Vec<TargetRow>, names: &[PeerName]) -> Self {
        rows.sort();
        rows.dedup_by(|a, b| a == b && a.has_pool());
        let areas = rows.chunk_by(|a, b| a.area == b.area).map(|rows| rows[0].area).collect();
        Self { areas, pools: PoolTable::new(rows, Numbers::Consecutive, names) }
    }

    /// Gives the rows of 2G and 5G their numbers. `rows` are sorted, and hold all that the table has.
    pub(super) fn number_others<'a>(
        &self,
        rows: &'a [Row],
    ) -> impl Iterator<Item = (&'a Row, RowId)> + Clone {
        rows.iter().filter(|row| row.pool().is_none()).zip(self.of_others.iter().copied())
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

    pub fn areas(&self) -> &Set<Sai> {
        &self.areas
    }
}

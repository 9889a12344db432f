//! The rows that lead to GSM: the cells of each BSC.
//!
//! Such a row stands in the table of the CBCs that name it, among the rows of the other generation
//! that these reach. This table only finds them there.

use std::collections::BTreeMap;

use super::RowId;
use crate::model::{PeerName, Protocol, Sai, Set};

#[derive(Debug)]
pub struct BscCells {
    pub name: PeerName,
    /// The protocol of the CBCs that name its rows.
    pub from: Protocol,
    /// Each as the service area that it counts as (F4).
    pub cells: Set<Sai>,
    pub rows: Set<RowId>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct GsmRow {
    pub id: RowId,
    /// An index into the BSCs.
    pub bsc: usize,
    pub cell: Sai,
}

#[derive(Debug, Default)]
pub struct GsmTable {
    ids: Set<RowId>,
    /// The BSC and the cell of each of `ids`.
    rows: Vec<(u16, Sai)>,
    by_cell: Vec<(Sai, RowId)>,
    /// The rows whose cell is in another row too.
    shared: Set<RowId>,
    bscs: Vec<BscCells>,
}

impl GsmTable {
    /// From rows with rising ids, and the BSCs that they refer to, sorted by name.
    pub(super) fn new(rows: Vec<GsmRow>, names: &[(PeerName, Protocol)]) -> Self {
        let mut by_bsc = BTreeMap::<usize, Vec<GsmRow>>::new();
        rows.iter().for_each(|row| by_bsc.entry(row.bsc).or_default().push(*row));
        let used = Vec::from_iter(by_bsc.keys().copied());
        let bscs = by_bsc.into_iter().map(|(bsc, rows)| BscCells {
            name: names[bsc].0.clone(),
            from: names[bsc].1,
            cells: rows.iter().map(|row| row.cell).collect(),
            rows: rows.iter().map(|row| row.id).collect(),
        });
        let mut by_cell = Vec::from_iter(rows.iter().map(|row| (row.cell, row.id)));
        by_cell.sort();
        let shared = by_cell.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() > 1);
        let renumbered = |row: &GsmRow| used.partition_point(|&bsc| bsc < row.bsc) as u16;
        Self {
            ids: rows.iter().map(|row| row.id).collect(),
            rows: rows.iter().map(|row| (renumbered(row), row.cell)).collect(),
            shared: shared.flatten().map(|&(_, id)| id).collect(),
            by_cell,
            bscs: bscs.collect(),
        }
    }

    /// The BSCs that have rows, sorted by name.
    pub fn bscs(&self) -> &[BscCells] {
        &self.bscs
    }

    pub fn bsc(&self, name: &str) -> Option<&BscCells> {
        let found = self.bscs.binary_search_by(|bsc| (*bsc.name).cmp(name));
        found.ok().map(|index| &self.bscs[index])
    }

    pub fn all_rows(&self) -> &Set<RowId> {
        &self.ids
    }

    /// All rows of these cells.
    pub fn rows_of_cells(&self, cells: &[Sai]) -> Set<RowId> {
        let of_cell = |&cell: &Sai| {
            let rest = &self.by_cell[self.by_cell.partition_point(|&(own, _)| own < cell)..];
            rest.iter().take_while(move |&&(own, _)| own == cell).map(|&(_, id)| id)
        };
        cells.iter().flat_map(of_cell).collect()
    }

    /// Those of these rows that lead to GSM, and the other rows of their cells.
    pub fn whole_cells(&self, rows: &Set<RowId>) -> Set<RowId> {
        let own = self.ids.intersection(rows);
        if own.len() == self.ids.len() {
            return own;
        }
        let shared = own.intersection(&self.shared);
        let cells: Set<_> = self.look_up(&shared).map(|(_, _, cell)| cell).collect();
        own.union(&self.rows_of_cells(&cells))
    }

    /// Those of these rows that lead to GSM, under their BSCs, each with its cells.
    pub fn by_bsc(&self, rows: &Set<RowId>) -> Vec<(&BscCells, Set<Sai>, Set<RowId>)> {
        let own = self.ids.intersection(rows);
        if own.len() == self.ids.len() {
            return self
                .bscs
                .iter()
                .map(|bsc| (bsc, bsc.cells.clone(), bsc.rows.clone()))
                .collect();
        }
        let mut parts = BTreeMap::<u16, (Vec<Sai>, Vec<RowId>)>::new();
        for (id, bsc, cell) in self.look_up(&own) {
            let (cells, ids) = parts.entry(bsc).or_default();
            cells.push(cell);
            ids.push(id);
        }
        let parts = parts.into_iter().map(|(bsc, (cells, ids))| {
            let bsc = &self.bscs[usize::from(bsc)];
            match ids.len() == bsc.rows.len() {
                true => (bsc, bsc.cells.clone(), bsc.rows.clone()),
                false => (bsc, cells.into(), ids.into()),
            }
        });
        parts.collect()
    }

    /// The BSC and the cell of each of these rising rows. One that follows the last needs no search.
    fn look_up<'a>(&'a self, own: &'a [RowId]) -> impl Iterator<Item = (RowId, u16, Sai)> {
        let mut next = 0;
        own.iter().filter_map(move |&id| {
            let is_next = self.ids.get(next) == Some(&id);
            let index = if is_next { next } else { self.ids.binary_search(&id).ok()? };
            next = index + 1;
            Some((id, self.rows[index].0, self.rows[index].1))
        })
    }
}

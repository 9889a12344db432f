//! The rows that SBc-AP CBCs name, indexed by everything that a request can name. They lead to UMTS,
//! or to a 2G cell or a 5G target that counts as a service area (F4).

use std::ops::Range;

use super::index::{Index, side_by_side};
use super::row::{Names, Row, node_by_node};
use crate::model::{Eai, Ecgi, GlobalEnbId, PeerName, Sai, Set, Tai};

/// The number of a row in one mapping: those of the [`UmtsTable`] count from 0.
pub type RowId = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UmtsRow {
    pub area: Sai,
    pub tai: Tai,
    pub cell: Option<Ecgi>,
    pub eai: Option<Eai>,
    /// It is [`Ecgi::NONE`] for a 5G target whose rows have no `virtual_eci` (F4).
    pub virtual_cell: Ecgi,
}

impl UmtsRow {
    pub fn has_virtual_cell(&self) -> bool {
        self.virtual_cell != Ecgi::NONE
    }
}

#[derive(Debug)]
pub struct RncAreas {
    pub name: PeerName,
    pub rows: Range<RowId>,
    pub areas: Set<Sai>,
}

/// Sorted by node and service area, so the rows of an area and of a node are contiguous.
#[derive(Debug, Default)]
pub struct UmtsTable {
    rows: Vec<Row>,
    all_rows: Set<RowId>,
    /// The RNCs, then the BSCs, and then all AMF sets as one.
    nodes: Vec<RncAreas>,
    rnc_count: usize,
    tais_with_cells: Set<Tai>,
    by_tai: Index,
    /// Where each tracking area stands in `by_tai`. A national request looks up all of them.
    tais: Vec<(Tai, Range<usize>)>,
    by_cell: Index,
    by_eai: Index,
    by_area: Index,
    by_virtual_cell: Index,
}

fn tai(row: &Row) -> Option<Tai> {
    Some(row.tai)
}

fn area(row: &Row) -> Option<Sai> {
    Some(row.area)
}

impl UmtsTable {
    /// From sorted rows that all have an RNC, a BSC or an AMF set.
    pub(super) fn new(mut rows: Vec<Row>, names: &Names) -> Self {
        rows.shrink_to_fit();
        let mut end = 0;
        let nodes = rows.chunk_by(|a, b| a.rnc == b.rnc).map(|rows| {
            let start = end;
            end += rows.len() as RowId;
            RncAreas {
                name: names.controller(&rows[0]).clone(),
                rows: start..end,
                areas: rows.chunk_by(|a, b| a.area == b.area).map(|same| same[0].area).collect(),
            }
        });
        let runs = rows.chunk_by(|a, b| a.tai == b.tai);
        let with_cells =
            runs.filter_map(|run| run.iter().find(|row| row.cell().is_some())).map(|row| row.tai);
        let ([by_tai, by_eai], [by_cell, by_area, by_virtual_cell]) = side_by_side(
            rows.len(),
            || [Index::new(&rows, tai), Index::new(&rows, Row::eai)],
            || {
                [
                    Index::new(&rows, Row::cell),
                    Index::in_order(&rows, node_by_node(&rows, area), area),
                    Index::in_order(
                        &rows,
                        node_by_node(&rows, Row::virtual_cell),
                        Row::virtual_cell,
                    ),
                ]
            },
        );
        let nodes: Vec<_> = nodes.collect();
        Self {
            rnc_count: nodes.partition_point(|node| rows[node.rows.start as usize].rnc().is_some()),
            nodes,
            all_rows: (0..rows.len() as RowId).collect(),
            tais_with_cells: with_cells.collect(),
            tais: by_tai.spans(&rows, tai),
            by_tai,
            by_cell,
            by_eai,
            by_area,
            by_virtual_cell,
            rows,
        }
    }

    #[inline]
    pub fn row(&self, id: RowId) -> UmtsRow {
        let row = &self.rows[id as usize];
        UmtsRow {
            area: row.area,
            tai: row.tai,
            cell: row.cell(),
            eai: row.eai(),
            virtual_cell: row.virtual_cell().unwrap_or(Ecgi::NONE),
        }
    }

    #[inline]
    pub fn area(&self, id: RowId) -> Sai {
        self.rows[id as usize].area
    }

    pub fn all_rows(&self) -> &Set<RowId> {
        &self.all_rows
    }

    /// The RNCs that have rows, sorted by name.
    pub fn rncs(&self) -> &[RncAreas] {
        &self.nodes[..self.rnc_count]
    }

    /// Those of these rows that have an RNC.
    pub fn rnc_rows(&self, rows: &Set<RowId>) -> Set<RowId> {
        rows.split_below(&self.rncs().last().map_or(0, |rnc| rnc.rows.end)).0
    }

    pub fn rnc(&self, name: &str) -> Option<&RncAreas> {
        let found = self.rncs().binary_search_by(|rnc| (*rnc.name).cmp(name));
        found.ok().map(|index| &self.nodes[index])
    }

    /// For a 2G cell it is the BSC.
    pub fn rnc_of_row(&self, id: RowId) -> &RncAreas {
        &self.nodes[self.nodes.partition_point(|rnc| rnc.rows.end <= id)]
    }

    /// Ascending.
    pub fn rows_of_tai(&self, wanted: Tai) -> &[RowId] {
        let found = self.tais.binary_search_by_key(&wanted, |(tai, _)| *tai);
        found.map_or(&[], |index| &self.by_tai.ids()[self.tais[index].1.clone()])
    }

    /// The rows with this real cell, ascending.
    pub fn rows_of_cell(&self, cell: Ecgi) -> &[RowId] {
        self.by_cell.find(&self.rows, Row::cell, cell..=cell)
    }

    /// Ascending.
    pub fn rows_of_eai(&self, eai: Eai) -> &[RowId] {
        self.by_eai.find(&self.rows, Row::eai, eai..=eai)
    }

    /// Empty if the area is unknown.
    pub fn rows_of_area(&self, wanted: Sai) -> Range<RowId> {
        span(self.by_area.find(&self.rows, area, wanted..=wanted))
    }

    /// [`Self::rows_of_area`] for each. An area that follows the one before needs no search.
    pub fn rows_of_areas(
        &self,
        areas: impl IntoIterator<Item = Sai>,
    ) -> impl Iterator<Item = Range<RowId>> {
        let mut rows = 0..0;
        areas.into_iter().map(move |area| {
            let following = self.rows[rows.end as usize..].iter();
            rows = match following.take_while(|row| row.area == area).count() {
                0 => self.rows_of_area(area),
                count => rows.end..rows.end + count as RowId,
            };
            rows.clone()
        })
    }

    /// Empty if the cell is unknown.
    pub fn rows_of_virtual_cell(&self, cell: Ecgi) -> Range<RowId> {
        span(self.by_virtual_cell.find(&self.rows, Row::virtual_cell, cell..=cell))
    }

    /// All rows of this row's service area.
    pub fn siblings(&self, id: RowId) -> Range<RowId> {
        let area = self.area(id);
        let (before, after) = self.rows.split_at(id as usize);
        let before = before.iter().rev().take_while(|row| row.area == area).count();
        let after = after.iter().take_while(|row| row.area == area).count();
        id - before as RowId..id + after as RowId
    }

    /// These rows, and the other rows of their service areas.
    pub fn whole_areas(&self, rows: &Set<RowId>) -> Set<RowId> {
        if rows.len() == self.rows.len() {
            return rows.clone();
        }
        let widened =
            |own: &[RowId]| self.siblings(own[0]).start..self.siblings(own[own.len() - 1]).end;
        let stretches = rows.chunk_by(|a, b| a + 1 == *b).map(widened);
        match stretches.clone().map(|rows| rows.len()).sum::<usize>() == rows.len() {
            true => rows.clone(),
            false => stretches.flatten().collect(),
        }
    }

    /// These rows under their RNCs, each with its service areas and its part of the rows.
    pub fn by_rnc(
        &self,
        rows: &Set<RowId>,
    ) -> impl Iterator<Item = (&RncAreas, Set<Sai>, Set<RowId>)> + use<'_> {
        self.by_node(&self.rnc_rows(rows))
    }

    /// The same for all its nodes.
    pub(super) fn by_node(
        &self,
        rows: &Set<RowId>,
    ) -> impl Iterator<Item = (&RncAreas, Set<Sai>, Set<RowId>)> + use<'_> {
        let mut rest = rows.split_below(&(self.rows.len() as RowId)).0;
        std::iter::from_fn(move || {
            let rnc = self.rnc_of_row(*rest.first()?);
            let own = rest.take(rnc.rows.len()).split_below(&rnc.rows.end).0;
            rest = rest.split_at(own.len()).1;
            let areas = match own.len() == rnc.rows.len() {
                true => rnc.areas.clone(),
                false => own.iter().map(|&row| self.area(row)).collect(),
            };
            Some((rnc, areas, own))
        })
    }

    /// The rows of the virtual cells of this eNB.
    pub fn virtual_rows_of_enb(&self, enb: GlobalEnbId) -> &[RowId] {
        self.by_virtual_cell.find(&self.rows, Row::virtual_cell, enb.cells())
    }

    /// The rows of the real cells of this eNB.
    pub fn real_rows_of_enb(&self, enb: GlobalEnbId) -> &[RowId] {
        self.by_cell.find(&self.rows, Row::cell, enb.cells())
    }

    /// How many tracking areas, real cells and emergency areas the rows of the RNCs have.
    pub fn lte_areas_of_rncs(&self) -> [usize; 3] {
        let end = self.rncs().last().map_or(0, |rnc| rnc.rows.end);
        [
            self.by_tai.groups(&self.rows, tai).filter(|ids| ids[0] < end).count(),
            self.by_cell.groups(&self.rows, Row::cell).filter(|ids| ids[0] < end).count(),
            self.by_eai.groups(&self.rows, Row::eai).filter(|ids| ids[0] < end).count(),
        ]
    }

    /// Whether some row of this tracking area has an `eci` (U3).
    pub fn has_cells(&self, tai: Tai) -> bool {
        self.tais_with_cells.contains(&tai)
    }

    pub(super) fn stored_rows(&self) -> &[Row] {
        &self.rows
    }

    /// The rows of 2G and 5G, each with its number.
    pub(super) fn other_rows(&self) -> impl Iterator<Item = (&Row, RowId)> + Clone {
        let first = self.rncs().last().map_or(0, |rnc| rnc.rows.end);
        self.rows[first as usize..].iter().zip(first..)
    }

    pub(super) fn in_area_order(&self) -> &[RowId] {
        self.by_area.ids()
    }

    pub(super) fn in_virtual_cell_order(&self) -> &[RowId] {
        self.by_virtual_cell.ids()
    }

    pub(super) fn in_cell_order(&self) -> &[RowId] {
        self.by_cell.ids()
    }
}

/// The range of rows that are known to be contiguous.
fn span(ids: &[RowId]) -> Range<RowId> {
    ids.first().map_or(0..0, |&first| first..first + ids.len() as RowId)
}

//! The area table: reading, checking and indexed look-ups.

pub mod build;
mod conflict;
mod degrees;
mod error;
mod export;
mod gsm;
mod index;
mod lte;
mod naming;
mod network;
pub mod number;
mod places;
mod pools;
mod reader;
mod row;
mod sheet;
pub mod text;
mod umts;

use std::path::Path;

pub use error::MappingErrors;
pub use gsm::GsmTable;
pub use lte::LteTable;
pub use places::{Place, Position};
pub use pools::PoolTable;
pub use row::NamedRow;
#[cfg(feature = "internals")]
pub use umts::UmtsRow;
pub use umts::{RowId, UmtsTable};

use crate::model::{Ecgi, GlobalEnbId, PeerName, Protocol, Sai, Set, Tai, Target};
use gsm::GsmRow;
use places::Places;
use pools::{Numbers, TargetRow};
use reader::Draft;
use row::{NO_NODE, Names, Row};

/// The nodes that the settings define, which are the only ones that a row may name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Nodes {
    /// Each with the `id` that numbers its virtual cells.
    pub rncs: Vec<(PeerName, u16)>,
    /// The same, with the protocol of the CBCs that name its rows.
    pub bscs: Vec<(PeerName, u16, Protocol)>,
    pub pools: Vec<PeerName>,
    /// Each with the protocol of the CBCs that name its rows.
    pub amf_sets: Vec<(PeerName, Protocol)>,
}

/// Which service areas and LTE areas cover the same ground.
#[derive(Debug, Default)]
pub struct Mapping {
    umts: UmtsTable,
    lte: LteTable,
    gsm: GsmTable,
    nr: PoolTable,
    /// The rows that no SBc-AP CBC names, as written; `umts` holds the others.
    lte_only: Vec<Row>,
    /// The line of the file that each row of `umts`, and then of `lte_only`, stands in.
    lines: Vec<u32>,
    names: Names,
    places: Places,
    warnings: Vec<String>,
    checksum: u32,
}

impl Mapping {
    pub fn read(path: &Path, nodes: &Nodes) -> Result<Self, MappingErrors> {
        Self::parse(&path.display().to_string(), sheet::load(path)?, nodes)
    }

    /// Reads the content of a file that errors call `name`.
    pub fn parse(
        name: &str,
        bytes: impl AsRef<[u8]>,
        nodes: &Nodes,
    ) -> Result<Self, MappingErrors> {
        let draft = reader::read(name, bytes.as_ref(), nodes)?;
        let checksum = crc32fast::hash(bytes.as_ref());
        // Freeing the file before the indexes are built keeps the peak low.
        drop(bytes);
        Ok(Self { checksum, ..Self::index(draft)? })
    }

    fn index(draft: Draft) -> Result<Self, MappingErrors> {
        let Draft { mut rows, names, notes, mut errors, mut warnings } = draft;
        let places = Places::new(&rows, notes);
        let written = rows.len();
        // The stable sort makes use of the order that most files have.
        index::sort_in_halves(&mut rows);
        rows.dedup_by_key(|(row, _)| *row);
        if rows.len() < written {
            warnings.push(format!("rows that repeat another count once: {}", written - rows.len()));
        }

        let lines: Vec<u32> = rows.iter().map(|(_, line)| *line).collect();
        let mut rows: Vec<Row> = rows.into_iter().map(|(row, _)| row).collect();
        let by_area = row::node_by_node(&rows, |row| row.area);
        let mut lte_rows = Vec::with_capacity(rows.len());
        lte_rows.extend(by_area.filter_map(|index| lte::row_of(&rows[index as usize])));
        let lte_only = rows.split_off(rows.partition_point(|row| row.rnc != NO_NODE));
        let (umts, lte) = index::side_by_side(
            written,
            || UmtsTable::new(rows, &names),
            || LteTable::new(lte_rows, &names.pools),
        );

        let others = umts.other_rows().chain(lte.number_others(&lte_only));
        let gsm_rows = others.clone().filter_map(|(row, id)| {
            row.gsm().map(|(bsc, cell)| GsmRow { id, bsc, cell: cell.into() })
        });
        let (gsm, nr) = (GsmTable::new(gsm_rows.collect(), &names.bscs), nr_table(others, &names));

        let mapping =
            Self { umts, lte, gsm, nr, lte_only, lines, names, places, warnings, checksum: 0 };
        conflict::find(&mapping, &mapping.lines, &mut errors);
        errors.or(mapping)
    }

    /// How many different rows there are.
    pub fn row_count(&self) -> usize {
        self.umts.all_rows().len() + self.lte_only.len()
    }

    /// The number of rows and the CRC-32 of the file, by which the history tells mappings apart.
    pub fn identity(&self) -> (u32, u32) {
        (self.row_count() as u32, self.checksum)
    }

    /// The rows that SBc-AP CBCs name: those with an `rnc`, and those of the BSCs and AMF sets
    /// that they reach.
    pub fn umts(&self) -> &UmtsTable {
        &self.umts
    }

    /// The line of each row that leads to one of these 3G service areas or 2G cells, with its area.
    pub fn lines_of(&self, areas: &Set<Sai>) -> Vec<(u32, Sai)> {
        let of_sbcap = self.umts.rows_of_areas(areas.iter().copied()).flatten();
        let of_sbcap = of_sbcap.map(|row| (self.lines[row as usize], self.umts.area(row)));
        let others = self.lte_only.iter().zip(&self.lines[self.umts.all_rows().len()..]);
        let of_sabp = others.filter_map(|(row, &line)| Some((line, Sai::from(row.gsm()?.1))));
        of_sbcap.chain(of_sabp.filter(|(_, cell)| areas.contains(cell))).collect()
    }

    /// The rows that SABP CBCs name: those with an `mme`, and those of the BSCs and AMF sets
    /// that they reach.
    pub fn lte(&self) -> &LteTable {
        &self.lte
    }

    /// The rows that have a `bsc`.
    pub fn gsm(&self) -> &GsmTable {
        &self.gsm
    }

    /// The rows that have an `amf`.
    pub fn nr(&self) -> &PoolTable {
        &self.nr
    }

    /// The table that can have a tracking area: that of the MME pools, or that of the AMF sets.
    pub fn pools_for(&self, tai: Tai) -> &PoolTable {
        if tai.nr().is_some() { &self.nr } else { &self.lte }
    }

    /// The same for a cell.
    pub fn pools_for_cell(&self, cell: Ecgi) -> &PoolTable {
        if cell.nr().is_some() { &self.nr } else { &self.lte }
    }

    /// The nodes that SABP CBCs reach, each with its rows.
    pub fn nodes_of_service_areas(&self) -> impl Iterator<Item = (PeerName, Set<RowId>)> {
        let sets = self.nr.pools().iter().filter(|set| set.rows[0] >= LteTable::FIRST_ROW);
        let pools = self.lte.pools().iter().chain(sets).map(|pool| (&pool.name, &pool.rows));
        let bscs = self.gsm.bscs().iter().filter(|bsc| bsc.from == Protocol::Sabp);
        let nodes = pools.chain(bscs.map(|bsc| (&bsc.name, &bsc.rows)));
        nodes.map(|(name, rows)| (name.clone(), rows.clone()))
    }

    /// The service areas of these rows, of either table.
    pub fn areas_of(&self, rows: &Set<RowId>) -> Set<Sai> {
        let (umts, lte) = rows.split_below(&LteTable::FIRST_ROW);
        let lte = lte.iter().map(|&row| self.lte.row(row).area).collect();
        self.umts.by_node(&umts).map(|(_, areas, _)| areas).chain([lte]).sum()
    }

    /// How many [`Self::areas_of`] gives.
    pub fn count_areas(&self, rows: &Set<RowId>) -> usize {
        let (umts, lte) = rows.split_below(&LteTable::FIRST_ROW);
        let lte = lte.chunk_by(|&a, &b| self.lte.row(a).area == self.lte.row(b).area).count();
        lte + self.umts.by_node(&umts).map(|(_, areas, _)| areas.len()).sum::<usize>()
    }

    /// The tracking areas that any row places a real cell in. They may repeat.
    pub fn tais_of_cell(&self, cell: Ecgi) -> impl Iterator<Item = Tai> {
        let umts = self.umts.rows_of_cell(cell).iter().map(|&id| self.umts.row(id).tai);
        umts.chain(self.pools_for_cell(cell).rows_of_cell(cell).map(|row| row.target.tai))
    }

    /// The same for any real cell of an eNB.
    pub fn tais_of_enb(&self, enb: GlobalEnbId) -> impl Iterator<Item = Tai> {
        let umts = self.umts.real_rows_of_enb(enb).iter().map(|&id| self.umts.row(id).tai);
        let pools = self.pools_for_cell(*enb.cells().start());
        umts.chain(pools.rows_of_enb(enb).map(|id| pools.row(id).target.tai))
    }

    pub fn place_of_area(&self, area: Sai) -> Place<'_> {
        self.places.of_area(area)
    }

    /// A cell that the rows put in several tracking areas has the place of any of them.
    pub fn place_of_target(&self, target: Target) -> Place<'_> {
        let own = self.places.of_target(target);
        let tais =
            target.ecgi().and_then(|cell| self.pools_for_cell(cell).ambiguous_cells().get(&cell));
        let others = tais.into_iter().flat_map(|tais| tais.iter());
        others.map(|&tai| self.places.of_target(Target { tai, ..target })).fold(
            own,
            |own, other| Place {
                name: own.name.or(other.name),
                position: own.position.or(other.position),
            },
        )
    }

    /// What is odd about the file, but not wrong.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Every row, sorted by service area and then by LTE area.
    pub fn rows(&self) -> impl Iterator<Item = NamedRow<'_>> {
        self.placed_rows().map(|(row, _)| row)
    }

    /// Each of [`Self::rows`], with its place and that of its LTE side.
    fn placed_rows(&self) -> impl Iterator<Item = (NamedRow<'_>, [Place<'_>; 2])> {
        let umts = self.umts.stored_rows();
        let row = move |index: usize| {
            umts.get(index).unwrap_or_else(|| &self.lte_only[index - umts.len()])
        };
        let mut indexes = Vec::from_iter(0..self.row_count());
        indexes.sort_by_key(|&index| {
            let row = row(index);
            (row.area, row.tai, row.eci, row.eai, row.rnc, row.pool, row.virtual_eci, row.nr)
        });
        indexes
            .into_iter()
            .map(move |index| (self.names.resolve(row(index)), self.places.of_row(index)))
    }
}

/// From rows with rising numbers.
fn nr_table<'a>(rows: impl Iterator<Item = (&'a Row, RowId)>, names: &Names) -> PoolTable {
    let own = rows.filter_map(|(row, id)| {
        row.nr().map(|(pool, target)| (TargetRow { area: row.area, pool, target }, id))
    });
    let (rows, ids): (Vec<_>, Vec<_>) = own.unzip();
    let sets = Vec::from_iter(names.amf_sets.iter().map(|(name, _)| name.clone()));
    PoolTable::new(rows, Numbers::listed(ids.into()), &sets)
}

/// Two mappings are equal if they have the same rows and places, however their files were written.
impl PartialEq for Mapping {
    fn eq(&self, other: &Self) -> bool {
        self.placed_rows().eq(other.placed_rows())
    }
}

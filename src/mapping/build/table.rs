//! From pairs of cells to rows, with a free virtual cell for each service area.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::added::{Added, Generation};
use super::cells::{LteCell, MAX_RNC_ID, UmtsCell};
use super::gsm::GSM;
use super::inventory::Inventory;
use super::nr::NR;
use super::pairing::Pair;
use super::{Options, Remarks};
use crate::mapping::places::{Note, Notes};
use crate::mapping::reader::Draft;
use crate::mapping::row::{NO_NODE, Names, Optional, Row, default_virtual_eci};
use crate::mapping::{Mapping, MappingErrors, Position};
use crate::model::{Cgi, Ci, Eci, PeerName, Sai, Target};

/// Each of `pairs` has an RNC or a pool. Errors name the lines of the 3G inventory, or of the 2G or
/// 5G inventory if no row is between 3G and LTE.
pub fn make(
    umts: &Inventory<UmtsCell>,
    lte: &Inventory<LteCell>,
    pairs: &[Pair],
    [gsm, nr]: [&Added; 2],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Mapping, MappingErrors> {
    let (rncs, rnc_of) = number_names(umts.cells.iter().map(|cell| cell.rnc.as_ref()));
    let (pools, pool_of) = number_names(lte.cells.iter().map(|cell| cell.pool.as_ref()));
    let cells = &gsm.inventory;
    let (bscs, bsc_of) = number_names(cells.cells.iter().map(|cell| cell.rnc.as_ref()));
    let with_rnc = umts.cells.iter().zip(rnc_of.iter().copied()).filter(|it| it.1 != NO_NODE);
    // Without settings, the BSCs are numbered on from the RNCs.
    let with_bsc = gsm.with_lte.iter().map(|pair| pair.umts as usize);
    let with_bsc = with_bsc.map(|id| (&cells.cells[id], bsc_of[id] + rncs.len() as u16));
    // F4: a 5G cell is a virtual cell only if the operator has made it one.
    let in_5g =
        nr.inventory.cells.iter().filter(|cell| in_use(options.previous, cell.area).is_some());
    let with_nodes = with_rnc.chain(with_bsc).chain(in_5g.map(|cell| (cell, 0)));
    let virtual_cells = virtual_cells(with_nodes, &lte.cells, options.previous, remarks);
    let virtual_eci = |area| virtual_cells.get(&area).copied().unwrap_or(Eci(0));

    let mut rows = Rows { has_places: options.places, ..Rows::default() };
    rows.add(pairs, (umts, lte), |(id, cell), (other, partner)| {
        let (area, rnc, pool, tai) = (cell.area, rnc_of[id], pool_of[other], partner.tai);
        let virtual_eci = if rnc == NO_NODE { Eci(0) } else { virtual_eci(area) };
        let (eci, eai) = lte_names(partner);
        Some(Row { rnc, area, tai, eci, eai, pool, virtual_eci, nr: None })
    });
    rows.add(&gsm.with_lte, (cells, lte), |(id, cell), (_, partner)| {
        let (eci, eai) = lte_names(partner);
        let row =
            Row::from_tracking_area(bsc_of[id], cgi(cell), partner.tai, virtual_eci(cell.area));
        Some(Row { eci, eai, ..row })
    });
    rows.add(&gsm.with_umts, (cells, umts), |(id, cell), (_, partner)| {
        Some(Row::from_service_area(bsc_of[id], cgi(cell), partner.area))
    });
    let (sets, set_of) = number_names(nr.inventory.cells.iter().map(|cell| cell.rnc.as_ref()));
    rows.add(&nr.with_lte, (&nr.inventory, lte), |(id, cell), (_, partner)| {
        let ((eci, eai), own) = (lte_names(partner), virtual_cells.get(&cell.area).copied());
        let row = Row::nr_from_tracking_area(set_of[id], target(cell)?, partner.tai, own)?;
        Some(Row { eci, eai, ..row })
    });
    rows.add(&nr.with_umts, (&nr.inventory, umts), |(id, cell), (_, partner)| {
        Some(Row::nr_from_service_area(set_of[id], target(cell)?, partner.area))
    });
    if !pairs.is_empty() {
        warn_of_unnamed(remarks, &rnc_of, "3G cells with no RNC, which no warning reaches");
        warn_of_unnamed(remarks, &pool_of, "LTE cells with no MME pool, which no warning reaches");
    }
    let added = if cells.cells.is_empty() { &nr.inventory } else { cells };
    let errors = MappingErrors::new(if pairs.is_empty() { added.file() } else { umts.file() });
    let with_protocols = |generation: &Generation, names: &[PeerName]| {
        names.iter().map(|name| (name.clone(), generation.protocol_of(name, options))).collect()
    };
    let (bscs, amf_sets) = (with_protocols(&GSM, &bscs), with_protocols(&NR, &sets));
    let (Rows { rows, notes, .. }, names) = (rows, Names { rncs, bscs, pools, amf_sets });
    Mapping::index(Draft { rows, names, notes, errors, warnings: Vec::new() })
}

/// The rows so far, each with its line.
#[derive(Default)]
struct Rows {
    rows: Vec<(Row, u32)>,
    notes: Notes,
    has_places: bool,
}

impl Rows {
    /// `row` is given the two cells of a pair, each after its index.
    fn add<C>(
        &mut self,
        pairs: &[Pair],
        (own, others): (&Inventory<UmtsCell>, &Inventory<C>),
        row: impl Fn((usize, &UmtsCell), (usize, &C)) -> Option<Row>,
    ) {
        self.rows.reserve_exact(pairs.len());
        for pair in pairs {
            let (id, other) = (pair.umts as usize, pair.lte as usize);
            let Some(row) = row((id, &own.cells[id]), (other, &others.cells[other])) else {
                continue;
            };
            self.rows.push((row, own.origins[id].line));
            if self.has_places {
                let mut note = |(name, position)| self.notes.note(name, Some(position));
                let first = note(place(own, pair.umts));
                let second = (row.gsm().is_none() && row.nr.is_none())
                    .then(|| note(place(others, pair.lte)));
                self.notes.add([first, second.unwrap_or(Note::NONE)]);
            }
        }
    }
}

fn lte_names(LteCell { cell, eai, .. }: &LteCell) -> (Optional, Optional) {
    (Optional::new(Some(cell.eci().0)), Optional::new(eai.map(|eai| eai.0)))
}

fn cgi(UmtsCell { area, .. }: &UmtsCell) -> Cgi {
    Cgi::new(area.plmn(), area.lac(), Ci(area.sac().0))
}

fn target(cell: &UmtsCell) -> Option<Target> {
    Some(Target::of_cell(cell.nr_tai?.into(), cell.area.nr_cell()?.into()))
}

/// The virtual cell that an area has in the mapping in use.
fn in_use(previous: Option<&Mapping>, area: Sai) -> Option<Eci> {
    let table = previous?.umts();
    let row = table.row(table.rows_of_area(area).next()?);
    row.has_virtual_cell().then(|| row.virtual_cell.eci())
}

/// The sectors of a site share its mast, and would hide each other on a map. So a cell's position
/// is a third of its range along its azimuth.
fn place<C>(inventory: &Inventory<C>, id: u32) -> (&str, Position) {
    let name = inventory.names.get(id as usize).map_or("", |name| name);
    let antenna = inventory.origins[id as usize].place.antenna;
    let mast = Position { lat: antenna.latitude, lon: antenna.longitude };
    let km = f64::from(inventory.sectors[id as usize].range) / 3000.0;
    (name, antenna.azimuth.map_or(mast, |azimuth| mast.moved(azimuth.into(), km)))
}

/// An inventory that names no node at all serves the other direction only, which is no surprise.
fn warn_of_unnamed(remarks: &mut Remarks, nodes: &[u16], text: &str) {
    let unnamed = nodes.iter().filter(|node| **node == NO_NODE).count();
    if 0 < unnamed && unnamed < nodes.len() {
        remarks.warn(format!("{text}: {unnamed}"));
    }
}

/// The different names, sorted, and the index of each cell's.
fn number_names<'a>(
    cells: impl Iterator<Item = Option<&'a PeerName>> + Clone,
) -> (Vec<PeerName>, Vec<u16>) {
    let different: FxHashSet<_> = cells.clone().flatten().collect();
    let sorted = BTreeSet::from_iter(different);
    let indexes: FxHashMap<_, u16> = sorted.iter().copied().zip(0..NO_NODE).collect();
    let of_cells =
        cells.map(|name| name.and_then(|name| indexes.get(name).copied()).unwrap_or(NO_NODE));
    (sorted.iter().copied().cloned().collect(), of_cells.collect())
}

/// The CBC has imported the virtual cells in use, so an area keeps its own if it can. Else it
/// gets the usual one or, if that is taken, the highest that is free.
fn virtual_cells<'a>(
    with_nodes: impl Iterator<Item = (&'a UmtsCell, u16)>,
    lte: &[LteCell],
    previous: Option<&Mapping>,
    remarks: &mut Remarks,
) -> FxHashMap<Sai, Eci> {
    let numbered = |rnc: u16| (rnc + 1) & MAX_RNC_ID;
    let mut waiting: Vec<(Sai, u16)> =
        with_nodes.map(|(cell, node)| (cell.area, cell.rnc_id.unwrap_or(numbered(node)))).collect();
    waiting.sort_unstable();
    waiting.dedup_by_key(|(area, _)| *area);

    let mut taken: FxHashSet<Eci> = lte.iter().map(|cell| cell.cell.eci()).collect();
    let mut assigned = FxHashMap::default();
    let mut assign = |area, eci| taken.insert(eci) && assigned.insert(area, eci).is_none();
    waiting.retain(|&(area, _)| !in_use(previous, area).is_some_and(|eci| assign(area, eci)));
    waiting.retain(|&(area, id)| !assign(area, default_virtual_eci(id, area)));
    let mut from_the_top = (0..=Eci::MAX.0).rev().map(Eci);
    for (area, _) in &waiting {
        // There are far more identities than rows, so one is found.
        from_the_top.any(|eci| assign(*area, eci));
    }
    if !waiting.is_empty() {
        let count = waiting.len();
        remarks.note(format!(
            "service areas whose usual virtual cell is taken, and that get another: {count}"
        ));
    }
    assigned
}

//! From pairs of cells to rows, with a free virtual cell for each service area.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::{LteCell, MAX_RNC_ID, UmtsCell};
use super::inventory::Inventory;
use super::pairing::Pair;
use super::{Options, Remarks};
use crate::mapping::places::Notes;
use crate::mapping::reader::Draft;
use crate::mapping::row::{NO_NODE, Names, Optional, Row, default_virtual_eci};
use crate::mapping::{Mapping, MappingErrors, Position};
use crate::model::{Eci, PeerName, Sai};

/// Each pair has an RNC or a pool. Errors name the lines of the 3G inventory.
pub fn make(
    umts: &Inventory<UmtsCell>,
    lte: &Inventory<LteCell>,
    pairs: &[Pair],
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Mapping, MappingErrors> {
    let (rncs, rnc_of) = number_names(umts.cells.iter().map(|cell| cell.rnc.as_ref()));
    let (pools, pool_of) = number_names(lte.cells.iter().map(|cell| cell.pool.as_ref()));
    let virtual_cells = virtual_cells(&umts.cells, &rnc_of, &lte.cells, options.previous, remarks);

    let errors = MappingErrors::new(umts.file());
    let mut rows = Vec::with_capacity(pairs.len());
    for pairs in pairs.chunk_by(|a, b| a.umts == b.umts) {
        let id = pairs[0].umts as usize;
        let (area, rnc, line) = (umts.cells[id].area, rnc_of[id], umts.origins[id].line);
        let virtual_eci =
            virtual_cells.get(&area).copied().filter(|_| rnc != NO_NODE).unwrap_or(Eci(0));
        for id in pairs.iter().map(|pair| pair.lte as usize) {
            let (LteCell { tai, cell, eai, .. }, pool) = (&lte.cells[id], pool_of[id]);
            let (eci, eai) =
                (Optional::new(Some(cell.eci().0)), Optional::new(eai.map(|eai| eai.0)));
            rows.push((Row { rnc, area, tai: *tai, eci, eai, pool, virtual_eci }, line));
        }
    }
    warn_of_unnamed(remarks, &rnc_of, "3G cells with no RNC, which no warning reaches");
    warn_of_unnamed(remarks, &pool_of, "LTE cells with no MME pool, which no warning reaches");
    let notes = if options.places { places(umts, lte, pairs) } else { Notes::default() };
    let names = Names { rncs, bscs: Vec::new(), pools };
    Mapping::index(Draft { rows, names, notes, errors, warnings: Vec::new() })
}

/// The places of the 3G cell and the LTE cell of each pair.
fn places(umts: &Inventory<UmtsCell>, lte: &Inventory<LteCell>, pairs: &[Pair]) -> Notes {
    let mut notes = Notes::default();
    for pair in pairs {
        let sides = [place(umts, pair.umts), place(lte, pair.lte)];
        let sides = sides.map(|(name, position)| notes.note(name, Some(position)));
        notes.add(sides);
    }
    notes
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
fn virtual_cells(
    umts: &[UmtsCell],
    rnc_of: &[u16],
    lte: &[LteCell],
    previous: Option<&Mapping>,
    remarks: &mut Remarks,
) -> FxHashMap<Sai, Eci> {
    let with_rnc = umts.iter().zip(rnc_of).filter(|(_, rnc)| **rnc != NO_NODE);
    let numbered = |rnc: u16| (rnc + 1) & MAX_RNC_ID;
    let mut waiting: Vec<(Sai, u16)> =
        with_rnc.map(|(cell, rnc)| (cell.area, cell.rnc_id.unwrap_or(numbered(*rnc)))).collect();
    waiting.sort_unstable();
    waiting.dedup_by_key(|(area, _)| *area);

    let mut taken: FxHashSet<Eci> = lte.iter().map(|cell| cell.cell.eci()).collect();
    let mut assigned = FxHashMap::default();
    let mut assign = |area, eci| taken.insert(eci) && assigned.insert(area, eci).is_none();
    if let Some(table) = previous.map(Mapping::umts) {
        let in_use =
            |area| table.rows_of_area(area).next().map(|id| table.row(id).virtual_cell.eci());
        waiting.retain(|&(area, _)| !in_use(area).is_some_and(|eci| assign(area, eci)));
    }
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

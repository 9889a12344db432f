//! The lists that come with a built table: cells with no partner, skipped rows and virtual cells.

use std::fmt;
use std::io::{self, Write};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Built;
use super::cells::UmtsCell;
use super::geometry::{Antenna, Sector};
use super::inventory::Inventory;
use super::pairing::Pair;
use crate::mapping::export::CsvWriter;
use crate::mapping::text::quoted;
use crate::model::{Ecgi, Sai};

/// A cell or service area that is in no row.
#[derive(Debug)]
pub struct Unmatched {
    pub radio: &'static str,
    pub identity: String,
    /// In its inventory.
    pub line: u32,
    antenna: Antenna,
}

impl fmt::Display for Unmatched {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { radio, identity, line, antenna } = self;
        write!(f, "{radio} {identity} at {}, {} (line {line})", antenna.latitude, antenna.longitude)
    }
}

impl<C> Inventory<C> {
    /// A cell with several antennas is matched if one of them is.
    fn unmatched<I>(
        &self,
        radio: &'static str,
        partners: &[u32],
        identity: fn(&C) -> I,
    ) -> Vec<Unmatched>
    where
        I: Copy + Eq + std::hash::Hash + fmt::Display,
    {
        let cells = || self.cells.iter().map(identity).enumerate();
        let mut done: FxHashSet<I> =
            cells().filter(|(id, _)| partners[*id] > 0).map(|(_, cell)| cell).collect();
        let lonely = cells().filter(|(_, cell)| done.insert(*cell)).map(|(id, cell)| {
            let (line, antenna) = (self.origins[id].line, self.sectors[id].antenna);
            Unmatched { radio, identity: cell.to_string(), line, antenna }
        });
        lonely.collect()
    }
}

impl Built {
    /// How many rows the 2G, the 3G, the LTE and the 5G inventory gave.
    pub fn cell_counts(&self) -> [usize; 4] {
        let [gsm, nr] = [&self.gsm, &self.nr].map(|added| added.inventory.cells.len());
        [gsm, self.umts.cells.len(), self.lte.cells.len(), nr]
    }

    /// How many partners each row of those inventories has.
    pub(super) fn partner_counts(&self) -> [Vec<u32>; 4] {
        let mut counts = self.cell_counts().map(|cells| vec![0; cells]);
        let [gsm, umts, lte, nr] = [0, 1, 2, 3];
        for (pairs, first, second) in [
            (&self.pairs, umts, lte),
            (&self.gsm.with_lte, gsm, lte),
            (&self.gsm.with_umts, gsm, umts),
            (&self.nr.with_lte, nr, lte),
            (&self.nr.with_umts, nr, umts),
        ] {
            for pair in pairs {
                counts[first][pair.umts as usize] += 1;
                counts[second][pair.lte as usize] += 1;
            }
        }
        counts
    }

    /// The 2G cells, the 3G service areas, the LTE cells and the 5G cells that found no partner.
    pub fn unmatched(&self) -> [Vec<Unmatched>; 4] {
        let [gsm, umts, lte, nr] = self.partner_counts();
        [
            self.gsm.inventory.unmatched("GSM", &gsm, |cell| identity(cell.area)),
            self.umts.unmatched("UMTS", &umts, |cell| cell.area),
            self.lte.unmatched("LTE", &lte, |cell| cell.cell),
            self.nr.inventory.unmatched("NR", &nr, |cell| nr_identity(cell.area)),
        ]
    }

    pub fn write_unmatched(&self, out: impl Write) -> io::Result<()> {
        let mut csv = CsvWriter::new(out, "radio,identity,lat,lon,line")?;
        for Unmatched { radio, identity, line, antenna } in self.unmatched().into_iter().flatten() {
            csv.field(radio)?.field(identity)?.field(antenna.latitude)?.field(antenna.longitude)?;
            csv.field(line)?.end_row()?;
        }
        csv.finish()
    }

    /// One row for each error of a row that was left out.
    pub fn write_skipped(&self, out: impl Write) -> io::Result<()> {
        let mut csv = CsvWriter::new(out, "radio,line,column,value,cause")?;
        for (radio, skipped) in [
            ("GSM", &self.gsm.inventory.skipped),
            ("UMTS", &self.umts.skipped),
            ("LTE", &self.lte.skipped),
            ("NR", &self.nr.inventory.skipped),
        ] {
            for error in &skipped.errors {
                // In quotes, a value cannot be taken for a formula by a spreadsheet.
                let field = error.field.as_ref();
                csv.field(radio)?
                    .optional(error.line)?
                    .optional(field.map(|(column, _)| column))?;
                csv.optional(field.map(|(_, value)| quoted(value)))?
                    .field(&error.cause)?
                    .end_row()?;
            }
        }
        csv.finish()
    }

    /// One row for each virtual cell, for the CBC's cell database. A cell there has one tracking
    /// area, so it gets that of the LTE cell that overlaps it most.
    pub fn write_virtual_cells(&self, out: impl Write) -> io::Result<()> {
        let header =
            "mcc,mnc,tac,eci,enb_id,cell_id,lat,lon,azimuth,beamwidth,range,rnc,service_area";
        let mut csv = CsvWriter::new(out, header)?;
        let table = self.mapping.umts();
        let sides = [
            (&self.umts, &self.pairs),
            (&self.gsm.inventory, &self.gsm.with_lte),
            (&self.nr.inventory, &self.nr.with_lte),
        ];
        for (UmtsCell { area, rnc, .. }, sector, partner) in
            sides.into_iter().flat_map(|(own, pairs)| best_pairs(own, pairs))
        {
            let row = table.rows_of_area(*area).next().map(|id| table.row(id));
            let Some(row) = row.filter(|row| row.has_virtual_cell()) else { continue };
            let cell = row.virtual_cell;
            let Antenna { latitude, longitude, azimuth, beamwidth } = sector.antenna;
            csv.network(cell.plmn())?.field(self.lte.cells[partner as usize].tai.tac())?;
            csv.field(cell.eci())?.field(cell.eci().0 >> 8)?.field(cell.eci().0 & 0xff)?;
            csv.field(latitude)?
                .field(longitude)?
                .optional(azimuth)?
                .optional(azimuth.map(|_| beamwidth))?;
            csv.field(sector.range.round())?.optional(rnc.as_ref())?.field(area)?.end_row()?;
        }
        csv.finish()
    }
}

/// For a list that has the radio in a column of its own.
pub(super) fn identity(area: Sai) -> Sai {
    Sai::from_octets(area.octets())
}

/// The same for a 5G cell.
pub(super) fn nr_identity(area: Sai) -> Ecgi {
    area.nr_cell().map_or(Ecgi::NONE, Ecgi::from)
}

/// For each area, its cell, its sector and the partner that overlaps it most.
fn best_pairs<'a>(
    inventory: &'a Inventory<UmtsCell>,
    pairs: &[Pair],
) -> Vec<(&'a UmtsCell, &'a Sector, u32)> {
    let mut best = FxHashMap::default();
    for pair in pairs {
        let known = best.entry(inventory.cells[pair.umts as usize].area).or_insert(pair);
        // Of equal partners the first in the inventory wins, whatever order they were found in.
        if (pair.overlap, known.lte) > (known.overlap, pair.lte) {
            *known = pair;
        }
    }
    let best = best.into_values().map(|pair| (pair.umts as usize, pair.lte));
    let best = best.map(|(id, partner)| (&inventory.cells[id], &inventory.sectors[id], partner));
    let mut best = Vec::from_iter(best);
    best.sort_unstable_by_key(|(cell, ..)| cell.area);
    best
}

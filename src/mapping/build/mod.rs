//! Makes the table from a 3G and an LTE cell inventory, by the overlap of their coverage.

mod cells;
mod columns;
mod geojson;
mod geometry;
mod inventory;
mod pairing;
mod reports;
mod table;

pub use inventory::Source;

use super::sheet::MAX_ROWS;
use super::{Mapping, MappingErrors, Nodes};
use crate::model::{Direction, PeerName};
use cells::{LteCell, LteReader, UmtsCell, UmtsReader};
use inventory::Inventory;
use pairing::Pair;

/// Is told the stage of the work and the share of it that is done, from 0 to 1.
pub type Progress<'a> = &'a mut dyn FnMut(&'static str, f64);

/// How many cells pass between two reports of progress.
const PROGRESS_STEP: usize = 4096;

pub struct Options<'a> {
    pub umts: Source<'a>,
    pub lte: Source<'a>,
    /// Absent: each row serves the directions that it has a node for.
    pub direction: Option<Direction>,
    /// For cells whose inventory names none.
    pub rnc: Option<PeerName>,
    pub pool: Option<PeerName>,
    /// The configured nodes. Absent: any name is taken.
    pub nodes: Option<&'a Nodes>,
    /// The mapping in use, whose virtual cells are kept.
    pub previous: Option<&'a Mapping>,
    /// The share of the smaller cell that the larger must cover, from 0 to 1.
    pub min_overlap: f32,
    /// In metres. Absent: estimated from the distance to the neighbouring sites.
    pub default_range: Option<f32>,
    /// In metres. Longer ranges are cut to it.
    pub max_range: f32,
    /// In metres: how far away a cell that overlaps none may take its partner from.
    pub nearest: Option<f32>,
    pub skip_bad_rows: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error(transparent)]
    Table(#[from] MappingErrors),
    #[error("{0}\n{1}")]
    Tables(Box<MappingErrors>, Box<MappingErrors>),
    #[error(
        "no 3G cell overlaps an LTE cell; check that both inventories cover the same region and \
         that latitude and longitude are not swapped"
    )]
    NoOverlap,
    #[error(
        "the cells overlap in more than {MAX_ROWS} pairs, the limit of a mapping; raise \
         --min-overlap or lower --max-range"
    )]
    TooManyRows,
}

/// The table, and what it was made from.
pub struct Built {
    pub mapping: Mapping,
    /// What was assumed, changed or left out.
    pub notes: Vec<String>,
    umts: Inventory<UmtsCell>,
    lte: Inventory<LteCell>,
    /// Sorted by 3G cell.
    pairs: Vec<Pair>,
}

pub fn build(options: &Options, progress: Progress) -> Result<Built, BuildError> {
    let mut notes = Vec::new();
    let umts =
        Inventory::read(&options.umts, UmtsReader::new(options), options, &mut notes, progress);
    let lte = Inventory::read(&options.lte, LteReader::new(options), options, &mut notes, progress);
    let (umts, lte) = match (umts, lte) {
        (Err(umts), Err(lte)) => return Err(BuildError::Tables(umts.into(), lte.into())),
        (umts, lte) => (umts?, lte?),
    };

    let mut pairs =
        pairing::overlapping(&umts.sectors, &lte.sectors, options.min_overlap, progress)
            .ok_or(BuildError::TooManyRows)?;
    if let Some(reach) = options.nearest {
        let added = pairing::add_nearest(&mut pairs, &umts.sectors, &lte.sectors, reach);
        notes.extend(
            (added > 0).then(|| format!("pairs made by distance, not by overlap: {added}")),
        );
    }
    match pairs.len() {
        0 => return Err(BuildError::NoOverlap),
        count if count > MAX_ROWS => return Err(BuildError::TooManyRows),
        _ => progress("making the table", 0.0),
    }
    let mapping = table::make(&umts, &lte, &pairs, options, &mut notes)?;
    progress("making the table", 1.0);
    Ok(Built { mapping, notes, umts, lte, pairs })
}

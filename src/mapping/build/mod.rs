//! Makes the table from a 3G and an LTE cell inventory, by the overlap of their coverage.

mod bases;
mod cells;
mod choice;
mod columns;
mod compound;
mod contradictions;
mod geojson;
mod geometry;
mod inventory;
mod pairing;
mod place;
mod radio;
mod remarks;
mod reports;
mod selection;
mod summary;
mod table;
mod unlikely;

pub use choice::ColumnChoice;
pub use inventory::Source;
pub use remarks::Remarks;

use super::sheet::MAX_ROWS;
pub use super::sheet::locate;
use super::{Mapping, MappingErrors, Nodes};
use crate::model::{Direction, PeerName};
use cells::{LteCell, LteReader, UmtsCell, UmtsReader};
use contradictions::Search;
use geometry::Sector;
use inventory::Inventory;
use pairing::Pair;

/// Is told the stage of the work and the share of it that is done, from 0 to 1.
pub type Progress<'a> = &'a mut dyn FnMut(&'static str, f64);

/// How many cells pass between two reports of progress.
const PROGRESS_STEP: usize = 4096;

pub struct Options<'a> {
    pub umts: Source<'a>,
    pub lte: Source<'a>,
    pub columns: &'a [ColumnChoice],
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
    /// Whether the rows get the names and positions of their cells.
    pub places: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error(transparent)]
    Table(#[from] MappingErrors),
    #[error("{0}\n{1}")]
    Tables(Box<MappingErrors>, Box<MappingErrors>),
    #[error("{0}")]
    NoSuchHeading(Box<ColumnChoice>),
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
    umts: Inventory<UmtsCell>,
    lte: Inventory<LteCell>,
    /// Sorted by 3G cell.
    pairs: Vec<Pair>,
}

/// `remarks` are worth showing after a failure too, since they often give its reason.
pub fn build(
    options: &Options,
    remarks: &mut Remarks,
    progress: Progress,
) -> Result<Built, BuildError> {
    let umts = Inventory::read(&options.umts, UmtsReader::new(options), options, remarks, progress);
    let lte = Inventory::read(&options.lte, LteReader::new(options), options, remarks, progress);
    let (mut umts, mut lte) = both(umts, lte)?;
    let is_found = |index: &usize| umts.has_choice[*index] || lte.has_choice[*index];
    if let Some(index) = (0..options.columns.len()).find(|index| !is_found(index)) {
        return Err(BuildError::NoSuchHeading(options.columns[index].clone().into()));
    }

    let pairs = pair_sound_rows(&mut umts, &mut lte, options, progress);
    umts.describe(options, remarks);
    lte.describe(options, remarks);
    if !matches!(pairs, Err(BuildError::Table(_) | BuildError::Tables(..))) {
        report_skipped(&mut umts, remarks);
        report_skipped(&mut lte, remarks);
    }
    let pairs = pairs?;
    if let added @ 1.. = pairs.iter().filter(|pair| pair.overlap == 0.0).count() {
        remarks.note(format!("pairs made by distance, not by overlap: {added}"));
    }

    progress("making the table", 0.0);
    let mapping = table::make(&umts, &lte, &pairs, options, remarks)?;
    let built = Built { mapping, umts, lte, pairs };
    built.describe(remarks);
    progress("making the table", 1.0);
    Ok(built)
}

fn both<A, B>(
    umts: Result<A, MappingErrors>,
    lte: Result<B, MappingErrors>,
) -> Result<(A, B), BuildError> {
    match (umts, lte) {
        (Err(umts), Err(lte)) if umts != lte => Err(BuildError::Tables(umts.into(), lte.into())),
        (umts, lte) => Ok((umts?, lte?)),
    }
}

/// When rows are left out, their partners may need others, so the cells are paired again.
fn pair_sound_rows(
    umts: &mut Inventory<UmtsCell>,
    lte: &mut Inventory<LteCell>,
    options: &Options,
    progress: Progress,
) -> Result<Vec<Pair>, BuildError> {
    loop {
        let pairs = pair(&umts.sectors, &lte.sectors, options, progress)?;
        let search = Search { umts, lte, pairs: &pairs, direction: options.direction };
        let Some((of_umts, of_lte)) = search.faults() else { return Ok(pairs) };
        of_umts.remove_from(umts);
        of_lte.remove_from(lte);
        if !options.skip_bad_rows || umts.cells.is_empty() || lte.cells.is_empty() {
            both(umts.skipped.clone().or(()), lte.skipped.clone().or(()))?;
        }
    }
}

fn pair(
    umts: &[Sector],
    lte: &[Sector],
    options: &Options,
    progress: Progress,
) -> Result<Vec<Pair>, BuildError> {
    let mut pairs = pairing::overlapping(umts, lte, options.min_overlap, progress)
        .ok_or(BuildError::TooManyRows)?;
    if let Some(reach) = options.nearest {
        pairing::add_nearest(&mut pairs, umts, lte, reach);
    }
    match pairs.len() {
        0 => Err(BuildError::NoOverlap),
        count if count > MAX_ROWS => Err(BuildError::TooManyRows),
        _ => Ok(pairs),
    }
}

fn report_skipped<C>(inventory: &mut Inventory<C>, remarks: &mut Remarks) {
    let Inventory { name, skipped, .. } = inventory;
    skipped.errors.sort_by_key(|error| error.line);
    if let rows @ 1.. = skipped.errors.chunk_by(|a, b| a.line == b.line).count() {
        let list = skipped.to_string().replace('\n', "\n  ");
        remarks.warn(format!(
            "{name} rows with errors are left out (--skipped lists all): {rows}\n  {list}"
        ));
    }
}

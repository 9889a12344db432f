//! Makes the table from 2G, 3G, LTE and 5G cell inventories, by the overlap of their coverage.

mod added;
mod bases;
mod cells;
mod choice;
mod columns;
mod compound;
mod contradictions;
mod geojson;
mod geometry;
mod gsm;
mod inventory;
mod nr;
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
use crate::model::{Direction, PeerName, Plmn, Protocol};
use added::Added;
use cells::{LteCell, LteReader, UmtsCell, UmtsReader};
use contradictions::Search;
use geometry::Sector;
use gsm::{GSM, GsmReader};
use inventory::Inventory;
use nr::{NR, NrReader};
use pairing::Pair;

/// Is told the stage of the work and the share of it that is done, from 0 to 1.
pub type Progress<'a> = &'a mut dyn FnMut(&'static str, f64);

/// How many cells pass between two reports of progress.
const PROGRESS_STEP: usize = 4096;

pub struct Options<'a> {
    /// At least two of the four, with 3G or LTE among them.
    pub gsm: Option<Source<'a>>,
    pub umts: Option<Source<'a>>,
    pub lte: Option<Source<'a>>,
    pub nr: Option<Source<'a>>,
    pub columns: &'a [ColumnChoice],
    /// Absent: each row serves the directions that it has a node for.
    pub direction: Option<Direction>,
    /// For cells whose inventory names none.
    pub rnc: Option<PeerName>,
    pub pool: Option<PeerName>,
    pub bsc: Option<PeerName>,
    pub amf_set: Option<PeerName>,
    /// The protocol of the CBCs that reach the BSCs and AMFs, if there are no settings to say so.
    pub from: Option<Protocol>,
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
        "no {} cell overlaps {} {} cell; check that both inventories cover the same region and \
         that latitude and longitude are not swapped",
        .0, if *.1 == "LTE" { "an" } else { "a" }, .1
    )]
    NoOverlap(&'static str, &'static str),
    #[error("the CBCs of {0} name its ground by {1} areas, so its cells need the inventory --{2}")]
    NoPartners(PeerName, &'static str, &'static str),
    #[error(
        "the {0} cells are in network {1} and the 3G cells in {2}, but a SABP CBC can name a {0} \
         cell only in its own network"
    )]
    TwoNetworks(&'static str, Plmn, Plmn),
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
    gsm: Added,
    nr: Added,
}

/// `remarks` are worth showing after a failure too, since they often give its reason.
pub fn build(
    options: &Options,
    remarks: &mut Remarks,
    progress: Progress,
) -> Result<Built, BuildError> {
    let umts = Inventory::read(
        options.umts.as_ref(),
        UmtsReader::new(options),
        options,
        remarks,
        progress,
    );
    let lte =
        Inventory::read(options.lte.as_ref(), LteReader::new(options), options, remarks, progress);
    let (mut umts, mut lte) = both(umts, lte)?;
    let gsm =
        Inventory::read(options.gsm.as_ref(), GsmReader::new(options), options, remarks, progress)?;
    let nr =
        Inventory::read(options.nr.as_ref(), NrReader::new(options), options, remarks, progress)?;
    let files = [&umts.has_choice, &lte.has_choice, &gsm.has_choice, &nr.has_choice];
    let is_found = |index: &usize| files.iter().any(|has_choice| has_choice[*index]);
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
    let mut add = |generation, inventory: Inventory<UmtsCell>| {
        inventory.describe(options, remarks);
        let mut added = Added::pair((generation, inventory), (&umts, &lte), options, progress)?;
        report_skipped(&mut added.inventory, remarks);
        Ok::<_, BuildError>(added)
    };
    let (gsm, nr) = (add(&GSM, gsm)?, add(&NR, nr)?);
    let lists = [&pairs, &gsm.with_lte, &gsm.with_umts, &nr.with_lte, &nr.with_umts];
    let all_pairs = || lists.into_iter().flatten();
    if all_pairs().count() > MAX_ROWS {
        return Err(BuildError::TooManyRows);
    }
    if let added @ 1.. = all_pairs().filter(|pair| pair.overlap == 0.0).count() {
        remarks.note(format!("pairs made by distance, not by overlap: {added}"));
    }

    progress("making the table", 0.0);
    let mapping = table::make(&umts, &lte, &pairs, [&gsm, &nr], options, remarks)?;
    let built = Built { mapping, umts, lte, pairs, gsm, nr };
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
    if umts.cells.is_empty() || lte.cells.is_empty() {
        return Ok(Vec::new());
    }
    loop {
        let pairs = pair((umts.name, &umts.sectors), (lte.name, &lte.sectors), options, progress)?;
        let search = Search { umts, lte, pairs: &pairs, direction: options.direction };
        let Some((of_umts, of_lte)) = search.faults() else { return Ok(pairs) };
        of_umts.remove_from(umts);
        of_lte.remove_from(lte);
        if !options.skip_bad_rows || umts.cells.is_empty() || lte.cells.is_empty() {
            both(umts.skipped.clone().or(()), lte.skipped.clone().or(()))?;
        }
    }
}

/// Each side comes with the name of its radio.
fn pair(
    (first, umts): (&'static str, &[Sector]),
    (second, lte): (&'static str, &[Sector]),
    options: &Options,
    progress: Progress,
) -> Result<Vec<Pair>, BuildError> {
    let mut pairs = pairing::overlapping(umts, lte, options.min_overlap, progress)
        .ok_or(BuildError::TooManyRows)?;
    if let Some(reach) = options.nearest {
        pairing::add_nearest(&mut pairs, umts, lte, reach);
    }
    match pairs.len() {
        0 => Err(BuildError::NoOverlap(first, second)),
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

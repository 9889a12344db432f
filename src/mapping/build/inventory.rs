//! Reading an inventory: what all radios have in common.

use std::path::Path;

use super::bases::Bases;
use super::columns::{AZIMUTH, CELL, NAMES, OF_NR, RANGE, RANGE_KM};
use super::compound::Compounds;
use super::geometry::Sector;
use super::pairing::SiteSpacing;
use super::place::{self, Place};
use super::radio::Radio;
use super::selection::Selection;
use super::{Options, PROGRESS_STEP, Progress, Remarks};
use crate::mapping::MappingErrors;
use crate::mapping::sheet::{self, Column, Layout, Line, Sheet};
use crate::mapping::text::quoted;
use crate::model::Plmn;

pub struct Source<'a> {
    pub path: &'a Path,
    /// Only this network's cells are read. Absent: the file must have just one network.
    pub network: Option<Plmn>,
}

/// Reads the columns that only one radio has.
pub trait CellReader {
    type Cell;
    const RADIO: Radio;
    const NAME: &str;
    /// What options call this inventory.
    const OPTION: &str;
    const STAGE: &str;
    const LAYOUT: Layout;

    /// Leaves out the columns that it does not read, and reports those that are missing.
    fn prepare(&mut self, sheet: &mut Sheet, remarks: &mut Remarks) -> Compounds;
    fn read(&mut self, line: &mut Line, network: Plmn) -> Option<Self::Cell>;
}

/// What a row said, beside its cell.
#[derive(Clone, Copy)]
pub struct Origin {
    pub line: u32,
    pub place: Place,
    /// Whether its range was longer than the options allow.
    pub is_cut: bool,
}

/// The lists have an item for each row. A cell with several antennas has several rows.
pub struct Inventory<C> {
    pub name: &'static str,
    pub option: &'static str,
    pub cells: Vec<C>,
    pub sectors: Vec<Sector>,
    pub origins: Vec<Origin>,
    /// Empty unless the options ask for places and the file has names.
    pub names: Vec<Box<str>>,
    /// The errors of the rows that are left out.
    pub skipped: MappingErrors,
    /// For each of the options' choices of column, whether this file has its heading.
    pub has_choice: Vec<bool>,
}

impl<C> Inventory<C> {
    /// With no source, it has no cells.
    pub fn read<R: CellReader<Cell = C>>(
        source: Option<&Source>,
        reader: R,
        options: &Options,
        remarks: &mut Remarks,
        progress: Progress,
    ) -> Result<Self, MappingErrors> {
        let Some(source) = source else { return Ok(Self::absent::<R>(options)) };
        progress(R::STAGE, 0.0);
        let (file, bytes) = (source.path.display().to_string(), sheet::load(source.path)?);
        let text = sheet::decode(&file, &bytes)?;
        let choices = || options.columns.iter().map(|choice| choice.for_radio(R::RADIO));
        let own_choices = Vec::from_iter(choices().flatten().cloned());
        let mut sheet = Sheet::open(&file, &text, &R::LAYOUT, &own_choices)?;
        if options.skip_bad_rows {
            sheet.errors.keep_all();
        }
        let is_found =
            |heading: &str| heading.is_empty() || sheet.placing().position_of(heading).is_some();
        let has_choice = choices()
            .map(|choice| choice.is_some_and(|choice| is_found(&choice.heading)))
            .collect();

        let mut rows = Rows::new(reader, source, &mut sheet, remarks);
        if options.places {
            rows.name_at = claim_names::<R>(&mut sheet, remarks);
        }
        let read = sheet.accept_header().map(|()| rows.read_all(&mut sheet, progress));
        describe_columns::<R>(&sheet, remarks);
        read?;
        rows.check(&mut sheet, source, options, remarks)?;

        let Rows { cells, mut origins, names, .. } = rows;
        let sectors = sectors(&mut origins, options);
        progress(R::STAGE, 1.0);
        let (name, option, skipped) = (R::NAME, R::OPTION, sheet.errors);
        Ok(Self { name, option, cells, sectors, origins, names, skipped, has_choice })
    }

    fn absent<R: CellReader>(options: &Options) -> Self {
        let (name, option, skipped) = (R::NAME, R::OPTION, MappingErrors::new(""));
        let (cells, sectors, origins, names) = Default::default();
        let has_choice = vec![false; options.columns.len()];
        Self { name, option, cells, sectors, origins, names, skipped, has_choice }
    }

    pub fn file(&self) -> &str {
        &self.skipped.file
    }

    /// Keeps the rows for whose index `is_kept` holds.
    pub fn retain(&mut self, is_kept: impl Fn(usize) -> bool) {
        fn retain<T>(list: &mut Vec<T>, is_kept: &impl Fn(usize) -> bool) {
            let mut indexes = 0..;
            list.retain(|_| indexes.next().is_some_and(is_kept));
        }
        retain(&mut self.cells, &is_kept);
        retain(&mut self.sectors, &is_kept);
        retain(&mut self.origins, &is_kept);
        retain(&mut self.names, &is_kept);
    }
}

/// The sound rows so far, and what is needed to read the next.
struct Rows<R: CellReader> {
    reader: R,
    compounds: Compounds,
    selection: Selection,
    bases: Bases,
    cells: Vec<R::Cell>,
    origins: Vec<Origin>,
    /// The position of the column of names, if that is read.
    name_at: Option<usize>,
    names: Vec<Box<str>>,
}

impl<R: CellReader> Rows<R> {
    fn new(mut reader: R, source: &Source, sheet: &mut Sheet, remarks: &mut Remarks) -> Self {
        place::choose_columns(sheet);
        sheet.leave_out(if R::RADIO == Radio::Nr { &[] } else { OF_NR });
        let mut compounds = reader.prepare(sheet, remarks);
        let selection = Selection::new(R::RADIO, source.network, sheet, &mut compounds);
        let (cells, origins, names) = (Vec::new(), Vec::new(), Vec::new());
        Self {
            reader,
            compounds,
            selection,
            bases: Bases::default(),
            cells,
            origins,
            name_at: None,
            names,
        }
    }

    fn read_all(&mut self, sheet: &mut Sheet, progress: Progress) {
        while let Some(mut line) = sheet.next_row() {
            let number = line.number;
            if let Some((cell, place)) = self.read(&mut line) {
                self.cells.push(cell);
                self.names.extend(self.name_at.map(|at| line.text_at(at).into()));
                self.origins.push(Origin { line: number, place, is_cut: false });
            }
            if (number as usize).is_multiple_of(PROGRESS_STEP) {
                progress(R::STAGE, sheet.progress());
            }
        }
    }

    fn read(&mut self, line: &mut Line) -> Option<(R::Cell, Place)> {
        self.selection.radio_of(line)?;
        let parts = self.compounds.split(line)?;
        let line = &mut line.with_parts(&parts);
        let network = self.selection.network_of(line)?;
        self.bases.watch(line, R::RADIO);
        self.reader.read(line, network).zip(place::read(line))
    }

    fn check(
        &self,
        sheet: &mut Sheet,
        source: &Source,
        options: &Options,
        remarks: &mut Remarks,
    ) -> Result<(), MappingErrors> {
        let file = sheet.errors.file.clone();
        self.selection.check(&file)?;
        self.bases.check(sheet, R::OPTION, remarks);
        let is_whole_file = sheet.errors.errors.iter().any(|error| error.line.is_none());
        if !options.skip_bad_rows || is_whole_file || self.cells.is_empty() {
            sheet.errors.clone().or(())?;
        }
        if self.cells.is_empty() {
            let network =
                source.network.map_or(String::new(), |plmn| format!(" of network {plmn}"));
            return Err(MappingErrors::of_file(
                &file,
                format!("it has no {} cells{network}", R::NAME),
            ));
        }
        if let others @ 1.. = self.selection.others {
            remarks
                .note(format!("{file} ({}): rows of other radios or networks: {others}", R::NAME));
        }
        Ok(())
    }
}

fn claim_names<R: CellReader>(sheet: &mut Sheet, remarks: &mut Remarks) -> Option<usize> {
    let (file, found) = (&sheet.errors.file, sheet.placing().find_unused(NAMES));
    let source = match found {
        Some(at) => format!("names are read from {}", quoted(&sheet.placing().headings[at])),
        None => format!("the cells get no names, since no heading is one of {}", NAMES.join(", ")),
    };
    remarks.note(format!("{file} ({}): {source}", R::NAME));
    found.inspect(|at| sheet.claim(*at))
}

fn describe_columns<R: CellReader>(sheet: &Sheet, remarks: &mut Remarks) {
    let (file, ignored) = (format!("{} ({})", sheet.errors.file, R::NAME), sheet.ignored_columns());
    remarks
        .note(format!("{file}: columns that are read: {}", sheet.placing().describe().join(", ")));
    if ignored.is_empty() {
        return;
    }
    remarks.note(format!("{file}: columns that are ignored: {}", ignored.join(", ")));
    // An ignored column may be the missing one under a heading that is not known.
    let mut warn_of = |column: Column, is_present: bool, effect: &str| {
        if !is_present && !sheet.placing().is_chosen(column) {
            let (name, option) = (column.name(), R::OPTION);
            remarks.warn(format!(
                "{file}: no column gives the {name}, so {effect}; if an ignored column holds it, \
                 give --column {option}.{name}=HEADING"
            ));
        }
    };
    // OpenCellID, whose files have the column `cell`, knows no azimuths.
    warn_of(AZIMUTH, sheet.has(AZIMUTH) || sheet.has(CELL), "every cell is a circle");
    warn_of(RANGE, sheet.has(RANGE) || sheet.has(RANGE_KM), "it is assumed");
}

fn sectors(origins: &mut [Origin], options: &Options) -> Vec<Sector> {
    let mut spacing = None;
    let ranges = Vec::from_iter(origins.iter().map(|Origin { place, .. }| {
        place.range.or(options.default_range).unwrap_or_else(|| {
            let antennas = origins.iter().map(|origin| origin.place.antenna);
            spacing.get_or_insert_with(|| SiteSpacing::new(antennas)).range(&place.antenna)
        })
    }));
    let sectors = origins.iter_mut().zip(ranges).map(|(origin, range)| {
        origin.is_cut = range > options.max_range;
        Sector::new(origin.place.antenna, range.min(options.max_range))
    });
    sectors.collect()
}

//! What the inventories of both radios have in common: a network, and where each cell is.

use std::ops::RangeInclusive;
use std::path::Path;

use super::columns::{
    AZIMUTH, BEAMWIDTH, LATITUDE, LONGITUDE, MCC, MNC, RADIO, RANGE, RANGE_KM, Radio,
};
use super::geometry::{Antenna, Sector};
use super::pairing::SiteSpacing;
use super::{Options, PROGRESS_STEP, Progress};
use crate::mapping::MappingErrors;
use crate::mapping::network::{NetworkFilter, Networks};
use crate::mapping::number::{self, BadNumber};
use crate::mapping::sheet::{self, Column, Layout, Line, Sheet};
use crate::model::Plmn;

/// In degrees: a site of three sectors.
const USUAL_BEAMWIDTH: f64 = 120.0;
/// In metres. A range below it was most likely meant in kilometres.
const MIN_RANGE: f32 = 10.0;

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
    const STAGE: &str;
    const LAYOUT: Layout;

    /// Chooses its columns, and reports those that are missing.
    fn prepare(&mut self, sheet: &mut Sheet, notes: &mut Vec<String>);
    fn read(&mut self, line: &mut Line, network: Plmn) -> Option<Self::Cell>;
}

/// The lists have an item for each row. A cell with several antennas has several rows.
pub struct Inventory<C> {
    pub file: String,
    pub cells: Vec<C>,
    pub sectors: Vec<Sector>,
    pub lines: Vec<u32>,
}

impl<C> Inventory<C> {
    pub fn read<R: CellReader<Cell = C>>(
        source: &Source,
        mut reader: R,
        options: &Options,
        notes: &mut Vec<String>,
        progress: Progress,
    ) -> Result<Self, MappingErrors> {
        progress(R::STAGE, 0.0);
        let (file, bytes) = (source.path.display().to_string(), sheet::load(source.path)?);
        let text = sheet::decode(&file, &bytes)?;
        let mut sheet = Sheet::open(&file, &text, &R::LAYOUT)?;
        reader.prepare(&mut sheet, notes);
        sheet.errors.clone().or(())?;

        let mut selection = Selection::new(R::RADIO, source.network, sheet.has(RADIO));
        let (mut cells, mut places, mut lines) = (Vec::new(), Vec::new(), Vec::new());
        while let Some(mut line) = sheet.next_row() {
            let number = line.number;
            if let Some(network) = selection.network_of(&mut line)
                && let (Some(cell), Some(place)) =
                    (reader.read(&mut line, network), place(&mut line))
            {
                cells.push(cell);
                places.push(place);
                lines.push(number);
            }
            if (number as usize).is_multiple_of(PROGRESS_STEP) {
                progress(R::STAGE, sheet.progress());
            }
        }

        selection.check(&file)?;
        if let Err(errors) = sheet.errors.or(()) {
            let is_whole_file = errors.errors.iter().any(|error| error.line.is_none());
            if !options.skip_bad_rows || is_whole_file || cells.is_empty() {
                return Err(errors);
            }
            notes.push(format!("rows with errors are left out; {errors}"));
        }
        if cells.is_empty() {
            let network =
                source.network.map_or(String::new(), |plmn| format!(" of network {plmn}"));
            return Err(MappingErrors::of_file(
                &file,
                format!("it has no {} cells{network}", R::NAME),
            ));
        }
        let sectors = sectors(&places, R::NAME, options, notes);
        progress(R::STAGE, 1.0);
        Ok(Self { file, cells, sectors, lines })
    }
}

/// Picks the rows of one radio and one network.
struct Selection {
    radio: Option<Radio>,
    wanted: Option<(Plmn, NetworkFilter)>,
    networks: Networks,
    seen: Vec<Plmn>,
}

impl Selection {
    const MAX_NAMED: usize = 8;

    fn new(radio: Radio, wanted: Option<Plmn>, has_radios: bool) -> Self {
        let wanted = wanted.map(|network| (network, NetworkFilter::new(network)));
        Self {
            radio: has_radios.then_some(radio),
            wanted,
            networks: Networks::default(),
            seen: Vec::new(),
        }
    }

    /// `None` for a row that is not wanted, or is bad.
    fn network_of(&mut self, line: &mut Line) -> Option<Plmn> {
        if let Some(wanted) = self.radio {
            let radio = Radio::parse(line.field(RADIO));
            let unknown = || "expected UMTS, LTE, GSM, CDMA or NR".to_owned();
            radio.or_else(|| line.refuse(RADIO, unknown)).filter(|radio| *radio == wanted)?;
        }
        if let Some((network, filter)) = &self.wanted {
            return filter.passes(line, MCC, MNC)?.then_some(*network);
        }
        let network = self.networks.read(line, MCC, MNC)?;
        if self.seen.len() < Self::MAX_NAMED && !self.seen.contains(&network) {
            self.seen.push(network);
        }
        Some(network)
    }

    /// Cells of different operators cover the same ground, but must not be paired.
    fn check(&self, file: &str) -> Result<(), MappingErrors> {
        if self.seen.len() <= 1 {
            return Ok(());
        }
        let names: Vec<_> = self.seen.iter().map(Plmn::to_string).collect();
        let cause = format!(
            "it has several networks, among them {}; pick one with --network",
            names.join(", ")
        );
        Err(MappingErrors::of_file(file, cause))
    }
}

/// An antenna, and its range in metres if the row gives one.
type Place = (Antenna, Option<f32>);

fn place(line: &mut Line) -> Option<Place> {
    let mut coordinate = |column, limit: f64| {
        decimal(line, column, -limit..=limit)?.or_else(|| line.refuse(column, String::new))
    };
    let (latitude, longitude) = (coordinate(LATITUDE, 90.0), coordinate(LONGITUDE, 180.0));
    let azimuth = decimal(line, AZIMUTH, -360.0..=360.0);
    let beamwidth = decimal(line, BEAMWIDTH, 0.0..=360.0);
    let range = range(line);
    let (latitude, longitude) = (latitude?, longitude?);
    if (latitude, longitude) == (0.0, 0.0) {
        return line
            .refuse(LATITUDE, || "latitude and longitude 0 stand for a missing position".into());
    }
    let azimuth = azimuth?.map(|degrees| degrees.rem_euclid(360.0) as f32);
    let beamwidth =
        beamwidth?.filter(|degrees| *degrees > 0.0).unwrap_or(USUAL_BEAMWIDTH).ceil() as u16;
    Some((Antenna { latitude, longitude, azimuth, beamwidth }, range?))
}

/// A range of 0 is a missing one.
fn range(line: &mut Line) -> Option<Option<f32>> {
    let (column, unit) =
        if line.field(RANGE).is_empty() { (RANGE_KM, 1000.0) } else { (RANGE, 1.0) };
    let metres =
        decimal(line, column, 0.0..=40_000_000.0 / unit)?.map(|range| (range * unit) as f32);
    let may_be_thousands = str::from_utf8(line.field(RANGE)).is_ok_and(number::is_ambiguous);
    match metres.filter(|metres| *metres > 0.0) {
        // Read as thousands, a higher figure would be beyond the reach of any cell.
        Some(metres) if may_be_thousands && metres <= 100.0 => {
            line.refuse(column, || BadNumber::Separator.to_string())
        }
        Some(metres) if metres < MIN_RANGE => line.refuse(column, || {
            format!("less than {MIN_RANGE} metres; for kilometres, call the column `range_km`")
        }),
        metres => Some(metres),
    }
}

/// A number with a decimal point or comma.
fn decimal(line: &mut Line, column: Column, range: RangeInclusive<f64>) -> Option<Option<f64>> {
    let text = String::from_utf8_lossy(line.field(column));
    if text.is_empty() {
        return Some(None);
    }
    let styled = || {
        text.trim_end_matches('°')
            .replace(',', ".")
            .replace('−', "-")
            .replace(['\u{a0}', '\u{202f}'], "")
            .parse()
    };
    match text.parse().or_else(|_| styled()) {
        Ok(value) if range.contains(&value) => Some(Some(value)),
        _ => line.refuse(column, || {
            format!("expected a decimal number from {} to {}", range.start(), range.end())
        }),
    }
}

fn sectors(
    places: &[Place],
    radio: &str,
    options: &Options,
    notes: &mut Vec<String>,
) -> Vec<Sector> {
    let mut spacing = None;
    let (mut estimated, mut cut) = (0, 0);
    let sectors = places.iter().map(|(antenna, range)| {
        let range = range.or(options.default_range).unwrap_or_else(|| {
            estimated += 1;
            let antennas = places.iter().map(|(antenna, _)| *antenna);
            spacing.get_or_insert_with(|| SiteSpacing::new(antennas)).range(antenna)
        });
        cut += usize::from(range > options.max_range);
        Sector::new(*antenna, range.min(options.max_range))
    });
    let sectors = sectors.collect();
    if estimated > 0 {
        notes.push(format!(
            "{radio} cells whose range is estimated from the spacing of sites: {estimated}"
        ));
    }
    if cut > 0 {
        notes.push(format!("{radio} cells whose range is cut to {} m: {cut}", options.max_range));
    }
    sectors
}

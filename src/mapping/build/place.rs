//! Where the antenna of a row stands, where it points and how far it reaches.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use super::columns::{AZIMUTH, BEAMWIDTH, LATITUDE, LONGITUDE, RANGE, RANGE_KM};
use super::geometry::Antenna;
use crate::mapping::degrees::{self, decimal};
use crate::mapping::number::{self, BadNumber, unguarded};
use crate::mapping::sheet::{Column, Line, Sheet, Unit};

/// In degrees: a site of three sectors.
const USUAL_BEAMWIDTH: f64 = 120.0;
/// In metres. A range below it was most likely meant in kilometres.
const MIN_RANGE: f32 = 10.0;
const MAX_RANGE: f64 = 40_000_000.0;

/// Words for "does not apply". `#N/A` is not one: it is a look-up that failed.
const NO_VALUE: [&str; 9] = ["", "-", "--", "–", "n/a", "na", "n.a.", "none", "null"];
const ALL_ROUND: [&str; 7] =
    ["omni", "o", "omnidirectional", "omni-directional", "omni directional", "nd", "isotropic"];

#[derive(Clone, Copy)]
pub struct Place {
    pub antenna: Antenna,
    /// In metres, if the row gives one.
    pub range: Option<f32>,
    /// Its azimuth is -1 or 360, which some tools write for an omnidirectional antenna.
    pub may_be_all_round: bool,
    /// A coordinate has an exponent and few digits, as when a spreadsheet has rounded it.
    pub may_be_rounded: bool,
}

/// Of two columns with a range, the more certain one is read.
pub fn choose_columns(sheet: &mut Sheet) {
    if sheet.placing().is_chosen(RANGE) {
        sheet.leave_out(&[RANGE_KM]);
    } else if sheet.has(RANGE_KM) && sheet.has_by_synonym(RANGE) {
        sheet.leave_out(&[RANGE]);
    }
}

/// Looks at every field before it gives up, so that one build shows all errors.
pub fn read(line: &mut Line) -> Option<Place> {
    let latitude = coordinate(line, LATITUDE, degrees::latitude);
    let longitude = coordinate(line, LONGITUDE, degrees::longitude);
    let azimuth = angle(line, AZIMUTH, -360.0..=360.0, None);
    let beamwidth = angle(line, BEAMWIDTH, 0.0..=360.0, Some(360.0));
    let range = range(line);
    let (latitude, longitude) = (latitude?, longitude?);
    if (latitude, longitude) == (0.0, 0.0) {
        return line.refuse(LATITUDE, || degrees::ZERO_IS_MISSING.into());
    }
    let may_be_all_round = azimuth?.is_some_and(|degrees| degrees == -1.0 || degrees == 360.0);
    let azimuth = azimuth?.map(|degrees| degrees.rem_euclid(360.0) as f32);
    let beamwidth =
        beamwidth?.filter(|degrees| *degrees > 0.0).unwrap_or(USUAL_BEAMWIDTH).ceil() as u16;
    Some(Place {
        antenna: Antenna { latitude, longitude, azimuth, beamwidth },
        range: range?,
        may_be_all_round,
        may_be_rounded: is_rounded(line.field(LATITUDE)) || is_rounded(line.field(LONGITUDE)),
    })
}

fn is_rounded(field: &[u8]) -> bool {
    field.windows(2).take(6).any(|pair| pair.eq_ignore_ascii_case(b"E+"))
}

fn text<'a>(line: &Line<'a>, column: Column) -> Cow<'a, str> {
    String::from_utf8_lossy(line.field(column))
}

fn is_one_of(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}

fn coordinate(
    line: &mut Line,
    column: Column,
    parse: fn(&str, f64) -> Result<f64, String>,
) -> Option<f64> {
    let parsed = parse(&text(line, column), line.unit(column).map_or(1.0, Unit::size));
    parsed.map_or_else(|cause| line.refuse(column, || cause), Some)
}

/// `all_round` is what the column gives for an omnidirectional antenna.
fn angle(
    line: &mut Line,
    column: Column,
    range: RangeInclusive<f64>,
    all_round: Option<f64>,
) -> Option<Option<f64>> {
    let text = text(line, column);
    match measure(&text, line.unit(column), Unit::ANGLES) {
        Some(degrees) if range.contains(&degrees) => Some(Some(degrees)),
        _ if is_one_of(&text, &NO_VALUE) => Some(None),
        _ if is_one_of(&text, &ALL_ROUND) => Some(all_round),
        _ => line.refuse(column, || {
            format!("expected a decimal number from {} to {}, or OMNI", range.start(), range.end())
        }),
    }
}

/// A range of 0 is a missing one.
fn range(line: &mut Line) -> Option<Option<f32>> {
    let (column, unit) = match line.field(RANGE) {
        [] => (RANGE_KM, Unit::Kilometres),
        _ => (RANGE, line.unit(RANGE).unwrap_or(Unit::Metres)),
    };
    let text = text(line, column);
    let metres = measure(&text, Some(unit), Unit::LENGTHS);
    let cause = match metres.filter(|metres| (0.0..=MAX_RANGE).contains(metres)) {
        None if is_one_of(&text, &NO_VALUE) => return Some(None),
        None => format!("expected a decimal number from 0 to {:.0}", MAX_RANGE / unit.size()),
        Some(0.0) => return Some(None),
        // Read as thousands, a higher figure would be beyond the reach of any cell.
        Some(..=100.0) if unit == Unit::Metres && may_be_thousands(&text) => {
            BadNumber::Separator.to_string()
        }
        Some(metres) if (metres as f32) < MIN_RANGE => format!(
            "less than {MIN_RANGE} metres; for kilometres, call the column `range_km` or give \
             --column range=HEADING:km"
        ),
        Some(metres) => return Some(Some(metres as f32)),
    };
    line.refuse(column, || cause)
}

fn may_be_thousands(text: &str) -> bool {
    let (figure, unit) = figure_and_unit(unguarded(text));
    number::is_ambiguous(figure)
        && Unit::named(unit, Unit::LENGTHS).is_none_or(|unit| unit == Unit::Metres)
}

fn figure_and_unit(text: &str) -> (&str, &str) {
    let figure = text.trim_end_matches(char::is_alphabetic);
    (figure.trim_end(), &text[figure.len()..])
}

/// In metres or degrees. A value may name its own unit, as `2 km` does.
fn measure(text: &str, of_column: Option<Unit>, units: &[Unit]) -> Option<f64> {
    let (figure, unit) = match figure_and_unit(unguarded(text)) {
        ("", _) => return None,
        (figure, "") => (figure, of_column),
        (figure, unit) => (figure, Some(Unit::named(unit, units)?)),
    };
    let grouped = || number::parse(figure.as_bytes(), u32::MAX).ok().map(f64::from);
    Some(decimal(figure).or_else(grouped)? * unit.map_or(1.0, Unit::size))
}

//! Coordinates as people write them: `48.1`, `48,1`, `48°06'00"N`, `N 48 06.5`, `11.5E`.

use super::number::unguarded;

pub const ZERO_IS_MISSING: &str = "latitude and longitude 0 stand for a missing position";

/// They stand between degrees, minutes and seconds.
const MARKS: &str = "°º˚'’′´\"”″:-";

/// `unit` is the size in degrees of a plain number's unit.
pub fn latitude(text: &str, unit: f64) -> Result<f64, String> {
    coordinate(text, unit, 90.0, "NS")
}

pub fn longitude(text: &str, unit: f64) -> Result<f64, String> {
    coordinate(text, unit, 180.0, "EW")
}

fn coordinate(text: &str, unit: f64, limit: f64, hemispheres: &str) -> Result<f64, String> {
    let plain = decimal(text).map(|value| (value * unit, None));
    // `11E01` is 11 degrees and 1 minute east. A spreadsheet's exponent always has a sign.
    let plain = plain.filter(|_| !text.contains('E') || text.contains(['+', '-', '.', ',']));
    Err(match plain.or_else(|| parse(unguarded(text))) {
        Some((_, Some(letter))) if !hemispheres.contains(letter) => {
            "this hemisphere belongs to the other coordinate; the columns may be swapped".to_owned()
        }
        Some((degrees, _)) if degrees.abs() <= limit => return Ok(degrees),
        Some((value, None)) if value.is_finite() && value.abs() > 1000.0 => {
            "this is not in degrees; projected coordinates, such as UTM, must be converted to \
             WGS 84 first"
                .to_owned()
        }
        _ => format!(
            "expected a decimal number from -{limit} to {limit}, or degrees, minutes and seconds"
        ),
    })
}

/// A number with a decimal point or comma.
pub fn decimal(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        let text = unguarded(text).trim_end_matches('°').replace(',', ".").replace('−', "-");
        text.replace(['\u{a0}', '\u{202f}'], "").parse().ok()
    })
}

/// The degrees, negative to the south and west, and the hemisphere's letter if there is one.
fn parse(text: &str) -> Option<(f64, Option<char>)> {
    let text = text.to_uppercase().replace(',', ".").replace('−', "-");
    let mut letters = text.chars().filter(|c| c.is_alphabetic() && !MARKS.contains(*c));
    let (letter, unsigned) = (letters.next(), text.strip_prefix(['-', '+']).unwrap_or(&text));
    let is_negative = match letter {
        None => text.starts_with('-'),
        Some(letter) if unsigned != text || !"NSEW".contains(letter) => return None,
        Some(letter) => "SW".contains(letter),
    };
    let is_mark = |c: char| MARKS.contains(c) || Some(c) == letter;
    let pieces = unsigned.split(|c: char| c.is_whitespace() || is_mark(c));
    let pieces = Vec::from_iter(pieces.filter(|piece| !piece.is_empty()));
    // `48 06` may be a decimal number that lost its comma, and `48°30"` has no minutes.
    let has_seconds = text.contains(['"', '”', '″']) || text.contains("''");
    let is_doubtful = pieces.len() == 2 && (has_seconds || !unsigned.contains(is_mark));
    // In `N-48.1` the hyphen may be a sign.
    let has_inner_sign =
        unsigned.trim_start_matches(|c: char| Some(c) == letter || c == ' ').starts_with('-');
    if letters.next().is_some() || is_doubtful || has_inner_sign || text.ends_with('-') {
        return None;
    }
    let degrees = sum(&pieces)?;
    Some((if is_negative { -degrees } else { degrees }, letter))
}

/// Only the last of degrees, minutes and seconds may have a fraction.
fn sum(pieces: &[&str]) -> Option<f64> {
    let (_, whole) = pieces.split_last().filter(|_| pieces.len() <= 3)?;
    if whole.iter().any(|piece| piece.contains('.')) {
        return None;
    }
    let places = [(3600.0, f64::MAX), (60.0, 60.0), (1.0, 60.0)];
    let seconds = pieces.iter().zip(places).map(|(piece, (seconds, limit))| {
        piece.parse().ok().filter(|value: &f64| *value < limit).map(|value| value * seconds)
    });
    Some(seconds.sum::<Option<f64>>()? / 3600.0)
}

//! Coordinates with minutes, seconds or a hemisphere: `48°06'00"N`, `N 48 06.5`, `11.5E`.

/// They stand between degrees, minutes and seconds.
const MARKS: &str = "°º˚'’′´\"”″:-";

/// The degrees, negative to the south and west, and the hemisphere's letter if there is one.
pub fn parse(text: &str) -> Option<(f64, Option<char>)> {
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

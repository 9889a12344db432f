//! Whole numbers as people, spreadsheets and planning tools write them.

use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadNumber {
    #[error("not a whole number")]
    NotANumber,
    #[error("not a decimal number; hexadecimal needs a prefix, as in 0x00C8 or H'00C8")]
    BareHex,
    #[error(
        "a spreadsheet wrote this with an exponent, which drops digits; format the column as text \
         and take the values from their source again"
    )]
    Rounded,
    #[error("the separator may mark thousands or decimals; write the number without it")]
    Separator,
    #[error("the number in brackets is not the same as the one before them")]
    Contradictory,
    #[error("not a hexadecimal number")]
    NotHexadecimal,
    #[error("out of range: it must be from 0 to {0}")]
    Above(u64),
}

/// Reads a trimmed field as a number from 0 to `max`.
#[inline]
pub fn parse(field: &[u8], max: u32) -> Result<u32, BadNumber> {
    parse_wide(field, max.into()).map(|value| value as u32)
}

/// The same for a number of up to 40 bits.
#[inline]
pub fn parse_wide(field: &[u8], max: u64) -> Result<u64, BadNumber> {
    at_most(digits(field, 10).map_or_else(|| parse_styled(field, max), Ok)?, max)
}

/// The same for a column that is known to be hexadecimal, where no prefix is needed.
pub fn parse_hexadecimal(field: &[u8], max: u64) -> Result<u64, BadNumber> {
    let text = String::from_utf8_lossy(field);
    let text = unguarded(&text);
    if text.ends_with(')') {
        return parse_wide(field, max);
    }
    // A spreadsheet turns `1E3` into `1.00E+03`, so an exponent is not taken here.
    let bare = without_prefix(text).or_else(|| text.strip_suffix(".0")).unwrap_or(text);
    at_most(digits(bare.as_bytes(), 16).ok_or(BadNumber::NotHexadecimal)?, max)
}

#[inline]
fn at_most(value: u64, max: u64) -> Result<u64, BadNumber> {
    if value <= max { Ok(value) } else { Err(BadNumber::Above(max)) }
}

/// Saturates, so that any run of digits is a number and the range check refuses it.
#[inline]
fn digits(text: &[u8], radix: u32) -> Option<u64> {
    let value = text.iter().try_fold(0u64, |value, &digit| {
        let digit = char::from(digit).to_digit(radix)?;
        Some((value * u64::from(radix) + u64::from(digit)).min(1 << 40))
    });
    value.filter(|_| !text.is_empty())
}

#[cold]
fn parse_styled(field: &[u8], max: u64) -> Result<u64, BadNumber> {
    let text = String::from_utf8_lossy(field);
    let text = unguarded(&text);
    // Some exports give a number in both bases: `H'0064(100)`.
    let Some((one, other)) = text.strip_suffix(')').and_then(|text| text.split_once('(')) else {
        return parse_single(text, max);
    };
    let value = parse_single(one.trim(), max)?;
    if value == parse_single(other.trim(), max)? {
        Ok(value)
    } else {
        Err(BadNumber::Contradictory)
    }
}

fn parse_single(text: &str, max: u64) -> Result<u64, BadNumber> {
    if let Some(hex) = without_prefix(text) {
        return digits(hex.as_bytes(), 16).ok_or(BadNumber::NotANumber);
    }
    if is_ambiguous(text) {
        return Err(BadNumber::Separator);
    }
    let whole = without_zero_fraction(text.strip_prefix('+').unwrap_or(text));
    digits(whole.as_bytes(), 10).or_else(|| grouped(&whole)).ok_or_else(|| diagnose(text, max))
}

/// The digits of a number that is marked as hexadecimal.
fn without_prefix(text: &str) -> Option<&str> {
    let hex = ["0x", "0X", "H'", "h'", "H’"].iter().find_map(|mark| text.strip_prefix(mark))?;
    Some(hex.strip_suffix(['\'', '’']).unwrap_or(hex))
}

/// `2.00E+02` shows every digit of 200, whereas `2E+02` may be rounded from 249.
fn exact_exponent(text: &str) -> Option<u64> {
    let (mantissa, exponent) = text.split_once(['E', 'e'])?;
    let (whole, fraction) = mantissa.split_once(['.', ','])?;
    let (shifted, rest) = fraction.split_at_checked(exponent.parse().ok()?)?;
    let value = digits([whole, shifted].concat().as_bytes(), 10);
    value.filter(|_| rest.bytes().all(|digit| digit == b'0'))
}

/// Without the `'` or `="…"` that keeps a spreadsheet from taking a field as a number.
pub fn unguarded(text: &str) -> &str {
    let formula = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    formula.or_else(|| text.strip_prefix('\'')).unwrap_or(text)
}

/// The digits of `7680001.0` or `2.00E+02`, as a column of floating-point numbers is saved.
pub fn without_zero_fraction(text: &str) -> Cow<'_, str> {
    match text.rsplit_once(['.', ',']) {
        // Three zeros can be a group of thousands, unless the digits before them are too many.
        Some((whole, "000")) if whole.len() <= 3 || !is_decimal(whole) => text.into(),
        Some((whole, zeros)) if zeros.bytes().all(|digit| digit == b'0') => whole.into(),
        _ => exact_exponent(text).map_or(text.into(), |value| value.to_string().into()),
    }
}

fn is_decimal(text: &str) -> bool {
    digits(text.as_bytes(), 10).is_some()
}

/// `256.000` is 256 in one country and 256000 in the next.
pub fn is_ambiguous(text: &str) -> bool {
    text.split_once(['.', ',']).is_some_and(|(before, after)| {
        before.len() <= 3 && after.len() == 3 && is_decimal(before) && is_decimal(after)
    })
}

/// `7,680,001` or `7 680 001`.
fn grouped(text: &str) -> Option<u64> {
    let separator = text.chars().find(|c| ",.'’ \u{a0}\u{202f}".contains(*c))?;
    let (first, rest) = text.split_once(separator)?;
    let is_grouped =
        (1..=3).contains(&first.len()) && rest.split(separator).all(|group| group.len() == 3);
    digits(text.replace(separator, "").as_bytes(), 10).filter(|_| is_grouped)
}

fn diagnose(text: &str, max: u64) -> BadNumber {
    if text.strip_prefix('-').is_some_and(is_decimal) {
        BadNumber::Above(max)
    } else if digits(text.as_bytes(), 16).is_some() {
        BadNumber::BareHex
    } else if text.contains(['E', 'e']) && text.replace(',', ".").parse::<f64>().is_ok() {
        BadNumber::Rounded
    } else {
        BadNumber::NotANumber
    }
}

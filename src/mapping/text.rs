//! Text as editors and spreadsheets save it. The settings file is read this way too.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

use crate::model::PeerName;

/// How much of a file shows what kind it is.
const PROBE_BYTES: usize = 512;

#[derive(Debug, thiserror::Error)]
pub enum NotText {
    #[error("this is a workbook or an archive, not text; save it as CSV or plain text")]
    Archive,
    #[error("this is not text in UTF-8, UTF-16 or Windows-1252: it has NUL bytes, or is cut off")]
    Binary,
}

/// The content of a file of at most `limit` bytes.
pub fn read_file(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let too_large = || io::Error::other(format!("it is larger than {} MiB", limit >> 20));
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    if size > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(size as usize);
    // A pipe has no size.
    if file.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        return Err(too_large());
    }
    Ok(bytes)
}

/// Decodes UTF-8, UTF-16 or Windows-1252. Every line of the result ends in LF or CR LF.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, NotText> {
    const ARCHIVES: [&[u8]; 3] = [b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"];
    if ARCHIVES.iter().any(|magic| bytes.starts_with(magic)) {
        return Err(NotText::Archive);
    }
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let bytes = &bytes[mark..];
    let text = match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(text) => text,
        None if encoding == UTF_8 => mixed(bytes).into(),
        None => return Err(NotText::Binary),
    };
    if text.bytes().take(PROBE_BYTES).any(|byte| byte == 0) {
        return Err(NotText::Binary);
    }
    Ok(mend_line_ends(text))
}

/// Reads as Windows-1252 only what is not UTF-8, so that one pasted byte spoils no other text.
fn mixed(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// UTF-16 without a byte-order mark shows in the zero half of its Latin characters.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let (units, _) = bytes[..bytes.len().min(PROBE_BYTES)].as_chunks::<2>();
    let mostly_zero =
        |half: usize| units.iter().filter(|unit| unit[half] == 0).count() * 2 > units.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => UTF_16BE,
        (false, true) => UTF_16LE,
        _ => UTF_8,
    }
}

fn mend_line_ends(text: Cow<'_, str>) -> Cow<'_, str> {
    let is_lone = |(at, _): (usize, &str)| text.as_bytes().get(at + 1) != Some(&b'\n');
    if text.match_indices('\r').any(is_lone) {
        // Twice, for the CR CR LF of a text-mode copy of a Windows file.
        text.replace("\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text
    }
}

/// Outside text for a message: in quotes, short, and without control characters.
pub fn quoted(value: &str) -> String {
    const MAX_CHARS: usize = 48;
    match value.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{:?}...", &value[..end]),
        None => format!("{value:?}"),
    }
}

/// A spreadsheet takes a field that starts with one of these for a formula.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// Outside text as a field of a CSV file. The `'` keeps a spreadsheet from running it.
pub fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    let is_formula = text.trim_start_matches('\'').starts_with(FORMULA_STARTS);
    if is_formula { format!("'{text}").into() } else { text.into() }
}

/// Undoes [`spreadsheet_text`]. The apostrophe of `'s-Hertogenbosch` stays.
pub(super) fn without_text_guard(text: &str) -> &str {
    let is_guarded = text.trim_start_matches('\'').starts_with(FORMULA_STARTS);
    text.strip_prefix('\'').filter(|_| is_guarded).unwrap_or(text)
}

/// Names go into logs, metric labels and CSV files, so they are plain.
pub fn peer_name(name: &str) -> Result<PeerName, String> {
    const MAX_CHARS: usize = 64;
    let is_plain = |name: &String| {
        name.starts_with(char::is_alphanumeric)
            && name.chars().all(|c| c.is_alphanumeric() || " -_.:/".contains(c))
            && name.chars().count() <= MAX_CHARS
    };
    // An accent that is written apart from its letter is not a letter until the two are joined.
    let forms = [name.to_owned(), name.nfc().collect()];
    forms.into_iter().find(is_plain).map(PeerName::from).ok_or_else(|| {
        format!(
            "a name starts with a letter or digit, and has at most {MAX_CHARS} letters, digits, \
             spaces and - _ . : /"
        )
    })
}

/// The form in which two names are equal if they differ only in case, or in whether an accent is
/// one character with its letter or follows it, as macOS writes it.
pub fn fold(name: &str) -> String {
    if name.is_ascii() { name.to_ascii_lowercase() } else { name.to_lowercase().nfc().collect() }
}

/// The candidate that `word` is most likely a slip for.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let allowed = (word.len() / 3).clamp(1, 3);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= allowed)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

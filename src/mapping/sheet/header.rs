//! Finding the header under any title.

use csv::ByteRecord;

use super::layout::normal;
use super::placing::Placing;
use super::{Choice, Layout, csv_reader, trim};
use crate::mapping::MappingErrors;
use crate::mapping::text::quoted;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many lines of title and comment may stand above the header.
pub const MAX_PREAMBLE: usize = 500;
/// How many known headings make a line the header.
pub const MIN_KNOWN: usize = 3;

pub struct Header {
    pub line: u32,
    pub delimiter: u8,
    pub width: usize,
    /// Whether `line` is a row already.
    pub is_implied: bool,
    /// Whether the first heading is the name of a column, whose values never start with `#`.
    pub starts_with_name: bool,
    /// The lines above it that look like rows.
    pub stray_rows: Vec<u32>,
    pub placing: Placing,
}

/// A line that may be the header, split at one of the delimiters.
struct Candidate {
    line: u32,
    delimiter: u8,
    fields: Vec<String>,
}

impl Header {
    /// Returns the header, and the text from its line on.
    pub fn find<'a>(
        file: &str,
        text: &'a str,
        layout: &Layout,
        choices: &[Choice],
    ) -> Result<(Self, &'a str), MappingErrors> {
        let lines: Vec<&str> = text.split_inclusive('\n').take(MAX_PREAMBLE).collect();
        let implied = implied(&lines, layout);
        let is_implied = implied.is_some();
        let Candidate { line, delimiter, fields } = implied
            .or_else(|| written(&lines, layout, choices))
            .ok_or_else(|| MappingErrors::of_file(file, missing_header(text, layout)))?;

        let starts_with_name = fields.first().is_some_and(|first| layout.has_name(&normal(first)));
        let (width, placing) = (fields.len(), Placing::new(fields, layout, choices));
        let mut header = Self {
            line,
            delimiter,
            width,
            is_implied,
            starts_with_name,
            stray_rows: Vec::new(),
            placing,
        };
        let above = &lines[..line as usize - 1];
        let is_row = |text: &str| !is_comment(text) && header.fits_row(text.as_bytes());
        header.stray_rows =
            above.iter().zip(1..).filter(|(text, _)| is_row(text)).map(|(_, line)| line).collect();
        Ok((header, &text[above.iter().map(|line| line.len()).sum()..]))
    }

    /// Whether a line has several whole numbers, or a value for nearly each heading and some figures.
    pub fn fits_row(&self, line: &[u8]) -> bool {
        let fields = line.split(|byte| *byte == self.delimiter).map(trim);
        let values = fields.filter(|field| !field.is_empty());
        let numbers = values.clone().filter(|value| value.iter().all(u8::is_ascii_digit));
        let figures = values.clone().filter(|value| value[0].is_ascii_digit());
        let headings = self.placing.headings.iter().filter(|heading| !heading.is_empty());
        numbers.count() >= 4 || (figures.count() >= 3 && values.count() + 1 >= headings.count())
    }

    /// Files that were joined end to end repeat their header.
    pub fn is_repeated_by(&self, record: &ByteRecord) -> bool {
        let is_filled = |field: &&[u8]| !field.is_empty();
        let headings = self.placing.headings.iter().map(String::as_bytes);
        let same_places = record.iter().map(trim).zip(headings.clone()).all(|(a, b)| a == b);
        same_places && record.iter().map(trim).filter(is_filled).eq(headings.filter(is_filled))
    }
}

fn is_comment(line: &str) -> bool {
    line.trim_start_matches([' ', '"']).starts_with('#')
}

fn candidates(text: &str, line: u32) -> impl Iterator<Item = Candidate> {
    let delimiters = DELIMITERS.into_iter().filter(|byte| text.contains(char::from(*byte)));
    delimiters.map(move |delimiter| {
        let record = csv_reader(text.as_bytes(), delimiter).into_byte_records().next();
        let record = record.and_then(Result::ok).unwrap_or_default();
        let fields = record.iter().map(|field| String::from_utf8_lossy(trim(field)).into_owned());
        Candidate { line, delimiter, fields: fields.collect() }
    })
}

fn implied(lines: &[&str], layout: &Layout) -> Option<Candidate> {
    let (text, line) = lines.iter().zip(1..).find(|(text, _)| !text.trim().is_empty())?;
    candidates(text, line).find_map(|row| {
        let headings = (layout.implied_header)(&row.fields)?;
        Some(Candidate { fields: headings.iter().map(ToString::to_string).collect(), ..row })
    })
}

/// An export may have a line of descriptions above a line of names, so names are sought before
/// synonyms. Some tools write the header itself as a comment, so those lines are tried last.
fn written(lines: &[&str], layout: &Layout, choices: &[Choice]) -> Option<Candidate> {
    let chosen = Vec::from_iter(choices.iter().map(|choice| normal(&choice.heading)));
    let is_name = |heading: &str| layout.has_name(heading);
    let is_known = |heading: &str| {
        let is_chosen = !heading.is_empty() && chosen.iter().any(|chosen| chosen == heading);
        is_name(heading) || layout.has_synonym(heading) || is_chosen
    };
    let search = |comments: bool, counts: &dyn Fn(&str) -> bool| {
        let lines = lines.iter().zip(1..).filter(|(text, _)| is_comment(text) == comments);
        lines.flat_map(|(text, line)| candidates(text, line)).find(|candidate| {
            candidate.fields.iter().filter(|field| counts(&normal(field))).count() >= MIN_KNOWN
        })
    };
    [false, true]
        .into_iter()
        .find_map(|comments| search(comments, &is_name).or_else(|| search(comments, &is_known)))
}

fn missing_header(text: &str, layout: &Layout) -> String {
    let names: Vec<_> = layout.required.iter().map(|column| column.name()).collect();
    let found = match text.lines().find(|line| !line.trim().is_empty()) {
        Some(line) => format!("the file starts with {}", quoted(line)),
        None => "the file is empty".to_owned(),
    };
    let remedy = layout.required.first().map(|column| (layout.remedy)(*column)).unwrap_or_default();
    format!(
        "no header: expected the columns {}, separated by commas, semicolons or tabs, but \
         {found}{remedy}",
        names.join(", ")
    )
}

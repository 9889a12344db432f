//! Finding the header under any title, and matching its headings to columns.

use csv::ByteRecord;

use super::{csv_reader, trim};
use crate::mapping::MappingErrors;
use crate::mapping::text::{closest, quoted};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many lines of title and comment may stand above the header.
const MAX_PREAMBLE: usize = 500;
/// How many known headings make a line the header.
const MIN_KNOWN: usize = 3;
/// Usual in a cell plan, and one letter away from one of our columns.
const NOT_SLIPS: [&str; 12] =
    ["ci", "cgi", "lai", "lat", "msc", "pci", "psc", "rac", "rai", "rat", "sai", "tai"];

#[derive(Clone, Copy)]
pub struct Column {
    /// Its place in [`Layout::columns`].
    index: usize,
    /// Its name, then the other headings that it goes by.
    names: &'static [&'static str],
}

impl Column {
    pub const fn new(index: usize, names: &'static [&'static str]) -> Self {
        Self { index, names }
    }

    pub fn name(self) -> &'static str {
        self.names[0]
    }
}

/// The columns that a kind of table can have.
pub struct Layout {
    pub columns: &'static [Column],
    pub required: &'static [Column],
    /// The columns whose absence is an error if another heading looks like a slip for them.
    pub guarded: &'static [Column],
    /// The header of a file that is known by its first line to come without one.
    pub implied_header: fn(&str) -> Option<&'static str>,
}

impl Layout {
    fn column(&self, heading: &str) -> Option<Column> {
        let heading = normal(heading);
        self.columns
            .iter()
            .copied()
            .find(|column| column.names.iter().any(|name| normal(name) == heading))
    }
}

/// Without case, spaces and punctuation: `eNB ID` is `enb_id`.
fn normal(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn headings(record: &ByteRecord) -> impl Iterator<Item = String> {
    record.iter().map(|field| String::from_utf8_lossy(trim(field)).into_owned())
}

fn split(line: &str, delimiter: u8) -> Vec<String> {
    let record = csv_reader(line.as_bytes(), delimiter).into_byte_records().next();
    headings(&record.and_then(Result::ok).unwrap_or_default()).collect()
}

pub fn looks_like_row(line: &[u8], delimiter: u8) -> bool {
    let fields = line.split(|byte| *byte == delimiter).map(trim);
    fields.filter(|field| !field.is_empty() && field.iter().all(u8::is_ascii_digit)).count() >= 4
}

pub struct Header {
    pub line: u32,
    pub delimiter: u8,
    pub width: usize,
    /// Whether `line` is a row already.
    pub is_implied: bool,
    pub ignored: Vec<String>,
    headings: Vec<String>,
    /// Where each column of the layout is.
    positions: Vec<Option<usize>>,
}

impl Header {
    /// Returns the header, and the text from its line on.
    pub fn find<'a>(
        file: &str,
        text: &'a str,
        layout: &Layout,
    ) -> Result<(Self, &'a str), MappingErrors> {
        let lines: Vec<&str> = text.split_inclusive('\n').take(MAX_PREAMBLE).collect();
        let is_comment = |line: &str| line.trim_start_matches([' ', '"']).starts_with('#');
        let search = |comments: bool| {
            let candidates = lines.iter().zip(1..).filter(|(line, _)| is_comment(line) == comments);
            candidates.into_iter().find_map(|(line, number)| Self::recognise(line, number, layout))
        };
        let implied = || {
            let header = Self::recognise((layout.implied_header)(lines.first()?)?, 1, layout)?;
            Some(Self { is_implied: true, ..header })
        };
        // Some tools write the header itself as a comment.
        let Some(mut header) = implied().or_else(|| search(false)).or_else(|| search(true)) else {
            return Err(MappingErrors::of_file(file, missing_header(text, layout)));
        };

        let mut errors = MappingErrors::new(file);
        let above = &lines[..header.line as usize - 1];
        let is_row =
            |line: &&str| !is_comment(line) && looks_like_row(line.as_bytes(), header.delimiter);
        if let Some(index) = above.iter().position(is_row) {
            let cause =
                format!("this row stands above the header, which is in line {}", header.line);
            errors.in_line(index as u32 + 1, cause);
        }
        header.place_columns(layout, &mut errors);
        header.check_absent_columns(layout, &mut errors);
        errors.or((header, &text[above.iter().map(|line| line.len()).sum()..]))
    }

    fn recognise(text: &str, line: u32, layout: &Layout) -> Option<Self> {
        DELIMITERS.into_iter().filter(|delimiter| text.contains(char::from(*delimiter))).find_map(
            |delimiter| {
                let headings = split(text, delimiter);
                let mut known = headings.iter().filter(|heading| layout.column(heading).is_some());
                known.nth(MIN_KNOWN - 1)?;
                let (width, positions) = (headings.len(), vec![None; layout.columns.len()]);
                Some(Self {
                    line,
                    delimiter,
                    width,
                    is_implied: false,
                    ignored: Vec::new(),
                    headings,
                    positions,
                })
            },
        )
    }

    fn place_columns(&mut self, layout: &Layout, errors: &mut MappingErrors) {
        for (position, heading) in self.headings.iter().enumerate() {
            let Some(column) = layout.column(heading) else {
                self.ignored.extend((!heading.is_empty()).then(|| heading.clone()));
                continue;
            };
            if let Some(first) = self.positions[column.index].replace(position) {
                errors.in_field(self.line, column.name(), heading, || {
                    format!("columns {} and {} both have this meaning", first + 1, position + 1)
                });
            }
        }
    }

    /// A misspelt optional column would be ignored, and warnings would go to the wrong places.
    fn check_absent_columns(&self, layout: &Layout, errors: &mut MappingErrors) {
        let absent = layout.guarded.iter().filter(|column| self.position(**column).is_none());
        for column in absent {
            let name = column.name();
            if let Some(heading) = self.ignored.iter().find(|heading| is_slip_for(heading, name)) {
                errors.in_field(self.line, name, heading, || {
                    format!(
                        "this heading looks like a misspelt `{name}`; correct it or, if the \
                         column is something else, rename it"
                    )
                });
            } else if layout.required.iter().any(|required| required.index == column.index) {
                errors.in_line(self.line, format!("the header has no column `{name}`"));
            }
        }
    }

    #[inline]
    pub fn position(&self, column: Column) -> Option<usize> {
        self.positions[column.index]
    }

    pub fn starts_with_known_column(&self) -> bool {
        self.positions.contains(&Some(0))
    }

    /// Files that were joined end to end repeat their header.
    pub fn is_repeated_by(&self, record: &ByteRecord) -> bool {
        record.iter().map(trim).eq(self.headings.iter().map(String::as_bytes))
    }
}

fn is_slip_for(heading: &str, name: &str) -> bool {
    let is_a_word_of_it =
        heading.split(|c: char| !c.is_alphanumeric()).any(|word| word.eq_ignore_ascii_case(name));
    let (heading, name) = (normal(heading), normal(name));
    !NOT_SLIPS.contains(&&*heading) && (is_a_word_of_it || closest(&heading, [&*name]).is_some())
}

fn missing_header(text: &str, layout: &Layout) -> String {
    let names: Vec<_> = layout.required.iter().map(|column| column.name()).collect();
    let found = match text.lines().find(|line| !line.trim().is_empty()) {
        Some(line) => format!("the file starts with {}", quoted(line)),
        None => "the file is empty".to_owned(),
    };
    format!(
        "no header: expected the columns {}, separated by commas, semicolons or tabs, but {found}",
        names.join(", ")
    )
}

//! A table with named columns, as spreadsheets and planning tools save it.

mod file;
mod header;
mod layout;
mod line;
mod ods;
mod placing;
mod unit;
mod workbook;

use std::fmt;

use csv::ByteRecord;

use super::{MappingErrors, text};
pub use file::{load, locate};
use header::Header;
pub use layout::{Choice, Column, Layout, Synonyms};
pub use line::{Line, Part};
use placing::Placing;
pub use unit::Unit;

pub const MAX_ROWS: usize = 5_000_000;
/// The rest of the file may be read once more for each.
const MAX_OPEN_QUOTES: usize = 25;

pub fn decode<'a>(file: &str, bytes: &'a [u8]) -> Result<std::borrow::Cow<'a, str>, MappingErrors> {
    text::decode(bytes).map_err(|error| MappingErrors::of_file(file, error))
}

fn csv_reader(text: &[u8], delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text)
}

/// Without spaces of any kind at its ends.
#[inline]
fn trim(field: &[u8]) -> &[u8] {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric();
    let is_bare = field.first().is_none_or(is_plain) && field.last().is_none_or(is_plain);
    if is_bare { field } else { without_padding(field) }
}

#[inline(never)]
fn without_padding(field: &[u8]) -> &[u8] {
    // The CSV reader leaves the quotes of `a, "b"`, and DOS ends a file with Ctrl-Z.
    let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a');
    let text = str::from_utf8(field).map_or("\u{fffd}", |text| text.trim_matches(is_padding));
    text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text).as_bytes()
}

pub struct Sheet<'a> {
    /// From the header on, or from the line after a quote that is not closed.
    text: &'a [u8],
    /// The number of the first line of `text`.
    first_line: u32,
    reader: csv::Reader<&'a [u8]>,
    record: ByteRecord,
    header: Header,
    /// The positions that have no heading, and no value so far, in ascending order.
    blank: Vec<usize>,
    rows: usize,
    open_quotes: usize,
    has_short_rows: bool,
    pub errors: MappingErrors,
}

impl<'a> Sheet<'a> {
    /// Finds the header. The caller adds its own checks, and then calls [`Self::accept_header`].
    pub fn open(
        file: &str,
        text: &'a str,
        layout: &Layout,
        choices: &[Choice],
    ) -> Result<Self, MappingErrors> {
        let (header, text) = Header::find(file, text, layout, choices)?;
        let mut reader = csv_reader(text.as_bytes(), header.delimiter);
        let mut record = ByteRecord::new();
        if !header.is_implied {
            reader
                .read_byte_record(&mut record)
                .map_err(|error| MappingErrors::of_file(file, error))?;
        }
        let mut errors = MappingErrors::new(file);
        header.placing.check_absent_columns(layout, header.line, &mut errors);
        let blank = (0..header.width).filter(|at| header.placing.headings[*at].is_empty());
        Ok(Self {
            text: text.as_bytes(),
            first_line: header.line,
            reader,
            record,
            blank: blank.collect(),
            header,
            rows: 0,
            open_quotes: 0,
            has_short_rows: false,
            errors,
        })
    }

    /// Fails if the header has errors. Any later error is that of one row, or has no line.
    pub fn accept_header(&mut self) -> Result<(), MappingErrors> {
        let Header { line, placing, stray_rows, .. } = &self.header;
        placing.check_repeated_columns(*line, &mut self.errors);
        self.errors.clone().or(())?;
        for row in stray_rows {
            let cause = format_args!("this row stands above the header, which is in line {line}");
            self.errors.in_line(*row, cause);
        }
        Ok(())
    }

    /// Counts the rows of a very long file without keeping any, so that a reload that is refused
    /// does not first take the memory of a running gateway. Returns how many it has at most.
    pub fn check_length(
        file: &str,
        text: &'a str,
        layout: &Layout,
    ) -> Result<usize, MappingErrors> {
        let line_ends = memchr::memchr_iter(b'\n', text.as_bytes()).count();
        if line_ends < MAX_ROWS {
            return Ok(line_ends + 1);
        }
        let mut sheet = Self::open(file, text, layout, &[])?;
        while sheet.next_row().is_some() {}
        if sheet.rows > MAX_ROWS { Err(sheet.errors) } else { Ok(sheet.rows) }
    }

    pub fn placing(&self) -> &Placing {
        &self.header.placing
    }

    pub fn has(&self, column: Column) -> bool {
        self.placing().get(column).is_some()
    }

    /// Whether the column was found by a synonym, which is less certain than its name.
    pub fn has_by_synonym(&self, column: Column) -> bool {
        self.placing().get(column).is_some_and(|placement| placement.is_synonym)
    }

    /// These columns are not read, and are listed among the ignored ones.
    pub fn leave_out(&mut self, columns: &[Column]) {
        columns.iter().for_each(|column| self.header.placing.leave_out(*column));
    }

    /// The caller reads this position with [`Line::text_at`], so it is not listed as ignored.
    pub fn claim(&mut self, position: usize) {
        self.header.placing.claimed.push(position);
    }

    pub fn refuse_header(&mut self, cause: impl fmt::Display) {
        self.errors.in_line(self.header.line, cause);
    }

    /// The headings that are not read, and the columns that have values but no heading.
    pub fn ignored_columns(&self) -> Vec<String> {
        let filled = self.placing().unused().filter(|at| self.blank.binary_search(at).is_err());
        let name = |at: usize| match &*self.placing().headings[at] {
            "" => format!("column {} (no heading)", at + 1),
            heading => text::quoted(heading),
        };
        filled.map(name).collect()
    }

    /// The share of the file that has been read, from 0 to 1.
    pub fn progress(&self) -> f64 {
        self.reader.position().byte() as f64 / self.text.len().max(1) as f64
    }

    /// The next line that holds a row. Lines of the wrong shape become errors.
    pub fn next_row(&mut self) -> Option<Line<'_>> {
        // Reading cannot fail: the input is in memory, and rows may have any length.
        while self.reader.read_byte_record(&mut self.record).unwrap_or(false) {
            let number = self.line_number();
            if self.swallows_rows() {
                self.skip_open_quote(number)?;
            } else if self.is_row() {
                self.rows += 1;
                if self.rows > MAX_ROWS {
                    let cause = format!("more than {MAX_ROWS} rows, which is the limit");
                    self.errors = MappingErrors::of_file(&self.errors.file, cause);
                    return None;
                }
                if self.has_sound_width(number) {
                    if !self.blank.is_empty() {
                        self.note_values_without_heading();
                    }
                    let (record, placing) = (&self.record, &self.header.placing);
                    return Some(Line {
                        number,
                        record,
                        placing,
                        parts: &[],
                        errors: &mut self.errors,
                    });
                }
            }
        }
        None
    }

    fn note_values_without_heading(&mut self) {
        let is_filled =
            |at: &usize| self.record.get(*at).is_some_and(|field| !trim(field).is_empty());
        if self.blank.iter().take_while(|at| **at < self.record.len()).any(is_filled) {
            self.blank.retain(|at| !is_filled(at));
        }
    }

    fn line_number(&self) -> u32 {
        let Some(position) = self.record.position() else { return self.first_line };
        // The position is where reading began, which is before any empty lines.
        let rest = self.text.get(position.byte() as usize..).unwrap_or_default();
        let ends = rest.iter().take_while(|byte| matches!(byte, b'\r' | b'\n'));
        let skipped = ends.filter(|byte| **byte == b'\n').count();
        self.first_line + position.line() as u32 - 1 + skipped as u32
    }

    /// A field may hold a remark of several lines, but not lines that look like rows.
    fn swallows_rows(&self) -> bool {
        let content = self.record.as_slice();
        let mut later_lines =
            self.record.iter().flat_map(|field| field.split(|byte| *byte == b'\n').skip(1));
        memchr::memchr(b'\n', content).is_some()
            && later_lines.any(|line| self.header.fits_row(line))
    }

    /// Goes on with the line after the quote, so that the rows that it hid are read.
    #[cold]
    fn skip_open_quote(&mut self, number: u32) -> Option<()> {
        self.errors.in_line(number, "a quote (\") is not closed");
        self.open_quotes += 1;
        if self.open_quotes == MAX_OPEN_QUOTES {
            self.errors
                .in_file(format_args!("too many open quotes; reading ends in line {number}"));
            return None;
        }
        let lines = (number + 1 - self.first_line) as usize;
        self.text = self.text.splitn(lines + 1, |byte| *byte == b'\n').nth(lines)?;
        (self.reader, self.first_line) = (csv_reader(self.text, self.header.delimiter), number + 1);
        Some(())
    }

    fn is_row(&self) -> bool {
        let mut fields = self.record.iter().map(trim);
        match fields.next().unwrap_or_default() {
            [] => fields.any(|field| !field.is_empty()),
            [b'0'..=b'9', ..] => true,
            [b'#', rest @ ..] => !self.is_comment(rest),
            _ => !self.header.is_repeated_by(&self.record),
        }
    }

    /// Neither a spreadsheet's `#N/A` nor a site called `#12` makes its row a comment.
    fn is_comment(&self, after_hash: &[u8]) -> bool {
        let is_failed_formula = after_hash.len() <= 12
            && after_hash.first().is_some_and(u8::is_ascii_uppercase)
            && (matches!(after_hash, b"N/A" | b"NV") || matches!(after_hash, [.., b'!' | b'?']));
        after_hash.first().is_none_or(|byte| matches!(byte, b' ' | b'#'))
            || (self.header.starts_with_name && !is_failed_formula)
    }

    /// Spreadsheets leave out or add empty fields at the end of a row, so width alone is no fault.
    fn has_sound_width(&mut self, number: u32) -> bool {
        let (width, expected) = (self.record.len(), self.header.width);
        let fault = if width > expected {
            let spills = self.record.iter().skip(expected).any(|field| !trim(field).is_empty());
            spills.then_some("put a value that contains the separator in quotes")
        } else if width < expected {
            let is_first_short = !std::mem::replace(&mut self.has_short_rows, true);
            let is_cut = self.progress() >= 1.0 && !self.text.ends_with(b"\n");
            (is_cut && is_first_short && self.rows > 1).then_some("the file seems to be cut off")
        } else {
            None
        };
        if let Some(fault) = fault {
            let cause = format_args!("{width} fields, but the header has {expected}; {fault}");
            self.errors.in_line(number, cause);
        }
        fault.is_none()
    }
}

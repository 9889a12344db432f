//! A table with named columns, as spreadsheets and planning tools save it.

mod header;

use std::fmt;
use std::path::Path;

use csv::ByteRecord;

use super::{MappingErrors, number, text};
use header::Header;
pub use header::{Column, Layout};

pub const MAX_ROWS: usize = 5_000_000;
const MAX_FILE_BYTES: u64 = 1 << 30;

pub fn load(path: &Path) -> Result<Vec<u8>, MappingErrors> {
    text::read_file(path, MAX_FILE_BYTES).map_err(|error| {
        MappingErrors::of_file(&path.display().to_string(), format!("cannot be read: {error}"))
    })
}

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
    if field.first().is_none_or(is_plain) && field.last().is_none_or(is_plain) {
        return field;
    }
    // The CSV reader leaves the quotes of `a, "b"`, and DOS ends a file with Ctrl-Z.
    let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a');
    let text = str::from_utf8(field).map_or("\u{fffd}", |text| text.trim_matches(is_padding));
    text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text).as_bytes()
}

pub struct Sheet<'a> {
    /// From the header on.
    text: &'a [u8],
    reader: csv::Reader<&'a [u8]>,
    record: ByteRecord,
    header: Header,
    rows: usize,
    has_short_rows: bool,
    pub errors: MappingErrors,
}

impl<'a> Sheet<'a> {
    /// Finds the header and checks it.
    pub fn open(file: &str, text: &'a str, layout: &Layout) -> Result<Self, MappingErrors> {
        let (header, text) = Header::find(file, text, layout)?;
        let mut reader = csv_reader(text.as_bytes(), header.delimiter);
        let mut record = ByteRecord::new();
        if !header.is_implied {
            reader
                .read_byte_record(&mut record)
                .map_err(|error| MappingErrors::of_file(file, error))?;
        }
        let (text, errors) = (text.as_bytes(), MappingErrors::new(file));
        Ok(Self { text, reader, record, header, rows: 0, has_short_rows: false, errors })
    }

    /// Counts the rows of a very long file without keeping any, so that a reload that is refused
    /// does not first take the memory of a running gateway.
    pub fn check_length(file: &str, text: &'a str, layout: &Layout) -> Result<(), MappingErrors> {
        if text.bytes().filter(|&byte| byte == b'\n').count() < MAX_ROWS {
            return Ok(());
        }
        let mut sheet = Self::open(file, text, layout)?;
        while sheet.next_row().is_some() {}
        if sheet.rows > MAX_ROWS { Err(sheet.errors) } else { Ok(()) }
    }

    pub fn has(&self, column: Column) -> bool {
        self.header.position(column).is_some()
    }

    pub fn refuse_header(&mut self, cause: impl fmt::Display) {
        self.errors.in_line(self.header.line, cause);
    }

    /// The headings that name no known column.
    pub fn ignored_columns(&self) -> &[String] {
        &self.header.ignored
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
                self.errors.in_line(number, "a quote (\") is not closed, and hides the next rows");
            } else if self.is_row() {
                self.rows += 1;
                if self.rows > MAX_ROWS {
                    let cause = format!("more than {MAX_ROWS} rows, which is the limit");
                    self.errors = MappingErrors::of_file(&self.errors.file, cause);
                    return None;
                }
                if self.has_sound_width(number) {
                    let (record, header) = (&self.record, &self.header);
                    return Some(Line { number, record, header, errors: &mut self.errors });
                }
            }
        }
        None
    }

    fn line_number(&self) -> u32 {
        let Some(position) = self.record.position() else { return self.header.line };
        // The position is where reading began, which is before any empty lines.
        let rest = self.text.get(position.byte() as usize..).unwrap_or_default();
        let ends = rest.iter().take_while(|byte| matches!(byte, b'\r' | b'\n'));
        let skipped = ends.filter(|byte| **byte == b'\n').count();
        self.header.line + position.line() as u32 - 1 + skipped as u32
    }

    /// A field may hold a remark of several lines, but not lines that look like rows.
    fn swallows_rows(&self) -> bool {
        let content = self.record.as_slice();
        let delimiter = self.header.delimiter;
        let mut later_lines =
            self.record.iter().flat_map(|field| field.split(|byte| *byte == b'\n').skip(1));
        content.contains(&b'\n') && later_lines.any(|line| header::looks_like_row(line, delimiter))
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
            || (self.header.starts_with_known_column() && !is_failed_formula)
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

/// One row. A method that returns `None` has recorded why.
pub struct Line<'a> {
    pub number: u32,
    record: &'a ByteRecord,
    header: &'a Header,
    errors: &'a mut MappingErrors,
}

impl<'a> Line<'a> {
    /// Empty if the table has no such column.
    #[inline]
    pub fn field(&self, column: Column) -> &'a [u8] {
        self.header.position(column).and_then(|at| self.record.get(at)).map_or(&[], trim)
    }

    #[inline]
    pub fn optional_number(&mut self, column: Column, max: u32) -> Option<Option<u32>> {
        if self.field(column).is_empty() { Some(None) } else { self.number(column, max).map(Some) }
    }

    #[inline]
    pub fn number(&mut self, column: Column, max: u32) -> Option<u32> {
        match number::parse(self.field(column), max) {
            Ok(value) => Some(value),
            Err(cause) => self.refuse(column, || cause.to_string()),
        }
    }

    #[inline]
    pub fn code(&mut self, column: Column) -> Option<u16> {
        self.number(column, u16::MAX.into()).map(|code| code as u16)
    }

    /// Records an error in a field.
    #[cold]
    pub fn refuse<T>(&mut self, column: Column, cause: impl FnOnce() -> String) -> Option<T> {
        let value = String::from_utf8_lossy(self.field(column));
        let cause = || if value.is_empty() { "a value is required".to_owned() } else { cause() };
        self.errors.in_field(self.number, column.name(), &value, cause);
        None
    }

    /// Records an error that no one field has.
    #[cold]
    pub fn refuse_row<T>(&mut self, cause: &str) -> Option<T> {
        self.errors.in_line(self.number, cause);
        None
    }
}

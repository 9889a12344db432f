//! How large an `.ods` workbook is once its repeats are spelt out.
//!
//! A few bytes of that format can say "this cell, a million times", and calamine keeps every
//! copy in memory. So the size of the archive's parts is no bound, and the copies are counted.

use std::io::BufRead;

use quick_xml::events::{BytesStart, Event};

use super::file::BadFile;
use super::workbook::damaged;

/// calamine needs about 100 bytes for each.
const MAX_CELLS: u64 = 10_000_000;

/// `content` is the part `content.xml`.
pub fn check_size(content: impl BufRead, limit: u64) -> Result<(), BadFile> {
    let mut reader = quick_xml::Reader::from_reader(content);
    reader.config_mut().expand_empty_elements = true;
    let (mut size, mut buffer) = (Size::default(), Vec::new());
    loop {
        let start = reader.buffer_position();
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(element) => size.open(&element),
            Event::End(element) => size.close(element.name().0),
            Event::Eof => return Ok(()),
            _ => {}
        }
        size.add_text(reader.buffer_position() - start);
        if size.cells() > MAX_CELLS {
            return Err(BadFile::TooManyCells(MAX_CELLS));
        } else if size.bytes > limit {
            return Err(BadFile::TooLarge(limit));
        }
        buffer.clear();
    }
}

#[derive(Default)]
struct Size {
    bytes: u64,
    /// The cells of all rows as they are first read, when a repeated row counts once.
    cells_read: u64,
    /// The cells in the rectangles of the sheets before this one.
    cells_before: u64,
    /// The rectangle that holds this sheet's values.
    height: u64,
    width: u64,
    rows: u64,
    row_repeats: u64,
    columns: u64,
    /// Empty cells count only when another cell follows them.
    empty_columns: u64,
    /// How many times the cell that is open stands in the sheet. It is 0 for an empty cell.
    copies: u64,
}

impl Size {
    fn cells(&self) -> u64 {
        self.cells_read
            .max(self.height.saturating_mul(self.width).saturating_add(self.cells_before))
    }

    fn open(&mut self, element: &BytesStart) {
        match element.name().0 {
            "table:table-row" => {
                self.row_repeats = count(element, "table:number-rows-repeated");
                self.rows += self.row_repeats;
                (self.columns, self.empty_columns) = (0, 0);
            }
            "table:table-cell" | "table:covered-table-cell" => self.open_cell(element),
            "text:s" => self.add_text(count(element, "text:c")),
            _ => {}
        }
    }

    fn open_cell(&mut self, cell: &BytesStart) {
        let repeats = count(cell, "table:number-columns-repeated");
        let is_value = |key: &str| key.starts_with("office:") || key == "table:formula";
        self.columns += repeats;
        self.cells_read += std::mem::replace(&mut self.empty_columns, repeats);
        if cell.attributes().with_checks(false).flatten().any(|attribute| is_value(attribute.key.0))
        {
            self.cells_read += std::mem::take(&mut self.empty_columns);
            (self.height, self.width) = (self.rows, self.width.max(self.columns));
            self.copies = repeats * self.row_repeats.max(1);
        }
    }

    fn close(&mut self, name: &str) {
        match name {
            "table:table-cell" | "table:covered-table-cell" => self.copies = 0,
            "table:table" => {
                self.cells_before += self.height * self.width;
                (self.height, self.width, self.rows) = (0, 0, 0);
            }
            _ => {}
        }
    }

    fn add_text(&mut self, length: u64) {
        self.bytes = self.bytes.saturating_add(self.copies.saturating_mul(length));
    }
}

/// No sheet has more than 2^24 rows, and the bound keeps the sums from overflowing.
fn count(element: &BytesStart, attribute: &str) -> u64 {
    const MAX: u64 = 1 << 24;
    let attribute = element.try_get_attribute(attribute).ok().flatten();
    attribute.map_or(1, |attribute| attribute.value.parse().unwrap_or(MAX).min(MAX))
}

//! One sheet of an `.xlsx` or `.ods` workbook as CSV, in which line N is the sheet's row N.

use std::io::{BufReader, Cursor};
use std::ops::ControlFlow;

use calamine::{Data, DataRef, Ods, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::file::{BadFile, measure};
use super::header::{MAX_PREAMBLE, MIN_KNOWN};
use super::ods;
use crate::mapping::text::{fold, quoted};

/// No spreadsheet has more.
const MAX_COLUMNS: u32 = 16_384;

type Bytes<'a> = Cursor<&'a [u8]>;
/// A row and a column, counted from 0.
type Position = (u32, u32);

pub fn damaged(cause: impl ToString) -> BadFile {
    BadFile::damaged("workbook", cause)
}

pub fn to_csv(bytes: &[u8], sheet: Option<&str>, limit: u64) -> Result<Vec<u8>, BadFile> {
    let mut workbook = Workbook::open(bytes, limit)?;
    let sheet = match sheet {
        Some(name) => workbook.sheet_named(name)?,
        None => workbook.only_sheet()?,
    };
    let mut csv = Csv { text: Vec::new(), position: (0, 0), last_column: 0, limit };
    let stop = workbook.visit(&sheet, &mut |position, value| match csv.add(position, value) {
        Ok(()) => ControlFlow::Continue(()),
        Err(cause) => ControlFlow::Break(cause),
    })?;
    stop.map_or_else(|| Ok(csv.finish()), Err)
}

enum Workbook<'a> {
    Xlsx(Box<Xlsx<Bytes<'a>>>),
    Ods(Box<Ods<Bytes<'a>>>),
}

impl<'a> Workbook<'a> {
    fn open(bytes: &'a [u8], limit: u64) -> Result<Self, BadFile> {
        let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        check_size(&mut archive, limit)?;
        if archive.index_for_name("xl/workbook.xml").is_some() {
            return Ok(Self::Xlsx(Xlsx::new(Cursor::new(bytes)).map_err(damaged)?.into()));
        }
        let content = archive.by_name("content.xml").map_err(|_| BadFile::OtherArchive)?;
        ods::check_size(BufReader::new(content), limit)?;
        Ok(Self::Ods(Ods::new(Cursor::new(bytes)).map_err(damaged)?.into()))
    }

    /// The name of each sheet of cells, and whether it is visible.
    fn sheets(&self) -> Vec<(String, bool)> {
        let sheets = match self {
            Self::Xlsx(workbook) => workbook.sheets_metadata(),
            Self::Ods(workbook) => workbook.sheets_metadata(),
        };
        let sheets = sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        sheets.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).collect()
    }

    fn sheet_named(&self, wanted: &str) -> Result<String, BadFile> {
        let names = Vec::from_iter(self.sheets().into_iter().map(|(name, _)| name));
        let found = names.iter().find(|name| fold(name.trim()) == fold(wanted.trim()));
        found.cloned().ok_or_else(|| BadFile::NoSuchSheet(listed(&names)))
    }

    /// Sheets of mere notes are passed over. Last year's plan may stand beside this year's,
    /// though, so the choice among several tables is the user's.
    fn only_sheet(&mut self) -> Result<String, BadFile> {
        let mut tables = self.sheets_as_wide_as(MIN_KNOWN)?;
        if tables.is_empty() {
            tables = self.sheets_as_wide_as(1)?;
        }
        if tables.len() > 1 {
            return Err(BadFile::SeveralSheets(listed(&tables)));
        }
        tables.pop().ok_or(BadFile::Empty)
    }

    /// The visible sheets in which some row has this many values.
    fn sheets_as_wide_as(&mut self, values: usize) -> Result<Vec<String>, BadFile> {
        let mut found = Vec::new();
        for (name, _) in self.sheets().into_iter().filter(|(_, is_visible)| *is_visible) {
            let (mut last_row, mut count) = (0, 0);
            let stop = self.visit(&name, &mut |(row, _), _| {
                count = if std::mem::replace(&mut last_row, row) == row { count + 1 } else { 1 };
                if count < values { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
            found.extend(stop.map(|()| name));
        }
        Ok(found)
    }

    /// Shows each cell that is not empty to `visitor`, row by row, until that breaks off.
    fn visit<T>(
        &mut self,
        sheet: &str,
        visitor: &mut dyn FnMut(Position, &str) -> ControlFlow<T>,
    ) -> Result<Option<T>, BadFile> {
        let mut show = |position, value: &Data| match &*text_of(value) {
            "" => None,
            text => visitor(position, text).break_value(),
        };
        match self {
            Self::Xlsx(workbook) => {
                let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
                while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
                    // A script may save a formula without its result, which is not an empty value.
                    let value = match (cell.value, cell.formula) {
                        (DataRef::Empty, Some(_)) => Data::String("#NO RESULT!".into()),
                        (value, _) => value.into(),
                    };
                    if let Some(stop) = show(cell.pos, &value) {
                        return Ok(Some(stop));
                    }
                }
                Ok(None)
            }
            Self::Ods(workbook) => {
                let range = workbook.worksheet_range(sheet).map_err(damaged)?;
                let (top, left) = range.start().unwrap_or_default();
                Ok(range.used_cells().find_map(|(row, column, value)| {
                    show((top + row as u32, left + column as u32), value)
                }))
            }
        }
    }
}

/// The sizes that an archive states allow a refusal at once. They may be false, so each part is
/// also unpacked and measured.
fn check_size(archive: &mut ZipArchive<Bytes>, limit: u64) -> Result<(), BadFile> {
    let mut left = limit;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = match part.size() {
            stated if stated > left => stated,
            _ => measure(part, left).map_err(damaged)?,
        };
        left = left.checked_sub(size).ok_or(BadFile::TooLarge(limit))?;
    }
    Ok(())
}

/// A spreadsheet turns `1-2` into a date and keeps it as a count of days, which is not the value.
fn text_of(value: &Data) -> String {
    match value {
        Data::DateTime(_) | Data::DateTimeIso(_) | Data::DurationIso(_) => "#DATE!".to_owned(),
        value => value.to_string(),
    }
}

fn listed(names: &[String]) -> String {
    Vec::from_iter(names.iter().take(50).map(|name| quoted(name))).join(", ")
}

/// Cells come one by one with gaps between them, which a writer of whole records does not allow.
struct Csv {
    text: Vec<u8>,
    position: Position,
    last_column: u32,
    limit: u64,
}

impl Csv {
    fn add(&mut self, (row, column): Position, value: &str) -> Result<(), BadFile> {
        if (row, column) <= self.position && !self.text.is_empty() {
            return Err(damaged("its cells are out of order"));
        }
        let rows = row - self.position.0;
        let columns = if rows == 0 { column - self.position.1 } else { column };
        if (self.text.len() + value.len()) as u64 + u64::from(rows) + u64::from(columns)
            > self.limit
        {
            return Err(BadFile::TooLarge(self.limit));
        }
        self.text.extend(std::iter::repeat_n(b'\n', rows as usize));
        self.text.extend(std::iter::repeat_n(b',', columns as usize));
        let mut value = value.trim().replace(['\r', '\n'], "↵");
        if value.contains([',', '"']) {
            value = format!("\"{}\"", value.replace('"', "\"\""));
        }
        self.text.extend(value.as_bytes());
        (self.position, self.last_column) = ((row, column), self.last_column.max(column));
        Ok(())
    }

    /// A remark may stand to the right of the last heading. Each line that may be the header is
    /// widened to the whole sheet, so that such a row is not taken for one with too many fields.
    fn finish(mut self) -> Vec<u8> {
        self.text.push(b'\n');
        let padding = vec![b','; self.last_column.min(MAX_COLUMNS) as usize];
        let (mut head, mut length) = (Vec::new(), 0);
        for line in self.text.split_inclusive(|byte| *byte == b'\n').take(MAX_PREAMBLE) {
            head.extend([&line[..line.len() - 1], &padding, b"\n"].concat());
            length += line.len();
        }
        self.text.splice(..length, head);
        self.text
    }
}

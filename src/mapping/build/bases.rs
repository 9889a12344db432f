//! A column has one base. If `001A` stands in it, then its `0010` is not ten either.

use super::Remarks;
use super::columns::{CELL_ID, EAI, ECI, ENB_ID, GNB_ID, LAC, NCI, NR_TAC, RNC_ID, SAC, TAC};
use super::radio::Radio;
use crate::mapping::number::{self, BadNumber};
use crate::mapping::sheet::{Column, Line, Sheet};
use crate::mapping::text::quoted;

/// Each code, and how many digits it has in hexadecimal.
#[rustfmt::skip]
const CODES: [(Column, usize); 11] = [
    (LAC, 4), (SAC, 4), (RNC_ID, 3), (TAC, 4), (ECI, 7), (ENB_ID, 5), (CELL_ID, 2), (EAI, 6),
    (NR_TAC, 6), (NCI, 9), (GNB_ID, 6),
];

/// The first value of a column that puts its base in doubt.
struct Sign {
    column: Column,
    line: u32,
    value: String,
}

/// Watches the columns whose base nobody stated.
#[derive(Default)]
pub struct Bases {
    with_letters: Vec<Sign>,
    padded: Vec<Sign>,
}

impl Bases {
    pub fn watch(&mut self, line: &Line, radio: Radio) {
        for (code, width) in CODES {
            let width = if code == TAC && radio == Radio::Nr { 6 } else { width };
            let field = line.field(code);
            if field.is_empty() {
                continue;
            }
            let signs = match number::parse(field, u32::MAX) {
                Err(BadNumber::BareHex) => &mut self.with_letters,
                Ok(10..) if field.len() == width && is_padded(field) => &mut self.padded,
                _ => continue,
            };
            let column = line.source(code);
            if line.unit(code).is_none() && signs.iter().all(|sign| sign.column != column) {
                let value = quoted(&String::from_utf8_lossy(field));
                signs.push(Sign { column, line: line.number, value });
            }
        }
    }

    /// Skipping the rows with letters would leave the others misread, so the file is refused.
    pub fn check(&self, sheet: &mut Sheet, prefix: &str, remarks: &mut Remarks) {
        let option = |sheet: &Sheet, column: Column| {
            let at = sheet.placing().get(column).map_or(0, |placement| placement.position);
            format!("--column {prefix}.{}={}", column.name(), quoted(&sheet.placing().headings[at]))
        };
        for Sign { column, line, value } in &self.with_letters {
            let (name, option) = (column.name(), option(sheet, *column));
            sheet.errors.in_file(format_args!(
                "column {name} has {value} in line {line}, so all its values may be hexadecimal; \
                 say which with {option}:hex or {option}:dec"
            ));
        }
        let is_refused = |column| self.with_letters.iter().any(|sign| sign.column == column);
        for Sign { column, line, value } in
            self.padded.iter().filter(|sign| !is_refused(sign.column))
        {
            remarks.warn(format!(
                "{}: column {} is read as decimal, but {value} in line {line} is padded as \
                 hexadecimal codes are; if it is one, give {}:hex",
                sheet.errors.file,
                column.name(),
                option(sheet, *column)
            ));
        }
    }
}

fn is_padded(field: &[u8]) -> bool {
    field.starts_with(b"0") && field.iter().all(u8::is_ascii_digit)
}

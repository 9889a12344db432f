//! The fields of one row.

use std::borrow::Cow;

use csv::ByteRecord;

use super::placing::Placing;
use super::{Column, Unit, trim};
use crate::mapping::MappingErrors;
use crate::mapping::number::{self, BadNumber};
use crate::model::Nci;

/// One row. A method that returns `None` has recorded why.
pub struct Line<'a> {
    pub number: u32,
    pub(super) record: &'a ByteRecord,
    pub(super) placing: &'a Placing,
    pub(super) parts: &'a [Part],
    pub(super) errors: &'a mut MappingErrors,
}

/// The value of a column that the file lacks, such as the LAC within an SAI.
#[derive(Clone)]
pub struct Part {
    pub column: Column,
    /// The column that it was taken from. That gives its base, and errors name it.
    pub source: Column,
    pub text: String,
}

impl<'a> Line<'a> {
    pub fn with_parts<'b>(&'b mut self, parts: &'b [Part]) -> Line<'b> {
        let (number, record, placing) = (self.number, self.record, self.placing);
        Line { number, record, placing, parts, errors: self.errors }
    }

    /// Empty if the table has no such column.
    #[inline]
    pub fn field(&self, column: Column) -> &'a [u8] {
        match self.placing.get(column) {
            Some(placement) => match self.record.get(placement.position) {
                Some(field) => trim(field),
                None => &[],
            },
            None if self.parts.is_empty() => &[],
            None => self.part(column).map_or(&[], |part| part.text.as_bytes()),
        }
    }

    /// The field at a position that was claimed.
    pub fn text_at(&self, position: usize) -> Cow<'a, str> {
        String::from_utf8_lossy(self.record.get(position).map_or(&[], trim))
    }

    fn part(&self, column: Column) -> Option<&'a Part> {
        self.parts.iter().find(|part| part.column == column)
    }

    /// The column of the file in which this one's value stands.
    pub fn source(&self, column: Column) -> Column {
        let part = self.part(column).filter(|_| self.placing.get(column).is_none());
        part.map_or(column, |part| part.source)
    }

    /// The unit or base that the heading or the user stated.
    pub fn unit(&self, column: Column) -> Option<Unit> {
        self.placing.get(self.source(column))?.unit
    }

    /// Reads a field of this column in the column's base. It records nothing.
    #[inline]
    pub fn parse(&self, column: Column, field: &[u8], max: u32) -> Result<u32, BadNumber> {
        self.parse_wide(column, field, max.into()).map(|value| value as u32)
    }

    #[inline]
    fn parse_wide(&self, column: Column, field: &[u8], max: u64) -> Result<u64, BadNumber> {
        if self.placing.has_hexadecimal && self.unit(column) == Some(Unit::Hexadecimal) {
            number::parse_hexadecimal(field, max)
        } else {
            number::parse_wide(field, max)
        }
    }

    #[inline]
    pub fn optional_number(&mut self, column: Column, max: u32) -> Option<Option<u32>> {
        match self.field(column) {
            [] => Some(None),
            field => self.number_in(column, field, max).map(Some),
        }
    }

    /// An NCI, which has more than 32 bits.
    pub fn nci(&mut self, column: Column) -> Option<Nci> {
        match self.parse_wide(column, self.field(column), Nci::MAX.0) {
            Ok(value) => Some(Nci(value)),
            Err(cause) => self.refuse(column, || cause.to_string()),
        }
    }

    #[inline]
    pub fn number(&mut self, column: Column, max: u32) -> Option<u32> {
        self.number_in(column, self.field(column), max)
    }

    #[inline]
    fn number_in(&mut self, column: Column, field: &[u8], max: u32) -> Option<u32> {
        match self.parse(column, field, max) {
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
        let source = self.source(column);
        let value = String::from_utf8_lossy(self.field(source));
        let cause = || match (value.is_empty(), source == column) {
            (true, _) => "a value is required".to_owned(),
            (false, true) => cause(),
            (false, false) => format!("its `{}`: {}", column.name(), cause()),
        };
        self.errors.in_field(self.number, source.name(), &value, cause);
        None
    }

    /// Records an error that no one field has.
    #[cold]
    pub fn refuse_row<T>(&mut self, cause: &str) -> Option<T> {
        self.errors.in_line(self.number, cause);
        None
    }
}

//! What is wrong with a table, and where.

use std::fmt;

use rustc_hash::FxHashMap;

use super::text::quoted;

/// One slip, such as a renamed RNC, can spoil every row. It must not hide the other errors.
const SHOWN_PER_COLUMN: usize = 25;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MappingError {
    /// Absent if the fault is the whole file's.
    pub line: Option<u32>,
    /// The name of the column and the value in it, if the fault is one field's.
    pub field: Option<(&'static str, String)>,
    pub cause: String,
}

/// The errors of one file, in the order of its lines.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MappingErrors {
    pub file: String,
    pub errors: Vec<MappingError>,
    /// How many errors each column has, those that were not kept included.
    counts: Vec<(Option<&'static str>, usize)>,
    kept_per_column: usize,
}

impl MappingErrors {
    pub(super) fn new(file: &str) -> Self {
        Self {
            file: file.to_owned(),
            errors: Vec::new(),
            counts: Vec::new(),
            kept_per_column: SHOWN_PER_COLUMN,
        }
    }

    /// From now on every error is kept, though only the first few are shown.
    pub(super) fn keep_all(&mut self) {
        self.kept_per_column = usize::MAX;
    }

    pub(super) fn of_file(file: &str, cause: impl fmt::Display) -> Self {
        let mut errors = Self::new(file);
        errors.in_file(cause);
        errors
    }

    /// This is kept however many errors there are, since it may be the reason for them.
    pub(super) fn in_file(&mut self, cause: impl fmt::Display) {
        self.errors.push(MappingError { line: None, field: None, cause: cause.to_string() });
    }

    pub(super) fn in_line(&mut self, line: u32, cause: impl fmt::Display) {
        self.add(None, || MappingError { line: Some(line), field: None, cause: cause.to_string() });
    }

    pub(super) fn in_field(
        &mut self,
        line: u32,
        column: &'static str,
        value: impl fmt::Display,
        cause: impl FnOnce() -> String,
    ) {
        self.add(Some(column), || MappingError {
            line: Some(line),
            field: Some((column, value.to_string())),
            cause: cause(),
        });
    }

    #[cold]
    fn add(&mut self, column: Option<&'static str>, error: impl FnOnce() -> MappingError) {
        let index =
            self.counts.iter().position(|(known, _)| *known == column).unwrap_or_else(|| {
                self.counts.push((column, 0));
                self.counts.len() - 1
            });
        self.counts[index].1 += 1;
        if self.counts[index].1 <= self.kept_per_column {
            self.errors.push(error());
        }
    }

    /// How many errors there are. `errors` holds the first few of each column.
    pub fn total(&self) -> usize {
        let of_file = self.errors.iter().filter(|error| error.line.is_none()).count();
        of_file + self.counts.iter().map(|(_, count)| count).sum::<usize>()
    }

    fn shown(&self) -> impl Iterator<Item = &MappingError> {
        let mut counts = FxHashMap::<_, usize>::default();
        self.errors.iter().filter(move |MappingError { line, field, .. }| {
            let count =
                counts.entry((line.is_some(), field.as_ref().map(|field| field.0))).or_default();
            *count += 1;
            *count <= SHOWN_PER_COLUMN
        })
    }

    /// These errors or, if there are none, the value.
    pub(super) fn or<T>(mut self, value: T) -> Result<T, Self> {
        self.errors.sort_by_key(|error| error.line);
        if self.errors.is_empty() { Ok(value) } else { Err(self) }
    }
}

impl fmt::Display for MappingErrors {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (file, total) = (&self.file, self.total());
        let separator = if total > 1 { "\n" } else { "" };
        if total > 1 {
            write!(f, "{file} has {total} errors:")?;
        }
        for MappingError { line, field, cause } in self.shown() {
            write!(f, "{separator}{file}")?;
            if let Some(line) = line {
                write!(f, ":{line}")?;
            }
            if let Some((column, value)) = field {
                write!(f, ": column {column}, value {}", quoted(value))?;
            }
            write!(f, ": {cause}")?;
        }
        for (column, count) in self.counts.iter().filter(|(_, count)| *count > SHOWN_PER_COLUMN) {
            let place = column.map_or("whole lines".to_owned(), |name| format!("column {name}"));
            write!(f, "\n{file}: and {} more in {place}", count - SHOWN_PER_COLUMN)?;
        }
        Ok(())
    }
}

impl std::error::Error for MappingErrors {}

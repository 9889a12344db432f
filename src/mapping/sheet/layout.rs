//! The columns that a kind of table can have, and the headings that they go by.

use unicode_normalization::UnicodeNormalization;

use super::Unit;

#[derive(Clone, Copy, Debug)]
pub struct Column {
    /// It rises from each of [`Layout::columns`] to the next.
    pub(super) index: usize,
    /// Its name, then the other headings that always mean it.
    names: &'static [&'static str],
}

impl Column {
    pub const fn new(index: usize, names: &'static [&'static str]) -> Self {
        Self { index, names }
    }

    pub fn name(self) -> &'static str {
        self.names[0]
    }

    pub fn is_named(self, heading: &str) -> bool {
        self.has_name(&normal(heading))
    }

    pub(super) fn has_name(self, normal: &str) -> bool {
        self.names.iter().any(|name| after(normal, name) == Some(""))
    }
}

impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        self.index == other.index
    }
}

/// What other people's exports call a column.
pub struct Synonyms {
    pub column: Column,
    /// Any heading of the column may end in one of these, as `Radius (km)` does.
    pub units: &'static [Unit],
    /// These are taken even beside the column's own name.
    pub preferred: &'static [&'static str],
    /// These are taken only if the file lacks the column's own name. The best comes first.
    pub others: &'static [&'static str],
}

impl Synonyms {
    /// How well a heading fits, where less is better, and the unit that it ends in.
    pub(super) fn rank(&self, normal: &str) -> Option<(usize, Option<Unit>)> {
        let names = self.preferred.iter().chain(self.column.names).chain(self.others);
        names.enumerate().find_map(|(rank, name)| match after(normal, name)? {
            "" => Some((rank, None)),
            rest => Some((rank, Some(Unit::named(rest, self.units)?))),
        })
    }
}

/// The user's word on which heading holds a column.
#[derive(Clone, Debug)]
pub struct Choice {
    pub column: Column,
    /// Empty: the column is not to be read at all.
    pub heading: String,
    pub unit: Option<Unit>,
}

pub struct Layout {
    pub columns: &'static [Column],
    pub synonyms: &'static [Synonyms],
    pub required: &'static [Column],
    /// The columns whose absence is an error if another heading looks like a slip for them.
    pub guarded: &'static [Column],
    /// The headings of a file that is known by its first row to come without them.
    pub implied_header: fn(&[String]) -> Option<&'static [&'static str]>,
    /// What to do about a column that was not found.
    pub remedy: fn(Column) -> String,
}

impl Layout {
    pub(super) fn has_name(&self, normal: &str) -> bool {
        self.columns.iter().any(|column| column.has_name(normal))
    }

    pub(super) fn has_synonym(&self, normal: &str) -> bool {
        self.synonyms.iter().any(|synonyms| synonyms.rank(normal).is_some())
    }
}

/// Without case, accents, spaces and punctuation: `eNB ID` is `enbid`.
pub fn normal(heading: &str) -> String {
    heading.nfd().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// What follows a name such as `enb_id` at the start of a normal heading.
fn after<'a>(normal: &'a str, name: &str) -> Option<&'a str> {
    name.split('_').try_fold(normal, |rest, word| rest.strip_prefix(word))
}

//! The places of the rows, as they are collected and kept.

use rustc_hash::FxHashMap;

use super::Position;

const MAX_NAME_CHARS: usize = 100;
/// A millionth of a degree is at most 11 cm.
const STEPS_PER_DEGREE: f64 = 1e6;
const NO_NAME: u32 = u32::MAX;
const NOWHERE: [i32; 2] = [i32::MAX; 2];

/// A place in 12 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Note {
    /// An index into the names.
    name: u32,
    position: [i32; 2],
}

impl Note {
    pub const NONE: Self = Self { name: NO_NAME, position: NOWHERE };

    pub(super) fn new(name: Option<usize>, position: Option<Position>) -> Self {
        let steps = |degrees: f64| (degrees * STEPS_PER_DEGREE).round() as i32;
        Self {
            name: name.map_or(NO_NAME, |index| index as u32),
            position: position.map_or(NOWHERE, |it| [steps(it.lat), steps(it.lon)]),
        }
    }

    pub(super) fn name(self) -> Option<usize> {
        (self.name != NO_NAME).then_some(self.name as usize)
    }

    pub(super) fn position(self) -> Option<Position> {
        let [lat, lon] = self.position.map(|steps| f64::from(steps) / STEPS_PER_DEGREE);
        (self.position != NOWHERE).then_some(Position { lat, lon })
    }

    /// What this note lacks is taken from the other.
    pub(super) fn or(self, other: Self) -> Self {
        Self::new(self.name().or(other.name()), self.position().or(other.position()))
    }
}

/// Either nothing, or an item for each row of a draft.
#[derive(Default)]
pub struct Notes {
    indexes: FxHashMap<Box<str>, usize>,
    rows: Vec<[Note; 2]>,
}

impl Notes {
    pub fn note(&mut self, name: &str, position: Option<Position>) -> Note {
        let name = self.indexes.get(name).copied().or_else(|| {
            let (name, next) = (plain(name), self.indexes.len());
            (!name.is_empty()).then(|| *self.indexes.entry(name.into()).or_insert(next))
        });
        Note::new(name, position)
    }

    /// The place of the next row, and that of its LTE side.
    pub fn add(&mut self, notes: [Note; 2]) {
        self.rows.push(notes);
    }

    pub(super) fn finish(self) -> (Vec<Box<str>>, Vec<[Note; 2]>) {
        let mut names = vec![Box::default(); self.indexes.len()];
        self.indexes.into_iter().for_each(|(name, index)| names[index] = name);
        (names, self.rows)
    }
}

/// A name is shown in terminals and tables, so it is one short line that cannot steer the cursor or
/// turn the text after it around.
fn plain(name: &str) -> String {
    let is_gap = |c: char| {
        c.is_whitespace()
            || c.is_control()
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let words = name.split(is_gap).filter(|word| !word.is_empty());
    let chars = words.flat_map(|word| [' '].into_iter().chain(word.chars())).skip(1);
    let mut name = String::from_iter(chars.take(MAX_NAME_CHARS));
    name.truncate(name.trim_end().len());
    name
}

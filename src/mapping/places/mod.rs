//! What people call the areas, and where they are. No warning depends on any of it.

mod columns;
mod notes;

pub(super) use columns::PlaceColumns;
pub(super) use notes::{Note, Notes};

use super::row::Row;
use crate::model::{Sai, Target};

/// In degrees of WGS 84.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub lat: f64,
    pub lon: f64,
}

impl Position {
    /// The mean radius of the earth.
    pub const EARTH_KM: f64 = 6371.0;

    /// Where one comes to along a great circle, from a bearing in degrees clockwise from north.
    pub fn moved(self, bearing: f64, km: f64) -> Self {
        let (sin_lat, cos_lat) = self.lat.to_radians().sin_cos();
        let (sin_arc, cos_arc) = (km / Self::EARTH_KM).sin_cos();
        let (east, north) = bearing.to_radians().sin_cos();
        let sin_end = (sin_lat * cos_arc + cos_lat * sin_arc * north).clamp(-1.0, 1.0);
        let turn = (east * sin_arc * cos_lat).atan2(cos_arc - sin_lat * sin_end);
        Self { lat: sin_end.asin().to_degrees(), lon: self.east_of(-turn.to_degrees()) }
    }

    /// How many degrees this lies east of a meridian, by the shorter way round the earth.
    pub fn east_of(self, meridian: f64) -> f64 {
        (self.lon - meridian + 180.0).rem_euclid(360.0) - 180.0
    }

    /// The middle of positions that lie near each other, also across the 180th meridian.
    pub fn mean(mut positions: impl Iterator<Item = Self>) -> Option<Self> {
        let first = positions.next()?;
        let (count, lat, east) = positions.fold((1.0, first.lat, 0.0), |(count, lat, east), it| {
            (count + 1.0, lat + it.lat, east + it.east_of(first.lon))
        });
        let mean = Self { lat: lat / count, lon: first.lon + east / count };
        Some(if mean.lon.abs() > 180.0 { Self { lon: mean.east_of(0.0), ..mean } } else { mean })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Place<'a> {
    /// It has no control characters.
    pub name: Option<&'a str>,
    pub position: Option<Position>,
}

/// All lists are empty if no row has a place.
#[derive(Debug, Default)]
pub(super) struct Places {
    names: Vec<Box<str>>,
    /// For each row in the order of the table: its place, and that of its LTE side if given apart.
    of_rows: Vec<[Note; 2]>,
    of_areas: Vec<(Sai, Note)>,
    of_targets: Vec<(Target, Note)>,
}

impl Places {
    /// `rows` are in the order of the notes, and may repeat.
    pub fn new(rows: &[(Row, u32)], notes: Notes) -> Self {
        let (mut names, notes) = notes.finish();
        if notes.iter().all(|notes| *notes == [Note::NONE; 2]) {
            return Self::default();
        }
        let mut rows = Vec::from_iter(rows.iter().map(|(row, _)| row).zip(notes));
        rows.sort_by_key(|(row, _)| *row);
        rows.dedup_by(|(later, notes), (row, kept)| {
            if later == row {
                *kept = [kept[0].or(notes[0]), kept[1].or(notes[1])];
            }
            later == row
        });
        let areas = rows.iter().map(|(row, [own, _])| (row.ground(), *own));
        let of_areas = merge(areas, |_, notes| notes.iter().find_map(|note| note.name()));
        let targets = rows.iter().filter(|(row, _)| row.gsm().is_none());
        let targets = targets.map(|(row, [own, lte])| match row.nr() {
            Some((_, target)) => (target, *own),
            None => (row.target(), lte.or(*own)),
        });
        let of_targets = merge(targets, |target, notes| match target.cell {
            Some(_) => notes.iter().find_map(|note| note.name()),
            None => common_name(notes, &mut names),
        });
        let of_rows = Vec::from_iter(rows.iter().map(|(_, notes)| *notes));

        Self { names, of_rows, of_areas, of_targets }
    }

    pub fn of_area(&self, area: Sai) -> Place<'_> {
        self.find(&self.of_areas, area)
    }

    pub fn of_target(&self, target: Target) -> Place<'_> {
        self.find(&self.of_targets, target)
    }

    /// What the row with this index in the table says: its place, and that of its LTE side.
    pub fn of_row(&self, index: usize) -> [Place<'_>; 2] {
        self.of_rows.get(index).map(|notes| notes.map(|it| self.resolve(it))).unwrap_or_default()
    }

    /// Whether any row gives a place, and whether any gives one for its LTE side.
    pub fn sides(&self) -> [bool; 2] {
        [0, 1].map(|side| self.of_rows.iter().any(|notes| notes[side] != Note::NONE))
    }

    fn find<K: Ord + Copy>(&self, list: &[(K, Note)], wanted: K) -> Place<'_> {
        let found = list.binary_search_by_key(&wanted, |(key, _)| *key);
        found.map(|index| self.resolve(list[index].1)).unwrap_or_default()
    }

    fn resolve(&self, note: Note) -> Place<'_> {
        Place { name: note.name().map(|index| &*self.names[index]), position: note.position() }
    }
}

/// One note for each key, at the mean of its rows' positions.
fn merge<K: Ord + Copy>(
    notes: impl Iterator<Item = (K, Note)>,
    mut name: impl FnMut(K, &[Note]) -> Option<usize>,
) -> Vec<(K, Note)> {
    let mut all = Vec::from_iter(notes.filter(|(_, note)| *note != Note::NONE));
    all.sort_by_key(|(key, _)| *key);
    let mut notes = Vec::new();
    let merged = all.chunk_by(|a, b| a.0 == b.0).map(|same| {
        notes.clear();
        notes.extend(same.iter().map(|(_, note)| *note));
        let position = Position::mean(notes.iter().filter_map(|note| note.position()));
        (same[0].0, Note::new(name(same[0].0, &notes), position))
    });
    let mut merged = Vec::from_iter(merged);
    merged.shrink_to_fit();
    merged
}

/// A whole tracking area spans many places, and the name of one alone would mislead.
fn common_name(notes: &[Note], names: &mut Vec<Box<str>>) -> Option<usize> {
    let mut different = Vec::from_iter(notes.iter().filter_map(|note| note.name()));
    let first = *different.first()?;
    different.sort_unstable();
    different.dedup();
    if different.len() == 1 {
        return Some(first);
    }
    names.push(format!("{} and {} more", names[first], different.len() - 1).into());
    Some(names.len() - 1)
}

//! The columns `name`, `lat` and `lon`, and the same for a row's LTE side.
//!
//! A fault in them is a warning, since no place is worth a row. They are no part of the sheet's
//! layout for the same reason: they must not decide which line is the header, or what is a comment.

use super::{Notes, Position};
use crate::mapping::degrees;
use crate::mapping::sheet::{Line, Sheet};
use crate::mapping::text::{quoted, without_text_guard};

const MAX_FAULTS_SHOWN: usize = 25;

/// The headings of the name, the latitude and the longitude.
const HEADINGS: [[&[&str]; 3]; 2] = [
    [&["name"], &["lat", "latitude"], &["lon", "longitude", "long", "lng"]],
    [&["lte_name"], &["lte_lat"], &["lte_lon"]],
];

/// Where the columns of one side stand in the file.
#[derive(Clone, Copy)]
struct Side {
    name: Option<usize>,
    position: Option<[usize; 2]>,
    /// What errors call the latitude and the longitude.
    labels: [&'static str; 2],
}

pub struct PlaceColumns {
    sides: [Side; 2],
    notes: Notes,
    warnings: Vec<String>,
    faults: usize,
}

impl PlaceColumns {
    /// Absent if the file has none. A latitude without a longitude stays an ignored column.
    pub fn claim(sheet: &mut Sheet) -> Option<Self> {
        let sides = HEADINGS.map(|headings| {
            let [name, lat, lon] = headings.map(|names| sheet.placing().find_unused(names));
            let position = lat.zip(lon).map(<[usize; 2]>::from);
            name.iter().chain(position.iter().flatten()).for_each(|at| sheet.claim(*at));
            Side { name, position, labels: [headings[1][0], headings[2][0]] }
        });
        let is_used = sides.iter().any(|side| side.name.is_some() || side.position.is_some());
        is_used.then(|| Self { sides, notes: Notes::default(), warnings: Vec::new(), faults: 0 })
    }

    pub fn read(&mut self, line: &Line) {
        let notes = self.sides.map(|side| {
            let position = position(line, side).unwrap_or_else(|cause| self.warn(line, &cause));
            let name = side.name.map(|at| line.text_at(at)).unwrap_or_default();
            self.notes.note(without_text_guard(&name), position)
        });
        self.notes.add(notes);
    }

    #[cold]
    fn warn(&mut self, line: &Line, cause: &str) -> Option<Position> {
        self.faults += 1;
        if self.faults <= MAX_FAULTS_SHOWN {
            let number = line.number;
            self.warnings.push(format!("line {number} is used without its position: {cause}"));
        }
        None
    }

    pub fn finish(mut self) -> (Notes, Vec<String>) {
        if let more @ 1.. = self.faults.saturating_sub(MAX_FAULTS_SHOWN) {
            self.warnings.push(format!("further lines that are used without a position: {more}"));
        }
        (self.notes, self.warnings)
    }
}

fn position(line: &Line, side: Side) -> Result<Option<Position>, String> {
    let Some([lat, lon]) = side.position.map(|at| at.map(|at| line.text_at(at))) else {
        return Ok(None);
    };
    if lat.is_empty() && lon.is_empty() {
        return Ok(None);
    }
    let fault = |label, text, cause| format!("column {label}, value {}: {cause}", quoted(text));
    let position = Position {
        lat: degrees::latitude(&lat, 1.0).map_err(|cause| fault(side.labels[0], &lat, cause))?,
        lon: degrees::longitude(&lon, 1.0).map_err(|cause| fault(side.labels[1], &lon, cause))?,
    };
    if (position.lat, position.lon) == (0.0, 0.0) {
        return Err(degrees::ZERO_IS_MISSING.into());
    }
    Ok(Some(position))
}

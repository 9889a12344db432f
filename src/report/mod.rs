//! The delivery report of one warning. It is made from the history, so it outlives the warning and
//! the process that carried it.

mod html;
pub mod plain;
mod replay;
mod summary;
mod table;
mod text;
mod trail;

use std::fmt;
use std::time::SystemTime;

use serde::{Deserialize, Serialize, Serializer};

use crate::engine::Missing;
use crate::map::Backdrop;
use crate::mapping::Mapping;
use crate::model::{Direction, Entry, MessageId, Purpose, Serial};
use replay::Delivery;
use summary::Summary;
use trail::Gap;
pub use trail::State;

const CAVEAT: &str = "A confirmation is the word of the RNC, BSC, MME or AMF that it has scheduled the warning, \
    at the time when the gateway heard it. It does not show that any handset received it.";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Json,
    Text,
    Csv,
    Geojson,
    Html,
}

impl Format {
    pub fn media_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Text => "text/plain; charset=utf-8",
            Self::Csv => "text/csv; charset=utf-8",
            Self::Geojson => "application/geo+json",
            Self::Html => "text/html; charset=utf-8",
        }
    }
}

/// A time that is written as RFC 3339, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp(pub SystemTime);

impl Stamp {
    fn seconds_since(self, earlier: Self) -> f64 {
        self.0.duration_since(earlier.0).unwrap_or_default().as_micros() as f64 / 1e6
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        humantime::format_rfc3339_millis(self.0.max(SystemTime::UNIX_EPOCH)).fmt(f)
    }
}

impl Serialize for Stamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Its JSON form is released: fields may be added, but none renamed or removed.
#[derive(Serialize)]
pub struct Report<'a> {
    pub message_id: MessageId,
    pub serial: Serial,
    pub name: Option<&'static str>,
    pub kind: Purpose,
    pub direction: Direction,
    /// The directions of the nodes that were asked. With 2G they differ from the request's.
    pub toward: Vec<Direction>,
    /// Which of the `occurrences` this is, from 1.
    pub occurrence: usize,
    /// The warnings in the history that have had this identifier and serial, oldest first.
    pub occurrences: Vec<Occurrence>,
    pub made: Stamp,
    pub caveat: &'static str,
    /// Empty if the history no longer has the beginning.
    pub requests: Vec<Request<'a>>,
    pub stops: Vec<Stop<'a>>,
    pub summary: Summary,
    /// Those that were never reached come first.
    pub areas: Vec<AreaReport<'a>>,
}

#[derive(Serialize)]
pub struct Occurrence {
    pub direction: Direction,
    pub began: Stamp,
}

#[derive(Serialize)]
pub struct Request<'a> {
    pub at: Stamp,
    pub by: &'a str,
    /// The areas as the CBC named them.
    pub named: Vec<String>,
    /// The first of them with their names, for the forms that people read.
    #[serde(skip)]
    labels: Vec<String>,
    pub text: Option<String>,
    pub warning_type: Option<&'static str>,
    pub period_seconds: Option<u32>,
    /// 0 is until stopped.
    pub count: Option<u16>,
    /// Warning Area Coordinates, in hexadecimal.
    pub coordinates: Option<String>,
    pub mapping: Option<MappingInForce>,
    pub answered: Option<Stamp>,
    /// Why it was refused, wholly or in part.
    pub causes: Vec<&'a str>,
}

#[derive(Serialize)]
pub struct MappingInForce {
    pub rows: u32,
    pub crc32: String,
}

#[derive(Serialize)]
pub struct Stop<'a> {
    pub at: Stamp,
    pub by: &'a str,
}

#[derive(Serialize)]
pub struct AreaReport<'a> {
    pub area: String,
    /// This and the position are from the present mapping.
    pub name: Option<&'a str>,
    pub lat: Option<f64>,
    pub lon: Option<f64>,
    /// Absent if no node was asked.
    pub node: Option<&'a str>,
    pub state: State,
    /// Why it is not confirmed, or why it never was.
    pub cause: Option<&'a str>,
    pub first_confirmed: Option<Stamp>,
    pub gaps: Vec<Gap<'a>>,
    pub ended: Option<Stamp>,
    pub ended_by: Option<&'a str>,
    /// As the node counted them when it was stopped.
    pub broadcasts: Option<u16>,
}

/// What a report is made from.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub message_id: MessageId,
    pub serial: Serial,
    /// All entries of that identifier and serial, oldest first.
    pub history: &'a [Entry],
    /// What the engine shows now. The history has no entry for a request that is still under way.
    pub present: &'a [(Direction, Missing)],
    pub mapping: &'a Mapping,
    pub now: SystemTime,
}

/// The history does not have the warning that was asked for. It has this many of that name.
#[derive(Debug, PartialEq, Eq)]
pub struct NotFound(pub usize);

impl<'a> Report<'a> {
    /// With no `occurrence`, it is of the latest.
    pub fn new(sources: &Sources<'a>, occurrence: Option<usize>) -> Result<Self, NotFound> {
        let mut all = replay::deliveries(sources);
        let occurrence = occurrence.unwrap_or(all.len());
        if !(1..=all.len()).contains(&occurrence) {
            return Err(NotFound(all.len()));
        }
        let identify = |own: &Delivery| Occurrence { direction: own.direction, began: own.began };
        let (occurrences, own) =
            (all.iter().map(identify).collect(), all.swap_remove(occurrence - 1));
        let (Sources { message_id, serial, .. }, made) = (*sources, Stamp(sources.now));
        let areas = own.areas();
        Ok(Self {
            message_id,
            serial,
            name: message_id.name(),
            kind: Purpose::of(message_id, own.warning_type),
            direction: own.direction,
            toward: own.toward.into_iter().collect(),
            occurrence,
            occurrences,
            made,
            caveat: CAVEAT,
            summary: Summary::of(&areas, own.began),
            requests: own.requests,
            stops: own.stops,
            areas,
        })
    }

    pub fn render(&self, format: Format, backdrop: Option<&Backdrop>) -> std::io::Result<Vec<u8>> {
        let mut out = Vec::new();
        match format {
            Format::Json => serde_json::to_writer(&mut out, self)?,
            Format::Text => text::write(&mut out, self)?,
            Format::Csv => table::csv(&mut out, self)?,
            Format::Geojson => table::geojson(&mut out, self)?,
            Format::Html => html::write(&mut out, self, backdrop)?,
        }
        Ok(out)
    }
}

//! Questions to the audit trail, answered in the same way for both stores.

use std::ops::RangeInclusive;
use std::time::SystemTime;

use super::Result;
use super::row::{self, Row};
use crate::model::{Areas, Entry, MessageId, Packed, Sai, Serial, Stage, Target};

/// A query walks the history in windows of this many ids, so that no snapshot lives long enough to
/// hold up a checkpoint or a vacuum.
const WINDOW: i64 = 20_000;
/// The most rows in memory that have yet to pass the area filter.
const FETCH: usize = 512;

pub trait History: Send + Sync {
    fn query(&self, query: &Query) -> Result<Page>;
}

/// An entry must meet every condition that is given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    /// At or after this time.
    pub since: Option<SystemTime>,
    /// Before this time.
    pub until: Option<SystemTime>,
    pub message_id: Option<MessageId>,
    pub serial: Option<Serial>,
    pub peer: Option<String>,
    pub stage: Option<Stage>,
    /// With [`Stage::Confirmed`]: when a warning reached this area.
    pub area: Option<Area>,
    /// Only entries with a lower id: the [`Page::next`] of the page before.
    pub before: Option<u64>,
    /// At least 1.
    pub limit: usize,
}

impl Default for Query {
    fn default() -> Self {
        Self {
            since: None,
            until: None,
            message_id: None,
            serial: None,
            peer: None,
            stage: None,
            area: None,
            before: None,
            limit: 100,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    Service(Sai),
    /// A whole tracking area and each of its cells match one another.
    Target(Target),
}

impl Area {
    /// Its place in one order of all areas, in 61 bits. A cell has that of its tracking area.
    fn key(self) -> i64 {
        match self {
            // A 5G cell that counts as a service area has more bits, and is never asked for as one.
            Self::Service(area) => area.pack().min((1 << 60) - 1) as i64,
            Self::Target(target) => 1 << 60 | target.tai.pack() as i64,
        }
    }

    fn is_in(self, areas: &Areas) -> bool {
        match (self, areas) {
            (Self::Service(area), Areas::Service(areas)) => areas.contains(&area),
            (Self::Target(Target { tai, cell: None }), Areas::Targets(targets)) => {
                targets.binary_search_by_key(&tai, |target| target.tai).is_ok()
            }
            (Self::Target(cell), Areas::Targets(targets)) => {
                targets.contains(&cell) || targets.contains(&Target::whole(cell.tai))
            }
            (Self::Target(Target { tai, cell: None }), Areas::TrackingAreas(tais)) => {
                tais.contains(&tai)
            }
            _ => false,
        }
    }
}

/// What both databases know of an entry's areas, and find it by.
#[derive(Clone, Copy, Default)]
pub(super) struct Span {
    /// The lowest and the highest key of the areas.
    pub lowest: i64,
    pub highest: i64,
    /// The leading bits that the two share, followed by a 1. An area has only 62 such prefixes to
    /// look up. An entry that names no area has none.
    pub prefix: Option<i64>,
}

impl Span {
    pub fn of(areas: &Areas) -> Self {
        match areas {
            Areas::Service(own) => Self::of_sorted(own, Area::Service),
            Areas::Targets(own) => Self::of_sorted(own, Area::Target),
            Areas::TrackingAreas(own) => {
                Self::of_sorted(own, |tai| Area::Target(Target::whole(tai)))
            }
            _ => Self::default(),
        }
    }

    fn of_sorted<T: Copy>(all: &[T], area: impl Fn(T) -> Area) -> Self {
        let Some((first, last)) = all.first().zip(all.last()) else { return Self::default() };
        let (lowest, highest) = (area(*first).key(), area(*last).key());
        let differing = i64::BITS - (lowest ^ highest).leading_zeros();
        Self { lowest, highest, prefix: Some(((lowest >> differing) << 1 | 1) << differing) }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Page {
    /// Each with its id, newest first. Ids rise in the order of the commits.
    pub entries: Vec<(u64, Entry)>,
    /// The [`Query::before`] of the next page, if there is one.
    pub next: Option<u64>,
}

/// The conditions that the database checks, as the values of its columns.
pub(super) struct Filter<'a> {
    pub ids: RangeInclusive<i64>,
    pub since: i64,
    pub until: i64,
    pub message_id: Option<i32>,
    pub serial: Option<i32>,
    pub peer: Option<String>,
    pub stage: Option<&'a str>,
    pub limit: i64,
    /// The key of the area. A database may use it to leave out rows that cannot have the area.
    pub area: Option<i64>,
}

impl Filter<'_> {
    fn new(query: &Query, ids: RangeInclusive<i64>, limit: usize) -> Self {
        Self {
            ids,
            since: query.since.map_or(i64::MIN, row::nanoseconds),
            until: query.until.map_or(i64::MAX, row::nanoseconds),
            message_id: query.message_id.map(|id| id.0.into()),
            serial: query.serial.map(|serial| serial.0.into()),
            peer: query.peer.as_deref().map(|peer| row::text(peer).into_owned()),
            stage: query.stage.map(row::stage_name),
            limit: limit as i64,
            area: query.area.map(Area::key),
        }
    }
}

/// Answers a query from a history that holds `ids`. `fetch` gives matching rows, newest first.
pub(super) fn search(
    query: &Query,
    ids: RangeInclusive<i64>,
    mut fetch: impl FnMut(&Filter) -> Result<Vec<(i64, Row<'static>)>>,
) -> Result<Page> {
    let limit = query.limit.max(1);
    let before = query.before.and_then(|id| i64::try_from(id).ok()).unwrap_or(i64::MAX);
    // One more than the limit tells whether there is a next page.
    let wanted = if query.area.is_some() { FETCH } else { limit.min(FETCH) + 1 };
    let mut page = Page::default();
    let mut highest = (*ids.end()).min(before - 1);
    while highest >= (*ids.start()).max(1) {
        let lowest = highest - WINDOW + 1;
        let rows = fetch(&Filter::new(query, lowest..=highest, wanted))?;
        highest = rows.get(wanted - 1).map_or(lowest, |(id, _)| *id).saturating_sub(1);
        for (id, row) in rows {
            let entry = row.into_entry(id)?;
            if query.area.is_some_and(|area| !area.is_in(&entry.areas)) {
                continue;
            }
            if page.entries.len() == limit {
                page.next = page.entries.last().map(|(id, _)| *id);
                return Ok(page);
            }
            page.entries.push((id as u64, entry));
        }
    }
    Ok(page)
}

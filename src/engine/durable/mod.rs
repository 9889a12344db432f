//! The engine's state in the store: commits, the start from them, and hand-overs (P5, P7).
//!
//! Each part of the engine notes its own changes and encodes its own records, with postcard. That
//! encoding is positional and released, so a type that a record reaches must never change. A new
//! layout is a new variant at the end of an owner's `Stored`, and a test holds the present ones.

mod migrate;
mod v1;

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::base::{Budget, Context, Owner, Time, Urgency, encode, split_record};
use super::core::{self, Core};
use super::front::{self, Front};
use super::interface::{Now, Stored};
use super::notice::NoticeKind;
use crate::model::{Batch, Direction, Entry, Protocol, Record};

/// The parts of the engine that have records.
pub struct Parts<'a> {
    pub cx: &'a mut Context,
    pub core: &'a mut Core,
    pub fronts: &'a mut [Box<dyn Front>],
}

/// Names a commit, to ask later whether it is durable.
#[derive(Clone, Copy, Debug)]
pub struct CommitId(u64);

impl CommitId {
    pub(super) fn of_changes(cx: &Context) -> Self {
        Self(cx.journal.commit_of_changes())
    }

    pub(super) fn is_durable(self, cx: &Context) -> bool {
        cx.journal.is_durable(self.0)
    }
}

/// The engine's time and the wall clock at one moment. All other times are the engine's, so that a
/// step of the wall clock while the gateway runs does not age a warning.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Clock {
    time: Time,
    since_epoch: Duration,
}

/// What a gateway could not save before it lost its role.
#[derive(Serialize, Deserialize)]
enum Handover {
    First(v1::Handover),
    Second { time: Time, records: Vec<Vec<u8>>, history: Vec<Entry> },
}

/// Records, sorted by their owners.
#[derive(Default)]
struct Sorted {
    clock: Option<Clock>,
    core: Vec<core::Stored>,
    fronts: Vec<(Protocol, front::Stored)>,
    nodes: Vec<(Direction, Vec<u8>)>,
    /// The records of the first format.
    first: Vec<v1::Saved>,
}

impl Sorted {
    fn add(&mut self, value: &[u8]) -> postcard::Result<()> {
        match split_record(value).transpose()? {
            Some((Owner::Clock, own)) => self.clock = Some(postcard::from_bytes(own)?),
            Some((Owner::Core, own)) => self.core.push(postcard::from_bytes(own)?),
            Some((Owner::Front(protocol), own)) => {
                self.fronts.push((protocol, postcard::from_bytes(own)?))
            }
            Some((Owner::Node(direction), own)) => self.nodes.push((direction, own.to_vec())),
            None => self.first.push(postcard::from_bytes(value)?),
        }
        Ok(())
    }

    /// Gives each kind of node its records, at a start or from a hand-over. Returns how many none could read.
    fn give_to_nodes(&self, Parts { cx, core, .. }: &mut Parts, is_start: bool) -> usize {
        let give = |direction| {
            let own = self
                .nodes
                .iter()
                .filter(|(own, _)| *own == direction)
                .map(|(_, record)| record.clone());
            let (own, kind) = (Vec::from_iter(own), core.kind_mut(direction));
            kind.map_or(own.len(), |kind| {
                if is_start { kind.restore(cx, &own) } else { kind.inherit(cx, &own) }
            })
        };
        let directions: crate::model::Set<_> =
            self.nodes.iter().map(|&(direction, _)| direction).collect();
        directions.iter().copied().map(give).sum()
    }
}

/// Gives the changed records to the journal, as far as the budget goes. Returns whether all are given.
pub fn save(Parts { cx, core, fronts }: &mut Parts, budget: &mut Budget) -> bool {
    if cx.journal.take_need_of_every_record() {
        core.touch_records();
        fronts.iter_mut().for_each(|front| front.cbcs().touch_records());
    }
    fronts.iter_mut().for_each(|front| front.cbcs().save(cx));
    core.save(cx, budget)
}

/// The next commit, if one is due and the budget is enough to gather the rest of it.
pub fn next_commit(parts: &mut Parts, budget: &mut Budget) -> Option<Batch> {
    let now = parts.cx.now();
    if !parts.cx.journal.is_due(now) || !save(parts, budget) {
        return None;
    }
    let clock = Clock { time: now, since_epoch: since_epoch(parts.cx.wall_at(now)?) };
    Some(
        parts
            .cx
            .journal
            .begin(Record { key: "clock".into(), value: encode(Owner::Clock, &clock) }, now),
    )
}

pub fn start(parts: &mut Parts, stored: Stored, now: Now) {
    let (mut sorted, is_first_start, mut is_lost) = read(parts.cx, stored);
    let of_ledgers = migrate::store(parts, &mut sorted);
    let is_stale = sorted.clock.is_some_and(|clock| resume_clock(parts.cx, clock, now));
    for (protocol, record) in std::mem::take(&mut sorted.fronts) {
        let front = parts.fronts.iter_mut().find(|front| front.protocol() == protocol);
        front.into_iter().zip([record]).for_each(|(front, record)| front.cbcs().restore(record));
    }
    let unreadable = sorted.give_to_nodes(parts, true);
    if unreadable > 0 {
        is_lost = true;
        parts
            .cx
            .alarm(NoticeKind::StateLost, format!("{unreadable} records of nodes cannot be read"));
    }
    parts.core.restore(parts.cx, sorted.core, is_stale);
    of_ledgers.give_to_nodes(parts, false);
    for front in parts.fronts.iter_mut() {
        // L12: a new RNC says that it holds nothing. An MME has no such word for its first start.
        if is_lost || is_stale || is_first_start && front.protocol() == Protocol::Sabp {
            front.cbcs().report_data_lost(parts.cx);
        }
        front.configure(parts.cx, parts.core);
    }
}

/// The records that can be read, whether there were none, and whether anything is lost.
fn read(cx: &mut Context, stored: Stored) -> (Sorted, bool, bool) {
    let (mut sorted, mut is_lost) = (Sorted::default(), false);
    let Stored::Records(records) = stored else {
        cx.alarm(NoticeKind::StateLost, "the stored warnings could not be read".into());
        return (sorted, true, true);
    };
    for Record { key, value } in &records {
        let before = sorted.first.len();
        if let Err(error) = sorted.add(value) {
            is_lost = true;
            cx.alarm(NoticeKind::StateLost, format!("{key:?}: {error}"));
        }
        // One commit takes the old records away and brings the new, and leaves those that nobody can read.
        if sorted.first.len() > before && key != "clock" {
            cx.journal.delete(key.clone(), Vec::new());
        }
    }
    (sorted, records.is_empty(), is_lost)
}

/// Continues the engine's time where it was noted. Returns whether the note is too old (P7).
fn resume_clock(cx: &mut Context, Clock { time, since_epoch: noted }: Clock, now: Now) -> bool {
    let today = since_epoch(now.wall);
    // Even on a clock that is behind, what is stored is older than this start.
    cx.away = today.saturating_sub(noted).max(Duration::from_millis(1));
    cx.resume_at(time + cx.away, now);
    let gap = today.abs_diff(noted);
    let is_stale = gap > cx.settings.timers.restore_limit;
    if is_stale {
        cx.alarm(
            NoticeKind::StateStale,
            format!("the store was last written {} s from now", gap.as_secs()),
        );
    }
    is_stale
}

fn since_epoch(wall: SystemTime) -> Duration {
    wall.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
}

pub fn hand_over(parts: &mut Parts) -> Option<Vec<u8>> {
    save(parts, &mut Budget::unlimited());
    let recent = parts.core.prepare_handover(parts.cx);
    let (mut records, history) = parts.cx.journal.unsaved();
    records.extend(recent);
    if records.is_empty() && history.is_empty() {
        return None;
    }
    postcard::to_stdvec(&Handover::Second { time: parts.cx.now(), records, history }).ok()
}

/// Returns the commit that will hold the result.
pub fn inherit(parts: &mut Parts, epoch: i64, handover: &[u8], now: Now) -> CommitId {
    let merged = read_handover(parts, handover).map(|(time, sorted, history)| {
        history.into_iter().for_each(|entry| parts.cx.keep_in_history(entry));
        merge(parts, epoch, (time, sorted), now)
    });
    let trouble = match merged {
        Ok(trouble) => trouble,
        Err(error) => Some((NoticeKind::StateLost, format!("cannot be read: {error}"))),
    };
    if let Some((kind, what)) = trouble {
        parts.cx.alarm(kind, format!("the hand-over of epoch {epoch} {what}"));
        parts.fronts.iter_mut().for_each(|front| front.cbcs().report_data_lost(parts.cx));
    }
    parts.cx.note_change(Urgency::First);
    CommitId(parts.cx.journal.next_commit())
}

fn read_handover(parts: &Parts, handover: &[u8]) -> postcard::Result<(Time, Sorted, Vec<Entry>)> {
    match postcard::from_bytes(handover)? {
        Handover::First(first) => Ok(migrate::handover(parts, first)),
        Handover::Second { time, records, history } => {
            let mut sorted = Sorted::default();
            records.iter().try_for_each(|record| sorted.add(record))?;
            Ok((time, sorted, history))
        }
    }
}

/// Returns why the gateway cannot vouch for the result, if it cannot.
fn merge(
    parts: &mut Parts,
    epoch: i64,
    (time, mut sorted): (Time, Sorted),
    now: Now,
) -> Option<(NoticeKind, String)> {
    let Parts { cx, core, .. } = parts;
    // On a clock that is behind, this gateway's next orders would pass for older than those releases.
    cx.resume_at(cx.now().max(time + Duration::from_millis(1)), now);
    // P7: without this gateway's releases, its warnings may have been cancelled meanwhile.
    let is_stale = !core.knows_releases_after(epoch)
        || cx.now().since(time) > cx.settings.timers.restore_limit;
    let has_adopted = core.inherit(cx, std::mem::take(&mut sorted.core), is_stale);
    match sorted.give_to_nodes(parts, false) {
        0 => (is_stale && has_adopted).then(|| (NoticeKind::StateStale, "came too late".into())),
        count => Some((
            NoticeKind::StateLost,
            format!("has {count} records of nodes that cannot be read"),
        )),
    }
}

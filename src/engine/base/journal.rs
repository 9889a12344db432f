//! The records that wait for the store, and when the next commit is due (P5, P7).

use std::collections::BTreeMap;
use std::mem::take;
use std::time::Duration;

use serde::Serialize;

use super::Time;
use crate::model::{Batch, Direction, Entry, Protocol, Record};

/// What nothing waits for gathers this long, and mostly rides along with an urgent commit.
const GATHER: Duration = Duration::from_millis(100);
const RETRY: Duration = Duration::from_secs(1);
/// P7.
const CLOCK_NOTE: Duration = Duration::from_secs(10);
/// How many history entries, or changed records, wait in memory for a store that has failed.
const MAX_WAITING: usize = 50_000;
/// The first octet of a record of the second format. Those of the first begin with 0 to 5.
const FORMAT: u8 = 0x20;

/// How soon a change must be on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    /// A restart can do without it: the gateway would only repeat some work.
    Soon,
    /// Every later request to a node, and every later answer, waits for it.
    First,
}

/// The part of the engine that writes a record and reads it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, serde::Deserialize)]
pub enum Owner {
    Clock,
    Core,
    Front(Protocol),
    Node(Direction),
}

/// A record's value: the format, its owner, and the owner's own encoding.
pub fn encode(owner: Owner, value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(&(FORMAT, owner, value), Vec::with_capacity(128)).unwrap_or_default()
}

/// The owner of a record of the second format, and what it encoded.
pub fn split_record(value: &[u8]) -> Option<postcard::Result<(Owner, &[u8])>> {
    value.strip_prefix(&[FORMAT]).map(postcard::take_from_bytes)
}

#[derive(Clone)]
struct Change {
    /// For a record that is gone, this tells a hand-over what it was. It is empty if that is no news.
    value: Vec<u8>,
    is_deletion: bool,
}

#[derive(Default)]
struct Changes {
    replace_all: bool,
    records: BTreeMap<String, Change>,
    history: Vec<Entry>,
}

#[derive(Default)]
pub struct Journal {
    changes: Changes,
    committing: Option<Changes>,
    has_changes: bool,
    needs_every_record: bool,
    due: Time,
    /// Commits are numbered from 1.
    begun: u64,
    durable: u64,
    /// The commit that holds the last change of [`Urgency::First`], and the time of that change.
    needed: (u64, Time),
    has_failed: bool,
}

impl Journal {
    /// Says that an owner has a changed record, which it will give when the commit is due.
    pub fn note(&mut self, urgency: Urgency, now: Time) {
        self.has_changes = true;
        if urgency == Urgency::First {
            self.needed = (self.begun + 1, now);
        }
        if !self.has_failed {
            self.due = self.due.min(if urgency == Urgency::First { now } else { now + GATHER });
        }
    }

    /// Returns the size of the value.
    pub fn put(&mut self, key: String, value: Vec<u8>) -> usize {
        let size = value.len();
        self.changes.records.insert(key, Change { value, is_deletion: false });
        size
    }

    pub fn delete(&mut self, key: String, for_handover: Vec<u8>) {
        self.changes.records.insert(key, Change { value: for_handover, is_deletion: true });
    }

    /// Returns false if there is no room for the entry.
    pub fn record(&mut self, entry: Entry, now: Time) -> bool {
        let has_room = self.changes.history.len() < MAX_WAITING;
        if has_room {
            self.changes.history.push(entry);
            self.note(Urgency::Soon, now);
        }
        has_room
    }

    /// Makes the next commit replace all that the store holds.
    pub fn rewrite(&mut self) {
        self.changes.replace_all = true;
        self.need_every_record();
    }

    /// Makes the next commit write every record.
    pub fn need_every_record(&mut self) {
        (self.needs_every_record, self.has_changes) = (true, true);
        self.flush();
    }

    /// Whether the owners have to give every record. It says so once.
    pub fn take_need_of_every_record(&mut self) -> bool {
        take(&mut self.needs_every_record)
    }

    pub fn flush(&mut self) {
        self.due = Time::default();
    }

    pub fn deadline(&self) -> Option<Time> {
        self.committing.is_none().then_some(self.due)
    }

    pub fn is_due(&self, now: Time) -> bool {
        self.deadline().is_some_and(|due| due <= now)
    }

    /// Begins a commit. The owners must have given all their changed records.
    pub fn begin(&mut self, clock: Record, now: Time) -> Batch {
        (self.begun, self.due, self.has_changes) = (self.begun + 1, now + CLOCK_NOTE, false);
        let Changes { replace_all, records, history } =
            self.committing.insert(take(&mut self.changes));
        let (replace_all, history) = (*replace_all, history.clone());
        let mut batch = Batch { replace_all, history, put: vec![clock], delete: Vec::new() };
        for (key, Change { value, is_deletion }) in records {
            match is_deletion {
                true => batch.delete.push(key.clone()),
                false => batch.put.push(Record { key: key.clone(), value: value.clone() }),
            }
        }
        batch
    }

    pub fn finish(&mut self, ok: bool, now: Time) {
        let Some(mut failed) = self.committing.take() else { return };
        let had_failed = std::mem::replace(&mut self.has_failed, !ok);
        if ok {
            self.durable = self.begun;
            if had_failed {
                self.due = now;
            }
            return;
        }
        failed.replace_all |= self.changes.replace_all;
        failed.records.extend(take(&mut self.changes.records));
        failed.history.append(&mut self.changes.history);
        // Deletions of records that are long gone must not pile up while the store stays away.
        if failed.records.values().filter(|change| change.is_deletion).count() > MAX_WAITING {
            failed.records.clear();
            (failed.replace_all, self.needs_every_record) = (true, true);
        }
        (self.changes, self.has_changes, self.due) = (failed, true, now + RETRY);
    }

    /// The commit that anything sent now has to wait for, and since when it has been needed.
    pub fn needed(&self) -> (u64, Time) {
        self.needed
    }

    /// The commit that will hold a change made now.
    pub fn next_commit(&self) -> u64 {
        self.begun + 1
    }

    /// The commit that holds every change so far.
    pub fn commit_of_changes(&self) -> u64 {
        self.begun + u64::from(self.has_changes)
    }

    /// The values and history entries that are not known to be durable.
    pub fn unsaved(&self) -> (Vec<Vec<u8>>, Vec<Entry>) {
        let both = || self.committing.iter().chain([&self.changes]);
        let latest: BTreeMap<_, _> = both().flat_map(|changes| &changes.records).collect();
        let values = latest.into_values().map(|change| change.value.clone());
        let history = both().flat_map(|changes| &changes.history).cloned().collect();
        (values.filter(|value| !value.is_empty()).collect(), history)
    }

    pub fn is_durable(&self, commit: u64) -> bool {
        commit <= self.durable
    }

    /// Nothing waits for a store that has failed.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }
}

//! Which records have changed since the last commit, and when the next one is due (P5, P7).

use std::collections::BTreeSet;
use std::mem::take;
use std::time::Duration;

use super::{LedgerId, Names, NodeId, OrderId, Time};
use crate::model::Entry;

/// What nothing waits for gathers this long, and mostly rides along with an urgent commit.
const GATHER: Duration = Duration::from_millis(100);
const RETRY: Duration = Duration::from_secs(1);
/// P7.
const CLOCK_NOTE: Duration = Duration::from_secs(10);
/// How much history waits in memory for a store that has failed.
const MAX_HISTORY: usize = 50_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    Clock,
    Reports(NodeId),
    ToUmts(Part),
    ToLte(Part),
    LteFailures,
    Watches,
    Ending(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Order(OrderId),
    Ledger(LedgerId),
    Node(NodeId),
}

impl Key {
    pub fn in_umts(self) -> Option<Part> {
        if let Self::ToUmts(part) = self { Some(part) } else { None }
    }

    pub fn in_lte(self) -> Option<Part> {
        if let Self::ToLte(part) = self { Some(part) } else { None }
    }

    pub fn node_of_ledger(self) -> Option<Self> {
        match self {
            Self::ToUmts(Part::Ledger((_, node))) => Some(Self::ToUmts(Part::Node(node))),
            Self::ToLte(Part::Ledger((_, node))) => Some(Self::ToLte(Part::Node(node))),
            _ => None,
        }
    }

    pub fn text(self, names: &Names) -> String {
        let (direction, part) = match self {
            Self::Clock => return "clock".into(),
            Self::LteFailures => return "lte/failures".into(),
            Self::Watches => return "watches".into(),
            Self::Ending(number) => return format!("ending/{number}"),
            Self::Reports(cbc) => return format!("reports/{}", names.name(cbc)),
            Self::ToUmts(part) => ("umts", part),
            Self::ToLte(part) => ("lte", part),
        };
        match part {
            Part::Order(id) => format!("{direction}/order/{}", id.0),
            Part::Node(node) => format!("{direction}/node/{}", names.name(node)),
            Part::Ledger((reference, node)) => {
                let (id, base) = (reference.message_id, reference.base);
                format!("{direction}/ledger/{id}/{base}/{}", names.name(node))
            }
        }
    }
}

#[derive(Default)]
struct Changes {
    all: bool,
    keys: BTreeSet<Key>,
    history: Vec<Entry>,
}

#[derive(Default)]
pub struct Journal {
    changes: Changes,
    committing: Option<Changes>,
    due: Time,
    /// Commits are numbered from 1.
    begun: u64,
    durable: u64,
    /// The commit that holds the last change that must be on disk before it is acted on.
    needed: u64,
    needed_since: Time,
    failed: bool,
}

impl Journal {
    /// A change that a restart can do without: the gateway would only repeat some work.
    pub fn save(&mut self, key: Key, now: Time) {
        self.changes.keys.insert(key);
        self.hasten(now + GATHER);
    }

    /// A change that later requests and answers wait for.
    pub fn save_first(&mut self, key: Key, now: Time) {
        self.changes.keys.insert(key);
        (self.needed, self.needed_since) = (self.begun + 1, now);
        self.hasten(now);
    }

    /// Returns false if there is no room for the entry.
    pub fn record(&mut self, entry: Entry, now: Time) -> bool {
        let has_room = self.changes.history.len() < MAX_HISTORY;
        if has_room {
            self.changes.history.push(entry);
            self.hasten(now + GATHER);
        }
        has_room
    }

    pub fn rewrite(&mut self) {
        self.changes.all = true;
        self.flush();
    }

    pub fn flush(&mut self) {
        self.due = Time::default();
    }

    fn hasten(&mut self, due: Time) {
        if !self.failed {
            self.due = self.due.min(due);
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.committing.is_none().then_some(self.due)
    }

    pub fn is_due(&self, now: Time) -> bool {
        self.deadline().is_some_and(|due| due <= now)
    }

    pub fn wants_all(&self) -> bool {
        self.changes.all
    }

    pub fn begin(&mut self, now: Time) -> (Vec<Key>, Vec<Entry>) {
        self.changes.keys.insert(Key::Clock);
        self.begun += 1;
        self.due = now + CLOCK_NOTE;
        let changes = self.committing.insert(take(&mut self.changes));
        (changes.keys.iter().copied().collect(), changes.history.clone())
    }

    pub fn finish(&mut self, ok: bool, now: Time) {
        let Some(mut changes) = self.committing.take() else { return };
        let had_failed = std::mem::replace(&mut self.failed, !ok);
        if ok {
            self.durable = self.begun;
            if had_failed {
                self.due = now;
            }
            return;
        }
        self.changes.all |= changes.all;
        self.changes.keys.append(&mut changes.keys);
        self.changes.history.splice(..0, changes.history);
        self.due = now + RETRY;
        // Keys of records that are long gone must not pile up while the store stays away.
        if self.changes.keys.len() > MAX_HISTORY {
            self.changes.all = true;
            self.changes.keys.clear();
        }
    }

    /// The commit that anything sent now has to wait for, and since when it has been needed.
    pub fn needed(&self) -> (u64, Time) {
        (self.needed, self.needed_since)
    }

    /// The commit that will hold a change made now.
    pub fn next_commit(&self) -> u64 {
        self.begun + 1
    }

    pub fn commit_of_changes(&self) -> u64 {
        let Changes { all, keys, history } = &self.changes;
        self.begun + u64::from(*all || !keys.is_empty() || !history.is_empty())
    }

    /// What is not known to be durable: whether that is everything, the keys and the entries.
    pub fn unsaved(&self) -> (bool, BTreeSet<Key>, Vec<Entry>) {
        let both = || self.committing.iter().chain([&self.changes]);
        let keys = both().flat_map(|changes| &changes.keys).copied().collect();
        let history = both().flat_map(|changes| &changes.history).cloned().collect();
        (both().any(|changes| changes.all), keys, history)
    }

    pub fn is_durable(&self, commit: u64) -> bool {
        commit <= self.durable
    }

    /// Nothing waits for a store that has failed.
    pub fn has_failed(&self) -> bool {
        self.failed
    }
}

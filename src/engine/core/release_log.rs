//! Recent releases, kept for as long as another gateway's orders may have to meet them.
//!
//! A gateway that hands over passes on the releases that it could not save. One that took an expired
//! lease *expects* a hand-over: it stores its own releases, since that may yet bring what they ended.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::{Among, OrderId, Release};
use crate::engine::base::{Context, Time, Urgency};

/// Past these, the oldest expectation ends early, or the oldest unsaved release is dropped.
const MAX_RELEASES: usize = 50_000;
const MAX_STORED_OCTETS: usize = 32 << 20;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Expected {
    /// Of the gateway that may still hand over.
    pub epoch: i64,
    pub since: Time,
    /// The number of the first release in the log that came after it.
    pub first: u64,
}

struct Logged {
    release: (Among, Release),
    /// The commit that holds its effect.
    commit: u64,
    /// In the store.
    octets: usize,
}

#[derive(Default)]
pub struct ReleaseLog {
    logged: BTreeMap<u64, Logged>,
    next: u64,
    octets: usize,
    /// Oldest first.
    expected: VecDeque<Expected>,
    /// By number. `None` is the list of expectations.
    unsaved: BTreeSet<Option<u64>>,
}

impl ReleaseLog {
    /// Whether every release since the end of this epoch is known.
    pub fn is_complete_after(&self, epoch: i64) -> bool {
        self.expected.front().is_some_and(|expected| expected.epoch <= epoch)
    }

    /// A hand-over may show that an order from before this one has ended.
    pub fn first_own_order(&self) -> OrderId {
        self.expected.back().map(|expected| OrderId::at(expected.since)).unwrap_or_default()
    }

    pub fn all(&self) -> Vec<(Among, Release)> {
        self.logged.values().map(|logged| logged.release.clone()).collect()
    }

    pub fn not_durable(&self, cx: &Context) -> Vec<(Among, Release)> {
        let unsaved = self.logged.values().filter(|logged| !cx.journal.is_durable(logged.commit));
        unsaved.map(|logged| logged.release.clone()).collect()
    }

    pub fn expect(&mut self, cx: &mut Context, epoch: i64) {
        self.expected.push_back(Expected { epoch, since: cx.now(), first: self.next });
        self.touch(cx, None);
    }

    pub fn note(&mut self, cx: &mut Context, among: Among, release: Release) {
        if !self.expected.is_empty() {
            self.touch(cx, Some(self.next));
        }
        self.insert(
            self.next,
            (among, release),
            cx.journal.next_commit(),
            !self.expected.is_empty(),
        );
    }

    /// Forgets what no hand-over needs any more.
    pub fn tidy(&mut self, cx: &mut Context) {
        let is_full = self.logged.len() > MAX_RELEASES || self.octets > MAX_STORED_OCTETS;
        let is_over = |since| cx.now().since(since) > cx.settings.timers.restore_limit;
        if self.expected.pop_front_if(|expected| is_full || is_over(expected.since)).is_some() {
            self.touch(cx, None);
        }
        let needed = self.expected.front().map_or(u64::MAX, |expected| expected.first);
        while let Some((&number, &Logged { commit, octets, .. })) = self.logged.first_key_value()
            && number < needed
            && (cx.journal.is_durable(commit) || self.logged.len() > MAX_RELEASES)
        {
            self.logged.remove(&number);
            self.octets -= octets;
            if octets > 0 {
                self.touch(cx, Some(number));
            }
        }
    }

    fn insert(&mut self, number: u64, release: (Among, Release), commit: u64, is_stored: bool) {
        let size =
            || postcard::serialize_with_flavor(&release, postcard::ser_flavors::Size::default());
        let octets = if is_stored { size().unwrap_or(1) } else { 0 };
        (self.next, self.octets) = (self.next.max(number.saturating_add(1)), self.octets + octets);
        self.logged.insert(number, Logged { release, commit, octets });
    }

    fn touch(&mut self, cx: &mut Context, number: Option<u64>) {
        self.unsaved.insert(number);
        cx.note_change(Urgency::Soon);
    }
}

/// The store.
impl ReleaseLog {
    pub fn next_unsaved(&mut self) -> Option<Option<u64>> {
        self.unsaved.pop_first()
    }

    pub fn set_all_unsaved(&mut self) {
        let stored = self.logged.iter().filter(|(_, logged)| logged.octets > 0);
        self.unsaved.extend(stored.map(|(&number, _)| Some(number)).chain([None]));
    }

    pub fn expectations(&self) -> Vec<Expected> {
        self.expected.iter().copied().collect()
    }

    pub fn stored(&self, number: u64) -> Option<(Among, Release)> {
        self.logged.get(&number).map(|logged| logged.release.clone())
    }

    pub fn restore_expectations(&mut self, expected: Vec<Expected>) {
        self.expected = expected.into();
    }

    pub fn restore(&mut self, number: u64, release: (Among, Release)) {
        self.insert(number, release, 0, true);
    }
}

//! The slots of one node for one channel. A change notes by itself what to store, to send and to report.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::chronicle::Chronicle;
use crate::engine::base::{AreaMap, Backoff, Context, Page, Time, TimerTable, Urgency};
use crate::engine::core::WatchId;
use crate::mapping::{Mapping, RowId};
use crate::model::{Packed, Reference, Set, Version};

/// What is wanted in one area of a node, what the node may hold there, and where the next request
/// stands. An idle slot equals the default one, and takes no room.
pub trait Slot: Clone + Default + PartialEq + Serialize + DeserializeOwned {
    type Area: Packed + Send;
    /// The warnings of which the node holds one at a time in an area, and which so share a slot.
    type Channel: Ord + Copy + Display + Serialize + DeserializeOwned + Send;

    /// How progress tells apart the slots that one reference has in an area.
    fn part(channel: Self::Channel, reference: Reference) -> Version;

    /// Brings the slot into agreement with itself, after any change and when its time has come.
    fn review(&mut self, now: Time);

    fn next_change(&self, now: Time) -> Option<Time>;

    /// P7: only the wall clock says that the gateway was `away` this long, and it may be wrong. So
    /// each finite copy may still have all the time ahead of it that it had before.
    fn doubt_clock(&mut self, away: Duration);

    /// Whether it has a request to send.
    fn is_due(&self, now: Time) -> bool;

    /// Whether a request for it may still be carried out.
    fn is_open(&self) -> bool;

    /// Whether it waits for [`Self::resume`] after a refusal.
    fn is_paused(&self) -> bool;

    fn resume(&mut self);

    /// P5: whether a crash must not forget the change from `before` once a peer has heard of it.
    fn must_be_stored_first(&self, before: &Self) -> bool;

    /// Those of the rows `among` that lead to these areas.
    fn rows(mapping: &Mapping, areas: &Set<Self::Area>, among: &Set<RowId>) -> Set<RowId>;
}

/// What a page has to do with requests.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Activity {
    Due,
    Open,
}

pub struct Ledger<S: Slot> {
    slots: AreaMap<S::Area, S>,
    active: BTreeSet<(Activity, Page<S::Area>)>,
    timers: TimerTable<Page<S::Area>>,
    backoff: Backoff,
    /// The watches that follow each area, and for which reference.
    pub(super) watchers: AreaMap<S::Area, Vec<(WatchId, Reference)>>,
    /// The areas of which the watches have yet to hear.
    pub(super) unreported: Vec<Set<S::Area>>,
    pub(super) unsaved: Vec<Page<S::Area>>,
    pub(super) chronicle: Chronicle<S::Area>,
}

impl<S: Slot> Default for Ledger<S> {
    fn default() -> Self {
        let (slots, active, timers, backoff, watchers, unreported, unsaved) = Default::default();
        Self {
            slots,
            active,
            timers,
            backoff,
            watchers,
            unreported,
            unsaved,
            chronicle: Chronicle::default(),
        }
    }
}

impl<S: Slot> Ledger<S> {
    pub fn slots(&self) -> &AreaMap<S::Area, S> {
        &self.slots
    }

    /// The groups of slots that may have a request to send.
    pub fn due(&self) -> impl Iterator<Item = &(S, Set<S::Area>)> {
        self.pages(Activity::Due).flat_map(|page| self.slots.page(page))
    }

    /// The groups of slots that may have a request under way.
    pub fn open(&self) -> impl Iterator<Item = &(S, Set<S::Area>)> {
        self.pages(Activity::Open).flat_map(|page| self.slots.page(page))
    }

    /// The areas with a request under way whose slot passes the test.
    pub fn open_areas(&self, test: impl Fn(&S) -> bool) -> Set<S::Area> {
        self.open().filter(|(slot, _)| test(slot)).map(|(_, areas)| areas.clone()).sum()
    }

    /// Changes the slots of these areas, idle ones too.
    pub fn update(&mut self, cx: &mut Context, areas: &Set<S::Area>, change: impl FnMut(&mut S)) {
        self.apply(cx, areas, true, change);
    }

    /// Changes the slots of those of these areas that are not idle.
    pub fn amend(&mut self, cx: &mut Context, areas: &Set<S::Area>, change: impl FnMut(&mut S)) {
        self.apply(cx, areas, false, change);
    }

    /// Changes the slots that pass the test.
    pub fn amend_if(
        &mut self,
        cx: &mut Context,
        test: impl Fn(&S) -> bool,
        change: impl FnMut(&mut S),
    ) {
        self.apply(cx, &self.slots.select(test), false, change);
    }

    /// Has the watches look at every area again, because the node has come or gone.
    pub fn report_all(&mut self) {
        self.unreported.push(self.watchers.select(|_| true));
        self.chronicle.mark_all();
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.timers.next().into_iter().chain(self.backoff.deadline()).min()
    }

    pub(super) fn advance(&mut self, cx: &mut Context) {
        while let Some(page) = self.timers.pop(cx.now()) {
            let areas = self.slots.page(page).iter().map(|(_, areas)| areas.clone()).sum();
            self.apply(cx, &areas, false, |_| {});
            self.chronicle.mark(&areas);
            self.take_stock(cx, page);
        }
        if self.backoff.elapse(cx.now()) {
            self.amend_if(cx, S::is_paused, S::resume);
        }
    }

    pub(super) fn restore_page(
        &mut self,
        cx: &Context,
        page: Page<S::Area>,
        groups: Vec<(S, Set<S::Area>)>,
    ) {
        self.slots.restore_page(page, groups);
        self.take_stock(cx, page);
    }

    /// Removes the slots that have become idle while the gateway was away, once all pages are back.
    pub(super) fn drop_idle(&mut self, cx: &mut Context) {
        let pages = self
            .slots
            .update(&self.slots.select(|slot| *slot == S::default()), |slot, _| *slot = None);
        self.note_pages(cx, pages, Urgency::Soon);
    }

    pub(super) fn open_pages(&self) -> impl Iterator<Item = Page<S::Area>> {
        self.pages(Activity::Open)
    }

    fn pages(&self, activity: Activity) -> impl Iterator<Item = Page<S::Area>> {
        let own =
            self.active.range((activity, None)..).take_while(move |(own, _)| *own == activity);
        own.map(|&(_, page)| page)
    }

    fn apply(
        &mut self,
        cx: &mut Context,
        areas: &Set<S::Area>,
        creates: bool,
        mut change: impl FnMut(&mut S),
    ) {
        if areas.is_empty() {
            return;
        }
        let (now, idle, mut urgency) = (cx.now(), S::default(), Urgency::Soon);
        let is_watched = !self.watchers.is_empty();
        let pages = self.slots.replace(areas, creates, |slot, areas| {
            let before = slot.unwrap_or(&idle);
            let mut after = before.clone();
            change(&mut after);
            after.review(now);
            if after == *before {
                return None;
            }
            if after.must_be_stored_first(before) {
                urgency = Urgency::First;
            }
            self.chronicle.mark(areas);
            self.unreported.extend(is_watched.then(|| areas.clone()));
            Some((after != idle).then_some(after))
        });
        self.note_pages(cx, pages, urgency);
    }

    fn note_pages(&mut self, cx: &mut Context, pages: Vec<Page<S::Area>>, urgency: Urgency) {
        if !pages.is_empty() {
            cx.note_change(urgency);
        }
        for page in pages {
            self.take_stock(cx, page);
            self.unsaved.push(page);
        }
    }

    /// Notes what a page has to do, and when.
    fn take_stock(&mut self, cx: &Context, page: Page<S::Area>) {
        let (now, slots) = (cx.now(), || self.slots.page(page).iter().map(|(slot, _)| slot));
        let (is_due, is_open) = (slots().any(|slot| slot.is_due(now)), slots().any(S::is_open));
        for (activity, is_so) in [(Activity::Due, is_due), (Activity::Open, is_open)] {
            _ = if is_so {
                self.active.insert((activity, page))
            } else {
                self.active.remove(&(activity, page))
            };
        }
        if self.active.is_empty() {
            // An emptied tree keeps its root, and most ledgers are at rest.
            self.active = BTreeSet::new();
        }
        self.timers.set(&page, slots().filter_map(|slot| slot.next_change(now)).min());
        if slots().any(S::is_paused) {
            self.backoff.begin(now, cx.settings.timers.max_backoff);
        }
    }
}

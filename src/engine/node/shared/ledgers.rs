//! All ledgers of one kind of node, with the watches that follow them and their records.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeBounds;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Ledger, Shown, Slot};
use crate::engine::base::{Budget, Context, Owner, Page, Time, TimerTable, encode};
use crate::engine::core::{Goal, News, Outcome, Part, Records, WatchId};
use crate::engine::notice::NoticeKind;
use crate::mapping::{Mapping, RowId};
use crate::model::{Areas, Direction, Entry, Packed, PeerName, Reference, Set, Version};

/// Stops of unknown references always pass, but only this many are kept for a node that is away.
const MAX_FORWARDED: usize = 4096;

/// A channel, and an RNC or MME pool.
pub type LedgerId<S> = (<S as Slot>::Channel, PeerName);

/// The record of one page of a ledger. In a hand-over, one with no slots is a page that is gone.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct StoredPage<S: Slot> {
    pub channel: S::Channel,
    pub node: PeerName,
    page: Option<u128>,
    pub slots: Vec<(S, Set<S::Area>)>,
}

impl<S: Slot> StoredPage<S> {
    pub fn gone(channel: S::Channel, node: PeerName) -> Self {
        Self { channel, node, page: None, slots: Vec::new() }
    }
}

struct Watch<S: Slot> {
    goal: Goal,
    mapping: Arc<Mapping>,
    /// The areas and the rows that it has at each node.
    nodes: BTreeMap<PeerName, (Set<S::Area>, Set<RowId>)>,
    followed: Vec<(LedgerId<S>, Set<S::Area>)>,
}

pub struct Ledgers<S: Slot> {
    ledgers: BTreeMap<S::Channel, BTreeMap<PeerName, Box<Ledger<S>>>>,
    by_node: BTreeMap<PeerName, BTreeSet<S::Channel>>,
    /// Those to settle.
    touched: BTreeSet<LedgerId<S>>,
    /// Those whose areas may show another state, though no slot has changed.
    reconsidered: BTreeSet<LedgerId<S>>,
    timers: TimerTable<LedgerId<S>>,
    unsaved: BTreeSet<(LedgerId<S>, Page<S::Area>)>,
    watches: BTreeMap<WatchId, Watch<S>>,
    /// The channels that are only here because a stop was forwarded, oldest first (U15, L4).
    forwarded: Vec<S::Channel>,
    pub news: News,
}

impl<S: Slot> Default for Ledgers<S> {
    fn default() -> Self {
        let (ledgers, by_node, touched, timers, unsaved, watches, forwarded, news) =
            Default::default();
        Self {
            ledgers,
            by_node,
            touched,
            timers,
            unsaved,
            watches,
            forwarded,
            news,
            reconsidered: BTreeSet::new(),
        }
    }
}

/// Finding and changing.
impl<S: Slot> Ledgers<S> {
    pub fn get(&self, (channel, node): &LedgerId<S>) -> Option<&Ledger<S>> {
        self.ledgers.get(channel)?.get(node).map(Box::as_ref)
    }

    /// A ledger to change, made if there is none. It will be settled.
    pub fn touch(&mut self, id: &LedgerId<S>) -> &mut Ledger<S> {
        self.touched.insert(id.clone());
        self.ledgers.entry(id.0).or_default().entry(id.1.clone()).or_insert_with(|| {
            self.by_node.entry(id.1.clone()).or_default().insert(id.0);
            Box::default()
        })
    }

    /// The ledgers of these channels that have a slot.
    pub fn within(
        &self,
        channels: impl RangeBounds<S::Channel>,
    ) -> impl Iterator<Item = (LedgerId<S>, &Ledger<S>)> {
        self.ledgers.range(channels).flat_map(|(&channel, nodes)| {
            let used = nodes.iter().filter(|(_, ledger)| !ledger.slots().is_empty());
            used.map(move |(node, ledger)| ((channel, node.clone()), ledger.as_ref()))
        })
    }

    /// Those of these channels that have a slot.
    pub fn channels(
        &self,
        channels: impl RangeBounds<S::Channel>,
    ) -> impl Iterator<Item = S::Channel> {
        let used = self
            .ledgers
            .range(channels)
            .filter(|(_, own)| own.values().any(|l| !l.slots().is_empty()));
        used.map(|(&channel, _)| channel)
    }

    pub fn ids(&self, channels: impl RangeBounds<S::Channel>) -> Vec<LedgerId<S>> {
        self.within(channels).map(|(id, _)| id).collect()
    }

    /// Also those that are only kept for their watches.
    pub fn of_channel(&self, channel: S::Channel) -> Vec<LedgerId<S>> {
        self.ledgers
            .get(&channel)
            .into_iter()
            .flat_map(|own| own.keys())
            .map(|node| (channel, node.clone()))
            .collect()
    }

    pub fn of_node(
        &self,
        node: &PeerName,
        channels: impl RangeBounds<S::Channel>,
    ) -> Vec<LedgerId<S>> {
        let own = self.by_node.get(node).map(|own| own.range(channels));
        own.into_iter().flatten().map(|&channel| (channel, node.clone())).collect()
    }

    /// Whether a slot of this node passes the test.
    pub fn any(&self, node: &PeerName, test: impl Fn(&S) -> bool) -> bool {
        let channels = self.by_node.get(node).into_iter().flatten();
        let mut ledgers = channels.filter_map(|channel| self.ledgers.get(channel)?.get(node));
        ledgers.any(|ledger| ledger.slots().groups().any(|(slot, _)| test(slot)))
    }

    /// Changes every slot of a node, and has its watches look again.
    pub fn amend_node(
        &mut self,
        cx: &mut Context,
        node: &PeerName,
        mut change: impl FnMut(&mut S),
    ) {
        for id in self.of_node(node, ..) {
            let ledger = self.touch(&id);
            ledger.amend_if(cx, |_| true, &mut change);
            ledger.report_all();
        }
    }

    pub fn report_node(&mut self, node: &PeerName) {
        self.of_node(node, ..).iter().for_each(|id| self.touch(id).report_all());
    }

    /// Notes that a stop is forwarded for a channel of which nothing is known. Past the limit, the
    /// oldest such stop is given up.
    pub fn note_forwarded(&mut self, cx: &mut Context, channel: S::Channel) {
        self.forwarded.push(channel);
        let oldest = (self.forwarded.len() > MAX_FORWARDED).then(|| self.forwarded.remove(0));
        for id in oldest.map(|oldest| self.ids(oldest..=oldest)).unwrap_or_default() {
            self.touch(&id).amend_if(cx, |_| true, |slot| *slot = S::default());
            let detail = format!("too many stops of unknown references wait: {} is given up", id.0);
            cx.notice(NoticeKind::StopsAbandoned, &id.1, None, detail);
        }
    }

    /// The stops of a channel that the gateway wrote are never given up.
    pub fn note_written(&mut self, channel: S::Channel) {
        self.forwarded.retain(|&other| other != channel);
    }
}

/// Settling.
impl<S: Slot> Ledgers<S> {
    pub fn deadline(&self) -> Option<Time> {
        self.timers.next()
    }

    pub fn advance(&mut self, cx: &mut Context) {
        while let Some(id) = self.timers.pop(cx.now()) {
            self.touch(&id).advance(cx);
        }
    }

    /// The next ledger to settle. It stays the next until [`Self::conclude`].
    pub fn next_touched(&self) -> Option<LedgerId<S>> {
        self.touched.first().cloned()
    }

    /// Ends the settling of a ledger: tells its watches the `outcome` of the slots that have changed.
    pub fn conclude(&mut self, id: &LedgerId<S>, outcome: impl Fn(&S, Goal, Reference) -> Outcome) {
        self.touched.remove(id);
        let Some(ledger) = self.ledgers.get_mut(&id.0).and_then(|nodes| nodes.get_mut(&id.1))
        else {
            return;
        };
        let changed = ledger.unreported.drain(..).sum();
        let mut outcomes = BTreeMap::<_, Vec<_>>::new();
        for (watchers, areas) in ledger.watchers.within(&changed) {
            for (slot, areas) in ledger.slots().divide(&areas) {
                let slot = slot.map_or_else(Cow::default, Cow::Borrowed);
                for &(watch, reference) in watchers {
                    let Some(Watch { goal, .. }) = self.watches.get(&watch) else { continue };
                    let key = (watch, reference, outcome(&slot, *goal, reference));
                    outcomes.entry(key).or_default().push(areas.clone());
                }
            }
        }
        self.unsaved
            .extend(std::mem::take(&mut ledger.unsaved).into_iter().map(|page| (id.clone(), page)));
        let is_unused = ledger.slots().is_empty() && ledger.watchers.is_empty();
        self.timers.set(id, ledger.deadline().filter(|_| !is_unused));
        if is_unused {
            self.remove(id);
        }
        for ((watch, reference, outcome), areas) in outcomes {
            self.report(
                watch,
                &id.1,
                Some(S::part(id.0, reference)),
                &areas.into_iter().sum(),
                outcome,
            );
        }
    }

    fn remove(&mut self, (channel, node): &LedgerId<S>) {
        self.ledgers
            .extract_if(channel..=channel, |_, own| own.remove(node).is_some() && own.is_empty())
            .for_each(drop);
        self.by_node
            .extract_if(node..=node, |_, own| own.remove(channel) && own.is_empty())
            .for_each(drop);
    }
}

/// The history (P9).
impl<S: Slot> Ledgers<S> {
    /// Something about the node has changed that bears on these areas, or on all.
    pub fn reconsider(&mut self, node: &PeerName, areas: Option<&Set<S::Area>>) {
        for id in self.of_node(node, ..) {
            let Some(ledger) = self.get_mut(&id) else { continue };
            match areas {
                Some(areas) => ledger.chronicle.mark(&ledger.slots().among(areas)),
                None => ledger.chronicle.mark_all(),
            }
            self.reconsidered.insert(id);
        }
    }

    pub fn next_reconsidered(&mut self) -> Option<LedgerId<S>> {
        self.reconsidered.pop_first()
    }

    /// Puts a node's answer for these areas in the history, with the time that they had waited.
    pub fn keep_answer(
        &mut self,
        cx: &mut Context,
        (id, areas): (&LedgerId<S>, &Set<S::Area>),
        (version, failure): (Version, Option<&'static str>),
        entry: Entry,
    ) {
        let (answer, now) = ((version, entry.procedure, failure), cx.now());
        let elapsed = self.touch(id).chronicle.answered(areas, answer, now);
        cx.keep_in_history(Entry { elapsed, ..entry });
    }

    /// Puts in the history what it lacks of a ledger. `show` divides the areas of a slot by their states.
    pub fn chronicle(
        &mut self,
        cx: &mut Context,
        id: &LedgerId<S>,
        (direction, wrap): (Direction, impl Fn(Set<S::Area>) -> Areas),
        show: impl Fn(&Context, &S, &Set<S::Area>) -> Vec<(Vec<Shown>, Set<S::Area>)>,
    ) {
        let Some(ledger) = self.get_mut(id) else { return };
        let (due, mut steps) = (ledger.chronicle.take_due(), BTreeMap::new());
        let mut parts = Vec::new();
        for (slot, areas) in ledger.slots().divide(&due) {
            match slot {
                Some(slot) => parts.append(&mut show(cx, slot, &areas)),
                None => parts.push((Vec::new(), areas)),
            }
        }
        for (shown, areas) in &parts {
            ledger.chronicle.compare((areas, shown), cx.now(), &mut steps);
        }
        for ((version, procedure, stage, cause), areas) in steps {
            let (kind, areas) = ((direction, procedure, stage), wrap(areas.into_iter().sum()));
            let entry = cx.entry(kind, &id.1, Some(version), areas);
            cx.keep_in_history(Entry { cause: cause.map(Into::into), ..entry });
        }
    }

    fn get_mut(&mut self, (channel, node): &LedgerId<S>) -> Option<&mut Ledger<S>> {
        self.ledgers.get_mut(channel)?.get_mut(node).map(Box::as_mut)
    }
}

/// Watches.
impl<S: Slot> Ledgers<S> {
    pub fn watch(
        &mut self,
        cx: &Context,
        id: WatchId,
        goal: Goal,
        nodes: BTreeMap<PeerName, (Set<S::Area>, Set<RowId>)>,
    ) {
        if !nodes.is_empty() {
            self.watches.insert(
                id,
                Watch { goal, mapping: cx.mapping.clone(), nodes, followed: Vec::new() },
            );
        }
    }

    pub fn goal(&self, id: WatchId) -> Option<Goal> {
        self.watches.get(&id).map(|watch| watch.goal)
    }

    /// The areas of a watch at each node.
    pub fn watched(&self, id: WatchId) -> Vec<(PeerName, Set<S::Area>)> {
        let nodes = self.watches.get(&id).into_iter().flat_map(|watch| &watch.nodes);
        nodes.map(|(node, (areas, _))| (node.clone(), areas.clone())).collect()
    }

    /// The areas of a watch that are not idle in the ledgers of these channels.
    pub fn watched_slots(
        &self,
        id: WatchId,
        channels: impl RangeBounds<S::Channel>,
    ) -> Vec<(LedgerId<S>, Set<S::Area>)> {
        let Some(watch) = self.watches.get(&id) else { return Vec::new() };
        let used = self.within(channels).filter_map(|(id, ledger)| {
            let (areas, _) = watch.nodes.get(&id.1)?;
            Some((id, ledger.slots().among(areas)))
        });
        used.filter(|(_, areas)| !areas.is_empty()).collect()
    }

    /// Lets a watch hear of these slots, now and whenever they change.
    pub fn follow(
        &mut self,
        (watch, reference): (WatchId, Reference),
        id: &LedgerId<S>,
        areas: &Set<S::Area>,
    ) {
        self.watches
            .entry(watch)
            .and_modify(|watch| watch.followed.push((id.clone(), areas.clone())));
        let ledger = self.touch(id);
        ledger.watchers.modify(areas, |watchers, _| watchers.push((watch, reference)));
        ledger.unreported.push(areas.clone());
    }

    pub fn unwatch(&mut self, watch: WatchId) {
        for (id, areas) in self.watches.remove(&watch).into_iter().flat_map(|watch| watch.followed)
        {
            let Some(ledger) = self.ledgers.get_mut(&id.0).and_then(|nodes| nodes.get_mut(&id.1))
            else {
                continue;
            };
            ledger.watchers.amend(&areas, |watchers, _| watchers.retain(|&(own, _)| own != watch));
            if ledger.watchers.is_empty() {
                ledger.watchers = Default::default();
                self.touched.extend(ledger.slots().is_empty().then_some(id));
            }
        }
    }

    /// Tells the stops that follow these slots for a reference what no slot shows, such as a count.
    /// Returns whether there was any.
    pub fn tell_stops(
        &mut self,
        id: &LedgerId<S>,
        reference: Reference,
        areas: &Set<S::Area>,
        outcome: impl Fn(Goal) -> Outcome,
    ) -> bool {
        let watchers = self.get(id).map(|ledger| ledger.watchers.within(areas)).unwrap_or_default();
        let mut stops = Vec::new();
        for (watchers, areas) in watchers {
            let own = watchers.iter().filter(|&&(_, own)| own == reference);
            let goals = own.filter_map(|&(watch, _)| Some((watch, self.goal(watch)?)));
            stops
                .extend(goals.filter(|(_, goal)| !goal.is_write()).map(|own| (own, areas.clone())));
        }
        for ((watch, goal), areas) in &stops {
            self.report(*watch, &id.1, Some(S::part(id.0, reference)), areas, outcome(*goal));
        }
        !stops.is_empty()
    }

    pub fn report(
        &mut self,
        id: WatchId,
        node: &PeerName,
        part: Part,
        areas: &Set<S::Area>,
        outcome: Outcome,
    ) {
        let Some(watch) = self.watches.get(&id) else { return };
        let Some((all, rows)) = watch.nodes.get(node) else { return };
        let rows = if areas == all { rows.clone() } else { S::rows(&watch.mapping, areas, rows) };
        self.news.progress.push((id, part, rows, outcome));
    }
}

/// Records.
impl<S: Slot> Ledgers<S> {
    /// Gives the changed pages to the journal, as far as the budget goes. Returns whether all are given.
    pub fn save<R: Serialize>(
        &mut self,
        cx: &mut Context,
        budget: &mut Budget,
        (direction, prefix): (Direction, &str),
        wrap: fn(StoredPage<S>) -> R,
    ) -> bool {
        while !budget.is_spent()
            && let Some((id, page)) = self.unsaved.pop_first()
        {
            let slots =
                self.get(&id).map(|ledger| ledger.slots().page(page).to_vec()).unwrap_or_default();
            let (is_gone, page) = (slots.is_empty(), page.map(Packed::pack));
            let key =
                format!("{prefix}/ledger/{}/{}/{:x}", id.0, id.1, page.map_or(0, |page| page + 1));
            let record = wrap(StoredPage { channel: id.0, node: id.1, page, slots });
            let value = encode(Owner::Node(direction), &record);
            budget.spend(value.len() / 4);
            match is_gone {
                true => cx.journal.delete(key, value),
                false => _ = cx.journal.put(key, value),
            }
        }
        self.unsaved.is_empty()
    }

    pub fn touch_records(&mut self, which: Records) {
        let mut pages = Vec::new();
        for (id, ledger) in self.within(..) {
            let own: Vec<_> = match which {
                Records::All => ledger.slots().pages().collect(),
                Records::Unanswered => ledger.open_pages().collect(),
                Records::Nodes => return,
            };
            pages.extend(own.into_iter().map(|page| (id.clone(), page)));
        }
        self.unsaved.extend(pages);
    }

    /// Starts from the stored pages. `start` tells each slot that the gateway was away. `told` is what the
    /// history says of a slot, which was stored in the same commit.
    pub fn restore(
        &mut self,
        cx: &mut Context,
        pages: Vec<StoredPage<S>>,
        start: impl Fn(&mut S),
        told: impl Fn(&S) -> Vec<Shown>,
    ) {
        for StoredPage { channel, node, page, mut slots } in pages {
            let ledger = self.touch(&(channel, node));
            for (slot, areas) in &mut slots {
                ledger.chronicle.assume(areas, &told(slot));
                slot.doubt_clock(cx.away);
                start(slot);
                slot.review(cx.now());
            }
            ledger.restore_page(cx, page.map(Packed::unpack), slots);
        }
        self.ids(..).iter().for_each(|id| self.touch(id).drop_idle(cx));
    }
}

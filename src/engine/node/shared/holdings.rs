//! What a node may hold in one area: a small set of possible copies, and the open requests that
//! may still change it.
//!
//! Every event maps the set to another by the node's own rule, which [`Request::land`] states. A set
//! with one member is what the node has *confirmed*; any larger set is *in doubt*.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::engine::base::Time;
use crate::engine::core::OrderId;
use crate::model::Version;

/// One copy of a warning in a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Broadcast {
    pub version: Version,
    /// The order that it was written for.
    pub order: OrderId,
    pub text: Text,
    pub has_primary: bool,
    pub fate: Fate,
    /// When its text is over, unless that runs until stopped.
    pub run: Option<Run>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Text {
    /// A primary alone.
    None,
    /// A checksum of the content and the period.
    Known(u32),
    /// The copy stands for any that the node may have: the gateway has no record of writing it.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Fate {
    /// It serves a claim.
    Wanted,
    /// It is about to end by itself, and serves nothing any more.
    Ending,
    /// Its claim has gone, so another write of its serial needs a new copy.
    Outdated,
    /// It must leave the air, even if nothing can take its place.
    Stopped,
    /// The same, and a request that clears the whole area will see to it (U16).
    Reset,
}

/// A node starts a copy at some time between the request and its answer, so its end is a span too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Run {
    pub earliest: Time,
    pub latest: Time,
    /// When it is over even if the wall clock was wrong at a start (P7). Until then a stop clears it.
    pub surely: Time,
}

/// One possibility. `None` is nothing on air.
pub type Held = Option<Broadcast>;

impl Broadcast {
    pub fn unknown(version: Version, fate: Fate) -> Self {
        let (order, text) = (OrderId::default(), Text::Unknown);
        Self { version, order, text, has_primary: false, fate, run: None }
    }

    /// The same copy, if the gateway may have misjudged the time `by` so much.
    pub fn prolonged(self, by: Duration) -> Self {
        Self { run: self.run.map(|run| Run { surely: run.end() + by, ..run }), ..self }
    }

    /// Whether the two differ only in when they end.
    fn is_like(&self, other: &Self) -> bool {
        self.run.is_some() == other.run.is_some() && *self == Self { run: self.run, ..*other }
    }
}

/// A request to a node, as one area sees it.
pub trait Request: Clone + PartialEq {
    /// Whether a primary stays on air after its text, until it is stopped.
    const PRIMARY_LINGERS: bool;

    /// The node's rule: what it may hold after carrying out the request while it held `held`.
    fn land(&self, held: Held, outcome: &mut impl FnMut(Held));

    /// The copy that it writes.
    fn broadcast(&self) -> Option<&Broadcast>;

    fn broadcast_mut(&mut self) -> Option<&mut Broadcast>;

    /// Whether the node may still carry it out.
    fn is_under_way(&self) -> bool {
        true
    }
}

/// Sorted. Copies that differ only in when they end are one, with the widest span.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Possible(Vec<Held>);

impl Possible {
    /// Returns whether the set is now different.
    fn add(&mut self, held: Held) -> bool {
        let mut own = self.0.iter_mut().flatten();
        if let Some(new @ Broadcast { run: Some(run), .. }) = held
            && let Some(Broadcast { run: Some(own), .. }) = own.find(|own| own.is_like(&new))
        {
            let wider = Run {
                earliest: own.earliest.min(run.earliest),
                latest: own.latest.max(run.latest),
                surely: own.surely.max(run.surely),
            };
            return std::mem::replace(own, wider) != wider;
        }
        self.0.binary_search(&held).map_err(|index| self.0.insert(index, held)).is_err()
    }

    fn has(&self, held: Held) -> bool {
        let is_like = |own: &Broadcast| held.is_some_and(|held| own.is_like(&held));
        self.0.contains(&held) || self.0.iter().flatten().any(is_like)
    }

    fn add_all(&mut self, other: &Self) -> bool {
        other.0.iter().fold(false, |any, &held| self.add(held) | any)
    }

    fn map(&self, mut rule: impl FnMut(Held, &mut dyn FnMut(Held))) -> Self {
        let mut new = Self(Vec::with_capacity(self.0.len()));
        self.0.iter().for_each(|&held| rule(held, &mut |held| _ = new.add(held)));
        new
    }

    fn after(&self, request: &impl Request) -> Self {
        self.map(|held, mut outcome| request.land(held, &mut outcome))
    }

    /// With all that the open requests can make of it, in any order.
    fn closed_under<R: Request>(mut self, open: &[Open<R>]) -> Self {
        let under_way = || open.iter().filter(|open| open.request.is_under_way());
        while under_way().fold(false, |any, open| self.add_all(&self.after(&open.request)) | any) {}
        self
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Open<R> {
    request: R,
    sent: Time,
    /// What the node may hold if it carried this request out before events that have passed since.
    overtaken: Possible,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Holdings<R> {
    /// What the node may hold if it has carried out none of the open requests. The next request is
    /// planned on this, so that one which never gets its answer cannot cause others without end.
    settled: Possible,
    open: Vec<Open<R>>,
}

impl<R> Default for Holdings<R> {
    fn default() -> Self {
        Self { settled: Possible(vec![None]), open: Vec::new() }
    }
}

/// Looking.
impl<R: Request> Holdings<R> {
    pub fn settled(&self) -> &[Held] {
        &self.settled.0
    }

    pub fn copies(&self) -> impl Iterator<Item = &Broadcast> {
        self.settled.0.iter().flatten()
    }

    pub fn may_be_empty(&self) -> bool {
        self.settled.0.first() == Some(&None)
    }

    /// Whether every possibility is a copy that passes the test.
    pub fn is_sure(&self, test: impl Fn(&Broadcast) -> bool) -> bool {
        !self.may_be_empty() && self.copies().all(test)
    }

    pub fn requests(&self) -> impl Iterator<Item = &R> {
        self.open.iter().map(|open| &open.request)
    }

    pub fn requests_mut(&mut self) -> impl Iterator<Item = &mut R> {
        self.open.iter_mut().map(|open| &mut open.request)
    }

    /// All that the node may hold now, whichever of the open requests it has carried out.
    pub fn possible(&self) -> Vec<Held> {
        self.everything().0
    }

    /// The next time at which a copy may end.
    pub fn next_change(&self, now: Time) -> Option<Time> {
        let runs = self.copies().filter_map(|copy| copy.run);
        runs.flat_map(|run| [run.earliest, run.end()]).filter(|&time| time > now).min()
    }

    fn everything(&self) -> Possible {
        let mut all = self.settled.clone();
        self.open.iter().for_each(|open| _ = all.add_all(&open.overtaken));
        all.closed_under(&self.open)
    }
}

/// Requests. Each goes by its position among [`Holdings::requests`].
impl<R: Request> Holdings<R> {
    pub fn send(&mut self, request: R, now: Time) {
        self.open.reserve_exact(1);
        self.open.push(Open { request, sent: now, overtaken: Possible::default() });
    }

    /// The node has carried the request out.
    pub fn confirm(&mut self, index: usize, now: Time) {
        self.settled = self.carry_out(index, true, now);
    }

    /// The node has carried the request out by now, or has not.
    pub fn assume(&mut self, index: usize, now: Time) {
        let carried_out = self.carry_out(index, false, now);
        self.settled.add_all(&carried_out);
    }

    /// The node's answer shows that it held one of these when it got the request.
    pub fn learn(&mut self, index: usize, held: impl IntoIterator<Item = Held>) {
        self.settled = self.open[index].overtaken.clone();
        held.into_iter().for_each(|held| _ = self.settled.add(held));
    }

    /// The node will not carry the request out from now on.
    pub fn close(&mut self, index: usize) -> R {
        self.open.remove(index).request
    }

    pub fn close_all(&mut self, test: impl Fn(&R) -> bool) {
        self.open.retain(|open| !test(&open.request));
    }

    fn carry_out(&mut self, index: usize, is_sure: bool, now: Time) -> Possible {
        let Open { request, sent, .. } = &mut self.open[index];
        let delay = now.since(std::mem::replace(sent, now));
        if let Some(Broadcast { run: Some(run), .. }) = request.broadcast_mut() {
            run.latest = run.latest + delay;
        }
        let Open { request, overtaken, .. } = self.open[index].clone();
        if self.open.len() > 1 {
            let all = self.everything();
            for other in (0..self.open.len()).filter(|&other| other != index) {
                let mut first = all.after(&self.open[other].request);
                first.add_all(&self.open[other].overtaken);
                let then = first.closed_under(&self.open).after(&request);
                // A possibility stays as it is only if this request may be behind it already.
                self.open[other].overtaken.0.retain(|&held| !is_sure || overtaken.has(held));
                self.open[other].overtaken.add_all(&then);
            }
        }
        let mut new = self.settled.after(&request);
        new.add_all(&overtaken);
        // The copy may have started as late as now, also where it was a possibility already.
        let written =
            request.broadcast().filter(|own| new.0.iter().flatten().any(|b| b.is_like(own)));
        written.copied().map(|written| new.add(Some(written)));
        new
    }
}

/// Other events.
impl<R: Request> Holdings<R> {
    /// Something beyond the open requests may have left the node with this, before or after them.
    pub fn admit(&mut self, held: Held) {
        self.settled.add(held);
        self.open.iter_mut().for_each(|open| _ = open.overtaken.add(held));
    }

    /// The copies that pass the test are gone.
    pub fn erase(&mut self, test: impl Fn(&Broadcast) -> bool) {
        if self.has_copy(&test) {
            self.map(|held, outcome| outcome(held.filter(|copy| !test(copy))));
        }
    }

    /// Changes the fate of the copies, those of open requests too. These get `true`.
    pub fn judge(&mut self, fate: impl Fn(&Broadcast, bool) -> Fate) {
        if self.has_copy(|copy| fate(copy, false) != copy.fate) {
            self.map(|held, outcome| {
                outcome(held.map(|own| Broadcast { fate: fate(&own, false), ..own }))
            });
        }
        for copy in self.requests_mut().filter_map(R::broadcast_mut) {
            copy.fate = fate(copy, true);
        }
    }

    /// The gateway may have misjudged the time `by` so much.
    pub fn prolong(&mut self, by: Duration) {
        self.map(|held, outcome| outcome(held.map(|copy| copy.prolonged(by))));
    }

    /// Lets finite copies end. One whose request is open may have started at any time.
    pub fn age(&mut self, now: Time) {
        let may_be_over = |copy: &Broadcast| copy.run.is_some_and(|run| run.earliest <= now);
        if !self.copies().any(may_be_over)
            && self.open.iter().all(|open| open.overtaken.0.is_empty())
        {
            return;
        }
        let is_open = self.requests().any(|own| own.is_under_way() && own.broadcast().is_some());
        self.map(|held, outcome| {
            let Some(copy) = held.filter(may_be_over) else { return outcome(held) };
            let lingers = R::PRIMARY_LINGERS && copy.has_primary;
            let fate = copy.fate.max(Fate::Ending);
            outcome(lingers.then_some(Broadcast { text: Text::None, run: None, fate, ..copy }));
            if is_open || copy.run.is_some_and(|run| now < run.end()) {
                outcome(Some(Broadcast { fate, ..copy }));
            }
        });
    }

    /// Takes in what another record says of the same area. Either may be the later one.
    pub fn absorb(&mut self, other: &Self) {
        other.settled.0.iter().for_each(|&held| self.admit(held));
        for open in &other.open {
            if !self.open.contains(open) {
                let mut open = open.clone();
                open.overtaken.add_all(&self.settled);
                self.open.push(open);
            }
        }
    }

    fn has_copy(&self, test: impl Fn(&Broadcast) -> bool) -> bool {
        let sets = self.open.iter().map(|open| &open.overtaken).chain([&self.settled]);
        sets.flat_map(|set| set.0.iter().flatten()).any(test)
    }

    fn map(&mut self, rule: impl Fn(Held, &mut dyn FnMut(Held))) {
        self.settled = self.settled.map(&rule);
        self.open.iter_mut().for_each(|open| open.overtaken = open.overtaken.map(&rule));
    }
}

impl Run {
    pub fn of(now: Time, span: Duration) -> Self {
        Self::between(now + span, now + span)
    }

    pub fn between(earliest: Time, latest: Time) -> Self {
        Self { earliest, latest, surely: Time::default() }
    }

    /// From then on the node cannot have the copy.
    pub fn end(self) -> Time {
        self.latest.max(self.surely)
    }
}

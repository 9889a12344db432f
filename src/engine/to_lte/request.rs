//! A CBC's request, followed through the ledgers until each of its areas has a result (L7, L8).

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use super::answer::Origin;
use super::counts::{Counts, unknown};
use super::slot::Slot;
use super::targets::rows_of;
use super::{Timer, ToLte};
use crate::codec::sabp::{Cause, Completed, Message};
use crate::engine::LinkId;
use crate::engine::common::{Context, LedgerId, Names, NodeId, OrderId, Version, to_sabp};
use crate::mapping::{LteRow, Mapping};
use crate::model::{Procedure, Reference, Sai, Set, Target};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RequestId(u64);

/// SABP has no transaction id, so on one link the answers about one reference keep their order.
type Lane = (LinkId, Option<Reference>);

pub enum Goal {
    /// An area succeeds if one of its targets takes the warning.
    Write { order: OrderId, is_replace: bool },
    /// An area succeeds if every Stop that it is owed is accepted.
    Stop,
    /// Each area has its result. The answer goes when the counts are in.
    Counting { is_new: bool },
    /// The answer goes when it is first in its lane.
    Answered(Message),
}

pub struct Request {
    pub origin: Origin,
    goal: Goal,
    pub counts: Option<Counts>,
    /// The request keeps the mapping that it was resolved with.
    mapping: Arc<Mapping>,
    open: BTreeMap<(NodeId, Version), Set<Target>>,
    failed: Vec<(NodeId, Cause, Set<Target>)>,
    /// The areas before this index have a result, which is in `failures` unless it is success.
    decided: usize,
    failures: BTreeMap<Cause, Vec<Sai>>,
}

enum Progress {
    Open,
    Done,
    Failed(Cause),
}

impl Request {
    pub fn new(cx: &Context, origin: Origin, goal: Goal) -> Self {
        let (open, failed, failures) = Default::default();
        Self {
            origin,
            goal,
            counts: None,
            mapping: cx.mapping.clone(),
            open,
            failed,
            decided: 0,
            failures,
        }
    }

    pub fn wait_for(&mut self, (version, pool): (Version, NodeId), targets: Set<Target>) {
        self.open.insert((pool, version), targets);
    }

    fn lane(&self) -> Lane {
        (self.origin.link, self.origin.version.map(Version::reference))
    }

    /// Gives results to the areas in turn, as far as it can. Returns whether all have one.
    fn decide(&mut self, names: &mut Names) -> bool {
        if self.open.is_empty() && self.failed.is_empty() {
            return true;
        }
        let (mapping, areas) = (self.mapping.clone(), self.origin.areas.clone());
        let pools: Vec<_> = mapping.lte().pools().iter().map(|pool| names.id(&pool.name)).collect();
        let is_write = matches!(self.goal, Goal::Write { .. });
        for (area, rows) in rows_of(mapping.lte(), &areas[self.decided..]) {
            let of_row = |row: &LteRow| self.of_target(pools[usize::from(row.pool)], &row.target);
            match if is_write {
                any_done(rows.iter().map(of_row))
            } else {
                all_done(rows.iter().map(of_row))
            } {
                Progress::Open => return false,
                Progress::Done => {}
                Progress::Failed(cause) => self.failures.entry(cause).or_default().push(area),
            }
            self.decided += 1;
        }
        true
    }

    fn of_target(&self, pool: NodeId, target: &Target) -> Progress {
        let failed =
            self.failed.iter().find(|(own, _, targets)| *own == pool && targets.contains(target));
        match failed {
            Some(&(_, cause, _)) => Progress::Failed(cause),
            None if self.open.iter().any(|((own, _), t)| *own == pool && t.contains(target)) => {
                Progress::Open
            }
            None => Progress::Done,
        }
    }

    fn answer(&self, is_new: bool) -> Message {
        let (origin, areas) = (&self.origin, self.origin.areas.iter().copied());
        let Some(version) = origin.version else {
            return Message::ResetOutcome(origin.area_outcome(areas.collect()));
        };
        let completed = match &self.counts {
            _ if is_new => areas.map(|area| Completed { area, count: 0, info: None }).collect(),
            Some(counts) => rows_of(self.mapping.lte(), &origin.areas)
                .map(|(a, rows)| counts.of_area(a, rows))
                .collect(),
            None => areas.map(unknown).collect(),
        };
        match origin.procedure {
            Procedure::Write => Message::WriteReplaceOutcome(origin.outcome(version, completed)),
            _ => Message::KillOutcome(origin.outcome(version, completed)),
        }
    }
}

/// Of several causes, one that may pass says more than an unknown tracking area.
fn any_done(targets: impl Iterator<Item = Progress>) -> Progress {
    let best = |progress: &Progress| match progress {
        Progress::Done => 0,
        Progress::Open => 1,
        Progress::Failed(cause) => 2 + u8::from(*cause == Cause::AREA_NOT_VALID),
    };
    targets.min_by_key(best).unwrap_or(Progress::Done)
}

fn all_done(targets: impl Iterator<Item = Progress>) -> Progress {
    let worst = |progress: &Progress| match progress {
        Progress::Failed(_) => 0,
        Progress::Open => 1,
        Progress::Done => 2,
    };
    targets.min_by_key(worst).unwrap_or(Progress::Done)
}

#[derive(Default)]
pub struct Requests {
    requests: BTreeMap<RequestId, Request>,
    lanes: BTreeMap<Lane, VecDeque<RequestId>>,
    /// Who waits for targets or counts of a reference.
    watchers: BTreeSet<(Reference, RequestId)>,
    watched: BTreeMap<RequestId, Set<Reference>>,
    touched: BTreeSet<RequestId>,
    next: u64,
}

impl Requests {
    pub fn next_touched(&mut self) -> Option<RequestId> {
        self.touched.pop_first()
    }

    fn watching(&self, reference: Reference) -> Vec<RequestId> {
        let range = (reference, RequestId(0))..=(reference, RequestId(u64::MAX));
        self.watchers.range(range).map(|&(_, id)| id).collect()
    }

    /// Lets each request that gathers the counts of a version add to them. Returns whether any does.
    pub fn count(&mut self, version: Version, mut add: impl FnMut(&mut Counts)) -> bool {
        let mut any = false;
        for id in self.watching(version.reference()) {
            let counts = self.requests.get_mut(&id).and_then(|request| request.counts.as_mut());
            if let Some(counts) = counts.filter(|counts| counts.version == version) {
                add(counts);
                self.touched.insert(id);
                any = true;
            }
        }
        any
    }

    pub fn stop_counting(&mut self, id: RequestId) {
        if let Some(request) = self.requests.get_mut(&id)
            && let Goal::Counting { is_new } = request.goal
        {
            request.goal = Goal::Answered(request.answer(is_new));
            self.touched.insert(id);
        }
    }

    /// Sends the answers at the head of a lane.
    fn flush(&mut self, cx: &mut Context, lane: Lane) {
        let Some(queue) = self.lanes.get_mut(&lane) else { return };
        let is_ready = |r: &Request| matches!(r.goal, Goal::Answered(_));
        while let Some(id) = queue.pop_front_if(|id| self.requests.get(id).is_none_or(is_ready)) {
            if let Some(Request { origin, goal: Goal::Answered(answer), .. }) =
                self.requests.remove(&id)
            {
                origin.respond(cx, answer);
            }
            for &reference in self.watched.remove(&id).unwrap_or_default().iter() {
                self.watchers.remove(&(reference, id));
            }
            cx.timers.cancel(Timer::Counts(id));
        }
        if queue.is_empty() {
            self.lanes.remove(&lane);
        }
    }
}

impl ToLte {
    pub fn owes_answer(&self, link: LinkId) -> bool {
        self.requests.lanes.range((link, None)..).next().is_some_and(|((own, _), _)| *own == link)
    }

    pub(super) fn follow(&mut self, request: Request) {
        let requests = &mut self.requests;
        let id = RequestId(requests.next);
        requests.next += 1;
        let counted = request.counts.as_ref().map(|counts| counts.version);
        let versions = request.open.keys().map(|&(_, version)| version).chain(counted);
        let references: Set<_> = versions.map(Version::reference).collect();
        requests.watchers.extend(references.iter().map(|&reference| (reference, id)));
        requests.watched.insert(id, references);
        requests.lanes.entry(request.lane()).or_default().push_back(id);
        requests.requests.insert(id, request);
        requests.touched.insert(id);
    }

    /// Brings the requests that wait on a ledger up to date.
    pub(super) fn follow_ledger(&mut self, cx: &Context, id: LedgerId) {
        let watching = self.requests.watching(id.0);
        let (false, Some(ledger)) = (watching.is_empty(), self.ledgers.get(id)) else { return };
        let choice = self.choice(id);
        for request_id in watching {
            let Some(request) = self.requests.requests.get_mut(&request_id) else { continue };
            let is_write = matches!(request.goal, Goal::Write { .. });
            let is_away = ledger.flight.is_none()
                && if is_write { &choice.writers } else { &choice.stoppers }.is_empty();
            let own = request.open.extract_if(.., |(pool, v), _| (v.reference(), *pool) == id);
            for ((pool, version), targets) in own.collect::<Vec<_>>() {
                let groups =
                    ledger.versions.get(&version.serial).map(|slots| slots.within(&targets));
                let mut open = Vec::new();
                for (slot, targets) in groups.unwrap_or_default() {
                    let is_done = match is_write {
                        // If it is not wanted any more, a later request has taken it over.
                        true => slot.wanted.is_none() || slot.has(&self.orders, cx),
                        false => slot.wanted.is_some() || slot.sheltered || !slot.may_be_on_air(),
                    };
                    match failure(&slot, is_write, is_away) {
                        _ if is_done => {}
                        Some(cause) => request.failed.push((pool, cause, targets)),
                        None => open.push(targets),
                    }
                }
                request
                    .open
                    .extend((!open.is_empty()).then(|| ((pool, version), open.into_iter().sum())));
            }
            if let Some(counts) =
                request.counts.as_mut().filter(|counts| counts.version.reference() == id.0)
            {
                let is_silent = |slot: &Slot| {
                    slot.wanted.is_none() && (slot.sheltered || slot.failure.is_some() || is_away)
                };
                let slots = ledger.versions.get(&counts.version.serial);
                counts.give_up(&slots.map(|slots| slots.select(is_silent)).unwrap_or_default());
            }
            self.requests.touched.insert(request_id);
        }
    }

    pub(super) fn conclude(&mut self, cx: &mut Context, id: RequestId) {
        let Some(request) = self.requests.requests.get_mut(&id) else { return };
        let (lane, mut to_release) = (request.lane(), None);
        if matches!(request.goal, Goal::Write { .. } | Goal::Stop) && request.decide(&mut cx.names)
        {
            let before = request.origin.areas.clone();
            for (cause, areas) in std::mem::take(&mut request.failures) {
                request.origin.fail(&areas.into(), cause);
            }
            if let Goal::Write { order, .. } = request.goal {
                to_release = Some((order, before.difference(&request.origin.areas)));
            }
            request.goal = Goal::Counting {
                is_new: matches!(request.goal, Goal::Write { is_replace: false, .. }),
            };
            request.open.clear();
            cx.timers.set(Timer::Counts(id), cx.now + cx.settings.timers.count_wait);
        }
        if request.origin.areas.is_empty()
            || request.counts.as_ref().is_none_or(Counts::is_complete)
        {
            self.requests.stop_counting(id);
        }
        // L7: a failed area holds nothing, and that is on disk before the CBC hears of it.
        if let Some((order, failed)) = to_release {
            self.release(cx, order, &failed);
            self.note_write(cx, order);
        }
        self.requests.flush(cx, lane);
    }
}

/// L9: a Stop that no MME accepted fails as not operational, whatever the MMEs said.
fn failure(slot: &Slot, is_write: bool, is_away: bool) -> Option<Cause> {
    match slot.failure {
        Some(cause) if is_write => Some(to_sabp(cause)),
        Some(_) => Some(Cause::NOT_OPERATIONAL),
        None => (is_away && slot.awaited_until.is_none()).then_some(Cause::NOT_OPERATIONAL),
    }
}

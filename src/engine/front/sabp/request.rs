//! A CBC's request, followed until each of its areas has a result and a count (L7, L8).

use std::cell::Cell;
use std::sync::Arc;

use super::origin::Origin;
use super::query::Loads;
use super::{Lane, SabpFront};
use crate::codec::sabp::{Cause, Completed, CountInfo, Message};
use crate::engine::base::{AreaMap, Budget, Context, Time};
use crate::engine::core::{Core, OrderId, Outcome, Progress, WatchId};
use crate::engine::wire::sabp::to_wire;
use crate::mapping::{Mapping, RowId};
use crate::model::{Procedure, Sai, Set, Version};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RequestId(u64);

pub enum State {
    /// An area succeeds if one of its rows takes the warning.
    Writing(OrderId, WatchId),
    /// An area succeeds if every stop that it is owed is accepted.
    Stopping(WatchId),
    /// Each area has its result. The answer goes when the counts are in, or at this time.
    Counting(Time),
    Summing(Loads),
    /// The answer goes when it is first in its lane.
    Answered(Message),
}

pub struct Request {
    origin: Origin,
    state: State,
    counts: Option<Counts>,
    /// The mapping whose rows its progress is in.
    mapping: Arc<Mapping>,
    watches: Vec<WatchId>,
}

/// The broadcast counts of the version that a KILL or a replace has stopped.
pub struct Counts {
    watch: WatchId,
    /// The areas that held exactly this version. Any other's count is unknown (L5).
    areas: Set<Sai>,
    /// For each row that is stopped or has reported, whether it has reported.
    rows: AreaMap<RowId, bool>,
    awaited: usize,
}

pub fn unknown(area: Sai) -> Completed {
    Completed { area, count: 0, info: Some(CountInfo::Unknown) }
}

impl Counts {
    pub fn new(watch: WatchId, areas: Set<Sai>) -> Self {
        Self { watch, areas, rows: AreaMap::default(), awaited: 0 }
    }

    fn is_complete(&mut self, progress: &mut Progress) -> bool {
        self.rows.update(&progress.take_newly_reached(), |has_reported, rows| {
            self.awaited += if has_reported.is_none() { rows.len() } else { 0 };
            has_reported.get_or_insert(false);
        });
        self.rows.update(&progress.take_newly_counted(), |has_reported, rows| {
            self.awaited -= if has_reported.replace(true) == Some(false) { rows.len() } else { 0 };
        });
        self.areas.is_empty()
            || self.awaited == 0 && !progress.any(|outcome| outcome == Outcome::Open)
    }

    fn of_area(
        &self,
        progress: &Progress,
        area: Sai,
        rows: impl Iterator<Item = RowId>,
    ) -> Completed {
        match rows
            .filter_map(|row| progress.count(row))
            .min()
            .filter(|_| self.areas.contains(&area))
        {
            None => unknown(area),
            Some(u16::MAX) => Completed { area, count: u16::MAX, info: Some(CountInfo::Overflow) },
            Some(count) => Completed { area, count, info: None },
        }
    }
}

impl Request {
    pub fn new(cx: &Context, origin: Origin, state: State) -> Self {
        let watch = if let State::Writing(_, watch) | State::Stopping(watch) = state {
            Some(watch)
        } else {
            None
        };
        Self {
            origin,
            state,
            counts: None,
            mapping: cx.mapping.clone(),
            watches: watch.into_iter().collect(),
        }
    }

    pub fn counting(mut self, counts: Option<Counts>) -> Self {
        self.watches.extend(counts.as_ref().map(|counts| counts.watch));
        Self { counts, ..self }
    }

    /// Does a step of a LOAD QUERY. Returns whether it has its answer.
    pub fn work(&mut self, cx: &mut Context, core: &mut Core, budget: &mut Budget) -> bool {
        let State::Summing(loads) = &mut self.state else { return true };
        loads
            .sum(cx, core, &mut self.origin, budget)
            .map(|answer| self.state = State::Answered(answer))
            .is_some()
    }

    fn lane(&self) -> Lane {
        (self.origin.link, self.origin.version.map(Version::reference))
    }

    /// Moves on as far as the progress allows.
    fn advance(&mut self, cx: &mut Context, core: &mut Core) {
        let counted_by = cx.now() + cx.settings.timers.count_wait;
        let before = self.origin.areas.clone();
        match (&self.state, self.origin.version) {
            (&State::Writing(order, watch), Some(version)) => {
                if !self.decide_write(core.progress(watch)) {
                    return;
                }
                // L7: a failed area holds nothing, and that is on disk before the CBC hears of it.
                match self.origin.areas.is_empty() {
                    true => core.refuse(cx, version.reference(), order),
                    false => core.accept(
                        cx,
                        version.reference(),
                        order,
                        &before.difference(&self.origin.areas),
                    ),
                }
                self.origin.note_decision(cx, core);
                self.state = State::Counting(counted_by);
            }
            (&State::Stopping(watch), _)
                if !core.progress(watch).any(|own| own == Outcome::Open) =>
            {
                let failed = core.progress(watch).rows(|outcome| !outcome.is_final());
                self.origin.fail(&self.mapping.areas_of(&failed), Cause::NOT_OPERATIONAL);
                self.state = State::Counting(counted_by);
            }
            _ => {}
        }
        if let State::Counting(until) = self.state {
            let is_complete =
                self.counts.as_mut().is_none_or(|own| own.is_complete(core.progress(own.watch)));
            if is_complete || until <= cx.now() || self.origin.areas.is_empty() {
                self.state = State::Answered(self.answer(core));
            }
        }
    }

    /// Fails the areas in which no row has taken the write, unless a row that matters is still open.
    fn decide_write(&mut self, progress: &Progress) -> bool {
        let table = self.mapping.lte();
        // One area may have a nation's rows, and they lie side by side.
        let last = Cell::new((0, 0, false));
        let has_succeeded = |row| {
            let (start, end, _) = last.get();
            if !(start..end).contains(&row) {
                let rows = table.siblings(row);
                let any = rows.clone().any(|row| progress.of_row(row).any(Outcome::is_final));
                last.set((rows.start, rows.end, any));
            }
            last.get().2
        };
        let mut open = progress.groups().filter(|(outcome, _)| *outcome == Outcome::Open);
        if open.any(|(_, rows)| !rows.iter().all(|&row| has_succeeded(row))) {
            return false;
        }
        let failures =
            progress.groups().filter(|(outcome, _)| !outcome.is_final()).map(|(outcome, rows)| {
                let cause = if let Outcome::Failed(cause) = outcome {
                    to_wire(cause)
                } else {
                    Cause::NOT_OPERATIONAL
                };
                (cause, self.mapping.areas_of(&rows.filter(|&row| !has_succeeded(row))))
            });
        // Of several causes, one that may pass says more than an unknown tracking area.
        let mut failures = Vec::from_iter(failures);
        failures.sort_by_key(|&(cause, _)| cause == Cause::AREA_NOT_VALID);
        failures.iter().for_each(|(cause, areas)| self.origin.fail(areas, *cause));
        true
    }

    fn answer(&self, core: &mut Core) -> Message {
        let origin = &self.origin;
        let Some(version) = origin.version else {
            return Message::ResetOutcome(origin.area_outcome(origin.areas.to_vec()));
        };
        let completed = match &self.counts {
            None => {
                origin.areas.iter().map(|&area| Completed { area, count: 0, info: None }).collect()
            }
            Some(counts) => {
                let (progress, rows) =
                    (core.progress(counts.watch), self.mapping.lte().rows_of_areas(&origin.areas));
                rows.map(|(area, rows)| counts.of_area(progress, area, rows)).collect()
            }
        };
        match origin.procedure {
            Procedure::Write => Message::WriteReplaceOutcome(origin.outcome(version, completed)),
            _ => Message::KillOutcome(origin.outcome(version, completed)),
        }
    }
}

impl SabpFront {
    pub(super) fn follow(&mut self, request: Request) {
        let id = RequestId(self.next);
        self.next += 1;
        self.by_watch.extend(request.watches.iter().map(|&watch| (watch, id)));
        self.lanes.entry(request.lane()).or_default().push_back(id);
        if matches!(request.state, State::Summing(_)) { &mut self.busy } else { &mut self.touched }
            .insert(id);
        self.requests.insert(id, request);
    }

    pub(super) fn conclude(&mut self, cx: &mut Context, core: &mut Core, id: RequestId) {
        let Some(request) = self.requests.get_mut(&id) else { return };
        request.advance(cx, core);
        self.timers
            .set(&id, if let State::Counting(until) = request.state { Some(until) } else { None });
        if matches!(request.state, State::Answered(_)) {
            for watch in request.watches.drain(..) {
                self.by_watch.remove(&watch);
                core.unwatch(watch);
            }
            let lane = request.lane();
            self.flush(cx, lane);
        }
    }

    /// Sends the answers at the head of a lane.
    fn flush(&mut self, cx: &mut Context, lane: Lane) {
        let Some(queue) = self.lanes.get_mut(&lane) else { return };
        let is_ready = |request: &Request| matches!(request.state, State::Answered(_));
        while let Some(id) = queue.pop_front_if(|id| self.requests.get(id).is_none_or(is_ready)) {
            if let Some(Request { origin, state: State::Answered(answer), .. }) =
                self.requests.remove(&id)
            {
                origin.respond(cx, &mut self.cbcs, answer);
            }
        }
        if queue.is_empty() {
            self.lanes.remove(&lane);
        }
    }
}

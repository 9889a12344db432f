//! A CBC's request, followed through the ledgers until it is answered and indicated (U17-U19).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::indication::Indications;
use super::reset::Reset;
use super::scope::Scope;
use super::slot::{Air, Slot};
use super::{DIRECTION, Timer, ToUmts};
use crate::codec::CriticalityDiagnostics;
use crate::codec::sbcap::{Cause, Message, Response};
use crate::engine::common::{Context, LedgerId, NodeId, OrderId, Spread, Time, Version, to_sbcap};
use crate::engine::{LinkId, Pdu, Respond};
use crate::model::{Areas, Entry, Procedure, Reference, Sai, Serial, Set, Stage, Tai};

/// How many answered requests are followed for late indications. Past it, the oldest go.
const MAX_LINGERING: usize = 4096;
const MAX_UNKNOWN_TAIS: usize = 65535;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RequestId(u64);

/// A ledger, or with no reference the RNC's RESET.
type Subject = (Option<Reference>, NodeId);

/// Who asked, and all that the response needs but its cause.
pub struct Origin {
    pub link: LinkId,
    pub cbc: NodeId,
    pub procedure: Procedure,
    pub version: Version,
    pub unknown_tais: Set<Tai>,
    asked: Time,
    diagnostics: Option<CriticalityDiagnostics>,
    area_count: usize,
}

impl Origin {
    pub fn new(
        cx: &Context,
        (link, cbc): (LinkId, NodeId),
        procedure: Procedure,
        version: Version,
        diagnostics: Option<CriticalityDiagnostics>,
    ) -> Self {
        let (unknown_tais, asked) = (Set::new(), cx.now);
        Self { link, cbc, procedure, version, unknown_tais, asked, diagnostics, area_count: 0 }
    }

    pub fn requested(&mut self, cx: &Context, area_count: usize) -> Entry {
        self.area_count = area_count;
        self.entry(cx, Stage::Requested)
    }

    fn entry(&self, cx: &Context, stage: Stage) -> Entry {
        let version = (self.procedure != Procedure::Reset).then_some(self.version);
        let areas = Areas::Count(self.area_count as u32);
        cx.entry((DIRECTION, self.procedure, stage), cx.names.name(self.cbc), version, areas)
    }

    pub fn respond(&self, cx: &mut Context, cause: Cause) {
        let accepted = cause == Cause::ACCEPTED;
        let response = Response {
            message_id: self.version.message_id,
            serial: self.version.serial,
            cause,
            diagnostics: self.diagnostics.clone(),
            // U2: the list goes with Cause accepted only.
            unknown_tais: self
                .unknown_tais
                .take(if accepted { MAX_UNKNOWN_TAIS } else { 0 })
                .to_vec(),
            five_gs: Vec::new(),
        };
        let message = match self.procedure {
            Procedure::Write => Message::WriteResponse(response),
            _ => Message::StopResponse(response),
        };
        cx.send_answer(self.link, Pdu::Sbcap(message), self.asked);
        let (cause, elapsed) =
            ((!accepted).then(|| cause.name().into()), Some(cx.now.since(self.asked)));
        cx.record(Entry { cause, elapsed, ..self.entry(cx, Stage::Answered) });
    }
}

pub enum Goal {
    /// `ended` are the orders that this one cut, until it is accepted or refused.
    Write {
        order: OrderId,
        text: bool,
        primary: bool,
        ended: Set<OrderId>,
    },
    Stop {
        has_record: bool,
    },
}

pub struct Request {
    origin: Origin,
    goal: Goal,
    /// The areas in which the goal is not reached yet.
    waiting: BTreeMap<Subject, Waiting>,
    succeeded: bool,
    answered: bool,
    timed_out: bool,
    indications: Option<Indications>,
}

struct Waiting {
    areas: Set<Sai>,
    /// How many of the areas have failed, by cause. The others are open.
    failures: Vec<(Cause, usize)>,
    is_up: bool,
    /// A request went out that the open areas were waiting for.
    was_sent: bool,
}

impl Waiting {
    fn open_areas(&self) -> usize {
        self.areas.len() - self.failures.iter().map(|(_, count)| count).sum::<usize>()
    }

    fn is_trying(&self) -> bool {
        self.is_up && self.open_areas() > 0
    }
}

enum Progress {
    Reached,
    /// A later request has taken the area over, or there is nothing to stop.
    Moot,
    Failed(Cause),
    Open,
}

impl Request {
    /// `indicate` is the request's scope, if it asked for indications.
    pub fn new(
        origin: Origin,
        goal: Goal,
        indicate: Option<Arc<Scope>>,
        areas: &Spread<Sai>,
    ) -> Self {
        let indications = indicate.map(|scope| Indications::new(scope, areas.clone()));
        let waiting = BTreeMap::new();
        Self {
            origin,
            goal,
            waiting,
            succeeded: false,
            answered: false,
            timed_out: false,
            indications,
        }
    }

    pub fn wait_for(&mut self, reference: Option<Reference>, areas: &Spread<Sai>) {
        for (node, areas) in areas.iter() {
            let areas = areas.clone();
            let waiting = Waiting { areas, failures: Vec::new(), is_up: true, was_sent: false };
            self.waiting.insert((reference, node), waiting);
        }
    }

    fn progress(&self, slot: &Slot) -> Progress {
        let serial = self.origin.version.serial;
        match self.goal {
            Goal::Write { text, primary, .. }
                if slot.has(serial, text, primary) && !slot.stopped =>
            {
                Progress::Reached
            }
            Goal::Write { .. } if slot.wanted.is_none_or(|w| w.serial != serial) => Progress::Moot,
            Goal::Stop { .. } if slot.wanted.is_some() && !slot.stopped => Progress::Moot,
            Goal::Stop { .. } if slot.air == Air::Clear && !slot.attempt.is_flying() => {
                Progress::Moot
            }
            _ => slot.failure.map_or(Progress::Open, |cause| Progress::Failed(to_sbcap(cause))),
        }
    }

    /// Takes in the present state of the areas that it waits for at one subject.
    fn update(&mut self, subject: Subject, states: Vec<(Progress, Set<Sai>)>, link: (bool, bool)) {
        let Some(waiting) = self.waiting.get_mut(&subject) else { return };
        let mut left = Vec::new();
        waiting.failures.clear();
        for (progress, areas) in states {
            match progress {
                Progress::Reached => {
                    self.succeeded = true;
                    self.indications
                        .iter_mut()
                        .for_each(|to| to.add(areas.iter().map(|&a| (a, 0))));
                }
                Progress::Moot => {}
                Progress::Failed(cause) => {
                    waiting.failures.push((cause, areas.len()));
                    left.push(areas);
                }
                Progress::Open => left.push(areas),
            }
        }
        waiting.areas = left.into_iter().sum();
        let (is_up, is_flying) = link;
        (waiting.is_up, waiting.was_sent) = (is_up, waiting.was_sent || is_flying);
        if waiting.areas.is_empty() {
            self.waiting.remove(&subject);
        }
    }

    fn is_trying(&self) -> bool {
        !self.timed_out && self.waiting.values().any(Waiting::is_trying)
    }

    /// U17 and U18.
    fn verdict(&self, respond: Respond) -> Option<Cause> {
        if respond == Respond::Immediate || self.succeeded {
            return Some(Cause::ACCEPTED);
        }
        let mut open = self.waiting.values().filter(|waiting| waiting.open_areas() > 0);
        match self.goal {
            Goal::Stop { .. } if self.is_trying() => None,
            Goal::Stop { has_record: false } if self.waiting.is_empty() => {
                Some(Cause::MESSAGE_NOT_IDENTIFIED)
            }
            Goal::Stop { .. } => Some(Cause::ACCEPTED),
            Goal::Write { .. } if !self.timed_out && open.next().is_some() => None,
            Goal::Write { .. } if open.any(|waiting| waiting.was_sent) => Some(Cause::ACCEPTED),
            Goal::Write { .. } => Some(self.commonest_cause().unwrap_or(Cause::ACCEPTED)),
        }
    }

    /// Areas that nothing could be sent to count as not operational.
    fn commonest_cause(&self) -> Option<Cause> {
        let mut counts = BTreeMap::<Cause, usize>::new();
        for waiting in self.waiting.values() {
            let unreached = (Cause::NOT_OPERATIONAL, waiting.open_areas());
            for &(cause, count) in waiting.failures.iter().chain([&unreached]) {
                *counts.entry(cause).or_default() += count;
            }
        }
        counts.into_iter().min_by_key(|&(_, count)| Reverse(count)).map(|(cause, _)| cause)
    }
}

#[derive(Default)]
pub struct Requests {
    requests: BTreeMap<RequestId, Request>,
    watchers: BTreeSet<(Subject, RequestId)>,
    /// The orders of the writes that may still be refused.
    undecided: BTreeSet<OrderId>,
    lingering: BTreeSet<RequestId>,
    touched: BTreeSet<RequestId>,
    next: u64,
}

impl Requests {
    pub fn next_touched(&mut self) -> Option<RequestId> {
        self.touched.pop_first()
    }

    pub fn is_undecided(&self, order: OrderId) -> bool {
        self.undecided.contains(&order)
    }

    fn watching(&self, subject: Subject) -> Vec<RequestId> {
        let range = (subject, RequestId(0))..=(subject, RequestId(u64::MAX));
        self.watchers.range(range).map(|&(_, id)| id).collect()
    }

    /// Gives the counts of a KILL or a RESET to the stops that wait for those areas.
    pub fn note_cancelled(
        &mut self,
        subject: Subject,
        killed: Option<Serial>,
        counts: &[(Sai, u16)],
    ) {
        for id in self.watching(subject) {
            let Some(request) = self.requests.get_mut(&id) else { continue };
            let (Goal::Stop { .. }, Some(waiting)) = (&request.goal, request.waiting.get(&subject))
            else {
                continue;
            };
            let mut own = counts.iter().filter(|(area, _)| waiting.areas.contains(area)).peekable();
            request.succeeded |= own.peek().is_some();
            // The counts of a Stop-All are 0 (U16), and those of another update are not its own.
            let is_its = killed == Some(request.origin.version.serial);
            if let Some(indications) = &mut request.indications {
                indications.add(own.map(|&(area, count)| (area, if is_its { count } else { 0 })));
            }
        }
    }

    /// Updates each request that waits at a subject. `link` is whether the RNC is connected, and
    /// whether a request is out.
    fn update(
        &mut self,
        subject: Subject,
        link: (bool, bool),
        states: impl Fn(&Request, &Set<Sai>) -> Vec<(Progress, Set<Sai>)>,
    ) {
        for id in self.watching(subject) {
            let Some(request) = self.requests.get_mut(&id) else { continue };
            let Some(waiting) = request.waiting.get(&subject) else { continue };
            request.update(subject, states(request, &waiting.areas), link);
            if !request.waiting.contains_key(&subject) {
                self.watchers.remove(&(subject, id));
            }
            self.touched.insert(id);
        }
    }

    fn remove(&mut self, cx: &mut Context, id: RequestId) {
        let Some(request) = self.requests.remove(&id) else { return };
        for &subject in request.waiting.keys() {
            self.watchers.remove(&(subject, id));
        }
        self.lingering.remove(&id);
        cx.timers.cancel(Timer::Answer(id));
    }
}

impl ToUmts {
    pub(super) fn follow(&mut self, cx: &mut Context, request: Request) {
        let id = RequestId(self.requests.next);
        self.requests.next += 1;
        for &(reference, node) in request.waiting.keys() {
            self.requests.watchers.insert(((reference, node), id));
            if let Some(reference) = reference {
                self.ledgers.touch((reference, node));
            }
        }
        if let Goal::Write { order, .. } = request.goal {
            self.requests.undecided.insert(order);
        }
        cx.timers.set(Timer::Answer(id), cx.now + cx.settings.timers.answer_timeout);
        self.requests.requests.insert(id, request);
        self.requests.touched.insert(id);
    }

    pub(super) fn follow_ledger(&mut self, id: LedgerId) {
        let Some(ledger) = self.ledgers.get(id) else { return };
        let link = (self.link(id.1).is_some(), ledger.flight.is_some());
        self.requests.update((Some(id.0), id.1), link, |request, areas| {
            let groups = ledger.slots.within(areas).into_iter();
            groups.map(|(slot, areas)| (request.progress(&slot), areas)).collect()
        });
    }

    pub(super) fn follow_resets(&mut self, node: NodeId) {
        let progress = |reset| match reset {
            Reset::None => Progress::Moot,
            Reset::Deferred => Progress::Failed(Cause::UNSPECIFIED),
            Reset::Due | Reset::Flying => Progress::Open,
        };
        let (is_up, rnc) = (self.link(node).is_some(), self.rncs.get(&node));
        self.requests.update((None, node), (is_up, false), |_, areas| {
            let groups = rnc.into_iter().flat_map(|rnc| rnc.resets.within(areas));
            groups.map(|(reset, areas)| (progress(reset), areas)).collect()
        });
    }

    pub(super) fn answer_timeout(&mut self, id: RequestId) {
        if let Some(request) = self.requests.requests.get_mut(&id) {
            request.timed_out = true;
            self.requests.touched.insert(id);
        }
    }

    /// Responds if the request is decided, indicates what is new, and forgets it when it is done.
    pub(super) fn conclude(&mut self, cx: &mut Context, id: RequestId) {
        match self.respond(cx, id) {
            None => return,
            Some(true) => {}
            Some(false) => return self.requests.remove(cx, id),
        }
        let Some(request) = self.requests.requests.get_mut(&id) else { return };
        let is_trying = request.is_trying();
        let Some(indications) = &mut request.indications else {
            return self.requests.remove(cx, id);
        };
        if !is_trying || indications.has_begun() {
            indications.send(cx, &request.origin);
        }
        if request.waiting.is_empty() {
            self.requests.remove(cx, id);
        } else if !is_trying
            && self.requests.lingering.insert(id)
            && self.requests.lingering.len() > MAX_LINGERING
        {
            self.requests
                .lingering
                .pop_first()
                .into_iter()
                .for_each(|old| self.requests.remove(cx, old));
        }
    }

    /// Whether the request is accepted, once that is decided.
    fn respond(&mut self, cx: &mut Context, id: RequestId) -> Option<bool> {
        let request = self.requests.requests.get_mut(&id)?;
        if request.answered {
            return Some(true);
        }
        let respond = cx.cbc(request.origin.cbc).map(|cbc| cbc.respond).unwrap_or_default();
        let cause = request.verdict(respond)?;
        request.answered = true;
        // The order changes first, so that a refusal waits until the warning is off the disk.
        if let Goal::Write { order, ended, .. } = &request.goal {
            let (order, ended) = (*order, ended.clone());
            self.requests.undecided.remove(&order);
            self.decide_write(cx, order, &ended, cause == Cause::ACCEPTED);
        }
        self.requests.requests.get(&id)?.origin.respond(cx, cause);
        Some(cause == Cause::ACCEPTED)
    }
}

//! A CBC's request, followed until it is answered and indicated (U17-U19).

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::indication::Indications;
use super::{PROTOCOL, SbcapFront};
use crate::codec::CriticalityDiagnostics;
use crate::codec::sbcap::{Cause, Message, Response};
use crate::engine::base::{Budget, Context, Time};
use crate::engine::core::{Asked, Core, Goal, Outcome, Progress, Scope, WatchId, direction_of};
use crate::engine::front::Cbcs;
use crate::engine::interface::{Action, LinkId, Pdu};
use crate::engine::settings::Respond;
use crate::engine::wire::sbcap::to_wire;
use crate::mapping::{Mapping, RowId};
use crate::model::{Areas, Entry, PeerName, Procedure, Set, Stage, Tai, Version, cause};

/// How many answered requests are followed for late indications. Past it, the oldest go.
const MAX_LINGERING: usize = 4096;
const MAX_UNKNOWN_TAIS: usize = 65535;
/// Upper bounds in octets of a response without its list, and of each tracking area in that.
const RESPONSE_OCTETS: (usize, usize) = (64, 7);

/// Who asked, and all that the response needs but its cause.
pub struct Origin {
    pub link: LinkId,
    pub cbc: PeerName,
    pub procedure: Procedure,
    pub version: Version,
    pub unknown_tais: Set<Tai>,
    /// U18: whether the gateway knew anything of the reference that a stop names.
    pub has_record: bool,
    /// Of a write, until it is decided.
    pub write: Option<Asked>,
    asked: Time,
    diagnostics: Option<CriticalityDiagnostics>,
    area_count: usize,
}

impl Origin {
    pub fn new(
        cx: &Context,
        (link, cbc): (LinkId, &PeerName),
        procedure: Procedure,
        version: Version,
        diagnostics: Option<CriticalityDiagnostics>,
    ) -> Self {
        let (cbc, unknown_tais, asked) = (cbc.clone(), Set::new(), cx.now());
        Self {
            link,
            cbc,
            procedure,
            version,
            unknown_tais,
            has_record: true,
            write: None,
            asked,
            diagnostics,
            area_count: 0,
        }
    }

    pub fn requested(&mut self, cx: &Context, rows: &Set<RowId>) -> Entry {
        self.area_count = cx.mapping.count_areas(rows);
        self.entry(cx, Stage::Requested)
    }

    /// P9: tells the core what a write has not got.
    pub fn note_decision(&mut self, cx: &mut Context, core: &mut Core, cause: Cause) {
        let Some(asked) = self.write.take() else { return };
        let refusal = (cause != Cause::ACCEPTED).then(|| cause.name());
        let failed = refusal
            .zip(asked.scope.as_ref())
            .map(|(cause, scope)| (cause, cx.mapping.areas_of(&scope.rows(&cx.mapping))));
        core.note_decision(cx, ((PROTOCOL, self.version), asked), Vec::from_iter(failed), refusal);
    }

    /// `has_failures` says that some areas are known not to have done it, whatever the cause says.
    pub fn respond(&self, cx: &mut Context, cbcs: &mut Cbcs, cause: Cause, has_failures: bool) {
        let accepted = cause == Cause::ACCEPTED;
        // U2: the list goes with Cause accepted only, and as far as the link carries it.
        let room = cx.max_octets(self.link).saturating_sub(RESPONSE_OCTETS.0) / RESPONSE_OCTETS.1;
        let response = Response {
            message_id: self.version.message_id,
            serial: self.version.serial,
            cause,
            diagnostics: self.diagnostics.clone(),
            unknown_tais: self
                .unknown_tais
                .take(if accepted { room.min(MAX_UNKNOWN_TAIS) } else { 0 })
                .to_vec(),
            five_gs: Vec::new(),
        };
        let message = match self.procedure {
            Procedure::Write => Message::WriteResponse(response),
            _ => Message::StopResponse(response),
        };
        cbcs.answer(cx, self.link, Pdu::Sbcap(message), self.asked);
        let (cause, elapsed) =
            ((!accepted).then(|| cause.name().into()), Some(cx.now().since(self.asked)));
        let mut entry = Entry { cause, elapsed, ..self.entry(cx, Stage::Answered) };
        cx.act(Action::Entry(entry.clone()));
        if accepted && (has_failures || !self.unknown_tais.is_empty()) {
            entry.cause = Some(cause::ACCEPTED_IN_PART.into());
        }
        cx.keep_in_history(entry);
    }

    fn entry(&self, cx: &Context, stage: Stage) -> Entry {
        let version = (self.procedure != Procedure::Reset).then_some(self.version);
        let areas = Areas::Count(self.area_count as u32);
        cx.entry((direction_of(PROTOCOL), self.procedure, stage), &self.cbc, version, areas)
    }
}

pub struct Request {
    origin: Origin,
    goal: Goal,
    /// The mapping whose rows its progress is in.
    mapping: Arc<Mapping>,
    is_answered: bool,
    indications: Option<Indications>,
}

impl Request {
    /// `indicate` is the request's scope, if it asked for indications.
    pub fn new(
        cx: &Context,
        origin: Origin,
        goal: Goal,
        indicate: Option<Arc<Scope>>,
        rows: Set<RowId>,
    ) -> Self {
        let indications = indicate.map(|scope| Indications::new(cx, &origin, scope, rows));
        Self { origin, goal, mapping: cx.mapping.clone(), is_answered: false, indications }
    }

    fn has_timed_out(&self, cx: &Context) -> bool {
        self.origin.asked + cx.settings.timers.answer_timeout <= cx.now()
    }

    /// Whether a connected node has yet to answer, and there is time for it.
    fn is_trying(&self, cx: &Context, progress: &Progress) -> bool {
        !self.has_timed_out(cx) && progress.any(|outcome| outcome == Outcome::Open)
    }

    /// U17, U18.
    fn verdict(&self, cx: &Context, progress: &Progress) -> Option<Cause> {
        let respond = cx.cbc(&self.origin.cbc).map(|cbc| cbc.respond).unwrap_or_default();
        if respond == Respond::Immediate || progress.any(|outcome| outcome == Outcome::Reached) {
            return Some(Cause::ACCEPTED);
        }
        let is_waiting =
            |outcome: Outcome| !outcome.is_final() && !matches!(outcome, Outcome::Failed(_));
        let may_be_on_air = |outcome| matches!(outcome, Outcome::Open | Outcome::InDoubt);
        match self.goal {
            Goal::Write(..) if !self.has_timed_out(cx) && progress.any(is_waiting) => None,
            Goal::Write(..) if progress.any(may_be_on_air) => Some(Cause::ACCEPTED),
            Goal::Write(..) => Some(self.commonest_cause(progress).unwrap_or(Cause::ACCEPTED)),
            _ if self.is_trying(cx, progress) => None,
            _ if !self.origin.has_record && !progress.any(|own| !own.is_final()) => {
                Some(Cause::MESSAGE_NOT_IDENTIFIED)
            }
            _ => Some(Cause::ACCEPTED),
        }
    }

    /// Areas that nothing could be sent to count as not operational.
    fn commonest_cause(&self, progress: &Progress) -> Option<Cause> {
        let mut counts = BTreeMap::<Cause, usize>::new();
        for (outcome, rows) in progress.groups().filter(|(outcome, _)| !outcome.is_final()) {
            let cause = if let Outcome::Failed(cause) = outcome {
                to_wire(cause)
            } else {
                Cause::NOT_OPERATIONAL
            };
            *counts.entry(cause).or_default() += self.mapping.count_areas(rows);
        }
        counts.into_iter().min_by_key(|&(_, count)| Reverse(count)).map(|(cause, _)| cause)
    }
}

impl SbcapFront {
    pub(super) fn follow(&mut self, cx: &Context, id: WatchId, request: Request) {
        self.timers.set(&id, Some(request.origin.asked + cx.settings.timers.answer_timeout));
        self.requests.insert(id, request);
    }

    /// Responds if the request is decided, and sees whether it has anything to indicate.
    pub(super) fn conclude(&mut self, cx: &mut Context, core: &mut Core, id: WatchId) {
        let Some(request) = self.requests.get_mut(&id) else { return };
        if !request.is_answered {
            let Some(cause) = request.verdict(cx, core.progress(id)) else { return };
            // The orders change first, so that a refusal waits until the warning is off the disk.
            match (request.goal, cause) {
                (Goal::Write(order, version), Cause::ACCEPTED) => {
                    core.accept(cx, version.reference(), order, &Set::new())
                }
                (Goal::Write(order, version), _) => core.refuse(cx, version.reference(), order),
                _ => {}
            }
            let has_failures = core.progress(id).any(|own| !own.is_final() && own != Outcome::Open);
            request.origin.note_decision(cx, core, cause);
            request.origin.respond(cx, &mut self.cbcs, cause, has_failures);
            request.is_answered = true;
            request.indications.take_if(|_| cause != Cause::ACCEPTED);
        }
        match &request.indications {
            None => self.forget(core, id),
            Some(own) if own.has_begun() || !request.is_trying(cx, core.progress(id)) => {
                _ = self.busy.insert(id)
            }
            Some(_) => {}
        }
    }

    /// Builds a slice of a request's indications, and forgets the request when no more can come.
    pub(super) fn indicate(
        &mut self,
        cx: &mut Context,
        core: &mut Core,
        id: WatchId,
        budget: &mut Budget,
    ) {
        let Some(Request { origin, mapping, indications: Some(indications), .. }) =
            self.requests.get_mut(&id)
        else {
            return;
        };
        let (messages, is_done) = indications.build(mapping.umts(), core.progress(id), budget);
        let links = self.cbcs.one_link_each(origin.link);
        for message in messages {
            links.iter().for_each(|&link| {
                self.cbcs.answer(cx, link, Pdu::Sbcap(message.clone()), cx.now())
            });
        }
        if !is_done {
            self.busy.insert(id);
        } else if !core.progress(id).any(|outcome| !outcome.is_final()) {
            self.forget(core, id);
        } else if !Arc::ptr_eq(mapping, &cx.mapping) {
            self.renew(cx, core, id);
        } else if self.lingering.insert(id) && self.lingering.len() > MAX_LINGERING {
            self.lingering.pop_first().into_iter().for_each(|oldest| self.forget(core, oldest));
        }
    }

    /// Follows the areas that are still missing in the rows of the new mapping, so that the old one can go.
    fn renew(&mut self, cx: &mut Context, core: &mut Core, id: WatchId) {
        let missing = core.progress(id).rows(|outcome| !outcome.is_final());
        let request = self.requests.remove(&id);
        self.forget(core, id);
        let Some(mut request) = request else { return };
        let areas = std::mem::replace(&mut request.mapping, cx.mapping.clone()).areas_of(&missing);
        let rows: Set<_> =
            cx.mapping.umts().rows_of_areas(areas.iter().copied()).flatten().collect();
        let goal = match request.goal {
            Goal::StopAll { .. } => return,
            Goal::Forward(version) => Goal::Stop(version),
            goal => goal,
        };
        request.indications.iter_mut().for_each(|own| own.set_rows(rows.clone()));
        self.requests.insert(core.watch(cx, PROTOCOL, goal, &rows), request);
    }

    /// P6: a write that has no response yet is decided by the areas that it has under the new mapping.
    pub(super) fn renew_undecided(&mut self, cx: &mut Context, core: &mut Core) {
        let is_undecided = |_: &WatchId, own: &mut Request| !own.is_answered && own.goal.is_write();
        for (id, mut request) in Vec::from_iter(self.requests.extract_if(.., is_undecided)) {
            self.forget(core, id);
            let Goal::Write(order, version) = request.goal else { continue };
            let rows = core.book(cx, version.reference()).named_rows(order);
            request.mapping = cx.mapping.clone();
            request.indications.iter_mut().for_each(|own| own.set_rows(rows.clone()));
            let id = core.watch(cx, PROTOCOL, request.goal, &rows);
            self.follow(cx, id, request);
        }
    }

    fn forget(&mut self, core: &mut Core, id: WatchId) {
        self.requests.remove(&id);
        self.lingering.remove(&id);
        self.timers.set(&id, None);
        core.unwatch(id);
    }
}

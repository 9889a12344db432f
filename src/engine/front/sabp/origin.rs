//! A CBC's request as a list of areas, each of which ends up once in the answer (L7).

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{PROTOCOL, write};
use crate::codec::CriticalityDiagnostics;
use crate::codec::sabp::{AreaOutcome, Cause, Completed, Failed, Message, Outcome};
use crate::engine::base::{Context, Time};
use crate::engine::core::{Asked, Core, Scope, direction_of};
use crate::engine::front::Cbcs;
use crate::engine::interface::{LinkId, Pdu};
use crate::mapping::RowId;
use crate::model::{
    Areas, Entry, Facts, PeerName, Procedure, Sai, Set, Stage, Version, WriteFacts,
};

pub struct Origin {
    pub link: LinkId,
    pub cbc: PeerName,
    pub procedure: Procedure,
    /// What the answer names. Absent for RESET and LOAD QUERY.
    pub version: Option<Version>,
    /// The requested areas that have not failed.
    pub areas: Set<Sai>,
    failed: BTreeMap<Cause, Set<Sai>>,
    /// Of a write, until it is decided.
    write: Option<Asked>,
    asked: Time,
    diagnostics: Option<CriticalityDiagnostics>,
}

pub fn rows_of(cx: &Context, areas: &Set<Sai>) -> Set<RowId> {
    Scope::ServiceAreas(areas.clone()).rows(&cx.mapping)
}

impl Origin {
    /// Takes the areas out of a request, and puts it in the history. Any other message gives `None`.
    pub fn new(
        cx: &mut Context,
        (link, cbc): (LinkId, &PeerName),
        message: &mut Message,
        diagnostics: Option<CriticalityDiagnostics>,
    ) -> Option<Self> {
        let version = |message_id, serial| Some(Version { message_id, serial });
        let (procedure, version, areas) = match message {
            Message::WriteReplace(m) => {
                (Procedure::Write, version(m.message_id, m.new_serial), &mut m.areas)
            }
            Message::Kill(m) => {
                (Procedure::Stop, version(m.message_id, m.old_serial), &mut m.areas)
            }
            Message::StatusQuery(m) => {
                (Procedure::StatusQuery, version(m.message_id, m.old_serial), &mut m.areas)
            }
            Message::LoadQuery(areas) => (Procedure::LoadQuery, None, areas),
            Message::Reset(areas) => (Procedure::Reset, None, areas),
            _ => return None,
        };
        let (cbc, areas, failed) = (cbc.clone(), Set::from(std::mem::take(areas)), BTreeMap::new());
        let mut origin = Self {
            write: None,
            link,
            cbc,
            procedure,
            version,
            areas,
            failed,
            asked: cx.now(),
            diagnostics,
        };
        let mut entry = origin.entry(cx, Stage::Requested, Areas::Service(origin.areas.clone()));
        if let Message::WriteReplace(own) = message {
            (entry.content, entry.warning_type) = (write::content(own), own.warning_type);
            entry.facts = Facts::Write(Box::new(WriteFacts {
                period_seconds: own.period.into(),
                count: own.count,
                mapping: cx.mapping.identity(),
                ..WriteFacts::default()
            }));
            origin.write = Some(Asked {
                cbc: origin.cbc.clone(),
                scope: Some(Arc::new(Scope::ServiceAreas(origin.areas.clone()))),
                content: entry.content.clone(),
                warning_type: own.warning_type,
            });
        }
        cx.record(entry);
        Some(origin)
    }

    /// An area keeps the first cause that it fails with.
    pub fn fail(&mut self, areas: &Set<Sai>, cause: Cause) {
        let failing;
        (failing, self.areas) = self.areas.split(areas);
        if !failing.is_empty() {
            let failed = self.failed.entry(cause).or_default();
            *failed = failed.union(&failing);
        }
    }

    pub fn fail_all(&mut self, cause: Cause) {
        self.fail(&self.areas.clone(), cause);
    }

    pub fn fail_unless(&mut self, good: &Set<Sai>, cause: Cause) {
        self.fail(&self.areas.difference(good), cause);
    }

    /// L4.
    pub fn fail_unmapped(&mut self, cx: &Context) {
        self.fail_unless(&self.areas.intersection(cx.mapping.lte().areas()), Cause::AREA_NOT_VALID);
    }

    fn failure_list(&self) -> Vec<Failed> {
        let by_cause = self.failed.iter();
        let mut failed: Vec<_> = by_cause
            .flat_map(|(&cause, a)| a.iter().map(move |&area| Failed { area, cause }))
            .collect();
        failed.sort_by_key(|failed| failed.area);
        failed
    }

    /// The answer to WRITE-REPLACE, KILL or MESSAGE STATUS QUERY.
    pub fn outcome(&self, version: Version, completed: Vec<Completed>) -> Outcome {
        let (failed, diagnostics) = (self.failure_list(), self.diagnostics.clone());
        Outcome {
            message_id: version.message_id,
            serial: version.serial,
            failed,
            completed,
            diagnostics,
        }
    }

    /// The answer to LOAD QUERY or RESET.
    pub fn area_outcome<T>(&self, completed: Vec<T>) -> AreaOutcome<T> {
        AreaOutcome {
            failed: self.failure_list(),
            completed,
            diagnostics: self.diagnostics.clone(),
        }
    }

    /// P9: tells the core what a write has not got.
    pub fn note_decision(&mut self, cx: &mut Context, core: &mut Core) {
        let Some((version, asked)) = self.version.zip(self.write.take()) else { return };
        let failed = self.failed.iter().map(|(cause, areas)| (cause.name(), areas.clone()));
        let refusal = self.commonest_cause().filter(|_| self.areas.is_empty()).map(Cause::name);
        core.note_decision(cx, ((PROTOCOL, version), asked), failed.collect(), refusal);
    }

    fn commonest_cause(&self) -> Option<Cause> {
        self.failed.iter().max_by_key(|(_, areas)| areas.len()).map(|(&cause, _)| cause)
    }

    /// Sends the answer. The history gets an entry for each cause, with the areas that failed for it.
    /// The answer counts once, under its commonest cause.
    pub fn respond(&self, cx: &mut Context, cbcs: &mut Cbcs, answer: Message) {
        cbcs.answer(cx, self.link, Pdu::Sabp(answer), self.asked);
        let all = self.entry(cx, Stage::Answered, Areas::Count(self.areas.len() as u32));
        let all = Entry { elapsed: Some(cx.now().since(self.asked)), ..all };
        let is_query = matches!(self.procedure, Procedure::StatusQuery | Procedure::LoadQuery);
        for (&cause, areas) in &self.failed {
            let areas = Areas::Service(areas.clone());
            let entry = Entry { cause: Some(cause.name().into()), areas, ..all.clone() };
            if Some(cause) == self.commonest_cause() {
                cx.record(entry);
            } else if !is_query {
                cx.keep_in_history(entry);
            }
        }
        if self.failed.is_empty() {
            cx.record(all);
        }
    }

    fn entry(&self, cx: &Context, stage: Stage, areas: Areas) -> Entry {
        cx.entry((direction_of(PROTOCOL), self.procedure, stage), &self.cbc, self.version, areas)
    }
}

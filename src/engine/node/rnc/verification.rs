//! Asks the RNCs about every service area of the mapping, with LOAD QUERY, which puts nothing on air.
//!
//! An RNC is asked only while it owes no other answer. What it says goes to the operator and nowhere
//! else: no area fails or restarts by it, and an RNC that stays silent is not reported to the CBCs.

use std::collections::BTreeMap;
use std::mem::take;

use super::answer::results;
use super::{Rnc, Rncs};
use crate::codec::sabp::{Cause, Failed, Loading, Message};
use crate::engine::base::{Context, Time};
use crate::engine::core::Outage;
use crate::engine::verification::{Verdict, Verified, VerifyStep};
use crate::model::{PeerName, Sai, Set};

#[derive(Default)]
pub struct Verification {
    /// The RNCs that have areas without a verdict.
    jobs: BTreeMap<PeerName, Job>,
    /// The verdicts since the last step.
    found: Vec<Verified>,
}

struct Job {
    to_ask: Set<Sai>,
    asked: Option<(Set<Sai>, Time)>,
}

impl Job {
    /// Why the RNC will not answer for the rest of its areas, if it will not.
    fn obstacle(&self, cx: &Context, rnc: Option<&Rnc>) -> Option<&'static str> {
        let Some(rnc) = rnc.filter(|rnc| rnc.link().is_some()) else {
            return Some("the link is down");
        };
        match self.asked {
            Some(_) if !rnc.enquiries.is_verifying() => Some("the link was lost"),
            Some((_, sent)) if sent + cx.settings.timers.failure_after <= cx.now() => {
                Some("the RNC does not answer")
            }
            _ => rnc.is_out(Outage::Lasting).then_some("the RNC does not answer"),
        }
    }

    fn rest(&self) -> Set<Sai> {
        self.asked.as_ref().map_or(self.to_ask.clone(), |(asked, _)| asked.union(&self.to_ask))
    }
}

impl Verification {
    fn of_mapping(cx: &Context) -> Self {
        let job = |areas: &Set<Sai>| Job { to_ask: areas.clone(), asked: None };
        let jobs = cx.mapping.umts().rncs().iter().map(|rnc| (rnc.name.clone(), job(&rnc.areas)));
        Self { jobs: jobs.collect(), found: Vec::new() }
    }

    fn note(&mut self, node: &PeerName, areas: Set<Sai>, verdict: Verdict) {
        if !areas.is_empty() {
            self.found.push(Verified { node: node.clone(), areas, verdict });
        }
    }

    /// An answer that comes after the RNC was given up finds no job that has asked, and is dropped.
    pub fn answered(&mut self, node: &PeerName, completed: &[Loading], failed: &[Failed]) {
        let Some((asked, _)) = self.jobs.get_mut(node).and_then(|job| job.asked.take()) else {
            return;
        };
        let full = completed.iter().filter(|load| load.available_bandwidth == 0);
        let full: Set<_> = full.map(|load| load.area).collect();
        let completed = completed.iter().map(|load| load.area).collect();
        for (result, areas) in results(&asked, &completed, failed) {
            let Err(cause) = result else {
                let (full, free) = areas.split(&full);
                self.note(node, full, Verdict::Doubtful("it has no bandwidth left for warnings"));
                self.note(node, free, Verdict::Served);
                continue;
            };
            self.note(node, areas, verdict(cause));
        }
    }

    /// The link has refused the query as too long. Its limit is lower now, so the next is shorter.
    pub fn unsent(&mut self, node: &PeerName) {
        if let Some(job) = self.jobs.get_mut(node) {
            *job = Job { to_ask: job.rest(), asked: None };
        }
    }
}

/// Only three causes are about the area. The others are about the query, or the RNC as a whole.
fn verdict(cause: Option<Cause>) -> Verdict {
    match cause {
        Some(Cause::AREA_NOT_VALID) => Verdict::Doubtful("the RNC does not know it"),
        Some(Cause::NOT_SUPPORTED) => Verdict::Doubtful("it does not support broadcasts"),
        Some(Cause::NOT_OPERATIONAL) => Verdict::Doubtful("its broadcasts are out of service"),
        Some(other) => Verdict::Unchecked(other.name()),
        None => Verdict::Unchecked("the RNC gave no result"),
    }
}

impl Rncs {
    pub(super) fn verify_areas(
        &mut self,
        cx: &mut Context,
        step: VerifyStep,
        found: &mut Vec<Verified>,
    ) -> bool {
        if step == VerifyStep::Begin {
            self.verification = Verification::of_mapping(cx);
        }
        let mut budget = cx.budget();
        for (name, mut job) in take(&mut self.verification.jobs) {
            let out_of_time = (step == VerifyStep::GiveUp).then_some("the time ran out");
            if let Some(reason) = job.obstacle(cx, self.rncs.get(&name)).or(out_of_time) {
                self.verification.note(&name, job.rest(), Verdict::Unchecked(reason));
            } else if job.asked.is_some() || !job.to_ask.is_empty() {
                if !budget.is_spent() {
                    budget.spend(self.ask_if_idle(cx, &name, &mut job, budget.left()));
                }
                self.verification.jobs.insert(name, job);
            }
        }
        found.append(&mut self.verification.found);
        self.verification.jobs.is_empty()
    }

    /// Returns how many areas it has asked about.
    fn ask_if_idle(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        job: &mut Job,
        limit: usize,
    ) -> usize {
        let Some(rnc) = self.rncs.get(name).filter(|rnc| rnc.is_idle()) else { return 0 };
        let limit = limit.min(rnc.max_areas(cx, &Message::LoadQuery(Vec::new()))).max(1);
        let areas;
        (areas, job.to_ask) = job.to_ask.split_at(limit);
        job.asked = Some((areas.clone(), cx.now()));
        self.send_verifying_query(cx, name, &areas);
        areas.len()
    }
}

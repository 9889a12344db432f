//! Asks the controllers about every area of the mapping, with a query that puts nothing on air.
//!
//! A controller is asked only while it owes no other answer. What it says goes to the operator and nowhere
//! else: no area fails or restarts by it, and a controller that stays silent is not reported to the CBCs.

use std::collections::BTreeMap;
use std::mem::take;

use super::{Controller, Controllers, Dialect};
use crate::engine::base::{Context, Time};
use crate::engine::core::Outage;
use crate::engine::verification::{Verdict, Verified, VerifyStep};
use crate::model::{PeerName, Sai, Set};

#[derive(Default)]
pub struct Verification {
    /// The controllers that have areas without a verdict.
    jobs: BTreeMap<PeerName, Job>,
    /// The verdicts since the last step.
    found: Vec<Verified>,
}

struct Job {
    to_ask: Set<Sai>,
    asked: Option<(Set<Sai>, Time)>,
}

impl Job {
    /// Why the controller will not answer for the rest of its areas, if it will not.
    fn obstacle<D: Dialect>(
        &self,
        cx: &Context,
        node: Option<&Controller<D>>,
    ) -> Option<&'static str> {
        let Some(node) = node.filter(|node| node.link().is_some()) else {
            return Some("the link is down");
        };
        match self.asked {
            Some(_) if !node.enquiries.is_verifying() => Some("the link was lost"),
            Some((_, sent)) if sent + cx.settings.timers.failure_after <= cx.now() => {
                Some(D::WORDS.silent)
            }
            _ => node.is_out(Outage::Lasting).then_some(D::WORDS.silent),
        }
    }

    fn rest(&self) -> Set<Sai> {
        self.asked.as_ref().map_or(self.to_ask.clone(), |(asked, _)| asked.union(&self.to_ask))
    }
}

impl Verification {
    fn note(&mut self, node: &PeerName, areas: Set<Sai>, verdict: Verdict) {
        if !areas.is_empty() {
            self.found.push(Verified { node: node.clone(), areas, verdict });
        }
    }

    /// An answer that comes after the controller was given up finds no job that has asked, and is dropped.
    pub fn answered(
        &mut self,
        node: &PeerName,
        judge: impl FnOnce(&Set<Sai>) -> Vec<(Set<Sai>, Verdict)>,
    ) {
        if let Some((asked, _)) = self.jobs.get_mut(node).and_then(|job| job.asked.take()) {
            judge(&asked).into_iter().for_each(|(areas, verdict)| self.note(node, areas, verdict));
        }
    }

    /// The link has refused the query as too long. Its limit is lower now, so the next is shorter.
    pub fn unsent(&mut self, node: &PeerName) {
        if let Some(job) = self.jobs.get_mut(node) {
            *job = Job { to_ask: job.rest(), asked: None };
        }
    }
}

impl<D: Dialect> Controllers<D> {
    pub(super) fn verify_areas(
        &mut self,
        cx: &mut Context,
        step: VerifyStep,
        found: &mut Vec<Verified>,
    ) -> bool {
        if step == VerifyStep::Begin {
            let job = |name: &PeerName| Job { to_ask: D::areas(&cx.mapping, name), asked: None };
            let jobs = self.nodes.keys().map(|name| (name.clone(), job(name))).collect();
            self.verification = Verification { jobs, found: Vec::new() };
        }
        let mut budget = cx.budget();
        for (name, mut job) in take(&mut self.verification.jobs) {
            let out_of_time = (step == VerifyStep::GiveUp).then_some("the time ran out");
            if let Some(reason) = job.obstacle(cx, self.nodes.get(&name)).or(out_of_time) {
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
        let Some(node) = self.nodes.get(name).filter(|node| node.is_idle()) else { return 0 };
        let limit = limit.min(node.max_areas(cx, &D::enquiry(cx, D::VERIFIED_BY))).max(1);
        let areas;
        (areas, job.to_ask) = job.to_ask.split_at(limit);
        job.asked = Some((areas.clone(), cx.now()));
        self.send_verifying_query(cx, name, &areas);
        areas.len()
    }
}

//! A request's way through the MMEs of a pool, after the first could not take it (L2, U20).

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Step;
use crate::codec::sbcap::Cause;
use crate::engine::base::Time;
use crate::engine::wire::sbcap::from_wire;
use crate::model::{PeerName, Version};

/// A step that has met no refusal has no round.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Rounds(Vec<Round>);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Round {
    version: Version,
    is_stop: bool,
    phase: Phase,
    /// Why the last whole round failed.
    failure: Option<Cause>,
    /// Since when every MME has called the tracking area unknown.
    unknown_since: Option<Time>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Phase {
    /// These MMEs could not do it, and the others have their turn.
    Trying(Vec<(PeerName, Option<Cause>)>),
    Paused,
    /// Waiting does not cure the cause: only a reconnect, a restart or a new request does.
    Abandoned,
}

impl Rounds {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_due(&self, step: Step) -> bool {
        self.of(step).is_none_or(|round| matches!(round.phase, Phase::Trying(_)))
    }

    pub fn is_paused(&self) -> bool {
        self.0.iter().any(|round| round.phase == Phase::Paused)
    }

    /// The MMEs that have had the step in this round, each with its cause. With none, the MME only
    /// asks for another try (L7).
    pub fn tried(&self, step: Step) -> &[(PeerName, Option<Cause>)] {
        if let Some(Round { phase: Phase::Trying(tried), .. }) = self.of(step) {
            tried
        } else {
            &[]
        }
    }

    pub fn has_tried(&self, step: Step, mme: &PeerName) -> bool {
        self.tried(step).iter().any(|(own, _)| own == mme)
    }

    /// Why the Stop or the write of a version has failed at every MME.
    pub fn failure(&self, version: Version) -> Option<Cause> {
        self.0.iter().filter(|round| round.version == version).find_map(|round| round.failure)
    }

    pub fn pass_on(&mut self, key: (Version, bool), mme: &PeerName, cause: Option<Cause>) {
        if let Phase::Trying(tried) = &mut self.entry(key).phase {
            tried.push((mme.clone(), cause));
        }
    }

    /// The step fails without a turn for further MMEs.
    pub fn fail(&mut self, key: (Version, bool), cause: Cause, all_asked: bool) {
        // An MME may know a tracking area only while one of its eNBs is connected.
        let may_pass = key.1 || cause == Cause::AREA_NOT_VALID || !from_wire(cause).is_permanent();
        let round = self.entry(key);
        round.phase = if all_asked && !may_pass { Phase::Abandoned } else { Phase::Paused };
        round.failure = Some(cause);
    }

    /// No MME is left to try. If all call the tracking area unknown, returns since how long they have.
    pub fn end(&mut self, step: Step, members: usize, now: Time) -> Option<Duration> {
        let (key, tried) = ((step.version(), step.is_stop()), self.tried(step));
        let (all_asked, causes) = (tried.len() >= members, tried.iter().map(|(_, cause)| *cause));
        let Some(causes) = causes.collect::<Option<Vec<_>>>() else {
            self.entry(key).phase = Phase::Paused;
            return None;
        };
        // "Unknown tracking area" is the cause only if no MME gave another.
        let cause = causes.into_iter().rfind(|&cause| cause != Cause::AREA_NOT_VALID);
        self.fail(key, cause.unwrap_or(Cause::AREA_NOT_VALID), all_asked);
        let is_unknown = all_asked && cause.is_none();
        is_unknown.then(|| now.since(*self.entry(key).unknown_since.get_or_insert(now)))
    }

    /// Starts the next round of the steps that pause, or of all.
    pub fn resume(&mut self, all: bool) {
        let waiting = self
            .0
            .iter_mut()
            .filter(|own| own.phase == Phase::Paused || all && own.phase == Phase::Abandoned);
        waiting.for_each(|round| round.phase = Phase::Trying(Vec::new()));
    }

    pub fn begin_anew(&mut self) {
        self.0.iter_mut().for_each(|round| round.phase = Phase::Trying(Vec::new()));
    }

    pub fn forget(&mut self, test: impl Fn(Version) -> bool) {
        self.0.retain(|round| !test(round.version));
    }

    pub fn retain(&mut self, test: impl Fn(Version, bool) -> bool) {
        self.0.retain(|round| test(round.version, round.is_stop));
    }

    fn of(&self, step: Step) -> Option<&Round> {
        self.0.iter().find(|own| (own.version, own.is_stop) == (step.version(), step.is_stop()))
    }

    fn entry(&mut self, (version, is_stop): (Version, bool)) -> &mut Round {
        let found = self.0.iter().position(|own| (own.version, own.is_stop) == (version, is_stop));
        let index = found.unwrap_or_else(|| {
            let phase = Phase::Trying(Vec::new());
            self.0.push(Round { version, is_stop, phase, failure: None, unknown_since: None });
            self.0.len() - 1
        });
        &mut self.0[index]
    }
}

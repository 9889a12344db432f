//! Checks the mapping against the network, with nothing put on air.

use std::sync::Arc;

use super::{Engine, Now};
use crate::mapping::Mapping;
use crate::model::{PeerName, Sai, Set};

/// The caller sets the pace: nodes are asked only in a step, each at most once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VerifyStep {
    /// Starts on the mapping in force, and forgets any earlier verification.
    Begin,
    Next,
    /// Ends it. What has no verdict yet is unchecked.
    GiveUp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Served,
    /// The node does not know the area or cannot serve it, for this reason.
    Doubtful(&'static str),
    Unchecked(&'static str),
}

/// Areas of one node with one verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verified {
    pub node: PeerName,
    pub areas: Set<Sai>,
    pub verdict: Verdict,
}

impl Engine {
    /// Does one step of a verification, and adds the new verdicts to `found`. Returns whether it is
    /// finished.
    pub fn verify(&mut self, step: VerifyStep, found: &mut Vec<Verified>, now: Now) -> bool {
        // Whatever else is due goes out first.
        self.advance(now);
        self.settle();
        let mut is_finished = true;
        for kind in self.core.kinds_mut() {
            is_finished &= kind.verify(&mut self.cx, step, found);
        }
        self.settle();
        is_finished
    }

    /// The mapping in force, to which the verdicts of a verification that begins now refer.
    pub fn mapping(&self) -> Arc<Mapping> {
        self.cx.mapping.clone()
    }
}

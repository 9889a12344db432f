//! Checks the mapping against the network, with nothing put on air.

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

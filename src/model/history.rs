//! The audit trail: who sent what, and when it reached where.

use std::borrow::Cow;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Areas, Content, GlobalEnbId, MessageId, PeerName, Serial, WarningType};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(clippy::enum_variant_names, reason = "these are the names of the API and the metrics")]
pub enum Direction {
    ToUmts,
    ToLte,
    ToGsm,
    ToNr,
}

/// What a request asks for, in either protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Procedure {
    /// WRITE-REPLACE or Write-Replace Warning.
    Write,
    /// KILL or Stop Warning.
    Stop,
    /// RESET or Stop-All.
    Reset,
    StatusQuery,
    LoadQuery,
    /// Of the settings and the mapping, by an operator. Its entry's direction means nothing.
    Reload,
}

/// How far a request has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// A CBC or an operator asked.
    Requested,
    /// The gateway sent a request to an RNC or MME. Logged, not stored.
    Sent,
    /// An RNC or MME did it in these areas.
    Confirmed,
    /// It was not done in these areas, or no longer holds there: a node refused, did not answer or
    /// has failed, or the gateway refused them to the CBC.
    Failed,
    /// The gateway answered the CBC. A cause means that it refused, wholly or in part.
    Answered,
    /// A finite warning reached the end of its life.
    Expired,
    /// The warning is on its way to these areas again, so they may be without it.
    Pending,
    /// These areas are done with the warning, though no node has confirmed a stop of it.
    Ended,
    /// An MME told how often these areas had broadcast a warning that was stopped.
    Counted,
}

/// One step in the life of a request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    pub at: SystemTime,
    pub direction: Direction,
    pub procedure: Procedure,
    pub stage: Stage,
    /// The CBC, operator, RNC or MME.
    pub peer: PeerName,
    /// Absent for a reset and a load query.
    pub warning: Option<(MessageId, Serial)>,
    pub areas: Areas,
    /// The standard's name for the cause of a failure, or `no-answer`.
    pub cause: Option<Cow<'static, str>>,
    /// Of a requested write.
    pub content: Option<Content>,
    pub warning_type: Option<WarningType>,
    /// In the history: since the CBC's request, or since the areas lost the warning. In the log and
    /// the metrics: since the request that this entry answers.
    pub elapsed: Option<Duration>,
    pub facts: Facts,
}

/// What only some entries have. It is stored by position, so a new variant goes at the end.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Facts {
    #[default]
    None,
    /// Of a requested write.
    Write(Box<WriteFacts>),
    /// The pool of the MME that is the entry's peer.
    Pool(PeerName),
    /// How many broadcasts the areas had made when they were stopped.
    Counts(Vec<(u16, Areas)>),
    /// The entry's areas are the CBC's own names, which were refused or which the mapping lacks.
    Unserved,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct WriteFacts {
    /// An SBc-AP request's List of TAIs and Warning Area List. Those of SABP are the entry's areas.
    pub lists: Vec<Areas>,
    pub enb: Option<GlobalEnbId>,
    /// The request named no area, which means all.
    pub is_everywhere: bool,
    pub period_seconds: u32,
    pub count: u16,
    pub coordinates: Option<Bytes>,
    /// The number of rows of the mapping in force, and the CRC-32 of its file.
    pub mapping: (u32, u32),
}

/// Causes in the history that are the gateway's own, and that a report gives a meaning to.
pub mod cause {
    pub const NOT_MAPPED: &str = "not in the mapping";
    /// An SBc-AP response has only one cause, which is "accepted" if any area took the warning.
    pub const ACCEPTED_IN_PART: &str = "accepted in part";
    pub const SUPERSEDED: &str = "superseded";
    pub const RAN_OUT: &str = "ran its course";
    /// The warning ceased to be wanted in areas that did not have it.
    pub const WITHDRAWN: &str = "withdrawn";
}

//! The audit trail: who sent what, and when it reached where.

use std::borrow::Cow;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::{Content, MessageId, PeerName, Sai, Serial, Set, Target, WarningType};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    ToUmts,
    ToLte,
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
    /// An RNC or MME did not do it in these areas, or did not answer.
    Failed,
    /// The gateway answered the CBC. A cause means that it refused, wholly or in part.
    Answered,
    /// A finite warning reached the end of its life.
    Expired,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Areas {
    /// Only how many service areas: the entries of the nodes name them.
    Count(u32),
    Service(Set<Sai>),
    Targets(Set<Target>),
}

impl Areas {
    pub fn count(&self) -> usize {
        match self {
            Self::Count(count) => *count as usize,
            Self::Service(areas) => areas.len(),
            Self::Targets(targets) => targets.len(),
        }
    }

    /// As operators read them, after the first `skip`.
    pub fn names(&self, skip: usize) -> Box<dyn Iterator<Item = String> + '_> {
        match self {
            Self::Count(_) => Box::new(std::iter::empty()),
            Self::Service(areas) => Box::new(areas.iter().skip(skip).map(Sai::to_string)),
            Self::Targets(targets) => Box::new(targets.iter().skip(skip).map(Target::to_string)),
        }
    }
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
    /// Since the request that this entry answers.
    pub elapsed: Option<Duration>,
}

/// The union of areas of one kind.
impl std::iter::Sum for Areas {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let (mut count, mut service, mut targets) = (0, Vec::new(), Vec::new());
        for part in parts {
            match part {
                Self::Count(own) => count += own,
                Self::Service(own) => service.push(own),
                Self::Targets(own) => targets.push(own),
            }
        }
        match (service.is_empty(), targets.is_empty()) {
            (false, _) => Self::Service(service.into_iter().sum()),
            (_, false) => Self::Targets(targets.into_iter().sum()),
            _ => Self::Count(count),
        }
    }
}

//! A request to an MME as one target sees it, and what an eNB makes of it (TS 36.413 clause 8.12).

use serde::{Deserialize, Serialize};

use super::Step;
use crate::engine::base::Time;
use crate::engine::node::shared::{self, Broadcast, Held};
use crate::model::{GlobalEnbId, PeerName, Version};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Request {
    pub mme: PeerName,
    pub op: Op,
    pub reach: Reach,
    pub stage: Stage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Op {
    Write(Broadcast),
    /// A write for the cells of one eNB, which may be empty.
    Reload(Broadcast, GlobalEnbId),
    Stop(Version),
}

/// Whether a request that an MME accepts gets to the target's cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Reach {
    Sure,
    /// It names a tracking area that the cell may or may not be in, or a restart has overtaken it.
    Maybe,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Stage {
    Sent,
    /// An indication has overtaken the response.
    Indicated,
    /// It is past `answer_timeout`, and the next MME has its turn (L2).
    Overdue,
    /// Its link has gone. The MME may deliver it until it accepts the next.
    Lost,
    /// The MME has accepted the write, and no indication has named the target yet.
    Accepted,
    /// The same, and without an indication by then the write counts as failed (L7).
    Awaited(Time),
}

impl Op {
    pub fn version(&self) -> Version {
        match self {
            Self::Write(copy) | Self::Reload(copy, _) => copy.version,
            Self::Stop(version) => *version,
        }
    }

    pub fn broadcast(&self) -> Option<&Broadcast> {
        if let Self::Write(copy) | Self::Reload(copy, _) = self { Some(copy) } else { None }
    }
}

impl Request {
    pub fn is_timely(&self) -> bool {
        matches!(self.stage, Stage::Sent | Stage::Indicated)
    }

    /// Whether the MME may still carry it out.
    pub fn is_open(&self) -> bool {
        !matches!(self.stage, Stage::Accepted | Stage::Awaited(_))
    }

    pub fn awaited_until(&self) -> Option<Time> {
        if let Stage::Awaited(until) = self.stage { Some(until) } else { None }
    }

    /// Whether its outcome has to be known before this step is worth sending.
    pub fn holds_up(&self, step: Step) -> bool {
        let is_awaited = self.awaited_until().is_some() && !step.is_stop();
        self.op.version() == step.version() && (self.is_timely() || is_awaited)
    }
}

impl shared::Request for Request {
    const PRIMARY_LINGERS: bool = true;

    fn land(&self, held: Held, outcome: &mut impl FnMut(Held)) {
        let same = held.filter(|own| own.version == self.op.version());
        match self.op {
            // A cell ignores a serial that it has, and any other that shares the channel is replaced.
            Op::Write(copy) => outcome(same.or(Some(copy))),
            Op::Reload(copy, _) => [held, Some(copy)].into_iter().for_each(outcome),
            Op::Stop(_) => outcome(held.filter(|_| same.is_none())),
        }
    }

    fn broadcast(&self) -> Option<&Broadcast> {
        self.op.broadcast()
    }

    fn broadcast_mut(&mut self) -> Option<&mut Broadcast> {
        if let Op::Write(copy) | Op::Reload(copy, _) = &mut self.op { Some(copy) } else { None }
    }

    fn is_under_way(&self) -> bool {
        self.is_open()
    }
}

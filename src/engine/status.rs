//! What the engine shows to operators. Areas are service areas toward UMTS and targets toward LTE.

use std::borrow::Cow;
use std::ops::Add;
use std::time::SystemTime;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::model::{Areas, Content, Direction, MessageId, PeerName, Serial, WarningType};

/// One version of a warning that is active, or whose stop is not yet confirmed everywhere.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WarningStatus {
    pub direction: Direction,
    pub message_id: MessageId,
    pub serial: Serial,
    /// Whether it is wanted anywhere. If not, only the identity and the coverage are known.
    pub active: bool,
    /// Kept for stopping only (P7).
    pub stale: bool,
    pub cbc: Option<PeerName>,
    pub since: Option<SystemTime>,
    /// Absent if it runs until stopped.
    pub until: Option<SystemTime>,
    pub content: Option<Content>,
    /// Each text with the number of its service areas, if the version has more than one.
    pub texts: Vec<(Content, usize)>,
    /// Warning Area Coordinates.
    pub coordinates: Option<Bytes>,
    pub warning_type: Option<WarningType>,
    /// Seconds, as broadcast; 0 with no content.
    pub period: u32,
    pub count: u16,
    pub coverage: Coverage,
}

/// A write that was refused in all its areas, and that nothing has made good since (P9).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refused {
    pub direction: Direction,
    pub message_id: MessageId,
    pub serial: Serial,
    pub cbc: PeerName,
    pub at: SystemTime,
    pub cause: &'static str,
    pub areas: usize,
    pub content: Option<Content>,
    pub warning_type: Option<WarningType>,
}

/// How many areas are in each state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Coverage {
    pub confirmed: usize,
    pub pending: usize,
    pub failed: usize,
    pub stopping: usize,
    /// Names in the request that the mapping lacks.
    #[serde(default)]
    pub unknown: usize,
}

impl Add for Coverage {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            confirmed: self.confirmed + other.confirmed,
            pending: self.pending + other.pending,
            failed: self.failed + other.failed,
            stopping: self.stopping + other.stopping,
            unknown: self.unknown + other.unknown,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AreaState {
    Confirmed,
    /// Wanted, and on its way.
    Pending,
    /// Wanted, and refused or out of reach.
    Failed,
    /// Not wanted, and perhaps still on air.
    Stopping,
    /// Asked for by a name that the mapping lacks.
    Unknown,
}

impl AreaState {
    pub(crate) const WAITING_FOR_MME: &str = "waiting for the MME";
    /// The MME had confirmed the warning before the gateway started, and has yet to do so again (L11).
    pub(crate) const RESTORED: &str = "confirmed before the start";

    /// Whether this is the reason of an area whose request is merely under way, at any kind of node.
    pub(crate) fn is_under_way(reason: &str) -> bool {
        reason.starts_with("waiting for the ") || Self::is_being_checked(reason)
    }

    /// The node had confirmed the warning, and is asked whether it has kept it.
    pub(crate) fn is_being_checked(reason: &str) -> bool {
        reason.starts_with("being checked at the ")
    }

    /// With no link to its node, that is the reason why an area waits. A node that `has_failed` (U22)
    /// is a reason to doubt what it had confirmed.
    pub(crate) fn at_node(
        known: (Self, &'static str),
        is_up: bool,
        has_failed: bool,
    ) -> (Self, &'static str) {
        match known.0 {
            Self::Pending | Self::Confirmed if has_failed && is_up => {
                (Self::Failed, "the node does not answer")
            }
            Self::Confirmed if has_failed => (Self::Failed, "link down"),
            Self::Pending if !is_up => (Self::Failed, "link down"),
            Self::Stopping if !is_up => (Self::Stopping, "link down"),
            _ => known,
        }
    }
}

/// Areas of a warning that are in one state, all for one reason.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Missing {
    /// An RNC or an MME pool. It is empty for areas that were refused or are unknown.
    pub node: PeerName,
    pub state: AreaState,
    pub reason: Cow<'static, str>,
    pub areas: Areas,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Gauges {
    pub active_warnings: usize,
    pub stale_warnings: usize,
    /// Summed over all warnings.
    pub coverage: Coverage,
    /// Service areas that are reported as unable to broadcast.
    pub areas_out_of_service: usize,
    pub refused_warnings: usize,
    /// Areas that are owed a RESET.
    pub resets_owed: usize,
}

impl Add for Gauges {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            active_warnings: self.active_warnings + other.active_warnings,
            stale_warnings: self.stale_warnings + other.stale_warnings,
            coverage: self.coverage + other.coverage,
            areas_out_of_service: self.areas_out_of_service + other.areas_out_of_service,
            refused_warnings: self.refused_warnings + other.refused_warnings,
            resets_owed: self.resets_owed + other.resets_owed,
        }
    }
}

/// What a new mapping would do to an active warning (P6).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shift {
    pub direction: Direction,
    pub message_id: MessageId,
    pub serial: Serial,
    pub gained: Areas,
    pub lost: Areas,
}

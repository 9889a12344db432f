//! What the engine shows to operators. Areas are service areas toward UMTS and targets toward LTE.

use std::ops::Add;
use std::time::SystemTime;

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
    pub warning_type: Option<WarningType>,
    /// Seconds, as broadcast; 0 with no content.
    pub period: u16,
    pub count: u16,
    pub coverage: Coverage,
}

/// How many areas are in each state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Coverage {
    pub confirmed: usize,
    pub pending: usize,
    pub failed: usize,
    pub stopping: usize,
}

impl Add for Coverage {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            confirmed: self.confirmed + other.confirmed,
            pending: self.pending + other.pending,
            failed: self.failed + other.failed,
            stopping: self.stopping + other.stopping,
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
}

impl AreaState {
    /// With no link to its node, that is the reason why an area waits.
    pub(crate) fn or_link_down(known: (Self, &'static str), is_up: bool) -> (Self, &'static str) {
        match known.0 {
            Self::Pending if !is_up => (Self::Failed, "link down"),
            Self::Stopping if !is_up => (Self::Stopping, "link down"),
            _ => known,
        }
    }
}

/// Areas in which the air may differ from what is wanted, all for one reason.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Missing {
    /// An RNC or an MME pool.
    pub node: PeerName,
    pub state: AreaState,
    pub reason: &'static str,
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
}

impl Add for Gauges {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            active_warnings: self.active_warnings + other.active_warnings,
            stale_warnings: self.stale_warnings + other.stale_warnings,
            coverage: self.coverage + other.coverage,
            areas_out_of_service: self.areas_out_of_service + other.areas_out_of_service,
        }
    }
}

/// What a new mapping would do to an active warning (P6).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shift {
    pub direction: Direction,
    pub message_id: MessageId,
    pub serial: Serial,
    pub gained: usize,
    pub lost: usize,
}

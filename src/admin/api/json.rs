//! What the API answers and the commands read. Fields may be added, but none renamed or removed.
//! Times are RFC 3339, in UTC.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::daemon::{ClusterRole, PeerRole};
use crate::engine::{AreaState, Coverage};
use crate::model::{Direction, MessageId, PeerName, Procedure, Protocol, Purpose, Serial, Stage};

#[derive(Serialize, Deserialize)]
pub struct Status {
    pub version: String,
    pub started: String,
    /// As `/-/ready` says.
    pub ready: bool,
    pub mapping: Mapping,
    pub reload: Reload,
    /// Absent on a standby.
    pub store: Option<Store>,
    pub cluster: Option<Cluster>,
}

#[derive(Serialize, Deserialize)]
pub struct Mapping {
    pub file: String,
    pub rows: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Reload {
    pub loaded: String,
    pub error: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Store {
    pub error: Option<String>,
    pub state_lost: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Cluster {
    pub node: String,
    pub role: ClusterRole,
    pub lease_age_seconds: f64,
    pub takeovers: u64,
    pub database_up: bool,
    pub mapping_mismatch: bool,
    pub nodes: Vec<ClusterNode>,
}

#[derive(Serialize, Deserialize)]
pub struct ClusterNode {
    pub name: String,
    pub role: ClusterRole,
    pub address: String,
}

#[derive(Serialize, Deserialize)]
pub struct Peers {
    pub peers: Vec<Peer>,
}

#[derive(Serialize, Deserialize)]
pub struct Peer {
    pub name: PeerName,
    pub role: PeerRole,
    pub protocol: Protocol,
    pub pool: Option<PeerName>,
    pub addresses: Vec<String>,
    pub up: bool,
    pub since: String,
    pub retiring: bool,
    pub last_error: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Warnings {
    /// This and the coverage are of all that match, whatever the page.
    pub total: usize,
    pub coverage: Coverage,
    pub warnings: Vec<Warning>,
    /// Newest first. They count in neither `total` nor `coverage`.
    #[serde(default)]
    pub refused: Vec<Refused>,
    #[serde(default)]
    pub resets: Vec<Reset>,
}

/// A warning that no area took.
#[derive(Serialize, Deserialize)]
pub struct Refused {
    pub message_id: MessageId,
    pub serial: Serial,
    pub name: Option<String>,
    pub kind: Purpose,
    pub direction: Direction,
    pub cbc: PeerName,
    pub at: String,
    pub cause: String,
    pub areas: usize,
    pub warning_type: Option<String>,
    pub text: Option<String>,
}

/// A RESET that a node has yet to confirm.
#[derive(Serialize, Deserialize)]
pub struct Reset {
    pub node: PeerName,
    pub areas: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Text {
    pub text: Option<String>,
    pub areas: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Warning {
    pub message_id: MessageId,
    pub serial: Serial,
    pub name: Option<String>,
    pub direction: Direction,
    pub state: WarningState,
    pub cbc: Option<PeerName>,
    pub since: Option<String>,
    pub until: Option<String>,
    pub period_seconds: Option<u32>,
    pub warning_type: Option<String>,
    pub text: Option<String>,
    pub coverage: Coverage,
    #[serde(default)]
    pub kind: Purpose,
    /// Empty unless it has different texts in different areas.
    #[serde(default)]
    pub texts: Vec<Text>,
    /// Warning Area Coordinates, in hexadecimal.
    pub coordinates: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WarningState {
    Active,
    /// Kept for stopping only (P7).
    Stale,
    /// Wanted nowhere, and perhaps still on air.
    Stopping,
}

#[derive(Serialize, Deserialize)]
pub struct MissingAreas {
    /// This and the reasons are of all areas, whatever the page.
    pub total: usize,
    pub reasons: Vec<Reason>,
    pub areas: Vec<MissingArea>,
}

#[derive(Serialize, Deserialize)]
pub struct Reason {
    pub state: AreaState,
    pub reason: String,
    pub areas: usize,
}

#[derive(Serialize, Deserialize)]
pub struct MissingArea {
    pub area: String,
    /// What the mapping calls the place.
    pub name: Option<String>,
    pub node: PeerName,
    pub state: AreaState,
    pub reason: String,
}

#[derive(Serialize, Deserialize)]
pub struct Stopped {
    /// Who asked, as the history has it.
    pub peer: PeerName,
    /// Why the stop is not stored yet. It goes on all the same.
    pub store_error: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct History {
    pub entries: Vec<Entry>,
    /// The `before` of the next page.
    pub next: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub id: u64,
    pub at: String,
    /// Absent for a reload.
    pub direction: Option<Direction>,
    pub procedure: Procedure,
    pub stage: Stage,
    pub peer: PeerName,
    pub message_id: Option<MessageId>,
    pub serial: Option<Serial>,
    pub areas: usize,
    /// Only on request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub area_names: Option<Vec<String>>,
    /// What the mapping calls those of them that it has a name for.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub places: BTreeMap<String, String>,
    pub cause: Option<String>,
    pub elapsed_seconds: Option<f64>,
    pub warning_type: Option<String>,
    pub text: Option<String>,
    pub content: Option<Content>,
}

/// What the CBC sent, octet for octet.
#[derive(Serialize, Deserialize)]
pub struct Content {
    pub coding_scheme: u8,
    pub hex: String,
}

//! How the cluster stands, as this node last saw it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ClusterRole {
    Active,
    #[default]
    Standby,
}

impl ClusterRole {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Standby => "standby",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct ClusterStatus {
    pub node: String,
    pub role: ClusterRole,
    /// Counts the times that any node acquired the lease.
    pub epoch: i64,
    /// Since the lease was last renewed, as far as this node knows.
    pub lease_age_seconds: f64,
    /// How often this process has taken the lease over from another.
    pub takeovers: u64,
    /// How often it has given the lease up, since it reached no RNC and no MME.
    pub offers: u64,
    pub database_up: bool,
    /// Whether a running node has another mapping than this one.
    pub mapping_mismatch: bool,
    /// How many running nodes this one cannot ask for their role.
    pub unreachable_nodes: usize,
    /// The running nodes by name, this one included.
    pub nodes: Vec<ClusterNode>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ClusterNode {
    pub name: String,
    pub role: ClusterRole,
    /// Where it serves HTTP.
    pub address: String,
    /// A fingerprint of its mapping; empty while that is being computed.
    pub mapping: String,
}

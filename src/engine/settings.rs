//! The settings that the rules depend on.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::codec::cbsp::PeriodCoding;
use crate::codec::sabp::Category;
use crate::model::{MessageId, PeerName, Protocol};

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub timers: Timers,
    pub cbcs: Vec<CbcSettings>,
    pub rncs: Vec<RncSettings>,
    pub bscs: Vec<BscSettings>,
    /// A pool tries its MMEs in this order.
    pub mmes: Vec<MmeSettings>,
    /// A set tries its AMFs in this order.
    pub amfs: Vec<AmfSettings>,
    pub max_warnings: usize,
    /// U3.
    pub widen_to_tracking_area: bool,
    /// U9: the first range that holds an identifier sets its category.
    pub categories: Vec<(RangeInclusive<u16>, Category)>,
    /// U19, U21.
    pub max_indication_bytes: usize,
    /// L9, in bits a second.
    pub available_bandwidth: u16,
    /// How much of a long job one step does, in units of about one area. The simulation lowers it,
    /// so that its small networks need several steps too.
    pub slice: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            timers: Timers::default(),
            cbcs: Vec::new(),
            rncs: Vec::new(),
            bscs: Vec::new(),
            mmes: Vec::new(),
            amfs: Vec::new(),
            max_warnings: 10_000,
            widen_to_tracking_area: true,
            categories: Vec::new(),
            max_indication_bytes: 1400,
            available_bandwidth: 20_480,
            slice: 4096,
        }
    }
}

impl Settings {
    /// U9.
    pub fn category(&self, message_id: MessageId) -> Category {
        match self.categories.iter().find(|(range, _)| range.contains(&message_id.0)) {
            Some(&(_, category)) => category,
            None if message_id.is_public_warning() => Category::High,
            None => Category::Normal,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timers {
    /// U17, L2, L7.
    pub answer_timeout: Duration,
    /// U14.
    pub request_timeout: Duration,
    /// U20.
    pub primary_lifetime: Duration,
    /// U20: the longest pause between two tries.
    pub max_backoff: Duration,
    /// U22: how often an RNC gets a LOAD QUERY.
    pub supervision_interval: Duration,
    /// U22, L12.
    pub failure_after: Duration,
    /// L8.
    pub count_wait: Duration,
    /// P5.
    pub store_timeout: Duration,
    /// How long the gateway tries to clear a removed node (P6) or an unknown tracking area (L9).
    pub retire_timeout: Duration,
    /// P7.
    pub restore_limit: Duration,
}

impl Default for Timers {
    fn default() -> Self {
        Self {
            answer_timeout: Duration::from_secs(2),
            request_timeout: Duration::from_secs(30),
            primary_lifetime: Duration::from_secs(60),
            max_backoff: Duration::from_secs(5),
            supervision_interval: Duration::from_secs(30),
            failure_after: Duration::from_secs(10),
            count_wait: Duration::from_millis(500),
            store_timeout: Duration::from_millis(50),
            retire_timeout: Duration::from_secs(24 * 3600),
            restore_limit: Duration::from_secs(3600),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct CbcSettings {
    pub name: PeerName,
    pub protocol: Protocol,
    pub respond: Respond,
    /// P4. Empty allows every identifier.
    pub message_ids: Vec<RangeInclusive<u16>>,
    /// Whether a SABP CBC has a `report_to` address.
    pub reachable: bool,
}

impl CbcSettings {
    pub fn allows(&self, id: MessageId) -> bool {
        self.message_ids.is_empty() || self.message_ids.iter().any(|range| range.contains(&id.0))
    }
}

/// When an SBc-AP CBC gets its answer (U17).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Respond {
    #[default]
    Aggregate,
    Immediate,
}

/// A BSC has these too, and is stored with them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RncSettings {
    pub name: PeerName,
    /// U14.
    pub max_areas: usize,
    /// How to reach the node, in the daemon's words. It is stored, so that a node that left the
    /// settings can be cleared after a restart too.
    pub endpoint: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct BscSettings {
    pub name: PeerName,
    /// F1: the protocol of the CBCs whose warnings it gets.
    pub from: Protocol,
    pub period_coding: PeriodCoding,
    /// G1.
    pub max_areas: usize,
    /// As [`RncSettings::endpoint`].
    pub endpoint: String,
}

impl BscSettings {
    /// An answer can list each cell twice, in 19 octets. Past 65,500 octets that aborts osmo-bsc.
    pub const MAX_AREAS: usize = 3000;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MmeSettings {
    pub name: PeerName,
    pub pool: PeerName,
    pub confirm: Confirm,
    /// L1. The lowest figure of its MMEs holds for a pool.
    pub max_areas: usize,
    /// As [`RncSettings::endpoint`].
    pub endpoint: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct AmfSettings {
    /// F1: the protocol of the CBCs whose warnings its set gets.
    pub from: Protocol,
    /// N1: an AMF set is a pool, so an AMF has the settings of an MME and is stored with them.
    pub member: MmeSettings,
}

/// What shows that a target took a warning (L7).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Confirm {
    #[default]
    Response,
    Indication,
}

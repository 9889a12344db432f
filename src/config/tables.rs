//! The tables that describe the gateway itself, with their defaults.

use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use tracing::Level;

use super::Secret;
use super::document::Table;
use super::value::{self, choice, duration, integer, list, listener, multi_homed, size};
use crate::codec::MAX_PDU_OCTETS;
use crate::codec::sabp::Category;
use crate::engine::{Settings, Timers};
use crate::store::Server;

pub const SABP_PORT: u16 = 3452;
pub const CBSP_PORT: u16 = 48049;
pub const SBCAP_PORT: u16 = 29168;
/// RFC 6951.
pub const SCTP_UDP_PORT: u16 = 9899;
const MILLISECOND: Duration = Duration::from_millis(1);

/// Which SCTP stack carries SBc-AP, toward CBCs and MMEs alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SctpTransport {
    /// The kernel's, else `Raw`.
    #[default]
    Auto,
    Kernel,
    Raw,
    Udp,
}

impl SctpTransport {
    const NAMES: [(&str, Self); 4] =
        [("auto", Self::Auto), ("kernel", Self::Kernel), ("raw", Self::Raw), ("udp", Self::Udp)];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    pub fn is_single_homed(self) -> bool {
        matches!(self, Self::Raw | Self::Udp)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sbcap {
    /// The addresses of one endpoint, all with one port. Empty if nothing listens.
    pub listen: Vec<SocketAddr>,
    pub transport: SctpTransport,
    pub udp_port: u16,
    /// Indications to CBCs are split at this size (U19).
    pub max_indication_bytes: usize,
}

impl Sbcap {
    pub(super) fn read(table: Table, defaults: &Settings) -> Self {
        Self {
            listen: table.get("listen", multi_homed(listener(SBCAP_PORT))).unwrap_or_default(),
            transport: table.get("transport", choice(&SctpTransport::NAMES)).unwrap_or_default(),
            udp_port: table.get("udp_port", integer(0..=u16::MAX)).unwrap_or(SCTP_UDP_PORT),
            max_indication_bytes: table
                .get("max_indication_bytes", size(128..=MAX_PDU_OCTETS))
                .unwrap_or(defaults.max_indication_bytes),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sabp {
    pub listen: Option<SocketAddr>,
    /// What LOAD QUERY reports for an idle area, in bits a second (L9).
    pub available_bandwidth: u16,
}

impl Sabp {
    pub(super) fn read(table: Table, defaults: &Settings) -> Self {
        Self {
            listen: table.get("listen", listener(SABP_PORT)),
            // The range of Available-Bandwidth in TS 25.419.
            available_bandwidth: table
                .get("available_bandwidth", integer(0..=20_480))
                .unwrap_or(defaults.available_bandwidth),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cbsp {
    /// Where the BSCs that open their own link connect (G1).
    pub listen: Option<SocketAddr>,
}

impl Cbsp {
    pub(super) fn read(table: Table) -> Self {
        Self { listen: table.get("listen", listener(CBSP_PORT)) }
    }
}

pub fn timers(table: Table) -> Timers {
    let timer = |key, default| table.get(key, duration(MILLISECOND)).unwrap_or(default);
    let wait = |key, default| table.get(key, duration(Duration::ZERO)).unwrap_or(default);
    let default = Timers::default();
    Timers {
        answer_timeout: timer("answer_timeout", default.answer_timeout),
        request_timeout: timer("request_timeout", default.request_timeout),
        primary_lifetime: timer("primary_lifetime", default.primary_lifetime),
        max_backoff: timer("max_backoff", default.max_backoff),
        supervision_interval: timer("supervision_interval", default.supervision_interval),
        failure_after: timer("failure_after", default.failure_after),
        count_wait: wait("count_wait", default.count_wait),
        store_timeout: wait("store_timeout", default.store_timeout),
        retire_timeout: timer("retire_timeout", default.retire_timeout),
        restore_limit: timer("restore_limit", default.restore_limit),
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limits {
    pub max_warnings: usize,
    /// To one peer.
    pub max_queued_bytes: usize,
    /// From one peer.
    pub max_connections: usize,
}

impl Limits {
    pub(super) fn read(table: Table, defaults: &Settings) -> Self {
        Self {
            max_warnings: table
                .get("max_warnings", integer(1..=10_000_000))
                .unwrap_or(defaults.max_warnings),
            max_queued_bytes: table
                .get("max_queued_bytes", size(1024..=1 << 30))
                .unwrap_or(16 << 20),
            max_connections: table.get("max_connections", integer(1..=1024)).unwrap_or(8),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Log {
    pub format: LogFormat,
    pub level: Level,
}

impl Log {
    pub(super) fn read(table: Table) -> Self {
        let formats = [("text", LogFormat::Text), ("json", LogFormat::Json)];
        let levels = [
            ("error", Level::ERROR),
            ("warn", Level::WARN),
            ("info", Level::INFO),
            ("debug", Level::DEBUG),
            ("trace", Level::TRACE),
        ];
        Self {
            format: table.get("format", choice(&formats)).unwrap_or_default(),
            level: table.get("level", choice(&levels)).unwrap_or(Level::INFO),
        }
    }
}

/// A pcap file of all PDUs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Capture {
    pub file: PathBuf,
    pub max_bytes: u64,
}

impl Capture {
    pub(super) fn read(table: Table) -> Option<Self> {
        let max_bytes = table.get("max_bytes", size(1024..=1 << 40)).unwrap_or(100 << 20);
        let file = table.require("file", table.path())?;
        if file.extension().is_none_or(|extension| extension != "pcap") {
            return table.refuse("file", "the gateway replaces this file, so it must end in .pcap");
        }
        Some(Self { file, max_bytes })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct History {
    pub retention: Duration,
    pub max_entries: u64,
}

impl History {
    pub(super) fn read(table: Table) -> Self {
        let retention = table.get("retention", duration(Duration::from_secs(1)));
        Self {
            retention: retention.unwrap_or(Duration::from_secs(90 * 24 * 3600)),
            max_entries: table.get("max_entries", integer(1..=1_000_000_000)).unwrap_or(1_000_000),
        }
    }
}

/// An active and a standby node that share a database.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cluster {
    pub node: String,
    /// A URL, which may hold a password.
    pub postgres: Secret,
    /// [`Secret::read`] reads it.
    pub password_file: Option<PathBuf>,
    pub lease: Duration,
    /// Where the other nodes reach this one's HTTP server, if not at `[http] listen`.
    pub advertise: Option<SocketAddr>,
}

impl Cluster {
    pub(super) fn read(table: Table) -> Option<Self> {
        let node = table.require("node", value::name);
        let postgres = table.require("postgres", |value| {
            let url = value::string(value)?;
            Server::check_url(url).map_err(|cause| cause.to_string())?;
            Ok(Secret(url.to_owned()))
        });
        let password_file = table.get("password_file", table.path());
        let lease =
            table.get("lease", duration(100 * MILLISECOND)).unwrap_or(Duration::from_secs(3));
        let advertise = table.get("advertise", value::remote(super::http::PORT));
        Some(Self { node: node?.to_string(), postgres: postgres?, password_file, lease, advertise })
    }
}

pub fn category(table: Table) -> Option<Vec<(RangeInclusive<u16>, Category)>> {
    let names = [
        ("high", Category::High),
        ("normal", Category::Normal),
        ("background", Category::Background),
        ("default", Category::Default),
    ];
    let ranges = table.require("message_ids", list(value::message_ids));
    let category = table.require("category", choice(&names))?;
    Some(ranges?.into_iter().map(|range| (range, category)).collect())
}

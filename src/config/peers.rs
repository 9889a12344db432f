//! The CBCs, RNCs, BSCs and MMEs, and how to reach them.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::HttpEndpoint;
use super::document::Table;
use super::tables::{CBSP_PORT, SABP_PORT, SBCAP_PORT, SCTP_UDP_PORT};
use super::value::{self, choice, host, integer, list, multi_homed, remote};
use crate::codec::cbsp::PeriodCoding;
use crate::engine::{BscSettings, CbcSettings, Confirm, MmeSettings, Respond, RncSettings};
use crate::model::{PeerName, Protocol};

/// The most areas that a list of either protocol can hold.
const MAX_AREAS: usize = 65_535;
const CBC_PROTOCOLS: [(&str, Protocol); 2] = [("sbcap", Protocol::Sbcap), ("sabp", Protocol::Sabp)];

/// How to open a SABP or CBSP connection.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TcpEndpoint {
    pub address: SocketAddr,
    pub source: Option<IpAddr>,
    pub dscp: Option<u8>,
}

/// How to open an SBc-AP association.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SctpEndpoint {
    /// At least one, all with one port.
    pub addresses: Vec<SocketAddr>,
    /// The peer's, for SCTP over UDP.
    pub udp_port: u16,
    /// Empty leaves the choice to the system.
    pub sources: Vec<IpAddr>,
    pub dscp: Option<u8>,
}

/// How to reach a node. Its text is stored, so the names of the fields must not change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Endpoint {
    Tcp(TcpEndpoint),
    Sctp(SctpEndpoint),
    Http(HttpEndpoint),
}

impl Endpoint {
    /// Reads the `endpoint` of the engine's settings.
    pub fn parse(text: &str) -> Result<Self, serde_json::Error> {
        serde_json::from_str(text)
    }

    pub fn to_text(&self) -> String {
        serde_json::to_string(self).expect("addresses and numbers have a JSON form")
    }
}

impl TcpEndpoint {
    fn read(table: Table, address: Option<SocketAddr>) -> Option<Self> {
        let (source, dscp) = (table.get("source", host), dscp(table));
        let address = address?;
        check_families(table, source.as_slice(), &[address]);
        Some(Self { address, source, dscp })
    }
}

impl SctpEndpoint {
    fn read(table: Table) -> Option<Self> {
        let udp_port = table.get("udp_port", integer(1..=u16::MAX)).unwrap_or(SCTP_UDP_PORT);
        let (sources, dscp) = (table.get("source", list(host)).unwrap_or_default(), dscp(table));
        let addresses = table.require("addresses", multi_homed(remote(SBCAP_PORT)))?;
        check_families(table, &sources, &addresses);
        Some(Self { addresses, udp_port, sources, dscp })
    }
}

pub(super) fn dscp(table: Table) -> Option<u8> {
    table.get("dscp", integer(0..=63))
}

fn check_families(table: Table, sources: &[IpAddr], addresses: &[SocketAddr]) {
    let is_reachable = |to: &&SocketAddr| {
        sources.is_empty() || sources.iter().any(|source| source.is_ipv4() == to.is_ipv4())
    };
    if let Some(address) = addresses.iter().find(|address| !is_reachable(address)) {
        table.report(
            "source",
            format!("it cannot reach {address}, which is of the other IP version"),
        );
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cbc {
    pub name: PeerName,
    pub protocol: Protocol,
    /// Where it may connect from (P4).
    pub addresses: Vec<IpAddr>,
    pub respond: Respond,
    /// The identifiers that it may use (P4). Empty allows them all.
    pub message_ids: Vec<RangeInclusive<u16>>,
    /// Where a SABP CBC takes reports while it has no connection open (L12).
    pub report_to: Option<TcpEndpoint>,
}

impl Cbc {
    pub(super) fn read(table: Table) -> Option<Self> {
        let moments = [("aggregate", Respond::Aggregate), ("immediate", Respond::Immediate)];
        let name = table.require("name", value::name);
        let protocol = table.require("protocol", choice(&CBC_PROTOCOLS));
        let addresses = table.require("addresses", list(host)).unwrap_or_default();
        let respond = table.get("respond", choice(&moments)).unwrap_or_default();
        let message_ids = table.get("message_ids", list(value::message_ids)).unwrap_or_default();
        let report_to = TcpEndpoint::read(table, table.get("report_to", remote(SABP_PORT)));
        Self::check_keys(table, protocol?);
        Some(Self { name: name?, protocol: protocol?, addresses, respond, message_ids, report_to })
    }

    /// A key that would have no effect is refused, so that nobody relies on it.
    fn check_keys(table: Table, protocol: Protocol) {
        let (idle, cause) = match protocol {
            Protocol::Sabp => {
                ("respond", "only for protocol \"sbcap\"; SABP answers for each area")
            }
            _ => ("report_to", "only for protocol \"sabp\""),
        };
        if table.has(idle) {
            table.report(idle, cause);
        }
        for key in
            ["source", "dscp"].into_iter().filter(|key| table.has(key) && !table.has("report_to"))
        {
            table.report(
                key,
                "it applies to connections to `report_to`, which this CBC does not have",
            );
        }
    }

    pub(super) fn engine_settings(&self) -> CbcSettings {
        CbcSettings {
            name: self.name.clone(),
            protocol: self.protocol,
            respond: self.respond,
            message_ids: self.message_ids.clone(),
            reachable: self.report_to.is_some(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rnc {
    pub name: PeerName,
    /// Numbers its virtual cells.
    pub id: u16,
    /// The most service areas in one request (U14).
    pub max_areas: usize,
    pub endpoint: TcpEndpoint,
}

impl Rnc {
    pub(super) fn read(table: Table) -> Option<Self> {
        let name = table.require("name", value::name);
        let id = table.require("id", integer(0..=4095));
        let max_areas = table.get("max_areas", integer(1..=MAX_AREAS)).unwrap_or(1000);
        let endpoint = TcpEndpoint::read(table, table.require("address", remote(SABP_PORT)))?;
        Some(Self { name: name?, id: id?, max_areas, endpoint })
    }

    pub(super) fn engine_settings(&self) -> RncSettings {
        let endpoint = Endpoint::Tcp(self.endpoint.clone()).to_text();
        RncSettings { name: self.name.clone(), max_areas: self.max_areas, endpoint }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bsc {
    pub name: PeerName,
    /// Numbers its virtual cells, in one range with the RNCs (F4).
    pub id: u16,
    /// The protocol of the CBCs whose warnings it gets (F1).
    pub from: Protocol,
    pub period_coding: PeriodCoding,
    /// The most cells in one request (G1).
    pub max_areas: usize,
    /// It connects to `[cbsp]` from the IP address of `endpoint`, and is not called.
    pub opens_link: bool,
    pub endpoint: TcpEndpoint,
}

impl Bsc {
    pub(super) fn read(table: Table, cbcs: &[Cbc]) -> Option<Self> {
        let codings = [("standard", PeriodCoding::Standard), ("plain", PeriodCoding::Plain)];
        let name = table.require("name", value::name);
        let id = table.require("id", integer(0..=4095));
        let from = protocol_served(table, cbcs);
        let period_coding = table.get("period_coding", choice(&codings));
        let period_coding = period_coding.unwrap_or(PeriodCoding::Standard);
        let max_areas = table.get("max_areas", integer(1..=BscSettings::MAX_AREAS)).unwrap_or(1000);
        let openers = [("gateway", false), ("bsc", true)];
        let opens_link = table.get("opened_by", choice(&openers)).unwrap_or_default();
        for key in ["source", "dscp"].into_iter().filter(|key| opens_link && table.has(key)) {
            table.report(key, "only for a link that the gateway opens");
        }
        let endpoint = TcpEndpoint::read(table, table.require("address", remote(CBSP_PORT)))?;
        Some(Self { name: name?, id: id?, from, period_coding, max_areas, opens_link, endpoint })
    }

    pub(super) fn engine_settings(&self) -> BscSettings {
        BscSettings {
            name: self.name.clone(),
            from: self.from,
            period_coding: self.period_coding,
            max_areas: self.max_areas,
            endpoint: Endpoint::Tcp(self.endpoint.clone()).to_text(),
        }
    }
}

pub(super) fn protocol_served(table: Table, cbcs: &[Cbc]) -> Protocol {
    table.get("from", choice(&CBC_PROTOCOLS)).unwrap_or_else(|| only_protocol(table, cbcs))
}

pub(super) fn confirm(table: Table) -> Confirm {
    let proofs = [("response", Confirm::Response), ("indication", Confirm::Indication)];
    table.get("confirm", choice(&proofs)).unwrap_or_default()
}

/// Whose warnings a node gets if it has no `from`. That is clear while the CBCs have one protocol.
fn only_protocol(table: Table, cbcs: &[Cbc]) -> Protocol {
    let first = cbcs.first().map_or(Protocol::Sbcap, |cbc| cbc.protocol);
    if !table.has("from") && cbcs.iter().any(|cbc| cbc.protocol != first) {
        let cause = "there are CBCs of both protocols, so say whose warnings this node gets: \
                     \"sbcap\" or \"sabp\"";
        table.report("from", cause);
    }
    first
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mme {
    pub name: PeerName,
    pub pool: PeerName,
    pub confirm: Confirm,
    /// The most cells or tracking areas in one request (L1).
    pub max_areas: usize,
    pub endpoint: SctpEndpoint,
}

impl Mme {
    pub(super) fn read(table: Table) -> Option<Self> {
        let name = table.require("name", value::name);
        let pool = table.get("pool", value::name).or_else(|| name.clone());
        let confirm = confirm(table);
        let max_areas = table.get("max_areas", integer(1..=MAX_AREAS)).unwrap_or(MAX_AREAS);
        let endpoint = SctpEndpoint::read(table)?;
        Some(Self { name: name?, pool: pool?, confirm, max_areas, endpoint })
    }

    pub(super) fn engine_settings(&self) -> MmeSettings {
        MmeSettings {
            name: self.name.clone(),
            pool: self.pool.clone(),
            confirm: self.confirm,
            max_areas: self.max_areas,
            endpoint: Endpoint::Sctp(self.endpoint.clone()).to_text(),
        }
    }
}

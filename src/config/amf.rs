//! The AMFs, and how to reach them.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::document::Table;
use super::peers::{Cbc, Endpoint, confirm, dscp, protocol_served};
use super::value::{self, host, integer, list};
use crate::codec::n50::Url;
use crate::engine::{AmfSettings, Confirm, MmeSettings};
use crate::model::{PeerName, Protocol};

/// The most areas that a Warning Area List of NGAP can hold.
const MAX_AREAS: usize = 65_535;

/// How to open an HTTP/2 connection to an AMF.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HttpEndpoint {
    pub url: Url,
    pub source: Option<IpAddr>,
    pub dscp: Option<u8>,
    /// Where it may connect from to notify, besides the addresses of its URL (N4).
    #[serde(default)]
    pub notifies_from: Vec<IpAddr>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Amf {
    pub name: PeerName,
    pub set: PeerName,
    /// The protocol of the CBCs whose warnings its set gets (F1).
    pub from: Protocol,
    pub confirm: Confirm,
    /// The most cells or tracking areas in one request (L1).
    pub max_areas: usize,
    pub endpoint: HttpEndpoint,
}

impl Amf {
    pub(super) fn read(table: Table, cbcs: &[Cbc]) -> Option<Self> {
        let name = table.require("name", value::name);
        let set = table.get("set", value::name).or_else(|| name.clone());
        let (from, confirm) = (protocol_served(table, cbcs), confirm(table));
        let max_areas = table.get("max_areas", integer(1..=MAX_AREAS)).unwrap_or(MAX_AREAS);
        let (source, dscp) = (table.get("source", host), dscp(table));
        let notifies_from = table.get("notifies_from", list(host)).unwrap_or_default();
        let url = table.require("url", value::url)?;
        let endpoint = HttpEndpoint { url, source, dscp, notifies_from };
        Some(Self { name: name?, set: set?, from, confirm, max_areas, endpoint })
    }

    pub(super) fn engine_settings(&self) -> AmfSettings {
        let member = MmeSettings {
            name: self.name.clone(),
            pool: self.set.clone(),
            confirm: self.confirm,
            max_areas: self.max_areas,
            endpoint: Endpoint::Http(self.endpoint.clone()).to_text(),
        };
        AmfSettings { from: self.from, member }
    }
}

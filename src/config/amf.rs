//! The AMFs, and where they send their notifications.

use std::net::{IpAddr, SocketAddr};

use axum::http::Uri;
use serde::{Deserialize, Serialize};
use toml::de::DeValue;

use super::document::Table;
use super::peers::{Cbc, Endpoint, confirm, dscp, protocol_served};
use super::value::{self, Parsed, host, integer, listener};
use crate::engine::{AmfSettings, Confirm, MmeSettings};
use crate::model::{PeerName, Protocol};

pub const N50_PORT: u16 = 9170;
/// The most areas that a Warning Area List of NGAP can hold.
const MAX_AREAS: usize = 65_535;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct N50 {
    /// Where the AMFs send their notifications (N3).
    pub listen: Option<SocketAddr>,
}

impl N50 {
    pub(super) fn read(table: Table) -> Self {
        Self { listen: table.get("listen", listener(N50_PORT)) }
    }
}

/// How to open an HTTP/2 connection to an AMF.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HttpEndpoint {
    /// The `apiRoot` of TS 29.501 clause 4.4.1, with no slash at its end.
    pub url: String,
    pub source: Option<IpAddr>,
    pub dscp: Option<u8>,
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
        let endpoint = HttpEndpoint { url: table.require("url", api_root)?, source, dscp };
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

fn api_root(value: &DeValue) -> Parsed<String> {
    let expected = "expected a URL such as \"http://amf-1.example:8080\"";
    let text = value::string(value)?;
    let url: Uri = text.parse().map_err(|_| expected)?;
    let (Some(scheme @ ("http" | "https")), Some(authority)) = (url.scheme_str(), url.authority())
    else {
        return Err(expected.into());
    };
    if url.query().is_some() || text.contains(['#', '@']) {
        return Err("an AMF's URL has no user, query or fragment".into());
    }
    let has_port = authority.as_str() != authority.host();
    if authority.host().is_empty() || has_port && authority.port_u16().is_none_or(|port| port == 0)
    {
        return Err("an AMF's URL has a host, and perhaps a port from 1 to 65535".into());
    }
    let (authority, prefix) = (authority.as_str().to_lowercase(), url.path().trim_end_matches('/'));
    Ok(format!("{scheme}://{authority}{prefix}"))
}

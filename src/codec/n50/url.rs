//! The URL under which one end of N50 serves.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use http::Uri;
use serde::{Deserialize, Serialize};

const MESSAGES: &str = "/namf-comm/v1/non-ue-n2-messages";

/// An `apiRoot` (TS 29.501 clause 4.4.1): a scheme, an authority, and perhaps a path.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Url {
    pub uses_tls: bool,
    /// In lower case, and without the brackets of an IPv6 address.
    pub host: String,
    pub port: u16,
    /// Empty, or with a slash at its start and none at its end.
    pub path: String,
}

impl Url {
    pub fn address(&self) -> Option<IpAddr> {
        self.host.parse::<IpAddr>().ok().map(|address| address.to_canonical())
    }

    pub fn origin(&self) -> Self {
        Self { path: String::new(), ..self.clone() }
    }

    pub fn has_origin_of(&self, other: &Self) -> bool {
        (self.uses_tls, &self.host, self.port) == (other.uses_tls, &other.host, other.port)
    }

    /// `rest` begins with a slash, and has only characters that a path may have.
    pub fn join(&self, rest: &str) -> Self {
        Self { path: format!("{}{rest}", self.path), ..self.clone() }
    }

    pub fn transfer(&self) -> Self {
        self.join(MESSAGES).join("/transfer")
    }

    pub fn subscriptions(&self) -> Self {
        self.join(MESSAGES).join("/subscriptions")
    }

    /// Where a `Location` header leads from here.
    pub fn resolve(&self, location: &str) -> Result<Self, String> {
        match location.starts_with('/') && !location.starts_with("//") {
            true => format!("{}{location}", self.origin()).parse(),
            false => location.parse(),
        }
    }

    pub fn uri(&self) -> Uri {
        // Every part has been parsed as a part of a URI. An empty one is refused when it is sent.
        self.to_string().parse().unwrap_or_default()
    }
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let uri: Uri = text.parse().map_err(|error| format!("it is not a URL: {error}"))?;
        let (uses_tls, usual_port) = match uri.scheme_str() {
            Some("http") => (false, 80),
            Some("https") => (true, 443),
            _ => return Err("it must begin with http:// or https://".into()),
        };
        let host = uri.host().filter(|host| !host.is_empty()).ok_or("it has no host")?;
        let authority = uri.authority().map_or("", |authority| authority.as_str());
        if authority.contains('@') || uri.query().is_some() || text.contains('#') {
            return Err("it may have no user, query or fragment".into());
        }
        let port = match uri.port_u16() {
            None if authority == host => usual_port,
            Some(port @ 1..) => port,
            _ => return Err("its port must be from 1 to 65535".into()),
        };
        let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(ipv6) => ipv6.parse::<IpAddr>().map_err(|error| error.to_string())?.to_string(),
            None => host.to_ascii_lowercase(),
        };
        Ok(Self { uses_tls, host, port, path: uri.path().trim_end_matches('/').into() })
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { host, port, path, .. } = self;
        let scheme = if self.uses_tls { "https" } else { "http" };
        match host.contains(':') {
            true => write!(f, "{scheme}://[{host}]:{port}{path}"),
            false => write!(f, "{scheme}://{host}:{port}{path}"),
        }
    }
}

impl TryFrom<String> for Url {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Url> for String {
    fn from(url: Url) -> Self {
        url.to_string()
    }
}

//! libpq's connection URL. Its errors never quote it, because any part could be a password.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;

use super::parameters;
use super::tls::Tls;
use crate::store::{Error, Result};

/// Where Debian's and Red Hat's libpq look when a URL has no host.
const SOCKET_DIRECTORY: &str = "/var/run/postgresql";

#[derive(Clone, Debug)]
pub struct Host {
    /// A name, an address, or the directory of a Unix socket.
    pub name: String,
    /// From `hostaddr`. The name is then only for the certificate.
    pub address: Option<IpAddr>,
    pub port: u16,
}

#[derive(Clone)]
pub struct Url {
    pub hosts: Vec<Host>,
    pub password: Option<String>,
    pub tls: Tls,
    pub connect_timeout: Duration,
    /// What the client takes as it is, such as the user and the database.
    pub config: Config,
}

/// The parameters `host`, `hostaddr` and `port`, which replace what stands before the path.
#[derive(Default)]
struct Lists {
    names: Vec<String>,
    addresses: Vec<String>,
    ports: Vec<String>,
}

impl Url {
    pub fn parse(text: &str) -> Result<Self> {
        let rest = (text.strip_prefix("postgresql://").or(text.strip_prefix("postgres://")))
            .ok_or_else(|| wrong("must start with postgresql://"))?;
        let (credentials, rest) = split_credentials(rest)?;
        let (user, password) = split(credentials, ':');
        let (rest, query) = split(rest, '?');
        let (hosts, database) = split(rest, '/');

        let (mut url, mut lists) = (Self::default(), Lists::parse(hosts)?);
        let parts = [("user", user), ("password", password), ("dbname", database)];
        let query = query.split('&').filter(|part| !part.is_empty()).map(|part| split(part, '='));
        for (name, value) in parts.into_iter().chain(query) {
            let (name, value) = (decode(name)?, decode(value)?);
            let list = || value.split(',').map(str::to_owned).collect();
            match name.as_str() {
                "host" => lists.names = list(),
                "hostaddr" => lists.addresses = list(),
                "port" => lists.ports = list(),
                _ => parameters::set(&mut url, &name, value)?,
            }
        }
        url.hosts = lists.into_hosts()?;
        url.tls.check().map_err(wrong)?;
        Ok(url)
    }
}

impl Default for Url {
    fn default() -> Self {
        let (mut config, connect_timeout) = (Config::new(), Duration::from_secs(15));
        config.keepalives_idle(Duration::from_secs(30));
        Self { hosts: Vec::new(), password: None, tls: Tls::default(), connect_timeout, config }
    }
}

/// An `@` may also stand in the value of a parameter. Anywhere else after a `/` or `?`, it more
/// likely ends a password that lacks its escapes, which must not pass for a host or a database.
fn split_credentials(text: &str) -> Result<(&str, &str)> {
    let (before, query) = split(text, '?');
    let end = if parameters::is_known(split(query, '=').0) { before.len() } else { text.len() };
    let Some(at) = text[..end].rfind('@') else { return Ok(("", text)) };
    if text[..at].contains(['/', '?']) {
        return Err(wrong("needs %2F, %3F and %40 for a /, ? or @ inside a value"));
    }
    Ok((&text[..at], &text[at + 1..]))
}

impl Lists {
    fn parse(hosts: &str) -> Result<Self> {
        let mut lists = Self::default();
        for host in hosts.split(',') {
            let (name, port) = match host.strip_prefix('[') {
                Some(rest) => {
                    let (address, rest) = rest.split_once(']').ok_or_else(|| wrong("lacks a ]"))?;
                    (address, rest.strip_prefix(':').unwrap_or(rest))
                }
                None => split(host, ':'),
            };
            lists.names.push(decode(name)?);
            lists.ports.push(decode(port)?);
        }
        Ok(lists)
    }

    fn into_hosts(self) -> Result<Vec<Host>> {
        let Self { mut names, mut addresses, mut ports } = self;
        let count = names.len().max(addresses.len());
        for list in [&mut names, &mut addresses] {
            if list.iter().all(String::is_empty) {
                list.resize(count, String::new());
            }
        }
        if let [port] = &ports[..] {
            ports = vec![port.clone(); count];
        }
        if [&names, &addresses, &ports].iter().any(|list| list.len() != count) {
            return Err(wrong("needs as many of host, hostaddr and port as of each other"));
        }
        (0..count).map(|nth| Host::new(&names[nth], &addresses[nth], &ports[nth])).collect()
    }
}

impl Host {
    fn new(name: &str, address: &str, port: &str) -> Result<Self> {
        if name.starts_with('@') {
            return Err(wrong("names an abstract socket, which cbgw cannot use"));
        }
        let name = [name, address].into_iter().find(|text| !text.is_empty());
        let address = (!address.is_empty()).then(|| address.parse()).transpose();
        let port = if port.is_empty() { Some(5432) } else { port.parse().ok() };
        Ok(Self {
            name: name.unwrap_or(SOCKET_DIRECTORY).to_owned(),
            address: address.map_err(|_| wrong("has a hostaddr that is not an IP address"))?,
            port: (port.filter(|port| *port > 0))
                .ok_or_else(|| wrong("has a port that is not a number from 1 to 65535"))?,
        })
    }

    pub fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with('/')
    }

    /// An IPv6 address with a zone is left to the client, since an [`IpAddr`] would lose the zone.
    pub fn needs_look_up(&self) -> bool {
        let is_address = split(&self.name, '%').0.parse::<IpAddr>().is_ok();
        self.address.is_none() && !self.is_socket() && !is_address
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { name, port, .. } = self;
        if name.contains(':') { write!(f, "[{name}]:{port}") } else { write!(f, "{name}:{port}") }
    }
}

fn split(text: &str, separator: char) -> (&str, &str) {
    text.split_once(separator).unwrap_or((text, ""))
}

fn decode(text: &str) -> Result<String> {
    let text = percent_decode_str(text).decode_utf8().ok().filter(|text| !text.contains('\0'));
    Ok(text.ok_or_else(|| wrong("has a % escape that is not text"))?.into_owned())
}

pub fn wrong(cause: &str) -> Error {
    Error::Misconfigured(format!("the PostgreSQL URL {cause}"))
}

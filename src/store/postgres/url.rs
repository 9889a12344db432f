//! libpq's connection URL. Its errors never quote it, because any part could be a password.

use std::fmt;
use std::path::PathBuf;

use percent_encoding::percent_decode_str;

use crate::store::{Error, Result};

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum SslMode {
    Disable,
    #[default]
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Clone, Debug)]
pub struct Host {
    /// A name, an address, or the directory of a Unix socket.
    pub name: String,
    pub port: u16,
}

#[derive(Clone, Default)]
pub struct Url {
    pub hosts: Vec<Host>,
    pub user: Option<String>,
    pub password: Option<String>,
    pub database: Option<String>,
    pub ssl_mode: SslMode,
    pub root_certificates: Option<PathBuf>,
}

impl Url {
    pub fn parse(text: &str) -> Result<Self> {
        let rest = (text.strip_prefix("postgresql://").or(text.strip_prefix("postgres://")))
            .ok_or_else(|| wrong("must start with postgresql://"))?;
        let (credentials, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        if credentials.contains(['/', '?']) {
            return Err(wrong("needs %2F, %3F and %40 for a /, ? or @ inside a value"));
        }
        let (user, password) = split(credentials, ':');
        let (rest, parameters) = split(rest, '?');
        let (hosts, database) = split(rest, '/');
        let mut url = Self {
            hosts: hosts.split(',').map(Host::parse).collect::<Result<_>>()?,
            user: decode(user)?,
            password: decode(password)?,
            database: decode(database)?,
            ..Self::default()
        };
        for parameter in parameters.split('&').filter(|parameter| !parameter.is_empty()) {
            let (name, value) = split(parameter, '=');
            url.set(name, decode(value)?.unwrap_or_default())?;
        }
        if url.ssl_mode >= SslMode::VerifyCa && url.root_certificates.is_none() {
            return Err(wrong("needs sslrootcert=FILE to verify the server"));
        }
        Ok(url)
    }

    fn set(&mut self, name: &str, value: String) -> Result<()> {
        match (name, value.as_str()) {
            ("sslmode", "disable") => self.ssl_mode = SslMode::Disable,
            ("sslmode", "prefer") => self.ssl_mode = SslMode::Prefer,
            ("sslmode", "require") => self.ssl_mode = SslMode::Require,
            ("sslmode", "verify-ca") => self.ssl_mode = SslMode::VerifyCa,
            ("sslmode", "verify-full") => self.ssl_mode = SslMode::VerifyFull,
            ("sslmode", _) => {
                return Err(wrong(
                    "needs sslmode disable, prefer, require, verify-ca or verify-full",
                ));
            }
            ("sslrootcert", _) => self.root_certificates = Some(value.into()),
            ("user", _) => self.user = Some(value),
            // The writable host is always the one chosen.
            ("target_session_attrs", "read-write" | "primary" | "any") => {}
            _ => {
                return Err(wrong(
                    "takes no parameters but sslmode, sslrootcert, user and \
                     target_session_attrs=read-write",
                ));
            }
        }
        Ok(())
    }
}

impl Host {
    fn parse(text: &str) -> Result<Self> {
        let (name, port) = match text.strip_prefix('[') {
            Some(rest) => {
                let (address, rest) = rest.split_once(']').ok_or_else(|| wrong("lacks a ]"))?;
                (address, rest.strip_prefix(':').unwrap_or(rest))
            }
            None => split(text, ':'),
        };
        let port = if port.is_empty() { Some(5432) } else { port.parse().ok() };
        Ok(Self {
            name: decode(name)?.ok_or_else(|| wrong("lacks a host"))?,
            port: (port.filter(|port| *port > 0))
                .ok_or_else(|| wrong("has a port that is not a number from 1 to 65535"))?,
        })
    }

    pub fn is_socket(&self) -> bool {
        self.name.starts_with('/')
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { name, port } = self;
        if name.contains(':') { write!(f, "[{name}]:{port}") } else { write!(f, "{name}:{port}") }
    }
}

fn split(text: &str, separator: char) -> (&str, &str) {
    text.split_once(separator).unwrap_or((text, ""))
}

fn decode(text: &str) -> Result<Option<String>> {
    let text = percent_decode_str(text).decode_utf8().ok().filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| wrong("has a % escape that is not text"))?;
    Ok((!text.is_empty()).then(|| text.into_owned()))
}

fn wrong(cause: &str) -> Error {
    Error::Misconfigured(format!("the PostgreSQL URL {cause}"))
}

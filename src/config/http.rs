//! `[http]`, for the gateway and for the commands that call it.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::de::DeTable;

use super::certificate::{Certificate, CertificateFiles};
use super::document::Table;
use super::value::listener;
use super::{Config, ConfigErrors, Token, keys, read_text};
use crate::map::Backdrop;

pub(super) const PORT: u16 = 9168;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Http {
    pub listen: SocketAddr,
    /// That of `token_file`, then each `[[token]]`. There is one unless `listen` is on loopback.
    pub tokens: Vec<Token>,
    /// Present for HTTPS.
    pub certificate_files: Option<CertificateFiles>,
    /// What those files held at [`Config::read_secrets`].
    pub certificate: Option<Certificate>,
    /// A GeoJSON outline to draw under the maps.
    pub backdrop_file: Option<PathBuf>,
    /// What that file held at [`Self::read_backdrop`].
    pub backdrop: Option<Arc<Backdrop>>,
}

impl Default for Http {
    fn default() -> Self {
        let listen = (Ipv4Addr::LOCALHOST, PORT).into();
        Self {
            listen,
            tokens: Vec::new(),
            certificate_files: None,
            certificate: None,
            backdrop_file: None,
            backdrop: None,
        }
    }
}

impl Http {
    /// How many connections the server keeps open.
    pub const MAX_CONNECTIONS: usize = 256;

    pub(super) fn read(root: Table) -> Self {
        let table = root.table("http");
        let listen = table.get("listen", listener(PORT)).unwrap_or(Self::default().listen);
        if !listen.ip().is_loopback() && !table.has("token_file") && !root.has_tables("token") {
            let cause = "other hosts could reload the gateway and stop warnings; \
                         set `token_file`, or add a [[token]]";
            table.report("listen", cause);
        }
        let unnamed = table.get("token_file", table.path()).map(Token::unnamed);
        let tokens = unnamed.into_iter().chain(Token::read_all(root)).collect();
        let certificate_files = CertificateFiles::read(table);
        let backdrop_file = table.get("backdrop_file", table.path());
        Self { listen, tokens, certificate_files, backdrop_file, ..Self::default() }
    }

    /// A fault is only returned as a warning, since no gateway should stay down for a picture.
    pub(super) fn read_backdrop(&mut self) -> Option<String> {
        let file = self.backdrop_file.as_ref()?;
        let read = Backdrop::read(file).map(|backdrop| self.backdrop = Some(backdrop.into()));
        read.err().map(|cause| format!("{}: {cause}; the maps have no backdrop", file.display()))
    }

    /// Reads the tokens, the certificate and its key, and returns what is wrong with them.
    pub(super) fn read_what_is_sound(&mut self) -> Vec<String> {
        let mut faults =
            Vec::from_iter(self.tokens.iter_mut().filter_map(|it| it.read_secret().err()));
        for (index, token) in self.tokens.iter().enumerate().filter(|(_, it)| it.secret.is_some()) {
            if let Some(twin) = self.tokens[..index].iter().find(|it| it.secret == token.secret) {
                let (token, twin) = (token.describe(), twin.describe());
                faults.push(format!("{token} is the same as {twin}; give each its own value"));
            }
        }
        match self.certificate_files.as_ref().map(CertificateFiles::load).transpose() {
            Ok(certificate) => self.certificate = certificate,
            Err(cause) => faults.push(cause),
        }
        faults
    }

    /// Reads this table from settings that may have faults, so that a reload of those reaches the
    /// gateway, which refuses and counts it. Fails only if a fault may hide the address.
    pub fn find(settings: &Path) -> Result<Self, ConfigErrors> {
        let text = read_text(settings)?;
        let whole = Config::parse(&text, settings).map(|config| config.http);
        whole.or_else(|errors| Self::salvage(&text, settings).ok_or(errors))
    }

    fn salvage(text: &str, settings: &Path) -> Option<Self> {
        let is_toml = DeTable::parse(text).is_ok();
        let sound = if is_toml { text.to_owned() } else { sound_lines(text) };
        let root = DeTable::parse_recoverable(&sound).0.into_inner();
        let table = root.get("http").and_then(|http| http.get_ref().as_table());
        let listen = match table.and_then(|table| table.get("listen")) {
            Some(listen) => listener(PORT)(listen.get_ref()).ok()?,
            None => {
                means_default_address(text, table.filter(|_| is_toml)).then(Self::default)?.listen
            }
        };
        let folder = settings.parent().unwrap_or(Path::new(""));
        let path = |table: Option<&DeTable>, key: &str| {
            Some(folder.join(table?.get(key)?.get_ref().as_str()?))
        };
        let named = root.get("token").and_then(|tokens| tokens.get_ref().as_array());
        let named =
            named.into_iter().flatten().filter_map(|it| path(it.get_ref().as_table(), "file"));
        let tokens =
            path(table, "token_file").into_iter().chain(named).map(Token::unnamed).collect();
        let files = path(table, "certificate_file").zip(path(table, "key_file"));
        let certificate_files =
            files.map(|(certificate, key)| CertificateFiles { certificate, key });
        Some(Self { listen, tokens, certificate_files, ..Self::default() })
    }
}

/// The default address may be another gateway's. So faulty settings with no `listen` are taken to
/// mean it only if their `[http]` is sound, or if they have no trace of that table.
fn means_default_address(text: &str, http: Option<&DeTable>) -> bool {
    let is_sound =
        http.is_some_and(|it| it.keys().all(|key| keys::is_known("http", key.get_ref())));
    let is_mentioned = text.lines().any(|line| {
        line.split('#').next().is_some_and(|line| line.to_lowercase().contains("http"))
    });
    is_sound || !is_mentioned && !text.trim().is_empty()
}

/// The lines that are TOML by themselves. A broken heading still ends the table before it.
fn sound_lines(text: &str) -> String {
    let mend = |line| match DeTable::parse(line) {
        Ok(_) => line,
        Err(_) if line.trim_start().starts_with('[') => "[[broken]]",
        Err(_) => "",
    };
    Vec::from_iter(text.lines().map(mend)).join("\n")
}

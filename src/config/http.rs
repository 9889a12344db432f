//! `[http]`, for the gateway and for the commands that call it.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use toml::de::DeTable;

use super::document::Table;
use super::value::listener;
use super::{Config, ConfigErrors, Secret, read_text};

pub(super) const PORT: u16 = 9168;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Http {
    pub listen: SocketAddr,
    /// Present if `listen` is not a loopback address.
    pub token_file: Option<PathBuf>,
    /// What that file held at [`Self::read_token`].
    pub token: Option<Secret>,
}

impl Default for Http {
    fn default() -> Self {
        Self { listen: (Ipv4Addr::LOCALHOST, PORT).into(), token_file: None, token: None }
    }
}

impl Http {
    /// How many connections the server keeps open.
    pub const MAX_CONNECTIONS: usize = 256;

    pub(super) fn read(table: Table) -> Self {
        let listen = table.get("listen", listener(PORT)).unwrap_or(Self::default().listen);
        if !listen.ip().is_loopback() && !table.has("token_file") {
            let cause = "other hosts could reload the gateway and stop warnings; set `token_file`";
            table.report("listen", cause);
        }
        Self { listen, token_file: table.get("token_file", table.path()), token: None }
    }

    /// A step of its own, since whoever checks `settings` may lack the right to read the token.
    pub fn read_token(&mut self, settings: &Path) -> Result<(), ConfigErrors> {
        let Some(file) = &self.token_file else { return Ok(()) };
        self.token = Some(Secret::read_token(file).map_err(|error| {
            let cause = format!("`token_file` {} cannot be used: {error}", file.display());
            ConfigErrors::of_file(settings, cause)
        })?);
        Ok(())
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
        let (root, _) = DeTable::parse_recoverable(&sound);
        let table = root.get_ref().get("http").and_then(|http| http.get_ref().as_table());
        let value = |key: &str| Some(table?.get(key)?.get_ref());
        let token_file = value("token_file").and_then(|file| file.as_str());
        let listen = match value("listen") {
            Some(listen) => listener(PORT)(listen).ok()?,
            // The default address may be another gateway's, so it is no guess to make.
            None => {
                let is_plain = is_toml
                    && table.is_some_and(|table| table.len() == usize::from(token_file.is_some()));
                let is_absent = !text.lines().any(|line| {
                    line.split('#').next().is_some_and(|line| line.to_lowercase().contains("http"))
                });
                (is_plain || is_absent && !text.trim().is_empty()).then(Self::default)?.listen
            }
        };
        let folder = settings.parent().unwrap_or(Path::new(""));
        Some(Self { listen, token_file: token_file.map(|file| folder.join(file)), token: None })
    }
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

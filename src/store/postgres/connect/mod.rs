//! From a URL to a connection: its hosts, their addresses, the login, and the choice of one server.

mod finder;
mod login;
mod parameters;
mod refusal;
mod tls;
mod url;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{env, fmt, fs};

use ring::hmac;

pub use finder::Finder;
pub use login::{Connection, Identity};

use self::url::{Host, Url};
use super::Progress;
use crate::resolver::Names;
use crate::store::{Error, Result};

/// Where the database is and how to log in. Shows as its hosts alone.
///
/// The clones are one node's: they share what it has seen, and keep its sessions on one server.
#[derive(Clone)]
pub struct Server {
    url: Url,
    password_file: Option<PathBuf>,
    /// The most that a call takes, or half as much again if it has to connect first. A commit of
    /// megabytes gets longer.
    pub timeout: Duration,
    names: Names,
    memory: Arc<Mutex<Memory>>,
}

#[derive(Default)]
struct Memory {
    chosen: Option<Identity>,
    moves: u64,
    seen: Progress,
    key: Option<hmac::Key>,
}

impl Server {
    /// Checks the URL and the files, without connecting. Relative paths start at `base`.
    ///
    /// The password comes from `password_file`, else from the URL, else from `PGPASSWORD`. The
    /// files are read again for each connection, so they can be changed under a running gateway.
    pub fn new(url: &str, password_file: Option<&Path>, base: &Path) -> Result<Self> {
        let mut url = Url::parse(url)?;
        url.tls.start_paths_at(base);
        let password_file = password_file.map(|path| base.join(path));
        let (names, memory) = Default::default();
        let server = Self { url, password_file, timeout: Duration::from_secs(2), names, memory };
        server.password()?;
        server.url.tls.connector()?;
        Ok(server)
    }

    /// The part of [`Self::new`] that reads no file.
    pub fn check_url(url: &str) -> Result<()> {
        Url::parse(url).map(drop)
    }

    /// The latest write that this node has made or seen, on any server.
    pub fn seen(&self) -> Progress {
        self.memory().seen
    }

    /// Adds to what this node has seen.
    pub fn remember(&self, progress: Progress) {
        let seen = &mut self.memory().seen;
        if progress.compare(seen).is_ge() {
            *seen = progress;
        }
    }

    /// How often this node has gone on to another server or timeline, which may lack its commits.
    pub fn moves(&self) -> u64 {
        self.memory().moves
    }

    /// Replaces what this node has seen.
    pub(super) fn follow(&self, progress: Progress) {
        self.memory().seen = progress;
    }

    /// The secret that the nodes share, as last read. Schema version 1 has none.
    pub fn key(&self) -> Option<hmac::Key> {
        self.memory().key.clone()
    }

    pub(super) fn note_secret(&self, secret: Option<&str>) {
        self.memory().key =
            secret.map(|secret| hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()));
    }

    /// The server that all of this node's sessions use.
    pub(super) fn chosen(&self) -> Option<Identity> {
        self.memory().chosen
    }

    /// How long one login may take, over as many calls as that needs.
    pub(super) fn login_limit(&self) -> Duration {
        self.url.connect_timeout.max(self.timeout)
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn password(&self) -> Result<Option<String>> {
        let Some(path) = &self.password_file else {
            return Ok(self.url.password.clone().or_else(|| env::var("PGPASSWORD").ok()));
        };
        let text = fs::read_to_string(path).map_err(|error| {
            let path = path.display();
            Error::Misconfigured(format!("cannot read the password file {path}: {error}"))
        })?;
        Ok(Some(text.trim_end_matches(['\r', '\n']).to_owned()))
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.url.hosts.iter().map(Host::to_string).collect::<Vec<_>>().join(","))
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Server({self})")
    }
}

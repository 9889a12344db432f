//! Finds the writable host, and says why if there is none.

use std::error::Error as _;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::time::Duration;
use std::{env, fmt, fs, io, iter};

use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};
use tokio_postgres::config::{self, TargetSessionAttrs};
use tokio_postgres::{Client, Config};

use super::tls;
use super::url::{Host, SslMode, Url};
use crate::store::{Error, Result};

/// Moves a client's messages for as long as it is polled. Dropping it closes the socket.
pub type Driver = Pin<Box<dyn Future<Output = Result<()>> + Send>>;

/// Where the database is and how to log in. Shows as its hosts alone.
#[derive(Clone)]
pub struct Server {
    url: Url,
    password_file: Option<PathBuf>,
    /// The most that a call takes, connecting included. A commit of megabytes gets longer.
    pub timeout: Duration,
}

impl Server {
    /// Checks the URL and the files, without connecting. Relative paths start at `base`.
    ///
    /// The password comes from `password_file`, else from the URL, else from `PGPASSWORD`. The
    /// files are read again for each connection, so they can be changed under a running gateway.
    pub fn new(url: &str, password_file: Option<&Path>, base: &Path) -> Result<Self> {
        let mut url = Url::parse(url)?;
        url.root_certificates = url.root_certificates.map(|path| base.join(path));
        let password_file = password_file.map(|path| base.join(path));
        let server = Self { url, password_file, timeout: Duration::from_secs(2) };
        server.password()?;
        tls::connector(&server.url)?;
        Ok(server)
    }

    /// The part of [`Self::new`] that reads no file.
    pub fn check_url(url: &str) -> Result<()> {
        Url::parse(url).map(drop)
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

    /// Tries all hosts at once, so that a silent one does not use up the time of the others.
    pub(super) async fn connect(&self, name: &str, deadline: Instant) -> Result<(Client, Driver)> {
        let (password, tls) = (self.password()?, tls::connector(&self.url)?);
        let mut attempts = JoinSet::new();
        for host in self.url.hosts.iter().cloned() {
            let (config, tls) = (self.config(&host, name, password.as_deref()), tls.clone());
            attempts.spawn(async move { (host, timeout_at(deadline, config.connect(tls)).await) });
        }
        let (mut causes, mut permanent) = (Vec::new(), true);
        while let Some(Ok((host, attempt))) = attempts.join_next().await {
            let (cause, lasts) = match attempt {
                Ok(Ok((client, connection))) => {
                    return Ok((client, Box::pin(async { Ok(connection.await?) })));
                }
                Ok(Err(error)) => (describe(&error), is_permanent(&error)),
                Err(_) => ("no answer in time".to_owned(), false),
            };
            causes.push(format!("{host}: {cause}"));
            permanent &= lasts;
        }
        causes.sort();
        Err(classify(format!("cannot connect to PostgreSQL at {}", causes.join("; ")), permanent))
    }

    fn config(&self, host: &Host, name: &str, password: Option<&str>) -> Config {
        let mut config = Config::new();
        config.host(&host.name).port(host.port).application_name(name);
        config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        config.keepalives_idle(Duration::from_secs(30));
        config.ssl_mode(match self.url.ssl_mode {
            _ if host.is_socket() => config::SslMode::Disable,
            SslMode::Disable => config::SslMode::Disable,
            SslMode::Prefer => config::SslMode::Prefer,
            _ => config::SslMode::Require,
        });
        if let Some(user) = &self.url.user {
            config.user(user);
        }
        if let Some(database) = &self.url.database {
            config.dbname(database);
        }
        if let Some(password) = password {
            config.password(password);
        }
        config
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

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        classify(format!("PostgreSQL: {}", describe(&error)), is_permanent(&error))
    }
}

fn classify(message: String, permanent: bool) -> Error {
    if permanent { Error::Misconfigured(message) } else { Error::Unavailable(message) }
}

fn describe(error: &tokio_postgres::Error) -> String {
    if let Some(refusal) = error.as_db_error() {
        return refusal.message().to_owned();
    }
    let causes = iter::successors(error.source(), |&cause| cause.source());
    causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"))
}

fn is_permanent(error: &tokio_postgres::Error) -> bool {
    if let Some(code) = error.code() {
        // SQLSTATE classes: authorization, unknown database, missing privilege or object.
        return ["28", "3D", "42"].iter().any(|class| code.code().starts_with(class));
    }
    match error.source().map(|cause| cause.downcast_ref::<io::Error>()) {
        Some(Some(cause)) => cause.get_ref().is_some_and(|inner| inner.is::<rustls::Error>()),
        // The client's own findings: no password to give, or a server without TLS.
        Some(None) => true,
        None => false,
    }
}

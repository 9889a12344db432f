//! Logs in at one address, prepares the session, and learns which server that is.

use std::fmt;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::Once;
use std::time::{Duration, SystemTime};

use tokio::time::timeout;
use tokio_postgres::config::SslMode as Encryption;
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls::SslMode;
use super::url::Host;
use super::{Server, refusal};
use crate::store::postgres::progress::{Progress, Timeline};
use crate::store::postgres::schema;
use crate::store::{Error, Result};

/// The server's defaults must not weaken a commit or change what a statement sees. The timeouts
/// clear away what a vanished client has left. A plan that was made while a table was small must
/// still walk the index in order when it is large, and the penalty on other plans must not set off
/// the JIT compiler.
const SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false)
        WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET statement_timeout = '60s';
    SET idle_in_transaction_session_timeout = '60s';
    SET tcp_keepalives_idle = 30;
    SET tcp_keepalives_interval = 10;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET jit = off";

/// The name of a log file begins with the timeline. The control file has it only after the first
/// checkpoint that follows a promotion.
const TIMELINE: &str = "
    SELECT set_config('cbgw.system_id', system_identifier::text, false)::bigint,
        set_config('cbgw.timeline', timeline::text, false)::bigint
    FROM pg_control_system(),
        CAST(('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32) AS bigint) timeline";

/// One way to a server.
pub struct Route {
    pub host: Host,
    /// Unless the host is a socket or an address itself.
    pub address: Option<IpAddr>,
}

/// One run of one server, by whichever address, proxy or pooler it was reached.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Identity {
    /// `None` where a hosted service withholds it.
    pub timeline: Option<Timeline>,
    started: SystemTime,
}

/// A session on a server that allows writes.
pub struct Connection {
    pub client: Client,
    pub driver: Driver,
    pub identity: Identity,
    /// Of the backend.
    pub pid: i32,
    pub has_schema: bool,
    pub(super) progress: Progress,
    pub(super) route: String,
}

/// Moves a client's messages for as long as it is polled. Dropping it closes the socket.
pub struct Driver(Pin<Box<dyn Future<Output = Result<()>> + Send>>);

impl Driver {
    /// Says goodbye, without which a server with TLS logs each visit as an error.
    pub(super) async fn close(self, client: Client) {
        drop(client);
        let _ = timeout(Duration::from_millis(100), self.0).await;
    }

    pub async fn alongside<T>(&mut self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::select! {
            biased;
            done = work => done,
            closed = &mut self.0 => {
                closed.and(Err(Error::Unavailable("PostgreSQL: connection closed".into())))
            }
        }
    }
}

/// What all routes share, with the files as they are now.
#[derive(Clone)]
pub struct Login {
    config: Config,
    mode: SslMode,
    has_roots: bool,
    tls: MakeRustlsConnect,
}

impl Login {
    pub fn new(server: &Server, name: &str) -> Result<Self> {
        let mut config = server.url.config.clone();
        config.application_name(name);
        if let Some(password) = server.password()? {
            config.password(password);
        }
        let tls = &server.url.tls;
        Ok(Self { config, mode: tls.mode(), has_roots: tls.roots.is_some(), tls: tls.connector()? })
    }

    pub async fn at(&self, route: &Route) -> Result<Connection> {
        let (client, mut driver) = self.negotiate(route).await?;
        if driver.alongside(is_read_only(&client)).await? {
            driver.close(client).await;
            return Err(Error::Unavailable("database does not allow writes".into()));
        }
        let (identity, pid, progress) = driver.alongside(prepare(&client)).await?;
        let (has_schema, progress) = (progress.is_some(), progress.unwrap_or_default());
        let route = route.to_string();
        Ok(Connection { client, driver, identity, pid, has_schema, progress, route })
    }

    /// As in libpq, `allow` and `prefer` try the other way if the server refuses the first.
    async fn negotiate(&self, route: &Route) -> Result<(Client, Driver)> {
        let (first, second) = match self.mode {
            _ if route.host.is_socket() => (Encryption::Disable, None),
            SslMode::Disable => (Encryption::Disable, None),
            SslMode::Allow => (Encryption::Disable, Some(Encryption::Require)),
            SslMode::Prefer => (Encryption::Prefer, Some(Encryption::Disable)),
            _ => (Encryption::Require, None),
        };
        let refused = match self.open(route, first).await {
            Ok(opened) => return Ok(opened),
            Err(refused) => refused,
        };
        let Some(second) = second.filter(|_| refusal::may_depend_on_tls(&refused, self.has_roots))
        else {
            return Err(refusal::of_login(&[refused]));
        };
        match self.open(route, second).await {
            Ok(opened) if second == Encryption::Disable => {
                static WARNING: Once = Once::new();
                let cause = refusal::of_login(&[refused]);
                WARNING
                    .call_once(|| tracing::warn!(%route, %cause, "PostgreSQL is used without TLS"));
                Ok(opened)
            }
            opened => opened.map_err(|again| refusal::of_login(&[refused, again])),
        }
    }

    async fn open(
        &self,
        Route { host, address }: &Route,
        encryption: Encryption,
    ) -> std::result::Result<(Client, Driver), tokio_postgres::Error> {
        let mut config = self.config.clone();
        config.host(&host.name).port(host.port).ssl_mode(encryption);
        if let Some(address) = address {
            config.hostaddr(*address);
        }
        let (client, connection) = config.connect(self.tls.clone()).await?;
        Ok((client, Driver(Box::pin(async { Ok(connection.await?) }))))
    }
}

async fn is_read_only(client: &Client) -> Result<bool> {
    let select = "SELECT current_setting('transaction_read_only')::boolean";
    Ok(client.query_typed_one(select, &[]).await?.try_get(0)?)
}

/// Also returns the backend's process, and how far the database has got if it has a schema.
async fn prepare(client: &Client) -> Result<(Identity, i32, Option<Progress>)> {
    let settings = format!("{SETTINGS}; SET cbgw.known_version = {}", schema::VERSION);
    let (settings, backend, timeline, progress) = tokio::join!(
        client.batch_execute(&settings),
        client.query_typed_one("SELECT pg_postmaster_start_time(), pg_backend_pid()", &[]),
        timeline(client),
        progress(client),
    );
    let backend = settings.and(backend)?;
    let identity = Identity { timeline: timeline?, started: backend.try_get(0)? };
    Ok((identity, backend.try_get(1)?, progress?))
}

async fn timeline(client: &Client) -> Result<Option<Timeline>> {
    match client.query_typed_one(TIMELINE, &[]).await {
        Ok(row) => Ok(Some(Timeline { system: row.try_get(0)?, number: row.try_get(1)? })),
        Err(error) if error.as_db_error().is_some() => Ok(None),
        Err(error) => Err(error.into()),
    }
}

async fn progress(client: &Client) -> Result<Option<Progress>> {
    if !schema::exists(client).await? {
        return Ok(None);
    }
    let select = format!("SELECT {} FROM cbgw.head", Progress::COLUMNS);
    Progress::read(&client.query_typed_one(&select, &[]).await?).map(Some)
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.host)?;
        self.address.iter().try_for_each(|address| write!(f, " ({address})"))
    }
}

//! One blocking connection that keeps its deadlines and replaces itself.

use std::collections::hash_map::{Entry, HashMap};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::time::{Instant, timeout_at};
use tokio_postgres::types::{FromSqlOwned, ToSql};
use tokio_postgres::{Client, Row, Statement};

use super::connect::{Connection, Finder, Identity, Server};
use super::schema;
use crate::store::{Error, Result};

pub type Values<'a> = &'a [&'a (dyn ToSql + Sync)];

/// `cbgw.evict` goes by the first name, and so spares the long transaction of the second.
const NAME: &str = "cbgw";
const TRANSACTION_NAME: &str = "cbgw store migrate";

/// A pooler may have given the backend to another client since, whose statement began later.
const END_ABANDONED: &str = "
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE pid = $1 AND pid <> pg_backend_pid() AND usename = current_user AND state <> 'idle'
        AND query_start < clock_timestamp() - make_interval(secs => $2)";

pub struct Session {
    server: Server,
    /// Inside one transaction, which a new connection would not continue.
    in_transaction: bool,
    link: Option<Link>,
    abandoned: Option<Abandoned>,
    finder: Finder,
    runtime: Option<Runtime>,
}

struct Link {
    connection: Connection,
    statements: HashMap<&'static str, Statement>,
}

/// The backend of a call that failed. While it waits for a synchronous replica or a lock it does
/// not notice that its client has left, so the next connection ends it.
#[derive(Clone, Copy)]
struct Abandoned {
    server: Identity,
    pid: i32,
    at: Instant,
}

impl Session {
    /// Connects at the first call.
    pub fn new(server: &Server) -> Self {
        let (link, abandoned, finder, runtime) = Default::default();
        Self { server: server.clone(), in_transaction: false, link, abandoned, finder, runtime }
    }

    /// A session whose calls all belong to one transaction, until a `COMMIT`.
    pub fn transaction(server: &Server) -> Result<Self> {
        let mut session = Self::new(server);
        session.in_transaction = true;
        session.connect_patiently()?;
        session.query("BEGIN", &[])?;
        Ok(session)
    }

    pub fn server(&self) -> &Server {
        &self.server
    }

    /// The server that answered the last call.
    pub fn identity(&self) -> Option<Identity> {
        self.link.as_ref().map(|link| link.connection.identity)
    }

    pub fn deadline(&self, extra: Duration) -> Instant {
        Instant::now() + self.server.timeout + extra
    }

    /// Runs a statement that does no harm if it runs twice.
    pub fn query(&mut self, sql: &'static str, values: Values) -> Result<Vec<Row>> {
        let deadline = self.deadline(Duration::ZERO);
        self.retrying(deadline, |session| session.attempt(deadline, sql, values))
    }

    /// The same, for a statement that gives one value.
    pub fn value<T: FromSqlOwned>(&mut self, sql: &'static str, values: Values) -> Result<T> {
        Ok(only(&self.query(sql, values)?)?.try_get(0)?)
    }

    /// A connection that died while idle shows it only when used. That alone fails no call.
    pub fn retrying<T>(
        &mut self,
        deadline: Instant,
        mut call: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let may_retry = self.link.is_some() && !self.in_transaction;
        match call(self) {
            Err(Error::Unavailable(_)) if may_retry && Instant::now() < deadline => call(self),
            result => result,
        }
    }

    /// One round trip, once the statement is prepared. Any failure drops the connection, so that
    /// the next call looks for the right server again.
    pub fn attempt(
        &mut self,
        deadline: Instant,
        sql: &'static str,
        values: Values,
    ) -> Result<Vec<Row>> {
        let deadline = self.connect(deadline)?;
        self.attempt_here(deadline, sql, values)
    }

    /// The same on the connection of the last call, for a statement that depends on its result.
    pub fn attempt_here(
        &mut self,
        deadline: Instant,
        sql: &'static str,
        values: Values,
    ) -> Result<Vec<Row>> {
        self.run(deadline, async |client, statements| {
            let statement = match statements.entry(sql) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(client.prepare(sql).await?),
            };
            Ok(client.query(&*statement, values).await?)
        })
    }

    /// Runs statements without parameters as one transaction, on the connection of the last call.
    pub fn script(&mut self, sql: &str) -> Result<()> {
        self.long_script(sql, Duration::ZERO)
    }

    /// The same with `extra` time.
    pub fn long_script(&mut self, sql: &str, extra: Duration) -> Result<()> {
        let deadline = self.deadline(extra);
        self.run(deadline, async |client, _| Ok(client.batch_execute(sql).await?))
    }

    /// For a caller that has no next call on which a slow login could end.
    pub fn connect_patiently(&mut self) -> Result<()> {
        self.connect(self.deadline(self.server.login_limit())).map(drop)
    }

    /// Asks every host how far it has got, and moves all of this node's sessions if one is ahead.
    /// Once one has answered, the others have `patience` to do so.
    pub fn compare_servers(&mut self, patience: Duration) -> Result<()> {
        let deadline = self.deadline(patience);
        let comparison = self.finder.compare(&self.server, NAME, deadline, patience);
        started(&mut self.runtime)?.block_on(comparison);
        Ok(())
    }

    /// Returns the deadline of the call, which is later if connecting has used up most of it.
    fn connect(&mut self, deadline: Instant) -> Result<Instant> {
        if self.link.is_some() && (self.in_transaction || self.identity() == self.server.chosen()) {
            return Ok(deadline);
        }
        self.link = None;
        let name = if self.in_transaction { TRANSACTION_NAME } else { NAME };
        let search = self.finder.connect(&self.server, name, deadline);
        let connection = started(&mut self.runtime)?.block_on(search)?;
        let (identity, has_schema) = (connection.identity, connection.has_schema);
        self.link = Some(Link { connection, statements: HashMap::new() });
        let deadline = deadline.max(Instant::now() + self.server.timeout / 2);
        if let Some(Abandoned { pid, at, .. }) = self.abandoned.filter(|old| old.server == identity)
        {
            self.attempt_here(deadline, END_ABANDONED, &[&pid, &at.elapsed().as_secs_f64()])?;
            self.abandoned = None;
        }
        if !has_schema {
            self.script(&schema::creation())?;
        }
        Ok(deadline)
    }

    fn run<T>(
        &mut self,
        deadline: Instant,
        work: impl AsyncFnOnce(&Client, &mut HashMap<&'static str, Statement>) -> Result<T>,
    ) -> Result<T> {
        let failed = |cause| Error::Unavailable(format!("PostgreSQL: {cause}"));
        let mut link = self.link.take().ok_or_else(|| failed("connection closed"))?;
        let Connection { client, driver, identity, pid, .. } = &mut link.connection;
        let work = driver.alongside(work(client, &mut link.statements));
        let done = started(&mut self.runtime)?.block_on(async { timeout_at(deadline, work).await });
        let result = done.unwrap_or_else(|_| Err(failed("no answer in time")));
        if result.is_ok() {
            self.link = Some(link);
        } else {
            self.abandoned = Some(Abandoned { server: *identity, pid: *pid, at: Instant::now() });
        }
        result
    }
}

impl Drop for Session {
    /// A plain drop of the runtime panics on an async worker.
    fn drop(&mut self) {
        self.link = None;
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

fn started(runtime: &mut Option<Runtime>) -> Result<&Runtime> {
    let failed = |error| Error::Unavailable(format!("cannot start the PostgreSQL client: {error}"));
    match runtime {
        Some(runtime) => Ok(runtime),
        none => {
            Ok(none.insert(Builder::new_current_thread().enable_all().build().map_err(failed)?))
        }
    }
}

pub fn only(rows: &[Row]) -> Result<&Row> {
    rows.first().ok_or_else(|| Error::Misconfigured("PostgreSQL: schema cbgw lacks a row".into()))
}

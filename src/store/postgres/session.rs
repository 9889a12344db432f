//! One blocking connection that keeps its deadlines and replaces itself.

use std::collections::hash_map::{Entry, HashMap};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::time::{Instant, timeout_at};
use tokio_postgres::types::{FromSqlOwned, ToSql};
use tokio_postgres::{Client, Row, Statement};

use super::connect::{Driver, Server};
use super::schema;
use crate::store::{Error, Result};

pub type Values<'a> = &'a [&'a (dyn ToSql + Sync)];

pub struct Session {
    server: Server,
    /// Inside one transaction, which a new connection would not continue.
    in_transaction: bool,
    link: Option<Link>,
    runtime: Option<Runtime>,
}

struct Link {
    client: Client,
    driver: Driver,
    statements: HashMap<&'static str, Statement>,
}

impl Session {
    /// Connects at the first call.
    pub fn new(server: &Server) -> Self {
        Self { server: server.clone(), in_transaction: false, link: None, runtime: None }
    }

    /// A session whose calls all belong to one transaction, until a `COMMIT`.
    pub fn transaction(server: &Server) -> Result<Self> {
        let mut session = Self::new(server);
        session.in_transaction = true;
        session.attempt(session.deadline(Duration::ZERO), "BEGIN", &[])?;
        Ok(session)
    }

    pub fn server(&self) -> &Server {
        &self.server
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
    /// the next call looks for the writable host again.
    pub fn attempt(
        &mut self,
        deadline: Instant,
        sql: &'static str,
        values: Values,
    ) -> Result<Vec<Row>> {
        let runtime = match &mut self.runtime {
            Some(runtime) => runtime,
            none => none.insert(Builder::new_current_thread().enable_all().build().map_err(
                |error| Error::Unavailable(format!("cannot start the PostgreSQL client: {error}")),
            )?),
        };
        // `cbgw.evict` goes by this name, and spares a long transaction.
        let name = if self.in_transaction { "cbgw store migrate" } else { "cbgw" };
        runtime.block_on(async {
            let mut link = match self.link.take() {
                Some(link) => link,
                None => Link::open(&self.server, name, deadline).await?,
            };
            let rows = link.query(deadline, sql, values).await?;
            self.link = Some(link);
            Ok(rows)
        })
    }
}

impl Drop for Session {
    /// A plain drop would wait for a name look-up, and panics on an async worker.
    fn drop(&mut self) {
        self.link = None;
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl Link {
    async fn open(server: &Server, name: &str, deadline: Instant) -> Result<Self> {
        let (client, mut driver) = server.connect(name, deadline).await?;
        drive(&mut driver, deadline, schema::prepare(&client)).await?;
        Ok(Self { client, driver, statements: HashMap::new() })
    }

    async fn query(
        &mut self,
        deadline: Instant,
        sql: &'static str,
        values: Values<'_>,
    ) -> Result<Vec<Row>> {
        let work = async {
            let statement = match self.statements.entry(sql) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(self.client.prepare(sql).await?),
            };
            Ok(self.client.query(&*statement, values).await?)
        };
        drive(&mut self.driver, deadline, work).await
    }
}

async fn drive<T>(
    driver: &mut Driver,
    deadline: Instant,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let failed = |cause| Err(Error::Unavailable(format!("PostgreSQL: {cause}")));
    tokio::select! {
        biased;
        done = timeout_at(deadline, work) => done.unwrap_or_else(|_| failed("no answer in time")),
        closed = driver => closed.and_then(|()| failed("connection closed")),
    }
}

pub fn only(rows: &[Row]) -> Result<&Row> {
    rows.first().ok_or_else(|| Error::Misconfigured("PostgreSQL: schema cbgw lacks a row".into()))
}

//! The active node's store: each write is one statement, fenced by the lease's epoch.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::indexes::Indexer;
use super::reader::Reader;
use super::session::{Session, Values, only};
use super::{Epoch, Progress, schema};
use crate::model::{Batch, Record};
use crate::store::history::Span;
use crate::store::row::{self, Row};
use crate::store::{Error, History, PRUNE_STEP, Result, Store};

/// The slowest transfer that a commit's deadline allows for.
pub(super) const OCTETS_A_SECOND: u32 = 2 << 20;
const RECORDS_A_CALL: i64 = 256;

/// Comes from [`Cluster::acquire`](super::Cluster::acquire), and has a connection of its own.
pub struct Postgres {
    pub(super) session: Session,
    epoch: Epoch,
    instance: i64,
    /// The numbers of the last commit that was tried, and of the last that was seen to succeed.
    attempt: i64,
    answered: i64,
    is_incomplete: bool,
    indexer: Indexer,
}

impl Postgres {
    pub(super) fn new(session: Session, epoch: Epoch, instance: i64, is_incomplete: bool) -> Self {
        let indexer = Indexer::default();
        Self { session, epoch, instance, attempt: 0, answered: 0, is_incomplete, indexer }
    }

    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// Whether the database lacked commits when the lease was acquired. Its records may then hold
    /// warnings that were stopped, and the first commit must have `replace_all`.
    pub fn is_incomplete(&self) -> bool {
        self.is_incomplete
    }

    /// Calls `cbgw.commit` and returns its answer, after an upgrade of the schema if that is due.
    fn write(&mut self, deadline: Instant, columns: Values) -> Result<String> {
        if let Some(answer) = self.write_if_upgraded(deadline, columns)? {
            return Ok(answer);
        }
        self.session.script(&schema::upgrade(self.epoch, self.instance))?;
        // From now on a standby spares this node only if it proves its role with the secret.
        let secret = "SELECT to_jsonb(lease) ->> 'secret' FROM cbgw.lease";
        let secret: Option<String> = self.session.value(secret, &[])?;
        self.session.server().note_secret(secret.as_deref());
        let deadline = deadline.max(self.session.deadline(Duration::ZERO));
        if let Some(answer) = self.write_if_upgraded(deadline, columns)? {
            return Ok(answer);
        }
        // The schema is a newer one, or else the database is in another epoch.
        let rows = self.session.query(
            "SELECT version, CASE WHEN epoch < $1 OR (epoch = $1 AND instance = $2)
                THEN 'behind' ELSE 'fenced' END FROM cbgw.version, cbgw.head",
            &[&self.epoch.0, &self.instance],
        )?;
        schema::check(only(&rows)?.try_get(0)?)?;
        Ok(only(&rows)?.try_get(1)?)
    }

    /// Each commit checks the version, since a restore or a promotion can bring an older one back.
    fn write_if_upgraded(&mut self, deadline: Instant, columns: Values) -> Result<Option<String>> {
        const COMMIT: &str = "
            SELECT cbgw.commit($2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16)
            FROM cbgw.version WHERE version = $1";
        let rows = self.session.retrying(deadline, |session| {
            self.attempt += 1;
            let fence: Values =
                &[&schema::VERSION, &self.epoch.0, &self.instance, &self.attempt, &self.answered];
            session.attempt(deadline, COMMIT, &[fence, columns].concat())
        })?;
        Ok(rows.first().map(|row| row.try_get(0)).transpose()?)
    }

    fn note_success(&mut self) {
        self.answered = self.attempt;
        let timeline = self.session.identity().and_then(|server| server.timeline);
        let progress = Progress { timeline, epoch: self.epoch.0, sequence: self.answered };
        self.session.server().remember(progress);
    }

    /// In pages, so that one deadline suits a state of any size. The lease keeps them consistent.
    fn read_records(&mut self) -> Result<Vec<Record>> {
        let (mut records, mut from) = (Vec::new(), Vec::new());
        loop {
            let rows = self.session.query(
                "SELECT key, value, checksum FROM cbgw.record WHERE key >= $1 ORDER BY key LIMIT $2",
                &[&from, &RECORDS_A_CALL],
            )?;
            for row in &rows {
                let key = String::from_utf8_lossy(row.try_get(0)?).into_owned();
                let record = Record { key, value: row.try_get(1)? };
                records.push(row::verified(record, row.try_get(2)?)?);
            }
            match rows.get(RECORDS_A_CALL as usize - 1) {
                Some(last) => from = [last.try_get(0)?, &[0][..]].concat(),
                None => return Ok(records),
            }
        }
    }
}

impl Store for Postgres {
    fn load(&mut self) -> Result<Vec<Record>> {
        self.session.connect_patiently()?;
        let records = self.read_records();
        let ours = "SELECT epoch = $1 AND instance = $2 FROM cbgw.head";
        let ours = self.session.value(ours, &[&self.epoch.0, &self.instance])?;
        if ours { records } else { Err(Error::Fenced) }
    }

    fn commit(&mut self, batch: &Batch) -> Result<()> {
        let (put, rows) = (&batch.put, batch.history.iter().map(Row::new));
        let rows = rows.collect::<Result<Vec<_>>>()?;
        let columns: Values = &[
            &batch.replace_all,
            &column(&batch.delete, String::as_bytes),
            &column(put, |record| record.key.as_bytes()),
            &column(put, row::checksum),
            &column(put, |record| &record.value[..]),
            &numbers(&rows, &column(&batch.history, |entry| Span::of(&entry.areas))),
            &column(&rows, |row| &*row.stage),
            &column(&rows, |row| &*row.peer),
            &column(&rows, |row| row.message_id),
            &column(&rows, |row| row.serial),
            &column(&rows, |row| &row.detail[..]),
        ];
        let deadline = self.session.deadline(transfer_time(put, &rows));
        match self.write(deadline, columns)?.as_str() {
            "done" => self.note_success(),
            "behind" => return Err(Error::Damaged("PostgreSQL has lost recent commits".into())),
            _ => return Err(Error::Fenced),
        }
        Ok(())
    }

    fn keep_copy(&mut self) -> Result<usize> {
        let copy = "INSERT INTO cbgw.damaged_record SELECT now(), * FROM cbgw.record RETURNING 1";
        Ok(self.session.query(copy, &[])?.len())
    }

    fn prune(&mut self, retention: Duration, max_entries: u64) -> Result<bool> {
        let (earliest, count) = row::kept(retention, max_entries);
        let deleted: Option<i64> = self.session.value(
            "SELECT cbgw.prune($1, $2, $3, $4, $5)",
            &[&self.epoch.0, &self.instance, &PRUNE_STEP, &earliest, &count],
        )?;
        let deleted = deleted.ok_or(Error::Fenced)?;
        // The indexes need the columns that the first commit adds.
        if self.answered > 0 {
            self.indexer.tend(self.session.server());
        }
        Ok(deleted == PRUNE_STEP)
    }

    fn history(&self) -> Arc<dyn History> {
        Arc::new(Reader::new(self.session.server()))
    }
}

fn column<'a, T, V>(items: &'a [T], field: impl Fn(&'a T) -> V) -> Vec<V> {
    items.iter().map(field).collect()
}

/// The four columns that `cbgw.commit` takes as one array.
fn numbers(rows: &[Row], spans: &[Span]) -> Vec<Option<i64>> {
    [
        column(rows, |row| Some(row.at)),
        column(spans, |span| Some(span.lowest)),
        column(spans, |span| Some(span.highest)),
        column(spans, |span| span.prefix),
    ]
    .concat()
}

fn transfer_time(records: &[Record], entries: &[Row]) -> Duration {
    let values = records.iter().map(|record| &record.value);
    let blobs = values.chain(entries.iter().map(|entry| &entry.detail));
    let octets: u64 = blobs.map(|blob| blob.len() as u64 + 64).sum();
    Duration::from_secs(octets) / OCTETS_A_SECOND
}

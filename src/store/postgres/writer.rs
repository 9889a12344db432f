//! The active node's store: each write is one statement, fenced by the lease's epoch.

use std::sync::Arc;
use std::time::Duration;

use super::Epoch;
use super::reader::Reader;
use super::session::{Session, Values, only};
use crate::model::{Batch, Record};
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
}

impl Postgres {
    pub(super) fn new(session: Session, epoch: Epoch, instance: i64) -> Self {
        Self { session, epoch, instance, attempt: 0, answered: 0 }
    }

    pub fn epoch(&self) -> Epoch {
        self.epoch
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
        let records = self.read_records();
        if let Err(Error::Damaged(_)) = records {
            let keep = "INSERT INTO cbgw.damaged_record SELECT now(), * FROM cbgw.record";
            self.session.query(keep, &[])?;
        }
        let ours = "SELECT epoch = $1 AND instance = $2 FROM cbgw.head";
        let ours = self.session.value(ours, &[&self.epoch.0, &self.instance])?;
        if ours { records } else { Err(Error::Fenced) }
    }

    fn commit(&mut self, batch: &Batch) -> Result<()> {
        const COMMIT: &str =
            "SELECT cbgw.commit($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15)";
        let (put, rows) = (&batch.put, batch.history.iter().map(Row::new));
        let rows = rows.collect::<Result<Vec<_>>>()?;
        let columns: Values = &[
            &batch.replace_all,
            &column(&batch.delete, String::as_bytes),
            &column(put, |record| record.key.as_bytes()),
            &column(put, row::checksum),
            &column(put, |record| &record.value[..]),
            &column(&rows, |row| row.at),
            &column(&rows, |row| &*row.stage),
            &column(&rows, |row| &*row.peer),
            &column(&rows, |row| row.message_id),
            &column(&rows, |row| row.serial),
            &column(&rows, |row| &row.detail[..]),
        ];
        let deadline = self.session.deadline(transfer_time(put, &rows));
        let answer = self.session.retrying(deadline, |session| {
            self.attempt += 1;
            let fence: Values = &[&self.epoch.0, &self.instance, &self.attempt, &self.answered];
            session.attempt(deadline, COMMIT, &[fence, columns].concat())
        })?;
        match only(&answer)?.try_get(0)? {
            "done" => self.answered = self.attempt,
            "behind" => return Err(Error::Damaged("PostgreSQL has lost recent commits".into())),
            _ => return Err(Error::Fenced),
        }
        Ok(())
    }

    fn prune(&mut self, retention: Duration, max_entries: u64) -> Result<bool> {
        let (earliest, count) = row::kept(retention, max_entries);
        let deleted: Option<i64> = self.session.value(
            "SELECT cbgw.prune($1, $2, $3, $4, $5)",
            &[&self.epoch.0, &self.instance, &PRUNE_STEP, &earliest, &count],
        )?;
        Ok(deleted.ok_or(Error::Fenced)? == PRUNE_STEP)
    }

    fn history(&self) -> Arc<dyn History> {
        Arc::new(Reader::new(self.session.server()))
    }
}

fn column<'a, T, V>(items: &'a [T], field: impl Fn(&'a T) -> V) -> Vec<V> {
    items.iter().map(field).collect()
}

fn transfer_time(records: &[Record], entries: &[Row]) -> Duration {
    let values = records.iter().map(|record| &record.value);
    let blobs = values.chain(entries.iter().map(|entry| &entry.detail));
    let octets: u64 = blobs.map(|blob| blob.len() as u64 + 64).sum();
    Duration::from_secs(octets) / OCTETS_A_SECOND
}

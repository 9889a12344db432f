//! The writing connection: schema, checks at start, commits and pruning.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, TransactionBehavior, params};

use super::checkpoint::{self, Checkpointer};
use super::reader;
use crate::model::{Batch, Entry, Record};
use crate::store::error::missing_migrations;
use crate::store::row::{self, Row};
use crate::store::{Error, PRUNE_STEP, Result};

/// Append only: each one has been run on somebody's state.
const MIGRATIONS: &[&str] = &[include_str!("v1.sql")];

pub struct Database {
    checkpointer: Option<Checkpointer>,
    connection: Connection,
    commits: i64,
}

impl Database {
    /// Opens or creates a database that is known to have taken at least `witnessed` commits.
    pub fn open(path: &Path, witnessed: i64) -> Result<Self> {
        let mut connection =
            connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE)?;
        let version = connection.query_row("PRAGMA user_version", [], |row| row.get(0))?;
        let migrations = missing_migrations(MIGRATIONS, version)?;
        let commits = if version == 0 { 0 } else { check(&connection)? };
        if commits < witnessed {
            return Err(Error::Damaged(format!("it holds {commits} of {witnessed} commits")));
        }
        connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")?;
        checkpoint::set_backstop(&connection)?;
        migrate(&mut connection, migrations)?;
        let mut database = Self { checkpointer: None, connection, commits };
        database.load()?;
        database.checkpointer = Some(Checkpointer::start(path)?);
        Ok(database)
    }

    pub fn commits(&self) -> i64 {
        self.commits
    }

    pub fn history_ids(&self) -> Result<RangeInclusive<i64>> {
        reader::ids(&self.connection)
    }

    pub fn load(&self) -> Result<Vec<Record>> {
        let mut select =
            self.connection.prepare("SELECT key, value, checksum FROM record ORDER BY key")?;
        let records = select.query_and_then([], |row| {
            row::verified(Record { key: row.get(0)?, value: row.get(1)? }, row.get(2)?)
        })?;
        records.collect()
    }

    pub fn commit(&mut self, batch: &Batch) -> Result<()> {
        let write = self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let (commits, entries): (i64, i64) = write
            .prepare_cached("SELECT commits + 1, entries FROM head")?
            .query_row([], |row| row.try_into())?;
        write
            .prepare_cached("UPDATE head SET commits = ?, entries = entries + ?")?
            .execute([commits, batch.history.len() as i64])?;
        write_records(&write, batch)?;
        append_history(&write, entries, &batch.history)?;
        write.commit()?;
        self.commits = commits;
        self.checkpointer.iter().for_each(Checkpointer::wake);
        Ok(())
    }

    pub fn prune(&mut self, retention: Duration, max_entries: u64) -> Result<bool> {
        let (earliest, count) = row::kept(retention, max_entries);
        let mut delete = self.connection.prepare_cached(
            "DELETE FROM history WHERE id < (SELECT min(id) FROM history) + ?
             AND (at < ? OR id <= (SELECT entries FROM head) - ?)",
        )?;
        let deleted = delete.execute([PRUNE_STEP, earliest, count])?;
        self.checkpointer.iter().for_each(Checkpointer::wake);
        Ok(deleted as i64 == PRUNE_STEP)
    }

    /// Leaves everything in the main file at a clean stop. If that fails, the log still has it.
    pub fn empty_log(&mut self) {
        self.checkpointer = None;
        let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
    }
}

/// A connection whose closing changes no file, so that a damaged or newer database stays as it is.
pub fn connect(path: &Path, access: OpenFlags) -> Result<Connection> {
    let connection = Connection::open_with_flags(path, access | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.busy_timeout(Duration::from_secs(1))?;
    Ok(connection)
}

/// Checks all that a start depends on, and returns the number of commits. Of the history, which
/// can be huge, it reads only the ends, where commits and pruning work.
fn check(connection: &Connection) -> Result<i64> {
    for check in ["PRAGMA integrity_check(head)", "PRAGMA integrity_check(record)"] {
        let finding: String = connection.query_row(check, [], |row| row.get(0))?;
        if finding != "ok" {
            return Err(Error::Damaged(finding.replace('\n', " ")));
        }
    }
    reader::ids(connection)?;
    Ok(connection.query_row("SELECT commits FROM head", [], |row| row.get(0))?)
}

fn migrate(connection: &mut Connection, migrations: &[&str]) -> Result<()> {
    if !migrations.is_empty() {
        let write = connection.transaction()?;
        migrations.iter().try_for_each(|migration| write.execute_batch(migration))?;
        write.execute_batch(&format!("PRAGMA user_version = {}", MIGRATIONS.len()))?;
        write.commit()?;
    }
    Ok(())
}

fn write_records(write: &Connection, batch: &Batch) -> Result<()> {
    if batch.replace_all {
        write.execute("DELETE FROM record", [])?;
    }
    let mut delete = write.prepare_cached("DELETE FROM record WHERE key = ?")?;
    for key in &batch.delete {
        delete.execute([key])?;
    }
    let mut put = write.prepare_cached("INSERT OR REPLACE INTO record VALUES (?, ?, ?)")?;
    for record in &batch.put {
        put.execute(params![record.key, row::checksum(record), record.value])?;
    }
    Ok(())
}

fn append_history(write: &Connection, last_id: i64, entries: &[Entry]) -> Result<()> {
    let mut insert = write.prepare_cached("INSERT INTO history VALUES (?, ?, ?, ?, ?, ?, ?)")?;
    for (offset, entry) in (1..).zip(entries) {
        let Row { at, stage, peer, message_id, serial, detail } = Row::new(entry)?;
        let id = last_id.saturating_add(offset);
        insert.execute(params![id, at, stage, peer, message_id, serial, detail])?;
    }
    Ok(())
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        use ErrorCode::*;
        match error.sqlite_error_code() {
            // Our statements suit our schema. So a missing table or row, a value of another type
            // and a broken constraint all mean that the file is not as we left it.
            None | Some(DatabaseCorrupt | NotADatabase | Unknown | ConstraintViolation) => {
                Self::Damaged(error.to_string())
            }
            Some(PermissionDenied | ReadOnly) => Self::Misconfigured(format!("SQLite: {error}")),
            Some(_) => Self::Unavailable(format!("SQLite: {error}")),
        }
    }
}

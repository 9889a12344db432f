//! The writing connection: schema, checks at start, commits and pruning.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, Transaction, TransactionBehavior, params};

use super::checkpoint::{self, Checkpointer};
use super::reader;
use crate::model::{Batch, Entry, Record};
use crate::store::error::missing_migrations;
use crate::store::history::Span;
use crate::store::row::{self, Row};
use crate::store::{Error, PRUNE_STEP, Result};

/// Append only: each one has been run on somebody's state.
const MIGRATIONS: &[&str] = &[include_str!("v1.sql"), include_str!("v2.sql")];

/// SQLite's layer for a database that one process has to itself. It keeps the log's index in
/// memory, where the other connections of the process find it, and not in a file that must grow.
const EXCLUSIVE_VFS: &str = "unix-excl";

pub struct Database {
    checkpointer: Option<Checkpointer>,
    connection: Connection,
    commits: i64,
    /// They wait for the first commit: an older schema can be read as it is, on a full disk too.
    migrations: &'static [&'static str],
}

impl Database {
    /// Opens or creates a database that is known to have taken at least `witnessed` commits.
    pub fn open(path: &Path, witnessed: i64) -> Result<Self> {
        let access = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE;
        match Self::open_on(connect(path, access)?, path, witnessed) {
            // SQLite empties the file of the log's index, and a full disk may not let it grow again.
            Err(Error::Unavailable(cause)) => {
                let connection = Connection::open_with_flags_and_vfs(path, access, EXCLUSIVE_VFS)?;
                let database = Self::open_on(configured(connection)?, path, witnessed)?;
                tracing::warn!(cause, "opened the store without its index file; is the disk full?");
                Ok(database)
            }
            opened => opened,
        }
    }

    fn open_on(mut connection: Connection, path: &Path, witnessed: i64) -> Result<Self> {
        let version = connection.query_row("PRAGMA user_version", [], |row| row.get(0))?;
        let mut migrations = missing_migrations(MIGRATIONS, version)?;
        let commits = if version == 0 { 0 } else { check(&connection)? };
        if commits < witnessed {
            return Err(Error::Damaged(format!("it holds {commits} of {witnessed} commits")));
        }
        connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")?;
        checkpoint::set_backstop(&connection)?;
        if version == 0 {
            begin(&mut connection, std::mem::take(&mut migrations))?.commit()?;
        }
        let mut database = Self { checkpointer: None, connection, commits, migrations };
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
        let write = begin(&mut self.connection, self.migrations)?;
        let (commits, entries): (i64, i64) = write
            .prepare_cached("SELECT commits + 1, entries FROM head")?
            .query_row([], |row| row.try_into())?;
        write
            .prepare_cached("UPDATE head SET commits = ?, entries = entries + ?")?
            .execute([commits, batch.history.len() as i64])?;
        write_records(&write, batch)?;
        append_history(&write, entries, &batch.history)?;
        write.commit()?;
        (self.commits, self.migrations) = (commits, &[]);
        self.checkpointer.iter().for_each(Checkpointer::wake);
        Ok(())
    }

    pub fn keep_copy(&mut self) -> Result<usize> {
        let write = begin(&mut self.connection, self.migrations)?;
        let copy = "INSERT INTO damaged_record SELECT datetime(), key, checksum, value FROM record";
        let count = write.execute(copy, [])?;
        write.commit()?;
        self.migrations = &[];
        Ok(count)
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

pub fn connect(path: &Path, access: OpenFlags) -> Result<Connection> {
    configured(Connection::open_with_flags(path, access | OpenFlags::SQLITE_OPEN_NO_MUTEX)?)
}

/// Closing it changes no file, so that a damaged or newer database stays as it is.
fn configured(connection: Connection) -> Result<Connection> {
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

/// Begins a write that also brings the schema up to date. An older release thus finds either the
/// store as it left it, or a version that it refuses.
fn begin<'a>(connection: &'a mut Connection, migrations: &[&str]) -> Result<Transaction<'a>> {
    let write = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    if !migrations.is_empty() {
        migrations.iter().try_for_each(|migration| write.execute_batch(migration))?;
        write.execute_batch(&format!("PRAGMA user_version = {}", MIGRATIONS.len()))?;
    }
    Ok(write)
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
    let mut insert =
        write.prepare_cached("INSERT INTO history VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")?;
    for (offset, entry) in (1..).zip(entries) {
        let Row { at, stage, peer, message_id, serial, detail } = Row::new(entry)?;
        let id = last_id.saturating_add(offset);
        let Span { lowest, highest, prefix } = Span::of(&entry.areas);
        insert.execute(params![
            id, at, stage, peer, message_id, serial, detail, lowest, highest, prefix
        ])?;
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

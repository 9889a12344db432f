//! Copies the write-ahead log into the database on a thread of its own, beside the commits.

use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};

use super::database::connect;
use crate::store::{Error, Result};

/// Fewer pages are left in the log: the first commit after a checkpoint syncs twice.
const WORTH_COPYING: i64 = 1000;
/// The log starts over only once all of it is copied, which unbroken commits never allow. At this
/// many pages the committing thread copies the few that are left.
const BACKSTOP: i64 = 8000;
/// Lets the warning that caused a commit leave before the disk and a core get more to do.
const PAUSE: Duration = Duration::from_millis(50);

pub fn set_backstop(writer: &Connection) -> Result<()> {
    let octets = 2 * BACKSTOP * 4096;
    Ok(writer.execute_batch(&format!(
        "PRAGMA wal_autocheckpoint = {BACKSTOP}; PRAGMA journal_size_limit = {octets}"
    ))?)
}

pub struct Checkpointer(Option<(SyncSender<()>, JoinHandle<()>)>);

impl Checkpointer {
    pub fn start(path: &Path) -> Result<Self> {
        let connection = connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        // The first read opens the log, now and not when its name may be another database's.
        connection.execute_batch("SELECT 1 FROM head")?;
        let (wake, woken) = mpsc::sync_channel(1);
        let thread = thread::Builder::new()
            .name("checkpoint".into())
            .spawn(move || run(&connection, &woken))
            .map_err(|error| Error::Unavailable(format!("cannot start a thread: {error}")))?;
        Ok(Self(Some((wake, thread))))
    }

    pub fn wake(&self) {
        if let Some((wake, _)) = &self.0 {
            let _ = wake.try_send(());
        }
    }
}

impl Drop for Checkpointer {
    fn drop(&mut self) {
        if let Some((wake, thread)) = self.0.take() {
            drop(wake);
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}

fn run(connection: &Connection, woken: &Receiver<()>) {
    while woken.recv().is_ok() {
        thread::park_timeout(PAUSE);
        // A lasting fault fails the commits too, and is reported there.
        if let Err(error) = copy_if_worthwhile(connection) {
            tracing::debug!(%error, "checkpoint failed");
        }
    }
}

fn copy_if_worthwhile(connection: &Connection) -> rusqlite::Result<()> {
    let (_busy, pages, copied): (bool, i64, i64) =
        connection.query_row("PRAGMA wal_checkpoint(NOOP)", [], |row| row.try_into())?;
    if pages - copied >= WORTH_COPYING {
        connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)")?;
    }
    Ok(())
}

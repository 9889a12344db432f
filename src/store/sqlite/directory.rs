//! The files of the state directory: the lock, the database and what was set aside.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::store::{Error, Result};

pub const DATABASE: &str = "cbgw.db";
const LOG: &str = "cbgw.db-wal";
const LOG_INDEX: &str = "cbgw.db-shm";
const LOCK: &str = "cbgw.lock";

/// What the lock file says of the database.
///
/// SQLite takes a damaged write-ahead log for one that a crash cut short, and silently drops the
/// commits from there on. So their number is also noted outside the database. The note follows the
/// commit and is never synced: it costs no disk wait, and can be behind but never ahead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Witness {
    Commits(i64),
    /// The database was set aside.
    Lost,
}

pub struct Directory {
    path: PathBuf,
    lock: File,
}

impl Directory {
    pub fn lock(path: &Path) -> Result<Self> {
        DirBuilder::new().recursive(true).mode(0o750).create(path).map_err(failed(path))?;
        let name = path.join(LOCK);
        let lock = File::options().read(true).write(true).create(true).truncate(false).open(&name);
        let lock = lock.map_err(failed(&name))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path: path.to_owned(), lock }),
            Err(TryLockError::WouldBlock) => Err(Error::Locked(path.to_owned())),
            Err(TryLockError::Error(error)) => Err(failed(&name)(error)),
        }
    }

    pub fn lock_existing(path: &Path) -> Result<Self> {
        let database = path.join(DATABASE);
        if database.try_exists().map_err(failed(&database))? {
            Self::lock(path)
        } else {
            Err(Error::Misconfigured(format!("there is no store at {}", database.display())))
        }
    }

    pub fn database(&self) -> PathBuf {
        self.path.join(DATABASE)
    }

    pub fn damaged(&self) -> PathBuf {
        self.path.join("damaged")
    }

    /// A note that is missing or spoilt proves nothing, so it reads as no commits.
    pub fn witness(&self) -> Result<Witness> {
        let mut note = [[0; 8]; 2];
        self.lock.read_at(note.as_flattened_mut(), 0).map_err(failed(&self.path.join(LOCK)))?;
        Ok(match note.map(i64::from_be_bytes) {
            [value, complement] if value != !complement => Witness::Commits(0),
            [..0, _] => Witness::Lost,
            [commits, _] => Witness::Commits(commits),
        })
    }

    /// A failure leaves the note behind the database, which is harmless.
    pub fn note(&self, witness: Witness) {
        let value = match witness {
            Witness::Commits(commits) => commits,
            Witness::Lost => -1,
        };
        let _ = self.lock.write_all_at([value, !value].map(i64::to_be_bytes).as_flattened(), 0);
    }

    /// Finds what SQLite would mistake. It starts a missing or empty database afresh and deletes
    /// its log, and it opens one without write access or with a strange format as read-only.
    pub fn check_files(&self, commits: i64) -> Result<()> {
        let mut header = [0; 20];
        let log_octets = self.read_start(LOG, &mut header)?;
        match self.read_start(DATABASE, &mut header)? {
            0 if log_octets == 0 && commits == 0 => Ok(()),
            0 => Err(Error::Damaged(format!("{DATABASE} is missing or empty"))),
            20 if matches!(header, [.., 1 | 2, 1 | 2]) => Ok(()),
            _ => Err(Error::Damaged(format!("{DATABASE} has no valid header"))),
        }
    }

    fn read_start(&self, name: &str, start: &mut [u8]) -> Result<usize> {
        let path = self.path.join(name);
        match File::options().read(true).write(true).open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(0),
            file => file.and_then(|file| file.read_at(start, 0)).map_err(failed(&path)),
        }
    }

    /// Moves the database and its log to a new directory, under their own names, where the
    /// `sqlite3` tool finds them together.
    pub fn set_aside(&self) -> Result<PathBuf> {
        let time = humantime::format_rfc3339_micros(SystemTime::now()).to_string();
        let aside = self.damaged().join(time.replace(':', ""));
        fs::create_dir_all(&aside).map_err(failed(&aside))?;
        self.note(Witness::Lost);
        self.lock.sync_data().map_err(failed(&self.path.join(LOCK)))?;
        // The database goes first: a log without it is damage at the next start too, whereas the
        // database without its log could pass for sound.
        for name in [DATABASE, LOG, LOG_INDEX] {
            match fs::rename(self.path.join(name), aside.join(name)) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                moved => moved.map_err(failed(&self.path.join(name)))?,
            }
        }
        for directory in [&aside, &self.path] {
            File::open(directory).and_then(|file| file.sync_all()).map_err(failed(directory))?;
        }
        Ok(aside)
    }
}

impl Drop for Directory {
    /// Closing alone would leave the lock to a child process that has yet to call `exec`.
    fn drop(&mut self) {
        let _ = self.lock.unlock();
    }
}

fn failed(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| {
        let message = format!("cannot use {}: {error}", path.display());
        match error.kind() {
            ErrorKind::PermissionDenied
            | ErrorKind::ReadOnlyFilesystem
            | ErrorKind::AlreadyExists
            | ErrorKind::NotADirectory
            | ErrorKind::IsADirectory => Error::Misconfigured(message),
            _ => Error::Unavailable(message),
        }
    }
}

//! The default store: one SQLite database in the state directory.

mod checkpoint;
mod database;
mod directory;
mod reader;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use self::database::Database;
use self::directory::{Directory, Witness};
use self::reader::Reader;
use super::{Error, History, Result, Store};
use crate::model::{Batch, Record};

/// There was state, and it could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the stored state is lost: {cause}; the damaged files are kept in {}", kept_in.display())]
pub struct Damage {
    pub cause: String,
    pub kept_in: PathBuf,
}

pub struct Sqlite {
    /// The error is the cause of damage that was met while running.
    database: std::result::Result<Database, String>,
    /// Last, so that the lock outlives the connections.
    directory: Directory,
}

impl Sqlite {
    pub fn exists_in(state_dir: &Path) -> bool {
        state_dir.join(directory::DATABASE).exists()
    }

    /// Opens or creates the store in `state_dir`, and locks it against other processes.
    ///
    /// A damaged database is set aside and the store starts empty. Until something is committed to
    /// it, every later `open` reports the loss too, so that a failed start cannot hide it.
    pub fn open(state_dir: &Path) -> Result<(Self, Option<Damage>)> {
        let directory = Directory::lock(state_dir)?;
        let (database, damage) = match open_intact(&directory) {
            Ok(database) => {
                let unreported = directory.witness()? == Witness::Lost && database.commits() == 0;
                let cause = "an earlier start found the database damaged".to_owned();
                (database, unreported.then(|| Damage { cause, kept_in: directory.damaged() }))
            }
            Err(Error::Damaged(cause)) => {
                let kept_in = directory.set_aside()?;
                (Database::open(&directory.database(), 0)?, Some(Damage { cause, kept_in }))
            }
            Err(error) => return Err(error),
        };
        Ok((Self { database: Ok(database), directory }, damage))
    }

    /// Opens a store in order to copy it: nothing is created, and damage is an error.
    pub(super) fn open_existing(state_dir: &Path) -> Result<Self> {
        let directory = Directory::lock_existing(state_dir)?;
        Ok(Self { database: Ok(open_intact(&directory)?), directory })
    }

    pub(super) fn history_ids(&mut self) -> Result<RangeInclusive<i64>> {
        self.with(|database| database.history_ids())
    }

    /// Runs `work`, unless the database is known to be damaged: writing to it would spoil what an
    /// operator can still recover.
    fn with<T>(&mut self, work: impl FnOnce(&mut Database) -> Result<T>) -> Result<T> {
        let database = self.database.as_mut().map_err(|cause| Error::Damaged(cause.clone()))?;
        let result = work(database);
        if let Err(Error::Damaged(cause)) = &result {
            self.database = Err(cause.clone());
        }
        result
    }

    fn replace_damaged(&mut self) -> Result<()> {
        if let Err(cause) = &self.database {
            if self.directory.database().exists() {
                let kept_in = self.directory.set_aside()?;
                tracing::error!(cause, kept_in = %kept_in.display(), "replacing a damaged store");
            }
            self.database = Ok(Database::open(&self.directory.database(), 0)?);
        }
        Ok(())
    }
}

fn open_intact(directory: &Directory) -> Result<Database> {
    let commits = match directory.witness()? {
        Witness::Commits(commits) => commits,
        Witness::Lost => 0,
    };
    directory.check_files(commits)?;
    Database::open(&directory.database(), commits)
}

impl Store for Sqlite {
    fn load(&mut self) -> Result<Vec<Record>> {
        self.with(|database| database.load())
    }

    fn commit(&mut self, batch: &Batch) -> Result<()> {
        if batch.replace_all {
            self.replace_damaged()?;
        }
        let commits = self.with(|database| database.commit(batch).map(|()| database.commits()))?;
        self.directory.note(Witness::Commits(commits));
        Ok(())
    }

    fn keep_copy(&mut self) -> Result<usize> {
        // A damaged database is kept as a whole, when the next commit sets its files aside.
        if self.database.is_err() { Ok(0) } else { self.with(Database::keep_copy) }
    }

    fn prune(&mut self, retention: Duration, max_entries: u64) -> Result<bool> {
        self.with(|database| database.prune(retention, max_entries))
    }

    fn history(&self) -> Arc<dyn History> {
        Arc::new(Reader { path: self.directory.database() })
    }
}

impl Drop for Sqlite {
    fn drop(&mut self) {
        if let Ok(database) = &mut self.database {
            database.empty_log();
        }
    }
}

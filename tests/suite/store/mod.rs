//! The SQLite store. The target `postgres` runs `contract` against PostgreSQL too.

mod contract;
mod damage;
mod samples;
mod sqlite;
mod unread;
mod upgrade;

use std::path::{Path, PathBuf};

use cbgw::internals::store::Sqlite;

struct Place(tempfile::TempDir);

impl Place {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn database(&self) -> PathBuf {
        self.path().join("cbgw.db")
    }

    fn log(&self) -> PathBuf {
        self.path().join("cbgw.db-wal")
    }

    fn open(&self) -> Sqlite {
        let (store, damage) = Sqlite::open(self.path()).unwrap();
        assert_eq!(damage, None);
        store
    }

    /// The files as a crash at this moment would leave them.
    fn crashed(&self) -> Self {
        let copy = Self::new();
        for name in ["cbgw.db", "cbgw.db-wal", "cbgw.lock"] {
            std::fs::copy(self.path().join(name), copy.path().join(name)).unwrap();
        }
        copy
    }
}

//! Durable warnings and history.
//!
//! Every call blocks, so it belongs on a thread of its own and not on an async worker.

mod error;
mod history;
mod postgres;
mod row;
mod sqlite;

use std::sync::Arc;
use std::time::Duration;

pub use error::{Error, Result};
pub use history::{Area, History, Page, Query};
pub use postgres::{
    Cluster, Epoch, Handover, Handovers, Lease, Migrated, Node, Postgres, Presence, Progress,
    Roster, Server, Standing, migrate,
};
pub use sqlite::Sqlite;

use crate::model::{Batch, Record};

/// The most history entries that one call of [`Store::prune`] deletes, so that commits wait little.
const PRUNE_STEP: i64 = 4096;

/// The engine's records and the history, with one writer.
pub trait Store: Send {
    /// Every record, in the order of the keys.
    fn load(&mut self) -> Result<Vec<Record>>;

    /// Makes all of the batch durable. After an error, offer its changes again in the next batch;
    /// after [`Error::Damaged`], offer the whole state, with `replace_all`.
    fn commit(&mut self, batch: &Batch) -> Result<()>;

    /// Copies the records to the table `damaged_record`, and returns how many there are. Call it
    /// before a commit that replaces records which were not read.
    fn keep_copy(&mut self) -> Result<usize>;

    /// Deletes a few of the entries that are older than `retention` or not among the newest
    /// `max_entries`. Returns whether more may be due: commit what waits, then call again.
    /// PostgreSQL also takes this as the time to see to its indexes, in the background.
    fn prune(&mut self, retention: Duration, max_entries: u64) -> Result<bool>;

    /// A reader for other threads, which never delays a commit.
    fn history(&self) -> Arc<dyn History>;
}

//! History entries of the daemon's own, which ride along with the engine's commits.

use crate::model::{Batch, Entry};

/// How many entries wait in memory for a store that has failed. The log has the others.
const MAX_WAITING: usize = 1000;

#[derive(Default)]
pub struct OwnHistory {
    unsaved: Vec<Entry>,
    /// How many of them the outstanding commit holds.
    committing: usize,
}

impl OwnHistory {
    pub fn push(&mut self, entry: Entry) {
        if self.unsaved.len() < MAX_WAITING {
            self.unsaved.push(entry);
        }
    }

    pub fn add_to(&mut self, mut batch: Batch) -> Batch {
        self.committing = self.unsaved.len();
        batch.history.extend_from_slice(&self.unsaved);
        batch
    }

    /// After a failure the entries go with the next commit.
    pub fn committed(&mut self, ok: bool) {
        let count = std::mem::take(&mut self.committing);
        if ok {
            self.unsaved.drain(..count);
        }
    }
}

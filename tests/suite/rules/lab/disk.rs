//! A map as the store.

use std::collections::BTreeMap;

use super::{Batch, Entry, Record, Stored};

#[derive(Default)]
pub struct Disk {
    pub health: Health,
    pub records: BTreeMap<String, Vec<u8>>,
    pub history: Vec<Entry>,
    pending: Option<Batch>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Health {
    #[default]
    Sound,
    Stalled,
    Failing,
    /// What it holds cannot be read at the next start.
    Damaged,
}

impl Disk {
    pub(super) fn begin(&mut self, batch: Batch) {
        assert!(self.pending.replace(batch).is_none(), "two commits are outstanding");
    }

    /// Ends the outstanding commit, if there is one and the disk moves.
    pub(super) fn finish(&mut self) -> Option<bool> {
        let batch = self.pending.take_if(|_| self.health != Health::Stalled)?;
        if self.health == Health::Failing {
            return Some(false);
        }
        self.records.retain(|key, _| !batch.replace_all && !batch.delete.contains(key));
        self.records.extend(batch.put.into_iter().map(|record| (record.key, record.value)));
        self.history.extend(batch.history);
        Some(true)
    }

    pub(super) fn reopen(&mut self) -> Stored {
        self.pending = None;
        if std::mem::take(&mut self.health) == Health::Damaged {
            self.records.clear();
            return Stored::Lost;
        }
        let records = self.records.clone().into_iter();
        Stored::Records(records.map(|(key, value)| Record { key, value }).collect())
    }

    /// The keys of all but the clock and the nodes, which are always there.
    pub fn warning_keys(&self) -> Vec<&str> {
        let keys = self.records.keys().map(String::as_str);
        keys.filter(|key| *key != "clock" && !key.contains("/node/")).collect()
    }
}

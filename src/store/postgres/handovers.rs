//! Where a node that has lost its role leaves what it could not commit, for the active node.

use std::time::Duration;

use super::session::Session;
use super::writer::OCTETS_A_SECOND;
use super::{Epoch, Server, schema};
use crate::store::Result;

/// Only the engine reads its content.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Handover {
    pub epoch: Epoch,
    pub content: Vec<u8>,
}

/// Needs no lease. It has its own connection, so that a large hand-over delays no renewal.
pub struct Handovers(Session);

impl Handovers {
    pub fn new(server: &Server) -> Self {
        Self(Session::new(server))
    }

    pub fn post(&mut self, Handover { epoch, content }: &Handover) -> Result<()> {
        const POST: &str = "INSERT INTO cbgw.handover VALUES ($1, $2) ON CONFLICT DO NOTHING";
        let deadline = self.0.deadline(transfer_time(content.len() as u64));
        self.0
            .retrying(deadline, |session| session.attempt(deadline, POST, &[&epoch.0, content]))?;
        Ok(())
    }

    /// Whether the nodes of older releases have been shut out.
    pub fn is_upgraded(&mut self) -> Result<bool> {
        self.0.value("SELECT version >= $1 FROM cbgw.version", &[&schema::VERSION])
    }

    pub fn oldest(&mut self) -> Result<Option<Handover>> {
        const OLDEST: &str = "SELECT epoch, length(content) FROM cbgw.handover ORDER BY 1 LIMIT 1";
        const READ: &str = "SELECT content FROM cbgw.handover WHERE epoch = $1";
        let Some(row) = self.0.query(OLDEST, &[])?.pop() else { return Ok(None) };
        let (epoch, octets): (i64, i32) = (row.try_get(0)?, row.try_get(1)?);
        let deadline = self.0.deadline(transfer_time(octets.unsigned_abs().into()));
        let Some(row) = self.0.attempt(deadline, READ, &[&epoch])?.pop() else { return Ok(None) };
        Ok(Some(Handover { epoch: Epoch(epoch), content: row.try_get(0)? }))
    }

    /// Copies one that the engine may not have understood to `cbgw.damaged_record`.
    pub fn keep_copy(&mut self, epoch: Epoch) -> Result<()> {
        const COPY: &str = "
            INSERT INTO cbgw.damaged_record
            SELECT now(), convert_to('handover/' || epoch, 'UTF8'), 0, content
            FROM cbgw.handover WHERE epoch = $1";
        self.0.query(COPY, &[&epoch.0]).map(drop)
    }

    /// Once its effect is committed.
    pub fn remove(&mut self, epoch: Epoch) -> Result<()> {
        self.0.query("DELETE FROM cbgw.handover WHERE epoch = $1", &[&epoch.0]).map(drop)
    }
}

fn transfer_time(octets: u64) -> Duration {
    Duration::from_secs(octets) / OCTETS_A_SECOND
}

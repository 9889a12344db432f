//! Moves a SQLite state into PostgreSQL.

use std::path::Path;
use std::time::Duration;

use super::session::Session;
use super::{Postgres, Server, cluster, schema};
use crate::model::Batch;
use crate::store::{Error, Query, Result, Sqlite, Store};

const ENTRIES_A_CALL: usize = 5000;
/// Stands for this command in the lease, where no other session sees it before it is released.
const INSTANCE: i64 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Migrated {
    pub records: usize,
    pub entries: usize,
}

/// Copies records and history in one transaction, and leaves the source as it is. Refuses while a
/// gateway runs on either store, and if the target holds state. Entries get new ids.
pub fn migrate(state_dir: &Path, server: &Server) -> Result<Migrated> {
    let mut source = Sqlite::open_existing(state_dir)?;
    let mut target = claim(server)?;
    let put = source.load()?;
    let records = put.len();
    target.commit(&Batch { put, ..Batch::default() })?;
    let entries = copy_history(&mut source, &mut target)?;
    let epoch = target.epoch();
    cluster::renew(&mut target.session, epoch, INSTANCE, None)?;
    target.session.query("COMMIT", &[])?;
    Ok(Migrated { records, entries })
}

/// Acquiring the lease shuts out the nodes, even one that wakes up with an expired lease.
fn claim(server: &Server) -> Result<Postgres> {
    let refused = |cause| Error::Misconfigured(format!("cannot migrate to {server}: {cause}"));
    let mut session = Session::transaction(server)?;
    session.script(schema::ALLOW_PUBLICATION)?;
    let Some(epoch) = cluster::acquire(&mut session, "migration", INSTANCE, Duration::ZERO, None)?
    else {
        let holder: Option<String> = session.value("SELECT holder FROM cbgw.lease", &[])?;
        let holder = holder.unwrap_or_default();
        return Err(refused(format!("node {holder:?} is active; stop every node first")));
    };
    let used = "SELECT EXISTS (SELECT FROM cbgw.record) OR EXISTS (SELECT FROM cbgw.history)";
    if session.value(used, &[])? {
        return Err(refused("its schema cbgw already holds records or history".to_owned()));
    }
    Ok(Postgres::new(session, epoch, INSTANCE, false))
}

fn copy_history(source: &mut Sqlite, target: &mut Postgres) -> Result<usize> {
    let (reader, mut count) = (source.history(), 0);
    for first in source.history_ids()?.step_by(ENTRIES_A_CALL).map(|id| id as u64) {
        let before = Some(first + ENTRIES_A_CALL as u64);
        let page = reader.query(&Query { before, limit: ENTRIES_A_CALL, ..Query::default() })?;
        let entries = page.entries.into_iter().rev().filter(|(id, _)| *id >= first);
        let batch =
            Batch { history: entries.map(|(_, entry)| entry).collect(), ..Batch::default() };
        target.commit(&batch)?;
        count += batch.history.len();
    }
    Ok(count)
}

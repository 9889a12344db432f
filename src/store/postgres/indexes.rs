//! The indexes of the history.
//!
//! An upgrade runs while warnings wait, and so cannot read a large history. The active node builds
//! the indexes afterwards, in a way that no commit waits for. Searches work without them.

use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use super::session::Session;
use super::{Server, schema};
use crate::store::Result;

/// A build may fail, and a restore may take an index away, so the node looks again this often.
const INTERVAL: Duration = Duration::from_secs(600);
const BUILD_LIMIT: Duration = Duration::from_secs(3600);

pub struct Index {
    name: &'static str,
    columns: &'static str,
}

/// A search that asks for `id + 0` cannot use the primary key, which the planner would often
/// prefer although it means reading every entry.
pub const BY_MESSAGE: Index = Index { name: "history_by_message", columns: "message_id, (id + 0)" };
/// It is divided into blocks of ids, so that a commit changes only its last pages.
pub const BY_AREA: Index = Index {
    name: "history_by_area",
    columns: "(id >> 14), area_prefix, lowest_area, highest_area",
};

/// The names of the indexes that a search can use. An interrupted build leaves an invalid one.
pub fn usable(session: &mut Session) -> Result<Vec<String>> {
    session.value(
        "SELECT ARRAY(SELECT relname::text FROM pg_index JOIN pg_class ON oid = indexrelid
            WHERE indrelid = 'cbgw.history'::regclass AND indisvalid)",
        &[],
    )
}

impl Index {
    pub fn is_among(&self, names: &[String]) -> bool {
        names.iter().any(|name| name == self.name)
    }

    /// Neither statement can share a transaction with another.
    fn build(&self, session: &mut Session) -> Result<()> {
        let Self { name, columns } = self;
        let drop = format!("DROP INDEX CONCURRENTLY IF EXISTS cbgw.{name}");
        session.long_script(&drop, BUILD_LIMIT)?;
        let create = format!("CREATE INDEX CONCURRENTLY {name} ON cbgw.history ({columns})");
        session.long_script(&create, BUILD_LIMIT)?;
        tracing::info!(index = name, "built an index of the history");
        Ok(())
    }
}

#[derive(Default)]
pub struct Indexer {
    last_look: Option<Instant>,
    thread: Option<JoinHandle<()>>,
}

impl Indexer {
    /// Returns at once. If a look is due, a thread with its own session builds what is missing.
    pub fn tend(&mut self, server: &Server) {
        let is_busy = self.thread.as_ref().is_some_and(|thread| !thread.is_finished());
        if is_busy || self.last_look.is_some_and(|at| at.elapsed() < INTERVAL) {
            return;
        }
        self.last_look = Some(Instant::now());
        let server = server.clone();
        let work = move || build_missing(&mut Session::new(&server)).unwrap_or_else(complain);
        self.thread = Builder::new().name("indexes".into()).spawn(work).map_err(complain).ok();
    }
}

fn complain(cause: impl std::fmt::Display) {
    tracing::warn!(%cause, "cannot build the indexes of the history; searches may be slow");
}

fn build_missing(session: &mut Session) -> Result<()> {
    // The server goes on with the build of a node that has ended, and until then that index looks
    // like a failed one. The lock lasts as long as the session. Its key is "cbgwi" in ASCII.
    const TURN: &str = "
        SELECT version = $1 AND pg_try_advisory_lock(x'6362677769'::bigint) FROM cbgw.version";
    session.connect_patiently()?;
    if !session.value::<bool>(TURN, &[&schema::VERSION])? {
        return Ok(());
    }
    session.script(&format!(
        "SET application_name = 'cbgw indexes'; SET max_parallel_maintenance_workers = 0;
        SET lock_timeout = 0; SET statement_timeout = {}",
        BUILD_LIMIT.as_millis()
    ))?;
    let usable = usable(session)?;
    let mut missing = [BY_MESSAGE, BY_AREA].into_iter().filter(|index| !index.is_among(&usable));
    missing.try_for_each(|index| index.build(session))
}

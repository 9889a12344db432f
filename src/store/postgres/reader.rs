//! Reads the history over a connection of its own, on the active node or a standby.

use std::sync::{Mutex, PoisonError};

use super::Server;
use super::session::{Session, only};
use crate::store::history::{Filter, search};
use crate::store::row::Row;
use crate::store::{History, Page, Query, Result};

pub struct Reader {
    server: Server,
    /// A query that finds none opens its own, so that none waits for another.
    idle: Mutex<Option<Session>>,
}

impl Reader {
    pub fn new(server: &Server) -> Self {
        Self { server: server.clone(), idle: Mutex::new(None) }
    }
}

impl History for Reader {
    fn query(&self, query: &Query) -> Result<Page> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let mut session = idle().take().unwrap_or_else(|| Session::new(&self.server));
        let page = read_page(&mut session, query);
        // After a failure too, since a slow login goes on in it.
        *idle() = Some(session);
        page
    }
}

fn read_page(session: &mut Session, query: &Query) -> Result<Page> {
    let ends = "SELECT coalesce(min(id), 1), coalesce(max(id), 0) FROM cbgw.history";
    let ends = session.query(ends, &[])?;
    let ids = only(&ends)?.try_get(0)?..=only(&ends)?.try_get(1)?;
    search(query, ids, |filter| fetch(session, filter))
}

fn fetch(session: &mut Session, filter: &Filter) -> Result<Vec<(i64, Row<'static>)>> {
    let Filter { ids, since, until, message_id, serial, peer, stage, limit, .. } = filter;
    let rows = session.query(
        "SELECT id, at, stage, peer, message_id, serial, detail FROM cbgw.history
         WHERE id BETWEEN $1 AND $2 AND at >= $3 AND at < $4
           AND (message_id = $5 OR $5 IS NULL) AND (serial = $6 OR $6 IS NULL)
           AND (peer = $7 OR $7 IS NULL) AND (stage = $8 OR $8 IS NULL)
         ORDER BY id DESC LIMIT $9",
        &[ids.start(), ids.end(), since, until, message_id, serial, peer, stage, limit],
    )?;
    rows.iter().map(read).collect()
}

fn read(columns: &tokio_postgres::Row) -> Result<(i64, Row<'static>)> {
    let row = Row {
        at: columns.try_get(1)?,
        stage: columns.try_get::<_, String>(2)?.into(),
        peer: columns.try_get::<_, String>(3)?.into(),
        message_id: columns.try_get(4)?,
        serial: columns.try_get(5)?,
        detail: columns.try_get(6)?,
    };
    Ok((columns.try_get(0)?, row))
}

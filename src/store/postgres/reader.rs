//! Reads the history over a connection of its own, on the active node or a standby.

use std::sync::{Mutex, PoisonError};

use super::Server;
use super::indexes::{self, BY_AREA, BY_MESSAGE};
use super::session::{Session, Values, only};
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

/// A statement for one window, given where its rows come from and what is to be their order.
macro_rules! select {
    ($source:literal, $id:literal) => {
        concat!(
            "SELECT id, at, stage, peer, message_id, serial, detail FROM ",
            $source,
            " ",
            $id,
            " BETWEEN $1::bigint AND $2::bigint AND at >= $3 AND at < $4
                AND (message_id = $5 OR $5 IS NULL) AND (serial = $6 OR $6 IS NULL)
                AND (peer = $7 OR $7 IS NULL) AND (stage = $8 OR $8 IS NULL)
            ORDER BY ",
            $id,
            " DESC LIMIT $9"
        )
    };
}

/// Each statement names the same parameters. This one is also for version 1, which has no spans.
const WALK: &str = select!("cbgw.history WHERE ($10::bigint IS NULL OR true) AND", "id");
const WALK_SPANS: &str =
    select!("cbgw.history WHERE $10 BETWEEN lowest_area AND highest_area AND", "id");
const LOOK_UP_MESSAGE: &str = select!(
    "cbgw.history WHERE message_id = $5
        AND ($10 BETWEEN lowest_area AND highest_area OR $10 IS NULL) AND",
    "id + 0"
);
/// With `OFFSET 0` the planner must probe the index for each block and prefix, whatever its
/// statistics say.
const LOOK_UP_AREA: &str = select!(
    "generate_series($1::bigint >> 14, $2::bigint >> 14) block, generate_series(0, 61) bits,
    LATERAL (
        SELECT * FROM cbgw.history
        WHERE id >> 14 = block AND area_prefix = ((($10::bigint >> bits) << 1) | 1) << bits
            AND $10 BETWEEN lowest_area AND highest_area
        OFFSET 0
    ) entry WHERE",
    "id"
);

fn read_page(session: &mut Session, query: &Query) -> Result<Page> {
    let ends = "SELECT coalesce(min(id), 1), coalesce(max(id), 0),
        (SELECT version > 1 FROM cbgw.version) FROM cbgw.history";
    let ends = session.query(ends, &[])?;
    let ids = only(&ends)?.try_get(0)?..=only(&ends)?.try_get(1)?;
    let has_spans = only(&ends)?.try_get(2)?;
    let indexes = indexes::usable(session)?;
    let mut is_dense = false;
    search(query, ids, |filter| {
        let sql = if has_spans { statement(filter, &indexes, is_dense) } else { WALK };
        let rows = fetch(session, sql, filter)?;
        is_dense = rows.len() as i64 == filter.limit;
        Ok(rows)
    })
}

/// A look-up by area reads all candidates of its window to return the first few. So a walk is
/// faster where they are dense, as among the entries of version 1, which are all candidates.
fn statement(filter: &Filter, indexes: &[String], is_dense: bool) -> &'static str {
    match (filter.message_id, filter.area) {
        (Some(_), _) if BY_MESSAGE.is_among(indexes) => LOOK_UP_MESSAGE,
        (_, Some(_)) if BY_AREA.is_among(indexes) && !is_dense => LOOK_UP_AREA,
        (_, Some(_)) => WALK_SPANS,
        (_, None) => WALK,
    }
}

fn fetch(
    session: &mut Session,
    sql: &'static str,
    filter: &Filter,
) -> Result<Vec<(i64, Row<'static>)>> {
    let Filter { ids, since, until, message_id, serial, peer, stage, limit, area } = filter;
    let values: Values =
        &[ids.start(), ids.end(), since, until, message_id, serial, peer, stage, limit, area];
    session.query(sql, values)?.iter().map(read).collect()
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

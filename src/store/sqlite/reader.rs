//! Reads the history from snapshots, which the writer never waits for.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use rusqlite::{Connection, OpenFlags, params};

use super::database::connect;
use crate::store::history::{Filter, search};
use crate::store::row::Row;
use crate::store::{History, Page, Query, Result};

pub struct Reader {
    pub path: PathBuf,
}

impl History for Reader {
    /// Each query has its own connection, so queries run side by side and outlive a replaced file.
    fn query(&self, query: &Query) -> Result<Page> {
        let connection = connect(&self.path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        search(query, ids(&connection)?, |filter| fetch(&connection, filter))
    }
}

pub fn ids(connection: &Connection) -> Result<RangeInclusive<i64>> {
    let (first, last) = connection.query_row(
        "SELECT coalesce((SELECT min(id) FROM history), 1),
                min(entries, coalesce((SELECT max(id) FROM history), 0)) FROM head",
        [],
        |row| row.try_into(),
    )?;
    Ok(first..=last)
}

fn fetch(connection: &Connection, filter: &Filter) -> Result<Vec<(i64, Row<'static>)>> {
    let mut select = connection.prepare_cached(
        "SELECT id, at, stage, peer, message_id, serial, detail FROM history
         WHERE id BETWEEN ?1 AND ?2 AND at >= ?3 AND at < ?4
           AND (?5 IS NULL OR message_id = ?5) AND (?6 IS NULL OR serial = ?6)
           AND (?7 IS NULL OR peer = ?7) AND (?8 IS NULL OR stage = ?8)
         ORDER BY id DESC LIMIT ?9",
    )?;
    let Filter { ids, since, until, message_id, serial, peer, stage, limit } = filter;
    let values =
        params![ids.start(), ids.end(), since, until, message_id, serial, peer, stage, limit];
    let rows = select.query_map(values, |row| {
        let (id, at, stage, peer, message_id, serial, detail): (_, _, String, String, _, _, _) =
            row.try_into()?;
        Ok((id, Row { at, stage: stage.into(), peer: peer.into(), message_id, serial, detail }))
    })?;
    Ok(rows.collect::<rusqlite::Result<_>>()?)
}

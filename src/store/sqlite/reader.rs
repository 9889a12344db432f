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
        // A store of version 1 gets its indexes with its first commit.
        let version: i64 = connection.query_row("PRAGMA user_version", [], |row| row.get(0))?;
        search(query, ids(&connection)?, |filter| fetch(&connection, filter, version > 1))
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

/// The condition that picks the index. Each names the same parameters.
fn lookup(filter: &Filter, is_indexed: bool) -> &'static str {
    match (filter.area, filter.message_id) {
        (Some(_), _) if is_indexed => {
            "id IN (
               WITH RECURSIVE
                 block(n) AS (SELECT ?1 >> 12 UNION ALL SELECT n + 1 FROM block WHERE n < ?2 >> 12),
                 bits(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM bits WHERE n < 61)
               SELECT id FROM history INDEXED BY history_by_area
               WHERE id >> 12 IN block AND ?10 BETWEEN lowest_area AND highest_area
                 AND area_prefix IN (SELECT (((?10 >> n) << 1) | 1) << n FROM bits))
             AND +id BETWEEN ?1 AND ?2"
        }
        (_, Some(_)) => "message_id = ?5 AND id BETWEEN ?1 AND ?2 AND ?10 IS ?10",
        _ => "id BETWEEN ?1 AND ?2 AND ?10 IS ?10",
    }
}

fn fetch(
    connection: &Connection,
    filter: &Filter,
    is_indexed: bool,
) -> Result<Vec<(i64, Row<'static>)>> {
    let mut select = connection.prepare_cached(&format!(
        "SELECT id, at, stage, peer, message_id, serial, detail FROM history
         WHERE {} AND at >= ?3 AND at < ?4
           AND (?5 IS NULL OR message_id = ?5) AND (?6 IS NULL OR serial = ?6)
           AND (?7 IS NULL OR peer = ?7) AND (?8 IS NULL OR stage = ?8)
         ORDER BY id DESC LIMIT ?9",
        lookup(filter, is_indexed)
    ))?;
    let Filter { ids, since, until, message_id, serial, peer, stage, limit, area } = filter;
    let values =
        params![ids.start(), ids.end(), since, until, message_id, serial, peer, stage, limit, area];
    let rows = select.query_map(values, |row| {
        let (id, at, stage, peer, message_id, serial, detail): (_, _, String, String, _, _, _) =
            row.try_into()?;
        Ok((id, Row { at, stage: stage.into(), peer: peer.into(), message_id, serial, detail }))
    })?;
    Ok(rows.collect::<rusqlite::Result<_>>()?)
}

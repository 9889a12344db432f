//! The delivery report of one warning.

use std::time::SystemTime;

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Deserialize;

use super::history::{READERS, unreadable};
use super::warnings::version;
use super::{Answer, Refusal, ask, off_thread};
use crate::daemon::Handle;
use crate::metrics::Label;
use crate::model::{Direction, Entry, MessageId, Serial};
use crate::report::{Format, NotFound, Report, Sources};
use crate::store::{self, History};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ReportQuery {
    #[serde(default)]
    format: Format,
    occurrence: Option<usize>,
}

pub(super) async fn report(
    State(handle): State<Handle>,
    Path(path): Path<(String, String)>,
    Query(ReportQuery { format, occurrence }): Query<ReportQuery>,
) -> Answer {
    let (message_id, serial) = version(path)?;
    let store = handle.history().map_err(|_| Refusal::not_active(&handle))?;
    let mut present = Vec::new();
    for &direction in Direction::ALL {
        // A standby has no engine, and reports from the history alone.
        let areas = ask(&handle, move |engine, _| engine.areas(direction, message_id, serial));
        present.extend(areas.await.into_iter().flatten().map(|group| (direction, group)));
    }
    let (mapping, config, turn) = (handle.mapping(), handle.config(), READERS.acquire().await);
    off_thread(move || {
        let _turn = turn;
        let history = entries(&*store, message_id, serial)?;
        let sources = Sources {
            message_id,
            serial,
            history: &history,
            present: &present,
            mapping: &mapping,
            now: SystemTime::now(),
        };
        let report = Report::new(&sources, occurrence).map_err(|NotFound(count)| {
            let cause = match count {
                0 => format!("the history has no warning {message_id} {serial}"),
                _ => format!("the occurrences of warning {message_id} {serial} are 1 to {count}"),
            };
            Refusal(StatusCode::NOT_FOUND, cause)
        })?;
        let body =
            report.render(format, config.http.backdrop.as_deref()).map_err(Refusal::unavailable)?;
        Ok(([(CONTENT_TYPE, format.media_type())], body).into_response())
    })
    .await
}

/// Oldest first.
fn entries(store: &dyn History, message_id: MessageId, serial: Serial) -> Answer<Vec<Entry>> {
    let (message_id, serial) = (Some(message_id), Some(serial));
    let query = store::Query { message_id, serial, limit: usize::MAX, ..store::Query::default() };
    let page = store.query(&query).map_err(unreadable)?;
    Ok(page.entries.into_iter().rev().map(|(_, entry)| entry).collect())
}

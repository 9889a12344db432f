//! The audit trail.

use axum::extract::{Query, State};
use serde::Deserialize;
use tokio::sync::Semaphore;

use super::values::{self, stamp};
use super::{Answer, Refusal, json, page_size, parameter, render};
use crate::daemon::Handle;
use crate::mapping::Mapping;
use crate::model::{Entry, Procedure};
use crate::store::{self, Page};

/// A page ends early once it names this many areas.
const MAX_NAMES: usize = 100_000;

/// A query may read the whole history, and goes on when its caller has left.
pub(super) static READERS: Semaphore = Semaphore::const_new(4);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct HistoryQuery {
    since: Option<String>,
    until: Option<String>,
    message_id: Option<String>,
    serial: Option<String>,
    peer: Option<String>,
    stage: Option<String>,
    area: Option<String>,
    #[serde(default)]
    area_names: bool,
    before: Option<u64>,
    limit: Option<usize>,
}

pub(super) async fn history(
    State(handle): State<Handle>,
    Query(asked): Query<HistoryQuery>,
) -> Answer {
    let query = store::Query {
        since: parameter("since", asked.since.as_deref(), values::time)?,
        until: parameter("until", asked.until.as_deref(), values::time)?,
        message_id: parameter("message_id", asked.message_id.as_deref(), values::message_id)?,
        serial: parameter("serial", asked.serial.as_deref(), values::serial)?,
        peer: asked.peer,
        stage: parameter("stage", asked.stage.as_deref(), values::labelled)?,
        area: parameter("area", asked.area.as_deref(), |it| values::area(it, &handle.mapping()))?,
        before: asked.before,
        limit: page_size(asked.limit),
    };
    let history = handle.history().map_err(|_| Refusal::not_active(&handle))?;
    let (mapping, turn) = (handle.mapping(), READERS.acquire().await);
    render(move || {
        let _turn = turn;

        Ok(page(history.query(&query).map_err(unreadable)?, asked.area_names.then_some(&mapping)))
    })
    .await
}

pub(super) fn unreadable(cause: store::Error) -> Refusal {
    Refusal::unavailable(format!("the history cannot be read: {cause}"))
}

/// With a mapping, the entries name their areas.
fn page(Page { entries, mut next }: Page, mapping: Option<&Mapping>) -> json::History {
    let (mut page, mut names) = (Vec::<json::Entry>::new(), 0);
    for (id, stored) in entries {
        if names >= MAX_NAMES {
            next = page.last().map(|entry| entry.id);
            break;
        }
        let area_names = mapping.map(|_| Vec::from_iter(stored.areas.names(0)));
        names += area_names.as_ref().map_or(0, Vec::len);
        let places = mapping.map(|mapping| {
            let name = |area| Some((format!("{area}"), mapping.place_of(area).name?.to_owned()));
            stored.areas.iter().filter_map(name).collect()
        });
        page.push(json::Entry {
            places: places.unwrap_or_default(),
            ..entry(id, stored, area_names)
        });
    }
    json::History { entries: page, next }
}

fn entry(id: u64, entry: Entry, area_names: Option<Vec<String>>) -> json::Entry {
    let (message_id, serial) = entry.warning.unzip();
    json::Entry {
        id,
        at: stamp(entry.at),
        direction: (entry.procedure != Procedure::Reload).then_some(entry.direction),
        procedure: entry.procedure,
        stage: entry.stage,
        peer: entry.peer,
        message_id,
        serial,
        areas: entry.areas.count(),
        area_names,
        places: Default::default(),
        cause: entry.cause.map(Into::into),
        elapsed_seconds: entry.elapsed.map(|elapsed| elapsed.as_micros() as f64 / 1e6),
        warning_type: entry.warning_type.map(|kind| kind.name().into()),
        text: entry.content.as_ref().and_then(|content| content.text()),
        content: entry.content.map(|content| json::Content {
            coding_scheme: content.coding_scheme,
            hex: hex::encode(content.octets),
        }),
    }
}

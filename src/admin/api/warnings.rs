//! The warnings, the areas that miss one, and the operator's stop.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use axum::Json;
use axum::extract::{Extension, Path, Query, State};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::Deserialize;

use super::json::{self, WarningState};
use super::values::{self, stamp};
use super::{Answer, Refusal, ask, from_engine, page_size, parameter, render};
use crate::admin::guard::Operator;
use crate::daemon::Handle;
use crate::engine::{AreaState, Coverage, Engine, Missing, Refused, WarningStatus};
use crate::mapping::Mapping;
use crate::metrics::Label;
use crate::model::{Direction, MessageId, Purpose, Reference, Serial};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ListQuery {
    message_id: Option<String>,
    serial: Option<String>,
    offset: Option<usize>,
    limit: Option<usize>,
}

pub(super) async fn list(State(handle): State<Handle>, Query(query): Query<ListQuery>) -> Answer {
    let message_id = parameter("message_id", query.message_id.as_deref(), values::message_id)?;
    let serial = parameter("serial", query.serial.as_deref(), values::serial)?;
    let mut all = find(&handle, message_id, serial).await?;
    let (mut refusals, resets) =
        ask(&handle, |engine, _| (engine.refusals(), engine.owed_resets())).await?;
    refusals.retain(|it| {
        message_id.is_none_or(|id| id == it.message_id) && serial.is_none_or(|s| s == it.serial)
    });
    refusals.sort_by_key(|it| Reverse(it.at));
    render(move || {
        // Real alerts come first, so that tests and other broadcasts cannot push them off the first page.
        all.sort_by_key(|it| {
            let misses = it.coverage.failed + it.coverage.unknown > 0;
            let is_alert = Purpose::of(it.message_id, it.warning_type) == Purpose::Alert;
            Reverse((is_alert, it.message_id.is_public_warning(), misses, it.since))
        });
        let page =
            all.iter().skip(query.offset.unwrap_or(0)).take(query.limit.unwrap_or(usize::MAX));
        Ok(json::Warnings {
            total: all.len(),
            coverage: all.iter().fold(Coverage::default(), |sum, it| sum + it.coverage),
            warnings: page.map(warning).collect(),
            refused: refusals.iter().map(refused).collect(),
            resets: resets.into_iter().map(|(node, areas)| json::Reset { node, areas }).collect(),
        })
    })
    .await
}

pub(super) async fn find(
    handle: &Handle,
    message_id: Option<MessageId>,
    serial: Option<Serial>,
) -> Answer<Vec<WarningStatus>> {
    let [first, last] = [Reference::FIRST, Reference::LAST].map(|end| {
        Reference::new(message_id.unwrap_or(end.message_id), serial.unwrap_or(end.base))
    });
    let mut found = Vec::new();
    for &direction in Direction::ALL {
        let mut next = Some(first);
        while let Some(from) = next {
            let step = ask(handle, move |engine, _| engine.some_warnings(direction, (from, last)));
            let (warnings, rest) = step.await?;
            found.extend(warnings.into_iter().filter(|it| serial.is_none_or(|s| s == it.serial)));
            next = rest;
        }
    }
    Ok(found)
}

fn warning(status: &WarningStatus) -> json::Warning {
    json::Warning {
        message_id: status.message_id,
        serial: status.serial,
        name: status.message_id.name().map(Into::into),
        direction: status.direction,
        state: match (status.active, status.stale) {
            (false, _) => WarningState::Stopping,
            (true, true) => WarningState::Stale,
            (true, false) => WarningState::Active,
        },
        cbc: status.cbc.clone(),
        since: status.since.map(stamp),
        until: status.until.map(stamp),
        period_seconds: status.content.as_ref().map(|_| status.period),
        warning_type: status.warning_type.map(|kind| kind.name().into()),
        text: status.content.as_ref().and_then(|content| content.text()),
        coverage: status.coverage,
        kind: Purpose::of(status.message_id, status.warning_type),
        texts: status
            .texts
            .iter()
            .map(|(own, areas)| json::Text { text: own.text(), areas: *areas })
            .collect(),
        coordinates: status.coordinates.as_ref().map(hex::encode),
    }
}

fn refused(own: &Refused) -> json::Refused {
    json::Refused {
        message_id: own.message_id,
        serial: own.serial,
        name: own.message_id.name().map(Into::into),
        kind: Purpose::of(own.message_id, own.warning_type),
        direction: own.direction,
        cbc: own.cbc.clone(),
        at: stamp(own.at),
        cause: own.cause.into(),
        areas: own.areas,
        warning_type: own.warning_type.map(|kind| kind.name().into()),
        text: own.content.as_ref().and_then(|content| content.text()),
    }
}

pub(super) fn version((message_id, serial): (String, String)) -> Answer<(MessageId, Serial)> {
    Ok((
        values::message_id(&message_id).map_err(|cause| Refusal::bad("message_id", cause))?,
        values::serial(&serial).map_err(|cause| Refusal::bad("serial", cause))?,
    ))
}

pub(super) fn not_active(message_id: MessageId, serial: Serial) -> Refusal {
    Refusal(StatusCode::NOT_FOUND, format!("warning {message_id} {serial} is not active"))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct MissingQuery {
    direction: Option<Direction>,
    state: Option<AreaState>,
    offset: Option<usize>,
    limit: Option<usize>,
}

pub(super) async fn missing(
    State(handle): State<Handle>,
    Path(path): Path<(String, String)>,
    Query(query): Query<MissingQuery>,
) -> Answer {
    page_of_areas(&handle, path, query, Engine::missing).await
}

pub(super) async fn areas(
    State(handle): State<Handle>,
    Path(path): Path<(String, String)>,
    Query(query): Query<MissingQuery>,
) -> Answer {
    page_of_areas(&handle, path, query, Engine::areas).await
}

async fn page_of_areas(
    handle: &Handle,
    path: (String, String),
    query: MissingQuery,
    question: fn(&Engine, Direction, MessageId, Serial) -> Vec<Missing>,
) -> Answer {
    let (message_id, serial) = version(path)?;
    let mut found = find(handle, Some(message_id), Some(serial)).await?;
    found.retain(|warning| query.direction.is_none_or(|wanted| wanted == warning.direction));
    if found.is_empty() {
        return Err(not_active(message_id, serial));
    }
    let mut groups = Vec::new();
    for WarningStatus { direction, .. } in found {
        let asked = ask(handle, move |engine, _| question(engine, direction, message_id, serial));
        groups.extend(asked.await?);
    }
    groups.retain(|group| query.state.is_none_or(|wanted| wanted == group.state));
    let (offset, limit) = (query.offset.unwrap_or(0), page_size(query.limit));
    let mapping = handle.mapping();
    render(move || Ok(missing_areas(groups, &mapping, offset, limit))).await
}

/// Only the areas of the page are given their names.
fn missing_areas(
    mut groups: Vec<Missing>,
    mapping: &Mapping,
    offset: usize,
    limit: usize,
) -> json::MissingAreas {
    groups.sort_by_cached_key(|group| {
        (Reverse(group.state), group.node.clone(), group.reason.clone())
    });
    let (mut total, mut reasons, mut page) = (0, BTreeMap::<_, usize>::new(), Vec::new());
    for Missing { node, state, reason, areas } in groups {
        let names = areas.iter().skip(offset.saturating_sub(total)).take(limit - page.len());
        page.extend(names.map(|area| json::MissingArea {
            area: area.to_string(),
            name: mapping.place_of(area).name.map(Into::into),
            node: node.clone(),
            state,
            reason: reason.to_string(),
        }));
        *reasons.entry((Reverse(state), reason)).or_default() += areas.count();
        total += areas.count();
    }
    let reasons = reasons.into_iter().map(|((Reverse(state), reason), areas)| json::Reason {
        state,
        reason: reason.into(),
        areas,
    });
    json::MissingAreas { total, reasons: reasons.collect(), areas: page }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StopQuery {
    operator: Option<String>,
}

pub(super) async fn stop(
    State(handle): State<Handle>,
    Extension(operator): Extension<Operator>,
    Path(path): Path<(String, String)>,
    Query(query): Query<StopQuery>,
) -> Answer {
    let (message_id, serial) = version(path)?;
    let peer = operator.peer(query.operator.as_deref());
    let stop = from_engine(&handle, handle.stop((message_id, serial), peer.clone())).await?;
    let stop = stop.ok_or_else(|| not_active(message_id, serial))?;
    tracing::warn!(peer = &*peer, message_id = message_id.0, %serial, "an operator stops a warning");
    let store_error = stop.stored().await.err();
    if let Some(cause) = &store_error {
        tracing::error!(cause, "the stop is not stored, so a crash would bring the warning back");
    }
    Ok((StatusCode::ACCEPTED, Json(json::Stopped { peer, store_error })).into_response())
}

//! The JSON API under `/api/v1`. `docs/operators/reference/api.md` describes it.

mod history;
pub mod json;
mod map;
mod report;
mod status;
pub mod values;
pub mod verification;
mod warnings;

use std::fmt::Display;
use std::time::Duration;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Serialize;

use crate::daemon::{ClusterRole, Handle, NoEngine};
use crate::engine::{Engine, Now};

/// The most areas or history entries in one answer.
pub const MAX_LIMIT: usize = 10_000;
const DEFAULT_LIMIT: usize = 100;

const ENGINE_LIMIT: Duration = Duration::from_secs(10);

pub(super) fn routes() -> Router<Handle> {
    Router::new()
        .route("/status", get(status::status))
        .route("/mapping/verify", post(verification::verify))
        .route("/peers", get(status::peers))
        .route("/warnings", get(warnings::list))
        .route("/warnings/{message_id}/{serial}/missing", get(warnings::missing))
        .route("/warnings/{message_id}/{serial}/areas", get(warnings::areas))
        .route("/warnings/{message_id}/{serial}/stop", post(warnings::stop))
        .route("/warnings/{message_id}/{serial}/report", get(report::report))
        .route("/warnings/{message_id}/{serial}/map", get(map::areas))
        .route("/backdrop", get(map::backdrop))
        .route("/history", get(history::history))
}

type Answer<T = Response> = Result<T, Refusal>;

/// A status and its cause, in plain text.
struct Refusal(StatusCode, String);

impl Refusal {
    fn bad(parameter: &str, cause: impl Display) -> Self {
        Self(StatusCode::BAD_REQUEST, format!("{parameter}: {cause}"))
    }

    fn unavailable(cause: impl Display) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, cause.to_string())
    }

    /// A standby refuses to list warnings, since an empty list would say that nothing is on air.
    fn not_active(handle: &Handle) -> Self {
        let Some(cluster) = handle.cluster() else { return Self::unavailable(NoEngine) };
        let mut others = cluster.nodes.iter().filter(|node| node.name != cluster.node);
        Self::unavailable(match others.find(|node| node.role == ClusterRole::Active) {
            Some(node) => {
                format!("this node is a standby; node {} at {} is active", node.name, node.address)
            }
            None => "this node is a standby, and knows of no active node".into(),
        })
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, self.1 + "\n").into_response()
    }
}

async fn ask<T: Send + 'static>(
    handle: &Handle,
    work: impl FnOnce(&mut Engine, Now) -> T + Send + 'static,
) -> Answer<T> {
    from_engine(handle, handle.with_engine(work)).await
}

async fn from_engine<T>(
    handle: &Handle,
    question: impl Future<Output = Result<T, NoEngine>>,
) -> Answer<T> {
    let answer = tokio::time::timeout(ENGINE_LIMIT, question).await;
    let answer = answer.map_err(|_| Refusal::unavailable("the engine does not answer"))?;
    answer.map_err(|NoEngine| Refusal::not_active(handle))
}

/// Formats on a thread that neither the engine nor a link needs.
async fn render<T: Serialize>(make: impl FnOnce() -> Answer<T> + Send + 'static) -> Answer {
    off_thread(|| Ok(Json(make()?).into_response())).await
}

async fn off_thread(make: impl FnOnce() -> Answer + Send + 'static) -> Answer {
    let rendered = tokio::task::spawn_blocking(make).await;
    rendered.map_err(|_| Refusal::unavailable("the answer was cut short"))?
}

fn page_size(limit: Option<usize>) -> usize {
    limit.unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT)
}

fn parameter<T>(
    name: &str,
    text: Option<&str>,
    parse: impl Fn(&str) -> Result<T, String>,
) -> Answer<Option<T>> {
    text.map(parse).transpose().map_err(|cause| Refusal::bad(name, cause))
}

//! The HTTP server.

pub mod api;
mod guard;
mod listener;
mod page;
mod scrape;

use axum::extract::{Extension, Query, State};
use axum::http::StatusCode;
use axum::middleware::{from_fn_with_state, map_response};
use axum::routing::{get, post};
use axum::{Json, Router};
use tokio::net::TcpListener;

use crate::daemon::{Handle, ROLE_PATH, ReloadError, ReloadOptions, RoleAnswer, RoleQuestion};

pub const RELOAD_PATH: &str = "/-/reload";

pub async fn serve(listener: TcpListener, handle: Handle) {
    let service = routes(&handle).into_make_service_with_connect_info::<listener::Caller>();
    if let Err(cause) = axum::serve(listener::Bounded::new(listener, handle), service).await {
        tracing::error!(%cause, "the HTTP server has ended");
    }
}

fn routes(handle: &Handle) -> Router {
    let with_token = Router::new()
        .route(RELOAD_PATH, post(reload))
        .nest("/api/v1", api::routes())
        .route_layer(from_fn_with_state(handle.clone(), guard::admit));
    let with_tls = Router::new()
        .route("/metrics", get(scrape::scrape))
        .merge(page::routes())
        .merge(with_token)
        .route_layer(from_fn_with_state(handle.clone(), guard::require_tls));
    // These stay open to plain HTTP. They tell no secret, a takeover must not depend on a
    // certificate, and the other node may be of a release that has no HTTPS.
    Router::new()
        .route("/-/healthy", get(healthy))
        .route("/-/ready", get(ready))
        .route(ROLE_PATH, get(role))
        .merge(with_tls)
        .layer(map_response(guard::confine))
        .with_state(handle.clone())
}

async fn healthy(State(handle): State<Handle>) -> (StatusCode, &'static str) {
    probe(handle.is_healthy(), "healthy\n", "the engine has crashed or hangs\n")
}

async fn ready(State(handle): State<Handle>) -> (StatusCode, &'static str) {
    probe(handle.is_ready(), "ready\n", "this node is not active\n")
}

/// For the other nodes of a cluster, which have no token.
async fn role(
    State(handle): State<Handle>,
    Query(question): Query<RoleQuestion>,
) -> Result<Json<RoleAnswer>, StatusCode> {
    handle.role(&question).map(Json).ok_or(StatusCode::NOT_FOUND)
}

fn probe(passes: bool, yes: &'static str, no: &'static str) -> (StatusCode, &'static str) {
    if passes { (StatusCode::OK, yes) } else { (StatusCode::SERVICE_UNAVAILABLE, no) }
}

async fn reload(
    State(handle): State<Handle>,
    Extension(operator): Extension<guard::Operator>,
    Query(options): Query<ReloadOptions>,
) -> (StatusCode, String) {
    let error = match handle.reload_for(Some(operator.requester()), options).await {
        Ok(changes) => return (StatusCode::OK, format!("{changes}\n")),
        Err(error) => error,
    };
    let status = match error {
        ReloadError::Invalid(_) | ReloadError::Certificate(_) => StatusCode::BAD_REQUEST,
        ReloadError::NeedsRestart { .. } | ReloadError::Shrunk { .. } => StatusCode::CONFLICT,
        ReloadError::Socket(_) => StatusCode::INTERNAL_SERVER_ERROR,
        ReloadError::Interrupted => StatusCode::SERVICE_UNAVAILABLE,
    };
    (status, format!("{error}\n"))
}

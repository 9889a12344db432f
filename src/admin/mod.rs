//! The HTTP server.

pub mod api;
mod guard;
mod listener;
mod page;
mod scrape;

use std::net::SocketAddr;

use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::serve::ListenerExt;
use axum::{Json, Router};
use tokio::net::TcpListener;

use crate::daemon::{Handle, ROLE_PATH, ReloadError, ReloadOptions, RoleAnswer, RoleQuestion};

pub const RELOAD_PATH: &str = "/-/reload";

pub async fn serve(listener: TcpListener, handle: Handle) {
    let guarded = Router::new()
        .route(RELOAD_PATH, post(reload))
        .nest("/api/v1", api::routes())
        .route_layer(axum::middleware::from_fn_with_state(handle.clone(), guard::admit));
    let routes = Router::new()
        .route("/metrics", get(scrape::scrape))
        .route("/-/healthy", get(healthy))
        .route("/-/ready", get(ready))
        .route(ROLE_PATH, get(role))
        .merge(page::routes())
        .merge(guarded)
        .layer(axum::middleware::map_response(guard::confine));
    let service = routes.with_state(handle).into_make_service_with_connect_info::<SocketAddr>();
    // Of the listeners that are not its own, axum tells the caller's address only for a tapped one.
    let listener = listener::Bounded::new(listener).tap_io(|_| {});
    if let Err(cause) = axum::serve(listener, service).await {
        tracing::error!(%cause, "the HTTP server has ended");
    }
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
    Query(options): Query<ReloadOptions>,
) -> (StatusCode, String) {
    let error = match handle.reload(options).await {
        Ok(changes) => return (StatusCode::OK, format!("{changes}\n")),
        Err(error) => error,
    };
    let status = match error {
        ReloadError::Invalid(_) => StatusCode::BAD_REQUEST,
        ReloadError::NeedsRestart { .. } | ReloadError::Shrunk { .. } => StatusCode::CONFLICT,
        ReloadError::Socket(_) => StatusCode::INTERNAL_SERVER_ERROR,
        ReloadError::Interrupted => StatusCode::SERVICE_UNAVAILABLE,
    };
    (status, format!("{error}\n"))
}

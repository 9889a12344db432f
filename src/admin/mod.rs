//! The HTTP server.

pub mod labels;
pub mod metrics;
mod scrape;

use axum::Router;
use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use tokio::net::TcpListener;

use crate::daemon::{Handle, ReloadError, ReloadOptions};

pub async fn serve(listener: TcpListener, handle: Handle) {
    let routes = Router::new()
        .route("/metrics", get(scrape::scrape))
        .route("/-/healthy", get(healthy))
        .route("/-/ready", get(ready))
        .route("/-/reload", post(reload));
    if let Err(cause) = axum::serve(listener, routes.with_state(handle)).await {
        tracing::error!(%cause, "the HTTP server has ended");
    }
}

async fn healthy(State(handle): State<Handle>) -> (StatusCode, &'static str) {
    probe(handle.is_healthy(), "healthy\n", "the engine has crashed\n")
}

async fn ready(State(handle): State<Handle>) -> (StatusCode, &'static str) {
    probe(handle.is_ready(), "ready\n", "this node is not active\n")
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

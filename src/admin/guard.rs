//! Who may use the API and reload.

use std::net::{Ipv4Addr, Ipv6Addr};

use axum::extract::{Request, State};
use axum::http::header::{self, AUTHORIZATION, HOST, ORIGIN, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;
use tokio::task::spawn_blocking;

use super::RELOAD_PATH;
use crate::config::{Http, Secret};
use crate::daemon::Handle;

/// Only the page's own script and style run, and the script cannot turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

pub async fn admit(State(handle): State<Handle>, request: Request, next: Next) -> Response {
    let (http, headers) = (&handle.config().http, request.headers());
    if !request.method().is_safe() && is_from_another_origin(headers) {
        let cause = "a web page of another origin may not do this\n";
        return (StatusCode::FORBIDDEN, cause).into_response();
    }
    if http.token_file.is_none() {
        if !headers.get(HOST).is_none_or(cannot_be_rebound) {
            let cause =
                "without `http.token_file`, call the gateway by its IP address or as localhost\n";
            return (StatusCode::FORBIDDEN, cause).into_response();
        }
    } else if !is_authorised(http, bearer(headers), request.uri().path()).await {
        let cause = "the bearer token is missing or wrong\n";
        return (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], cause).into_response();
    }
    next.run(request).await
}

/// For every answer, since errors and JSON can hold outside text too.
pub async fn confine(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// A browser sends one or both of these headers with each POST, that of a plain form too, and no
/// page can forge them. Other clients send neither.
fn is_from_another_origin(headers: &HeaderMap) -> bool {
    let is_own = |origin: &HeaderValue| {
        let origin = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
        origin.zip(headers.get(HOST)).is_some_and(|((_, origin), host)| host == origin)
    };
    headers.get("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none")
        || !headers.get(ORIGIN).is_none_or(is_own)
}

/// Whoever owns a DNS name can point it at loopback, and their page then has the gateway's origin.
fn cannot_be_rebound(host: &HeaderValue) -> bool {
    let Ok(authority) = Authority::try_from(host.as_bytes()) else { return false };
    let host = authority.host();
    host.eq_ignore_ascii_case("localhost")
        || host.parse::<Ipv4Addr>().is_ok()
        || host.trim_matches(['[', ']']).parse::<Ipv6Addr>().is_ok()
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token.trim())
}

/// A reload also takes the token that it is about to load, or `cbgw reload` could never change it.
async fn is_authorised(http: &Http, offered: Option<&str>, path: &str) -> bool {
    let Some(offered) = offered else { return false };
    let matches = |token: &Secret| token.expose().as_bytes().ct_eq(offered.as_bytes()).into();
    if http.token.as_ref().is_some_and(matches) {
        return true;
    }
    let Some(file) = http.token_file.clone().filter(|_| path == RELOAD_PATH) else { return false };
    matches!(spawn_blocking(move || Secret::read_token(&file)).await, Ok(Ok(new)) if matches(&new))
}

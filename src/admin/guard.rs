//! Who may use the API and reload.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use axum::extract::{ConnectInfo, Request, State};
use axum::http::header::{self, AUTHORIZATION, HOST, ORIGIN, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tokio::task::spawn_blocking;

use super::RELOAD_PATH;
use super::listener::Caller;
use crate::config::{Access, Secret, Token};
use crate::daemon::{Handle, Requester};
use crate::model::PeerName;

const MAX_OPERATOR_CHARS: usize = 64;

/// Only the page's own script and style run, and the script cannot turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

/// Who has asked, for the routes that record it.
#[derive(Clone)]
pub struct Operator {
    address: IpAddr,
    /// The name of the token, if it has one.
    token: Option<PeerName>,
}

impl Operator {
    pub fn requester(&self) -> Requester {
        Requester { peer: self.peer(None), has_named_token: self.token.is_some() }
    }

    /// As the history and the log have it. `name` is the caller's own word. An odd one is cleaned,
    /// since no stop should fail for it.
    pub fn peer(&self, name: Option<&str>) -> PeerName {
        let clean = |c: char| if c.is_alphanumeric() || "-.".contains(c) { c } else { '_' };
        let name = name.filter(|name| !name.is_empty()).unwrap_or("unnamed");
        let name: String = name.chars().take(MAX_OPERATOR_CHARS).map(clean).collect();
        let token = self.token.as_ref().map(|token| format!("/token:{token}")).unwrap_or_default();
        format!("operator:{name}@{}{token}", self.address).into()
    }
}

/// With a certificate in the settings, this refuses plain HTTP.
pub async fn require_tls(
    State(handle): State<Handle>,
    ConnectInfo(caller): ConnectInfo<Caller>,
    request: Request,
    next: Next,
) -> Response {
    if caller.uses_tls || handle.config().http.certificate.is_none() {
        return next.run(request).await;
    }
    let headers = [(header::UPGRADE, "TLS/1.3, HTTP/1.1"), (header::CONNECTION, "upgrade, close")];
    let cause = "this gateway speaks HTTPS; call it with https://\n";
    (StatusCode::UPGRADE_REQUIRED, headers, cause).into_response()
}

pub async fn admit(
    State(handle): State<Handle>,
    ConnectInfo(caller): ConnectInfo<Caller>,
    mut request: Request,
    next: Next,
) -> Response {
    let needed = if request.method().is_safe() { Access::Read } else { Access::Operate };
    let is_reload = request.uri().path() == RELOAD_PATH;
    match check(&handle.config().http.tokens, request.headers(), needed, is_reload).await {
        Ok(token) => {
            let address = caller.address.ip().to_canonical();
            request.extensions_mut().insert(Operator { address, token });
            next.run(request).await
        }
        Err(Denial::Forbidden(cause)) => (StatusCode::FORBIDDEN, cause).into_response(),
        Err(Denial::Unknown) => {
            let cause = "the bearer token is missing or wrong\n";
            (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], cause).into_response()
        }
    }
}

enum Denial {
    Unknown,
    Forbidden(&'static str),
}

/// Returns the name of the caller's token, if it has one.
async fn check(
    tokens: &[Token],
    headers: &HeaderMap,
    needed: Access,
    is_reload: bool,
) -> Result<Option<PeerName>, Denial> {
    if needed == Access::Operate && is_from_another_origin(headers) {
        return Err(Denial::Forbidden("a web page of another origin may not do this\n"));
    }
    if tokens.is_empty() {
        let cause =
            "without a token in its settings, call the gateway by its IP address or as localhost\n";
        let is_safe = headers.get(HOST).is_none_or(cannot_be_rebound);
        return if is_safe { Ok(None) } else { Err(Denial::Forbidden(cause)) };
    }
    let offered = bearer(headers).ok_or(Denial::Unknown)?;
    let token = match tokens.iter().find(|it| it.secret.as_ref().is_some_and(|it| it.is(offered))) {
        None if is_reload => rewritten(tokens.to_vec(), offered.to_owned()).await,
        known => known.cloned(),
    };
    match token.ok_or(Denial::Unknown)? {
        Token { name, access, .. } if access >= needed => Ok(name),
        _ => Err(Denial::Forbidden("this token may only read\n")),
    }
}

/// Adds the headers that keep a browser from running or caching an answer. Every answer gets them,
/// since errors and JSON can hold outside text too.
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

/// The token whose file now holds `offered`. A reload also takes a token that it is about to load,
/// or `cbgw reload` could never change it.
async fn rewritten(tokens: Vec<Token>, offered: String) -> Option<Token> {
    let is_in_file = move |it: &Token| Secret::read_token(&it.file).is_ok_and(|it| it.is(&offered));
    spawn_blocking(|| tokens.into_iter().find(is_in_file)).await.ok()?
}

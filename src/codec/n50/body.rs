//! The bodies of N50: JSON alone, JSON with an NGAP part (TS 29.518 clause 6.1.2.4), and problem
//! documents.

use std::convert::Infallible;

use bytes::Bytes;
use futures_util::FutureExt;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::Url;
use super::json::CONTENT_ID;
use crate::codec::{EncodeError, ngap};

const JSON: &str = "application/json";
const PROBLEM: &str = "application/problem+json";
const MULTIPART: &str = "multipart/related";
const NGAP: &str = "application/vnd.3gpp.ngap";

/// The operations here have two. The others leave room for what a later release may add.
const MAX_PARTS: usize = 8;

/// How much of a peer's own words an error repeats.
const MAX_QUOTED: usize = 200;

/// Why a body cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(String);

impl<T: AsRef<str> + ?Sized> From<&T> for Invalid {
    fn from(reason: &T) -> Self {
        Self(quoted(reason.as_ref()))
    }
}

/// A peer's text, made fit for a log line.
fn quoted(text: &str) -> String {
    text.chars().take(MAX_QUOTED).map(|it| if it.is_control() { ' ' } else { it }).collect()
}

/// A value, with the NGAP PDU that is in it.
pub struct Packed<T> {
    pub value: T,
    pub pdu: Bytes,
}

pub fn request(method: Method, url: &Url) -> Request<Bytes> {
    let mut request = Request::default();
    (*request.method_mut(), *request.uri_mut()) = (method, url.uri());
    request
}

pub fn json_request(url: &Url, value: &impl Serialize) -> Request<Bytes> {
    let mut request = request(Method::POST, url).map(|_| to_json(value).into());
    request.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(JSON));
    request
}

pub fn json_response(status: StatusCode, value: &impl Serialize) -> Response<Bytes> {
    let mut response = Response::new(to_json(value).into());
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(JSON));
    response
}

pub fn no_content() -> Response<Bytes> {
    let mut response = Response::default();
    *response.status_mut() = StatusCode::NO_CONTENT;
    response
}

/// A problem document (TS 29.571 clause 5.2.4.1).
pub fn problem(status: StatusCode, cause: &str, detail: &str) -> Response<Bytes> {
    let details = json!({ "status": status.as_u16(), "cause": cause, "detail": detail });
    let mut response = json_response(status, &details);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(PROBLEM));
    response
}

/// What an error response says of itself, and whether it has a problem document.
pub fn refusal(response: &Response<Bytes>) -> (String, bool) {
    let body = read_json::<Value>(response.headers(), response.body()).unwrap_or_default();
    let details = body.get("error").unwrap_or(&body);
    let words = ["cause", "title", "detail"].into_iter().filter_map(|key| details[key].as_str());
    let text = words.fold(format!("status {}", response.status()), |all, it| all + ": " + it);
    (quoted(&text), details.is_object())
}

fn to_json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("strings, numbers and lists have a JSON form")
}

pub fn multipart_request(
    url: &Url,
    root: &impl Serialize,
    message: &ngap::Message,
) -> Result<Packed<Request<Bytes>>, EncodeError> {
    let (root, pdu) = (to_json(root), ngap::encode(message)?);
    let boundary = boundary_for(&[&root, &pdu]);
    let first = format!("--{boundary}\r\nContent-Type: {JSON}\r\n\r\n");
    let second =
        format!("\r\n--{boundary}\r\nContent-Type: {NGAP}\r\nContent-Id: {CONTENT_ID}\r\n\r\n");
    let end = format!("\r\n--{boundary}--\r\n");
    let body = [first.as_bytes(), &root, second.as_bytes(), &pdu, end.as_bytes()].concat();
    let mut value = request(Method::POST, url).map(|_| body.into());
    let content_type = format!("{MULTIPART}; boundary={boundary}; type=\"{JSON}\"");
    value.headers_mut().extend(content_type.parse().ok().map(|it| (CONTENT_TYPE, it)));
    Ok(Packed { value, pdu: pdu.into() })
}

/// A warning's content can hold any octets, so no fixed boundary would do.
fn boundary_for(parts: &[&[u8]]) -> String {
    loop {
        let boundary = format!("cbgw{:016x}", fastrand::u64(..));
        if parts.iter().all(|part| memchr::memmem::find(part, boundary.as_bytes()).is_none()) {
            return boundary;
        }
    }
}

fn content_type(headers: &HeaderMap) -> &str {
    headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

fn expect(headers: &HeaderMap, types: &[&str]) -> Result<(), Invalid> {
    let found = content_type(headers).split(';').next().unwrap_or_default().trim();
    match types.iter().any(|own| own.eq_ignore_ascii_case(found)) {
        true => Ok(()),
        false => Err((&format!("the content type is {found:?}, not {}", types[0])).into()),
    }
}

pub fn read_json<T: DeserializeOwned>(headers: &HeaderMap, body: &[u8]) -> Result<T, Invalid> {
    expect(headers, &[JSON, PROBLEM])?;
    serde_json::from_slice(body)
        .map_err(|error| (&format!("the JSON is not valid: {error}")).into())
}

/// Reads the JSON that comes first, and the NGAP part that it names.
pub fn read_multipart<T: DeserializeOwned>(
    request: &Request<Bytes>,
    content_id: fn(&T) -> &str,
) -> Result<Packed<(T, ngap::Message)>, Invalid> {
    expect(request.headers(), &[MULTIPART])?;
    let boundary = boundary(request.headers()).ok_or("the content type names no boundary")?;
    // The whole body is there, so the reading never waits.
    let parts = split(request.body().clone(), boundary).now_or_never();
    let parts = parts.ok_or("the multipart body ends too early")??;
    let ((headers, root), others) = parts.split_first().ok_or("the body has no parts")?;
    let root: T = read_json(headers, root)?;
    let is_named = |headers: &HeaderMap| {
        let own = headers.get("content-id").and_then(|id| id.to_str().ok());
        own.is_some_and(|own| bare(own) == bare(content_id(&root)))
    };
    let part = others.iter().find(|(headers, _)| is_named(headers));
    let (headers, pdu) = part.ok_or("no part has the contentId of the JSON")?;
    expect(headers, &[NGAP])?;
    let message = ngap::decode(pdu).message.map_err(|fault| Invalid::from(&fault.reason))?;
    Ok(Packed { value: (root, message), pdu: pdu.clone() })
}

/// RFC 2392 puts an ID in angle brackets, and the examples of TS 29.518 do not.
fn bare(content_id: &str) -> &str {
    content_id.trim().trim_start_matches('<').trim_end_matches('>')
}

/// No boundary has a semicolon. A strict parser would refuse the common `type=application/json`
/// beside it, for its missing quotes.
fn boundary(headers: &HeaderMap) -> Option<&str> {
    let mut parameters = content_type(headers).split(';').filter_map(|it| it.split_once('='));
    let (_, value) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("boundary"))?;
    Some(value.trim().trim_matches('"')).filter(|boundary| !boundary.is_empty())
}

async fn split(body: Bytes, boundary: &str) -> Result<Vec<(HeaderMap, Bytes)>, Invalid> {
    let broken = |error| Invalid::from(&format!("the multipart body is not valid: {error}"));
    let stream = futures_util::stream::iter([Ok::<_, Infallible>(body)]);
    let (mut reader, mut parts) = (multer::Multipart::new(stream, boundary), Vec::new());
    while let Some(part) = reader.next_field().await.map_err(broken)? {
        if parts.len() == MAX_PARTS {
            return Err((&format!("the body has more than {MAX_PARTS} parts")).into());
        }
        parts.push((part.headers().clone(), part.bytes().await.map_err(broken)?));
    }
    Ok(parts)
}

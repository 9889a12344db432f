//! NonUeN2InfoSubscribe and NonUeN2InfoUnSubscribe (TS 29.518 clauses 5.2.2.4.2 and 5.2.2.4.3).

use bytes::Bytes;
use http::header::LOCATION;
use http::{Method, Request, Response, StatusCode};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Serialize};

use super::body::{json_request, json_response, read_json};
use super::{Invalid, Url};

/// An ID is stored, so it is bounded.
const MAX_ID_OCTETS: usize = 256;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Class {
    /// The nodes' responses to writes and cancels.
    #[serde(rename = "PWS-BCAL")]
    Responses,
    /// Restarts and failures.
    #[serde(rename = "PWS-RF")]
    Restarts,
}

impl Class {
    pub const ALL: [Self; 2] = [Self::Restarts, Self::Responses];

    pub fn name(self) -> &'static str {
        match self {
            Self::Responses => "PWS-BCAL",
            Self::Restarts => "PWS-RF",
        }
    }
}

/// NonUeN2InfoSubscriptionCreateData.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Subscription {
    #[serde(rename = "n2InformationClass")]
    pub class: Class,
    #[serde(rename = "n2NotifyCallbackUri")]
    pub callback: Url,
    /// The UUID of the subscriber.
    #[serde(rename = "nfId", default)]
    pub subscriber: String,
}

/// NonUeN2InfoSubscriptionCreatedData.
#[derive(Serialize, Deserialize)]
struct Created {
    #[serde(rename = "n2NotifySubscriptionId")]
    id: String,
}

pub fn request(amf: &Url, subscription: &Subscription) -> Request<Bytes> {
    json_request(&amf.subscriptions(), subscription)
}

pub fn read_request(request: &Request<Bytes>) -> Result<Subscription, Invalid> {
    read_json(request.headers(), request.body())
}

pub fn response(amf: &Url, id: &str) -> Response<Bytes> {
    let mut response = json_response(StatusCode::CREATED, &Created { id: id.into() });
    let location = member(&amf.subscriptions(), id).to_string().parse();
    response.headers_mut().extend(location.ok().map(|location| (LOCATION, location)));
    response
}

/// The ID in the body of a 201. Its `Location` is not used, since an AMF may give a name of its own
/// there that the settings do not have.
pub fn read_response(response: &Response<Bytes>) -> Result<String, Invalid> {
    let Created { id } = read_json(response.headers(), response.body())?;
    // Dots alone would lead out of the collection.
    match id.len() <= MAX_ID_OCTETS && id.chars().any(|it| it != '.') {
        true => Ok(id),
        false => Err("the n2NotifySubscriptionId is empty or too long".into()),
    }
}

/// The URL of one subscription in an AMF's collection.
pub fn member(collection: &Url, id: &str) -> Url {
    collection.join(&format!("/{}", utf8_percent_encode(id, RESERVED)))
}

pub fn removal(subscription: &Url) -> Request<Bytes> {
    super::body::request(Method::DELETE, subscription)
}

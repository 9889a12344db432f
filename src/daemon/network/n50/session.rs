//! The AMFs that are connected, and one request to one of them with its redirects.

use std::net::{IpAddr, SocketAddr};
use std::ops::Deref;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use http::header::LOCATION;
use http::{Request, Response, StatusCode};
use ring::rand::{SecureRandom, SystemRandom};
use subtle::ConstantTimeEq;
use tokio::sync::{mpsc, watch};

use crate::codec::n50::{self, Notification, Url};
use crate::config::HttpEndpoint;
use crate::daemon::activation::Context;
use crate::daemon::lock;
use crate::daemon::logging::throttle::Topic;
use crate::daemon::network::peers::Peer;
use crate::metrics::{Label, N50Fault};
use crate::model::PeerName;
use crate::resolver::Names;
use crate::transport::http2::{self, Client, Connection};

const MAX_REDIRECTS: usize = 3;

pub struct Sessions {
    open: Mutex<Vec<Arc<Session>>>,
    /// Where notifications are taken. It is set again at each reload.
    pub listening: watch::Sender<Option<SocketAddr>>,
    /// The gateway's NF instance ID, by which an AMF ties a transfer to its subscriptions.
    pub(super) subscriber: String,
    pub(super) names: Names,
}

impl Default for Sessions {
    fn default() -> Self {
        let subscriber = uuid::Builder::from_random_bytes(random()).into_uuid().to_string();
        let (open, names) = Default::default();
        Self { open, listening: watch::Sender::new(None), subscriber, names }
    }
}

fn random() -> [u8; 16] {
    let mut octets = fastrand::u128(..).to_be_bytes();
    // Should the kernel refuse, a weaker secret is better than a warning that is not sent.
    let _ = SystemRandom::new().fill(&mut octets);
    octets
}

impl Sessions {
    fn find(&self, is_wanted: impl Fn(&Session) -> bool) -> Option<Arc<Session>> {
        lock(&self.open).iter().rfind(|session| is_wanted(session)).cloned()
    }

    pub(super) fn with_token(&self, token: &str) -> Option<Arc<Session>> {
        self.find(|session| session.token.as_bytes().ct_eq(token.as_bytes()).into())
    }

    /// The AMF under whose URL this one lies.
    pub(super) fn serving(&self, url: &Url) -> Option<Arc<Session>> {
        self.find(|it| it.url.has_origin_of(url) && url.path.starts_with(&it.url.join("/").path))
    }

    /// How many of the connected AMFs have this address.
    pub(super) fn count_at(&self, address: IpAddr) -> usize {
        lock(&self.open).iter().filter(|session| session.addresses.contains(&address)).count()
    }
}

pub struct Session {
    pub peer: Arc<Peer>,
    pub url: Url,
    pub client: Client,
    /// The end of the callback URI. Only this AMF is told it, so it shows who notifies (N4).
    pub token: String,
    /// The IDs of its subscriptions. `None` while one is being made, since a notification may
    /// overtake the response that gives its ID.
    pub subscriptions: Mutex<Option<Vec<String>>>,
    /// To the link, each with its size.
    pub notifications: mpsc::Sender<(Notification, usize)>,
    addresses: Vec<IpAddr>,
}

/// A session is listed until this is dropped.
pub struct Listed<'a>(&'a Sessions, Arc<Session>);

impl Deref for Listed<'_> {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.1
    }
}

impl Drop for Listed<'_> {
    fn drop(&mut self) {
        lock(&self.0.open).retain(|session| !Arc::ptr_eq(session, &self.1));
    }
}

/// Why a request has no response that can be used.
pub enum Failure {
    /// The connection is of no more use.
    Link(http2::Error),
    Request(N50Fault, String),
}

impl Failure {
    pub fn of_status(response: &Response<Bytes>) -> Self {
        match n50::refusal(response) {
            (reason, true) => Self::Request(N50Fault::ProblemDocument, reason),
            (reason, false) => Self::Request(N50Fault::BareStatus, reason),
        }
    }
}

impl From<n50::Invalid> for Failure {
    fn from(invalid: n50::Invalid) -> Self {
        Self::Request(N50Fault::BadBody, invalid.to_string())
    }
}

impl From<http2::Error> for Failure {
    fn from(error: http2::Error) -> Self {
        match error {
            http2::Error::GoAway(_) | http2::Error::Connection(_) => Self::Link(error),
            http2::Error::Reset(_) => Self::Request(N50Fault::StreamReset, error.to_string()),
            _ => Self::Request(N50Fault::BadBody, error.to_string()),
        }
    }
}

/// Counts a fault, and logs it within the peer's allowance.
pub fn note(context: &Context, peer: Option<&PeerName>, fault: N50Fault, cause: &str) {
    context.handle.metrics().n50_fault(fault);
    if context.handle.0.throttle.admits(peer, Topic::N50) {
        let (peer, kind) = (peer.map(|name| &**name), fault.label());
        tracing::warn!(peer, kind, cause, "fault on N50");
    }
}

impl Session {
    pub fn open<'a>(
        context: &'a Context,
        peer: &Arc<Peer>,
        to: &HttpEndpoint,
        connection: &Connection,
        notifications: mpsc::Sender<(Notification, usize)>,
    ) -> Listed<'a> {
        let session = Arc::new(Self {
            peer: peer.clone(),
            url: to.url.clone(),
            client: connection.client.clone(),
            token: hex::encode(random()),
            subscriptions: Mutex::default(),
            notifications,
            addresses: [&connection.addresses[..], &to.notifies_from].concat(),
        });
        lock(&context.amfs.open).push(session.clone());
        Listed(&context.amfs, session)
    }

    /// The only place where the gateway sends to an AMF. It returns the response with the URL that
    /// gave it. A redirect goes over the link with the AMF that it names, so no connection is ever
    /// opened on a peer's word (N1).
    pub async fn exchange(
        &self,
        context: &Context,
        mut request: Request<Bytes>,
    ) -> Result<(Response<Bytes>, Url), Failure> {
        let refused = |reason: &str| Failure::Request(N50Fault::RedirectRefused, reason.into());
        let mut url: Url =
            request.uri().to_string().parse().map_err(|why: String| refused(&why))?;
        let mut other: Option<Arc<Self>> = None;
        for _ in 0..=MAX_REDIRECTS {
            if !context.is_cleared().await {
                let cause = "this node may no longer send".into();
                return Err(Failure::Link(http2::Error::Connection(cause)));
            }
            let client = other.as_ref().map_or(&self.client, |other| &other.client);
            let response = match client.exchange(request.clone()).await.map_err(Failure::from) {
                Err(Failure::Link(error)) if other.is_some() => {
                    return Err(refused(&format!("the redirect to {url} failed: {error}")));
                }
                response => response?,
            };
            let Some(target) = redirect(&response, &url).map_err(|why| refused(&why))? else {
                return Ok((response, url));
            };
            let stranger = || refused(&format!("{} is not a connected AMF", target.origin()));
            other = Some(context.amfs.serving(&target).ok_or_else(stranger)?);
            (*request.uri_mut(), url) = (target.uri(), target);
        }
        Err(refused("there are too many redirects"))
    }
}

fn redirect(response: &Response<Bytes>, from: &Url) -> Result<Option<Url>, String> {
    let status = response.status();
    if !matches!(status, StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT) {
        return Ok(None);
    }
    let location = response.headers().get(LOCATION).and_then(|value| value.to_str().ok());
    let location = location.ok_or("a redirect has no Location")?;
    from.resolve(location).map(Some).map_err(|why| format!("a Location cannot be used: {why}"))
}

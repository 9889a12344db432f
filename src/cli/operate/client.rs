//! Calls a gateway.

use std::time::Duration;

use anyhow::{anyhow, bail};
use rustls::CertificateError::{BadSignature, UnknownIssuer};
use serde::de::DeserializeOwned;
use ureq::http::{Method, Response, StatusCode};
use ureq::tls::TlsConfig;
use ureq::{Agent, Body, RequestBuilder};

use super::show;
use crate::config::Secret;

const CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// Enough to load the largest mapping, or to search the whole history.
const ANSWER_LIMIT: Duration = Duration::from_secs(120);
const MAX_ANSWER_BYTES: u64 = 1 << 30;

/// The names and values of a URL's query. Those with no value are left out.
pub type Parameters<'a> = [(&'a str, Option<String>)];

pub struct Client {
    pub url: String,
    /// Whether a plain request is repeated over TLS, if the gateway asks for that.
    may_upgrade: bool,
    /// What to say if nothing listens there.
    advice: &'static str,
    /// Tried in turn, since one may only read, or not be loaded yet.
    tokens: Vec<Secret>,
    agent: Agent,
}

type Outcome = Result<Response<Body>, ureq::Error>;

impl Client {
    pub fn new(
        url: String,
        may_upgrade: bool,
        advice: &'static str,
        tokens: Vec<Secret>,
        tls: TlsConfig,
    ) -> Self {
        // Neither a proxy from the environment nor a redirect may get the token.
        let agent = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .tls_config(tls)
            .http_status_as_error(false)
            .timeout_connect(Some(CONNECT_LIMIT))
            .timeout_global(Some(ANSWER_LIMIT));
        Self { url, may_upgrade, advice, tokens, agent: agent.build().into() }
    }

    /// `path` is under `/api/v1`.
    pub fn get<T: DeserializeOwned>(&self, path: &str, query: &Parameters) -> anyhow::Result<T> {
        self.parse(&self.get_text(path, query)?)
    }

    pub fn get_text(&self, path: &str, query: &Parameters) -> anyhow::Result<String> {
        self.call(&Method::GET, &format!("/api/v1{path}"), query)
    }

    pub fn post(&self, path: &str, query: &Parameters) -> anyhow::Result<String> {
        self.call(&Method::POST, path, query)
    }

    pub fn parse<T: DeserializeOwned>(&self, body: &str) -> anyhow::Result<T> {
        serde_json::from_str(body).map_err(|cause| {
            anyhow!("{} does not answer like cbgw: {}", self.url, show::escaped(&cause.to_string()))
        })
    }

    /// A request that is refused for its scheme or its token has had no effect, so it is safe to
    /// repeat.
    fn call(&self, method: &Method, path: &str, query: &Parameters) -> anyhow::Result<String> {
        let (mut url, mut tokens) = (format!("{}{path}", self.url), &self.tokens[..]);
        loop {
            let token = tokens.first();
            let outcome = match *method {
                Method::POST => complete(self.agent.post(&url), query, token).send_empty(),
                _ => complete(self.agent.get(&url), query, token).call(),
            };
            match outcome.as_ref().map(Response::status) {
                Ok(StatusCode::UPGRADE_REQUIRED)
                    if self.may_upgrade && url.starts_with("http:") =>
                {
                    url.replace_range(.."http".len(), "https");
                }
                Ok(StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) if tokens.len() > 1 => {
                    tokens = &tokens[1..];
                }
                _ => return self.read(outcome),
            }
        }
    }

    fn read(&self, response: Outcome) -> anyhow::Result<String> {
        let mut response = response.map_err(|cause| self.unreachable(cause))?;
        let body = response.body_mut().with_config().limit(MAX_ANSWER_BYTES).lossy_utf8(true);
        let body = body.read_to_string().map_err(|cause| self.unreachable(cause))?;
        let url = &self.url;
        match response.status() {
            status if status.is_success() => Ok(body),
            StatusCode::UNAUTHORIZED if self.tokens.is_empty() => {
                bail!("{url} needs its token; give --config or --token-file")
            }
            StatusCode::UNAUTHORIZED => {
                bail!("{url} does not take this token; a new one counts after a reload")
            }
            status if body.trim().is_empty() => bail!("{url} answers {status}"),
            _ => bail!("{}", show::escaped_lines(&body)),
        }
    }

    fn unreachable(&self, cause: ureq::Error) -> anyhow::Error {
        if let Some(refusal) = tls_error(&cause) {
            let advice = advice_on(refusal);
            return anyhow!(
                "no secure link to {}: {}{advice}",
                self.url,
                show::escaped(&refusal.to_string())
            );
        }
        match cause {
            ureq::Error::Io(cause) if cause.kind() == std::io::ErrorKind::ConnectionRefused => {
                anyhow!("no gateway listens at {}{}", self.url, self.advice)
            }
            ureq::Error::Io(cause) => anyhow!("no answer from {}: {cause}", self.url),
            cause => anyhow!("no answer from {}: {cause}", self.url),
        }
    }
}

fn complete<B>(
    request: RequestBuilder<B>,
    query: &Parameters,
    token: Option<&Secret>,
) -> RequestBuilder<B> {
    let given = query.iter().filter_map(|(name, value)| Some((name, value.as_ref()?)));
    let request = request.query_pairs(given);
    match token {
        Some(token) => request.header("Authorization", format!("Bearer {}", token.expose())),
        None => request,
    }
}

fn tls_error(error: &ureq::Error) -> Option<&rustls::Error> {
    match error {
        ureq::Error::Rustls(error) => Some(error),
        ureq::Error::Io(error) => error.get_ref()?.downcast_ref(),
        _ => None,
    }
}

fn advice_on(error: &rustls::Error) -> &'static str {
    match error {
        rustls::Error::InvalidMessage(_) => "; it may speak plain HTTP",
        rustls::Error::InvalidCertificate(UnknownIssuer | BadSignature) => {
            "; give the authority that signed it with --ca-file"
        }
        // rustls has no name of its own for this one.
        error if error.to_string().contains("CaUsedAsEndEntity") => {
            "; a self-signed certificate must be made with basicConstraints=CA:FALSE"
        }
        _ => "",
    }
}

//! Finds a gateway and calls it.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use serde::de::DeserializeOwned;
use ureq::http::{Response, StatusCode, Uri};
use ureq::{Agent, Body, RequestBuilder};

use super::show;
use crate::config::{Http, Secret};

const CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// Enough to load the largest mapping, or to search the whole history.
const ANSWER_LIMIT: Duration = Duration::from_secs(120);
const MAX_ANSWER_BYTES: u64 = 1 << 30;

#[derive(clap::Args)]
#[command(next_help_heading = "Finding the gateway")]
pub struct Whereabouts {
    /// The gateway's settings file, which names its address and its token.
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The gateway's address [default: that of --config, or http://127.0.0.1:9168]
    #[arg(long, value_parser = base_url)]
    url: Option<String>,
    /// A file that holds the bearer token [default: that of --config]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
}

fn base_url(text: &str) -> Result<String, String> {
    let url = if text.contains("://") { text.to_owned() } else { format!("http://{text}") };
    let is_plain = |uri: Uri| uri.scheme_str() == Some("http") && !url.contains(['?', '#', '@']);
    match url.parse().is_ok_and(is_plain) {
        true => Ok(url.trim_end_matches('/').into()),
        false => Err("expected http://HOST:PORT; the gateway speaks plain HTTP".into()),
    }
}

/// The names and values of a URL's query. Those with no value are left out.
pub type Parameters<'a> = [(&'a str, Option<String>)];

pub struct Client {
    pub url: String,
    /// What to say if nothing listens there.
    advice: &'static str,
    token: Option<Secret>,
    agent: Agent,
}

impl Whereabouts {
    pub fn client(self) -> anyhow::Result<Client> {
        let http = match self.config.as_deref().map(Http::find) {
            Some(Ok(http)) => http,
            Some(Err(errors)) if self.url.is_none() => {
                bail!("{errors}\nSo the gateway's address is not known; --url can name it.")
            }
            _ => Http::default(),
        };
        let token = self.token_file.or(http.token_file).map(|file| {
            Secret::read_token(&file)
                .with_context(|| format!("the token in {} cannot be used", file.display()))
        });
        // Neither a proxy from the environment nor a redirect may get the token.
        let agent = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_connect(Some(CONNECT_LIMIT))
            .timeout_global(Some(ANSWER_LIMIT));
        let advice = match (&self.url, &self.config) {
            (Some(_), _) => "",
            (None, Some(_)) => {
                "; a new `http.listen` needs a restart, and until then --url names the old one"
            }
            (None, None) => "; if it runs elsewhere, give --config or --url",
        };
        Ok(Client {
            advice,
            url: self.url.map_or_else(|| url_of(http.listen), Ok)?,
            token: token.transpose()?,
            agent: agent.build().into(),
        })
    }
}

fn url_of(mut listen: SocketAddr) -> anyhow::Result<String> {
    ensure!(listen.port() != 0, "`http.listen` leaves the port to the system; name it with --url");
    match listen.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => listen.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => listen.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    Ok(format!("http://{listen}"))
}

impl Client {
    /// `path` is under `/api/v1`.
    pub fn get<T: DeserializeOwned>(&self, path: &str, query: &Parameters) -> anyhow::Result<T> {
        let request = self.agent.get(format!("{}/api/v1{path}", self.url));
        self.parse(&self.read(self.complete(request, query).call())?)
    }

    pub fn post(&self, path: &str, query: &Parameters) -> anyhow::Result<String> {
        let request = self.agent.post(format!("{}{path}", self.url));
        self.read(self.complete(request, query).send_empty())
    }

    pub fn parse<T: DeserializeOwned>(&self, body: &str) -> anyhow::Result<T> {
        serde_json::from_str(body).map_err(|cause| {
            anyhow!("{} does not answer like cbgw: {}", self.url, show::escaped(&cause.to_string()))
        })
    }

    fn complete<B>(&self, request: RequestBuilder<B>, query: &Parameters) -> RequestBuilder<B> {
        let given = query.iter().filter_map(|(name, value)| Some((name, value.as_ref()?)));
        let request = request.query_pairs(given);
        match &self.token {
            Some(token) => request.header("Authorization", format!("Bearer {}", token.expose())),
            None => request,
        }
    }

    fn read(&self, response: Result<Response<Body>, ureq::Error>) -> anyhow::Result<String> {
        let mut response = response.map_err(|cause| self.unreachable(cause))?;
        let body = response.body_mut().with_config().limit(MAX_ANSWER_BYTES).lossy_utf8(true);
        let body = body.read_to_string().map_err(|cause| self.unreachable(cause))?;
        let url = &self.url;
        match response.status() {
            status if status.is_success() => Ok(body),
            StatusCode::UNAUTHORIZED if self.token.is_none() => {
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
        match cause {
            ureq::Error::Io(cause) if cause.kind() == std::io::ErrorKind::ConnectionRefused => {
                anyhow!("no gateway listens at {}{}", self.url, self.advice)
            }
            ureq::Error::Io(cause) => anyhow!("no answer from {}: {cause}", self.url),
            cause => anyhow!("no answer from {}: {cause}", self.url),
        }
    }
}

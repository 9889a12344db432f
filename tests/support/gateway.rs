//! `cbgw run`, and what its HTTP port says.

use std::net::SocketAddr;
use std::process::Command;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::{PATIENCE, Process, Site, eventually, same};

/// Dropping it is SIGKILL.
pub struct Gateway {
    pub process: Process,
    pub http: SocketAddr,
}

impl Gateway {
    /// Returns once the links to all nodes are up.
    pub async fn start(site: &Site) -> Self {
        Self::start_with(site, &mut site.command("run")).await
    }

    pub async fn start_with(site: &Site, command: &mut Command) -> Self {
        let config = site.config();
        let mut gateway = Self { process: Process::start(command), http: config.http.listen };
        eventually(async || {
            assert!(!gateway.process.has_ended(), "the gateway does not start");
            same("/-/ready", gateway.http("GET /-/ready").await?.0, 200)
        })
        .await;
        let rncs = config.rncs.iter().map(|rnc| &rnc.name);
        let bscs = config.bscs.iter().map(|bsc| &bsc.name);
        let amfs = config.amfs.iter().map(|amf| &amf.name);
        for node in rncs.chain(bscs).chain(amfs).chain(config.mmes.iter().map(|mme| &mme.name)) {
            gateway.reaches(&format!("cbgw_peer_up{{peer=\"{node}\"}}"), 1).await;
        }
        gateway
    }

    /// The status and the body for a request such as `POST /-/reload`.
    pub async fn http(&self, request: &str) -> Result<(u16, String), String> {
        self.http_with(request, &[]).await
    }

    /// The same with headers, of which `Host` replaces the usual one.
    pub async fn http_with(
        &self,
        request: &str,
        headers: &[&str],
    ) -> Result<(u16, String), String> {
        let host = format!("Host: {}", self.http);
        let has_host = headers.iter().any(|header| header.starts_with("Host:"));
        let headers = [headers, (!has_host).then_some(&*host).as_slice()].concat().join("\r\n");
        let exchange = async {
            let (mut stream, mut answer) = (TcpStream::connect(self.http).await?, String::new());
            let head = format!("{request} HTTP/1.0\r\n{headers}\r\n\r\n");
            stream.write_all(head.as_bytes()).await?;
            stream.read_to_string(&mut answer).await.map(|_| answer)
        };
        let answer = tokio::time::timeout(PATIENCE, exchange).await.expect(request);
        let answer = answer.map_err(|error| format!("{request}: {error}"))?;
        let (head, body) = answer.split_once("\r\n\r\n").ok_or("the answer is cut short")?;
        Ok((head.split(' ').nth(1).unwrap().parse().unwrap(), body.into()))
    }

    /// What a path under `/api/v1` answers.
    pub async fn api(&self, path: &str) -> serde_json::Value {
        let (status, body) = self.http(&format!("GET /api/v1{path}")).await.unwrap();
        assert_eq!(status, 200, "{path}: {body}");
        serde_json::from_str(&body).unwrap()
    }

    /// The sum of the series that match `name` or `name{label="value"}`, of which there must be one.
    pub async fn metric(&self, selector: &str) -> Result<u64, String> {
        let (name, label) =
            selector.trim_end_matches('}').split_once('{').unwrap_or((selector, ""));
        let (_, page) = self.http("GET /metrics").await?;
        let series = page.lines().filter_map(|line| line.strip_prefix(name));
        let series = series.filter(|rest| rest.starts_with(['{', ' ']) && rest.contains(label));
        let values = series.map(|rest| rest.rsplit(' ').next().unwrap().parse::<u64>().unwrap());
        values.reduce(|sum, value| sum + value).ok_or(format!("there is no {selector}"))
    }

    pub async fn shows(&self, selector: &str, value: u64) -> Result<(), String> {
        same(selector, self.metric(selector).await?, value)
    }

    /// Waits until the counter has counted something.
    pub async fn counts(&self, selector: &str) {
        eventually(async || same(selector, self.metric(selector).await? > 0, true)).await;
    }

    pub async fn reaches(&self, selector: &str, value: u64) {
        eventually(async || self.shows(selector, value).await).await;
    }
}

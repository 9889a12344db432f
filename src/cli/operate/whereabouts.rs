//! Finds a gateway, its tokens, and whom to trust for its certificate.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail, ensure};
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::client::Client;
use crate::config::{self, Http, Secret};

#[derive(clap::Args)]
#[command(next_help_heading = "Finding the gateway")]
pub struct Whereabouts {
    /// The gateway's settings file, which names its address and its tokens.
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The gateway's address [default: that of --config, or http://127.0.0.1:9168]
    #[arg(long, value_parser = base_url)]
    url: Option<String>,
    /// A file that holds the bearer token [default: those of --config]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The authority of the gateway's certificate, in PEM [default: those of the system]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

fn base_url(text: &str) -> Result<String, String> {
    let url = if text.contains("://") { text.to_owned() } else { format!("http://{text}") };
    let is_http = |uri: Uri| matches!(uri.scheme_str(), Some("http" | "https"));
    match url.parse().is_ok_and(is_http) && !url.contains(['?', '#', '@']) {
        true => Ok(url.trim_end_matches('/').into()),
        false => Err("expected http://HOST:PORT or https://HOST:PORT".into()),
    }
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
        // What goes to this host never leaves it, so no certificate has to vouch for the gateway.
        // That lets `cbgw reload` replace one that has expired, or that names only a public host.
        let is_local = self.url.is_none() && self.ca_file.is_none() && is_here(address_of(&http));
        let url = self.url(&http, is_local)?;
        let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(config::cryptography());
        let tls = match url.starts_with("https:") {
            true => tls.root_certs(authorities(self.ca_file.as_deref())?),
            false => tls.disable_verification(is_local),
        };
        Ok(Client::new(url, is_local, self.advice(), self.tokens(&http)?, tls.build()))
    }

    /// The settings may say HTTPS before a reload has turned it on. So a gateway on this host is
    /// called in plain, and says if it wants TLS.
    fn url(&self, http: &Http, is_local: bool) -> anyhow::Result<String> {
        if let Some(url) = &self.url {
            let is_ignored = self.ca_file.is_some() && !url.starts_with("https:");
            ensure!(!is_ignored, "--ca-file needs a --url that begins with https://");
            return Ok(url.clone());
        }
        let has_port = http.listen.port() != 0;
        ensure!(has_port, "`http.listen` leaves the port to the system; name it with --url");
        let wants_tls = self.ca_file.is_some() || http.certificate_files.is_some() && !is_local;
        Ok(format!("{}://{}", if wants_tls { "https" } else { "http" }, address_of(http)))
    }

    /// Those that this user can read: each operator may have the right to one file only.
    fn tokens(&self, http: &Http) -> anyhow::Result<Vec<Secret>> {
        let read = |file: &PathBuf| {
            Secret::read_token(file)
                .with_context(|| format!("the token in {} cannot be used", file.display()))
        };
        if let Some(file) = &self.token_file {
            return Ok(vec![read(file)?]);
        }
        let all = http.tokens.iter().map(|token| read(&token.file));
        let (readable, unreadable): (Vec<_>, Vec<_>) = all.partition(Result::is_ok);
        if readable.is_empty() { unreadable } else { readable }.into_iter().collect()
    }

    fn advice(&self) -> &'static str {
        match (&self.url, &self.config) {
            (Some(_), _) => "",
            (None, Some(_)) => {
                "; a new `http.listen` needs a restart, and until then --url names the old one"
            }
            (None, None) => "; if it runs elsewhere, give --config or --url",
        }
    }
}

fn address_of(http: &Http) -> SocketAddr {
    let mut address = http.listen;
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    address
}

/// Connecting a UDP socket sends nothing, but has the kernel choose a source address. For an
/// address of this host, that is the address itself.
fn is_here(address: SocketAddr) -> bool {
    let any: IpAddr =
        if address.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let source = || {
        let socket = UdpSocket::bind((any, 0))?;
        socket.connect(address)?;
        socket.local_addr()
    };
    address.ip().is_loopback() || source().is_ok_and(|source| source.ip() == address.ip())
}

fn authorities(file: Option<&Path>) -> anyhow::Result<RootCerts> {
    let all = match file {
        Some(file) => config::read_certificates(file)
            .map_err(|cause| anyhow!("--ca-file {} cannot be used: {cause}", file.display()))?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let all = Vec::from_iter(all.iter().map(|der| Certificate::from_der(der).to_owned()));
    Ok(RootCerts::new_with_certs(&all))
}

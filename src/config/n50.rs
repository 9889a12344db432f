//! `[n50]`: where the AMFs send their notifications, and TLS in both directions (N4).

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use super::certificate::{
    Certificate, CertificateFiles, cryptography, read_certificates, unusable,
};
use super::document::Table;
use super::value::{self, listener};
use crate::codec::n50::Url;

const PORT: u16 = 9170;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct N50 {
    pub listen: Option<SocketAddr>,
    /// The URL under which the AMFs reach `listen`, if that is not its own address.
    pub callback: Option<Url>,
    /// The gateway shows this certificate to AMFs, both when it calls and when it is called.
    pub certificate_files: Option<CertificateFiles>,
    /// The authorities that vouch for AMFs.
    pub ca_file: Option<PathBuf>,
    pub requires_client_certificate: bool,
    /// What the files held at [`super::Config::read_secrets`].
    pub tls: Tls,
}

#[derive(Clone, Default)]
pub struct Tls {
    /// Present if there are authorities.
    pub client: Option<Arc<ClientConfig>>,
    /// Present if there is a certificate.
    pub server: Option<Arc<ServerConfig>>,
    pub certificate: Option<Certificate>,
    authorities: Vec<CertificateDer<'static>>,
}

impl N50 {
    pub(super) fn read(table: Table) -> Self {
        const REQUIRE: &str = "require_client_certificate";
        let certificate_files = CertificateFiles::read(table);
        let ca_file = table.get("ca_file", table.path());
        let can_verify = table.has("certificate_file") && table.has("ca_file");
        let requires_client_certificate = table.get(REQUIRE, value::boolean).unwrap_or(can_verify);
        if requires_client_certificate && !can_verify {
            table.report(REQUIRE, "it needs `certificate_file`, `key_file` and `ca_file`");
        }
        Self {
            listen: table.get("listen", listener(PORT)),
            callback: table.get("callback", value::url),
            certificate_files,
            ca_file,
            requires_client_certificate,
            tls: Tls::default(),
        }
    }

    /// Reads the files that the table names.
    pub fn load_tls(&self) -> Result<Tls, String> {
        let (authorities, roots) = self.authorities()?;
        let files = self.certificate_files.as_ref();
        let certificate = files.map(CertificateFiles::load).transpose()?;
        let failed = |error: Box<dyn std::error::Error>| format!("TLS cannot be set up: {error}");
        let own = certificate.as_ref();
        let client =
            (!roots.is_empty()).then(|| client(&roots, own)).transpose().map_err(failed)?;
        let verified = Some(&roots).filter(|_| self.requires_client_certificate);
        let server = own.map(|own| server(verified, own)).transpose().map_err(failed)?;
        Ok(Tls { client, server, certificate, authorities })
    }

    fn authorities(&self) -> Result<(Vec<CertificateDer<'static>>, Arc<RootCertStore>), String> {
        let mut roots = RootCertStore::empty();
        let Some(file) = &self.ca_file else { return Ok((Vec::new(), roots.into())) };
        let bad = |cause| unusable("ca_file", file, cause);
        let authorities = read_certificates(file).map_err(bad)?;
        for authority in &authorities {
            roots.add(authority.clone()).map_err(|error| bad(error.to_string()))?;
        }
        Ok((authorities, roots.into()))
    }
}

type Built<T> = Result<Arc<T>, Box<dyn std::error::Error>>;

fn client(roots: &Arc<RootCertStore>, own: Option<&Certificate>) -> Built<ClientConfig> {
    let builder = ClientConfig::builder_with_provider(cryptography())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots.clone());
    Ok(Arc::new(match own {
        Some(own) => builder.with_client_auth_cert(own.chain.clone(), own.key.clone_key())?,
        None => builder.with_no_client_auth(),
    }))
}

fn server(roots: Option<&Arc<RootCertStore>>, own: &Certificate) -> Built<ServerConfig> {
    let Some(roots) = roots else { return Ok(own.server.clone()) };
    let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), cryptography());
    let config = ServerConfig::builder_with_provider(cryptography())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier.build()?)
        .with_cert_resolver(own.server.cert_resolver.clone());
    Ok(Arc::new(config))
}

/// The rest is made from these two.
impl PartialEq for Tls {
    fn eq(&self, other: &Self) -> bool {
        (&self.certificate, &self.authorities) == (&other.certificate, &other.authorities)
    }
}

impl Eq for Tls {}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Tls").field("certificate", &self.certificate).finish_non_exhaustive()
    }
}

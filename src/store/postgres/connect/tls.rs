//! libpq's `sslmode` and client certificates on rustls.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{
    ClientConfig, DigitallySignedStruct, InconsistentKeys, RootCertStore, SignatureScheme,
};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::store::{Error, Result};

/// Where Debian and Red Hat keep the authorities that the system trusts.
const SYSTEM_ROOTS: [&str; 2] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Roots {
    File(PathBuf),
    System,
}

/// What a URL says of TLS.
#[derive(Clone, Default)]
pub struct Tls {
    pub mode: Option<SslMode>,
    pub roots: Option<Roots>,
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
    pub hides_name: bool,
    pub refuses_1_2: bool,
    pub refuses_1_3: bool,
}

impl Tls {
    pub fn mode(&self) -> SslMode {
        let is_public = self.roots == Some(Roots::System);
        self.mode.unwrap_or(if is_public { SslMode::VerifyFull } else { SslMode::Prefer })
    }

    /// The error says what the URL lacks.
    pub fn check(&self) -> std::result::Result<(), &'static str> {
        if self.mode() >= SslMode::VerifyCa && self.roots.is_none() {
            Err("needs sslrootcert=FILE to verify the server")
        } else if self.roots == Some(Roots::System) && self.mode() != SslMode::VerifyFull {
            Err("needs sslmode=verify-full with sslrootcert=system")
        } else if self.certificate.is_some() != self.key.is_some() {
            Err("needs both sslcert=FILE and sslkey=FILE for a client certificate")
        } else if self.refuses_1_2 && self.refuses_1_3 {
            Err("has an ssl_min_protocol_version above its ssl_max_protocol_version")
        } else {
            Ok(())
        }
    }

    pub fn start_paths_at(&mut self, base: &Path) {
        let roots = if let Some(Roots::File(path)) = &mut self.roots { Some(path) } else { None };
        for path in [roots, self.certificate.as_mut(), self.key.as_mut()].into_iter().flatten() {
            *path = base.join(&*path);
        }
    }

    /// Reads the files.
    pub fn connector(&self) -> Result<MakeRustlsConnect> {
        #[expect(
            deprecated,
            reason = "ring has no post-quantum key exchange, but builds with cc alone"
        )]
        let provider = crypto::ring::default_provider();
        let is_used = self.mode() != SslMode::Disable;
        // As in libpq, naming the roots is enough to have the chain checked.
        let verifier = Verifier {
            roots: self.roots.as_ref().filter(|_| is_used).map(read_roots).transpose()?,
            check_name: self.mode() == SslMode::VerifyFull,
            algorithms: provider.signature_verification_algorithms,
        };
        let own = self.certificate.as_deref().zip(self.key.as_deref()).filter(|_| is_used);
        let own =
            own.map(|(certificate, key)| read_own(certificate, key, &provider)).transpose()?;
        let versions = [(&TLS12, self.refuses_1_2), (&TLS13, self.refuses_1_3)].into_iter();
        let versions = versions.filter(|(_, is_refused)| !is_refused).map(|(version, _)| version);
        let builder = ClientConfig::builder_with_provider(provider.into())
            .with_protocol_versions(&Vec::from_iter(versions))
            .map_err(|error| Error::Misconfigured(format!("cannot set up TLS: {error}")))?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match own {
            Some(own) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own))),
            None => builder.with_no_client_auth(),
        };
        config.enable_sni = !self.hides_name;
        Ok(MakeRustlsConnect::new(config))
    }
}

fn read_roots(roots: &Roots) -> Result<RootCertStore> {
    let path = match roots {
        Roots::File(path) => path.clone(),
        Roots::System => {
            std::env::var_os("SSL_CERT_FILE").map(PathBuf::from).unwrap_or_else(|| {
                let present = SYSTEM_ROOTS.into_iter().find(|path| Path::new(path).exists());
                present.unwrap_or(SYSTEM_ROOTS[0]).into()
            })
        }
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(read_certificates("sslrootcert", &path)?);
    if roots.is_empty() {
        return Err(unusable("sslrootcert", &path, "none of its certificates can be read"));
    }
    Ok(roots)
}

fn read_own(certificate: &Path, key: &Path, provider: &CryptoProvider) -> Result<CertifiedKey> {
    let chain = read_certificates("sslcert", certificate)?;
    // The parser's other errors quote the file.
    let secret = PrivateKeyDer::from_pem_file(key).map_err(|error| match error {
        pem::Error::Io(error) => unusable("sslkey", key, error),
        _ => unusable("sslkey", key, "it holds no PEM key without a passphrase"),
    })?;
    let signer = (provider.key_provider.load_private_key(secret))
        .map_err(|_| unusable("sslkey", key, "it is no RSA, P-256, P-384 or Ed25519 key"))?;
    let own = CertifiedKey::new(chain, signer);
    // rustls cannot read a certificate of X.509 version 1, but the server can.
    if own.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        let cause = format!("it is not the key of sslcert {}", certificate.display());
        return Err(unusable("sslkey", key, cause));
    }
    Ok(own)
}

fn read_certificates(parameter: &str, path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect::<std::result::Result<_, _>>);
    match read {
        Ok(certificates) if !Vec::is_empty(&certificates) => Ok(certificates),
        Err(pem::Error::Io(error)) => Err(unusable(parameter, path, error)),
        _ => Err(unusable(parameter, path, "it holds no PEM certificate, or a damaged one")),
    }
}

fn unusable(parameter: &str, path: &Path, cause: impl Display) -> Error {
    Error::Misconfigured(format!("cannot use {parameter} {}: {cause}", path.display()))
}

/// rustls checks both chain and name. libpq's modes can leave out the name, or both.
#[derive(Debug)]
struct Verifier {
    roots: Option<RootCertStore>,
    check_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

type Verdict<T> = std::result::Result<T, rustls::Error>;

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        if let Some(roots) = &self.roots {
            let parsed = ParsedCertificate::try_from(certificate)?;
            let algorithms = self.algorithms.all;
            verify_server_cert_signed_by_trust_anchor(&parsed, roots, chain, now, algorithms)?;
            if self.check_name {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

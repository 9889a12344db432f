//! The certificate and the key with which the gateway serves HTTPS, or shows itself to AMFs.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use humantime::format_rfc3339_seconds as stamp;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{InconsistentKeys, ServerConfig};
use x509_cert::Version;
use x509_cert::der::Decode;

use super::document::Table;
use crate::mapping::text::read_file;

const MAX_FILE_BYTES: u64 = 1 << 20;
const DAMAGED: &str = "its PEM is damaged or cut short";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CertificateFiles {
    pub(super) certificate: PathBuf,
    pub(super) key: PathBuf,
}

/// A certificate with the key that belongs to it. It may be out of date.
#[derive(Clone)]
pub struct Certificate {
    pub server: Arc<ServerConfig>,
    pub not_after: SystemTime,
    not_before: SystemTime,
    file: PathBuf,
    pub(super) chain: Vec<CertificateDer<'static>>,
    pub(super) key: Arc<PrivateKeyDer<'static>>,
}

impl CertificateFiles {
    pub(super) fn read(http: Table) -> Option<Self> {
        const KEYS: [&str; 2] = ["certificate_file", "key_file"];
        let is_wanted = KEYS.iter().any(|key| http.has(key));
        let [certificate, key] =
            is_wanted.then(|| KEYS.map(|key| http.require(key, http.path())))?;
        Some(Self { certificate: certificate?, key: key? })
    }

    /// No error repeats what is in a file, since either may hold the key.
    pub(super) fn load(&self) -> Result<Certificate, String> {
        let bad_certificate = |cause| unusable("certificate_file", &self.certificate, cause);
        let bad_key = |cause| unusable("key_file", &self.key, cause);
        let chain = read_certificates(&self.certificate).map_err(bad_certificate)?;
        let own = x509_cert::Certificate::from_der(&chain[0])
            .map_err(|_| bad_certificate("its first certificate is not valid X.509".into()))?;
        let key = read_key(&self.key).map_err(bad_key)?;
        let server = server(chain.clone(), key.clone_key()).map_err(|error| match error {
            rustls::Error::InconsistentKeys(InconsistentKeys::KeyMismatch) => bad_key(format!(
                "the key does not match the first certificate in {}",
                self.certificate.display()
            )),
            _ if own.tbs_certificate.version != Version::V3 => {
                bad_certificate("it must be X.509 version 3, with a subjectAltName".into())
            }
            rustls::Error::InvalidCertificate(cause) => {
                bad_certificate(format!("TLS does not take it: {cause}"))
            }
            _ => bad_key("it must be RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519".into()),
        })?;
        let validity = own.tbs_certificate.validity;
        Ok(Certificate {
            server: Arc::new(server),
            not_after: validity.not_after.to_system_time(),
            not_before: validity.not_before.to_system_time(),
            file: self.certificate.clone(),
            chain,
            key: key.into(),
        })
    }
}

impl Certificate {
    /// Why clients would refuse it now, if it is out of date.
    pub fn lapse(&self) -> Option<String> {
        let cause = match SystemTime::now() {
            now if now > self.not_after => format!("expired at {}", stamp(self.not_after)),
            now if now < self.not_before => {
                format!("is not valid before {}", stamp(self.not_before))
            }
            _ => return None,
        };
        Some(format!("the certificate in {} {cause}", self.file.display()))
    }
}

/// The same chain can only have the same key.
impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        self.chain == other.chain
    }
}

impl Eq for Certificate {}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Certificate").field("file", &self.file).finish_non_exhaustive()
    }
}

#[expect(deprecated, reason = "ring has no post-quantum key exchange, but builds with cc alone")]
pub fn cryptography() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// The certificates of a PEM file, of which there is at least one.
pub fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let text = read_file(path, MAX_FILE_BYTES).map_err(|error| error.to_string())?;
    match CertificateDer::pem_slice_iter(&text).collect::<Result<Vec<_>, _>>() {
        Ok(all) if all.is_empty() => Err("it holds no PEM certificate".into()),
        Ok(all) => Ok(all),
        Err(_) => Err(DAMAGED.into()),
    }
}

fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>, String> {
    let text = read_file(path, MAX_FILE_BYTES).map_err(|error| error.to_string())?;
    PrivateKeyDer::from_pem_slice(&text).map_err(|error| {
        match error {
            _ if String::from_utf8_lossy(&text).contains("ENCRYPTED") => {
                "the key has a passphrase, which `openssl pkey` removes"
            }
            pem::Error::NoItemsFound => "it holds no PEM private key",
            _ => DAMAGED,
        }
        .into()
    })
}

fn server(
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
) -> Result<ServerConfig, rustls::Error> {
    ServerConfig::builder_with_provider(cryptography())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, key)
}

pub(super) fn unusable(key: &str, file: &Path, cause: String) -> String {
    format!("`{key}` {} cannot be used: {cause}", file.display())
}

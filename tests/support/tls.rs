//! Certificates for HTTPS, and a client that trusts their authority.

use std::time::Duration;

use cbgw::internals::config::cryptography;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

/// Both in PEM.
pub struct Issued {
    pub certificate: String,
    pub key: String,
}

impl Authority {
    pub fn new(name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    pub fn pem(&self) -> String {
        self.0.pem()
    }

    /// Valid from the first day of one year to that of the other.
    pub fn issue(&self, name: impl ToString, years: [i32; 2]) -> Issued {
        let mut params = CertificateParams::new([name.to_string()]).unwrap();
        [params.not_before, params.not_after] = years.map(|year| rcgen::date_time_ymd(year, 1, 1));
        let key = KeyPair::generate().unwrap();
        Issued {
            certificate: params.signed_by(&key, &self.0).unwrap().pem(),
            key: key.serialize_pem(),
        }
    }

    /// The status and the body for a request such as `GET https://127.0.0.1:9168/`.
    pub async fn call(
        &self,
        request: &str,
        token: Option<&str>,
    ) -> Result<(u16, String), ureq::Error> {
        let roots = RootCerts::new_with_certs(&[Certificate::from_der(self.0.der()).to_owned()]);
        let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(cryptography());
        let agent = ureq::Agent::config_builder()
            .tls_config(tls.root_certs(roots).build())
            .proxy(None)
            .http_status_as_error(false)
            .timeout_global(Some(Duration::from_secs(120)));
        let agent = ureq::Agent::from(agent.build());
        let (method, url) = request.split_once(' ').unwrap();
        let mut request = ureq::http::Request::builder().method(method).uri(url);
        if let Some(token) = token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let exchange = move || {
            let answer = agent.run(request.body("").unwrap())?;
            Ok((answer.status().as_u16(), answer.into_body().read_to_string()?))
        };
        tokio::task::spawn_blocking(exchange).await.unwrap()
    }
}

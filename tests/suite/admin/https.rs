//! HTTPS with the operator's certificate.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use cbgw::internals::config::Http;

use super::{assert_has, run};
use crate::support::tls::{Authority, Issued};
use crate::support::*;

const VALID: [i32; 2] = [2020, 2120];
const EXPIRED: [i32; 2] = [2019, 2020];

struct Secure {
    process: Process,
    authority: Authority,
    /// The start of its URLs.
    base: String,
    site: Site,
}

impl Secure {
    async fn start(years: [i32; 2]) -> Self {
        let (site, authority) = (Site::sample(), Authority::new("ours"));
        let listen = site.config().http.listen;
        site.set_certificate(&authority.issue(listen.ip(), years));
        site.write("ca.pem", &authority.pem());
        let process = Process::start(&mut site.command("run"));
        process.says("INFO ready").await;
        Self { process, authority, base: format!("https://{listen}"), site }
    }

    fn issue(&self, years: [i32; 2]) -> Issued {
        self.authority.issue(self.site.config().http.listen.ip(), years)
    }

    async fn get(&self, path: &str) -> Result<String, ureq::Error> {
        let (status, body) = self.authority.call(&format!("GET {}{path}", self.base), None).await?;
        assert_eq!(status, 200, "{body}");
        Ok(body)
    }
}

#[tokio::test]
async fn a_reload_renews_the_certificate_and_turns_https_off() {
    let gateway = Secure::start(VALID).await;
    let (site, expiry) = (&gateway.site, "cbgw_http_certificate_expiry_timestamp_seconds");
    assert_has(&gateway.get("/metrics").await.unwrap(), &format!("{expiry} 4733510400\n"));

    let next = Authority::new("next");
    site.set_certificate(&next.issue(site.config().http.listen.ip(), [2020, 2100]));
    assert_has(&run(site, "reload").await.unwrap(), "settings changed: [http]");
    assert_has(&gateway.get("/metrics").await.unwrap_err().to_string(), "UnknownIssuer");
    let (_, metrics) = next.call(&format!("GET {}/metrics", gateway.base), None).await.unwrap();
    assert_has(&metrics, &format!("{expiry} 4102444800\n"));

    site.edit(SETTINGS, "certificate_file = 'cert.pem'\nkey_file = 'key.pem'", "");
    run(site, "reload").await.unwrap();
    let refusal = run(site, &format!("status --url {}", gateway.base)).await.unwrap_err();
    assert_has(&refusal, "it may speak plain HTTP");
}

#[tokio::test]
async fn a_bad_certificate_or_key_is_named_and_the_old_one_stays() {
    let gateway = Secure::start(VALID).await;
    let (site, good) = (&gateway.site, gateway.issue(VALID));
    let with =
        |certificate: &str, key: &str| Issued { certificate: certificate.into(), key: key.into() };
    let not_x509 = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
    for (bad, cause) in [
        (gateway.issue(EXPIRED), "config/cert.pem expired at 2020-01-01T00:00:00Z"),
        (gateway.issue([2119, 2120]), "is not valid before 2119-01-01"),
        (with(&good.certificate, &gateway.issue(VALID).key), "the key does not match"),
        (with(&good.key, &good.key), "config/cert.pem cannot be used: it holds no PEM certificate"),
        (with(&good.certificate, &good.certificate), "it holds no PEM private key"),
        (with(&good.certificate, &good.key[..150]), "key.pem cannot be used: its PEM is damaged"),
        (with(&good.certificate, &good.key.replace('\n', "")), "key.pem cannot be used"),
        (with(&good.certificate, &good.key.replace("PRIVATE", "ENCRYPTED PRIVATE")), "passphrase"),
        (with(&good.certificate, &not_x509.replace("CERTIFICATE", "PRIVATE KEY")), "must be RSA"),
        (with(not_x509, &good.key), "is not valid X.509"),
    ] {
        site.set_certificate(&bad);
        assert_has(&run(site, "reload").await.unwrap_err(), cause);
        assert_has(&gateway.get("/api/v1/status").await.unwrap(), cause);
        assert_has(&run(site, "check").await.unwrap(), cause);
    }
    assert!(!gateway.process.output().contains(good.key.lines().nth(2).unwrap()));
    assert_has(&run(site, "run").await.unwrap_err(), "is not valid X.509");
}

/// The status page is not worth a gateway that stays down after a crash.
#[tokio::test]
async fn an_expired_certificate_keeps_out_neither_a_start_nor_a_reload() {
    let gateway = Secure::start(EXPIRED).await;
    assert_has(&gateway.process.output(), "config/cert.pem expired at 2020-01-01");
    assert_has(&run(&gateway.site, "status --ca-file ca.pem").await.unwrap_err(), "expired");
    assert_has(&run(&gateway.site, "reload").await.unwrap(), "warning: the certificate in");
    gateway.site.set_certificate(&gateway.issue(VALID));
    run(&gateway.site, "reload").await.unwrap();
    gateway.get("/").await.unwrap();
}

#[tokio::test]
async fn a_command_that_is_given_a_url_checks_the_certificate() {
    let gateway = Secure::start(VALID).await;
    let (site, url) = (&gateway.site, &gateway.base);
    let status = async |options: &str| run(site, &format!("status --url {options}")).await;
    status(&format!("{url} --ca-file ca.pem")).await.unwrap();
    assert_has(&status(url).await.unwrap_err(), "give the authority that signed it with --ca-file");
    assert_has(&status(&url.replace("https", "http")).await.unwrap_err(), "speaks HTTPS");
    let mut trusting = site.command(&format!("status --url {url}"));
    assert!(Process::start(trusting.env("SSL_CERT_FILE", "ca.pem")).exit().await.success());

    site.set_certificate(&gateway.authority.issue("192.0.2.1", VALID));
    run(site, "reload").await.unwrap();
    assert_has(
        &status(&format!("{url} --ca-file ca.pem")).await.unwrap_err(),
        "not valid for name",
    );
}

#[tokio::test]
async fn slow_and_silent_clients_delay_no_probe_and_no_warning() {
    let gateway = Secure::start(VALID).await;
    let (site, mut clients) = (&gateway.site, Vec::new());
    let _network = Network::start(site).await;
    let listen = site.config().http.listen;
    let starts: [&[u8]; 3] = [b"\x16\x03\x01\x02\x00\x01", b"", b"GET /-/re"];
    for start in starts.into_iter().cycle().take(Http::MAX_CONNECTIONS + 1) {
        let mut client = TcpStream::connect(listen).await.unwrap();
        client.write_all(start).await.unwrap();
        clients.push(client);
    }
    let mut rest = Vec::new();
    let closed = tokio::time::timeout(PATIENCE, clients[0].read_to_end(&mut rest)).await;
    assert!(closed.is_ok(), "a handshake that never ends does not give way");
    gateway.get("/-/ready").await.unwrap();
    let write = warning(4370, 1).sbcap_write(&tais(&[10]));
    accepted(&mut national(site).await, sbcap::Message::WriteRequest(write)).await;
}

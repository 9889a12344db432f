//! N4: TLS in both directions, with the operator's own authority.

use cbgw::internals::transport::http2::{self, Destination};

use super::*;
use crate::support::tls::Authority;

const YEARS: [i32; 2] = [2020, 2090];

/// Both ends are `localhost`, so that one certificate serves the gateway and the simulator.
fn secured(own: &Authority, trusted: &Authority) -> Site {
    let site = site(1, "sbcap");
    let (amf, listener) = (site.port(0), site.port(1));
    site.edit(SETTINGS, "http://127.0.3.1:8080", &format!("https://localhost:{amf}/core"));
    site.edit(
        SETTINGS,
        "[n50]\nlisten = '127.0.0.1'",
        &format!("[n50]\nlisten = '0.0.0.0:{listener}'"),
    );
    site.set("n50", &format!("callback = 'https://localhost:{listener}'"));
    site.set("n50", "certificate_file = 'cert.pem'\nkey_file = 'key.pem'\nca_file = 'ca.pem'");
    // Written as it is, since the site would move this address into its own block.
    let settings = site.read(SETTINGS).replace("0.0.0.0", "127.0.0.1");
    std::fs::write(site.path(SETTINGS), settings).unwrap();
    install(&site, own, trusted);
    site
}

fn install(site: &Site, own: &Authority, trusted: &Authority) {
    let issued = own.issue("localhost", YEARS);
    site.write(CERTIFICATE, &issued.certificate);
    site.write(KEY, &issued.key);
    site.write("config/ca.pem", &trusted.pem());
}

/// N4.
#[tokio::test]
async fn a_named_amf_is_called_and_notifies_over_tls_and_a_caller_needs_a_trusted_certificate() {
    let authority = Authority::new("operator");
    let site = secured(&authority, &authority);
    let (_network, amf) = (Network::start(&site).await, Nodes::start(&site, "amf").await);
    let gateway = Gateway::start(&site).await;
    warn(&site, 4370).await;
    gateway.reaches(CONFIRMED, 2).await;
    amf.0.tell("restart");
    amf.0.says(r#""ending":"lost""#).await;
    amf.broadcast("Move to high ground", &CELLS).await;
    assert!(gateway.metric("cbgw_n50_certificate_expiry_timestamp_seconds").await.unwrap() > 0);

    let is_admitted = async |tls| {
        let (host, port) = ("localhost", site.port(1));
        http2::connect(&Destination { host, port, source: None, dscp: None, tls }).await.is_ok()
    };
    let mut n50 = site.config().n50;
    assert!(is_admitted(n50.load_tls().unwrap().client).await);
    install(&site, &Authority::new("stranger"), &authority);
    assert!(!is_admitted(n50.load_tls().unwrap().client).await);
    gateway.process.says("invalid peer certificate: UnknownIssuer").await;
    (n50.certificate_files, n50.requires_client_certificate) = (None, false);
    assert!(!is_admitted(n50.load_tls().unwrap().client).await);
    gateway.process.says("peer sent no certificates").await;
    assert!(!is_admitted(None).await);
}

/// N4.
#[tokio::test]
async fn an_amf_of_another_authority_gets_nothing_until_a_reload_trusts_it() {
    let (authority, other) = (Authority::new("operator"), Authority::new("other"));
    let site = secured(&other, &authority);
    let (_network, amf) = (Network::start(&site).await, Nodes::start(&site, "amf").await);
    install(&site, &authority, &authority);
    let process = Process::start(&mut site.command("run"));
    let gateway = Gateway { process, http: site.config().http.listen };
    gateway.process.says("invalid peer certificate: UnknownIssuer").await;
    warn(&site, 4370).await;
    assert_eq!(amf.ever_broadcast(), 0);
    install(&site, &authority, &other);
    assert_has(&reload(&gateway).await, "[n50]");
    amf.broadcast("Move to high ground", &CELLS).await;
}

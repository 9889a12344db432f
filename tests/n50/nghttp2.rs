//! nghttp2's proxy stands between the gateway and `cbgw sim amf`, as an SCP would. So it is the
//! server for the gateway's transfers, and the client that brings its notifications.

use std::process::Command;

use crate::CONFIRMED;
use crate::places::in_namespace;
use crate::support::tour::{Nodes, cbc_succeeds};
use crate::support::*;

/// With these, a transfer and a notification are larger than HTTP/2's first window.
const MORE_CELLS: u64 = 10_000;

async fn proxy(site: &Site) -> Process {
    let [own, amf, gateway] = ["127.0.3.5", "127.0.3.1", "127.0.0.1"].map(|it| site.ip(it));
    let proxy = Process::start(Command::new("/usr/sbin/nghttpx").args([
        "--conf=/dev/null",
        "--single-process",
        "--accesslog-file=/dev/stderr",
        "--accesslog-format=$alpn $method $status $path",
        &format!("--frontend={own},8080;no-tls"),
        &format!("--backend={amf},8080;/namf-comm/;proto=h2"),
        &format!("--backend={gateway},9170;;proto=h2"),
    ]));
    proxy.says("Listening on").await;
    proxy
}

/// N1, N3, N4.
#[test]
fn nghttp2_relays_transfers_subscriptions_and_notifications() {
    in_namespace(async || {
        let site = Site::sample();
        // The proxy calls from 127.0.0.1, which the site would move if it were spelt so.
        site.add_amfs(1, "from = 'sbcap'\nconfirm = 'indication'\nnotifies_from = '::ffff:7f00:1'");
        let row = |cell| format!("001,01,200,1,,10,,,,west,0x10000A,{}\n", 32_768 + cell);
        site.append(MAPPING, &String::from_iter((0..MORE_CELLS).map(row)));
        let (_network, amf) = (Network::start(&site).await, Nodes::start(&site, "amf").await);
        let proxy = proxy(&site).await;
        site.edit(SETTINGS, "127.0.3.1:8080", "127.0.3.5:8080");
        site.set("n50", "callback = 'http://127.0.3.5:8080'");
        let gateway = Gateway::start(&site).await;
        let relayed = async |request: &str, count: usize| {
            let seen = || proxy.output().matches(&format!("h2c {request}")).count();
            eventually(async || same(request, seen().min(count), count)).await;
        };

        cbc_succeeds(&site, "write --id 4370 --serial 1 --tac 10 --text Flood").await;
        gateway.reaches(CONFIRMED, 2 + MORE_CELLS).await;
        amf.0.tell("restart 16385");
        relayed("POST 200 /namf-comm/v1/non-ue-n2-messages/transfer", 2).await;
        cbc_succeeds(&site, "stop --id 4370 --serial 1 --tac 10").await;
        amf.fall_silent().await;
        relayed("POST 204 /n50/notifications/", 4).await;
        gateway.shows("cbgw_n50_faults_total", 0).await.unwrap();
        gateway.shows(r#"cbgw_peer_connects_total{peer="amf-1"}"#, 1).await.unwrap();
        gateway.process.terminate().await;
        relayed("DELETE 204 /namf-comm/v1/non-ue-n2-messages/subscriptions/", 2).await;
    });
}

//! `[capture]`: tshark reads the file that the gateway writes.

use std::path::Path;

use cbgw::internals::codec::sbcap::Message::WriteRequest;

use crate::capture::tshark;
use crate::support::*;

async fn reload(gateway: &Gateway) {
    assert_eq!(gateway.http("POST /-/reload").await.unwrap().0, 200);
}

/// Each packet as `source destination port identifier`. SABP's identifier is in hexadecimal.
fn packets(file: &Path) -> Vec<String> {
    assert_eq!(tshark(file, &["-Y", "_ws.malformed || _ws.expert"]), "");
    let fields = "exported_pdu.ipv4_src exported_pdu.ipv4_dst exported_pdu.dst_port \
                  sbc-ap.Message_Identifier sabp.Message_Identifier";
    let fields = fields.split(' ').flat_map(|field| ["-e", field]);
    let lines = tshark(file, &Vec::from_iter(["-T", "fields"].into_iter().chain(fields)));
    lines.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")).collect()
}

#[tokio::test]
async fn a_reload_starts_a_capture_that_holds_both_protocols_with_their_addresses() {
    let site = Site::sample();
    let _network = Network::start(&site).await;
    let gateway = Gateway::start(&site).await;
    let mut cbc = national(&site).await;
    accepted(&mut cbc, WriteRequest(warning(4371, 1).sbcap_write(&tais(&[11])))).await;
    gateway.reaches(r#"cbgw_areas{state="confirmed"}"#, 3).await;
    site.set("capture", r#"file = "pdus.pcap""#);
    reload(&gateway).await;
    accepted(&mut cbc, WriteRequest(warning(4370, 1).sbcap_write(&tais(&[10])))).await;
    gateway.process.terminate().await;

    let packets = packets(&site.path("config/pdus.pcap"));
    let [own, cbc, rnc] = ["127.0.0.1", "127.0.0.2", "127.0.1.1"].map(|ip| site.ip(ip));
    for (start, end) in [
        (format!("{cbc} {own} 29168 "), "4370".into()),
        (format!("{own} {cbc} "), "4370".into()),
        (String::new(), format!("{rnc} 3452 1112")),
        (format!("{rnc} "), "1112".into()),
    ] {
        let found = packets.iter().any(|line| line.starts_with(&start) && line.ends_with(&end));
        assert!(found, "no {start}...{end} in {packets:#?}");
    }
}

#[tokio::test]
async fn the_newest_packets_are_kept_within_max_bytes() {
    let site = Site::sample();
    site.set("capture", "file = \"pdus.pcap\"\nmax_bytes = 4096");
    let _network = Network::start(&site).await;
    let gateway = Gateway::start(&site).await;
    let mut cbc = national(&site).await;
    for id in 4400..4410 {
        accepted(&mut cbc, WriteRequest(warning(id, 1).sbcap_write(&tais(&[10])))).await;
    }
    gateway.process.terminate().await;

    let files = ["config/pdus.1.pcap", "config/pdus.pcap"].map(|file| site.path(file));
    assert!(files.iter().map(|file| file.metadata().unwrap().len()).sum::<u64>() <= 4096);
    let kept = files.map(|file| packets(&file)).concat();
    let has = |id| kept.iter().any(|line| line.ends_with(id));
    assert!(has(" 4409") && !has(" 4400"), "{kept:#?}");
}

#[tokio::test]
async fn a_capture_that_cannot_be_written_costs_no_warning() {
    let site = Site::sample();
    site.set("capture", r#"file = "absent/pdus.pcap""#);
    let _network = Network::start(&site).await;
    let gateway = Gateway::start(&site).await;
    let write = WriteRequest(warning(4370, 1).sbcap_write(&tais(&[10])));
    accepted(&mut national(&site).await, write).await;
    gateway.process.says("absent/pdus.pcap\" cause=No such file").await;
    let dropped = "cbgw_capture_dropped_total";
    eventually(async || same(dropped, gateway.metric(dropped).await? >= 4, true)).await;
}

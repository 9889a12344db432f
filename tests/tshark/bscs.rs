//! tshark reads each type of CBSP message that the gateway sends. It finds no PDU's end in a TCP
//! stream, so it is given the gateway's own capture, which has a packet for each.

use cbgw::internals::sim::now;
use sbcap::Message::{StopRequest, WriteRequest};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::capture::{assert_shows, tshark};
use crate::support::*;

/// Each is parts of the lines of one PDU in tshark's detail view, in their order.
const EXPECTED: [&str; 8] = [
    "WRITE-REPLACE (1) | 0x1101 | New Serial Number: 0x3001 | (LAC+CI): 2 items | CI 0x0002 \
     | Emergency Indicator: ETWS | Warning Type: 0x380 | Warning Security | Warning Period: 60",
    "WRITE-REPLACE (1) | 0x1101 | New Serial Number: 0x3001 | (LAC+CI): 2 items | basic channel \
     | High Priority | (units of 1.883s): 32 | Requested: 65535 | Pages: 2 | Leave the coast",
    "MESSAGE STATUS QUERY (10) | 0x1101 | Old Serial Number: 0x3001 | CI 0x0001 | basic channel",
    "KILL (4) | Length: 20 | 0x1101 | Old Serial Number: 0x3001 | 2 items | basic channel",
    "KILL (4) | Length: 18 | 0x1101 | Old Serial Number: 0x3001 | 2 items",
    "RESET (16) | (LAC+CI): 2 items | (LAC): 0x0064",
    "KEEP-ALIVE (22) | Keepalive Repetition Period: 1",
    "ERROR INDICATION (21) | Cause: Parameter-not-recognized",
];

#[tokio::test]
async fn tshark_reads_every_message_to_a_bsc() {
    let site = Site::sample();
    site.add_bsc("from = 'sbcap'", [1, 2]);
    site.set(
        "timers",
        "supervision_interval = '1s'\nmax_backoff = '200ms'\nprimary_lifetime = '64s'",
    );
    site.set("capture", "file = 'pdus.pcap'");
    let (_network, bsc) =
        (Network::start(&site).await, start_bsc(&site, Behaviour::Standard).await);
    let gateway = Gateway::start(&site).await;
    let (cbc, harbour) = (&mut national(&site).await, tais(&[10]));
    let sent = async |procedure: &str| {
        let series =
            format!(r#"cbgw_node_requests_total{{direction="to_gsm",procedure="{procedure}"}}"#);
        eventually(async || same(&series, gateway.metric(&series).await? > 0, true)).await;
    };

    let tsunami = warning(4353, 0x3001).with_text(&"Leave the coast. ".repeat(6)).unwrap();
    let tsunami = Warning { warning_type: Some(WarningType([0x03, 0x80])), period: 60, ..tsunami };
    let write = sbcap::WriteRequest { concurrent: true, count: 0, ..tsunami.sbcap_write(&harbour) };
    accepted(cbc, WriteRequest(write)).await;
    gateway.reaches(r#"cbgw_areas{direction="to_gsm",state="confirmed"}"#, 2).await;
    let restarts = bsc.node().restart(&[cgi(1)], cbsp::Recovery::DataLost, now());
    restarts.iter().for_each(|restart| bsc.report(restart));
    sent("status_query").await;
    eventually(async || same("cells on air", bsc.node().air.all(now()).count(), 2)).await;
    accepted(
        cbc,
        StopRequest(sbcap::StopRequest { stop_all: true, ..tsunami.sbcap_stop(&harbour) }),
    )
    .await;
    sent("reset").await;
    drop(bsc);
    answers_a_bad_pdu_and_supervises(&site).await;
    gateway.process.terminate().await;

    let (file, to_bsc) = (site.path("config/pdus.pcap"), "exported_pdu.dst_port == 48049");
    let marked = format!("{to_bsc} && (!cbsp || _ws.malformed || _ws.expert)");
    assert_eq!(tshark(&file, &["-V", "-Y", &marked]), "");
    let details = tshark(&file, &["-V", "-O", "cbsp", "-Y", to_bsc]);
    assert_shows(&details, &EXPECTED);
}

async fn answers_a_bad_pdu_and_supervises(site: &Site) {
    let address = site.config().bscs[0].endpoint.address;
    let listen = async || tokio::net::TcpListener::bind(address).await.map_err(|e| e.to_string());
    let (mut link, _) = eventually(listen).await.accept().await.unwrap();
    link.write_all(&[cbsp::kind::RESTART, 0, 0, 1, 99]).await.unwrap();
    let mut awaited = vec![cbsp::kind::ERROR_INDICATION, cbsp::kind::KEEP_ALIVE];
    while !awaited.is_empty() {
        let header = tokio::time::timeout(PATIENCE, link.read_u32()).await.unwrap().unwrap();
        link.read_exact(&mut vec![0; header as usize & 0xff_ffff]).await.unwrap();
        awaited.retain(|&kind| u32::from(kind) != header >> 24);
    }
}

//! Who may connect, and what becomes of the octets on a link.

use std::sync::Arc;

use cbgw::internals::codec::sabp;
use cbgw::internals::sim::{Cbc, Wire, now};
use cbgw::internals::transport::Transport;
use tokio::io::AsyncReadExt;

use super::lab::*;

const COMPLETE: &str = "WRITE-REPLACE COMPLETE";
const ERROR: &str = "ERROR INDICATION";

fn pdu(number: u16) -> Vec<u8> {
    to_lte(number).encode().unwrap()
}

/// Sends each piece on its own, half-closes, and gives the names of all answers, sorted.
async fn answers_to(lab: &Lab, pieces: impl IntoIterator<Item = Vec<u8>>) -> Vec<&'static str> {
    let mut link = lab.connect(LEGACY).await;
    for piece in pieces {
        link.writer.send(piece).await.unwrap();
        tokio::task::yield_now().await;
    }
    link.writer.close().await;
    let mut names = names_until_closed(&mut link.reader).await;
    names.sort_unstable();
    names
}

/// P3: PDUs may be split and joined in any way, and a CBC that half-closes gets every answer.
#[tokio::test]
async fn pipelined_requests_are_answered_however_they_are_cut() {
    let lab = Lab::start().await;
    lab.site.mme.delay_answers(std::time::Duration::from_millis(30));
    for (first, size) in [(10, 1), (20, 77), (30, 10_000)] {
        let stream: Vec<u8> = (first..first + 5).flat_map(pdu).collect();
        assert_eq!(answers_to(&lab, stream.chunks(size).map(Vec::from)).await, [COMPLETE; 5]);
    }
}

/// P3: a bad PDU whose length is sound costs only itself.
#[tokio::test]
async fn a_bad_pdu_costs_only_itself() {
    let lab = Lab::start().await;
    let names = answers_to(&lab, [pdu(1), vec![0, 0, 0, 1, 0xff], pdu(2)]).await;
    assert_eq!(names, [ERROR, COMPLETE, COMPLETE]);
    assert_eq!(lab.metric(r#"cbgw_notices_total{kind="bad_pdu"}"#).await, Some(1.0));
}

/// P3: lost framing gets an Error Indication and a close. What came before it is answered.
#[tokio::test]
async fn lost_framing_closes_that_connection_alone() {
    let lab = Lab::start().await;
    let (mut other, mut link) = (lab.legacy().await, lab.connect(LEGACY).await);
    link.writer.send([pdu(1), b"\xffnot a PDU".into(), pdu(2)].concat()).await.unwrap();
    let mut names = names_until_closed(&mut link.reader).await;
    names.sort_unstable();
    assert_eq!(names, [ERROR, COMPLETE]);
    accepted(&mut other, to_lte(2)).await;
}

/// P3: so does a PDU of more than 2 MiB.
#[tokio::test]
async fn an_oversize_pdu_closes_its_connection() {
    let lab = Lab::start().await;
    let mut link = lab.connect(LEGACY).await;
    let fragment = [&[0xc4][..], &[0; 65_536]].concat();
    link.writer.send([vec![0, 0, 0], fragment.repeat(33)].concat()).await.unwrap();
    assert_eq!(names_until_closed(&mut link.reader).await, [ERROR]);
    assert!(lab.peer("legacy").last_error.unwrap().contains("longer than"));
}

/// P2: a CBC may have several associations, and is answered on the one that asked.
#[tokio::test]
async fn each_association_gets_its_own_answers() {
    let lab = Lab::start().await;
    let mut cbcs = [lab.national().await, lab.national().await, lab.national().await];
    for (cbc, number) in cbcs.iter_mut().zip(1..) {
        cbc.send(&to_umts(number, &[1])).await.unwrap();
    }
    for (cbc, number) in cbcs.iter_mut().zip(1..) {
        assert!(cbc.receive().await.unwrap().answers(&to_umts(number, &[1])));
    }
    assert_eq!(lab.peer("national").connections, 3);
}

/// P4: only configured addresses may connect, and each only with its own protocol.
#[tokio::test]
async fn strangers_are_refused_and_counted() {
    let lab = Lab::start().await;
    for from in [STRANGER, NATIONAL] {
        if let Ok(mut stream) = lab.narrow_stream(from).await {
            assert_eq!(within("a reset", stream.read(&mut [0])).await.unwrap_or(0), 0);
        }
    }
    lab.until_metric(r#"cbgw_rejected_connections_total{protocol="sabp"}"#, 2.0).await;

    let (sctp, dial) = (udp(), lab.sbcap_dial(LEGACY));
    let series = r#"cbgw_rejected_connections_total{protocol="sbcap"}"#;
    let refused = until(series, async || lab.metric(series).await > Some(0.0));
    tokio::select! {
        Ok(_) = sctp.connect(&dial) => panic!("a stranger has an association"),
        () = refused => {}
    }
}

#[tokio::test]
async fn dead_connections_do_not_lock_a_cbc_out() {
    let lab = Lab::with("[limits]\nmax_connections = 2\n").await;
    let mut cbcs = Vec::new();
    for number in 1..=3 {
        let mut cbc = lab.legacy().await;
        accepted(&mut cbc, to_lte(number)).await;
        cbcs.push(cbc);
    }
    assert!(cbcs[0].request(&to_lte(4)).await.is_err());
    accepted(&mut cbcs[1], to_lte(5)).await;
    assert_eq!(lab.peer("legacy").connections, 2);
}

/// U21: an RNC may report on a connection of its own.
#[tokio::test]
async fn an_rnc_reports_on_its_own_connection() {
    let lab = Lab::start().await;
    let rnc = &lab.site.rncs[0];
    accepted(&mut lab.national().await, to_umts(1, &[1])).await;
    let restart = rnc.node().restart(&[sai(1, 1)], None, now());
    on_air(rnc, 1, &[]).await;

    let mut report = Cbc::from(lab.connect([127, 0, 1, 1]).await);
    report.send(&restart).await.unwrap();
    report.close().await;
    on_air(rnc, 1, &[sai(1, 1)]).await;
    until("the close", async || lab.peer("rnc-1").connections == 1).await;
    assert_eq!(lab.peer("rnc-1").counts.link_failures, 0);
}

/// L12: with no connection open the gateway calls `report_to`, reports and closes.
#[tokio::test]
async fn reports_go_to_report_to() {
    let at = [(LEGACY, 0).into()];
    let mut listener = Transport::tcp().listen(&at, Arc::new(|_| true)).await.unwrap();
    let (site, addresses) = (Site::new().await, r#"addresses = ["127.0.0.3"]"#);
    let report_to = format!("{addresses}\nreport_to = \"{}\"", listener.addresses()[0]);
    site.edit("cbgw.toml", addresses, &report_to);
    let _lab = site.start().await;
    let mut link = within("a call", listener.accept()).await.unwrap();
    assert_eq!(names_until_closed(&mut link.reader).await, ["RESTART"]);
}

/// U22: links reconnect, and what was missed meanwhile is written.
#[tokio::test]
async fn links_reconnect_by_themselves() {
    let lab = Lab::start().await;
    lab.site.rncs[0].drop_links();
    lab.site.mme.drop_links();
    for name in ["rnc-1", "mme-1"] {
        until(name, async || lab.peer(name).counts.connects == 2).await;
    }
    accepted(&mut lab.national().await, to_umts(1, &[1, 2])).await;
    on_air(&lab.site.rncs[0], 1, &[sai(1, 1)]).await;
    accepted(&mut lab.legacy().await, sabp::Message::LoadQuery(vec![sai(200, 1)])).await;
}

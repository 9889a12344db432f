//! Whatever an AMF sends has a defined and counted outcome, and costs no warning.

use bytes::Bytes;
use cbgw::internals::codec::MAX_PDU_OCTETS;
use cbgw::internals::codec::n50::{Notification, Url, notification};
use cbgw::internals::codec::ngap::{Cells, Message, PwsRestart, RanNode};
use cbgw::internals::model::{Ncgi, Nci, NrTac, NrTai};
use cbgw::internals::transport::http2::{self, Destination};
use futures_util::FutureExt;
use http::Request;
use tokio::net::{TcpListener, TcpSocket};

use super::scripted::{Reply, Scripted, call, reply};
use super::*;

const JSON: (&str, &str) = ("content-type", "application/json");
const TRANSFER: &str = "/namf-comm/v1/non-ue-n2-messages/transfer";

pub fn restart(id: &str, callback: &Url, nci: u64) -> Request<Bytes> {
    let cell = Ncgi::new(PLMN, Nci(nci));
    let (cells, node) = (Cells::Nr(vec![cell]), RanNode::Gnb(cell.gnb(22)));
    let tais = vec![NrTai::new(PLMN, NrTac(0x10000a + (nci >> 16) as u32))];
    let message = Message::PwsRestart(PwsRestart { cells, node, tais, eais: Vec::new() });
    notification::request(callback, id, &Notification { message, empty_gnbs: Vec::new() }).unwrap()
}

/// The first AMF of a set gives this reply to a warning, and the second must get the warning.
/// No timer runs out in time to help.
async fn passes_on(site: &Site, first: Reply) -> Gateway {
    site.edit(
        SETTINGS,
        r#"answer_timeout = "20s""#,
        "answer_timeout = '5m'\nrequest_timeout = '10m'",
    );
    let amfs = [Scripted::start(site, 1).await, Scripted::start(site, 2).await];
    amfs[0].state().replies.push_back(first);
    let (_network, gateway) = (Network::start(site).await, Gateway::start(site).await);
    for amf in &amfs {
        amf.holds(&["1", "2"]).await;
    }
    warn(site, 4370).await;
    amfs[1].has_accepted(1).await;
    gateway.reaches(CONFIRMED, 2).await;
    gateway
}

/// N1, L2.
#[tokio::test]
async fn a_transfer_that_fails_is_counted_and_goes_to_the_next_amf() {
    let problem = ("content-type", "application/problem+json");
    let cases = [
        (
            reply(500, problem, r#"{"cause":"SYSTEM_FAILURE"}"#),
            "problem_document",
            "SYSTEM_FAILURE",
        ),
        (reply(503, ("retry-after", "600"), ""), "bare_status", "status 503"),
        (Reply::GoAway, "goaway", "the peer sent GOAWAY"),
        (Reply::Reset, "stream_reset", "INTERNAL_ERROR"),
        (reply(200, JSON, "<html>"), "bad_body", "the JSON is not valid"),
        (reply(200, JSON, vec![b' '; MAX_PDU_OCTETS + 1]), "bad_body", "larger than the limit"),
        (reply(307, JSON, "{}"), "redirect_refused", "has no Location"),
    ];
    for (first, kind, cause) in cases {
        let gateway = passes_on(&site(2, "sbcap"), first).await;
        gateway.reaches(&fault(kind), 1).await;
        gateway.process.says(cause).await;
    }
}

/// N1, N3.
#[tokio::test]
async fn after_an_orderly_goaway_the_answer_counts_and_the_link_is_opened_again() {
    let site = site(1, "sbcap");
    let amf = Scripted::start(&site, 1).await;
    amf.state().replies.push_back(Reply::AcceptAndGoAway);
    let (_network, gateway) = (Network::start(&site).await, Gateway::start(&site).await);
    warn(&site, 4370).await;
    gateway.reaches(CONFIRMED, 2).await;
    gateway.reaches(&fault("goaway"), 1).await;
    amf.holds(&["3", "4"]).await;
    warn(&site, 4371).await;
    gateway.reaches(CONFIRMED, 4).await;
}

/// N1.
#[tokio::test]
async fn a_refusal_is_counted_under_its_cause() {
    let body = r#"{"error":{"status":403},"pwsErrorInfo":{"namfCause":7}}"#;
    let gateway = passes_on(&site(2, "sbcap"), reply(403, JSON, body)).await;
    gateway
        .counts(r#"cbgw_node_results_total{cause="MME-capacity-exceeded",direction="to_nr"}"#)
        .await;
}

/// N1.
#[tokio::test]
async fn a_redirect_is_followed_to_a_configured_amf_and_not_to_a_stranger() {
    for (status, target, refused) in
        [(307, "127.0.3.2", 0), (308, "127.0.3.2", 0), (307, "127.0.3.9", 1)]
    {
        let site = site(2, "sbcap");
        let stranger = TcpListener::bind((site.ip("127.0.3.9"), 8080)).await.unwrap();
        let location = format!("http://{}:8080{TRANSFER}", site.ip(target));
        let gateway = passes_on(&site, reply(status, ("location", &location), "")).await;
        gateway.shows(&fault("redirect_refused"), refused).await.unwrap();
        gateway.shows(r#"cbgw_peer_messages_sent_total{peer="amf-2"}"#, refused).await.unwrap();
        assert!(stranger.accept().now_or_never().is_none(), "the stranger was called");
    }
}

/// N1.
#[tokio::test]
async fn redirects_in_a_ring_end_and_a_lone_amf_is_tried_again() {
    let site = site(1, "sbcap");
    let amf = Scripted::start(&site, 1).await;
    amf.state().replies.extend([(); 4].map(|()| reply(307, ("location", TRANSFER), "")));
    let (_network, gateway) = (Network::start(&site).await, Gateway::start(&site).await);
    warn(&site, 4370).await;
    gateway.process.says("too many redirects").await;
    amf.has_accepted(1).await;
}

/// N4.
#[tokio::test]
async fn only_a_sound_notification_from_an_amf_for_its_subscription_and_its_cells_is_obeyed() {
    let site = site(1, "sbcap");
    let amf = Scripted::start(&site, 1).await;
    let (_network, gateway) = (Network::start(&site).await, Gateway::start(&site).await);
    warn(&site, 4370).await;
    gateway.reaches(CONFIRMED, 2).await;
    let (id, callback) = amf.restarts_go_to();
    let sound = || restart(&id, &callback, 16385);

    assert!(call(site.ip("127.0.3.9"), sound()).await.is_err());
    gateway.reaches(r#"cbgw_rejected_connections_total{protocol="n50"}"#, 1).await;
    let mut fetched = sound();
    *fetched.method_mut() = http::Method::PUT;
    for (request, status) in [
        (restart("99", &callback, 16385), 404),
        (restart(&id, &callback.origin().join("/n50/notifications/0"), 16385), 404),
        (sound().map(|body| body.slice(..body.len() - 30)), 400),
        (sound().map(|_| vec![0; MAX_PDU_OCTETS + 1].into()), 413),
        (fetched, 405),
        (restart(&id, &callback, 1 << 20), 204),
    ] {
        assert_eq!(call(amf.address, request).await, Ok(status));
    }
    gateway.shows(&fault("unknown_subscription"), 2).await.unwrap();
    gateway.shows(&fault("bad_notification"), 3).await.unwrap();

    assert_eq!(call(amf.address, sound()).await, Ok(204));
    amf.has_accepted(2).await;
    assert_eq!(amf.state().accepted[1].gnbs, [Ncgi::new(PLMN, Nci(16385)).gnb(22)]);

    site.edit(SETTINGS, "set = 'west'", "set = 'west'\nnotifies_from = '127.0.3.9'");
    reload(&gateway).await;
    amf.holds(&["3", "4"]).await;
    let (id, callback) = amf.restarts_go_to();
    assert_eq!(call(site.ip("127.0.3.9"), restart(&id, &callback, 16386)).await, Ok(204));
    assert_eq!(amf.state().made, 4, "the link to its former self has subscribed too");
}

/// N4.
#[tokio::test]
async fn idle_connections_do_not_lock_an_amf_out() {
    let site = site(1, "sbcap");
    site.set("limits", "max_connections = 2");
    let amf = Scripted::start(&site, 1).await;
    let (_network, _gateway) = (Network::start(&site).await, Gateway::start(&site).await);
    amf.holds(&["1", "2"]).await;
    let (id, callback) = amf.restarts_go_to();
    let (host, port, source) = (&*callback.host, callback.port, Some(amf.address));
    let to = Destination { host, port, source, dscp: None, tls: None };
    let connect = async || http2::connect(&to).await.unwrap();
    let (mut oldest, mut second) = (connect().await, connect().await);
    assert_eq!(call(amf.address, restart(&id, &callback, 16385)).await, Ok(204));
    tokio::time::timeout(PATIENCE, oldest.ended()).await.unwrap();
    second.ping().await.unwrap();
}

/// N4.
#[tokio::test]
async fn streams_are_bounded_and_a_body_that_never_ends_only_delays_those_behind_it() {
    let site = site(1, "sbcap");
    let amf = Scripted::start(&site, 1).await;
    let (_network, gateway) = (Network::start(&site).await, Gateway::start(&site).await);
    amf.holds(&["1", "2"]).await;
    let ((id, callback), socket) = (amf.restarts_go_to(), TcpSocket::new_v4().unwrap());
    socket.bind((amf.address, 0).into()).unwrap();
    let stream = socket.connect((callback.address().unwrap(), callback.port).into()).await;
    let (mut sender, connection) = h2::client::handshake(stream.unwrap()).await.unwrap();
    tokio::spawn(connection);

    let mut sent = Vec::new();
    for is_whole in [false, true] {
        let (head, body) = restart(&id, &callback, 16385).into_parts();
        sender = sender.ready().await.unwrap();
        let mut exchange = sender.send_request(Request::from_parts(head, ()), false).unwrap();
        exchange.1.send_data(body, is_whole).unwrap();
        sent.push(exchange);
    }
    for ((response, _stream), status) in sent.into_iter().zip([408, 204]) {
        assert_eq!(response.await.unwrap().status(), status);
    }
    assert_eq!(sender.current_max_send_streams(), 32);
    gateway.shows(&fault("bad_notification"), 1).await.unwrap();
}

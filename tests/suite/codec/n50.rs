//! The HTTP bodies of N50.

use bytes::Bytes;
use cbgw::internals::codec::n50::{Packed, *};
use cbgw::internals::codec::ngap;
use cbgw::internals::codec::sbcap::Cause;
use cbgw::internals::model::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use super::ngap::{cancel_request, gnb, report, tai, write_request};
use super::strategies::{damage, list, seeded};
use crate::mapping::assert_has;
use crate::support::PLMN;

const VERSION: Version = Version { message_id: MessageId(4370), serial: Serial(1) };
const ROOT: &str = r#"{"n2NotifySubscriptionId":"7","later":[1],"n2InfoContainer":{"n2InformationClass":
    "PWS-BCAL","pwsInfo":{"messageIdentifier":4370,"serialNumber":1,"pwsContainer":{"ngapData":
    {"contentId":"n2"}},"bcEmptyAreaList":[{"plmnId":{"mcc":"001","mnc":"01"},"ngeNbId":"MacroNGeNB-00001"},
    {"plmnId":{"mcc":"001","mnc":"01"},"gNbId":{"bitLength":22,"gNBValue":"00000A"}}]}}}"#;
/// A WRITE-REPLACE WARNING RESPONSE with no areas.
const RESPONSE: &[u8] =
    b"\x20\x33\x00\x0f\x00\x00\x02\x00\x23\x00\x02\x11\x12\x00\x5f\x00\x02\x00\x01";

fn url() -> Url {
    "http://peer.example/prefix".parse().unwrap()
}

fn notified() -> impl Strategy<Value = Notification> {
    fields!(Notification { message: report(), empty_gnbs: list(gnb(), 0) })
}

/// A notification as another implementation might write it, with one text replaced.
fn foreign(from: &str, to: &str, pdu: &[u8]) -> Result<(String, Notification), String> {
    let content_type = "Multipart/Related; type=application/json; boundary=\"b 1\"";
    let head = format!(
        "preamble\r\n--b 1\r\ncontent-type: application/json; charset=utf-8\r\n\r\n{ROOT}\r\n\
         --b 1\r\nContent-ID: <n2>\r\nContent-Type: application/vnd.3gpp.ngap\r\n\r\n"
    );
    let [head, end] = [&head, "\r\n--b 1--"].map(|text| text.replacen(from, to, 1));
    let body = Bytes::from([head.as_bytes(), pdu, end.as_bytes()].concat());
    let request = http::Request::post("/").header("content-type", content_type.replace(from, to));
    let read = notification::read(&request.body(body).unwrap());
    read.map(|packed| packed.value).map_err(|invalid| invalid.to_string())
}

fn answered(status: u16, json: &str) -> http::Response<Bytes> {
    let response =
        http::Response::builder().status(status).header("content-type", "application/json");
    response.body(json.to_owned().into()).unwrap()
}

#[test]
fn a_notification_is_read_in_the_forms_that_the_standards_allow() {
    let (id, Notification { message, empty_gnbs }) = foreign("<n2>", "n2", RESPONSE).unwrap();
    assert_eq!((&*id, message.name()), ("7", "WRITE-REPLACE WARNING RESPONSE"));
    assert_eq!(empty_gnbs, [GlobalGnbId { plmn: PLMN, id: 10, bits: 22 }]);
    assert_eq!(foreign("preamble\r\n", "", RESPONSE).unwrap().1.message, message);
}

#[test]
fn a_body_that_is_not_what_it_claims_is_refused_with_its_cause() {
    let many = "\r\n--b 1\r\nContent-Id: x\r\n\r\nx".repeat(7) + "\r\n--b 1--";
    for (from, to, cause) in [
        ("Multipart/Related", "text/html", "\"text/html\", not multipart/related"),
        ("boundary", "border", "names no boundary"),
        ("\r\n--b 1--", "", "the multipart body is not valid"),
        ("\r\n--b 1--", &many, "more than 8 parts"),
        ("n2NotifySubscriptionId", "id", "missing field `n2NotifySubscriptionId`"),
        ("<n2>", "<n1>", "no part has the contentId"),
        ("vnd.3gpp.ngap", "vnd.3gpp.5gnas", "not application/vnd.3gpp.ngap"),
        ("00000A", "400000", "not one of 22 to 32 bits"),
        ("\"bitLength\":22", "\"bitLength\":200", "not one of 22 to 32 bits"),
    ] {
        assert_has(&foreign(from, to, RESPONSE).unwrap_err(), cause);
    }
    assert_has(&foreign("<n2>", "n2", &RESPONSE[..9]).unwrap_err(), "ends too early");
    let write = ngap::WriteRequest::new(VERSION.message_id, VERSION.serial, 60, 0);
    let write = ngap::encode(&ngap::Message::WriteRequest(write)).unwrap();
    assert_has(&foreign("<n2>", "n2", &write).unwrap_err(), "is a request");
}

#[test]
fn an_answer_counts_only_if_it_is_about_its_request() {
    let json = r#"{"result":"N2_INFO_TRANSFER_INITIATED","pwsRspData":{"ngapMessageType":51,
        "messageIdentifier":4370,"serialNumber":1,"n2PwsSubMissInd":true,
        "unknownTAIList":[{"plmnId":{"mcc":"001","mnc":"01"},"tac":"10000A"}]}}"#;
    let read = |json: &str| transfer::read_acceptance(&answered(200, json), VERSION);
    let unknown_tais = vec![NrTai::new(PLMN, NrTac(0x10000a))];
    assert_eq!(read(json), Ok(Outcome::Accepted { unknown_tais, is_unsubscribed: true }));
    for (from, to, cause) in [
        ("4370", "4371", "about another warning"),
        ("INITIATED", "POSTPONED", "the result is"),
        ("10000A", "000A", "six hexadecimal digits"),
        ("{\"result\"", "<html>", "the JSON is not valid"),
    ] {
        assert_has(&read(&json.replace(from, to)).unwrap_err().to_string(), cause);
    }
    let error = |cause| {
        answered(403, &format!(r#"{{"error":{{}},"pwsErrorInfo":{{"namfCause":{cause}}}}}"#))
    };
    let causes = [4, 0, 260].map(|cause| transfer::read_cause(&error(cause)));
    assert_eq!(causes, [Some(Cause::AREA_NOT_VALID), None, None]);
}

#[test]
fn a_peers_words_reach_the_log_as_one_short_line() {
    let json = format!(r#"{{"cause":"a\nb\u001b[2J","detail":"{}"}}"#, "x".repeat(9000));
    let (reason, is_document) = refusal(&answered(500, &json));
    assert!(is_document && reason.len() == 200, "{reason}");
    assert_has(&reason, "status 500 Internal Server Error: a b [2J: xxx");
}

#[test]
fn urls_are_compared_in_one_form_and_an_id_stays_inside_its_collection() {
    let parsed = |text: &str| text.parse::<Url>().map(|url| url.to_string());
    assert_eq!(parsed("HTTPS://AMF.Example/a/").unwrap(), "https://amf.example:443/a");
    assert_eq!(parsed("http://[0::1]:80").unwrap(), "http://[::1]:80");
    for bad in
        ["amf:80", "ftp://amf", "http://amf:0", "http://amf:65536", "http://a@amf", "http://amf?x"]
    {
        assert!(parsed(bad).is_err(), "{bad}");
    }
    assert_eq!(url().resolve("/other").unwrap().to_string(), "http://peer.example:80/other");
    assert_eq!(subscription::member(&url(), "../a b").path, "/prefix/..%2Fa%20b");
    assert!(
        subscription::read_response(&answered(201, r#"{"n2NotifySubscriptionId":".."}"#)).is_err()
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_transfer_survives_the_round_trip(sent in fields!(Transfer {
        tais: list(tai(), 0),
        gnbs: list(gnb(), 0),
        send_response: any::<bool>(),
        request: prop_oneof![
            write_request().prop_map(Request::Write),
            cancel_request().prop_map(Request::Cancel),
        ],
    })) {
        let request = transfer::request(&url(), "", sent.clone())?.value;
        prop_assert_eq!(transfer::read_request(&request)?, sent);
    }

    #[test]
    fn a_notification_survives_the_round_trip(id in ".*", sent in notified()) {
        let request = notification::request(&url(), &id, &sent)?;
        prop_assert_eq!(notification::read(&request)?.value, (id, sent));
    }

    #[test]
    fn a_damaged_notification_is_refused_or_can_be_written_again(
        sent in notified(),
        changes in vec(any::<(Index, u8, u8)>(), 1..4),
    ) {
        let request = notification::request(&url(), "1", &sent)?.map(|body| {
            let mut body = body.to_vec();
            damage(&mut body, &changes);
            Bytes::from(body)
        });
        if let Ok(Packed { value: (id, read), .. }) = notification::read(&request) {
            let again = notification::request(&url(), &id, &read)?;
            prop_assert_eq!(notification::read(&again)?.value, (id, read));
        }
    }
}

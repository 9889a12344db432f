//! Each JSON body that the gateway or its simulator writes passes 3GPP's schemas. `CBGW_OPENAPI`
//! names a folder with the OpenAPI files of TS 29.518 and TS 29.571. Needs `python3-h2`,
//! `python3-jsonschema` and `python3-yaml`.

#[path = "../n50/flow.rs"]
mod flow;
#[path = "../support/mod.rs"]
mod support;

use std::collections::BTreeSet;
use std::process::Command;

use cbgw::internals::codec::n50::{Answer, Notification, Outcome, Procedure};
use cbgw::internals::codec::n50::{notification, subscription, transfer};
use cbgw::internals::codec::ngap;
use cbgw::internals::model::*;
use serde_json::Value;
use support::{PLMN, sbcap};

/// What the schema finds wrong.
fn faults(schema: &str, json: &str) -> String {
    let folder = std::env::var("CBGW_OPENAPI").expect("CBGW_OPENAPI must name a folder");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/shared_openapi/validate.py");
    let output = Command::new(flow::PYTHON).args([script, &folder, schema, json]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[tokio::test]
async fn what_the_running_gateway_sends_is_valid_and_a_slip_would_be_found() {
    let events = flow::run().await;
    let bodies =
        events.iter().filter_map(|it| Some((it["schema"].as_str()?, it["json"].to_string())));
    let bodies = BTreeSet::from_iter(bodies);
    assert_eq!(BTreeSet::from_iter(bodies.iter().map(|(schema, _)| schema)).len(), 3);
    for (schema, json) in &bodies {
        assert_eq!(faults(schema, json), "", "{json}");
    }
    let (schema, transfer) = bodies.first().unwrap();
    for (right, wrong) in [("taiList", "tailist"), ("\"NR\"", "\"5G\""), ("10000a", "1000a")] {
        assert_ne!(faults(schema, &transfer.replace(right, wrong)), "", "{wrong} passes");
    }
}

#[test]
fn what_the_simulator_sends_is_valid() {
    let (url, message_id, serial) = ("http://amf".parse().unwrap(), MessageId(4370), Serial(1));
    let answer = |outcome| {
        let answer = Answer { procedure: Procedure::Write, message_id, serial, outcome };
        transfer::response(&answer).into_body()
    };
    let unknown_tais = vec![NrTai::new(PLMN, NrTac(10))];
    let response = ngap::Response { message_id, serial, areas: None, diagnostics: None };
    let empty_gnbs =
        Vec::from_iter([22, 25, 32].map(|bits| GlobalGnbId { plmn: PLMN, id: 1, bits }));
    let report = Notification { message: ngap::Message::WriteResponse(response), empty_gnbs };
    let accepted = Outcome::Accepted { unknown_tais, is_unsubscribed: true };
    for (schema, body) in [
        ("N2InformationTransferRspData", answer(accepted)),
        ("N2InformationTransferError", answer(Outcome::Refused(sbcap::Cause::AREA_NOT_VALID))),
        ("ProblemDetails", answer(Outcome::Failed("busy".into()))),
        ("NonUeN2InfoSubscriptionCreatedData", subscription::response(&url, "1").into_body()),
        (
            "N2InformationNotification",
            notification::request(&url, "1", &report).unwrap().into_body(),
        ),
    ] {
        let start = body.iter().position(|&octet| octet == b'{').unwrap();
        let mut values = serde_json::Deserializer::from_slice(&body[start..]).into_iter::<Value>();
        let json = values.next().unwrap().unwrap().to_string();
        assert_eq!(faults(schema, &json), "", "{json}");
    }
}

//! Fragmented PDUs, built by their formulas and checked by their hashes.

use bytes::Bytes;
use cbgw::internals::codec::{Received, pdu_length, sabp, sbcap};
use cbgw::internals::model::{Lac, MessageId, Plmn, Sac, Sai, Serial, Tac, Tai};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::super::raw::{IGNORE, Pdu, ie};
use super::{assert_exact, read, text};

pub const ID: MessageId = MessageId(4370);
pub const SERIAL: Serial = Serial(0x3001);
pub const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);

/// The areas of the PDUs that are padded to a fragment boundary.
const PADDED_AREAS: u16 = 2320;

pub fn area(index: u16) -> Sai {
    Sai::new(PLMN, Lac(1 + index / 256), Sac(index))
}

fn content() -> Bytes {
    [&[1][..], &[0x41; 82], &[0x52]].concat().into()
}

pub fn write_replace(areas: u16) -> sabp::WriteReplace {
    sabp::WriteReplace {
        message_id: ID,
        new_serial: SERIAL,
        old_serial: None,
        areas: (0..areas).map(area).collect(),
        category: Some(sabp::Category::Normal),
        period: 30,
        count: 5,
        coding_scheme: 0x0f,
        content: content().into(),
        security: None,
        paging: false,
        warning_type: None,
        content_not_valid: false,
    }
}

pub fn complete(areas: u16) -> sabp::Outcome {
    let item = |count| sabp::Completed { area: area(count), count, info: None };
    let completed = (0..areas).map(item).collect();
    sabp::Outcome { message_id: ID, serial: SERIAL, failed: vec![], completed, diagnostics: None }
}

pub fn write_request(tais: u16) -> sbcap::WriteRequest {
    sbcap::WriteRequest {
        tais: (0..tais).map(|tac| Tai::new(PLMN, Tac(tac))).collect(),
        coding_scheme: Some(0x0f),
        content: Some(content()),
        ..sbcap::WriteRequest::new(ID, SERIAL, 30, 5)
    }
}

pub fn index() -> Vec<Value> {
    serde_json::from_str(&read("large/index.json")).unwrap()
}

/// Builds the PDU of an entry, and checks that it decodes to what it was built from.
pub fn build(entry: &Value) -> Vec<u8> {
    let (formula, size) = text(&entry["file"]).trim_end_matches(".bin").rsplit_once('-').unwrap();
    let size = size.parse().unwrap();
    let message = match formula {
        "sabp-write-replace" => sabp::Message::WriteReplace(write_replace(size)),
        "sabp-write-replace-complete" => sabp::Message::WriteReplaceOutcome(complete(size)),
        "sabp-body" => return padded(size.into()),
        "sbcap-write-replace-warning" => {
            let message = sbcap::Message::WriteRequest(write_request(size));
            let pdu = sbcap::encode(&message).unwrap();
            assert_exact(&pdu, message, sbcap::decode, sbcap::encode);
            return pdu;
        }
        other => panic!("no formula for {other}"),
    };
    let pdu = sabp::encode(&message).unwrap();
    assert_exact(&pdu, message, sabp::decode, sabp::encode);
    pdu
}

fn padded(body: usize) -> Vec<u8> {
    let message = sabp::Message::WriteReplace(write_replace(PADDED_AREAS));
    let mut pdu = Pdu::parse(&sabp::encode(&message).unwrap());
    pdu.ies.insert(6, ie(999, IGNORE, ""));
    pdu.ies[6].value = vec![0; body - pdu.body().len()];
    let pdu = pdu.octets();
    assert_eq!(sabp::decode(&pdu), Received { ignored: vec![999], ..message.into() });
    assert_eq!(pdu_length(&pdu), Ok(Some(pdu.len())));
    assert_eq!(pdu_length(&pdu[..pdu.len() - 1]), Ok(None));
    pdu
}

#[test]
fn large_vectors_have_their_sizes_and_hashes() {
    assert!(!index().is_empty());
    for entry in index() {
        let pdu = build(&entry);
        assert_eq!(entry["bytes"], pdu.len(), "{}", entry["file"]);
        assert_eq!(entry["sha256"], hex::encode(Sha256::digest(&pdu)), "{}", entry["file"]);
    }
}

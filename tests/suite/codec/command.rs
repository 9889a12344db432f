//! `cbgw decode`.

use std::io::{Seek, Write};
use std::process::{Command, Output};

use serde_json::{Value, json};

use super::samples::{self, NOTIFY};
use crate::support::{sabp, sais, sbcap, tais, warning};

fn decode(protocol: &str, argument: &str, input: &str) -> Output {
    let mut stdin = tempfile::tempfile().unwrap();
    stdin.write_all(input.as_bytes()).unwrap();
    stdin.rewind().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_cbgw"));
    command.args(["decode", "--protocol", protocol, argument]).stdin(stdin).output().unwrap()
}

fn printed(output: Output) -> Value {
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn a_pdu_is_printed_under_the_names_of_the_standard() {
    let hex = hex::encode(samples::sabp().indication.octets());
    let areas = ["001-01-1-0", "001-01-1-1", "001-01-1-2"];
    let ies = json!({ "Service Areas List": areas, "Recovery Indication": "data-lost" });
    assert_eq!(printed(decode("sabp", &hex, "")), json!({ "message": "RESTART", "ies": ies }));
}

#[test]
fn the_text_of_a_warning_is_shown_and_cannot_steer_the_terminal() {
    for text in ["Move to high ground", "津波 \u{9b}2J"] {
        let warning = warning(4370, 1).with_text(text).unwrap();
        let to_rnc = sabp::encode(&sabp::Message::WriteReplace(warning.sabp_write(&sais(1, [1]))));
        let to_mme = sbcap::encode(&sbcap::Message::WriteRequest(warning.sbcap_write(&tais(&[1]))));
        for (protocol, pdu) in [("sabp", to_rnc), ("sbcap", to_mme)] {
            let output = decode(protocol, &hex::encode(pdu.unwrap()), "");
            assert!(!String::from_utf8_lossy(&output.stdout).contains('\u{9b}'));
            assert_eq!(printed(output)["text"], text);
        }
    }
}

#[test]
fn a_cbsp_pdu_is_printed_with_both_readings_of_its_period() {
    let page = format!("04{}", hex::encode("\0H\0i") + &"000d".repeat(39));
    let write = format!(
        "01000070 0e1112 033000 0400050100640001 1200 0500 06010e 070000 1301 0c48 01{page}"
    );
    let output = printed(decode("cbsp", &write, ""));
    assert_eq!((&output["message"], &output["text"]), (&json!("WRITE-REPLACE"), &json!("Hi")));
    assert_eq!(output["ies"]["Cell List"], json!(["100-1"]));
    assert_eq!(output["ies"]["Repetition Period"], json!({ "standard": 30, "plain": 270 }));

    let refused = decode("cbsp", "16000002 630a", "");
    assert!(String::from_utf8_lossy(&refused.stderr).contains("KEEP-ALIVE: IE tag 99 is unknown"));
}

#[test]
fn standard_input_may_have_whitespace_colons_and_prefixes() {
    let output = printed(decode("sbcap", "-", "0x00 0x02\n40:08\t0X0000010001 40010D\r\n"));
    assert_eq!(output["ies"]["Cause"], json!({ "name": "transfer-syntax-error", "value": 13 }));
}

#[test]
fn what_was_ignored_is_shown_with_the_reply_that_it_calls_for() {
    let hex = hex::encode(samples::sbcap().response.with_unknown(NOTIFY).octets());
    let output = printed(decode("sbcap", &hex, ""));
    assert_eq!(output["ignored_ies"], json!([999]));
    assert_eq!(output["reply"]["message"], "ERROR INDICATION");
}

#[test]
fn bad_input_fails_with_its_cause() {
    let p = samples::sabp();
    let incomplete = hex::encode(p.request.without(p.period).octets());
    let cases = [
        (&incomplete[..], "WRITE-REPLACE: Repetition Period is missing"),
        ("0000", "the PDU ends too early"),
        ("000", "odd number"),
        ("00zz", "'z' is not a hexadecimal digit"),
        ("-", "no hexadecimal digits"),
    ];
    for (argument, cause) in cases {
        let output = decode("sabp", argument, "");
        assert!(!output.status.success() && output.stdout.is_empty());
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{output:?}");
    }
}

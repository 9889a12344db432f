//! `cbgw decode`.

use std::io::{Seek, Write};
use std::process::{Command, Output};

use serde_json::{Value, json};

use super::samples::{self, NOTIFY};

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

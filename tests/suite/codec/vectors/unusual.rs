//! Unknown IEs, extensions and invalid PDUs. Each is a change to a request for three areas.

use cbgw::internals::codec::{
    Criticality, CriticalityDiagnostics, IeDiagnostic, Received, Triggering, TypeOfError, sabp,
    sbcap,
};
use cbgw::internals::model::{EnbId, GlobalEnbId};

use super::large::{PLMN, area, complete, write_replace, write_request};
use super::{assert_exact, lines, octets, text};

#[test]
fn unusual_vectors_are_handled_as_they_say() {
    let vectors = lines("unusual.jsonl");
    assert!(!vectors.is_empty());
    for vector in vectors {
        let (name, pdu) = (text(&vector["name"]), octets(&vector["hex"]));
        println!("{name}: {}", vector["expect"]);
        if vector["protocol"] == "sabp" { check_sabp(name, &pdu) } else { check_sbcap(name, &pdu) }
    }
}

fn notified<M>(message: M, repetition: Option<u8>) -> Received<M> {
    let ies = vec![IeDiagnostic {
        criticality: Criticality::Notify,
        id: 999,
        type_of_error: Some(TypeOfError::NotUnderstood),
        repetition,
        structure: vec![],
    }];
    let diagnostics = Some(CriticalityDiagnostics { ies, ..Default::default() });
    Received { diagnostics, ignored: vec![999], ..Received::from(message) }
}

/// The cause and diagnostics of the Error Indication that a vector calls for.
fn indicated(name: &str) -> (&'static str, Option<CriticalityDiagnostics>) {
    let about = |code, criticality| CriticalityDiagnostics {
        procedure_code: Some(code),
        triggering_message: Some(Triggering::InitiatingMessage),
        procedure_criticality: Some(criticality),
        ies: vec![],
    };
    match name {
        "unknown-procedure" => {
            ("abstract-syntax-error-ignore-and-notify", Some(about(99, Criticality::Notify)))
        }
        "unknown-message-type" => ("unrecognised-message", None),
        "wrong-length" | "bad-criticality" => {
            ("transfer-syntax-error", Some(about(0, Criticality::Reject)))
        }
        other => panic!("{other} does not call for an Error Indication"),
    }
}

fn check_sabp(name: &str, pdu: &[u8]) {
    use sabp::*;
    let (received, request) = (decode(pdu), Message::WriteReplace(write_replace(3)));
    match name {
        "unknown-ie" => assert_eq!(received, notified(request, Some(1))),
        "message-extension" => assert_eq!(received, request.into()),
        "unknown-category" => {
            let write = Message::WriteReplace(WriteReplace { category: None, ..write_replace(3) });
            assert_eq!(received, Received { ignored: vec![1], ..write.into() });
        }
        "item-extension" | "item-ie-extensions" => {
            let completed = [1, 2].map(|sac| Completed { area: area(sac), count: 7, info: None });
            let outcome = Outcome { completed: completed.into(), ..complete(0) };
            assert_eq!(received, Message::WriteReplaceOutcome(outcome).into());
        }
        "period-out-of-range" => {
            assert!(received.message.is_err());
            let Some(Message::WriteReplaceOutcome(refusal)) = received.reply else { panic!() };
            let failed = |sac| Failed { area: area(sac), cause: Cause::ABSTRACT_SYNTAX_REJECT };
            assert_eq!(refusal.failed, [0, 1, 2].map(failed));
            assert_eq!(refusal.diagnostics.unwrap().ies[0].id, 13);
        }
        _ => {
            assert!(received.message.is_err());
            let Some(Message::ErrorIndication(reply)) = received.reply else { panic!() };
            assert_eq!((reply.cause.unwrap().name(), reply.diagnostics), indicated(name));
        }
    }
}

fn check_sbcap(name: &str, pdu: &[u8]) {
    use sbcap::*;
    if let Some(valid) = valid_request(name) {
        return assert_exact(pdu, Message::WriteRequest(valid), decode, encode);
    }
    let (received, request) = (decode(pdu), Message::WriteRequest(write_request(3)));
    match name {
        "unknown-ie" => assert_eq!(received, notified(request, None)),
        "message-extension" => assert_eq!(received, request.into()),
        "unknown-area-list-form" => {
            let ignored = vec![ie::WARNING_AREA_LIST];
            assert_eq!(received, Received { ignored, ..request.into() });
        }
        "repeated-ie" => {
            assert!(received.message.is_err());
            let Some(Message::WriteResponse(refusal)) = received.reply else { panic!() };
            assert_eq!(refusal.cause, Cause::FALSELY_CONSTRUCTED);
        }
        _ => {
            assert!(received.message.is_err());
            let Some(Message::ErrorIndication(error)) = received.reply else { panic!() };
            assert_eq!((error.cause.map_or("", Cause::name), error.diagnostics), indicated(name));
        }
    }
}

fn valid_request(name: &str) -> Option<sbcap::WriteRequest> {
    let mut request = write_request(3);
    if let Some(length) = name.strip_prefix("omc-id-") {
        request.omc_id = Some(b"ABC"[..length.parse().unwrap()].into());
    } else if let Some(period) = name.strip_prefix("extended-period-") {
        request.extended_period = Some(period.parse().unwrap());
    } else if name == "short-macro-enb" {
        request.enb = Some(GlobalEnbId { plmn: PLMN, enb: EnbId::ShortMacro(5) });
    } else if name == "concurrent" {
        request.concurrent = true;
    } else {
        return None;
    }
    Some(request)
}

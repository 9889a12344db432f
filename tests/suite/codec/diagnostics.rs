//! What refusals and Criticality Diagnostics hold, and what is reported as ignored.

use cbgw::internals::codec::{Criticality, IeDiagnostic, StructureLevel, TypeOfError, sabp, sbcap};

use super::raw::{IGNORE, Pdu, REJECT, ie};
use super::samples::{self, NOTIFY, Reply, UNKNOWN, both};
use super::vectors::large::{ID, SERIAL, area, write_replace};

fn reported(reply: Option<Reply>) -> Vec<IeDiagnostic> {
    let (Reply::Refusal(_, diagnostics) | Reply::ErrorIndication(_, diagnostics)) = reply.unwrap();
    diagnostics.unwrap().ies
}

/// P1: TS 25.419 clause 9.2.17. The repetition number counts up to the occurrence reported.
#[test]
fn sabp_numbers_the_occurrences_of_an_ie() {
    let p = samples::sabp();
    let pdu = p.request.without(p.period).with_unknown(IGNORE).with(ie(UNKNOWN, REJECT, "00"));
    let ies = reported(p.decode(&pdu).reply);
    let numbers: Vec<_> = ies.iter().map(|ie| (ie.id, ie.repetition)).collect();
    assert_eq!(numbers, [(p.period, Some(0)), (UNKNOWN, Some(2))]);
}

/// P1: TS 25.419 clause 9.2.20. An extension inside an IE is reported with the levels above it.
#[test]
fn sabp_reports_where_a_nested_extension_stands() {
    let p = samples::sabp();
    let item = "20 00f11000010001 0007 0000 03e7 80 01 aa";
    let pdu = p.response.replacing(ie(8, REJECT, &format!("0001 {item} {item}")));
    let seen = p.decode(&pdu);
    let expected = [1, 2].map(|repetition| IeDiagnostic {
        criticality: Criticality::Notify,
        id: UNKNOWN,
        type_of_error: Some(TypeOfError::NotUnderstood),
        repetition: Some(repetition),
        structure: vec![StructureLevel { id: 8, repetition: None }],
    });
    assert!(seen.message.is_ok() && seen.ignored.is_empty());
    assert_eq!(reported(seen.reply), expected);
}

/// P1: an extension of a cell, in a tracking area, in a list goes by its own criticality.
#[test]
fn sbcap_judges_an_extension_at_any_depth() {
    let p = samples::sbcap();
    let with = |preamble: &str, extension: &str| {
        let list = format!("20 0000 00 00f110 0001 0000 {preamble} 00f110 00000010 {extension}");
        p.indication.with(ie(23, REJECT, &list))
    };
    let plain = Ok(with("00", "").octets());
    let ignored = p.decode(&with("10", "0000 03e7 40 01 aa"));
    assert_eq!((&ignored.message, ignored.reply), (&plain, None));
    let notified = p.decode(&with("10", "0000 03e7 80 01 aa"));
    assert_eq!((&notified.message, reported(notified.reply)[0].id), (&plain, UNKNOWN));
    let rejected = p.decode(&with("10", "0000 03e7 00 01 aa"));
    assert!(rejected.message.is_err());
    assert_eq!(reported(rejected.reply)[0].criticality, Criticality::Reject);
}

#[test]
fn a_tracking_area_may_have_extensions() {
    let p = samples::sbcap();
    let list = "0002 00 00f110 0000  80 00f110 0001 0000 03e7 40 01 aa  00 00f110 0002";
    let seen = p.decode(&p.request.replacing(ie(14, REJECT, list)));
    assert_eq!(seen.message, Ok(p.request.octets()));
}

/// P1: the report is cut to what a message holds, and keeps the IE that ends the procedure.
#[test]
fn at_most_256_ies_are_reported() {
    for p in both() {
        let flood = p.request.edited(|ies| ies.extend(vec![ie(1000, NOTIFY, "00"); 300]));
        assert_eq!(p.decode(&flood).diagnostics.unwrap().ies.len(), 256);
        let ies = reported(p.decode(&flood.with(ie(UNKNOWN, REJECT, "00"))).reply);
        assert_eq!((ies.len(), ies[0].id), (256, UNKNOWN));
    }
}

/// P1: each SABP request is refused with its own FAILURE message, which lists each area once.
#[test]
fn a_sabp_refusal_lists_each_requested_area_once() {
    use sabp::Message;
    let areas = [2, 1, 2, 0, 1].map(area).to_vec();
    let named = sabp::MessageInAreas { message_id: ID, old_serial: SERIAL, areas: areas.clone() };
    let requests = [
        Message::WriteReplace(sabp::WriteReplace { areas: areas.clone(), ..write_replace(0) }),
        Message::Kill(named.clone()),
        Message::StatusQuery(named),
        Message::LoadQuery(areas.clone()),
        Message::Reset(areas),
    ];
    for request in requests {
        let pdu = Pdu::parse(&sabp::encode(&request).unwrap()).with_unknown(REJECT);
        let reply = sabp::decode(&pdu.octets()).reply.unwrap();
        assert_eq!(reply.name(), format!("{} FAILURE", request.name()));
        let list =
            ie(5, REJECT, "0002 00 00f110000100020f 00 00f110000100010f 00 00f110000100000f");
        let ies = Pdu::parse(&sabp::encode(&reply).unwrap()).ies;
        assert_eq!(ies.iter().find(|ie| ie.id == list.id).unwrap().value, list.value);
    }
}

/// P1: with no areas there can be no FAILURE message; the Error Indication names the warning.
#[test]
fn a_sabp_error_indication_carries_identifier_and_serial() {
    let pdu = samples::sabp().request.without(15);
    let reply = sabp::decode(&pdu.octets()).reply;
    let Some(sabp::Message::ErrorIndication(error)) = reply else { panic!("{reply:?}") };
    assert_eq!((error.message_id, error.serial), (Some(ID), Some(SERIAL)));
}

/// U4: an IE that bounds a request never vanishes without a trace.
#[test]
fn an_area_or_flag_that_is_not_comprehended_is_listed_as_ignored() {
    use sbcap::ie::*;
    let p = samples::sbcap();
    let misplaced = |id| Pdu { extensions: vec![ie(id, IGNORE, "00")], ..p.request.clone() };
    let cases = [
        (LIST_OF_TAIS, p.request.replacing(ie(LIST_OF_TAIS, IGNORE, "ffff"))),
        (GLOBAL_ENB_ID, p.request.with(ie(GLOBAL_ENB_ID, IGNORE, "00 00f110 82 01 00"))),
        (RAT_SELECTOR_5GS, p.request.with(ie(RAT_SELECTOR_5GS, IGNORE, "00"))),
        (WARNING_AREA_LIST, misplaced(WARNING_AREA_LIST)),
        (STOP_ALL, misplaced(STOP_ALL)),
    ];
    for (id, pdu) in cases {
        let seen = p.decode(&pdu);
        assert!(seen.message.is_ok(), "{seen:?}");
        assert_eq!(seen.ignored, [id]);
    }
}

#[test]
fn a_flag_with_an_empty_value_is_set() {
    let p = samples::sbcap();
    let concurrent = |value| p.request.with(ie(20, REJECT, value));
    assert_eq!(p.decode(&concurrent("")).message, Ok(concurrent("00").octets()));
}

//! Each case of TS 25.419 clause 10, in both protocols: TS 29.168 clause 4.5 has the same ones.
//! A test names its clause in that order.
//!
//! No mandatory IE of either protocol has the criticality "ignore and notify", so the three cases
//! of such an IE being missing cannot arise. Logical errors (10.4, 4.5.4) are the engine's.

use cbgw::internals::codec::{
    Criticality, CriticalityDiagnostics, IeDiagnostic, Triggering, TypeOfError, sabp,
};

use super::raw::{IGNORE, Pdu, REJECT, ie};
use super::samples::{self, NOTIFY, Protocol, Reply, Seen, UNKNOWN, both};
use super::vectors::large::{ID, SERIAL};

const SYNTAX: &str = "transfer-syntax-error";
const REJECTED: &str = "abstract-syntax-error-reject";
const NOTIFIED: &str = "abstract-syntax-error-ignore-and-notify";
const MISSING: &str = "missing-mandatory-element";
const FALSE: &str = "abstract-syntax-error-falsely-constructed-message";

/// The criticality, id and type of error of a reported IE.
type Reported = (Criticality, u16, TypeOfError);

const UNKNOWN_REJECT: Reported = (Criticality::Reject, UNKNOWN, TypeOfError::NotUnderstood);
const UNKNOWN_NOTIFY: Reported = (Criticality::Notify, UNKNOWN, TypeOfError::NotUnderstood);

fn missing(id: u16) -> Reported {
    (Criticality::Reject, id, TypeOfError::Missing)
}

fn reported(diagnostics: Option<&CriticalityDiagnostics>) -> Vec<Reported> {
    let brief = |ie: &IeDiagnostic| (ie.criticality, ie.id, ie.type_of_error.unwrap());
    diagnostics.iter().flat_map(|diagnostics| &diagnostics.ies).map(brief).collect()
}

#[track_caller]
fn assert_refused(protocol: &Protocol, pdu: &Pdu, cause: &str, ies: &[Reported]) {
    let seen = protocol.decode(pdu);
    let Some(Reply::Refusal(given, diagnostics)) = &seen.reply else { panic!("{seen:?}") };
    assert!(seen.message.is_err());
    assert_eq!((*given, &reported(diagnostics.as_ref())[..]), (cause, ies));
    assert!(diagnostics.iter().all(|diagnostics| diagnostics.procedure_code.is_none()));
}

/// The reply is an Error Indication that names the PDU's procedure, type and criticality.
#[track_caller]
fn assert_indicated(seen: &Seen, pdu: &Pdu, cause: &str, ies: &[Reported]) {
    let Some(Reply::ErrorIndication(given, Some(about))) = &seen.reply else { panic!("{seen:?}") };
    assert_eq!((*given, &reported(Some(about))[..]), (cause, ies));
    let triggering = about.triggering_message.unwrap() as u8;
    let criticality = about.procedure_criticality.unwrap() as u8;
    assert_eq!([triggering << 5, about.procedure_code.unwrap(), criticality << 6], pdu.header);
}

#[track_caller]
fn assert_terminated(protocol: &Protocol, pdu: &Pdu, cause: &str, ies: &[Reported]) {
    let seen = protocol.decode(pdu);
    assert!(seen.message.is_err(), "{seen:?}");
    assert_indicated(&seen, pdu, cause, ies);
}

/// Local error handling: nothing is sent, and the fault says which request has failed.
#[track_caller]
fn assert_failed_response(protocol: &Protocol, pdu: &Pdu) {
    let seen = protocol.decode(pdu);
    let fault = seen.message.unwrap_err();
    assert_eq!(seen.reply, None);
    assert_eq!((fault.message_id, fault.serial), (Some(ID), Some(SERIAL)));
    assert_eq!(fault.procedure_code, Some(0));
    assert_eq!(fault.triggering_message, Some(Triggering::SuccessfulOutcome));
}

fn executed(pdu: &Pdu, ignored: &[u16]) -> Seen {
    Seen { message: Ok(pdu.octets()), reply: None, diagnostics: None, ignored: ignored.to_vec() }
}

fn falsely_constructed(pdu: &Pdu) -> [Pdu; 2] {
    [pdu.edited(|ies| ies.swap(0, 1)), pdu.with(pdu.ies[1].clone())]
}

/// P1: 10.2, 4.5.2. A PDU that cannot be decoded gets an Error Indication.
#[test]
fn a_pdu_cut_anywhere_is_a_transfer_syntax_error() {
    for p in both() {
        for octets in [p.request.octets(), p.response.octets(), p.indication.octets()] {
            for end in 0..octets.len() {
                let seen = p.decode_octets(&octets[..end]);
                assert!(seen.message.is_err());
                assert!(matches!(seen.reply, Some(Reply::ErrorIndication(SYNTAX, _))), "{seen:?}");
            }
        }
    }
}

/// P1: 10.2, 4.5.2. That holds inside an IE too, whatever its criticality.
#[test]
fn a_value_that_is_too_short_or_too_long_is_a_transfer_syntax_error() {
    for p in both() {
        for value in ["", "00", "001e00", "001e000000"] {
            assert_terminated(&p, &p.request.replacing(ie(p.period, IGNORE, value)), SYNTAX, &[]);
        }
    }
}

/// P1: 10.2, 4.5.2. A response that is cut short still says which request it ends.
#[test]
fn an_undecodable_response_keeps_its_identity() {
    for p in both() {
        let octets = p.response.octets();
        let fault = p.decode_octets(&octets[..octets.len() - 1]).message.unwrap_err();
        assert_eq!((fault.message_id, fault.serial), (Some(ID), Some(SERIAL)));
    }
}

/// P1: 10.3.1, 4.5.3.1, case 2. A value out of range goes by the criticality that it carries.
#[test]
fn a_value_out_of_range_is_not_comprehended() {
    for p in both() {
        let with = |criticality| p.request.replacing(ie(p.period, criticality, "1001"));
        let not_understood = (Criticality::Reject, p.period, TypeOfError::NotUnderstood);
        assert_refused(&p, &with(REJECT), REJECTED, &[not_understood]);
        assert_refused(&p, &with(IGNORE), MISSING, &[missing(p.period)]);
    }
}

/// P1: 10.3.1, 4.5.3.1. The rest of the message is read, and each error is reported.
#[test]
fn every_error_of_a_message_is_reported() {
    for p in both() {
        let pdu = p.request.without(p.period).with_unknown(REJECT);
        assert_refused(&p, &pdu, REJECTED, &[missing(p.period), UNKNOWN_REJECT]);
    }
}

/// P1: 10.3.2, 4.5.3.2. Criticality concerns only what is not comprehended.
#[test]
fn a_known_ie_or_procedure_is_accepted_with_any_criticality() {
    for p in both() {
        for criticality in [REJECT, IGNORE, NOTIFY] {
            let mut pdu = p.request.clone();
            pdu.ies.iter_mut().for_each(|ie| ie.criticality = criticality);
            pdu.header[2] = criticality;
            assert_eq!(p.decode(&pdu), executed(&p.request, &[]));
        }
    }
}

/// P1: 10.3.4.1, 4.5.3.4.1, reject.
#[test]
fn an_unknown_procedure_marked_reject_is_rejected() {
    for p in both() {
        assert_terminated(&p, &Pdu { header: [0, 99, REJECT], ..p.request.clone() }, REJECTED, &[]);
    }
}

/// P1: 10.3.4.1, 4.5.3.4.1, ignore and notify.
#[test]
fn an_unknown_procedure_marked_notify_is_reported() {
    for p in both() {
        let pdu = Pdu { header: [0x20, 99, NOTIFY], ..p.response.clone() };
        assert_terminated(&p, &pdu, NOTIFIED, &[]);
    }
}

/// P1: 10.3.4.1, 4.5.3.4.1, ignore.
#[test]
fn an_unknown_procedure_marked_ignore_is_dropped() {
    for p in both() {
        let seen = p.decode(&Pdu { header: [0, 99, IGNORE], ..p.request.clone() });
        assert_eq!((seen.message.unwrap_err().procedure_code, seen.reply), (Some(99), None));
    }
}

/// P1: 10.3.4.1A, 4.5.3.4.2.
#[test]
fn an_unknown_type_of_message_is_reported() {
    for p in both() {
        let cause = "unrecognised-message";
        let later_release = p.decode_octets(&[0x80, 1, 0]);
        assert_eq!(later_release.reply, Some(Reply::ErrorIndication(cause, None)));
        let mut outcome_of_class_2 = p.indication.clone();
        outcome_of_class_2.header[0] = 0x20;
        assert_terminated(&p, &outcome_of_class_2, cause, &[]);
    }
}

/// P1: 10.3.4.2, 4.5.3.4.3, reject, in a request.
#[test]
fn an_unknown_ie_marked_reject_refuses_a_request() {
    for p in both() {
        assert_refused(&p, &p.request.with_unknown(REJECT), REJECTED, &[UNKNOWN_REJECT]);
        let extended = Pdu { extensions: vec![ie(UNKNOWN, REJECT, "00")], ..p.request.clone() };
        assert_refused(&p, &extended, REJECTED, &[UNKNOWN_REJECT]);
    }
}

/// P1: 10.3.4.2, 4.5.3.4.3, reject, in a request that lacks what a refusal needs.
#[test]
fn an_unknown_ie_marked_reject_terminates_a_request_with_no_serial() {
    for p in both() {
        let serial = p.request.ies[1].id;
        let pdu = p.request.without(serial).with_unknown(REJECT);
        assert_terminated(&p, &pdu, REJECTED, &[missing(serial), UNKNOWN_REJECT]);
    }
}

/// P1: 10.3.4.2, 4.5.3.4.3, reject, in a procedure with no outcome.
#[test]
fn an_unknown_ie_marked_reject_terminates_an_indication() {
    for p in both() {
        assert_terminated(&p, &p.indication.with_unknown(REJECT), REJECTED, &[UNKNOWN_REJECT]);
    }
}

/// P1: 10.3.4.2, 4.5.3.4.3, reject, in a response.
#[test]
fn an_unknown_ie_marked_reject_fails_a_response() {
    for p in both() {
        assert_failed_response(&p, &p.response.with_unknown(REJECT));
    }
}

/// P1: 10.3.4.2, 4.5.3.4.3, ignore and notify, in a request.
#[test]
fn an_unknown_ie_marked_notify_is_reported_in_the_response() {
    for p in both() {
        let mut seen = p.decode(&p.request.with_unknown(NOTIFY));
        assert_eq!(reported(seen.diagnostics.take().as_ref()), [UNKNOWN_NOTIFY]);
        assert_eq!(seen, executed(&p.request, &[UNKNOWN]));
    }
}

/// P1: 10.3.4.2, 4.5.3.4.3, ignore and notify, in a request that lacks what a response needs.
#[test]
fn an_unknown_ie_marked_notify_is_indicated_if_there_can_be_no_response() {
    for p in both() {
        let id = p.request.ies[0].id;
        let pdu = p.request.without(id).with_unknown(NOTIFY);
        assert_terminated(&p, &pdu, MISSING, &[missing(id), UNKNOWN_NOTIFY]);
    }
}

#[track_caller]
fn assert_executed_and_indicated(protocol: &Protocol, pdu: &Pdu) {
    let seen = protocol.decode(&pdu.with_unknown(NOTIFY));
    assert_indicated(&seen, pdu, NOTIFIED, &[UNKNOWN_NOTIFY]);
    assert_eq!(Seen { reply: None, ..seen }, executed(pdu, &[UNKNOWN]));
}

/// P1: 10.3.4.2, 4.5.3.4.3, ignore and notify, in a procedure with no outcome.
#[test]
fn an_indication_with_an_unknown_ie_marked_notify_is_executed_and_reported() {
    for p in both() {
        assert_executed_and_indicated(&p, &p.indication);
    }
}

/// P1: 10.3.4.2, 4.5.3.4.3, ignore and notify, in a response.
#[test]
fn a_response_with_an_unknown_ie_marked_notify_is_executed_and_reported() {
    for p in both() {
        assert_executed_and_indicated(&p, &p.response);
    }
}

/// P1: 10.3.4.2, 4.5.3.4.3, ignore, in an initiating message.
#[test]
fn an_unknown_ie_marked_ignore_is_passed_over_in_an_initiating_message() {
    for p in both() {
        for pdu in [&p.request, &p.indication] {
            assert_eq!(p.decode(&pdu.with_unknown(IGNORE)), executed(pdu, &[UNKNOWN]));
        }
    }
}

/// P1: 10.3.4.2, 4.5.3.4.3, ignore, in a response.
#[test]
fn an_unknown_ie_marked_ignore_is_passed_over_in_a_response() {
    for p in both() {
        assert_eq!(p.decode(&p.response.with_unknown(IGNORE)), executed(&p.response, &[UNKNOWN]));
    }
}

/// P1: 10.3.5, 4.5.3.5, reject, in a request.
#[test]
fn a_missing_ie_refuses_a_request() {
    for p in both() {
        assert_refused(&p, &p.request.without(p.period), MISSING, &[missing(p.period)]);
    }
}

/// P1: 10.3.5, 4.5.3.5, reject, in a request that lacks what a refusal needs.
#[test]
fn a_missing_identifier_or_serial_terminates_a_request() {
    for p in both() {
        for id in [p.request.ies[0].id, p.request.ies[1].id] {
            assert_terminated(&p, &p.request.without(id), MISSING, &[missing(id)]);
        }
    }
}

/// P1: 4.5.3.5, reject, in a procedure with no outcome. SABP has no such IE.
#[test]
fn a_missing_ie_terminates_an_indication() {
    let p = samples::sbcap();
    assert_terminated(&p, &p.indication.without(11), MISSING, &[missing(11)]);
}

/// P1: 10.3.5, 4.5.3.5, reject, in a response.
#[test]
fn a_missing_ie_fails_a_response() {
    for p in both() {
        assert_failed_response(&p, &p.response.without(p.response.ies[2].id));
    }
}

/// P1: 10.3.5, ignore, in an initiating message. SBc-AP has no such IE.
#[test]
fn a_restart_with_no_area_list_names_no_area() {
    let pdu = samples::sabp().indication.without(15);
    let restart = sabp::Restart { areas: vec![], recovery: Some(sabp::Recovery::DataLost) };
    assert_eq!(sabp::decode(&pdu.octets()), sabp::Message::Restart(restart).into());
}

/// P1: 10.3.5, ignore, in a response: the Type of Error of an IE that it reports.
#[test]
fn a_response_can_do_without_a_type_of_error() {
    let p = samples::sabp();
    let pdu = p.response.with(ie(3, IGNORE, "08 00 00 03e7"));
    assert_eq!(p.decode(&pdu), executed(&pdu, &[]));
}

/// P1: 10.3.6, 4.5.3.6, in a request.
#[test]
fn misordered_or_repeated_ies_refuse_a_request() {
    for p in both() {
        for pdu in falsely_constructed(&p.request) {
            assert_refused(&p, &pdu, FALSE, &[]);
        }
    }
}

/// P1: 10.3.6, 4.5.3.6, in a request that lacks what a refusal needs.
#[test]
fn misordered_or_repeated_ies_terminate_a_request_with_no_identifier() {
    for p in both() {
        let id = p.request.ies[0].id;
        for pdu in falsely_constructed(&p.request.without(id)) {
            assert_terminated(&p, &pdu, FALSE, &[missing(id)]);
        }
    }
}

/// P1: 10.3.6, 4.5.3.6, in a procedure with no outcome.
#[test]
fn misordered_or_repeated_ies_terminate_an_indication() {
    for p in both() {
        for pdu in falsely_constructed(&p.indication) {
            assert_terminated(&p, &pdu, FALSE, &[]);
        }
    }
}

/// P1: 10.3.6, 4.5.3.6, in a response.
#[test]
fn misordered_or_repeated_ies_fail_a_response() {
    for p in both() {
        for pdu in falsely_constructed(&p.response) {
            assert_failed_response(&p, &pdu);
        }
    }
}

/// P1: 10.3.6, 4.5.3.6. Only known IEs count for the order.
#[test]
fn unknown_ies_may_stand_anywhere() {
    for p in both() {
        let mut pdu = p.request.clone();
        for position in (0..=pdu.ies.len()).rev() {
            pdu.ies.insert(position, ie(UNKNOWN, IGNORE, "00"));
        }
        assert_eq!(p.decode(&pdu), executed(&p.request, &[UNKNOWN]));
    }
}

/// P1: 10.5, 4.5.5. No error in an Error Indication is answered.
#[test]
fn an_error_indication_never_gets_one() {
    for p in both() {
        let sound = &p.error_indication;
        let mut as_outcome = sound.clone();
        as_outcome.header[0] = 0x40;
        let cut = sound.octets()[..6].to_vec();
        let broken = [sound.with_unknown(REJECT), sound.with(sound.ies[0].clone()), as_outcome];
        for octets in broken.iter().map(Pdu::octets).chain([cut]) {
            let seen = p.decode_octets(&octets);
            assert!(seen.message.is_err() && seen.reply.is_none(), "{seen:?}");
        }
        assert_eq!(p.decode(&sound.with_unknown(NOTIFY)), executed(sound, &[UNKNOWN]));
    }
}

/// P1: 10.5, 4.5.5. The cause is that of the error which ends the procedure.
#[test]
fn an_earlier_ie_marked_notify_does_not_give_the_cause() {
    for p in both() {
        let pdu = p.request.with_unknown(NOTIFY).with(ie(UNKNOWN, REJECT, "00"));
        assert_refused(&p, &pdu, REJECTED, &[UNKNOWN_REJECT, UNKNOWN_NOTIFY]);
    }
}

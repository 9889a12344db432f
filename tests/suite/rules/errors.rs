//! The engine's part of P1 and P3, on all four kinds of link. The standards' clauses are tested
//! row by row in `codec::clauses`.

use super::lab::*;
use crate::codec::raw;

const NOTIFY: u8 = 0x80;
const MISPLACED: &str = "error message-not-compatible-with-receiver-state procedure";

/// Sends the message with one more IE, which no release defines.
fn send_extended(lab: &mut Lab, peer: &str, message: impl IntoPdu, criticality: u8) {
    lab.send_edited(lab.link(peer), message, |octets| {
        let mut pdu = raw::Pdu::parse(&octets);
        pdu.ies.push(raw::ie(999, criticality, "00"));
        pdu.octets()
    });
}

/// Each kind of link, with an Error Indication in its protocol.
fn links() -> [(&'static str, Pdu); 4] {
    let sabp = Pdu::Sabp(sabp::Message::transfer_syntax_error());
    let sbcap = Pdu::Sbcap(sbcap::Message::transfer_syntax_error());
    [("cbc", sbcap.clone()), ("mme-1", sbcap), ("legacy", sabp.clone()), ("rnc-1", sabp)]
}

fn outcome((id, serial): Id, areas: &[u16]) -> sabp::Outcome {
    let done = |area| sabp::Completed { area, count: 0, info: None };
    let (message_id, serial) = (MessageId(id), Serial(serial));
    let completed = sais(areas).into_iter().map(done).collect();
    sabp::Outcome { message_id, serial, failed: Vec::new(), completed, diagnostics: None }
}

fn accepted((id, serial): Id) -> sbcap::Response {
    sbcap::Response {
        message_id: MessageId(id),
        serial: Serial(serial),
        cause: sbcap::Cause::ACCEPTED,
        diagnostics: None,
        unknown_tais: Vec::new(),
        five_gs: Vec::new(),
    }
}

/// P1: an unknown IE of a request is ignored, reported in the response, or ends the procedure.
#[test]
fn an_unknown_ie_is_handled_by_its_criticality() {
    let rejected = "abstract-syntax-error-reject";
    for (criticality, sbcap, sabp, on_air) in [
        (raw::IGNORE, "accepted", "written [31]", &[8, 3001][..]),
        (NOTIFY, "accepted ies [999]", "written [31] ies [999]", &[8, 3001]),
        (raw::REJECT, &format!("{rejected} ies [999]"), &format!("{rejected} [31] ies [999]"), &[]),
    ] {
        let mut lab = Lab::new();
        send_extended(&mut lab, "cbc", write(FLOOD, &[21]), criticality);
        lab.expect_at("cbc", &[sbcap]);
        send_extended(&mut lab, "legacy", sabp_write(FLOOD, &[31]), criticality);
        lab.expect_at("legacy", &[sabp]);
        lab.on_air(FLOOD, on_air);
    }
}

/// P1: every response carries the diagnostics, a refusal too.
#[test]
fn every_kind_of_response_carries_diagnostics() {
    let mut lab = Lab::new();
    for request in [stop(FLOOD, &[99]), stop_all(&[10])] {
        send_extended(&mut lab, "cbc", request, NOTIFY);
    }
    lab.expect_at("cbc", &["tracking-area-not-valid ies [999]", "accepted ies [999]"]);
    for request in [kill(FLOOD, &[9]), status_query(FLOOD, &[9]), load_query(&[9]), reset(&[9])] {
        send_extended(&mut lab, "legacy", request, NOTIFY);
    }
    lab.expect(&["legacy <- service-area-identity-not-valid [9] ies [999]"; 4]);
}

/// P1: a report with an IE to notify is acted on, and the IE is named in an Error Indication.
#[test]
fn a_report_with_an_ie_to_notify_is_taken() {
    let mut lab = Lab::new();
    send_extended(&mut lab, "rnc-2", sabp::Message::Failure(sais(&[8])), NOTIFY);
    let failure = lab.lte.fail(&ecgis(&[3001]), lab.now).remove(0);
    send_extended(&mut lab, "mme-1", failure, NOTIFY);
    lab.expect(&[
        "rnc-2 <- error abstract-syntax-error-ignore-and-notify procedure 6 ies [999]",
        "cbc <- failure [v8] enb 512",
        "mme-1 <- error abstract-syntax-error-ignore-and-notify procedure 6 ies [999]",
        "legacy <- failure [31]",
    ]);
}

/// P1: an answer that must be rejected ends its procedure with an unknown effect, and no reply.
#[test]
fn a_rejected_answer_leaves_its_areas_in_doubt() {
    let mut lab = Lab::new();
    lab.stall("rnc-2");
    lab.stall("mme-1");
    lab.send("cbc", write(FLOOD, &[21]));
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.skip();
    let answer = sabp::Message::WriteReplaceOutcome(outcome(FLOOD, &[8]));
    send_extended(&mut lab, "rnc-2", answer, raw::REJECT);
    lab.expect(&["cbc <- unspecified-error", "rnc-2 <- kill 4370/3000 [8]"]);
    send_extended(&mut lab, "mme-1", sbcap::Message::WriteResponse(accepted(FLOOD)), raw::REJECT);
    lab.expect(&["mme-2 <- write 4370/3000 cells [3001]", "legacy <- written [31]"]);
}

/// P1: an RNC's Error Indication that names a request ends it, with no wait for `request_timeout`.
#[test]
fn an_error_indication_ends_the_request_that_it_names() {
    let mut lab = Lab::new();
    lab.stall("rnc-2");
    lab.send("cbc", write(FLOOD, &[21]));
    let (message_id, serial) = (Some(MessageId(FLOOD.0)), Some(Serial(FLOOD.1)));
    let error = sabp::ErrorIndication { message_id, serial, ..Default::default() };
    lab.send("rnc-2", sabp::Message::ErrorIndication(error));
    lab.expect_at("cbc", &["unspecified-error"]);
}

/// P1: an Error Indication is counted and never answered, sound or not.
#[test]
fn an_error_indication_is_never_answered() {
    let mut lab = Lab::new();
    for (peer, error) in links() {
        lab.send(peer, error.clone());
        send_extended(&mut lab, peer, error.clone(), raw::REJECT);
        lab.send_edited(lab.link(peer), error, |octets| [&octets[..3], &[1, 0xff]].concat());
    }
    lab.expect(&[]);
    assert_eq!((lab.counted(NoticeKind::ErrorIndication), lab.counted(NoticeKind::BadPdu)), (4, 8));
}

/// P1, P3: an undecodable PDU or an unknown procedure costs only itself.
#[test]
fn a_bad_pdu_costs_only_itself() {
    let mut lab = Lab::new();
    for (peer, like) in links() {
        for octets in [[0, 0, 0, 1, 0xff], [0, 99, raw::REJECT, 1, 0], [0, 99, raw::IGNORE, 1, 0]] {
            lab.send_edited(lab.link(peer), like.clone(), |_| octets.into());
        }
        lab.expect(&[
            &format!("{peer} <- error transfer-syntax-error procedure 0"),
            &format!("{peer} <- error abstract-syntax-error-reject procedure 99"),
        ]);
    }
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.on_air(FLOOD, &[1, 2, 3001]);
}

/// P1: a procedure that is not the peer's to start is a logical error, and is not executed.
#[test]
fn a_misdirected_procedure_is_a_logical_error() {
    let mut lab = Lab::new();
    let restart = lab.lte.restart(&ecgis(&[3001]), lab.now).remove(0);
    for (peer, message, procedure) in [
        ("mme-1", write(FLOOD, &[]).into_pdu(), 0),
        ("mme-1", stop_all(&[]).into_pdu(), 1),
        ("cbc", restart.into_pdu(), 5),
        ("rnc-1", sabp_write(FLOOD, &[31]).into_pdu(), 0),
        ("rnc-1", reset(&[31]).into_pdu(), 5),
        ("legacy", sabp::Message::Failure(sais(&[1])).into_pdu(), 6),
    ] {
        lab.send(peer, message);
        lab.expect(&[&format!("{peer} <- {MISPLACED} {procedure}")]);
    }
}

/// P1: an answer that nobody asked for is counted, and is not taken for the one that is awaited.
#[test]
fn an_unsolicited_answer_changes_nothing() {
    let mut lab = Lab::new();
    lab.stall("rnc-1");
    lab.stall("mme-1");
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.skip();
    for peer in ["rnc-2", "legacy"] {
        lab.send(peer, sabp::Message::WriteReplaceOutcome(outcome(FLOOD, &[1, 2])));
    }
    lab.send("rnc-1", sabp::Message::WriteReplaceOutcome(outcome(FLOOD_UPDATE, &[1, 2])));
    lab.send("rnc-1", sabp::Message::KillOutcome(outcome(FLOOD, &[1, 2])));
    for peer in ["mme-2", "cbc"] {
        lab.send(peer, sbcap::Message::WriteResponse(accepted(FLOOD)));
    }
    lab.send("mme-1", sbcap::Message::WriteResponse(accepted(FLOOD_UPDATE)));
    lab.send("mme-1", sbcap::Message::StopResponse(accepted(FLOOD)));
    lab.expect(&[]);
    assert_eq!(lab.counted(NoticeKind::Unsolicited), 8);
}

/// L3, P1: with the Content Validity Indicator, content, period and count may be unreadable.
#[test]
fn a_primary_survives_the_ies_that_it_says_to_ignore() {
    for (id, hex) in [(13, "ffff"), (9, "00"), (0, "ffff")] {
        let spoil = |octets: Vec<u8>| {
            let mut pdu = raw::Pdu::parse(&octets);
            let at = pdu.ies.iter().position(|ie| ie.id == id).unwrap();
            pdu.ies[at] = raw::ie(id, raw::REJECT, hex);
            pdu.octets()
        };
        let mut lab = Lab::new();
        lab.send_edited(lab.link("legacy"), sabp_primary_and_text(QUAKE, &[31]), spoil);
        lab.expect_at("mme-1", &[]);
        lab.send_edited(lab.link("legacy"), sabp_primary(QUAKE, &[31]), spoil);
        lab.expect_at("legacy", &["written [31]"]);
        lab.paged(&[3001]);
    }
}

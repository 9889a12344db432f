//! Valid PDUs from an independent encoder, with the values that they hold.

use std::collections::BTreeSet;

use cbgw::internals::codec::sbcap::OpaqueIe;
use cbgw::internals::codec::{sabp, sbcap};
use serde_json::Value;

use super::super::raw::Pdu;
use super::stated::{Stated, by_type, get, like, only};
use super::{assert_exact, lines, octets, text};

const EMPTY_AREA_LIST: u16 = 29;

#[test]
fn generated_vectors_decode_to_their_values_and_encode_to_their_octets() {
    let mut seen = BTreeSet::new();
    for vector in lines("generated.jsonl") {
        let pdu = octets(&vector["hex"]);
        let (name, body) = only(&only(&vector["value"]).1["value"]);
        let ies = by_type(body);
        let standard_name = if vector["protocol"] == "sabp" {
            let message = sabp_message(name, &ies);
            assert_exact(&pdu, message.clone(), sabp::decode, sabp::encode);
            message.name()
        } else {
            let message = sbcap_message(name, &ies, five_gs(&pdu));
            assert_exact(&pdu, message.clone(), sbcap::decode, sbcap::encode);
            message.name()
        };
        assert_eq!(standard_name.replace(' ', "-"), name.to_uppercase());
        seen.insert((text(&vector["protocol"]).to_owned(), standard_name));
    }
    assert_eq!(seen.len(), 18 + 9, "every message of SABP and of SBc-AP");
}

fn five_gs(pdu: &[u8]) -> Vec<OpaqueIe> {
    let extensions = Pdu::parse(pdu).extensions.into_iter().filter(|ie| ie.id != EMPTY_AREA_LIST);
    extensions.map(|ie| OpaqueIe { id: ie.id, value: ie.value.into() }).collect()
}

fn sabp_message(name: &str, ies: &Value) -> sabp::Message {
    use sabp::*;
    let (id, areas) = (&ies["Message-Identifier"], get(&ies["Service-Areas-List"]));
    let (serial, diagnostics) = (like(ies, "Serial-Number"), &ies["Criticality-Diagnostics"]);
    let in_areas = |areas| MessageInAreas { message_id: get(id), old_serial: get(serial), areas };
    let outcome = || {
        let AreaOutcome { failed, completed, diagnostics } = area_outcome(ies, "Completed-List");
        Outcome { message_id: get(id), serial: get(serial), failed, completed, diagnostics }
    };
    match name {
        "Write-Replace" => Message::WriteReplace(write_replace(ies)),
        "Write-Replace-Complete" | "Write-Replace-Failure" => {
            Message::WriteReplaceOutcome(outcome())
        }
        "Kill" => Message::Kill(in_areas(areas)),
        "Kill-Complete" | "Kill-Failure" => Message::KillOutcome(outcome()),
        "Message-Status-Query" => Message::StatusQuery(in_areas(areas)),
        "Message-Status-Query-Complete" | "Message-Status-Query-Failure" => {
            Message::StatusQueryOutcome(outcome())
        }
        "Load-Query" => Message::LoadQuery(areas),
        "Load-Query-Complete" | "Load-Query-Failure" => {
            Message::LoadQueryOutcome(area_outcome(ies, "Loading-List"))
        }
        "Reset" => Message::Reset(areas),
        "Reset-Complete" | "Reset-Failure" => {
            Message::ResetOutcome(area_outcome(ies, "Areas-List"))
        }
        "Restart" => Message::Restart(Restart { areas, recovery: get(like(ies, "Recovery")) }),
        "Failure" => Message::Failure(areas),
        "Error-Indication" => Message::ErrorIndication(ErrorIndication {
            message_id: get(id),
            serial: get(serial),
            cause: get(&ies["Cause"]),
            diagnostics: get(diagnostics),
        }),
        other => panic!("{other}"),
    }
}

fn write_replace(ies: &Value) -> sabp::WriteReplace {
    sabp::WriteReplace {
        message_id: get(&ies["Message-Identifier"]),
        new_serial: get(&ies["New-Serial-Number"]),
        old_serial: get(&ies["Old-Serial-Number"]),
        areas: get(&ies["Service-Areas-List"]),
        category: get(&ies["Category"]),
        period: get(&ies["Repetition-Period"]),
        count: get(&ies["Number-of-Broadcasts-Requested"]),
        coding_scheme: get(&ies["Data-Coding-Scheme"]),
        content: get(&ies["Broadcast-Message-Content"]),
        security: get(&ies["WarningSecurityInfo"]),
        paging: get(&ies["Paging-ETWS-Indicator"]),
        warning_type: get(&ies["Warning-Type"]),
        content_not_valid: get(&ies["Broadcast-Message-Content-Validity-Indicator"]),
    }
}

fn area_outcome<T: Stated>(ies: &Value, list: &str) -> sabp::AreaOutcome<T> {
    sabp::AreaOutcome {
        failed: get(&ies["Failure-List"]),
        completed: get(like(ies, list)),
        diagnostics: get(&ies["Criticality-Diagnostics"]),
    }
}

fn sbcap_message(name: &str, ies: &Value, five_gs: Vec<OpaqueIe>) -> sbcap::Message {
    use sbcap::*;
    match name {
        "Write-Replace-Warning-Request" => Message::WriteRequest(write_request(ies, five_gs)),
        "Write-Replace-Warning-Response" => Message::WriteResponse(response(ies, five_gs)),
        "Stop-Warning-Response" => Message::StopResponse(response(ies, five_gs)),
        "Write-Replace-Warning-Indication" => {
            Message::WriteIndication(indication(ies, "Broadcast-Scheduled-Area-List", five_gs))
        }
        "Stop-Warning-Indication" => {
            Message::StopIndication(indication(ies, "Broadcast-Cancelled-Area-List", five_gs))
        }
        "Stop-Warning-Request" => Message::StopRequest(StopRequest {
            message_id: get(&ies["Message-Identifier"]),
            serial: get(&ies["Serial-Number"]),
            tais: get(&ies["List-of-TAIs"]),
            warning_area: get(&ies["Warning-Area-List"]),
            omc_id: get(&ies["Omc-Id"]),
            send_indication: get(&ies["Send-Stop-Warning-Indication"]),
            stop_all: get(&ies["Stop-All-Indicator"]),
            five_gs,
        }),
        "PWS-Restart-Indication" => Message::PwsRestart(PwsRestart {
            cells: get(&ies["Restarted-Cell-List"]),
            enb: get(&ies["Global-ENB-ID"]),
            tais: get(&ies["List-of-TAIs-Restart"]),
            eais: get(&ies["List-of-EAIs-Restart"]),
            five_gs,
        }),
        "PWS-Failure-Indication" => Message::PwsFailure(PwsFailure {
            cells: get(&ies["Failed-Cell-List"]),
            enb: get(&ies["Global-ENB-ID"]),
            five_gs,
        }),
        "Error-Indication" => Message::ErrorIndication(ErrorIndication {
            cause: get(&ies["Cause"]),
            diagnostics: get(&ies["Criticality-Diagnostics"]),
        }),
        other => panic!("{other}"),
    }
}

fn write_request(ies: &Value, five_gs: Vec<OpaqueIe>) -> sbcap::WriteRequest {
    sbcap::WriteRequest {
        message_id: get(&ies["Message-Identifier"]),
        serial: get(&ies["Serial-Number"]),
        tais: get(&ies["List-of-TAIs"]),
        warning_area: get(&ies["Warning-Area-List"]),
        period: get(&ies["Repetition-Period"]),
        extended_period: get(&ies["Extended-Repetition-Period"]),
        count: get(&ies["Number-of-Broadcasts-Requested"]),
        warning_type: get(&ies["Warning-Type"]),
        security: get(&ies["Warning-Security-Information"]),
        coding_scheme: get(&ies["Data-Coding-Scheme"]),
        content: get(&ies["Warning-Message-Content"]),
        omc_id: get(&ies["Omc-Id"]),
        concurrent: get(&ies["Concurrent-Warning-Message-Indicator"]),
        send_indication: get(&ies["Send-Write-Replace-Warning-Indication"]),
        enb: get(&ies["Global-ENB-ID"]),
        coordinates: get(&ies["Warning-Area-Coordinates"]),
        five_gs,
    }
}

fn response(ies: &Value, five_gs: Vec<OpaqueIe>) -> sbcap::Response {
    sbcap::Response {
        message_id: get(&ies["Message-Identifier"]),
        serial: get(&ies["Serial-Number"]),
        cause: get(&ies["Cause"]),
        diagnostics: get(&ies["Criticality-Diagnostics"]),
        unknown_tais: get(&ies["List-of-TAIs"]),
        five_gs,
    }
}

fn indication<C: Stated>(ies: &Value, list: &str, five_gs: Vec<OpaqueIe>) -> sbcap::Indication<C> {
    sbcap::Indication {
        message_id: get(&ies["Message-Identifier"]),
        serial: get(&ies["Serial-Number"]),
        areas: get(&ies[list]),
        empty_enbs: get(&ies["Broadcast-Empty-Area-List"]),
        five_gs,
    }
}

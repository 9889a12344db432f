//! SABP's causes, and its answer to a message that does not belong on a link.

use crate::codec::sabp::{self, ErrorIndication, Message, procedure};
use crate::engine::base::Context;
use crate::engine::core::Cause;
use crate::engine::interface::{LinkId, Pdu};
use crate::model::PeerName;

pub const WORDS: super::Words = super::Words {
    procedures: &[
        "WRITE-REPLACE",
        "KILL",
        "LOAD QUERY",
        "MESSAGE STATUS QUERY",
        "RESTART",
        "RESET",
        "FAILURE",
        "ERROR INDICATION",
    ],
    ie: sabp::ie_name,
};

/// Protocol errors are about one link, not about the warning: they become unspecified.
const CAUSES: [(Cause, sabp::Cause); 9] = [
    (Cause::ParameterNotRecognised, sabp::Cause::PARAMETER_NOT_RECOGNISED),
    (Cause::ParameterValueInvalid, sabp::Cause::PARAMETER_VALUE_INVALID),
    (Cause::MessageNotIdentified, sabp::Cause::MESSAGE_NOT_IDENTIFIED),
    (Cause::AreaNotValid, sabp::Cause::AREA_NOT_VALID),
    (Cause::CapacityExceeded, sabp::Cause::CAPACITY_EXCEEDED),
    (Cause::MemoryExceeded, sabp::Cause::MEMORY_EXCEEDED),
    (Cause::NotSupported, sabp::Cause::NOT_SUPPORTED),
    (Cause::NotOperational, sabp::Cause::NOT_OPERATIONAL),
    (Cause::ReferenceAlreadyUsed, sabp::Cause::REFERENCE_ALREADY_USED),
];

pub fn from_wire(cause: sabp::Cause) -> Cause {
    CAUSES.iter().find(|pair| pair.1 == cause).map_or(Cause::Unspecified, |pair| pair.0)
}

pub fn to_wire(cause: Cause) -> sabp::Cause {
    CAUSES.iter().find(|pair| pair.0 == cause).map_or(sabp::Cause::UNSPECIFIED, |pair| pair.1)
}

/// P1. A procedure that is not the peer's to start is a logical error (TS 25.419 clause 10.4).
pub fn unexpected(cx: &mut Context, (link, peer): (LinkId, &PeerName), message: &Message) {
    let code = match message {
        Message::WriteReplace(_) => procedure::WRITE_REPLACE,
        Message::Kill(_) => procedure::KILL,
        Message::StatusQuery(_) => procedure::STATUS_QUERY,
        Message::LoadQuery(_) => procedure::LOAD_QUERY,
        Message::Reset(_) => procedure::RESET,
        Message::Restart(_) => procedure::RESTART,
        Message::Failure(_) => procedure::FAILURE,
        Message::ErrorIndication(ErrorIndication { cause, diagnostics, .. }) => {
            return super::log_error(
                cx,
                peer,
                &WORDS,
                cause.map(sabp::Cause::name),
                diagnostics.as_ref(),
            );
        }
        answer => return cx.unsolicited(peer, None, answer.name()),
    };
    let error = ErrorIndication {
        cause: Some(sabp::Cause::NOT_COMPATIBLE_WITH_STATE),
        diagnostics: Some(super::misdirected(cx, peer, &WORDS, code)),
        ..Default::default()
    };
    cx.send_now(link, Pdu::Sabp(Message::ErrorIndication(error)));
}

//! SBc-AP's causes, and its answer to a message that does not belong on a link.

use crate::codec::sbcap::{self, ErrorIndication, Message, procedure};
use crate::engine::base::Context;
use crate::engine::core::Cause;
use crate::engine::interface::{LinkId, Pdu};
use crate::model::PeerName;

pub const WORDS: super::Words = super::Words {
    procedures: &[
        "Write-Replace Warning",
        "Stop Warning",
        "Error Indication",
        "Write-Replace Warning Indication",
        "Stop Warning Indication",
        "PWS Restart Indication",
        "PWS Failure Indication",
    ],
    ie: sbcap::ie_name,
};

/// Protocol errors are about one link, not about the warning: they become unspecified.
const CAUSES: [(Cause, sbcap::Cause); 9] = [
    (Cause::ParameterNotRecognised, sbcap::Cause::PARAMETER_NOT_RECOGNISED),
    (Cause::ParameterValueInvalid, sbcap::Cause::PARAMETER_VALUE_INVALID),
    (Cause::MessageNotIdentified, sbcap::Cause::MESSAGE_NOT_IDENTIFIED),
    (Cause::AreaNotValid, sbcap::Cause::AREA_NOT_VALID),
    (Cause::CapacityExceeded, sbcap::Cause::CAPACITY_EXCEEDED),
    (Cause::MemoryExceeded, sbcap::Cause::MEMORY_EXCEEDED),
    (Cause::NotSupported, sbcap::Cause::NOT_SUPPORTED),
    (Cause::NotOperational, sbcap::Cause::NOT_OPERATIONAL),
    (Cause::ReferenceAlreadyUsed, sbcap::Cause::REFERENCE_ALREADY_USED),
];

pub fn from_wire(cause: sbcap::Cause) -> Cause {
    CAUSES.iter().find(|pair| pair.1 == cause).map_or(Cause::Unspecified, |pair| pair.0)
}

pub fn to_wire(cause: Cause) -> sbcap::Cause {
    CAUSES.iter().find(|pair| pair.0 == cause).map_or(sbcap::Cause::UNSPECIFIED, |pair| pair.1)
}

/// P1. A procedure that is not the peer's to start is a logical error (TS 29.168 clause 4.5.4).
pub fn unexpected(cx: &mut Context, (link, peer): (LinkId, &PeerName), message: &Message) {
    let code = match message {
        Message::WriteRequest(_) => procedure::WRITE_REPLACE_WARNING,
        Message::StopRequest(_) => procedure::STOP_WARNING,
        Message::WriteIndication(_) => procedure::WRITE_INDICATION,
        Message::StopIndication(_) => procedure::STOP_INDICATION,
        Message::PwsRestart(_) => procedure::PWS_RESTART,
        Message::PwsFailure(_) => procedure::PWS_FAILURE,
        Message::ErrorIndication(ErrorIndication { cause, diagnostics }) => {
            return super::log_error(
                cx,
                peer,
                &WORDS,
                cause.map(sbcap::Cause::name),
                diagnostics.as_ref(),
            );
        }
        answer => return cx.unsolicited(peer, None, answer.name()),
    };
    let error = ErrorIndication {
        cause: Some(sbcap::Cause::NOT_COMPATIBLE_WITH_STATE),
        diagnostics: Some(super::misdirected(cx, peer, &WORDS, code)),
    };
    cx.send_now(link, Pdu::Sbcap(Message::ErrorIndication(error)));
}

//! The warning messages of TS 38.413 clause 9.4.4, each IE in its place.

use super::ies::*;
use super::message::*;
use crate::codec::envelope::Envelope;
use crate::codec::table::{Identity, Protocol, Table, table};

impl Protocol for Message {
    const TABLES: &[Table<Self>] = TABLES;
    const ERROR_INDICATION: u8 = 9;

    fn identity(envelope: &Envelope) -> Identity {
        (envelope.salvage(&MESSAGE_IDENTIFIER).next(), envelope.salvage(&SERIAL_NUMBER).next())
    }
}

const TABLES: &[Table<Message>] = &[
    table! {
        "WRITE-REPLACE WARNING REQUEST", WRITE_REPLACE_WARNING, InitiatingMessage, Reject,
        WriteRequest(WriteRequest) {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject SERIAL_NUMBER => serial;
            optional Ignore WARNING_AREA_LIST => warning_area;
            mandatory Reject REPETITION_PERIOD => period;
            mandatory Reject BROADCASTS_REQUESTED => count;
            optional Ignore WARNING_TYPE => warning_type;
            optional Ignore SECURITY_INFORMATION => security;
            optional Ignore DATA_CODING_SCHEME => coding_scheme;
            optional Ignore CONTENT => content;
            optional Reject CONCURRENT => concurrent;
            optional Ignore COORDINATES => coordinates;
        }
    },
    table! {
        "WRITE-REPLACE WARNING RESPONSE", WRITE_REPLACE_WARNING, SuccessfulOutcome, Reject,
        WriteResponse(Response) {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject SERIAL_NUMBER => serial;
            optional Ignore COMPLETED_AREAS => areas;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "PWS CANCEL REQUEST", PWS_CANCEL, InitiatingMessage, Reject,
        CancelRequest(CancelRequest) {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject SERIAL_NUMBER => serial;
            optional Ignore WARNING_AREA_LIST => warning_area;
            optional Reject CANCEL_ALL => cancel_all;
        }
    },
    table! {
        "PWS CANCEL RESPONSE", PWS_CANCEL, SuccessfulOutcome, Reject,
        CancelResponse(Response) {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject SERIAL_NUMBER => serial;
            optional Ignore CANCELLED_AREAS => areas;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "PWS RESTART INDICATION", PWS_RESTART, InitiatingMessage, Ignore,
        PwsRestart(PwsRestart) {
            mandatory Reject RESTARTED_CELLS => cells;
            mandatory Reject RAN_NODE => node;
            mandatory Reject RESTART_TAIS => tais;
            optional Reject RESTART_EAIS => eais;
        }
    },
    table! {
        "PWS FAILURE INDICATION", PWS_FAILURE, InitiatingMessage, Ignore,
        PwsFailure(PwsFailure) {
            mandatory Reject FAILED_CELLS => cells;
            mandatory Reject RAN_NODE => node;
        }
    },
];

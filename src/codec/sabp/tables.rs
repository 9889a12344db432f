//! The messages of TS 25.419 clause 9.3.3, each IE in its place.
//!
//! A COMPLETE message stands before the FAILURE message that shares its variant.

use super::ies::*;
use super::message::*;
use crate::codec::table::{Table, table};

pub const TABLES: &[Table<Message>] = &[
    table! {
        "WRITE-REPLACE", WRITE_REPLACE, InitiatingMessage, Reject,
        WriteReplace(WriteReplace) {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject NEW_SERIAL_NUMBER => new_serial;
            optional Ignore OLD_SERIAL_NUMBER => old_serial;
            mandatory Reject SERVICE_AREAS_LIST => areas;
            optional Ignore CATEGORY => category;
            mandatory Reject REPETITION_PERIOD => period;
            mandatory Reject BROADCASTS_REQUESTED => count;
            mandatory Reject DATA_CODING_SCHEME => coding_scheme;
            mandatory Reject CONTENT => content;
            extension Ignore SECURITY_INFORMATION => security;
            extension Ignore PAGING_ETWS_INDICATOR => paging;
            extension Ignore WARNING_TYPE => warning_type;
            extension Ignore CONTENT_VALIDITY => content_not_valid;
        }
    },
    table! {
        "WRITE-REPLACE COMPLETE", WRITE_REPLACE, SuccessfulOutcome, Reject,
        WriteReplaceOutcome(Outcome) without failed {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject NEW_SERIAL_NUMBER => serial;
            mandatory Reject COMPLETED_LIST => completed;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "WRITE-REPLACE FAILURE", WRITE_REPLACE, UnsuccessfulOutcome, Reject,
        WriteReplaceOutcome(Outcome) {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject NEW_SERIAL_NUMBER => serial;
            mandatory Reject FAILURE_LIST => failed;
            optional Ignore COMPLETED_LIST => completed;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "KILL", KILL, InitiatingMessage, Reject,
        Kill(MessageInAreas) {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject OLD_SERIAL_NUMBER => old_serial;
            mandatory Reject SERVICE_AREAS_LIST => areas;
        }
    },
    table! {
        "KILL COMPLETE", KILL, SuccessfulOutcome, Reject,
        KillOutcome(Outcome) without failed {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject OLD_SERIAL_NUMBER => serial;
            mandatory Reject COMPLETED_LIST => completed;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "KILL FAILURE", KILL, UnsuccessfulOutcome, Reject,
        KillOutcome(Outcome) {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject OLD_SERIAL_NUMBER => serial;
            mandatory Reject FAILURE_LIST => failed;
            optional Ignore COMPLETED_LIST => completed;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "MESSAGE STATUS QUERY", STATUS_QUERY, InitiatingMessage, Reject,
        StatusQuery(MessageInAreas) {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject OLD_SERIAL_NUMBER => old_serial;
            mandatory Reject SERVICE_AREAS_LIST => areas;
        }
    },
    table! {
        "MESSAGE STATUS QUERY COMPLETE", STATUS_QUERY, SuccessfulOutcome, Reject,
        StatusQueryOutcome(Outcome) without failed {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject OLD_SERIAL_NUMBER => serial;
            mandatory Reject COMPLETED_LIST => completed;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "MESSAGE STATUS QUERY FAILURE", STATUS_QUERY, UnsuccessfulOutcome, Reject,
        StatusQueryOutcome(Outcome) {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject FAILURE_LIST => failed;
            mandatory Reject OLD_SERIAL_NUMBER => serial;
            optional Ignore COMPLETED_LIST => completed;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "LOAD QUERY", LOAD_QUERY, InitiatingMessage, Reject,
        LoadQuery(_) {
            mandatory Reject SERVICE_AREAS_LIST => areas;
        }
    },
    table! {
        "LOAD QUERY COMPLETE", LOAD_QUERY, SuccessfulOutcome, Reject,
        LoadQueryOutcome(AreaOutcome) without failed {
            mandatory Reject LOADING_LIST => completed;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "LOAD QUERY FAILURE", LOAD_QUERY, UnsuccessfulOutcome, Reject,
        LoadQueryOutcome(AreaOutcome) {
            mandatory Reject FAILURE_LIST => failed;
            optional Ignore LOADING_LIST => completed;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "RESET", RESET, InitiatingMessage, Reject,
        Reset(_) {
            mandatory Reject SERVICE_AREAS_LIST => areas;
        }
    },
    table! {
        "RESET COMPLETE", RESET, SuccessfulOutcome, Reject,
        ResetOutcome(AreaOutcome) without failed {
            mandatory Reject SERVICE_AREAS_LIST => completed;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "RESET FAILURE", RESET, UnsuccessfulOutcome, Reject,
        ResetOutcome(AreaOutcome) {
            mandatory Reject FAILURE_LIST => failed;
            optional Reject SERVICE_AREAS_LIST => completed;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
    table! {
        "RESTART", RESTART, InitiatingMessage, Ignore,
        Restart(Restart) {
            mandatory Ignore SERVICE_AREAS_LIST => areas;
            optional Ignore RECOVERY_INDICATION => recovery;
        }
    },
    table! {
        "FAILURE", FAILURE, InitiatingMessage, Ignore,
        Failure(_) {
            mandatory Ignore SERVICE_AREAS_LIST => areas;
        }
    },
    table! {
        "ERROR INDICATION", ERROR_INDICATION, InitiatingMessage, Ignore,
        ErrorIndication(ErrorIndication) {
            optional Ignore MESSAGE_IDENTIFIER => message_id;
            optional Ignore SERIAL_NUMBER => serial;
            optional Ignore CAUSE => cause;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
];

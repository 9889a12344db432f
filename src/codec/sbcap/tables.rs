//! The messages of TS 29.168 clause 4.4.4, each IE in its place.

use super::ies::*;
use super::message::*;
use crate::codec::table::{Table, table};

pub const TABLES: &[Table<Message>] = &[
    table! {
        "WRITE-REPLACE WARNING REQUEST", WRITE_REPLACE_WARNING, InitiatingMessage, Reject,
        WriteRequest(WriteRequest) keeping five_gs {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject SERIAL_NUMBER => serial;
            optional Reject LIST_OF_TAIS => tais;
            optional Ignore WARNING_AREA_LIST => warning_area;
            mandatory Reject REPETITION_PERIOD => period;
            optional Reject EXTENDED_PERIOD => extended_period;
            mandatory Reject BROADCASTS_REQUESTED => count;
            optional Ignore WARNING_TYPE => warning_type;
            optional Ignore SECURITY_INFORMATION => security;
            optional Ignore DATA_CODING_SCHEME => coding_scheme;
            optional Ignore CONTENT => content;
            optional Ignore OMC_ID => omc_id;
            optional Reject CONCURRENT => concurrent;
            optional Ignore SEND_WRITE_INDICATION => send_indication;
            optional Ignore GLOBAL_ENB_ID => enb;
            optional Ignore COORDINATES => coordinates;
            opaque Ignore LIST_OF_5GS_TAIS;
            opaque Ignore WARNING_AREA_LIST_5GS;
            opaque Ignore GLOBAL_RAN_NODE_ID;
            opaque Ignore RAT_SELECTOR_5GS;
            opaque Reject TEST_FLAG_5GS;
        }
    },
    table! {
        "WRITE-REPLACE WARNING RESPONSE", WRITE_REPLACE_WARNING, SuccessfulOutcome, Reject,
        WriteResponse(Response) keeping five_gs {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject SERIAL_NUMBER => serial;
            mandatory Reject CAUSE => cause;
            optional Ignore DIAGNOSTICS => diagnostics;
            optional Ignore UNKNOWN_TRACKING_AREAS => unknown_tais;
            opaque Ignore UNKNOWN_5GS_TRACKING_AREAS;
        }
    },
    table! {
        "STOP WARNING REQUEST", STOP_WARNING, InitiatingMessage, Reject,
        StopRequest(StopRequest) keeping five_gs {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject SERIAL_NUMBER => serial;
            optional Reject LIST_OF_TAIS => tais;
            optional Ignore WARNING_AREA_LIST => warning_area;
            optional Ignore OMC_ID => omc_id;
            optional Ignore SEND_STOP_INDICATION => send_indication;
            optional Reject STOP_ALL => stop_all;
            opaque Ignore LIST_OF_5GS_TAIS;
            opaque Ignore WARNING_AREA_LIST_5GS;
            opaque Ignore RAT_SELECTOR_5GS;
        }
    },
    table! {
        "STOP WARNING RESPONSE", STOP_WARNING, SuccessfulOutcome, Reject,
        StopResponse(Response) keeping five_gs {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject SERIAL_NUMBER => serial;
            mandatory Reject CAUSE => cause;
            optional Ignore DIAGNOSTICS => diagnostics;
            optional Ignore UNKNOWN_TRACKING_AREAS => unknown_tais;
            opaque Ignore UNKNOWN_5GS_TRACKING_AREAS;
        }
    },
    table! {
        "WRITE-REPLACE WARNING INDICATION", WRITE_INDICATION, InitiatingMessage, Ignore,
        WriteIndication(Indication) keeping five_gs {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject SERIAL_NUMBER => serial;
            optional Reject SCHEDULED_AREAS => areas;
            opaque Ignore SCHEDULED_AREAS_5GS;
            extension Ignore EMPTY_AREAS => empty_enbs;
            opaque Ignore EMPTY_AREAS_5GS;
        }
    },
    table! {
        "STOP WARNING INDICATION", STOP_INDICATION, InitiatingMessage, Ignore,
        StopIndication(Indication) keeping five_gs {
            mandatory Reject MESSAGE_IDENTIFIER => message_id;
            mandatory Reject SERIAL_NUMBER => serial;
            optional Reject CANCELLED_AREAS => areas;
            optional Ignore EMPTY_AREAS => empty_enbs;
            opaque Ignore CANCELLED_AREAS_5GS;
            opaque Ignore EMPTY_AREAS_5GS;
        }
    },
    table! {
        "PWS RESTART INDICATION", PWS_RESTART, InitiatingMessage, Ignore,
        PwsRestart(PwsRestart) keeping five_gs {
            mandatory Reject RESTARTED_CELLS => cells;
            mandatory Reject GLOBAL_ENB_ID => enb;
            mandatory Reject RESTART_TAIS => tais;
            optional Reject RESTART_EAIS => eais;
            opaque Ignore RESTARTED_CELLS_NR;
            opaque Ignore RESTART_5GS_TAIS;
            opaque Ignore GLOBAL_GNB_ID;
        }
    },
    table! {
        "PWS FAILURE INDICATION", PWS_FAILURE, InitiatingMessage, Ignore,
        PwsFailure(PwsFailure) keeping five_gs {
            mandatory Reject FAILED_CELLS => cells;
            mandatory Reject GLOBAL_ENB_ID => enb;
            opaque Ignore FAILED_CELLS_NR;
            opaque Ignore GLOBAL_GNB_ID;
        }
    },
    table! {
        "ERROR INDICATION", ERROR_INDICATION, InitiatingMessage, Ignore,
        ErrorIndication(ErrorIndication) {
            optional Ignore CAUSE => cause;
            optional Ignore DIAGNOSTICS => diagnostics;
        }
    },
];

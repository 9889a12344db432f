//! The messages of TS 29.168 clause 4.3.4.

use bytes::Bytes;

use crate::codec::CriticalityDiagnostics;
pub use crate::codec::ie::OpaqueIe;
use crate::codec::macros::causes;
use crate::model::{Eai, Ecgi, GlobalEnbId, MessageId, SecurityInfo, Serial, Tai, WarningType};

/// Procedure codes.
pub mod procedure {
    pub const WRITE_REPLACE_WARNING: u8 = 0;
    pub const STOP_WARNING: u8 = 1;
    pub const ERROR_INDICATION: u8 = 2;
    pub const WRITE_INDICATION: u8 = 3;
    pub const STOP_INDICATION: u8 = 4;
    pub const PWS_RESTART: u8 = 5;
    pub const PWS_FAILURE: u8 = 6;
}

/// IE ids.
pub mod ie {
    pub const LIST_OF_TAIS: u16 = 14;
    pub const WARNING_AREA_LIST: u16 = 15;
    pub const STOP_ALL: u16 = 27;
    pub const GLOBAL_ENB_ID: u16 = 28;
    pub const LIST_OF_5GS_TAIS: u16 = 34;
    pub const WARNING_AREA_LIST_5GS: u16 = 35;
    pub const GLOBAL_RAN_NODE_ID: u16 = 36;
    pub const RAT_SELECTOR_5GS: u16 = 38;
    pub const TEST_FLAG_5GS: u16 = 47;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    WriteRequest(WriteRequest),
    WriteResponse(Response),
    StopRequest(StopRequest),
    StopResponse(Response),
    WriteIndication(Indication<Ecgi>),
    StopIndication(Indication<Cancelled>),
    PwsRestart(PwsRestart),
    PwsFailure(PwsFailure),
    ErrorIndication(ErrorIndication),
}

/// WRITE-REPLACE WARNING REQUEST.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WriteRequest {
    pub message_id: MessageId,
    pub serial: Serial,
    pub tais: Vec<Tai>,
    pub warning_area: Option<WarningArea>,
    /// Seconds, 0 to 4096.
    pub period: u16,
    /// Seconds, 4096 to 131071.
    pub extended_period: Option<u32>,
    pub count: u16,
    pub warning_type: Option<WarningType>,
    pub security: Option<SecurityInfo>,
    pub coding_scheme: Option<u8>,
    pub content: Option<Bytes>,
    pub omc_id: Option<Bytes>,
    pub concurrent: bool,
    pub send_indication: bool,
    pub enb: Option<GlobalEnbId>,
    pub coordinates: Option<Bytes>,
    pub five_gs: Vec<OpaqueIe>,
}

impl WriteRequest {
    /// A request with only the mandatory IEs.
    pub fn new(message_id: MessageId, serial: Serial, period: u16, count: u16) -> Self {
        Self {
            message_id,
            serial,
            tais: Vec::new(),
            warning_area: None,
            period,
            extended_period: None,
            count,
            warning_type: None,
            security: None,
            coding_scheme: None,
            content: None,
            omc_id: None,
            concurrent: false,
            send_indication: false,
            enb: None,
            coordinates: None,
            five_gs: Vec::new(),
        }
    }
}

/// STOP WARNING REQUEST.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StopRequest {
    pub message_id: MessageId,
    pub serial: Serial,
    pub tais: Vec<Tai>,
    pub warning_area: Option<WarningArea>,
    pub omc_id: Option<Bytes>,
    pub send_indication: bool,
    pub stop_all: bool,
    pub five_gs: Vec<OpaqueIe>,
}

impl StopRequest {
    /// A request with only the mandatory IEs.
    pub fn new(message_id: MessageId, serial: Serial) -> Self {
        Self {
            message_id,
            serial,
            tais: Vec::new(),
            warning_area: None,
            omc_id: None,
            send_indication: false,
            stop_all: false,
            five_gs: Vec::new(),
        }
    }
}

/// Warning Area List.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum WarningArea {
    Cells(Vec<Ecgi>),
    TrackingAreas(Vec<Tai>),
    EmergencyAreas(Vec<Eai>),
}

/// The response to a write or a stop. A refusal is a `successfulOutcome` too.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Response {
    pub message_id: MessageId,
    pub serial: Serial,
    pub cause: Cause,
    pub diagnostics: Option<CriticalityDiagnostics>,
    pub unknown_tais: Vec<Tai>,
    pub five_gs: Vec<OpaqueIe>,
}

/// The cells in which a warning was scheduled (`Ecgi`) or cancelled ([`Cancelled`]).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Indication<C> {
    pub message_id: MessageId,
    pub serial: Serial,
    pub areas: Option<AreaReport<C>>,
    /// Broadcast Empty Area List, 256 at most.
    pub empty_enbs: Vec<GlobalEnbId>,
    pub five_gs: Vec<OpaqueIe>,
}

/// Broadcast Scheduled Area List or Broadcast Cancelled Area List.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AreaReport<C> {
    pub cells: Vec<C>,
    pub tracking_areas: Vec<(Tai, Vec<C>)>,
    pub emergency_areas: Vec<(Eai, Vec<C>)>,
}

impl<C> AreaReport<C> {
    /// Every cell, in whichever of the three forms it is reported.
    pub fn cells(&self) -> impl Iterator<Item = &C> {
        let in_tracking_areas = self.tracking_areas.iter().flat_map(|(_, cells)| cells);
        let in_emergency_areas = self.emergency_areas.iter().flat_map(|(_, cells)| cells);
        self.cells.iter().chain(in_tracking_areas).chain(in_emergency_areas)
    }
}

impl<C> Default for AreaReport<C> {
    fn default() -> Self {
        Self { cells: Vec::new(), tracking_areas: Vec::new(), emergency_areas: Vec::new() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cancelled {
    pub cell: Ecgi,
    pub count: u16,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PwsRestart {
    /// 256 at most.
    pub cells: Vec<Ecgi>,
    pub enb: GlobalEnbId,
    /// 2,048 at most.
    pub tais: Vec<Tai>,
    /// 256 at most.
    pub eais: Vec<Eai>,
    pub five_gs: Vec<OpaqueIe>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PwsFailure {
    /// 256 at most.
    pub cells: Vec<Ecgi>,
    pub enb: GlobalEnbId,
    pub five_gs: Vec<OpaqueIe>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ErrorIndication {
    pub cause: Option<Cause>,
    pub diagnostics: Option<CriticalityDiagnostics>,
}

causes! {
    ACCEPTED = 0 "message-accepted",
    PARAMETER_NOT_RECOGNISED = 1 "parameter-not-recognised",
    PARAMETER_VALUE_INVALID = 2 "parameter-value-invalid",
    MESSAGE_NOT_IDENTIFIED = 3 "valid-message-not-identified",
    AREA_NOT_VALID = 4 "tracking-area-not-valid",
    UNRECOGNISED_MESSAGE = 5 "unrecognised-message",
    MISSING_MANDATORY_ELEMENT = 6 "missing-mandatory-element",
    CAPACITY_EXCEEDED = 7 "MME-capacity-exceeded",
    MEMORY_EXCEEDED = 8 "MME-memory-exceeded",
    NOT_SUPPORTED = 9 "warning-broadcast-not-supported",
    NOT_OPERATIONAL = 10 "warning-broadcast-not-operational",
    REFERENCE_ALREADY_USED = 11 "message-reference-already-used",
    UNSPECIFIED = 12 "unspecified-error",
    TRANSFER_SYNTAX_ERROR = 13 "transfer-syntax-error",
    SEMANTIC_ERROR = 14 "semantic-error",
    NOT_COMPATIBLE_WITH_STATE = 15 "message-not-compatible-with-receiver-state",
    ABSTRACT_SYNTAX_REJECT = 16 "abstract-syntax-error-reject",
    ABSTRACT_SYNTAX_NOTIFY = 17 "abstract-syntax-error-ignore-and-notify",
    FALSELY_CONSTRUCTED = 18 "abstract-syntax-error-falsely-constructed-message",
}

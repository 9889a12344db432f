//! The messages of TS 25.419 clause 9.1.

use bytes::Bytes;

use crate::codec::CriticalityDiagnostics;
use crate::codec::macros::causes;
use crate::model::{MessageId, Sai, SecurityInfo, Serial, WarningType};

/// Procedure codes.
pub mod procedure {
    pub const WRITE_REPLACE: u8 = 0;
    pub const KILL: u8 = 1;
    pub const LOAD_QUERY: u8 = 2;
    pub const STATUS_QUERY: u8 = 3;
    pub const RESTART: u8 = 4;
    pub const RESET: u8 = 5;
    pub const FAILURE: u8 = 6;
    pub const ERROR_INDICATION: u8 = 7;
}

/// An outcome is the procedure's COMPLETE message if nothing failed, and else its FAILURE message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    WriteReplace(WriteReplace),
    WriteReplaceOutcome(Outcome),
    Kill(MessageInAreas),
    KillOutcome(Outcome),
    StatusQuery(MessageInAreas),
    StatusQueryOutcome(Outcome),
    LoadQuery(Vec<Sai>),
    LoadQueryOutcome(AreaOutcome<Loading>),
    Reset(Vec<Sai>),
    ResetOutcome(AreaOutcome<Sai>),
    Restart(Restart),
    Failure(Vec<Sai>),
    ErrorIndication(ErrorIndication),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WriteReplace {
    pub message_id: MessageId,
    pub new_serial: Serial,
    pub old_serial: Option<Serial>,
    pub areas: Vec<Sai>,
    pub category: Option<Category>,
    /// Seconds, 1 to 4096.
    pub period: u16,
    /// 0 is until killed.
    pub count: u16,
    pub coding_scheme: u8,
    pub content: BitString,
    pub security: Option<SecurityInfo>,
    /// Paging ETWS Indicator.
    pub paging: bool,
    pub warning_type: Option<WarningType>,
    /// Broadcast Message Content Validity Indicator.
    pub content_not_valid: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BitString {
    pub octets: Bytes,
    /// How many low bits of the last octet are padding.
    pub unused_bits: u8,
}

impl BitString {
    pub fn bits(&self) -> usize {
        (self.octets.len() * 8).saturating_sub(self.unused_bits.into())
    }
}

impl From<Bytes> for BitString {
    fn from(octets: Bytes) -> Self {
        Self { octets, unused_bits: 0 }
    }
}

/// KILL and MESSAGE STATUS QUERY.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MessageInAreas {
    pub message_id: MessageId,
    pub old_serial: Serial,
    pub areas: Vec<Sai>,
}

/// The answer to WRITE-REPLACE, KILL or MESSAGE STATUS QUERY.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub message_id: MessageId,
    /// New Serial Number for a write, else Old Serial Number.
    pub serial: Serial,
    pub failed: Vec<Failed>,
    pub completed: Vec<Completed>,
    pub diagnostics: Option<CriticalityDiagnostics>,
}

/// The answer to LOAD QUERY or RESET.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AreaOutcome<T> {
    pub failed: Vec<Failed>,
    pub completed: Vec<T>,
    pub diagnostics: Option<CriticalityDiagnostics>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failed {
    pub area: Sai,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Completed {
    pub area: Sai,
    pub count: u16,
    pub info: Option<CountInfo>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CountInfo {
    Overflow,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loading {
    pub area: Sai,
    /// Bits a second, at most 20,480.
    pub available_bandwidth: u16,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Restart {
    pub areas: Vec<Sai>,
    /// Absent means lost (clause 8.7.2).
    pub recovery: Option<Recovery>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recovery {
    DataLost,
    DataAvailable,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ErrorIndication {
    pub message_id: Option<MessageId>,
    pub serial: Option<Serial>,
    pub cause: Option<Cause>,
    pub diagnostics: Option<CriticalityDiagnostics>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    High,
    Background,
    Normal,
    Default,
}

causes! {
    PARAMETER_NOT_RECOGNISED = 0 "parameter-not-recognised",
    PARAMETER_VALUE_INVALID = 1 "parameter-value-invalid",
    MESSAGE_NOT_IDENTIFIED = 2 "valid-CN-message-not-identified",
    AREA_NOT_VALID = 3 "service-area-identity-not-valid",
    UNRECOGNISED_MESSAGE = 4 "unrecognised-message",
    MISSING_MANDATORY_ELEMENT = 5 "missing-mandatory-element",
    CAPACITY_EXCEEDED = 6 "RNC-capacity-exceeded",
    MEMORY_EXCEEDED = 7 "RNC-memory-exceeded",
    NOT_SUPPORTED = 8 "service-area-broadcast-not-supported",
    NOT_OPERATIONAL = 9 "service-area-broadcast-not-operational",
    REFERENCE_ALREADY_USED = 10 "message-reference-already-used",
    UNSPECIFIED = 11 "unspecified-error",
    TRANSFER_SYNTAX_ERROR = 12 "transfer-syntax-error",
    SEMANTIC_ERROR = 13 "semantic-error",
    NOT_COMPATIBLE_WITH_STATE = 14 "message-not-compatible-with-receiver-state",
    ABSTRACT_SYNTAX_REJECT = 15 "abstract-syntax-error-reject",
    ABSTRACT_SYNTAX_NOTIFY = 16 "abstract-syntax-error-ignore-and-notify",
    FALSELY_CONSTRUCTED = 17 "abstract-syntax-error-falsely-constructed-message",
}

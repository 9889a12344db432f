//! Criticality Diagnostics (TS 25.419 clause 9.2.17, TS 29.168 clause 4.3.4.3.3).

/// The most IEs that one message reports.
pub const MAX_ERRORS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criticality {
    Reject,
    Ignore,
    Notify,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Triggering {
    InitiatingMessage,
    SuccessfulOutcome,
    UnsuccessfulOutcome,
    Outcome,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TypeOfError {
    NotUnderstood,
    Missing,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CriticalityDiagnostics {
    pub procedure_code: Option<u8>,
    pub triggering_message: Option<Triggering>,
    pub procedure_criticality: Option<Criticality>,
    pub ies: Vec<IeDiagnostic>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IeDiagnostic {
    pub criticality: Criticality,
    pub id: u16,
    pub type_of_error: Option<TypeOfError>,
    /// SABP only.
    pub repetition: Option<u8>,
    /// SABP only.
    pub structure: Vec<StructureLevel>,
}

/// One level of a Message Structure (TS 25.419 clause 9.2.20).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StructureLevel {
    pub id: u16,
    pub repetition: Option<u16>,
}

//! A PDU after the error handling of TS 25.419 clause 10 and TS 29.168 clause 4.5.

use super::{CriticalityDiagnostics, Triggering};
use crate::model::{MessageId, Serial};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Received<M> {
    /// What to act on, or why nothing of the PDU may be executed.
    pub message: Result<M, Fault>,
    /// To send back at once: an Error Indication, or the refusal of a request.
    pub reply: Option<M>,
    /// To include in the response to `message`.
    pub diagnostics: Option<CriticalityDiagnostics>,
    /// The ids of the message's IEs and extensions that were present but not comprehended.
    pub ignored: Vec<u16>,
}

impl<M> From<M> for Received<M> {
    fn from(message: M) -> Self {
        Self { message: Ok(message), reply: None, diagnostics: None, ignored: Vec::new() }
    }
}

/// Why a PDU was not executed, and as much of its identity as could be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct Fault {
    pub reason: String,
    pub procedure_code: Option<u8>,
    pub triggering_message: Option<Triggering>,
    pub message_id: Option<MessageId>,
    pub serial: Option<Serial>,
}

//! How SBc-AP reports a protocol error (TS 29.168 clause 4.5).

use super::ies::{MESSAGE_IDENTIFIER, SERIAL_NUMBER};
use super::{ErrorIndication, Message, Response, procedure, tables};
use crate::codec::envelope::Envelope;
use crate::codec::table::{Error, Identity, Protocol, Table};
use crate::codec::{CriticalityDiagnostics, IeDiagnostic};

impl Protocol for Message {
    const TABLES: &[Table<Self>] = tables::TABLES;
    const ERROR_INDICATION: u8 = procedure::ERROR_INDICATION;

    fn identity(envelope: &Envelope) -> Identity {
        (envelope.salvage(&MESSAGE_IDENTIFIER).next(), envelope.salvage(&SERIAL_NUMBER).next())
    }

    fn refusal(
        request: &Envelope,
        error: Error,
        diagnostics: Option<CriticalityDiagnostics>,
    ) -> Option<Self> {
        let variant = match request.code? {
            procedure::WRITE_REPLACE_WARNING => Self::WriteResponse,
            procedure::STOP_WARNING => Self::StopResponse,
            _ => return None,
        };
        let (Some(message_id), Some(serial)) = Self::identity(request) else { return None };
        let (cause, unknown_tais, five_gs) = (error.into(), Vec::new(), Vec::new());
        Some(variant(Response { message_id, serial, cause, diagnostics, unknown_tais, five_gs }))
    }

    fn indication(of: Identity, error: Error, why: Option<CriticalityDiagnostics>) -> Option<Self> {
        Some(Self::error_indication(of, error, why))
    }

    fn reportable(diagnostic: IeDiagnostic) -> IeDiagnostic {
        IeDiagnostic { repetition: None, structure: Vec::new(), ..diagnostic }
    }
}

impl Message {
    pub(super) fn error_indication(
        _: Identity,
        error: Error,
        diagnostics: Option<CriticalityDiagnostics>,
    ) -> Self {
        Self::ErrorIndication(ErrorIndication { cause: Some(error.into()), diagnostics })
    }
}

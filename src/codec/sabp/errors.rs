//! How SABP reports a protocol error (TS 25.419 clause 10).

use std::collections::BTreeSet;

use super::ies::{
    BROADCASTS_REQUESTED, CONTENT, CONTENT_VALIDITY, MESSAGE_IDENTIFIER, NEW_SERIAL_NUMBER,
    OLD_SERIAL_NUMBER, REPETITION_PERIOD, SERIAL_NUMBER, SERVICE_AREAS_LIST,
};
use super::{AreaOutcome, ErrorIndication, Failed, Message, Outcome, procedure, tables};
use crate::codec::CriticalityDiagnostics;
use crate::codec::envelope::Envelope;
use crate::codec::findings::Findings;
use crate::codec::table::{Error, Identity, Protocol, Table};

/// The most areas that a Failure List holds.
const MAX_AREAS: usize = 65_535;

impl Protocol for Message {
    const TABLES: &[Table<Self>] = tables::TABLES;
    const ERROR_INDICATION: u8 = procedure::ERROR_INDICATION;

    fn identity(envelope: &Envelope) -> Identity {
        let serial = match envelope.code {
            Some(procedure::WRITE_REPLACE) => &NEW_SERIAL_NUMBER,
            Some(procedure::KILL | procedure::STATUS_QUERY) => &OLD_SERIAL_NUMBER,
            _ => &SERIAL_NUMBER,
        };
        (envelope.salvage(&MESSAGE_IDENTIFIER).next(), envelope.salvage(serial).next())
    }

    /// Clause 8.2.2: with the Content Validity Indicator, a period of 0 or an empty content must
    /// not cost the primary. Readable values are kept, so that a valid PDU encodes as it came.
    fn blank_void_ies(envelope: &mut Envelope) {
        let says_so = envelope.extensions.iter().any(|field| {
            field.id == CONTENT_VALIDITY.id
                && CONTENT_VALIDITY.decode(field, &mut Findings::default()).is_ok()
        });
        if says_so && envelope.code == Some(procedure::WRITE_REPLACE) {
            // A period of 1 s, one broadcast, one bit.
            envelope.replace_unreadable(&REPETITION_PERIOD, &[0, 0]);
            envelope.replace_unreadable(&BROADCASTS_REQUESTED, &[0, 1]);
            envelope.replace_unreadable(&CONTENT, &[0, 0, 0]);
        }
    }

    fn refusal(
        request: &Envelope,
        error: Error,
        diagnostics: Option<CriticalityDiagnostics>,
    ) -> Option<Self> {
        let failed = each_area_once(request, error)?;
        let variant = match request.code? {
            procedure::WRITE_REPLACE => Self::WriteReplaceOutcome,
            procedure::KILL => Self::KillOutcome,
            procedure::STATUS_QUERY => Self::StatusQueryOutcome,
            procedure::LOAD_QUERY => return Some(Self::LoadQueryOutcome(all(failed, diagnostics))),
            procedure::RESET => return Some(Self::ResetOutcome(all(failed, diagnostics))),
            _ => return None,
        };
        let (Some(message_id), Some(serial)) = Self::identity(request) else { return None };
        Some(variant(Outcome { message_id, serial, failed, completed: Vec::new(), diagnostics }))
    }

    fn indication(of: Identity, error: Error, why: Option<CriticalityDiagnostics>) -> Option<Self> {
        Some(Self::error_indication(of, error, why))
    }
}

/// The Failure List for a whole request, which may repeat an area or even its list.
fn each_area_once(request: &Envelope, error: Error) -> Option<Vec<Failed>> {
    let mut seen = BTreeSet::new();
    let areas = request.salvage(&SERVICE_AREAS_LIST).flatten().filter(|&area| seen.insert(area));
    let failed: Vec<_> = areas.map(|area| Failed { area, cause: error.into() }).collect();
    (1..=MAX_AREAS).contains(&failed.len()).then_some(failed)
}

fn all<T>(failed: Vec<Failed>, diagnostics: Option<CriticalityDiagnostics>) -> AreaOutcome<T> {
    AreaOutcome { failed, completed: Vec::new(), diagnostics }
}

impl Message {
    pub(super) fn error_indication(
        (message_id, serial): Identity,
        error: Error,
        diagnostics: Option<CriticalityDiagnostics>,
    ) -> Self {
        let cause = Some(error.into());
        Self::ErrorIndication(ErrorIndication { message_id, serial, cause, diagnostics })
    }
}

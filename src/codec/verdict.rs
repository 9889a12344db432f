//! What to execute of a PDU and what to send back (P1).
//!
//! The clauses are those of TS 25.419; TS 29.168 clause 4.5 says the same.

use std::borrow::Cow;

use super::checker::{Checker, Report};
use super::envelope::Envelope;
use super::per::{Enumeration, Problem};
use super::table::{Error, Protocol, Table};
use super::{
    Criticality, CriticalityDiagnostics, Fault, IeDiagnostic, Received, Triggering, TypeOfError,
};

pub fn decode<M: Protocol>(pdu: &[u8]) -> Received<M> {
    let mut body = Cow::default();
    let mut envelope = Envelope::open(pdu, &mut body);
    M::blank_void_ies(&mut envelope);
    match envelope.table::<M>() {
        Ok(table) => envelope.judge(table),
        Err((error, reason)) => {
            let reply = error.and_then(|error| envelope.error_indication(error, Vec::new()));
            envelope.fail(reason, reply)
        }
    }
}

impl Envelope<'_> {
    /// The table of a sound envelope. Else the error to indicate, if any, and the reason.
    fn table<M: Protocol>(&self) -> Result<&'static Table<M>, (Option<Error>, String)> {
        let syntax = |part: &str, problem: Problem| {
            (Some(Error::TransferSyntax), format!("transfer syntax error: {part} {problem}"))
        };
        let (code, triggering) = match (self.header_problem, self.code.zip(self.triggering)) {
            (None, Some(header)) => header,
            (Some(problem), _) if problem.is_transfer_syntax() => {
                return Err(syntax("the PDU", problem));
            }
            // Clause 10.3.4.1A.
            _ => return Err((Some(Error::UnknownMessage), "unknown type of message".into())),
        };
        let table =
            M::table_for(code, triggering).ok_or_else(|| self.unknown::<M>(code, triggering))?;
        self.body_problem.map_or(Ok(table), |problem| Err(syntax(table.name, problem)))
    }

    fn unknown<M: Protocol>(&self, code: u8, triggering: Triggering) -> (Option<Error>, String) {
        if M::table_for(code, Triggering::InitiatingMessage).is_some() {
            let reason = format!("procedure {code} has no {}", triggering.name());
            return (Some(Error::UnknownMessage), reason);
        }
        // Clause 10.3.4.1.
        let error = match self.criticality {
            Some(Criticality::Reject) => Some(Error::Reject),
            Some(Criticality::Notify) => Some(Error::Notify),
            Some(Criticality::Ignore) | None => None,
        };
        (error, format!("unknown procedure {code}"))
    }

    fn judge<M: Protocol>(&self, table: &Table<M>) -> Received<M> {
        let mut checker = Checker::new(self);
        let message = (table.read)(&mut checker);
        let mut report = checker.finish();
        let fatal = report.fatal();
        let ies = report.findings.into_report().into_iter().map(M::reportable).collect();
        let received = match (message, fatal) {
            (Some(message), None) => self.accept(message, ies),
            (_, fatal) => {
                let (error, reason) = fatal.unwrap_or((Error::Missing, "an IE is missing".into()));
                self.fail(format!("{}: {reason}", table.name), self.rejection(error, ies))
            }
        };
        Received { ignored: report.ignored, ..received }
    }

    /// Clauses 10.3.4.2 and 10.3.5, "ignore and notify": in the response if there is to be one.
    fn accept<M: Protocol>(&self, message: M, notified: Vec<IeDiagnostic>) -> Received<M> {
        let mut received = Received::from(message);
        if notified.is_empty() {
            return received;
        }
        if self.is_request::<M>() {
            received.diagnostics = for_response(notified);
        } else {
            received.reply = self.error_indication(Error::Notify, notified);
        }
        received
    }

    /// Clause 10.2; clauses 10.3.4.2 and 10.3.5, "reject"; and clause 10.3.6.
    fn rejection<M: Protocol>(&self, error: Error, ies: Vec<IeDiagnostic>) -> Option<M> {
        if matches!(error, Error::TransferSyntax) {
            return self.error_indication(error, Vec::new());
        }
        if self.triggering != Some(Triggering::InitiatingMessage) {
            return None;
        }
        M::refusal(self, error, for_response(ies.clone()))
            .or_else(|| self.error_indication(error, ies))
    }

    /// Never in reply to one (clause 10.5).
    fn error_indication<M: Protocol>(&self, error: Error, ies: Vec<IeDiagnostic>) -> Option<M> {
        let diagnostics = self.triggering.map(|_| CriticalityDiagnostics {
            procedure_code: self.code,
            triggering_message: self.triggering,
            procedure_criticality: self.criticality,
            ies,
        });
        M::indication(M::identity(self), error, diagnostics)
            .filter(|_| self.code != Some(M::ERROR_INDICATION))
    }

    fn is_request<M: Protocol>(&self) -> bool {
        let response = self.code.and_then(|code| M::table_for(code, Triggering::SuccessfulOutcome));
        self.triggering == Some(Triggering::InitiatingMessage) && response.is_some()
    }

    fn fail<M: Protocol>(&self, reason: String, reply: Option<M>) -> Received<M> {
        let (message_id, serial) = M::identity(self);
        let (procedure_code, triggering_message) = (self.code, self.triggering);
        let fault = Fault { reason, procedure_code, triggering_message, message_id, serial };
        Received { message: Err(fault), reply, diagnostics: None, ignored: Vec::new() }
    }
}

impl Report {
    /// The error that ends the procedure. It gives the cause, whatever else was found (clause 10.5).
    fn fatal(&mut self) -> Option<(Error, String)> {
        if let Some(reason) = self.undecodable.take() {
            return Some((Error::TransferSyntax, format!("transfer syntax error: {reason}")));
        }
        if let Some(reason) = self.falsely_constructed.take() {
            return Some((Error::FalselyConstructed, reason));
        }
        let rejected = self.findings.rejected();
        let id = rejected.first()?.id;
        let unknown = || format!("IE {id} is not comprehended and its criticality is reject");
        let only_missing = rejected.iter().all(|ie| ie.type_of_error == Some(TypeOfError::Missing));
        let error = if only_missing { Error::Missing } else { Error::Reject };
        Some((error, self.rejected.take().unwrap_or_else(unknown)))
    }
}

/// A response does not name the procedure that it answers (clause 9.2.17).
fn for_response(ies: Vec<IeDiagnostic>) -> Option<CriticalityDiagnostics> {
    (!ies.is_empty()).then(|| CriticalityDiagnostics { ies, ..Default::default() })
}

//! The IEs of one PDU, at any depth, that were not comprehended or were missing.

use std::collections::BTreeMap;

use super::diagnostics::MAX_ERRORS;
use super::{Criticality, IeDiagnostic, StructureLevel, TypeOfError};

#[derive(Default)]
pub struct Findings {
    /// The ids of the IEs that enclose what is being read, from the top level down.
    path: Vec<u16>,
    /// How often each id has been found within each parent.
    occurrences: BTreeMap<(Option<u16>, u16), u8>,
    rejected: Vec<IeDiagnostic>,
    notified: Vec<IeDiagnostic>,
}

impl Findings {
    /// Runs `read` one level down, inside the IE `id`.
    pub fn within<T>(&mut self, id: u16, read: impl FnOnce(&mut Self) -> T) -> T {
        self.path.push(id);
        let result = read(self);
        self.path.pop();
        result
    }

    /// The criticality that the sender gave it decides (TS 25.419 clause 10.3.4.2).
    pub fn not_understood(&mut self, id: u16, criticality: Criticality) {
        let seen = self.occurrences.entry((self.path.last().copied(), id)).or_default();
        *seen = seen.saturating_add(1);
        let repetition = *seen;
        self.note(id, criticality, TypeOfError::NotUnderstood, repetition);
    }

    /// The criticality that the standard gives it decides (TS 25.419 clause 10.3.5).
    pub fn missing(&mut self, id: u16, criticality: Criticality) {
        self.note(id, criticality, TypeOfError::Missing, 0);
    }

    fn note(&mut self, id: u16, criticality: Criticality, error: TypeOfError, repetition: u8) {
        let list = match criticality {
            Criticality::Reject => &mut self.rejected,
            Criticality::Notify => &mut self.notified,
            Criticality::Ignore => return,
        };
        if list.len() < MAX_ERRORS {
            let level = |&id| StructureLevel { id, repetition: None };
            list.push(IeDiagnostic {
                criticality,
                id,
                type_of_error: Some(error),
                repetition: Some(repetition),
                structure: self.path.iter().map(level).collect(),
            });
        }
    }

    /// Those that end the procedure.
    pub fn rejected(&self) -> &[IeDiagnostic] {
        &self.rejected
    }

    /// As many as one message can report, with those that end the procedure first.
    pub fn into_report(mut self) -> Vec<IeDiagnostic> {
        self.rejected.append(&mut self.notified);
        self.rejected.truncate(MAX_ERRORS);
        self.rejected
    }
}

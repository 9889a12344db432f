//! Reads the IEs of a PDU row by row of its table, and notes each departure from it
//! (TS 25.419 clause 10.3, TS 29.168 clause 4.5.3).

use super::diagnostics::Criticality;
use super::envelope::Envelope;
use super::findings::Findings;
use super::ie::{Ie, Opaque, OpaqueIe, Optional};
use super::per::{Field, Type};

/// All that is wrong with the IEs of a PDU. The texts name the first case of their kind.
#[derive(Default)]
pub struct Report {
    pub findings: Findings,
    /// The top-level IEs that were present but not comprehended.
    pub ignored: Vec<u16>,
    pub undecodable: Option<String>,
    pub falsely_constructed: Option<String>,
    /// Why an IE of the table ends the procedure.
    pub rejected: Option<String>,
}

pub struct Checker<'e> {
    /// `protocolIEs` and `protocolExtensions`.
    containers: [Cursor<'e>; 2],
    opaque: Vec<OpaqueIe>,
    report: Report,
}

const IES: usize = 0;
const EXTENSIONS: usize = 1;

struct Cursor<'e> {
    fields: &'e [Field<'e>],
    /// The ids of the rows that have found their field.
    known: Vec<u16>,
    /// Where the last of them found it.
    reached: usize,
}

impl<'e> Checker<'e> {
    pub fn new(envelope: &'e Envelope) -> Self {
        let cursor = |fields: &'e Vec<Field>| Cursor {
            fields,
            known: Vec::with_capacity(fields.len()),
            reached: 0,
        };
        let containers = [cursor(&envelope.ies), cursor(&envelope.extensions)];
        Self { containers, opaque: Vec::new(), report: Report::default() }
    }

    pub fn mandatory<K: Type>(&mut self, ie: &Ie<K>, specified: Criticality) -> Option<K::Value> {
        let field = self.find(IES, ie.id, ie.name);
        let value = field.and_then(|field| self.decode(ie, field));
        // One that is ignored counts as not received. One that is rejected is reported already.
        if value.is_none() && field.is_none_or(|field| field.criticality != Criticality::Reject) {
            self.report.findings.missing(ie.id, specified);
            if specified == Criticality::Reject {
                self.report.rejected.get_or_insert_with(|| format!("{} is missing", ie.name));
            }
        }
        value.or_else(K::absent)
    }

    pub fn optional<K: Type, F: Optional<K::Value>>(
        &mut self,
        ie: &Ie<K>,
        _specified: Criticality,
    ) -> Option<F> {
        Some(self.value(IES, ie).map(F::holding).unwrap_or_default())
    }

    pub fn extension<K: Type, F: Optional<K::Value>>(
        &mut self,
        ie: &Ie<K>,
        _specified: Criticality,
    ) -> Option<F> {
        Some(self.value(EXTENSIONS, ie).map(F::holding).unwrap_or_default())
    }

    pub fn opaque(&mut self, ie: &Ie<Opaque>, _specified: Criticality) {
        if let Some(value) = self.value(EXTENSIONS, ie) {
            self.opaque.push(OpaqueIe { id: ie.id, value });
        }
    }

    pub fn take_opaque(&mut self) -> Vec<OpaqueIe> {
        std::mem::take(&mut self.opaque)
    }

    /// Adds the IEs that no row has asked for.
    pub fn finish(self) -> Report {
        let mut report = self.report;
        for Cursor { fields, known, .. } in &self.containers {
            for field in fields.iter().filter(|field| !known.contains(&field.id)) {
                report.not_understood(field);
            }
        }
        report.ignored.sort_unstable();
        report.ignored.dedup();
        report
    }

    fn value<K: Type>(&mut self, container: usize, ie: &Ie<K>) -> Option<K::Value> {
        let field = self.find(container, ie.id, ie.name)?;
        self.decode(ie, field)
    }

    /// Only known IEs count for the order (TS 25.419 clause 10.3.6).
    fn find(&mut self, container: usize, id: u16, name: &str) -> Option<&'e Field<'e>> {
        let cursor = &mut self.containers[container];
        let mut occurrences = cursor.fields.iter().enumerate().filter(|(_, field)| field.id == id);
        let (position, field) = occurrences.next()?;
        let is_repeated = occurrences.next().is_some();
        if is_repeated || position < cursor.reached {
            let fault = if is_repeated { "is repeated" } else { "is out of order" };
            self.report.falsely_constructed.get_or_insert_with(|| format!("{name} {fault}"));
        }
        cursor.known.push(id);
        cursor.reached = position;
        Some(field)
    }

    /// The criticality that a known IE carries matters only if its value is not comprehended (P1).
    fn decode<K: Type>(&mut self, ie: &Ie<K>, field: &Field) -> Option<K::Value> {
        let problem = match ie.decode(field, &mut self.report.findings) {
            Ok(value) => return Some(value),
            Err(problem) => problem,
        };
        let reason = || format!("{} {problem}", ie.name);
        if problem.is_transfer_syntax() {
            self.report.undecodable.get_or_insert_with(reason);
        } else if field.criticality == Criticality::Reject {
            self.report.rejected.get_or_insert_with(reason);
        }
        self.report.not_understood(field);
        None
    }
}

impl Report {
    fn not_understood(&mut self, field: &Field) {
        self.findings.not_understood(field.id, field.criticality);
        self.ignored.push(field.id);
    }
}

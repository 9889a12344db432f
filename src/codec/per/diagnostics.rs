//! Criticality Diagnostics on the wire.

use std::marker::PhantomData;

use super::{Inline, Item, List, Problem, Reader, Result, Type, Writer, enumeration};
use crate::codec::diagnostics::{
    Criticality, CriticalityDiagnostics, IeDiagnostic, MAX_ERRORS, Triggering, TypeOfError,
};

enumeration!(Criticality { Reject "reject", Ignore "ignore", Notify "notify" } extensible: false);
enumeration!(TypeOfError { NotUnderstood "not-understood", Missing "missing" } extensible: true);
enumeration!(Triggering {
    InitiatingMessage "initiating-message",
    SuccessfulOutcome "successful-outcome",
    UnsuccessfulOutcome "unsuccessful-outcome",
    Outcome "outcome"
} extensible: false);

/// The IE on the wire. The protocols differ only in `K`, the item that reports one IE.
pub struct Diagnostics<K>(PhantomData<K>);

impl<K: Item<Value = IeDiagnostic>> Type for Diagnostics<K> {
    type Value = CriticalityDiagnostics;

    fn read(reader: &mut Reader) -> Result<Self::Value> {
        let preamble = reader.begin(4)?;
        let diagnostics = CriticalityDiagnostics {
            procedure_code: preamble.has(0).then(|| u8::read(reader)).transpose()?,
            triggering_message: preamble.has(1).then(|| Inline::read(reader)).transpose()?,
            procedure_criticality: preamble.has(2).then(|| Inline::read(reader)).transpose()?,
            ies: List::<K, MAX_ERRORS>::read_if(preamble.has(3), reader)?,
        };
        reader.end(preamble).map(|()| diagnostics)
    }

    fn write(value: &Self::Value, writer: &mut Writer) -> Result<()> {
        let (code, triggering, criticality) =
            (value.procedure_code, value.triggering_message, value.procedure_criticality);
        let has_ies = !value.ies.is_empty();
        writer.begin([code.is_some(), triggering.is_some(), criticality.is_some(), has_ies]);
        code.map_or(Ok(()), |code| u8::write(&code, writer))?;
        triggering.map_or(Ok(()), |triggering| Inline::write(&triggering, writer))?;
        criticality.map_or(Ok(()), |criticality| Inline::write(&criticality, writer))?;
        List::<K, MAX_ERRORS>::write_if_any(&value.ies, writer)
    }
}

/// An item of CriticalityDiagnostics-IE-List in SBc-AP and NGAP.
pub struct ReportedIe;

impl Type for ReportedIe {
    type Value = IeDiagnostic;

    fn read(reader: &mut Reader) -> Result<IeDiagnostic> {
        let preamble = reader.begin(0)?;
        let (criticality, id) = (Inline::read(reader)?, u16::read(reader)?);
        let type_of_error = Some(Inline::read(reader)?);
        reader.end(preamble)?;
        Ok(IeDiagnostic { criticality, id, type_of_error, repetition: None, structure: Vec::new() })
    }

    fn write(ie: &IeDiagnostic, writer: &mut Writer) -> Result<()> {
        writer.begin([]);
        Inline::write(&ie.criticality, writer)?;
        u16::write(&ie.id, writer)?;
        Inline::write(&ie.type_of_error.ok_or(Problem::Incomplete)?, writer)
    }
}

impl Item for ReportedIe {
    const OCTETS: usize = 3;
}

//! How a protocol states its messages: one table for each, one row for each IE.

use super::checker::Checker;
use super::container::{Container, EncodeError};
use super::envelope::Envelope;
use super::per::{Problem, Writer};
use super::{
    Criticality, CriticalityDiagnostics, Description, IeDiagnostic, MAX_PDU_OCTETS, Triggering,
};
use crate::model::{MessageId, Serial};

/// A protocol error. Each has a cause in both protocols.
#[derive(Clone, Copy)]
pub enum Error {
    TransferSyntax,
    UnknownMessage,
    Reject,
    Notify,
    Missing,
    FalselyConstructed,
}

pub type Identity = (Option<MessageId>, Option<Serial>);

/// What the shared envelope and error handling need from a protocol's `Message`.
pub trait Protocol: Sized + 'static {
    const TABLES: &[Table<Self>];
    const ERROR_INDICATION: u8;

    /// As much of the identifier and serial as can be read from a PDU that may be broken.
    fn identity(envelope: &Envelope) -> Identity;

    /// The unsuccessful outcome of a request, if the request has all that it needs.
    fn refusal(
        _request: &Envelope,
        _error: Error,
        _diagnostics: Option<CriticalityDiagnostics>,
    ) -> Option<Self> {
        None
    }

    /// The Error Indication, if the gateway can send one in this protocol.
    fn indication(_: Identity, _: Error, _: Option<CriticalityDiagnostics>) -> Option<Self> {
        None
    }

    /// Blanks the IEs whose contents the message itself says to ignore.
    fn blank_void_ies(_envelope: &mut Envelope) {}

    /// Drops what this protocol's Criticality Diagnostics cannot carry.
    fn reportable(diagnostic: IeDiagnostic) -> IeDiagnostic {
        diagnostic
    }

    fn table(&self) -> Option<&'static Table<Self>> {
        Self::TABLES.iter().find(|table| (table.holds)(self))
    }

    fn table_for(code: u8, triggering: Triggering) -> Option<&'static Table<Self>> {
        Self::TABLES.iter().find(|table| table.code == code && table.triggering == triggering)
    }
}

/// One message of the standard, as [`table!`] builds it.
pub struct Table<M> {
    pub name: &'static str,
    pub code: u8,
    pub triggering: Triggering,
    pub criticality: Criticality,
    /// Whether a value is this message. The first table that holds it counts.
    pub holds: fn(&M) -> bool,
    pub read: fn(&mut Checker) -> Option<M>,
    pub write: fn(&M, &mut Container) -> Result<(), EncodeError>,
    pub describe: fn(&M, &mut Description),
}

pub fn encode<M: Protocol>(message: &M) -> Result<Vec<u8>, EncodeError> {
    let table = message.table().ok_or(EncodeError::new("it", "its type", Problem::Undefined))?;
    let mut writer = Writer::new();
    writer.octets(&[(table.triggering as u8) << 5, table.code, (table.criticality as u8) << 6]);
    writer.open_type(|writer| {
        let mut container = Container::begin(writer, table.name);
        (table.write)(message, &mut container)?;
        container.end()
    })?;
    if writer.position() > MAX_PDU_OCTETS {
        return Err(EncodeError::new(table.name, "the PDU", Problem::TooLarge));
    }
    Ok(writer.into_octets())
}

pub fn describe<M: Protocol>(message: &M) -> Description {
    let Some(table) = message.table() else { return Description::default() };
    let mut description = Description::named(table.name);
    (table.describe)(message, &mut description);
    description
}

/// States a message: its name, procedure code, type and criticality; the `Message` variant and the
/// struct that hold it; then its IEs in the order of the ASN.1.
///
/// A row is `presence criticality IE => field`. The presence is `mandatory` or `optional` in
/// `protocolIEs`, and `extension` or `opaque` in `protocolExtensions`. An opaque IE has no field of
/// its own: it goes into the one named by `keeping`. `without` names a list of the struct that this
/// message does not have.
macro_rules! table {
    (
        $name:literal, $code:ident, $triggering:ident, $criticality:ident,
        $variant:ident($body:tt) $(keeping $opaque:ident)? $(without $empty:ident)? {
            $($presence:ident $marked:ident $ie:ident $(=> $field:ident)?;)*
        }
    ) => {{
        use $crate::codec::table::{Table, shape};
        use $crate::codec::diagnostics::{Criticality, Triggering};
        Table {
            name: $name,
            code: procedure::$code,
            triggering: Triggering::$triggering,
            criticality: Criticality::$criticality,
            holds: |message| {
                matches!(message, Message::$variant(_body) $(if _body.$empty.is_empty())?)
            },
            read: |checker| {
                // Every row is checked before any can end the reading, so that all are reported.
                $($(let $field =)? checker.$presence(&$ie, Criticality::$marked);)*
                $($(let $field = $field?;)?)*
                $(let $opaque = checker.take_opaque();)?
                $(let $empty = Vec::new();)?
                Some(Message::$variant(shape!($body $($($field)?)* $($opaque)? $($empty)?)))
            },
            write: |message, container| {
                if let Message::$variant(shape!($body.. $($($field)?)* $($opaque)?)) = message {
                    $(container.keep($opaque);)?
                    $(container.$presence(&$ie, Criticality::$marked $(, $field)?)?;)*
                }
                Ok(())
            },
            describe: |message, description| {
                if let Message::$variant(shape!($body.. $($($field)?)* $($opaque)?)) = message {
                    $(description.keep($opaque);)?
                    $(description.$presence(&$ie $(, $field)?);)*
                }
            },
        }
    }};
}
pub(crate) use table;

/// The struct of a table as a value or, after `..`, as a pattern. `_` is a bare value.
macro_rules! shape {
    (_ $(..)? $field:ident) => { $field };
    ($body:ident .. $($field:ident)*) => { $body { $($field,)* .. } };
    ($body:ident $($field:ident)*) => { $body { $($field),* } };
}
pub(crate) use shape;

//! How a protocol states its messages: one table for each, one row for each IE.

use std::marker::PhantomData;

use super::checker::Checker;
use super::container::Container;
use super::envelope::{EncodeError, Envelope};
use super::findings::Findings;
use super::per::{self, Field, Inline, Reader, Type, Writer};
use super::verdict::{Error, Identity};
use super::{Criticality, CriticalityDiagnostics, Description, IeDiagnostic, Triggering};

/// What the shared envelope and error handling need from a protocol's `Message`.
pub trait Protocol: Sized + 'static {
    const TABLES: &[Table<Self>];
    const ERROR_INDICATION: u8;

    /// As much of the identifier and serial as can be read from a PDU that may be broken.
    fn identity(envelope: &Envelope) -> Identity;

    /// The unsuccessful outcome of a request, if the request has all that it needs.
    fn refusal(
        request: &Envelope,
        error: Error,
        diagnostics: Option<CriticalityDiagnostics>,
    ) -> Option<Self>;

    fn error_indication(
        identity: Identity,
        error: Error,
        diagnostics: Option<CriticalityDiagnostics>,
    ) -> Self;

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

/// An IE whose value has the ASN.1 type `K`.
pub struct Ie<K> {
    pub id: u16,
    pub name: &'static str,
    kind: PhantomData<K>,
}

impl<K: Type> Ie<K> {
    pub const fn new(id: u16, name: &'static str) -> Self {
        Self { id, name, kind: PhantomData }
    }

    /// The value of a field that has this id.
    pub fn decode(&self, field: &Field, findings: &mut Findings) -> per::Result<K::Value> {
        findings.within(self.id, |findings| Reader::whole(&field.value, findings, K::read))
    }

    /// Writes a ProtocolIE-Field or ProtocolExtensionField.
    pub fn write(
        &self,
        marked: Criticality,
        value: &K::Value,
        writer: &mut Writer,
    ) -> per::Result<()> {
        u16::write(&self.id, writer)?;
        Inline::write(&marked, writer)?;
        writer.open_type(|writer| K::write(value, writer))
    }
}

/// States a protocol's IEs: id, constant, name and type.
macro_rules! ies {
    ($($id:literal $constant:ident $name:literal: $type:ty;)*) => {$(
        pub const $constant: $crate::codec::table::Ie<$type> =
            $crate::codec::table::Ie::new($id, $name);
    )*};
}
pub(crate) use ies;

/// A field that holds an optional IE with the value `T`.
pub trait Optional<T>: Default {
    fn holding(value: T) -> Self;
    fn held(&self) -> Option<&T>;
}

impl<T> Optional<T> for Option<T> {
    fn holding(value: T) -> Self {
        Some(value)
    }

    fn held(&self) -> Option<&T> {
        self.as_ref()
    }
}

impl<T> Optional<Self> for Vec<T> {
    fn holding(items: Self) -> Self {
        items
    }

    fn held(&self) -> Option<&Self> {
        (!self.is_empty()).then_some(self)
    }
}

impl Optional<()> for bool {
    fn holding((): ()) -> Self {
        true
    }

    fn held(&self) -> Option<&()> {
        self.then_some(&())
    }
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
        use $crate::codec::{Criticality, Triggering};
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

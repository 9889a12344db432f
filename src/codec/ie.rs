//! An information element: its id, its name and the ASN.1 type of its value.

use std::marker::PhantomData;

use bytes::Bytes;

use super::diagnostics::Criticality;
use super::findings::Findings;
use super::per::{self, Field, Inline, Reader, Type, Writer};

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
    ($($id:literal $constant:ident $name:literal: $type:ty;)*) => {
        $(pub const $constant: $crate::codec::ie::Ie<$type> =
            $crate::codec::ie::Ie::new($id, $name);)*

        /// The standard's name of the IE with this id.
        #[allow(dead_code, reason = "NGAP has no Error Indication whose IEs the log would name")]
        pub fn ie_name(id: u16) -> Option<&'static str> {
            [$(($id, $name)),*].iter().find(|(own, _)| *own == id).map(|&(_, name)| name)
        }
    };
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

/// The type of an IE that stays encoded.
pub struct Opaque;

impl Type for Opaque {
    type Value = Bytes;

    /// A value of no bits is one zero octet in PER. Some encoders leave that octet out.
    fn read(reader: &mut Reader) -> per::Result<Bytes> {
        let octets = reader.octets(reader.rest().len())?;
        Ok(Bytes::copy_from_slice(if octets.is_empty() { &[0] } else { octets }))
    }

    fn write(octets: &Bytes, writer: &mut Writer) -> per::Result<()> {
        writer.octets(octets);
        Ok(())
    }
}

/// An extension that only 5GS uses, as its encoded value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpaqueIe {
    pub id: u16,
    pub value: Bytes,
}

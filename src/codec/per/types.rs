//! Lists, strings and enumerations, and the values that both protocols carry.

use std::marker::PhantomData;

use bytes::Bytes;

use super::{Item, Problem, Reader, Result, Type, Writer};
use crate::model::{MessageId, SecurityInfo, Serial, WarningType};

/// `SEQUENCE (SIZE (1..MAX)) OF K`.
pub struct List<K, const MAX: usize = 65_535>(PhantomData<K>);

impl<K: Item, const MAX: usize> List<K, MAX> {
    /// Reads an optional component.
    pub fn read_if(present: bool, reader: &mut Reader) -> Result<Vec<K::Value>> {
        if present { Self::read(reader) } else { Ok(Vec::new()) }
    }

    /// Writes it as the alternative of a CHOICE whose index takes three bits.
    pub fn write_alternative(index: u8, items: &Vec<K::Value>, writer: &mut Writer) -> Result<()> {
        writer.bits(index, 3);
        Self::write(items, writer)
    }

    /// Writes an optional component.
    pub fn write_if_any(items: &Vec<K::Value>, writer: &mut Writer) -> Result<()> {
        if items.is_empty() { Ok(()) } else { Self::write(items, writer) }
    }
}

impl<K: Item, const MAX: usize> Type for List<K, MAX> {
    type Value = Vec<K::Value>;

    fn read(reader: &mut Reader) -> Result<Self::Value> {
        let count = reader.number(1, MAX)?;
        if count * K::OCTETS > reader.rest().len() {
            return Err(Problem::Truncated);
        }
        if let Some(items) = K::read_array(count, reader) {
            return Ok(items);
        }
        let mut items = Vec::with_capacity(count);
        for _ in 0..count {
            items.push(K::read(reader)?);
        }
        Ok(items)
    }

    fn write(items: &Self::Value, writer: &mut Writer) -> Result<()> {
        writer.number(items.len(), 1, MAX)?;
        writer.reserve(items.len() * K::OCTETS);
        if K::write_array(items, writer) {
            return Ok(());
        }
        items.iter().try_for_each(|item| K::write(item, writer))
    }

    fn absent() -> Option<Self::Value> {
        Some(Vec::new())
    }
}

/// A tracking area or emergency area `A` with its cells `C`.
pub struct Group<A, C>(PhantomData<(A, C)>);

impl<A: Item, C: Item> Type for Group<A, C> {
    type Value = (A::Value, Vec<C::Value>);

    fn read(reader: &mut Reader) -> Result<Self::Value> {
        let preamble = reader.begin(0)?;
        let group = (A::read(reader)?, List::<C>::read(reader)?);
        reader.end(preamble).map(|()| group)
    }

    fn write((area, cells): &Self::Value, writer: &mut Writer) -> Result<()> {
        writer.begin([]);
        A::write(area, writer)?;
        List::<C>::write(cells, writer)
    }
}

impl<A: Item, C: Item> Item for Group<A, C> {
    const OCTETS: usize = A::OCTETS + C::OCTETS;
}

/// `OCTET STRING (SIZE (1..MAX))`.
pub struct Octets<const MAX: usize>;

impl<const MAX: usize> Type for Octets<MAX> {
    type Value = Bytes;

    fn read(reader: &mut Reader) -> Result<Bytes> {
        let length = reader.number(1, MAX)?;
        reader.octets(length).map(Bytes::copy_from_slice)
    }

    fn write(octets: &Bytes, writer: &mut Writer) -> Result<()> {
        writer.number(octets.len(), 1, MAX)?;
        writer.octets(octets);
        Ok(())
    }
}

/// The root values of an ENUMERATED, in order.
pub trait Enumeration: Copy + 'static {
    const VALUES: &[Self];
    const EXTENSIBLE: bool;
    const LAST: usize = Self::VALUES.len() - 1;

    fn index(self) -> usize;

    /// The value's name in the ASN.1.
    fn name(self) -> &'static str;
}

/// Makes an enum whose variants stand in the order of the ASN.1 an [`Enumeration`].
macro_rules! enumeration {
    ($type:ident { $($variant:ident $name:literal),* } extensible: $extensible:literal) => {
        impl $crate::codec::per::Enumeration for $type {
            const VALUES: &[Self] = &[$(Self::$variant),*];
            const EXTENSIBLE: bool = $extensible;

            fn index(self) -> usize {
                self as usize
            }

            fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}
pub(crate) use enumeration;

/// An ENUMERATED that shares its octet with other components.
pub struct Inline<T>(PhantomData<T>);

impl<T: Enumeration> Type for Inline<T> {
    type Value = T;

    #[inline]
    fn read(reader: &mut Reader) -> Result<T> {
        if T::EXTENSIBLE && reader.bit()? {
            return Err(Problem::Undefined);
        }
        T::VALUES.get(reader.number(0, T::LAST)?).copied().ok_or(Problem::OutOfRange)
    }

    #[inline]
    fn write(value: &T, writer: &mut Writer) -> Result<()> {
        if T::EXTENSIBLE {
            writer.bit(false);
        }
        writer.number(value.index(), 0, T::LAST)
    }
}

/// Types that are a fixed number of aligned octets wherever they occur.
macro_rules! fixed {
    ($($type:ty: $from:expr, $into:expr;)*) => {$(
        impl Type for $type {
            type Value = Self;

            #[inline]
            fn read(reader: &mut Reader) -> Result<Self> {
                reader.array().map($from)
            }

            #[inline]
            fn write(value: &Self, writer: &mut Writer) -> Result<()> {
                writer.octets(&$into(*value));
                Ok(())
            }
        }
    )*};
}

fixed! {
    u8: u8::from_be_bytes, u8::to_be_bytes;
    u16: u16::from_be_bytes, u16::to_be_bytes;
    MessageId: |octets| Self(u16::from_be_bytes(octets)), |id: Self| id.0.to_be_bytes();
    Serial: |octets| Self(u16::from_be_bytes(octets)), |serial: Self| serial.0.to_be_bytes();
    WarningType: Self, |warning_type: Self| warning_type.0;
}

const SECURITY_OCTETS: usize = 50;

impl Type for SecurityInfo {
    type Value = Self;

    fn read(reader: &mut Reader) -> Result<Self> {
        reader.octets(SECURITY_OCTETS).map(Bytes::copy_from_slice).map(Self)
    }

    fn write(Self(octets): &Self, writer: &mut Writer) -> Result<()> {
        if octets.len() != SECURITY_OCTETS {
            return Err(Problem::OutOfRange);
        }
        writer.octets(octets);
        Ok(())
    }
}

//! INTEGER and ENUMERATED types that are the whole value of an IE, by way of asn1-codecs.
//!
//! The crate checks no range when it decodes, does not say where a value ends, and logs a warning
//! for padding that is not zero. Those three are seen to here.

use std::marker::PhantomData;

use asn1_codecs::aper::{decode, encode};
use asn1_codecs::{PerCodecData, PerCodecError};

use super::{Enumeration, Problem, Reader, Result, Type, Writer};

/// A length and three octets: the Extended Repetition Period.
const MAX_OCTETS: usize = 4;

/// `INTEGER (MIN..MAX)`, held as a `T`.
pub struct Integer<T, const MIN: i128, const MAX: i128>(PhantomData<T>);

impl<T: Copy + Into<i128> + TryFrom<i128>, const MIN: i128, const MAX: i128> Type
    for Integer<T, MIN, MAX>
{
    type Value = T;

    fn read(reader: &mut Reader) -> Result<T> {
        // Above 65,536 values, two bits of length and six of padding come first.
        let mask = if MAX - MIN > 0xffff { 0xc0 } else { 0xff };
        let value = read_whole(reader, mask, |data| {
            decode::decode_integer(data, Some(MIN), Some(MAX), false)
        })?;
        T::try_from(value).ok().filter(|_| value <= MAX).ok_or(Problem::OutOfRange)
    }

    fn write(value: &T, writer: &mut Writer) -> Result<()> {
        write_whole(writer, |data| {
            encode::encode_integer(data, Some(MIN), Some(MAX), false, (*value).into(), false)
        })
    }
}

pub struct Enumerated<T>(PhantomData<T>);

impl<T: Enumeration> Type for Enumerated<T> {
    type Value = T;

    fn read(reader: &mut Reader) -> Result<T> {
        if T::EXTENSIBLE && reader.rest().first().is_some_and(|first| first & 0x80 != 0) {
            return Err(Problem::Undefined);
        }
        let index = read_whole(reader, 0xff, |data| {
            decode::decode_enumerated(data, Some(0), Some(T::LAST as i128), T::EXTENSIBLE)
        })?;
        T::VALUES.get(index as usize).copied().ok_or(Problem::OutOfRange)
    }

    fn write(value: &T, writer: &mut Writer) -> Result<()> {
        let (last, index) = (T::LAST as i128, value.index() as i128);
        write_whole(writer, |data| {
            encode::encode_enumerated(data, Some(0), Some(last), T::EXTENSIBLE, index, false)
        })
    }
}

/// An ENUMERATED with one value, which says all by being there.
pub struct Present<const EXTENSIBLE: bool>;

impl<const EXTENSIBLE: bool> Type for Present<EXTENSIBLE> {
    type Value = ();

    fn read(reader: &mut Reader) -> Result<()> {
        if EXTENSIBLE {
            return if reader.bit()? { Err(Problem::Undefined) } else { Ok(()) };
        }
        // X.691 wants one zero octet. Some encoders send none, and their meaning is as clear.
        reader.octets(reader.rest().len().min(1)).map(drop)
    }

    fn write((): &(), writer: &mut Writer) -> Result<()> {
        writer.octets(&[0]);
        Ok(())
    }
}

fn read_whole(
    reader: &mut Reader,
    first_octet_mask: u8,
    read: impl FnOnce(&mut PerCodecData) -> std::result::Result<(i128, bool), PerCodecError>,
) -> Result<i128> {
    let octets = reader.octets(reader.rest().len().min(MAX_OCTETS))?;
    let mut copy = [0; MAX_OCTETS];
    copy[..octets.len()].copy_from_slice(octets);
    copy[0] &= first_octet_mask;
    let mut data = PerCodecData::from_slice_aper(&copy[..octets.len()]);
    let (value, _) = read(&mut data).map_err(|_| Problem::Truncated)?;
    // A bit beyond the seven that can be padding belongs to a further octet.
    let trailing = data.advance_maybe_err(7, true).and_then(|()| decode::decode_bool(&mut data));
    if trailing.is_ok() { Err(Problem::Trailing) } else { Ok(value) }
}

fn write_whole(
    writer: &mut Writer,
    write: impl FnOnce(&mut PerCodecData) -> std::result::Result<(), PerCodecError>,
) -> Result<()> {
    let mut data = PerCodecData::new_aper();
    write(&mut data).map_err(|_| Problem::OutOfRange)?;
    // Pads the last octet with zeros.
    data.append_aligned(&mut PerCodecData::default());
    writer.octets(&data.into_bytes());
    Ok(())
}

//! The encodings of SABP's own types (TS 25.419 clause 9.3.4).

use super::ies::{MESSAGE_STRUCTURE, TYPE_OF_ERROR};
use super::{BitString, Category, Cause, Completed, CountInfo, Failed, Loading, Recovery};
use crate::codec::per::{Inline, Item, Problem, Reader, Result, Type, Writer, enumeration};
use crate::codec::{Criticality, IeDiagnostic, StructureLevel};
use crate::model::{Content, Sai};

const MAX_CONTENT_BITS: usize = Content::MAX_OCTETS * 8;
const MAX_BANDWIDTH: usize = 20_480;

enumeration!(Category {
    High "high-priority",
    Background "background-priority",
    Normal "normal-priority",
    Default "default-priority"
} extensible: true);
enumeration!(CountInfo { Overflow "overflow", Unknown "unknown" } extensible: true);
enumeration!(Recovery { DataLost "data-lost", DataAvailable "data-available" } extensible: false);

impl Type for BitString {
    type Value = Self;

    fn read(reader: &mut Reader) -> Result<Self> {
        let bits = reader.number(1, MAX_CONTENT_BITS)?;
        let mut octets = reader.octets(bits.div_ceil(8))?.to_vec();
        let unused_bits = (octets.len() * 8 - bits) as u8;
        if let Some(last) = octets.last_mut() {
            *last &= 0xff << unused_bits;
        }
        Ok(Self { octets: octets.into(), unused_bits })
    }

    fn write(string: &Self, writer: &mut Writer) -> Result<()> {
        let (Some((last, whole)), ..8) = (string.octets.split_last(), string.unused_bits) else {
            return Err(Problem::OutOfRange);
        };
        writer.number(string.bits(), 1, MAX_CONTENT_BITS)?;
        writer.octets(whole);
        writer.octets(&[last & 0xff << string.unused_bits]);
        Ok(())
    }
}

impl Type for Sai {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        reader.array().map(Self::from_octets)
    }

    #[inline]
    fn write(area: &Self, writer: &mut Writer) -> Result<()> {
        writer.octets(&area.octets());
        Ok(())
    }
}

/// With no extension marker and nothing optional, a list of them is a plain array.
impl Item for Sai {
    const OCTETS: usize = 7;

    fn read_array(count: usize, reader: &mut Reader) -> Option<Vec<Self>> {
        let (areas, _) = reader.octets(count * Self::OCTETS).ok()?.as_chunks();
        Some(areas.iter().copied().map(Self::from_octets).collect())
    }

    fn write_array(areas: &[Self], writer: &mut Writer) -> bool {
        writer.arrays(areas, |area| area.octets());
        true
    }
}

impl Type for Failed {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        let preamble = reader.begin(0)?;
        let [area @ .., cause] = reader.array::<8>()?;
        reader.end(preamble)?;
        Ok(Self { area: Sai::from_octets(area), cause: Cause(cause) })
    }

    #[inline]
    fn write(item: &Self, writer: &mut Writer) -> Result<()> {
        writer.begin([]);
        Sai::write(&item.area, writer)?;
        u8::write(&item.cause.0, writer)
    }
}

impl Item for Failed {
    const OCTETS: usize = 9;
}

impl Type for Completed {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        let preamble = reader.begin(1)?;
        let [area @ .., high, low] = reader.array::<9>()?;
        let info = if preamble.has(0) { Some(Inline::read(reader)?) } else { None };
        reader.end(preamble)?;
        Ok(Self { area: Sai::from_octets(area), count: u16::from_be_bytes([high, low]), info })
    }

    #[inline]
    fn write(item: &Self, writer: &mut Writer) -> Result<()> {
        writer.begin([item.info.is_some()]);
        Sai::write(&item.area, writer)?;
        u16::write(&item.count, writer)?;
        item.info.map_or(Ok(()), |info| Inline::write(&info, writer))
    }
}

impl Item for Completed {
    const OCTETS: usize = 10;

    fn read_array(count: usize, reader: &mut Reader) -> Option<Vec<Self>> {
        reader.plain_items(count, |[_, area @ .., high, low]: [u8; Self::OCTETS]| Self {
            area: Sai::from_octets(area),
            count: u16::from_be_bytes([high, low]),
            info: None,
        })
    }

    fn write_array(items: &[Self], writer: &mut Writer) -> bool {
        let is_plain = items.iter().all(|item| item.info.is_none());
        if is_plain {
            writer.arrays(items, |item| {
                let mut octets = [0; Self::OCTETS];
                octets[1..8].copy_from_slice(&item.area.octets());
                octets[8..].copy_from_slice(&item.count.to_be_bytes());
                octets
            });
        }
        is_plain
    }
}

impl Type for Loading {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        let preamble = reader.begin(0)?;
        let area = Sai::read(reader)?;
        let available_bandwidth = reader.number(0, MAX_BANDWIDTH)? as u16;
        reader.end(preamble).map(|()| Self { area, available_bandwidth })
    }

    #[inline]
    fn write(item: &Self, writer: &mut Writer) -> Result<()> {
        writer.begin([]);
        Sai::write(&item.area, writer)?;
        writer.number(item.available_bandwidth.into(), 0, MAX_BANDWIDTH)
    }
}

impl Item for Loading {
    const OCTETS: usize = 10;
}

/// An item of CriticalityDiagnostics-IE-List. Two of its parts are extensions.
pub struct Reported;

impl Type for Reported {
    type Value = IeDiagnostic;

    fn read(reader: &mut Reader) -> Result<IeDiagnostic> {
        let preamble = reader.begin(1)?;
        let (criticality, id) = (Inline::read(reader)?, u16::read(reader)?);
        let repetition = preamble.has(0).then(|| u8::read(reader)).transpose()?;
        let (mut structure, mut type_of_error) = (Vec::new(), None);
        if preamble.has_extensions() {
            reader.extensions(|field, findings| {
                match field.id {
                    id if id == MESSAGE_STRUCTURE.id => {
                        structure = MESSAGE_STRUCTURE.decode(field, findings)?;
                    }
                    id if id == TYPE_OF_ERROR.id => {
                        type_of_error = Some(TYPE_OF_ERROR.decode(field, findings)?);
                    }
                    _ => return Err(Problem::Undefined),
                }
                Ok(())
            })?;
        }
        reader.skip_additions(preamble)?;
        Ok(IeDiagnostic { criticality, id, type_of_error, repetition, structure })
    }

    fn write(ie: &IeDiagnostic, writer: &mut Writer) -> Result<()> {
        let has_structure = !ie.structure.is_empty();
        let extensions = usize::from(has_structure) + usize::from(ie.type_of_error.is_some());
        for bit in [false, ie.repetition.is_some(), extensions > 0] {
            writer.bit(bit);
        }
        Inline::write(&ie.criticality, writer)?;
        u16::write(&ie.id, writer)?;
        ie.repetition.map_or(Ok(()), |repetition| u8::write(&repetition, writer))?;
        if extensions > 0 {
            writer.number(extensions, 1, 65_535)?;
        }
        if has_structure {
            MESSAGE_STRUCTURE.write(Criticality::Ignore, &ie.structure, writer)?;
        }
        ie.type_of_error
            .map_or(Ok(()), |error| TYPE_OF_ERROR.write(Criticality::Ignore, &error, writer))
    }
}

impl Item for Reported {
    const OCTETS: usize = 3;
}

impl Type for StructureLevel {
    type Value = Self;

    fn read(reader: &mut Reader) -> Result<Self> {
        let preamble = reader.begin(1)?;
        let id = u16::read(reader)?;
        let repetition = preamble.has(0).then(|| reader.number(1, 256)).transpose()?;
        reader.end(preamble)?;
        Ok(Self { id, repetition: repetition.map(|number| number as u16) })
    }

    fn write(level: &Self, writer: &mut Writer) -> Result<()> {
        writer.begin([level.repetition.is_some()]);
        u16::write(&level.id, writer)?;
        level.repetition.map_or(Ok(()), |number| writer.number(number.into(), 1, 256))
    }
}

impl Item for StructureLevel {
    const OCTETS: usize = 3;
}

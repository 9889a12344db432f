//! The encodings of tracking areas, cells, emergency areas and eNBs (TS 29.168 clause 4.4.5).

use crate::codec::per::{Item, Problem, Reader, Result, Type, Writer};
use crate::model::{Eai, Ecgi, Eci, EnbId, GlobalEnbId, Plmn, Tac, Tai};

const ECI_BITS: usize = 28;
pub const ECI_PADDING: usize = 32 - ECI_BITS;

impl Type for Tai {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        // The one SEQUENCE with `iE-Extensions` that has no extension marker.
        let has_extensions = reader.bit()?;
        let tai = reader.array().map(tai_from)?;
        if has_extensions {
            reader.unknown_extensions()?;
        }
        Ok(tai)
    }

    #[inline]
    fn write(tai: &Self, writer: &mut Writer) -> Result<()> {
        writer.bit(false);
        writer.octets(&tai_octets(tai)[1..]);
        Ok(())
    }
}

impl Item for Tai {
    const OCTETS: usize = 6;

    fn read_array(count: usize, reader: &mut Reader) -> Option<Vec<Self>> {
        reader.plain_items(count, |[_, tai @ ..]: [u8; Self::OCTETS]| tai_from(tai))
    }

    fn write_array(tais: &[Self], writer: &mut Writer) -> bool {
        writer.arrays(tais, tai_octets);
        true
    }
}

fn tai_from([plmn @ .., high, low]: [u8; 5]) -> Tai {
    Tai::new(Plmn(plmn), Tac(u16::from_be_bytes([high, low])))
}

/// With its preamble as an octet of its own.
fn tai_octets(tai: &Tai) -> [u8; Tai::OCTETS] {
    let (Plmn([a, b, c]), [high, low]) = (tai.plmn(), tai.tac().0.to_be_bytes());
    [0, a, b, c, high, low]
}

impl Type for Ecgi {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        let preamble = reader.begin(0)?;
        let cell = Self::new(Plmn(reader.array()?), Eci(reader.bit_string(ECI_BITS)?));
        reader.end(preamble).map(|()| cell)
    }

    #[inline]
    fn write(cell: &Self, writer: &mut Writer) -> Result<()> {
        writer.begin([]);
        writer.octets(&cell.plmn().0);
        writer.bit_string(cell.eci().0, ECI_BITS)
    }
}

impl Item for Ecgi {
    const OCTETS: usize = 7;

    fn read_array(count: usize, reader: &mut Reader) -> Option<Vec<Ecgi>> {
        read_cells(count, reader)
    }
}

/// Cells whose preambles are all empty. The first preamble has an octet of its own; each further
/// one fits into the four bits that the cell before it leaves.
pub fn read_cells(count: usize, reader: &mut Reader) -> Option<Vec<Ecgi>> {
    let [0, cells @ ..] = reader.rest().get(..=count * Ecgi::OCTETS)? else { return None };
    let (cells, _) = cells.as_chunks::<{ Ecgi::OCTETS }>();
    if cells.iter().any(|[.., last]| last & 0x0f != 0) {
        return None;
    }
    reader.skip_bits(8 + cells.as_flattened().len() * 8 - ECI_PADDING);
    Some(cells.iter().copied().map(cell_from).collect())
}

pub fn cell_from([a, b, c, eci @ ..]: [u8; Ecgi::OCTETS]) -> Ecgi {
    Ecgi::new(Plmn([a, b, c]), Eci(u32::from_be_bytes(eci) >> ECI_PADDING))
}

impl Type for Eai {
    type Value = Self;

    fn read(reader: &mut Reader) -> Result<Self> {
        reader.bit_string(24).map(Self)
    }

    fn write(area: &Self, writer: &mut Writer) -> Result<()> {
        writer.bit_string(area.0, 24)
    }
}

impl Item for Eai {
    const OCTETS: usize = 3;
}

impl Type for GlobalEnbId {
    type Value = Self;

    fn read(reader: &mut Reader) -> Result<Self> {
        let preamble = reader.begin(0)?;
        let plmn = Plmn(reader.array()?);
        let enb = if reader.bit()? {
            match reader.bits(7)? {
                0 => EnbId::ShortMacro(reader.wrapped(|inner| inner.bit_string(18))?),
                1 => EnbId::LongMacro(reader.wrapped(|inner| inner.bit_string(21))?),
                _ => return Err(Problem::Undefined),
            }
        } else if reader.bit()? {
            EnbId::Home(reader.bit_string(28)?)
        } else {
            EnbId::Macro(reader.bit_string(20)?)
        };
        reader.end(preamble).map(|()| Self { plmn, enb })
    }

    fn write(global: &Self, writer: &mut Writer) -> Result<()> {
        writer.begin([]);
        writer.octets(&global.plmn.0);
        let (id, width) = global.enb.bits();
        let write_id = |writer: &mut Writer| writer.bit_string(id, width as usize);
        match global.enb {
            EnbId::Macro(_) | EnbId::Home(_) => {
                writer.bits(matches!(global.enb, EnbId::Home(_)).into(), 2);
                write_id(writer)
            }
            EnbId::ShortMacro(_) | EnbId::LongMacro(_) => {
                writer.bit(true);
                writer.bits(matches!(global.enb, EnbId::LongMacro(_)).into(), 7);
                writer.open_type(write_id)
            }
            EnbId::Gnb { .. } => Err(Problem::Undefined),
        }
    }
}

impl Item for GlobalEnbId {
    const OCTETS: usize = 7;
}

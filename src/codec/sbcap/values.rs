//! The encodings of SBc-AP's own types (TS 29.168 clause 4.4.5).

use std::marker::PhantomData;

use super::{AreaReport, Cancelled, WarningArea};
use crate::codec::IeDiagnostic;
use crate::codec::per::{Inline, Item, List, Problem, Reader, Result, Type, Writer};
use crate::model::{Eai, Ecgi, Eci, EnbId, GlobalEnbId, Plmn, Tac, Tai};

const ECI_BITS: usize = 28;

impl Type for Tai {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        // The one SEQUENCE with `iE-Extensions` that has no extension marker.
        let has_extensions = reader.bit()?;
        let [plmn @ .., high, low] = reader.array::<5>()?;
        if has_extensions {
            reader.unknown_extensions()?;
        }
        Ok(Self::new(Plmn(plmn), Tac(u16::from_be_bytes([high, low]))))
    }

    #[inline]
    fn write(tai: &Self, writer: &mut Writer) -> Result<()> {
        let (Plmn([a, b, c]), [high, low]) = (tai.plmn(), tai.tac().0.to_be_bytes());
        writer.bit(false);
        writer.octets(&[a, b, c, high, low]);
        Ok(())
    }
}

impl Item for Tai {
    const OCTETS: usize = 6;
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
        }
    }
}

impl Item for GlobalEnbId {
    const OCTETS: usize = 7;
}

impl Type for WarningArea {
    type Value = Self;

    fn read(reader: &mut Reader) -> Result<Self> {
        // The extension bit and the index.
        match reader.bits(3)? {
            0 => List::<Ecgi>::read(reader).map(Self::Cells),
            1 => List::<Tai>::read(reader).map(Self::TrackingAreas),
            2 => List::<Eai>::read(reader).map(Self::EmergencyAreas),
            _ => Err(Problem::Undefined),
        }
    }

    fn write(area: &Self, writer: &mut Writer) -> Result<()> {
        match area {
            Self::Cells(cells) => alternative::<Ecgi>(0, cells, writer),
            Self::TrackingAreas(tais) => alternative::<Tai>(1, tais, writer),
            Self::EmergencyAreas(eais) => alternative::<Eai>(2, eais, writer),
        }
    }
}

fn alternative<K: Item>(index: u8, list: &Vec<K::Value>, writer: &mut Writer) -> Result<()> {
    writer.bits(index, 3);
    List::<K>::write(list, writer)
}

/// A cell in any of the lists of a Broadcast Scheduled Area List.
pub struct Scheduled;

impl Type for Scheduled {
    type Value = Ecgi;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Ecgi> {
        let preamble = reader.begin(0)?;
        let cell = Ecgi::read(reader)?;
        reader.end(preamble).map(|()| cell)
    }

    #[inline]
    fn write(cell: &Ecgi, writer: &mut Writer) -> Result<()> {
        writer.begin([]);
        Ecgi::write(cell, writer)
    }
}

impl Item for Scheduled {
    const OCTETS: usize = Ecgi::OCTETS;
}

impl Type for Cancelled {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        let preamble = reader.begin(0)?;
        let item = Self { cell: Ecgi::read(reader)?, count: u16::read(reader)? };
        reader.end(preamble).map(|()| item)
    }

    #[inline]
    fn write(item: &Self, writer: &mut Writer) -> Result<()> {
        Scheduled::write(&item.cell, writer)?;
        u16::write(&item.count, writer)
    }
}

impl Item for Cancelled {
    const OCTETS: usize = 10;
}

/// A tracking area or emergency area `A` with its cells `C`.
struct Group<A, C>(PhantomData<(A, C)>);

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

/// Broadcast Scheduled Area List or Broadcast Cancelled Area List, by the type of its cells.
pub struct Report<C>(PhantomData<C>);

impl<C: Item> Type for Report<C> {
    type Value = AreaReport<C::Value>;

    fn read(reader: &mut Reader) -> Result<Self::Value> {
        let preamble = reader.begin(3)?;
        let report = AreaReport {
            cells: List::<C>::read_if(preamble.has(0), reader)?,
            tracking_areas: List::<Group<Tai, C>>::read_if(preamble.has(1), reader)?,
            emergency_areas: List::<Group<Eai, C>>::read_if(preamble.has(2), reader)?,
        };
        reader.end(preamble).map(|()| report)
    }

    fn write(report: &Self::Value, writer: &mut Writer) -> Result<()> {
        let AreaReport { cells, tracking_areas, emergency_areas } = report;
        writer.begin([!cells.is_empty(), !tracking_areas.is_empty(), !emergency_areas.is_empty()]);
        List::<C>::write_if_any(cells, writer)?;
        List::<Group<Tai, C>>::write_if_any(tracking_areas, writer)?;
        List::<Group<Eai, C>>::write_if_any(emergency_areas, writer)
    }
}

/// An item of CriticalityDiagnostics-IE-List.
pub struct Reported;

impl Type for Reported {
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

impl Item for Reported {
    const OCTETS: usize = 3;
}

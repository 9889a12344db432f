//! The encodings of SBc-AP's area lists and reports (TS 29.168 clause 4.4.5).

use std::marker::PhantomData;

use super::identities::{ECI_PADDING, cell_from, read_cells};
use super::{AreaReport, Cancelled, WarningArea};
use crate::codec::per::{Group, Item, List, Problem, Reader, Result, Type, Writer};
use crate::model::{Eai, Ecgi, Plmn, Tai};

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
            Self::Cells(cells) => List::<Ecgi>::write_alternative(0, cells, writer),
            Self::TrackingAreas(tais) => List::<Tai>::write_alternative(1, tais, writer),
            Self::EmergencyAreas(eais) => List::<Eai>::write_alternative(2, eais, writer),
        }
    }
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

    fn read_array(count: usize, reader: &mut Reader) -> Option<Vec<Ecgi>> {
        read_cells(count, reader)
    }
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

    fn read_array(count: usize, reader: &mut Reader) -> Option<Vec<Self>> {
        reader.plain_items(count, |[_, cell @ .., high, low]: [u8; Self::OCTETS]| Self {
            cell: cell_from(cell),
            count: u16::from_be_bytes([high, low]),
        })
    }

    fn write_array(items: &[Self], writer: &mut Writer) -> bool {
        writer.arrays(items, |Self { cell, count }| {
            let (Plmn([a, b, c]), [high, low]) = (cell.plmn(), count.to_be_bytes());
            let [d, e, f, g] = (cell.eci().0 << ECI_PADDING).to_be_bytes();
            [0, a, b, c, d, e, f, g, high, low]
        });
        true
    }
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

//! The encodings of NGAP's area lists and reports (TS 38.413 clause 9.4.5).
//!
//! A CHOICE has no extension marker here. Its last alternative, `choice-Extensions`, stands for
//! what a later release adds.

use std::marker::PhantomData;

use super::{AreaReport, Cancelled, Cells, Reported, WarningArea};
use crate::codec::per::{Group, Item, List, Problem, Reader, Result, Type, Writer};
use crate::model::{Eai, Ecgi, Ncgi, NrTai};

impl Type for WarningArea {
    type Value = Self;

    fn read(reader: &mut Reader) -> Result<Self> {
        match reader.bits(3)? {
            0 => List::<Ecgi>::read(reader).map(Self::EutraCells),
            1 => List::<Ncgi>::read(reader).map(Self::Cells),
            2 => List::<NrTai>::read(reader).map(Self::TrackingAreas),
            3 => List::<Eai>::read(reader).map(Self::EmergencyAreas),
            _ => Err(Problem::Undefined),
        }
    }

    fn write(area: &Self, writer: &mut Writer) -> Result<()> {
        match area {
            Self::EutraCells(cells) => List::<Ecgi>::write_alternative(0, cells, writer),
            Self::Cells(cells) => List::<Ncgi>::write_alternative(1, cells, writer),
            Self::TrackingAreas(tais) => List::<NrTai>::write_alternative(2, tais, writer),
            Self::EmergencyAreas(eais) => List::<Eai>::write_alternative(3, eais, writer),
        }
    }
}

type EutraCells = List<Ecgi, 256>;
type NrCells = List<Ncgi, 16_384>;

impl Type for Cells {
    type Value = Self;

    fn read(reader: &mut Reader) -> Result<Self> {
        match reader.bits(2)? {
            0 => EutraCells::read(reader).map(Self::Eutra),
            1 => NrCells::read(reader).map(Self::Nr),
            _ => Err(Problem::Undefined),
        }
    }

    fn write(cells: &Self, writer: &mut Writer) -> Result<()> {
        writer.bits(matches!(cells, Self::Nr(_)).into(), 2);
        match cells {
            Self::Eutra(cells) => EutraCells::write(cells, writer),
            Self::Nr(cells) => NrCells::write(cells, writer),
        }
    }
}

/// A cell in any of the lists of a Broadcast Completed Area List.
pub struct Completed<C>(PhantomData<C>);

impl<C: Item> Type for Completed<C> {
    type Value = C::Value;

    #[inline]
    fn read(reader: &mut Reader) -> Result<C::Value> {
        let preamble = reader.begin(0)?;
        let cell = C::read(reader)?;
        reader.end(preamble).map(|()| cell)
    }

    #[inline]
    fn write(cell: &C::Value, writer: &mut Writer) -> Result<()> {
        writer.begin([]);
        C::write(cell, writer)
    }
}

impl<C: Item> Item for Completed<C> {
    const OCTETS: usize = C::OCTETS;
}

impl<C: Item<Value = C>> Type for Cancelled<C> {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        let preamble = reader.begin(0)?;
        let item = Self { cell: C::read(reader)?, count: u16::read(reader)? };
        reader.end(preamble).map(|()| item)
    }

    #[inline]
    fn write(item: &Self, writer: &mut Writer) -> Result<()> {
        Completed::<C>::write(&item.cell, writer)?;
        u16::write(&item.count, writer)
    }
}

impl<C: Item<Value = C>> Item for Cancelled<C> {
    const OCTETS: usize = C::OCTETS + 2;
}

/// Broadcast Completed Area List or Broadcast Cancelled Area List, by the types of its E-UTRA and
/// NR cells. Each of the two has three alternatives.
pub struct Report<E, N>(PhantomData<(E, N)>);

impl<E: Item, N: Item> Type for Report<E, N> {
    type Value = AreaReport<E::Value, N::Value>;

    fn read(reader: &mut Reader) -> Result<Self::Value> {
        match reader.bits(3)? {
            form @ 0..3 => read_form::<E>(form, reader).map(AreaReport::Eutra),
            form @ 3..6 => read_form::<N>(form - 3, reader).map(AreaReport::Nr),
            _ => Err(Problem::Undefined),
        }
    }

    fn write(report: &Self::Value, writer: &mut Writer) -> Result<()> {
        match report {
            AreaReport::Eutra(reported) => write_form::<E>(0, reported, writer),
            AreaReport::Nr(reported) => write_form::<N>(3, reported, writer),
        }
    }
}

fn read_form<C: Item>(form: u8, reader: &mut Reader) -> Result<Reported<C::Value>> {
    match form {
        0 => List::<C>::read(reader).map(Reported::Cells),
        1 => List::<Group<NrTai, C>>::read(reader).map(Reported::TrackingAreas),
        _ => List::<Group<Eai, C>>::read(reader).map(Reported::EmergencyAreas),
    }
}

fn write_form<C: Item>(first: u8, form: &Reported<C::Value>, writer: &mut Writer) -> Result<()> {
    match form {
        Reported::Cells(cells) => List::<C>::write_alternative(first, cells, writer),
        Reported::TrackingAreas(areas) => {
            List::<Group<NrTai, C>>::write_alternative(first + 1, areas, writer)
        }
        Reported::EmergencyAreas(areas) => {
            List::<Group<Eai, C>>::write_alternative(first + 2, areas, writer)
        }
    }
}

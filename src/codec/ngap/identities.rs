//! The encodings of 5G's tracking areas, cells and nodes (TS 38.413 clause 9.4.5). An E-UTRA cell
//! and an emergency area are encoded as in SBc-AP.

use super::RanNode;
use crate::codec::per::{Item, Problem, Reader, Result, Type, Writer};
use crate::model::{EnbId, GlobalEnbId, GlobalGnbId, Ncgi, Nci, NrTac, NrTai, Plmn};

const GNB_BITS: (usize, usize) =
    (*GlobalGnbId::BITS.start() as usize, *GlobalGnbId::BITS.end() as usize);

impl Type for NrTai {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        let preamble = reader.begin(0)?;
        let tai = Self::new(Plmn(reader.array()?), NrTac(reader.bit_string(24)?));
        reader.end(preamble).map(|()| tai)
    }

    #[inline]
    fn write(tai: &Self, writer: &mut Writer) -> Result<()> {
        writer.begin([]);
        writer.octets(&tai.plmn().0);
        writer.bit_string(tai.tac().0, 24)
    }
}

impl Item for NrTai {
    const OCTETS: usize = 7;
}

impl Type for Ncgi {
    type Value = Self;

    #[inline]
    fn read(reader: &mut Reader) -> Result<Self> {
        let preamble = reader.begin(0)?;
        let [a, b, c, high @ ..] = reader.array::<7>()?;
        let nci = u64::from(u32::from_be_bytes(high)) << 4 | u64::from(reader.bits(4)?);
        reader.end(preamble).map(|()| Self::new(Plmn([a, b, c]), Nci(nci)))
    }

    #[inline]
    fn write(cell: &Self, writer: &mut Writer) -> Result<()> {
        Self::write_array(std::slice::from_ref(cell), writer);
        Ok(())
    }
}

impl Item for Ncgi {
    const OCTETS: usize = 8;

    /// A cell ends in half an octet. The other half is the next cell's preamble, which is zero.
    #[inline]
    fn write_array(cells: &[Self], writer: &mut Writer) -> bool {
        let Some((last, others)) = cells.split_last() else { return true };
        let [whole @ .., half] = cell_octets(last);
        writer.begin([]);
        writer.arrays(others, cell_octets);
        writer.octets(&whole);
        writer.bits(half >> 4, 4);
        true
    }
}

fn cell_octets(cell: &Ncgi) -> [u8; Ncgi::OCTETS] {
    let (Plmn([a, b, c]), [.., d, e, f, g, h]) = (cell.plmn(), (cell.nci().0 << 4).to_be_bytes());
    [a, b, c, d, e, f, g, h]
}

impl Type for RanNode {
    type Value = Self;

    /// The other alternatives are gateways for Wi-Fi and wireline access, which have no cells.
    fn read(reader: &mut Reader) -> Result<Self> {
        let kind @ (0 | 1) = reader.bits(2)? else { return Err(Problem::Undefined) };
        let preamble = reader.begin(0)?;
        let plmn = Plmn(reader.array()?);
        let node = match kind {
            0 => Self::Gnb(read_gnb(plmn, reader)?),
            _ => Self::NgEnb(GlobalEnbId { plmn, enb: read_ng_enb(reader)? }),
        };
        reader.end(preamble).map(|()| node)
    }

    fn write(node: &Self, writer: &mut Writer) -> Result<()> {
        let (Self::Gnb(GlobalGnbId { plmn, .. }) | Self::NgEnb(GlobalEnbId { plmn, .. })) = node;
        writer.bits(matches!(node, Self::NgEnb(_)).into(), 2);
        writer.begin([]);
        writer.octets(&plmn.0);
        match *node {
            Self::Gnb(gnb) => write_gnb(gnb, writer),
            Self::NgEnb(GlobalEnbId { enb, .. }) => write_ng_enb(enb, writer),
        }
    }
}

fn read_gnb(plmn: Plmn, reader: &mut Reader) -> Result<GlobalGnbId> {
    if reader.bit()? {
        return Err(Problem::Undefined);
    }
    let bits = reader.number(GNB_BITS.0, GNB_BITS.1)?;
    Ok(GlobalGnbId { plmn, id: reader.bit_string(bits)?, bits: bits as u8 })
}

fn write_gnb(gnb: GlobalGnbId, writer: &mut Writer) -> Result<()> {
    writer.bit(false);
    writer.number(gnb.bits.into(), GNB_BITS.0, GNB_BITS.1)?;
    writer.bit_string(gnb.id, gnb.bits.into())
}

fn read_ng_enb(reader: &mut Reader) -> Result<EnbId> {
    match reader.bits(2)? {
        0 => reader.bit_string(20).map(EnbId::Macro),
        1 => reader.bit_string(18).map(EnbId::ShortMacro),
        2 => reader.bit_string(21).map(EnbId::LongMacro),
        _ => Err(Problem::Undefined),
    }
}

fn write_ng_enb(enb: EnbId, writer: &mut Writer) -> Result<()> {
    let index = match enb {
        EnbId::Macro(_) => 0,
        EnbId::ShortMacro(_) => 1,
        EnbId::LongMacro(_) => 2,
        _ => return Err(Problem::Undefined),
    };
    let (id, width) = enb.bits();
    writer.bits(index, 2);
    writer.bit_string(id, width as usize)
}

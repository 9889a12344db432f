//! Area identities of TS 23.003. The composite ones are packed into one integer, because national
//! warnings sort and compare them by the hundred thousand.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{GlobalGnbId, Ncgi, NrTai, Packed};

macro_rules! identity {
    ($(#[$doc:meta])* $name:ident($visibility:vis $inner:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name($visibility $inner);

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                write!(f, "{}({self})", stringify!($name))
            }
        }
    };
}

macro_rules! code {
    ($(#[$doc:meta])* $name:ident($inner:ty)) => {
        identity!($(#[$doc])* $name(pub $inner));

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}
pub(super) use {code, identity};

code!(
    /// Location area code.
    Lac(u16)
);
code!(
    /// Service area code.
    Sac(u16)
);
code!(
    /// The identity of a 2G cell within its location area.
    Ci(u16)
);
code!(
    /// Tracking area code.
    Tac(u16)
);
code!(
    /// E-UTRAN cell identity: 28 bits.
    Eci(u32)
);
code!(
    /// Emergency area ID: 24 bits.
    Eai(u32)
);
identity!(
    /// A PLMN identity as the three TBCD octets of the wire, which need not be digits.
    Plmn(pub [u8; 3])
);
identity!(
    /// Service area identifier: in the broadcast domain, one 3G cell. A 2G cell or a 5G target
    /// counts as a service area of its own, which is none of 3G's (F4).
    Sai(u64)
);
identity!(
    /// Cell global identity: one 2G cell.
    Cgi(u64)
);
identity!(
    /// Tracking area identity, of LTE or else of 5G.
    Tai(u64)
);
identity!(
    /// E-UTRAN cell global identifier, or else its counterpart in 5G.
    Ecgi(u64)
);

const FILLER: u8 = 0xf;
const ECI_BITS: u32 = 28;
/// Marks a service area as a 2G cell. It lies above the seven octets that SABP can carry.
const GSM_CELL: u64 = 1 << 56;
/// These mark the identities of 5G. Each lies above the bits of the identity that it marks.
const NR_TAI: u64 = 1 << 57;
const NR_CELL: u64 = 1 << 60;

impl Plmn {
    /// From an MCC of three digits and an MNC of two or three.
    ///
    /// The digits stand in sequence (TS 25.419 clause 9.2.11, and S1AP's PLMN Identity). That is
    /// not the order of TS 24.008, which puts the last digit of a three-digit MNC first.
    pub fn from_digits(mcc: &str, mnc: &str) -> Option<Self> {
        let digits = |text: &str| -> Option<Vec<u8>> {
            text.bytes().map(|digit| digit.is_ascii_digit().then(|| digit - b'0')).collect()
        };
        let [c1, c2, c3] = digits(mcc)?[..] else { return None };
        let (n1, n2, n3) = match digits(mnc)?[..] {
            [n1, n2] => (FILLER, n1, n2),
            [n1, n2, n3] => (n1, n2, n3),
            _ => return None,
        };
        Some(Self([c2 << 4 | c1, n1 << 4 | c3, n3 << 4 | n2]))
    }

    pub fn mcc(self) -> String {
        let [a, b, _] = self.0;
        format!("{:x}{:x}{:x}", a & 0xf, a >> 4, b & 0xf)
    }

    pub fn mnc(self) -> String {
        let [_, b, c] = self.0;
        match b >> 4 {
            FILLER => format!("{:x}{:x}", c & 0xf, c >> 4),
            first => format!("{first:x}{:x}{:x}", c & 0xf, c >> 4),
        }
    }

    pub(super) const fn bits(self) -> u64 {
        u32::from_be_bytes([0, self.0[0], self.0[1], self.0[2]]) as u64
    }

    pub(super) const fn from_bits(bits: u64) -> Self {
        let [_, a, b, c] = (bits as u32).to_be_bytes();
        Self([a, b, c])
    }
}

impl Sai {
    pub const fn new(plmn: Plmn, lac: Lac, sac: Sac) -> Self {
        Self(plmn.bits() << 32 | (lac.0 as u64) << 16 | sac.0 as u64)
    }

    /// From PLMN, LAC and SAC as they stand on the wire.
    pub const fn from_octets([a, b, c, d, e, f, g]: [u8; 7]) -> Self {
        Self(u64::from_be_bytes([0, a, b, c, d, e, f, g]))
    }

    pub const fn octets(self) -> [u8; 7] {
        let [_, octets @ ..] = self.0.to_be_bytes();
        octets
    }

    pub fn plmn(self) -> Plmn {
        match (Ecgi(self.0).nr(), Tai(self.0).nr()) {
            (Some(cell), _) => cell.plmn(),
            (None, Some(tai)) => tai.plmn(),
            (None, None) => Plmn::from_bits(self.0 >> 32),
        }
    }

    pub const fn lac(self) -> Lac {
        Lac((self.0 >> 16) as u16)
    }

    pub const fn sac(self) -> Sac {
        Sac(self.0 as u16)
    }

    /// The 2G cell that it stands for, if it is not a 3G service area.
    pub fn gsm_cell(self) -> Option<Cgi> {
        (self.0 ^ GSM_CELL < GSM_CELL).then_some(Cgi(self.0 ^ GSM_CELL))
    }

    pub fn is_in_5g(self) -> bool {
        self.0 >= NR_TAI
    }

    /// The 5G cell that it stands for, if it does for one.
    pub fn nr_cell(self) -> Option<Ncgi> {
        Ecgi(self.0).nr()
    }

    /// The whole 5G tracking area that it stands for, if it does for one.
    pub fn nr_tai(self) -> Option<NrTai> {
        Tai(self.0).nr().filter(|_| self.nr_cell().is_none())
    }
}

impl Cgi {
    pub const fn new(plmn: Plmn, lac: Lac, ci: Ci) -> Self {
        Self(Sai::new(plmn, lac, Sac(ci.0)).0)
    }

    pub const fn plmn(self) -> Plmn {
        Plmn::from_bits(self.0 >> 32)
    }

    pub const fn lac(self) -> Lac {
        Sai(self.0).lac()
    }

    pub const fn ci(self) -> Ci {
        Ci(self.0 as u16)
    }
}

impl From<Cgi> for Sai {
    fn from(cell: Cgi) -> Self {
        Self(cell.0 | GSM_CELL)
    }
}

impl From<Ncgi> for Sai {
    fn from(cell: Ncgi) -> Self {
        Self(Ecgi::from(cell).0)
    }
}

impl From<NrTai> for Sai {
    fn from(tai: NrTai) -> Self {
        Self(Tai::from(tai).0)
    }
}

impl From<NrTai> for Tai {
    fn from(tai: NrTai) -> Self {
        Self(tai.pack() as u64 | NR_TAI)
    }
}

impl From<Ncgi> for Ecgi {
    fn from(cell: Ncgi) -> Self {
        Self(cell.pack() as u64 | NR_CELL)
    }
}

impl From<GlobalGnbId> for GlobalEnbId {
    fn from(GlobalGnbId { plmn, id, bits }: GlobalGnbId) -> Self {
        Self { plmn, enb: EnbId::Gnb { bits, id } }
    }
}

impl Tai {
    pub const fn new(plmn: Plmn, tac: Tac) -> Self {
        Self(plmn.bits() << 16 | tac.0 as u64)
    }

    #[inline]
    pub fn nr(self) -> Option<NrTai> {
        (self.0 & NR_TAI != 0).then(|| NrTai::unpack((self.0 ^ NR_TAI).into()))
    }

    #[inline]
    pub fn plmn(self) -> Plmn {
        self.nr().map_or(Plmn::from_bits(self.0 >> 16), NrTai::plmn)
    }

    /// That of a tracking area of LTE.
    pub const fn tac(self) -> Tac {
        Tac(self.0 as u16)
    }
}

impl Eci {
    pub const MAX: Self = Self((1 << ECI_BITS) - 1);
}

impl Ecgi {
    /// It is equal to no cell that a request or a row can name.
    pub const NONE: Self = Self(NR_CELL - 1);

    pub const fn new(plmn: Plmn, eci: Eci) -> Self {
        Self(plmn.bits() << ECI_BITS | (eci.0 & Eci::MAX.0) as u64)
    }

    #[inline]
    pub fn nr(self) -> Option<Ncgi> {
        (self.0 & NR_CELL != 0).then(|| Ncgi::unpack((self.0 ^ NR_CELL).into()))
    }

    #[inline]
    pub fn plmn(self) -> Plmn {
        self.nr().map_or(Plmn::from_bits(self.0 >> ECI_BITS), Ncgi::plmn)
    }

    /// That of a cell of LTE.
    pub const fn eci(self) -> Eci {
        Eci(self.0 as u32 & Eci::MAX.0)
    }

    /// The macro eNB of this cell: the top 20 bits of its identity. A 5G cell does not tell how
    /// long the ID of its gNB is, so for that it is the longest that the ID can be.
    #[inline]
    pub fn macro_enb(self) -> GlobalEnbId {
        match self.nr() {
            Some(cell) => cell.gnb(*GlobalGnbId::BITS.end()).into(),
            None => GlobalEnbId { plmn: self.plmn(), enb: EnbId::Macro(self.eci().0 >> 8) },
        }
    }
}

/// An eNB ID: the leftmost bits of the identity of each of its cells (TS 36.413 clause 9.2.1.37).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum EnbId {
    /// 20 bits.
    Macro(u32),
    /// 28 bits.
    Home(u32),
    /// 18 bits.
    ShortMacro(u32),
    /// 21 bits.
    LongMacro(u32),
    /// That of a gNB, which has no form in SBc-AP or NGAP as an eNB ID.
    Gnb { bits: u8, id: u32 },
}

impl EnbId {
    /// The value and its width in bits.
    pub const fn bits(self) -> (u32, u32) {
        match self {
            Self::Macro(id) => (id, 20),
            Self::Home(id) => (id, 28),
            Self::ShortMacro(id) => (id, 18),
            Self::LongMacro(id) => (id, 21),
            Self::Gnb { bits, id } => (id, bits as u32),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct GlobalEnbId {
    pub plmn: Plmn,
    pub enb: EnbId,
}

impl GlobalEnbId {
    pub fn nr(self) -> Option<GlobalGnbId> {
        let EnbId::Gnb { bits, id } = self.enb else { return None };
        Some(GlobalGnbId { plmn: self.plmn, id, bits })
    }

    /// Every cell identity that this eNB can have.
    pub fn cells(self) -> std::ops::RangeInclusive<Ecgi> {
        if let Some((first, last)) = self.nr().map(|gnb| gnb.cells().into_inner()) {
            return first.into()..=last.into();
        }
        let (id, width) = self.enb.bits();
        let first = id << (ECI_BITS - width);
        let last = first | (Eci::MAX.0 >> width);
        Ecgi::new(self.plmn, Eci(first))..=Ecgi::new(self.plmn, Eci(last))
    }
}

macro_rules! packed {
    ($($name:ident),*) => {$(
        impl Packed for $name {
            fn pack(self) -> u128 {
                self.0.into()
            }

            fn unpack(bits: u128) -> Self {
                Self(bits as _)
            }
        }
    )*};
}
pub(super) use packed;
packed!(Sai, Tai, Ecgi, Eai);

/// A service area with the virtual cell that stands for it.
impl Packed for (Sai, Ecgi) {
    fn pack(self) -> u128 {
        self.0.pack() << 52 | self.1.pack()
    }

    fn unpack(bits: u128) -> Self {
        (Sai::unpack(bits >> 52), Ecgi::unpack(bits & ((1 << 52) - 1)))
    }
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.mcc(), self.mnc())
    }
}

impl fmt::Display for Sai {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self.gsm_cell(), self.nr_cell(), self.nr_tai()) {
            (Some(cell), ..) => write!(f, "2G cell {cell}"),
            (_, Some(cell), _) => write!(f, "5G cell {cell}"),
            (.., Some(tai)) => write!(f, "5G tracking area {tai}"),
            _ => write!(f, "{}-{}-{}", self.plmn(), self.lac(), self.sac()),
        }
    }
}

impl fmt::Display for Cgi {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}-{}", self.plmn(), self.lac(), self.ci())
    }
}

impl fmt::Display for Tai {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.nr() {
            Some(tai) => tai.fmt(f),
            None => write!(f, "{}-{}", self.plmn(), self.tac()),
        }
    }
}

impl fmt::Display for Ecgi {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.nr() {
            Some(cell) => cell.fmt(f),
            None => write!(f, "{}-{}", self.plmn(), self.eci()),
        }
    }
}

impl fmt::Display for GlobalEnbId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.plmn, self.enb.bits().0)
    }
}

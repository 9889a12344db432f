//! The area identities of 5G (TS 23.003 clauses 19.4.2.3 and 19.6A), packed like the others.

use std::fmt;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::area::{code, identity, packed};
use super::{Packed, Plmn};

code!(
    /// A 5G tracking area code: 24 bits.
    NrTac(u32)
);
code!(
    /// NR cell identity: 36 bits.
    Nci(u64)
);
identity!(
    /// A 5G tracking area identity.
    NrTai(u64)
);
identity!(
    /// NR cell global identity.
    Ncgi(u64)
);
packed!(NrTai, Ncgi);

impl NrTac {
    pub const BITS: u32 = 24;
    pub const MAX: Self = Self((1 << Self::BITS) - 1);
}

impl Nci {
    pub const BITS: u32 = 36;
    pub const MAX: Self = Self((1 << Self::BITS) - 1);
}

impl NrTai {
    pub const fn new(plmn: Plmn, tac: NrTac) -> Self {
        Self(plmn.bits() << NrTac::BITS | (tac.0 & NrTac::MAX.0) as u64)
    }

    pub const fn plmn(self) -> Plmn {
        Plmn::from_bits(self.0 >> NrTac::BITS)
    }

    pub const fn tac(self) -> NrTac {
        NrTac(self.0 as u32 & NrTac::MAX.0)
    }
}

impl Ncgi {
    pub const fn new(plmn: Plmn, nci: Nci) -> Self {
        Self(plmn.bits() << Nci::BITS | nci.0 & Nci::MAX.0)
    }

    pub const fn plmn(self) -> Plmn {
        Plmn::from_bits(self.0 >> Nci::BITS)
    }

    pub const fn nci(self) -> Nci {
        Nci(self.0 & Nci::MAX.0)
    }

    /// The gNB of this cell, in a network whose gNB IDs have this many bits.
    pub const fn gnb(self, bits: u8) -> GlobalGnbId {
        let id = (self.nci().0 >> (Nci::BITS - bits as u32)) as u32;
        GlobalGnbId { plmn: self.plmn(), id, bits }
    }
}

/// A gNB. Its ID is the leftmost bits of the identity of each of its cells (TS 38.413 clause
/// 9.3.1.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct GlobalGnbId {
    pub plmn: Plmn,
    pub id: u32,
    /// One of [`Self::BITS`].
    pub bits: u8,
}

impl GlobalGnbId {
    pub const BITS: RangeInclusive<u8> = 22..=32;

    /// Every cell identity that this gNB can have.
    pub fn cells(self) -> RangeInclusive<Ncgi> {
        let first = u64::from(self.id) << (Nci::BITS - u32::from(self.bits));
        let last = first | Nci::MAX.0 >> self.bits;
        Ncgi::new(self.plmn, Nci(first))..=Ncgi::new(self.plmn, Nci(last))
    }
}

impl fmt::Display for NrTai {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.plmn(), self.tac())
    }
}

impl fmt::Display for Ncgi {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.plmn(), self.nci())
    }
}

impl fmt::Display for GlobalGnbId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.plmn, self.id)
    }
}

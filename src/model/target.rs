//! Where a pool of MMEs or a set of AMFs broadcasts.
//!
//! The two follow the same rules (N1). So a [`Tai`], an [`Ecgi`] and a [`GlobalEnbId`] can each hold
//! its 5G counterpart, as a [`Sai`] can hold a 2G cell. A mark keeps it from being equal to any
//! identity of LTE, and nothing that comes from the wire of SBc-AP has that mark.

use std::fmt;
use std::num::NonZeroU64;
use std::ops::RangeInclusive;

use super::{Ecgi, Eci, GlobalEnbId, Ncgi, Nci, Packed, Sai, Tai};

/// An ECI or an NCI. The tracking area beside it says which.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CellIdentity(NonZeroU64);

impl CellIdentity {
    /// It is kept one higher, so that a target with no cell takes no further room.
    const fn new(bits: u64) -> Self {
        Self(NonZeroU64::MIN.saturating_add(bits))
    }

    pub const fn bits(self) -> u64 {
        self.0.get() - 1
    }
}

impl From<Eci> for CellIdentity {
    fn from(eci: Eci) -> Self {
        Self::new(eci.0.into())
    }
}

impl From<Nci> for CellIdentity {
    fn from(nci: Nci) -> Self {
        Self::new(nci.0)
    }
}

/// Where a warning goes in LTE or 5G: one cell, or a whole tracking area.
///
/// A whole tracking area sorts directly before its cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Target {
    pub tai: Tai,
    pub cell: Option<CellIdentity>,
}

impl Target {
    pub const fn whole(tai: Tai) -> Self {
        Self { tai, cell: None }
    }

    #[inline]
    pub fn of_cell(tai: Tai, cell: Ecgi) -> Self {
        Self { tai, cell: Some(cell.nr().map_or(cell.eci().into(), |cell| cell.nci().into())) }
    }

    /// Every cell that a tracking area can have.
    pub fn cells_in(tai: Tai) -> RangeInclusive<Self> {
        Self { tai, cell: Some(Nci(0).into()) }..=Self { tai, cell: Some(Nci::MAX.into()) }
    }

    #[inline]
    pub fn ecgi(self) -> Option<Ecgi> {
        self.cell.map(|cell| match self.tai.nr() {
            Some(tai) => Ncgi::new(tai.plmn(), Nci(cell.bits())).into(),
            None => Ecgi::new(self.tai.plmn(), Eci(cell.bits() as u32)),
        })
    }

    /// The service area that a 5G target counts as (F4). A cell is the same under any tracking area.
    pub fn as_service_area(self) -> Option<Sai> {
        let whole = self.tai.nr()?.into();
        Some(self.ecgi().and_then(Ecgi::nr).map_or(whole, Sai::from))
    }
}

impl GlobalEnbId {
    /// The values that [`Ecgi::macro_enb`] gives for the cells of a gNB. An eNB is its own.
    pub fn parts(self) -> RangeInclusive<Self> {
        match self.nr() {
            Some(_) => self.cells().start().macro_enb()..=self.cells().end().macro_enb(),
            None => self..=self,
        }
    }
}

/// The stores have LTE's cells in 32 bits, which are too few for those of 5G.
const LTE_CELL_BITS: u32 = 32;
const NR_CELL_BITS: u32 = 40;

impl Packed for Target {
    #[inline]
    fn pack(self) -> u128 {
        let width = if self.tai.nr().is_some() { NR_CELL_BITS } else { LTE_CELL_BITS };
        self.tai.pack() << width | u128::from(self.cell.map_or(0, |cell| cell.0.get()))
    }

    fn unpack(bits: u128) -> Self {
        let is_nr = Tai::unpack(bits >> NR_CELL_BITS).nr().is_some();
        let width = if is_nr { NR_CELL_BITS } else { LTE_CELL_BITS };
        let cell = NonZeroU64::new(bits as u64 & ((1 << width) - 1));
        Self { tai: Tai::unpack(bits >> width), cell: cell.map(CellIdentity) }
    }
}

impl fmt::Display for CellIdentity {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.bits().fmt(f)
    }
}

impl fmt::Debug for CellIdentity {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.bits().fmt(f)
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self.as_service_area(), self.ecgi()) {
            (Some(in_5g), _) => in_5g.fmt(f),
            (None, Some(cell)) => write!(f, "cell {cell}"),
            (None, None) => write!(f, "tracking area {}", self.tai),
        }
    }
}

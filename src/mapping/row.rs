//! A row of the table, as it is kept in memory.

use std::num::NonZeroU32;

use super::Nodes;
use crate::model::{Cgi, Ci, Eai, Ecgi, Eci, Lac, PeerName, Protocol, Sai, Tac, Tai, Target};

/// An optional number below `u32::MAX`, in four bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Optional(Option<NonZeroU32>);

impl Optional {
    pub fn new(value: Option<u32>) -> Self {
        Self(value.and_then(|value| NonZeroU32::new(value.wrapping_add(1))))
    }

    #[inline]
    fn get(self) -> Option<u32> {
        self.0.map(|stored| stored.get() - 1)
    }
}

/// The index of no RNC or pool. It sorts last.
pub const NO_NODE: u16 = u16::MAX;
/// Where an RNC or a pool would stand, the BSCs are numbered from here.
const FIRST_BSC: u16 = 1 << 15;

/// 32 bytes. The order of the fields is the order of the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row {
    /// Where an SBc-AP CBC's warning goes: an index into [`Names::rncs`], a BSC, or [`NO_NODE`].
    pub rnc: u16,
    /// For a BSC in `rnc`, its cell.
    pub area: Sai,
    pub tai: Tai,
    pub eci: Optional,
    pub eai: Optional,
    /// Where a SABP CBC's warning goes: an index into [`Names::pools`], a BSC, or [`NO_NODE`].
    pub pool: u16,
    /// It goes with `rnc`. For a BSC in `pool` it holds the LAC and CI, which keeps the row small.
    pub virtual_eci: Eci,
}

impl Row {
    pub fn rnc(&self) -> Option<usize> {
        (self.rnc < FIRST_BSC).then_some(self.rnc.into())
    }

    pub fn pool(&self) -> Option<usize> {
        (self.pool < FIRST_BSC).then_some(self.pool.into())
    }

    /// The row of a 2G cell that SBc-AP CBCs name. The caller fills in the rest of its LTE side.
    pub fn from_tracking_area(bsc: u16, cell: Cgi, tai: Tai, virtual_eci: Eci) -> Self {
        let (rnc, none) = (FIRST_BSC + bsc, Optional::new(None));
        Self { rnc, area: cell.into(), tai, eci: none, eai: none, pool: NO_NODE, virtual_eci }
    }

    /// The row of a 2G cell that SABP CBCs name.
    pub fn from_service_area(bsc: u16, cell: Cgi, area: Sai) -> Self {
        let codes = Eci(u32::from(cell.lac().0) << 16 | u32::from(cell.ci().0));
        let row = Self::from_tracking_area(bsc, cell, Tai::new(area.plmn(), Tac(0)), codes);
        Self { rnc: NO_NODE, area, pool: row.rnc, ..row }
    }

    /// An index into [`Names::bscs`], and the cell.
    pub fn gsm(&self) -> Option<(usize, Cgi)> {
        let index = |node| (FIRST_BSC..NO_NODE).contains(&node).then(|| (node - FIRST_BSC).into());
        let (lac, ci) = (Lac((self.virtual_eci.0 >> 16) as u16), Ci(self.virtual_eci.0 as u16));
        let of_sabp = || index(self.pool).map(|bsc| (bsc, Cgi::new(self.area.plmn(), lac, ci)));
        index(self.rnc).zip(self.area.gsm_cell()).or_else(of_sabp)
    }

    /// What its place is the place of: the 2G cell, or else the service area.
    pub fn ground(&self) -> Sai {
        self.gsm().map_or(self.area, |(_, cell)| cell.into())
    }

    #[inline]
    pub fn target(&self) -> Target {
        Target { tai: self.tai, cell: self.eci.get().map(Eci) }
    }

    #[inline]
    pub fn cell(&self) -> Option<Ecgi> {
        self.target().ecgi()
    }

    #[inline]
    pub fn eai(&self) -> Option<Eai> {
        self.eai.get().map(Eai)
    }

    #[inline]
    pub fn virtual_cell(&self) -> Ecgi {
        Ecgi::new(self.tai.plmn(), self.virtual_eci)
    }
}

/// A row in the terms of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NamedRow<'a> {
    /// In the row of a BSC that SBc-AP CBCs reach, it is the 2G cell.
    pub area: Sai,
    /// It means nothing in the row of a BSC that SABP CBCs reach, which has no `virtual_eci`.
    pub target: Target,
    pub eai: Option<Eai>,
    pub rnc: Option<&'a str>,
    pub pool: Option<&'a str>,
    pub virtual_eci: Option<Eci>,
    pub bsc: Option<&'a str>,
    pub gsm_cell: Option<Cgi>,
}

/// The names that rows refer to by index, sorted.
#[derive(Debug, Default)]
pub struct Names {
    pub rncs: Vec<PeerName>,
    pub bscs: Vec<(PeerName, Protocol)>,
    pub pools: Vec<PeerName>,
}

impl Names {
    pub fn new(nodes: &Nodes) -> Self {
        let sorted = |mut names: Vec<PeerName>| {
            names.sort();
            names.dedup();
            names.truncate(FIRST_BSC.into());
            names
        };
        let rncs = nodes.rncs.iter().map(|(name, _)| name.clone()).collect();
        let mut bscs =
            Vec::from_iter(nodes.bscs.iter().map(|(name, _, from)| (name.clone(), *from)));
        bscs.sort();
        bscs.truncate((NO_NODE - FIRST_BSC).into());
        Self { rncs: sorted(rncs), bscs, pools: sorted(nodes.pools.clone()) }
    }

    /// The RNC or BSC of a row that SBc-AP CBCs name.
    pub fn controller(&self, row: &Row) -> &PeerName {
        row.gsm().map_or_else(|| &self.rncs[usize::from(row.rnc)], |(bsc, _)| &self.bscs[bsc].0)
    }

    pub fn resolve(&self, row: &Row) -> NamedRow<'_> {
        NamedRow {
            area: row.area,
            target: row.target(),
            eai: row.eai(),
            rnc: row.rnc().map(|rnc| &*self.rncs[rnc]),
            pool: row.pool().map(|pool| &*self.pools[pool]),
            virtual_eci: (row.rnc != NO_NODE).then_some(row.virtual_eci),
            bsc: row.gsm().map(|(bsc, _)| &*self.bscs[bsc].0),
            gsm_cell: row.gsm().map(|(_, cell)| cell),
        }
    }
}

/// The virtual cell of a service area or 2G cell whose rows give none.
pub fn default_virtual_eci(rnc_id: u16, area: Sai) -> Eci {
    Eci(u32::from(rnc_id) << 16 | u32::from(area.sac().0))
}

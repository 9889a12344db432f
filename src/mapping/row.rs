//! A row of the table, as it is kept in memory.

use std::num::{NonZeroU32, NonZeroU64};

use super::Nodes;
use super::index::prefix;
use crate::model::{
    Cgi, Ci, Eai, Ecgi, Eci, Lac, Nci, NrTac, NrTai, PeerName, Plmn, Protocol, Sai, Set, Tac, Tai,
    Target,
};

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
/// Where a pool would stand, the AMF sets are numbered from here.
const FIRST_SET: u16 = 3 << 14;
/// Where an RNC would stand, in each 5G row that SBc-AP CBCs name. That keeps the rows of a target
/// together, even if several sets reach it.
const ANY_SET: u16 = NO_NODE - 1;
/// The `virtual_eci` of a 5G target that is no virtual cell (F4).
const NO_VIRTUAL_ECI: Eci = Eci(u32::MAX);

/// The tracking area code of a 5G target and its NCI, if it has one, in eight bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NrCodes(NonZeroU64);

impl NrCodes {
    const TAC_SHIFT: u32 = 40;

    fn new(target: Target) -> Option<Self> {
        let cell = target.cell.map_or(1, |cell| cell.bits() + 2);
        NonZeroU64::new(u64::from(target.tai.nr()?.tac().0) << Self::TAC_SHIFT | cell).map(Self)
    }

    fn target(self, plmn: Plmn) -> Target {
        let tai = NrTai::new(plmn, NrTac((self.0.get() >> Self::TAC_SHIFT) as u32));
        let cell = (self.0.get() & ((1 << Self::TAC_SHIFT) - 1)).checked_sub(2);
        Target { tai: tai.into(), cell: cell.map(|nci| Nci(nci).into()) }
    }
}

/// 40 bytes. The order of the fields is the order of the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row {
    /// Where an SBc-AP CBC's warning goes: an index into [`Names::rncs`], a BSC, or [`NO_NODE`].
    pub rnc: u16,
    /// In a row that SBc-AP CBCs name, it may stand for a 2G cell or a 5G target.
    pub area: Sai,
    pub tai: Tai,
    pub eci: Optional,
    pub eai: Optional,
    /// Where a SABP CBC's warning goes: an index into [`Names::pools`], a BSC, or [`NO_NODE`]. A 5G
    /// row has its AMF set here, whichever CBCs name it.
    pub pool: u16,
    /// It goes with `rnc`. For a BSC in `pool` it holds the LAC and CI, which keeps the row small.
    pub virtual_eci: Eci,
    /// In the network of `area`.
    pub nr: Option<NrCodes>,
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
        Self {
            rnc,
            area: cell.into(),
            tai,
            eci: none,
            eai: none,
            pool: NO_NODE,
            virtual_eci,
            nr: None,
        }
    }

    /// The row of a 2G cell that SABP CBCs name.
    pub fn from_service_area(bsc: u16, cell: Cgi, area: Sai) -> Self {
        let codes = Eci(u32::from(cell.lac().0) << 16 | u32::from(cell.ci().0));
        let row = Self::from_tracking_area(bsc, cell, Tai::new(area.plmn(), Tac(0)), codes);
        Self { rnc: NO_NODE, area, pool: row.rnc, ..row }
    }

    /// The row of a 5G target that SABP CBCs name.
    pub fn nr_from_service_area(set: u16, target: Target, area: Sai) -> Self {
        let (tai, none) = (Tai::new(area.plmn(), Tac(0)), Optional::new(None));
        let (rnc, pool, nr) = (NO_NODE, FIRST_SET + set, NrCodes::new(target));
        Self { rnc, area, tai, eci: none, eai: none, pool, virtual_eci: NO_VIRTUAL_ECI, nr }
    }

    /// The row of a 5G target that SBc-AP CBCs name. The caller fills in the rest of its LTE side.
    pub fn nr_from_tracking_area(
        set: u16,
        target: Target,
        tai: Tai,
        virtual_eci: Option<Eci>,
    ) -> Option<Self> {
        let row = Self::nr_from_service_area(set, target, target.as_service_area()?);
        Some(Self { rnc: ANY_SET, tai, virtual_eci: virtual_eci.unwrap_or(NO_VIRTUAL_ECI), ..row })
    }

    pub fn is_named_by_sabp(&self) -> bool {
        self.pool != NO_NODE && self.rnc != ANY_SET
    }

    /// An index into [`Names::amf_sets`], and the target.
    pub fn nr(&self) -> Option<(u16, Target)> {
        self.nr.map(|codes| (self.pool - FIRST_SET, codes.target(self.area.plmn())))
    }

    /// An index into [`Names::bscs`], and the cell.
    pub fn gsm(&self) -> Option<(usize, Cgi)> {
        let index =
            |node| (FIRST_BSC..FIRST_SET).contains(&node).then(|| (node - FIRST_BSC).into());
        let (lac, ci) = (Lac((self.virtual_eci.0 >> 16) as u16), Ci(self.virtual_eci.0 as u16));
        let of_sabp = || index(self.pool).map(|bsc| (bsc, Cgi::new(self.area.plmn(), lac, ci)));
        index(self.rnc).zip(self.area.gsm_cell()).or_else(of_sabp)
    }

    /// What its place is the place of: the 2G cell or the 5G target, or else the service area.
    pub fn ground(&self) -> Sai {
        let nr = self.nr().and_then(|(_, target)| target.as_service_area());
        self.gsm().map(|(_, cell)| cell.into()).or(nr).unwrap_or(self.area)
    }

    #[inline]
    pub fn target(&self) -> Target {
        Target { tai: self.tai, cell: self.eci.get().map(|eci| Eci(eci).into()) }
    }

    #[inline]
    pub fn cell(&self) -> Option<Ecgi> {
        self.eci.get().map(|eci| Ecgi::new(self.tai.plmn(), Eci(eci)))
    }

    #[inline]
    pub fn eai(&self) -> Option<Eai> {
        self.eai.get().map(Eai)
    }

    #[inline]
    pub fn virtual_cell(&self) -> Option<Ecgi> {
        (self.virtual_eci != NO_VIRTUAL_ECI).then(|| Ecgi::new(self.tai.plmn(), self.virtual_eci))
    }
}

/// The indexes of sorted rows, with the nodes in the order of their first rows' keys and not of their
/// names. A node mostly has a block of codes to itself, so this leaves a sort little to do.
pub fn node_by_node<K: Ord>(rows: &[Row], key: impl Fn(&Row) -> K) -> impl Iterator<Item = u32> {
    let (mut nodes, mut end) = (Vec::new(), 0);
    while let Some(first) = rows.get(end) {
        let start = end;
        end += prefix(&rows[start..], |row| row.rnc == first.rnc).len();
        nodes.push(start as u32..end as u32);
    }
    nodes.sort_by_key(|node| key(&rows[node.start as usize]));
    nodes.into_iter().flatten()
}

/// A row in the terms of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NamedRow<'a> {
    /// In the row of a BSC or an AMF set that SBc-AP CBCs reach, it is the 2G cell or the 5G target.
    pub area: Sai,
    /// It means nothing unless the row [`Self::has_lte_side`].
    pub target: Target,
    pub eai: Option<Eai>,
    pub rnc: Option<&'a str>,
    pub pool: Option<&'a str>,
    pub virtual_eci: Option<Eci>,
    pub bsc: Option<&'a str>,
    pub gsm_cell: Option<Cgi>,
    pub amf_set: Option<&'a str>,
    pub nr_target: Option<Target>,
}

impl NamedRow<'_> {
    /// Its 3G service area, which only the 2G and 5G rows of SBc-AP CBCs lack.
    pub fn service_area(&self) -> Option<Sai> {
        Some(self.area).filter(|area| area.gsm_cell().is_none() && !area.is_in_5g())
    }

    /// Only the 2G and 5G rows of SABP CBCs lack one.
    pub fn has_lte_side(&self) -> bool {
        self.bsc.or(self.amf_set).is_none() || self.service_area().is_none()
    }
}

/// The names that rows refer to by index, sorted.
#[derive(Debug, Default)]
pub struct Names {
    pub rncs: Vec<PeerName>,
    pub bscs: Vec<(PeerName, Protocol)>,
    pub pools: Vec<PeerName>,
    pub amf_sets: Vec<(PeerName, Protocol)>,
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
        bscs.truncate((FIRST_SET - FIRST_BSC).into());
        let amf_sets =
            Set::from(nodes.amf_sets.clone()).take((ANY_SET - FIRST_SET).into()).to_vec();
        Self { rncs: sorted(rncs), bscs, pools: sorted(nodes.pools.clone()), amf_sets }
    }

    /// The RNC, BSC or AMF set of a row that SBc-AP CBCs name.
    pub fn controller(&self, row: &Row) -> &PeerName {
        match (row.gsm(), row.nr()) {
            (Some((bsc, _)), _) => &self.bscs[bsc].0,
            (_, Some((set, _))) => &self.amf_sets[usize::from(set)].0,
            _ => &self.rncs[usize::from(row.rnc)],
        }
    }

    pub fn resolve(&self, row: &Row) -> NamedRow<'_> {
        NamedRow {
            area: row.area,
            target: row.target(),
            eai: row.eai(),
            rnc: row.rnc().map(|rnc| &*self.rncs[rnc]),
            pool: row.pool().map(|pool| &*self.pools[pool]),
            virtual_eci: row.virtual_cell().filter(|_| row.rnc != NO_NODE).map(Ecgi::eci),
            bsc: row.gsm().map(|(bsc, _)| &*self.bscs[bsc].0),
            gsm_cell: row.gsm().map(|(_, cell)| cell),
            amf_set: row.nr().map(|(set, _)| &*self.amf_sets[usize::from(set)].0),
            nr_target: row.nr().map(|(_, target)| target),
        }
    }
}

/// The virtual cell of a service area or 2G cell whose rows give none.
pub fn default_virtual_eci(rnc_id: u16, area: Sai) -> Eci {
    Eci(u32::from(rnc_id) << 16 | u32::from(area.sac().0))
}

//! A row of the table, as it is kept in memory.

use std::num::NonZeroU32;

use super::Nodes;
use crate::model::{Eai, Ecgi, Eci, PeerName, Sai, Tai, Target};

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

/// 32 bytes. The order of the fields is the order of the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row {
    /// An index into [`Names::rncs`], or [`NO_NODE`].
    pub rnc: u16,
    pub area: Sai,
    pub tai: Tai,
    pub eci: Optional,
    pub eai: Optional,
    /// An index into [`Names::pools`], or [`NO_NODE`].
    pub pool: u16,
    /// Meaningful in a row that has an RNC.
    pub virtual_eci: Eci,
}

impl Row {
    pub fn rnc(&self) -> Option<usize> {
        (self.rnc != NO_NODE).then_some(self.rnc.into())
    }

    pub fn pool(&self) -> Option<usize> {
        (self.pool != NO_NODE).then_some(self.pool.into())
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
    pub area: Sai,
    pub target: Target,
    pub eai: Option<Eai>,
    pub rnc: Option<&'a str>,
    pub pool: Option<&'a str>,
    pub virtual_eci: Option<Eci>,
}

/// The names that rows refer to by index, sorted.
#[derive(Debug, Default)]
pub struct Names {
    pub rncs: Vec<PeerName>,
    pub pools: Vec<PeerName>,
}

impl Names {
    pub fn new(nodes: &Nodes) -> Self {
        let sorted = |mut names: Vec<PeerName>| {
            names.sort();
            names.dedup();
            names.truncate(NO_NODE.into());
            names
        };
        let rncs = nodes.rncs.iter().map(|(name, _)| name.clone()).collect();
        Self { rncs: sorted(rncs), pools: sorted(nodes.pools.clone()) }
    }

    pub fn resolve(&self, row: &Row) -> NamedRow<'_> {
        NamedRow {
            area: row.area,
            target: row.target(),
            eai: row.eai(),
            rnc: row.rnc().map(|rnc| &*self.rncs[rnc]),
            pool: row.pool().map(|pool| &*self.pools[pool]),
            virtual_eci: row.rnc().map(|_| row.virtual_eci),
        }
    }
}

/// The virtual cell of a service area whose rows give none.
pub fn default_virtual_eci(rnc_id: u16, area: Sai) -> Eci {
    Eci(u32::from(rnc_id) << 16 | u32::from(area.sac().0))
}

//! The ground that a run plays on, and the mapping and settings that describe it to the gateway.
//!
//! Everything is numbered from 0, and a set of things is a bit mask.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use cbgw::internals::engine::{
    CbcSettings, Confirm, MmeSettings, Respond, RncSettings, Settings, Timers,
};
use cbgw::internals::mapping::{Mapping, Nodes};
use cbgw::internals::model::{Ecgi, Eci, Lac, PeerName, Plmn, Protocol, Sac, Sai, Tac, Tai};
use fastrand::Rng;

use crate::features::{Feature, Features};

pub type Mask = u32;

pub const AREAS: usize = 4;
pub const TRACKING_AREAS: usize = 3;
/// Two in each tracking area, and three in each eNB: so both eNBs reach into the middle one.
pub const CELLS: usize = 6;
pub const RNCS: usize = 3;
pub const MMES: usize = 3;
const POOLS: usize = 2;
/// For each side: a CBC that may send anything, and one that is limited to `LIMITED_ID`.
pub const CBCS: usize = 4;
pub const LIMITED_ID: u16 = 4370;
const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);

pub const TIMERS: Timers = Timers {
    answer_timeout: Duration::from_secs(2),
    request_timeout: Duration::from_secs(6),
    primary_lifetime: Duration::from_secs(20),
    max_backoff: Duration::from_secs(2),
    supervision_interval: Duration::from_secs(30),
    failure_after: Duration::from_secs(4),
    count_wait: Duration::from_millis(500),
    store_timeout: Duration::from_millis(50),
    retire_timeout: Duration::from_secs(24 * 3600),
    restore_limit: Duration::from_secs(3600),
};

/// Where a warning is broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Umts,
    Lte,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Row {
    pub area: usize,
    pub tracking_area: usize,
    pub cell: Option<usize>,
    pub in_emergency_area: bool,
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub umts: Vec<Row>,
    pub lte: Vec<Row>,
    pub rnc_of_area: [usize; AREAS],
    /// An MME with no pool is not in the settings.
    pub pool_of_mme: [Option<usize>; MMES],
    pub pool_of_tracking_area: [usize; TRACKING_AREAS],
    max_areas: usize,
    pub respond: Respond,
    pub confirm: Confirm,
}

pub fn members(mask: Mask) -> impl Iterator<Item = usize> + Clone {
    (0..(Mask::BITS - mask.leading_zeros()) as usize).filter(move |bit| mask >> bit & 1 == 1)
}

pub fn mask(members: impl IntoIterator<Item = usize>) -> Mask {
    members.into_iter().fold(0, |mask, bit| mask | 1 << bit)
}

pub fn sai(side: Side, area: usize) -> Sai {
    Sai::new(PLMN, Lac(1 + side as u16), Sac(area as u16))
}

pub fn tai(tracking_area: usize) -> Tai {
    Tai::new(PLMN, Tac(10 + tracking_area as u16))
}

pub fn ecgi(cell: usize) -> Ecgi {
    Ecgi::new(PLMN, Eci((0x9000 + cell as u32 / 3) << 8 | cell as u32))
}

pub fn cell_number(ecgi: Ecgi) -> usize {
    ecgi.eci().0 as usize & 0xff
}

/// A place is where a broadcast is: an LTE cell, or a service area on one RNC.
pub fn umts_place(rnc: usize, area: usize) -> usize {
    rnc * AREAS + area
}

pub fn virtual_cell(place: usize) -> Ecgi {
    Ecgi::new(PLMN, Eci((((place / AREAS) << 16) | (place % AREAS)) as u32))
}

pub fn side_of_cbc(cbc: usize) -> Side {
    if cbc < 2 { Side::Umts } else { Side::Lte }
}

pub fn is_limited(cbc: usize) -> bool {
    cbc % 2 == 1
}

pub fn name(kind: &str, number: usize) -> PeerName {
    format!("{kind}{number}").into()
}

impl Row {
    fn pick(rng: &mut Rng, area: usize) -> Self {
        let cell = rng.usize(..CELLS);
        let in_emergency_area = rng.bool();
        Self { area, tracking_area: cell / 2, cell: rng.bool().then_some(cell), in_emergency_area }
    }

    /// The LTE cells that it covers.
    pub fn cells(&self) -> Mask {
        self.cell.map_or(0b11 << (2 * self.tracking_area), |cell| 1 << cell)
    }
}

impl Plan {
    pub fn pick(rng: &mut Rng, features: &Features, sides: &[Side]) -> Self {
        let mut rows = |side| {
            let areas = if sides.contains(&side) { rng.usize(1..=AREAS) } else { 0 };
            let extra = rng.usize(..=areas);
            (0..areas).chain(0..extra).map(|area| Row::pick(rng, area)).collect()
        };
        let (umts, lte) = (rows(Side::Umts), rows(Side::Lte));
        let (rncs, mmes, pools) = (rng.usize(1..=RNCS), rng.usize(1..=MMES), rng.usize(1..=POOLS));
        let choose = |feature| features.has(feature);
        let mut plan = Self {
            umts,
            lte,
            rnc_of_area: std::array::from_fn(|_| rng.usize(..rncs)),
            pool_of_mme: std::array::from_fn(|mme| (mme < mmes).then_some(mme % pools)),
            pool_of_tracking_area: std::array::from_fn(|_| rng.usize(..pools)),
            max_areas: if choose(Feature::SmallMessages) { rng.usize(1..=2) } else { 1000 },
            respond: if choose(Feature::Immediate) {
                Respond::Immediate
            } else {
                Respond::Aggregate
            },
            confirm: match choose(Feature::ConfirmByIndication) {
                true => Confirm::Indication,
                false => Confirm::Response,
            },
        };
        plan.mend();
        plan
    }

    /// What an operator might change before a reload. No side loses its last row.
    pub fn change(&mut self, rng: &mut Rng, side: Side) {
        let rows = if side == Side::Umts { &mut self.umts } else { &mut self.lte };
        let (area, row) = (rng.usize(..AREAS), rng.usize(..rows.len()));
        match (rng.u8(..5), side) {
            (0, _) if rows.len() > 1 => drop(rows.remove(row)),
            (1, _) if rows.len() < 10 => rows.push(Row::pick(rng, area)),
            (0..=2, _) => rows[row] = Row::pick(rng, rows[row].area),
            (_, Side::Umts) => self.rnc_of_area[rows[row].area] = rng.usize(..RNCS),
            (3, _) => self.pool_of_tracking_area[rows[row].tracking_area] = rng.usize(..POOLS),
            _ => self.pool_of_mme[rng.usize(..MMES)] = rng.usize(..=POOLS).checked_sub(1),
        }
        self.mend();
    }

    /// Gives each tracking area a pool that has an MME.
    fn mend(&mut self) {
        let spare = self.pool_of_mme.iter().flatten().next().copied();
        let spare = spare.unwrap_or_else(|| *self.pool_of_mme[0].insert(0));
        for pool in &mut self.pool_of_tracking_area {
            if !self.pool_of_mme.contains(&Some(*pool)) {
                *pool = spare;
            }
        }
    }

    pub fn rncs(&self) -> Mask {
        mask(self.umts.iter().map(|row| self.rnc_of_area[row.area]))
    }

    pub fn mmes(&self) -> Mask {
        mask((0..MMES).filter(|&mme| self.pool_of_mme[mme].is_some() && !self.lte.is_empty()))
    }

    pub fn place_of(&self, row: &Row) -> usize {
        umts_place(self.rnc_of_area[row.area], row.area)
    }

    pub fn lte_rows(&self, areas: Mask) -> impl Iterator<Item = &Row> {
        self.lte.iter().filter(move |row| areas >> row.area & 1 == 1)
    }

    pub fn cells_of(&self, areas: Mask) -> Mask {
        self.lte_rows(areas).fold(0, |cells, row| cells | row.cells())
    }

    pub fn settings(&self) -> Arc<Settings> {
        let (max_areas, endpoint) = (self.max_areas, String::new);
        let cbc = |cbc| CbcSettings {
            name: name("cbc", cbc),
            protocol: if side_of_cbc(cbc) == Side::Umts { Protocol::Sbcap } else { Protocol::Sabp },
            respond: self.respond,
            message_ids: is_limited(cbc).then_some(LIMITED_ID..=LIMITED_ID).into_iter().collect(),
            reachable: false,
        };
        let rnc = |rnc| RncSettings { name: name("rnc", rnc), max_areas, endpoint: endpoint() };
        let mme = |mme: usize| MmeSettings {
            name: name("mme", mme),
            pool: name("pool", self.pool_of_mme[mme].unwrap()),
            confirm: self.confirm,
            max_areas,
            endpoint: endpoint(),
        };
        Arc::new(Settings {
            timers: TIMERS,
            cbcs: (0..CBCS).map(cbc).collect(),
            rncs: members(self.rncs()).map(rnc).collect(),
            mmes: members(self.mmes()).map(mme).collect(),
            widen_to_tracking_area: false,
            ..Settings::default()
        })
    }

    pub fn mapping(&self) -> Arc<Mapping> {
        let mut csv = String::from("mcc,mnc,lac,sac,tac,eci,eai,rnc,mme\n");
        for (side, rows) in [(Side::Umts, &self.umts), (Side::Lte, &self.lte)] {
            for row in rows {
                let (area, tac) = (sai(side, row.area), tai(row.tracking_area).tac());
                let eci = row.cell.map(|cell| ecgi(cell).eci().to_string()).unwrap_or_default();
                write!(csv, "001,01,{},{},{tac},{eci},", area.lac(), area.sac()).unwrap();
                let eai = if row.in_emergency_area { "7" } else { "" };
                match side {
                    Side::Umts => writeln!(csv, "{eai},rnc{},", self.rnc_of_area[row.area]),
                    Side::Lte => {
                        writeln!(csv, ",,pool{}", self.pool_of_tracking_area[row.tracking_area])
                    }
                }
                .unwrap();
            }
        }
        let nodes = Nodes {
            rncs: members(self.rncs()).map(|rnc| (name("rnc", rnc), rnc as u16)).collect(),
            pools: self.pool_of_mme.iter().flatten().map(|&pool| name("pool", pool)).collect(),
        };
        Arc::new(Mapping::parse("areas.csv", csv.as_bytes(), &nodes).unwrap())
    }
}

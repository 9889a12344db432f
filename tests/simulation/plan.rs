//! The ground that a run plays on.
//!
//! Everything is numbered from 0, and a set of things is a bit mask.

use std::time::Duration;

use cbgw::internals::engine::{Confirm, Respond, Timers};
use cbgw::internals::model::{Ecgi, Eci, Lac, PeerName, Plmn, Sac, Sai, Tac, Tai};
use fastrand::Rng;

use crate::features::{Feature, Features};
use crate::gsm::{Gsm, POOL_OF_BSC};
use crate::nr::Nr;

pub type Mask = u32;

pub const AREAS: usize = 4;
pub const TRACKING_AREAS: usize = 3;
/// Two in each tracking area, and three in each eNB: so both eNBs reach into the middle one.
pub const CELLS: usize = 6;
pub const RNCS: usize = 3;
pub const MMES: usize = 3;
pub const POOLS: usize = 2;
/// A virtual cell has a number: its RNC's id times `AREAS`, plus its cell within that eNB.
pub const NUMBERS: usize = RNCS * AREAS;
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

#[derive(Clone)]
pub struct Plan {
    pub features: Features,
    pub umts: Vec<Row>,
    pub lte: Vec<Row>,
    pub rnc_of_area: [usize; AREAS],
    pub id_of_rnc: [usize; RNCS],
    /// The low bits of each virtual cell. Unless they are the SAC, the mapping gives `virtual_eci`.
    pub cell_of_area: [usize; AREAS],
    /// The host that the settings name for each RNC. It is a mistake unless the numbers agree.
    pub host_of_rnc: [usize; RNCS],
    /// How often each host has been given a new address.
    pub moves_of_host: [u8; RNCS],
    /// An MME with no pool is not in the settings.
    pub pool_of_mme: [Option<usize>; MMES],
    pub pool_of_tracking_area: [usize; TRACKING_AREAS],
    pub max_areas: usize,
    pub max_warnings: usize,
    pub respond: Respond,
    pub confirm: Confirm,
    pub gsm: Gsm,
    pub nr: Nr,
}

pub fn members(mask: Mask) -> impl Iterator<Item = usize> + Clone {
    (0..(Mask::BITS - mask.leading_zeros()) as usize).filter(move |bit| mask >> bit & 1 == 1)
}

pub fn mask(members: impl IntoIterator<Item = usize>) -> Mask {
    members.into_iter().fold(0, |mask, bit| mask | 1 << bit)
}

pub fn has(mask: Mask, member: usize) -> bool {
    mask >> member & 1 == 1
}

pub fn areas_of(areas: &[Sai]) -> Mask {
    mask(areas.iter().map(|area| area.sac().0.into()))
}

pub fn cells_of_enb(enb: usize) -> Mask {
    0b111 << (3 * enb)
}

pub fn sai(side: Side, area: usize) -> Sai {
    Sai::new(PLMN, Lac(1 + side as u16), Sac(area as u16))
}

pub fn tai(tracking_area: usize) -> Tai {
    Tai::new(PLMN, Tac(10 + tracking_area as u16))
}

pub fn ecgi(cell: usize) -> Ecgi {
    Ecgi::new(PLMN, Eci((0x9000 + cell as u32 / 3) << 8 | (cell as u32 & 0xff)))
}

pub fn cell_number(ecgi: Ecgi) -> usize {
    ecgi.eci().0 as usize & 0xff
}

/// A place is where a broadcast is: an LTE cell, or a service area on one RNC.
pub fn umts_place(rnc: usize, area: usize) -> usize {
    rnc * AREAS + area
}

pub fn virtual_cell(number: usize) -> Ecgi {
    Ecgi::new(PLMN, Eci((((number / AREAS) << 16) | (number % AREAS)) as u32))
}

/// `None` for a real cell.
pub fn virtual_number(cell: Ecgi) -> Option<usize> {
    let id = cell.eci().0 as usize >> 16;
    (id < RNCS).then(|| id * AREAS + cell_number(cell))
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
    pub fn pick(rng: &mut Rng, area: usize) -> Self {
        let cell = rng.usize(..CELLS);
        let in_emergency_area = rng.bool();
        Self { area, tracking_area: cell / 2, cell: rng.bool().then_some(cell), in_emergency_area }
    }

    /// Files a cell under another tracking area of its eNB, through which an MME still reaches it.
    pub fn retag(&mut self) {
        let Some(cell) = self.cell else { return };
        let first = cell / 3;
        self.tracking_area = if self.tracking_area == first { first + 1 } else { first };
    }

    /// The LTE cells that it covers.
    pub fn cells(&self) -> Mask {
        self.cell.map_or(0b11 << (2 * self.tracking_area), |cell| 1 << cell)
    }
}

impl Plan {
    pub fn pick(rng: &mut Rng, features: Features, sides: &[Side]) -> Self {
        let mut rows = |side| {
            let areas = if sides.contains(&side) { rng.usize(1..=AREAS) } else { 0 };
            let extra = rng.usize(..=areas);
            (0..areas).chain(0..extra).map(|area| Row::pick(rng, area)).collect()
        };
        let (umts, lte) = (rows(Side::Umts), rows(Side::Lte));
        let (rncs, mmes, pools) = (rng.usize(1..=RNCS), rng.usize(1..=MMES), rng.usize(1..=POOLS));
        let choose = |feature| features.has(feature);
        let mut plan = Self {
            features,
            umts,
            lte,
            id_of_rnc: std::array::from_fn(|rnc| rnc),
            cell_of_area: std::array::from_fn(|area| area),
            host_of_rnc: std::array::from_fn(|rnc| rnc),
            moves_of_host: [0; RNCS],
            rnc_of_area: std::array::from_fn(|_| rng.usize(..rncs)),
            pool_of_mme: std::array::from_fn(|mme| (mme < mmes).then_some(mme % pools)),
            pool_of_tracking_area: std::array::from_fn(|_| rng.usize(..pools)),
            max_areas: if choose(Feature::SmallMessages) { rng.usize(1..=2) } else { 1000 },
            max_warnings: if choose(Feature::Quota) { rng.usize(1..=2) } else { 10_000 },
            respond: if choose(Feature::Immediate) {
                Respond::Immediate
            } else {
                Respond::Aggregate
            },
            confirm: match choose(Feature::ConfirmByIndication) {
                true => Confirm::Indication,
                false => Confirm::Response,
            },
            gsm: Gsm::pick(rng, features),
            nr: Nr::default(),
        };
        plan.nr = Nr::pick(rng, features, &plan.gsm);
        for node in (0..RNCS).filter(|_| choose(Feature::FourKinds)) {
            plan.rnc_of_area[node] = node;
            let has_row = has(plan.areas(Side::Umts), node);
            plan.umts.extend((!has_row).then(|| Row::pick(rng, node)));
        }
        plan.mend(rng);
        plan
    }

    /// Gives each tracking area a pool that has an MME, and the rows the form that the features need.
    pub fn mend(&mut self, rng: &mut Rng) {
        // A gateway knows only from a cell's row which tracking area or eNB it lies in. So it cannot
        // keep whole tracking areas right beside a wrong row, nor tell which an empty eNB lacks.
        let features =
            [Feature::Retagging, Feature::TwoTacs, Feature::EmptyEnb, Feature::GsmFromSabp];
        if features.into_iter().any(|feature| self.features.has(feature)) {
            for row in self.lte.iter_mut().filter(|row| row.cell.is_none()) {
                row.cell = Some(2 * row.tracking_area + rng.usize(..2));
            }
        }
        if self.features.has(Feature::TwoTacs) {
            for rows in [&mut self.umts, &mut self.lte] {
                let Some(&first) = rows.first().filter(|first| first.cell.is_some()) else {
                    continue;
                };
                if let [_, .., last] = &mut rows[..] {
                    *last = Row { area: last.area, ..first };
                    last.retag();
                }
            }
        }
        if self.features.has(Feature::GsmFromSabp) {
            self.pool_of_mme = [Some(0), self.pool_of_mme[1].and(Some(0)), Some(POOL_OF_BSC)];
            let pool = |own| if has(self.gsm.tracking_areas, own) { POOL_OF_BSC } else { 0 };
            self.pool_of_tracking_area = std::array::from_fn(pool);
        }
        self.part_generations();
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

    pub fn areas(&self, side: Side) -> Mask {
        mask(if side == Side::Umts { &self.umts } else { &self.lte }.iter().map(|row| row.area))
    }

    pub fn areas_of_rnc(&self, rnc: usize) -> Mask {
        mask(members(self.areas(Side::Umts)).filter(|&area| self.rnc_of_area[area] == rnc))
    }

    /// The service areas that have a target in one of these pools.
    pub fn areas_of_pools(&self, pools: Mask) -> Mask {
        let is_in = |row: &&Row| has(pools, self.pool_of_tracking_area[row.tracking_area]);
        mask(self.lte.iter().filter(is_in).map(|row| row.area))
    }

    pub fn places_of(&self, areas: Mask) -> Mask {
        mask(members(areas).map(|area| umts_place(self.rnc_of_area[area], area)))
    }

    /// The places of the RNCs whose address in the settings is another's.
    pub fn misaddressed(&self) -> Mask {
        let is_wrong = |&place: &usize| self.host_of_rnc[place / AREAS] != place / AREAS;
        mask((0..RNCS * AREAS).filter(is_wrong))
    }

    pub fn number_of(&self, area: usize) -> usize {
        self.id_of_rnc[self.rnc_of_area[area]] * AREAS + self.cell_of_area[area]
    }

    /// The virtual cells that stand for a service area.
    pub fn numbers(&self) -> Mask {
        mask(self.umts.iter().map(|row| self.number_of(row.area)))
    }

    pub fn areas_numbered(&self, numbers: Mask) -> Mask {
        mask(
            self.umts.iter().map(|row| row.area).filter(|&area| has(numbers, self.number_of(area))),
        )
    }

    pub fn lte_rows(&self, areas: Mask) -> impl Iterator<Item = &Row> {
        self.lte.iter().filter(move |row| areas >> row.area & 1 == 1)
    }

    pub fn cells_of(&self, areas: Mask) -> Mask {
        self.lte_rows(areas).fold(0, |cells, row| cells | row.cells())
    }
}

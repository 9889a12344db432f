//! A made-up cell plan with the irregularities of a real one: gaps between the SACs of sites,
//! tracking areas of uneven size that straddle RNCs, service areas that overlap two tracking areas,
//! and tracking areas whose cells are not known.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use cbgw::internals::model::{Ecgi, Eci, Lac, Plmn, Sac, Sai, Tac, Tai, Target};

pub const AREAS_PER_RNC: usize = 500;
pub const POOLS: usize = 20;
const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);
const AREAS_PER_TRACKING_AREA: Range<usize> = 70..131;

/// Above the virtual cells of 2,048 RNCs.
const FIRST_ENB: usize = 1 << 19;

#[derive(Clone, Copy)]
pub struct Row {
    pub area: Sai,
    pub rnc: usize,
    pub target: Target,
    pub pool: usize,
}

impl Row {
    pub fn virtual_cell(&self) -> Ecgi {
        Ecgi::new(PLMN, Eci((self.rnc as u32) << 16 | u32::from(self.area.sac().0)))
    }
}

/// The rows rise by service area.
pub struct Plan {
    pub rows: Vec<Row>,
    pub rncs: usize,
}

/// Service areas under their RNCs, rising.
pub type Coverage = BTreeMap<usize, Vec<Sai>>;

impl Plan {
    pub fn new(areas: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        let targets = targets(areas, &mut random);
        let (mut rows, mut site) = (Vec::new(), 0);
        for index in 0..areas {
            let (rnc, place) = (index / AREAS_PER_RNC, index % AREAS_PER_RNC);
            if place % 3 == 0 {
                site = if place == 0 { 0 } else { site } + random.u16(1..36);
            }
            let lac = Lac(100 + (index * 2 / AREAS_PER_RNC) as u16);
            let area = Sai::new(PLMN, lac, Sac(site * 10 + 1 + place as u16 % 3));
            let neighbour = (index + AREAS_PER_TRACKING_AREA.end) % areas;
            let overlapped = [index].into_iter().chain((random.u8(..10) == 0).then_some(neighbour));
            let row = |(target, pool)| Row { area, rnc, target, pool };
            rows.extend(overlapped.map(|index| row(targets[index])));
        }
        Self { rows, rncs: areas.div_ceil(AREAS_PER_RNC) }
    }

    /// Each service area has a tracking area and a virtual eNB of its own, and a cell if it
    /// `has_cells`. The rows take turns among the nodes, so that any run of them uses all nodes.
    /// Unlike those of [`Self::new`], they do not rise.
    pub fn of_pieces(areas: usize, has_cells: bool) -> Self {
        // An RNC has 256 virtual eNBs.
        let rncs = areas.div_ceil(250);
        let row = |index: usize| {
            let (rnc, enb) = (index % rncs, (index / rncs) as u16);
            let area = Sai::new(PLMN, Lac(100 + rnc as u16), Sac(enb << 8 | 1));
            let cell = has_cells.then_some(Eci(((FIRST_ENB + index) << 8) as u32).into());
            let target = Target { tai: Tai::new(PLMN, Tac(1 + index as u16)), cell };
            Row { area, rnc, target, pool: index % POOLS }
        };
        Self { rows: (0..areas).map(row).collect(), rncs }
    }

    pub fn tais(&self) -> Vec<Tai> {
        sorted(self.rows.iter().map(|row| row.target.tai))
    }

    pub fn coverage(&self, test: impl Fn(&Row) -> bool) -> Coverage {
        let mut coverage = Coverage::new();
        for row in self.rows.iter().filter(|row| test(row)) {
            coverage.entry(row.rnc).or_default().push(row.area);
        }
        coverage.values_mut().for_each(Vec::dedup);
        coverage
    }

    pub fn csv(&self, to_umts: bool, to_lte: bool) -> String {
        let mut text = "mcc,mnc,lac,sac,rnc,tac,eci,eai,mme\n".to_owned();
        for Row { area, rnc, target, pool } in &self.rows {
            let (lac, sac, tac) = (area.lac(), area.sac(), target.tai.tac());
            let rnc = if to_umts { format!("rnc-{rnc}") } else { String::new() };
            let pool = if to_lte { format!("pool-{pool}") } else { String::new() };
            let (eci, eai) =
                (target.cell.map(|eci| eci.to_string()).unwrap_or_default(), tac.0 / 50);
            writeln!(text, "001,01,{lac},{sac},{rnc},{tac},{eci},{eai},{pool}").unwrap();
        }
        text
    }
}

/// The LTE area that lies under each service area, and its pool.
fn targets(areas: usize, random: &mut fastrand::Rng) -> Vec<(Target, usize)> {
    let (mut targets, mut tac) = (Vec::new(), 0);
    while targets.len() < areas {
        tac += random.u16(1..5);
        let (first, has_cells) = (targets.len(), random.u8(..10) != 0);
        for index in first..first + random.usize(AREAS_PER_TRACKING_AREA) {
            let cell = has_cells
                .then_some(Eci(((FIRST_ENB + index / 3) << 8 | (index % 3)) as u32).into());
            targets.push((Target { tai: Tai::new(PLMN, Tac(tac)), cell }, first * POOLS / areas));
        }
    }
    targets
}

pub fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort();
    items.dedup();
    items
}

//! The broadcast counts of a stopped version, gathered from indications (L8).

use std::collections::BTreeMap;

use crate::codec::sabp::{Completed, CountInfo};
use crate::engine::common::Version;
use crate::mapping::LteRow;
use crate::model::{GlobalEnbId, Sai, Set, Target};

pub struct Counts {
    pub version: Version,
    /// The areas that held exactly this version. Any other's count is unknown (L5).
    areas: Set<Sai>,
    targets: BTreeMap<Target, Tally>,
    awaited: usize,
}

#[derive(Clone, Copy)]
struct Tally {
    is_awaited: bool,
    lowest: Option<u16>,
}

impl Counts {
    pub fn new(version: Version, areas: Set<Sai>, stopped: &Set<Target>) -> Self {
        let targets =
            stopped.iter().map(|&target| (target, Tally { is_awaited: true, lowest: None }));
        Self { version, areas, targets: targets.collect(), awaited: stopped.len() }
    }

    pub fn is_complete(&self) -> bool {
        self.awaited == 0
    }

    /// A reported 0 means that the cell does not know.
    pub fn report(&mut self, target: Target, count: u16) {
        let Some(tally) = self.targets.get_mut(&target) else { return };
        self.awaited -= usize::from(std::mem::take(&mut tally.is_awaited));
        tally.lowest = tally.lowest.into_iter().chain(Some(count).filter(|&count| count > 0)).min();
    }

    /// The cells of an eNB in the Empty Area List have nothing to report.
    pub fn report_empty(&mut self, enbs: &Set<GlobalEnbId>) {
        if !enbs.is_empty() {
            let is_empty = |t: &Target| {
                t.ecgi().is_some_and(|c| enbs.iter().any(|enb| enb.cells().contains(&c)))
            };
            self.give_up(&self.targets.keys().copied().filter(is_empty).collect::<Vec<_>>());
        }
    }

    /// No report will come from these targets.
    pub fn give_up(&mut self, targets: &[Target]) {
        targets.iter().for_each(|&target| self.report(target, 0));
    }

    pub fn of_area(&self, area: Sai, rows: &[LteRow]) -> Completed {
        let reported = rows.iter().filter_map(|row| self.targets.get(&row.target)?.lowest);
        match reported.min().filter(|_| self.areas.contains(&area)) {
            None => unknown(area),
            Some(u16::MAX) => Completed { area, count: u16::MAX, info: Some(CountInfo::Overflow) },
            Some(count) => Completed { area, count, info: None },
        }
    }
}

pub fn unknown(area: Sai) -> Completed {
    Completed { area, count: 0, info: Some(CountInfo::Unknown) }
}

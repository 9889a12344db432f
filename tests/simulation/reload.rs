//! What an operator changes in the mapping and the settings while warnings run.

use std::sync::Arc;

use cbgw::internals::engine::Event;
use fastrand::Rng;

use crate::features::Feature;
use crate::oracle::Verdict;
use crate::plan::{AREAS, CELLS, MMES, Mask, POOLS, Plan, RNCS, Row, Side, members};
use crate::trace::note;
use crate::world::World;

impl Plan {
    /// No side loses its last row.
    fn change(&mut self, rng: &mut Rng, side: Side) {
        // An RNC at the wrong address is noticed only if it has other service areas.
        let may_move = !self.features.has(Feature::Swapping);
        let rows = if side == Side::Umts { &mut self.umts } else { &mut self.lte };
        let (area, row) = (rng.usize(..AREAS), rng.usize(..rows.len()));
        match (rng.u8(..5), side) {
            (0, _) if rows.len() > 1 => drop(rows.remove(row)),
            (1, _) if rows.len() < 10 => rows.push(Row::pick(rng, area)),
            (0..=2, _) => rows[row] = Row::pick(rng, rows[row].area),
            (_, Side::Umts) if may_move => {
                // A service area does not become a 2G cell, nor the reverse. A 5G cell has one AMF.
                let (old, new) = (&mut self.rnc_of_area[rows[row].area], rng.usize(..RNCS));
                let is_alike = self.gsm.is_bsc(new) == self.gsm.is_bsc(*old);
                if is_alike && !self.nr.is_amf(new) && !self.nr.is_amf(*old) {
                    *old = new;
                }
            }
            (_, Side::Umts) => {}
            (3, _) => self.pool_of_tracking_area[rows[row].tracking_area] = rng.usize(..POOLS),
            _ => self.pool_of_mme[rng.usize(..MMES)] = rng.usize(..=POOLS).checked_sub(1),
        }
        self.mend(rng);
    }

    /// The mapping gains a row for one of the cells that warnings name.
    fn learn_cell(&mut self, rng: &mut Rng, named: Mask) {
        let cell = rng.choice(Vec::from_iter(members(named).filter(|&cell| cell < CELLS)));
        if let Some(cell) = cell.filter(|_| self.umts.len() < 10) {
            let area = rng.usize(..AREAS);
            let row = Row::pick(rng, area);
            self.umts.push(Row { tracking_area: cell / 2, cell: Some(cell), ..row });
        }
    }

    fn retag(&mut self, rng: &mut Rng, side: Side) {
        let rows = if side == Side::Umts { &mut self.umts } else { &mut self.lte };
        let cell = rows[rng.usize(..rows.len())].cell;
        rows.iter_mut().filter(|row| row.cell == cell).for_each(Row::retag);
    }
}

impl World {
    /// While the gateway is down, this changes the files that it will start with.
    pub fn reload(&mut self, kind: Feature, side: Side) -> Verdict {
        let has_unmapped =
            self.features.has(Feature::MixedNames) || self.features.has(Feature::Widening);
        let writes = if has_unmapped { self.oracle.writes(side) } else { Vec::new() };
        let named = writes.iter().fold(0, |cells, (_, scope)| cells | scope.cells().0);
        let (plan, rng) = (Arc::make_mut(&mut self.plan), &mut self.rng);
        if kind == Feature::Reload && named != 0 && rng.bool() {
            plan.learn_cell(rng, named);
        } else if kind == Feature::Reload {
            (0..rng.u8(1..=2)).for_each(|_| plan.change(rng, side));
        } else if kind == Feature::Retagging {
            plan.retag(rng, side);
        } else {
            let rnc = rng.choice(Vec::from_iter(members(plan.rncs()))).unwrap();
            let other = (rnc + rng.usize(1..RNCS)) % RNCS;
            match kind {
                Feature::Renumbering if rng.bool() => plan.id_of_rnc.swap(rnc, other),
                Feature::Renumbering => rng.shuffle(&mut plan.cell_of_area),
                Feature::Swapping => plan.host_of_rnc.swap(rnc, other),
                _ => plan.moves_of_host[rnc] += 1,
            }
        }
        self.load_plan()
    }

    /// The operator may notice the mistake, or leave it for the stops to find their way.
    pub fn correct_addresses(&mut self) -> Verdict {
        if self.plan.host_of_rnc.is_sorted() || self.rng.bool() {
            return Ok(());
        }
        Arc::make_mut(&mut self.plan).host_of_rnc.sort();
        self.oracle.disturbed(self.now);
        self.load_plan()
    }

    /// As in the daemon, the engine learns of the new settings before the links follow them.
    fn load_plan(&mut self) -> Verdict {
        note!(self, "reload: {}", self.plan);
        self.mapping = self.plan.mapping();
        self.oracle.reloaded(self.plan.clone(), self.gateway.is_some(), self.now);
        self.feed(Event::Reload { settings: self.plan.settings(), mapping: self.mapping.clone() })?;
        self.follow_settings()
    }
}

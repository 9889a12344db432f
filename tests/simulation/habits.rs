//! How real CBCs name their areas and follow up on their own writes.

use cbgw::internals::model::{MessageId, Serial};

use crate::ask::{Ask, Edition, Enb, List, Scope, Version, What, Write};
use crate::features::Feature;
use crate::oracle::{RECOVERY, Verdict};
use crate::plan::{AREAS, CELLS, Mask, NUMBERS, RNCS, Side, TRACKING_AREAS, mask, members};
use crate::trace::note;
use crate::world::World;

/// Two cells more than any mapping has.
const NAMED_CELLS: usize = CELLS + 2;

impl Scope {
    /// One scope for each area that the Warning Area List names, or else the List of TAIs.
    fn pieces(self) -> Vec<Self> {
        let singly = |mask: Mask| members(mask).map(|member| 1 << member);
        let with = |list| Self { list: Some(list), ..self };
        match (self.list, self.tracking_areas) {
            (Some(List::Cells { real, numbers }), _) => {
                let real = singly(real).map(|real| List::Cells { real, numbers: 0 });
                let numbers = singly(numbers).map(|numbers| List::Cells { real: 0, numbers });
                real.chain(numbers).map(with).collect()
            }
            (Some(List::TrackingAreas(all)), _) => {
                singly(all).map(List::TrackingAreas).map(with).collect()
            }
            (Some(List::ServiceAreas(all)), _) => {
                singly(all).map(List::ServiceAreas).map(with).collect()
            }
            (_, all) => singly(all.unwrap_or((1 << TRACKING_AREAS) - 1))
                .map(|one| Self { tracking_areas: Some(one), ..self })
                .collect(),
        }
    }
}

impl World {
    fn chance(&mut self, feature: Feature, one_in: u8) -> bool {
        self.features.has(feature) && self.rng.u8(..one_in) == 0
    }

    /// Sends a request, in the manner that the features give the CBC.
    pub fn send_by_habit(&mut self, mut ask: Ask) -> Verdict {
        if self.chance(Feature::BadRequests, 4) {
            self.send_bad_request(ask)?;
        }
        let mut is_recalled = false;
        if ask.side() == Side::Umts {
            is_recalled = self.recall_a_write(&mut ask)?;
            if !is_recalled {
                self.rename(&mut ask);
            }
        } else if self.chance(Feature::ShortPdus, 8) {
            self.send_too_long()?;
        }
        if !(self.chance(Feature::Pieces, 3) || is_recalled && self.rng.u8(..3) == 0) {
            return self.request(ask);
        }
        for scope in ask.scope.pieces() {
            self.request(Ask { scope, ..ask })?;
            let longest = if self.features.has(Feature::SlowLinks) { 1000 } else { 150 };
            let pause = self.millis(0, longest);
            self.pass(pause)?;
        }
        Ok(())
    }

    fn rename(&mut self, ask: &mut Ask) {
        if self.chance(Feature::MixedNames, 2) {
            ask.scope.list = Some(self.pick_cells());
        } else if self.chance(Feature::Widening, 2) {
            let tracking_areas = Some(self.rng.u32(1..1 << TRACKING_AREAS));
            ask.scope = Scope { tracking_areas, list: Some(self.pick_cells()), enb: None };
        }
        if matches!(ask.what, What::Write(_)) && self.chance(Feature::EnbId, 2) {
            ask.scope.enb = Some(self.pick_enb());
        }
    }

    fn pick_cells(&mut self) -> List {
        let rng = &mut self.rng;
        let real = (0..rng.u8(1..=3)).fold(0, |cells, _| cells | 1 << rng.usize(..NAMED_CELLS));
        let known = if rng.bool() { (1 << NUMBERS) - 1 } else { self.plan.numbers() };
        let has_virtual = self.features.has(Feature::VirtualCells) && rng.bool();
        let numbers = if has_virtual { rng.u32(..) & known } else { 0 };
        List::Cells { real: if numbers != 0 && rng.bool() { 0 } else { real }, numbers }
    }

    fn pick_enb(&mut self) -> Enb {
        let area = self.rng.choice(&self.plan.umts).unwrap().area;
        match self.rng.u8(..6) {
            0 | 1 => Enb::Real(self.rng.usize(..2)),
            2 => Enb::Virtual(self.rng.usize(..RNCS)),
            _ => Enb::Virtual(self.plan.number_of(area) / AREAS),
        }
    }

    /// May turn a request into a stop of what an earlier write named: all of it, more, or a piece.
    fn recall_a_write(&mut self, stop: &mut Ask) -> Result<bool, String> {
        use Feature::*;
        let recalls = [MixedNames, Widening, EnbId, Reloading, Renumbering];
        let tenths = if matches!(stop.what, What::Stop(_)) { 7 } else { 2 };
        if !recalls.into_iter().any(|own| self.features.has(own)) || self.rng.u8(..10) >= tenths {
            return Ok(false);
        }
        let Some((write, scope)) = self.rng.choice(self.oracle.writes(Side::Umts)) else {
            return Ok(false);
        };
        (stop.what, stop.scope) = (What::Stop(write.version), Scope { enb: None, ..scope });
        if self.rng.u8(..3) == 0 {
            stop.scope = self.rng.choice(stop.scope.pieces()).unwrap_or(stop.scope);
        }
        match self.rng.u8(..4) {
            0 | 1 if stop.scope.list.is_some() => stop.scope.tracking_areas = None,
            2 if stop.scope.tracking_areas.is_some() => stop.scope.list = None,
            _ => {}
        }
        // After a reload, even a stop of other cells may be the one that ends the warning (P6).
        if !self.oracle.has_reloaded() && self.chance(Clutter, 2) {
            self.send_clutter(write.version)?;
            // The stop that is easiest to forget is one that takes nothing under this mapping.
            let mapped = mask(self.plan.umts.iter().filter_map(|row| row.cell));
            let real = scope.cells().0 & !mapped;
            if real != 0 {
                let list = Some(List::Cells { real, numbers: 0 });
                stop.scope = Scope { list, ..Scope::default() };
            }
        }
        Ok(true)
    }

    /// TS 23.041 clause 9.1.3.5.2: the CBC reloads the cells that a PWS Restart Indication names.
    pub fn reload_cells(&mut self, numbers: Mask) -> Verdict {
        let enb = members(numbers).next().map(|number| Enb::Virtual(number / AREAS));
        let places = self.plan.places_of(self.plan.areas_numbered(numbers));
        for (write, scope) in self.oracle.running_in(places, self.now) {
            let tracking_areas = match scope.list {
                Some(List::TrackingAreas(listed)) => scope.tracking_areas.or(Some(listed)),
                _ => scope.tracking_areas,
            };
            let keeps_list = self.rng.u8(..4) == 0 || !self.features.has(Feature::VirtualCells);
            let list = if keeps_list { scope.list } else { Some(List::Cells { real: 0, numbers }) };
            let scope = Scope { tracking_areas, list, enb };
            self.request(Ask { cbc: 0, what: What::Write(write), scope })?;
        }
        Ok(())
    }

    /// Whatever went before, a warning that has nothing to do with it is taken everywhere.
    pub fn probe(&mut self, side: Side) -> Verdict {
        self.pass(RECOVERY)?;
        note!(self, "an unrelated warning follows");
        let version = Version(MessageId(4380), Serial(0x30));
        self.versions.push(version);
        self.editions += 1;
        let edition = Edition {
            number: self.editions,
            period: 5,
            count: 0,
            concurrent: true,
            is_rare: false,
        };
        let write = Write { version, edition, text: true, primary: false, replaces: None };
        let list = (side == Side::Lte).then_some(List::ServiceAreas((1 << AREAS) - 1));
        let scope = Scope { list, ..Scope::default() };
        self.request(Ask { cbc: 2 * side as usize, what: What::Write(write), scope })?;
        self.settle()
    }
}

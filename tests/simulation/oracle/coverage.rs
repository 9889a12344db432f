//! P9: once all is quiet, what the operator is shown agrees with the air.

use cbgw::internals::engine::{AreaState, Engine, WarningStatus};
use cbgw::internals::model::{Area, Direction};
use cbgw::internals::sim::Broadcast;

use super::{Holding, Oracle, Verdict, ensure};
use crate::ask::Version;
use crate::gsm::{cgi, side_of_cell, side_of_node};
use crate::n50::in_lte;
use crate::plan::{
    AREAS, CELLS, Mask, RNCS, Side, cell_number, mask, members, sai, tai, umts_place,
};

impl Oracle {
    /// It looks at the texts that run until stopped. Of the others, a copy may have run its course.
    pub fn check_coverage(&self, engine: &Engine, on_air: &[(Side, usize, &Broadcast)]) -> Verdict {
        let sides = |direction| match direction {
            Direction::ToUmts => &[Side::Umts][..],
            Direction::ToLte => &[Side::Lte],
            Direction::ToGsm | Direction::ToNr => &[Side::Umts, Side::Lte],
        };
        let warnings = engine.warnings();
        let listed = warnings
            .iter()
            .flat_map(|own| sides(own.direction).iter().map(move |&side| (own, side)));
        for (warning, side) in listed {
            let WarningStatus { direction, message_id, serial, .. } = *warning;
            let version = Version(message_id, serial);
            // L3: a cell has one ETWS warning. A tracking area stays confirmed if another has taken one
            // of its cells, and so does a cell that another has taken through a second pool.
            let is_rival = |copy: &Broadcast| {
                matches!(direction, Direction::ToLte | Direction::ToNr)
                    && message_id.is_etws()
                    && copy.message_id.is_etws()
            };
            let copies = on_air.iter().filter(|(own, _, copy)| {
                *own == side && (copy.is(message_id, serial) || is_rival(copy))
            });
            let has_it = mask(copies.map(|&(_, place, _)| place)) | self.orphans(side, version);
            for group in engine.areas(direction, message_id, serial) {
                let is_confirmed = group.state == AreaState::Confirmed;
                ensure!(
                    is_confirmed == group.reason.is_empty(),
                    "P9: {version} has no cause of its own in {group:?}"
                );
                let is_of_side = |area: &Area| match area {
                    Area::Service(area) => {
                        area.gsm_cell().is_none_or(|own| side_of_cell(own) == side)
                    }
                    Area::Target(target) => {
                        in_lte(*target).is_none_or(|(node, _)| side_of_node(node) == side)
                    }
                    _ => true,
                };
                for area in group
                    .areas
                    .iter()
                    .filter(is_of_side)
                    .filter(|_| is_confirmed && self.is_endless(side, version))
                {
                    ensure!(
                        broadcasts(side, area, has_it),
                        "P9: {version} is shown as confirmed in {area}, which is silent"
                    );
                }
            }
        }
        self.holdings.iter().try_for_each(|held| self.check_listed(engine, held))
    }

    /// No place that surely wants an endless text is left out. So one that is silent has a cause.
    fn check_listed(&self, engine: &Engine, held: &Holding) -> Verdict {
        let (side, version) = (held.side, held.write.version);
        if !self.is_endless(side, version) {
            return Ok(());
        }
        let direction = if side == Side::Umts { Direction::ToUmts } else { Direction::ToLte };
        let mut groups = engine.areas(direction, version.0, version.1);
        for direction in [Direction::ToGsm, Direction::ToNr] {
            groups.extend(engine.areas(direction, version.0, version.1));
        }
        groups.retain(|group| group.state != AreaState::Stopping);
        let areas = groups.iter().flat_map(|group| group.areas.iter());
        let listed = areas.fold(0, |listed, area| listed | places(side, area));
        // U10, L3: the area then shows the newer warning.
        let displaced = self.holdings.iter().map(|newer| self.displaced(held, newer));
        let due = displaced.fold(held.places.sure, |due, displaced| due & !displaced);
        ensure!(
            due & !listed == 0,
            "P9: {version} is wanted in {side:?} {:?}, and is not shown there",
            Vec::from_iter(members(due & !listed))
        );
        Ok(())
    }

    fn is_endless(&self, side: Side, version: Version) -> bool {
        let mut own =
            self.holdings.iter().filter(|held| (held.side, held.write.version) == (side, version));
        own.all(|held| held.write.text && held.write.edition.count == 0)
    }
}

/// A service area may broadcast at any RNC, since a reload may have given its own another address.
fn broadcasts(side: Side, area: Area, on_air: Mask) -> bool {
    match (side, places(side, area)) {
        (_, 0) => false,
        (Side::Umts, any) => any & on_air != 0,
        (Side::Lte, all) => all & !on_air == 0,
    }
}

/// The places that an area in a listing may stand for. A name that the mapping lacks has none.
fn places(side: Side, area: Area) -> Mask {
    match (side, area) {
        (Side::Umts, Area::Service(area)) => {
            let own =
                (0..AREAS).filter(|&own| [sai(side, own), cgi(side, own).into()].contains(&area));
            mask(own.flat_map(|own| (0..RNCS).map(move |rnc| umts_place(rnc, own))))
        }
        (Side::Lte, Area::Service(area)) => {
            mask((0..CELLS).filter(|&own| area == cgi(side, own).into()))
        }
        (_, Area::Target(target)) if let Some((node, target)) = in_lte(target) => match side {
            _ if side != side_of_node(node) => 0,
            Side::Umts => {
                let own = (0..AREAS).filter(|&own| tai(own) == target.tai);
                mask(own.map(|own| umts_place(node, own)))
            }
            Side::Lte => places(side, Area::Target(target)),
        },
        (Side::Lte, Area::Target(target)) => {
            let whole = || mask((0..CELLS).filter(|cell| tai(cell / 2) == target.tai));
            target.ecgi().map_or_else(whole, |cell| 1 << cell_number(cell))
        }
        _ => 0,
    }
}

//! P9: once all is quiet, what the operator is shown agrees with the air.

use cbgw::internals::engine::{AreaState, Engine, WarningStatus};
use cbgw::internals::model::{Area, Direction};
use cbgw::internals::sim::Broadcast;

use super::{Oracle, Verdict, ensure};
use crate::ask::Version;
use crate::plan::{AREAS, CELLS, Mask, Side, cell_number, mask, members, tai};

impl Oracle {
    /// It looks at the texts that run until stopped. Of the others, a copy may have run its course.
    pub fn check_coverage(&self, engine: &Engine, on_air: &[(Side, usize, &Broadcast)]) -> Verdict {
        for warning in engine.warnings() {
            let WarningStatus { direction, message_id, serial, .. } = warning;
            let side = if direction == Direction::ToUmts { Side::Umts } else { Side::Lte };
            let version = Version(message_id, serial);
            // L3: a cell has one ETWS warning. A tracking area stays confirmed if another has taken one
            // of its cells, and so does a cell that another has taken through a second pool.
            let is_rival = |copy: &Broadcast| {
                side == Side::Lte && message_id.is_etws() && copy.message_id.is_etws()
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
                for area in
                    group.areas.iter().filter(|_| is_confirmed && self.is_endless(side, version))
                {
                    ensure!(
                        self.broadcasts(area, has_it),
                        "P9: {version} is shown as confirmed in {area}, which is silent"
                    );
                }
            }
        }
        Ok(())
    }

    fn is_endless(&self, side: Side, version: Version) -> bool {
        let mut own =
            self.holdings.iter().filter(|held| (held.side, held.write.version) == (side, version));
        own.all(|held| held.write.text && held.write.edition.count == 0)
    }

    /// A service area may broadcast at any RNC, since a reload may have given its own another address.
    fn broadcasts(&self, area: Area, places: Mask) -> bool {
        match area {
            Area::Service(area) => {
                members(places).any(|place| place % AREAS == usize::from(area.sac().0))
            }
            Area::Target(target) => {
                let whole = || mask((0..CELLS).filter(|cell| tai(cell / 2) == target.tai));
                target.ecgi().map_or_else(whole, |cell| 1 << cell_number(cell)) & !places == 0
            }
            Area::Cell(_) | Area::Emergency(_) => false,
        }
    }
}

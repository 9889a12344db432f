//! What the CBCs ask for. They draw on few versions and areas, so that their requests collide.

use cbgw::internals::model::{MessageId, Serial};

use crate::ask::{Ask, Edition, List, Scope, Version, What, Write};
use crate::features::Feature;
use crate::oracle::Verdict;
use crate::plan::{AREAS, CELLS, LIMITED_ID, Mask, Side, TRACKING_AREAS};
use crate::world::World;

/// Two updates of one reference, and another reference.
const SERIALS: [u16; 4] = [0x10, 0x10, 0x11, 0x20];

impl World {
    pub fn pick_request(&mut self, side: Side) -> Verdict {
        let cbc = 2 * side as usize + usize::from(self.rng.u8(..5) == 0);
        let version = self.pick_version();
        let what = match self.rng.u8(..20) {
            0..=4 => What::Stop(version),
            5 | 6 if self.features.has(Feature::StopAll) => What::StopAll,
            7 if self.features.has(Feature::Operator) => return self.withdraw(version),
            8 if side == Side::Lte => What::Query(version),
            _ => What::Write(self.pick_write(side, version)),
        };
        let ask = Ask { cbc, what, scope: self.pick_scope(side) };
        self.send_by_habit(ask)
    }

    fn pick_version(&mut self) -> Version {
        if let Some(&known) = self.rng.choice(&self.versions).filter(|_| self.rng.bool()) {
            return known;
        }
        let is_etws = self.features.has(Feature::Etws) && self.rng.u8(..4) > 0;
        let is_public = !self.features.has(Feature::Quota) || self.rng.bool();
        let first = match (is_public, is_etws) {
            (false, _) => 50,
            (true, true) => 4352,
            (true, false) => LIMITED_ID,
        };
        let id = first + u16::from(self.rng.u8(..4) == 0);
        let version = Version(MessageId(id), Serial(self.rng.choice(SERIALS).unwrap()));
        if !self.versions.contains(&version) {
            self.versions.push(version);
        }
        version
    }

    fn pick_write(&mut self, side: Side, version: Version) -> Write {
        let edition = self.oracle.edition_in_use(side, version);
        let edition = edition.unwrap_or_else(|| self.pick_edition(side, version));
        let (text, primary) = match self.rng.u8(..3) {
            0 if version.0.is_etws() => (false, true),
            1 if version.0.is_etws() => (true, true),
            _ => (true, false),
        };
        let same_id = self.versions.iter().filter(|other| other.0 == version.0);
        let old = self.rng.choice(same_id.collect::<Vec<_>>()).map(|old| old.1);
        let replaces = old.filter(|_| side == Side::Lte && self.rng.u8(..3) == 0);
        Write { version, edition, text, primary, replaces }
    }

    fn pick_edition(&mut self, side: Side, version: Version) -> Edition {
        let is_exclusive = match version.0.is_etws() {
            true => !self.features.has(Feature::ConcurrentEtws) || self.rng.bool(),
            false => self.features.has(Feature::Exclusive) && self.rng.bool(),
        };
        let count: u16 = match self.features.has(Feature::Finite) && self.rng.bool() {
            true => self.rng.choice([1, 2, 5, 20]).unwrap(),
            // Without the Concurrent indicator, SBc-AP cannot say "until stopped".
            false if side == Side::Umts && is_exclusive => 10_000,
            false => 0,
        };
        self.editions += 1;
        let period = self.rng.choice([2, 5]).unwrap();
        let is_rare = self.features.has(Feature::RareIes) && self.rng.bool();
        let (period, count) = match (count, side) {
            _ if !is_rare => (period, count),
            (1, _) => (1, 1),
            (_, Side::Umts) => (4096, count.next_multiple_of(2)),
            (_, Side::Lte) => (4095, count),
        };
        Edition { number: self.editions, period, count, concurrent: !is_exclusive, is_rare }
    }

    fn pick_scope(&mut self, side: Side) -> Scope {
        let numbers =
            if self.features.has(Feature::VirtualCells) { self.plan.numbers() } else { 0 };
        let mut some = |count: usize| -> Mask { self.rng.u32(1..1 << count) };
        let (areas, bound, listed) = (some(AREAS), some(TRACKING_AREAS), some(TRACKING_AREAS));
        let (real, chosen) = (some(CELLS), some(16) & numbers);
        if side == Side::Lte {
            let areas = if self.rng.u8(..3) == 0 { (1 << AREAS) - 1 } else { areas };
            return Scope { list: Some(List::ServiceAreas(areas)), ..Scope::default() };
        }
        let list = match self.rng.u8(..9) {
            0 | 1 => Some(List::TrackingAreas(listed)),
            2 => Some(List::Cells { real, numbers: 0 }),
            3 if chosen != 0 => Some(List::Cells { real: 0, numbers: chosen }),
            4 => Some(List::EmergencyArea),
            _ => None,
        };
        Scope { tracking_areas: self.rng.bool().then_some(bound), list, enb: None }
    }
}

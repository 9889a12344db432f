//! What is different about 5G, beside that its cells follow the rules of LTE cells (N1, N2).

use cbgw::internals::codec::sbcap::WriteRequest;

use super::{Holding, Oracle, Verdict, ensure};
use crate::ask::{Version, What};
use crate::plan::{AREAS, Mask, RNCS, Side};

/// The places of these cells, as an MME or an AMF numbers them.
pub fn places_at(node: usize, cells: Mask) -> Mask {
    if node < RNCS { (cells & ((1 << AREAS) - 1)) << (node * AREAS) } else { cells }
}

impl Holding {
    /// The count that goes with [`Self::asked_period`].
    pub(super) fn asked_count(&self) -> u16 {
        let edition = self.write.edition;
        if edition.period == 4096 { edition.count / 2 } else { edition.count }
    }
}

impl Oracle {
    /// N2: the coordinates are those of a write of this version, and of this text if there is one.
    pub(super) fn check_coordinates(&self, side: Side, sent: &WriteRequest) -> Verdict {
        let version = Version(sent.message_id, sent.serial);
        let is_source = self.requests().any(|(_, request)| {
            let What::Write(own) = request.ask.what else { return false };
            let coordinates = own.edition.coordinates().filter(|_| side == Side::Umts);
            (request.ask.side(), own.version) == (side, version)
                && sent.content.as_ref().is_none_or(|text| *text == own.edition.content().octets)
                && sent.coordinates == coordinates
        });
        ensure!(is_source, "N2: {version} has the coordinates {:?}", sent.coordinates);
        Ok(())
    }

    /// Where a newer warning may take the place of this one. U12 leaves open whether the same ETWS
    /// warning again goes before one that has taken its place in a 5G cell meanwhile.
    pub(super) fn displaced(&self, held: &Holding, newer: &Holding) -> Mask {
        let first = self.requests().find(|(_, request)| {
            matches!(request.ask.what, What::Write(own) if own.edition == held.write.edition)
        });
        let first = Holding { index: first.map_or(held.index, |(index, _)| index), ..*held };
        let is_rival = held.side == Side::Umts
            && newer.write.version.reference() != held.write.version.reference();
        let as_first = if is_rival { newer.displaces(&first, &self.plan) } else { 0 };
        newer.displaces(held, &self.plan) | as_first
    }

    /// L7: the 5G cells for which an AMF may accept a write that puts nothing on air. They have
    /// failed, or they have the version already and ignore it.
    pub(super) fn vouched_in_5g(&self, version: Version) -> Mask {
        let side = Side::Umts;
        let has_it = self.air.has_reached(side, version, true) | self.orphans(side, version);
        (self.air.failed_cells[side as usize] | has_it) & self.plan.nr.places(side)
    }
}

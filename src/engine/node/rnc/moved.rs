//! Stops that are owed at an address which an RNC had before a reload (U18).

use super::Rncs;
use super::slot::Slot;
use crate::codec::sabp::Cause;
use crate::engine::base::Context;
use crate::engine::core::Outage;
use crate::engine::node::shared::LedgerId;
use crate::engine::settings::RncSettings;
use crate::model::{PeerName, Sai, Set};

/// The former address of an RNC retires under the RNC's name, this sign and the address.
const AT: char = '@';

/// Whether an answer shows that the RNC serves the area. Then no RNC at another address does.
pub fn shows_ownership(result: Result<(), Option<Cause>>) -> bool {
    matches!(result, Ok(()) | Err(Some(Cause::MESSAGE_NOT_IDENTIFIED)))
}

impl Rncs {
    /// U18: gives the stops that the RNC's present address cannot see to to its former one.
    pub(super) fn pass_on_stranded(&mut self, cx: &mut Context, id: &LedgerId<Slot>) {
        let Some(rnc) = self.rncs.get(&id.1).filter(|rnc| rnc.may_have_moved()) else { return };
        let is_unreachable = rnc.is_out(Outage::Lasting);
        let due = self
            .ledgers
            .touch(id)
            .due()
            .map(|(slot, areas)| (slot.stranded(is_unreachable), areas.clone()));
        for (stranded, areas) in Vec::from_iter(due.filter(|(stranded, _)| !stranded.is_empty())) {
            for (address, copy) in &stranded {
                let former = (id.0, self.rnc_at(cx, &id.1, address));
                self.ledgers
                    .touch(&former)
                    .update(cx, &areas, |slot| slot.take_over_stop(copy.version));
            }
            self.ledgers.touch(id).amend(cx, &areas, |slot| slot.forget_former(&stranded));
        }
    }

    /// The name of the RNC at an address that `name` had before. If none has it now, a retiring one
    /// is made for it.
    fn rnc_at(&mut self, cx: &mut Context, name: &PeerName, address: &str) -> PeerName {
        if let Some((name, _)) = self.rncs.iter().find(|(_, rnc)| rnc.endpoint() == address) {
            return name.clone();
        }
        let max_areas =
            cx.settings.rncs.iter().find(|rnc| rnc.name == *name).map_or(1000, |rnc| rnc.max_areas);
        let name: PeerName = format!("{name}{AT}{address}").into();
        self.add_retiring(
            cx,
            RncSettings { name: name.clone(), max_areas, endpoint: address.into() },
        );
        name
    }

    /// The RNC serves these areas at its present address, so its former ones owe nothing there.
    pub(super) fn release_former_addresses(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        areas: &Set<Sai>,
    ) {
        if !self.rncs.get(name).is_some_and(|rnc| rnc.may_have_moved()) {
            return;
        }
        let is_former =
            |other: &&PeerName| other.split_once(AT).is_some_and(|(own, _)| own == &**name);
        for former in Vec::from_iter(self.rncs.keys().filter(is_former).cloned()) {
            for id in self.ledgers.of_node(&former, ..) {
                self.ledgers.touch(&id).amend(cx, areas, |slot| *slot = Slot::default());
            }
        }
    }

    /// A reload has given a former address to an RNC again, and with it the stops that are owed there.
    pub(super) fn reclaim_address(&mut self, cx: &mut Context, new: &RncSettings) {
        let retiring = self
            .rncs
            .iter()
            .filter(|(name, rnc)| name.contains(AT) && rnc.endpoint() == new.endpoint);
        for former in Vec::from_iter(retiring.map(|(name, _)| name.clone())) {
            for id in self.ledgers.of_node(&former, ..) {
                let groups = self.ledgers.touch(&id).slots().groups();
                let owed =
                    Vec::from_iter(groups.map(|(slot, areas)| (slot.possible(), areas.clone())));
                for (copies, areas) in owed {
                    let take_over = |slot: &mut Slot| {
                        copies.iter().flatten().for_each(|copy| slot.take_over_stop(copy.version))
                    };
                    self.ledgers.touch(&(id.0, new.name.clone())).update(cx, &areas, take_over);
                }
            }
            self.remove_rnc(cx, &former);
        }
    }
}

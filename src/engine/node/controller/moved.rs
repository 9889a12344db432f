//! Stops that are owed at an address which a controller had before a reload (U18).

use super::{Controllers, Dialect, Slot};
use crate::engine::base::Context;
use crate::engine::core::Outage;
use crate::engine::node::shared::{LedgerId, former_name, node_of_former};
use crate::engine::settings::RncSettings;
use crate::model::{PeerName, Sai, Set};

impl<D: Dialect> Controllers<D> {
    /// U18: gives the stops that the controller's present address cannot see to to its former one.
    pub fn pass_on_stranded(&mut self, cx: &mut Context, id: &LedgerId<D::Slot>) {
        let Some(node) = self.nodes.get(&id.1).filter(|node| node.may_have_moved()) else { return };
        let is_unreachable = node.is_out(Outage::Lasting);
        let due = self
            .ledgers
            .touch(id)
            .due()
            .map(|(slot, areas)| (slot.stranded(is_unreachable), areas.clone()));
        for (stranded, areas) in Vec::from_iter(due.filter(|(stranded, _)| !stranded.is_empty())) {
            for (address, copy) in &stranded {
                let former = (id.0, self.node_at(cx, &id.1, address));
                self.ledgers.touch(&former).update(cx, &areas, |slot| slot.take_over_stop(*copy));
            }
            self.ledgers.touch(id).amend(cx, &areas, |slot| slot.former_mut().forget(&stranded));
        }
    }

    /// The name of the controller at an address that `name` had before. If none has it now, a retiring one
    /// is made for it.
    fn node_at(&mut self, cx: &mut Context, name: &PeerName, address: &str) -> PeerName {
        if let Some((name, _)) = self.nodes.iter().find(|(_, node)| node.endpoint() == address) {
            return name.clone();
        }
        let max_areas = self.nodes.get(name).map_or(1000, |node| node.settings().max_areas);
        let name = former_name(name, address);
        self.add_retiring(
            cx,
            RncSettings { name: name.clone(), max_areas, endpoint: address.into() },
        );
        name
    }

    /// The controller serves these areas at its present address, so its former ones owe nothing there.
    pub fn release_former_addresses(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        areas: &Set<Sai>,
    ) {
        if !self.nodes.get(name).is_some_and(|node| node.may_have_moved()) {
            return;
        }
        let is_former = |other: &&PeerName| node_of_former(other) == Some(name);
        for former in Vec::from_iter(self.nodes.keys().filter(is_former).cloned()) {
            for id in self.ledgers.of_node(&former, ..) {
                self.ledgers.touch(&id).amend(cx, areas, |slot| *slot = D::Slot::default());
            }
        }
    }

    /// A reload has given a controller an address at which stops are owed: a former address, or that
    /// of a controller that `is_removed`. It takes them over, since a node may allow only one link.
    pub fn reclaim_address(
        &mut self,
        cx: &mut Context,
        new: &RncSettings,
        is_removed: impl Fn(&PeerName) -> bool,
    ) {
        let retiring = self.nodes.iter().filter(|(name, node)| {
            (node_of_former(name).is_some() || is_removed(name)) && node.endpoint() == new.endpoint
        });
        for former in Vec::from_iter(retiring.map(|(name, _)| name.clone())) {
            for id in self.ledgers.of_node(&former, ..) {
                let groups = self.ledgers.touch(&id).slots().groups();
                let owed =
                    Vec::from_iter(groups.map(|(slot, areas)| (slot.clone(), areas.clone())));
                for (theirs, areas) in owed {
                    let take_over = |slot: &mut D::Slot| {
                        theirs.copies().into_iter().for_each(|copy| slot.take_over_stop(copy));
                        slot.former_mut().absorb(theirs.former().clone());
                    };
                    self.ledgers.touch(&(id.0, new.name.clone())).update(cx, &areas, take_over);
                }
            }
            let resets = self
                .nodes
                .get(&former)
                .map(|node| node.enquiries.owed_resets())
                .unwrap_or_default();
            self.nodes.entry(new.name.clone()).and_modify(|node| {
                node.enquiries.owe_reset(&resets);
                node.note_moved();
            });
            self.remove_node(cx, &former);
        }
    }
}

//! This direction's records. See [`crate::engine::saved`] for what may change in them.

use serde::{Deserialize, Serialize};

use super::hold::Hold;
use super::pool::{Mme, Pool};
use super::slot::{Air, Broadcast, Slot, Step, Straggler};
use super::{Order, ToLte, key};
use crate::engine::MmeSettings;
use crate::engine::common::{
    Context, Key, LedgerId, Names, NodeId, OrderId, Part, Spread, Warning,
};
use crate::model::{PeerName, Reference, Sai, Serial, Set, Target};

#[derive(Serialize, Deserialize)]
pub enum Saved {
    Order {
        id: OrderId,
        warning: Warning,
        hold: Hold,
    },
    Ledger {
        reference: Reference,
        pool: PeerName,
        slots: Vec<(Serial, SavedSlot, Set<Target>)>,
    },
    Pool {
        name: PeerName,
        mmes: Vec<MmeSettings>,
    },
    /// The areas that the CBCs were told have failed.
    Failures(Set<Sai>),
}

#[derive(Serialize, Deserialize)]
pub struct SavedSlot {
    air: Air,
    copy: Broadcast,
    paged: bool,
    stopped: bool,
    sheltered: bool,
    suspects: Vec<PeerName>,
}

impl SavedSlot {
    pub fn into_slot(self, names: &mut Names) -> Slot {
        let Self { air, copy, paged, stopped, sheltered, suspects } = self;
        let suspects = suspects.iter().map(|name| names.id(name)).collect();
        Slot {
            air,
            copy,
            paged,
            stopped,
            sheltered,
            suspects,
            is_restored: true,
            ..Slot::default()
        }
    }
}

impl ToLte {
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        let orders = self.orders.iter().map(|(id, _)| Part::Order(id));
        let ledgers = self.ledgers.iter().map(|(id, _)| Part::Ledger(id));
        let pools = self.pools.keys().copied().map(Part::Node);
        orders.chain(ledgers).chain(pools).map(key).chain([Key::LteFailures])
    }

    pub fn saved(&self, cx: &Context, part: Part) -> Option<Saved> {
        match part {
            Part::Order(id) => self.orders.get(id).map(|order| Saved::Order {
                id,
                warning: order.warning.clone(),
                hold: order.hold.clone(),
            }),
            Part::Ledger(id) => self.saved_ledger(cx, id),
            Part::Node(node) => {
                let mmes = self.pools.get(&node)?.all().filter_map(|mme| self.mmes.get(&mme));
                let mmes = mmes.map(|mme| mme.settings.clone()).collect();
                Some(Saved::Pool { name: cx.names.name(node).clone(), mmes })
            }
        }
    }

    pub fn saved_failures(&self) -> Option<Saved> {
        Some(self.health.reported.clone()).filter(|areas| !areas.is_empty()).map(Saved::Failures)
    }

    fn saved_ledger(&self, cx: &Context, id: LedgerId) -> Option<Saved> {
        let groups = self.ledgers.get(id)?.groups();
        let slots = groups
            .map(|(serial, slot, t)| (serial, self.saved_slot(cx, id.1, slot), t.clone()))
            .collect();
        Some(Saved::Ledger { reference: id.0, pool: cx.names.name(id.1).clone(), slots })
    }

    /// A target that lacks what is wanted is saved as in doubt at every MME. So the record holds
    /// whatever is sent before the next commit, and no retry or fail-over has to wait for the disk.
    fn saved_slot(&self, cx: &Context, pool: NodeId, slot: &Slot) -> SavedSlot {
        let (mut slot, gap) = (slot.clone(), slot.gap(&self.orders, cx));
        if let Some(Step::Write(write)) = gap {
            slot.expect(write.broadcast(&self.orders, cx.now));
        }
        if slot.attempt.is_flying() || slot.wanted.is_some() && gap.is_some() {
            slot.air = Air::Doubt;
            slot.suspects = self.pools.get(&pool).into_iter().flat_map(Pool::all).collect();
        }
        let suspects = slot.suspects.iter().map(|&mme| cx.names.name(mme).clone()).collect();
        SavedSlot {
            air: slot.air,
            copy: slot.copy,
            paged: slot.paged,
            // A Stop pages again, which a straggler is too unlikely to be worth.
            stopped: slot.stopped || slot.straggler != Straggler::None && !slot.paged,
            sheltered: slot.sheltered,
            suspects,
        }
    }

    /// What is wanted, and which MMEs are members, comes back with the next `configure`.
    pub fn restore(&mut self, cx: &mut Context, saved: Saved, stale: bool) {
        match saved {
            Saved::Order { id, mut warning, hold } => {
                warning.go_stale(cx, key(Part::Order(id)), stale);
                self.insert_order(cx, id, Order { warning, hold, areas: Spread::default() });
            }
            Saved::Ledger { reference, pool, slots } => {
                // Also one with no slots, so that its record is deleted when it is settled.
                let ledger = self.ledgers.touch((reference, cx.names.id(&pool)));
                for (serial, saved, targets) in slots {
                    let restored = saved.into_slot(&mut cx.names);
                    ledger.update(serial, &targets, |slot| *slot = restored.clone());
                }
            }
            Saved::Pool { name, mmes } => {
                let former = mmes.iter().map(|mme| cx.names.id(&mme.name)).collect();
                for settings in mmes {
                    // What was out to it when the gateway stopped is not recorded.
                    let mme = self
                        .mmes
                        .entry(cx.names.id(&settings.name))
                        .insert_entry(Mme::new(settings));
                    mme.into_mut().may_undo_late = true;
                }
                self.pools.insert(cx.names.id(&name), Pool { former, ..Pool::default() });
            }
            Saved::Failures(areas) => self.health.reported = areas,
        }
    }
}

//! This direction's records. See [`crate::engine::saved`] for what may change in them.

use serde::{Deserialize, Serialize};

use super::hold::Hold;
use super::reset::Reset;
use super::rnc::Rnc;
use super::slot::{Air, Slot};
use super::{Order, ToUmts, key};
use crate::engine::RncSettings;
use crate::engine::common::{Context, Key, LedgerId, OrderId, Part, Spread, Warning};
use crate::model::{PeerName, Reference, Sai, Serial, Set};

#[derive(Serialize, Deserialize)]
pub enum Saved {
    Order { id: OrderId, warning: Warning, hold: Hold },
    Ledger { reference: Reference, rnc: PeerName, slots: Vec<(SavedSlot, Set<Sai>)> },
    Rnc { settings: RncSettings, reported_down: bool, failed: Set<Sai>, resets: Set<Sai> },
}

#[derive(Serialize, Deserialize)]
pub struct SavedSlot {
    air: Air,
    paged: Option<Serial>,
    stopped: bool,
}

impl SavedSlot {
    pub fn into_slot(self) -> Slot {
        let Self { air, paged, stopped } = self;
        Slot { air, paged, stopped, ..Slot::default() }
    }
}

impl ToUmts {
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        let orders = self.orders.iter().map(|(id, _)| Part::Order(id));
        let ledgers = self.ledgers.iter().map(|(id, _)| Part::Ledger(id));
        orders.chain(ledgers).chain(self.rncs.keys().copied().map(Part::Node)).map(key)
    }

    pub fn saved(&self, cx: &Context, part: Part) -> Option<Saved> {
        match part {
            Part::Order(id) => self.orders.get(id).map(|order| Saved::Order {
                id,
                warning: order.warning.clone(),
                hold: order.hold.clone(),
            }),
            Part::Ledger(id) => self.saved_ledger(cx, id),
            Part::Node(node) => self.rncs.get(&node).map(|rnc| Saved::Rnc {
                settings: rnc.settings.clone(),
                reported_down: rnc.reported_down,
                failed: rnc.failed.clone(),
                resets: rnc.resets.select(|_| true),
            }),
        }
    }

    /// An area that lacks what is wanted is saved as in doubt. So the record holds whatever is
    /// sent to it before the next commit, and no retry or further part has to wait for the disk.
    fn saved_ledger(&self, cx: &Context, id: LedgerId) -> Option<Saved> {
        let ledger = self.ledgers.get(id)?;
        let save = |slot: &Slot| {
            let lacking = slot.wanted.filter(|&wanted| slot.lacks(wanted, &self.orders, cx));
            let flying = ledger.flight.as_ref().filter(|_| slot.attempt.is_flying());
            // What is on its way comes first: P7 must not take it for the version that is wanted.
            let sent =
                flying.and_then(|f| f.step.changes()).or(lacking.map(|wanted| wanted.serial));
            let air = sent.map_or(slot.air, |serial| slot.air.in_doubt(serial));
            SavedSlot { air, paged: slot.paged, stopped: slot.stopped }
        };
        let slots =
            ledger.slots.groups().map(|(slot, areas)| (save(slot), areas.clone())).collect();
        Some(Saved::Ledger { reference: id.0, rnc: cx.names.name(id.1).clone(), slots })
    }

    /// What is wanted comes back with the next `remap`.
    pub fn restore(&mut self, cx: &mut Context, saved: Saved, stale: bool) {
        match saved {
            Saved::Order { id, mut warning, hold } => {
                warning.go_stale(cx, key(Part::Order(id)), stale);
                self.insert_order(cx, id, Order { warning, hold, areas: Spread::default() });
            }
            Saved::Ledger { reference, rnc, slots } => {
                let restore = |(saved, areas): (SavedSlot, _)| {
                    let slot @ Slot { air, .. } = saved.into_slot();
                    let air =
                        air.serial().filter(|_| stale).map_or(air, |serial| air.in_doubt(serial));
                    (Slot { air, ..slot }, areas)
                };
                let id = (reference, cx.names.id(&rnc));
                self.ledgers.touch(id).slots = slots.into_iter().map(restore).collect();
                if stale {
                    cx.save_first(key(Part::Ledger(id)));
                }
            }
            Saved::Rnc { settings, reported_down, failed, resets } => {
                let node = cx.names.id(&settings.name);
                let mut rnc = Rnc::new(settings);
                (rnc.reported_down, rnc.failed) = (reported_down, failed);
                rnc.resets.update(&resets, |reset| *reset = Reset::Due);
                self.rncs.insert(node, rnc);
            }
        }
    }
}

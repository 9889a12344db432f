//! The controllers' records.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::peer::{Controller, StoredController};
use super::{Controllers, Dialect, Slot};
use crate::engine::base::{Budget, Context, Owner, Urgency, encode};
use crate::engine::node::shared::{Legacy, StoredPage, decode_all};
use crate::model::{PeerName, Sai, Set};

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Stored<S: Slot> {
    Node(StoredController),
    Page(StoredPage<S>),
    /// Never in the store: what a ledger of the first format says, on its way from the migration.
    Legacy(PeerName, Vec<(Legacy, Set<Sai>)>),
}

impl<D: Dialect> Controllers<D> {
    pub fn save_records(&mut self, cx: &mut Context, budget: &mut Budget) -> bool {
        while !budget.is_spent()
            && let Some(name) = self.unsaved.pop_first()
        {
            let key = format!("{}/node/{name}", D::WORDS.records);
            budget.spend(0);
            match self.nodes.get(&name) {
                Some(node) => {
                    _ = cx.journal.put(
                        key,
                        encode(Owner::Node(D::DIRECTION), &Stored::<D::Slot>::Node(node.stored())),
                    )
                }
                None => cx.journal.delete(key, Vec::new()),
            }
        }
        self.unsaved.is_empty()
            && self.ledgers.save(cx, budget, (D::DIRECTION, D::WORDS.records), Stored::Page)
    }

    pub fn restore_records(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize {
        let ((records, unreadable), now, mut pages) =
            (decode_all::<Stored<D::Slot>>(records), cx.now(), Vec::new());
        for record in records {
            match record {
                Stored::Node(node) => {
                    _ = self
                        .nodes
                        .insert(node.settings.name.clone(), Controller::restored(node, now))
                }
                Stored::Page(page) => pages.push(page),
                Stored::Legacy(..) => {}
            }
        }
        self.ledgers.restore(cx, pages, |slot| slot.after_crash(now), |slot| slot.describe(now));
        unreadable
    }

    pub fn inherit_records(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize {
        let ((mut records, unreadable), now) = (decode_all::<Stored<D::Slot>>(records), cx.now());
        records.sort_by_key(|record| !matches!(record, Stored::Node(_)));
        // The addresses that the other gateway had for a controller, where they differ, and this one's.
        let mut moved = BTreeMap::<PeerName, (Arc<str>, String)>::new();
        for record in records {
            match record {
                Stored::Node(theirs) => {
                    let (name, address) = (
                        theirs.settings.name.clone(),
                        Arc::<str>::from(theirs.settings.endpoint.as_str()),
                    );
                    let own = self.inherit_node(cx, theirs).filter(|own| *own != *address);
                    moved.extend(own.map(|own| (name, (address, own))));
                }
                Stored::Page(StoredPage { channel, node, slots, .. }) => {
                    let ledger = self.ledgers.touch(&(channel, node.clone()));
                    // U22: the other gateway may have removed a copy that this one saw confirmed.
                    ledger.amend_if(cx, |_| true, |slot| slot.audit(now));
                    for (mut theirs, areas) in slots {
                        moved.get(&node).inspect(|(old, new)| theirs.readdress(old, new));
                        ledger.update(cx, &areas, |slot| slot.absorb(&theirs, now));
                    }
                }
                Stored::Legacy(name, slots) => self.migrate(cx, &name, &slots),
            }
        }
        unreadable
    }

    /// Returns the address that this gateway has for the controller.
    fn inherit_node(&mut self, cx: &mut Context, theirs: StoredController) -> Option<String> {
        let name = theirs.settings.name.clone();
        if !self.nodes.contains_key(&name) {
            self.add_retiring(cx, theirs.settings);
        }
        if !theirs.resets.is_empty() {
            self.save_node(cx, &name, Urgency::First);
            self.touched.insert(name.clone());
        }
        let node = self.nodes.get_mut(&name)?;
        node.enquiries.owe_reset(&theirs.resets);
        node.note_moved();
        Some(node.endpoint().into())
    }

    fn migrate(&mut self, cx: &mut Context, name: &PeerName, slots: &[(Legacy, Set<Sai>)]) {
        let now = cx.now();
        for (legacy, areas) in slots {
            let ledger = self.ledgers.touch(&(legacy.version.reference(), name.clone()));
            ledger.update(cx, areas, |slot| slot.migrate(*legacy, now));
        }
    }
}

//! The RNCs' records.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::peer::Rnc;
pub use super::peer::StoredRnc;
use super::slot::Slot;
use super::{DIRECTION, Rncs};
use crate::engine::base::{Budget, Context, Owner, Urgency, encode};
use crate::engine::node::shared::{Legacy, StoredPage, decode_all};
use crate::model::{PeerName, Sai, Set};

#[derive(Serialize, Deserialize)]
pub enum Stored {
    Rnc(StoredRnc),
    Page(StoredPage<Slot>),
    /// Never in the store: what a ledger of the first format says, on its way from the migration.
    Legacy(PeerName, Vec<(Legacy, Set<Sai>)>),
}

impl Rncs {
    pub(super) fn save_records(&mut self, cx: &mut Context, budget: &mut Budget) -> bool {
        while !budget.is_spent()
            && let Some(name) = self.unsaved.pop_first()
        {
            let key = format!("umts/node/{name}");
            budget.spend(0);
            match self.rncs.get(&name) {
                Some(rnc) => {
                    _ = cx
                        .journal
                        .put(key, encode(Owner::Node(DIRECTION), &Stored::Rnc(rnc.stored())))
                }
                None => cx.journal.delete(key, Vec::new()),
            }
        }
        self.unsaved.is_empty() && self.ledgers.save(cx, budget, (DIRECTION, "umts"), Stored::Page)
    }

    pub(super) fn restore_records(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize {
        let ((records, unreadable), now, mut pages) = (decode_all(records), cx.now(), Vec::new());
        for record in records {
            match record {
                Stored::Rnc(rnc) => {
                    _ = self.rncs.insert(rnc.settings.name.clone(), Rnc::restored(rnc, now))
                }
                Stored::Page(page) => pages.push(page),
                Stored::Legacy(..) => {}
            }
        }
        self.ledgers.restore(cx, pages, |slot| slot.after_crash(now), |slot| slot.describe(now));
        unreadable
    }

    pub(super) fn inherit_records(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize {
        let ((mut records, unreadable), now) = (decode_all(records), cx.now());
        records.sort_by_key(|record| !matches!(record, Stored::Rnc(_)));
        // The addresses that the other gateway had for an RNC, where they differ, and this one's.
        let mut moved = BTreeMap::<PeerName, (Arc<str>, String)>::new();
        for record in records {
            match record {
                Stored::Rnc(theirs) => {
                    let (name, address) = (
                        theirs.settings.name.clone(),
                        Arc::<str>::from(theirs.settings.endpoint.as_str()),
                    );
                    let own = self.inherit_rnc(cx, theirs).filter(|own| *own != *address);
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

    /// Returns the address that this gateway has for the RNC.
    fn inherit_rnc(&mut self, cx: &mut Context, theirs: StoredRnc) -> Option<String> {
        let name = theirs.settings.name.clone();
        if !self.rncs.contains_key(&name) {
            self.add_retiring(cx, theirs.settings);
        }
        if !theirs.resets.is_empty() {
            self.save_rnc(cx, &name, Urgency::First);
            self.touched.insert(name.clone());
        }
        let rnc = self.rncs.get_mut(&name)?;
        rnc.enquiries.owe_reset(&theirs.resets);
        rnc.note_moved();
        Some(rnc.endpoint().into())
    }

    fn migrate(&mut self, cx: &mut Context, name: &PeerName, slots: &[(Legacy, Set<Sai>)]) {
        let now = cx.now();
        for (legacy, areas) in slots {
            let ledger = self.ledgers.touch(&(legacy.version.reference(), name.clone()));
            ledger.update(cx, areas, |slot| slot.migrate(*legacy, now));
        }
    }
}

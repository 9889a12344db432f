//! The pools' records.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::slot::{Channel, Slot};
use super::targets::{present_target, under_present_targets};
use super::{Pools, amf};
use crate::engine::base::{Budget, Context, Owner, encode};
use crate::engine::core::OrderId;
use crate::engine::node::shared::{Legacy, StoredPage, decode_all};
use crate::engine::settings::MmeSettings;
use crate::model::{PeerName, Set, Target, Version};

#[derive(Serialize, Deserialize)]
pub enum Stored {
    /// Its members and its former members.
    Pool(PeerName, Vec<MmeSettings>),
    Page(StoredPage<Slot>),
    /// Never in the store: what a ledger of the first format says, on its way from the migration.
    /// Each slot comes with its suspects.
    Legacy(PeerName, Vec<(Legacy, Vec<PeerName>, Set<Target>)>),
    /// The same for an order: where it has run its course, and where it resumes without its primary.
    LegacyOrder {
        order: OrderId,
        version: Version,
        spent: Set<Target>,
        muted: Set<Target>,
    },
    Amfs(amf::Record),
}

impl Pools {
    pub(super) fn save_records(&mut self, cx: &mut Context, budget: &mut Budget) -> bool {
        while let Some(name) = self.unsaved.pop_first() {
            let key = format!("{}/node/{name}", self.dialect.words.records);
            match self.settings_of(&name) {
                Some(mmes) => {
                    _ = cx.journal.put(
                        key,
                        encode(Owner::Node(self.dialect.direction), &Stored::Pool(name, mmes)),
                    )
                }
                None => cx.journal.delete(key, Vec::new()),
            }
        }
        self.ledgers.save(
            cx,
            budget,
            (self.dialect.direction, self.dialect.words.records),
            Stored::Page,
        )
    }

    /// Which MMEs are members comes back with the settings.
    pub(super) fn restore_records(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize {
        let ((records, unreadable), now, mut pages) = (decode_all(records), cx.now(), Vec::new());
        for record in records {
            match record {
                Stored::Pool(pool, mmes) => {
                    mmes.into_iter().for_each(|mme| self.add_former(cx, &pool, mme))
                }
                Stored::Page(page) => pages.push(page),
                Stored::Amfs(record) => self.take_in_amfs(cx, record),
                Stored::Legacy(..) | Stored::LegacyOrder { .. } => {}
            }
        }
        let moved = pages
            .iter()
            .flat_map(|page| &page.slots)
            .filter(|(slot, _)| !slot.former_tais().is_empty());
        moved.for_each(|(slot, targets)| self.moves.note(slot, targets));
        self.ledgers.restore(
            cx,
            pages,
            |slot| slot.after_crash(now),
            |slot| super::coverage::assumed(slot, now),
        );
        unreadable
    }

    pub(super) fn inherit_records(&mut self, cx: &mut Context, records: &[Vec<u8>]) -> usize {
        let (mut records, unreadable) = decode_all(records);
        records.sort_by_key(|record| !matches!(record, Stored::Pool(..)));
        let mut moved = BTreeMap::new();
        for record in records {
            match record {
                Stored::Pool(pool, mmes) => {
                    _ = moved.insert(pool.clone(), self.inherit_pool(cx, &pool, mmes))
                }
                Stored::Page(page) => {
                    let moved = moved.get(&page.node).cloned().unwrap_or_default();
                    self.inherit_page(cx, page, &moved);
                }
                Stored::Amfs(record) => self.take_in_amfs(cx, record),
                Stored::Legacy(pool, slots) => {
                    for (legacy, suspects, targets) in slots {
                        self.migrate(cx, &pool, (legacy, &suspects), &targets);
                    }
                }
                Stored::LegacyOrder { order, version, spent, muted } => {
                    let [spent, muted] = [spent, muted].map(|own| {
                        own.iter()
                            .map(|&old| present_target(self.dialect.table(&cx.mapping), old))
                            .collect::<Set<_>>()
                    });
                    for id in self.ledgers.of_channel(Channel::of(version)) {
                        self.ledgers
                            .touch(&id)
                            .amend(cx, &spent, |slot| slot.migrate_claim(order, true));
                        self.ledgers
                            .touch(&id)
                            .amend(cx, &muted, |slot| slot.migrate_claim(order, false));
                    }
                }
            }
        }
        unreadable
    }

    fn migrate(
        &mut self,
        cx: &mut Context,
        pool: &PeerName,
        (legacy, suspects): (Legacy, &[PeerName]),
        targets: &Set<Target>,
    ) {
        let (id, now) = ((Channel::of(legacy.version), pool.clone()), cx.now());
        for (moved, targets) in
            under_present_targets(self.dialect.table(&cx.mapping), &Slot::default(), targets)
        {
            self.make_slots(cx, &id, &targets);
            self.moves.note(&moved, &targets);
            self.ledgers.touch(&id).update(cx, &targets, |slot| {
                slot.migrate(legacy, suspects, moved.former_tais(), now)
            });
        }
    }

    /// An MME that only the other gateway had in a pool, or had at another address, joins it as a
    /// former member (P6). Returns the names that those at other addresses have here.
    fn inherit_pool(
        &mut self,
        cx: &mut Context,
        pool: &PeerName,
        mmes: Vec<MmeSettings>,
    ) -> Vec<(PeerName, PeerName)> {
        let mut moved = Vec::new();
        for theirs in mmes {
            match self.endpoint_of(&theirs.name).is_some_and(|own| own != theirs.endpoint) {
                true => moved.push((theirs.name.clone(), self.add_former_at(cx, pool, theirs))),
                false => self.add_former(cx, pool, theirs),
            }
        }
        moved
    }

    fn inherit_page(
        &mut self,
        cx: &mut Context,
        page: StoredPage<Slot>,
        moved: &[(PeerName, PeerName)],
    ) {
        let (id, now) = ((page.channel, page.node), cx.now());
        // Either gateway may have stopped or displaced a copy that the other saw confirmed.
        self.ledgers.touch(&id).amend_if(cx, |_| true, Slot::unobserved);
        let mapping = cx.mapping.clone();
        let slots = page.slots.iter();
        for (mut theirs, targets) in slots
            .flat_map(|(slot, own)| under_present_targets(self.dialect.table(&mapping), slot, own))
        {
            theirs.readdress(moved);
            self.moves.note(&theirs, &targets);
            self.make_slots(cx, &id, &targets);
            self.ledgers.touch(&id).update(cx, &targets, |slot| slot.inherit(&theirs, now));
        }
        let members = self.pools.get(&id.1).into_iter().flat_map(|pool| pool.all());
        for mme in Vec::from_iter(members.filter(|mme| self.link_of(mme).is_some()).cloned()) {
            self.end_lost_requests(cx, &id, &mme);
        }
    }
}

//! From the first format to the present one.
//!
//! An old slot does not say which order its copy is for. So the orders are taken in first, and the
//! old ledgers are then merged into the slots that these have made, as a hand-over would be.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;

use super::{Clock, Parts, Sorted, v1};
use crate::engine::base::Time;
use crate::engine::core::{
    self, Among, Expected, List, LteAreas, Order, OrderId, Release, Scope, Text, Warning, Whom,
};
use crate::engine::front::{self, Untold};
use crate::engine::node::mme::slot::Channel;
use crate::engine::node::shared::{Legacy, LegacyCopy, StoredPage};
use crate::engine::node::{controller, mme, rnc};
use crate::engine::settings::{Confirm, MmeSettings, RncSettings};
use crate::mapping::Mapping;
use crate::model::{Direction, Entry, Protocol, Reference, Serial, Set, Version};

struct Migration<'a> {
    mapping: &'a Mapping,
    /// What the parts start from, and what the nodes merge in afterwards.
    first: Sorted,
    then: Sorted,
    ids: BTreeSet<(Reference, OrderId)>,
}

/// Turns the old records among `sorted` into new ones. Returns those that the nodes merge in once
/// the orders are wanted.
pub fn store(parts: &mut Parts, sorted: &mut Sorted) -> Sorted {
    let (old, mapping) = (std::mem::take(&mut sorted.first), parts.cx.mapping.clone());
    if !old.is_empty() {
        parts.cx.journal.need_every_record();
    }
    let mut migration = Migration::new(&mapping, std::mem::take(sorted));
    for saved in old {
        let Sorted { clock, core, fronts, .. } = &mut migration.first;
        match saved {
            v1::Saved::Clock { time, since_epoch } => *clock = Some(Clock { time, since_epoch }),
            v1::Saved::Reports { cbc, groups } => {
                let untold =
                    |((data_lost, in_service), areas)| (Untold { data_lost, in_service }, areas);
                let protocol = parts.cx.cbc(&cbc).map(|cbc| cbc.protocol);
                fronts.extend(protocol.map(|own| {
                    (own, front::Stored::Untold(cbc, groups.into_iter().map(untold).collect()))
                }));
            }
            v1::Saved::Watches(all) => {
                let expected = |(epoch, since, first)| Expected { epoch, since, first };
                core.push(core::Stored::Expectations(all.into_iter().map(expected).collect()));
            }
            v1::Saved::Ending(number, ending) => {
                core.push(core::Stored::Logged(number, release(&mapping, ending)))
            }
            v1::Saved::ToUmts(saved) => migration.toward_umts(saved),
            v1::Saved::ToLte(saved) => migration.toward_lte(saved),
        }
    }
    *sorted = migration.first;
    migration.then
}

pub fn handover(parts: &Parts, old: v1::Handover) -> (Time, Sorted, Vec<Entry>) {
    let (mapping, orders) = (&*parts.cx.mapping, parts.core.orders());
    let mut migration = Migration::new(mapping, Sorted::default());
    let gone = old
        .to_umts
        .1
        .iter()
        .map(|&id| (Protocol::Sbcap, id))
        .chain(old.to_lte.1.iter().map(|&id| (Protocol::Sabp, id)));
    let gone: BTreeSet<_> = gone.collect();
    for reference in orders.references(Reference::FIRST) {
        let own = orders
            .book(reference)
            .orders()
            .filter(|(id, order)| gone.contains(&(order.warning.protocol, id.0)));
        migration.first.core.extend(own.map(|(id, _)| core::Stored::OrderGone(reference, id)));
    }
    old.to_umts.0.into_iter().for_each(|saved| migration.toward_umts(saved));
    old.to_lte.0.into_iter().for_each(|saved| migration.toward_lte(saved));
    let Migration { mut first, then, .. } = migration;
    let releases = old.endings.into_iter().map(|ending| release(mapping, ending));
    first.core.extend(releases.map(|(among, release)| core::Stored::Recent(among, release)));
    first.nodes.extend(then.nodes);
    (old.time, first, old.history.into_iter().map(Into::into).collect())
}

impl<'a> Migration<'a> {
    fn new(mapping: &'a Mapping, first: Sorted) -> Self {
        Self { mapping, first, then: Sorted::default(), ids: BTreeSet::new() }
    }

    fn toward_umts(&mut self, saved: v1::ToUmts) {
        use controller::StoredController as StoredRnc;
        type Stored = controller::Stored<rnc::slot::Slot>;
        match saved {
            v1::ToUmts::Order { id, warning, scope, cuts, concurrent } => {
                let reference = warning.version.reference();
                let id = self.order(
                    id,
                    warning,
                    Protocol::Sbcap,
                    !concurrent,
                    lte_scope(self.mapping, scope),
                );
                for (number, v1::Cut { scope, kind }) in (0..).zip(cuts) {
                    let (before, whom) = (
                        OrderId(id.0 + 1),
                        Whom::Order { id, is_stop: matches!(kind, v1::CutKind::Rows) },
                    );
                    let release = Release::new(before, whom, lte_scope(self.mapping, scope));
                    self.first.core.push(core::Stored::Release(
                        reference,
                        (before, number),
                        release,
                    ));
                }
            }
            v1::ToUmts::Ledger { reference, rnc, slots } => {
                let slots = slots.into_iter().flat_map(|(slot, areas)| {
                    umts_slot(reference, &slot).map(move |own| (own, areas.clone()))
                });
                add(
                    &mut self.then,
                    Direction::ToUmts,
                    &Stored::Page(StoredPage::gone(reference, rnc.clone())),
                );
                add(&mut self.then, Direction::ToUmts, &Stored::Legacy(rnc, slots.collect()));
            }
            v1::ToUmts::Rnc { name, max_areas, endpoint, reported_down, failed, resets } => {
                let rnc = StoredRnc {
                    settings: RncSettings { name, max_areas, endpoint },
                    has_failed: reported_down,
                    failed,
                    resets,
                };
                add(&mut self.first, Direction::ToUmts, &Stored::Node(rnc));
            }
        }
    }

    fn toward_lte(&mut self, saved: v1::ToLte) {
        use mme::stored::Stored;
        match saved {
            v1::ToLte::Order { id, warning, areas, spent, muted } => {
                let version = warning.version;
                let order = self.order(
                    id,
                    warning,
                    Protocol::Sabp,
                    false,
                    Arc::new(Scope::ServiceAreas(areas)),
                );
                add(
                    &mut self.then,
                    Direction::ToLte,
                    &Stored::LegacyOrder { order, version, spent, muted },
                );
            }
            v1::ToLte::Ledger { reference, pool, slots } => {
                for &channel in reference.updates().map(Channel::of).collect::<Set<_>>().iter() {
                    add(
                        &mut self.then,
                        Direction::ToLte,
                        &Stored::Page(StoredPage::gone(channel, pool.clone())),
                    );
                }
                let slots = slots.into_iter().map(|(serial, slot, targets)| {
                    (lte_slot(reference.version(serial), &slot), slot.suspects, targets)
                });
                add(&mut self.then, Direction::ToLte, &Stored::Legacy(pool, slots.collect()));
            }
            v1::ToLte::Pool { name, mmes } => {
                let settings = |v1::Mme { name, pool, confirm, max_areas, endpoint }| {
                    let confirm = if matches!(confirm, v1::Confirm::Response) {
                        Confirm::Response
                    } else {
                        Confirm::Indication
                    };
                    MmeSettings { name, pool, confirm, max_areas, endpoint }
                };
                add(
                    &mut self.first,
                    Direction::ToLte,
                    &Stored::Pool(name, mmes.into_iter().map(settings).collect()),
                );
            }
            v1::ToLte::Failures(areas) => {
                self.first.fronts.push((Protocol::Sabp, front::Stored::Failed(areas)))
            }
        }
    }

    /// The two directions numbered their orders apart, so an id may have to move up.
    fn order(
        &mut self,
        id: v1::OrderId,
        old: v1::Warning,
        protocol: Protocol,
        is_exclusive: bool,
        scope: Arc<Scope>,
    ) -> OrderId {
        let v1::Warning { version, cbc, started, finishes, text, primary, stale: is_stale } = old;
        let id = (id..)
            .map(OrderId)
            .find(|&id| self.ids.insert((version.reference(), id)))
            .unwrap_or_default();
        let text =
            text.map(|(content, period, count)| Text { content, period: period.into(), count });
        let warning = Warning {
            version,
            cbc,
            protocol,
            started,
            finishes,
            text,
            primary,
            coordinates: None,
            is_exclusive,
            is_stale,
        };
        self.first.core.push(core::Stored::Order(id, Order { warning, scope, undecided: None }));
        id
    }
}

fn add(to: &mut Sorted, direction: Direction, record: &impl Serialize) {
    to.nodes.extend(postcard::to_stdvec(record).map(|record| (direction, record)));
}

/// Virtual cells are pinned to the areas that they name at the upgrade. The cells that a tracking
/// area was widened for were not kept, so they are those that the mapping lacks, or else all.
fn lte_scope(mapping: &Mapping, v1::Scope { enb, tais, list, widened }: v1::Scope) -> Arc<Scope> {
    let list = list.map(|list| match list {
        v1::List::Cells(cells) => List::Cells(cells),
        v1::List::TrackingAreas(tais) => List::TrackingAreas(tais),
        v1::List::EmergencyAreas(eais) => List::EmergencyAreas(eais),
    });
    let (mut areas, table) =
        (LteAreas { enb, tais, list, widened, ..LteAreas::default() }, mapping.umts());
    if let (Some(List::Cells(cells)), false) = (&areas.list, areas.widened.is_empty()) {
        let unknown = cells.filter(|&cell| {
            table.rows_of_cell(cell).is_empty() && table.rows_of_virtual_cell(cell).is_empty()
        });
        areas.widened_for = if unknown.is_empty() { cells.clone() } else { unknown };
    }
    areas.pin(table);
    Arc::new(if areas == LteAreas::default() {
        Scope::Everywhere(Protocol::Sbcap)
    } else {
        Scope::Lte(areas)
    })
}

fn release(mapping: &Mapping, v1::Ending { before, whom, reach }: v1::Ending) -> (Among, Release) {
    let scope = match reach {
        v1::Reach::ToUmts(cut) => lte_scope(mapping, cut.scope),
        v1::Reach::ToLte(areas) => Arc::new(Scope::ServiceAreas(areas)),
    };
    let (among, whom) = match whom {
        v1::Whom::Version(own) => (Among::Reference(own.reference()), Whom::Version(own.serial)),
        v1::Whom::Reference(reference) => (Among::Reference(reference), Whom::All),
        v1::Whom::OtherUpdates(own) => (
            Among::Reference(own.reference()),
            Whom::SupersededBy { serial: own.serial, text_at: None },
        ),
        v1::Whom::OtherExclusive(own, cbc) => {
            (Among::AllowedFor(cbc), Whom::ExclusiveOtherThan(own))
        }
        v1::Whom::All(cbc) => (Among::AllowedFor(cbc), Whom::All),
    };
    (among, Release::new(OrderId(before), whom, scope))
}

/// What was paged, and what may be on air. The two can be different updates.
fn umts_slot(reference: Reference, slot: &v1::UmtsSlot) -> impl Iterator<Item = Legacy> + use<> {
    let of = |serial: Serial, copy, was_paged| Legacy {
        version: reference.version(serial),
        copy,
        was_paged,
    };
    let copy = |is_confirmed, has_text, ends| {
        Some(LegacyCopy {
            is_confirmed,
            is_stopped: slot.stopped,
            has_text,
            has_primary: false,
            ends,
        })
    };
    let on_air = match slot.air {
        v1::UmtsAir::Clear => None,
        v1::UmtsAir::Confirmed { serial, text, ends } => {
            Some(of(serial, copy(true, text, ends), false))
        }
        v1::UmtsAir::Doubt { serial, .. } => Some(of(serial, copy(false, true, None), false)),
    };
    slot.paged.map(|serial| of(serial, None, true)).into_iter().chain(on_air)
}

fn lte_slot(version: Version, slot: &v1::LteSlot) -> Legacy {
    let copy = LegacyCopy {
        is_confirmed: matches!(slot.air, v1::LteAir::Confirmed),
        is_stopped: slot.stopped && !slot.sheltered,
        has_text: slot.text,
        has_primary: slot.primary,
        ends: slot.ends,
    };
    Legacy {
        version,
        copy: (!matches!(slot.air, v1::LteAir::Clear)).then_some(copy),
        was_paged: slot.paged,
    }
}

//! Write-Replace Warning and Stop Warning Indications, as news about targets (L7, L8).

use super::slot::Slot;
use super::{ToLte, key};
use crate::codec::sbcap::{AreaReport, Cancelled, Indication};
use crate::engine::common::{Context, NodeId, Part, Version};
use crate::mapping::Mapping;
use crate::model::{Ecgi, Set, Tai, Target};

impl ToLte {
    pub(super) fn scheduled(
        &mut self,
        cx: &mut Context,
        mme: NodeId,
        indication: &Indication<Ecgi>,
    ) {
        let version = Version { message_id: indication.message_id, serial: indication.serial };
        let ledgers = self.ledgers.of_reference(version.reference());
        if !self.orders.has(version) && ledgers.is_empty() {
            return cx.unsolicited(mme, Some(version), "a Write-Replace Warning Indication");
        }
        let is_open = |slot: &Slot| slot.awaited_until.is_some() || slot.attempt.is_flying();
        for id in ledgers {
            let open = self.select((version, id.1), is_open);
            if open.is_empty() || !self.confirms_by_indication(id.1, mme) {
                continue;
            }
            let mut named = Vec::new();
            for_each_target(
                &cx.mapping,
                &indication.areas,
                |&cell| cell,
                |target, _| named.push(target),
            );
            self.ledgers.touch(id).update(
                version.serial,
                &open.intersection(&named.into()),
                Slot::indicate,
            );
            cx.save(key(Part::Ledger(id)));
        }
    }

    pub(super) fn cancelled(
        &mut self,
        cx: &mut Context,
        mme: NodeId,
        indication: &Indication<Cancelled>,
    ) {
        let version = Version { message_id: indication.message_id, serial: indication.serial };
        let mapping = cx.mapping.clone();
        let awaited = self.requests.count(version, |counts| {
            for_each_target(
                &mapping,
                &indication.areas,
                |c| c.cell,
                |t, c| counts.report(t, c.count),
            );
            counts.report_empty(&Set::from(indication.empty_enbs.clone()));
        });
        if !awaited && !self.mmes.get(&mme).is_some_and(|mme| mme.was_asked_to_stop(version)) {
            cx.unsolicited(mme, Some(version), "a Stop Warning Indication");
        }
    }
}

/// Visits the targets that each listed cell stands for: itself, and a whole tracking area if the
/// indication or the mapping places it there.
fn for_each_target<C>(
    mapping: &Mapping,
    report: &Option<AreaReport<C>>,
    cell_of: impl Fn(&C) -> Ecgi,
    mut visit: impl FnMut(Target, &C),
) {
    let Some(report) = report else { return };
    let in_tais =
        report.tracking_areas.iter().flat_map(|(tai, cells)| cells.iter().map(|c| (Some(*tai), c)));
    let in_eais = report.emergency_areas.iter().flat_map(|(_, cells)| cells);
    let items = in_tais.chain(report.cells.iter().chain(in_eais).map(|item| (None::<Tai>, item)));
    for (listed, item) in items {
        let cell = cell_of(item);
        for tai in mapping.tais_of_cell(cell).chain(listed) {
            visit(Target::whole(tai), item);
            visit(Target { tai, cell: Some(cell.eci()) }, item);
        }
    }
}

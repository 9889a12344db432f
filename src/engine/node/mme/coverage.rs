//! What operators and the history are told of a pool's targets (P9).

use super::restart::Cells;
use super::slot::{Channel, Slot};
use super::{Dialect, Pools};
use crate::engine::base::{Context, Time};
use crate::engine::core::{Finding, Outage};
use crate::engine::node::shared::{LedgerId, Shown};
use crate::engine::status::AreaState;
use crate::model::{Areas, PeerName, Reference, Set, Target, Version};

/// The ETWS warnings of all references share one slot.
fn describe(slot: &Slot, now: Time) -> Vec<Shown> {
    let references: Set<_> = slot.versions().map(Version::reference).collect();
    references.iter().flat_map(|&reference| slot.describe(reference, now)).collect()
}

/// What a start takes the history to say. It has forgotten which cells had failed, so only an MME's
/// answer may confirm a target anew. That it is written again meanwhile is no gap.
pub fn assumed(slot: &Slot, now: Time) -> Vec<Shown> {
    let doubt = |(version, state, reason)| match state {
        AreaState::Confirmed => (version, state, AreaState::RESTORED),
        _ => (version, state, reason),
    };
    describe(slot, now).into_iter().map(doubt).collect()
}

/// Divides the targets of one slot by their states.
fn show(
    cx: &Context,
    (dialect, cells, (is_up, has_failed)): (&Dialect, &Cells, (bool, bool)),
    states: &[Shown],
    targets: &Set<Target>,
) -> Vec<(Vec<Shown>, Set<Target>)> {
    let failed = cells.failed_among(&cx.mapping, targets);
    let parts = [
        (Some("the cell reports a failure"), failed.filter(|target| target.cell.is_some())),
        (Some("a cell in it reports a failure"), failed.filter(|target| target.cell.is_none())),
        (None, targets.difference(&failed)),
    ];
    let part = |(failure, targets): (Option<&'static str>, _)| {
        let shown = states.iter().map(|&(version, state, reason)| {
            let reason =
                if reason == AreaState::WAITING_FOR_MME { dialect.words.waiting } else { reason };
            let (state, reason) = match failure.filter(|_| state != AreaState::Stopping) {
                Some(failure) => (AreaState::Failed, failure),
                None => AreaState::at_node((state, reason), is_up, has_failed),
            };
            (version, state, reason)
        });
        (shown.collect(), targets)
    };
    parts.into_iter().filter(|(_, own)| !own.is_empty()).map(part).collect()
}

impl Pools {
    pub(super) fn coverage(&self, cx: &Context, reference: Reference) -> Vec<Finding> {
        let mut findings = Vec::new();
        for ((_, node), ledger) in self.ledgers.within(Channel::of_reference(reference)) {
            let pool = (self.dialect, &self.cells, self.health(&node));
            for (slot, targets) in ledger.slots().groups() {
                for (shown, targets) in show(cx, pool, &slot.describe(reference, cx.now()), targets)
                {
                    findings.extend(shown.into_iter().map(|(version, state, reason)| Finding {
                        version,
                        node: node.clone(),
                        state,
                        reason,
                        areas: Areas::Targets(targets.clone()),
                    }));
                }
            }
        }
        findings
    }

    pub(super) fn chronicle(&mut self, cx: &mut Context, id: &LedgerId<Slot>) {
        let pool = (self.dialect, &self.cells, self.health(&id.1));
        self.ledgers.chronicle(
            cx,
            id,
            (self.dialect.direction, Areas::Targets),
            |cx, slot, targets| show(cx, pool, &describe(slot, cx.now()), targets),
        );
    }

    /// Whether the pool has a link, and whether all its MMEs have failed.
    fn health(&self, pool: &PeerName) -> (bool, bool) {
        (!self.is_out(pool, Outage::Now), self.is_out(pool, Outage::Lasting))
    }
}

//! What operators and the history are told of an RNC's areas (P9).

use super::peer::Rnc;
use super::slot::Slot;
use super::{DIRECTION, Rncs};
use crate::engine::base::{Context, Time};
use crate::engine::core::{Finding, Outage};
use crate::engine::node::shared::{LedgerId, Shown};
use crate::engine::status::AreaState;
use crate::model::{Areas, Reference, Sai, Set};

/// Divides the areas of one slot by their states.
fn show(
    rnc: Option<&Rnc>,
    slot: &Slot,
    areas: &Set<Sai>,
    now: Time,
) -> Vec<(Vec<Shown>, Set<Sai>)> {
    let Some(rnc) = rnc else { return vec![(Vec::new(), areas.clone())] };
    let (states, (failed, working)) = (slot.describe(now), areas.split(rnc.failed_areas()));
    let part = |(is_failed, areas)| {
        let shown = states.iter().map(|&(version, state, reason)| {
            let (state, reason) = match state {
                AreaState::Stopping if is_failed => (state, "the RNC reports a failure"),
                _ if is_failed => (AreaState::Failed, "the RNC reports a failure"),
                _ => AreaState::at_node(
                    (state, reason),
                    rnc.link().is_some(),
                    rnc.is_out(Outage::Lasting),
                ),
            };
            (version, state, reason)
        });
        (shown.collect(), areas)
    };
    [(true, failed), (false, working)]
        .into_iter()
        .filter(|(_, own)| !own.is_empty())
        .map(part)
        .collect()
}

impl Rncs {
    pub(super) fn coverage(&self, cx: &Context, reference: Reference) -> Vec<Finding> {
        let mut findings = Vec::new();
        for ((_, node), ledger) in self.ledgers.within(reference..=reference) {
            let (rnc, groups) = (self.rncs.get(&node), ledger.slots().groups());
            for (shown, areas) in groups.flat_map(|(slot, areas)| show(rnc, slot, areas, cx.now()))
            {
                findings.extend(shown.into_iter().map(|(version, state, reason)| Finding {
                    version,
                    node: node.clone(),
                    state,
                    reason,
                    areas: Areas::Service(areas.clone()),
                }));
            }
        }
        findings
    }

    pub(super) fn chronicle(&mut self, cx: &mut Context, id: &LedgerId<Slot>) {
        let rnc = self.rncs.get(&id.1);
        self.ledgers.chronicle(cx, id, (DIRECTION, Areas::Service), |cx, slot, areas| {
            show(rnc, slot, areas, cx.now())
        });
    }
}

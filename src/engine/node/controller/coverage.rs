//! What operators and the history are told of a controller's areas (P9).

use super::peer::Controller;
use super::{Controllers, Dialect, Slot};
use crate::engine::base::{Context, Time};
use crate::engine::core::{Finding, Outage};
use crate::engine::node::shared::{LedgerId, Shown};
use crate::engine::status::AreaState;
use crate::model::{Areas, Reference, Sai, Set};

/// Divides the areas of one slot by their states.
fn show<D: Dialect>(
    node: Option<&Controller<D>>,
    slot: &D::Slot,
    areas: &Set<Sai>,
    now: Time,
) -> Vec<(Vec<Shown>, Set<Sai>)> {
    let Some(node) = node else { return vec![(Vec::new(), areas.clone())] };
    let (states, (failed, working)) = (slot.describe(now), areas.split(node.failed_areas()));
    let part = |(is_failed, areas)| {
        let shown = states.iter().map(|&(version, state, reason)| {
            let (state, reason) = match state {
                AreaState::Stopping if is_failed => (state, D::WORDS.failure),
                _ if is_failed => (AreaState::Failed, D::WORDS.failure),
                _ => AreaState::at_node(
                    (state, reason),
                    node.link().is_some(),
                    node.is_out(Outage::Lasting),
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

impl<D: Dialect> Controllers<D> {
    pub fn coverage(&self, cx: &Context, reference: Reference) -> Vec<Finding> {
        let mut findings = Vec::new();
        for ((_, name), ledger) in self.ledgers.within(reference..=reference) {
            let (node, groups) = (self.nodes.get(&name), ledger.slots().groups());
            for (shown, areas) in groups.flat_map(|(slot, areas)| show(node, slot, areas, cx.now()))
            {
                findings.extend(shown.into_iter().map(|(version, state, reason)| Finding {
                    version,
                    node: name.clone(),
                    state,
                    reason,
                    areas: Areas::Service(areas.clone()),
                }));
            }
        }
        findings
    }

    pub fn chronicle(&mut self, cx: &mut Context, id: &LedgerId<D::Slot>) {
        let node = self.nodes.get(&id.1);
        self.ledgers.chronicle(cx, id, (D::DIRECTION, Areas::Service), |cx, slot, areas| {
            show(node, slot, areas, cx.now())
        });
    }
}

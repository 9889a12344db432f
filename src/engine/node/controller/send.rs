//! Sends a ledger's most urgent difference to its controller (U14).

use super::{Controllers, Dialect, Slot};
use crate::engine::base::{Context, Time};
use crate::engine::core::{Orders, Outcome};
use crate::engine::node::shared::{Ledger, LedgerId};
use crate::model::{Areas, Procedure, Sai, Set, Stage, Version};

/// A request that awaits its answer.
pub struct Flight<S: Slot> {
    pub step: S::Step,
    pub procedure: Procedure,
    /// The serial that the answer will carry.
    pub version: Version,
    pub areas: Set<Sai>,
    pub sent: Time,
}

impl<D: Dialect> Controllers<D> {
    pub fn settle_ledger(&mut self, cx: &mut Context, orders: &Orders, id: &LedgerId<D::Slot>) {
        self.pass_on_stranded(cx, id);
        self.send_next(cx, orders, id);
        self.chronicle(cx, id);
        let (node, now) = (self.nodes.get(&id.1), cx.now());
        let open = node.map_or(Outcome::Away, super::Controller::while_waiting);
        self.touched
            .extend(node.and_then(super::Controller::as_retiring).map(|retiring| retiring.name));
        self.ledgers.conclude(id, |slot, goal, _| match slot.outcome(goal, now) {
            Outcome::Open => open,
            outcome => outcome,
        });
    }

    fn send_next(&mut self, cx: &mut Context, orders: &Orders, id: &LedgerId<D::Slot>) {
        let (Some(node), now) = (self.nodes.get_mut(&id.1), cx.now()) else { return };
        if !node.failed_areas().is_empty() {
            self.ledgers.touch(id).amend(cx, node.failed_areas(), |slot| slot.hold_back(now));
        }
        if node.link_for(id.0).is_some() {
            D::make_way(cx, &mut self.ledgers, id);
        }
        let ledger = self.ledgers.touch(id);
        while let Some(link) = node.link_for(id.0)
            && let Some((step, slot)) = most_urgent(ledger, now)
        {
            let mut request = self.dialect.request(cx, orders, &id.1, step, slot);
            let limit = node.max_areas(cx, &request);
            let areas = same_step(ledger, step, limit.max(1), now);
            if limit == 0 {
                // L1: the request fails, and the link stays.
                ledger.amend(cx, &areas, |slot| slot.cannot_send(step));
                continue;
            }
            ledger.amend(cx, &areas, |slot| slot.send(step, now));
            D::name_areas(&mut request, &areas);
            let (procedure, version) = D::Slot::subject(step);
            cx.send_request(link, request, D::Slot::rank(step) < 2);
            let sent = Areas::Service(areas.clone());
            cx.record(cx.entry((D::DIRECTION, procedure, Stage::Sent), &id.1, Some(version), sent));
            let check_at = node.launch(cx, Flight { step, procedure, version, areas, sent: now });
            self.timers.hasten(&id.1, check_at);
        }
    }
}

fn most_urgent<S: Slot>(ledger: &Ledger<S>, now: Time) -> Option<(S::Step, &S)> {
    let steps = ledger.due().filter_map(|(slot, _)| Some((slot.step(now)?, slot)));
    steps.min_by_key(|(step, _)| S::rank(*step))
}

/// The first `limit` areas that need this step.
fn same_step<S: Slot>(ledger: &Ledger<S>, step: S::Step, limit: usize, now: Time) -> Set<Sai> {
    let same = ledger.due().filter(|(slot, _)| slot.step(now) == Some(step));
    let enough = same.scan(0, |count, (_, areas)| {
        (std::mem::replace(count, *count + areas.len()) < limit).then(|| areas.clone())
    });
    enough.sum::<Set<_>>().take(limit)
}

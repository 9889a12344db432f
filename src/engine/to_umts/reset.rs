//! Stop-All, and the RESET that it becomes (U16, U18, P4).

use std::sync::Arc;

use super::hold::{Cut, CutKind};
use super::outcome::{is_denial, record_outcome, results};
use super::request::{Goal, Origin, Request};
use super::scope::Scope;
use super::{Timer, ToUmts, key};
use crate::codec::sabp::AreaOutcome;
use crate::codec::sbcap;
use crate::engine::common::{Context, NodeId, Part, Spread, Time, Whom};
use crate::model::{Procedure, Sai, Set};

impl ToUmts {
    pub(super) fn stop_all(
        &mut self,
        cx: &mut Context,
        origin: Origin,
        scope: Arc<Scope>,
        areas: Spread<Sai>,
        indicate: bool,
    ) {
        let Some(cbc) = cx.cbc(origin.cbc).filter(|_| !areas.is_empty()).cloned() else {
            return origin.respond(cx, sbcap::Cause::AREA_NOT_VALID);
        };
        self.note_stop(cx, Whom::All(cbc.name.clone()), &scope, CutKind::Areas);
        let cut = Cut { scope: scope.clone(), kind: CutKind::Areas, unless_refused: None };
        let rows = cut.rows(cx.mapping.umts());
        for id in self.orders.ids(|order| cbc.allows(order.warning.version.message_id)) {
            self.cut(cx, id, &cut, &rows);
        }
        let goal = Goal::Stop { has_record: true };
        let mut request = Request::new(origin, goal, indicate.then_some(scope), &areas);
        // P4: a RESET would end other CBCs' warnings too, so a limited CBC's end one by one.
        let by_reset = cbc.message_ids.is_empty();
        for (node, areas) in areas.iter() {
            for id in
                self.ledgers.of_node(node).into_iter().filter(|id| cbc.allows(id.0.message_id))
            {
                self.amend(cx, id, areas, |slot| slot.stop_all(by_reset));
                if !by_reset {
                    request.wait_for(Some(id.0), &[(node, areas.clone())].into_iter().collect());
                }
            }
            if by_reset {
                self.owe_reset(cx, node, areas);
            }
        }
        if by_reset {
            request.wait_for(None, &areas);
        }
        self.follow(cx, request);
    }

    pub(super) fn owe_reset(&mut self, cx: &mut Context, node: NodeId, areas: &Set<Sai>) {
        let Some(rnc) = self.touch_rnc(node) else { return };
        rnc.resets.update(areas, |reset| *reset = Reset::Due);
        cx.save_first(key(Part::Node(node)));
    }

    pub(super) fn retry_reset(&mut self, node: NodeId) {
        let Some(rnc) = self.touch_rnc(node) else { return };
        rnc.resets.update_all(|reset| reset.turn(Reset::Deferred, Reset::Due));
    }

    pub(super) fn reset_answered(
        &mut self,
        cx: &mut Context,
        node: NodeId,
        (areas, sent): (Set<Sai>, Time),
        outcome: AreaOutcome<Sai>,
    ) {
        let Some(rnc) = self.touch_rnc(node) else { return };
        let completed = Set::from(outcome.completed);
        let results = results(&areas, &completed, &outcome.failed);
        let is_retry = rnc.reset_backoff.is_retrying();
        for (result, areas) in &results {
            let is_done = result.map_or_else(|cause| cause.is_some_and(is_denial), |()| true);
            let next = if is_done { Reset::None } else { Reset::Deferred };
            rnc.resets.update(areas, |reset| reset.turn(Reset::Flying, next));
        }
        match rnc.resets.any(|reset| *reset == Reset::Deferred) {
            true => rnc.reset_backoff.schedule(cx, Timer::RetryReset(node)),
            false => rnc.reset_backoff = Default::default(),
        }
        record_outcome(cx, (Procedure::Reset, None), node, sent, &results, is_retry);
        cx.save(key(Part::Node(node)));
        let cancelled = results.iter().filter(|(result, _)| result.is_ok());
        let cancelled: Vec<_> =
            cancelled.flat_map(|(_, areas)| areas.iter().map(|&a| (a, 0))).collect();
        self.requests.note_cancelled((None, node), None, &cancelled);
        // U16: the RESET may have run after a newer write.
        let now = cx.now;
        for id in self.ledgers.of_node(node) {
            self.amend(cx, id, &areas, |slot| slot.maybe_erased(now));
        }
    }
}

/// The RESET that one area is owed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reset {
    #[default]
    None,
    Due,
    Flying,
    Deferred,
}

impl Reset {
    pub fn turn(&mut self, from: Self, to: Self) {
        if *self == from {
            *self = to;
        }
    }
}

//! MESSAGE STATUS QUERY and LOAD QUERY, which have no SBc-AP form (L9).

use super::ToLte;
use super::answer::Origin;
use super::counts::unknown;
use super::request::{Goal, Request};
use crate::codec::sabp::{Cause, Loading, Message};
use crate::engine::common::{Context, Text, Version};

impl ToLte {
    /// An eNB tells its count only when it stops, and counts are never estimated (L8).
    pub(super) fn status_query(&mut self, cx: &mut Context, mut origin: Origin, version: Version) {
        origin.fail_unmapped(cx);
        origin.fail_unless(
            &self.known_in(cx, version.reference(), &origin.areas),
            Cause::MESSAGE_NOT_IDENTIFIED,
        );
        let outcome = origin.outcome(version, origin.areas.iter().copied().map(unknown).collect());
        self.follow(Request::new(cx, origin, Goal::Answered(Message::StatusQueryOutcome(outcome))));
    }

    pub(super) fn load_query(&mut self, cx: &mut Context, mut origin: Origin) {
        origin.fail_unmapped(cx);
        origin.fail(&self.not_operational(cx, &origin.areas), Cause::NOT_OPERATIONAL);
        let available_bandwidth = cx.settings.available_bandwidth;
        let mut loads: Vec<_> =
            origin.areas.iter().map(|&area| Loading { area, available_bandwidth }).collect();
        for (_, order) in
            self.orders.iter().filter(|(_, order)| !order.warning.has_finished(cx.now))
        {
            let used = order.warning.text.as_ref().map_or(0, bandwidth);
            for area in order.hold.areas.intersection(&origin.areas).iter() {
                if let Some(load) =
                    origin.areas.binary_search(area).ok().and_then(|at| loads.get_mut(at))
                {
                    load.available_bandwidth = load.available_bandwidth.saturating_sub(used);
                }
            }
        }
        let outcome = origin.area_outcome(loads);
        self.follow(Request::new(cx, origin, Goal::Answered(Message::LoadQueryOutcome(outcome))));
    }
}

/// Bits a second, rounded up.
fn bandwidth(text: &Text) -> u16 {
    (text.content.octets.len() * 8)
        .div_ceil(text.period.max(1).into())
        .try_into()
        .unwrap_or(u16::MAX)
}

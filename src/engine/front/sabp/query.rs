//! MESSAGE STATUS QUERY and LOAD QUERY, which are answered from the gateway's records (L9).

use std::sync::Arc;

use super::health::without_service;
use super::origin::Origin;
use super::request::{Request, State, unknown};
use super::write::known_in;
use crate::codec::sabp::{Cause, Loading, Message};
use crate::engine::base::{Budget, Context};
use crate::engine::core::{Core, Outage, Text};
use crate::mapping::{Mapping, RowId};
use crate::model::{Reference, Set, Version};

/// An eNB tells its count only when it stops, and counts are never estimated (L8).
pub fn status(cx: &mut Context, core: &mut Core, mut origin: Origin, version: Version) -> Request {
    origin.fail_unmapped(cx);
    origin.fail_unless(
        &known_in(cx, core, version.reference(), &origin.areas),
        Cause::MESSAGE_NOT_IDENTIFIED,
    );
    let outcome = origin.outcome(version, origin.areas.iter().copied().map(unknown).collect());
    Request::new(cx, origin, State::Answered(Message::StatusQueryOutcome(outcome)))
}

pub fn load(cx: &mut Context, core: &mut Core, mut origin: Origin) -> Request {
    origin.fail_unmapped(cx);
    for outage in [Outage::Now, Outage::Lasting] {
        origin.fail(&without_service(cx, core, &origin.areas, outage), Cause::NOT_OPERATIONAL);
    }
    Request::new(cx, origin, State::Summing(Loads::default()))
}

/// The bandwidth that is left in each area, summed one reference after the other.
#[derive(Default)]
pub struct Loads {
    mapping: Option<Arc<Mapping>>,
    /// The first row of each area of `loads`.
    rows: Set<RowId>,
    loads: Vec<Loading>,
    next: Option<Reference>,
}

impl Loads {
    /// Returns the answer once every reference is counted.
    pub fn sum(
        &mut self,
        cx: &mut Context,
        core: &mut Core,
        origin: &mut Origin,
        budget: &mut Budget,
    ) -> Option<Message> {
        if !self.mapping.as_ref().is_some_and(|own| Arc::ptr_eq(own, &cx.mapping)) {
            self.begin(cx, origin);
            budget.spend(self.loads.len() / 8);
        }
        while let Some(reference) = self.next.and_then(|next| core.orders().references(next).next())
        {
            if budget.is_spent() {
                return None;
            }
            budget.spend(self.subtract(cx, core, reference) / 8);
            self.next = reference.successor();
        }
        Some(Message::LoadQueryOutcome(origin.area_outcome(std::mem::take(&mut self.loads))))
    }

    /// At first, and again if a reload changes the rows meanwhile.
    fn begin(&mut self, cx: &Context, origin: &mut Origin) {
        origin.fail_unmapped(cx);
        let available_bandwidth = cx.settings.available_bandwidth;
        self.loads =
            origin.areas.iter().map(|&area| Loading { area, available_bandwidth }).collect();
        self.rows =
            cx.mapping.lte().rows_of_areas(&origin.areas).map(|(_, rows)| rows.start).collect();
        (self.mapping, self.next) = (Some(cx.mapping.clone()), Some(Reference::FIRST));
    }

    /// Returns how many areas hold the reference.
    fn subtract(&mut self, cx: &mut Context, core: &mut Core, reference: Reference) -> usize {
        let (book, mut count) = (core.book(cx, reference), 0);
        for (holders, rows) in book.holders(&self.rows) {
            let running = holders
                .iter()
                .filter(|&(_, is_suspended)| !is_suspended)
                .filter_map(|(id, _)| book.warning(id));
            let texts = running
                .filter(|own| !own.has_finished(cx.now()))
                .filter_map(|own| own.text.as_ref());
            let (used, mut index) = (texts.map(bandwidth).fold(0, u16::saturating_add), 0);
            for row in rows.iter() {
                if self.rows.get(index) != Some(row) {
                    index = self.rows.partition_point(|own| own < row);
                }
                self.loads[index].available_bandwidth =
                    self.loads[index].available_bandwidth.saturating_sub(used);
                index += 1;
            }
            count += rows.len();
        }
        count
    }
}

/// Bits a second, rounded up.
fn bandwidth(text: &Text) -> u16 {
    (text.content.octets.len() * 8)
        .div_ceil(text.period.max(1) as usize)
        .try_into()
        .unwrap_or(u16::MAX)
}

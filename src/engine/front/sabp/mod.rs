//! SABP CBCs: the gateway is an RNC to them (L4, L5, L7-L10, L12).

mod health;
mod origin;
mod query;
mod request;
mod stop;
mod write;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{Cbcs, Front};
use crate::codec::Received;
use crate::codec::sabp::{Cause, Message};
use crate::engine::base::{Budget, Context, Link, Time, TimerTable};
use crate::engine::core::{Core, ServiceNews, WatchId};
use crate::engine::interface::{Event, LinkId, Pdu};
use crate::engine::wire;
use crate::model::{Protocol, Reference};
use origin::Origin;
use request::{Request, RequestId};

const PROTOCOL: Protocol = Protocol::Sabp;

/// SABP has no transaction id, so on one link the answers about one reference keep their order.
type Lane = (LinkId, Option<Reference>);

pub struct SabpFront {
    cbcs: Cbcs,
    requests: BTreeMap<RequestId, Request>,
    next: u64,
    lanes: BTreeMap<Lane, VecDeque<RequestId>>,
    by_watch: BTreeMap<WatchId, RequestId>,
    /// `count_wait` of each request.
    timers: TimerTable<RequestId>,
    touched: BTreeSet<RequestId>,
    /// The LOAD QUERYs whose figures are not summed yet.
    busy: BTreeSet<RequestId>,
}

impl Default for SabpFront {
    fn default() -> Self {
        let (requests, next, lanes, by_watch, timers, touched, busy) = Default::default();
        Self {
            cbcs: Cbcs::new(PROTOCOL, health::pdus),
            requests,
            next,
            lanes,
            by_watch,
            timers,
            touched,
            busy,
        }
    }
}

impl Front for SabpFront {
    fn cbcs(&mut self) -> &mut Cbcs {
        &mut self.cbcs
    }

    fn protocol(&self) -> Protocol {
        PROTOCOL
    }

    fn configure(&mut self, cx: &mut Context, core: &mut Core) {
        self.cbcs.configure(cx);
        self.reassess_all(cx, core);
    }

    fn receive(&mut self, cx: &mut Context, core: &mut Core, link: &Link, event: Event) {
        let Event::Sabp(id, mut received) = event else { return };
        wire::check(cx, (id, &link.peer), &mut received, (Pdu::Sabp, &wire::sabp::WORDS));
        let Received { message: Ok(mut message), diagnostics, .. } = received else { return };
        let Some(mut origin) = Origin::new(cx, (id, &link.peer), &mut message, diagnostics) else {
            return wire::sabp::unexpected(cx, (id, &link.peer), &message);
        };
        if origin
            .version
            .is_some_and(|own| !cx.cbc(&link.peer).is_some_and(|cbc| cbc.allows(own.message_id)))
        {
            origin.fail_all(Cause::NOT_SUPPORTED);
        }
        let request = match (message, origin.version) {
            (Message::WriteReplace(write), Some(version)) => {
                write::write(cx, core, origin, version, &write)
            }
            (Message::Kill(_), Some(version)) => stop::kill(cx, core, origin, version),
            (Message::StatusQuery(_), Some(version)) => query::status(cx, core, origin, version),
            (Message::LoadQuery(_), _) => query::load(cx, core, origin),
            _ => stop::reset(cx, core, origin),
        };
        self.follow(request);
    }

    fn hear(&mut self, cx: &mut Context, core: &Core, news: &ServiceNews) {
        self.reassess(cx, core, news);
    }

    fn settle(&mut self, cx: &mut Context, core: &mut Core) -> bool {
        while let Some(watch) = core.next_progress(PROTOCOL) {
            self.touched.extend(self.by_watch.get(&watch));
        }
        let Some(id) = self.touched.pop_first() else {
            let owes_answer = |link| {
                self.lanes.range((link, None)..).next().is_some_and(|(lane, _)| lane.0 == link)
            };
            self.cbcs.close_answered_links(cx, owes_answer);
            return false;
        };
        self.conclude(cx, core, id);
        true
    }

    fn work(&mut self, cx: &mut Context, core: &mut Core, budget: &mut Budget) {
        while !budget.is_spent()
            && let Some(&id) = self.busy.first()
        {
            if self.requests.get_mut(&id).is_none_or(|request| request.work(cx, core, budget)) {
                self.busy.remove(&id);
                self.touched.insert(id);
            }
        }
    }

    fn advance(&mut self, cx: &mut Context) {
        self.cbcs.advance(cx);
        while let Some(id) = self.timers.pop(cx.now()) {
            self.touched.insert(id);
        }
    }

    fn deadline(&self) -> Option<Time> {
        let work = self.busy.first().map(|_| Time::default());
        [work, self.timers.next(), self.cbcs.deadline()].into_iter().flatten().min()
    }

    fn areas_out_of_service(&self, _: &Context, _: &Core) -> usize {
        self.cbcs.failed().len()
    }
}

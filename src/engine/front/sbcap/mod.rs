//! SBc-AP CBCs: the gateway is an MME to them (U1-U4, U6, U8, U10-U12, U15-U19, U21).

mod areas;
mod indication;
mod report;
mod request;
mod stop;
mod write;

use std::collections::{BTreeMap, BTreeSet};

use super::{Cbcs, Front};
use crate::codec::Received;
use crate::codec::sbcap::Message;
use crate::engine::base::{Budget, Context, Link, Time, TimerTable};
use crate::engine::core::{Core, Outage, ServiceNews, WatchId};
use crate::engine::interface::{Event, Pdu};
use crate::engine::wire;
use crate::mapping::LteTable;
use crate::model::{Procedure, Protocol, Version};
use request::{Origin, Request};

const PROTOCOL: Protocol = Protocol::Sbcap;

pub struct SbcapFront {
    cbcs: Cbcs,
    requests: BTreeMap<WatchId, Request>,
    /// `answer_timeout` of each request.
    timers: TimerTable<WatchId>,
    timed_out: Vec<WatchId>,
    /// The answered requests that only wait for late areas to indicate.
    lingering: BTreeSet<WatchId>,
    /// The requests with indications to build, or with the rows of a mapping that is gone.
    busy: BTreeSet<WatchId>,
}

impl Default for SbcapFront {
    fn default() -> Self {
        let (requests, timers, timed_out, lingering, busy) = Default::default();
        Self {
            cbcs: Cbcs::new(PROTOCOL, report::pdus),
            requests,
            timers,
            timed_out,
            lingering,
            busy,
        }
    }
}

impl Front for SbcapFront {
    fn cbcs(&mut self) -> &mut Cbcs {
        &mut self.cbcs
    }

    fn protocol(&self) -> Protocol {
        PROTOCOL
    }

    fn configure(&mut self, cx: &mut Context, core: &mut Core) {
        self.cbcs.configure(cx);
        self.renew_undecided(cx, core);
        self.busy.extend(&self.lingering);
    }

    fn receive(&mut self, cx: &mut Context, core: &mut Core, link: &Link, event: Event) {
        let Event::Sbcap(id, mut received) = event else { return };
        wire::check(cx, (id, &link.peer), &mut received, (Pdu::Sbcap, &wire::sbcap::WORDS));
        let Received { message: Ok(message), diagnostics, ignored, .. } = received else { return };
        let origin = |procedure, message_id, serial| {
            Origin::new(
                cx,
                (id, &link.peer),
                procedure,
                Version { message_id, serial },
                diagnostics,
            )
        };
        match message {
            Message::WriteRequest(write) => {
                let origin = origin(Procedure::Write, write.message_id, write.serial);
                self.write(cx, core, origin, write, &ignored);
            }
            Message::StopRequest(stop) => {
                let procedure = if stop.stop_all { Procedure::Reset } else { Procedure::Stop };
                let origin = origin(procedure, stop.message_id, stop.serial);
                self.stop(cx, core, origin, stop, &ignored);
            }
            other => wire::sbcap::unexpected(cx, (id, &link.peer), &other),
        }
    }

    fn hear(&mut self, cx: &mut Context, _: &Core, news: &ServiceNews) {
        let areas = cx.mapping.areas_of(&news.rows.split_below(&LteTable::FIRST_ROW).0);
        self.cbcs.tell(cx, &news.peer, news.report, &areas);
    }

    fn settle(&mut self, cx: &mut Context, core: &mut Core) -> bool {
        let next = self.timed_out.pop().or_else(|| core.next_progress(PROTOCOL));
        match next {
            Some(id) => self.conclude(cx, core, id),
            None => self.cbcs.close_answered_links(cx, |_| false),
        }
        next.is_some()
    }

    fn work(&mut self, cx: &mut Context, core: &mut Core, budget: &mut Budget) {
        while !budget.is_spent()
            && let Some(id) = self.busy.pop_first()
        {
            self.indicate(cx, core, id, budget);
        }
    }

    fn advance(&mut self, cx: &mut Context) {
        self.cbcs.advance(cx);
        while let Some(id) = self.timers.pop(cx.now()) {
            self.timed_out.insert(0, id);
        }
    }

    fn deadline(&self) -> Option<Time> {
        let work = self.busy.first().map(|_| Time::default());
        [work, self.timers.next(), self.cbcs.deadline()].into_iter().flatten().min()
    }

    fn areas_out_of_service(&self, cx: &Context, core: &Core) -> usize {
        cx.mapping.count_areas(&core.out_of_service(
            cx,
            cx.mapping.umts().all_rows(),
            Outage::Lasting,
        ))
    }
}

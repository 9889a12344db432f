//! The interworking rules. No I/O and no clock: events and the time go in, actions come out.
//!
//! A *front* turns a CBC's request into orders, the *core* keeps what they make **wanted** on the rows
//! of the mapping, and each kind of *node* keeps what its nodes may hold: **confirmed** or **in doubt**.
//! After each event the engine *settles*: the nodes get the requests that close the gap, and the
//! fronts answer the requests that are now decided. `docs/developers/architecture.md` follows one request through.

mod base;
mod core;
mod durable;
mod front;
mod interface;
mod listing;
mod node;
mod notice;
mod settings;
mod status;
mod verification;
mod wire;

use std::sync::Arc;
use std::time::Duration;

pub use durable::CommitId;
pub use interface::{Action, Event, LinkId, Now, Pdu, Retiring, Role, Stored};
pub use node::shared::NO_ANSWER;
pub use notice::{Notice, NoticeKind};
pub use settings::{
    AmfSettings, BscSettings, CbcSettings, Confirm, MmeSettings, Respond, RncSettings, Settings,
    Timers,
};
pub use status::{AreaState, Coverage, Gauges, Missing, Refused, Shift, WarningStatus};
pub use verification::{Verdict, Verified, VerifyStep};

use self::core::{Core, direction_of};
use crate::mapping::Mapping;
use crate::model::{Areas, MessageId, PeerName, Procedure, Protocol, Serial, Stage, Version};
use base::{Budget, Context, Link};
use front::Front;
use front::sabp::SabpFront;
use front::sbcap::SbcapFront;

/// The slots and what they are made of, for the model check.
#[cfg(feature = "internals")]
pub mod slots {
    pub use super::base::Time;
    pub use super::core::OrderId;
    pub use super::node::bsc::slot as bsc;
    pub use super::node::controller::Slot as ControllerSlot;
    pub use super::node::mme::slot as mme;
    pub use super::node::rnc::slot as rnc;
    pub use super::node::shared::*;
}

/// Encoding is cheaper than the other long jobs, and every warning waits for it.
const RECORDS_FOR_EACH_AREA: usize = 16;

pub struct Engine {
    cx: Context,
    core: Core,
    fronts: Vec<Box<dyn Front>>,
    /// Whether the step since the last event has yet to do its slice of the long jobs.
    may_work: bool,
    /// What that step has left for encoding records. A large commit is gathered over several steps.
    for_records: Budget,
}

impl Engine {
    /// Starts with every link down, and with what the store held.
    pub fn new(settings: Arc<Settings>, mapping: Arc<Mapping>, stored: Stored, now: Now) -> Self {
        let (cx, core) = (Context::new(settings, mapping, now), Core::new(node::kinds()));
        let mut engine = Self {
            cx,
            core,
            fronts: vec![Box::<SbcapFront>::default(), Box::<SabpFront>::default()],
            may_work: false,
            for_records: Budget::unlimited(),
        };
        durable::start(&mut engine.parts(), stored, now);
        engine.handle(Event::Tick, now);
        engine
    }

    pub fn handle(&mut self, event: Event, now: Now) {
        self.advance(now);
        match event {
            Event::Tick => self.work(false),
            Event::Committed { ok } => {
                self.cx.journal.finish(ok, self.cx.now());
                self.core.committed(&mut self.cx);
            }
            Event::RewriteStore => self.cx.journal.rewrite(),
            Event::Reload { settings, mapping } => self.reload(settings, mapping),
            Event::PduLimit { link, octets } => self.cx.limit_link(link, octets),
            Event::Up { link, role, ref peer } => {
                self.cx.add_link(link, role, peer.clone());
                self.on_link(link, event);
            }
            Event::HalfClosed(link) | Event::Down(link) | Event::Unsent { link, .. } => {
                self.on_link(link, event)
            }
            Event::Sabp(link, _)
            | Event::Sbcap(link, _)
            | Event::Cbsp(link, _)
            | Event::N50(link, _) => self.on_link(link, event),
        }
        self.settle();
    }

    /// The next thing to do. Call it until it gives `None`, after one event or after several. Long
    /// jobs get one slice in that time, and [`Self::next_deadline`] asks for the next.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.poll_pressing_action().or_else(|| {
            std::mem::take(&mut self.may_work).then(|| {
                self.work(true);
                self.settle();
                self.poll_pressing_action()
            })?
        })
    }

    /// The same, less the long jobs, which can wait while further events are at hand.
    pub fn poll_pressing_action(&mut self) -> Option<Action> {
        let Self { cx, core, fronts, for_records, .. } = self;
        let commit = durable::next_commit(&mut durable::Parts { cx, core, fronts }, for_records);
        commit.map(Action::Commit).or_else(|| self.cx.next_action())
    }

    /// The monotonic time of the next [`Event::Tick`], once the actions have been taken. It is not
    /// in the future while a long job is unfinished.
    pub fn next_deadline(&self) -> Duration {
        let fronts = self.fronts.iter().filter_map(|front| front.deadline());
        self.cx.next_deadline(fronts.chain(self.core.deadline()))
    }

    /// Makes the next commit due at once and in one step, for a clean stop.
    pub fn flush(&mut self) {
        self.cx.journal.flush();
        durable::save(&mut self.parts(), &mut Budget::unlimited());
    }

    /// Stops a warning everywhere on an operator's word. Returns whether it was active.
    pub fn stop(&mut self, message_id: MessageId, serial: Serial, by: &PeerName, now: Now) -> bool {
        self.advance(now);
        let (version, mut was_active) = (Version { message_id, serial }, false);
        for protocol in [Protocol::Sbcap, Protocol::Sabp] {
            let Some(rows) = self.core.stop_everywhere(&mut self.cx, protocol, version) else {
                continue;
            };
            let areas = match protocol {
                Protocol::Sabp => Areas::Service(self.cx.mapping.areas_of(&rows)),
                _ => Areas::Count(self.cx.mapping.count_areas(&rows) as u32),
            };
            let kind = (direction_of(protocol), Procedure::Stop, Stage::Requested);
            self.cx.record(self.cx.entry(kind, by, Some(version), areas));
            was_active = true;
        }
        self.settle();
        was_active
    }

    /// Does one step of a verification, and adds the new verdicts to `found`. Returns whether it is
    /// finished.
    pub fn verify(&mut self, step: VerifyStep, found: &mut Vec<Verified>, now: Now) -> bool {
        // Whatever else is due goes out first.
        self.advance(now);
        self.settle();
        let mut is_finished = true;
        for kind in self.core.kinds_mut() {
            is_finished &= kind.verify(&mut self.cx, step, found);
        }
        self.settle();
        is_finished
    }

    /// The mapping in force, to which the verdicts of a verification that begins now refer.
    pub fn mapping(&self) -> Arc<Mapping> {
        self.cx.mapping.clone()
    }

    pub fn retiring(&self) -> Vec<Retiring> {
        self.core.kinds().flat_map(|kind| kind.retiring()).collect()
    }

    /// All that is not known to be durable, if there is any.
    pub fn hand_over(&mut self) -> Option<Vec<u8>> {
        durable::hand_over(&mut self.parts())
    }

    /// Says, before the first event, that the gateway of this epoch may still hand something over.
    pub fn expect_handover(&mut self, epoch: i64) {
        self.core.expect_handover(&mut self.cx, epoch);
    }

    /// Takes in what the gateway of this epoch handed over. Returns the commit that will hold it.
    pub fn inherit(&mut self, epoch: i64, handover: &[u8], now: Now) -> CommitId {
        self.advance(now);
        let commit = durable::inherit(&mut self.parts(), epoch, handover, now);
        // What has expired meanwhile goes before anything is sent.
        self.advance(now);
        self.settle();
        commit
    }

    /// The commit that holds all changes so far.
    pub fn commit_of_changes(&self) -> CommitId {
        CommitId::of_changes(&self.cx)
    }

    pub fn is_durable(&self, commit: CommitId) -> bool {
        commit.is_durable(&self.cx)
    }

    fn parts(&mut self) -> durable::Parts<'_> {
        durable::Parts { cx: &mut self.cx, core: &mut self.core, fronts: &mut self.fronts }
    }

    /// Runs the timers that are due, so that no event meets a state that has run out.
    fn advance(&mut self, now: Now) {
        self.cx.set_time(now);
        self.core.advance(&mut self.cx);
        self.fronts.iter_mut().for_each(|front| front.advance(&mut self.cx));
        (self.may_work, self.for_records) = (true, self.cx.budget().times(RECORDS_FOR_EACH_AREA));
    }

    /// An answer can change what is wanted, so this goes round until no front has anything to look at.
    fn settle(&mut self) {
        let Self { cx, core, fronts, .. } = self;
        loop {
            core.settle(cx);
            while let Some(news) = core.next_service_news() {
                fronts.iter_mut().for_each(|front| front.hear(cx, core, &news));
            }
            if !fronts.iter_mut().any(|front| front.settle(cx, core)) {
                return cx.release_actions();
            }
        }
    }

    /// One slice of the long jobs. Reports to CBCs come last, and unless they are overdue only if
    /// the engine `is_idle`.
    fn work(&mut self, is_idle: bool) {
        let Self { cx, core, fronts, .. } = self;
        let budget = &mut cx.budget();
        core.work(cx, budget);
        for front in fronts {
            front.work(cx, core, budget);
            while !budget.is_spent()
                && let Some(areas) = front.cbcs().send_report(cx, is_idle, budget.left())
            {
                budget.spend(areas);
            }
        }
        self.may_work &= !budget.is_spent();
    }

    fn reload(&mut self, settings: Arc<Settings>, mapping: Arc<Mapping>) {
        self.core.prepare_reload(&mut self.cx);
        self.settle();
        (self.cx.settings, self.cx.mapping) = (settings, mapping);
        self.core.configure(&mut self.cx);
        self.fronts.iter_mut().for_each(|front| front.configure(&mut self.cx, &mut self.core));
        self.work(false);
    }

    /// Takes an event to the front or the kind of node that its link belongs to.
    fn on_link(&mut self, id: LinkId, event: Event) {
        let Some(link) = self.cx.link(id).cloned() else { return };
        // A PDU that was made before the link's limit was known says nothing new about that limit.
        if let Event::Unsent { pdu, .. } = &event
            && pdu.len() <= self.cx.max_octets(id)
        {
            self.cx.limit_link(id, pdu.len() * 3 / 4);
        }
        let is_down = matches!(event, Event::Down(_));
        match (self.core.kind_for(link.role), event) {
            // Only a CBC can still be waiting for something on such a link.
            (Some(kind), Event::HalfClosed(_)) => {
                kind.handle(&mut self.cx, &link, Event::Down(id));
                self.cx.forget_link(id);
                self.cx.act(Action::Close(id));
            }
            (Some(kind), event) => kind.handle(&mut self.cx, &link, event),
            (None, event) => self.on_cbc_link(id, &link, event),
        }
        if is_down {
            self.cx.forget_link(id);
        }
    }

    fn on_cbc_link(&mut self, id: LinkId, link: &Link, event: Event) {
        let Self { cx, core, fronts, .. } = self;
        let protocol = cx.cbc(&link.peer).map(|cbc| cbc.protocol);
        let Some(front) = fronts.iter_mut().find(|front| Some(front.protocol()) == protocol) else {
            return cx.abort(id);
        };
        match event {
            Event::Up { .. } => front.cbcs().link_up(cx, id, link.role, &link.peer),
            Event::Down(_) => front.cbcs().link_down(cx, id, &link.peer),
            Event::HalfClosed(_) => front.cbcs().half_close(id),
            event => front.receive(cx, core, link, event),
        }
    }
}

//! The interworking rules. No I/O and no clock: events and the time go in, actions come out.
//!
//! Each accepted write is an *order*. The orders say what is **wanted** in each area. A *ledger*
//! for each reference and node says what the node has **confirmed** or left **in doubt**. Every
//! event changes one of the two; then the engine *settles* the ledgers that it touched, by sending
//! the difference and answering the requests that are now decided.

mod common;
mod handover;
mod interface;
mod notice;
mod receive;
mod saved;
mod settings;
mod status;
mod to_lte;
mod to_umts;

use std::sync::Arc;
use std::time::Duration;

pub use common::NO_ANSWER;
pub use handover::CommitId;
pub use interface::{Action, Event, LinkId, Now, Pdu, Retiring, Role, Stored};
pub use notice::{Notice, NoticeKind};
pub use settings::{CbcSettings, Confirm, MmeSettings, Respond, RncSettings, Settings, Timers};
pub use status::{AreaState, Coverage, Gauges, Missing, Shift, WarningStatus};

use crate::mapping::Mapping;
use crate::model::{Areas, Direction, MessageId, PeerName, Reference, Serial};
use common::{Context, Link, Timer, Version};
use to_lte::ToLte;
use to_umts::ToUmts;

pub struct Engine {
    cx: Context,
    to_umts: ToUmts,
    to_lte: ToLte,
}

impl Engine {
    /// Starts with every link down, and with what the store held.
    pub fn new(settings: Arc<Settings>, mapping: Arc<Mapping>, stored: Stored, now: Now) -> Self {
        let cx = Context::new(settings, mapping, now);
        let mut engine = Self { cx, to_umts: ToUmts::default(), to_lte: ToLte::default() };
        engine.restore(stored, now);
        engine.configure();
        engine.handle(Event::Tick, now);
        engine
    }

    pub fn handle(&mut self, event: Event, now: Now) {
        self.advance(now);
        match event {
            Event::Up { link, role, peer } => self.link_up(link, role, &peer),
            Event::HalfClosed(link) => self.half_closed(link),
            Event::Down(link) => self.link_down(link),
            Event::Sabp(link, received) => self.receive_sabp(link, received),
            Event::Sbcap(link, received) => self.receive_sbcap(link, received),
            Event::Tick | Event::PduLimit { .. } | Event::Unsent { .. } => {}
            Event::Committed { ok } => self.cx.committed(ok),
            Event::RewriteStore => self.cx.journal.rewrite(),
            Event::Reload { settings, mapping } => {
                (self.cx.settings, self.cx.mapping) = (settings, mapping);
                self.configure();
            }
        }
        self.settle();
    }

    /// The next thing to do. Call it until it gives `None`, after one event or after several.
    pub fn poll_action(&mut self) -> Option<Action> {
        loop {
            let action = self.poll_pressing_action();
            if action.is_some() || !self.cx.send_report() {
                return action;
            }
        }
    }

    /// The same, less the reports to CBCs that can wait while further events are at hand.
    pub fn poll_pressing_action(&mut self) -> Option<Action> {
        if self.cx.journal.is_due(self.cx.now) {
            return Some(Action::Commit(self.take_batch()));
        }
        self.cx.outbox.pop()
    }

    /// The monotonic time of the next [`Event::Tick`], once the actions have been taken.
    pub fn next_deadline(&self) -> Duration {
        self.cx.next_deadline()
    }

    /// Makes the next commit due at once, for a clean stop.
    pub fn flush(&mut self) {
        self.cx.journal.flush();
    }

    /// Stops a warning everywhere on an operator's word. Returns whether it was active.
    pub fn stop(&mut self, message_id: MessageId, serial: Serial, by: &PeerName, now: Now) -> bool {
        self.advance(now);
        let version = Version { message_id, serial };
        let stopped = self.to_umts.stop_everywhere(&mut self.cx, version, by)
            | self.to_lte.stop_everywhere(&mut self.cx, version, by);
        self.settle();
        stopped
    }

    pub fn retiring(&self) -> Vec<Retiring> {
        self.to_umts.retiring().chain(self.to_lte.retiring(&self.cx)).collect()
    }

    /// One short step of listing the warnings from the first to the last of `references`, so that
    /// events can pass between the steps. Also returns the first reference of the next step.
    pub fn some_warnings(
        &self,
        direction: Direction,
        references: (Reference, Reference),
    ) -> (Vec<WarningStatus>, Option<Reference>) {
        match direction {
            Direction::ToUmts => self.to_umts.survey(&self.cx, references).warnings(),
            Direction::ToLte => self.to_lte.survey(&self.cx, references).warnings(),
        }
    }

    #[cfg(feature = "internals")]
    pub fn warnings(&self) -> Vec<WarningStatus> {
        let steps = |direction| {
            let step = move |first| self.some_warnings(direction, (first, Reference::LAST));
            std::iter::successors(Some(step(Reference::FIRST)), move |(_, next)| next.map(step))
        };
        let steps = steps(Direction::ToUmts).chain(steps(Direction::ToLte));
        steps.flat_map(|(warnings, _)| warnings).collect()
    }

    /// The areas that a warning misses or has not left.
    pub fn missing(
        &self,
        direction: Direction,
        message_id: MessageId,
        serial: Serial,
    ) -> Vec<Missing> {
        let (cx, version) = (&self.cx, Version { message_id, serial });
        let only = (version.reference(), version.reference());
        match direction {
            Direction::ToUmts => self.to_umts.survey(cx, only).missing(version, Areas::Service),
            Direction::ToLte => self.to_lte.survey(cx, only).missing(version, Areas::Targets),
        }
    }

    /// One short step of counting, from the reference `first` on. The caller sums the steps, and
    /// begins with [`Reference::FIRST`]. Also returns the first reference of the next step.
    pub fn some_gauges(
        &self,
        direction: Direction,
        first: Reference,
    ) -> (Gauges, Option<Reference>) {
        let Self { cx, to_umts, to_lte } = self;
        let all = (first, Reference::LAST);
        let gauges = match direction {
            Direction::ToUmts => to_umts.survey(cx, all).gauges(to_umts.areas_out_of_service(cx)),
            Direction::ToLte => to_lte.survey(cx, all).gauges(to_lte.areas_out_of_service()),
        };
        (gauges, None)
    }

    #[cfg(feature = "internals")]
    pub fn gauges(&self, direction: Direction) -> Gauges {
        let step = |first| self.some_gauges(direction, first);
        let steps = std::iter::successors(Some(step(Reference::FIRST)), |(_, next)| next.map(step));
        steps.fold(Gauges::default(), |sum, (gauges, _)| sum + gauges)
    }

    /// One short step of working out what a reload with this mapping would change on air. The
    /// caller begins with [`Reference::FIRST`]. Also returns the first reference of the next step.
    pub fn some_shifts(
        &self,
        mapping: &Mapping,
        first: Reference,
    ) -> (Vec<Shift>, Option<Reference>) {
        let mut names = self.cx.names.clone();
        let mut shifts = self.to_umts.preview(mapping, &mut names);
        shifts.extend(self.to_lte.preview(mapping, &mut names));
        shifts.retain(|shift| Reference::new(shift.message_id, shift.serial) >= first);
        (shifts, None)
    }

    #[cfg(feature = "internals")]
    pub fn preview(&self, mapping: &Mapping) -> Vec<Shift> {
        let step = |first| self.some_shifts(mapping, first);
        let steps = std::iter::successors(Some(step(Reference::FIRST)), |(_, next)| next.map(step));
        steps.flat_map(|(shifts, _)| shifts).collect()
    }

    /// Runs the timers that are due, so that no event meets a state that has run out.
    fn advance(&mut self, now: Now) {
        self.cx.set_time(now);
        while let Some(timer) = self.cx.timers.pop(self.cx.now) {
            match timer {
                Timer::ToUmts(timer) => self.to_umts.timer(&mut self.cx, timer),
                Timer::ToLte(timer) => self.to_lte.timer(&mut self.cx, timer),
                Timer::Reports(cbc) => self.cx.deliver_reports(cbc),
            }
        }
    }

    fn settle(&mut self) {
        self.to_umts.settle(&mut self.cx);
        self.to_lte.settle(&mut self.cx);
        self.cx.close_answered_links(|link| self.to_lte.owes_answer(link));
        self.cx.release();
    }

    fn configure(&mut self) {
        self.cx.configure_cbcs();
        self.to_umts.configure(&mut self.cx);
        self.to_lte.configure(&mut self.cx);
    }

    fn link_up(&mut self, link: LinkId, role: Role, peer: &PeerName) {
        let cx = &mut self.cx;
        let node = cx.names.id(peer);
        cx.links.insert(link, Link { role, node });
        let welcome = match role {
            Role::Cbc | Role::CbcReport => cx.cbc_up(link, node),
            Role::Rnc => self.to_umts.link_up(cx, node, link),
            Role::RncReport => self.to_umts.knows(node),
            Role::Mme => self.to_lte.link_up(cx, node, link),
        };
        if !welcome {
            cx.abort(link);
        }
    }

    /// Only a CBC can still be waiting for something on such a link.
    fn half_closed(&mut self, link: LinkId) {
        match self.cx.links.get(&link).map(|link| link.role) {
            Some(Role::Cbc) => self.cx.cbc_half_closed(link),
            Some(_) => {
                self.link_down(link);
                self.cx.outbox.push(Action::Close(link));
            }
            None => {}
        }
    }

    fn link_down(&mut self, link: LinkId) {
        match self.cx.forget_link(link) {
            Some(Link { role: Role::Rnc, node }) => self.to_umts.link_down(&mut self.cx, node),
            Some(Link { role: Role::Mme, node }) => self.to_lte.link_down(&mut self.cx, node),
            _ => {}
        }
    }
}

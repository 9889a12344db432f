//! What every procedure works with: the time, the settings, the links and the ways out.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::cbcs::Cbcs;
use super::endings::Endings;
use super::journal::Journal;
use super::outbox::Outbox;
use super::time::TimerTable;
use super::{Key, LedgerId, Names, NodeId, Time, Version};
use crate::engine::{Action, LinkId, Notice, NoticeKind, Now, Pdu, Role, Settings};
use crate::engine::{to_lte, to_umts};
use crate::mapping::Mapping;
use crate::model::{Areas, Direction, Entry, PeerName, Procedure, Stage};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timer {
    ToUmts(to_umts::Timer),
    ToLte(to_lte::Timer),
    /// Try again to reach this CBC with its reports.
    Reports(NodeId),
}

#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub role: Role,
    pub node: NodeId,
}

pub struct Context {
    pub now: Time,
    pub wall: SystemTime,
    /// The engine's time and the caller's monotonic time at one moment.
    origin: (Time, Duration),
    pub settings: Arc<Settings>,
    pub mapping: Arc<Mapping>,
    pub names: Names,
    pub links: BTreeMap<LinkId, Link>,
    pub(super) cbcs: Cbcs,
    pub timers: TimerTable<Timer>,
    pub journal: Journal,
    pub endings: Endings,
    pub outbox: Outbox,
}

impl Context {
    pub fn new(settings: Arc<Settings>, mapping: Arc<Mapping>, now: Now) -> Self {
        Self {
            now: Time::default(),
            wall: now.wall,
            origin: (Time::default(), now.monotonic),
            settings,
            mapping,
            names: Names::default(),
            links: BTreeMap::new(),
            cbcs: Cbcs::default(),
            timers: TimerTable::new(),
            journal: Journal::default(),
            endings: Endings::default(),
            outbox: Outbox::default(),
        }
    }

    pub fn resume_at(&mut self, time: Time, now: Now) {
        self.origin = (time, now.monotonic);
        self.now = time;
    }

    pub fn set_time(&mut self, now: Now) {
        self.now = self.now.max(self.origin.0 + now.monotonic.saturating_sub(self.origin.1));
        self.wall = now.wall;
    }

    pub fn wall_at(&self, time: Time) -> Option<SystemTime> {
        self.wall.checked_add(time.since(self.now))?.checked_sub(self.now.since(time))
    }

    pub fn next_deadline(&self) -> Duration {
        let deadlines = [self.timers.next(), self.journal.deadline(), self.outbox.deadline()];
        let next = deadlines.into_iter().flatten().min();
        self.origin.1 + next.unwrap_or(self.now + Duration::from_secs(3600)).since(self.origin.0)
    }

    pub fn save(&mut self, key: Key) {
        self.journal.save(key, self.now);
    }

    pub fn save_first(&mut self, key: Key) {
        self.journal.save_first(key, self.now);
    }

    pub fn committed(&mut self, ok: bool) {
        self.journal.finish(ok, self.now);
        self.tidy_endings();
    }

    /// For what changes nothing and depends on nothing stored.
    pub fn send_now(&mut self, link: LinkId, pdu: Pdu) {
        self.outbox.push(Action::Send { link, pdu, urgent: false });
    }

    /// A request to a node waits for the disk, but only for `store_timeout`.
    pub fn send_request(&mut self, link: LinkId, pdu: Pdu, urgent: bool) {
        let (commit, since) = self.journal.needed();
        let deadline = since + self.settings.timers.store_timeout;
        self.outbox.hold(Action::Send { link, pdu, urgent }, commit, deadline);
    }

    /// An answer to a request that came at `asked` waits for the disk until `answer_timeout`.
    pub fn send_answer(&mut self, link: LinkId, pdu: Pdu, asked: Time) {
        self.send_pressing_reports(Some(link));
        self.hold_like_answer(Action::Send { link, pdu, urgent: false }, asked);
    }

    pub(super) fn hold_like_answer(&mut self, action: Action, asked: Time) {
        let timers = &self.settings.timers;
        let deadline = (asked + timers.answer_timeout).max(self.now + timers.store_timeout);
        self.outbox.hold(action, self.journal.needed().0, deadline);
    }

    pub fn release(&mut self) {
        self.send_pressing_reports(None);
        let early = self.outbox.release(&self.journal, self.now);
        if early > 0 {
            self.alarm(NoticeKind::NotDurable, format!("{early} PDUs did not wait for the store"));
        }
    }

    pub fn forget_link(&mut self, link: LinkId) -> Option<Link> {
        self.send_pressing_reports(Some(link));
        self.cbcs.forget_link(link);
        self.links.remove(&link)
    }

    pub fn abort(&mut self, link: LinkId) {
        self.forget_link(link);
        self.outbox.push(Action::Abort(link));
    }

    /// An entry with no cause, content or time taken.
    pub fn entry(
        &self,
        (direction, procedure, stage): (Direction, Procedure, Stage),
        peer: &PeerName,
        version: Option<Version>,
        areas: Areas,
    ) -> Entry {
        Entry {
            at: self.wall,
            direction,
            procedure,
            stage,
            peer: peer.clone(),
            warning: version.map(|version| (version.message_id, version.serial)),
            areas,
            cause: None,
            content: None,
            warning_type: None,
            elapsed: None,
        }
    }

    /// For the log, and for the history if it changed or could have changed what is on air.
    pub fn record(&mut self, entry: Entry) {
        let is_query = matches!(entry.procedure, Procedure::StatusQuery | Procedure::LoadQuery);
        let is_history = !is_query && entry.stage != Stage::Sent;
        if is_history {
            self.keep_in_history(entry.clone());
        }
        self.log(entry);
    }

    pub fn keep_in_history(&mut self, entry: Entry) {
        if !self.journal.record(entry, self.now) {
            self.alarm(NoticeKind::HistoryDropped, "the store is too far behind".into());
        }
    }

    /// A retry that fails again is logged, but it would only crowd the history.
    pub fn record_outcome(&mut self, entry: Entry, is_retry: bool) {
        if is_retry && entry.stage == Stage::Failed { self.log(entry) } else { self.record(entry) }
    }

    pub fn log(&mut self, entry: Entry) {
        self.outbox.push(Action::Entry(entry));
    }

    pub fn notice(&mut self, kind: NoticeKind, peer: NodeId, of: Option<Version>, detail: String) {
        let peer = Some(self.names.name(peer).clone());
        let warning = of.map(|version| (version.message_id, version.serial));
        self.outbox.push(Action::Notice(Notice { kind, peer, warning, detail }));
    }

    pub fn unsolicited(&mut self, peer: NodeId, version: Option<Version>, message: &str) {
        let detail = format!("{message} that nobody asked for");
        self.notice(NoticeKind::Unsolicited, peer, version, detail);
    }

    pub fn abandon_forwarded_stop(&mut self, (reference, node): LedgerId) {
        let (version, detail) =
            (Version::of(reference, reference.base), "too many stops of unknown references wait");
        self.notice(NoticeKind::StopsAbandoned, node, Some(version), detail.into());
    }

    /// A notice about the gateway itself.
    pub fn alarm(&mut self, kind: NoticeKind, detail: String) {
        self.outbox.push(Action::Notice(Notice { kind, peer: None, warning: None, detail }));
    }
}

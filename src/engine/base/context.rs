//! What every procedure works with: the time, the settings, the links and the ways out.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::outbox::Outbox;
use super::{Journal, Time, Urgency};
use crate::engine::interface::{Action, LinkId, Now, Pdu, Role};
use crate::engine::notice::{Notice, NoticeKind};
use crate::engine::settings::{CbcSettings, Settings};
use crate::mapping::Mapping;
use crate::model::{Areas, Direction, Entry, Facts, PeerName, Procedure, Stage, Version};

#[derive(Clone, Debug)]
pub struct Link {
    pub role: Role,
    pub peer: PeerName,
    /// The longest PDU that it can carry (L1).
    pub max_octets: usize,
}

/// How much work is left for one step of a long job, in units of about one area.
pub struct Budget(usize);

impl Budget {
    /// What any item of a job costs, however few areas it has.
    const ITEM: usize = 64;

    pub fn unlimited() -> Self {
        Self(usize::MAX)
    }

    pub fn times(self, factor: usize) -> Self {
        Self(self.0.saturating_mul(factor))
    }

    pub fn left(&self) -> usize {
        self.0
    }

    pub fn is_spent(&self) -> bool {
        self.0 == 0
    }

    pub fn spend(&mut self, areas: usize) {
        self.0 = self.0.saturating_sub(Self::ITEM + areas);
    }
}

pub struct Context {
    pub settings: Arc<Settings>,
    pub mapping: Arc<Mapping>,
    pub journal: Journal,
    /// How long the gateway was away before this start, by the wall clock (P7).
    pub away: Duration,
    now: Time,
    wall: SystemTime,
    /// The engine's time and the caller's monotonic time at one moment.
    origin: (Time, Duration),
    links: BTreeMap<LinkId, Link>,
    outbox: Outbox,
}

/// Time.
impl Context {
    pub fn new(settings: Arc<Settings>, mapping: Arc<Mapping>, now: Now) -> Self {
        let (time, away, journal, links, outbox) = Default::default();
        let origin = (time, now.monotonic);
        Self { settings, mapping, journal, away, now: time, wall: now.wall, origin, links, outbox }
    }

    pub fn now(&self) -> Time {
        self.now
    }

    pub fn resume_at(&mut self, time: Time, now: Now) {
        (self.origin, self.now) = ((time, now.monotonic), time);
    }

    pub fn set_time(&mut self, now: Now) {
        self.now = self.now.max(self.origin.0 + now.monotonic.saturating_sub(self.origin.1));
        self.wall = now.wall;
    }

    pub fn wall_at(&self, time: Time) -> Option<SystemTime> {
        self.wall.checked_add(time.since(self.now))?.checked_sub(self.now.since(time))
    }

    /// The earliest of these and of its own deadlines, on the caller's monotonic clock.
    pub fn next_deadline(&self, others: impl Iterator<Item = Time>) -> Duration {
        let next = others.chain(self.journal.deadline()).chain(self.outbox.deadline()).min();
        self.origin.1 + next.unwrap_or(self.now + Duration::from_secs(3600)).since(self.origin.0)
    }

    pub fn budget(&self) -> Budget {
        Budget(self.settings.slice.max(1))
    }

    pub fn note_change(&mut self, urgency: Urgency) {
        self.journal.note(urgency, self.now);
    }

    pub fn cbc(&self, name: &str) -> Option<&CbcSettings> {
        self.settings.cbcs.iter().find(|cbc| *cbc.name == *name)
    }
}

/// Links.
impl Context {
    pub fn add_link(&mut self, id: LinkId, role: Role, peer: PeerName) {
        self.links.insert(id, Link { role, peer, max_octets: usize::MAX });
    }

    pub fn link(&self, id: LinkId) -> Option<&Link> {
        self.links.get(&id)
    }

    pub fn max_octets(&self, id: LinkId) -> usize {
        self.link(id).map_or(usize::MAX, |link| link.max_octets)
    }

    pub fn limit_link(&mut self, id: LinkId, octets: usize) {
        self.links.entry(id).and_modify(|link| link.max_octets = link.max_octets.min(octets));
    }

    pub fn forget_link(&mut self, id: LinkId) {
        self.links.remove(&id);
    }

    pub fn abort(&mut self, id: LinkId) {
        self.forget_link(id);
        self.act(Action::Abort(id));
    }

    /// For what changes nothing and depends on nothing stored.
    pub fn send_now(&mut self, link: LinkId, pdu: Pdu) {
        self.act(Action::Send { link, pdu, urgent: false });
    }

    /// A request to a node waits for the disk, but only for `store_timeout`.
    pub fn send_request(&mut self, link: LinkId, pdu: Pdu, urgent: bool) {
        let (commit, since) = self.journal.needed();
        let deadline = since + self.settings.timers.store_timeout;
        self.outbox.hold(Action::Send { link, pdu, urgent }, commit, deadline);
    }

    /// What answers a request that came at `asked` waits for the disk until `answer_timeout`.
    pub fn answer(&mut self, action: Action, asked: Time) {
        let timers = &self.settings.timers;
        let deadline = (asked + timers.answer_timeout).max(self.now + timers.store_timeout);
        self.outbox.hold(action, self.journal.needed().0, deadline);
    }

    pub fn act(&mut self, action: Action) {
        self.outbox.push(action);
    }

    pub fn next_action(&mut self) -> Option<Action> {
        self.outbox.pop()
    }

    /// Lets out the actions that have waited long enough for the disk.
    pub fn release_actions(&mut self) {
        let early = self.outbox.release(&self.journal, self.now);
        if early > 0 {
            self.alarm(NoticeKind::NotDurable, format!("{early} PDUs did not wait for the store"));
        }
    }
}

/// The history and the log.
impl Context {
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
            facts: Facts::None,
        }
    }

    /// For the log, and for the history if it changed or could have changed what is on air.
    pub fn record(&mut self, entry: Entry) {
        let is_query = matches!(entry.procedure, Procedure::StatusQuery | Procedure::LoadQuery);
        if !is_query && entry.stage != Stage::Sent {
            self.keep_in_history(entry.clone());
        }
        self.act(Action::Entry(entry));
    }

    pub fn keep_in_history(&mut self, entry: Entry) {
        if !self.journal.record(entry, self.now) {
            self.alarm(NoticeKind::HistoryDropped, "the store is too far behind".into());
        }
    }

    pub fn notice(&mut self, kind: NoticeKind, peer: &PeerName, of: Option<Version>, text: String) {
        let (peer, warning) = (Some(peer.clone()), of.map(|of| (of.message_id, of.serial)));
        self.act(Action::Notice(Notice { kind, peer, warning, detail: text }));
    }

    pub fn unsolicited(&mut self, peer: &PeerName, version: Option<Version>, message: &str) {
        let detail = format!("{message} that nobody asked for");
        self.notice(NoticeKind::Unsolicited, peer, version, detail);
    }

    /// A notice about the gateway itself.
    pub fn alarm(&mut self, kind: NoticeKind, detail: String) {
        self.act(Action::Notice(Notice { kind, peer: None, warning: None, detail }));
    }
}

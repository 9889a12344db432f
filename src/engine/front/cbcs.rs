//! The CBCs of one protocol: their links, and the reports that wait for them (U21, L12).

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::engine::base::{AreaMap, Backoff, Context, Owner, Time, Urgency, encode};
use crate::engine::core::Report;
use crate::engine::interface::{Action, LinkId, Pdu, Role};
use crate::engine::notice::{NoticeKind, listed};
use crate::engine::settings::CbcSettings;
use crate::mapping::Mapping;
use crate::model::{PeerName, Protocol, Sai, Set};

/// How long a report lets other work go first. When many RNCs restart, their warnings matter more.
const PATIENCE: Duration = Duration::from_millis(100);
const LOST: Report = Report::Restarted { data_lost: true };

/// Puts a report in a protocol's own words, in PDUs of at most so many octets.
pub type Encode = fn(&Mapping, Report, &[Sai], usize) -> Vec<Pdu>;

/// What a CBC has yet to hear of one area. Only the latest state counts, but lost data stays lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Untold {
    pub data_lost: bool,
    /// Whether the area is in service now.
    pub in_service: Option<bool>,
}

#[derive(Serialize, Deserialize)]
pub enum Stored {
    Untold(PeerName, Vec<(Untold, Set<Sai>)>),
    /// The areas that the CBCs were told have failed, where the front has to remember that itself.
    Failed(Set<Sai>),
}

/// A report that is on its way, but not yet in PDUs.
struct Queued {
    link: LinkId,
    report: Report,
    areas: Set<Sai>,
    mapping: Arc<Mapping>,
    until: Time,
}

pub struct Cbcs {
    protocol: Protocol,
    encode: Encode,
    /// The links that a report or an indication may use.
    open: BTreeMap<LinkId, PeerName>,
    half_closed: BTreeSet<LinkId>,
    untold: BTreeMap<PeerName, (AreaMap<Sai, Untold>, Backoff)>,
    queued: VecDeque<Queued>,
    failed: Set<Sai>,
    /// By CBC. `None` is the set of failed areas.
    unsaved: BTreeSet<Option<PeerName>>,
}

/// Links.
impl Cbcs {
    pub fn new(protocol: Protocol, encode: Encode) -> Self {
        let (open, half_closed, untold, queued, failed, unsaved) = Default::default();
        Self { protocol, encode, open, half_closed, untold, queued, failed, unsaved }
    }

    pub fn configure(&mut self, cx: &mut Context) {
        for (link, cbc) in self.open.clone() {
            if self.settings(cx, &cbc).is_none() {
                self.close(cx, link);
            }
        }
        Vec::from_iter(self.untold.keys().cloned()).iter().for_each(|cbc| self.deliver(cx, cbc));
    }

    pub fn link_up(&mut self, cx: &mut Context, link: LinkId, role: Role, cbc: &PeerName) {
        self.open.insert(link, cbc.clone());
        self.deliver(cx, cbc);
        // TS 25.414: whoever opened a connection closes it.
        if role == Role::CbcReport {
            self.close(cx, link);
        }
    }

    /// The reports that were still to go on the link wait for the next.
    pub fn link_down(&mut self, cx: &mut Context, link: LinkId, cbc: &PeerName) {
        self.open.remove(&link);
        self.half_closed.remove(&link);
        let unsent: VecDeque<_>;
        (unsent, self.queued) =
            std::mem::take(&mut self.queued).into_iter().partition(|own| own.link == link);
        unsent.iter().for_each(|own| self.note(cx, cbc, own.report, &own.areas));
        self.deliver(cx, cbc);
    }

    pub fn half_close(&mut self, link: LinkId) {
        self.open.remove(&link);
        self.half_closed.insert(link);
    }

    pub fn close_answered_links(&mut self, cx: &mut Context, owes_answer: impl Fn(LinkId) -> bool) {
        let answered = self.half_closed.iter().copied().filter(|&link| !owes_answer(link));
        Vec::from_iter(answered).into_iter().for_each(|link| self.close(cx, link));
    }

    /// Sends the answer to a request that came at `asked`. It overtakes no report.
    pub fn answer(&mut self, cx: &mut Context, link: LinkId, pdu: Pdu, asked: Time) {
        self.flush(cx, link);
        cx.answer(Action::Send { link, pdu, urgent: false }, asked);
    }

    /// One link of each connected CBC: `preferred`, for the CBC that it belongs to.
    pub fn one_link_each(&self, preferred: LinkId) -> Vec<LinkId> {
        let mut links: BTreeMap<_, _> = self.open.iter().map(|(&link, cbc)| (cbc, link)).collect();
        links.extend(self.open.get(&preferred).map(|cbc| (cbc, preferred)));
        links.into_values().collect()
    }

    /// Closes a link behind the answers that still wait for the disk.
    fn close(&mut self, cx: &mut Context, link: LinkId) {
        self.flush(cx, link);
        self.open.remove(&link);
        self.half_closed.remove(&link);
        cx.forget_link(link);
        cx.answer(Action::Close(link), cx.now());
    }

    fn settings<'a>(&self, cx: &'a Context, cbc: &str) -> Option<&'a CbcSettings> {
        cx.cbc(cbc).filter(|cbc| cbc.protocol == self.protocol)
    }
}

/// Reports.
impl Cbcs {
    /// Tells every CBC about areas of a node, now or when the CBC can be reached.
    pub fn tell(&mut self, cx: &mut Context, node: &PeerName, report: Report, areas: &Set<Sai>) {
        if areas.is_empty() {
            return;
        }
        let (kind, how) = match report {
            Report::Failed => (NoticeKind::AreasFailed, "cannot broadcast"),
            LOST => (NoticeKind::AreasRestarted, "lost their data"),
            Report::Restarted { .. } => (NoticeKind::AreasRestarted, "are back"),
        };
        // An area of 2G or 5G says in its name what it is.
        let is_named = |area: &Sai| {
            area.gsm_cell().is_some() || area.nr_cell().is_some() || area.nr_tai().is_some()
        };
        let what = if areas.first().is_some_and(is_named) { "" } else { "service areas " };
        cx.notice(kind, node, None, format!("{what}{} {how}", listed(areas)));
        self.tell_all(cx, report, areas);
    }

    /// The gateway cannot vouch for what it has stored (P7, L12).
    pub fn report_data_lost(&mut self, cx: &mut Context) {
        let rows = crate::engine::core::Scope::Everywhere(self.protocol).rows(&cx.mapping);
        self.tell_all(cx, LOST, &cx.mapping.areas_of(&rows));
    }

    pub fn failed(&self) -> &Set<Sai> {
        &self.failed
    }

    pub fn set_failed(&mut self, cx: &mut Context, areas: Set<Sai>) {
        if std::mem::replace(&mut self.failed, areas) != self.failed {
            self.touch(cx, None);
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        let retries = self.untold.values().filter_map(|(_, backoff)| backoff.deadline());
        retries.chain(self.queued.front().map(|_| Time::default())).min()
    }

    pub fn advance(&mut self, cx: &mut Context) {
        let due = self
            .untold
            .iter_mut()
            .filter_map(|(cbc, (_, backoff))| backoff.elapse(cx.now()).then(|| cbc.clone()));
        Vec::from_iter(due).iter().for_each(|cbc| self.deliver(cx, cbc));
    }

    /// Sends a slice of the oldest report, if it is overdue or the engine `is_idle`. Returns its size.
    pub fn send_report(&mut self, cx: &mut Context, is_idle: bool, areas: usize) -> Option<usize> {
        let own = self.queued.front_mut().filter(|own| is_idle || own.until <= cx.now())?;
        let slice;
        (slice, own.areas) = own.areas.split_at(areas);
        let limit = match self.protocol {
            Protocol::Sbcap => cx.settings.max_indication_bytes,
            _ => usize::MAX,
        };
        for pdu in
            (self.encode)(&own.mapping, own.report, &slice, limit.min(cx.max_octets(own.link)))
        {
            cx.send_now(own.link, pdu);
        }
        self.queued.pop_front_if(|own| own.areas.is_empty());
        Some(slice.len())
    }

    fn flush(&mut self, cx: &mut Context, link: LinkId) {
        while self.queued.iter().any(|own| own.link == link) {
            self.send_report(cx, true, usize::MAX);
        }
    }

    fn tell_all(&mut self, cx: &mut Context, report: Report, areas: &Set<Sai>) {
        let (settings, protocol) = (cx.settings.clone(), self.protocol);
        for cbc in settings.cbcs.iter().filter(|cbc| cbc.protocol == protocol && !areas.is_empty())
        {
            self.note(cx, &cbc.name, report, areas);
            self.deliver(cx, &cbc.name);
        }
    }

    fn note(&mut self, cx: &mut Context, cbc: &PeerName, report: Report, areas: &Set<Sai>) {
        self.untold.entry(cbc.clone()).or_default().0.modify(areas, |untold, _| {
            untold.in_service = Some(report != Report::Failed);
            untold.data_lost |= report == LOST;
        });
        self.touch(cx, Some(cbc));
    }

    fn deliver(&mut self, cx: &mut Context, cbc: &PeerName) {
        let link = self.open.iter().rfind(|&(_, owner)| owner == cbc).map(|(&link, _)| link);
        let settings = self.settings(cx, cbc).cloned();
        let Some((untold, backoff)) = self.untold.get_mut(cbc) else { return };
        match (settings, link) {
            (Some(settings), None) => {
                if settings.reachable && backoff.deadline().is_none() {
                    cx.act(Action::ConnectToReport(settings.name));
                    backoff.begin(cx.now(), cx.settings.timers.max_backoff);
                }
                return;
            }
            (Some(_), Some(link)) => {
                let back = Untold { data_lost: false, in_service: Some(true) };
                let parts = [
                    (LOST, untold.select(|own| own.data_lost)),
                    (Report::Restarted { data_lost: false }, untold.select(|own| *own == back)),
                    (Report::Failed, untold.select(|own| own.in_service == Some(false))),
                ];
                for (report, areas) in parts.into_iter().filter(|(_, areas)| !areas.is_empty()) {
                    let (mapping, until) = (cx.mapping.clone(), cx.now() + PATIENCE);
                    self.queued.push_back(Queued { link, report, areas, mapping, until });
                }
            }
            (None, _) => {}
        }
        self.untold.remove(cbc);
        self.touch(cx, Some(cbc));
    }
}

/// Records.
impl Cbcs {
    pub fn touch_records(&mut self) {
        self.unsaved.extend(self.untold.keys().cloned().map(Some).chain([None]));
    }

    pub fn save(&mut self, cx: &mut Context) {
        while let Some(cbc) = self.unsaved.pop_first() {
            let protocol = if self.protocol == Protocol::Sabp { "sabp" } else { "sbcap" };
            let key =
                cbc.as_ref().map_or(format!("failures/{protocol}"), |cbc| format!("reports/{cbc}"));
            let record = match cbc {
                None => (!self.failed.is_empty()).then(|| Stored::Failed(self.failed.clone())),
                Some(cbc) => self.untold.get(&cbc).map(|(untold, _)| {
                    Stored::Untold(
                        cbc,
                        untold.groups().map(|(own, areas)| (*own, areas.clone())).collect(),
                    )
                }),
            };
            match record {
                Some(record) => {
                    _ = cx.journal.put(key, encode(Owner::Front(self.protocol), &record))
                }
                None => cx.journal.delete(key, Vec::new()),
            }
        }
    }

    pub fn restore(&mut self, record: Stored) {
        match record {
            Stored::Failed(areas) => self.failed = areas,
            Stored::Untold(cbc, groups) => {
                let (untold, _) = self.untold.entry(cbc).or_default();
                groups
                    .iter()
                    .for_each(|(stored, areas)| untold.modify(areas, |own, _| *own = *stored));
            }
        }
    }

    fn touch(&mut self, cx: &mut Context, cbc: Option<&PeerName>) {
        self.unsaved.insert(cbc.cloned());
        cx.note_change(Urgency::Soon);
    }
}

//! The CBCs: their links, and the reports that wait for them (U21, L12).

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem::take;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::reports::{self, Untold};
use super::{Backoff, Context, Key, NodeId, Partition, Report, Time, Timer};
use crate::engine::{Action, CbcSettings, LinkId, NoticeKind, Role};
use crate::mapping::Mapping;
use crate::model::{PeerName, Protocol, Sai, Set};

/// How long a report lets other work go first.
const PATIENCE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Cbcs {
    settings: BTreeMap<NodeId, CbcSettings>,
    /// The links that a report or an indication may use.
    open: BTreeMap<LinkId, NodeId>,
    half_closed: BTreeSet<LinkId>,
    untold: BTreeMap<NodeId, (Partition<Sai, Untold>, Backoff)>,
    yielding: VecDeque<Yielding>,
}

/// A report that is on its way, but not yet in PDUs. It takes one for each eNB, and when many RNCs
/// restart, their warnings matter more than these.
struct Yielding {
    link: LinkId,
    protocol: Protocol,
    untold: Partition<Sai, Untold>,
    mapping: Arc<Mapping>,
    until: Time,
}

impl Cbcs {
    pub(super) fn forget_link(&mut self, link: LinkId) {
        self.open.remove(&link);
        self.half_closed.remove(&link);
    }

    fn newest_link(&self, cbc: NodeId) -> Option<LinkId> {
        self.open.iter().rfind(|&(_, &owner)| owner == cbc).map(|(&link, _)| link)
    }
}

#[derive(Serialize, Deserialize)]
pub struct SavedReports {
    cbc: PeerName,
    groups: Vec<(Untold, Set<Sai>)>,
}

impl Context {
    pub fn cbc(&self, cbc: NodeId) -> Option<&CbcSettings> {
        self.cbcs.settings.get(&cbc)
    }

    pub fn configure_cbcs(&mut self) {
        let configured = self.settings.cbcs.iter();
        self.cbcs.settings =
            configured.map(|cbc| (self.names.id(&cbc.name), cbc.clone())).collect();
        for (link, cbc) in self.cbcs.open.clone() {
            if self.cbc(cbc).is_none() {
                self.close(link);
            }
        }
        for cbc in self.cbcs.untold.keys().copied().collect::<Vec<_>>() {
            self.deliver_reports(cbc);
        }
    }

    /// Returns whether the CBC is known.
    pub fn cbc_up(&mut self, link: LinkId, cbc: NodeId) -> bool {
        if self.cbc(cbc).is_none() {
            return false;
        }
        self.cbcs.open.insert(link, cbc);
        self.deliver_reports(cbc);
        // TS 25.414: whoever opened a connection closes it.
        if self.links.get(&link).is_some_and(|link| link.role == Role::CbcReport) {
            self.close(link);
        }
        true
    }

    pub fn cbc_half_closed(&mut self, link: LinkId) {
        self.cbcs.open.remove(&link);
        self.cbcs.half_closed.insert(link);
    }

    pub fn close_answered_links(&mut self, owes_answer: impl Fn(LinkId) -> bool) {
        let answered = self.cbcs.half_closed.iter().filter(|&&link| !owes_answer(link));
        for link in answered.copied().collect::<Vec<_>>() {
            self.close(link);
        }
    }

    /// Closes a link behind the answers that still wait for the disk.
    pub fn close(&mut self, link: LinkId) {
        self.forget_link(link);
        self.hold_like_answer(Action::Close(link), self.now);
    }

    /// One link of each connected SBc-AP CBC: `preferred`, for the CBC that it belongs to.
    pub fn sbcap_links(&self, preferred: LinkId) -> Vec<LinkId> {
        let owner = self.cbcs.open.get(&preferred);
        let cbcs = self.cbcs.settings.iter().filter(|(_, cbc)| cbc.protocol == Protocol::Sbcap);
        let link =
            |cbc| if owner == Some(cbc) { Some(preferred) } else { self.cbcs.newest_link(*cbc) };
        cbcs.filter_map(|(cbc, _)| link(cbc)).collect()
    }

    /// Tells every CBC of a protocol about areas of a node, now or when the CBC can be reached.
    pub fn tell(&mut self, protocol: Protocol, node: NodeId, report: Report, areas: &Set<Sai>) {
        let Some(first) = areas.first() else { return };
        let (kind, how) = match report {
            Report::Failed => (NoticeKind::AreasFailed, "cannot broadcast"),
            Report::Restarted { data_lost: true } => {
                (NoticeKind::AreasRestarted, "lost their data")
            }
            Report::Restarted { data_lost: false } => (NoticeKind::AreasRestarted, "are back"),
        };
        self.notice(
            kind,
            node,
            None,
            format!("{} service areas {how}, the first {first}", areas.len()),
        );
        for cbc in self.note_report(protocol, report, areas) {
            self.deliver_reports(cbc);
        }
    }

    /// At start, before the CBCs are configured.
    pub fn report_data_lost(&mut self, protocol: Protocol) {
        let areas = match protocol {
            Protocol::Sabp => self.mapping.lte().areas().clone(),
            Protocol::Sbcap => self.mapping.umts().rncs().iter().map(|rnc| rnc.areas.clone()).sum(),
        };
        self.note_report(protocol, Report::Restarted { data_lost: true }, &areas);
    }

    fn note_report(&mut self, protocol: Protocol, report: Report, areas: &Set<Sai>) -> Vec<NodeId> {
        let cbcs = self.settings.cbcs.iter().filter(|cbc| cbc.protocol == protocol);
        let cbcs = cbcs.filter(|_| !areas.is_empty()).map(|cbc| self.names.id(&cbc.name));
        let cbcs: Vec<_> = cbcs.collect();
        for &cbc in &cbcs {
            self.cbcs.untold.entry(cbc).or_default().0.update(areas, |untold| untold.add(report));
            self.save(Key::Reports(cbc));
        }
        cbcs
    }

    pub fn deliver_reports(&mut self, cbc: NodeId) {
        let Some((untold, mut backoff)) = self.cbcs.untold.get_mut(&cbc).map(take) else { return };
        match (self.cbc(cbc).cloned(), self.cbcs.newest_link(cbc)) {
            (Some(CbcSettings { protocol, .. }), Some(link)) => {
                let (mapping, until) = (self.mapping.clone(), self.now + PATIENCE);
                self.cbcs.yielding.push_back(Yielding { link, protocol, untold, mapping, until });
            }
            (Some(settings), None) => {
                if settings.reachable && !self.timers.is_set(Timer::Reports(cbc)) {
                    self.outbox.push(Action::ConnectToReport(settings.name));
                    backoff.schedule(self, Timer::Reports(cbc));
                }
                self.cbcs.untold.insert(cbc, (untold, backoff));
                return;
            }
            (None, _) => {}
        }
        self.cbcs.untold.remove(&cbc);
        self.timers.cancel(Timer::Reports(cbc));
        self.save(Key::Reports(cbc));
    }

    /// Sends the oldest yielding report. Returns whether there was one.
    pub fn send_report(&mut self) -> bool {
        let Some(report) = self.cbcs.yielding.pop_front() else { return false };
        for pdu in reports::pdus(report.protocol, &report.untold, &report.mapping) {
            self.send_now(report.link, pdu);
        }
        true
    }

    /// Sends the reports up to the last that is overdue or is for `link`, where nothing may overtake it.
    pub(super) fn send_pressing_reports(&mut self, link: Option<LinkId>) {
        let now = self.now;
        let is_pressing = |report: &Yielding| report.until <= now || Some(report.link) == link;
        let last = self.cbcs.yielding.iter().rposition(is_pressing);
        for _ in 0..last.map_or(0, |last| last + 1) {
            self.send_report();
        }
    }

    pub fn report_keys(&self) -> impl Iterator<Item = Key> {
        self.cbcs.untold.keys().copied().map(Key::Reports)
    }

    pub fn saved_reports(&self, cbc: NodeId) -> Option<SavedReports> {
        let (untold, _) = self.cbcs.untold.get(&cbc)?;
        let groups = untold.groups().map(|(untold, areas)| (*untold, areas.clone())).collect();
        Some(SavedReports { cbc: self.names.name(cbc).clone(), groups })
    }

    pub fn restore_reports(&mut self, saved: SavedReports) {
        let untold = saved.groups.into_iter().collect();
        self.cbcs.untold.insert(self.names.id(&saved.cbc), (untold, Backoff::default()));
    }
}

//! One controller: its link, its reports, whether it works, and its retirement (U14, U21, U22, P6).

use std::collections::BTreeMap;
use std::mem::take;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::enquiry::Enquiries;
use super::send::Flight;
use super::{Controllers, Dialect, Slot};
use crate::engine::base::{Context, Time, Urgency};
use crate::engine::core::{Outage, Outcome, Report, ServiceNews};
use crate::engine::interface::{Action, LinkId, Pdu, Retiring};
use crate::engine::node::shared::Liveness;
use crate::engine::notice::NoticeKind;
use crate::engine::settings::RncSettings;
use crate::model::{PeerName, Procedure, Reference, Sai, Set, Version};

pub struct Controller<D: Dialect> {
    settings: RncSettings,
    /// It has left the settings, and stays until its areas are cleared or this time comes.
    retires_at: Option<Time>,
    link: Option<LinkId>,
    liveness: Liveness,
    /// The areas that it has reported in a FAILURE.
    failed: Set<Sai>,
    /// Neither SABP nor CBSP has a transaction id, so there is one request for each reference (U14).
    flights: BTreeMap<Reference, Flight<D::Slot>>,
    pub enquiries: Enquiries,
    /// Whether a slot may name a former address of it (U18).
    may_have_moved: bool,
}

#[derive(Serialize, Deserialize)]
pub struct StoredController {
    pub settings: RncSettings,
    pub has_failed: bool,
    pub failed: Set<Sai>,
    pub resets: Set<Sai>,
}

impl<D: Dialect> Controller<D> {
    fn new(settings: RncSettings, now: Time) -> Self {
        let (retires_at, link, failed, flights, enquiries, may_have_moved) = Default::default();
        let liveness = Liveness::Silent(now);
        Self { settings, retires_at, link, liveness, failed, flights, enquiries, may_have_moved }
    }

    pub fn restored(stored: StoredController, now: Time) -> Self {
        let mut node =
            Self { failed: stored.failed, may_have_moved: true, ..Self::new(stored.settings, now) };
        node.enquiries.owe_reset(&stored.resets);
        if stored.has_failed {
            node.liveness = Liveness::Failed;
        }
        node
    }

    pub fn stored(&self) -> StoredController {
        let (settings, failed) = (self.settings.clone(), self.failed.clone());
        StoredController {
            settings,
            has_failed: self.is_out(Outage::Lasting),
            failed,
            resets: self.enquiries.owed_resets(),
        }
    }

    pub fn link(&self) -> Option<LinkId> {
        self.link
    }

    pub fn settings(&self) -> &RncSettings {
        &self.settings
    }

    pub fn endpoint(&self) -> &str {
        &self.settings.endpoint
    }

    pub fn failed_areas(&self) -> &Set<Sai> {
        &self.failed
    }

    pub fn may_have_moved(&self) -> bool {
        self.may_have_moved
    }

    pub fn note_moved(&mut self) {
        self.may_have_moved = true;
    }

    pub fn as_retiring(&self) -> Option<Retiring> {
        let RncSettings { name, endpoint, .. } = &self.settings;
        self.retires_at.map(|_| Retiring {
            name: name.clone(),
            role: D::ROLE,
            endpoint: endpoint.clone(),
        })
    }

    pub fn is_out(&self, outage: Outage) -> bool {
        match outage {
            Outage::Now => self.link.is_none(),
            Outage::Suspected => self.link.is_none() || self.liveness == Liveness::Failed,
            Outage::Lasting => self.liveness == Liveness::Failed,
        }
    }

    pub fn out_of_service(&self, cx: &Context, outage: Outage) -> Set<Sai> {
        if self.is_out(outage) { self.areas(cx) } else { self.failed.clone() }
    }

    /// The outcome of an area that waits for the controller.
    pub fn while_waiting(&self) -> Outcome {
        match (self.liveness, self.link) {
            (Liveness::Failed, _) => Outcome::Unresponsive,
            (_, None) => Outcome::Away,
            (_, Some(_)) => Outcome::Open,
        }
    }

    /// The link, if a request for this reference can go out on it.
    pub fn link_for(&self, reference: Reference) -> Option<LinkId> {
        self.link.filter(|_| !self.flights.contains_key(&reference))
    }

    /// How many areas a message can have, by the settings and by what the link carries (U14, L1).
    pub fn max_areas(&self, cx: &Context, request: &Pdu) -> usize {
        let room = self.link.map_or(0, |link| D::room(request, cx.max_octets(link)));
        self.settings.max_areas.max(1).min(room)
    }

    /// Notes a request. Returns when to look whether it has its answer.
    pub fn launch(&mut self, cx: &Context, flight: Flight<D::Slot>) -> Time {
        self.flights.insert(flight.version.reference(), flight);
        self.await_answer(cx)
    }

    pub fn await_answer(&mut self, cx: &Context) -> Time {
        self.liveness.await_word(cx.now());
        cx.now() + cx.settings.timers.request_timeout.min(cx.settings.timers.failure_after)
    }

    /// Takes the request that an answer belongs to.
    pub fn land(
        &mut self,
        version: Version,
        procedure: Option<Procedure>,
    ) -> Option<Flight<D::Slot>> {
        let is_it = |own: &mut Flight<D::Slot>| {
            own.version == version && procedure.is_none_or(|p| p == own.procedure)
        };
        let reference = version.reference();
        self.flights
            .extract_if(reference..=reference, |_, own| is_it(own))
            .next()
            .map(|(_, own)| own)
    }

    pub fn areas(&self, cx: &Context) -> Set<Sai> {
        D::areas(&cx.mapping, &self.settings.name)
    }

    /// U22: nothing on its link has shown yet that it works, and nothing is out that would.
    pub fn needs_probe(&self) -> bool {
        self.liveness != Liveness::Working && self.flights.is_empty()
    }

    pub fn has_open_requests(&self) -> bool {
        !self.flights.is_empty()
    }

    /// It works, and owes no answer.
    pub fn is_idle(&self) -> bool {
        self.liveness == Liveness::Working
            && self.flights.is_empty()
            && self.enquiries.sent().is_none()
    }

    fn answer_due(&self, cx: &Context) -> Option<Time> {
        let sent = self.flights.values().map(|flight| flight.sent).chain(self.enquiries.sent());
        sent.min().map(|sent| sent + cx.settings.timers.request_timeout)
    }

    fn deadline(&self, cx: &Context) -> Option<Time> {
        let fails_at = self.liveness.fails_at(cx.settings.timers.failure_after);
        [self.answer_due(cx), fails_at, self.retires_at, self.enquiries.deadline()]
            .into_iter()
            .flatten()
            .min()
    }
}

/// The settings.
impl<D: Dialect> Controllers<D> {
    pub fn configure_nodes(&mut self, cx: &mut Context) {
        let (settings, now) = (cx.settings.clone(), cx.now());
        let all = self.dialect.configure(cx);
        let configured: Set<_> = all.iter().map(|node| &node.name).collect();
        for new in &all {
            let old = self.nodes.get(&new.name).map(|node| &node.settings);
            if old == Some(new) {
                continue;
            }
            let has_moved = old.is_some_and(|old| old.endpoint != new.endpoint);
            if let Some(old) = old
                .filter(|old| old.endpoint != new.endpoint)
                .map(|old| old.endpoint.as_str().into())
            {
                self.readdress(cx, &new.name, &old, &new.endpoint);
            }
            self.nodes
                .entry(new.name.clone())
                .or_insert_with(|| Controller::new(new.clone(), now))
                .settings = new.clone();
            self.reclaim_address(cx, new, |name| has_moved && !configured.contains(&name));
            self.timers.hasten(&new.name, now + settings.timers.failure_after);
            self.save_node(cx, &new.name, Urgency::First);
        }
        for (name, node) in &mut self.nodes {
            let retires_at = node.retires_at.unwrap_or(now + settings.timers.retire_timeout);
            node.retires_at = (!configured.contains(&name)).then_some(retires_at);
            if !node.failed.is_empty() {
                node.failed = node.failed.intersection(&node.areas(cx));
            }
            if node.retires_at.is_some() || node.liveness != Liveness::Working {
                self.touched.insert(name.clone());
            }
        }
    }

    /// Whatever comes on the old link comes from the old address, so that link ends here.
    fn readdress(&mut self, cx: &mut Context, name: &PeerName, old: &Arc<str>, new: &str) {
        self.drop_link(cx, name);
        self.nodes.entry(name.clone()).and_modify(Controller::note_moved);
        self.ledgers.amend_node(cx, name, |slot| slot.readdress(old, new));
    }

    pub fn add_retiring(&mut self, cx: &mut Context, settings: RncSettings) {
        let (name, retires_at) =
            (settings.name.clone(), Some(cx.now() + cx.settings.timers.retire_timeout));
        self.nodes
            .insert(name.clone(), Controller { retires_at, ..Controller::new(settings, cx.now()) });
        self.touched.insert(name.clone());
        self.save_node(cx, &name, Urgency::First);
        cx.act(Action::RetiringChanged);
    }

    pub fn save_node(&mut self, cx: &mut Context, name: &PeerName, urgency: Urgency) {
        self.unsaved.insert(name.clone());
        cx.note_change(urgency);
    }

    pub fn settle_node(&mut self, cx: &mut Context, name: &PeerName) {
        self.send_enquiry(cx, name);
        self.probe_if_unproven(cx, name);
        self.report_resets(name);
        let Some(node) = self.nodes.get(name) else { return };
        if node.retires_at.is_some()
            && node.enquiries.owed_resets().is_empty()
            && !self.ledgers.any(name, |slot| !slot.is_done())
        {
            return self.remove_node(cx, name);
        }
        self.timers.set(name, node.deadline(cx));
    }

    pub fn remove_node(&mut self, cx: &mut Context, name: &PeerName) {
        self.drop_link(cx, name);
        self.nodes.remove(name);
        self.ledgers.amend_node(cx, name, |slot| *slot = D::Slot::default());
        self.timers.set(name, None);
        self.save_node(cx, name, Urgency::Soon);
        cx.act(Action::RetiringChanged);
    }
}

/// The link.
impl<D: Dialect> Controllers<D> {
    pub fn link_up(&mut self, cx: &mut Context, name: &PeerName, link: LinkId) {
        self.drop_link(cx, name);
        let (Some(node), now) = (self.nodes.get_mut(name), cx.now()) else { return };
        node.link = Some(link);
        node.enquiries.link_up(now + D::supervision_interval(cx), &node.failed);
        self.touched.insert(name.clone());
        self.ledgers.amend_node(cx, name, |slot| slot.reconnected(now));
    }

    pub fn link_down(&mut self, cx: &mut Context, name: &PeerName) {
        let Some(node) = self.nodes.get_mut(name) else { return };
        node.link = None;
        node.liveness.await_word(cx.now());
        node.enquiries.link_down();
        for flight in take(&mut node.flights).into_values() {
            self.flight_lost(cx, name, flight);
        }
        self.touched.insert(name.clone());
        self.ledgers.report_node(name);
    }

    fn drop_link(&mut self, cx: &mut Context, name: &PeerName) {
        if let Some(link) = self.nodes.get(name).and_then(Controller::link) {
            cx.abort(link);
            self.link_down(cx, name);
        }
    }

    pub fn heard_from(&mut self, cx: &mut Context, name: &PeerName) {
        let Some(node) = self.nodes.get_mut(name) else { return };
        let is_asked = node.enquiries.sent().is_some() && !node.enquiries.is_verifying();
        let owes_answer = !node.flights.is_empty() || is_asked;
        if D::KILLS_BEFORE_RESET && node.flights.is_empty() && node.enquiries.owes_reset() {
            self.touched.insert(name.clone());
        }
        if node.liveness.hear(cx.now(), owes_answer) {
            let back = node.areas(cx).difference(&node.failed);
            self.tell(cx, name, Report::Restarted { data_lost: false }, &back);
            self.touched.insert(name.clone());
            self.ledgers.report_node(name);
        }
    }

    /// Does what has become due for a controller.
    pub fn check_times(&mut self, cx: &mut Context, name: &PeerName) {
        let (Some(node), now) = (self.nodes.get_mut(name), cx.now()) else { return };
        self.touched.insert(name.clone());
        if node.retires_at.is_some_and(|time| time <= now) {
            let detail = "it left the settings and could not be cleared: warnings may be on air";
            cx.notice(NoticeKind::StopsAbandoned, name, None, detail.into());
            return self.remove_node(cx, name);
        }
        let (areas, is_overdue) =
            (node.areas(cx), node.answer_due(cx).is_some_and(|due| due <= now));
        node.enquiries.check_times((now, D::supervision_interval(cx)), &areas, &node.failed);
        if node.liveness.check(now, cx.settings.timers.failure_after) {
            let working = areas.difference(&node.failed);
            self.tell(cx, name, Report::Failed, &working);
            self.ledgers.report_node(name);
        }
        if is_overdue {
            // U14: only a new connection makes sure that the late answer is never taken for another's.
            cx.notice(NoticeKind::RequestTimeout, name, None, "no answer: reconnecting".into());
            self.drop_link(cx, name);
        }
    }
}

/// FAILURE and RESTART (U21).
impl<D: Dialect> Controllers<D> {
    pub fn failure(&mut self, cx: &mut Context, name: &PeerName, areas: &Set<Sai>) {
        let Some(node) = self.nodes.get_mut(name) else { return };
        node.failed = node.failed.union(areas);
        node.enquiries.forget_probes(areas);
        self.tell(cx, name, Report::Failed, areas);
        self.ledgers.report_node(name);
    }

    pub fn restarted(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        areas: &Set<Sai>,
        data_lost: bool,
    ) {
        let Some(node) = self.nodes.get_mut(name).filter(|_| !areas.is_empty()) else { return };
        let (were_failed, now) = (node.failed.intersection(areas), cx.now());
        node.failed = node.failed.difference(areas);
        self.tell(
            cx,
            name,
            Report::Restarted { data_lost },
            if data_lost { areas } else { &were_failed },
        );
        for id in self.ledgers.of_node(name, ..) {
            self.ledgers.touch(&id).amend(cx, areas, |slot| slot.restarted(data_lost, now));
        }
    }

    fn tell(&mut self, cx: &mut Context, name: &PeerName, report: Report, areas: &Set<Sai>) {
        self.ledgers.reconsider(name, Some(areas));
        self.save_node(cx, name, Urgency::Soon);
        let rows = D::rows_of(&cx.mapping, areas);
        self.ledgers.news.service.push(ServiceNews { peer: name.clone(), report, rows });
    }
}

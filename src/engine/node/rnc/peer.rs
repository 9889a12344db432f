//! One RNC: its link, its reports, whether it works, and its retirement (U14, U21, U22, P6).

use std::collections::BTreeMap;
use std::mem::take;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Rncs;
use super::enquiry::Enquiries;
use super::send::Flight;
use super::slot::Slot;
use crate::codec::sabp::{Message, Recovery, Restart};
use crate::engine::base::{Context, Time, Urgency};
use crate::engine::core::{Outage, Outcome, Report, ServiceNews};
use crate::engine::interface::{Action, LinkId, Retiring, Role};
use crate::engine::node::shared::Liveness;
use crate::engine::notice::{NoticeKind, listed};
use crate::engine::settings::RncSettings;
use crate::model::{PeerName, Procedure, Reference, Sai, Set, Version};

/// Upper bounds of what aligned PER needs, in octets: all of a request but its content and its
/// areas, with and without security information, and each area.
const FIXED_OCTETS: [usize; 2] = [80, 140];
const AREA_OCTETS: usize = 8;

pub struct Rnc {
    settings: RncSettings,
    /// It has left the settings, and stays until its areas are cleared or this time comes.
    retires_at: Option<Time>,
    link: Option<LinkId>,
    liveness: Liveness,
    /// The areas that it has reported in a FAILURE.
    failed: Set<Sai>,
    /// SABP has no transaction id, so there is one request for each reference (U14).
    flights: BTreeMap<Reference, Flight>,
    pub(super) enquiries: Enquiries,
    /// Whether a slot may name a former address of it (U18).
    may_have_moved: bool,
}

#[derive(Serialize, Deserialize)]
pub struct StoredRnc {
    pub settings: RncSettings,
    pub has_failed: bool,
    pub failed: Set<Sai>,
    pub resets: Set<Sai>,
}

impl Rnc {
    fn new(settings: RncSettings, now: Time) -> Self {
        let (retires_at, link, failed, flights, enquiries, may_have_moved) = Default::default();
        let liveness = Liveness::Silent(now);
        Self { settings, retires_at, link, liveness, failed, flights, enquiries, may_have_moved }
    }

    pub fn restored(stored: StoredRnc, now: Time) -> Self {
        let mut rnc =
            Self { failed: stored.failed, may_have_moved: true, ..Self::new(stored.settings, now) };
        rnc.enquiries.owe_reset(&stored.resets);
        if stored.has_failed {
            rnc.liveness = Liveness::Failed;
        }
        rnc
    }

    pub fn stored(&self) -> StoredRnc {
        let (settings, failed) = (self.settings.clone(), self.failed.clone());
        StoredRnc {
            settings,
            has_failed: self.is_out(Outage::Lasting),
            failed,
            resets: self.enquiries.owed_resets(),
        }
    }

    pub fn link(&self) -> Option<LinkId> {
        self.link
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
            role: Role::Rnc,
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

    /// The outcome of an area that waits for the RNC.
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
    pub fn max_areas(&self, cx: &Context, message: &Message) -> usize {
        let fixed = match message {
            Message::WriteReplace(own) => {
                FIXED_OCTETS[usize::from(own.security.is_some())] + own.content.octets.len()
            }
            _ => FIXED_OCTETS[0] / 2,
        };
        let room = self.link.map_or(0, |link| cx.max_octets(link)).saturating_sub(fixed);
        self.settings.max_areas.max(1).min(room / AREA_OCTETS)
    }

    /// Notes a request. Returns when to look whether it has its answer.
    pub fn launch(&mut self, cx: &Context, flight: Flight) -> Time {
        self.flights.insert(flight.version.reference(), flight);
        self.await_answer(cx)
    }

    pub fn await_answer(&mut self, cx: &Context) -> Time {
        self.liveness.await_word(cx.now());
        cx.now() + cx.settings.timers.request_timeout.min(cx.settings.timers.failure_after)
    }

    /// Takes the request that an answer belongs to.
    pub fn land(&mut self, version: Version, procedure: Option<Procedure>) -> Option<Flight> {
        let is_it = |own: &mut Flight| {
            own.version == version && procedure.is_none_or(|p| p == own.procedure)
        };
        let reference = version.reference();
        self.flights
            .extract_if(reference..=reference, |_, own| is_it(own))
            .next()
            .map(|(_, own)| own)
    }

    pub fn areas(&self, cx: &Context) -> Set<Sai> {
        cx.mapping.umts().rnc(&self.settings.name).map(|rnc| rnc.areas.clone()).unwrap_or_default()
    }

    /// U22: nothing on its link has shown yet that it works, and nothing is out that would.
    pub fn needs_probe(&self) -> bool {
        self.liveness != Liveness::Working && self.flights.is_empty()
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
impl Rncs {
    pub(super) fn configure_rncs(&mut self, cx: &mut Context) {
        let (settings, now) = (cx.settings.clone(), cx.now());
        let configured: Set<_> = settings.rncs.iter().map(|rnc| &rnc.name).collect();
        for new in &settings.rncs {
            let old = self.rncs.get(&new.name).map(|rnc| &rnc.settings);
            if old == Some(new) {
                continue;
            }
            if let Some(old) = old
                .filter(|old| old.endpoint != new.endpoint)
                .map(|old| old.endpoint.as_str().into())
            {
                self.readdress(cx, &new.name, &old, &new.endpoint);
            }
            self.rncs
                .entry(new.name.clone())
                .or_insert_with(|| Rnc::new(new.clone(), now))
                .settings = new.clone();
            self.reclaim_address(cx, new);
            self.timers.hasten(&new.name, now + settings.timers.failure_after);
            self.save_rnc(cx, &new.name, Urgency::First);
        }
        for (name, rnc) in &mut self.rncs {
            let retires_at = rnc.retires_at.unwrap_or(now + settings.timers.retire_timeout);
            rnc.retires_at = (!configured.contains(&name)).then_some(retires_at);
            if !rnc.failed.is_empty() {
                rnc.failed = rnc.failed.intersection(&rnc.areas(cx));
            }
            if rnc.retires_at.is_some() || rnc.liveness != Liveness::Working {
                self.touched.insert(name.clone());
            }
        }
    }

    /// Whatever comes on the old link comes from the old address, so that link ends here.
    fn readdress(&mut self, cx: &mut Context, name: &PeerName, old: &Arc<str>, new: &str) {
        self.drop_link(cx, name);
        self.rncs.entry(name.clone()).and_modify(Rnc::note_moved);
        self.ledgers.amend_node(cx, name, |slot| slot.readdress(old, new));
    }

    pub(super) fn add_retiring(&mut self, cx: &mut Context, settings: RncSettings) {
        let (name, retires_at) =
            (settings.name.clone(), Some(cx.now() + cx.settings.timers.retire_timeout));
        self.rncs.insert(name.clone(), Rnc { retires_at, ..Rnc::new(settings, cx.now()) });
        self.touched.insert(name.clone());
        self.save_rnc(cx, &name, Urgency::First);
        cx.act(Action::RetiringChanged);
    }

    pub(super) fn save_rnc(&mut self, cx: &mut Context, name: &PeerName, urgency: Urgency) {
        self.unsaved.insert(name.clone());
        cx.note_change(urgency);
    }

    pub(super) fn settle_rnc(&mut self, cx: &mut Context, name: &PeerName) {
        self.send_enquiry(cx, name);
        self.probe_if_unproven(cx, name);
        self.report_resets(name);
        let Some(rnc) = self.rncs.get(name) else { return };
        if rnc.retires_at.is_some()
            && rnc.enquiries.owed_resets().is_empty()
            && !self.ledgers.any(name, |slot| !slot.is_done())
        {
            return self.remove_rnc(cx, name);
        }
        self.timers.set(name, rnc.deadline(cx));
    }

    pub(super) fn remove_rnc(&mut self, cx: &mut Context, name: &PeerName) {
        self.drop_link(cx, name);
        self.rncs.remove(name);
        self.ledgers.amend_node(cx, name, |slot| *slot = Slot::default());
        self.timers.set(name, None);
        self.save_rnc(cx, name, Urgency::Soon);
        cx.act(Action::RetiringChanged);
    }
}

/// The link.
impl Rncs {
    pub(super) fn link_up(&mut self, cx: &mut Context, name: &PeerName, link: LinkId) {
        self.drop_link(cx, name);
        let (Some(rnc), now) = (self.rncs.get_mut(name), cx.now()) else { return };
        rnc.link = Some(link);
        rnc.enquiries.link_up(cx, &rnc.failed);
        self.touched.insert(name.clone());
        self.ledgers.amend_node(cx, name, |slot| slot.reconnected(now));
    }

    pub(super) fn link_down(&mut self, cx: &mut Context, name: &PeerName) {
        let Some(rnc) = self.rncs.get_mut(name) else { return };
        rnc.link = None;
        rnc.liveness.await_word(cx.now());
        rnc.enquiries.link_down();
        for flight in take(&mut rnc.flights).into_values() {
            self.flight_lost(cx, name, flight);
        }
        self.touched.insert(name.clone());
        self.ledgers.report_node(name);
    }

    fn drop_link(&mut self, cx: &mut Context, name: &PeerName) {
        if let Some(link) = self.rncs.get(name).and_then(Rnc::link) {
            cx.abort(link);
            self.link_down(cx, name);
        }
    }

    pub(super) fn heard_from(&mut self, cx: &mut Context, name: &PeerName) {
        let Some(rnc) = self.rncs.get_mut(name) else { return };
        let is_asked = rnc.enquiries.sent().is_some() && !rnc.enquiries.is_verifying();
        let owes_answer = !rnc.flights.is_empty() || is_asked;
        if rnc.liveness.hear(cx.now(), owes_answer) {
            let back = rnc.areas(cx).difference(&rnc.failed);
            self.tell(cx, name, Report::Restarted { data_lost: false }, &back);
            self.touched.insert(name.clone());
            self.ledgers.report_node(name);
        }
    }

    /// Does what has become due for an RNC.
    pub(super) fn check_times(&mut self, cx: &mut Context, name: &PeerName) {
        let (Some(rnc), now) = (self.rncs.get_mut(name), cx.now()) else { return };
        self.touched.insert(name.clone());
        if rnc.retires_at.is_some_and(|time| time <= now) {
            let detail = "it left the settings and could not be cleared: warnings may be on air";
            cx.notice(NoticeKind::StopsAbandoned, name, None, detail.into());
            return self.remove_rnc(cx, name);
        }
        let (areas, is_overdue) = (rnc.areas(cx), rnc.answer_due(cx).is_some_and(|due| due <= now));
        rnc.enquiries.check_times(cx, &areas, &rnc.failed);
        if rnc.liveness.check(now, cx.settings.timers.failure_after) {
            let working = areas.difference(&rnc.failed);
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
impl Rncs {
    pub(super) fn failure(&mut self, cx: &mut Context, name: &PeerName, areas: Vec<Sai>) {
        let areas = self.own_areas(cx, name, areas);
        let Some(rnc) = self.rncs.get_mut(name) else { return };
        rnc.failed = rnc.failed.union(&areas);
        rnc.enquiries.forget_probes(&areas);
        self.tell(cx, name, Report::Failed, &areas);
        self.ledgers.report_node(name);
    }

    pub(super) fn restart(&mut self, cx: &mut Context, name: &PeerName, restart: Restart) {
        let areas = self.own_areas(cx, name, restart.areas);
        self.restarted(cx, name, &areas, restart.recovery != Some(Recovery::DataAvailable));
    }

    pub(super) fn restarted(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        areas: &Set<Sai>,
        data_lost: bool,
    ) {
        let Some(rnc) = self.rncs.get_mut(name).filter(|_| !areas.is_empty()) else { return };
        let (were_failed, now) = (rnc.failed.intersection(areas), cx.now());
        rnc.failed = rnc.failed.difference(areas);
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

    fn own_areas(&self, cx: &mut Context, name: &PeerName, areas: Vec<Sai>) -> Set<Sai> {
        let own = self.rncs.get(name).map(|rnc| rnc.areas(cx)).unwrap_or_default();
        let (own, foreign) = Set::from(areas).split(&own);
        if !foreign.is_empty() {
            let detail = format!("service areas {} are not mapped to it", listed(&foreign));
            cx.notice(NoticeKind::ForeignAreas, name, None, detail);
        }
        own
    }

    fn tell(&mut self, cx: &mut Context, name: &PeerName, report: Report, areas: &Set<Sai>) {
        self.ledgers.reconsider(name, Some(areas));
        self.save_rnc(cx, name, Urgency::Soon);
        let rows = cx.mapping.umts().rows_of_areas(areas.iter().copied()).flatten().collect();
        self.ledgers.news.service.push(ServiceNews { peer: name.clone(), report, rows });
    }
}

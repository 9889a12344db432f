//! An RNC: its link, its reports, its supervision and its retirement (U21, U22, P6).

use super::reset::Reset;
use super::{DIRECTION, Timer, ToUmts, key};
use crate::codec::sabp::{AreaOutcome, Message, Recovery, Restart};
use crate::engine::common::{Backoff, Context, NodeId, Part, Partition, Report, Time};
use crate::engine::{Action, LinkId, NoticeKind, Pdu, Retiring, RncSettings, Role};
use crate::model::{Areas, Procedure, Protocol, Sai, Set, Stage};

pub struct Rnc {
    pub settings: RncSettings,
    /// It has left the settings, and stays until its areas are cleared.
    pub retiring: bool,
    pub link: Option<LinkId>,
    /// Its link has been down for `failure_after`, and the CBCs were told.
    pub reported_down: bool,
    /// The areas that it reported in a FAILURE.
    pub failed: Set<Sai>,
    pub resets: Partition<Sai, Reset>,
    pub reset_backoff: Backoff,
    /// The one RESET or LOAD QUERY in flight: their answers carry nothing to tell two apart (U14).
    enquiry: Option<Enquiry>,
    /// The areas that are due a LOAD QUERY.
    to_probe: Set<Sai>,
    /// The failed areas whose RESTART may have been lost with a link, so that only a probe tells.
    unheard: Set<Sai>,
}

struct Enquiry {
    procedure: Procedure,
    areas: Set<Sai>,
    sent: Time,
}

impl Rnc {
    pub fn new(settings: RncSettings) -> Self {
        Self {
            settings,
            retiring: false,
            link: None,
            reported_down: false,
            failed: Set::new(),
            resets: Partition::default(),
            reset_backoff: Backoff::default(),
            enquiry: None,
            to_probe: Set::new(),
            unheard: Set::new(),
        }
    }

    fn areas(&self, cx: &Context) -> Set<Sai> {
        cx.mapping.umts().rnc(&self.settings.name).map(|rnc| rnc.areas.clone()).unwrap_or_default()
    }

    pub fn out_of_service(&self, cx: &Context) -> Set<Sai> {
        if self.reported_down { self.areas(cx) } else { self.failed.clone() }
    }

    fn next_enquiry(&mut self) -> Option<(Procedure, Set<Sai>, Message)> {
        let limit = self.settings.max_areas.max(1);
        let areas = self.resets.select(|reset| *reset == Reset::Due).take(limit);
        if !areas.is_empty() {
            self.resets.update(&areas, |reset| *reset = Reset::Flying);
            return Some((Procedure::Reset, areas.clone(), Message::Reset(areas.to_vec())));
        }
        let areas = Some(self.to_probe.take(limit)).filter(|areas| !areas.is_empty())?;
        self.to_probe = self.to_probe.difference(&areas);
        Some((Procedure::LoadQuery, areas.clone(), Message::LoadQuery(areas.to_vec())))
    }
}

/// The settings.
impl ToUmts {
    pub fn configure(&mut self, cx: &mut Context) {
        let settings = cx.settings.clone();
        let configured: Set<_> = settings.rncs.iter().map(|rnc| cx.names.id(&rnc.name)).collect();
        for settings in &settings.rncs {
            let node = cx.names.id(&settings.name);
            if self.rncs.get(&node).is_none_or(|rnc| rnc.settings != *settings) {
                cx.save_first(key(Part::Node(node)));
            }
            self.rncs.entry(node).or_insert_with(|| Rnc::new(settings.clone())).settings =
                settings.clone();
        }
        for (&node, rnc) in &mut self.rncs {
            rnc.retiring = !configured.contains(&node);
            rnc.failed = rnc.failed.intersection(&rnc.areas(cx));
            if rnc.link.is_none()
                && !rnc.reported_down
                && !cx.timers.is_set(Timer::LinkFailed(node))
            {
                cx.timers.set(Timer::LinkFailed(node), cx.now + settings.timers.failure_after);
            }
            if !rnc.retiring {
                cx.timers.cancel(Timer::Retire(node));
            } else if !cx.timers.is_set(Timer::Retire(node)) {
                cx.timers.set(Timer::Retire(node), cx.now + settings.timers.retire_timeout);
                self.touched_rncs.insert(node);
            }
        }
        self.remap(cx);
    }

    pub fn retiring(&self) -> impl Iterator<Item = Retiring> {
        self.rncs.values().filter(|rnc| rnc.retiring).map(|Rnc { settings, .. }| Retiring {
            name: settings.name.clone(),
            role: Role::Rnc,
            endpoint: settings.endpoint.clone(),
        })
    }

    pub fn knows(&self, node: NodeId) -> bool {
        self.rncs.contains_key(&node)
    }

    pub(super) fn link(&self, node: NodeId) -> Option<LinkId> {
        self.rncs.get(&node)?.link
    }

    pub(super) fn touch_rnc(&mut self, node: NodeId) -> Option<&mut Rnc> {
        self.touched_rncs.insert(node);
        self.rncs.get_mut(&node)
    }

    pub(super) fn settle_rnc(&mut self, cx: &mut Context, node: NodeId) {
        self.send_enquiry(cx, node);
        self.follow_resets(node);
        let is_done = |rnc: &Rnc| rnc.retiring && rnc.resets.is_empty();
        let is_clear = |id| self.ledgers.get(id).is_none_or(super::Ledger::is_clear);
        if self.rncs.get(&node).is_some_and(is_done)
            && self.ledgers.of_node(node).into_iter().all(is_clear)
        {
            self.remove_rnc(cx, node);
        }
    }

    /// A retiring RNC has not let itself be cleared in `retire_timeout`.
    pub(super) fn abandon(&mut self, cx: &mut Context, node: NodeId) {
        let detail = "it left the settings and could not be cleared: warnings may be on air";
        cx.notice(NoticeKind::StopsAbandoned, node, None, detail.into());
        self.remove_rnc(cx, node);
    }

    fn remove_rnc(&mut self, cx: &mut Context, node: NodeId) {
        self.drop_link(cx, node);
        self.rncs.remove(&node);
        for id in self.ledgers.of_node(node) {
            self.ledgers.touch(id).slots = Partition::default();
        }
        for timer in [Timer::LinkFailed, Timer::Retire, Timer::RetryReset] {
            cx.timers.cancel(timer(node));
        }
        cx.save(key(Part::Node(node)));
        cx.outbox.push(Action::RetiringChanged);
    }
}

/// The link.
impl ToUmts {
    /// Returns whether the RNC is known.
    pub fn link_up(&mut self, cx: &mut Context, node: NodeId, link: LinkId) -> bool {
        self.drop_link(cx, node);
        let Some(rnc) = self.touch_rnc(node) else { return false };
        rnc.link = Some(link);
        // The RESTART of a failed area may have been lost with the old link, so ask.
        (rnc.to_probe, rnc.unheard) = (rnc.failed.clone(), rnc.failed.clone());
        rnc.resets.update_all(|reset| *reset = Reset::Due);
        if std::mem::take(&mut rnc.reported_down) {
            let back = rnc.areas(cx).difference(&rnc.failed);
            tell(cx, node, Report::Restarted { data_lost: false }, &back);
        }
        cx.timers.cancel(Timer::LinkFailed(node));
        cx.timers.set(Timer::Supervise(node), cx.now + cx.settings.timers.supervision_interval);
        for id in self.ledgers.of_node(node) {
            self.ledgers.touch(id).slots.update_all(|slot| slot.reconnected());
        }
        true
    }

    pub fn link_down(&mut self, cx: &mut Context, node: NodeId) {
        let Some(rnc) = self.touch_rnc(node) else { return };
        (rnc.link, rnc.enquiry) = (None, None);
        cx.timers.cancel(Timer::Unanswered(node, None));
        cx.timers.cancel(Timer::Supervise(node));
        cx.timers.set(Timer::LinkFailed(node), cx.now + cx.settings.timers.failure_after);
        self.flights_lost(cx, node);
    }

    fn drop_link(&mut self, cx: &mut Context, node: NodeId) {
        if let Some(link) = self.link(node) {
            cx.abort(link);
            self.link_down(cx, node);
        }
    }

    /// U14: only a new connection makes sure that the late answer is never taken for another's.
    pub(super) fn request_timeout(&mut self, cx: &mut Context, node: NodeId) {
        cx.notice(NoticeKind::RequestTimeout, node, None, "no answer: reconnecting".into());
        self.drop_link(cx, node);
    }

    pub(super) fn link_failed(&mut self, cx: &mut Context, node: NodeId) {
        let Some(rnc) = self.rncs.get_mut(&node).filter(|rnc| !rnc.reported_down) else { return };
        rnc.reported_down = true;
        tell(cx, node, Report::Failed, &rnc.areas(cx).difference(&rnc.failed));
    }

    pub(super) fn supervise(&mut self, cx: &mut Context, node: NodeId) {
        let Some(rnc) = self.touch_rnc(node) else { return };
        let areas = rnc.areas(cx);
        let healthy = areas.iter().find(|area| !rnc.failed.contains(area));
        rnc.unheard = rnc.unheard.intersection(&rnc.failed);
        rnc.to_probe =
            rnc.to_probe.union(&rnc.unheard).union(&healthy.into_iter().copied().collect());
        cx.timers.set(Timer::Supervise(node), cx.now + cx.settings.timers.supervision_interval);
    }
}

/// RESET and LOAD QUERY.
impl ToUmts {
    fn send_enquiry(&mut self, cx: &mut Context, node: NodeId) {
        let Some(rnc) = self.rncs.get_mut(&node) else { return };
        let (Some(link), None) = (rnc.link, &rnc.enquiry) else { return };
        let Some((procedure, areas, message)) = rnc.next_enquiry() else { return };
        cx.send_request(link, Pdu::Sabp(message), false);
        cx.timers.set(Timer::Unanswered(node, None), cx.now + cx.settings.timers.request_timeout);
        let sent = Areas::Service(areas.clone());
        cx.log(cx.entry((DIRECTION, procedure, Stage::Sent), &rnc.settings.name, None, sent));
        rnc.enquiry = Some(Enquiry { procedure, areas, sent: cx.now });
    }

    fn take_enquiry(&mut self, cx: &mut Context, node: NodeId, of: Procedure) -> Option<Enquiry> {
        let enquiry = self.touch_rnc(node)?.enquiry.take_if(|enquiry| enquiry.procedure == of)?;
        cx.timers.cancel(Timer::Unanswered(node, None));
        Some(enquiry)
    }

    pub(super) fn enquiry_answered(&mut self, cx: &mut Context, node: NodeId, message: Message) {
        let name = message.name();
        match message {
            Message::ResetOutcome(outcome)
                if let Some(reset) = self.take_enquiry(cx, node, Procedure::Reset) =>
            {
                self.reset_answered(cx, node, (reset.areas, reset.sent), outcome);
            }
            Message::LoadQueryOutcome(outcome)
                if let Some(query) = self.take_enquiry(cx, node, Procedure::LoadQuery) =>
            {
                let working: Set<_> = outcome.completed.iter().map(|load| load.area).collect();
                let Some(rnc) = self.rncs.get(&node) else { return };
                let back = rnc.failed.intersection(&working).intersection(&query.areas);
                if rnc.unheard.intersects(&rnc.failed.difference(&back)) {
                    let timers = &cx.settings.timers;
                    cx.timers.set(
                        Timer::Supervise(node),
                        cx.now + timers.max_backoff.min(timers.supervision_interval),
                    );
                }
                self.restarted(cx, node, &back, true);
            }
            _ => cx.unsolicited(node, None, name),
        }
    }

    pub(super) fn enquiry_terminated(&mut self, cx: &mut Context, node: NodeId, of: Procedure) {
        if let Some(Enquiry { procedure: Procedure::Reset, areas, sent }) =
            self.take_enquiry(cx, node, of)
        {
            let nothing =
                AreaOutcome { failed: Vec::new(), completed: Vec::new(), diagnostics: None };
            self.reset_answered(cx, node, (areas, sent), nothing);
        }
    }
}

/// FAILURE and RESTART (U21).
impl ToUmts {
    pub fn failure(&mut self, cx: &mut Context, node: NodeId, areas: Vec<Sai>) {
        let areas = self.own_areas(cx, node, areas);
        let Some(rnc) = self.rncs.get_mut(&node) else { return };
        rnc.failed = rnc.failed.union(&areas);
        // A LOAD QUERY from before this FAILURE cannot show that the areas are back.
        rnc.to_probe = rnc.to_probe.difference(&areas);
        rnc.unheard = rnc.unheard.difference(&areas);
        if let Some(query) = rnc.enquiry.as_mut().filter(|e| e.procedure == Procedure::LoadQuery) {
            query.areas = query.areas.difference(&areas);
        }
        tell(cx, node, Report::Failed, &areas);
        for id in self.ledgers.of_node(node) {
            self.ledgers.touch(id);
        }
    }

    pub fn restart(&mut self, cx: &mut Context, node: NodeId, restart: Restart) {
        let areas = self.own_areas(cx, node, restart.areas);
        self.restarted(cx, node, &areas, restart.recovery != Some(Recovery::DataAvailable));
    }

    fn restarted(&mut self, cx: &mut Context, node: NodeId, areas: &Set<Sai>, data_lost: bool) {
        let Some(rnc) = self.rncs.get_mut(&node).filter(|_| !areas.is_empty()) else { return };
        let were_failed;
        (were_failed, rnc.failed) = rnc.failed.split(areas);
        tell(
            cx,
            node,
            Report::Restarted { data_lost },
            if data_lost { areas } else { &were_failed },
        );
        let now = cx.now;
        for id in self.ledgers.of_node(node) {
            // Not saved: after a crash, the audit finds the same loss.
            self.ledgers.touch(id).slots.update(areas, |slot| slot.restarted(data_lost, now));
        }
    }

    fn own_areas(&self, cx: &mut Context, node: NodeId, areas: Vec<Sai>) -> Set<Sai> {
        let own = self.rncs.get(&node).map(|rnc| rnc.areas(cx)).unwrap_or_default();
        let (own, foreign) = Set::from(areas).split(&own);
        if let Some(first) = foreign.first() {
            let detail = format!("{} areas are not mapped to it, the first {first}", foreign.len());
            cx.notice(NoticeKind::ForeignAreas, node, None, detail);
        }
        own
    }
}

fn tell(cx: &mut Context, node: NodeId, report: Report, areas: &Set<Sai>) {
    cx.save(key(Part::Node(node)));
    cx.tell(Protocol::Sbcap, node, report, areas);
}

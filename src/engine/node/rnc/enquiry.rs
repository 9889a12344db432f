//! RESET and LOAD QUERY (U16, U18, U22). Their answers carry nothing to tell two apart, so an RNC
//! gets one at a time (U14).

use super::answer::{failure_name, results};
use super::{DIRECTION, Rncs};
use crate::codec::sabp::{Cause, Failed, Message};
use crate::engine::base::{AreaMap, Backoff, Context, Time, Urgency};
use crate::engine::core::{self, Outcome, WatchId};
use crate::engine::interface::Pdu;
use crate::engine::node::shared::log_outcome;
use crate::model::{Areas, PeerName, Procedure, Sai, Set, Stage};

/// The RESET that one area is owed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reset {
    Due,
    Sent,
    Paused,
}

struct Enquiry {
    procedure: Procedure,
    areas: Set<Sai>,
    sent: Time,
    /// Its answer is for a verification of the mapping, and for nothing else.
    is_verifying: bool,
}

#[derive(Default)]
pub struct Enquiries {
    open: Option<Enquiry>,
    resets: AreaMap<Sai, Reset>,
    backoff: Backoff,
    is_retrying: bool,
    /// The Stop-Alls that wait for a RESET, each with its areas.
    watches: Vec<(WatchId, Set<Sai>)>,
    /// The areas that are due a LOAD QUERY.
    to_probe: Set<Sai>,
    /// The failed areas whose RESTART may have been lost with a link, so that only a probe tells.
    unheard: Set<Sai>,
    supervise_at: Option<Time>,
}

impl Enquiries {
    pub fn sent(&self) -> Option<Time> {
        self.open.as_ref().map(|enquiry| enquiry.sent)
    }

    pub fn is_verifying(&self) -> bool {
        self.open.as_ref().is_some_and(|enquiry| enquiry.is_verifying)
    }

    pub fn deadline(&self) -> Option<Time> {
        self.supervise_at.into_iter().chain(self.backoff.deadline()).min()
    }

    pub fn owed_resets(&self) -> Set<Sai> {
        self.resets.select(|_| true)
    }

    pub fn owe_reset(&mut self, areas: &Set<Sai>) {
        self.resets.update(areas, |reset, _| *reset = Some(Reset::Due));
    }

    pub fn link_up(&mut self, cx: &Context, failed: &Set<Sai>) {
        (self.to_probe, self.unheard) = (failed.clone(), failed.clone());
        self.owe_reset(&self.owed_resets());
        self.supervise_at = Some(cx.now() + cx.settings.timers.supervision_interval);
    }

    pub fn link_down(&mut self) {
        (self.open, self.supervise_at) = (None, None);
    }

    /// These areas have just failed, so a LOAD QUERY from before cannot show that they are back.
    pub fn forget_probes(&mut self, areas: &Set<Sai>) {
        let open = self.open.as_mut().filter(|own| own.procedure == Procedure::LoadQuery);
        for own in [&mut self.to_probe, &mut self.unheard]
            .into_iter()
            .chain(open.map(|own| &mut own.areas))
        {
            *own = own.difference(areas);
        }
    }

    pub fn check_times(&mut self, cx: &Context, areas: &Set<Sai>, failed: &Set<Sai>) {
        if self.backoff.elapse(cx.now()) {
            self.owe_reset(&self.resets.select(|reset| *reset == Reset::Paused));
        }
        if self.supervise_at.is_some_and(|time| time <= cx.now()) {
            self.supervise(areas, failed);
            self.supervise_at = Some(cx.now() + cx.settings.timers.supervision_interval);
        }
    }

    fn supervise(&mut self, areas: &Set<Sai>, failed: &Set<Sai>) {
        let healthy = areas.iter().find(|area| !failed.contains(area));
        self.unheard = self.unheard.intersection(failed);
        self.to_probe =
            self.to_probe.union(&self.unheard).union(&healthy.into_iter().copied().collect());
    }

    fn next(&mut self, limit: usize) -> Option<(Procedure, Set<Sai>, Message)> {
        let areas = self.resets.select(|reset| *reset == Reset::Due).take(limit);
        if !areas.is_empty() {
            self.resets.update(&areas, |reset, _| *reset = Some(Reset::Sent));
            return Some((Procedure::Reset, areas.clone(), Message::Reset(areas.to_vec())));
        }
        let areas;
        (areas, self.to_probe) = self.to_probe.split_at(limit);
        (!areas.is_empty())
            .then(|| (Procedure::LoadQuery, areas.clone(), Message::LoadQuery(areas.to_vec())))
    }
}

impl Rncs {
    pub(super) fn owe_resets(&mut self, cx: &mut Context, watch: WatchId) {
        for (name, areas) in self.ledgers.watched(watch) {
            let Some(rnc) = self.rncs.get_mut(&name) else { continue };
            rnc.enquiries.owe_reset(&areas);
            rnc.enquiries.watches.push((watch, areas));
            self.save_rnc(cx, &name, Urgency::First);
            self.touched.insert(name);
        }
    }

    pub(super) fn send_enquiry(&mut self, cx: &mut Context, name: &PeerName) {
        let Some(rnc) = self.rncs.get_mut(name).filter(|rnc| rnc.enquiries.open.is_none()) else {
            return;
        };
        let (Some(link), limit) = (rnc.link(), rnc.max_areas(cx, &Message::Reset(Vec::new())))
        else {
            return;
        };
        let Some((procedure, areas, message)) = rnc.enquiries.next(limit) else { return };
        cx.send_request(link, Pdu::Sabp(message), false);
        cx.record(cx.entry(
            (DIRECTION, procedure, Stage::Sent),
            name,
            None,
            Areas::Service(areas.clone()),
        ));
        rnc.enquiries.open =
            Some(Enquiry { procedure, areas, sent: cx.now(), is_verifying: false });
        rnc.await_answer(cx);
    }

    /// For an idle RNC. It does not count as failed if it leaves this query unanswered, but its link
    /// is renewed after `request_timeout`, so that a late answer is not taken for a probe's.
    pub(super) fn send_verifying_query(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        areas: &Set<Sai>,
    ) {
        let Some(rnc) = self.rncs.get_mut(name) else { return };
        let (Some(link), procedure) = (rnc.link(), Procedure::LoadQuery) else { return };
        cx.send_now(link, Pdu::Sabp(Message::LoadQuery(areas.to_vec())));
        let sent = Areas::Service(areas.clone());
        cx.record(cx.entry((DIRECTION, procedure, Stage::Sent), name, None, sent));
        rnc.enquiries.open =
            Some(Enquiry { procedure, areas: areas.clone(), sent: cx.now(), is_verifying: true });
        self.touched.insert(name.clone());
    }

    /// U22: a new link counts only once the RNC has answered on it.
    pub(super) fn probe_if_unproven(&mut self, cx: &mut Context, name: &PeerName) {
        let is_idle = |rnc: &&mut super::Rnc| rnc.link().is_some() && rnc.enquiries.open.is_none();
        if let Some(rnc) = self.rncs.get_mut(name).filter(|rnc| is_idle(rnc) && rnc.needs_probe()) {
            let (areas, failed) = (rnc.areas(cx), rnc.failed_areas().clone());
            rnc.enquiries.supervise(&areas, &failed);
            self.send_enquiry(cx, name);
        }
    }

    pub(super) fn report_resets(&mut self, name: &PeerName) {
        let Some(rnc) = self.rncs.get_mut(name) else { return };
        let (waiting, Enquiries { resets, watches, .. }) =
            (rnc.while_waiting(), &mut rnc.enquiries);
        watches.retain_mut(|(watch, areas)| {
            let owed = resets.within(areas);
            for &(&reset, ref areas) in &owed {
                let failed =
                    (reset == Reset::Paused).then_some(Outcome::Failed(core::Cause::Unspecified));
                self.ledgers.report(*watch, name, None, areas, failed.unwrap_or(waiting));
            }
            let owed = owed.into_iter().map(|(_, areas)| areas).sum();
            self.ledgers.report(*watch, name, None, &areas.difference(&owed), Outcome::Moot);
            *areas = owed;
            !areas.is_empty() && self.ledgers.goal(*watch).is_some()
        });
    }

    fn take_enquiry(&mut self, name: &PeerName, of: Procedure) -> Option<Enquiry> {
        self.touched.insert(name.clone());
        self.rncs.get_mut(name)?.enquiries.open.take_if(|enquiry| enquiry.procedure == of)
    }

    /// Returns whether the message answers the open enquiry.
    pub(super) fn enquiry_answered(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        message: &Message,
    ) -> bool {
        match message {
            Message::ResetOutcome(outcome)
                if let Some(reset) = self.take_enquiry(name, Procedure::Reset) =>
            {
                self.reset_answered(cx, name, &reset, &outcome.completed, &outcome.failed);
            }
            Message::LoadQueryOutcome(outcome)
                if let Some(query) = self.take_enquiry(name, Procedure::LoadQuery) =>
            {
                if query.is_verifying {
                    self.verification.answered(name, &outcome.completed, &outcome.failed);
                } else {
                    let working: Set<_> = outcome.completed.iter().map(|load| load.area).collect();
                    self.probe_answered(cx, name, &working.intersection(&query.areas));
                }
            }
            _ => return false,
        }
        true
    }

    pub(super) fn enquiry_terminated(&mut self, cx: &mut Context, name: &PeerName, of: Procedure) {
        match self.take_enquiry(name, of) {
            Some(query) if query.is_verifying => self.verification.answered(name, &[], &[]),
            Some(reset) if of == Procedure::Reset => {
                self.reset_answered(cx, name, &reset, &[], &[])
            }
            _ => {}
        }
    }

    pub(super) fn enquiry_unsent(&mut self, name: &PeerName) {
        self.touched.insert(name.clone());
        let Some(own) = self.rncs.get_mut(name).map(|rnc| &mut rnc.enquiries) else { return };
        match own.open.take() {
            Some(Enquiry { is_verifying: true, .. }) => self.verification.unsent(name),
            Some(Enquiry { procedure: Procedure::Reset, areas, .. }) => own.owe_reset(&areas),
            Some(Enquiry { areas, .. }) => own.to_probe = own.to_probe.union(&areas),
            None => {}
        }
    }

    /// A failed area that answers counts as restarted with its data lost.
    fn probe_answered(&mut self, cx: &mut Context, name: &PeerName, working: &Set<Sai>) {
        let Some(rnc) = self.rncs.get_mut(name) else { return };
        let (back, still_failed) = rnc.failed_areas().split(working);
        if rnc.enquiries.unheard.intersects(&still_failed) {
            let timers = &cx.settings.timers;
            rnc.enquiries.supervise_at =
                Some(cx.now() + timers.max_backoff.min(timers.supervision_interval));
        }
        self.restarted(cx, name, &back, true);
    }

    fn reset_answered(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        reset: &Enquiry,
        completed: &[Sai],
        failed: &[Failed],
    ) {
        for (result, areas) in results(&reset.areas, &completed.to_vec().into(), failed) {
            if result.is_ok() {
                self.release_former_addresses(cx, name, &areas);
            }
            let (Some(own), now) =
                (self.rncs.get_mut(name).map(|rnc| &mut rnc.enquiries), cx.now())
            else {
                return;
            };
            let is_done = matches!(
                result,
                Ok(()) | Err(Some(Cause::MESSAGE_NOT_IDENTIFIED | Cause::AREA_NOT_VALID))
            );
            // An area that a further Stop-All has named since is due another RESET.
            let (answered, due_again) =
                areas.split(&own.resets.select(|reset| *reset == Reset::Sent));
            own.resets.update(&answered, |reset, _| *reset = (!is_done).then_some(Reset::Paused));
            if !is_done {
                own.backoff.begin(now, cx.settings.timers.max_backoff);
            }
            for (watch, watched) in own.watches.iter().filter(|_| result.is_ok()) {
                self.ledgers.report(
                    *watch,
                    name,
                    None,
                    &watched.intersection(&areas),
                    Outcome::Reached,
                );
            }
            let entry = cx.entry(
                (DIRECTION, Procedure::Reset, Stage::Sent),
                name,
                None,
                Areas::Service(areas),
            );
            let kept = log_outcome(
                cx,
                entry,
                reset.sent,
                failure_name(result),
                std::mem::replace(&mut own.is_retrying, !is_done),
            );
            kept.into_iter().for_each(|entry| cx.keep_in_history(entry));
            for id in self.ledgers.of_node(name, ..) {
                let ledger = self.ledgers.touch(&id);
                ledger.amend(cx, &answered, |slot| slot.reset_answered(result, is_done, now));
                ledger.amend(cx, &due_again, |slot| slot.reset_answered(result, false, now));
            }
        }
        self.save_rnc(cx, name, Urgency::Soon);
    }
}

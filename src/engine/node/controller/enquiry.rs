//! RESET, and the probes that supervise a link: LOAD QUERY, or KEEP-ALIVE in its place (U16, U18, U22,
//! G1). Their answers carry nothing to tell two apart, so a controller gets one at a time (U14).

use std::time::Duration;

use super::answer::{Results, failure_name};
use super::{Controllers, Dialect, Slot};
use crate::engine::base::{AreaMap, Backoff, Context, Time, Urgency};
use crate::engine::core::{Cause, Outcome, WatchId};
use crate::engine::node::shared::log_outcome;
use crate::engine::verification::Verdict;
use crate::model::{Areas, PeerName, Procedure, Sai, Set, Stage};

/// The RESET that one area is owed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reset {
    Due,
    Sent,
    Paused,
}

pub struct Enquiry {
    procedure: Procedure,
    pub areas: Set<Sai>,
    sent: Time,
    /// Its answer is for a verification of the mapping, and for nothing else.
    pub is_verifying: bool,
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
    is_probe_due: bool,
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

    pub fn owes_reset(&self) -> bool {
        !self.resets.is_empty()
    }

    pub fn owe_reset(&mut self, areas: &Set<Sai>) {
        self.resets.update(areas, |reset, _| *reset = Some(Reset::Due));
    }

    pub fn link_up(&mut self, supervise_at: Time, failed: &Set<Sai>) {
        (self.to_probe, self.unheard) = (failed.clone(), failed.clone());
        self.owe_reset(&self.owed_resets());
        self.supervise_at = Some(supervise_at);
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

    pub fn check_times(
        &mut self,
        (now, interval): (Time, Duration),
        areas: &Set<Sai>,
        failed: &Set<Sai>,
    ) {
        if self.backoff.elapse(now) {
            self.owe_reset(&self.resets.select(|reset| *reset == Reset::Paused));
        }
        if self.supervise_at.is_some_and(|time| time <= now) {
            self.supervise(areas, failed);
            self.supervise_at = Some(now + interval);
        }
    }

    fn supervise(&mut self, areas: &Set<Sai>, failed: &Set<Sai>) {
        let healthy = areas.iter().find(|area| !failed.contains(area));
        self.is_probe_due = true;
        self.unheard = self.unheard.intersection(failed);
        self.to_probe =
            self.to_probe.union(&self.unheard).union(&healthy.into_iter().copied().collect());
    }

    /// A probe that `needs_areas` is left out if there is none to ask about.
    fn next(
        &mut self,
        limit: usize,
        may_reset: bool,
        needs_areas: bool,
    ) -> Option<(Procedure, Set<Sai>)> {
        let areas = self.resets.select(|reset| may_reset && *reset == Reset::Due).take(limit);
        if !areas.is_empty() {
            self.resets.update(&areas, |reset, _| *reset = Some(Reset::Sent));
            return Some((Procedure::Reset, areas));
        }
        let (areas, is_due) = (self.to_probe.take(limit), std::mem::take(&mut self.is_probe_due));
        self.to_probe = self.to_probe.difference(&areas);
        (!areas.is_empty() || is_due && !needs_areas).then_some((Procedure::LoadQuery, areas))
    }
}

impl<D: Dialect> Controllers<D> {
    pub fn owe_resets(&mut self, cx: &mut Context, watch: WatchId) {
        for (name, areas) in self.ledgers.watched(watch) {
            let Some(node) = self.nodes.get_mut(&name) else { continue };
            node.enquiries.owe_reset(&areas);
            node.enquiries.watches.push((watch, areas));
            self.save_node(cx, &name, Urgency::First);
            self.touched.insert(name);
        }
    }

    pub fn send_enquiry(&mut self, cx: &mut Context, name: &PeerName) {
        let Some(node) = self.nodes.get_mut(name).filter(|node| node.enquiries.open.is_none())
        else {
            return;
        };
        let Some(link) = node.link() else { return };
        let limit = node.max_areas(cx, &D::enquiry(cx, Procedure::Reset));
        let is_busy = node.has_open_requests() || self.ledgers.next_touched().is_some();
        let may_reset = !(D::KILLS_BEFORE_RESET && is_busy);
        let Some((procedure, areas)) = node.enquiries.next(limit, may_reset, D::PROBES_AREAS)
        else {
            return;
        };
        let mut request = D::enquiry(cx, procedure);
        D::name_areas(&mut request, &areas);
        cx.send_request(link, request, false);
        if procedure == Procedure::Reset || D::PROBES_AREAS {
            let sent = Areas::Service(areas.clone());
            cx.record(cx.entry((D::DIRECTION, procedure, Stage::Sent), name, None, sent));
        }
        node.enquiries.open =
            Some(Enquiry { procedure, areas, sent: cx.now(), is_verifying: false });
        node.await_answer(cx);
    }

    /// For an idle controller. It does not count as failed if it leaves this query unanswered, but its link
    /// is renewed after `request_timeout`, so that a late answer is not taken for a probe's.
    pub fn send_verifying_query(&mut self, cx: &mut Context, name: &PeerName, areas: &Set<Sai>) {
        let Some(node) = self.nodes.get_mut(name) else { return };
        let (Some(link), procedure) = (node.link(), D::VERIFIED_BY) else { return };
        let mut request = D::enquiry(cx, procedure);
        D::name_areas(&mut request, areas);
        cx.send_now(link, request);
        let sent = Areas::Service(areas.clone());
        cx.record(cx.entry((D::DIRECTION, procedure, Stage::Sent), name, None, sent));
        node.enquiries.open =
            Some(Enquiry { procedure, areas: areas.clone(), sent: cx.now(), is_verifying: true });
        self.touched.insert(name.clone());
    }

    /// U22: a new link counts only once the controller has answered on it.
    pub fn probe_if_unproven(&mut self, cx: &mut Context, name: &PeerName) {
        let is_idle = |node: &&mut super::Controller<D>| {
            node.link().is_some() && node.enquiries.open.is_none()
        };
        if let Some(node) =
            self.nodes.get_mut(name).filter(|node| is_idle(node) && node.needs_probe())
        {
            let (areas, failed) = (node.areas(cx), node.failed_areas().clone());
            node.enquiries.supervise(&areas, &failed);
            self.send_enquiry(cx, name);
        }
    }

    pub fn report_resets(&mut self, name: &PeerName) {
        let Some(node) = self.nodes.get_mut(name) else { return };
        let (waiting, Enquiries { resets, watches, .. }) =
            (node.while_waiting(), &mut node.enquiries);
        watches.retain_mut(|(watch, areas)| {
            let owed = resets.within(areas);
            for &(&reset, ref areas) in &owed {
                let failed =
                    (reset == Reset::Paused).then_some(Outcome::Failed(Cause::Unspecified));
                self.ledgers.report(*watch, name, None, areas, failed.unwrap_or(waiting));
            }
            let owed = owed.into_iter().map(|(_, areas)| areas).sum();
            self.ledgers.report(*watch, name, None, &areas.difference(&owed), Outcome::Moot);
            *areas = owed;
            !areas.is_empty() && self.ledgers.goal(*watch).is_some()
        });
    }

    pub fn take_enquiry(&mut self, name: &PeerName, of: Procedure) -> Option<Enquiry> {
        self.touched.insert(name.clone());
        self.nodes.get_mut(name)?.enquiries.open.take_if(|enquiry| enquiry.procedure == of)
    }

    /// The enquiry has ended with no result.
    pub fn enquiry_terminated(&mut self, cx: &mut Context, name: &PeerName, of: Procedure) {
        match self.take_enquiry(name, of) {
            Some(query) if query.is_verifying => {
                let verdict = Verdict::Unchecked(D::WORDS.no_result);
                self.verification.answered(name, |asked| vec![(asked.clone(), verdict)]);
            }
            Some(reset) if of == Procedure::Reset => {
                self.reset_answered(cx, name, &reset, vec![(Err(None), reset.areas.clone())]);
            }
            _ => {}
        }
    }

    pub fn enquiry_unsent(&mut self, name: &PeerName) {
        self.touched.insert(name.clone());
        let Some(own) = self.nodes.get_mut(name).map(|node| &mut node.enquiries) else { return };
        match own.open.take() {
            Some(Enquiry { is_verifying: true, .. }) => self.verification.unsent(name),
            Some(Enquiry { procedure: Procedure::Reset, areas, .. }) => own.owe_reset(&areas),
            Some(Enquiry { areas, .. }) => own.to_probe = own.to_probe.union(&areas),
            None => {}
        }
    }

    /// A failed area that answers counts as restarted with its data lost.
    pub fn probe_answered(&mut self, cx: &mut Context, name: &PeerName, working: &Set<Sai>) {
        let Some(node) = self.nodes.get_mut(name) else { return };
        let (back, still_failed) = node.failed_areas().split(working);
        if node.enquiries.unheard.intersects(&still_failed) {
            let timers = &cx.settings.timers;
            node.enquiries.supervise_at =
                Some(cx.now() + timers.max_backoff.min(timers.supervision_interval));
        }
        self.restarted(cx, name, &back, true);
    }

    pub fn reset_answered(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        reset: &Enquiry,
        results: Results<<D::Slot as Slot>::Cause>,
    ) {
        for (result, areas) in results {
            if result.is_ok() {
                self.release_former_addresses(cx, name, &areas);
            }
            let (Some(own), now) =
                (self.nodes.get_mut(name).map(|node| &mut node.enquiries), cx.now())
            else {
                return;
            };
            let cause = result.map_err(|cause| cause.map(|cause| D::Slot::cause(cause).0));
            let is_done = matches!(
                cause,
                Ok(()) | Err(Some(Cause::MessageNotIdentified | Cause::AreaNotValid))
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
                (D::DIRECTION, Procedure::Reset, Stage::Sent),
                name,
                None,
                Areas::Service(areas),
            );
            let kept = log_outcome(
                cx,
                entry,
                reset.sent,
                failure_name::<D::Slot>(result),
                std::mem::replace(&mut own.is_retrying, !is_done),
            );
            kept.into_iter().for_each(|entry| cx.keep_in_history(entry));
            for id in self.ledgers.of_node(name, ..) {
                let ledger = self.ledgers.touch(&id);
                for (areas, is_done) in [(&answered, is_done), (&due_again, false)] {
                    ledger.amend(cx, areas, |slot| {
                        slot.former_mut().clear_if(result.is_ok());
                        slot.reset_answered(result, is_done, now);
                    });
                }
            }
        }
        self.save_node(cx, name, Urgency::Soon);
    }
}

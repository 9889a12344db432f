//! Sends a ledger's most urgent difference to an MME of its pool (L1-L3, L6).

use super::slot::{Air, Slot, Step, Write};
use super::targets::overlapping;
use super::{DIRECTION, Orders, Timer, ToLte, key};
use crate::codec::sbcap::{Cause, Message, StopRequest, WarningArea, WriteRequest};
use crate::engine::common::{Context, LedgerId, NodeId, Part, Time, Version};
use crate::engine::{NoticeKind, Pdu};
use crate::model::{Areas, Procedure, Serial, Set, Stage, Tai, Target};

/// A request that awaits its response.
#[derive(Clone)]
pub struct Flight {
    pub mme: NodeId,
    pub serial: Serial,
    pub step: Step,
    pub targets: Set<Target>,
    pub sent: Time,
    /// It is overdue, and a request of the other kind has been sent since. So its response no
    /// longer says what is on air.
    pub is_outrun: bool,
}

impl Step {
    pub fn procedure(self) -> Procedure {
        match self {
            Self::Stop => Procedure::Stop,
            Self::Write(_) => Procedure::Write,
        }
    }
}

/// The MMEs of a pool that can take a request for one reference now, the best first.
#[derive(Default)]
pub struct Choice {
    pub writers: Vec<NodeId>,
    /// The writers, and the MMEs that have left the pool.
    pub stoppers: Vec<NodeId>,
    /// How many members the pool has, connected or not.
    pub members: usize,
}

impl Choice {
    /// L2: a Stop goes to every suspect, and to one MME if there is no suspect.
    fn mme_for(&self, slot: &Slot, step: Step) -> Option<NodeId> {
        let untried = |mmes: &[NodeId], test: &dyn Fn(&NodeId) -> bool| {
            mmes.iter().copied().find(|mme| !slot.tried.contains(mme) && test(mme))
        };
        match step {
            Step::Write(_) => untried(&self.writers, &|_| true),
            Step::Stop => untried(&self.stoppers, &|mme| slot.suspects.contains(mme))
                .or_else(|| untried(&self.stoppers, &|_| slot.air != Air::Clear)),
        }
    }
}

impl ToLte {
    /// The targets of a version in a pool whose slot passes the test.
    pub(super) fn select(
        &self,
        (version, pool): (Version, NodeId),
        test: impl Fn(&Slot) -> bool,
    ) -> Set<Target> {
        let ledger = self.ledgers.get((version.reference(), pool));
        ledger
            .and_then(|l| l.versions.get(&version.serial))
            .map(|slots| slots.select(test))
            .unwrap_or_default()
    }

    /// The groups of a version's targets, in all pools.
    pub(super) fn groups(&self, version: Version) -> impl Iterator<Item = (&Slot, &Set<Target>)> {
        let ids = self.ledgers.of_reference(version.reference()).into_iter();
        let slots = ids.filter_map(move |id| self.ledgers.get(id)?.versions.get(&version.serial));
        slots.flat_map(|slots| slots.groups())
    }

    /// Tells the slots which MMEs are free, and ends the round of those with none left to try (L2).
    fn end_rounds(&mut self, cx: &mut Context, id: LedgerId, choice: &Choice) {
        let Some(ledger) = self.ledgers.get_mut(id) else { return };
        let mut is_abandoned = false;
        ledger.update_all(|slot| {
            slot.note_free(&choice.stoppers);
            let step = slot.step(&self.orders, cx).filter(|_| !slot.tried.is_empty());
            let Some(step) = step.filter(|&s| choice.mme_for(slot, s).is_none()) else { return };
            let all_asked = slot.tried.len() >= choice.members;
            if step == Step::Stop && all_asked && slot.refusal == Some(Cause::AREA_NOT_VALID) {
                is_abandoned |= slot.disown(cx.now, cx.settings.timers.retire_timeout);
            } else {
                slot.give_up_round(step, all_asked);
            }
        });
        if is_abandoned {
            let detail = format!(
                "no MME knows a tracking area in which {} is to stop: it may be on air",
                id.0.message_id
            );
            cx.notice(NoticeKind::StopsAbandoned, id.1, None, detail);
            cx.save(key(Part::Ledger(id)));
        }
    }

    pub(super) fn send_next(&mut self, cx: &mut Context, id: LedgerId) {
        let (choice, limit) = (self.choice(id), self.max_areas(id.1));
        self.end_rounds(cx, id, &choice);
        let (Some(ledger), orders) = (self.ledgers.get_mut(id), &self.orders) else { return };
        if ledger.flight.is_some() {
            return;
        }
        let plan = |slot: &Slot| {
            slot.step(orders, cx).and_then(|step| Some((step, choice.mme_for(slot, step)?)))
        };
        let plans = ledger.groups().filter_map(|(serial, slot, _)| Some((plan(slot)?, serial)));
        let Some(((step, mme), serial)) = plans.min() else { return };
        let Some(slots) = ledger.versions.get_mut(&serial) else { return };
        // An MME that is changing pools may be busy with this reference for the other one.
        if self.mmes.get(&mme).is_some_and(|mme| mme.busy.contains_key(&id.0)) {
            return;
        }
        let targets = one_form(&slots.select(|slot| plan(slot) == Some((step, mme)))).take(limit);
        let broadcast = match step {
            Step::Write(write) => write.broadcast(orders, cx.now),
            Step::Stop => Default::default(),
        };
        let (mut failed_over, mut is_rewrite) = (false, false);
        slots.update(&targets, |slot| {
            failed_over |= !slot.tried.is_empty();
            is_rewrite |= slot.air != Air::Clear && slot.tried.is_empty() && slot.failure.is_none();
            slot.send(step, broadcast);
        });
        if step != Step::Stop {
            // P5, L2: the record may say "confirmed", and so name no MME that could deliver it late.
            if is_rewrite {
                cx.save_first(key(Part::Ledger(id)));
            }
            let cells = overlapping(&slots.select(|slot| slot.wanted.is_some()), &targets);
            slots.update(&cells.filter(|t| t.cell.is_some()), |slot| slot.inherit(broadcast));
        }
        for older in ledger.overdue.iter_mut().filter(|older| older.serial == serial) {
            older.is_outrun |= older.step.procedure() != step.procedure();
        }
        let flight = Flight { mme, serial, step, targets, sent: cx.now, is_outrun: false };
        ledger.flight = Some(flight.clone());
        if failed_over {
            let detail = "an earlier MME of the pool could not take the request".into();
            cx.notice(NoticeKind::FailedOver, mme, Some(Version::of(id.0, serial)), detail);
        }
        self.launch(cx, id, flight);
    }

    fn launch(&mut self, cx: &mut Context, id: LedgerId, flight: Flight) {
        let Some(mme) = self.mmes.get_mut(&flight.mme) else { return };
        let (Some(link), version) = (mme.link, Version::of(id.0, flight.serial)) else { return };
        mme.busy.insert(id.0, id.1);
        let message = match flight.step {
            Step::Stop => {
                mme.note_stop(version);
                Message::StopRequest(stop_request(version, &flight.targets))
            }
            Step::Write(write) => Message::WriteRequest(write_request(
                &self.orders,
                cx.now,
                version,
                write,
                &flight.targets,
            )),
        };
        let urgent = matches!(flight.step, Step::Write(Write { primary: Some(_), .. }));
        cx.send_request(link, Pdu::Sbcap(message), urgent);
        let timers = cx.settings.timers;
        cx.timers.set(Timer::FailOver(id), cx.now + timers.answer_timeout);
        cx.timers.set(Timer::Unanswered(flight.mme, id.0), cx.now + timers.request_timeout);
        let kind = (DIRECTION, flight.step.procedure(), Stage::Sent);
        cx.log(cx.entry(kind, &mme.settings.name, Some(version), Areas::Targets(flight.targets)));
    }
}

/// L1: the Warning Area List is a CHOICE. Tracking areas go first, since their Stop clears cells too.
fn one_form(targets: &Set<Target>) -> Set<Target> {
    let whole = targets.filter(|target| target.cell.is_none());
    if whole.is_empty() { targets.clone() } else { whole }
}

/// L1: List of TAIs alone would select whole eNBs, and no list at all the whole network.
fn areas(targets: &[Target]) -> (Vec<Tai>, Option<WarningArea>) {
    let tais: Vec<_> = targets.chunk_by(|a, b| a.tai == b.tai).map(|same| same[0].tai).collect();
    let cells: Vec<_> = targets.iter().filter_map(|target| target.ecgi()).collect();
    let list = match cells.is_empty() {
        true => WarningArea::TrackingAreas(tais.clone()),
        false => WarningArea::Cells(cells),
    };
    (tais, Some(list))
}

fn stop_request(version: Version, targets: &[Target]) -> StopRequest {
    let (tais, warning_area) = areas(targets);
    let bare = StopRequest::new(version.message_id, version.serial);
    StopRequest { tais, warning_area, send_indication: true, ..bare }
}

/// L3.
fn write_request(
    orders: &Orders,
    now: Time,
    version: Version,
    write: Write,
    targets: &[Target],
) -> WriteRequest {
    let is_etws = version.message_id.is_etws();
    let mut request = WriteRequest::new(version.message_id, version.serial, 0, 1);
    (request.tais, request.warning_area) = areas(targets);
    (request.concurrent, request.send_indication, request.enb) = (!is_etws, true, write.enb);
    if let Some(primary) = orders.warning(write.primary).and_then(|warning| warning.primary.clone())
    {
        (request.warning_type, request.security) = (Some(primary.warning_type), primary.security);
    }
    if let Some((warning, text)) =
        orders.warning(write.text).and_then(|w| Some((w, w.text.as_ref()?)))
    {
        request.period = text.period;
        request.count = match warning.remaining_count(text, now) {
            0 if is_etws => u16::MAX,
            count => count,
        };
        request.coding_scheme = Some(text.content.coding_scheme);
        request.content = Some(text.content.octets.clone());
    }
    request
}

//! Sends a pool's most urgent differences, each to one of its MMEs (L1-L3, L6).

use std::collections::BTreeMap;

use super::Pools;
use super::pool::Choice;
use super::slot::{Channel, Op, Reach, Slot, Step};
use super::targets::{cells_in, tais_of, whole_tais};
use crate::codec::sbcap::{self, Message, StopRequest, WarningArea, WriteRequest};
use crate::engine::base::{Context, Time};
use crate::engine::core::Orders;
use crate::engine::node::shared::{Ledger, LedgerId, Payload};
use crate::engine::notice::NoticeKind;
use crate::model::{Areas, PeerName, Procedure, Set, Stage, Tai, Target};

/// Upper bounds of what aligned PER needs, in octets: all of a request but its content, its security
/// information and its lists, and then each item of a list.
const FIXED_OCTETS: usize = 100;
const SECURITY_OCTETS: usize = 56;
const TAI_OCTETS: usize = 6;
const CELL_OCTETS: usize = 8;
const MAX_TAIS: usize = 65535;
/// The shortest Extended Repetition Period, in seconds.
const EXTENDED_FROM: u32 = 4096;

/// A request that awaits its response.
#[derive(Clone)]
pub struct Flight {
    pub pool: PeerName,
    pub op: Op,
    pub targets: Set<Target>,
    pub sent: Time,
    /// It is past `answer_timeout`. It still occupies its MME for its reference (L2).
    pub is_overdue: bool,
    pub is_retry: bool,
}

impl Flight {
    pub fn procedure(&self) -> Procedure {
        if self.op.broadcast().is_some() { Procedure::Write } else { Procedure::Stop }
    }

    pub fn ledger(&self) -> LedgerId<Slot> {
        (Channel::of(self.op.version()), self.pool.clone())
    }
}

/// Stops go first, since a replace stops the old serial and then writes the new (L5). Among writes a
/// primary leads (U14), and then the fuller copy, since a cell keeps the first that it gets.
fn rank(step: Step) -> (u8, Step) {
    match step {
        Step::Stop(_) => (0, step),
        Step::Write(payload, _) => {
            (1 + u8::from(payload.primary.is_none()) + 2 * u8::from(payload.text.is_none()), step)
        }
    }
}

/// A request that could go now.
struct Plan {
    step: Step,
    mme: PeerName,
    /// The groups of targets that need it, each with its slot.
    groups: Vec<(Slot, Set<Target>)>,
}

impl Pools {
    /// The versions of a reference share one request at a time, so this looks at all their ledgers.
    pub(super) fn send_next(
        &mut self,
        cx: &mut Context,
        orders: &Orders,
        (channel, pool): &LedgerId<Slot>,
    ) {
        let channels = match *channel {
            Channel::Concurrent(version) => Channel::of_reference(version.reference()),
            Channel::Etws => Channel::Etws..=Channel::Etws,
        };
        let ids = self.ledgers.of_node(pool, channels);
        while let Some(plan) = self.plan(cx, pool, &ids) {
            self.send(cx, orders, pool, plan);
        }
    }

    /// Finds the most urgent request, and ends the rounds that have no MME left to try.
    fn plan(&mut self, cx: &mut Context, pool: &PeerName, ids: &[LedgerId<Slot>]) -> Option<Plan> {
        let (now, mut choices, mut best) = (cx.now(), BTreeMap::<_, Choice>::new(), None::<Plan>);
        let mut exhausted = Vec::new();
        let is_busy = |channel| matches!(channel, Channel::Concurrent(own) if self.has_timely_flight(pool, own.reference()));
        let ledgers = ids.iter().filter(|id| !is_busy(id.0)).filter_map(|id| self.ledgers.get(id));
        let due = ledgers.flat_map(|ledger| ledger.due().map(move |group| (ledger, group)));
        for (ledger, (slot, targets)) in due {
            for step in slot.steps(now) {
                let targets = without_awaited_texts(ledger, step, targets);
                if targets.is_empty() {
                    continue;
                }
                let reference = step.version().reference();
                let choice =
                    choices.entry(reference).or_insert_with(|| self.choice(pool, reference));
                match slot.mme_for(
                    step,
                    if step.is_stop() { &choice.stoppers } else { &choice.writers },
                    now,
                ) {
                    None if slot.has_failed(step).0 => {
                        exhausted.push((step, choice.members, targets.clone()))
                    }
                    // An MME that is changing pools may be busy with this reference for the other one.
                    Some(mme)
                        if !self.has_timely_flight(pool, reference)
                            && !self.is_busy(mme, reference) =>
                    {
                        if best
                            .as_ref()
                            .is_none_or(|best| (rank(step), mme) < (rank(best.step), &best.mme))
                        {
                            best = Some(Plan { step, mme: mme.clone(), groups: Vec::new() });
                        }
                        let same =
                            best.as_mut().filter(|best| (best.step, &best.mme) == (step, mme));
                        if let Some(best) = same {
                            best.groups.push((slot.clone(), targets.clone()));
                        }
                    }
                    _ => {}
                }
            }
        }
        if exhausted.is_empty() {
            return best;
        }
        for (step, members, targets) in exhausted {
            self.end_round(cx, pool, step, members, &targets);
        }
        // A Stop that is given up makes way for the write behind it.
        self.plan(cx, pool, ids)
    }

    fn end_round(
        &mut self,
        cx: &mut Context,
        pool: &PeerName,
        step: Step,
        members: usize,
        targets: &Set<Target>,
    ) {
        let (now, patience, mut is_given_up) = (cx.now(), cx.settings.timers.retire_timeout, false);
        let ledger = self.ledgers.touch(&(Channel::of(step.version()), pool.clone()));
        ledger
            .amend(cx, targets, |slot| is_given_up |= slot.end_round(step, members, patience, now));
        if is_given_up {
            let member = self.dialect.words.member;
            let detail = format!(
                "no {member} knows a tracking area in which it is to stop: it may be on air"
            );
            cx.notice(NoticeKind::StopsAbandoned, pool, Some(step.version()), detail);
        }
    }

    fn send(
        &mut self,
        cx: &mut Context,
        orders: &Orders,
        pool: &PeerName,
        Plan { step, mme, groups }: Plan,
    ) {
        let (id, now) = ((Channel::of(step.version()), pool.clone()), cx.now());
        let Some((link, (first, _))) = self.link_of(&mme).zip(groups.first()) else { return };
        let (mut message, op) = (message(orders, step, first, now), first.op(step, now));
        let all: Set<_> = groups.iter().map(|(_, targets)| targets.clone()).sum();
        let further = self.further_tais(cx, &groups);
        let (wanted, max_octets) = (one_form(&all).take(self.max_areas(pool)), cx.max_octets(link));
        let mut targets = fit(&wanted, room(max_octets, &message, further.len()));
        // The estimate errs on the long side. Only the real length may fail a request.
        if targets.is_empty() {
            targets = wanted.take(1);
            set_areas(&mut message, &targets, &further);
            if !sbcap::encode(&message).is_ok_and(|pdu| pdu.len() <= max_octets) {
                let is_too_long = |slot: &mut Slot| slot.cannot_send(step, &mme);
                let failed = if further.is_empty() { one_form(&all) } else { targets };
                return self.ledgers.touch(&id).amend(cx, &failed, is_too_long);
            }
        }
        let (mut failed_over, mut is_retry) = (false, false);
        self.ledgers.touch(&id).amend(cx, &targets, |slot| {
            (failed_over, is_retry) =
                (failed_over | slot.has_failed(step).0, is_retry | slot.has_failed(step).1);
            slot.send(&mme, slot.op(step, now), Reach::Sure, now);
        });
        self.send_to_cells_inside(cx, &id, &whole_tais(&targets), &mme, op);
        if failed_over {
            let detail =
                format!("an earlier {} could not take the request", self.dialect.words.member);
            cx.notice(NoticeKind::FailedOver, &mme, Some(step.version()), detail);
        }
        set_areas(&mut message, &targets, &further);
        if let Some(pdu) = (self.dialect.request)(message) {
            cx.send_request(link, pdu, op.broadcast().is_some_and(|copy| copy.has_primary));
        }
        let flight =
            Flight { pool: pool.clone(), op, targets, sent: now, is_overdue: false, is_retry };
        let (kind, areas) = (
            (self.dialect.direction, flight.procedure(), Stage::Sent),
            Areas::Targets(flight.targets.clone()),
        );
        cx.record(cx.entry(kind, &mme, Some(step.version()), areas));
        self.launch(cx, &mme, flight);
    }

    /// L6: a request for whole tracking areas is one for the cells in them too.
    fn send_to_cells_inside(
        &mut self,
        cx: &mut Context,
        id: &LedgerId<Slot>,
        tais: &Set<Tai>,
        mme: &PeerName,
        op: Op,
    ) {
        if tais.is_empty() {
            return;
        }
        let (doubtful, now) =
            (self.moves.doubtful_cells(self.dialect.table(&cx.mapping), tais), cx.now());
        let ledger = self.ledgers.touch(id);
        let is_reached = |cell: &Target| match op {
            Op::Reload(_, enb) => cell.ecgi().is_some_and(|cell| enb.cells().contains(&cell)),
            _ => true,
        };
        let sure = cells_in(ledger, tais).difference(&doubtful).filter(is_reached);
        ledger.amend(cx, &sure, |slot| slot.send(mme, op, Reach::Sure, now));
        ledger
            .amend(cx, &doubtful.filter(is_reached), |slot| slot.send(mme, op, Reach::Maybe, now));
    }

    /// L6: the cells that have, or had, a tracking area beside the one that they go by.
    fn further_tais(&self, cx: &Context, groups: &[(Slot, Set<Target>)]) -> Vec<(Target, Tai)> {
        let table = self.dialect.table(&cx.mapping);
        let odd = groups.iter().filter(|(slot, _)| {
            !slot.former_tais().is_empty() || !table.ambiguous_cells().is_empty()
        });
        let targets =
            odd.flat_map(|(slot, targets)| targets.iter().map(move |&target| (slot, target)));
        let tais = |(slot, target): (&Slot, Target)| {
            Vec::from_iter(
                tais_of(table, target)
                    .skip(1)
                    .chain(slot.former_tais().iter().copied())
                    .map(|tai| (target, tai)),
            )
        };
        targets.flat_map(tais).collect()
    }
}

/// L6, L7: a primary alone for a tracking area waits while a cell in it awaits the indication of the
/// text. Otherwise neither write could tell its indication from the other's, and both would be
/// repeated without end.
fn without_awaited_texts(ledger: &Ledger<Slot>, step: Step, targets: &Set<Target>) -> Set<Target> {
    let Step::Write(Payload { version, text: None, .. }, _) = step else { return targets.clone() };
    let cells = ledger.slots().within(&cells_in(ledger, &whole_tais(targets)));
    let awaited = cells.iter().filter(|(slot, _)| slot.awaits_text(version));
    let wholes = awaited.flat_map(|(_, cells)| cells.iter().map(|cell| Target::whole(cell.tai)));
    targets.difference(&wholes.collect())
}

/// L1: the Warning Area List is a CHOICE. Tracking areas go first, since they cover their cells.
fn one_form(targets: &Set<Target>) -> Set<Target> {
    let whole = targets.filter(|target| target.cell.is_none());
    if whole.is_empty() { targets.clone() } else { whole }
}

/// How many octets the link leaves for the lists of a message.
fn room(max_octets: usize, message: &Message, further_tais: usize) -> usize {
    let own = match message {
        Message::WriteRequest(write) => {
            write.content.as_ref().map_or(0, |content| content.len())
                + write.security.as_ref().map_or(0, |_| SECURITY_OCTETS)
        }
        _ => 0,
    };
    let room = max_octets.saturating_sub(FIXED_OCTETS + own);
    // Each fragment of a long list has a length of its own.
    room.saturating_sub(room / 4096).saturating_sub((further_tais * TAI_OCTETS).min(room / 2))
}

/// L1: the first of these targets whose lists take no more than `room` octets.
fn fit(targets: &Set<Target>, mut room: usize) -> Set<Target> {
    let mut last = None;
    let fits = |target: &&Target| {
        let tai = if last.replace(target.tai) == Some(target.tai) { 0 } else { TAI_OCTETS };
        let left =
            room.checked_sub(tai + if target.cell.is_some() { CELL_OCTETS } else { TAI_OCTETS });
        left.inspect(|&left| room = left).is_some()
    };
    targets.take(targets.iter().take_while(fits).count())
}

/// L1: List of TAIs alone would select whole eNBs, and no list at all the whole network.
fn set_areas(message: &mut Message, targets: &Set<Target>, further: &[(Target, Tai)]) {
    let own: Set<_> = targets.chunk_by(|a, b| a.tai == b.tai).map(|same| same[0].tai).collect();
    let further: Set<_> = further
        .iter()
        .filter(|(target, _)| targets.contains(target))
        .map(|&(_, tai)| tai)
        .collect();
    let cells: Vec<_> = targets.iter().filter_map(|target| target.ecgi()).collect();
    let list = if cells.is_empty() {
        WarningArea::TrackingAreas(own.to_vec())
    } else {
        WarningArea::Cells(cells)
    };
    if let Message::WriteRequest(WriteRequest { tais, warning_area, .. })
    | Message::StopRequest(StopRequest { tais, warning_area, .. }) = message
    {
        (*tais, *warning_area) =
            (own.union(&further.take(MAX_TAIS - own.len())).to_vec(), Some(list));
    }
}

/// L3: the request for a step, with no areas yet.
fn message(orders: &Orders, step: Step, slot: &Slot, now: Time) -> Message {
    let version = step.version();
    let Step::Write(payload, enb) = step else {
        return Message::StopRequest(StopRequest {
            send_indication: true,
            ..StopRequest::new(version.message_id, version.serial)
        });
    };
    let (book, (text, primary)) = (orders.book(version.reference()), slot.sources(now));
    let is_etws = version.message_id.is_etws();
    let mut request = WriteRequest::new(version.message_id, version.serial, 0, 1);
    (request.concurrent, request.send_indication, request.enb) = (!is_etws, true, enb);
    if let Some(primary) =
        payload.primary.and(primary).and_then(|order| book.warning(order)?.primary.clone())
    {
        (request.warning_type, request.security) = (Some(primary.warning_type), primary.security);
    }
    if let Some(((_, period, count), text)) =
        payload.text.zip(text.and_then(|order| book.warning(order)?.text.as_ref()))
    {
        request.period = period.min(EXTENDED_FROM) as u16;
        request.extended_period = (period >= EXTENDED_FROM).then_some(period);
        request.count = if count == 0 && is_etws { u16::MAX } else { count };
        request.coding_scheme = Some(text.content.coding_scheme);
        request.content = Some(text.content.octets.clone());
    }
    let source = payload.text.and(text).or(primary).and_then(|order| book.warning(order));
    request.coordinates = source.and_then(|warning| warning.coordinates.clone());
    Message::WriteRequest(request)
}

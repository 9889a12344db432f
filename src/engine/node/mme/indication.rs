//! Write-Replace Warning and Stop Warning Indications, as news about targets (L7, L8).

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::Pools;
use super::pool::Timer;
use super::send::Flight;
use super::slot::{Channel, Op, Slot};
use super::targets::whole_tais;
use crate::codec::sbcap::{AreaReport, Cancelled, Indication};
use crate::engine::base::{Context, Time};
use crate::engine::core::{Goal, Outcome};
use crate::engine::node::shared::LedgerId;
use crate::engine::notice::NoticeKind;
use crate::mapping::Mapping;
use crate::model::{
    Areas, Ecgi, Entry, Facts, GlobalEnbId, PeerName, Procedure, Set, Stage, Tai, Target, Version,
};

/// A pool's requests of the last `request_timeout`. An indication does not say which request it
/// belongs to, so these are all that it can be matched with.
#[derive(Default)]
pub struct Recent {
    versions: BTreeMap<Version, Requests>,
    /// When each was sent, oldest first, and whether it was a write.
    sent: VecDeque<(Time, Version, bool)>,
}

#[derive(Default)]
struct Requests {
    writes: usize,
    stops: usize,
    accepted: Option<Time>,
    /// The tracking areas of the last write that named whole ones, and its eNB if it was a reload.
    wholes: (Set<Tai>, Option<GlobalEnbId>),
    /// The eNBs in which a cell has been indicated since that write.
    scheduled: BTreeSet<GlobalEnbId>,
    /// The MME that has last listed an eNB as empty.
    told_of_empty: Option<PeerName>,
    /// The MMEs that have had a write. A reload may have moved them to another pool since.
    writers: BTreeSet<PeerName>,
    /// Present if a Stop or a restart has followed a write. Its indications may then pass for those of
    /// a later write, so the eNBs that are listed as empty are reloaded once. These have been.
    rechecked: Option<BTreeSet<GlobalEnbId>>,
}

impl Requests {
    fn note_loss(&mut self) {
        if self.writes > 0 {
            self.rechecked = Some(BTreeSet::new());
        }
    }
}

impl Recent {
    pub fn note_restart(&mut self) {
        self.versions.values_mut().for_each(Requests::note_loss);
    }

    /// Another pool has stopped the version in cells that this one reaches too.
    pub fn note_foreign_stop(&mut self, version: Version) {
        self.versions.entry(version).and_modify(Requests::note_loss);
    }

    pub fn note_sent(&mut self, cx: &Context, mme: &PeerName, flight: &Flight) {
        let is_old =
            |own: &mut (Time, _, _)| cx.now().since(own.0) > cx.settings.timers.request_timeout;
        while let Some((_, version, is_write)) = self.sent.pop_front_if(is_old) {
            let count_down = |_: &Version, own: &mut Requests| {
                *if is_write { &mut own.writes } else { &mut own.stops } -= 1;
                own.writes + own.stops == 0
            };
            self.versions.extract_if(version..=version, count_down).for_each(drop);
        }
        let (version, is_write) = (flight.op.version(), flight.op.broadcast().is_some());
        self.sent.push_back((cx.now(), version, is_write));
        let own = self.versions.entry(version).or_default();
        *if is_write { &mut own.writes } else { &mut own.stops } += 1;
        if !is_write {
            own.note_loss();
        }
        own.writers.extend(is_write.then(|| mme.clone()));
        if is_write && flight.targets.first().is_some_and(|target| target.cell.is_none()) {
            let enb = if let Op::Reload(_, enb) = flight.op { Some(enb) } else { None };
            own.wholes = (whole_tais(&flight.targets), enb);
            own.scheduled.clear();
        }
    }
}

impl Pools {
    pub(super) fn note_accepted(&mut self, cx: &Context, flight: &Flight) {
        let pool = self.pools.get_mut(&flight.pool);
        let own = pool.and_then(|pool| pool.recent.versions.get_mut(&flight.op.version()));
        own.into_iter().for_each(|own| own.accepted = Some(cx.now()));
    }

    /// L7: whether the pool had accepted a request of the same version within `answer_timeout`.
    pub(super) fn may_be_collecting(&self, cx: &Context, flight: &Flight) -> bool {
        let accepted = self.recent(&flight.pool, flight.op.version()).and_then(|own| own.accepted);
        accepted.is_some_and(|time| flight.sent.since(time) < cx.settings.timers.answer_timeout)
    }

    /// L7: whether a write counts only once an indication names its targets. That is so for a retry
    /// in cells whose eNB this MME has listed as empty, since it has accepted the write before.
    pub(super) fn needs_indication(&self, mme: &PeerName, flight: &Flight) -> bool {
        let told_by = self
            .recent(&flight.pool, flight.op.version())
            .and_then(|own| own.told_of_empty.as_ref());
        let is_for_cells = flight.targets.first().is_some_and(|target| target.cell.is_some());
        let is_retry = flight.is_retry && is_for_cells && told_by == Some(mme);
        flight.op.broadcast().is_some() && (is_retry || self.confirms_by_indication(mme))
    }

    pub(super) fn scheduled(
        &mut self,
        cx: &mut Context,
        mme: &PeerName,
        indication: &Indication<Ecgi>,
    ) {
        let version = Version { message_id: indication.message_id, serial: indication.serial };
        let (mut named, now, mut is_known) = (Vec::new(), cx.now(), false);
        for_each_target(
            &cx.mapping,
            &indication.areas,
            |&cell| cell,
            |target, _| named.push(target),
        );
        let named = Set::from(named);
        let has_written = |pool: &&PeerName| {
            self.recent(pool, version).is_some_and(|own| own.writers.contains(mme))
        };
        let pools = self.pools.keys().filter(has_written).cloned().chain(self.pools_of(mme));
        for pool in BTreeSet::from_iter(pools) {
            let id = (Channel::of(version), pool);
            is_known |= self.recent(&id.1, version).is_some()
                || id.0 != Channel::Etws && self.ledgers.get(&id).is_some();
            if self.ledgers.get(&id).is_some() {
                self.ledgers.touch(&id).amend(cx, &named, |slot| slot.scheduled(version, now));
                self.not_scheduled(cx, &id, version, (&named, &indication.empty_enbs));
            }
            self.note_indication(cx, (&id.1, mme), version, indication);
        }
        if !is_known {
            cx.unsolicited(mme, Some(version), "a Write-Replace Warning Indication");
        }
    }

    fn note_indication(
        &mut self,
        cx: &Context,
        (pool, mme): (&PeerName, &PeerName),
        version: Version,
        indication: &Indication<Ecgi>,
    ) {
        let recent = self.pools.get_mut(pool).map(|pool| &mut pool.recent);
        let Some(own) = recent.and_then(|recent| recent.versions.get_mut(&version)) else { return };
        if !indication.empty_enbs.is_empty() {
            own.told_of_empty = Some(mme.clone());
        }
        if !own.wholes.0.is_empty() {
            let cells = indication.areas.iter().flat_map(AreaReport::cells);
            own.scheduled.extend(cells.map(|cell| cell.macro_enb()));
        }
        let Some(rechecked) = &mut own.rechecked else { return };
        for &enb in indication.empty_enbs.iter().filter(|&&enb| rechecked.insert(enb)) {
            let timer = Timer::Recheck(pool.clone(), version, enb);
            self.timers.set(&timer, Some(cx.now() + cx.settings.timers.answer_timeout));
        }
    }

    /// Reloads the cells of an eNB that may have been confirmed by the indication of an earlier write.
    pub(super) fn recheck(
        &mut self,
        cx: &mut Context,
        (pool, version): (&PeerName, Version),
        enb: GlobalEnbId,
    ) {
        let (cells, now) = (cells_of(&cx.mapping, enb), cx.now());
        let ledger = self.ledgers.touch(&(Channel::of(version), pool.clone()));
        ledger.amend(cx, &cells, |slot| slot.recheck(version, enb, now));
    }

    /// L7: an eNB in the Broadcast Empty Area List has not taken the warning. But an eNB is also
    /// listed if a request for cells only passed through it, so its targets must have been in one.
    fn not_scheduled(
        &mut self,
        cx: &mut Context,
        id: &LedgerId<Slot>,
        version: Version,
        (named, enbs): (&Set<Target>, &[GlobalEnbId]),
    ) {
        let Some(Requests { writes, wholes, scheduled, .. }) = self.recent(&id.1, version) else {
            return;
        };
        let have_it = Set::from_iter(
            enbs.iter().copied().filter(|enb| scheduled.range(enb.parts()).next().is_some()),
        );
        let is_for_cells =
            !named.is_empty() && !named.iter().any(|own| wholes.0.contains(&own.tai));
        let (is_only_write, (tais, reloaded), now) = (*writes == 1, wholes.clone(), cx.now());
        let (mapping, later) = (cx.mapping.clone(), now + cx.settings.timers.answer_timeout);
        for &enb in enbs {
            let cells = cells_of(&mapping, enb);
            let placed: Set<_> = mapping.tais_of_enb(enb).collect();
            let is_sure = reloaded == Some(enb) || is_only_write && tais.len() == 1;
            let own = match is_sure {
                true => tais.clone(),
                false if is_for_cells || have_it.contains(&enb) => Set::new(),
                false => tais.intersection(&placed),
            };
            let ledger = self.ledgers.touch(id);
            let mut has_failed = !own.is_empty();
            ledger.amend(cx, &cells, |slot| {
                has_failed |= slot.not_scheduled(version, if is_only_write { now } else { later })
            });
            let wholes = own.iter().copied().map(Target::whole).collect();
            ledger.amend(cx, &wholes, |slot| slot.enb_not_scheduled(version, enb, now));
            if has_failed && is_only_write {
                cx.notice(
                    NoticeKind::AreasFailed,
                    &id.1,
                    Some(version),
                    format!("{} {enb} has not taken the warning", self.dialect.words.base_station),
                );
            }
        }
        // Where the eNB is cannot be told, but a tracking area in which nothing is scheduled has failed.
        if !enbs.is_empty() {
            let wholes = tais.iter().copied().map(Target::whole).collect();
            self.ledgers
                .touch(id)
                .amend(cx, &wholes, |slot| _ = slot.not_scheduled(version, later));
        }
    }

    pub(super) fn cancelled(
        &mut self,
        cx: &mut Context,
        mme: &PeerName,
        indication: &Indication<Cancelled>,
    ) {
        let version = Version { message_id: indication.message_id, serial: indication.serial };
        let mut counts = BTreeMap::<u16, Vec<Target>>::new();
        let note = |target, own: &Cancelled| counts.entry(own.count).or_default().push(target);
        for_each_target(&cx.mapping, &indication.areas, |own| own.cell, note);
        // The cells of an eNB in the Empty Area List have nothing to report.
        let empty = indication.empty_enbs.iter().map(|&enb| cells_of(&cx.mapping, enb));
        let reported =
            Vec::from_iter(counts.into_iter().map(|(count, own)| (count, Set::from(own))));
        let counts = reported.iter().cloned().chain([(0, empty.sum())]);
        let ids = self.ledgers.of_channel(Channel::of(version));
        let mut is_awaited = false;
        for (count, targets) in counts {
            let outcome = |goal: Goal| {
                Outcome::Counted(if goal.version() == Some(version) { count } else { 0 })
            };
            ids.iter().for_each(|id| {
                is_awaited |= self.ledgers.tell_stops(id, version.reference(), &targets, outcome)
            });
        }
        let was_asked =
            |pool: &PeerName| self.recent(pool, version).is_some_and(|own| own.stops > 0);
        if !is_awaited && !self.pools_of(mme).iter().any(was_asked) {
            cx.unsolicited(mme, Some(version), "a Stop Warning Indication");
        } else if !reported.is_empty() {
            let all = Areas::Targets(reported.iter().map(|(_, own)| own.clone()).sum());
            let entry = cx.entry(
                (self.dialect.direction, Procedure::Stop, Stage::Counted),
                mme,
                Some(version),
                all,
            );
            let counts = reported.into_iter().map(|(count, own)| (count, Areas::Targets(own)));
            cx.keep_in_history(Entry { facts: Facts::Counts(counts.collect()), ..entry });
        }
    }

    fn recent(&self, pool: &PeerName, version: Version) -> Option<&Requests> {
        self.pools.get(pool)?.recent.versions.get(&version)
    }
}

/// The cell targets of an eNB.
fn cells_of(mapping: &Mapping, enb: GlobalEnbId) -> Set<Target> {
    let table = mapping.pools_for_cell(*enb.cells().start());
    table.rows_of_enb(enb).map(|row| table.target(row)).collect()
}

/// Visits the targets that each listed cell stands for: itself, and a whole tracking area if the
/// indication or the mapping places it there.
fn for_each_target<C>(
    mapping: &Mapping,
    report: &Option<AreaReport<C>>,
    cell_of: impl Fn(&C) -> Ecgi,
    mut visit: impl FnMut(Target, &C),
) {
    let Some(report) = report else { return };
    let in_tais =
        report.tracking_areas.iter().flat_map(|(tai, cells)| cells.iter().map(|c| (Some(*tai), c)));
    let in_eais = report.emergency_areas.iter().flat_map(|(_, cells)| cells);
    let items = in_tais.chain(report.cells.iter().chain(in_eais).map(|item| (None::<Tai>, item)));
    for (listed, item) in items {
        let cell = cell_of(item);
        for tai in mapping.tais_of_cell(cell).chain(listed) {
            visit(Target::whole(tai), item);
            visit(Target::of_cell(tai, cell), item);
        }
    }
}

//! MME pools: their members, their links, whether they work, and their retirement (L2, L12, P6).

use std::collections::BTreeMap;
use std::mem::take;

use super::Pools;
use super::indication::Recent;
use super::send::Flight;
use super::slot::{Channel, Slot};
use crate::engine::base::{Context, Time, Urgency};
use crate::engine::core::{Outage, Report, ServiceNews};
use crate::engine::interface::{Action, LinkId, Retiring, Role};
use crate::engine::node::shared::{LedgerId, Liveness, Slot as _, former_name};
use crate::engine::notice::NoticeKind;
use crate::engine::settings::{Confirm, MmeSettings};
use crate::model::{GlobalEnbId, PeerName, Procedure, Reference, Version};

/// L1: no list of SBc-AP holds more.
const MAX_AREAS: usize = 65535;

#[derive(Default)]
pub struct Pool {
    /// In the order in which they are tried.
    members: Vec<PeerName>,
    /// MMEs that have left the pool, and stay while it needs them for a Stop.
    former: Vec<PeerName>,
    pub(super) recent: Recent,
}

pub struct Mme {
    settings: MmeSettings,
    is_configured: bool,
    link: Option<LinkId>,
    /// SBc-AP has no harmless request, so a new link is trusted once it has lasted until then (U22).
    trusted_from: Option<Time>,
    liveness: Liveness,
    /// It has one request for a reference at a time (L2).
    flights: BTreeMap<Reference, Flight>,
    /// Its last request ran into `answer_timeout`, so the others of its pool go first.
    is_slow: bool,
    has_connected: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timer {
    Mme(PeerName),
    /// `retire_timeout` of a pool's former members.
    Retire(PeerName),
    /// An eNB of a pool is reloaded with this version, since its indications were unclear (L7).
    Recheck(PeerName, Version, GlobalEnbId),
}

/// The MMEs of a pool that can take a request for one reference, the best first.
#[derive(Default)]
pub struct Choice {
    pub writers: Vec<PeerName>,
    /// The writers, and the MMEs that have left the pool.
    pub stoppers: Vec<PeerName>,
    /// How many members the pool has, connected or not.
    pub members: usize,
}

impl Mme {
    fn new(settings: MmeSettings, now: Time) -> Self {
        let (is_configured, link, trusted_from, flights, is_slow) = Default::default();
        Self {
            settings,
            is_configured,
            link,
            trusted_from,
            liveness: Liveness::Silent(now),
            flights,
            is_slow,
            has_connected: false,
        }
    }

    pub fn as_retiring(&self) -> Option<Retiring> {
        let MmeSettings { name, endpoint, .. } = &self.settings;
        (!self.is_configured).then(|| Retiring {
            name: name.clone(),
            role: Role::Mme,
            endpoint: endpoint.clone(),
        })
    }

    /// An MME that is busy with a timely request counts: it is worth waiting for.
    fn is_usable(&self, reference: Reference) -> bool {
        self.link.is_some() && self.flights.get(&reference).is_none_or(|flight| !flight.is_overdue)
    }

    fn is_out(&self, outage: Outage) -> bool {
        match outage {
            Outage::Now => self.link.is_none(),
            Outage::Suspected => {
                self.link.is_none()
                    || self.trusted_from.is_some()
                    || self.liveness == Liveness::Failed
            }
            Outage::Lasting => self.liveness == Liveness::Failed,
        }
    }

    /// While it has a new link and owes nothing, the link's fate decides whether it has failed.
    fn is_on_trial(&self) -> bool {
        self.trusted_from.is_some() && self.flights.is_empty()
    }

    fn deadline(&self, cx: &Context) -> Option<Time> {
        let timers = &cx.settings.timers;
        let limit = |own: &Flight| {
            own.sent + if own.is_overdue { timers.request_timeout } else { timers.answer_timeout }
        };
        let verdict = if self.is_on_trial() {
            self.trusted_from
        } else {
            self.liveness.fails_at(timers.failure_after)
        };
        self.flights.values().map(limit).chain(verdict).min()
    }
}

impl Pool {
    pub fn all(&self) -> impl Iterator<Item = &PeerName> {
        self.members.iter().chain(&self.former)
    }

    pub fn is_away(
        &self,
        mmes: &BTreeMap<PeerName, Mme>,
        reference: Reference,
        for_write: bool,
    ) -> bool {
        let former = self.former.iter().filter(|_| !for_write);
        !self
            .members
            .iter()
            .chain(former)
            .filter_map(|name| mmes.get(name))
            .any(|mme| mme.is_usable(reference))
    }
}

/// Who can take a request.
impl Pools {
    pub(super) fn pools_of(&self, mme: &PeerName) -> Vec<PeerName> {
        let own = self.pools.iter().filter(|(_, pool)| pool.all().any(|own| own == mme));
        own.map(|(name, _)| name.clone()).collect()
    }

    pub(super) fn settings_of(&self, pool: &PeerName) -> Option<Vec<MmeSettings>> {
        Some(
            self.pools
                .get(pool)?
                .all()
                .filter_map(|name| Some(self.mmes.get(name)?.settings.clone()))
                .collect(),
        )
    }

    pub(super) fn is_out(&self, pool: &PeerName, outage: Outage) -> bool {
        let members = self.pools.get(pool).into_iter().flat_map(|pool| &pool.members);
        members.filter_map(|name| self.mmes.get(name)).all(|mme| mme.is_out(outage))
    }

    pub(super) fn link_of(&self, mme: &PeerName) -> Option<LinkId> {
        self.mmes.get(mme)?.link
    }

    pub(super) fn is_busy(&self, mme: &PeerName, reference: Reference) -> bool {
        self.mmes.get(mme).is_some_and(|mme| mme.flights.contains_key(&reference))
    }

    /// Whether the pool's other requests for the reference have to wait.
    pub(super) fn has_timely_flight(&self, pool: &PeerName, reference: Reference) -> bool {
        let mut flights = self.mmes_of(pool).filter_map(|mme| mme.flights.get(&reference));
        flights.any(|flight| flight.pool == *pool && !flight.is_overdue)
    }

    pub(super) fn max_areas(&self, pool: &PeerName) -> usize {
        self.mmes_of(pool)
            .map(|mme| mme.settings.max_areas)
            .min()
            .unwrap_or(MAX_AREAS)
            .clamp(1, MAX_AREAS)
    }

    pub(super) fn confirms_by_indication(&self, mme: &PeerName) -> bool {
        self.mmes.get(mme).is_some_and(|mme| mme.settings.confirm == Confirm::Indication)
    }

    pub(super) fn choice(&self, pool: &PeerName, reference: Reference) -> Choice {
        let Some(pool) = self.pools.get(pool) else { return Choice::default() };
        let usable = |names: &[PeerName]| {
            let mut usable: Vec<_> = names.iter().filter_map(|name| self.mmes.get(name)).collect();
            usable.retain(|mme| mme.is_usable(reference));
            usable.sort_by_key(|mme| mme.is_slow);
            usable.into_iter().map(|mme| mme.settings.name.clone()).collect::<Vec<_>>()
        };
        let writers = usable(&pool.members);
        let stoppers = [writers.clone(), usable(&pool.former)].concat();
        let members = if pool.members.is_empty() { pool.former.len() } else { pool.members.len() };
        Choice { writers, stoppers, members }
    }

    fn mmes_of(&self, pool: &PeerName) -> impl Iterator<Item = &Mme> {
        self.pools.get(pool).into_iter().flat_map(Pool::all).filter_map(|name| self.mmes.get(name))
    }
}

/// Requests.
impl Pools {
    pub(super) fn launch(&mut self, cx: &Context, name: &PeerName, flight: Flight) {
        self.pools
            .entry(flight.pool.clone())
            .and_modify(|pool| pool.recent.note_sent(cx, name, &flight));
        let Some(mme) = self.mmes.get_mut(name) else { return };
        mme.liveness.await_word(cx.now());
        mme.flights.insert(flight.op.version().reference(), flight);
        let soonest = mme.liveness.fails_at(cx.settings.timers.failure_after).into_iter();
        let soonest = soonest.chain([cx.now() + cx.settings.timers.answer_timeout]).min();
        soonest.inspect(|&time| self.timers.hasten(&Timer::Mme(name.clone()), time));
    }

    /// Takes the request that a response belongs to.
    pub(super) fn land(
        &mut self,
        name: &PeerName,
        version: Version,
        procedure: Procedure,
    ) -> Option<Flight> {
        let (mme, reference) = (self.mmes.get_mut(name)?, version.reference());
        let is_it = |_: &Reference, own: &mut Flight| {
            (own.op.version(), own.procedure()) == (version, procedure)
        };
        let (_, flight) = mme.flights.extract_if(reference..=reference, is_it).next()?;
        mme.is_slow = flight.is_overdue;
        // An MME that is changing pools is free again for both.
        for pool in self.pools_of(name) {
            self.ledgers
                .of_node(&pool, Channel::of_reference(reference))
                .iter()
                .for_each(|id| _ = self.ledgers.touch(id));
        }
        Some(flight)
    }

    /// Closes the requests that an MME left without an answer, now that it is done with them.
    pub(super) fn end_lost_requests(
        &mut self,
        cx: &mut Context,
        id: &LedgerId<Slot>,
        mme: &PeerName,
    ) {
        let (open, now) = (self.ledgers.touch(id).open(), cx.now());
        let lost = open.map(|(slot, targets)| (slot.lost_at(mme), targets.clone()));
        for (ops, targets) in Vec::from_iter(lost.filter(|(ops, _)| !ops.is_empty())) {
            self.ledgers.touch(id).amend(cx, &targets, |slot| slot.mme_returned(mme, now));
            ops.into_iter().for_each(|op| self.disturb_other_pools(cx, id, &targets, op));
        }
    }
}

/// Links.
impl Pools {
    pub(super) fn link_up(&mut self, cx: &mut Context, name: &PeerName, link: LinkId) {
        self.drop_link(cx, name);
        let pools = Vec::from_iter(
            self.pools_of(name).into_iter().map(|pool| (self.is_out(&pool, Outage::Now), pool)),
        );
        let (Some(mme), timers) = (self.mmes.get_mut(name), cx.settings.timers) else { return };
        (mme.link, mme.is_slow) = (Some(link), false);
        let is_first = !std::mem::replace(&mut mme.has_connected, true);
        mme.trusted_from = Some(cx.now() + timers.answer_timeout.min(timers.failure_after));
        self.timers.set(&Timer::Mme(name.clone()), mme.deadline(cx));
        for (was_away, pool) in pools {
            self.ledgers
                .of_node(&pool, ..)
                .iter()
                .for_each(|id| self.end_lost_requests(cx, id, name));
            self.ledgers.amend_node(cx, &pool, |slot| {
                slot.wake();
                // Until its first link, the MME may have been working on a Stop of the gateway before.
                if was_away || is_first && !slot.is_open() {
                    slot.unobserved();
                }
            });
            if was_away {
                self.cells.pool_returned(self.dialect.table(&cx.mapping), &pool);
            }
        }
    }

    pub(super) fn link_down(&mut self, cx: &mut Context, name: &PeerName) {
        let Some(mme) = self.mmes.get_mut(name) else { return };
        (mme.link, mme.trusted_from) = (None, None);
        mme.liveness.await_word(cx.now());
        let flights = take(&mut mme.flights);
        self.timers.set(&Timer::Mme(name.clone()), mme.deadline(cx));
        flights.values().for_each(|flight| self.unanswered(cx, name, flight, true));
        for pool in self.pools_of(name) {
            let (is_away, now) = (self.is_out(&pool, Outage::Now), cx.now());
            match is_away {
                true => self.ledgers.amend_node(cx, &pool, |slot| slot.give_up_reloads(now)),
                false => self.ledgers.report_node(&pool),
            }
        }
    }

    fn drop_link(&mut self, cx: &mut Context, name: &PeerName) {
        if let Some(link) = self.link_of(name) {
            cx.abort(link);
            self.link_down(cx, name);
        }
    }

    pub(super) fn heard_from(&mut self, cx: &Context, name: &PeerName) {
        let Some(mme) = self.mmes.get_mut(name) else { return };
        let was_on_trial = mme.trusted_from.take().is_some();
        if mme.liveness.hear(cx.now(), !mme.flights.is_empty()) || was_on_trial {
            self.tell_of_pools(cx, name, Report::Restarted { data_lost: false });
        }
    }

    pub(super) fn check_times(&mut self, cx: &mut Context, timer: Timer) {
        let name = match &timer {
            Timer::Retire(pool) => return self.abandon(cx, pool),
            Timer::Recheck(pool, version, enb) => return self.recheck(cx, (pool, *version), *enb),
            Timer::Mme(name) => name,
        };
        let (Some(mme), now, timers) = (self.mmes.get_mut(name), cx.now(), cx.settings.timers)
        else {
            return;
        };
        let has_passed_trial =
            mme.is_on_trial() && mme.trusted_from.is_some_and(|time| time <= now);
        let has_failed = !mme.is_on_trial() && mme.liveness.check(now, timers.failure_after);
        let is_stuck = mme.flights.values().any(|own| own.sent + timers.request_timeout <= now);
        let late = mme
            .flights
            .values_mut()
            .filter(|own| !own.is_overdue && own.sent + timers.answer_timeout <= now);
        let late = Vec::from_iter(
            late.map(|own| std::mem::replace(own, Flight { is_overdue: true, ..own.clone() })),
        );
        mme.is_slow |= !late.is_empty();
        late.iter().for_each(|flight| self.unanswered(cx, name, flight, false));
        if has_passed_trial {
            self.heard_from(cx, name);
        } else if has_failed {
            self.tell_of_pools(cx, name, Report::Failed);
        }
        if is_stuck {
            cx.notice(NoticeKind::RequestTimeout, name, None, "no response: reconnecting".into());
            self.drop_link(cx, name);
        }
        self.timers.set(&timer, self.mmes.get(name).and_then(|mme| mme.deadline(cx)));
    }

    fn tell_of_pools(&mut self, cx: &Context, mme: &PeerName, report: Report) {
        for peer in self.pools_of(mme) {
            let rows = self
                .dialect
                .table(&cx.mapping)
                .pool(&peer)
                .map(|pool| pool.rows.clone())
                .unwrap_or_default();
            self.ledgers.reconsider(&peer, None);
            self.ledgers.news.service.push(ServiceNews { peer, report, rows });
        }
    }
}

/// The settings.
impl Pools {
    pub(super) fn configure_pools(&mut self, cx: &mut Context) {
        let before =
            Vec::from_iter(self.pools.keys().map(|pool| (pool.clone(), self.settings_of(pool))));
        let moved = self.take_in_settings(cx);
        for (name, pool) in Vec::from_iter(
            self.pools.iter().map(|(name, pool)| (name.clone(), pool.former.is_empty())),
        ) {
            self.timers_for_retirement(cx, &name, pool);
            if !before.contains(&(name.clone(), self.settings_of(&name))) {
                self.save_pool(cx, &name, Urgency::First);
                self.ledgers.amend_node(cx, &name, Slot::wake);
            }
        }
        for (pool, _) in before {
            self.readdress(cx, &pool, &moved);
        }
    }

    /// Returns the MMEs that have a new address, as they were.
    fn take_in_settings(&mut self, cx: &mut Context) -> Vec<MmeSettings> {
        let (members, mut moved) = ((self.dialect.members)(&cx.settings), Vec::new());
        self.pools.values_mut().for_each(|pool| pool.former.append(&mut pool.members));
        self.mmes.values_mut().for_each(|mme| mme.is_configured = false);
        for (new, _) in &members {
            if let Some(old) =
                self.mmes.get(&new.name).filter(|old| old.settings.endpoint != new.endpoint)
            {
                moved.push(old.settings.clone());
                // Whatever comes on the old link comes from the old address.
                self.drop_link(cx, &new.name);
            }
            let mme = self
                .mmes
                .entry(new.name.clone())
                .or_insert_with(|| Mme::new(new.clone(), cx.now()));
            (mme.settings, mme.is_configured) = (new.clone(), true);
            self.timers.set(&Timer::Mme(new.name.clone()), mme.deadline(cx));
            let pool = self.pools.entry(new.pool.clone()).or_default();
            pool.former.retain(|former| *former != new.name);
            pool.members.push(new.name.clone());
        }
        moved
    }

    /// U18: what a pool sent to an MME's former address is stopped there, if the new one cannot.
    fn readdress(&mut self, cx: &mut Context, pool: &PeerName, moved: &[MmeSettings]) {
        let own = moved.iter().filter(|old| {
            self.pools.get(pool).is_some_and(|own| own.all().any(|name| *name == old.name))
        });
        let own = Vec::from_iter(own.cloned());
        let pairs = Vec::from_iter(
            own.into_iter().map(|old| (old.name.clone(), self.add_former_at(cx, pool, old))),
        );
        if !pairs.is_empty() {
            self.ledgers.amend_node(cx, pool, |slot| slot.readdress(&pairs));
        }
    }

    /// Makes the MME at the address of `old` a former member of a pool, and returns its name.
    pub(super) fn add_former_at(
        &mut self,
        cx: &mut Context,
        pool: &PeerName,
        old: MmeSettings,
    ) -> PeerName {
        let there = self.mmes.values().find(|mme| mme.settings.endpoint == old.endpoint);
        let name = there
            .map_or_else(|| former_name(&old.name, &old.endpoint), |mme| mme.settings.name.clone());
        self.add_former(cx, pool, MmeSettings { name: name.clone(), ..old });
        name
    }

    pub(super) fn add_former(&mut self, cx: &mut Context, pool: &PeerName, settings: MmeSettings) {
        let (own, name) = (self.pools.entry(pool.clone()).or_default(), settings.name.clone());
        if own.all().all(|member| *member != name) {
            own.former.push(name.clone());
            self.mmes.entry(name).or_insert_with(|| Mme::new(settings, cx.now()));
            self.timers_for_retirement(cx, pool, false);
            self.save_pool(cx, pool, Urgency::First);
            cx.act(Action::RetiringChanged);
        }
    }

    pub(super) fn endpoint_of(&self, mme: &PeerName) -> Option<&str> {
        self.mmes.get(mme).map(|mme| mme.settings.endpoint.as_str())
    }

    fn timers_for_retirement(&mut self, cx: &Context, pool: &PeerName, has_no_former: bool) {
        let timer = Timer::Retire(pool.clone());
        match has_no_former {
            true => self.timers.set(&timer, None),
            false => self.timers.hasten(&timer, cx.now() + cx.settings.timers.retire_timeout),
        }
    }

    fn save_pool(&mut self, cx: &mut Context, pool: &PeerName, urgency: Urgency) {
        self.unsaved.insert(pool.clone());
        cx.note_change(urgency);
    }

    /// Lets go of the former members that no slot needs.
    pub(super) fn dismiss_idle_mmes(&mut self, cx: &mut Context) {
        let formers = self
            .pools
            .iter()
            .flat_map(|(name, pool)| pool.former.iter().map(move |mme| (name, pool, mme)));
        let is_needed = |name: &PeerName, pool: &Pool, mme: &PeerName| {
            self.mmes
                .get(mme)
                .is_some_and(|mme| mme.flights.values().any(|flight| flight.pool == *name))
                || self.ledgers.any(name, |slot| pool.members.is_empty() || slot.needs(mme))
        };
        let idle = formers.filter(|&(name, pool, mme)| !is_needed(name, pool, mme));
        for (pool, mme) in Vec::from_iter(idle.map(|(name, _, mme)| (name.clone(), mme.clone()))) {
            self.dismiss(cx, &pool, &mme);
            self.forget_subscriptions(cx);
        }
    }

    /// The former members of a pool have not taken their Stops in `retire_timeout`.
    fn abandon(&mut self, cx: &mut Context, name: &PeerName) {
        let (Some(pool), now) = (self.pools.get(name), cx.now()) else { return };
        let (former, is_gone) = (pool.former.clone(), pool.members.is_empty());
        for mme in &former {
            let detail = "it left the settings and could not be cleared: warnings may be on air";
            cx.notice(NoticeKind::StopsAbandoned, mme, None, detail.into());
            self.drop_link(cx, mme);
        }
        self.ledgers.amend_node(cx, name, |slot| match is_gone {
            true => *slot = Slot::default(),
            false => slot.give_up_on(|mme| former.contains(mme), now),
        });
    }

    fn dismiss(&mut self, cx: &mut Context, name: &PeerName, mme: &PeerName) {
        let Some(pool) = self.pools.get_mut(name) else { return };
        pool.former.retain(|former| former != mme);
        let (has_no_former, has_no_member) = (pool.former.is_empty(), pool.members.is_empty());
        self.timers_for_retirement(cx, name, has_no_former);
        if has_no_former && has_no_member {
            self.pools.remove(name);
        }
        self.save_pool(cx, name, Urgency::Soon);
        if self.pools_of(mme).is_empty() {
            self.drop_link(cx, mme);
            self.mmes.remove(mme);
            cx.act(Action::RetiringChanged);
        }
    }
}

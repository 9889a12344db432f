//! MME pools: their members, links and retirement (L2, P6).

use std::collections::{BTreeMap, VecDeque};

use super::send::Choice;
use super::slot::Slot;
use super::{Timer, ToLte, key};
use crate::engine::common::{Context, LedgerId, NodeId, Part, Version};
use crate::engine::{Action, Confirm, LinkId, MmeSettings, NoticeKind, Retiring, Role};
use crate::model::{Reference, Set};

/// L1: no list of SBc-AP holds more.
const MAX_AREAS: usize = 65535;
/// How many Stops of an MME are remembered, to tell their indications from unsolicited ones.
const RECENT_STOPS: usize = 256;

#[derive(Default)]
pub struct Pool {
    pub members: Vec<NodeId>,
    /// MMEs that have left the pool, and stay while it needs them for a Stop.
    pub former: Vec<NodeId>,
    /// It has had no link for `failure_after` (L12).
    pub has_failed: bool,
}

pub struct Mme {
    pub settings: MmeSettings,
    pub link: Option<LinkId>,
    /// For each reference with a request out, the pool that sent it (L2).
    pub busy: BTreeMap<Reference, NodeId>,
    /// Its last request ran into `answer_timeout`, so the others of its pool go first.
    pub is_slow: bool,
    /// A Stop or an ETWS write was out when its link went. It may have delivered that at any time
    /// since, and so have taken a newer warning off air.
    pub may_undo_late: bool,
    recent_stops: VecDeque<Version>,
}

impl Mme {
    pub fn new(settings: MmeSettings) -> Self {
        let (link, busy, recent_stops) = Default::default();
        Self { settings, link, busy, is_slow: false, may_undo_late: false, recent_stops }
    }

    pub fn note_stop(&mut self, version: Version) {
        self.recent_stops.truncate(RECENT_STOPS - 1);
        self.recent_stops.push_front(version);
    }

    pub fn was_asked_to_stop(&self, version: Version) -> bool {
        self.recent_stops.contains(&version)
    }
}

impl Pool {
    pub fn all(&self) -> impl Iterator<Item = NodeId> {
        self.members.iter().chain(&self.former).copied()
    }
}

/// The settings.
impl ToLte {
    pub fn configure(&mut self, cx: &mut Context) {
        let before: BTreeMap<_, Set<_>> =
            self.pools.iter().map(|(&id, pool)| (id, pool.all().collect())).collect();
        for pool in self.pools.values_mut() {
            pool.former.append(&mut pool.members);
        }
        for settings in &cx.settings.clone().mmes {
            let (node, pool) = (cx.names.id(&settings.name), cx.names.id(&settings.pool));
            self.mmes.entry(node).or_insert_with(|| Mme::new(settings.clone())).settings =
                settings.clone();
            let pool = self.pools.entry(pool).or_default();
            pool.former.retain(|&former| former != node);
            pool.members.push(node);
        }
        for node in self.pools.keys().copied().collect::<Vec<_>>() {
            cx.save_first(key(Part::Node(node)));
            self.watch_pool(cx, node);
            if self.pools.get(&node).is_some_and(|pool| pool.former.is_empty()) {
                cx.timers.cancel(Timer::Retire(node));
            } else if !cx.timers.is_set(Timer::Retire(node)) {
                cx.timers.set(Timer::Retire(node), cx.now + cx.settings.timers.retire_timeout);
            }
        }
        self.review(cx, &self.orders.ids(|_| true));
        for id in self.ledgers.ids() {
            // A record suspects every MME that the pool had when it was written: one that has been
            // let go since owes nothing, and one that joins has to be added.
            let all: Set<_> = self.pools.get(&id.1).into_iter().flat_map(Pool::all).collect();
            self.ledgers.touch(id).update_all(|slot| {
                slot.suspects = slot.suspects.intersection(&all);
                slot.attempt.wake();
            });
            if before.get(&id.1) != Some(&all) {
                cx.save_first(key(Part::Ledger(id)));
            }
        }
        self.reassess_all(cx);
    }

    pub fn retiring(&self, cx: &Context) -> impl Iterator<Item = Retiring> {
        let is_configured =
            |mme: &Mme| cx.settings.mmes.iter().any(|own| own.name == mme.settings.name);
        self.mmes.values().filter(move |mme| !is_configured(mme)).map(|Mme { settings, .. }| {
            Retiring {
                name: settings.name.clone(),
                role: Role::Mme,
                endpoint: settings.endpoint.clone(),
            }
        })
    }

    /// Lets go of the former members that no ledger needs. Returns whether there were any.
    pub(super) fn retire_idle_mmes(&mut self, cx: &mut Context) -> bool {
        let formers = self
            .pools
            .iter()
            .flat_map(|(&id, pool)| pool.former.iter().map(move |&mme| (id, pool, mme)));
        // What it delivers late is repaired when its link returns.
        let may_undo = |mme| self.mmes.get(&mme).is_some_and(|mme| mme.may_undo_late);
        let is_needed = |id, pool: &Pool, mme| {
            self.ledgers.of_node(id).into_iter().filter_map(|id| self.ledgers.get(id)).any(
                |ledger| {
                    pool.members.is_empty()
                        || may_undo(mme)
                        || ledger.flights().any(|flight| flight.mme == mme)
                        || ledger.any(|slot| slot.suspects.contains(&mme))
                },
            )
        };
        let idle: Vec<_> = formers
            .filter(|&(id, pool, mme)| !is_needed(id, pool, mme))
            .map(|(id, _, mme)| (id, mme))
            .collect();
        idle.iter().for_each(|&(pool, mme)| self.dismiss(cx, pool, mme));
        !idle.is_empty()
    }

    /// The former members of a pool have not taken their Stops in `retire_timeout`.
    pub(super) fn abandon(&mut self, cx: &mut Context, node: NodeId) {
        let Some(pool) = self.pools.get(&node) else { return };
        let (former, is_gone) = (Set::from(pool.former.clone()), pool.members.is_empty());
        for &mme in former.iter() {
            let detail = "it left the settings and could not be cleared: warnings may be on air";
            cx.notice(NoticeKind::StopsAbandoned, mme, None, detail.into());
            self.drop_link(cx, mme);
            self.mmes.entry(mme).and_modify(|mme| mme.may_undo_late = false);
        }
        for id in self.ledgers.of_node(node) {
            self.ledgers.touch(id).update_all(|slot| match is_gone {
                true => *slot = Slot::default(),
                false => slot.suspects = slot.suspects.difference(&former),
            });
            cx.save(key(Part::Ledger(id)));
        }
    }

    fn dismiss(&mut self, cx: &mut Context, node: NodeId, mme: NodeId) {
        let Some(pool) = self.pools.get_mut(&node) else { return };
        pool.former.retain(|&former| former != mme);
        if pool.former.is_empty() {
            cx.timers.cancel(Timer::Retire(node));
        }
        if pool.all().next().is_none() {
            self.pools.remove(&node);
            cx.timers.cancel(Timer::PoolFailed(node));
        }
        cx.save(key(Part::Node(node)));
        if self.pools_of(mme).is_empty() {
            self.drop_link(cx, mme);
            self.mmes.remove(&mme);
            cx.outbox.push(Action::RetiringChanged);
        }
    }
}

/// Who can take a request.
impl ToLte {
    pub(super) fn pools_of(&self, mme: NodeId) -> Vec<NodeId> {
        self.pools
            .iter()
            .filter(|(_, pool)| pool.all().any(|own| own == mme))
            .map(|(&id, _)| id)
            .collect()
    }

    fn members(&self, pool: NodeId) -> impl Iterator<Item = &Mme> {
        self.pools
            .get(&pool)
            .into_iter()
            .flat_map(|pool| &pool.members)
            .filter_map(|mme| self.mmes.get(mme))
    }

    pub(super) fn is_up(&self, pool: NodeId) -> bool {
        self.members(pool).any(|mme| mme.link.is_some())
    }

    pub(super) fn max_areas(&self, pool: NodeId) -> usize {
        let mmes = self
            .pools
            .get(&pool)
            .into_iter()
            .flat_map(Pool::all)
            .filter_map(|mme| self.mmes.get(&mme));
        mmes.map(|mme| mme.settings.max_areas).min().unwrap_or(MAX_AREAS).clamp(1, MAX_AREAS)
    }

    /// Whether this MME's indications confirm writes of the pool (L7).
    pub(super) fn confirms_by_indication(&self, pool: NodeId, mme: NodeId) -> bool {
        self.pools_of(mme).contains(&pool)
            && self.members(pool).any(|m| m.settings.confirm == Confirm::Indication)
    }

    /// An MME that is busy with the ledger's own timely request counts: it is worth waiting for.
    pub(super) fn choice(&self, id: LedgerId) -> Choice {
        let Some(pool) = self.pools.get(&id.1) else { return Choice::default() };
        let is_timely = |node, ledger| {
            self.ledgers
                .get((id.0, ledger))
                .and_then(|l| l.flight.as_ref())
                .is_some_and(|f| f.mme == node)
        };
        let usable = |nodes: &[NodeId]| {
            let mut usable: Vec<_> =
                nodes.iter().filter_map(|&node| Some((node, self.mmes.get(&node)?))).collect();
            usable.retain(|(node, mme)| {
                mme.link.is_some() && mme.busy.get(&id.0).is_none_or(|&l| is_timely(*node, l))
            });
            usable.sort_by_key(|(_, mme)| mme.is_slow);
            usable.into_iter().map(|(node, _)| node).collect::<Vec<_>>()
        };
        let writers = usable(&pool.members);
        let stoppers = [writers.clone(), usable(&pool.former)].concat();
        let members = if pool.members.is_empty() { pool.former.len() } else { pool.members.len() };
        Choice { writers, stoppers, members }
    }
}

/// The links.
impl ToLte {
    /// Returns whether the MME is known.
    pub fn link_up(&mut self, cx: &mut Context, node: NodeId, link: LinkId) -> bool {
        self.drop_link(cx, node);
        let pools: Vec<_> =
            self.pools_of(node).into_iter().map(|pool| (pool, self.is_up(pool))).collect();
        let Some(mme) = self.mmes.get_mut(&node) else { return false };
        (mme.link, mme.is_slow) = (Some(link), false);
        let may_have_undone = std::mem::take(&mut mme.may_undo_late);
        for (pool, was_up) in pools {
            for id in self.ledgers.of_node(pool) {
                self.ledgers.touch(id).update_all(|slot| {
                    slot.attempt.wake();
                    // SBc-AP has no audit, but a cell that has the warning ignores it (U22, L11).
                    if !was_up || may_have_undone {
                        slot.unobserved(&self.orders, cx.now);
                    }
                });
            }
            self.watch_pool(cx, pool);
            if !was_up {
                self.pool_returned(cx, pool);
            }
        }
        true
    }

    pub fn link_down(&mut self, cx: &mut Context, node: NodeId) {
        let Some(mme) = self.mmes.get_mut(&node) else { return };
        mme.link = None;
        for reference in mme.busy.keys().copied().collect::<Vec<_>>() {
            self.end_unanswered(cx, node, reference, None);
        }
        for pool in self.pools_of(node) {
            self.watch_pool(cx, pool);
            for id in self.ledgers.of_node(pool) {
                self.ledgers.touch(id);
            }
        }
    }

    fn drop_link(&mut self, cx: &mut Context, node: NodeId) {
        if let Some(link) = self.mmes.get(&node).and_then(|mme| mme.link) {
            cx.abort(link);
            self.link_down(cx, node);
        }
    }

    pub(super) fn request_timeout(&mut self, cx: &mut Context, node: NodeId) {
        cx.notice(NoticeKind::RequestTimeout, node, None, "no response: reconnecting".into());
        self.drop_link(cx, node);
    }

    /// Runs `failure_after` while the pool has no link.
    fn watch_pool(&mut self, cx: &mut Context, node: NodeId) {
        let is_up = self.is_up(node);
        let Some(pool) = self.pools.get_mut(&node) else { return };
        if is_up {
            pool.has_failed = false;
            cx.timers.cancel(Timer::PoolFailed(node));
        } else if !pool.has_failed && !cx.timers.is_set(Timer::PoolFailed(node)) {
            cx.timers.set(Timer::PoolFailed(node), cx.now + cx.settings.timers.failure_after);
        }
    }
}

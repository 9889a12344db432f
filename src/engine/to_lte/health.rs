//! Which service areas can broadcast, from PWS indications and the pools' links (L9, L11, L12).

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use super::ToLte;
use super::targets::{resolve, rows_of};
use crate::codec::sbcap::PwsRestart;
use crate::engine::NoticeKind;
use crate::engine::common::{Context, Key, NodeId, Report, Time};
use crate::mapping::LteRow;
use crate::model::{Ecgi, GlobalEnbId, Protocol, Sai, Set, Target};

/// L11.
const DUPLICATE_WINDOW: Duration = Duration::from_secs(5);
/// Past this many restarts in the window, a duplicate only costs a second reload.
const MAX_RECENT_RESTARTS: usize = 1024;

#[derive(Default)]
pub struct Health {
    /// Those of the mapping's cells that were in a PWS Failure Indication.
    failed_cells: BTreeSet<Ecgi>,
    /// The areas that the CBCs were told have failed.
    pub reported: Set<Sai>,
    recent_restarts: VecDeque<Restart>,
}

struct Restart {
    at: Time,
    pools: Vec<NodeId>,
    enb: GlobalEnbId,
    cells: Set<Ecgi>,
    reported_by: Vec<NodeId>,
}

impl Health {
    pub fn out_of_service(&self) -> &Set<Sai> {
        &self.reported
    }

    /// The same MME reporting the same cells again is a new restart.
    fn is_duplicate(&mut self, new: Restart) -> bool {
        let recent = &mut self.recent_restarts;
        recent.retain(|old| new.at.since(old.at) < DUPLICATE_WINDOW);
        let is_same =
            |old: &Restart| (&old.pools, old.enb, &old.cells) == (&new.pools, new.enb, &new.cells);
        match recent.iter_mut().find(|old| is_same(old)) {
            Some(old) if !new.reported_by.iter().any(|mme| old.reported_by.contains(mme)) => {
                old.reported_by.extend(new.reported_by);
                true
            }
            _ => {
                recent.truncate(MAX_RECENT_RESTARTS - 1);
                recent.push_front(new);
                false
            }
        }
    }
}

impl ToLte {
    /// The mapped areas that have no target to write to now (L9).
    pub(super) fn not_operational(&self, cx: &mut Context, areas: &Set<Sai>) -> Set<Sai> {
        self.without_service(cx, areas, |pool| !self.is_up(pool))
    }

    fn without_service(
        &self,
        cx: &mut Context,
        areas: &Set<Sai>,
        is_out: impl Fn(NodeId) -> bool,
    ) -> Set<Sai> {
        let pools = cx.mapping.lte().pools().iter();
        let pool_is_out: Vec<_> = pools.map(|pool| is_out(cx.names.id(&pool.name))).collect();
        if self.health.failed_cells.is_empty() && !pool_is_out.contains(&true) {
            return Set::new();
        }
        let is_out = |row: &LteRow| {
            pool_is_out[usize::from(row.pool)]
                || row.target.ecgi().is_some_and(|c| self.health.failed_cells.contains(&c))
        };
        let out = rows_of(cx.mapping.lte(), areas).filter(|(_, rows)| rows.iter().all(is_out));
        out.map(|(area, _)| area).collect()
    }

    pub(super) fn pws_failure(&mut self, cx: &mut Context, mme: NodeId, cells: &[Ecgi]) {
        let is_mapped = |&&cell: &&Ecgi| cx.mapping.lte().areas_of_cell(cell).next().is_some();
        self.health.failed_cells.extend(cells.iter().filter(is_mapped));
        // The next restart of these cells is a new one, whichever MME reports it.
        self.health.recent_restarts.retain(|old| !cells.iter().any(|c| old.cells.contains(c)));
        cx.notice(
            NoticeKind::AreasFailed,
            mme,
            None,
            format!("{} LTE cells cannot broadcast", cells.len()),
        );
        self.reassess_cells(cx, mme, cells);
    }

    pub(super) fn pws_restart(&mut self, cx: &mut Context, mme: NodeId, restart: PwsRestart) {
        let PwsRestart { cells, enb, tais, .. } = restart;
        let cells = Set::from(cells);
        for cell in cells.iter() {
            self.health.failed_cells.remove(cell);
        }
        self.reassess_cells(cx, mme, &cells);
        let new = Restart {
            at: cx.now,
            pools: self.pools_of(mme),
            enb,
            cells: cells.clone(),
            reported_by: vec![mme],
        };
        if self.health.is_duplicate(new) {
            return cx.notice(NoticeKind::DuplicateRestart, mme, None, format!("eNB {enb}"));
        }
        cx.notice(
            NoticeKind::AreasRestarted,
            mme,
            None,
            format!("{} cells of eNB {enb} restarted", cells.len()),
        );
        let in_tais = |&cell: &Ecgi| {
            cx.mapping.tais_of_cell(cell).map(move |tai| Target { tai, cell: Some(cell.eci()) })
        };
        let targets: Set<_> =
            cells.iter().flat_map(in_tais).chain(tais.into_iter().map(Target::whole)).collect();
        for id in self.ledgers.ids() {
            let versions = self.ledgers.get(id).into_iter().flat_map(|ledger| ledger.groups());
            let hit: Set<_> = versions
                .filter(|(.., own)| own.intersects(&targets))
                .map(|(serial, ..)| serial)
                .collect();
            for &serial in hit.iter() {
                self.ledgers.touch(id).update(serial, &targets, |slot| slot.restarted(enb));
            }
        }
    }

    pub(super) fn pool_failed(&mut self, cx: &mut Context, node: NodeId) {
        if let Some(pool) = self.pools.get_mut(&node) {
            pool.has_failed = true;
            self.reassess(cx, node, &areas_of_pool(cx, node));
        }
    }

    /// The PWS Restart of a failed cell may have come while no MME could pass it on.
    pub(super) fn pool_returned(&mut self, cx: &mut Context, node: NodeId) {
        let areas = areas_of_pool(cx, node);
        if !self.health.failed_cells.is_empty() {
            for cell in resolve(cx.mapping.lte(), &mut cx.names, &areas)
                .at(node)
                .iter()
                .filter_map(|t| t.ecgi())
            {
                self.health.failed_cells.remove(&cell);
            }
        }
        self.reassess(cx, node, &areas);
    }

    /// After a reload.
    pub(super) fn reassess_all(&mut self, cx: &mut Context) {
        let mapping = cx.mapping.clone();
        self.health.failed_cells.retain(|&cell| mapping.lte().areas_of_cell(cell).next().is_some());
        self.health.reported = self.health.reported.intersection(mapping.lte().areas());
        for pool in mapping.lte().pools() {
            let node = cx.names.id(&pool.name);
            self.reassess(cx, node, &pool.areas);
        }
    }

    fn reassess_cells(&mut self, cx: &mut Context, mme: NodeId, cells: &[Ecgi]) {
        let areas = cells.iter().flat_map(|&cell| cx.mapping.lte().areas_of_cell(cell)).collect();
        self.reassess(cx, mme, &areas);
    }

    /// L12. An area fails after `failure_after`, and returns only when a link is really up.
    fn reassess(&mut self, cx: &mut Context, because_of: NodeId, areas: &Set<Sai>) {
        let has_failed = |pool| self.pools.get(&pool).is_none_or(|pool| pool.has_failed);
        let failed = self.without_service(cx, areas, has_failed).difference(&self.health.reported);
        let reported = self.health.reported.intersection(areas);
        let back = reported.difference(&self.not_operational(cx, &reported));
        if !failed.is_empty() || !back.is_empty() {
            self.health.reported = self.health.reported.union(&failed).difference(&back);
            cx.save(Key::LteFailures);
            cx.tell(Protocol::Sabp, because_of, Report::Failed, &failed);
            cx.tell(Protocol::Sabp, because_of, Report::Restarted { data_lost: false }, &back);
        }
    }
}

fn areas_of_pool(cx: &Context, node: NodeId) -> Set<Sai> {
    let pool = cx.mapping.lte().pools().iter().find(|pool| pool.name == *cx.names.name(node));
    pool.map(|pool| pool.areas.clone()).unwrap_or_default()
}

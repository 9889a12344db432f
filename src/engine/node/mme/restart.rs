//! PWS Failure and PWS Restart Indications (L9, L11, L12).

use std::cell::LazyCell;
use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use super::Pools;
use crate::codec::sbcap::PwsRestart;
use crate::engine::base::{Context, Time};
use crate::engine::core::{Report, ServiceNews};
use crate::engine::notice::{NoticeKind, listed};
use crate::mapping::{Mapping, PoolTable, RowId};
use crate::model::{Ecgi, GlobalEnbId, PeerName, Set, Target};

/// L11.
const DUPLICATE_WINDOW: Duration = Duration::from_secs(5);
/// Past this many restarts in the window, a duplicate only costs a second reload.
const MAX_RECENT_RESTARTS: usize = 1024;

#[derive(Default)]
pub struct Cells {
    /// Those of the mapping's cells that were in a PWS Failure Indication.
    failed: BTreeSet<Ecgi>,
    recent_restarts: VecDeque<Restart>,
}

struct Restart {
    at: Time,
    pools: Vec<PeerName>,
    enb: GlobalEnbId,
    cells: Set<Ecgi>,
    reported_by: Vec<PeerName>,
}

fn rows_of_cells(table: &PoolTable, cells: impl Iterator<Item = Ecgi>) -> Set<RowId> {
    cells.flat_map(|cell| table.ids_of_cell(cell)).collect()
}

impl Cells {
    pub fn failed_rows(&self, table: &PoolTable) -> Set<RowId> {
        rows_of_cells(table, self.failed.iter().copied())
    }

    /// The failed cells, and the whole tracking areas that have one.
    pub fn failed_among(&self, mapping: &Mapping, targets: &Set<Target>) -> Set<Target> {
        if self.failed.is_empty() {
            return Set::new();
        }
        let tais = LazyCell::new(|| {
            Set::from_iter(self.failed.iter().flat_map(|&cell| mapping.tais_of_cell(cell)))
        });
        targets.filter(|target| match target.ecgi() {
            Some(cell) => self.failed.contains(&cell),
            None => tais.contains(&target.tai),
        })
    }

    pub fn forget_unmapped(&mut self, mapping: &Mapping) {
        self.failed
            .retain(|&cell| mapping.pools_for_cell(cell).rows_of_cell(cell).next().is_some());
    }

    /// The PWS Restart of a failed cell may have come while no MME of its pool could pass it on.
    pub fn pool_returned(&mut self, table: &PoolTable, pool: &str) {
        let is_its = |cell| {
            table.rows_of_cell(cell).any(|row| *table.pools()[usize::from(row.pool)].name == *pool)
        };
        self.failed.retain(|&cell| !is_its(cell));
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

impl Pools {
    pub(super) fn pws_failure(&mut self, cx: &mut Context, mme: &PeerName, cells: &[Ecgi]) {
        let is_mapped =
            |&&cell: &&Ecgi| self.dialect.table(&cx.mapping).rows_of_cell(cell).next().is_some();
        self.cells.failed.extend(cells.iter().filter(is_mapped));
        // The next restart of these cells is a new one, whichever MME reports it.
        self.cells.recent_restarts.retain(|old| !cells.iter().any(|cell| old.cells.contains(cell)));
        cx.notice(
            NoticeKind::AreasFailed,
            mme,
            None,
            format!("{} cannot broadcast", self.in_words(cells)),
        );
        self.tell_of_cells(cx, mme, Report::Failed, cells);
        self.reconsider_cells(&cx.mapping, cells);
    }

    pub(super) fn pws_restart(&mut self, cx: &mut Context, mme: &PeerName, restart: PwsRestart) {
        let PwsRestart { cells, enb, tais, .. } = restart;
        let (cells, station) = (Set::from(cells), self.dialect.words.base_station);
        let back = cells.filter(|cell| self.cells.failed.remove(cell));
        self.reconsider_cells(&cx.mapping, &back);
        self.tell_of_cells(cx, mme, Report::Restarted { data_lost: false }, &cells);
        let (pools, reported_by) = (self.pools_of(mme), vec![mme.clone()]);
        if self.cells.is_duplicate(Restart {
            at: cx.now(),
            pools,
            enb,
            cells: cells.clone(),
            reported_by,
        }) {
            return cx.notice(NoticeKind::DuplicateRestart, mme, None, format!("{station} {enb}"));
        }
        cx.notice(
            NoticeKind::AreasRestarted,
            mme,
            None,
            format!("{} of {station} {enb} restarted", self.in_words(&cells)),
        );
        for pool in self.pools_of(mme) {
            self.pools.entry(pool).and_modify(|pool| pool.recent.note_restart());
        }
        let in_tais = |&cell: &Ecgi| {
            let tais = cx
                .mapping
                .tais_of_cell(cell)
                .chain(tais.iter().copied().filter(move |tai| tai.plmn() == cell.plmn()));
            tais.map(move |tai| Target::of_cell(tai, cell))
        };
        let targets: Set<_> =
            cells.iter().flat_map(in_tais).chain(tais.iter().copied().map(Target::whole)).collect();
        let now = cx.now();
        let hit = self
            .ledgers
            .within(..)
            .filter(|(_, ledger)| !ledger.slots().within(&targets).is_empty());
        for id in Vec::from_iter(hit.map(|(id, _)| id)) {
            self.ledgers.touch(&id).amend(cx, &targets, |slot| slot.restarted(enb, now));
        }
    }

    /// P9: these cells have failed or are back, which shows in every warning that they have.
    fn reconsider_cells(&mut self, mapping: &Mapping, cells: &[Ecgi]) {
        let targets = cells.iter().flat_map(|&cell| {
            mapping
                .tais_of_cell(cell)
                .flat_map(move |tai| [Target::whole(tai), Target::of_cell(tai, cell)])
        });
        let targets: Set<_> = targets.collect();
        for pool in self.pools.keys().filter(|_| !targets.is_empty()) {
            self.ledgers.reconsider(pool, Some(&targets));
        }
    }

    fn tell_of_cells(&mut self, cx: &Context, mme: &PeerName, report: Report, cells: &[Ecgi]) {
        let rows = rows_of_cells(self.dialect.table(&cx.mapping), cells.iter().copied());
        self.ledgers.news.service.push(ServiceNews { peer: mme.clone(), report, rows });
    }

    fn in_words(&self, cells: &[Ecgi]) -> String {
        format!("{} cells {}", self.dialect.words.generation, listed(cells))
    }
}

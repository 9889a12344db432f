//! The targets of the MME pools, or those of the AMF sets, and the rows that lead to each.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::RowId;
use super::index::Index;
use super::row::NO_NODE;
use crate::model::{Ecgi, GlobalEnbId, PeerName, Sai, Set, Tai, Target};

/// The rows that SABP CBCs name are numbered from here, so that one set can hold rows of both kinds.
pub(super) const FIRST_OF_SABP: RowId = 1 << 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TargetRow {
    pub area: Sai,
    /// An index into [`PoolTable::pools`].
    pub pool: u16,
    pub target: Target,
}

impl TargetRow {
    pub(super) fn has_pool(&self) -> bool {
        self.pool != NO_NODE
    }
}

#[derive(Debug)]
pub struct PoolRows {
    pub name: PeerName,
    pub rows: Set<RowId>,
    /// Those of all its rows. A national warning shares this list instead of sorting its own.
    targets: Set<Target>,
}

/// Which number each row of a table has in the mapping.
#[derive(Debug, Default)]
pub(super) enum Numbers {
    /// They count up from [`FIRST_OF_SABP`].
    #[default]
    Consecutive,
    /// The rows stand among others, in the tables of the CBCs that name them.
    Listed {
        ids: Set<RowId>,
        /// For each of the two tables: the first of `ids` in it, and the index of each row from there on.
        indexes: [(RowId, Vec<u32>); 2],
    },
}

impl Numbers {
    pub fn listed(ids: Set<RowId>) -> Self {
        let mut indexes = <[(RowId, Vec<u32>); 2]>::default();
        for (index, &id) in (0..).zip(ids.iter()) {
            let (first, own) = &mut indexes[usize::from(id >= FIRST_OF_SABP)];
            if own.is_empty() {
                *first = id;
            }
            own.resize((id - *first) as usize + 1, index);
        }
        Self::Listed { ids, indexes }
    }

    #[inline]
    fn id(&self, index: u32) -> RowId {
        match self {
            Self::Consecutive => FIRST_OF_SABP + index,
            Self::Listed { ids, .. } => ids[index as usize],
        }
    }

    #[inline]
    fn index(&self, id: RowId) -> u32 {
        let Self::Listed { indexes, .. } = self else { return id - FIRST_OF_SABP };
        let (first, own) = &indexes[usize::from(id >= FIRST_OF_SABP)];
        own[(id - first) as usize]
    }
}

#[derive(Debug, Default)]
pub struct PoolTable {
    pub(super) rows: Vec<TargetRow>,
    numbers: Numbers,
    /// The rows that have no pool.
    pub(super) of_others: Set<RowId>,
    pools: Vec<PoolRows>,
    by_cell: Index,
    /// The rows that have no cell.
    by_tai: Index,
    /// The rows whose cell is in another row too.
    shared: Set<RowId>,
    /// The tracking areas that have rows in more than one pool.
    split_tais: Set<Tai>,
    /// The cells that the rows place in more than one tracking area (L6).
    ambiguous: BTreeMap<Ecgi, Set<Tai>>,
}

fn cell(row: &TargetRow) -> Option<Ecgi> {
    row.target.ecgi()
}

fn whole_tai(row: &TargetRow) -> Option<Tai> {
    (row.has_pool() && row.target.cell.is_none()).then_some(row.target.tai)
}

impl PoolTable {
    /// The `pool` of each row is an index into `names`.
    pub(super) fn new(mut rows: Vec<TargetRow>, numbers: Numbers, names: &[PeerName]) -> Self {
        rows.shrink_to_fit();
        let others = rows.iter().zip(0..).filter(|(row, _)| !row.has_pool());
        let mut table = Self {
            of_others: others.map(|(_, index)| numbers.id(index)).collect(),
            pools: number_pools(&mut rows, &numbers, names),
            by_cell: Index::new(&rows, cell),
            by_tai: Index::new(&rows, whole_tai),
            rows,
            numbers,
            ..Self::default()
        };
        table.find_shared_cells();
        table.find_split_tais();
        for pool in 0..table.pools.len() {
            table.pools[pool].targets = table.list_targets(&table.pools[pool].rows);
        }
        table
    }

    /// Those of these rows that have one of its pools.
    pub fn pool_rows(&self, rows: &Set<RowId>) -> Set<RowId> {
        match &self.numbers {
            Numbers::Consecutive => rows.split_below(&FIRST_OF_SABP).1.difference(&self.of_others),
            Numbers::Listed { ids, .. } => ids.intersection(rows),
        }
    }

    fn find_shared_cells(&mut self) {
        let (row, mut shared) = (|&index: &u32| &self.rows[index as usize], Vec::new());
        for same in self.by_cell.groups(&self.rows, cell).filter(|same| same.len() > 1) {
            shared.extend(same.iter().map(|&index| self.numbers.id(index)));
            let tais = || same.iter().map(|index| row(index).target.tai);
            if tais().min() != tais().max() {
                self.ambiguous.extend(cell(row(&same[0])).map(|cell| (cell, tais().collect())));
            }
        }
        self.shared = shared.into();
    }

    fn find_split_tais(&mut self) {
        let mut first_pool = FxHashMap::default();
        let is_further =
            |row: &&TargetRow| *first_pool.entry(row.target.tai).or_insert(row.pool) != row.pool;
        let rows = self.rows.iter().filter(|row| self.pools.len() > 1 && row.has_pool());
        let ambiguous = self.ambiguous.values().flat_map(|tais| tais.iter().copied());
        self.split_tais =
            rows.filter(is_further).map(|row| row.target.tai).chain(ambiguous).collect();
    }

    /// How many of the pools' targets are cells, and how many are whole tracking areas.
    pub fn count_targets(&self) -> [usize; 2] {
        let further: usize = self.ambiguous.values().map(|tais| tais.len() - 1).sum();
        [
            self.by_cell.groups(&self.rows, cell).count() + further,
            self.by_tai.groups(&self.rows, whole_tai).count(),
        ]
    }

    /// The tracking areas in which two pools may reach the same cell.
    pub fn split_tais(&self) -> &Set<Tai> {
        &self.split_tais
    }

    #[inline]
    pub fn row(&self, id: RowId) -> &TargetRow {
        &self.rows[self.numbers.index(id) as usize]
    }

    /// The rows of any pool that have this cell, under any tracking area, or this whole tracking area.
    pub fn rows_of_target(&self, target: Target) -> impl Iterator<Item = RowId> {
        let indexes = match target.ecgi() {
            Some(wanted) => self.by_cell.find(&self.rows, cell, wanted..=wanted),
            None => self.by_tai.find(&self.rows, whole_tai, target.tai..=target.tai),
        };
        indexes.iter().map(|&index| self.numbers.id(index))
    }

    /// These rows, and every other row that has one of their targets.
    pub fn with_same_targets(&self, rows: &Set<RowId>) -> Set<RowId> {
        let has_no_rivals = self.shared.is_empty() && self.by_tai.ids().is_empty();
        if has_no_rivals || rows.len() == self.rows.len() - self.of_others.len() {
            return rows.clone();
        }
        let wholes = rows.filter(|&id| self.row(id).target.cell.is_none());
        let shared = rows.intersection(&self.shared);
        let targets: Set<_> =
            wholes.iter().chain(&*shared).map(|&id| self.row(id).target).collect();
        rows.union(&targets.iter().flat_map(|&target| self.rows_of_target(target)).collect())
    }

    /// The target of a row. A cell is the same cell under any tracking area, so it goes by the
    /// lowest that it has (L6).
    #[inline]
    pub fn target(&self, id: RowId) -> Target {
        let target = self.row(id).target;
        let tais = target.ecgi().and_then(|cell| self.ambiguous.get(&cell));
        Target { tai: tais.map_or(target.tai, |tais| tais[0]), ..target }
    }

    pub fn targets(&self, rows: &Set<RowId>) -> Set<Target> {
        match self.whole_pool(rows) {
            Some(pool) => pool.targets.clone(),
            None => self.list_targets(rows),
        }
    }

    fn list_targets(&self, rows: &[RowId]) -> Set<Target> {
        rows.iter().map(|&row| self.target(row)).collect()
    }

    /// The pool that has exactly these rows.
    fn whole_pool(&self, rows: &Set<RowId>) -> Option<&PoolRows> {
        let pool = self.pools.get(usize::from(self.row(*rows.first()?).pool))?;
        (pool.rows == *rows).then_some(pool)
    }

    /// Divides these rows by their pools, and leaves out those that have none.
    pub fn by_pool(&self, rows: &Set<RowId>) -> Vec<(&PoolRows, Set<RowId>)> {
        let rows = self.pool_rows(rows);
        if rows.len() == self.rows.len() - self.of_others.len() {
            return self.pools.iter().map(|pool| (pool, pool.rows.clone())).collect();
        }
        let mut pools = BTreeMap::<u16, Vec<RowId>>::new();
        for same in rows.chunk_by(|&a, &b| self.row(a).pool == self.row(b).pool) {
            pools.entry(self.row(same[0]).pool).or_default().extend(same);
        }
        pools
            .into_iter()
            .map(|(pool, rows)| (&self.pools[usize::from(pool)], rows.into()))
            .collect()
    }

    /// The cells that have more than one tracking area, each with all of them.
    pub fn ambiguous_cells(&self) -> &BTreeMap<Ecgi, Set<Tai>> {
        &self.ambiguous
    }

    /// The rows that have a cell of this eNB.
    pub fn rows_of_enb(&self, enb: GlobalEnbId) -> impl Iterator<Item = RowId> {
        self.by_cell.find(&self.rows, cell, enb.cells()).iter().map(|&index| self.numbers.id(index))
    }

    /// Those that have a pool, in the order of their numbers.
    pub fn rows(&self) -> impl Iterator<Item = &TargetRow> + Clone {
        self.rows.iter().filter(|row| row.has_pool())
    }

    /// The pools that have rows, sorted by name.
    pub fn pools(&self) -> &[PoolRows] {
        &self.pools
    }

    pub fn pool(&self, name: &str) -> Option<&PoolRows> {
        self.pools.iter().find(|pool| *pool.name == *name)
    }

    /// The numbers of the rows of any pool that have this cell.
    pub fn ids_of_cell(&self, wanted: Ecgi) -> impl Iterator<Item = RowId> {
        self.by_cell
            .find(&self.rows, cell, wanted..=wanted)
            .iter()
            .map(|&index| self.numbers.id(index))
    }

    pub fn rows_of_cell(&self, wanted: Ecgi) -> impl Iterator<Item = &TargetRow> {
        let ids = self.by_cell.find(&self.rows, cell, wanted..=wanted);
        ids.iter().map(|&id| &self.rows[id as usize])
    }
}

/// Leaves out the pools that have no rows, and numbers the rest in the same order.
fn number_pools(rows: &mut [TargetRow], ids_of: &Numbers, names: &[PeerName]) -> Vec<PoolRows> {
    let mut is_used = vec![false; names.len()];
    rows.iter().filter(|row| row.has_pool()).for_each(|row| is_used[usize::from(row.pool)] = true);
    let (mut pools, mut numbers) = (Vec::new(), Vec::new());
    for (name, is_used) in names.iter().zip(is_used) {
        numbers.push(pools.len() as u16);
        pools.extend(is_used.then(|| PoolRows {
            name: name.clone(),
            rows: Set::new(),
            targets: Set::new(),
        }));
    }
    let mut ids = vec![Vec::new(); pools.len()];
    for (row, index) in rows.iter_mut().zip(0..).filter(|(row, _)| row.has_pool()) {
        row.pool = numbers[usize::from(row.pool)];
        ids[usize::from(row.pool)].push(ids_of.id(index));
    }
    pools.iter_mut().zip(ids).for_each(|(pool, ids)| pool.rows = ids.into());
    pools
}

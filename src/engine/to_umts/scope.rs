//! From the areas that a request names to mapping rows and service areas (U1-U4).

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::codec::sbcap::{Cause, OpaqueIe, WarningArea, ie};
use crate::engine::common::{Names, Spread};
use crate::mapping::{RowId, UmtsTable};
use crate::model::{Eai, Ecgi, GlobalEnbId, Sai, Set, Tai};

/// What a request named. It is kept as such, so that a new mapping can resolve it again (P6).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scope {
    enb: Option<GlobalEnbId>,
    /// List of TAIs. An empty set is no area; only `None` is no bound.
    tais: Option<Set<Tai>>,
    pub list: Option<List>,
    /// The tracking areas that U3 took whole.
    pub widened: Set<Tai>,
}

/// Warning Area List.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum List {
    Cells(Set<Ecgi>),
    TrackingAreas(Set<Tai>),
    EmergencyAreas(Set<Eai>),
}

/// The IEs of a write or a stop that say where.
pub struct AreaIes<'a> {
    pub enb: Option<GlobalEnbId>,
    pub tais: Vec<Tai>,
    pub warning_area: Option<WarningArea>,
    pub five_gs: &'a [OpaqueIe],
    pub ignored: &'a [u16],
}

impl AreaIes<'_> {
    /// U4: what cannot be understood must not turn into "everywhere".
    fn check(&self) -> Result<(), Cause> {
        let is_ignored = |ids: &[u16]| self.ignored.iter().any(|id| ids.contains(id));
        let has = |ids: &[u16]| is_ignored(ids) || self.five_gs.iter().any(|e| ids.contains(&e.id));
        let unbounded = self.tais.is_empty();
        if is_ignored(&[ie::LIST_OF_TAIS, ie::STOP_ALL])
            || unbounded && is_ignored(&[ie::WARNING_AREA_LIST, ie::GLOBAL_ENB_ID])
        {
            return Err(Cause::PARAMETER_NOT_RECOGNISED);
        }
        let names_lte = !unbounded || self.warning_area.is_some() || self.enb.is_some();
        let areas_5gs = [ie::LIST_OF_5GS_TAIS, ie::WARNING_AREA_LIST_5GS, ie::GLOBAL_RAN_NODE_ID];
        if has(&[ie::RAT_SELECTOR_5GS, ie::TEST_FLAG_5GS]) || !names_lte && has(&areas_5gs) {
            return Err(Cause::NOT_SUPPORTED);
        }
        Ok(())
    }
}

impl Scope {
    pub fn new(ies: AreaIes, table: &UmtsTable, may_widen: bool) -> Result<Self, Cause> {
        ies.check()?;
        let list = ies.warning_area.map(|list| match list {
            WarningArea::Cells(cells) => List::Cells(cells.into()),
            WarningArea::TrackingAreas(tais) => List::TrackingAreas(tais.into()),
            WarningArea::EmergencyAreas(eais) => List::EmergencyAreas(eais.into()),
        });
        let tais = (!ies.tais.is_empty()).then(|| ies.tais.into());
        let mut scope = Self { enb: ies.enb, tais, list, widened: Set::new() };
        if may_widen {
            scope.widened = scope.tracking_areas_to_widen(table);
        }
        Ok(scope)
    }

    /// U3.
    fn tracking_areas_to_widen(&self, table: &UmtsTable) -> Set<Tai> {
        let (Some(tais), Some(List::Cells(cells))) = (&self.tais, &self.list) else {
            return Set::new();
        };
        if cells.iter().all(|&cell| rows_of_cell(table, cell).next().is_some()) {
            return Set::new();
        }
        let known = cells.iter().flat_map(|&cell| rows_of_cell(table, cell));
        let narrowed: Set<_> = known.map(|row| table.row(row).tai).collect();
        let is_coarse = |&tai: &Tai| !table.rows_of_tai(tai).is_empty() && !table.has_cells(tai);
        tais.difference(&narrowed).filter(is_coarse)
    }

    /// A stop that names cells of a widened write reaches the same tracking areas, even if the
    /// mapping has learnt their cells since.
    pub fn widened_like(&self, write: &Self) -> Self {
        let mut stop = self.clone();
        if let (Some(List::Cells(stopped)), Some(List::Cells(written))) = (&self.list, &write.list)
        {
            let widened = match &self.tais {
                Some(tais) if stopped.intersects(written) => write.widened.intersection(tais),
                None if written.difference(stopped).is_empty() => write.widened.clone(),
                _ => Set::new(),
            };
            stop.widened = stop.widened.union(&widened);
        }
        stop
    }

    /// Whether both name one same area, whatever the mapping knows of it.
    pub fn shares_a_name(&self, other: &Self) -> bool {
        match (&self.list, &other.list) {
            (Some(List::Cells(a)), Some(List::Cells(b))) => a.intersects(b),
            (Some(List::EmergencyAreas(a)), Some(List::EmergencyAreas(b))) => a.intersects(b),
            (Some(List::Cells(_) | List::EmergencyAreas(_)), _) => false,
            _ => self.named_tais().intersects(&other.named_tais()),
        }
    }

    pub fn is_everywhere(&self) -> bool {
        self.enb.is_none() && self.tais.is_none() && self.list.is_none()
    }

    /// Those of these tracking areas that it reaches under no mapping.
    pub fn spares(&self, tais: &Set<Tai>) -> Set<Tai> {
        let is_bounded = matches!(self.list, Some(List::TrackingAreas(_)))
            || self.enb.is_none() && self.tais.is_some();
        if is_bounded { tais.difference(&self.named_tais()) } else { Set::new() }
    }

    fn named_tais(&self) -> Set<Tai> {
        match &self.list {
            Some(List::TrackingAreas(tais)) => tais.clone(),
            _ => self.tais.clone().unwrap_or_default(),
        }
    }

    /// U2.
    pub fn unknown_tais(&self, table: &UmtsTable) -> Set<Tai> {
        let listed = match &self.list {
            Some(List::TrackingAreas(tais)) => Some(tais),
            _ => None,
        };
        let unknown = |tais: &Set<Tai>| tais.filter(|&tai| table.rows_of_tai(tai).is_empty());
        self.tais.iter().chain(listed).map(unknown).sum()
    }

    /// What was reported as unknown stays out, whatever a later mapping knows (P6).
    pub fn leave_out(&mut self, unknown: &Set<Tai>) {
        if let Some(tais) = &mut self.tais {
            *tais = tais.difference(unknown);
        }
        if let Some(List::TrackingAreas(tais)) = &mut self.list {
            *tais = tais.difference(unknown);
        }
    }

    /// The rows that a write holds (U1, U15).
    pub fn rows(&self, table: &UmtsTable) -> Set<RowId> {
        let candidates = match (self.enb, &self.tais) {
            (Some(enb), _) => Some(table.rows_of_enb(enb).into()),
            (None, Some(tais)) => Some(rows_of_tais(table, tais)),
            (None, None) => None,
        };
        match (candidates, self.listed_rows(table)) {
            (Some(candidates), Some(listed)) => narrow(table, &candidates, &listed),
            (Some(rows), None) | (None, Some(rows)) => rows,
            (None, None) => table.all_rows().clone(),
        }
    }

    /// The rows that a stop releases: a virtual cell names all rows of its area (U15).
    pub fn released_rows(&self, table: &UmtsTable) -> Set<RowId> {
        let rows = self.rows(table);
        let Some(List::Cells(cells)) = &self.list else { return rows };
        let by_virtual_cell = rows.filter(|&row| cells.contains(&table.row(row).virtual_cell));
        rows.union(&whole_areas(table, &by_virtual_cell))
    }

    fn listed_rows(&self, table: &UmtsTable) -> Option<Set<RowId>> {
        let listed: Set<RowId> = match self.list.as_ref()? {
            List::Cells(cells) => cells.iter().flat_map(|&c| rows_of_cell(table, c)).collect(),
            List::TrackingAreas(tais) => rows_of_tais(table, tais),
            List::EmergencyAreas(eais) => {
                eais.iter().flat_map(|&eai| table.rows_of_eai(eai)).copied().collect()
            }
        };
        Some(listed.union(&rows_of_tais(table, &self.widened)))
    }
}

fn rows_of_cell(table: &UmtsTable, cell: Ecgi) -> impl Iterator<Item = RowId> {
    table.rows_of_virtual_cell(cell).chain(table.rows_of_cell(cell).iter().copied())
}

fn rows_of_tais(table: &UmtsTable, tais: &[Tai]) -> Set<RowId> {
    let lists: Vec<_> = tais.iter().map(|&tai| table.rows_of_tai(tai)).collect();
    // Each row has one tracking area, so this many rows are all of them.
    if lists.iter().map(|rows| rows.len()).sum::<usize>() == table.all_rows().len() {
        return table.all_rows().clone();
    }
    lists.concat().into()
}

/// The rows that both name. An area that each names by a different row counts too, by its
/// candidate rows: a later stop with the same List of TAIs alone must release it.
fn narrow(table: &UmtsTable, candidates: &Set<RowId>, listed: &Set<RowId>) -> Set<RowId> {
    let (both, only_listed) = listed.split(candidates);
    let is_new = |rows: &Range<RowId>| !rows.clone().any(|row| both.contains(&row));
    let others = only_listed.iter().map(|&row| table.siblings(row)).filter(is_new).flatten();
    both.union(&others.filter(|row| candidates.contains(row)).collect())
}

/// These rows, and the other rows of their service areas.
pub fn whole_areas(table: &UmtsTable, rows: &Set<RowId>) -> Set<RowId> {
    if rows.len() == table.all_rows().len() {
        return rows.clone();
    }
    let mut whole: Vec<RowId> = Vec::with_capacity(rows.len());
    for &row in rows.iter() {
        if whole.last().is_none_or(|&last| last < row) {
            whole.extend(table.siblings(row));
        }
    }
    whole.into()
}

/// The service areas of these rows, under their RNCs.
pub fn spread(table: &UmtsTable, names: &mut Names, mut rows: &[RowId]) -> Spread<Sai> {
    let mut parts = Vec::new();
    while let Some(first) = rows.first() {
        let index = table.rncs().partition_point(|rnc| rnc.rows.end <= *first);
        let Some(rnc) = table.rncs().get(index) else { break };
        let whole = rnc.rows.len();
        let is_whole = rows.get(whole - 1) == Some(&(rnc.rows.end - 1));
        let count = if is_whole { whole } else { rows.partition_point(|&row| row < rnc.rows.end) };
        let own;
        (own, rows) = rows.split_at(count);
        let areas = match is_whole {
            true => rnc.areas.clone(),
            false => own.iter().map(|&row| table.area(row)).collect(),
        };
        parts.push((names.id(&rnc.name), areas));
    }
    parts.into_iter().collect()
}

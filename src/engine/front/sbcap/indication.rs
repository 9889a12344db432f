//! Tells the CBCs in which cells a write was scheduled or a stop took effect (U19).

use std::collections::BTreeSet;
use std::mem::take;
use std::sync::Arc;

use super::request::Origin;
use crate::codec::sbcap::{AreaReport, Cancelled, Indication, Message};
use crate::engine::base::{Budget, Context};
use crate::engine::core::{List, Outcome, Progress, Scope};
use crate::mapping::{RowId, UmtsTable};
use crate::model::{Eai, Ecgi, GlobalEnbId, Procedure, Set, Tai, Version};

/// Upper bounds of what aligned PER needs for each part, in octets.
const FIXED_OCTETS: usize = 48;
const GROUP_OCTETS: usize = 10;
const SCHEDULED_CELL_OCTETS: usize = 8;
const CANCELLED_CELL_OCTETS: usize = 10;
const ENB_OCTETS: usize = 8;
const MAX_ENBS: usize = 256;
/// Keeps every list under its 65,535 items.
const MAX_OCTETS: usize = 65535 * SCHEDULED_CELL_OCTETS;

/// They go out in series. The first names the areas that have succeeded by then, and lists the eNBs
/// in which none has. Each later one names the areas that have succeeded since.
pub struct Indications {
    scope: Arc<Scope>,
    rows: Set<RowId>,
    has_begun: bool,
    /// What is left of the present series: rows to name, and then rows whose eNBs may be empty.
    reached: Set<RowId>,
    missed: Set<RowId>,
    /// The eNBs that the first series has mentioned, as long as some rows are missed.
    enbs: BTreeSet<GlobalEnbId>,
    packer: Packer,
}

/// Where a cell stands in an indication, which has the form of the request's Warning Area List.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Group {
    Cells,
    TrackingArea(Tai),
    EmergencyArea(Eai),
}

impl Indications {
    pub fn new(cx: &Context, origin: &Origin, scope: Arc<Scope>, rows: Set<RowId>) -> Self {
        let packer =
            Packer::new(origin, cx.settings.max_indication_bytes.min(cx.max_octets(origin.link)));
        let (reached, missed, enbs) = Default::default();
        Self { scope, rows, has_begun: false, reached, missed, enbs, packer }
    }

    pub fn has_begun(&self) -> bool {
        self.has_begun
    }

    pub fn set_rows(&mut self, rows: Set<RowId>) {
        self.rows = rows;
    }

    /// Returns the indications that are complete, and whether that is all for now.
    pub fn build(
        &mut self,
        table: &UmtsTable,
        progress: &mut Progress,
        budget: &mut Budget,
    ) -> (Vec<Message>, bool) {
        loop {
            if self.reached.is_empty() && self.missed.is_empty() {
                self.packer.close();
                self.enbs.clear();
                self.reached = progress.take_newly_reached();
                if !std::mem::replace(&mut self.has_begun, true) {
                    self.missed = self.rows.difference(&self.reached);
                }
                if self.reached.is_empty() && self.missed.is_empty() {
                    return (take(&mut self.packer.full), true);
                }
            }
            if budget.is_spent() {
                return (take(&mut self.packer.full), false);
            }
            let reached = take_areas(table, &mut self.reached, budget);
            self.name_cells(table, progress, &reached);
            let missed = if self.reached.is_empty() {
                take_areas(table, &mut self.missed, budget)
            } else {
                Vec::new()
            };
            self.list_empty_enbs(table, &missed);
        }
    }

    fn name_cells(&mut self, table: &UmtsTable, progress: &Progress, areas: &[RowId]) {
        let mut cells = Vec::with_capacity(areas.len());
        for &row in areas {
            self.names(table, row, |group, cell| {
                let count = match cell == table.row(row).virtual_cell {
                    true => Some(progress.count(row).unwrap_or(0)),
                    false => self.count_of_real_cell(table, progress, cell),
                };
                cells.extend(count.map(|count| (group, cell, count)));
            });
        }
        cells.sort();
        cells.dedup_by_key(|&mut (group, cell, _)| (group, cell));
        if !self.missed.is_empty() {
            self.enbs.extend(
                cells
                    .chunk_by(|a, b| a.1.macro_enb() == b.1.macro_enb())
                    .map(|own| own[0].1.macro_enb()),
            );
        }
        cells.into_iter().for_each(|(group, cell, count)| self.packer.add_cell(group, cell, count));
    }

    /// A real cell counts only once all its areas have succeeded, with the lowest of their counts.
    fn count_of_real_cell(
        &self,
        table: &UmtsTable,
        progress: &Progress,
        cell: Ecgi,
    ) -> Option<u16> {
        let rows = table.rows_of_cell(cell).iter().flat_map(|&row| table.siblings(row));
        let count = |row| {
            progress
                .of_row(row)
                .any(|own| own == Outcome::Reached)
                .then(|| progress.count(row).unwrap_or(0))
        };
        rows.filter(|row| self.rows.contains(row)).map(count).min()?
    }

    fn list_empty_enbs(&mut self, table: &UmtsTable, areas: &[RowId]) {
        let mut enbs = Vec::new();
        areas.iter().for_each(|&row| self.names(table, row, |_, cell| enbs.push(cell.macro_enb())));
        for &enb in Set::from(enbs).iter().filter(|&&enb| self.enbs.insert(enb)) {
            self.packer.add_enb(enb);
        }
    }

    /// How the CBC knows the area of a row: by the real cells that it listed, or else by its virtual cell.
    fn names(&self, table: &UmtsTable, row: RowId, mut name: impl FnMut(Group, Ecgi)) {
        let own = table.row(row).virtual_cell;
        // F4: an area with no virtual cell goes by the real cells of its rows, if they have any.
        let mut name = |group, cell| match cell {
            Ecgi::NONE => (table.siblings(row).filter(|row| self.rows.contains(row)))
                .filter_map(|row| table.row(row).cell)
                .for_each(|real| name(group, real)),
            cell => name(group, cell),
        };
        let Some(list) = self.scope.lte().and_then(|areas| areas.list.as_ref()) else {
            return name(Group::Cells, own);
        };
        let (rows, mut is_listed) = (table.siblings(row).map(|row| table.row(row)), false);
        let mut listed = |group, cell| {
            is_listed = true;
            name(group, cell);
        };
        match list {
            List::TrackingAreas(tais) => (rows.map(|row| row.tai))
                .filter(|tai| tais.contains(tai))
                .for_each(|tai| listed(Group::TrackingArea(tai), own)),
            List::EmergencyAreas(eais) => (rows.filter_map(|row| row.eai))
                .filter(|eai| eais.contains(eai))
                .for_each(|eai| listed(Group::EmergencyArea(eai), own)),
            List::Cells(cells) => (rows.filter_map(|row| row.cell).chain([own]))
                .filter(|cell| cells.contains(cell))
                .for_each(|cell| listed(Group::Cells, cell)),
        }
        if !is_listed {
            name(Group::Cells, own);
        }
    }
}

/// Takes as many whole service areas from `rows` as the budget allows, and returns a row of each.
fn take_areas(table: &UmtsTable, rows: &mut Set<RowId>, budget: &mut Budget) -> Vec<RowId> {
    let Some(&last) = rows.get(budget.left().max(1) - 1).or(rows.last()) else { return Vec::new() };
    let taken;
    (taken, *rows) = rows.split_below(&table.siblings(last).end);
    budget.spend(taken.len());
    taken.chunk_by(|&a, &b| table.area(a) == table.area(b)).map(|same| same[0]).collect()
}

/// Fills indications up to `max_indication_bytes`.
struct Packer {
    version: Version,
    is_write: bool,
    limit: usize,
    full: Vec<Message>,
    octets: usize,
    groups: Vec<(Group, Vec<Cancelled>)>,
    enbs: Vec<GlobalEnbId>,
}

impl Packer {
    fn new(origin: &Origin, limit: usize) -> Self {
        Self {
            version: origin.version,
            is_write: origin.procedure == Procedure::Write,
            limit: limit.min(MAX_OCTETS),
            full: Vec::new(),
            octets: FIXED_OCTETS,
            groups: Vec::new(),
            enbs: Vec::new(),
        }
    }

    fn add_cell(&mut self, group: Group, cell: Ecgi, count: u16) {
        let octets = if self.is_write { SCHEDULED_CELL_OCTETS } else { CANCELLED_CELL_OCTETS };
        self.make_room(GROUP_OCTETS + octets);
        self.octets += octets;
        match self.groups.last_mut() {
            Some((last, cells)) if *last == group => cells.push(Cancelled { cell, count }),
            _ => {
                self.octets += GROUP_OCTETS;
                self.groups.push((group, vec![Cancelled { cell, count }]));
            }
        }
    }

    fn add_enb(&mut self, enb: GlobalEnbId) {
        self.make_room(if self.enbs.len() == MAX_ENBS { self.limit } else { ENB_OCTETS });
        self.octets += ENB_OCTETS;
        self.enbs.push(enb);
    }

    fn make_room(&mut self, octets: usize) {
        if self.octets + octets > self.limit {
            self.close();
        }
    }

    fn close(&mut self) {
        if self.octets == FIXED_OCTETS {
            return;
        }
        let message = match self.is_write {
            true => Message::WriteIndication(self.take(|cancelled| cancelled.cell)),
            false => Message::StopIndication(self.take(|cancelled| cancelled)),
        };
        self.full.push(message);
        self.octets = FIXED_OCTETS;
    }

    fn take<C>(&mut self, item: impl Fn(Cancelled) -> C) -> Indication<C> {
        let mut areas = None;
        for (group, cells) in take(&mut self.groups) {
            let report: &mut AreaReport<C> = areas.get_or_insert_default();
            let cells = cells.into_iter().map(&item).collect();
            match group {
                Group::Cells => report.cells = cells,
                Group::TrackingArea(tai) => report.tracking_areas.push((tai, cells)),
                Group::EmergencyArea(eai) => report.emergency_areas.push((eai, cells)),
            }
        }
        let Version { message_id, serial } = self.version;
        Indication {
            message_id,
            serial,
            areas,
            empty_enbs: take(&mut self.enbs),
            five_gs: Vec::new(),
        }
    }
}

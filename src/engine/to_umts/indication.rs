//! Tells the CBCs in which cells a write was scheduled or a stop took effect (U19).

use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

use super::request::Origin;
use super::scope::{List, Scope};
use crate::codec::sbcap::{AreaReport, Cancelled, Indication, Message};
use crate::engine::Pdu;
use crate::engine::common::{Context, Spread, Version};
use crate::mapping::{RowId, UmtsTable};
use crate::model::{Eai, Ecgi, GlobalEnbId, Procedure, Sai, Set, Tai};

/// Upper bounds of what aligned PER needs for each part, in octets.
const FIXED_OCTETS: usize = 48;
const GROUP_OCTETS: usize = 10;
const SCHEDULED_CELL_OCTETS: usize = 8;
const CANCELLED_CELL_OCTETS: usize = 10;
const ENB_OCTETS: usize = 8;
const MAX_ENBS: usize = 256;
/// Keeps every list under its 65,535 items.
const MAX_OCTETS: usize = 65535 * SCHEDULED_CELL_OCTETS;

pub struct Indications {
    scope: Arc<Scope>,
    /// The areas that succeeded since the last indication, with their counts: a list an answer.
    fresh: Vec<Vec<(Sai, u16)>>,
    /// The requested areas that no indication has named.
    missed: Spread<Sai>,
    begun: bool,
}

/// Where a cell stands in an indication, which has the form of the request's Warning Area List.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Group {
    Cells,
    TrackingArea(Tai),
    EmergencyArea(Eai),
}

impl Indications {
    pub fn new(scope: Arc<Scope>, requested: Spread<Sai>) -> Self {
        Self { scope, fresh: Vec::new(), missed: requested, begun: false }
    }

    pub fn add(&mut self, counts: impl Iterator<Item = (Sai, u16)>) {
        self.fresh.extend(Some(Vec::from_iter(counts)).filter(|counts| !counts.is_empty()));
    }

    pub fn has_begun(&self) -> bool {
        self.begun
    }

    pub fn send(&mut self, cx: &mut Context, origin: &Origin) {
        if self.begun && self.fresh.is_empty() {
            return;
        }
        // Ordering the answers is cheap, and leaves the sorts of their areas little to do.
        self.fresh.sort_by_key(|counts| counts.first().copied());
        let (table, fresh) = (cx.mapping.umts(), take(&mut self.fresh).concat());
        let succeeded: Set<_> = fresh.iter().map(|&(area, _)| area).collect();
        self.missed = self.missed.map(|_, areas| areas.difference(&succeeded));
        let cells = self.cells(table, &fresh);
        let empty = if self.begun { Set::new() } else { self.empty_enbs(table, &cells) };
        self.begun = true;
        let mut packer = Packer::new(origin, cx.settings.max_indication_bytes);
        cells.into_iter().for_each(|(group, cell, count)| packer.add_cell(group, cell, count));
        empty.iter().for_each(|&enb| packer.add_enb(enb));
        let links = cx.sbcap_links(origin.link);
        for message in packer.finish() {
            for &link in &links {
                cx.send_answer(link, Pdu::Sbcap(message.clone()), cx.now);
            }
        }
    }

    /// How the CBC knows the area of these rows: by the real cells that it listed, or else by its
    /// virtual cell.
    fn names(&self, table: &UmtsTable, rows: Range<RowId>, mut name: impl FnMut(Group, Ecgi)) {
        let rows = rows.map(|row| table.row(row));
        let Some(own) = rows.clone().next().map(|row| row.virtual_cell) else { return };
        let mut is_listed = false;
        let mut listed = |group, cell| {
            is_listed = true;
            name(group, cell);
        };
        match &self.scope.list {
            Some(List::TrackingAreas(tais)) => (rows.map(|row| row.tai))
                .filter(|tai| tais.contains(tai))
                .for_each(|tai| listed(Group::TrackingArea(tai), own)),
            Some(List::EmergencyAreas(eais)) => (rows.filter_map(|row| row.eai))
                .filter(|eai| eais.contains(eai))
                .for_each(|eai| listed(Group::EmergencyArea(eai), own)),
            Some(List::Cells(cells)) => (rows.filter_map(|row| row.cell).chain([own]))
                .filter(|cell| cells.contains(cell))
                .for_each(|cell| listed(Group::Cells, cell)),
            None => {}
        }
        if !is_listed {
            name(Group::Cells, own);
        }
    }

    /// A real cell counts only once all its areas have succeeded, with the lowest of their counts.
    fn cells(&self, table: &UmtsTable, fresh: &[(Sai, u16)]) -> Vec<(Group, Ecgi, u16)> {
        let mut cells = Vec::with_capacity(fresh.len());
        let rows = table.rows_of_areas(fresh.iter().map(|&(area, _)| area));
        for (rows, &(_, count)) in rows.zip(fresh) {
            self.names(table, rows, |group, cell| cells.push((group, cell, count)));
        }
        cells.sort();
        cells.dedup_by_key(|&mut (group, cell, _)| (group, cell));
        if let Some(List::Cells(_)) = self.scope.list {
            let missed = self.missed.all();
            let is_missed = |&row: &RowId| missed.contains(&table.area(row));
            cells.retain(|&(_, cell, _)| !table.rows_of_cell(cell).iter().any(is_missed));
        }
        cells
    }

    fn empty_enbs(&self, table: &UmtsTable, cells: &[(Group, Ecgi, u16)]) -> Set<GlobalEnbId> {
        let mut enbs = Vec::new();
        for rows in table.rows_of_areas(self.missed.all().iter().copied()) {
            self.names(table, rows, |_, cell| enbs.push(cell.macro_enb()));
        }
        if enbs.is_empty() {
            return Set::new();
        }
        let reached = cells.chunk_by(|a, b| a.1.macro_enb() == b.1.macro_enb());
        Set::from(enbs).difference(&reached.map(|cells| cells[0].1.macro_enb()).collect())
    }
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
        if self.octets + octets > self.limit && self.octets > FIXED_OCTETS {
            self.close();
        }
    }

    fn close(&mut self) {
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

    fn finish(mut self) -> Vec<Message> {
        if self.octets > FIXED_OCTETS {
            self.close();
        }
        self.full
    }
}

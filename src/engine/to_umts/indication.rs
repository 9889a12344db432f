//! Tells the CBCs in which cells a write was scheduled or a stop took effect (U19).

use std::collections::BTreeMap;
use std::mem::take;
use std::sync::Arc;

use super::request::Origin;
use super::scope::{List, Scope};
use crate::codec::sbcap::{AreaReport, Cancelled, Indication, Message};
use crate::engine::Pdu;
use crate::engine::common::{Context, Spread, Version};
use crate::mapping::UmtsTable;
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
    requested: Spread<Sai>,
    /// The areas that succeeded since the last indication, with their counts.
    fresh: Vec<(Sai, u16)>,
    /// Those that were indicated before.
    earlier: Set<Sai>,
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
        Self { scope, requested, fresh: Vec::new(), earlier: Set::new(), begun: false }
    }

    pub fn add(&mut self, counts: impl Iterator<Item = (Sai, u16)>) {
        self.fresh.extend(counts);
    }

    pub fn has_begun(&self) -> bool {
        self.begun
    }

    pub fn send(&mut self, cx: &mut Context, origin: &Origin) {
        if self.begun && self.fresh.is_empty() {
            return;
        }
        let (table, fresh) = (cx.mapping.umts(), take(&mut self.fresh));
        self.earlier = self.earlier.union(&fresh.iter().map(|&(area, _)| area).collect());
        let missed = self.requested.map(|_, areas| areas.difference(&self.earlier)).all();
        let cells = self.cells(table, &fresh, &missed);
        let empty = if self.begun { Set::new() } else { self.empty_enbs(table, &cells, &missed) };
        self.begun = true;
        let mut packer = Packer::new(origin, cx.settings.max_indication_bytes);
        cells.into_iter().for_each(|((group, cell), count)| packer.add_cell(group, cell, count));
        empty.iter().for_each(|&enb| packer.add_enb(enb));
        let links = cx.sbcap_links(origin.link);
        for message in packer.finish() {
            for &link in &links {
                cx.send_answer(link, Pdu::Sbcap(message.clone()), cx.now);
            }
        }
    }

    /// How the CBC knows an area: by the real cells that it listed, or else by its virtual cell.
    fn names(&self, table: &UmtsTable, area: Sai) -> Vec<(Group, Ecgi)> {
        let rows = || table.rows_of_area(area).map(|row| table.row(row));
        let Some(own) = rows().next().map(|row| row.virtual_cell) else { return Vec::new() };
        let mut names: Vec<_> = match &self.scope.list {
            Some(List::TrackingAreas(tais)) => {
                let listed = rows().map(|row| row.tai).filter(|tai| tais.contains(tai));
                listed.map(|tai| (Group::TrackingArea(tai), own)).collect()
            }
            Some(List::EmergencyAreas(eais)) => {
                let listed = rows().filter_map(|row| row.eai).filter(|eai| eais.contains(eai));
                listed.map(|eai| (Group::EmergencyArea(eai), own)).collect()
            }
            Some(List::Cells(cells)) => {
                let listed =
                    rows().filter_map(|row| row.cell).chain([own]).filter(|c| cells.contains(c));
                listed.map(|cell| (Group::Cells, cell)).collect()
            }
            None => Vec::new(),
        };
        if names.is_empty() {
            names.push((Group::Cells, own));
        }
        names
    }

    /// A real cell counts only once all its areas have succeeded, with the lowest of their counts.
    fn cells(
        &self,
        table: &UmtsTable,
        fresh: &[(Sai, u16)],
        missed: &Set<Sai>,
    ) -> BTreeMap<(Group, Ecgi), u16> {
        let is_whole =
            |cell| !table.rows_of_cell(cell).iter().any(|&row| missed.contains(&table.area(row)));
        let mut cells = BTreeMap::new();
        for &(area, count) in fresh {
            for name in self.names(table, area).into_iter().filter(|&(_, cell)| is_whole(cell)) {
                cells
                    .entry(name)
                    .and_modify(|lowest| *lowest = count.min(*lowest))
                    .or_insert(count);
            }
        }
        cells
    }

    fn empty_enbs(
        &self,
        table: &UmtsTable,
        cells: &BTreeMap<(Group, Ecgi), u16>,
        missed: &Set<Sai>,
    ) -> Set<GlobalEnbId> {
        let names = missed.iter().flat_map(|&area| self.names(table, area));
        let enbs: Set<_> = names.map(|(_, cell)| cell.macro_enb()).collect();
        if enbs.is_empty() {
            enbs
        } else {
            enbs.difference(&cells.keys().map(|(_, cell)| cell.macro_enb()).collect())
        }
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

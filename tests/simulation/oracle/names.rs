//! From the names in an SBc-AP request to mapping rows (U1-U3, P6).

use super::Bounds;
use crate::ask::{Enb, List, Scope};
use crate::features::Feature;
use crate::plan::{AREAS, Mask, Plan, Row, TRACKING_AREAS, cells_of_enb, has, mask, members};

/// What a request named, with what the names stood for when it was sent.
#[derive(Clone, Copy)]
pub struct Names {
    pub scope: Scope,
    /// The service areas of its virtual cells.
    pub areas: Bounds,
    /// Its virtual cells that stood for nothing. The rules leave open whether they ever will.
    strays: Mask,
    /// The service areas of its virtual eNB. The rules leave open whether it follows a reload.
    enb_areas: Bounds,
    /// U3: the tracking areas that are taken whole, for the sake of `unknown_cells`.
    pub widened: Mask,
    pub unknown_cells: Mask,
}

pub fn rows_where(plan: &Plan, test: impl Fn(&Row) -> bool) -> Mask {
    mask((0..plan.umts.len()).filter(|&row| test(&plan.umts[row])))
}

pub fn rows_of_areas(plan: &Plan, areas: Mask) -> Mask {
    rows_where(plan, |row| has(areas, row.area))
}

pub fn rows_of_tracking_areas(plan: &Plan, tracking_areas: Mask) -> Mask {
    rows_where(plan, |row| has(tracking_areas, row.tracking_area))
}

fn rows_of_cells(plan: &Plan, cells: Mask) -> Mask {
    rows_where(plan, |row| row.cell.is_some_and(|cell| has(cells, cell)))
}

fn tracking_areas(plan: &Plan, rows: Mask) -> Mask {
    mask(members(rows).map(|row| plan.umts[row].tracking_area))
}

pub fn whole_areas(plan: &Plan, rows: Mask) -> Mask {
    rows_of_areas(plan, mask(members(rows).map(|row| plan.umts[row].area)))
}

pub fn places(plan: &Plan, rows: Mask) -> Mask {
    mask(members(rows).map(|row| plan.place_of(&plan.umts[row])))
}

/// U2.
pub fn unknown_tracking_areas(plan: &Plan, scope: &Scope) -> Mask {
    let listed = if let Some(List::TrackingAreas(listed)) = scope.list { listed } else { 0 };
    let known = mask(plan.umts.iter().map(|row| row.tracking_area));
    (scope.tracking_areas.unwrap_or(0) | listed) & !known & ((1 << TRACKING_AREAS) - 1)
}

/// U1. An area that the two name by different rows counts, by the rows of the first.
fn narrow(plan: &Plan, candidates: Mask, listed: Mask) -> Mask {
    let both = candidates & listed;
    both | candidates & whole_areas(plan, listed) & !whole_areas(plan, both)
}

fn areas_of_enb(plan: &Plan, enb: Option<Enb>) -> Mask {
    let Some(Enb::Virtual(id)) = enb else { return 0 };
    plan.areas_numbered(((1 << AREAS) - 1) << (id * AREAS))
}

impl Names {
    pub fn new(plan: &Plan, scope: Scope) -> Self {
        let numbers = scope.cells().1;
        let areas = plan.areas_numbered(numbers);
        let real = mask(plan.umts.iter().filter_map(|row| row.cell));
        let known = Scope { list: Some(List::Cells { real, numbers: plan.numbers() }), ..scope };
        let unknown_cells = scope.all_cells() & !known.all_cells();
        let not_coarse = rows_where(plan, |row| row.cell.is_some()) | rows_of_areas(plan, areas);
        let coarse =
            tracking_areas(plan, rows_where(plan, |_| true)) & !tracking_areas(plan, not_coarse);
        let widens = plan.features.has(Feature::Widening) && unknown_cells != 0;
        Self {
            scope,
            areas: Bounds::exactly(areas),
            strays: numbers & !plan.numbers(),
            enb_areas: Bounds::exactly(areas_of_enb(plan, scope.enb)),
            widened: if widens { scope.tracking_areas.unwrap_or(0) & coarse } else { 0 },
            unknown_cells,
        }
    }

    /// P6: what was reported as unknown stays out.
    pub fn known_part(mut self, plan: &Plan) -> Self {
        let known = !unknown_tracking_areas(plan, &self.scope);
        self.scope.tracking_areas = self.scope.tracking_areas.map(|bound| bound & known);
        if let Some(List::TrackingAreas(listed)) = &mut self.scope.list {
            *listed &= known;
        }
        self
    }

    pub fn not_widened(self) -> Self {
        Self { widened: 0, ..self }
    }

    pub fn remap(&mut self, new: &Plan) {
        self.areas.possible |= new.areas_numbered(self.strays);
        let areas = areas_of_enb(new, self.scope.enb);
        self.enb_areas.sure &= areas;
        self.enb_areas.possible |= areas;
    }

    /// The rows of the Global eNB ID, of the List of TAIs and of the Warning Area List.
    fn rows_of_each(&self, plan: &Plan) -> (Bounds, Mask, Bounds) {
        let all = rows_where(plan, |_| true);
        let of_enb = match self.scope.enb {
            Some(Enb::Real(enb)) => Bounds::exactly(rows_of_cells(plan, cells_of_enb(enb))),
            Some(Enb::Virtual(_)) => self.enb_areas.map(|areas| rows_of_areas(plan, areas)),
            None => Bounds::exactly(all),
        };
        let listed = match self.scope.list {
            Some(List::TrackingAreas(listed)) => rows_of_tracking_areas(plan, listed),
            Some(List::Cells { real, .. }) => {
                rows_of_cells(plan, real) | rows_of_tracking_areas(plan, self.widened)
            }
            Some(List::EmergencyArea) => rows_where(plan, |row| row.in_emergency_area),
            _ => all,
        };
        let bound = self.scope.tracking_areas.map_or(all, |own| rows_of_tracking_areas(plan, own));
        (of_enb, bound, self.areas.map(|areas| listed | rows_of_areas(plan, areas)))
    }

    pub fn rows(&self, plan: &Plan) -> Bounds {
        let (of_enb, bound, listed) = self.rows_of_each(plan);
        let by = |enb: Mask, listed: Mask| narrow(plan, enb & bound, listed);
        let (least, most) = (by(of_enb.sure, listed.sure), by(of_enb.possible, listed.possible));
        let mut rows = Bounds { sure: least & most, possible: least | most };
        if self.scope.enb.is_some() {
            // U1 does not say whether, and by which rows, such an area counts for an eNB.
            let each = [of_enb.possible, bound, listed.possible].map(|own| whole_areas(plan, own));
            rows.possible |= each[0] & each[1] & each[2] & self.crossed(plan);
        }
        rows
    }

    /// The rows that either list names.
    pub fn rows_of_any(&self, plan: &Plan) -> Mask {
        let (_, bound, listed) = self.rows_of_each(plan);
        listed.possible | if self.scope.tracking_areas.is_some() { bound } else { 0 }
    }

    /// The rows of the service areas in which no one row has all the names.
    pub fn crossed(&self, plan: &Plan) -> Mask {
        let (of_enb, bound, listed) = self.rows_of_each(plan);
        !whole_areas(plan, of_enb.possible & bound & listed.sure)
    }

    /// U1: whether each IE of this stop names all that the same IE of the write named.
    pub fn includes(&self, write: &Self) -> bool {
        let within = |part: Mask, whole: Mask| part & !whole == 0;
        let written = write.scope.tracking_areas.unwrap_or(Mask::MAX);
        let has_list = match (self.scope.list, write.scope.list) {
            (None, _) | (Some(List::EmergencyArea), Some(List::EmergencyArea)) => true,
            (Some(List::TrackingAreas(own)), Some(List::TrackingAreas(its))) => within(its, own),
            (Some(List::Cells { real, numbers }), Some(List::Cells { real: its, .. })) => {
                within(its, real)
                    && within(write.areas.possible, self.areas.sure)
                    && within(write.strays, numbers)
            }
            _ => false,
        };
        has_list && self.scope.tracking_areas.is_none_or(|own| within(written, own))
    }

    /// U2: whether this stop, which resolves to nothing, still names an area of the write.
    pub fn names_a_lost_area_of(&self, plan: &Plan, write: &Self) -> bool {
        let ((real, numbers), (its_real, its_numbers)) = (self.scope.cells(), write.scope.cells());
        let is_for_widened =
            write.widened != 0 && self.scope.all_cells() & write.unknown_cells != 0;
        let shares = match (self.scope.tracking_areas, self.scope.list) {
            (None, Some(List::Cells { .. })) => {
                real & its_real != 0 || numbers & its_numbers & !write.strays != 0
            }
            (None, Some(List::EmergencyArea)) => {
                matches!(write.scope.list, Some(List::EmergencyArea))
            }
            (None, Some(List::TrackingAreas(own))) | (Some(own), None) => {
                own & unknown_tracking_areas(plan, &write.scope) != 0
            }
            _ => false,
        };
        shares || is_for_widened
    }
}

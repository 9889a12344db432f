//! The areas that a request named. They are kept by name, so that a new mapping can resolve them
//! to rows again (U1-U3, U15, P6).

use serde::{Deserialize, Serialize};

use crate::mapping::{Mapping, RowId, UmtsTable};
use crate::model::{Areas, Eai, Ecgi, GlobalEnbId, Protocol, Sai, Set, Tai};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Scope {
    /// From a SABP CBC.
    ServiceAreas(Set<Sai>),
    /// From an SBc-AP CBC.
    Lte(LteAreas),
    /// All that the CBCs of a protocol can name.
    Everywhere(Protocol),
}

/// A service area with the virtual cell that a request knew it by.
pub type Pin = (Sai, Ecgi);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct LteAreas {
    pub enb: Option<GlobalEnbId>,
    /// List of TAIs. An empty set is no area; only `None` is no bound.
    pub tais: Option<Set<Tai>>,
    pub list: Option<List>,
    /// The tracking areas that U3 took whole, and the unknown cells that hold them.
    pub widened: Set<Tai>,
    pub widened_for: Set<Ecgi>,
    /// The listed virtual cells. They stay on their ground when a reload renumbers them (P6).
    pub pins: Set<Pin>,
    /// The same for the virtual cells of `enb`, from when it was first resolved.
    pub enb_pins: Option<Set<Pin>>,
}

/// Warning Area List.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum List {
    Cells(Set<Ecgi>),
    TrackingAreas(Set<Tai>),
    EmergencyAreas(Set<Eai>),
}

/// A name by which a stop can reach an order where no row connects the two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Name {
    ServiceArea(Sai),
    TrackingArea(Tai),
    Cell(Ecgi),
    EmergencyArea(Eai),
}

impl Name {
    /// One group for each kind of name that there is.
    pub fn in_areas(names: &[Self]) -> impl Iterator<Item = Areas> + use<> {
        let (mut areas, mut tais, mut cells, mut eais) = (vec![], vec![], vec![], vec![]);
        for &name in names {
            match name {
                Self::ServiceArea(own) => areas.push(own),
                Self::TrackingArea(own) => tais.push(own),
                Self::Cell(own) => cells.push(own),
                Self::EmergencyArea(own) => eais.push(own),
            }
        }
        let all = [
            Areas::Service(areas.into()),
            Areas::TrackingAreas(tais.into()),
            Areas::Cells(cells.into()),
            Areas::EmergencyAreas(eais.into()),
        ];
        all.into_iter().filter(|own| own.count() > 0)
    }

    /// P6: a warning outlives its last row for these, since it returns when they are mapped again.
    pub fn is_awaited(self) -> bool {
        matches!(self, Self::ServiceArea(_) | Self::TrackingArea(_))
    }
}

impl Scope {
    pub fn protocol(&self) -> Protocol {
        match self {
            Self::ServiceAreas(_) => Protocol::Sabp,
            Self::Lte(_) => Protocol::Sbcap,
            Self::Everywhere(protocol) => *protocol,
        }
    }

    pub fn lte(&self) -> Option<&LteAreas> {
        if let Self::Lte(areas) = self { Some(areas) } else { None }
    }

    /// The rows that a write holds.
    pub fn rows(&self, mapping: &Mapping) -> Set<RowId> {
        match self {
            Self::ServiceAreas(areas) => {
                mapping.lte().rows_of_areas(areas).flat_map(|(_, rows)| rows).collect()
            }
            Self::Lte(areas) => areas.rows(mapping.umts()),
            Self::Everywhere(Protocol::Sabp) => mapping.lte().all_rows().collect(),
            Self::Everywhere(_) => mapping.umts().all_rows().clone(),
        }
    }

    /// The names of a write that its rows do not stand for: those that the mapping lacks, the old
    /// numbers of virtual cells, and the cells that hold widened tracking areas.
    pub fn loose_names(&self, mapping: &Mapping) -> Set<Name> {
        match self {
            Self::ServiceAreas(areas) => {
                let unmapped = areas.difference(mapping.lte().areas());
                unmapped.iter().copied().map(Name::ServiceArea).collect()
            }
            Self::Lte(areas) => areas.loose_names(mapping.umts()),
            Self::Everywhere(_) => Set::new(),
        }
    }

    /// P9: those of its loose names that lead to no row. A renumbered virtual cell still does, and so
    /// does a cell for which a tracking area was taken whole.
    pub fn unknown_among(&self, mapping: &Mapping, loose: &Set<Name>) -> Set<Name> {
        let Some(areas) = self.lte().filter(|_| !loose.is_empty()) else { return loose.clone() };
        let pins =
            areas.all_pins().filter(|&(area, _)| !mapping.umts().rows_of_area(area).is_empty());
        let served = pins.map(|(_, cell)| cell).chain(areas.widened_for.iter().copied());
        loose.difference(&served.map(Name::Cell).collect())
    }

    /// Its service areas and its other names. Only a scope with no bounds names all the `others`.
    pub fn names(&self, mapping: &Mapping, others: impl FnOnce() -> Set<Name>) -> Set<Name> {
        let Some(lte) = self.lte() else { return self.releases(others) };
        let areas = mapping.areas_of(&self.rows(mapping));
        lte.releases(Set::new).union(&areas.iter().copied().map(Name::ServiceArea).collect())
    }

    /// Those of these loose names that a stop with this scope releases.
    pub fn releases(&self, names: impl FnOnce() -> Set<Name>) -> Set<Name> {
        match self {
            Self::ServiceAreas(areas) => areas.iter().copied().map(Name::ServiceArea).collect(),
            Self::Lte(areas) => areas.releases(names),
            Self::Everywhere(_) => names(),
        }
    }

    /// P6: those of these names that are old numbers of service areas which another request leaves
    /// alone, because it is no stop or because they lie outside its List of TAIs.
    pub fn spared_old_numbers(
        &self,
        mapping: &Mapping,
        (other, is_stop): (&Self, bool),
        names: &[Name],
    ) -> Set<Ecgi> {
        let (Some(areas), table) = (self.lte(), mapping.umts()) else { return Set::new() };
        let bound = other.lte().and_then(|other| other.tais.as_ref());
        let is_spared = |area| {
            let mut rows = table.rows_of_area(area);
            let is_outside = |row| bound.is_some_and(|bound| !bound.contains(&table.row(row).tai));
            !is_stop || !rows.is_empty() && rows.all(is_outside)
        };
        let names = Set::from(names.to_vec());
        let named = areas.all_pins().filter(|&(_, cell)| names.contains(&Name::Cell(cell)));
        named.filter(|&(area, _)| is_spared(area)).map(|(_, cell)| cell).collect()
    }

    /// The same scope with the virtual cells pinned that the mapping has learnt, if there are any.
    pub fn pinned(&self, mapping: &Mapping) -> Option<Self> {
        let mut areas = self.lte()?.clone();
        areas.pin(mapping.umts());
        Some(Self::Lte(areas)).filter(|new| new != self)
    }
}

impl LteAreas {
    /// Notes which service areas its virtual cells stand for, unless that is noted already.
    pub fn pin(&mut self, table: &UmtsTable) {
        let pin = |row: RowId| (table.area(row), table.row(row).virtual_cell);
        let loose = self.unpinned_cells();
        let new = loose.iter().filter_map(|&cell| table.rows_of_virtual_cell(cell).next());
        self.pins = self.pins.union(&new.map(pin).collect());
        if let (Some(enb), None) = (self.enb, &self.enb_pins) {
            self.enb_pins = Some(table.virtual_rows_of_enb(enb).iter().copied().map(pin).collect());
        }
    }

    /// U3: takes whole the tracking areas in which a listed cell that the mapping lacks may lie.
    pub fn widen(&mut self, table: &UmtsTable) {
        let unknown = self.unpinned_cells().filter(|&cell| table.rows_of_cell(cell).is_empty());
        let Some(tais) = self.tais.as_ref().filter(|_| !unknown.is_empty()) else { return };
        let known = self.listed_rows(table).unwrap_or_default();
        let narrowed: Set<_> = known.iter().map(|&row| table.row(row).tai).collect();
        let is_coarse = |&tai: &Tai| !table.rows_of_tai(tai).is_empty() && !table.has_cells(tai);
        self.widened = tais.difference(&narrowed).filter(is_coarse);
        self.widened_for = if self.widened.is_empty() { Set::new() } else { unknown };
    }

    /// U2.
    pub fn unknown_tais(&self, table: &UmtsTable) -> Set<Tai> {
        let unknown = |tais: &Set<Tai>| tais.filter(|&tai| table.rows_of_tai(tai).is_empty());
        self.tais.iter().chain(self.listed_tais()).map(unknown).sum()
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

    /// U1: Global eNB ID, List of TAIs and Warning Area List each narrow the areas.
    pub fn rows(&self, table: &UmtsTable) -> Set<RowId> {
        let in_tais = self.tais.as_ref().map(|tais| rows_of_tais(table, tais));
        let listed = self.listed_rows(table).map(|rows| rows.union(&self.widened_rows(table)));
        let named = [in_tais, self.enb_rows(table), listed].into_iter().flatten();
        named.reduce(|rows, other| narrow(table, &rows, &other)).unwrap_or(table.all_rows().clone())
    }

    /// The rows that a stop releases: a virtual cell names all rows of its area (U15).
    pub fn released_rows(&self, table: &UmtsTable, rows: &Set<RowId>) -> Set<RowId> {
        if self.pins.is_empty() {
            return rows.clone();
        }
        let by_virtual_cell = rows.filter(|&row| is_pinned(&self.pins, table.area(row)));
        rows.union(&table.whole_areas(&by_virtual_cell))
    }

    /// U1: whether a stop that releases `stopped` names this row's service area as this write did,
    /// or more widely, though the write holds the area by a row that the stop does not name.
    pub fn is_covered(&self, table: &UmtsTable, row: RowId, stopped: &Set<RowId>) -> bool {
        // U3: a tracking area that was taken whole is held by its unknown cells.
        if self.widened.contains(&table.row(row).tai) {
            return false;
        }
        let (area, rows) = (table.area(row), || table.siblings(row));
        let covers = |is_named: &dyn Fn(RowId) -> bool| {
            let mut named = rows().filter(|&row| is_named(row)).peekable();
            named.peek().is_some() && named.all(|row| stopped.contains(&row))
        };
        let is_in_tais = |row| self.tais.as_ref().is_none_or(|t| t.contains(&table.row(row).tai));
        let by_enb = self.enb_pins.as_ref().is_some_and(|pins| is_pinned(pins, area));
        if is_pinned(&self.pins, area) || by_enb && self.tais.is_none() && self.list.is_none() {
            // A virtual cell is the whole service area, and lies in each of its tracking areas.
            return covers(&is_in_tais);
        }
        let is_in_enb = |cell| self.enb.is_some_and(|enb| enb.cells().contains(&cell));
        covers(&|row| self.lists(table, row))
            || !by_enb && covers(&|row| table.row(row).cell.is_some_and(is_in_enb))
    }

    /// U3: the rows that go with the last of the unknown cells. Some may lie outside the tracking
    /// areas that were taken whole, since a service area counts by its candidate rows.
    pub fn rows_of_widening(&self, table: &UmtsTable) -> Set<RowId> {
        if self.widened.is_empty() {
            return Set::new();
        }
        let exact = Self { widened: Set::new(), ..self.clone() };
        self.rows(table).difference(&exact.rows(table)).union(&self.widened_rows(table))
    }

    fn widened_rows(&self, table: &UmtsTable) -> Set<RowId> {
        rows_of_tais(table, &self.widened)
    }

    pub fn all_pins(&self) -> impl Iterator<Item = Pin> {
        self.pins.iter().chain(self.enb_pins.iter().flat_map(|pins| pins.iter())).copied()
    }

    fn loose_names(&self, table: &UmtsTable) -> Set<Name> {
        let unknown = self.unpinned_cells().filter(|&cell| table.rows_of_cell(cell).is_empty());
        let rows = table.rows_of_areas(self.all_pins().map(|(area, _)| area));
        let renumbered = self.all_pins().zip(rows).filter_map(|((_, cell), mut rows)| {
            rows.next().is_none_or(|row| table.row(row).virtual_cell != cell).then_some(cell)
        });
        let cells = renumbered.chain(unknown.iter().chain(&*self.widened_for).copied());
        let eais = self.listed_eais().filter(|&eai| table.rows_of_eai(eai).is_empty());
        let tais = self.unknown_tais(table);
        (tais.iter().copied().map(Name::TrackingArea).chain(cells.map(Name::Cell)))
            .chain(eais.map(Name::EmergencyArea))
            .collect()
    }

    /// A request that is not bounded by tracking areas may mean any that the mapping lacks.
    fn releases(&self, loose: impl FnOnce() -> Set<Name>) -> Set<Name> {
        let tais = match self.listed_tais().or(self.tais.as_ref()) {
            Some(tais) => tais.iter().copied().map(Name::TrackingArea).collect(),
            None => loose().filter(|name| matches!(name, Name::TrackingArea(_))),
        };
        let cells = self.listed_cells();
        let others = cells.iter().copied().map(Name::Cell);
        tais.union(&others.chain(self.listed_eais().map(Name::EmergencyArea)).collect())
    }

    fn lists(&self, table: &UmtsTable, row: RowId) -> bool {
        let row = table.row(row);
        match &self.list {
            Some(List::Cells(cells)) => row.cell.is_some_and(|cell| cells.contains(&cell)),
            Some(List::TrackingAreas(tais)) => tais.contains(&row.tai),
            Some(List::EmergencyAreas(eais)) => row.eai.is_some_and(|eai| eais.contains(&eai)),
            None => false,
        }
    }

    fn listed_rows(&self, table: &UmtsTable) -> Option<Set<RowId>> {
        Some(match self.list.as_ref()? {
            List::Cells(_) => {
                let real = self.unpinned_cells();
                let real = real.iter().flat_map(|&cell| table.rows_of_cell(cell)).copied();
                rows_of_pins(table, &self.pins).chain(real).collect()
            }
            List::TrackingAreas(tais) => rows_of_tais(table, tais),
            List::EmergencyAreas(eais) => {
                eais.iter().flat_map(|&eai| table.rows_of_eai(eai)).copied().collect()
            }
        })
    }

    fn enb_rows(&self, table: &UmtsTable) -> Option<Set<RowId>> {
        let real = table.real_rows_of_enb(self.enb?).iter().copied();
        Some(rows_of_pins(table, self.enb_pins.as_ref()?).chain(real).collect())
    }

    fn listed_cells(&self) -> Set<Ecgi> {
        if let Some(List::Cells(cells)) = &self.list { cells.clone() } else { Set::new() }
    }

    fn unpinned_cells(&self) -> Set<Ecgi> {
        self.listed_cells().difference(&self.pins.iter().map(|&(_, cell)| cell).collect())
    }

    fn listed_tais(&self) -> Option<&Set<Tai>> {
        if let Some(List::TrackingAreas(tais)) = &self.list { Some(tais) } else { None }
    }

    fn listed_eais(&self) -> impl Iterator<Item = Eai> {
        let eais = if let Some(List::EmergencyAreas(eais)) = &self.list { &**eais } else { &[] };
        eais.iter().copied()
    }
}

fn is_pinned(pins: &[Pin], area: Sai) -> bool {
    pins.binary_search_by_key(&area, |&(own, _)| own).is_ok()
}

pub fn rows_of_pins(table: &UmtsTable, pins: &[Pin]) -> impl Iterator<Item = RowId> {
    table.rows_of_areas(pins.iter().map(|&(area, _)| area)).flatten()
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
/// candidate rows.
fn narrow(table: &UmtsTable, candidates: &Set<RowId>, listed: &Set<RowId>) -> Set<RowId> {
    let (both, only_listed) = listed.split(candidates);
    let is_new = |rows: &std::ops::Range<RowId>| !rows.clone().any(|row| both.contains(&row));
    let others = only_listed.iter().map(|&row| table.siblings(row)).filter(is_new).flatten();
    both.union(&others.filter(|row| candidates.contains(row)).collect())
}

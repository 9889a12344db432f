//! The cells of an LTE network: an eNB's side of TS 36.413 clause 8.12.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::{Air, Broadcast, Ending};
use crate::codec::sbcap::{
    Cancelled, Message, PwsFailure, PwsRestart, StopRequest, WarningArea, WriteRequest,
};
use crate::model::{Content, Eai, Ecgi, Eci, GlobalEnbId, Primary, Set, Tai};

/// The most cells, and emergency areas, in a PWS Restart or Failure Indication.
const MAX_REPORTED: usize = 256;

/// Cells in macro eNBs in tracking areas. Several [`Mme`](super::Mme)s can front one, as a pool.
#[derive(Clone, Debug, Default)]
pub struct Lte {
    pub air: Air<Ecgi>,
    cells: BTreeMap<Ecgi, Cell>,
    tracking_areas: BTreeMap<Tai, BTreeSet<GlobalEnbId>>,
    /// The length of a gNB ID, where the cells are those of an [`Nr`](super::Nr).
    pub(super) gnb_bits: u8,
}

#[derive(Clone, Debug)]
pub(super) struct Cell {
    pub tai: Tai,
    pub eais: Vec<Eai>,
    failed: bool,
}

/// What the eNBs that got a request answered.
pub(super) struct Answers<C> {
    pub cells: Vec<(Ecgi, C)>,
    /// Those with no cell to report.
    pub empty_enbs: Vec<GlobalEnbId>,
}

impl Lte {
    /// Adds a cell, or another emergency area to one. Its eNB is the top 20 bits of its identity.
    pub fn add_cell(&mut self, ecgi: Ecgi, tai: Tai, eai: Option<Eai>) {
        let enb = self.enb_of(ecgi);
        let cell = self.cells.entry(ecgi).or_insert(Cell { tai, eais: Vec::new(), failed: false });
        if let Some(eai) = eai.filter(|eai| !cell.eais.contains(eai)) {
            cell.eais.push(eai);
        }
        self.tracking_areas.entry(cell.tai).or_default().insert(enb);
    }

    fn enb_of(&self, cell: Ecgi) -> GlobalEnbId {
        cell.nr().map_or(cell.macro_enb(), |cell| cell.gnb(self.gnb_bits).into())
    }

    /// Adds an eNB to a tracking area, under an unused identity, and returns its cells.
    pub fn add_enb(&mut self, tai: Tai, cells: u8) -> Vec<Ecgi> {
        const FIRST_ENB: u32 = 900_000;
        let cell = |enb: u32, cell: u8| Ecgi::new(tai.plmn(), Eci(enb << 8 | u32::from(cell)));
        let unused = |&enb: &u32| self.cells.range(cell(enb, 0)..=cell(enb, 255)).next().is_none();
        let Some(enb) = (FIRST_ENB + u32::from(tai.tac().0)..1 << 20).find(unused) else {
            return Vec::new();
        };
        let cells: Vec<_> = (1..=cells).map(|number| cell(enb, number)).collect();
        cells.iter().for_each(|&ecgi| self.add_cell(ecgi, tai, None));
        cells
    }

    /// Every cell and its tracking area, sorted.
    pub fn cells(&self) -> impl Iterator<Item = (Ecgi, Tai)> {
        self.cells.iter().map(|(&ecgi, cell)| (ecgi, cell.tai))
    }

    pub fn has_tracking_area(&self, tai: Tai) -> bool {
        self.tracking_areas.contains_key(&tai)
    }

    /// The cells lose their warnings and take none until they restart. Returns the PWS Failure
    /// Indications, one for each eNB.
    pub fn fail(&mut self, cells: &[Ecgi], now: Duration) -> Vec<Message> {
        let indication =
            |(enb, cells)| Message::PwsFailure(PwsFailure { cells, enb, five_gs: Vec::new() });
        self.clear(cells, true, now).into_iter().map(indication).collect()
    }

    /// The cells come up empty. Returns the PWS Restart Indications, one for each eNB.
    pub fn restart(&mut self, cells: &[Ecgi], now: Duration) -> Vec<Message> {
        let restarted = self.clear(cells, false, now);
        let indication = |(enb, cells): (_, Vec<Ecgi>)| {
            let known = || cells.iter().filter_map(|ecgi| self.cell(*ecgi));
            let tais = Set::from_iter(known().map(|cell| cell.tai)).to_vec();
            let eais = Set::from_iter(known().flat_map(|cell| cell.eais.iter().copied()));
            let eais = eais.take(MAX_REPORTED).to_vec();
            Message::PwsRestart(PwsRestart { cells, enb, tais, eais, five_gs: Vec::new() })
        };
        restarted.into_iter().map(indication).collect()
    }

    fn clear(
        &mut self,
        cells: &[Ecgi],
        failed: bool,
        now: Duration,
    ) -> BTreeMap<GlobalEnbId, Vec<Ecgi>> {
        let mut by_enb = BTreeMap::<_, Vec<_>>::new();
        for &ecgi in Set::from(cells.to_vec()).iter() {
            let Some(cell) = self.cells.get_mut(&ecgi) else { continue };
            cell.failed = failed;
            self.air.end(ecgi, now, Ending::Lost, |_| true);
            by_enb.entry(self.enb_of(ecgi)).or_default().push(ecgi);
        }
        by_enb
    }

    pub(super) fn has_enb(&self, enb: GlobalEnbId) -> bool {
        self.cells.range(enb.cells()).next().is_some()
    }

    pub(super) fn cell(&self, ecgi: Ecgi) -> Option<&Cell> {
        self.cells.get(&ecgi)
    }

    /// The eNBs that have a cell in one of these tracking areas.
    pub(super) fn enbs_in(&self, tais: impl Iterator<Item = Tai>) -> Set<GlobalEnbId> {
        tais.filter_map(|tai| self.tracking_areas.get(&tai)).flatten().copied().collect()
    }

    pub(super) fn tracking_areas(&self) -> impl Iterator<Item = Tai> {
        self.tracking_areas.keys().copied()
    }

    /// Clause 8.12.1.
    pub(super) fn write(
        &mut self,
        enbs: &[GlobalEnbId],
        request: &WriteRequest,
        now: Duration,
    ) -> Answers<Ecgi> {
        let new = Arc::new(broadcast(request, now));
        self.each(enbs, request.warning_area.as_ref(), |air, cell| {
            if air.in_area(cell, now).any(|held| held.is(new.message_id, new.serial)) {
                return Some(cell);
            }
            if new.content.is_none() && new.primary.is_none() {
                return None;
            }
            if !new.concurrent {
                air.end(cell, now, Ending::Replaced, |held| !held.concurrent);
            }
            air.start(cell, &new);
            Some(cell)
        })
    }

    /// Clause 8.12.2: only cells in which something was stopped are reported.
    pub(super) fn stop(
        &mut self,
        enbs: &[GlobalEnbId],
        request: &StopRequest,
        now: Duration,
    ) -> Answers<Cancelled> {
        self.each(enbs, request.warning_area.as_ref(), |air, cell| {
            let count = if request.stop_all {
                air.end(cell, now, Ending::Reset, |_| true).map(|_| 0)?
            } else {
                let named = |held: &Broadcast| held.is(request.message_id, request.serial);
                air.end(cell, now, Ending::Stopped, named)?.completed(now)
            };
            Some(Cancelled { cell, count: count.try_into().unwrap_or(u16::MAX) })
        })
    }

    /// Works on the cells of `enbs` that the Warning Area List names; on all if there is none.
    fn each<C>(
        &mut self,
        enbs: &[GlobalEnbId],
        area: Option<&WarningArea>,
        mut work: impl FnMut(&mut Air<Ecgi>, Ecgi) -> Option<C>,
    ) -> Answers<C> {
        let named = selector(area);
        let mut answers = Answers { cells: Vec::new(), empty_enbs: Vec::new() };
        for &enb in enbs {
            let before = answers.cells.len();
            for (&ecgi, cell) in self.cells.range(enb.cells()) {
                if !cell.failed && named(ecgi, cell) {
                    answers.cells.extend(work(&mut self.air, ecgi).map(|result| (ecgi, result)));
                }
            }
            if answers.cells.len() == before {
                answers.empty_enbs.push(enb);
            }
        }
        answers
    }
}

fn selector(area: Option<&WarningArea>) -> impl Fn(Ecgi, &Cell) -> bool {
    let (mut cells, mut tais, mut eais) = (Set::new(), Set::new(), Set::new());
    match area {
        Some(WarningArea::Cells(list)) => cells = list.clone().into(),
        Some(WarningArea::TrackingAreas(list)) => tais = list.clone().into(),
        Some(WarningArea::EmergencyAreas(list)) => eais = list.clone().into(),
        None => {}
    }
    move |ecgi, cell| {
        area.is_none()
            || cells.contains(&ecgi)
            || tais.contains(&cell.tai)
            || cell.eais.iter().any(|eai| eais.contains(eai))
    }
}

fn broadcast(request: &WriteRequest, now: Duration) -> Broadcast {
    // The MME lowers 4096, which S1AP cannot carry.
    let period = request.extended_period.unwrap_or(request.period.min(4095).into());
    // Clause 8.12.1.3. A primary notification goes out whatever these say.
    let repeatable = match (period, request.count) {
        (0, count) => count == 1,
        (_, 0) => request.concurrent,
        _ => true,
    };
    let content = request.coding_scheme.zip(request.content.clone()).filter(|_| repeatable);
    let primary = |warning_type| Primary { warning_type, security: request.security.clone() };
    Broadcast {
        message_id: request.message_id,
        serial: request.serial,
        content: content.map(|(coding_scheme, octets)| Content { coding_scheme, octets }),
        primary: request.warning_type.map(primary),
        period: period.max(1),
        unit: Duration::from_secs(1),
        count: request.count,
        started: now,
        concurrent: request.concurrent,
        lingers: request.warning_type.is_some(),
    }
}

//! Failures and restarts of service areas, as PWS Failure and PWS Restart Indications (U21).

use std::collections::BTreeMap;
use std::ops::Range;

use crate::codec::sbcap::{Message, PwsFailure, PwsRestart};
use crate::engine::core::Report;
use crate::engine::interface::Pdu;
use crate::mapping::{Mapping, RowId, UmtsTable};
use crate::model::{Eai, Ecgi, GlobalEnbId, Sai, Tai};

/// Upper bounds of what aligned PER needs for each part, in octets.
const FIXED_OCTETS: usize = 48;
const CELL_OCTETS: usize = 7;
const TAI_OCTETS: usize = 6;
const EAI_OCTETS: usize = 3;
const MAX_TAIS: usize = 2048;
const MAX_EAIS: usize = 256;

/// What one indication names. A macro eNB has 256 cells, which is just what it can hold.
#[derive(Clone, Default)]
struct Lists {
    cells: Vec<Ecgi>,
    tais: Vec<Tai>,
    eais: Vec<Eai>,
}

impl Lists {
    /// Adds a service area. PWS Restart also names its tracking and emergency areas.
    fn add(&mut self, table: &UmtsTable, rows: Range<RowId>, is_restart: bool) {
        self.cells.push(table.row(rows.start).virtual_cell);
        for row in rows.filter(|_| is_restart).map(|row| table.row(row)) {
            self.tais.extend((!self.tais.contains(&row.tai)).then_some(row.tai));
            self.eais.extend(row.eai.filter(|eai| !self.eais.contains(eai)));
        }
    }

    fn fits(&self, limit: usize) -> bool {
        let lists = self.cells.len() * CELL_OCTETS
            + self.tais.len() * TAI_OCTETS
            + self.eais.len() * EAI_OCTETS;
        FIXED_OCTETS + lists <= limit && self.tais.len() <= MAX_TAIS && self.eais.len() <= MAX_EAIS
    }

    fn lengths(&self) -> [usize; 3] {
        [self.cells.len(), self.tais.len(), self.eais.len()]
    }

    fn truncate(&mut self, [cells, tais, eais]: [usize; 3]) {
        self.cells.truncate(cells);
        self.tais.truncate(tais);
        self.eais.truncate(eais);
    }

    /// An area with more names than one indication holds is reported with a part of them in each.
    fn split(mut self, limit: usize) -> Vec<Self> {
        let mut rest = self.clone();
        match (self.tais.len(), self.eais.len()) {
            _ if self.fits(limit) => return vec![self],
            (tais @ 2.., _) => (rest.tais, rest.eais) = (self.tais.split_off(tais / 2), Vec::new()),
            (_, eais @ 2..) => rest.eais = self.eais.split_off(eais / 2),
            _ => return vec![self],
        }
        [self.split(limit), rest.split(limit)].concat()
    }

    fn into_pdu(mut self, enb: GlobalEnbId, is_restart: bool) -> Pdu {
        self.tais.sort();
        self.eais.sort();
        let (Self { cells, tais, eais }, five_gs) = (self, Vec::new());
        Pdu::Sbcap(match is_restart {
            true => Message::PwsRestart(PwsRestart { cells, enb, tais, eais, five_gs }),
            false => Message::PwsFailure(PwsFailure { cells, enb, five_gs }),
        })
    }
}

/// Each indication is for one virtual eNB, and has at most `limit` octets.
pub fn pdus(mapping: &Mapping, report: Report, areas: &[Sai], limit: usize) -> Vec<Pdu> {
    let (table, is_restart) = (mapping.umts(), report != Report::Failed);
    let mut enbs = BTreeMap::<GlobalEnbId, Vec<Lists>>::new();
    let is_named =
        |rows: &Range<RowId>| !rows.is_empty() && table.row(rows.start).has_virtual_cell();
    for rows in table.rows_of_areas(areas.iter().copied()).filter(is_named) {
        let own = enbs.entry(table.row(rows.start).virtual_cell.macro_enb()).or_default();
        if let Some(last) = own.last_mut() {
            let before = last.lengths();
            last.add(table, rows.clone(), is_restart);
            if last.fits(limit) {
                continue;
            }
            last.truncate(before);
        }
        let mut next = Lists::default();
        next.add(table, rows, is_restart);
        own.extend(next.split(limit));
    }
    let of_enb = |(enb, all): (_, Vec<Lists>)| {
        all.into_iter().map(move |lists| lists.into_pdu(enb, is_restart))
    };
    enbs.into_iter().flat_map(of_enb).collect()
}

//! Failures and restarts of service areas, in the words of each protocol (U21, L12).

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Partition;
use crate::codec::{sabp, sbcap};
use crate::engine::Pdu;
use crate::mapping::{Mapping, RowId, UmtsTable};
use crate::model::{GlobalEnbId, Protocol, Sai, Set};

/// Keeps a RESTART or FAILURE under PER's fragment size, as U14 does for requests.
const MAX_AREAS: usize = 2000;
const MAX_RESTART_TAIS: usize = 2048;
const MAX_RESTART_EAIS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Report {
    Failed,
    Restarted { data_lost: bool },
}

/// What a CBC has yet to hear of one area. Only the latest state counts, but lost data stays lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Untold {
    data_lost: bool,
    /// Whether the area is in service now.
    in_service: Option<bool>,
}

impl Untold {
    pub fn add(&mut self, report: Report) {
        self.in_service = Some(report != Report::Failed);
        self.data_lost |= report == Report::Restarted { data_lost: true };
    }
}

pub fn pdus(protocol: Protocol, untold: &Partition<Sai, Untold>, mapping: &Mapping) -> Vec<Pdu> {
    let lost = untold.select(|untold| untold.data_lost);
    let back = untold.select(|untold| !untold.data_lost && untold.in_service == Some(true));
    let failed = untold.select(|untold| untold.in_service == Some(false));
    match protocol {
        Protocol::Sabp => restarts(&lost, sabp::Recovery::DataLost)
            .chain(restarts(&back, sabp::Recovery::DataAvailable))
            .chain(failed.chunks(MAX_AREAS).map(|areas| sabp::Message::Failure(areas.to_vec())))
            .map(Pdu::Sabp)
            .collect(),
        Protocol::Sbcap => {
            let table = mapping.umts();
            let restarted = by_enb(table, &lost.union(&back)).into_iter();
            let failed = by_enb(table, &failed).into_iter();
            (restarted.map(|(enb, areas)| pws_restart(table, enb, &areas)))
                .chain(failed.map(|(enb, areas)| pws_failure(table, enb, &areas)))
                .map(Pdu::Sbcap)
                .collect()
        }
    }
}

fn restarts(areas: &[Sai], recovery: sabp::Recovery) -> impl Iterator<Item = sabp::Message> {
    areas.chunks(MAX_AREAS).map(move |areas| {
        sabp::Message::Restart(sabp::Restart { areas: areas.to_vec(), recovery: Some(recovery) })
    })
}

/// The rows of each area. A macro eNB has 256 cells, which is just what one indication holds.
fn by_enb(table: &UmtsTable, areas: &[Sai]) -> BTreeMap<GlobalEnbId, Vec<Range<RowId>>> {
    let mut enbs = BTreeMap::<_, Vec<_>>::new();
    for rows in table.rows_of_areas(areas.iter().copied()).filter(|rows| !rows.is_empty()) {
        enbs.entry(table.row(rows.start).virtual_cell.macro_enb()).or_default().push(rows);
    }
    enbs
}

fn pws_restart(table: &UmtsTable, enb: GlobalEnbId, areas: &[Range<RowId>]) -> sbcap::Message {
    let rows = || areas.iter().cloned().flatten().map(|row| table.row(row));
    let tais: Set<_> = rows().map(|row| row.tai).collect();
    let eais: Set<_> = rows().filter_map(|row| row.eai).collect();
    sbcap::Message::PwsRestart(sbcap::PwsRestart {
        cells: areas.iter().map(|rows| table.row(rows.start).virtual_cell).collect(),
        enb,
        tais: tais.take(MAX_RESTART_TAIS).to_vec(),
        eais: eais.take(MAX_RESTART_EAIS).to_vec(),
        five_gs: Vec::new(),
    })
}

fn pws_failure(table: &UmtsTable, enb: GlobalEnbId, areas: &[Range<RowId>]) -> sbcap::Message {
    let cells = areas.iter().map(|rows| table.row(rows.start).virtual_cell).collect();
    sbcap::Message::PwsFailure(sbcap::PwsFailure { cells, enb, five_gs: Vec::new() })
}

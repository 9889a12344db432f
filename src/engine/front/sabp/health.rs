//! Which service areas can broadcast, and the FAILURE and RESTART that tell the CBCs (L9, L12).

use super::SabpFront;
use super::origin::rows_of;
use crate::codec::sabp::{Message, Recovery, Restart};
use crate::engine::base::Context;
use crate::engine::core::{Core, Outage, Report, ServiceNews};
use crate::engine::interface::Pdu;
use crate::mapping::{LteTable, Mapping};
use crate::model::{Sai, Set};

/// Keeps a RESTART or FAILURE under PER's fragment size, as U14 does for requests.
const MAX_AREAS: usize = 2000;

/// Those of these areas that have no row in service.
pub fn without_service(cx: &Context, core: &Core, areas: &Set<Sai>, outage: Outage) -> Set<Sai> {
    let rows = rows_of(cx, areas);
    let out = core.out_of_service(cx, &rows, outage);
    if out.is_empty() {
        return Set::new();
    }
    cx.mapping.areas_of(&out).difference(&cx.mapping.areas_of(&rows.difference(&out)))
}

impl SabpFront {
    /// An area fails with its last row after `failure_after`, and returns only when a node really works.
    pub(super) fn reassess(&mut self, cx: &mut Context, core: &Core, news: &ServiceNews) {
        let (rows, reported) =
            (news.rows.split_below(&LteTable::FIRST_ROW).1, self.cbcs.failed().clone());
        if reported.is_empty() && core.out_of_service(cx, &rows, Outage::Lasting).is_empty() {
            return;
        }
        let (known, others) = cx.mapping.areas_of(&rows).split(&reported);
        let failed = without_service(cx, core, &others, Outage::Lasting);
        let back = known.difference(&without_service(cx, core, &known, Outage::Suspected));
        self.cbcs.set_failed(cx, reported.union(&failed).difference(&back));
        self.cbcs.tell(cx, &news.peer, Report::Failed, &failed);
        self.cbcs.tell(cx, &news.peer, Report::Restarted { data_lost: false }, &back);
    }

    /// After a reload.
    pub(super) fn reassess_all(&mut self, cx: &mut Context, core: &Core) {
        let mapping = cx.mapping.clone();
        self.cbcs.set_failed(cx, self.cbcs.failed().intersection(mapping.lte().areas()));
        for (peer, rows) in mapping.nodes_of_service_areas() {
            self.reassess(cx, core, &ServiceNews { peer, report: Report::Failed, rows });
        }
    }
}

/// TCP carries a PDU of any length, so the limit is not needed.
pub fn pdus(_: &Mapping, report: Report, areas: &[Sai], _: usize) -> Vec<Pdu> {
    let message = |areas: &[Sai]| match report {
        Report::Failed => Message::Failure(areas.to_vec()),
        Report::Restarted { data_lost } => {
            let recovery = if data_lost { Recovery::DataLost } else { Recovery::DataAvailable };
            Message::Restart(Restart { areas: areas.to_vec(), recovery: Some(recovery) })
        }
    };
    areas.chunks(MAX_AREAS).map(message).map(Pdu::Sabp).collect()
}

//! When an SBc-AP CBC hears that a 5G target with a virtual cell has failed, or is back (F4, U21).
//!
//! A pool's news only says where to look, since one AMF's failure is not that of its set. The front
//! for SABP does that itself, whereas the one for SBc-AP passes on whatever it is told.

use super::super::Pools;
use crate::engine::base::Context;
use crate::engine::core::{NodeKind, Outage, Report, ServiceNews};
use crate::mapping::{LteTable, RowId};
use crate::model::{PeerName, Sai, Set};

impl Pools {
    /// Puts what has really changed in the place of the news about rows that SBc-AP CBCs name.
    pub(in super::super) fn report_virtual_cells(&mut self, cx: &mut Context) {
        for news in std::mem::take(&mut self.ledgers.news.service) {
            let (of_sbcap, rows) = news.rows.split_below(&LteTable::FIRST_ROW);
            if !of_sbcap.is_empty() {
                self.reassess(cx, &news.peer, &of_sbcap);
            }
            self.ledgers.news.service.push(ServiceNews { rows, ..news });
        }
    }

    /// After a start, a reload or a hand-over.
    pub(in super::super) fn reassess_virtual_cells(&mut self, cx: &mut Context) {
        let (mapping, failed) = (cx.mapping.clone(), &self.amfs.record.failed);
        let mapped = failed.filter(|&area| !mapping.umts().rows_of_area(area).is_empty());
        if mapped != *failed {
            self.amfs.change(cx).failed = mapped;
        }
        for set in self.dialect.table(&mapping).pools() {
            let (rows, _) = set.rows.split_below(&LteTable::FIRST_ROW);
            let (peer, report) = (set.name.clone(), Report::Failed);
            let news = (!rows.is_empty()).then_some(ServiceNews { peer, report, rows });
            self.ledgers.news.service.extend(news);
        }
    }

    /// A target fails with its last row after `failure_after`, and returns only when a set really works.
    fn reassess(&mut self, cx: &mut Context, peer: &PeerName, rows: &Set<RowId>) {
        let mapping = cx.mapping.clone();
        let rows = rows.filter(|&row| mapping.umts().row(row).has_virtual_cell());
        let rows_of = |areas: &Set<Sai>| -> Set<RowId> {
            mapping.umts().rows_of_areas(areas.iter().copied()).flatten().collect()
        };
        let in_service = |areas: &Set<Sai>, outage| {
            let rows = rows_of(areas);
            mapping.areas_of(&rows.difference(&self.out_of_service(cx, &rows, outage)))
        };
        let (known, others) = mapping.areas_of(&rows).split(&self.amfs.record.failed);
        let failed = others.difference(&in_service(&others, Outage::Lasting));
        let back = in_service(&known, Outage::Suspected);
        if failed.is_empty() && back.is_empty() {
            return;
        }
        let record = self.amfs.change(cx);
        record.failed = record.failed.union(&failed).difference(&back);
        let reports = [(Report::Failed, failed), (Report::Restarted { data_lost: false }, back)];
        self.ledgers.news.service.extend(reports.map(|(report, areas)| ServiceNews {
            peer: peer.clone(),
            report,
            rows: rows_of(&areas),
        }));
    }
}

//! What a test can look at.

use cbgw::internals::report::{Format, Report, Sources};
use cbgw::internals::sim::Broadcast;

use super::*;

impl Lab {
    /// Asserts all that the gateway sent since the last look, in order for each peer. A LOAD
    /// QUERY or KEEP-ALIVE may check a link at any time, so it counts only in a chart that expects one.
    #[track_caller]
    pub fn expect(&mut self, lines: &[&str]) -> Vec<Sent> {
        let by_peer = |mut lines: Vec<String>| {
            lines.sort_by_key(|line| line.split(' ').next().map(str::to_owned));
            lines
        };
        let expected = lines.iter().map(|&line| line.to_owned()).collect();
        assert_eq!(by_peer(self.chart_like(lines)), by_peer(expected));
        self.skip()
    }

    /// As [`Self::expect`], whatever the other peers got.
    #[track_caller]
    pub fn expect_at(&mut self, peer: &str, lines: &[&str]) -> Vec<Sent> {
        let (prefix, chart) = (format!("{peer} <- "), self.chart_like(lines));
        let own: Vec<_> = chart.iter().filter_map(|line| line.strip_prefix(&prefix)).collect();
        assert_eq!(own, lines);
        self.skip().into_iter().filter(|sent| *sent.peer == *peer).collect()
    }

    fn chart_like(&self, expected: &[&str]) -> Vec<String> {
        let is_probe = |line: &str| line.contains("load [") || line.contains("keep-alive");
        let shows_probes = expected.iter().any(|line| is_probe(line));
        self.chart.iter().filter(|line| shows_probes || !is_probe(line)).cloned().collect()
    }

    /// The lines that the peer got since the last look at the chart, which stays as it is.
    pub fn heard(&self, peer: &str) -> Vec<String> {
        let prefix = format!("{peer} <- ");
        self.chart.iter().filter_map(|line| line.strip_prefix(&prefix)).map(String::from).collect()
    }

    /// What a CBC heard, less the reports of failures and restarts.
    pub fn answers(&self, cbc: &str) -> Vec<String> {
        self.heard(cbc).into_iter().filter(|line| !is_report(line)).collect()
    }

    pub fn reports(&self, cbc: &str) -> Vec<String> {
        self.heard(cbc).into_iter().filter(|line| is_report(line)).collect()
    }

    /// Asserts a CBC's answers since the last look, whatever else was sent.
    #[track_caller]
    pub fn answered(&mut self, cbc: &str, lines: &[&str]) {
        assert_eq!(self.answers(cbc), lines, "the answers in {:#?}", self.chart);
        self.skip();
    }

    /// Leaves the chart so far unchecked.
    pub fn skip(&mut self) -> Vec<Sent> {
        self.chart.clear();
        std::mem::take(&mut self.sent)
    }

    /// Asserts the service areas, 2G cells and LTE cells that have a version on air.
    #[track_caller]
    pub fn on_air(&self, (id, serial): Id, areas: &[u32]) {
        let (id, serial) = (MessageId(id), Serial(serial));
        let umts = self.rncs.values().flat_map(|rnc| rnc.air.areas_with(id, serial, self.now));
        let lte =
            self.lte.air.areas_with(id, serial, self.now).into_iter().map(|cell| cell.eci().0);
        let gsm = self.bscs.values().flat_map(|bsc| bsc.air.areas_with(id, serial, self.now));
        let found: Vec<_> = umts.chain(gsm.map(Sai::from)).map(number).chain(lte).collect();
        assert_eq!(found, areas, "where {id}/{serial} is on air");
    }

    #[track_caller]
    pub fn on_air_in_5g(&self, (id, serial): Id, cells: &[u64]) {
        let found = self.nr.air().areas_with(MessageId(id), Serial(serial), self.now);
        let found = Vec::from_iter(found.into_iter().filter_map(Ecgi::nr));
        assert_eq!(found, ncgis(cells), "where {id}/{serial:x} is on air in 5G");
    }

    /// Asserts every paging so far, by service area or LTE cell.
    #[track_caller]
    pub fn paged(&self, areas: &[u32]) {
        let umts = self.rncs.values().flat_map(|rnc| &rnc.air.pagings);
        let lte = self.lte.air.pagings.iter().map(|paging| paging.area.eci().0);
        let gsm = self.bscs.values().flat_map(|bsc| &bsc.air.pagings).map(|own| own.area.into());
        let found: Vec<_> = umts.map(|own| own.area).chain(gsm).map(number).chain(lte).collect();
        assert_eq!(found, areas, "where handsets were paged");
    }

    /// Asserts the service areas and LTE cells that repeat the text of a version.
    #[track_caller]
    pub fn text_on_air(&self, (id, serial): Id, areas: &[u32]) {
        let now = self.now;
        let has_text = |copy: &Broadcast| {
            copy.is(MessageId(id), Serial(serial)) && copy.content_at(now).is_some()
        };
        let umts = self.rncs.values().flat_map(|rnc| rnc.air.all(now));
        let umts = umts.filter(|(_, copy)| has_text(copy)).map(|(area, _)| number(area));
        let lte = self.lte.air.all(now).filter(|(_, copy)| has_text(copy));
        let found: Vec<_> = umts.chain(lte.map(|(cell, _)| cell.eci().0)).collect();
        assert_eq!(found, areas, "where the text of {id}/{serial} is on air");
    }

    /// How many areas the operator sees in each state, for a version that is listed.
    #[track_caller]
    pub fn coverage(&self, (id, serial): Id) -> Coverage {
        let warnings = self.engine.warnings();
        let listed = warnings.iter().find(|it| (it.message_id.0, it.serial.0) == (id, serial));
        listed.unwrap_or_else(|| panic!("{id}/{serial} is not among {warnings:?}")).coverage
    }

    /// Each direction in which a version is listed, with how many areas are confirmed and failed.
    pub fn listed(&self, id: Id) -> Vec<(Direction, usize, usize)> {
        let all = self.engine.warnings().into_iter();
        let own = all.filter(|it| (it.message_id.0, it.serial.0) == id);
        own.map(|it| (it.direction, it.coverage.confirmed, it.coverage.failed)).collect()
    }

    /// The delivery report of a version that is over.
    pub fn report(&self, (id, serial): Id, format: Format) -> Vec<u8> {
        let (message_id, serial, now) = (MessageId(id), Serial(serial), self.clock().wall);
        let own = self.disk.history.iter().filter(|it| it.warning == Some((message_id, serial)));
        let (history, mapping) = (&Vec::from_iter(own.cloned()), &*self.mapping);
        let sources = Sources { message_id, serial, history, present: &[], mapping, now };
        Report::new(&sources, None).unwrap().render(format, None).unwrap()
    }

    /// Asserts that a version is listed as confirmed in so many areas, and in no other state.
    #[track_caller]
    pub fn confirmed(&self, id: Id, areas: usize) {
        let Coverage { confirmed, pending, failed, stopping, .. } = self.coverage(id);
        assert_eq!((confirmed, pending, failed, stopping), (areas, 0, 0, 0));
    }

    /// Asserts that nothing is on air, that no warning is listed and that no node is awaited.
    #[track_caller]
    pub fn all_clear(&self) {
        let umts = self.rncs.values().flat_map(|rnc| rnc.air.all(self.now));
        let lte = self.lte.air.all(self.now).map(|(cell, _)| cell.eci().0);
        let found: Vec<_> = umts.map(|(area, _)| number(area)).chain(lte).collect();
        assert_eq!(found, [0; 0], "where something is on air");
        assert!(self.nr.air().all(self.now).next().is_none(), "a gNB holds something");
        for bsc in self.bscs.values() {
            let pages = bsc.cells.iter().any(|&cell| bsc.emergency(cell, self.now).is_some());
            assert!(!pages && bsc.air.all(self.now).next().is_none(), "a BSC holds something");
        }
        assert_eq!((self.engine.warnings(), self.engine.retiring()), (vec![], vec![]));
    }

    pub fn counted(&self, kind: NoticeKind) -> usize {
        self.notices.iter().filter(|notice| notice.kind == kind).count()
    }

    /// The latest WRITE-REPLACE in the chart.
    #[track_caller]
    pub fn sabp_write(&self) -> sabp::WriteReplace {
        let found = self.sent.iter().rev().find_map(|sent| match &sent.pdu {
            Pdu::Sabp(sabp::Message::WriteReplace(write)) => Some(write.clone()),
            _ => None,
        });
        found.unwrap_or_else(|| panic!("no WRITE-REPLACE in {:?}", self.chart))
    }

    /// The latest Write-Replace Warning Request in the chart.
    #[track_caller]
    pub fn sbcap_write(&self) -> sbcap::WriteRequest {
        let found = self.sent.iter().rev().find_map(|sent| match &sent.pdu {
            Pdu::Sbcap(sbcap::Message::WriteRequest(write)) => Some(write.clone()),
            _ => None,
        });
        found.unwrap_or_else(|| panic!("no Write-Replace Warning Request in {:?}", self.chart))
    }
}

fn is_report(line: &str) -> bool {
    line.starts_with("restart") || line.starts_with("failure")
}

/// A service area is its SAC. Outside location area 100 it is like 200_001.
fn number(area: Sai) -> u32 {
    let lac = if area.lac() == Lac(100) { 0 } else { area.lac().0 };
    u32::from(lac) * 1000 + u32::from(area.sac().0)
}

//! What a test can look at.

use super::{Id, Lab, MessageId, NoticeKind, Pdu, Sent, Serial, sabp, sbcap};

impl Lab {
    /// Asserts all that the gateway sent since the last look, in order for each peer.
    #[track_caller]
    pub fn expect(&mut self, lines: &[&str]) -> Vec<Sent> {
        let by_peer = |mut lines: Vec<String>| {
            lines.sort_by_key(|line| line.split(' ').next().map(str::to_owned));
            lines
        };
        let expected = lines.iter().map(|&line| line.to_owned()).collect();
        assert_eq!(by_peer(self.chart.clone()), by_peer(expected));
        self.skip()
    }

    /// As [`Self::expect`], whatever the other peers got.
    #[track_caller]
    pub fn expect_at(&mut self, peer: &str, lines: &[&str]) -> Vec<Sent> {
        let prefix = format!("{peer} <- ");
        let own: Vec<_> = self.chart.iter().filter_map(|line| line.strip_prefix(&prefix)).collect();
        assert_eq!(own, lines);
        self.skip().into_iter().filter(|sent| *sent.peer == *peer).collect()
    }

    /// Leaves the chart so far unchecked.
    pub fn skip(&mut self) -> Vec<Sent> {
        self.chart.clear();
        std::mem::take(&mut self.sent)
    }

    /// Asserts the service areas and LTE cells that have a version on air.
    #[track_caller]
    pub fn on_air(&self, (id, serial): Id, areas: &[u32]) {
        let (id, serial) = (MessageId(id), Serial(serial));
        let umts = self.rncs.values().flat_map(|rnc| rnc.air.areas_with(id, serial, self.now));
        let lte =
            self.lte.air.areas_with(id, serial, self.now).into_iter().map(|cell| cell.eci().0);
        let found: Vec<_> = umts.map(|area| u32::from(area.sac().0)).chain(lte).collect();
        assert_eq!(found, areas, "where {id}/{serial} is on air");
    }

    /// Asserts every paging so far, by service area or LTE cell.
    #[track_caller]
    pub fn paged(&self, areas: &[u32]) {
        let umts = self.rncs.values().flat_map(|rnc| &rnc.air.pagings);
        let lte = self.lte.air.pagings.iter().map(|paging| paging.area.eci().0);
        let found: Vec<_> = umts.map(|paging| u32::from(paging.area.sac().0)).chain(lte).collect();
        assert_eq!(found, areas, "where handsets were paged");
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

//! Toward 2G: the rules F1 to F4 and G1 to G7.
//!
//! `cbc` reaches `bsc-1` and `legacy` reaches `bsc-2`. In a chart, `5x3` is a period of five units and a
//! count of three.

mod emergencies;
mod generations;
mod recovery;
mod texts;

use cbsp::{Cause, CellId, PeriodCoding};

use super::lab::*;

/// Beside [`ROWS`]. Tracking area 10 and service area 31 span two generations.
const GSM_ROWS: &str = "
    ,,10,,,,bsc-1,51
    ,,10,,,,bsc-1,52
    ,,50,,,,bsc-1,53
    ,,50,5001,,,bsc-1,54
    31,,,,,,bsc-2,61
    # Service areas 41 and 42 share cell 63.
    41,,,,,,bsc-2,62
    41,,,,,,bsc-2,63
    42,,,,,,bsc-2,63
    43,,,,,,bsc-2,64
    43,,,,,,bsc-2,65
";

const STANDARD: PeriodCoding = PeriodCoding::Standard;
const OSMOCOM: PeriodCoding = PeriodCoding::Plain;

fn network(period_coding: PeriodCoding) -> Lab {
    network_with(period_coding, |_| {})
}

fn network_with(period_coding: PeriodCoding, adjust: impl FnOnce(&mut Settings)) -> Lab {
    Lab::mapped(&with_rows(GSM_ROWS), |settings| {
        let bsc = |(name, from): (&str, _)| BscSettings {
            name: name.into(),
            from,
            period_coding,
            max_areas: 1000,
            endpoint: name.into(),
        };
        settings.bscs = [("bsc-1", Protocol::Sbcap), ("bsc-2", Protocol::Sabp)].map(bsc).into();
        adjust(settings);
    })
}

/// A CBC of either kind, with two cells that have nothing but 2G.
struct Flow {
    lab: Lab,
    is_sabp: bool,
    cbc: &'static str,
    bsc: &'static str,
    cells: [u16; 2],
}

fn from_both_cbcs(coding: PeriodCoding, test: impl Fn(&mut Flow)) {
    for (cbc, bsc, cells) in [("cbc", "bsc-1", [53, 54]), ("legacy", "bsc-2", [64, 65])] {
        println!("from {cbc}, with the coding {coding:?}");
        test(&mut Flow { lab: network(coding), is_sabp: cbc == "legacy", cbc, bsc, cells });
    }
}

/// With both kinds of CBC, and both kinds of BSC.
fn in_every_network(test: impl Fn(&mut Flow)) {
    [STANDARD, OSMOCOM].into_iter().for_each(|coding| from_both_cbcs(coding, &test));
}

impl Flow {
    fn send(&mut self, of_sbcap: impl IntoPdu, of_sabp: impl IntoPdu) {
        let pdu = if self.is_sabp { of_sabp.into_pdu() } else { of_sbcap.into_pdu() };
        self.lab.send(self.cbc, pdu);
    }

    fn write(&mut self, id: Id) {
        self.send(write(id, &[50]), sabp_write(id, &[43]));
    }

    fn write_every(&mut self, id: Id, (period, count): (u16, u16), octets: Vec<u8>) {
        let content = Some(octets.clone().into());
        let of_sbcap = sbcap::WriteRequest { period, count, content, ..write(id, &[50]) };
        let content = bytes::Bytes::from(octets).into();
        self.send(of_sbcap, sabp::WriteReplace { period, count, content, ..sabp_write(id, &[43]) });
    }

    fn update(&mut self, old: Id, new: Id) {
        self.send(write(new, &[50]), replace(old, new, &[43]));
    }

    /// A primary and a text, beside any other warning.
    fn alarm(&mut self, id: Id) {
        let of_sbcap = sbcap::WriteRequest { concurrent: true, ..primary_and_text(id, &[50]) };
        self.send(of_sbcap, sabp_primary_and_text(id, &[43]));
    }

    fn stop(&mut self, id: Id) {
        self.send(stop(id, &[50]), kill(id, &[43]));
    }

    fn stop_all(&mut self) {
        self.send(stop_all(&[50]), reset(&[43]));
    }

    /// Asserts what the BSC got for both cells.
    #[track_caller]
    fn expect(&mut self, requests: &[&str]) -> Vec<Sent> {
        let [one, other] = self.cells;
        let lines = Vec::from_iter(requests.iter().map(|own| format!("{own} [{one} {other}]")));
        self.lab.expect_at(self.bsc, &Vec::from_iter(lines.iter().map(String::as_str)))
    }

    /// Asserts that the CBC's one answer is a success, or else has this cause.
    #[track_caller]
    fn answered(&self, refusal: Option<&str>) {
        let [answer] = &self.lab.answers(self.cbc)[..] else { panic!("not one answer") };
        let successes = ["accepted", "written [", "killed [", "cleared ["];
        let is_so = refusal.map_or(successes.iter().any(|own| answer.starts_with(own)), |cause| {
            answer.contains(cause)
        });
        assert!(is_so, "the answer is {answer}");
    }

    #[track_caller]
    fn on_air(&self, id: Id) {
        self.lab.on_air(id, &self.cells.map(u32::from));
    }

    /// What the first cell is paging.
    fn paging(&mut self) -> Option<Id> {
        let (cell, now) = (cgis(&self.cells)[0], self.lab.now);
        let paged = self.lab.bsc(self.bsc).paging(cell, now);
        paged.map(|own| (own.broadcast.message_id.0, own.broadcast.serial.0))
    }

    fn reconnect(&mut self) {
        self.lab.cut(self.bsc);
        self.lab.connect(self.bsc);
    }

    /// The gateway starts again with nothing of what it had stored.
    fn forget(&mut self) {
        self.lab.disk.health = Health::Damaged;
        self.lab.crash(1.0);
        self.lab.connect_all();
        self.lab.skip();
    }

    fn report(&mut self, reports: Vec<cbsp::Message>) {
        reports.into_iter().for_each(|report| self.lab.send(self.bsc, report));
    }
}

/// Content of so many pages, each of which says that it has `length` octets.
fn pages(count: u8, length: u8) -> Vec<u8> {
    let page = [[b'x'; 82].as_slice(), &[length]].concat();
    [vec![count], page.repeat(count.into())].concat()
}

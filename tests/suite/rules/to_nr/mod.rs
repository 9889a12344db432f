//! Toward 5G: the rules N1 to N4, and F1 to F4 with AMFs.
//!
//! Set `east` is `amf-1` and `amf-2`, and set `west` is `amf-3`. In a chart, the identities of 5G
//! are hexadecimal, and `via` is the `taiList`.

mod generations;
mod notifications;
mod recovery;
mod requests;

use n50::{Answer, Outcome};

use super::lab::*;

/// The cell and the whole tracking area of `east` that area 50 stands for, and their 5G cells.
const CELL: &str = "cells [a00001001] via [10000a]";
const WHOLE: &str = "tais [10000b] via [10000b]";
const EAST: [u64; 2] = [0xa00001001, 0xa00001003];
/// The one cell of area 51, which is in `west`.
const WEST: [u64; 1] = [0xa00002001];
/// The cell that shares an area with another generation: tracking area 10, or service area 31.
const SHARED: [u64; 1] = [0xa00001002];
/// That of [`WEST`], which a chart shows as `v51`.
const VIRTUAL_CELL: u32 = 7 << 16 | 51;

/// Beside [`ROWS`]. Areas 50 and 51 are tracking areas to `cbc`, and service areas to `legacy`.
fn rows(from: Protocol) -> String {
    with_rows(match from {
        Protocol::Sabp => {
            "50,,,,,,,,east,0x10000a,0xa00001001
             50,,,,,,,,east,0x10000b
             51,,,,,,,,west,0x10000c,0xa00002001
             31,,,,,,,,east,0x10000a,0xa00001002"
        }
        _ => {
            ",,50,5001,,,,,east,0x10000a,0xa00001001
             ,,50,,,,,,east,0x10000b
             ,,51,,,,,,west,0x10000c,0xa00002001,0x70033
             ,,10,,,,,,east,0x10000a,0xa00001002"
        }
    })
}

fn network(from: Protocol) -> Lab {
    network_with(from, Confirm::Response)
}

fn network_with(from: Protocol, confirm: Confirm) -> Lab {
    Lab::mapped(&rows(from), |settings| {
        let amf = |(name, set): (&str, &str)| {
            let (pool, endpoint) = (set.into(), name.into());
            let member =
                MmeSettings { name: name.into(), pool, confirm, max_areas: 1000, endpoint };
            AmfSettings { from, member }
        };
        settings.amfs = [("amf-1", "east"), ("amf-2", "east"), ("amf-3", "west")].map(amf).into();
    })
}

/// A CBC of either kind, whose warnings the AMFs get.
struct Flow {
    lab: Lab,
    from: Protocol,
    cbc: &'static str,
}

fn from_both_cbcs(test: impl Fn(&mut Flow)) {
    confirmed_by(Confirm::Response, test);
}

fn confirmed_by(confirm: Confirm, test: impl Fn(&mut Flow)) {
    for (cbc, from) in [("cbc", Protocol::Sbcap), ("legacy", Protocol::Sabp)] {
        println!("from {cbc}");
        test(&mut Flow { lab: network_with(from, confirm), from, cbc });
    }
}

impl Flow {
    fn send(&mut self, of_sbcap: impl IntoPdu, of_sabp: impl IntoPdu) {
        let is_sabp = self.from == Protocol::Sabp;
        self.lab.send(self.cbc, if is_sabp { of_sabp.into_pdu() } else { of_sbcap.into_pdu() });
    }

    fn write(&mut self, id: Id, areas: &[u16]) {
        self.send(write(id, areas), sabp_write(id, areas));
    }

    /// A primary and a text, beside any other warning.
    fn alarm(&mut self, id: Id, areas: &[u16]) {
        let of_sbcap = sbcap::WriteRequest { concurrent: true, ..primary_and_text(id, areas) };
        self.send(of_sbcap, sabp_primary_and_text(id, areas));
    }

    fn stop(&mut self, id: Id, areas: &[u16]) {
        self.send(stop(id, areas), kill(id, areas));
        self.lab.wait(1.0);
    }

    /// Asserts what an AMF got for both targets of area 50.
    #[track_caller]
    fn expect(&mut self, amf: &str, requests: &[&str]) {
        let lines = requests.iter().flat_map(|own| [WHOLE, CELL].map(|it| format!("{own} {it}")));
        let (mut expected, mut heard) = (Vec::from_iter(lines), self.lab.heard(amf));
        heard.retain(|line| !line.starts_with("subscriptions"));
        [&mut expected, &mut heard].into_iter().for_each(|lines| lines.sort());
        assert_eq!(heard, expected);
        self.lab.skip();
    }

    /// Whether the CBC's one answer is a success.
    #[track_caller]
    fn has_succeeded(&self) -> bool {
        let [answer] = &self.lab.answers(self.cbc)[..] else { panic!("not one answer") };
        ["accepted", "written [", "killed [", "cleared ["].iter().any(|own| answer.starts_with(own))
    }

    fn pagings(&self) -> usize {
        self.lab.nr.air().pagings.len()
    }

    fn restart(&mut self) {
        self.lab.wait(1.0);
        self.lab.crash(1.0);
        self.lab.connect_all();
    }

    /// The AMF gives this answer to every transfer, and passes nothing on.
    fn answers_with(&mut self, amf: &str, outcome: Outcome) {
        self.lab.script(amf, move |request, _| answer(request, outcome.clone()));
    }
}

fn answer(request: &Pdu, outcome: Outcome) -> Option<Pdu> {
    let Pdu::N50(n50::Message::Transfer(n50::Transfer { request, .. })) = request else {
        return None;
    };
    let (procedure, Version { message_id, serial }) = (request.procedure(), request.version());
    Some(Pdu::N50(n50::Message::Answer(Answer { procedure, message_id, serial, outcome })))
}

/// The NGAP writes in the chart.
fn writes(lab: &Lab) -> Vec<ngap::WriteRequest> {
    let write = |sent: &Sent| match &sent.pdu {
        Pdu::N50(n50::Message::Transfer(n50::Transfer {
            request: n50::Request::Write(write),
            ..
        })) => Some(write.clone()),
        _ => None,
    };
    lab.sent.iter().filter_map(write).collect()
}

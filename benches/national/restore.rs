//! Every RNC reports a restart with its data lost, until the last has all its warnings again.

use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::codec::{sabp, sbcap};

use crate::Scale;
use crate::links::{Arrival, Links};
use crate::plan::{AREAS_PER_RNC, Plan};
use crate::replay::{Script, Writes, writes};
use crate::table::{Table, median};
use crate::umts::{self, Network, long_warning, sabp_pdu};

/// They hold a little over 1,000 service areas.
pub const TRACKING_AREAS_EACH: usize = 10;

struct Restarts {
    /// One for each RNC.
    reports: Vec<Bytes>,
    expected: Writes,
}

impl Restarts {
    /// Returns the time, and what the RNCs and the CBC got.
    async fn round(&self, links: &mut Links) -> (Duration, [Vec<Arrival>; 2]) {
        let (rncs, count) = (self.reports.len(), self.expected.values().map(Vec::len).sum());
        let ([mut restored, mut told], start) = (<[Vec<_>; 2]>::default(), Instant::now());
        for (rnc, report) in self.reports.iter().enumerate() {
            links.send(rnc, std::slice::from_ref(report)).await;
        }
        while restored.len() < count {
            let arrival = umts::recv(links, rncs).await;
            if arrival.link < rncs { &mut restored } else { &mut told }.push(arrival);
        }
        let took = restored[count - 1].at - start;
        assert!(writes(&restored) == self.expected, "the RNCs get something else than they should");
        let mut cells: usize = told.iter().map(restarted_cells).sum();
        while cells < rncs * AREAS_PER_RNC {
            let arrival = umts::recv(links, rncs).await;
            cells += restarted_cells(&arrival);
            told.push(arrival);
        }
        (took, [restored, told])
    }
}

fn restarted_cells(arrival: &Arrival) -> usize {
    match sbcap::decode(&arrival.pdu).message.unwrap() {
        sbcap::Message::PwsRestart(restart) => restart.cells.len(),
        other => panic!("the CBC gets a {}", other.name()),
    }
}

/// Puts the warnings on air, evenly over the country. Returns what the RNCs got.
async fn fill(network: &mut Network, plan: &Plan, warnings: usize) -> Writes {
    let (tais, mut on_air) = (plan.tais(), Writes::new());
    for number in 0..warnings {
        let first = number * (tais.len() - TRACKING_AREAS_EACH) / warnings;
        let (warning, tais) = (long_warning(number), &tais[first..][..TRACKING_AREAS_EACH]);
        let coverage = plan.coverage(|row| tais.contains(&row.target.tai));
        let expected = umts::expected_writes(&warning, &coverage);
        network.deliver(&umts::write_request(&warning, tais), &expected).await;
        network.conclude(&coverage).await;
        expected.into_iter().for_each(|(rnc, pdus)| on_air.entry(rnc).or_default().extend(pdus));
    }
    on_air
}

pub async fn run(scale: Scale, table: &mut Table) {
    let (plan, warnings) = (Plan::new(scale.of(200) * AREAS_PER_RNC), scale.of(1000));
    let mut network = Network::start(&plan, 1, "").await;
    let expected = fill(&mut network, &plan, warnings).await;
    let recovery = Some(sabp::Recovery::DataLost);
    let report = |areas| sabp_pdu(sabp::Message::Restart(sabp::Restart { areas, recovery }));
    let reports = plan.coverage(|_| true).into_values().map(report).collect();
    let restarts = Restarts { reports, expected };

    let (mut ours, mut bare, mut replay) = (Vec::new(), Vec::new(), None);
    for _ in 0..scale.of(11) {
        network.gateway.rest().await;
        let (took, [restored, told]) = restarts.round(&mut network.links).await;
        ours.push(took);
        for arrival in &restored {
            network.answer(arrival).await;
        }
        if replay.is_none() {
            let own = writes(&restored).into_iter().map(|(rnc, pdus)| (rnc, [(rnc, pdus)].into()));
            let (answer, aside) = (writes(&told), Vec::new());
            let script = Script { reactions: own.collect(), pdus: plan.rncs, answer, aside };
            replay = Some(network.replay(script).await);
        }
        network.gateway.rest().await;
        bare.push(restarts.round(&mut replay.as_mut().unwrap().links).await.0);
    }
    let work = format!("{warnings} warnings of 1000 areas restored on {} RNCs", plan.rncs);
    table.main.ratio(&work, median(&ours), ("bare replay", median(&bare)), 3.0);
    table.main.memory(network.gateway.peak_megabytes(), 200);
}

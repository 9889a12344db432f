//! One warning from an SBc-AP CBC to 5G, alone or beside 2G and 3G. There is a 5G cell under each
//! service area of the plan, and an AMF set for each of its pools.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::codec::n50::Request;
use cbgw::internals::codec::{ngap, sbcap};
use cbgw::internals::model::{Ncgi, Nci};

use crate::gateway::{self, ALWAYS_DURABLE, Gateway};
use crate::links::{Arrival, Links, Nodes, Place};
use crate::plan::{AREAS_PER_RNC, POOLS, Plan, sorted};
use crate::replay::{Replay, Script, Writes, writes};
use crate::table::{Table, alone, median};
use crate::umts::{self, long_warning, sbcap_pdu};
use crate::{Scale, amfs, gsm};

const RNCS: usize = 200;

/// The 5G cells under the numbers of their sets, and their rows of the mapping. `skipped` is the
/// number of columns between `tac` and `amf`.
fn cells(plan: &Plan, skipped: usize) -> (BTreeMap<usize, Vec<Ncgi>>, String) {
    let (mut sets, mut rows) = (BTreeMap::<_, Vec<_>>::new(), String::new());
    for (index, own) in plan.rows.chunk_by(|a, b| a.area == b.area).enumerate() {
        let (tai, set, gap) = (own[0].target.tai, own[0].pool, ",".repeat(skipped));
        let cell = Ncgi::new(tai.plmn(), Nci((((1 + index / 3) << 14) | (index % 3)) as u64));
        sets.entry(set).or_default().push(cell);
        let (tac, nr_tac) = (tai.tac(), 0x10_0000 + u32::from(tai.tac().0));
        rows += &format!("001,01,,,,{tac},{gap}set-{set},{nr_tac},{}\n", cell.nci());
    }
    (sets, rows)
}

fn settings(amfs: &[Place]) -> String {
    let table = |(set, amf): (_, &Place)| {
        format!("[[amf]]\nname = 'set-{set}'\nurl = '{}'\n", amfs::url(amf.address))
    };
    "[n50]\nlisten = '127.0.0.1:0'\n".to_owned()
        + &String::from_iter(amfs.iter().enumerate().map(table))
}

/// The links are those to any RNCs and BSCs, then to the AMFs, and then to the CBC.
struct Case {
    first_amf: usize,
    sets: BTreeMap<usize, Vec<Ncgi>>,
    write: Bytes,
    stop: Bytes,
}

struct Exchange {
    /// Until the last node had its request, and until the CBC had its response.
    delivered: Duration,
    answered: Duration,
    requests: Vec<Arrival>,
    response: Arrival,
}

impl Case {
    fn new(plan: &Plan, first_amf: usize, sets: BTreeMap<usize, Vec<Ncgi>>) -> Self {
        let (warning, tais) = (long_warning(0), plan.tais());
        let (mut write, mut stop) = (warning.sbcap_write(&tais), warning.sbcap_stop(&tais));
        (write.warning_area, write.send_indication) = (None, false);
        (stop.warning_area, stop.send_indication) = (None, false);
        let write = sbcap_pdu(sbcap::Message::WriteRequest(write));
        Self { first_amf, sets, write, stop: sbcap_pdu(sbcap::Message::StopRequest(stop)) }
    }

    fn cbc(&self) -> usize {
        self.first_amf + POOLS
    }

    /// Each node gets one request. Nothing is looked at, and no RNC or BSC answers, until all have.
    async fn exchange(&self, links: &mut Links, request: &Bytes, is_replay: bool) -> Exchange {
        let (mut requests, mut response, start) = (Vec::new(), None, Instant::now());
        links.send(self.cbc(), std::slice::from_ref(request)).await;
        while requests.len() < self.first_amf + self.sets.len() || response.is_none() {
            match umts::recv(links, self.first_amf).await {
                arrival if arrival.link == self.cbc() => response = Some(arrival),
                arrival => requests.push(arrival),
            }
        }
        let response = response.unwrap();
        umts::acceptance(sbcap::decode(&response.pdu).message.unwrap());
        for arrival in requests.iter().filter(|it| it.link < self.first_amf && !is_replay) {
            match gsm::is_request(&arrival.pdu) {
                true => gsm::answer(links, arrival).await,
                false => drop(umts::answer(links, arrival).await),
            }
        }
        let (delivered, answered) = (requests[requests.len() - 1].at - start, response.at - start);
        Exchange { delivered, answered, requests, response }
    }

    /// Each set got the text for exactly its cells, and the other nodes what is `expected`.
    fn check(&self, requests: &[Arrival], expected: &Writes) {
        let (others, transfers): (Vec<_>, Vec<_>) =
            requests.iter().partition(|arrival| arrival.link < self.first_amf);
        assert!(writes(others) == *expected, "the RNCs or BSCs get something else");
        let cells = |arrival: &Arrival| {
            let Request::Write(write) = amfs::read(&arrival.pdu).request else {
                panic!("no write")
            };
            let Some(ngap::WarningArea::Cells(cells)) = write.warning_area else {
                panic!("no cells")
            };
            assert_eq!(write.content, long_warning(0).content.map(|text| text.octets));
            (arrival.link - self.first_amf, sorted(cells))
        };
        let got = BTreeMap::from_iter(transfers.into_iter().map(cells));
        assert!(got == self.sets, "the AMFs get other cells than they should");
    }

    /// The gateway and the replay take turns. Returns the exchanges of each.
    async fn measure(
        &self,
        (gateway, mut links): (&Gateway, Links),
        (nodes, expected): (Nodes, &Writes),
        rounds: usize,
    ) -> [Vec<Exchange>; 2] {
        umts::answer_probes(gateway, &mut links).await;
        let first = self.exchange(&mut links, &self.write, false).await;
        let mut script = Script::on_request(self.cbc(), writes(&first.requests));
        (script.pdus, script.answer) = (1 + self.sets.len(), writes([&first.response]));
        let mut replay = Replay::before(nodes, Place::free_sctp(), vec![script]).await;
        let [mut ours, mut bare] = <[Vec<_>; 2]>::default();
        for _ in 0..rounds {
            gateway.rest().await;
            self.exchange(&mut links, &self.stop, false).await;
            gateway.rest().await;
            bare.push(self.exchange(&mut replay.links, &self.write, true).await);
            gateway.rest().await;
            ours.push(self.exchange(&mut links, &self.write, false).await);
        }
        gateway.check_durable();
        ours.iter().chain(&bare).for_each(|exchange| self.check(&exchange.requests, expected));
        [ours, bare]
    }
}

fn medians(both: [Vec<Exchange>; 2], time: fn(&Exchange) -> Duration) -> [Duration; 2] {
    both.map(|exchanges| median(&Vec::from_iter(exchanges.iter().map(time))))
}

/// An SBc-AP CBC is answered as soon as one area has taken its warning. The replay answers after
/// the last AMF, so the clock runs until both the answer and the last request have arrived.
pub async fn alone_in_5g(scale: Scale, table: &mut Table) {
    let areas = scale.of(RNCS) * AREAS_PER_RNC;
    let (plan, listen) = (Plan::new(areas), Place::free_sctp());
    let ((sets, rows), nodes) = (cells(&plan, 0), Nodes::default().and_amfs(POOLS).await);
    let settings = gateway::settings(listen, 1, &[]) + &settings(&nodes.places()) + ALWAYS_DURABLE;
    let gateway =
        Gateway::start(&settings, &format!("mcc,mnc,lac,sac,rnc,tac,amf,nr_tac,nci\n{rows}"));
    let (ours, case) = ((&gateway, nodes.connect(listen, 1).await), Case::new(&plan, 0, sets));
    let bare = (Nodes::default().and_amfs(POOLS).await, &Writes::new());
    let both = case.measure(ours, bare, scale.of(15)).await;
    let [ours, bare] = medians(both, |it| it.answered.max(it.delivered));
    let work = format!("15 pages to {areas} 5G cells in {} AMF sets", case.sets.len());
    table.main.ratio(&work, ours, ("bare replay", bare), 2.0);
    table.further.note(alone("5G alone, peak memory", format!("{} MB", gateway.peak_megabytes())));
}

pub async fn three_generations(scale: Scale, table: &mut Table) {
    let areas = scale.of(RNCS) * AREAS_PER_RNC;
    let (plan, listen, warning) = (Plan::new(areas), Place::free_sctp(), long_warning(0));
    let nodes = async || gsm::nodes(&plan).await.and_amfs(POOLS).await;
    let (own, first_amf, (sets, rows)) = (nodes().await, 2 * plan.rncs, cells(&plan, 6));
    let places = own.places();
    let settings =
        gsm::settings(&plan, listen, &places[..first_amf]) + &settings(&places[first_amf..]);
    let csv =
        gsm::csv(&plan).replace('\n', ",,,\n").replacen(",,,\n", ",amf,nr_tac,nci\n", 1) + &rows;
    let gateway = Gateway::start(&settings, &csv);
    let mut expected = umts::expected_writes(&warning, &plan.coverage(|_| true));
    expected.extend(gsm::expected_writes(&warning, &gsm::coverage(&plan)));
    let (ours, case) =
        ((&gateway, own.connect(listen, 1).await), Case::new(&plan, first_amf, sets));
    let both = case.measure(ours, (nodes().await, &expected), scale.of(15)).await;
    let [ours, bare] = medians(both, |it| it.delivered);
    let work = format!("15 pages to 2G, 3G and 5G, {areas} areas each");
    table.main.ratio(&work, ours, ("bare replay", bare), 1.5);
    table.main.memory(gateway.peak_megabytes(), 150);
}

//! One WRITE-REPLACE to all MME pools, until the CBC has its answer.

use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::model::{Ecgi, Sai, Tai};
use cbgw::internals::sim::Warning;
use cbgw::internals::transport::Transport;

use crate::Scale;
use crate::gateway::{self, ALWAYS_DURABLE, Gateway};
use crate::links::{Arrival, Links, Nodes, Place, sctp};
use crate::plan::{POOLS, Plan, sorted};
use crate::replay::{Replay, Script, writes};
use crate::table::{Table, alone, compared, median};
use crate::umts::{completed, long_warning, sabp_pdu, sbcap_pdu};

const AREAS: usize = 65_535;
const CBC: usize = POOLS;

/// A warning for the first so many areas of the plan.
struct Case<'a> {
    plan: &'a Plan,
    warning: Warning,
    areas: Vec<Sai>,
    times: Vec<Duration>,
}

struct Exchange {
    took: Duration,
    requests: Vec<Arrival>,
    answer: Arrival,
}

impl<'a> Case<'a> {
    fn new(plan: &'a Plan, areas: usize) -> Self {
        let areas = sorted(plan.rows.iter().map(|row| row.area))[..areas].to_vec();
        Self { plan, warning: long_warning(0), areas, times: Vec::new() }
    }

    async fn write(&mut self, links: &mut Links) -> Exchange {
        let Warning { message_id, serial, .. } = self.warning;
        let request = sabp_pdu(sabp::Message::WriteReplace(self.warning.sabp_write(&self.areas)));
        let response = sbcap::Message::WriteResponse(self.acceptance());
        let exchange = exchange(links, request, sbcap_pdu(response)).await;
        let answer = sabp::Message::WriteReplaceOutcome(completed(message_id, serial, &self.areas));
        assert!(exchange.answer.pdu == sabp_pdu(answer), "the CBC gets a wrong answer");
        self.check(&exchange.requests);
        self.times.push(exchange.took);
        exchange
    }

    async fn kill(&self, links: &mut Links) {
        let request = sabp_pdu(sabp::Message::Kill(self.warning.in_areas(&self.areas)));
        let response = sbcap::Message::StopResponse(self.acceptance());
        let answer = exchange(links, request, sbcap_pdu(response)).await.answer;
        let answer = sabp::decode(&answer.pdu).message.unwrap();
        assert!(matches!(answer, sabp::Message::KillOutcome(kill) if kill.failed.is_empty()));
    }

    fn acceptance(&self) -> sbcap::Response {
        let (Warning { message_id, serial, .. }, cause) = (&self.warning, sbcap::Cause::ACCEPTED);
        let (diagnostics, unknown_tais, five_gs) = Default::default();
        let (message_id, serial) = (*message_id, *serial);
        sbcap::Response { message_id, serial, cause, diagnostics, unknown_tais, five_gs }
    }

    /// Each pool got the text for exactly its cells and whole tracking areas.
    fn check(&self, requests: &[Arrival]) {
        let mut got: Vec<(usize, Result<Ecgi, Tai>)> = Vec::new();
        for &Arrival { link, ref pdu, .. } in requests {
            let Ok(sbcap::Message::WriteRequest(request)) = sbcap::decode(pdu).message else {
                panic!("an MME gets something other than a write");
            };
            assert_eq!(request.content, self.warning.content.clone().map(|text| text.octets));
            match request.warning_area.unwrap() {
                sbcap::WarningArea::Cells(cells) => {
                    got.extend(cells.iter().map(|&c| (link, Ok(c))))
                }
                sbcap::WarningArea::TrackingAreas(tais) => {
                    got.extend(tais.iter().map(|&tai| (link, Err(tai))));
                }
                sbcap::WarningArea::EmergencyAreas(_) => panic!("an MME gets emergency areas"),
            }
        }
        got.sort();
        let rows = self.plan.rows.iter().take_while(|row| Some(&row.area) <= self.areas.last());
        let wanted = sorted(rows.map(|row| (row.pool, row.target.ecgi().ok_or(row.target.tai))));
        assert!(got == wanted, "the MMEs get other areas than they should");
    }
}

/// The MMEs give their `response` to each request at once.
async fn exchange(links: &mut Links, request: Bytes, response: Bytes) -> Exchange {
    let (mut requests, start) = (Vec::new(), Instant::now());
    links.send(CBC, &[request]).await;
    loop {
        match links.recv().await {
            // A new gateway reports that it holds nothing.
            Arrival { link: CBC, pdu, .. } if pdu[1] == sabp::procedure::RESTART => {}
            answer @ Arrival { link: CBC, .. } => {
                return Exchange { took: answer.at - start, requests, answer };
            }
            request => {
                links.send(request.link, std::slice::from_ref(&response)).await;
                requests.push(request);
            }
        }
    }
}

pub async fn run(scale: Scale, table: &mut Table) {
    let (areas, mmes) = (scale.of(AREAS), sctp(0));
    let (plan, listen, nodes) =
        (Plan::new(areas), Place::free_tcp(), Nodes::listen(&mmes, POOLS).await);
    let settings =
        gateway::settings(listen, 1, &nodes.places()) + ALWAYS_DURABLE + "count_wait = '0s'\n";
    let gateway = Gateway::start(&settings, &plan.csv(false, true));
    let mut links = nodes.connect(listen, 1).await;
    gateway.rest().await;

    let [mut all, mut bare, mut plain, mut quarter] =
        [areas, areas, areas, areas / 4].map(|n| Case::new(&plan, n));
    let Exchange { requests, answer, .. } = all.write(&mut links).await;
    all.kill(&mut links).await;
    let script = || Script {
        pdus: 1 + requests.len(),
        answer: writes([&answer]),
        ..Script::on_request(CBC, writes(&requests))
    };
    let mut replay = Replay::start(Place::free_tcp(), &mmes, POOLS, script()).await;
    let mut over_tcp = Replay::start(Place::free_tcp(), &Transport::tcp(), POOLS, script()).await;
    for _ in 0..scale.of(14) {
        for case in [&mut all, &mut quarter] {
            gateway.rest().await;
            case.write(&mut links).await;
            case.kill(&mut links).await;
        }
        gateway.rest().await;
        bare.write(&mut replay.links).await;
        gateway.rest().await;
        plain.write(&mut over_tcp.links).await;
    }
    gateway.check_durable();
    let (work, took) = (format!("{areas} service areas to {POOLS} MME pools"), median(&all.times));
    table.main.ratio(&work, took, ("bare replay", median(&bare.times)), 3.0);
    let work = format!("{areas} service areas to LTE, beside a quarter of them");
    table.further.ratio(&work, took, ("a quarter", median(&quarter.times)), 4.8);
    let work = "- its bare replay, beside one with TCP for SCTP in user space";
    table.further.note(compared(work, median(&bare.times), ("TCP", median(&plain.times))));
    table.further.note(alone("- peak memory", format!("{} MB", gateway.peak_megabytes())));
}

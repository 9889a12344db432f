//! ETWS primary notifications to one RNC, while the gateway is busy with other things.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::model::{MessageId, Tai, WarningType};
use cbgw::internals::sim::Warning;
use tokio::time::{Interval, interval};

use crate::Scale;
use crate::gateway::Http;
use crate::links::Arrival;
use crate::page::{self, OpenPage};
use crate::plan::{AREAS_PER_RNC, Coverage, Plan};
use crate::replay::{Replay, Script};
use crate::table::{Rows, Table, alone, compared, median, percentile};
use crate::umts::{self, Network, long_warning, sbcap_pdu};

const EARTHQUAKE: MessageId = MessageId(4352);

/// Primaries go to the gateway and to the replay in turn, whether or not the last has arrived.
pub const PRIMARY_EVERY: Duration = Duration::from_millis(5);
pub const NATIONAL_EVERY: Duration = Duration::from_millis(250);
const SCRAPE_EVERY: Duration = Duration::from_millis(100);

/// Times primaries for one tracking area that lies within one RNC.
struct Prober {
    network: Network,
    replay: Replay,
    tai: Tai,
    coverage: Coverage,
    clock: Interval,
    sent: usize,
    /// Of the gateway and of the replay: when those on their way were sent, and how long the others took.
    on_the_way: [VecDeque<Instant>; 2],
    times: [Vec<Duration>; 2],
    /// How many areas got a write or a KILL of other warnings.
    other_areas: usize,
}

pub fn primary(number: usize) -> Warning {
    let warning_type = Some(WarningType([0x01, 0x80]));
    Warning { warning_type, ..Warning::new(EARTHQUAKE, umts::serial(number)) }
}

pub fn primary_request(number: usize, tai: Tai) -> Bytes {
    let request =
        sbcap::WriteRequest { send_indication: false, ..primary(number).sbcap_write(&[tai]) };
    sbcap_pdu(sbcap::Message::WriteRequest(request))
}

/// A tracking area that lies within one RNC, and its service areas.
pub fn epicentre(plan: &Plan) -> (Tai, Coverage) {
    let covered = |tai| (tai, plan.coverage(|row| row.target.tai == tai));
    plan.tais().into_iter().map(covered).find(|(_, coverage)| coverage.len() == 1).unwrap()
}

impl Prober {
    async fn start(network: Network, plan: &Plan) -> Self {
        let (tai, coverage) = epicentre(plan);
        let script = Script::on_request(network.cbc, umts::expected_writes(&primary(0), &coverage));
        let (replay, clock) = (network.replay(script).await, interval(PRIMARY_EVERY));
        let (on_the_way, times) = Default::default();
        Self { network, replay, tai, coverage, clock, sent: 0, on_the_way, times, other_areas: 0 }
    }

    async fn step(&mut self, may_send: bool) {
        tokio::select! {
            arrival = self.network.links.recv() => self.receive(arrival).await,
            arrival = self.replay.links.recv() => self.arrived(1, &arrival),
            _ = self.clock.tick(), if may_send => self.send().await,
        }
    }

    async fn send(&mut self) {
        let (side, request) = (self.sent % 2, primary_request(self.sent / 2, self.tai));
        let links = if side == 0 { &mut self.network.links } else { &mut self.replay.links };
        self.sent += 1;
        self.on_the_way[side].push_back(Instant::now());
        links.send(self.network.cbc, &[request]).await;
    }

    async fn receive(&mut self, arrival: Arrival) {
        if arrival.link == self.network.cbc {
            if arrival.pdu[1] <= sbcap::procedure::STOP_WARNING {
                umts::acceptance(sbcap::decode(&arrival.pdu).message.unwrap());
            }
            return;
        }
        match self.network.answer(&arrival).await {
            sabp::Message::WriteReplace(write) if write.paging => {
                let expected = umts::expected_writes(&primary(self.times[0].len()), &self.coverage);
                assert!(expected[&arrival.link] == [arrival.pdu.clone()], "a primary is wrong");
                self.arrived(0, &arrival);
            }
            sabp::Message::WriteReplace(write) => self.other_areas += write.areas.len(),
            sabp::Message::Kill(kill) if kill.message_id != EARTHQUAKE => {
                self.other_areas += kill.areas.len();
            }
            _ => {}
        }
    }

    fn arrived(&mut self, side: usize, arrival: &Arrival) {
        self.times[side].push(arrival.at - self.on_the_way[side].pop_front().unwrap());
    }

    /// Waits for what is on its way.
    async fn finish(&mut self, other_areas: usize) {
        while self.on_the_way.iter().any(|sent| !sent.is_empty()) || self.other_areas < other_areas
        {
            self.step(false).await;
        }
        assert_eq!(self.other_areas, other_areas);
    }
}

/// Does something over HTTP again and again, and counts how often.
fn repeat(http: Http, done: &Arc<AtomicBool>, work: fn(Http)) -> JoinHandle<usize> {
    let done = done.clone();
    let turns = std::iter::repeat_with(move || work(http));
    std::thread::spawn(move || turns.take_while(|()| !done.load(Ordering::Relaxed)).count())
}

/// Each national warning is written, and stopped in the next turn.
fn national(turn: usize, tais: &[Tai], send_indication: bool) -> Bytes {
    let warning = long_warning(turn / 2);
    let write =
        sbcap::WriteRequest { send_indication, warning_area: None, ..warning.sbcap_write(tais) };
    let stop =
        sbcap::StopRequest { send_indication, warning_area: None, ..warning.sbcap_stop(tais) };
    sbcap_pdu(match turn % 2 {
        0 => sbcap::Message::WriteRequest(write),
        _ => sbcap::Message::StopRequest(stop),
    })
}

pub async fn run(scale: Scale, table: &mut Table) {
    let work = "ETWS primary on a busy day, 99th percentile";
    let plan = Plan::new(scale.of(200) * AREAS_PER_RNC);
    let (times, amid, _) = busy_day((Network::start(&plan, 1, "").await, &plan), scale, true).await;
    judge(&mut table.main, work, &times);
    let [ours, bare] = &times;
    let work = format!("Median of {} primaries, amid {amid}", ours.len());
    table.further.note(compared(&work, median(ours), ("bare replay", median(bare))));
    let [ours, bare] = times.map(|times| percentile(&times, 100));
    table.further.note(compared("- the slowest", ours, ("bare replay", bare)));
    let (times, ..) = busy_day((Network::start(&plan, 1, "").await, &plan), scale, false).await;
    judge(&mut table.further, "- 99th percentile if no indications are asked for", &times);
}

/// Each reload may have moved an area, so the page gets the whole map whenever it asks.
pub async fn with_a_page_open(scale: Scale, table: &mut Table) {
    let plan = Plan::new(scale.of(200) * AREAS_PER_RNC);
    let network = page::network(&plan, "").await;
    let page = OpenPage::new(network.gateway.http);
    let (times, _, _running) = busy_day((network, &plan), scale, true).await;
    let work = format!(
        "ETWS primary on a busy day, 99th percentile, as a page gets {} maps",
        page.close()
    );
    judge(&mut table.further, &work, &times);
}

fn judge(rows: &mut Rows, work: &str, times: &[Vec<Duration>; 2]) {
    let [ours, bare] = times.each_ref().map(|times| percentile(times, 99));
    let mut figures = compared(work, ours, ("bare replay", bare));
    figures[3] = format!("{:+.1} ms", (ours.as_secs_f64() - bare.as_secs_f64()) * 1e3);
    rows.judge(figures, "at most +10 ms", ours <= bare + Duration::from_millis(10));
}

/// The times of the gateway and of the replay, what else went on, and the network.
async fn busy_day(
    (mut network, plan): (Network, &Plan),
    scale: Scale,
    indications: bool,
) -> ([Vec<Duration>; 2], String, Network) {
    let turns = scale.of(60);
    network.links.stall(plan.rncs - 1);
    let (done, http, tais) = (Arc::default(), network.gateway.http, plan.tais());
    let mut prober = Prober::start(network, plan).await;
    let reloads = repeat(http, &done, Http::reload);
    let scrapes = repeat(http, &done, |http| {
        http.scrape();
        std::thread::sleep(SCRAPE_EVERY);
    });
    for turn in 0..turns {
        let (request, start) = (national(turn, &tais, indications), Instant::now());
        prober.network.links.send(plan.rncs, &[request]).await;
        while start.elapsed() < NATIONAL_EVERY {
            prober.step(true).await;
        }
    }
    done.store(true, Ordering::Relaxed);
    prober.finish(turns * (plan.rncs - 1) * AREAS_PER_RNC).await;
    let [reloads, scrapes] = [reloads, scrapes].map(|thread| thread.join().unwrap());
    (prober.times, format!("{reloads} reloads and {scrapes} scrapes"), prober.network)
}

/// A request that waited for the mapping would take about as long as the reload.
pub async fn during_reload(network: Network, plan: &Plan, table: &mut Table) {
    let http = network.gateway.http;
    let mut prober = Prober::start(network, plan).await;
    let start = Instant::now();
    let reload = std::thread::spawn(move || http.reload());
    while !reload.is_finished() || prober.sent < 2 {
        prober.step(true).await;
    }
    let took = start.elapsed();
    reload.join().unwrap();
    prober.finish(0).await;
    let work = format!("Slowest request while {} rows reload", plan.rows.len());
    table.main.ratio(&work, percentile(&prober.times[0], 100), ("the reload", took), 0.1);
    let peak = format!("{} MB", prober.network.gateway.peak_megabytes());
    table.further.note(alone("- peak memory after a reload", peak));
}

//! One warning to every RNC and BSC, until the last of them has it.

use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::model::Tai;

use crate::gateway::ALWAYS_DURABLE;
use crate::page::{self, OpenPage};
use crate::plan::{AREAS_PER_RNC, Coverage, Plan};
use crate::replay::{Replay, Script, Writes};
use crate::table::{Table, alone, compared, median, time};
use crate::umts::{self, Network, long_warning};
use crate::{Scale, etws, gsm, postgres};

const RNCS: usize = 200;

/// The default `supervision_interval`, so that idling includes one LOAD QUERY to each RNC.
const IDLE_SECONDS: usize = 30;

struct FanOut {
    network: Network,
    replay: Replay,
    coverage: Coverage,
    write: (Bytes, Writes),
    stop: (Bytes, Writes),
    times: Vec<Duration>,
    bare_times: Vec<Duration>,
    /// Until the CBC has the response and all indications.
    whole_times: Vec<Duration>,
}

impl FanOut {
    async fn start(plan: &Plan, tais: &[Tai], settings: &str) -> Self {
        Self::on(Network::start(plan, 1, &format!("{ALWAYS_DURABLE}{settings}")).await, plan, tais)
            .await
    }

    async fn on(network: Network, plan: &Plan, tais: &[Tai]) -> Self {
        let coverage = plan.coverage(|_| true);
        let [write, stop] = requests(tais, &coverage);
        let replay = network.replay(Script::on_request(network.cbc, write.1.clone())).await;
        let [times, bare_times, whole_times] = Default::default();
        Self { network, replay, coverage, write, stop, times, bare_times, whole_times }
    }

    /// Each RNC has a BSC beside it, with a cell under each of its service areas.
    async fn with_bscs(plan: &Plan) -> Self {
        let warning = long_warning(0);
        let (mut coverage, cells) = (plan.coverage(|_| true), gsm::coverage(plan));
        let [mut write, mut stop] = requests(&plan.tais(), &coverage);
        write.1.extend(gsm::expected_writes(&warning, &cells));
        stop.1.extend(gsm::expected_kills(&warning, &cells));
        coverage.extend(cells);
        let network = gsm::network(plan).await;
        let replay = gsm::replay(plan, Script::on_request(network.cbc, write.1.clone())).await;
        let [times, bare_times, whole_times] = Default::default();
        Self { network, replay, coverage, write, stop, times, bare_times, whole_times }
    }

    async fn of_rncs(rncs: usize) -> (Self, Plan) {
        let plan = Plan::new(rncs * AREAS_PER_RNC);
        (Self::start(&plan, &plan.tais(), "").await, plan)
    }

    async fn round(&mut self) {
        self.round_after(|| ()).await;
    }

    /// `disturb` comes just before the CBC's request.
    async fn round_after(&mut self, disturb: impl Fn()) {
        let Self { network, replay, write: (request, expected), .. } = self;
        self.bare_times
            .push(umts::deliver(&mut replay.links, network.cbc, request, expected).await.0);
        network.gateway.rest().await;
        disturb();
        let start = Instant::now();
        self.times.push(network.deliver(request, expected).await);
        network.conclude(&self.coverage).await;
        self.whole_times.push(start.elapsed());
        network.deliver(&self.stop.0, &self.stop.1).await;
        network.conclude(&self.coverage).await;
        network.gateway.rest().await;
    }

    fn time(&self) -> Duration {
        median(&self.times)
    }

    fn bare(&self) -> (&'static str, Duration) {
        ("bare replay", median(&self.bare_times))
    }
}

/// The write and the stop, each with what the RNCs must get of it.
fn requests(tais: &[Tai], coverage: &Coverage) -> [(Bytes, Writes); 2] {
    let warning = long_warning(0);
    [
        (umts::write_request(&warning, tais), umts::expected_writes(&warning, coverage)),
        (umts::stop_request(&warning, tais), umts::expected_kills(&warning, coverage)),
    ]
}

async fn interleave(rounds: usize, mut both: [&mut FanOut; 2]) {
    for _ in 0..rounds {
        for fan_out in &mut both {
            fan_out.round().await;
        }
    }
    both.iter().for_each(|fan_out| fan_out.network.gateway.check_durable());
}

pub async fn national(scale: Scale, table: &mut Table) {
    let (mut listed, plan) = FanOut::of_rncs(scale.of(RNCS)).await;
    let mut unlisted = FanOut::start(&plan, &[], "").await;
    interleave(scale.of(15), [&mut listed, &mut unlisted]).await;
    let work = format!("15 pages to {} RNCs x {AREAS_PER_RNC} service areas", plan.rncs);
    table.main.ratio(&work, listed.time(), listed.bare(), 1.3);
    table.main.memory(listed.network.gateway.peak_megabytes(), 64);
    let work = format!("{} RNCs, from a request that lists no area", plan.rncs);
    table.further.ratio(&work, unlisted.time(), unlisted.bare(), 1.3);
    table.further.note(alone("- the first warning after a start", time(unlisted.times[0])));
    let whole = time(median(&unlisted.whole_times));
    table.further.note(alone("- until the CBC has all indications", whole));
}

pub async fn with_a_page_open(scale: Scale, table: &mut Table) {
    let (plan, rounds) = (Plan::new(scale.of(RNCS) * AREAS_PER_RNC), scale.of(15));
    let network = page::network(&plan, ALWAYS_DURABLE).await;
    let page = OpenPage::new(network.gateway.http);
    let mut own = FanOut::on(network, &plan, &plan.tais()).await;
    for _ in 0..rounds {
        own.round().await;
        own.round_after(|| page.reopen()).await;
    }
    own.network.gateway.check_durable();
    assert_eq!(page.close(), 1 + rounds);
    let [open, opening] =
        [0, 1].map(|first| median(&Vec::from_iter(own.times[first..].iter().copied().step_by(2))));
    let work = format!("15 pages to {} RNCs, with a page open on a national map", plan.rncs);
    table.further.ratio(&work, open, own.bare(), 1.3);
    table.further.note(compared("- just as the page asks for the whole map", opening, own.bare()));
    let peak = format!("{} MB", own.network.gateway.peak_megabytes());
    table.further.note(alone("- peak memory", peak));
}

pub async fn two_generations(scale: Scale, table: &mut Table) {
    let plan = Plan::new(scale.of(RNCS) * AREAS_PER_RNC);
    let mut fan_out = FanOut::with_bscs(&plan).await;
    for _ in 0..scale.of(15) {
        fan_out.round().await;
    }
    fan_out.network.gateway.check_durable();
    let work = format!("15 pages to {0} RNCs and {0} BSCs x {AREAS_PER_RNC} areas", plan.rncs);
    table.main.ratio(&work, fan_out.time(), fan_out.bare(), 1.5);
    table.main.memory(fan_out.network.gateway.peak_megabytes(), 100);
}

/// Also what else needs the largest network: idling, and requests during a reload.
pub async fn tenfold(scale: Scale, table: &mut Table) {
    let (mut small, _) = FanOut::of_rncs(scale.of(RNCS)).await;
    let (mut large, plan) = FanOut::of_rncs(10 * scale.of(RNCS)).await;
    interleave(scale.of(9), [&mut small, &mut large]).await;
    let work = format!("Ten times that: {} RNCs", plan.rncs);
    table.main.ratio(&work, large.time(), ("a tenth", small.time()), 12.0);
    table.main.memory(large.network.gateway.peak_megabytes(), 400);
    let work = format!("{} RNCs, beside their own replay", plan.rncs);
    table.further.note(compared(&work, large.time(), large.bare()));
    let whole = time(median(&large.whole_times));
    table.further.note(alone("- until the CBC has all indications", whole));

    let mut network = large.network;
    drop((small, large.replay));
    let share = idle(&mut network, Duration::from_secs(scale.of(IDLE_SECONDS) as u64)).await;
    let figures =
        alone(&format!("Idle, with {} links", plan.rncs), format!("{share:.2}% of a core"));
    table.main.judge(figures, "under 1%", share < 1.0);
    etws::during_reload(network, &plan, table).await;
}

/// The percentage of a core that the gateway uses.
async fn idle(network: &mut Network, span: Duration) -> f64 {
    let before = network.gateway.cpu_time();
    let request = tokio::time::timeout(span, umts::recv(&mut network.links, network.cbc)).await;
    assert!(request.is_err(), "an idle gateway sends a request");
    100.0 * (network.gateway.cpu_time() - before).div_duration_f64(span)
}

pub async fn postgres(scale: Scale, table: &mut Table) {
    let database = postgres::Database::start();
    let cluster = format!("[cluster]\nnode = 'a'\npostgres = '{}'\n", database.url());
    let (mut sqlite, plan) = FanOut::of_rncs(scale.of(RNCS)).await;
    let mut shared = FanOut::start(&plan, &plan.tais(), &cluster).await;
    interleave(scale.of(15), [&mut sqlite, &mut shared]).await;
    let work = format!("{} RNCs, with PostgreSQL", plan.rncs);
    table.further.ratio(&work, shared.time(), ("SQLite", sqlite.time()), 1.5);
}

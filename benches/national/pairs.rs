//! Small warnings, each written and then stopped, from several SBc-AP CBCs at once.

use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::model::{Ecgi, MessageId, Sai, Serial};
use cbgw::internals::sim::Warning;

use crate::Scale;
use crate::gateway::ALWAYS_DURABLE;
use crate::plan::{AREAS_PER_RNC, Plan, sorted};
use crate::replay::{Disk, Writes};
use crate::table::{Table, median};
use crate::umts::{self, Network, sbcap_pdu};

const CBCS: usize = 4;

/// How many pairs each CBC has under way.
const WINDOW: usize = 128;

const FIRST_MESSAGE_ID: u16 = 4370;

/// One page for the three cells of a site. Each has a reference of its own, and is used again and again.
struct Pair {
    cbc: usize,
    rnc: usize,
    write: Bytes,
    stop: Bytes,
    /// What the RNC must get of the two.
    expected: [sabp::Message; 2],
    /// How many of the four steps are done: WRITE-REPLACE, response, KILL, response.
    steps: usize,
}

impl Pair {
    fn new(plan: &Plan, number: usize) -> Self {
        let (cbc, rnc) = (number % CBCS, number % plan.rncs);
        let rows = plan.rows.iter().filter(|row| row.rnc == rnc);
        let site = &sorted(rows.map(|row| (row.area, row.virtual_cell())))[..3];
        let (areas, cells): (Vec<Sai>, Vec<Ecgi>) = site.iter().copied().unzip();
        let warning = Warning::new(MessageId(FIRST_MESSAGE_ID + cbc as u16), umts::serial(number));
        let warning = warning.with_text("Gas leak. Stay indoors and close all windows.").unwrap();
        let (mut write, mut stop) = (warning.sbcap_write(&[]), warning.sbcap_stop(&[]));
        (write.warning_area, write.send_indication) =
            (Some(sbcap::WarningArea::Cells(cells)), false);
        (stop.warning_area, stop.send_indication) = (write.warning_area.clone(), false);
        Self {
            cbc: plan.rncs + cbc,
            rnc,
            write: sbcap_pdu(sbcap::Message::WriteRequest(write)),
            stop: sbcap_pdu(sbcap::Message::StopRequest(stop)),
            expected: [
                sabp::Message::WriteReplace(warning.sabp_write(&areas)),
                sabp::Message::Kill(warning.in_areas(&areas)),
            ],
            steps: 0,
        }
    }
}

/// Keeps all `pairs` under way until `count` are done. Returns the time for each.
async fn round(network: &mut Network, pairs: &mut [Pair], count: usize) -> Duration {
    let number = |serial: Serial| usize::from(serial.0 >> 4);
    let (mut begun, mut done, start) = (pairs.len(), 0, Instant::now());
    let mut unsent = Writes::new();
    pairs.iter().for_each(|pair| unsent.entry(pair.cbc).or_default().push(pair.write.clone()));
    while done < begun {
        // Like a CBC that is busy, it hands over at once all the requests that are ready.
        while network.links.is_idle()
            && let Some((cbc, requests)) = unsent.pop_first()
        {
            network.links.send(cbc, &requests).await;
        }
        let arrival = umts::recv(&mut network.links, network.cbc).await;
        if arrival.link < network.cbc {
            let request = network.answer(&arrival).await;
            let pair = match &request {
                sabp::Message::WriteReplace(write) => &mut pairs[number(write.new_serial)],
                sabp::Message::Kill(kill) => &mut pairs[number(kill.old_serial)],
                _ => unreachable!(),
            };
            assert_eq!((arrival.link, &request), (pair.rnc, &pair.expected[pair.steps / 2]));
            pair.steps += 1;
            continue;
        }
        let response = umts::acceptance(sbcap::decode(&arrival.pdu).message.unwrap());
        let pair = &mut pairs[number(response.serial)];
        assert_eq!((arrival.link, pair.steps % 2), (pair.cbc, 1), "a response comes out of turn");
        pair.steps = (pair.steps + 1) % 4;
        let is_done = pair.steps == 0;
        done += usize::from(is_done);
        if !is_done || begun < count {
            begun += usize::from(is_done);
            let next = if is_done { &pair.write } else { &pair.stop };
            unsent.entry(pair.cbc).or_default().push(next.clone());
        }
    }
    start.elapsed() / done as u32
}

fn bare_sync(request: &[u8], count: usize) -> Duration {
    let (disk, start) = (Disk::new(), Instant::now());
    (0..count).for_each(|_| disk.sync(request));
    start.elapsed() / count as u32
}

pub async fn run(scale: Scale, table: &mut Table) {
    let plan = Plan::new(scale.of(200) * AREAS_PER_RNC);
    let mut network = Network::start(&plan, CBCS, ALWAYS_DURABLE).await;
    let mut pairs: Vec<_> = (0..CBCS * WINDOW).map(|number| Pair::new(&plan, number)).collect();
    let [mut ours, mut bare, mut single] = <[Vec<_>; 3]>::default();
    for _ in 0..scale.of(5) {
        ours.push(round(&mut network, &mut pairs, scale.of(20_000)).await);
        single.push(round(&mut network, &mut pairs[..1], scale.of(200)).await);
        network.gateway.rest().await;
        bare.push(bare_sync(&pairs[0].write, scale.of(1000)));
    }
    network.gateway.check_durable();
    let [ours, bare, single] = [ours, bare, single].map(|times| 1.0 / median(&times).as_secs_f64());
    let figures = |work: &str, rate: f64| {
        let ratio = format!("{:.2}x", rate / bare);
        [work.into(), format!("{rate:.0}/s"), format!("bare syncs {bare:.0}/s"), ratio]
    };
    let work = format!("Durable write-and-stop pairs from {CBCS} CBCs");
    table.main.judge(figures(&work, ours), "at least 5000/s", ours >= 5000.0);
    table.further.note(figures("Pairs from one CBC, one at a time", single));
}

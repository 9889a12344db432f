//! Small warnings, each written and then stopped, from several SBc-AP CBCs at once or one at a time.

use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::model::{Ecgi, MessageId, Sai, Serial};
use cbgw::internals::sim::Warning;
use cbgw::internals::transport::Transport;

use crate::Scale;
use crate::gateway::ALWAYS_DURABLE;
use crate::links::{Links, Place};
use crate::plan::{AREAS_PER_RNC, Plan, sorted};
use crate::replay::{Disk, Replay, Script, Writes};
use crate::table::{Table, median};
use crate::umts::{self, Network, sabp_pdu, sbcap_pdu};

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

    /// For the write and for the stop: sync it, pass it on, and respond when the RNC has answered.
    fn scripts(&self) -> Vec<Script> {
        let script = |(request, passed_on): (&Bytes, &sabp::Message)| {
            let response = umts::response(&sbcap::decode(request).message.unwrap());
            let to_rnc = [(self.rnc, vec![sabp_pdu(passed_on.clone())])].into();
            let answer = [(self.cbc, vec![sbcap_pdu(response)])].into();
            Script { pdus: 2, answer, ..Script::on_request(self.cbc, to_rnc) }
        };
        [&self.write, &self.stop].into_iter().zip(&self.expected).map(script).collect()
    }
}

/// Keeps all `pairs` under way until `count` are done. Returns the time for each.
async fn round(links: &mut Links, rncs: usize, pairs: &mut [Pair], count: usize) -> Duration {
    let number = |serial: Serial| usize::from(serial.0 >> 4);
    let (mut begun, mut done, start) = (pairs.len(), 0, Instant::now());
    let mut unsent = Writes::new();
    pairs.iter().for_each(|pair| unsent.entry(pair.cbc).or_default().push(pair.write.clone()));
    while done < begun {
        // Like a CBC that is busy, it hands over at once all the requests that are ready.
        while links.is_idle()
            && let Some((cbc, requests)) = unsent.pop_first()
        {
            links.send(cbc, &requests).await;
        }
        let arrival = links.recv().await;
        if arrival.link < rncs {
            let request = umts::answer(links, &arrival).await;
            let pair = match &request {
                sabp::Message::WriteReplace(write) => &mut pairs[number(write.new_serial)],
                sabp::Message::Kill(kill) => &mut pairs[number(kill.old_serial)],
                _ => continue,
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
    let [mut ours, mut bare] = <[Vec<_>; 2]>::default();
    for _ in 0..scale.of(5) {
        ours.push(round(&mut network.links, plan.rncs, &mut pairs, scale.of(20_000)).await);
        network.gateway.rest().await;
        bare.push(bare_sync(&pairs[0].write, scale.of(1000)));
    }
    network.gateway.check_durable();
    let [ours, bare] = [ours, bare].map(|times| 1.0 / median(&times).as_secs_f64());
    let work = format!("Durable write-and-stop pairs from {CBCS} CBCs");
    let ratio = format!("{:.2}x", ours / bare);
    let figures = [work, format!("{ours:.0}/s"), format!("bare syncs {bare:.0}/s"), ratio];
    table.main.judge(figures, "at least 5000/s", ours >= 5000.0);
}

/// No commit can be shared, since each request waits for the answer to the last.
pub async fn one_at_a_time(scale: Scale, table: &mut Table) {
    let plan = Plan::new(scale.of(200) * AREAS_PER_RNC);
    let mut network = Network::start(&plan, 1, ALWAYS_DURABLE).await;
    let mut pair = [Pair::new(&plan, 0)];
    let (listen, scripts) = (Place::free_sctp(), pair[0].scripts());
    let mut replay = Replay::in_turn(listen, &Transport::tcp(), plan.rncs, scripts).await;
    let [mut ours, mut bare] = <[Vec<_>; 2]>::default();
    for _ in 0..scale.of(9) {
        ours.push(round(&mut network.links, plan.rncs, &mut pair, scale.of(300)).await);
        network.gateway.rest().await;
        bare.push(round(&mut replay.links, plan.rncs, &mut pair, scale.of(300)).await);
    }
    network.gateway.check_durable();
    let work = "A write-and-stop pair from one CBC, one at a time";
    table.main.ratio(work, median(&ours), ("bare replay", median(&bare)), 2.0);
}

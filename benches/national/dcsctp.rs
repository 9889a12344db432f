//! What SCTP in user space costs a primary on the busy day, with no gateway in between.
//!
//! Two bare replays carry the busy day's primaries and the gateway's own indications of a national
//! warning. The CBC reaches one over dcsctp, and the other over TCP.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::transport::Transport;
use tokio::time::interval;

use crate::Scale;
use crate::etws::{NATIONAL_EVERY, PRIMARY_EVERY, epicentre, primary, primary_request};
use crate::links::Place;
use crate::plan::{AREAS_PER_RNC, Plan};
use crate::replay::{Replay, Script, Writes};
use crate::table::{Table, compared, median, percentile};
use crate::umts::{self, Network, long_warning};

/// On the busy day every second primary is the gateway's.
const EVERY: Duration = PRIMARY_EVERY.saturating_mul(2);
const PRIMARIES: usize = (NATIONAL_EVERY.as_millis() / EVERY.as_millis()) as usize;

/// What passes from one national request to the next.
struct Turn {
    cbc: usize,
    national: Bytes,
    /// The response to it, and its indications.
    indications: Vec<Bytes>,
    primary: Bytes,
    paging: Writes,
}

struct Side {
    replay: Replay,
    primaries: Vec<Duration>,
    /// From the national request until the CBC has its last indication.
    indications: Vec<Duration>,
}

impl Turn {
    async fn record(plan: &Plan) -> Self {
        let (warning, nation) = (long_warning(0), plan.coverage(|_| true));
        let national = umts::write_request(&warning, &plan.tais());
        let mut network = Network::start(plan, 1, "").await;
        network.deliver(&national, &umts::expected_writes(&warning, &nation)).await;
        let indications = network.conclude(&nation).await;
        let (tai, coverage) = epicentre(plan);
        let paging = umts::expected_writes(&primary(0), &coverage);
        Self { cbc: network.cbc, national, indications, primary: primary_request(0, tai), paging }
    }

    async fn side(&self, listen: Place) -> Side {
        let aside = self.indications.clone();
        let mut scripts = vec![Script { aside, ..Script::on_request(self.cbc, Writes::new()) }];
        scripts.resize(1 + PRIMARIES, Script::on_request(self.cbc, self.paging.clone()));
        let replay = Replay::in_turn(listen, &Transport::tcp(), self.cbc, scripts).await;
        Side { replay, primaries: Vec::new(), indications: Vec::new() }
    }

    /// The primaries go out on time, whether or not the last has arrived.
    async fn play(&self, side: &mut Side) {
        let (links, start) = (&mut side.replay.links, Instant::now());
        let (mut clock, mut on_the_way) = (interval(EVERY), VecDeque::new());
        let (mut unsent, mut unheard) = (PRIMARIES, self.indications.len());
        links.send(self.cbc, std::slice::from_ref(&self.national)).await;
        while unsent + unheard + on_the_way.len() > 0 {
            tokio::select! {
                arrival = links.recv() => if arrival.link == self.cbc {
                    unheard -= 1;
                    side.indications.extend((unheard == 0).then(|| arrival.at - start));
                } else {
                    assert!(self.paging[&arrival.link] == [arrival.pdu], "a primary is wrong");
                    side.primaries.push(arrival.at - on_the_way.pop_front().unwrap());
                },
                _ = clock.tick(), if unsent > 0 => {
                    unsent -= 1;
                    on_the_way.push_back(Instant::now());
                    links.send(self.cbc, std::slice::from_ref(&self.primary)).await;
                }
            }
        }
    }
}

pub async fn run(scale: Scale, table: &mut Table) {
    let turn = Turn::record(&Plan::new(scale.of(200) * AREAS_PER_RNC)).await;
    let mut sctp = turn.side(Place::free_sctp()).await;
    let mut tcp = turn.side(Place::free_tcp()).await;
    // The first turn also gives the replay's file its blocks, so it does not count.
    for side in [&mut sctp, &mut tcp] {
        turn.play(side).await;
        (side.primaries, side.indications) = Default::default();
    }
    for _ in 0..scale.of(30) {
        turn.play(&mut sctp).await;
        turn.play(&mut tcp).await;
    }
    let [ours, plain] = [&sctp, &tcp].map(|side| percentile(&side.primaries, 99));
    let work = "dcsctp alone: a bare replay's primary amid indications, 99th percentile";
    let mut figures = compared(work, ours, ("TCP", plain));
    figures[3] = format!("{:+.1} ms", (ours.as_secs_f64() - plain.as_secs_f64()) * 1e3);
    table.further.note(figures);
    let work = format!("- until the CBC has the {} PDUs of one warning", turn.indications.len());
    let plain = ("TCP", median(&tcp.indications));
    table.further.note(compared(&work, median(&sctp.indications), plain));
}

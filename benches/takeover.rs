//! How long after SIGKILL and SIGTERM of the active node the standby serves, with the default lease.
//!
//! The time runs from the signal until the standby has answered a new warning with success, which
//! needs its state loaded, its listener open, its link to the MME up and a commit.

#[allow(dead_code)]
#[path = "../tests/suite/daemon/lab.rs"]
mod lab;
#[allow(dead_code)]
#[path = "../tests/cluster/pair.rs"]
mod pair;
#[allow(dead_code)]
#[path = "../tests/postgres/server.rs"]
mod server;

use std::time::{Duration, Instant};

use cbgw::internals::sim::Wire;
use lab::{accepted, to_lte, to_umts, until};
use pair::{Node, Pair};

/// On air toward UMTS throughout.
const WARNINGS: u16 = 200;
const ROUNDS: u16 = 7;

#[tokio::main]
async fn main() {
    let pair = Pair::with_syncs("").await;
    let [mut active, mut standby] = pair.start().await.each_ref();
    let mut national = active.connect().await.unwrap();
    for number in 0..WARNINGS {
        accepted(&mut national, to_umts(number, &[1, 2])).await;
    }
    national.close().await;

    println!("{ROUNDS} takeovers each, {WARNINGS} warnings on air, lease 3 s");
    println!("signal   fastest   median  slowest     goal");
    let mut written = 0;
    for (signal, goal) in [("KILL", 4), ("TERM", 1)] {
        let mut times = Vec::new();
        for _ in 0..ROUNDS {
            // Anywhere between two renewals.
            tokio::time::sleep(Duration::from_millis(fastrand::u64(500..1000))).await;
            written += 1;
            times.push(take_over(active, standby, signal, written).await);
            check(&pair, standby, written).await;
            active.exit().await;
            active.start();
            active.until_standing_by().await;
            (active, standby) = (standby, active);
        }
        times.sort();
        let [fastest, median, slowest] =
            [0, times.len() / 2, times.len() - 1].map(|place| times[place].as_secs_f64());
        println!("SIG{signal} {fastest:6.3} s {median:6.3} s {slowest:6.3} s {goal:6} s");
    }
}

async fn take_over(active: &Node, standby: &Node, signal: &str, number: u16) -> Duration {
    let start = Instant::now();
    active.signal(signal);
    until("an answer from the standby", async || {
        let Ok(mut legacy) = standby.connect().await else { return false };
        legacy.request(&to_lte(number)).await.is_ok_and(|answer| !answer.is_refusal())
    })
    .await;
    start.elapsed()
}

/// Each warning is in two service areas, or in two cells.
async fn check(pair: &Pair, active: &Node, written: u16) {
    let counts = [WARNINGS, written].map(usize::from);
    active.until_serving().await;
    active.until_holding(counts).await;
    let on_air = || pair.on_air().map(|versions| versions.len());
    until("the air", async || on_air() == counts.map(|count| 2 * count)).await;
}

//! SIGKILL.

use std::time::Duration;

use crate::load::{self, Load};
use crate::support::{Gateway, Network, Process, eventually, same};

/// P5: a crash loses no answered warning, and leaves none on air that is stopped or unrecorded.
#[tokio::test]
async fn sigkill_under_load_loses_nothing_and_leaves_nothing() {
    let (site, kills) = (load::site(), crate::size("CBGW_KILLS", 20));
    let (network, mut load) = (Network::start(&site).await, Load::new());
    let mut gateway = Gateway::start(&site).await;
    let mut in_recovery = 0;
    for _ in 0..kills {
        let written = load.tally().written;
        load.start(&site).await;
        eventually(async || same("traffic flows", load.tally().written > written, true)).await;
        a_moment(300).await;
        drop(gateway);
        load.abandon().await;
        while fastrand::u8(..4) == 0 {
            let _recovering = Process::start(&mut site.command("run"));
            a_moment(100).await;
            in_recovery += 1;
        }
        gateway = Gateway::start(&site).await;
        gateway.shows("cbgw_store_state_lost", 0).await.unwrap();
        load.is_on_record(&gateway, &network).await;
    }
    load.stop_everything(&site).await;
    assert!(load.agrees(&gateway, &network).await.is_empty());
    let tally = load.tally();
    println!("{kills} SIGKILLs under load and {in_recovery} during a start: {tally:?}");
    assert!(tally.refused == 0 && tally.unanswered > 0);
}

async fn a_moment(most_milliseconds: u64) {
    tokio::time::sleep(Duration::from_millis(fastrand::u64(..most_milliseconds))).await;
}

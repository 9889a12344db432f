//! Peers that misbehave, and the others that must not notice.

use std::sync::Arc;
use std::time::Duration;

use cbgw::internals::codec::sabp;
use cbgw::internals::sim::{Wire, now};
use cbgw::internals::transport::Transport;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::lab::*;

/// Twenty warnings reach `rnc-1` and are answered, while `nuisance` goes on.
async fn warnings_flow_during(lab: &Lab, nuisance: impl Future) {
    let flow = async {
        let mut national = lab.national().await;
        for number in 1..=20 {
            accepted(&mut national, to_umts(number, &[1, 2])).await;
            on_air(&lab.site.rncs[0], number, &[sai(1, 1)]).await;
        }
    };
    let endless = async {
        nuisance.await;
        std::future::pending().await
    };
    tokio::select! {
        () = flow => {}
        () = endless => {}
    }
}

/// Its answer is as long as it is: 8 kB.
fn long_query() -> Vec<u8> {
    sabp::Message::LoadQuery((0..1000).map(|sac| sai(300, sac)).collect()).encode().unwrap()
}

/// P3: an RNC that reads nothing delays no other, and gets its warnings when it resumes.
#[tokio::test]
async fn a_stalled_rnc_delays_nobody() {
    let lab = Lab::start().await;
    lab.site.rncs[1].stall(true);
    warnings_flow_during(&lab, async {}).await;
    lab.site.rncs[1].stall(false);
    on_air(&lab.site.rncs[1], 20, &[sai(2, 1)]).await;
}

/// P3: nor does a CBC that trickles its octets.
#[tokio::test]
async fn a_trickling_cbc_delays_nobody() {
    let lab = Lab::start().await;
    let mut stream = lab.narrow_stream(LEGACY).await.unwrap();
    warnings_flow_during(&lab, async {
        for octet in long_query() {
            stream.write_u8(octet).await.unwrap();
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    })
    .await;
}

/// P3: nor one that floods.
#[tokio::test]
async fn a_flooding_cbc_delays_nobody() {
    let lab = Lab::start().await;
    let (mut reader, mut writer) = lab.narrow_stream(LEGACY).await.unwrap().into_split();
    let (flood, mut sink) = ([0, 0, 0, 1, 0xff].repeat(1_000_000), tokio::io::sink());
    let nuisance =
        async { tokio::join!(writer.write_all(&flood), tokio::io::copy(&mut reader, &mut sink)) };
    warnings_flow_during(&lab, nuisance).await;
    assert!(lab.peer("legacy").counts.received > 0);
}

/// P3: nor one that reconnects in a loop.
#[tokio::test]
async fn a_reconnecting_cbc_delays_nobody() {
    let lab = Lab::start().await;
    warnings_flow_during(&lab, async {
        for _ in 0..2000 {
            drop(lab.narrow_stream(LEGACY).await);
        }
    })
    .await;
    until("the last close", async || lab.peer("legacy").connections == 0).await;
}

/// P3: a CBC that does not read its answers is not read either, and loses none of them.
#[tokio::test]
async fn a_cbc_that_does_not_read_is_held_back() {
    const QUERIES: usize = 1500;
    let lab = Lab::with("[limits]\nmax_queued_bytes = 4000000\n").await;
    let (mut reader, mut writer) = lab.narrow_stream(LEGACY).await.unwrap().into_split();
    tokio::spawn(async move { writer.write_all(&long_query().repeat(QUERIES)).await.unwrap() });
    until("a backlog", async || lab.peer("legacy").queued_bytes > 2_000_000).await;
    warnings_flow_during(&lab, async {}).await;
    assert!(lab.peer("legacy").counts.received < QUERIES as u64);

    within("the answers", reader.read_to_end(&mut Vec::new())).await.unwrap();
    let counts = lab.peer("legacy").counts;
    // The lab took a RESTART before.
    assert_eq!((counts.sent, counts.link_failures), (QUERIES as u64 + 1, 0));
}

/// P3: past `max_queued_bytes` that link alone is dropped, and the node is brought up to date.
#[tokio::test]
async fn a_full_queue_drops_its_link_alone() {
    let site = Site::new().await;
    site.append("cbgw.toml", "[limits]\nmax_queued_bytes = 200000\n");
    let rows = (2..=3000).map(|sac| format!("001,01,2,{sac},rnc-2,2,\n"));
    site.append("areas.csv", &rows.collect::<String>());
    let lab = site.start().await;
    until("the link", async || lab.peer("rnc-2").up).await;
    lab.site.rncs[1].stall(true);

    let (mut national, mut number) = (lab.national().await, 0);
    while lab.peer("rnc-2").counts.link_failures == 0 {
        number += 1;
        assert!(number < 1000, "the queue has no limit");
        accepted(&mut national, to_umts(number, &[1, 2])).await;
    }
    assert!(lab.peer("rnc-2").last_error.unwrap().contains("max_queued_bytes"));
    assert_eq!(lab.peer("rnc-1").counts.connects, 1);

    lab.site.rncs[1].stall(false);
    let rnc = &lab.site.rncs[1];
    let held = || rnc.node().air.in_area(sai(2, 3000), now()).count();
    until("every warning", async || held() == usize::from(number)).await;
}

/// U22: a node that accepts and closes is called again, but not in a hot loop. Each time
/// counts as a failure.
#[tokio::test]
async fn a_node_that_hangs_up_is_called_with_backoff() {
    let at = [([127, 0, 1, 2], 0).into()];
    let mut listener = Transport::tcp().listen(&at, Arc::new(|_| true)).await.unwrap();
    let site = Site::new().await;
    let real = site.rncs[1].dial().addresses[0].to_string();
    site.edit("cbgw.toml", &real, &listener.addresses()[0].to_string());
    site.edit("cbgw.toml", "\"200ms\"", "\"1h\"");
    let began = std::time::Instant::now();
    let lab = site.start().await;
    for _ in 0..5 {
        drop(within("a call", listener.accept()).await);
    }
    // A lower bound, which no load can break: pauses of 100 to 800 ms, less a quarter.
    assert!(began.elapsed() > Duration::from_secs(1));
    until("the failures", async || lab.peer("rnc-2").counts.link_failures >= 5).await;
}

//! P5: the answer to an operator's stop says whether a crash can undo it.

use std::fs;
use std::process::Command;

use super::{Scene, assert_has};
use crate::support::*;

/// A warning is on air, and the disk has stalled until the file `stall` is removed.
async fn with_stalled_disk(site: Site) -> Scene {
    let library = site.path("slow_disk.so");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/suite/admin/slow_disk.c");
    let compiled =
        Command::new("cc").args(["-shared", "-fPIC", source, "-o"]).arg(&library).status();
    assert!(compiled.unwrap().success());

    let network = Network::start(&site).await;
    let gateway = Gateway::start_with(&site, site.command("run").env("LD_PRELOAD", library)).await;
    let mut scene = Scene { gateway, network, national: national(&site).await, site };
    scene.write(warning(4370, 0x3001), &[10]).await;
    scene.history("stage=answered", 1).await;
    scene.site.write("stall", "");
    scene
}

#[tokio::test]
async fn a_stop_that_was_answered_outlasts_a_crash() {
    let Scene { gateway, site, network: _network, .. } = with_stalled_disk(Site::sample()).await;
    let answer = tokio::select! {
        answer = gateway.http("POST /api/v1/warnings/4370/0x3001/stop") => answer.unwrap(),
        () = async {
            gateway.reaches("cbgw_warnings_active", 0).await;
            gateway.reaches("cbgw_store_healthy", 0).await;
            fs::remove_file(site.path("stall")).unwrap();
            std::future::pending().await
        } => unreachable!(),
    };
    drop(gateway);
    assert_eq!(answer.0, 202);
    Gateway::start(&site).await.shows("cbgw_warnings_active", 0).await.unwrap();
    assert_has(&answer.1, r#""store_error":null"#);
}

#[tokio::test]
async fn a_stop_that_cannot_be_stored_is_carried_out_and_says_so() {
    let site = Site::sample();
    site.edit(SETTINGS, r#"store_timeout = "15s""#, r#"store_timeout = "20ms""#);
    let scene = with_stalled_disk(site).await;
    let mut stop = Process::start(&mut scene.site.command("stop 4370 0x3001 --yes --wait 2m"));
    assert!(stop.exit().await.success());
    assert_has(&stop.output(), "warning: the stop is not stored (a commit has not ended after");
    assert_eq!(scene.network.on_air(), OnAir::new());
}

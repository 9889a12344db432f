//! `cbgw mapping verify`, and `verify_interval`.

use std::fmt::Write;
use std::time::Instant;

use super::{Scene, assert_has, run};
use crate::support::*;

#[tokio::test]
async fn three_planted_errors_are_found_among_100_000_areas_and_nothing_goes_on_air() {
    let (site, mut rows) = (Site::sample(), String::from("mcc,mnc,lac,sac,rnc,tac\n"));
    for (lac, rnc) in [(100, "rnc-1"), (101, "rnc-2")] {
        (1..=50_000).for_each(|sac| writeln!(rows, "001,01,{lac},{sac},{rnc},10").unwrap());
    }
    site.write(MAPPING, &(rows + "001,01,100,7,rnc-1,11\n"));
    let scene = Scene::start(site).await;
    let [first, second] = &scene.network.rncs[..] else { panic!("the sample has two RNCs") };
    let known = sais(100, (1..=50_000).filter(|&sac| sac != 7));
    first.node().areas = Some(known.into());
    second.node().faults.insert(sais(101, [1])[0], sabp::Cause::NOT_SUPPORTED);
    second.node().faults.insert(sais(101, [50_000])[0], sabp::Cause::NOT_OPERATIONAL);

    let began = Instant::now();
    let output = run(&scene.site, "mapping verify").await.unwrap_err();
    println!("100,000 areas took {:?}", began.elapsed());
    let expected = "\
LINE    AREA              NODE   DOUBT
8       001-01-100-7      rnc-1  the RNC does not know it
50002   001-01-101-1      rnc-2  it does not support broadcasts
100001  001-01-101-50000  rnc-2  its broadcasts are out of service
100002  001-01-100-7      rnc-1  the RNC does not know it
";
    assert_has(&output, expected);
    assert_has(&output, "areas.csv: 99997 service areas confirmed, 3 doubtful\n");
    assert_eq!(scene.network.on_air(), OnAir::new());
    let gateway = &scene.gateway;
    let queries = gateway.metric(r#"cbgw_node_requests_total{procedure="load_query"}"#).await;
    assert!(queries.unwrap() >= 100);
    for procedure in ["write", "stop", "reset"] {
        gateway
            .reaches(&format!(r#"cbgw_node_requests_total{{procedure="{procedure}"}}"#), 0)
            .await;
    }
    gateway.reaches("cbgw_mapping_doubtful_areas", 3).await;
    gateway.reaches("cbgw_areas_out_of_service", 0).await;
}

#[tokio::test]
async fn what_could_not_be_checked_is_named() {
    let mut scene = Scene::start(Site::sample()).await;
    let output = run(&scene.site, "mapping verify").await.unwrap();
    assert_has(&output, "6 service areas confirmed, 0 doubtful\nnot checked: 4 rows toward LTE");

    drop(scene.network.rncs.pop());
    scene.gateway.reaches(r#"cbgw_peer_up{peer="rnc-2"}"#, 0).await;
    let output = run(&scene.site, "mapping verify").await.unwrap_err();
    assert_has(&output, "not checked: 2 service areas of rnc-2: the link is down");
    scene.gateway.reaches("cbgw_mapping_unchecked_areas", 2).await;
}

#[tokio::test]
async fn the_setting_notices_a_drift_and_its_repair() {
    let site = Site::sample();
    site.edit(SETTINGS, r#"verify_interval = "12h""#, r#"verify_interval = "1s""#);
    let Scene { gateway, network, .. } = &Scene::start(site).await;
    network.rncs[0].node().faults.insert(sais(100, [3])[0], sabp::Cause::AREA_NOT_VALID);
    gateway.reaches("cbgw_mapping_doubtful_areas", 1).await;
    network.rncs[0].node().faults.clear();
    gateway.reaches("cbgw_mapping_doubtful_areas", 0).await;
}

//! `cbgw report`, and what `cbgw warnings` says of refusals, tests and confirmed areas.

use serde_json::Value;

use super::{Scene, assert_has, run};
use crate::support::*;

const TEXT: &str = "<script>alert(1)</script> \u{1b}[2J";

/// The sample with the service areas of `rnc-1` and `rnc-2` alone, one of which has an odd name.
fn site() -> Site {
    let site = Site::sample();
    let rows = "mcc,mnc,lac,sac,rnc,tac,name,lat,lon\n\
                001,01,100,1,rnc-1,10,=<b>Quay</b>,-33.5,-70.25\n\
                001,01,100,2,rnc-1,10,,,\n001,01,100,3,rnc-1,10,,,\n001,01,100,4,rnc-1,10,,,\n\
                001,01,101,1,rnc-2,11,,,\n001,01,101,2,rnc-2,11,Dunes,-33.6,-70.3\n";
    site.write(MAPPING, rows);
    site
}

#[tokio::test]
async fn a_report_outlives_the_process_in_every_form_and_text_stays_text() {
    let scene = Scene::with_warning(site(), TEXT).await;
    scene.history("stage=confirmed", 2).await;
    let Scene { gateway, site, network: _network, .. } = scene;
    drop(gateway);
    let _gateway = Gateway::start(&site).await;
    let report = async |form| run(&site, &format!("report 4370 0x3001{form}")).await.unwrap();

    let text = report("").await;
    for part in ["5 of 6 areas", "by national", "tracking area 001-01-11", "Dunes", "any handset"] {
        assert_has(&text, part);
    }
    let json: Value = serde_json::from_str(&report(" --json").await).unwrap();
    assert_eq!(
        (&json["requests"][0]["text"], &json["areas"][0]["name"]),
        (&TEXT.into(), &"Dunes".into())
    );
    assert_has(&report(" --csv").await, "001-01-100-1,'=<b>Quay</b>,-33.5,-70.25,rnc-1,");
    let map: Value = serde_json::from_str(&report(" --geojson").await).unwrap();
    let (quay, unplaced) = (&map["features"][1], &map["features"][2]);
    assert_eq!(
        quay["geometry"],
        serde_json::json!({ "type": "Point", "coordinates": [-70.25, -33.5] })
    );
    assert_eq!(
        (&map["type"], &unplaced["type"], &unplaced["geometry"]),
        (&"FeatureCollection".into(), &"Feature".into(), &Value::Null)
    );
    let page = report(" --html").await;
    assert_has(&page, "&lt;script&gt;alert(1)");
    assert!(
        !page.contains("<script") && !page.contains("<b>") && !(page + &text).contains('\u{1b}')
    );

    assert_has(&run(&site, "report 4370 3001").await.unwrap_err(), "the history has no warning");
    assert_has(&run(&site, "report 4370 0x3001 --occurrence 2").await.unwrap_err(), "are 1 to 1");
}

#[tokio::test]
async fn refusals_come_first_tests_are_marked_and_confirmed_areas_can_be_listed() {
    let mut scene = Scene::with_warning(site(), "Flood").await;
    scene.write(warning(4380, 1).with_text("Siren check").unwrap(), &[10, 98]).await;
    let refused = sbcap::Message::WriteRequest(warning(4371, 1).sbcap_write(&tais(&[99])));
    scene.national.request(&refused).await.unwrap();
    scene.gateway.reaches("cbgw_warnings_refused", 1).await;
    scene.gateway.reaches(r#"cbgw_areas{state="unknown"}"#, 1).await;

    let list = run(&scene.site, "warnings").await.unwrap();
    assert!(list.starts_with("REFUSED, and on air nowhere: 1 warning"), "{list}");
    for part in ["tracking-area-not-valid", "4 confirmed, 1 unknown", "[TEST] Siren check"] {
        assert_has(&list, part);
    }
    assert_has(&run(&scene.site, "warnings 4371 1").await.unwrap_err(), "was REFUSED");
    let all = run(&scene.site, "warnings 4370 0x3001 --all-areas --csv").await.unwrap();
    assert_eq!(all.matches(",confirmed,").count(), 5, "{all}");
    assert_has(&all, "001-01-101-2,rnc-2,failed,RNC-capacity-exceeded,Dunes");
}

#[tokio::test]
async fn names_stand_beside_identities_in_the_log_and_in_a_dry_run() {
    let scene = Scene::with_warning(site(), "Flood").await;
    scene.gateway.process.says("001-01-101-2 (Dunes)").await;
    scene.site.edit(MAPPING, "101,2,rnc-2,11,Dunes", "101,3,rnc-2,11,\"Salt\nMarsh\"");
    let preview = run(&scene.site, "reload --dry-run").await.unwrap();
    assert_has(&preview, "  gained 001-01-101-3 (Salt Marsh)\n  lost 001-01-101-2 (Dunes)\n");
}

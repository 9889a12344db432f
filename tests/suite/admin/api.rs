//! The JSON is a promise, so whole documents are compared.

use cbgw::internals::admin::api::values;
use serde_json::{Value, json};

use super::{Scene, assert_has};
use crate::support::*;

/// Checks that a field is a time, and puts a fixed word in its place.
fn undate(field: &mut Value) {
    humantime::parse_rfc3339(field.as_str().unwrap()).unwrap();
    *field = json!("TIME");
}

fn column(rows: &Value, name: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[name].clone()).collect()
}

#[tokio::test]
async fn the_status_and_the_peers_follow_a_refused_reload_and_a_lost_link() {
    let Scene { gateway, mut network, site, .. } = Scene::start(Site::sample()).await;
    let mut status = gateway.api("/status").await;
    undate(&mut status["started"]);
    undate(&mut status["reload"]["loaded"]);
    let expected = json!({
        "version": env!("CARGO_PKG_VERSION"), "started": "TIME", "ready": true,
        "mapping": {"file": "config/../mapping/areas.csv", "rows": 11},
        "reload": {"loaded": "TIME", "error": null},
        "store": {"error": null, "state_lost": false}, "cluster": null,
    });
    assert_eq!(status, expected);

    let mut peers = gateway.api("/peers").await["peers"].take();
    assert_eq!(column(&peers, "name"), json!(["legacy", "national", "rnc-1", "rnc-2", "mme-1"]));
    undate(&mut peers[4]["since"]);
    let expected = json!({
        "name": "mme-1", "role": "mme", "protocol": "sbcap", "pool": "north",
        "addresses": [format!("{}:29168", site.ip("127.0.2.1"))],
        "up": true, "since": "TIME", "retiring": false, "last_error": null,
    });
    assert_eq!(peers[4], expected);

    network.rncs.pop();
    eventually(async || {
        let peer = gateway.api("/peers").await["peers"][3].take();
        same("rnc-2", (&peer["up"], peer["last_error"].is_string()), (&json!(false), true))
    })
    .await;
    for (from, to, is_refused) in [("id = 2", "id = 9999", true), ("id = 9999", "id = 2", false)] {
        site.edit(SETTINGS, from, to);
        gateway.http("POST /-/reload").await.unwrap();
        let error = gateway.api("/status").await["reload"]["error"].to_string();
        assert_eq!(error.contains("rnc.id = 9999"), is_refused, "{error}");
    }
}

#[tokio::test]
async fn warnings_are_listed_with_text_and_coverage_and_the_urgent_first() {
    let mut scene = Scene::with_warning(Site::sample(), "津波 <b>").await;
    scene.write(warning(50, 0x10), &[10]).await;
    let to_lte = warning(4371, 0x3001).sabp_write(&sais(200, [1]));
    accepted(&mut legacy(&scene.site).await, sabp::Message::WriteReplace(to_lte)).await;
    let gateway = &scene.gateway;
    gateway.reaches(r#"cbgw_areas{state="confirmed"}"#, 10).await;
    gateway.reaches(r#"cbgw_areas{state="failed"}"#, 1).await;

    let mut page = gateway.api("/warnings?limit=1").await;
    undate(&mut page["warnings"][0]["since"]);
    let expected = json!({
        "total": 3, "refused": [], "resets": [],
        "coverage": {"confirmed": 10, "pending": 0, "failed": 1, "stopping": 0, "unknown": 0},
        "warnings": [{
            "message_id": 4370, "serial": 0x3001, "name": "presidential alert",
            "direction": "to_umts", "state": "active", "cbc": "national", "since": "TIME",
            "until": null, "period_seconds": warning(0, 0).period, "warning_type": null,
            "text": "津波 <b>", "kind": "alert", "texts": [], "coordinates": null,
            "coverage": {"confirmed": 5, "pending": 0, "failed": 1, "stopping": 0, "unknown": 0},
        }],
    });
    assert_eq!(page, expected);
    for (query, ids) in [
        ("", json!([4370, 4371, 50])),
        ("offset=1&limit=1", json!([4371])),
        ("message_id=50", json!([50])),
        ("serial=0x3001", json!([4370, 4371])),
        ("message_id=4370&serial=12289", json!([4370])),
        ("message_id=4370&serial=0x3002", json!([])),
        ("offset=18446744073709551615", json!([])),
    ] {
        let page = gateway.api(&format!("/warnings?{query}")).await;
        assert_eq!(column(&page["warnings"], "message_id"), ids, "{query}");
    }
}

#[tokio::test]
async fn missing_areas_come_in_pages_with_their_reasons() {
    let mut scene = Scene::with_warning(Site::sample(), "Flood").await;
    scene.gateway.reaches(r#"cbgw_areas{state="failed"}"#, 1).await;
    scene.network.rncs.remove(0);
    scene.gateway.reaches(r#"cbgw_peer_up{peer="rnc-1"}"#, 0).await;
    scene.write(warning(4371, 1), &[10, 11]).await;
    let expected = json!({
        "total": 5,
        "reasons": [
            {"state": "failed", "reason": "RNC-capacity-exceeded", "areas": 1},
            {"state": "failed", "reason": "link down", "areas": 4},
        ],
        "areas": [
            {"area": "001-01-100-4", "name": null, "node": "rnc-1", "state": "failed", "reason": "link down"},
            {"area": "001-01-101-2", "name": null, "node": "rnc-2", "state": "failed", "reason": "RNC-capacity-exceeded"},
        ],
    });
    assert_eq!(scene.gateway.api("/warnings/4371/1/missing?offset=3").await, expected);
    let page = scene.gateway.api("/warnings/4371/0x1/missing?offset=1&limit=2").await;
    assert_eq!(column(&page["areas"], "area"), json!(["001-01-100-2", "001-01-100-3"]));
}

#[tokio::test]
async fn the_history_says_who_sent_what_and_when_it_reached_where() {
    let scene = Scene::with_warning(Site::sample(), "Flood").await;
    let to_lte = warning(4371, 1).sabp_write(&sais(200, [1]));
    accepted(&mut legacy(&scene.site).await, sabp::Message::WriteReplace(to_lte)).await;
    let mut sent = scene.history("message_id=4370&stage=requested", 1).await.remove(0);
    undate(&mut sent["at"]);
    let octets = warning(0, 0).with_text("Flood").unwrap().content.unwrap().octets;
    let expected = json!({
        "id": 1, "at": "TIME", "direction": "to_umts", "procedure": "write", "stage": "requested",
        "peer": "national", "message_id": 4370, "serial": 0x3001, "areas": 6, "cause": null,
        "elapsed_seconds": null, "warning_type": null, "text": "Flood",
        "content": {"coding_scheme": 15, "hex": hex::encode(octets)},
    });
    assert_eq!(sent, expected);

    for (area, peer, names) in [
        ("001-01-101-1", "rnc-2", json!(["001-01-101-1"])),
        ("cell+001-01-512001", "mme-1", json!(["cell 001-01-512001"])),
        ("tracking+area+001-01-20", "mme-1", json!(["cell 001-01-512001"])),
    ] {
        let found = scene.history(&format!("stage=confirmed&area={area}&area_names=true"), 1).await;
        assert_eq!((&found[0]["peer"], &found[0]["area_names"]), (&json!(peer), &names));
    }
    assert_eq!(
        scene.history("peer=rnc-2&stage=failed", 1).await[0]["cause"],
        "RNC-capacity-exceeded"
    );
    scene.history("until=2001-01-01", 0).await;
    scene.history("peer='+OR+1=1--", 0).await;

    let all = scene.history("since=2001-01-01&serial=0x3001", 5).await;
    let first = scene.gateway.api("/history?serial=0x3001&limit=3").await;
    let second =
        scene.gateway.api(&format!("/history?serial=0x3001&before={}", first["next"])).await;
    assert_eq!(first["entries"], json!(all[..3]));
    assert_eq!(second, json!({"entries": all[3..], "next": null}));
}

#[tokio::test]
async fn a_bad_request_gets_its_cause() {
    let scene = Scene::with_warning(Site::sample(), "Flood").await;
    for (request, status, cause) in [
        ("GET /warnings?message_id=70000", 400, "message_id: \"70000\" is not a number"),
        ("GET /warnings?limit=-1", 400, "limit"),
        ("GET /warnings?serail=1", 400, "unknown field `serail`"),
        ("GET /warnings/4370/x/missing", 400, "serial: \"x\""),
        ("GET /warnings/4370/0x3002/missing", 404, "4370 0x3002 is not active"),
        ("GET /warnings/4370/0x3001/missing?direction=to_lte", 404, "is not active"),
        ("POST /warnings/4370/0x3002/stop", 404, "4370 0x3002 is not active"),
        ("GET /warnings/4370/0x3001/stop", 405, ""),
        ("GET /history?since=yesterday", 400, "since: \"yesterday\" is not a time"),
        ("GET /history?stage=done", 400, "not one of requested"),
        ("GET /history?area=100", 400, "is not LAC-SAC"),
        ("GET /history?area=cell+001-01-7", 400, "no `mme` row has cell 001-01-7"),
        ("GET /history?before=0&limit=0", 200, "[]"),
    ] {
        let answer = scene.gateway.http(&request.replace(" /", " /api/v1/")).await.unwrap();
        assert_eq!(answer.0, status, "{request}: {}", answer.1);
        assert_has(&answer.1, cause);
    }
    assert_eq!(scene.gateway.api("/warnings").await["warnings"][0]["state"], "active");
}

#[test]
fn a_time_keeps_its_offset() {
    for (text, utc) in [
        ("2030-03-11", Some("2030-03-11T00:00:00.000Z")),
        ("2030-03-11 05:46:00", Some("2030-03-11T05:46:00.000Z")),
        ("2030-03-11T14:46:00.25+09:00", Some("2030-03-11T05:46:00.250Z")),
        ("2030-03-11T23:00:00-03:30", Some("2030-03-12T02:30:00.000Z")),
        ("1970-01-01T00:00:00+09:00", Some("1970-01-01T00:00:00.000Z")),
        ("9999-12-31T23:59:59-09:00", Some("9999-12-31T23:59:59.000Z")),
        ("2030-03-11T14:46:00 09:00", None),
        ("2030-03-11T14:46:00.25 09:00", None),
        ("2030-02-30", None),
        ("2030-03-1é", None),
    ] {
        assert_eq!(values::time(text).ok().map(values::stamp).as_deref(), utc, "{text}");
    }
}

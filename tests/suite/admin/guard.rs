//! Who may read the API, reload and stop.

use cbgw::internals::config::Http;
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

use super::{Scene, assert_has};
use crate::support::*;

const RELOAD: &str = "POST /-/reload";
const STOP: &str = "POST /api/v1/warnings/4370/0x3001/stop";
const READS: [&str; 5] = [
    "GET /api/v1/status",
    "GET /api/v1/peers",
    "GET /api/v1/warnings",
    "GET /api/v1/warnings/4370/0x3001/missing",
    "GET /api/v1/history",
];
const OPEN: [&str; 3] = ["GET /metrics", "GET /-/healthy", "GET /-/ready"];

async fn status(scene: &Scene, request: &str, headers: &[&str]) -> u16 {
    scene.gateway.http_with(request, headers).await.unwrap().0
}

async fn assert_untouched(scene: &Scene) {
    scene.gateway.shows("cbgw_config_reloads_total", 0).await.unwrap();
    scene.gateway.shows("cbgw_warnings_active", 1).await.unwrap();
}

#[tokio::test]
async fn a_page_of_another_origin_can_neither_reload_nor_stop() {
    let scene = Scene::with_warning(Site::sample(), "Flood").await;
    let own = format!("Origin: http://{}", scene.gateway.http);
    let other_port = format!("Origin: http://{}:3000", scene.gateway.http.ip());
    for headers in [
        &["Origin: https://example.com", "Content-Type: application/x-www-form-urlencoded"][..],
        &["Origin: null"],
        &[&other_port],
        &["Sec-Fetch-Site: cross-site"],
        &["Sec-Fetch-Site: same-site"],
        &[&own, "Sec-Fetch-Site: cross-site"],
    ] {
        for request in [RELOAD, STOP] {
            assert_eq!(status(&scene, request, headers).await, 403, "{request} {headers:?}");
        }
    }
    assert_eq!(status(&scene, "GET /-/reload", &[]).await, 405);
    assert_untouched(&scene).await;
    assert_eq!(status(&scene, RELOAD, &[]).await, 200);
    assert_eq!(status(&scene, STOP, &[&own, "Sec-Fetch-Site: same-origin"]).await, 202);
}

#[tokio::test]
async fn with_no_token_a_name_that_could_be_rebound_is_refused() {
    let scene = Scene::with_warning(Site::sample(), "Flood").await;
    for name in ["example.com:9168", "localhost.example.com", "127.0.0.1.example.com:9168"] {
        let (host, origin) = (format!("Host: {name}"), format!("Origin: http://{name}"));
        let headers = [&host, &origin, "Sec-Fetch-Site: same-origin"];
        for request in READS.into_iter().chain([RELOAD, STOP]) {
            assert_eq!(status(&scene, request, &headers).await, 403, "{request} at {name}");
        }
        for request in OPEN {
            assert_eq!(status(&scene, request, &headers).await, 200);
        }
    }
    assert_untouched(&scene).await;
    for host in ["Host: localhost:8000", "Host: LOCALHOST", "Host: [::1]:9168"] {
        assert_eq!(status(&scene, READS[0], &[host]).await, 200, "{host}");
    }
}

#[tokio::test]
async fn a_token_guards_all_but_the_metrics_and_the_probes() {
    let site = Site::sample();
    site.set_token("right-token");
    let scene = Scene::with_warning(site, "Flood").await;
    for wrong in [
        "Accept: */*",
        "Authorization: Bearer",
        "Authorization: Bearer right-toke",
        "Authorization: Bearer right-token2",
        "Authorization: Basic right-token",
    ] {
        for request in READS.into_iter().chain([RELOAD, STOP]) {
            assert_eq!(status(&scene, request, &[wrong]).await, 401, "{request} with {wrong}");
        }
    }
    for request in OPEN {
        assert_eq!(status(&scene, request, &[]).await, 200);
    }
    let right = "Authorization: bearer right-token";
    assert_eq!(status(&scene, STOP, &[right, "Origin: https://example.com"]).await, 403);
    assert_untouched(&scene).await;
    for request in READS.into_iter().chain([RELOAD]) {
        assert_eq!(status(&scene, request, &[right, "Host: cbgw.example.com"]).await, 200);
    }
    assert_eq!(status(&scene, STOP, &[right]).await, 202);
}

#[tokio::test]
async fn a_reload_changes_the_token_and_none_is_logged() {
    let site = Site::sample();
    site.set_token("old-secret");
    site.set("log", r#"level = "debug""#);
    let scene = Scene::start(site).await;
    let [old, new] = [["Authorization: Bearer old-secret"], ["Authorization: Bearer new-secret"]];

    scene.site.write(TOKEN, "\n");
    let (code, cause) = scene.gateway.http_with(RELOAD, &old).await.unwrap();
    assert_eq!(code, 400);
    assert_has(&cause, "config/token cannot be used: it is empty");
    assert_eq!(status(&scene, READS[0], &[]).await, 401);

    scene.site.write(TOKEN, "new-secret");
    assert_eq!(status(&scene, READS[0], &new).await, 401);
    assert_eq!(status(&scene, READS[0], &old).await, 200);
    assert_eq!(status(&scene, RELOAD, &new).await, 200);
    assert_eq!(status(&scene, READS[0], &new).await, 200);
    assert_eq!(status(&scene, RELOAD, &old).await, 401);
    scene.gateway.process.says("reloaded").await;
    assert!(!scene.gateway.process.output().contains("-secret"));
}

#[tokio::test]
async fn a_gateway_does_not_start_with_a_token_that_nobody_could_send() {
    let site = Site::sample();
    site.set_token("two words");
    let error = Process::start(&mut site.command("run")).refusal().await;
    assert_has(&error, "config/token cannot be used: a token is one word");
    assert!(!error.contains("two words"));
}

#[tokio::test]
async fn idle_connections_give_way() {
    let scene = Scene::start(Site::sample()).await;
    let mut idle = Vec::new();
    for _ in 0..=Http::MAX_CONNECTIONS {
        idle.push(TcpStream::connect(scene.gateway.http).await.unwrap());
    }
    let closed = tokio::time::timeout(PATIENCE, idle[0].read(&mut [0])).await;
    assert_eq!(closed.unwrap().unwrap(), 0);
    assert_eq!(status(&scene, "GET /-/ready", &[]).await, 200);
}

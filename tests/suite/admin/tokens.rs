//! Named tokens, which may read or operate.

use std::fs;

use super::{Scene, assert_has, run};
use crate::support::tls::Authority;
use crate::support::*;

/// Each route, with its status for no token, a reading one and an operating one. Those marked
/// `true` also answer in plain when HTTPS is on.
const ROUTES: [(&str, [u16; 3], bool); 15] = [
    ("GET /-/healthy", [200; 3], true),
    ("GET /-/ready", [200; 3], true),
    ("GET /-/role", [404; 3], true),
    ("GET /metrics", [200; 3], false),
    ("GET /", [200; 3], false),
    ("GET /page/main.js", [200; 3], false),
    ("GET /api/v1/status", [401, 200, 200], false),
    ("GET /api/v1/peers", [401, 200, 200], false),
    ("GET /api/v1/warnings", [401, 200, 200], false),
    ("GET /api/v1/warnings/4370/0x3001/missing", [401, 200, 200], false),
    ("GET /api/v1/history", [401, 200, 200], false),
    ("POST /api/v1/mapping/verify", [401, 403, 200], false),
    ("POST /-/reload?dry_run=true", [401, 403, 200], false),
    ("POST /-/reload", [401, 403, 200], false),
    ("POST /api/v1/warnings/4370/0x3001/stop", [401, 403, 202], false),
];

fn site() -> Site {
    let site = Site::sample();
    site.add_token("wall", "read");
    site.add_token("duty", "operate");
    site.set("log", r#"level = "trace""#);
    site
}

async fn try_every_route(scene: &Scene, authority: &Authority, scheme: &str) {
    for (route, statuses, _) in ROUTES {
        let request = route.replace(' ', &format!(" {scheme}://{}", scene.gateway.http));
        let tokens = [None, Some("wall-secret"), Some("duty-secret")];
        for (token, status) in tokens.into_iter().zip(statuses) {
            let (found, body) = authority.call(&request, token).await.unwrap();
            assert_eq!(found, status, "{request} with {token:?}: {body}");
            assert!(!body.contains("-secret"), "{body}");
        }
    }
    assert!(!scene.gateway.process.output().contains("-secret"));
}

#[tokio::test]
async fn every_route_asks_for_the_access_that_it_needs() {
    let scene = Scene::with_warning(site(), "Flood").await;
    try_every_route(&scene, &Authority::new("unused"), "http").await;
}

#[tokio::test]
async fn every_route_asks_the_same_over_https_and_few_answer_in_plain() {
    let (scene, authority) = (Scene::with_warning(site(), "Flood").await, Authority::new("ours"));
    scene.site.set_certificate(&authority.issue(scene.gateway.http.ip(), [2020, 2120]));
    run(&scene.site, "reload").await.unwrap();
    for (route, [status, ..], answers_in_plain) in ROUTES {
        let found = scene.gateway.http_with(route, &["Authorization: Bearer duty-secret"]).await;
        assert_eq!(found.unwrap().0, if answers_in_plain { status } else { 426 }, "{route}");
    }
    try_every_route(&scene, &authority, "https").await;
}

#[tokio::test]
async fn the_commands_find_a_token_that_will_do_and_the_history_names_it() {
    let Scene { site, gateway, .. } = &Scene::with_warning(site(), "Flood").await;
    let refusal = run(site, "stop 4370 0x3001 --yes --token-file config/wall.token").await;
    assert_has(&refusal.unwrap_err(), "this token may only read");
    run(site, "stop 4370 0x3001 --yes --wait 2m --operator kim").await.unwrap();
    let history = run(site, "history --stage requested").await.unwrap();
    assert_has(&history, "operator:kim@127.0.0.1/token:duty");

    run(site, "reload").await.unwrap();
    gateway.process.says(r#"reloaded peer="operator:unnamed@127.0.0.1/token:duty""#).await;
    fs::remove_file(site.path("config/duty.token")).unwrap();
    run(site, "status").await.unwrap();
}

#[tokio::test]
async fn the_history_names_the_token_that_reloaded() {
    let scene = Scene::start(site()).await;
    run(&scene.site, "reload --dry-run").await.unwrap();
    run(&scene.site, "reload").await.unwrap();
    scene.site.append(SETTINGS, "half a line");
    run(&scene.site, "reload").await.unwrap_err();
    let rows = eventually(async || {
        let csv = run(&scene.site, "history --csv").await?;
        let rows = csv.lines().skip(1).map(|row| row.splitn(3, ',').last().unwrap().to_owned());
        let rows = Vec::from_iter(rows);
        same("entries", rows.len(), 2).map(|()| rows)
    });
    let row =
        |cause| format!("operator:unnamed@127.0.0.1/token:duty,reload,requested,,,,0,,{cause},,,,");
    assert_eq!(rows.await, [row("refused"), row("")]);
}

#[tokio::test]
async fn a_reload_adds_changes_and_revokes_tokens() {
    let site = Site::sample();
    site.set_token("first");
    let Scene { site, gateway, .. } = &Scene::start(site).await;
    let reads = async |token: &str| {
        let header = format!("Authorization: Bearer {token}");
        gateway.http_with("GET /api/v1/status", &[&header]).await.unwrap().0 == 200
    };
    site.add_token("duty", "operate");
    assert_has(&run(site, "reload").await.unwrap(), "settings changed: [[token]]");
    assert!(reads("first").await && reads("duty-secret").await);

    site.edit(SETTINGS, r#"token_file = "token""#, "");
    site.write("config/duty.token", "renewed");
    run(site, "reload").await.unwrap();
    assert!(reads("renewed").await && !reads("first").await && !reads("duty-secret").await);

    site.append(SETTINGS, "half a line");
    assert_has(&run(site, "reload").await.unwrap_err(), "not valid TOML");
}

#[tokio::test]
async fn a_bad_token_is_named_and_the_old_ones_stay() {
    let Scene { site, gateway, .. } = &Scene::start(site()).await;
    for (content, cause) in [
        ("", "token wall in config/wall.token cannot be used: it is empty"),
        ("two secret words", "cannot be used: a token is one word"),
        ("duty-secret", "token duty in config/duty.token is the same as token wall"),
    ] {
        site.write("config/wall.token", content);
        let refusal = run(site, "reload").await.unwrap_err();
        assert_has(&refusal, cause);
        assert!(!refusal.contains("secret"), "{refusal}");
        assert_has(&run(site, "check").await.unwrap(), cause);
        let old = gateway.http_with("GET /api/v1/peers", &["Authorization: Bearer wall-secret"]);
        assert_eq!(old.await.unwrap().0, 200);
    }
}

#[tokio::test]
async fn a_secret_in_the_wrong_place_is_not_repeated() {
    let site = Site::sample();
    let pem = "'-----BEGIN PRIVATE KEY----- hush'";
    for (text, cause) in [
        ("token = 'hush'".to_owned(), "start each one with [[token]]"),
        ("token = hush".into(), "not valid TOML"),
        ("[[token]]\nvalue = 'hush'".into(), "token.access: this key is required"),
        (format!("http.key_file = {pem}"), "a file's path, not its content"),
        ("token = []\nhttp.listen = '0.0.0.0'".into(), "or add a [[token]]"),
        ("[[token]]\nname = 'a'\nfile = 'a'\naccess = 'read'\n".repeat(2), "has this name"),
    ] {
        site.write(SETTINGS, &text);
        let refusal = run(&site, "check").await.unwrap_err();
        assert_has(&refusal, cause);
        assert!(!refusal.contains("hush"), "{refusal}");
    }
}

//! `cbgw status`, `warnings`, `history`, `reload` and `stop`.

use std::io::{Seek, Write};
use std::process::Command;

use cbgw::internals::config::Http;
use serde_json::Value;

use super::{Scene, assert_has};
use crate::support::*;

/// A formula, terminal commands, a change of direction and a line break.
const ODD_TEXT: &str = "=1+1;@A1 \u{1b}[2J\u{9b}0m\u{202e}\n\"end\", ok";

/// The exit status, standard output and standard error.
async fn finish(mut command: Command, input: &str) -> (i32, String, String) {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input.as_bytes()).and_then(|()| file.rewind()).unwrap();
    let output = tokio::task::spawn_blocking(move || command.stdin(file).output().unwrap());
    let (output, text) = (output.await.unwrap(), |bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

async fn succeeds(site: &Site, arguments: &str) -> String {
    let (status, out, error) = finish(site.command(arguments), "").await;
    assert_eq!(status, 0, "{arguments}: {error}");
    out
}

async fn fails(site: &Site, arguments: &str) -> String {
    let (status, out, error) = finish(site.command(arguments), "").await;
    assert_eq!(status, 1, "{arguments}: {out}{error}");
    out + &error
}

/// With one space between the columns.
fn squeezed(table: &str) -> String {
    table.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn status_and_warnings_show_what_is_on_air_and_what_is_not() {
    let mut scene = Scene::with_warning(Site::sample(), "Flood").await;
    scene.gateway.reaches(r#"cbgw_areas{state="failed"}"#, 1).await;
    let site = &scene.site;
    let list = squeezed(&succeeds(site, "warnings").await);
    assert_has(&list, "4370 0x3001 UMTS active national");
    assert_has(&list, "5 confirmed, 1 failed Flood");
    let one = squeezed(&succeeds(site, "warnings 4370 0x3001").await);
    assert_has(&one, "001-01-101-2 rnc-2 failed RNC-capacity-exceeded");
    assert_eq!(succeeds(site, "warnings 4371").await, "no warning is active\n");
    assert_has(&fails(site, "warnings 4370 3001").await, "a hexadecimal serial needs its 0x");

    scene.network.rncs.remove(0);
    scene.gateway.reaches(r#"cbgw_peer_up{peer="rnc-1"}"#, 0).await;
    let status = squeezed(&succeeds(site, "status").await);
    for part in ["11 rows", "store healthy", "warnings 1; areas:", "1 of 2 RNCs up", ":3452 DOWN"] {
        assert_has(&status, part);
    }
    let status: Value = serde_json::from_str(&succeeds(site, "status --json").await).unwrap();
    assert_eq!((&status["ready"], &status["peers"][2]["up"]), (&true.into(), &false.into()));
}

#[tokio::test]
async fn outside_text_stays_text_in_a_terminal_and_a_spreadsheet() {
    let scene = Scene::with_warning(Site::sample(), ODD_TEXT).await;
    scene.history("stage=requested", 1).await;
    for command in ["warnings", "warnings 4370 0x3001", "history"] {
        for format in ["", " --json", " --csv"] {
            let out = succeeds(&scene.site, &format!("{command}{format}")).await;
            assert!(out.chars().all(|c| c == '\n' || c == ' ' || c.is_ascii_graphic()), "{out:?}");
        }
    }
    let json = succeeds(&scene.site, "history --stage requested --json").await;
    assert_eq!(serde_json::from_str::<Value>(&json).unwrap()["text"], ODD_TEXT);
    for (command, text) in [("warnings --csv", 12), ("history --stage requested --csv", 13)] {
        let out = succeeds(&scene.site, command).await;
        let row = csv::Reader::from_reader(out.as_bytes()).records().next().unwrap().unwrap();
        assert_eq!(&row[text], r#"'=1+1;'@A1 \u{1b}[2J\u{9b}0m\u{202e}\n"end", ok"#);
    }
}

/// Both exports need more than one page.
#[tokio::test]
async fn an_export_is_whole_and_a_table_says_that_it_is_not() {
    let site = Site::sample();
    let row = |n: u32| {
        format!("001,01,{},{},rnc-{},12,,,\n", 300 + n / 40_000, n % 40_000 + 10, n / 40_000 + 1)
    };
    site.append(MAPPING, &String::from_iter((0..80_000).map(row)));
    let mut scene = Scene::start(site).await;
    scene.network.rncs.pop();
    scene.gateway.reaches(r#"cbgw_peer_up{peer="rnc-2"}"#, 0).await;
    for id in 4370..4374 {
        scene.write(warning(id, 1), &[12]).await;
    }
    scene.gateway.reaches(r#"cbgw_areas{state="confirmed"}"#, 160_000).await;
    // Once this is in the history, so is all before it.
    scene.write(warning(50, 1), &[10]).await;
    scene.history("message_id=50&stage=confirmed", 1).await;

    let distinct =
        |out: String| std::collections::HashSet::<&str>::from_iter(out.lines().skip(1)).len();
    assert_eq!(distinct(succeeds(&scene.site, "warnings 4370 1 --csv").await), 40_000);
    assert_has(&succeeds(&scene.site, "warnings 4370 1").await, "and 39980 more");
    let export = "history --stage confirmed --area-names --csv";
    assert_eq!(distinct(succeeds(&scene.site, export).await), 160_004);
    let (_, out, remark) = finish(scene.site.command("history --since 1h --limit 2"), "").await;
    assert_eq!(out.lines().count(), 3);
    assert_has(&remark, "there are older entries");
}

#[tokio::test]
async fn reload_previews_applies_and_passes_on_the_gateways_refusal() {
    let site = Site::sample();
    site.set_token("first");
    let rows = String::from_iter((11..210).map(|sac| format!("001,01,300,{sac},rnc-1,12,,,\n")));
    site.append(MAPPING, &rows);
    let Scene { site, gateway, .. } = &Scene::with_warning(site, "Flood").await;

    site.edit(MAPPING, &rows, "001,01,300,11,rnc-1,10,,,");
    assert_has(&fails(site, "reload").await, "may be half written");
    let preview = succeeds(site, "reload --dry-run --force").await;
    assert_has(&preview, "on air: 4370 0x3001: areas gained 1, lost 0\n  gained 001-01-");
    assert_has(&succeeds(site, "status").await, "210 rows");
    site.write(TOKEN, "second");
    assert_has(&fails(site, "status").await, "does not take this token");
    assert_has(&succeeds(site, "reload --force").await, "210 -> 12 rows\nreloaded");

    let good = site.read(SETTINGS);
    for (refused, (from, to)) in (2..).zip([
        ("id = 2", "id = 9999"),
        (r#"state_dir = "state""#, r#"state_dir = "state"#),
        ("[sbcap]", "[sbcap"),
        ("[[mme]]", "half a line"),
    ]) {
        site.write(SETTINGS, &good.replacen(from, to, 1));
        let line = site.read(SETTINGS).lines().position(|line| line == to).unwrap() + 1;
        assert_has(&fails(site, "reload").await, &format!("{SETTINGS}:{line}:"));
        gateway.shows(r#"cbgw_config_reloads_total{result="failure"}"#, refused).await.unwrap();
    }
    assert_has(&succeeds(site, "status").await, "THE LAST RELOAD WAS REFUSED");
}

/// The default address could be another gateway's.
#[test]
fn a_fault_that_may_hide_the_address_is_no_reason_to_guess() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (text, listen) in [
        ("mapping = 'a'", Some("127.0.0.1:9168")),
        ("mapping = # see [http]", Some("127.0.0.1:9168")),
        ("oops = 1\n[http]\ntoken_file = 't'", Some("127.0.0.1:9168")),
        ("oops\nhttp.listen = '[::1]:1'", Some("[::1]:1")),
        ("[http]\nlisten = '127.0.0.1:99999'", None),
        ("[http]\nlisen = '127.0.0.1:1'", None),
        ("[HTTP]\nlisten = '127.0.0.1:1'", None),
        ("[http]\n[sabp\nlisten = '127.0.0.1:1'", None),
        ("", None),
    ] {
        std::fs::write(&file, text).unwrap();
        let found = Http::find(file.path()).ok().map(|http| http.listen.to_string());
        assert_eq!(found.as_deref(), listen, "{text}");
    }
}

#[tokio::test]
async fn a_url_and_a_token_file_find_the_gateway_past_any_proxy() {
    let site = Site::sample();
    site.set_token("secret");
    let error = fails(&site, "status").await;
    assert_has(&error, "no gateway listens at http://127.");
    assert_has(&error, "a new `http.listen` needs a restart");
    let scene = Scene::start(site).await;
    let status = |more: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cbgw"));
        command.args(["status", "--url", &scene.gateway.http.to_string()]).args(more);
        command.env("ALL_PROXY", format!("http://{}:1", scene.gateway.http.ip()));
        command.env_remove("NO_PROXY").env_remove("no_proxy");
        finish(command, "")
    };
    assert_has(&status(&[]).await.2, "needs its token; give --config or --token-file");
    assert_has(
        &status(&["--token-file", scene.site.path(TOKEN).to_str().unwrap()]).await.1,
        "ready",
    );
}

#[tokio::test]
async fn stop_asks_first_clears_the_air_and_is_audited() {
    let scene = Scene::with_warning(Site::sample(), "False alarm").await;
    let stop = || scene.site.command("stop 4370 0x3001 --wait 2m --operator =duty\u{1b}");
    for answer in ["", "\n", "no\n"] {
        let (status, out, error) = finish(stop(), answer).await;
        assert_eq!(status, 1);
        assert_has(&out, "False alarm");
        assert_has(&error, "nothing was stopped");
    }
    assert_has(&fails(&scene.site, "stop 4370 0x3002 --yes").await, "is not active");
    scene.gateway.shows("cbgw_warnings_active", 1).await.unwrap();

    scene.network.rncs[1].node().faults.clear();
    assert_has(&finish(stop(), "yes\n").await.1, "4370 0x3001 is off air");
    assert_eq!(scene.network.on_air(), OnAir::new());
    let entry = scene.history("stage=requested", 2).await.remove(0);
    let peer = entry["peer"].as_str().unwrap();
    assert!(entry["procedure"] == "stop" && peer.starts_with("operator:_duty_@127."), "{entry}");
    scene.gateway.process.says(&format!("an operator stops a warning peer={peer:?}")).await;
}

#[tokio::test]
async fn stop_fails_while_an_area_has_not_confirmed() {
    let mut scene = Scene::with_warning(Site::sample(), "False alarm").await;
    scene.network.rncs.remove(0);
    scene.gateway.reaches(r#"cbgw_peer_up{peer="rnc-1"}"#, 0).await;
    let said = squeezed(&fails(&scene.site, "stop 4370 0x3001 --yes --wait 0s").await);
    assert_has(&said, "001-01-100-1 rnc-1 stopping link down");
    assert_has(&said, "may still be on air");

    let _rnc = start_rnc(scene.site.config().rncs[0].endpoint.address).await;
    scene.network.rncs[0].node().faults.clear();
    eventually(async || {
        same("warnings", scene.gateway.api("/warnings").await["total"].take(), 0.into())
    })
    .await;
}

#[tokio::test]
async fn stop_names_an_update_that_it_leaves_on_air() {
    let mut scene = Scene::start(Site::sample()).await;
    scene.write(warning(4370, 0x3000), &[10, 11]).await;
    scene.write(warning(4370, 0x3001), &[11]).await;
    let (status, _, remark) = finish(scene.site.command("stop 4370 0x3001 -y --wait 2m"), "").await;
    assert_eq!((status, &*remark), (0, "warning: its update 4370 0x3000 may still be on air\n"));
    assert_eq!(
        Vec::from_iter(scene.network.on_air().into_keys()),
        [(MessageId(4370), Serial(0x3000))]
    );
}

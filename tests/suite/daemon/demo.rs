//! `cbgw demo`.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::lab::{http, until};
use super::process::Process;

fn demo(folder: &TempDir) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cbgw"));
    command.arg("demo").current_dir(folder).env("TMPDIR", folder.path());
    command
}

#[test]
fn the_demo_shows_both_directions_and_leaves_no_file() {
    let folder = TempDir::new().unwrap();
    let output = demo(&folder).output().unwrap();
    let [text, errors] = [&output.stdout, &output.stderr].map(|out| String::from_utf8_lossy(out));
    assert!(output.status.success(), "{text}{errors}");
    for words in [
        "On air in 100-1, 100-2, 100-3, 101-1: \"Tsunami",
        "Flash flood",
        "KILL COMPLETE",
        "On air in 101-3, 2G cell 300-1, 2G cell 300-2, 5G cell 16385, 5G cell 16386: \"Earthquake",
    ] {
        assert!(text.contains(words), "{text}");
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[tokio::test]
async fn the_served_demo_has_traffic_and_stops_cleanly() {
    let folder = TempDir::new().unwrap();
    let mut process = Process(demo(&folder).arg("--serve").stdout(Stdio::piped()).spawn().unwrap());
    let lines = BufReader::new(process.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let address = lines.filter_map(|line| line.split('/').nth(2)?.parse().ok()).next().unwrap();
    for series in [
        r#"cbgw_requests_total{direction="to_lte",procedure="reset"}"#,
        r#"cbgw_notices_total{kind="areas_restarted"}"#,
        r#"cbgw_areas{direction="to_umts",state="failed"}"#,
        r#"cbgw_config_reloads_total{result="success"}"#,
    ] {
        let has_moved = |line: &str| line.strip_prefix(series).is_some_and(|value| value != " 0");
        until(series, async || http(address, "GET", "/metrics").await.1.lines().any(has_moved))
            .await;
    }
    process.stops_cleanly().await;
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

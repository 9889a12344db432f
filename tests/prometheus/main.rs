//! The metrics, alerts and dashboards, under a real Prometheus. Needs Debian's `prometheus`.

mod server;
#[path = "../support/mod.rs"]
mod support;

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use serde_json::Value;
use server::Scraped;
use support::{eventually, same};

fn read(file: &str) -> String {
    fs::read_to_string(format!("{}/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn promtool(command: &mut Command) {
    let output = command.current_dir(env!("CARGO_MANIFEST_DIR")).output().expect("promtool runs");
    let said = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&said));
}

/// The words of `text` that start with `prefix`.
fn names<'a>(text: &'a str, prefix: &str) -> BTreeSet<&'a str> {
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    words.filter(|word| word.len() > prefix.len() && word.starts_with(prefix)).collect()
}

#[test]
fn every_alert_passes_its_test_and_has_a_runbook_line() {
    promtool(Command::new("promtool").args(["test", "rules", "dashboards/alerts.test.yml"]));
    let (rules, tests) = (read("dashboards/alerts.yml"), read("dashboards/alerts.test.yml"));
    assert_eq!(names(&rules, "Cbgw"), names(&tests, "Cbgw"));
    for rule in rules.split("- alert: ").skip(1) {
        assert!(rule.contains(" summary: ") && rule.contains(" runbook: "), "{rule}");
    }
}

#[tokio::test]
async fn the_metrics_pass_promtool_and_are_those_of_the_manual_and_the_alerts() {
    let scraped = Scraped::start().await;
    let page = scraped.metrics_page();
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, &page).unwrap();
    promtool(Command::new("promtool").args(["check", "metrics"]).stdin(file.reopen().unwrap()));

    let types: String = page.lines().filter(|line| line.starts_with("# TYPE")).collect();
    let (exported, manual) = (names(&types, "cbgw_"), read("docs/operators/reference/metrics.md"));
    assert_eq!(names(&manual, "cbgw_"), exported);
    let rules = read("dashboards/alerts.yml");
    assert_eq!(names(&rules, "cbgw_").difference(&exported).next(), None);
    let kinds = page.lines().filter_map(|line| line.strip_prefix("cbgw_notices_total{kind=\""));
    for (kind, _) in kinds.filter_map(|rest| rest.split_once('"')) {
        assert!(manual.contains(&format!("`{kind}`")), "the manual lacks {kind}");
    }
}

#[tokio::test]
async fn every_panel_and_variable_has_data_under_the_demo() {
    let scraped = Scraped::start().await;
    for file in ["dashboards/overview.json", "dashboards/peers.json"] {
        let dashboard: Value = serde_json::from_str(&read(file)).unwrap();
        let [source, variables @ ..] = &dashboard["templating"]["list"].as_array().unwrap()[..]
        else {
            panic!("{file} has no variables")
        };
        assert_eq!(
            (&source["name"], &source["type"]),
            (&"datasource".into(), &"datasource".into())
        );
        let panels = dashboard["panels"].as_array().unwrap();
        let panels = panels.iter().filter(|panel| panel["type"] != "row");
        for query in variables.iter().map(query_of_variable).chain(panels.flat_map(queries)) {
            let query = as_grafana_sends(&query);
            eventually(async || same(&query, scraped.numbers(&query)? > 0, true)).await;
        }
    }
}

fn queries(panel: &Value) -> Vec<String> {
    assert_eq!(panel["datasource"]["uid"], "${datasource}", "{}", panel["title"]);
    let targets = panel["targets"].as_array().filter(|targets| !targets.is_empty()).unwrap();
    targets.iter().map(|target| target["expr"].as_str().unwrap().into()).collect()
}

/// `label_values(SERIES, LABEL)` has values if a series has that label.
fn query_of_variable(variable: &Value) -> String {
    let arguments = variable["query"].as_str().unwrap().strip_prefix("label_values(").unwrap();
    let (series, label) = arguments.trim_end_matches(')').rsplit_once(", ").unwrap();
    format!(r#"{series} and {{{label}!=""}}"#)
}

fn as_grafana_sends(query: &str) -> String {
    let values = [
        ("$job", "cbgw"),
        ("$role", ".+"),
        ("$peer", ".+"),
        ("$__rate_interval", "1m"),
        ("$__range", "1h"),
    ];
    values.iter().fold(query.into(), |query, (name, value)| query.replace(name, value))
}

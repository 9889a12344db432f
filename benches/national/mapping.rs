//! Loading a mapping with `cbgw check`, and making one with `cbgw mapping build`.

#[allow(dead_code)]
#[path = "../../tests/suite/mapping/generate.rs"]
mod generate;

use std::fs;
use std::hint::black_box;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Output;
use std::time::{Duration, Instant};

use crate::Scale;
use crate::gateway::{self, cbgw};
use crate::links::{Place, node_address};
use crate::plan::{POOLS, Plan};
use crate::table::{Table, alone, median, time};

pub fn run(scale: Scale, table: &mut Table) {
    let mut plan = Plan::new(scale.of(1_000_000));
    plan.rows.truncate(scale.of(1_000_000));
    let (ours, bare) = load(&plan, scale);
    let work = format!("Loading a mapping of {} rows", plan.rows.len());
    table.main.ratio(&work, ours, ("csv crate", bare), 8.0);

    fastrand::Rng::with_seed(1).shuffle(&mut plan.rows);
    let (ours, bare) = load(&plan, scale);
    table.further.ratio(&format!("{work} in random order"), ours, ("csv crate", bare), 8.0);

    let cells = scale.of(500_000);
    let took = build(cells);
    let figures = alone(&format!("Building a mapping from {cells} cells"), time(took));
    table.further.judge(figures, "under 10 s", took < Duration::from_secs(10));
}

/// Every row serves both directions.
fn load(plan: &Plan, scale: Scale) -> (Duration, Duration) {
    let udp_port = |node| (node >= plan.rncs).then_some(9899);
    let place = |node| Place {
        address: SocketAddr::new(node_address(node), 3452),
        udp_port: udp_port(node),
    };
    let nodes: Vec<_> = (0..plan.rncs + POOLS).map(place).collect();
    let folder = gateway::folder();
    let (settings, mapping) = (folder.path().join("cbgw.toml"), folder.path().join("areas.csv"));
    fs::write(settings, gateway::settings(Place::free_sctp(), 1, &nodes)).unwrap();
    fs::write(&mapping, plan.csv(true, true)).unwrap();

    let (mut ours, mut bare) = (Vec::new(), Vec::new());
    for _ in 0..scale.of(7) {
        let (took, output) = timed(folder.path(), "check --config cbgw.toml");
        let summary = String::from_utf8(output.stdout).unwrap().replace(',', "");
        assert!(summary.contains(&format!("{} rows", plan.rows.len())), "{summary}");
        ours.push(took);
        bare.push(read_records(&mapping));
    }
    (median(&ours), median(&bare))
}

/// The csv crate at its fastest: one record of bytes, used again and again.
fn read_records(path: &Path) -> Duration {
    let start = Instant::now();
    let (mut reader, mut record) = (csv::Reader::from_path(path).unwrap(), csv::ByteRecord::new());
    while reader.read_byte_record(&mut record).unwrap() {
        black_box(&record);
    }
    start.elapsed()
}

fn build(cells: usize) -> Duration {
    let (folder, (umts, lte)) = (gateway::folder(), generate::inventories(cells / 2));
    fs::write(folder.path().join("umts.csv"), umts).unwrap();
    fs::write(folder.path().join("lte.csv"), lte).unwrap();
    let arguments = "mapping build --quiet --umts umts.csv --lte lte.csv --output built.csv";
    let (took, output) = timed(folder.path(), arguments);
    assert!(!String::from_utf8_lossy(&output.stderr).contains("no partner"));
    assert!(
        fs::read_to_string(folder.path().join("built.csv")).unwrap().lines().count() > cells / 2
    );
    took
}

fn timed(folder: &Path, arguments: &str) -> (Duration, Output) {
    let start = Instant::now();
    let output = cbgw(folder, arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    (start.elapsed(), output)
}

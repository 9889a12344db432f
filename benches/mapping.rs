//! Loading a mapping of a million rows, and building one from 500,000 cells.
//!
//! `cargo bench --bench mapping [-- DIVISOR]` divides both sizes by DIVISOR.

#[path = "../tests/suite/mapping/generate.rs"]
mod generate;

use std::fs;
use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use cbgw::internals::mapping::Mapping;

const ROUNDS: usize = 5;

fn main() {
    let divisor = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1);
    let folder = tempfile::tempdir().unwrap();
    load(folder.path(), 1_000_000 / divisor);
    build(folder.path(), 500_000 / divisor);
}

fn best_of<T>(mut work: impl FnMut() -> T) -> Duration {
    let round = |_| {
        let start = Instant::now();
        let _result = black_box(work());
        start.elapsed()
    };
    (0..ROUNDS).map(round).min().unwrap()
}

fn load(folder: &Path, rows: usize) {
    let (text, nodes) = generate::mapping(rows);
    let path = folder.join("areas.csv");
    fs::write(&path, text).unwrap();

    let baseline = best_of(|| {
        let (mut reader, mut record) =
            (csv::Reader::from_path(&path).unwrap(), csv::ByteRecord::new());
        while reader.read_byte_record(&mut record).unwrap() {
            black_box(&record);
        }
    });
    let ours = best_of(|| {
        let mapping = Mapping::read(&path, &nodes).unwrap();
        assert_eq!(mapping.row_count(), rows);
        mapping
    });
    let ratio = ours.div_duration_f64(baseline);
    println!("load {rows} rows: {ours:.0?}; the csv crate alone: {baseline:.0?}; ratio {ratio:.1}");
}

fn build(folder: &Path, cells: usize) {
    let (umts, lte) = generate::inventories(cells / 2);
    fs::write(folder.join("umts.csv"), umts).unwrap();
    fs::write(folder.join("lte.csv"), lte).unwrap();

    let mut command = Command::new(env!("CARGO_BIN_EXE_cbgw"));
    let arguments = "mapping build --quiet --umts umts.csv --lte lte.csv --output built.csv";
    command.current_dir(folder).args(arguments.split(' '));
    let start = Instant::now();
    let output = command.output().unwrap();
    let (elapsed, remarks) = (start.elapsed(), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success() && !remarks.contains("no partner"), "{remarks}");
    println!("build {}: {elapsed:.2?}", remarks.lines().last().unwrap());
}

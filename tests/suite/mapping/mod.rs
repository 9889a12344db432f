//! The table of areas and its commands.

mod build;
mod build_gsm;
mod build_nr;
mod commands;
mod errors;
mod exports;
mod generate;
mod gsm;
mod headings;
mod nr;
mod packed;
mod places;
mod properties;
mod spreadsheets;
mod summary;
mod table;

use std::path::Path;
use std::process::Command;

use cbgw::internals::mapping::{Mapping, Nodes};

const HEADER: &str = "mcc,mnc,lac,sac,rnc,tac,eci,eai,mme,virtual_eci";

fn nodes() -> Nodes {
    Nodes {
        amf_sets: Vec::new(),
        bscs: Vec::new(),
        rncs: vec![
            ("rnc-2".into(), 2),
            ("rnc-1".into(), 1),
            ("Malmö".into(), 3),
            ("idle".into(), 4),
        ],
        pools: vec!["south".into(), "north".into(), "empty".into()],
    }
}

fn read(bytes: impl AsRef<[u8]>) -> Mapping {
    Mapping::parse("areas.csv", bytes, &nodes()).unwrap_or_else(|errors| panic!("{errors}"))
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    Mapping::parse("areas.csv", bytes, &nodes()).expect_err("the file is refused").to_string()
}

fn export(mapping: &Mapping) -> String {
    let mut bytes = Vec::new();
    mapping.export(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "expected\n  {part}\nin\n{text}");
}

/// What a run of the binary did.
struct Run {
    code: Option<i32>,
    out: String,
    err: String,
}

fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cbgw"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

fn cbgw(folder: &Path, arguments: &str) -> Run {
    let output = command(folder, arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
}

fn folder_with(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    folder
}

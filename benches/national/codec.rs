//! The codec beside those of `benches/rivals`. Ours does a whole WRITE-REPLACE, and they only its
//! list of service areas.

use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use cbgw::internals::codec::sabp;

use crate::gateway::folder;
use crate::plan::{Plan, sorted};
use crate::table::{Rows, Table, median, time};
use crate::umts::long_warning;

const AREAS: usize = 2000;
const SAI_OCTETS: usize = 7;
const RIVALS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/rivals");

/// A name, and the times to encode and to decode.
type Rival = (String, [Duration; 2]);

pub fn run(table: &mut Table) {
    let areas = sorted(Plan::new(AREAS).rows.iter().map(|row| row.area));
    let message = sabp::Message::WriteReplace(long_warning(0).sabp_write(&areas));
    let pdu = sabp::encode(&message).unwrap();
    assert_eq!(sabp::decode(&pdu).message.as_ref(), Ok(&message));
    let first = pdu.windows(SAI_OCTETS).position(|octets| octets == areas[0].octets()).unwrap();
    // The list begins with its length, in two octets.
    let rivals = rivals(&pdu[first - 2..first + AREAS * SAI_OCTETS]);
    let ours =
        [measure(|| sabp::encode(black_box(&message))), measure(|| sabp::decode(black_box(&pdu)))];

    let (derived, others): (Vec<_>, Vec<_>) =
        rivals.iter().partition(|(name, _)| name == "asn1-codecs");
    for (way, work) in ["Encoding", "Decoding"].into_iter().enumerate() {
        let (work, mut others) = (format!("{work} {AREAS} service areas"), others.clone());
        others.sort_by_key(|(_, times)| times[way]);
        let judge = |rows: &mut Rows, (name, times): &Rival| {
            let ratio = times[way].div_duration_f64(ours[way]);
            let baseline = format!("{name} {}", time(times[way]));
            let figures = [work.clone(), time(ours[way]), baseline, format!("{ratio:.0}x as fast")];
            rows.judge(figures, "at least 20x", ratio >= 20.0);
        };
        judge(&mut table.main, others[0]);
        others[1..].iter().chain(&derived).for_each(|rival| judge(&mut table.further, rival));
    }
}

fn measure<T>(work: impl Fn() -> T) -> Duration {
    median(&[(); 2001].map(|()| {
        let start = Instant::now();
        drop(black_box(work()));
        start.elapsed()
    }))
}

/// Each checks that it encodes the list to the same octets.
fn rivals(list: &[u8]) -> Vec<Rival> {
    let folder = folder();
    let file = folder.path().join("list");
    std::fs::write(&file, list).unwrap();
    let in_folder = |program: &str| {
        let mut command = Command::new(program);
        command.current_dir(folder.path());
        command
    };
    let source = |name| Path::new(RIVALS).join(name);
    output(in_folder("erlc").arg("-bper").arg(source("Areas.asn")));
    output(in_folder("erlc").arg(source("rival.erl")));
    let cargo = ["run", "--quiet", "--release", "--locked", "--manifest-path"];
    let lines = output(in_folder(env!("CARGO")).args(cargo).arg(source("Cargo.toml")).arg("list"))
        + &output(in_folder("erl").args(["-noshell", "-run", "rival", "main", "list"]));
    let rival = |line: &str| {
        let words: Vec<_> = line.split(' ').collect();
        (words[2].into(), [0, 1].map(|way| Duration::from_nanos(words[way].parse().unwrap())))
    };
    lines.lines().map(rival).collect()
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

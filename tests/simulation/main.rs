//! Deterministic simulation: the real engine between simulated CBCs, RNCs, BSCs, MMEs and AMFs, under
//! faults that a seed picks. `docs/developers/simulation.md` says what is checked.
//!
//! `SEEDS=0..1000000` runs a range. `SEEDS=17` replays one seed and prints its trace.

mod ask;
mod cbc;
mod config;
mod disk;
mod faults;
mod features;
mod gateway;
mod gsm;
mod habits;
mod links;
mod n50;
mod network;
mod nodes;
mod noise;
mod nr;
mod oracle;
mod outages;
mod plan;
mod reload;
mod summary;
mod trace;
mod world;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use features::{CHOSEN, Choice, Features};
use summary::Summary;
use world::World;

const FIXED_SEEDS: Range<u64> = 0..3000;
/// Without the group `all-new`, each has a race that the fixed seeds lack.
const RARE_SEEDS: [u64; 9] = [1498, 491087, 523434, 608436, 633363, 640237, 653599, 668968, 675149];
/// The same without the groups `gsm-all` and `nr-all`.
const RARE_SEEDS_WITHOUT_2G: &[u64] = &[
    9996, 10163, 17204, 23883, 23931, 27313, 29849, 33971, 43346, 48531, 54550, 60885, 68583,
    68975, 71895, 82621, 93581, 119214, 121664, 148645, 163477, 199473, 209345, 212812,
];
/// The same with 2G, and without `nr-all`.
const RARE_SEEDS_WITH_2G: &[u64] = &[
    24293, 29887, 47627, 90926, 120115, 150461, 168055, 173933, 175719, 188344, 249986, 256097,
    281183, 291773, 310158, 327947, 362237, 363740, 369901, 390679, 427670, 431474, 500571, 502702,
    535033, 560144, 565637, 595402, 610742, 623861, 656590, 685332, 714536, 753175, 756548, 780669,
    819123, 820889, 826395, 845726, 846249, 865488, 892492, 917687, 923886, 934061, 997430,
];
/// The same with `WITH=Nr`.
const RARE_SEEDS_WITH_5G: &[u64] = &[4037, 19958, 40724];
/// The same with all features.
const RARE_SEEDS_WITH_ALL: &[u64] =
    &[50232, 389151, 474136, 579334, 596107, 757025, 770785, 808714, 810932, 861346];
/// A range ends early with this many failures, unless `MAX_FAILURES` says otherwise.
const MAX_FAILURES: usize = 200;

struct Run {
    verdict: oracle::Verdict,
    features: Features,
    trace: Vec<String>,
}

fn run(seed: u64, choice: &Choice, traced: bool) -> Run {
    let mut world = World::new(seed, choice, traced);
    let verdict = catch_unwind(AssertUnwindSafe(|| world.run()));
    Run {
        verdict: verdict.unwrap_or_else(|_| Err("panic".into())),
        features: world.features,
        trace: world.trace.into_lines(),
    }
}

fn chosen_seeds() -> Range<u64> {
    let Ok(text) = std::env::var("SEEDS") else { return FIXED_SEEDS };
    let number = |text: &str| text.parse::<u64>().expect("SEEDS is a seed, or FIRST..END");
    match text.split_once("..") {
        Some((first, end)) => number(first)..number(end),
        None => number(&text)..number(&text) + 1,
    }
}

fn setting(name: &str, default: usize) -> usize {
    let number = |text: String| text.parse().unwrap_or_else(|_| panic!("{name} is a number"));
    std::env::var(name).map_or(default, number)
}

fn summary_of(seeds: Range<u64>) -> Summary {
    let (next, summary) = (AtomicU64::new(seeds.start), Mutex::new(Summary::default()));
    let max_failures = setting("MAX_FAILURES", MAX_FAILURES);
    let work = || {
        while summary.lock().unwrap().failures() < max_failures {
            let seed = next.fetch_add(1, Ordering::Relaxed);
            if seed >= seeds.end {
                break;
            }
            let failure = run(seed, &CHOSEN, false).verdict.is_err();
            let failure = failure.then(|| run(seed, &CHOSEN, true));
            summary.lock().unwrap().add(seed, failure);
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        for _ in 0..setting("THREADS", cores) {
            scope.spawn(work);
        }
    });
    summary.into_inner().unwrap()
}

#[test]
fn no_seed_breaks_a_principle() {
    let (seeds, started) = (chosen_seeds(), Instant::now());
    let summary = summary_of(seeds.clone());
    let only = (seeds.end - seeds.start == 1).then_some(seeds.start);
    if let Some(seed) = only.or(summary.shortest()) {
        println!("seed {seed}\n{}\n", run(seed, &CHOSEN, true).trace.join("\n"));
    }
    println!("{summary} in {:.1?}", started.elapsed());
    assert!(summary.failures() == 0, "replay one with SEEDS=n cargo test --test simulation");
}

#[test]
fn no_rare_race_breaks_a_principle() {
    let lists = [
        ("", "all-new", &RARE_SEEDS[..]),
        ("", "gsm-all,nr-all", RARE_SEEDS_WITHOUT_2G),
        ("", "nr-all", RARE_SEEDS_WITH_2G),
        ("Nr", "", RARE_SEEDS_WITH_5G),
        ("", "", RARE_SEEDS_WITH_ALL),
    ];
    for (with, without, seeds) in lists {
        let choice = Choice::new(with, without);
        for &seed in seeds {
            assert_eq!(
                run(seed, &choice, false).verdict,
                Ok(()),
                "SEEDS={seed} WITH={with} WITHOUT={without}"
            );
        }
    }
}

#[test]
fn a_seed_replays_exactly() {
    for seed in 0..20 {
        assert_eq!(run(seed, &CHOSEN, true).trace, run(seed, &CHOSEN, true).trace, "seed {seed}");
    }
}

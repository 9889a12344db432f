//! Deterministic simulation: the real engine between simulated CBCs, RNCs and MMEs, under faults
//! that a seed picks. `docs/guarantees.md` says what is checked.
//!
//! `SEEDS=0..1000000` runs a range. `SEEDS=17` replays one seed and prints its trace.

mod ask;
mod cbc;
mod faults;
mod features;
mod gateway;
mod nodes;
mod oracle;
mod plan;
mod trace;
mod world;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use world::World;

const FIXED_SEEDS: Range<u64> = 0..3000;
/// Each has a race that only one seed in some hundred thousand has.
const RARE_SEEDS: [u64; 8] = [491087, 523434, 608436, 633363, 640237, 653599, 668968, 675149];
/// A run ends early with this many failures.
const MAX_FAILURES: usize = 12;

struct Run {
    verdict: oracle::Verdict,
    trace: Vec<String>,
}

fn run(seed: u64, traced: bool) -> Run {
    let mut world = World::new(seed, traced);
    let verdict = catch_unwind(AssertUnwindSafe(|| world.run()));
    Run {
        verdict: verdict.unwrap_or_else(|_| Err("panic".into())),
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

fn failing_seeds(seeds: Range<u64>) -> Vec<u64> {
    let (next, failed) = (AtomicU64::new(seeds.start), Mutex::new(Vec::new()));
    let work = || {
        while failed.lock().unwrap().len() < MAX_FAILURES {
            let seed = next.fetch_add(1, Ordering::Relaxed);
            if seed >= seeds.end {
                break;
            }
            if let Err(reason) = run(seed, false).verdict {
                // At once, since a long run may be cut short.
                println!("seed {seed} fails: {reason}");
                failed.lock().unwrap().push(seed);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    failed.into_inner().unwrap()
}

#[test]
fn no_seed_breaks_a_principle() {
    let (seeds, started) = (chosen_seeds(), Instant::now());
    let mut failed: Vec<_> =
        failing_seeds(seeds.clone()).into_iter().map(|seed| (seed, run(seed, true))).collect();
    failed.sort_by_key(|(seed, run)| (run.trace.len(), *seed));
    if let Some((seed, shortest)) = failed.first() {
        println!("seed {seed}\n{}\n", shortest.trace.join("\n"));
    } else if seeds.end - seeds.start == 1 {
        println!("{}", run(seeds.start, true).trace.join("\n"));
    }
    for (seed, Run { verdict, trace }) in &failed {
        println!(
            "SEEDS={seed} ({} lines): {}",
            trace.len(),
            verdict.clone().err().unwrap_or_default()
        );
    }
    assert!(failed.is_empty(), "replay one with SEEDS=n cargo test --test simulation");
    println!("seeds {seeds:?}: no violation in {:.1?}", started.elapsed());
}

#[test]
fn no_rare_race_breaks_a_principle() {
    for seed in RARE_SEEDS {
        assert_eq!(run(seed, false).verdict, Ok(()), "seed {seed}");
    }
}

#[test]
fn a_seed_replays_exactly() {
    for seed in 0..20 {
        assert_eq!(run(seed, true).trace, run(seed, true).trace, "seed {seed}");
    }
}

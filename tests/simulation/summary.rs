//! The failing seeds of a range, grouped by the check that they fail.

use std::collections::BTreeMap;
use std::fmt::{Display, Formatter, Result};

use crate::Run;
use crate::features::Features;

/// How many seeds are shown for each check.
const SHOWN: usize = 6;

#[derive(Default)]
pub struct Summary {
    seeds: u64,
    by_check: BTreeMap<String, Vec<Failure>>,
}

struct Failure {
    lines: usize,
    seed: u64,
    reason: String,
    features: Features,
}

/// A reason without its versions, places and other particulars.
fn check_of(reason: &str) -> String {
    let (rule, rest) = reason.split_once(": ").unwrap_or((reason, ""));
    let rest = rest.split(['[', '{', '(']).next().unwrap_or_default();
    let words = rest.split_whitespace().filter(|word| !word.contains(|c: char| c.is_ascii_digit()));
    format!("{rule}: {}", Vec::from_iter(words).join(" "))
}

impl Summary {
    pub fn add(&mut self, seed: u64, run: Option<Run>) {
        self.seeds += 1;
        let Some(Run { verdict, features, trace }) = run else { return };
        let reason = verdict.err().unwrap_or_else(|| "it passes when it is traced".into());
        let same = self.by_check.entry(check_of(&reason)).or_default();
        if same.is_empty() {
            // At once, since a long run may be cut short.
            println!("seed {seed} fails: {reason}");
        }
        same.push(Failure { lines: trace.len(), seed, reason, features });
        same.sort_by_key(|failure| (failure.lines, failure.seed));
    }

    pub fn failures(&self) -> usize {
        self.by_check.values().map(Vec::len).sum()
    }

    /// The failing seed with the shortest trace.
    pub fn shortest(&self) -> Option<u64> {
        let first = self.by_check.values().flatten().min_by_key(|failure| failure.lines);
        first.map(|failure| failure.seed)
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut Formatter) -> Result {
        for same in self.by_check.values() {
            writeln!(f, "{:5} x {}", same.len(), same[0].reason)?;
            let shown = same.iter().take(SHOWN).map(|one| format!("{} ({})", one.seed, one.lines));
            writeln!(f, "        seeds (lines): {}", Vec::from_iter(shown).join(", "))?;
            let mut shared = same[0].features.drawn();
            shared.retain(|&feature| same.iter().all(|other| other.features.has(feature)));
            writeln!(f, "        all have: {shared:?}")?;
        }
        write!(f, "{} of {} seeds fail", self.failures(), self.seeds)
    }
}

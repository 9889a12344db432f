//! What the answer to a LOAD QUERY says of the mapping's service areas.

use super::Sabp;
use super::answer::results;
use crate::codec::sabp::{AreaOutcome, Cause, Loading};
use crate::engine::node::controller::Dialect;
use crate::engine::verification::Verdict;
use crate::model::{Sai, Set};

pub fn verdicts(asked: &Set<Sai>, outcome: &AreaOutcome<Loading>) -> Vec<(Set<Sai>, Verdict)> {
    let full = outcome.completed.iter().filter(|load| load.available_bandwidth == 0);
    let full: Set<_> = full.map(|load| load.area).collect();
    let completed = outcome.completed.iter().map(|load| load.area).collect();
    let verdicts =
        results(asked, &completed, &outcome.failed).into_iter().map(|(result, areas)| {
            let Err(cause) = result else {
                let (full, free) = areas.split(&full);
                let is_full = Verdict::Doubtful("it has no bandwidth left for warnings");
                return vec![(full, is_full), (free, Verdict::Served)];
            };
            vec![(areas, verdict(cause))]
        });
    verdicts.flatten().collect()
}

/// Only three causes are about the area. The others are about the query, or the RNC as a whole.
fn verdict(cause: Option<Cause>) -> Verdict {
    match cause {
        Some(Cause::AREA_NOT_VALID) => Verdict::Doubtful("the RNC does not know it"),
        Some(Cause::NOT_SUPPORTED) => Verdict::Doubtful("it does not support broadcasts"),
        Some(Cause::NOT_OPERATIONAL) => Verdict::Doubtful("its broadcasts are out of service"),
        Some(other) => Verdict::Unchecked(other.name()),
        None => Verdict::Unchecked(Sabp::WORDS.no_result),
    }
}

//! `POST /mapping/verify`.

use std::collections::BTreeMap;

use axum::extract::State;
use serde::{Deserialize, Serialize};

use super::{Answer, Refusal, render};
use crate::daemon::{Handle, NoEngine, Verification};
use crate::engine::Verdict;
use crate::model::PeerName;

/// A wrong network code makes every row doubtful, and there may be millions.
const MAX_LISTED_ROWS: usize = 100_000;

#[derive(Serialize, Deserialize)]
pub struct MappingVerdict {
    pub file: String,
    pub served_areas: usize,
    pub doubtful_areas: usize,
    /// How many rows those areas have. `doubtful` lists the first of them.
    pub doubtful_rows: usize,
    pub doubtful: Vec<DoubtfulRow>,
    pub unchecked: Vec<UncheckedAreas>,
    /// The rows that lead to an MME. SBc-AP has no procedure that leaves the air as it is.
    pub unchecked_lte_rows: usize,
    /// The same for an AMF and N50. An older gateway does not send it.
    #[serde(default)]
    pub unchecked_nr_rows: usize,
}

#[derive(Serialize, Deserialize)]
pub struct DoubtfulRow {
    pub line: u32,
    pub area: String,
    #[serde(default)]
    pub name: Option<String>,
    pub node: PeerName,
    pub reason: String,
}

#[derive(Serialize, Deserialize)]
pub struct UncheckedAreas {
    pub node: PeerName,
    pub areas: usize,
    pub reason: String,
}

pub(super) async fn verify(State(handle): State<Handle>) -> Answer {
    let result = handle.verify_mapping().await.map_err(|NoEngine| Refusal::not_active(&handle))?;
    let file = handle.config().mapping.display().to_string();
    render(move || Ok(describe(&result, file))).await
}

fn describe(result: &Verification, file: String) -> MappingVerdict {
    let (mapping, mut doubts, mut unchecked) = (&result.mapping, BTreeMap::new(), BTreeMap::new());
    for found in &result.found {
        match found.verdict {
            Verdict::Served => {}
            Verdict::Doubtful(reason) => {
                doubts.extend(found.areas.iter().map(|&area| (area, (&found.node, reason))));
            }
            Verdict::Unchecked(reason) => {
                *unchecked.entry((&found.node, reason)).or_default() += found.areas.len();
            }
        }
    }
    let mut rows = mapping.lines_of(&doubts.keys().copied().collect());
    rows.sort_unstable();
    let doubtful = rows.iter().take(MAX_LISTED_ROWS).map(|&(line, area)| {
        let (node, reason) = doubts[&area];
        let name = mapping.place_of_area(area).name.map(Into::into);
        DoubtfulRow {
            line,
            area: area.to_string(),
            name,
            node: node.clone(),
            reason: reason.into(),
        }
    });
    let unchecked = unchecked.into_iter().map(|((node, reason), areas)| UncheckedAreas {
        node: node.clone(),
        areas,
        reason: reason.into(),
    });
    MappingVerdict {
        file,
        served_areas: result.served_areas(),
        doubtful_areas: result.doubtful_areas(),
        doubtful_rows: rows.len(),
        doubtful: doubtful.collect(),
        unchecked: unchecked.collect(),
        unchecked_lte_rows: mapping.lte().rows().count(),
        unchecked_nr_rows: mapping.nr().rows().count(),
    }
}

//! The figures of a report: how many areas were reached, and how soon.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{AreaReport, Stamp, State};

const MAX_POINTS: usize = 400;

#[derive(Debug, Serialize)]
pub struct Summary {
    pub began: Stamp,
    /// Whether an area still wants the warning, or may still broadcast it.
    pub is_running: bool,
    pub areas: usize,
    pub reached: usize,
    pub never_reached: usize,
    /// Areas that were without it for a while after their first confirmation.
    pub interrupted: usize,
    pub seconds_to: Times,
    /// Seconds since `began`, each with the number of areas that were confirmed from then on.
    pub curve: Vec<(f64, usize)>,
}

/// From the first request to first confirmations. A share is of all areas that were asked for, and
/// is absent if it was never reached.
#[derive(Debug, PartialEq, Serialize)]
pub struct Times {
    pub first: Option<f64>,
    pub percent_50: Option<f64>,
    pub percent_95: Option<f64>,
    /// The last area that was reached at all.
    pub last: Option<f64>,
}

impl AreaReport<'_> {
    /// Its gaps after the first confirmation.
    pub(super) fn interruptions(&self) -> impl Iterator<Item = &super::Gap<'_>> {
        self.gaps.iter().filter(|gap| self.first_confirmed.is_some_and(|first| gap.from >= first))
    }
}

impl Summary {
    pub(super) fn of(areas: &[AreaReport], began: Stamp) -> Self {
        let mut firsts = Vec::from_iter(areas.iter().filter_map(|area| area.first_confirmed));
        firsts.sort_unstable();
        let until = |count: usize| Some(firsts.get(count.checked_sub(1)?)?.seconds_since(began));
        let share = |percent: usize| until((areas.len() * percent).div_ceil(100));
        Self {
            began,
            is_running: areas
                .iter()
                .any(|area| area.state.is_wanted() || area.state == State::Stopping),
            areas: areas.len(),
            reached: firsts.len(),
            never_reached: areas.len() - firsts.len(),
            interrupted: areas.iter().filter(|area| area.interruptions().next().is_some()).count(),
            seconds_to: Times {
                first: until(1),
                percent_50: share(50),
                percent_95: share(95),
                last: until(firsts.len()),
            },
            curve: curve(areas, began),
        }
    }
}

fn curve(areas: &[AreaReport], began: Stamp) -> Vec<(f64, usize)> {
    let mut changes = BTreeMap::from([(began, 0isize)]);
    for area in areas.iter().filter(|area| area.first_confirmed.is_some()) {
        let mut change = |at: Option<Stamp>, by| {
            at.into_iter().for_each(|at| *changes.entry(at).or_default() += by)
        };
        change(area.first_confirmed, 1);
        for gap in area.interruptions() {
            change(Some(gap.from), -1);
            change(gap.until, 1);
        }
        change(area.ended, -1);
    }
    let points = changes.into_iter().scan(0, |confirmed: &mut isize, (at, by)| {
        *confirmed += by;
        Some((at.seconds_since(began), (*confirmed).max(0) as usize))
    });
    thinned(points.collect())
}

/// Keeps the lowest and the last of each run of points, so that no outage is lost.
fn thinned(points: Vec<(f64, usize)>) -> Vec<(f64, usize)> {
    let runs = points.chunks(points.len().div_ceil(MAX_POINTS / 2).max(1));
    let kept = runs.flat_map(|run| [run.iter().min_by_key(|point| point.1), run.last()]);
    let mut kept = Vec::from_iter(kept.flatten().copied());
    kept.dedup();
    kept
}

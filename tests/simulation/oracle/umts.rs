//! What SBc-AP requests make wanted in service areas (U1, U2, U10, U11, U15, U16, P6).

use std::time::Duration;

use super::{Bounds, Entry, Holding, Request};
use crate::ask::{List, Scope, What, Write};
use crate::plan::{Mask, Plan, Row, Side, TRACKING_AREAS, mask, members};

struct Held {
    holding: Holding,
    scope: Scope,
    /// Whether it was accepted and has not ended for good: all or nothing.
    stands: Bounds,
    cuts: Vec<Cut>,
}

#[derive(Clone, Copy)]
struct Cut {
    scope: Scope,
    /// A stop releases rows. Anything else ends the warning in their whole service areas.
    is_stop: bool,
    is_sure: bool,
    /// It stood before the mapping could change.
    is_prompt: bool,
}

fn rows_where(plan: &Plan, test: impl Fn(&Row) -> bool) -> Mask {
    mask((0..plan.umts.len()).filter(|&row| test(&plan.umts[row])))
}

fn whole_areas(plan: &Plan, rows: Mask) -> Mask {
    let areas = mask(members(rows).map(|row| plan.umts[row].area));
    rows_where(plan, |row| areas >> row.area & 1 == 1)
}

pub fn places(plan: &Plan, rows: Mask) -> Mask {
    mask(members(rows).map(|row| plan.place_of(&plan.umts[row])))
}

/// U1. An area that the two lists name by different rows counts, by the rows of the first.
pub fn rows(plan: &Plan, scope: &Scope) -> Mask {
    let has = |mask: Mask, member: usize| mask >> member & 1 == 1;
    let candidates =
        rows_where(plan, |row| scope.tracking_areas.is_none_or(|t| has(t, row.tracking_area)));
    let listed = rows_where(plan, |row| match scope.list {
        Some(List::TrackingAreas(listed)) => has(listed, row.tracking_area),
        Some(List::Cells { real, places }) => {
            row.cell.is_some_and(|cell| has(real, cell)) || has(places, plan.place_of(row))
        }
        Some(List::EmergencyArea) => row.in_emergency_area,
        _ => true,
    });
    let both = candidates & listed;
    both | candidates & whole_areas(plan, listed) & !whole_areas(plan, both)
}

/// U2.
pub fn unknown_tracking_areas(plan: &Plan, scope: &Scope) -> Mask {
    let listed = if let Some(List::TrackingAreas(listed)) = scope.list { listed } else { 0 };
    let known = mask(plan.umts.iter().map(|row| row.tracking_area));
    (scope.tracking_areas.unwrap_or(0) | listed) & !known & ((1 << TRACKING_AREAS) - 1)
}

/// P6: what was reported as unknown stays out.
fn known_part(plan: &Plan, scope: &Scope) -> Scope {
    let known = !unknown_tracking_areas(plan, scope);
    let list = scope.list.map(|list| match list {
        List::TrackingAreas(listed) => List::TrackingAreas(listed & known),
        other => other,
    });
    Scope { tracking_areas: scope.tracking_areas.map(|bound| bound & known), list }
}

impl Cut {
    fn rows(&self, plan: &Plan) -> Mask {
        let named = rows(plan, &self.scope);
        match self.scope.list {
            _ if !self.is_stop => whole_areas(plan, named),
            Some(List::Cells { places, .. }) => {
                let by_virtual_cell = rows_where(plan, |row| places >> plan.place_of(row) & 1 == 1);
                named | whole_areas(plan, named & by_virtual_cell)
            }
            _ => named,
        }
    }
}

impl Held {
    fn rows(&self, plan: &Plan) -> Bounds {
        let mut left = Bounds::exactly(rows(plan, &self.scope));
        for cut in &self.cuts {
            let taken = cut.rows(plan);
            left.remove(if cut.is_sure { Bounds::exactly(taken) } else { Bounds::at_most(taken) });
        }
        left
    }

    /// Whether two warnings that a reload brings together end each other is left open. A warning
    /// that has left every area is over, unless it may return with a tracking area.
    fn cut(&mut self, plan: &Plan, cut: Cut, trails: bool) {
        let is_sure = cut.is_sure && (cut.is_stop || self.rows(plan).sure & cut.rows(plan) != 0);
        self.cuts.push(Cut { is_sure, ..cut });
        let left = self.rows(plan);
        if is_sure && !trails {
            self.holding.trailing &= !places(plan, cut.rows(plan)) | places(plan, left.possible);
        }
        if left.sure == 0 {
            self.stands.sure = 0;
        }
        let is_settled = is_sure && self.cuts.iter().all(|cut| cut.is_prompt);
        if left.possible == 0 && is_settled && !self.may_return(plan) {
            self.stands.possible = 0;
        }
    }

    /// P6: it names a tracking area that the mapping has lost, and nothing has ended it there.
    fn may_return(&self, plan: &Plan) -> bool {
        let named = |cut: &Cut| match cut.scope.list {
            Some(List::TrackingAreas(listed)) => listed,
            _ => cut.scope.tracking_areas.unwrap_or(Mask::MAX),
        };
        let ended = self.cuts.iter().filter(|cut| cut.is_sure).fold(0, |all, cut| all | named(cut));
        unknown_tracking_areas(plan, &self.scope) & !ended != 0
    }

    fn remap(&mut self, new: &Plan) {
        let left = self.rows(new);
        if left.sure == 0 && !self.cuts.is_empty() {
            self.stands.sure = 0;
        }
        self.holding.trailing |= places(new, left.possible) & self.stands.possible;
    }

    fn is_ended_by(&self, request: &Request, new: &Write) -> bool {
        let old = &self.holding.write;
        let are_exclusive = !old.edition.concurrent && !new.edition.concurrent;
        old.version != new.version
            && (old.version.reference() == new.version.reference()
                || are_exclusive && request.ask.may_touch(old.version))
    }
}

pub fn replay<'a>(
    mut plan: &'a Plan,
    log: &'a [Entry],
    slack: Duration,
    assume: impl Fn(usize) -> Option<bool>,
) -> Vec<Holding> {
    let mut all: Vec<Held> = Vec::new();
    for (index, entry) in log.iter().enumerate() {
        match entry {
            Entry::Request(request) if request.ask.side() == Side::Umts && !request.is_void => {
                let assumed =
                    assume(index).map(|taken| Bounds::exactly(if taken { Mask::MAX } else { 0 }));
                apply(&mut all, index, request, assumed.unwrap_or(request.taken), slack);
            }
            Entry::Request(_) => {}
            Entry::Reload(new) => {
                all.iter_mut().for_each(|held| held.remap(new));
                plan = new;
            }
            Entry::Stale => all.iter_mut().for_each(|held| held.stands.sure = 0),
        }
    }
    let resolve = |held: Held| {
        let Bounds { sure, possible } = held.rows(plan).map(|rows| places(plan, rows));
        let places =
            Bounds { sure: sure & held.stands.sure, possible: possible & held.stands.possible };
        Holding { places, ..held.holding }
    };
    all.into_iter().map(resolve).collect()
}

fn apply(all: &mut Vec<Held>, index: usize, request: &Request, taken: Bounds, slack: Duration) {
    let (ask, plan) = (&request.ask, &*request.plan);
    let is_write = matches!(ask.what, What::Write(_));
    let scope = if is_write { known_part(plan, &ask.scope) } else { ask.scope };
    let named = places(plan, rows(plan, &scope));
    let is_possible = !is_write || taken.possible != 0 && named != 0;
    let is_stop = matches!(ask.what, What::Stop(_) | What::Withdraw(_));
    for held in all.iter_mut().filter(|_| is_possible && (is_stop || named != 0)) {
        let version = held.holding.write.version;
        let applies = match ask.what {
            What::Write(write) => held.is_ended_by(request, &write),
            What::Stop(named) | What::Withdraw(named) => named == version && ask.may_touch(version),
            _ => ask.may_touch(version),
        };
        if applies {
            let trails = held.holding.expires() <= request.at + slack;
            let (is_sure, is_prompt) =
                (!is_write || taken.sure != 0, !is_write || !request.is_straddling);
            held.cut(plan, Cut { scope, is_stop, is_sure, is_prompt }, trails);
            if is_write && unknown_tracking_areas(plan, &ask.scope) != 0 {
                // It may also end the older one in tracking areas that it did not reach.
                held.cuts.push(Cut { scope: ask.scope, is_stop, is_sure: false, is_prompt });
            }
        }
    }
    if let What::Write(write) = ask.what {
        let stands = if is_possible { taken } else { Bounds::default() };
        let (places, areas, trailing) =
            (Bounds::default(), Bounds::default(), named & stands.possible);
        let holding =
            Holding { index, side: Side::Umts, write, at: request.at, places, areas, trailing };
        all.push(Held { holding, scope, stands, cuts: Vec::new() });
    }
}

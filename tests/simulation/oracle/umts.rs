//! What SBc-AP requests make wanted in service areas (U1, U3, U10, U11, U15, U16, P6, P8).

use std::time::Duration;

use super::names::{
    Names, places, rows_of_areas, rows_of_tracking_areas, unknown_tracking_areas, whole_areas,
};
use super::{Bounds, Entry, Holding, Request};
use crate::ask::{List, What, Write};
use crate::features::Feature;
use crate::plan::{Mask, Plan, Side, has, members};

struct Held<'a> {
    holding: Holding,
    names: Names,
    /// The mapping at the time of the write.
    first_plan: &'a Plan,
    /// Whether it was accepted and has not ended for good: all or nothing.
    stands: Bounds,
    cuts: Vec<Cut>,
}

/// What a later request takes from a write.
#[derive(Clone, Copy)]
struct Cut {
    names: Names,
    kind: Kind,
    is_sure: bool,
    /// It stood before the mapping could change.
    is_prompt: bool,
}

/// A stop releases rows. The others end the warning in their whole service areas.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Stop,
    StopAll,
    Write,
}

impl Cut {
    /// U3 does not say whether a stop with unknown cells clears what no unknown cell holds.
    fn rows(&self, plan: &Plan) -> Bounds {
        let mut named = self.names.rows(plan);
        if self.kind != Kind::Write && self.names.widened != 0 {
            let plain = self.names.not_widened().rows(plan);
            named =
                Bounds { sure: named.sure & plain.sure, possible: named.possible | plain.possible };
        }
        if self.kind != Kind::Stop {
            return named.map(|rows| whole_areas(plan, rows));
        }
        // U1: where a stop names an area by different rows, it may release either.
        named.possible |= whole_areas(plan, named.possible & self.names.crossed(plan))
            & self.names.rows_of_any(plan);
        let with_siblings =
            |rows, areas| rows | whole_areas(plan, rows & rows_of_areas(plan, areas));
        Bounds {
            sure: with_siblings(named.sure, self.names.areas.sure),
            possible: with_siblings(named.possible, self.names.areas.possible),
        }
    }
}

impl Held<'_> {
    fn rows(&self, plan: &Plan) -> Bounds {
        let mut left = self.names.rows(plan);
        if self.cuts.is_empty() {
            return left;
        }
        let crossed = self.names.crossed(plan);
        for cut in &self.cuts {
            let mut taken = self.taken_by(plan, cut);
            // U1: such an area may be held by the row of either name.
            taken.possible |= whole_areas(plan, taken.possible & crossed);
            left.remove(if cut.is_sure { taken } else { Bounds::at_most(taken.possible) });
        }
        members(self.names.widened).for_each(|whole| left.remove(self.released(plan, whole)));
        left
    }

    /// U3: a stop of cells releases a tracking area that was taken whole only through `released`.
    /// Whether it clears the single rows that it names there is left open.
    fn taken_by(&self, plan: &Plan, cut: &Cut) -> Bounds {
        let taken = cut.rows(plan);
        let names_parts =
            matches!(cut.names.scope.list, Some(List::Cells { .. } | List::EmergencyArea));
        if cut.kind != Kind::Stop || !names_parts || self.names.widened == 0 {
            return taken;
        }
        let whole = rows_of_tracking_areas(plan, self.names.widened);
        let plain = Cut { names: cut.names.not_widened(), ..*cut }.rows(plan);
        Bounds { sure: taken.sure & !whole, possible: taken.possible & !whole | plain.possible }
    }

    /// U3: the rows of a tracking area that was taken whole, if its unknown cells are all stopped.
    fn released(&self, plan: &Plan, whole: usize) -> Bounds {
        let mut left = Bounds::exactly(self.names.unknown_cells);
        for Cut { names: Names { scope, .. }, kind, is_sure, .. } in &self.cuts {
            let reaches = scope.tracking_areas.is_none_or(|bound| has(bound, whole));
            let (cells, is_sure) = (scope.all_cells(), *is_sure && *kind == Kind::Stop && reaches);
            left.remove(if is_sure { Bounds::exactly(cells) } else { Bounds::at_most(cells) });
        }
        let rows = rows_of_tracking_areas(plan, 1 << whole);
        let by_other_names = self.names.not_widened().rows(plan).possible;
        Bounds {
            sure: if left.possible == 0 { rows & !by_other_names } else { 0 },
            // U1: an area that it reached through these rows may be held by another.
            possible: if left.sure == 0 {
                rows | whole_areas(plan, rows & self.names.crossed(plan))
            } else {
                0
            },
        }
    }

    /// Whether two warnings that a reload brings together end each other is left open. A warning
    /// that has left every area is over, unless it may return with a tracking area.
    fn cut(&mut self, plan: &Plan, cut: Cut, trails: bool) {
        let (before, taken) = (self.rows(plan), cut.rows(plan));
        let is_sure = cut.is_sure && (cut.kind == Kind::Stop || before.sure & taken.sure != 0);
        self.cuts.push(Cut { is_sure, ..cut });
        let left = self.rows(plan);
        if is_sure && !trails {
            let ended = taken.sure | before.possible & !left.possible;
            self.holding.trailing &= !places(plan, ended) | places(plan, left.possible);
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
        let named = |&Cut { names: Names { scope, .. }, .. }: &Cut| match scope.list {
            _ if scope.enb.is_some() => 0,
            Some(List::TrackingAreas(listed)) => listed,
            _ => scope.tracking_areas.unwrap_or(Mask::MAX),
        };
        let ended = self.cuts.iter().filter(|cut| cut.is_sure).fold(0, |all, cut| all | named(cut));
        unknown_tracking_areas(plan, &self.names.scope) & !ended != 0
    }

    fn remap(&mut self, new: &Plan) {
        self.names.remap(new);
        self.cuts.iter_mut().for_each(|cut| cut.names.remap(new));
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

    fn stop(&mut self, request: &Request, mut names: Names, trails: bool) {
        let plan = &*request.plan;
        let resolves = names.not_widened().rows(plan).sure != 0;
        // P6: a virtual cell of the write still stands for the service area that it named then.
        let by_old_number =
            self.first_plan.areas_numbered(names.scope.cells().1 & self.names.scope.cells().1);
        names.areas = names.areas.map(|areas| areas | by_old_number);
        let is_whole = names.includes(&self.names);
        // P8: a stop that the gateway is free to refuse counts only if it was accepted.
        let is_due = resolves || is_whole || names.names_a_lost_area_of(plan, &self.names);
        let is_due = is_due || !plan.features.has(Feature::NoTrace);
        if is_due || request.taken.possible != 0 {
            let is_sure = is_due || request.taken.sure != 0;
            self.cut(plan, Cut { names, kind: Kind::Stop, is_sure, is_prompt: true }, trails);
        }
        if is_whole {
            self.end(plan, trails);
        }
    }

    fn stop_all(&mut self, request: &Request, names: Names, trails: bool) {
        let plan = &*request.plan;
        let resolves = names.not_widened().rows(plan).sure != 0;
        if resolves || request.taken.possible != 0 {
            let is_sure = resolves && !request.is_torn;
            self.cut(plan, Cut { names, kind: Kind::StopAll, is_sure, is_prompt: true }, trails);
        }
        if request.taken.sure != 0 && !request.is_torn && names.includes(&self.names) {
            self.end(plan, trails);
        }
    }

    /// U1: a stop has named what the write named, or more.
    fn end(&mut self, plan: &Plan, trails: bool) {
        if plan.features.has(Feature::WholeStop) {
            self.stands = Bounds::default();
            self.holding.trailing &= if trails { Mask::MAX } else { 0 };
        }
    }
}

pub fn replay<'a>(
    first_plan: &'a Plan,
    log: &'a [Entry],
    slack: Duration,
    assume: impl Fn(usize) -> Option<bool>,
) -> Vec<Holding> {
    let (mut all, mut plans) = (Vec::<Held>::new(), vec![first_plan]);
    for (index, entry) in log.iter().enumerate() {
        match entry {
            Entry::Request(request) if request.ask.side() == Side::Umts && !request.is_void => {
                let assumed =
                    assume(index).map(|taken| Bounds::exactly(if taken { Mask::MAX } else { 0 }));
                match request.ask.what {
                    What::Write(write) => {
                        let taken = assumed.unwrap_or(request.taken);
                        apply_write(&mut all, index, request, write, taken, slack);
                    }
                    _ => apply_stop(&mut all, request, &plans, slack),
                }
            }
            Entry::Request(_) => {}
            Entry::Reload(new) => {
                all.iter_mut().for_each(|held| held.remap(new));
                plans.push(new);
            }
            Entry::Stale => all.iter_mut().for_each(|held| held.stands.sure = 0),
        }
    }
    let plan = plans[plans.len() - 1];
    let resolve = |held: Held| {
        let Bounds { sure, possible } = held.rows(plan).map(|rows| places(plan, rows));
        let places =
            Bounds { sure: sure & held.stands.sure, possible: possible & held.stands.possible };
        Holding { places, ..held.holding }
    };
    all.into_iter().map(resolve).collect()
}

fn apply_stop(all: &mut [Held], request: &Request, plans: &[&Plan], slack: Duration) {
    let (ask, plan) = (&request.ask, &*request.plan);
    let mut names = Names::new(plan, ask.scope);
    // P6 leaves open whether a former number clears a warning that was not written by it.
    for earlier in plans {
        names.areas.possible |= earlier.areas_numbered(ask.scope.cells().1);
    }
    for held in all.iter_mut().filter(|held| ask.may_touch(held.holding.write.version)) {
        let trails = held.holding.expires() <= request.at + slack;
        match ask.what {
            What::Stop(version) | What::Withdraw(version) => {
                if version == held.holding.write.version {
                    held.stop(request, names, trails);
                }
            }
            _ => held.stop_all(request, names, trails),
        }
    }
}

fn apply_write<'a>(
    all: &mut Vec<Held<'a>>,
    index: usize,
    request: &'a Request,
    write: Write,
    taken: Bounds,
    slack: Duration,
) {
    let plan = &*request.plan;
    let as_sent = Names::new(plan, request.ask.scope);
    let names = as_sent.known_part(plan);
    let named = places(plan, names.rows(plan).possible);
    let stands = if named != 0 { taken } else { Bounds::default() };
    for held in
        all.iter_mut().filter(|held| stands.possible != 0 && held.is_ended_by(request, &write))
    {
        let trails = held.holding.expires() <= request.at + slack;
        let (is_sure, is_prompt) = (taken.sure != 0, !request.is_straddling);
        let cut = Cut { names, kind: Kind::Write, is_sure, is_prompt };
        held.cut(plan, cut, trails);
        if unknown_tracking_areas(plan, &request.ask.scope) != 0 {
            // It may also end the older one in tracking areas that it did not reach.
            held.cuts.push(Cut { names: as_sent, is_sure: false, ..cut });
        }
    }
    let (places, areas, trailing) = (Bounds::default(), Bounds::default(), named & stands.possible);
    let holding =
        Holding { index, side: Side::Umts, write, at: request.at, places, areas, trailing };
    all.push(Held { holding, names, first_plan: plan, stands, cuts: Vec::new() });
}

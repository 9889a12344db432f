//! Reads the history of one identifier and serial, and tells apart the warnings that have used them.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::text::LISTED;
use super::trail::{State, Trail};
use super::{AreaReport, MappingInForce, Request, Sources, Stamp, Stop};
use crate::engine::{AreaState, Missing};
use crate::mapping::Mapping;
use crate::model::{Area, Areas, Direction, Entry, Facts, Procedure, Stage, WarningType, cause};

/// A CBC that repeats a refused request within this time is still trying to send the same warning.
const RETRY_SPAN: Duration = Duration::from_secs(3600);
/// How far the two clocks that time a request may disagree.
const CLOCK_SLACK: Duration = Duration::from_millis(100);
const STOPPED: &str = "stopped";

/// One warning, from its first request until no area wants it.
pub struct Delivery<'a> {
    pub direction: Direction,
    /// The generations in which it has had areas.
    pub toward: BTreeSet<Direction>,
    pub began: Stamp,
    pub requests: Vec<Request<'a>>,
    pub stops: Vec<Stop<'a>>,
    pub warning_type: Option<WarningType>,
    /// By RNC, BSC or pool.
    trails: BTreeMap<&'a str, FxHashMap<Area, Trail<'a>>>,
    /// How many of the trails want the warning.
    wanted: usize,
    /// What was refused to the CBC or is unknown, with the cause, and when each refusal was.
    unserved: FxHashMap<Area, &'a str>,
    refusals: BTreeSet<Stamp>,
    /// Since the last request, an area has confirmed it, or it was stopped or has expired.
    has_run: bool,
    last: Stamp,
    mapping: &'a Mapping,
}

/// Oldest first.
pub fn deliveries<'a>(
    &Sources { history, present, mapping, .. }: &Sources<'a>,
) -> Vec<Delivery<'a>> {
    let mut all = Vec::<Delivery>::new();
    // Of the warnings that a later one has followed, those with a stop that is still owed.
    let mut leaving = Vec::<usize>::new();
    for entry in history {
        leaving.retain(|&index| all[index].take_in_late(entry));
        match all.iter_mut().rfind(|own| own.covers(entry.direction)) {
            Some(own) if !own.is_followed_by(entry) => own.take_in(entry),
            _ if entry.procedure != Procedure::Write => {}
            _ => {
                leaving.extend(all.iter().rposition(|own| own.direction == entry.direction));
                all.push(Delivery::beginning_with(entry, mapping));
            }
        }
    }
    for (direction, group) in present {
        let latest = all.iter_mut().rfind(|own| own.covers(*direction));
        latest.into_iter().for_each(|own| own.complete(group));
    }
    all
}

impl<'a> Delivery<'a> {
    fn beginning_with(entry: &'a Entry, mapping: &'a Mapping) -> Self {
        let (requests, stops, warning_type, trails, wanted, unserved, refusals, has_run) =
            Default::default();
        let (direction, began, last) = (entry.direction, Stamp(entry.at), Stamp(entry.at));
        let mut own = Self {
            direction,
            toward: BTreeSet::new(),
            began,
            requests,
            stops,
            warning_type,
            trails,
            wanted,
            unserved,
            refusals,
            has_run,
            last,
            mapping,
        };
        own.take_in(entry);
        own
    }

    /// The history files a request under the generation that its CBC's protocol stands in for. The 2G
    /// cells and 5G targets that it reaches belong to the same delivery.
    fn covers(&self, direction: Direction) -> bool {
        direction == self.direction || matches!(direction, Direction::ToGsm | Direction::ToNr)
    }

    /// Whether the entry is the request of another warning.
    fn is_followed_by(&self, entry: &Entry) -> bool {
        (entry.procedure, entry.stage) == (Procedure::Write, Stage::Requested)
            && self.wanted == 0
            && (self.has_run || entry.at > self.last.0 + RETRY_SPAN)
    }

    fn take_in(&mut self, entry: &'a Entry) {
        let (at, cause) = (Stamp(entry.at), entry.cause.as_deref().unwrap_or_default());
        self.last = at;
        match (entry.procedure, entry.stage) {
            (Procedure::Write, Stage::Requested) => self.requested(entry),
            (Procedure::Write, Stage::Answered) => self.answered(entry),
            (Procedure::Write, Stage::Failed) if entry.facts == Facts::Unserved => {
                self.unserved.extend(entry.areas.iter().map(|area| (area, cause)));
                self.refusals.insert(at);
            }
            (Procedure::Write, Stage::Confirmed) => {
                self.has_run = true;
                self.change(entry, |trail| trail.confirm(at));
            }
            (Procedure::Write, Stage::Failed) => {
                self.change(entry, |trail| trail.lack(at, State::Failed, cause))
            }
            (Procedure::Write, Stage::Pending) => {
                self.change(entry, |trail| trail.lack(at, State::Pending, cause))
            }
            (Procedure::Write, Stage::Ended) => self.change(entry, |trail| trail.end(at, cause)),
            (Procedure::Write, Stage::Expired) => self.expired(at),
            (Procedure::Stop, Stage::Requested) => {
                self.has_run = true;
                self.stops.push(Stop { at, by: &entry.peer });
            }
            (Procedure::Stop, Stage::Failed) => self.change(entry, |trail| trail.owe_stop(cause)),
            (Procedure::Stop, Stage::Confirmed | Stage::Ended) => {
                self.change(entry, |trail| trail.end(at, STOPPED))
            }
            _ => {}
        }
        if let Facts::Counts(counts) = &entry.facts {
            counts.iter().for_each(|(count, areas)| self.counted(entry, *count, areas));
        }
    }

    /// An entry from after the next warning began may still end an area that was owed its stop.
    /// Returns whether any area is still owed one.
    fn take_in_late(&mut self, entry: &'a Entry) -> bool {
        let how = match (entry.procedure, entry.stage) {
            _ if !self.covers(entry.direction) => return true,
            (Procedure::Stop, Stage::Confirmed | Stage::Ended) => STOPPED,
            (Procedure::Write, Stage::Confirmed) => cause::SUPERSEDED,
            _ => return true,
        };
        if let Some(trails) = self.trails.get_mut(node_of(entry)) {
            for area in entry.areas.iter() {
                let owed = trails.get_mut(&area).filter(|own| own.state == State::Stopping);
                owed.into_iter().for_each(|own| own.end(Stamp(entry.at), how));
            }
        }
        self.trails.values().flat_map(|own| own.values()).any(|own| own.state == State::Stopping)
    }

    fn requested(&mut self, entry: &'a Entry) {
        let facts = if let Facts::Write(facts) = &entry.facts { Some(&**facts) } else { None };
        let lists = facts.into_iter().flat_map(|facts| &facts.lists).chain([&entry.areas]);
        let areas = lists.flat_map(Areas::iter).inspect(|area| _ = self.unserved.remove(area));
        // A List of TAIs and a Warning Area List often name the same tracking areas.
        let mut seen = FxHashSet::default();
        let areas = Vec::from_iter(areas.filter(|&area| seen.insert(area)));
        let others =
            (facts.and_then(|facts| facts.enb).map(|enb| format!("eNB {enb}")).into_iter())
                .chain(facts.filter(|facts| facts.is_everywhere).map(|_| "everywhere".into()));
        let labels = areas.iter().map(|&area| self.mapping.label(area)).chain(others.clone());
        self.requests.push(Request {
            at: Stamp(entry.at),
            by: &entry.peer,
            named: areas.iter().map(Area::to_string).chain(others).collect(),
            labels: labels.take(LISTED).collect(),
            text: entry.content.as_ref().and_then(|content| content.text()),
            warning_type: entry.warning_type.map(WarningType::name),
            period_seconds: facts.map(|facts| facts.period_seconds),
            count: facts.map(|facts| facts.count),
            coordinates: facts.and_then(|facts| facts.coordinates.as_ref()).map(hex::encode),
            mapping: facts.map(|facts| MappingInForce {
                rows: facts.mapping.0,
                crc32: format!("{:08x}", facts.mapping.1),
            }),
            answered: None,
            causes: Vec::new(),
        });
        (self.has_run, self.warning_type) = (false, self.warning_type.or(entry.warning_type));
    }

    /// An answer tells only how long ago its request came.
    fn answered(&mut self, entry: &'a Entry) {
        let asked = entry.at.checked_sub(entry.elapsed.unwrap_or_default()).unwrap_or(entry.at);
        let distance =
            |own: &Request| own.at.0.duration_since(asked).unwrap_or_else(|early| early.duration());
        let first = self.requests.partition_point(|own| own.at.0 + CLOCK_SLACK < asked);
        let near =
            self.requests[first..].iter_mut().take_while(|own| own.at.0 <= asked + CLOCK_SLACK);
        let own = near
            .filter(|own| *own.by == *entry.peer)
            .min_by_key(|own| (distance(own), own.answered.is_some()));
        if let Some(request) = own {
            request.answered = Some(Stamp(entry.at));
            request.causes.extend(entry.cause.as_deref());
        }
    }

    /// The release before wrote no entry for the areas of a warning that ran out, and no facts.
    fn expired(&mut self, at: Stamp) {
        self.has_run = true;
        if self.requests.last().is_some_and(|request| request.mapping.is_none()) {
            let trails = self.trails.values_mut().flat_map(|own| own.values_mut());
            trails.for_each(|trail| trail.end(at, cause::RAN_OUT));
            self.wanted = 0;
        }
    }

    /// A stop may go to areas that never had the warning, so only a write begins a trail.
    fn change(&mut self, entry: &'a Entry, change: impl Fn(&mut Trail<'a>)) {
        let trails = self.trails.entry(node_of(entry)).or_default();
        for area in entry.areas.iter() {
            if entry.procedure == Procedure::Write && !trails.contains_key(&area) {
                trails.insert(area, Trail::default());
                self.wanted += 1;
                self.toward.insert(entry.direction);
            }
            let Some(trail) = trails.get_mut(&area) else { continue };
            self.wanted -= usize::from(trail.state.is_wanted());
            change(trail);
            self.wanted += usize::from(trail.state.is_wanted());
        }
    }

    /// An MME's indication may come from any MME of the pool, and names cells that were not targets.
    fn counted(&mut self, entry: &Entry, count: u16, areas: &Areas) {
        let is_meant = |node: &str| entry.stage == Stage::Counted || *node == *entry.peer;
        for (_, trails) in self.trails.iter_mut().filter(|(node, _)| is_meant(node)) {
            areas.iter().for_each(|area| {
                trails.get_mut(&area).into_iter().for_each(|own| own.count(count))
            });
        }
    }

    /// Adds what is under way now.
    fn complete(&mut self, Missing { node, state, reason, areas }: &'a Missing) {
        if node.is_empty() {
            return;
        }
        let trails = self.trails.entry(node).or_default();
        for area in areas.iter() {
            match (state, trails.get_mut(&area)) {
                (AreaState::Stopping, Some(trail)) if trail.state.is_wanted() => {
                    trail.owe_stop(reason)
                }
                (AreaState::Stopping, _) | (_, Some(_)) => {}
                (_, None) => {
                    let cause =
                        if reason.is_empty() { "its answer is not stored yet" } else { reason };
                    trails.insert(area, Trail { cause: Some(cause), ..Trail::default() });
                }
            }
        }
    }

    /// Whether a node was asked for this area, or for those that a reload has since made it stand for (P6).
    fn is_served(&self, area: Area) -> bool {
        let has_trail = |area: Area| {
            let target =
                if let Area::Service(own) = area { self.mapping.target_of(own) } else { None };
            let area = target.map_or(area, Area::Target);
            self.trails.values().any(|own| own.contains_key(&area))
        };
        let mapped = self.mapping.areas_listed_as(area);
        has_trail(area)
            || !mapped.is_empty() && mapped.iter().all(|&own| has_trail(Area::Service(own)))
    }

    pub fn areas(&self) -> Vec<AreaReport<'a>> {
        // A SABP CBC's refused service area is listed itself, so its targets must not be as well.
        let is_refused = |trail: &Trail| {
            self.direction == Direction::ToLte
                && trail.first_confirmed.is_none()
                && trail.ended.is_some_and(|(at, _)| self.refusals.contains(&at))
        };
        let at_nodes = self.trails.iter().flat_map(|(&node, trails)| {
            trails.iter().map(move |(&area, trail)| (area, Some(node), trail))
        });
        let unserved = self.unserved.iter().filter(|&(&area, _)| !self.is_served(area));
        let unserved = Vec::from_iter(unserved.map(|(&area, &cause)| {
            let state = if cause == cause::NOT_MAPPED { State::Unknown } else { State::Refused };
            (area, Trail { state, cause: Some(cause), ..Trail::default() })
        }));
        let all = at_nodes.filter(|(_, _, trail)| !is_refused(trail));
        let all =
            Vec::from_iter(all.chain(unserved.iter().map(|(area, trail)| (*area, None, trail))));
        let mut all = joined(all);
        all.sort_by_key(|(.., trail)| trail.first_confirmed.is_some());
        all.into_iter()
            .map(|(area, node, trail)| describe(self.mapping, area, node, &trail))
            .collect()
    }
}

/// In the order of the areas. A service area that a reload has given to another RNC counts once.
fn joined<'a, 'b>(
    mut all: Vec<(Area, Option<&'a str>, &'b Trail<'a>)>,
) -> Vec<(Area, Option<&'a str>, Cow<'b, Trail<'a>>)> {
    all.sort_unstable_by_key(|&(area, node, own)| (area, own.ended.is_none(), own.ended, node));
    let mut joined = Vec::<(Area, _, Cow<Trail>)>::with_capacity(all.len());
    for (area, node, trail) in all {
        let mut trail = Cow::Borrowed(trail);
        let has_moved = |(own, _, earlier): &mut (Area, _, Cow<Trail>)| {
            *own == area && matches!(area, Area::Service(_)) && earlier.ended.is_some()
        };
        if let Some((.., earlier)) = joined.pop_if(has_moved) {
            trail.to_mut().follow(&earlier);
        }
        joined.push((area, node, trail));
    }
    joined
}

/// The RNC or the pool.
fn node_of(entry: &Entry) -> &str {
    if let Facts::Pool(pool) = &entry.facts { pool } else { &entry.peer }
}

fn describe<'a>(
    mapping: &'a Mapping,
    area: Area,
    node: Option<&'a str>,
    trail: &Trail<'a>,
) -> AreaReport<'a> {
    let (place, (ended, ended_by)) = (mapping.place_of(area), trail.ended.unzip());
    AreaReport {
        area: area.to_string(),
        name: place.name,
        lat: place.position.map(|own| own.lat),
        lon: place.position.map(|own| own.lon),
        node,
        state: trail.state,
        cause: trail.cause,
        first_confirmed: trail.first_confirmed,
        gaps: trail.gaps.clone(),
        ended,
        ended_by,
        broadcasts: trail.broadcasts,
    }
}

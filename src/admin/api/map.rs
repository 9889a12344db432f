//! What the page draws: one warning's areas with their places, and the backdrop.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use axum::extract::{Path, Query, State};
use serde::{Deserialize, Serialize};

use super::warnings::{find, not_active, version};
use super::{Answer, ask, render};
use crate::daemon::Handle;
use crate::engine::{AreaState, Coverage, Missing};
use crate::map::{self, Shape};
use crate::mapping::{Mapping, Place, Position};
use crate::model::{Area, Direction, PeerName, Tai};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct MapQuery {
    direction: Option<Direction>,
    /// The tag of the answer that the caller holds.
    unless: Option<String>,
}

#[derive(Serialize)]
struct AreaMap {
    tag: String,
    /// The worst first.
    groups: Vec<Group>,
    /// How many areas have no position, and so are in no group.
    unplaced: usize,
    shapes: Vec<Vec<[f64; 2]>>,
    shapes_error: Option<String>,
    nodes: Vec<Share>,
    tracking_areas: Vec<Share>,
}

#[derive(Serialize)]
struct Group {
    node: PeerName,
    state: AreaState,
    reason: String,
    /// The identity, name, longitude and latitude of each. Keys would double a national answer.
    areas: Vec<(String, Option<String>, f64, f64)>,
}

#[derive(Serialize)]
struct Share {
    name: String,
    coverage: Coverage,
}

pub(super) async fn backdrop(State(handle): State<Handle>) -> Answer {
    render(move || Ok(handle.config().http.backdrop.clone())).await
}

/// A page asks every two seconds, and gets `null` while nothing has changed.
pub(super) async fn areas(
    State(handle): State<Handle>,
    Path(path): Path<(String, String)>,
    Query(query): Query<MapQuery>,
) -> Answer {
    let (message_id, serial) = version(path)?;
    let mut found = find(&handle, Some(message_id), Some(serial)).await?;
    found.retain(|warning| query.direction.is_none_or(|wanted| wanted == warning.direction));
    if found.is_empty() {
        return Err(not_active(message_id, serial));
    }
    let mut groups = Vec::new();
    for direction in found.iter().map(|warning| warning.direction) {
        let asked = ask(&handle, move |engine, _| engine.areas(direction, message_id, serial));
        groups.extend(asked.await?);
    }
    let coordinates = found.into_iter().find_map(|it| it.coordinates).unwrap_or_default();
    // In this order, a reload between the two costs one more answer, and leaves no stale map.
    let (loaded, mapping) = (handle.reload_state().loaded, handle.mapping());
    render(move || {
        let tag = tag(&groups, (loaded, &coordinates));
        let is_new = query.unless.as_ref() != Some(&tag);
        Ok(is_new.then(|| area_map(tag, groups, &coordinates, &mapping)))
    })
    .await
}

fn tag(groups: &[Missing], rest: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    rest.hash(&mut hasher);
    for group in groups {
        (&group.node, group.state as u8, &group.reason).hash(&mut hasher);
        group.areas.iter().for_each(|area| area.hash(&mut hasher));
    }
    format!("{:016x}", hasher.finish())
}

fn area_map(tag: String, mut all: Vec<Missing>, coordinates: &[u8], mapping: &Mapping) -> AreaMap {
    all.sort_by_key(|group| urgency(group.state));
    let mut groups = Vec::from_iter(all.iter().map(|group| placed(group, mapping)));
    groups.retain(|group| !group.areas.is_empty());
    let total: usize = all.iter().map(|group| group.areas.count()).sum();
    let shapes = map::shapes(coordinates);
    let ring = |shape: &Shape| Vec::from_iter(shape.ring().iter().map(|it| [it.lon, it.lat]));
    AreaMap {
        tag,
        unplaced: total - groups.iter().map(|group| group.areas.len()).sum::<usize>(),
        groups,
        shapes: shapes.iter().flatten().map(ring).collect(),
        shapes_error: shapes.err(),
        nodes: shares(all.iter().map(|it| (&it.node, it.state, it.areas.count()))),
        tracking_areas: shares(all.iter().flat_map(|group| {
            let tais = group.areas.iter().flat_map(|area| tracking_areas(area, mapping));
            tais.map(|tai| (tai, group.state, 1))
        })),
    }
}

fn urgency(state: AreaState) -> u8 {
    match state {
        AreaState::Failed | AreaState::Unknown => 0,
        AreaState::Pending => 1,
        AreaState::Stopping => 2,
        AreaState::Confirmed => 3,
    }
}

fn placed(group: &Missing, mapping: &Mapping) -> Group {
    let areas = group.areas.iter().filter_map(|area| {
        let Place { name, position } = mapping.place_of(area);
        let Position { lat, lon } = position?;
        Some((area.to_string(), name.map(Into::into), lon, lat))
    });
    let (node, state, reason) = (group.node.clone(), group.state, group.reason.to_string());
    Group { node, state, reason, areas: areas.collect() }
}

/// A service area counts in each tracking area that its rows name.
fn tracking_areas(area: Area, mapping: &Mapping) -> Vec<Tai> {
    let table = mapping.umts();
    let mut tais = match area {
        Area::Service(area) => table.rows_of_area(area).map(|id| table.row(id).tai).collect(),
        Area::Target(target) => vec![target.tai],
        _ => Vec::new(),
    };
    tais.dedup();
    tais
}

/// Those with the most areas in doubt come first.
fn shares<K: Ord + ToString>(counts: impl Iterator<Item = (K, AreaState, usize)>) -> Vec<Share> {
    let mut sums = BTreeMap::<K, Coverage>::new();
    for (key, state, count) in counts {
        let coverage = sums.entry(key).or_default();
        *match state {
            AreaState::Confirmed => &mut coverage.confirmed,
            AreaState::Pending => &mut coverage.pending,
            AreaState::Failed => &mut coverage.failed,
            AreaState::Stopping => &mut coverage.stopping,
            AreaState::Unknown => &mut coverage.unknown,
        } += count;
    }
    let shares = sums.into_iter().map(|(key, coverage)| Share { name: key.to_string(), coverage });
    let mut shares = Vec::from_iter(shares);
    shares.sort_by_key(|Share { coverage: it, .. }| {
        Reverse((it.failed + it.unknown, it.pending, it.stopping))
    });
    shares
}

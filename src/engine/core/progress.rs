//! How far the nodes are with a CBC's request, row by row. It is all that a front sees of them.

use std::collections::{BTreeMap, BTreeSet};

use super::OrderId;
use crate::engine::base::AreaMap;
use crate::mapping::RowId;
use crate::model::{Protocol, Set, Version};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct WatchId(u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// The order's warning is on air.
    Write(OrderId, Version),
    /// The version is off air, unless another order wants it.
    Stop(Version),
    /// The same for every update of its reference. Only this version's counts are reported (L5).
    StopReference(Version),
    /// As a stop, of a version that the node may hold though the gateway has no record (U15, L4).
    Forward(Version),
    /// All that a sweep has released is off air. `by_reset` allows one request that clears the
    /// areas of everything (U16, P4).
    StopAll { by_reset: bool },
}

impl Goal {
    pub fn version(self) -> Option<Version> {
        match self {
            Self::Write(_, version)
            | Self::Stop(version)
            | Self::StopReference(version)
            | Self::Forward(version) => Some(version),
            Self::StopAll { .. } => None,
        }
    }

    pub fn is_write(self) -> bool {
        matches!(self, Self::Write(..))
    }
}

/// Why a node did not do something, in the terms that every protocol has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    ParameterNotRecognised,
    ParameterValueInvalid,
    MessageNotIdentified,
    AreaNotValid,
    CapacityExceeded,
    MemoryExceeded,
    NotSupported,
    NotOperational,
    ReferenceAlreadyUsed,
    Unspecified,
}

impl Cause {
    /// Whether the same write would meet the same refusal, however long the gateway waited (U20).
    pub fn is_permanent(self) -> bool {
        use Cause::*;
        matches!(self, ParameterNotRecognised | ParameterValueInvalid | AreaNotValid | NotSupported)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// The node is being asked.
    Open,
    /// There is no link to ask it on.
    Away,
    /// It was being asked when its link went. The core makes this of `Open` and then `Away`.
    InDoubt,
    /// The node has not worked for `failure_after`, so a request to it means little (U22).
    Unresponsive,
    Failed(Cause),
    /// A later request has taken the row over, or there is nothing to stop.
    Moot,
    Reached,
    /// Not a state, but news beside it: a stop ended the warning after this many broadcasts. 0 is unknown.
    Counted(u16),
}

impl Outcome {
    pub fn is_final(self) -> bool {
        matches!(self, Self::Reached | Self::Moot)
    }

    fn then(self, new: Self) -> Self {
        match (self, new) {
            _ if self.is_final() => self,
            (Self::Open | Self::InDoubt, Self::Away) => Self::InDoubt,
            _ => new,
        }
    }
}

/// A stop can have several things to clear in one row, each with an outcome of its own. A node names
/// each by one of its versions, and a RESET by none.
pub type Part = Option<Version>;

/// A row with no outcome has nothing to do for the goal.
#[derive(Default)]
pub struct Progress {
    parts: BTreeMap<Part, AreaMap<RowId, Outcome>>,
    tally: BTreeMap<Outcome, usize>,
    newly_reached: Vec<Set<RowId>>,
    counts: AreaMap<RowId, u16>,
    newly_counted: Vec<Set<RowId>>,
    /// A sweep has references left.
    is_growing: bool,
}

impl Progress {
    pub fn any(&self, test: impl Fn(Outcome) -> bool) -> bool {
        self.is_growing && test(Outcome::Open) || self.tally.keys().any(|&outcome| test(outcome))
    }

    pub fn groups(&self) -> impl Iterator<Item = (Outcome, &Set<RowId>)> {
        self.parts.values().flat_map(AreaMap::groups).map(|(&outcome, rows)| (outcome, rows))
    }

    pub fn rows(&self, test: impl Fn(Outcome) -> bool) -> Set<RowId> {
        self.parts.values().map(|part| part.select(|&outcome| test(outcome))).sum()
    }

    /// The outcomes of one row: one for each part.
    pub fn of_row(&self, row: RowId) -> impl Iterator<Item = Outcome> {
        self.parts.values().filter_map(move |part| part.get(row).copied())
    }

    /// The rows that have been reached since the last call.
    pub fn take_newly_reached(&mut self) -> Set<RowId> {
        self.newly_reached.sort_by_key(|rows| rows.first().copied());
        self.newly_reached.drain(..).sum()
    }

    /// The rows that have had a count since the last call.
    pub fn take_newly_counted(&mut self) -> Set<RowId> {
        self.newly_counted.drain(..).sum()
    }

    /// L8: the lowest count of a row that is known.
    pub fn count(&self, row: RowId) -> Option<u16> {
        self.counts.get(row).copied().filter(|&count| count > 0)
    }

    fn update(&mut self, part: Part, rows: &Set<RowId>, outcome: Outcome) -> bool {
        if let Outcome::Counted(new) = outcome {
            if new > 0 {
                self.counts
                    .update(rows, |count, _| *count = Some(count.map_or(new, |old| old.min(new))));
            }
            self.newly_counted.push(rows.clone());
            return true;
        }
        let change = |own: &mut Option<Outcome>, rows: &Set<RowId>| {
            let new = own.map_or(outcome, |old| old.then(outcome));
            if new == Outcome::Reached && *own != Some(new) {
                self.newly_reached.push(rows.clone());
            }
            *self.tally.entry(new).or_default() += rows.len();
            if let Some(old) = own.replace(new) {
                self.tally.entry(old).and_modify(|count| *count -= rows.len());
                self.tally.extract_if(old..=old, |_, count| *count == 0).for_each(drop);
            }
        };
        !self.parts.entry(part).or_default().update(rows, change).is_empty()
    }
}

#[derive(Default)]
pub struct Watches {
    open: BTreeMap<WatchId, (Protocol, Progress)>,
    changed: BTreeSet<(Protocol, WatchId)>,
    next: u64,
    /// What a watch that is closed shows.
    nothing: Progress,
}

impl Watches {
    pub fn open(&mut self, protocol: Protocol) -> WatchId {
        self.next += 1;
        self.open.insert(WatchId(self.next), (protocol, Progress::default()));
        self.changed.insert((protocol, WatchId(self.next)));
        WatchId(self.next)
    }

    pub fn close(&mut self, id: WatchId) {
        self.open.remove(&id);
    }

    pub fn progress(&mut self, id: WatchId) -> &mut Progress {
        self.open.get_mut(&id).map_or(&mut self.nothing, |(_, progress)| progress)
    }

    pub fn set_growing(&mut self, id: WatchId, is_growing: bool) {
        if let Some((protocol, progress)) = self.open.get_mut(&id) {
            progress.is_growing = is_growing;
            self.changed.insert((*protocol, id));
        }
    }

    pub fn update(&mut self, id: WatchId, part: Part, rows: &Set<RowId>, outcome: Outcome) {
        if let Some((protocol, progress)) = self.open.get_mut(&id)
            && progress.update(part, rows, outcome)
        {
            self.changed.insert((*protocol, id));
        }
    }

    pub fn next_changed(&mut self, protocol: Protocol) -> Option<WatchId> {
        let own = (protocol, WatchId(0))..=(protocol, WatchId(u64::MAX));
        self.changed.extract_if(own, |_| true).next().map(|(_, id)| id)
    }
}

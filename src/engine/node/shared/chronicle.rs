//! Keeps the history in step with what operators are shown of one ledger (P9).
//!
//! A node's answers are entries of their own, and mostly say it all. The chronicle remembers what
//! the history says of each area, and adds an entry wherever the area's state has changed without
//! one: in an outage, after a restart, or when a warning is superseded. That a request is merely
//! under way is no news, since the entry of the CBC's request says so.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::engine::base::{AreaMap, Time};
use crate::engine::status::AreaState;
use crate::model::{Procedure, Set, Stage, Version, cause};

/// The state of an area for one version, and the reason for it.
pub type Shown = (Version, AreaState, &'static str);

/// An entry that the history lacks: its version, its kind and its cause.
pub type Step = (Version, Procedure, Stage, Option<&'static str>);

#[derive(Clone, Copy, PartialEq)]
struct Told {
    version: Version,
    state: AreaState,
    reason: &'static str,
    /// Since when the area has waited for its write or its stop. A start does not know that.
    since: Option<Time>,
}

pub struct Chronicle<K: Eq> {
    told: AreaMap<K, Vec<Told>>,
    /// The areas whose state may have changed.
    due: Vec<Set<K>>,
}

impl<K: Eq> Default for Chronicle<K> {
    fn default() -> Self {
        Self { told: AreaMap::default(), due: Vec::new() }
    }
}

impl<K: Ord + Copy> Chronicle<K> {
    pub fn mark(&mut self, areas: &Set<K>) {
        if !areas.is_empty() && self.due.last() != Some(areas) {
            self.due.push(areas.clone());
        }
    }

    pub fn mark_all(&mut self) {
        self.due.extend(self.told.groups().map(|(_, areas)| areas.clone()));
    }

    pub fn take_due(&mut self) -> Set<K> {
        std::mem::take(&mut self.due).into_iter().sum()
    }

    /// Takes it that the history already says this, as it does of what a start finds in the store.
    pub fn assume(&mut self, areas: &Set<K>, shown: &[Shown]) {
        let told = |&(version, state, reason): &Shown| Told { version, state, reason, since: None };
        self.told.modify(areas, |own, _| *own = shown.iter().map(told).collect());
        self.mark(areas);
    }

    /// Takes in the entry of a node's answer. Returns how long the first of its areas had waited.
    pub fn answered(
        &mut self,
        areas: &Set<K>,
        (version, procedure, failure): (Version, Procedure, Option<&'static str>),
        now: Time,
    ) -> Option<Duration> {
        let state = match (procedure, failure) {
            (Procedure::Write, None) => Some(AreaState::Confirmed),
            (Procedure::Write, Some(_)) => Some(AreaState::Failed),
            (_, failure) => failure.map(|_| AreaState::Stopping),
        };
        let mut earliest = None;
        self.told.modify(areas, |own, _| {
            let since = own.extract_if(.., |old| old.version == version).find_map(|old| old.since);
            earliest = earliest.into_iter().chain(since).min();
            let (reason, since) = (failure.unwrap_or_default(), failure.and(since));
            own.extend(state.map(|state| Told { version, state, reason, since }));
            own.sort_by_key(|told| told.version);
        });
        self.mark(areas);
        earliest.map(|since| now.since(since))
    }

    /// Takes in what these areas show now, and adds what the history lacks of it to `steps`.
    pub fn compare(
        &mut self,
        (areas, shown): (&Set<K>, &[Shown]),
        now: Time,
        steps: &mut BTreeMap<Step, Vec<Set<K>>>,
    ) {
        self.told.modify(areas, |own, areas| {
            let mut note = |step: Option<Step>| {
                step.into_iter().for_each(|step| steps.entry(step).or_default().push(areas.clone()))
            };
            for old in own.extract_if(.., |old| shown.iter().all(|new| new.0 != old.version)) {
                note(Some(old.ended(shown)));
            }
            for &new in shown {
                let old = own.extract_if(.., |old| old.version == new.0).next();
                let (told, step) = Told::after(old, new, now);
                own.push(told);
                note(step);
            }
            own.sort_by_key(|told| told.version);
        });
    }
}

impl Told {
    /// What to remember of an area that shows something new, and the entry if it is news.
    fn after(
        old: Option<Self>,
        (version, state, reason): Shown,
        now: Time,
    ) -> (Self, Option<Step>) {
        use AreaState::*;
        let is_under_way = AreaState::is_under_way(reason);
        let since = match (old, state) {
            (_, Confirmed) => None,
            (Some(old), _)
                if old.state != Confirmed && (old.state == Stopping) == (state == Stopping) =>
            {
                old.since
            }
            _ => Some(now),
        };
        let new = Self { version, state, reason, since };
        let step = |procedure, stage| {
            (new, Some((version, procedure, stage, Some(reason).filter(|own| !own.is_empty()))))
        };
        match (old, state) {
            (Some(old), _) if (old.state, old.reason) == (state, reason) => (old, None),
            (Some(old @ Self { reason: AreaState::RESTORED, .. }), Confirmed | Pending)
                if state == Confirmed || is_under_way =>
            {
                (old, None)
            }
            // Each retry would otherwise add two entries.
            (Some(old @ Self { state: Failed, .. }), Pending) => (old, None),
            (Some(old @ Self { state: Stopping, .. }), Stopping) if is_under_way => (old, None),
            (Some(old @ Self { state: Confirmed, .. }), Pending)
                if AreaState::is_being_checked(reason) =>
            {
                (old, None)
            }
            (None | Some(Self { state: Pending, .. }), Pending) | (_, Stopping) if is_under_way => {
                (new, None)
            }
            (_, Confirmed) => step(Procedure::Write, Stage::Confirmed),
            (_, Pending) => step(Procedure::Write, Stage::Pending),
            (_, Failed | Unknown) => step(Procedure::Write, Stage::Failed),
            (_, Stopping) => step(Procedure::Stop, Stage::Failed),
        }
    }

    /// The entry of an area that no longer shows this version, and shows `others`.
    fn ended(self, others: &[Shown]) -> Step {
        let is_superseded = others.iter().any(|&(_, state, _)| state != AreaState::Stopping);
        let (procedure, cause) = match self.state {
            AreaState::Stopping => (Procedure::Stop, None),
            _ if is_superseded => (Procedure::Write, Some(cause::SUPERSEDED)),
            AreaState::Confirmed => (Procedure::Write, Some(cause::RAN_OUT)),
            _ => (Procedure::Write, Some(cause::WITHDRAWN)),
        };
        (self.version, procedure, Stage::Ended, cause)
    }
}

//! What the CBCs asked for and no order holds: refused areas, and names that the mapping lacks (P9).
//!
//! It is only shown. Nothing here bears on what is wanted or sent (P8).

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::scope::Name;
use super::{Core, Scope, direction_of};
use crate::engine::base::{Context, Time, Urgency};
use crate::engine::status::Refused;
use crate::model::{
    Areas, Content, Entry, Facts, PeerName, Procedure, Protocol, Sai, Set, Stage, Version,
    WarningType, cause,
};

/// A refused warning is shown this long, unless its CBC stops it or has it accepted.
const REFUSAL_SHOWN: Duration = Duration::from_secs(3600);
const MAX_REFUSALS: usize = 256;

pub type Key = (Protocol, Version);

/// Names by their cause. Each has the cause of the last request that named it.
pub type Causes = BTreeMap<Cow<'static, str>, Set<Name>>;

pub type StoredCauses = Vec<(String, Vec<Name>)>;

/// A CBC's write, whatever becomes of it.
pub struct Asked {
    pub cbc: PeerName,
    /// All that it named. It is absent if the request was refused before its areas were read.
    pub scope: Option<Arc<Scope>>,
    pub content: Option<Content>,
    pub warning_type: Option<WarningType>,
}

struct Refusal {
    at: Time,
    cause: &'static str,
    asked: Asked,
    names: Causes,
}

#[derive(Default)]
pub struct Unserved {
    /// Of the versions that have an order. These are stored.
    running: BTreeMap<Key, Causes>,
    /// Of those that have none. The history keeps them, and the store does not.
    refused: BTreeMap<Key, Refusal>,
    unsaved: BTreeSet<Key>,
}

/// Returns whether any name was there.
fn remove(causes: &mut Causes, names: &Set<Name>) -> bool {
    let is_hit = causes.values().any(|own| own.intersects(names));
    causes.values_mut().for_each(|own| *own = own.difference(names));
    causes.retain(|_, own| !own.is_empty());
    is_hit
}

fn insert(causes: &mut Causes, new: Causes) {
    for (cause, names) in new.into_iter().filter(|(_, names)| !names.is_empty()) {
        remove(causes, &names);
        let own = causes.entry(cause).or_default();
        *own = own.union(&names);
    }
}

impl Unserved {
    pub fn restore(&mut self, key: Key, causes: StoredCauses) {
        let causes = causes.into_iter().map(|(cause, names)| (cause.into(), names.into()));
        insert(self.running.entry(key).or_default(), causes.collect());
    }

    pub fn set_unsaved(&mut self, which: Option<Key>) {
        self.unsaved.extend(self.running.keys().filter(|&&own| which.is_none_or(|key| key == own)));
    }

    /// The next record that has changed. It is absent if it has gone.
    pub fn next_unsaved(&mut self) -> Option<(Key, Option<StoredCauses>)> {
        let key = self.unsaved.pop_first()?;
        let stored = |(cause, names): (&Cow<str>, &Set<Name>)| (cause.to_string(), names.to_vec());
        Some((key, self.running.get(&key).map(|causes| causes.iter().map(stored).collect())))
    }

    /// A later request of the CBCs has named this scope, so what was refused there is past.
    pub fn forget(&mut self, cx: &mut Context, scope: &Scope, is_meant: impl Fn(Version) -> bool) {
        let is_meant =
            |&(protocol, version): &Key| protocol == scope.protocol() && is_meant(version);
        let running = self.running.iter().filter(|(key, _)| is_meant(key)).map(|(_, own)| own);
        let refused =
            self.refused.iter().filter(|(key, _)| is_meant(key)).map(|(_, own)| &own.names);
        let all = Vec::from_iter(running.chain(refused));
        if all.is_empty() {
            return;
        }
        let names =
            scope.names(&cx.mapping, || all.iter().flat_map(|own| own.values().cloned()).sum());
        for (key, causes) in self.running.iter_mut().filter(|(key, _)| is_meant(key)) {
            if remove(causes, &names) {
                self.unsaved.insert(*key);
                cx.note_change(Urgency::Soon);
            }
        }
        self.running.retain(|_, causes| !causes.is_empty());
        self.refused.retain(|key, own| {
            !is_meant(key) || {
                remove(&mut own.names, &names);
                !own.names.is_empty()
            }
        });
    }

    fn refuse(&mut self, key: Key, mut new: Refusal) {
        self.refused.retain(|_, old| new.at.since(old.at) < REFUSAL_SHOWN);
        let earlier = self.refused.remove(&key).map(|old| old.names).unwrap_or_default();
        let names = std::mem::replace(&mut new.names, earlier);
        insert(&mut new.names, names);
        self.refused.insert(key, new);
        if self.refused.len() > MAX_REFUSALS {
            // Other broadcasts must not push a public warning out.
            let rank =
                |(key, own): &(&Key, &Refusal)| (key.1.message_id.is_public_warning(), own.at);
            let first = self.refused.iter().min_by_key(rank).map(|(&key, _)| key);
            first.map(|key| self.refused.remove(&key));
        }
    }
}

impl Core {
    /// Notes how a write was decided: the service areas that `failed`, by cause, and the cause of its
    /// `refusal` if no area took it. The orders must have been changed already.
    pub fn note_decision(
        &mut self,
        cx: &mut Context,
        (key, asked): (Key, Asked),
        failed: Vec<(&'static str, Set<Sai>)>,
        refusal: Option<&'static str>,
    ) {
        let mut names = self.unserved_by(cx, key, asked.scope.as_deref(), failed);
        record(cx, key, &asked.cbc, &names);
        if let (Some(scope), None) = (&asked.scope, refusal) {
            self.unserved.forget(cx, scope, |own| own.reference() == key.1.reference());
            // An order keeps these names itself, since a later mapping may know them.
            let is_kept = |name: &Name| matches!(name, Name::Cell(_) | Name::EmergencyArea(_));
            names.values_mut().for_each(|own| *own = own.filter(|name| !is_kept(name)));
        }
        match refusal.filter(|_| !self.is_active(key)) {
            Some(cause) => self.unserved.refuse(key, Refusal { at: cx.now(), cause, asked, names }),
            None => {
                let mut all =
                    self.unserved.refused.remove(&key).map(|old| old.names).unwrap_or_default();
                insert(&mut all, names);
                if !all.is_empty() {
                    insert(self.unserved.running.entry(key).or_default(), all);
                    self.unserved.unsaved.insert(key);
                    cx.note_change(Urgency::Soon);
                }
            }
        }
    }

    /// What an active version was asked for and does not hold, by cause.
    pub fn unserved(&self, cx: &Context, key: Key) -> Vec<(Cow<'static, str>, Areas)> {
        let running = self.unserved.running.get(&key).filter(|_| self.is_active(key));
        let mut causes = running.cloned().unwrap_or_default();
        let unknown = self.orders.book(key.1.reference()).unknown_names(&cx.mapping, key);
        insert(&mut causes, [(cause::NOT_MAPPED.into(), unknown)].into());
        in_areas(&causes).collect()
    }

    pub fn refusals(&self, cx: &Context) -> impl Iterator<Item = Refused> {
        let shown =
            self.unserved.refused.iter().filter(|(_, own)| cx.now().since(own.at) < REFUSAL_SHOWN);
        shown.filter_map(|(&(protocol, Version { message_id, serial }), own)| {
            Some(Refused {
                direction: direction_of(protocol),
                message_id,
                serial,
                cbc: own.asked.cbc.clone(),
                at: cx.wall_at(own.at)?,
                cause: own.cause,
                areas: own.names.values().map(|names| names.len()).sum(),
                content: own.asked.content.clone(),
                warning_type: own.asked.warning_type,
            })
        })
    }

    /// Forgets what is kept for versions that have ended: for one, or for all.
    pub(super) fn tidy_unserved(&mut self, which: Option<Key>) {
        let keys = match which {
            Some(key) => self.unserved.running.range(key..=key),
            None => self.unserved.running.range(..),
        };
        for key in Vec::from_iter(keys.map(|(&key, _)| key).filter(|&key| !self.is_active(key))) {
            self.unserved.running.remove(&key);
            self.unserved.unsaved.insert(key);
        }
    }

    fn is_active(&self, (protocol, version): Key) -> bool {
        self.orders.book(version.reference()).serials(protocol).any(|own| own == version.serial)
    }

    /// An area that an earlier write of the same version holds has the warning all the same.
    fn unserved_by(
        &self,
        cx: &Context,
        key: Key,
        scope: Option<&Scope>,
        failed: Vec<(&'static str, Set<Sai>)>,
    ) -> Causes {
        let (Some(scope), mut causes) = (scope, Causes::new()) else { return Causes::new() };
        for (cause, areas) in failed {
            let (book, rows) = (self.orders.book(key.1.reference()), scope.rows(&cx.mapping));
            let held =
                cx.mapping.areas_of(&book.held(&rows, |_, own| (own.protocol, own.version) == key));
            let names = areas.difference(&held).iter().copied().map(Name::ServiceArea).collect();
            insert(&mut causes, [(cause.into(), names)].into());
        }
        let unknown = scope.unknown_among(&cx.mapping, &scope.loose_names(&cx.mapping));
        insert(&mut causes, [(cause::NOT_MAPPED.into(), unknown)].into());
        causes
    }
}

fn in_areas(causes: &Causes) -> impl Iterator<Item = (Cow<'static, str>, Areas)> {
    causes
        .iter()
        .flat_map(|(cause, names)| Name::in_areas(names).map(|areas| (cause.clone(), areas)))
}

fn record(cx: &mut Context, (protocol, version): Key, cbc: &PeerName, causes: &Causes) {
    for (cause, areas) in in_areas(causes) {
        let kind = (direction_of(protocol), Procedure::Write, Stage::Failed);
        let entry = cx.entry(kind, cbc, Some(version), areas);
        cx.keep_in_history(Entry { cause: Some(cause), facts: Facts::Unserved, ..entry });
    }
}

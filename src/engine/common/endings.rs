//! What requests took off air, kept for as long as another node's orders may have to meet it.
//!
//! A node that hands over passes on the endings that it could not save. A node that took an
//! expired lease keeps *watch*: it stores its own, since a hand-over may yet bring what they ended.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::{Context, Key, OrderId, Time, Version};
use crate::engine::to_umts::Cut;
use crate::model::{PeerName, Reference, Sai, Set};

/// Past this, the oldest watch ends early, or the oldest unsaved ending is dropped.
const MAX_ENDINGS: usize = 50_000;
const MAX_STORED_OCTETS: usize = 32 << 20;

#[derive(Clone, Serialize, Deserialize)]
pub struct Ending {
    /// Newer orders are not affected.
    pub before: OrderId,
    pub whom: Whom,
    pub reach: Reach,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Whom {
    Version(Version),
    Reference(Reference),
    /// U10, L5.
    OtherUpdates(Version),
    /// U11, by this CBC.
    OtherExclusive(Version, PeerName),
    /// U16, L10: all that this CBC may touch.
    All(PeerName),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Reach {
    ToUmts(Cut),
    ToLte(Set<Sai>),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Watch {
    /// Of the node that may still hand over.
    epoch: i64,
    since: Time,
    first_ending: u64,
}

struct Kept {
    ending: Ending,
    /// The commit that holds its effect.
    commit: u64,
    /// In the store.
    octets: usize,
}

#[derive(Default)]
pub struct Endings {
    kept: BTreeMap<u64, Kept>,
    next: u64,
    octets: usize,
    /// Oldest first.
    pub watches: VecDeque<Watch>,
}

impl Whom {
    pub fn reference(&self) -> Option<Reference> {
        match *self {
            Self::Version(version) | Self::OtherUpdates(version) => Some(version.reference()),
            Self::Reference(reference) => Some(reference),
            Self::OtherExclusive(..) | Self::All(_) => None,
        }
    }

    pub fn includes(&self, version: Version, is_exclusive: bool, cx: &Context) -> bool {
        let allows = |name: &PeerName| {
            cx.settings.cbcs.iter().any(|cbc| cbc.name == *name && cbc.allows(version.message_id))
        };
        match self {
            Self::Version(named) => version == *named,
            Self::Reference(reference) => version.reference() == *reference,
            Self::OtherUpdates(new) => version != *new && version.reference() == new.reference(),
            Self::OtherExclusive(new, cbc) => version != *new && is_exclusive && allows(cbc),
            Self::All(cbc) => allows(cbc),
        }
    }
}

impl Endings {
    pub fn is_watching(&self) -> bool {
        !self.watches.is_empty()
    }

    /// Whether every ending since the end of this epoch is known.
    pub fn are_complete_after(&self, epoch: i64) -> bool {
        self.watches.front().is_some_and(|watch| watch.epoch <= epoch)
    }

    /// Whether a hand-over may show that this order has ended.
    pub fn is_inherited(&self, id: OrderId) -> bool {
        self.watches.back().is_some_and(|watch| id < OrderId::at(watch.since))
    }

    pub fn all(&self) -> Vec<Ending> {
        self.kept.values().map(|kept| kept.ending.clone()).collect()
    }

    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.kept.keys().map(|&number| Key::Ending(number)).chain([Key::Watches])
    }

    pub fn stored(&self, number: u64) -> Option<Ending> {
        Some(self.kept.get(&number).filter(|_| self.is_watching())?.ending.clone())
    }

    pub fn restore(&mut self, number: u64, ending: Ending) {
        self.insert(number, Kept { commit: 0, octets: size(&ending), ending });
    }

    fn insert(&mut self, number: u64, kept: Kept) {
        self.next = self.next.max(number.saturating_add(1));
        self.octets += kept.octets;
        self.kept.insert(number, kept);
    }
}

fn size(ending: &Ending) -> usize {
    postcard::serialize_with_flavor(ending, postcard::ser_flavors::Size::default()).unwrap_or(0)
}

impl Context {
    pub fn begin_watch(&mut self, epoch: i64) {
        let first_ending = self.endings.next;
        self.endings.watches.push_back(Watch { epoch, since: self.now, first_ending });
        self.save(Key::Watches);
    }

    pub fn note_ending(&mut self, ending: Ending) {
        let (number, mut octets) = (self.endings.next, 0);
        if self.endings.is_watching() {
            octets = size(&ending);
            self.save(Key::Ending(number));
        }
        self.endings.insert(number, Kept { ending, commit: self.journal.next_commit(), octets });
    }

    pub fn unsaved_endings(&self) -> Vec<Ending> {
        let kept = self.endings.kept.values();
        let unsaved = kept.filter(|kept| !self.journal.is_durable(kept.commit));
        unsaved.map(|kept| kept.ending.clone()).collect()
    }

    /// Forgets what no hand-over needs any more.
    pub(super) fn tidy_endings(&mut self) {
        let Self { endings, journal, now, settings, .. } = self;
        let is_full = endings.kept.len() > MAX_ENDINGS || endings.octets > MAX_STORED_OCTETS;
        let is_over = |watch: &mut Watch| now.since(watch.since) > settings.timers.restore_limit;
        if endings.watches.pop_front_if(|watch| is_full || is_over(watch)).is_some() {
            journal.save(Key::Watches, *now);
        }
        let watched = endings.watches.front().map_or(u64::MAX, |watch| watch.first_ending);
        while let Some((&number, &Kept { commit, octets, .. })) = endings.kept.first_key_value()
            && number < watched
            && (journal.is_durable(commit) || endings.kept.len() > MAX_ENDINGS)
        {
            endings.kept.remove(&number);
            endings.octets -= octets;
            if octets > 0 {
                journal.save(Key::Ending(number), *now);
            }
        }
    }
}

//! What a CBC remembers of its own writes, and draws its next requests from.

use std::time::Duration;

use super::{Entry, Holding, Oracle};
use crate::ask::{Edition, Scope, Version, Write};
use crate::plan::{Mask, Side};

impl Oracle {
    /// The writes that may still be active, with what they named.
    pub fn writes(&self, side: Side) -> Vec<(Write, Scope)> {
        let active =
            self.holdings.iter().filter(|held| held.side == side && held.places.possible != 0);
        active.map(|held| (held.write, self.request(held.index).ask.scope)).collect()
    }

    /// The same for those that surely run in one of these places toward UMTS.
    pub fn running_in(&self, places: Mask, now: Duration) -> Vec<(Write, Scope)> {
        let running = self.holdings.iter().filter(|held| {
            held.side == Side::Umts && held.places.sure & places != 0 && now < held.finishes()
        });
        running.map(|held| (held.write, self.request(held.index).ask.scope)).collect()
    }

    /// The edition that a CBC must keep to, because the version may still be active.
    pub fn edition_in_use(&self, side: Side, version: Version) -> Option<Edition> {
        let is_its = |held: &&Holding| (held.side, held.write.version) == (side, version);
        let is_remapped = self.log.iter().skip(1).any(|entry| matches!(entry, Entry::Reload(_)));
        let in_use = |held: &&Holding| is_remapped || held.places.possible != 0;
        self.holdings.iter().filter(is_its).rfind(in_use).map(|held| held.write.edition)
    }
}

//! The addresses that a controller had before a reload, with what was sent there (U18).

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::engine::base::Time;
use crate::engine::node::shared::{Broadcast, Claims, Fate, Text};

pub type LeftBehind = (Arc<str>, Broadcast);

/// For one slot.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Former(Vec<LeftBehind>);

impl Former {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_grown(&self, before: &Self) -> bool {
        self.0.len() > before.0.len()
    }

    pub fn copies(&self) -> impl Iterator<Item = &Broadcast> {
        self.0.iter().map(|(_, copy)| copy)
    }

    pub fn left_at(&self, address: &str) -> impl Iterator<Item = Broadcast> {
        self.0.iter().filter(move |(own, _)| **own == *address).map(|&(_, copy)| copy)
    }

    /// The copies that no claim wants any more.
    pub fn unclaimed(&self, claims: &Claims) -> impl Iterator<Item = &LeftBehind> {
        self.0.iter().filter(|(_, copy)| claims.iter().all(|own| own.version != copy.version))
    }

    pub fn is_due(&self, claims: &Claims) -> bool {
        self.unclaimed(claims).next().is_some()
    }

    /// The controller's name now stands for another address, which may be another box.
    /// If a request `is_open`, the former box may start its text at any time.
    pub fn readdress(
        &mut self,
        mut copies: Vec<Broadcast>,
        is_open: bool,
        old: &Arc<str>,
        new: &str,
    ) {
        let texts = copies.iter_mut().filter(|copy| is_open && matches!(copy.text, Text::Known(_)));
        texts.for_each(|copy| copy.run = None);
        let on_air = copies.into_iter().filter(|copy| copy.fate != Fate::Ending);
        self.0.extend(on_air.map(|copy| (old.clone(), copy)));
        self.0.retain(|(address, _)| **address != *new);
        self.0.sort();
        self.0.dedup();
    }

    pub fn forget(&mut self, passed_on: &[LeftBehind]) {
        self.0.retain(|own| !passed_on.contains(own));
    }

    pub fn clear_if(&mut self, is_served_at_present_address: bool) {
        self.0.retain(|_| !is_served_at_present_address);
    }

    pub fn absorb(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub fn prolong(&mut self, by: Duration) {
        self.0.iter_mut().for_each(|(_, copy)| *copy = copy.prolonged(by));
    }

    /// A copy at a former address needs no stop once it has run its course.
    pub fn age(&mut self, now: Time) {
        self.0.retain(|(_, copy)| copy.run.is_none_or(|run| now < run.end()));
    }

    /// An RNC pages a primary alone and is done with it, so that is over with its warning.
    pub fn end_primaries(&mut self, claims: &Claims, now: Time) {
        self.0.retain(|(_, copy)| {
            let mut own = claims.iter().filter(|own| own.version == copy.version).peekable();
            let has_ended = match claims.of_order(copy.order) {
                Some(claim) => claim.has_finished(now),
                None => own.peek().is_some() && own.all(|own| own.has_finished(now)),
            };
            !(copy.text == Text::None && has_ended)
        });
    }
}

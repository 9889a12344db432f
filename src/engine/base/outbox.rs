//! Actions, of which some wait for the disk (P5).

use std::collections::VecDeque;

use super::{Journal, Time};
use crate::engine::interface::Action;

struct Held {
    commit: u64,
    deadline: Time,
    action: Action,
}

#[derive(Default)]
pub struct Outbox {
    ready: VecDeque<Action>,
    /// In the order of their commits.
    held: VecDeque<Held>,
    earliest: Option<Time>,
}

impl Outbox {
    pub fn push(&mut self, action: Action) {
        self.ready.push_back(action);
    }

    /// Lets the action out when the commit is durable, or at the deadline.
    pub fn hold(&mut self, action: Action, commit: u64, deadline: Time) {
        self.held.push_back(Held { commit, deadline, action });
        self.earliest = Some(self.earliest.map_or(deadline, |earliest| earliest.min(deadline)));
    }

    pub fn pop(&mut self) -> Option<Action> {
        self.ready.pop_front()
    }

    pub fn deadline(&self) -> Option<Time> {
        self.earliest
    }

    /// Lets out what has waited long enough. Returns how much of it is not on disk.
    pub fn release(&mut self, journal: &Journal, now: Time) -> usize {
        let before = self.held.len();
        while let Some(held) = self.held.pop_front_if(|held| journal.is_durable(held.commit)) {
            self.ready.push_back(held.action);
        }
        let waiting = self.held.len();
        if journal.has_failed() || self.earliest.is_some_and(|earliest| earliest <= now) {
            for held in std::mem::take(&mut self.held) {
                if journal.has_failed() || held.deadline <= now {
                    self.ready.push_back(held.action);
                } else {
                    self.held.push_back(held);
                }
            }
        }
        if self.held.len() < before {
            self.earliest = self.held.iter().map(|held| held.deadline).min();
        }
        waiting - self.held.len()
    }
}

//! What the nodes have: one ledger for each reference on each RNC or MME pool.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::NodeId;
use crate::model::{MessageId, Reference, Serial};

/// Stops of unknown references always pass, but only this many are kept for a node that is away.
const MAX_FORWARDED: usize = 4096;

pub type LedgerId = (Reference, NodeId);

#[derive(Default)]
pub struct Ledgers<L> {
    ledgers: BTreeMap<LedgerId, L>,
    by_node: BTreeSet<(NodeId, Reference)>,
    /// Those to settle.
    touched: BTreeSet<LedgerId>,
    /// References that are only here because their stop was forwarded (U15, L4), oldest first.
    forwarded: VecDeque<Reference>,
}

impl<L: Default> Ledgers<L> {
    pub fn get(&self, id: LedgerId) -> Option<&L> {
        self.ledgers.get(&id)
    }

    /// A ledger to change, made if there is none. It will be settled.
    pub fn touch(&mut self, id: LedgerId) -> &mut L {
        self.touched.insert(id);
        self.ledgers.entry(id).or_insert_with(|| {
            self.by_node.insert((id.1, id.0));
            L::default()
        })
    }

    /// A ledger that is being settled.
    pub fn get_mut(&mut self, id: LedgerId) -> Option<&mut L> {
        self.ledgers.get_mut(&id)
    }

    pub fn touch_reference(&mut self, reference: Reference) {
        self.touched.extend(self.of_reference(reference));
    }

    pub fn next_touched(&mut self) -> Option<LedgerId> {
        self.touched.pop_first()
    }

    pub fn remove(&mut self, id: LedgerId) {
        self.ledgers.remove(&id);
        self.by_node.remove(&(id.1, id.0));
    }

    pub fn iter(&self) -> impl Iterator<Item = (LedgerId, &L)> {
        self.ledgers.iter().map(|(&id, ledger)| (id, ledger))
    }

    pub fn within(
        &self,
        (first, last): (Reference, Reference),
    ) -> impl Iterator<Item = (LedgerId, &L)> {
        let range = (first, NodeId::MIN)..=(last, NodeId::MAX);
        self.ledgers.range(range).map(|(&id, ledger)| (id, ledger))
    }

    pub fn ids(&self) -> Vec<LedgerId> {
        self.ledgers.keys().copied().collect()
    }

    pub fn of_reference(&self, reference: Reference) -> Vec<LedgerId> {
        let range = (reference, NodeId::MIN)..=(reference, NodeId::MAX);
        self.ledgers.range(range).map(|(&id, _)| id).collect()
    }

    pub fn of_node(&self, node: NodeId) -> Vec<LedgerId> {
        let first = (node, Reference::new(MessageId(0), Serial(0)));
        let own = self.by_node.range(first..).take_while(|(other, _)| *other == node);
        own.map(|&(_, reference)| (reference, node)).collect()
    }

    /// Notes a reference of which nothing was known until its stop. Returns the ledgers to give up.
    pub fn note_forwarded(&mut self, reference: Reference) -> Vec<LedgerId> {
        self.note_written(reference);
        self.forwarded.push_back(reference);
        let is_over = self.forwarded.len() > MAX_FORWARDED;
        let oldest = self.forwarded.pop_front_if(|_| is_over);
        oldest.map(|oldest| self.of_reference(oldest)).unwrap_or_default()
    }

    /// The stops of a reference that the gateway wrote are never given up.
    pub fn note_written(&mut self, reference: Reference) {
        self.forwarded.retain(|&other| other != reference);
    }
}

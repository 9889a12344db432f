//! Areas, sorted under the nodes that serve them.

use std::collections::BTreeMap;

use super::NodeId;
use crate::model::Set;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Spread<K: Eq>(BTreeMap<NodeId, Set<K>>);

impl<K: Eq> Default for Spread<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord + Copy> Spread<K> {
    pub fn at(&self, node: NodeId) -> Set<K> {
        self.0.get(&node).cloned().unwrap_or_default()
    }

    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &Set<K>)> {
        self.0.iter().map(|(&node, areas)| (node, areas))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn count(&self) -> usize {
        self.0.values().map(|areas| areas.len()).sum()
    }

    pub fn all(&self) -> Set<K> {
        self.0.values().cloned().sum()
    }

    pub fn map(&self, change: impl Fn(NodeId, &Set<K>) -> Set<K>) -> Self {
        self.iter().map(|(node, areas)| (node, change(node, areas))).collect()
    }

    pub fn difference(&self, other: &Self) -> Self {
        self.map(|node, areas| areas.difference(&other.at(node)))
    }

    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).map(|(node, areas)| (node, areas.clone())).collect()
    }

    /// What is in only one of the two.
    pub fn change_to(&self, other: &Self) -> Self {
        self.difference(other).union(&other.difference(self))
    }
}

impl<K: Ord + Copy> FromIterator<(NodeId, Set<K>)> for Spread<K> {
    fn from_iter<I: IntoIterator<Item = (NodeId, Set<K>)>>(parts: I) -> Self {
        let mut spread = Self::default();
        for (node, areas) in parts.into_iter().filter(|(_, areas)| !areas.is_empty()) {
            let held = spread.0.entry(node).or_default();
            *held = held.union(&areas);
        }
        spread
    }
}

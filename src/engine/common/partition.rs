//! A state for each area, held as groups of areas that share one.

use crate::model::Set;

/// Maps every key to a state; keys in the default state take no room.
///
/// The rules are written for one area, and run once for each group. A national warning is one
/// group on each node until some of its areas fare differently.
#[derive(Clone, Debug)]
pub struct Partition<K: Eq, V> {
    groups: Vec<(V, Set<K>)>,
}

impl<K: Eq, V> Default for Partition<K, V> {
    fn default() -> Self {
        Self { groups: Vec::new() }
    }
}

impl<K: Ord + Copy, V: Default + Clone + PartialEq> Partition<K, V> {
    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    pub fn groups(&self) -> impl Iterator<Item = (&V, &Set<K>)> {
        self.groups.iter().map(|(state, keys)| (state, keys))
    }

    pub fn any(&self, test: impl Fn(&V) -> bool) -> bool {
        self.groups.iter().any(|(state, _)| test(state))
    }

    /// The keys whose state passes the test, of those that are not in the default state.
    pub fn select(&self, test: impl Fn(&V) -> bool) -> Set<K> {
        self.groups().filter(|(state, _)| test(state)).map(|(_, keys)| keys.clone()).sum()
    }

    /// These keys, grouped by state.
    pub fn within(&self, keys: &Set<K>) -> Vec<(V, Set<K>)> {
        let mut found = Vec::new();
        for (state, group) in &self.groups {
            let inside = group.intersection(keys);
            if !inside.is_empty() {
                found.push((state.clone(), inside));
            }
        }
        if found.iter().map(|(_, inside)| inside.len()).sum::<usize>() < keys.len() {
            let known = found.iter().map(|(_, inside)| inside.clone()).sum();
            found.push((V::default(), keys.difference(&known)));
        }
        found
    }

    /// Changes the state of these keys. Returns whether any state is now different.
    pub fn update(&mut self, keys: &Set<K>, mut change: impl FnMut(&mut V)) -> bool {
        let mut moved = Vec::new();
        for (old, inside) in self.within(keys) {
            let mut new = old.clone();
            change(&mut new);
            if new != old {
                if let Some((_, group)) = self.groups.iter_mut().find(|(state, _)| *state == old) {
                    *group = group.difference(&inside);
                }
                moved.push((new, inside));
            }
        }
        self.regroup(moved)
    }

    /// Changes every state but the default one. Returns whether any is now different.
    pub fn update_all(&mut self, mut change: impl FnMut(&mut V)) -> bool {
        let mut moved = Vec::new();
        for (old, group) in &mut self.groups {
            let mut new = old.clone();
            change(&mut new);
            if new != *old {
                moved.push((new, std::mem::take(group)));
            }
        }
        self.regroup(moved)
    }

    fn regroup(&mut self, mut moved: Vec<(V, Set<K>)>) -> bool {
        let changed = !moved.is_empty();
        self.groups.retain(|(_, keys)| !keys.is_empty());
        moved.retain(|(state, _)| *state != V::default());
        while let Some((state, keys)) = moved.pop() {
            let alike = |(other, _): &mut (V, Set<K>)| *other == state;
            let others = moved.extract_if(.., alike).chain(self.groups.extract_if(.., alike));
            let keys = others.map(|(_, keys)| keys).chain([keys]).sum();
            self.groups.reserve_exact(1);
            self.groups.push((state, keys));
        }
        changed
    }
}

impl<K: Ord + Copy, V: Default + Clone + PartialEq> FromIterator<(V, Set<K>)> for Partition<K, V> {
    /// From groups that share no key.
    fn from_iter<I: IntoIterator<Item = (V, Set<K>)>>(groups: I) -> Self {
        let mut partition = Self::default();
        partition.regroup(groups.into_iter().filter(|(_, keys)| !keys.is_empty()).collect());
        partition
    }
}

//! A map from areas to values, for rules that are written for one area and run on a nation.
//!
//! Areas with equal values form a group, and a change runs once for each group. The groups lie in
//! pages, each a bounded range of areas, so that changing or storing one area costs one page
//! however much the map holds.

use std::collections::BTreeMap;

use crate::model::Set;

const MAX_AREAS_IN_PAGE: usize = 1024;
const MAX_GROUPS_IN_PAGE: usize = 16;

/// A page goes by the lowest area that it can hold. The first page has no lower bound.
pub type Page<K> = Option<K>;

type Groups<K, V> = Vec<(V, Set<K>)>;

#[derive(Clone, Debug)]
pub struct AreaMap<K: Eq, V> {
    /// In rising order. Only the first can be empty.
    pages: Vec<(Page<K>, Groups<K, V>)>,
}

impl<K: Eq, V> Default for AreaMap<K, V> {
    fn default() -> Self {
        Self { pages: Vec::new() }
    }
}

impl<K: Ord + Copy, V: Clone + PartialEq> AreaMap<K, V> {
    pub fn is_empty(&self) -> bool {
        self.groups().next().is_none()
    }

    pub fn groups(&self) -> impl Iterator<Item = (&V, &Set<K>)> {
        self.pages.iter().flat_map(|(_, groups)| groups).map(|(value, areas)| (value, areas))
    }

    /// The areas whose value passes the test.
    pub fn select(&self, test: impl Fn(&V) -> bool) -> Set<K> {
        self.groups().filter(|(value, _)| test(value)).map(|(_, areas)| areas.clone()).sum()
    }

    pub fn get(&self, area: K) -> Option<&V> {
        let (_, groups) = self.pages.get(self.position(Some(area)))?;
        groups.iter().find(|(_, areas)| areas.contains(&area)).map(|(value, _)| value)
    }

    /// Those of these areas that have a value, in groups. A value can come more than once.
    pub fn within(&self, areas: &Set<K>) -> Vec<(&V, Set<K>)> {
        let (mut found, mut rest) = (Vec::new(), areas.clone());
        while let Some((index, part)) = self.next_part(&mut rest) {
            let groups = self.pages[index].1.iter();
            let groups = groups.map(|(value, group)| (value, group.intersection(&part)));
            found.extend(groups.filter(|(_, inside)| !inside.is_empty()));
        }
        found
    }

    /// As [`Self::within`], and last the areas that have no value.
    pub fn divide(&self, areas: &Set<K>) -> impl Iterator<Item = (Option<&V>, Set<K>)> {
        let groups = self.within(areas);
        let has_rest = groups.iter().map(|(_, own)| own.len()).sum::<usize>() < areas.len();
        let rest = has_rest.then(|| (None, areas.difference(&self.among(areas))));
        groups.into_iter().map(|(value, areas)| (Some(value), areas)).chain(rest)
    }

    /// Those of these areas that have a value.
    pub fn among(&self, areas: &Set<K>) -> Set<K> {
        areas.joined_from(self.within(areas).into_iter().map(|(_, areas)| areas).collect())
    }

    /// As [`Self::within`], with each value once.
    pub fn grouped(&self, areas: &Set<K>) -> Vec<(&V, Set<K>)>
    where
        V: Ord,
    {
        let mut parts = BTreeMap::<&V, Vec<Set<K>>>::new();
        for (value, inside) in self.within(areas) {
            parts.entry(value).or_default().push(inside);
        }
        parts.into_iter().map(|(value, parts)| (value, areas.joined_from(parts))).collect()
    }

    /// The areas from `first` to `last` that have a value.
    pub fn between(&self, first: K, last: K) -> impl Iterator<Item = K> {
        let pages = self.pages.iter().skip(self.position(Some(first)));
        let groups = pages.take_while(move |(page, _)| *page <= Some(last)).flat_map(|(_, g)| g);
        groups.flat_map(move |(_, areas)| {
            let rest = &areas[areas.partition_point(|&area| area < first)..];
            rest.iter().copied().take_while(move |&area| area <= last)
        })
    }

    /// Changes, makes or removes the values of these areas. `change` also gets the areas that it
    /// is called for. Returns the pages that are now different.
    pub fn update(
        &mut self,
        areas: &Set<K>,
        mut change: impl FnMut(&mut Option<V>, &Set<K>),
    ) -> Vec<Page<K>> {
        self.replace(areas, true, |old, areas| {
            let mut new = old.cloned();
            change(&mut new, areas);
            (new.as_ref() != old).then_some(new)
        })
    }

    /// As [`Self::update`], but `change` returns what takes the place of a value, if that is different.
    /// Only if it `creates` is it called for areas with no value.
    pub fn replace(
        &mut self,
        areas: &Set<K>,
        creates: bool,
        mut change: impl FnMut(Option<&V>, &Set<K>) -> Option<Option<V>>,
    ) -> Vec<Page<K>> {
        if self.pages.is_empty() && !areas.is_empty() {
            self.pages = vec![(None, Vec::new())];
        }
        let (mut changed, mut rest) = (Vec::new(), areas.clone());
        while let Some((index, part)) = self.next_part(&mut rest) {
            if update_groups(&mut self.pages[index].1, &part, creates, &mut change) {
                self.reshape(index, &mut changed);
            }
        }
        changed
    }

    /// As [`Self::update`], for a value that starts as the default and goes when it is that again.
    pub fn modify(&mut self, areas: &Set<K>, mut change: impl FnMut(&mut V, &Set<K>))
    where
        V: Default,
    {
        self.update(areas, |value, areas| {
            change(value.get_or_insert_default(), areas);
            value.take_if(|value| *value == V::default());
        });
    }

    /// As [`Self::modify`], for those of these areas that have a value.
    pub fn amend(&mut self, areas: &Set<K>, mut change: impl FnMut(&mut V, &Set<K>))
    where
        V: Default,
    {
        self.replace(areas, false, |old, areas| {
            let mut new = old?.clone();
            change(&mut new, areas);
            (Some(&new) != old).then(|| (new != V::default()).then_some(new))
        });
    }

    pub fn pages(&self) -> impl Iterator<Item = Page<K>> {
        self.pages.iter().filter(|(_, groups)| !groups.is_empty()).map(|(page, _)| *page)
    }

    pub fn page(&self, page: Page<K>) -> &[(V, Set<K>)] {
        let found = self.pages.get(self.position(page)).filter(|(own, _)| *own == page);
        found.map_or(&[], |(_, groups)| groups)
    }

    /// Puts back a page as [`Self::page`] gave it.
    pub fn restore_page(&mut self, page: Page<K>, groups: Groups<K, V>) {
        if self.pages.is_empty() {
            self.pages = vec![(None, Vec::new())];
        }
        match self.pages.binary_search_by_key(&page, |(own, _)| *own) {
            Ok(index) => self.pages[index].1 = groups,
            Err(index) => self.pages.insert(index, (page, groups)),
        }
    }

    fn position(&self, area: Option<K>) -> usize {
        self.pages.partition_point(|(page, _)| *page <= area).saturating_sub(1)
    }

    /// Takes from `rest` the areas that fall into the same page as its first.
    fn next_part(&self, rest: &mut Set<K>) -> Option<(usize, Set<K>)> {
        let index = self.position(Some(*rest.first()?));
        self.pages.get(index)?;
        let part;
        (part, *rest) = match self.pages.get(index + 1) {
            Some((Some(bound), _)) => rest.split_below(bound),
            _ => (rest.clone(), Set::new()),
        };
        Some((index, part))
    }

    /// Removes a page that has become empty, and halves one that has outgrown its bounds.
    fn reshape(&mut self, index: usize, changed: &mut Vec<Page<K>>) {
        let (page, groups) = &mut self.pages[index];
        let Some(bound) = middle(groups) else {
            changed.push(*page);
            if groups.is_empty() && page.is_some() {
                self.pages.remove(index);
            }
            return;
        };
        let mut upper = Vec::new();
        groups.retain_mut(|(value, areas)| {
            let above;
            (*areas, above) = areas.split_below(&bound);
            upper.extend((!above.is_empty()).then(|| (value.clone(), above)));
            !areas.is_empty()
        });
        self.pages.insert(index + 1, (Some(bound), upper));
        self.reshape(index + 1, changed);
        self.reshape(index, changed);
    }
}

/// Where to halve a page, if it is too large.
fn middle<K: Ord + Copy, V>(groups: &Groups<K, V>) -> Option<K> {
    let sets = || groups.iter().map(|(_, areas)| areas);
    if groups.len() > MAX_GROUPS_IN_PAGE {
        let firsts: Set<K> = sets().map(|areas| areas[0]).collect();
        return Some(firsts[firsts.len() / 2]);
    }
    let is_full = sets().map(|areas| areas.len()).sum::<usize>() > MAX_AREAS_IN_PAGE;
    let largest = sets().filter(|_| is_full).max_by_key(|areas| areas.len())?;
    Some(largest[largest.len() / 2])
}

/// Returns whether any value is now different.
fn update_groups<K: Ord + Copy, V: Clone + PartialEq>(
    groups: &mut Groups<K, V>,
    areas: &Set<K>,
    creates: bool,
    change: &mut impl FnMut(Option<&V>, &Set<K>) -> Option<Option<V>>,
) -> bool {
    let (mut moved, mut present, mut left) = (Vec::new(), Vec::new(), areas.len());
    for (old, group) in groups.iter_mut() {
        let inside = group.intersection(areas);
        if inside.is_empty() {
            continue;
        }
        if let Some(new) = change(Some(old), &inside) {
            *group = group.difference(&inside);
            moved.push((new, inside.clone()));
        }
        left -= inside.len();
        if left == 0 {
            break;
        }
        present.extend(creates.then_some(inside));
    }
    if creates && left > 0 {
        let absent = areas.difference(&present.into_iter().sum());
        moved.extend(change(None, &absent).map(|new| (new, absent)));
    }
    groups.retain(|(_, group)| !group.is_empty());
    let has_changed = !moved.is_empty();
    for (value, areas) in moved.into_iter().filter_map(|(value, areas)| Some((value?, areas))) {
        match groups.iter_mut().find(|(other, _)| *other == value) {
            Some((_, group)) => *group = group.union(&areas),
            None => {
                groups.reserve_exact(1);
                groups.push((value, areas));
            }
        }
    }
    has_changed
}

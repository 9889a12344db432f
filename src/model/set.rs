//! An immutable sorted set that is cheap to clone, compare and store.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::iter::Sum;
use std::ops::{Deref, Range};
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Sorted, without repeats. An operation that changes nothing shares its operand's memory, so a
/// national warning mostly points at the mapping's own lists.
#[derive(Clone)]
pub struct Set<T: Eq> {
    items: Option<Arc<Vec<T>>>,
    /// The part of `items` that belongs to this set.
    part: Range<u32>,
}

impl<T: Ord + Clone> Set<T> {
    pub const fn new() -> Self {
        Self { items: None, part: 0..0 }
    }

    fn from_sorted(mut items: Vec<T>) -> Self {
        items.shrink_to_fit();
        Self { part: 0..items.len() as u32, items: (!items.is_empty()).then(|| Arc::new(items)) }
    }

    pub fn contains(&self, item: &T) -> bool {
        self.binary_search(item).is_ok()
    }

    /// The items that are also in `other`, and the rest.
    pub fn split(&self, other: &Self) -> (Self, Self) {
        if self.is_apart_from(other) {
            return (Self::new(), self.clone());
        }
        if self == other {
            return (self.clone(), Self::new());
        }
        let (mut inside, mut outside) = (Vec::new(), Vec::new());
        for (run, is_shared) in runs(self, other) {
            if is_shared { &mut inside } else { &mut outside }.push(run);
        }
        (self.joined(&inside), self.joined(&outside))
    }

    pub fn intersection(&self, other: &Self) -> Self {
        let (small, large) = if self.len() <= other.len() { (self, other) } else { (other, self) };
        small.split(large).0
    }

    pub fn difference(&self, other: &Self) -> Self {
        self.split(other).1
    }

    pub fn union(&self, other: &Self) -> Self {
        let (small, large) = if self.len() <= other.len() { (self, other) } else { (other, self) };
        match small.difference(large) {
            extra if extra.is_empty() => large.clone(),
            extra => large.iter().chain(extra.iter()).cloned().collect(),
        }
    }

    pub fn intersects(&self, other: &Self) -> bool {
        !self.is_apart_from(other) && runs(self, other).any(|(_, is_shared)| is_shared)
    }

    pub fn filter(&self, mut keep: impl FnMut(&T) -> bool) -> Self {
        let items: Vec<_> = self.iter().filter(|item| keep(item)).cloned().collect();
        if items.len() == self.len() { self.clone() } else { Self::from_sorted(items) }
    }

    /// The lowest `count` items.
    pub fn take(&self, count: usize) -> Self {
        self.split_at(count).0
    }

    /// The lowest `count` items and the rest, without a copy.
    pub fn split_at(&self, count: usize) -> (Self, Self) {
        let middle = self.part.start + count.min(self.len()) as u32;
        let part = |part: Range<u32>| match part.is_empty() {
            true => Self::new(),
            false => Self { items: self.items.clone(), part },
        };
        (part(self.part.start..middle), part(middle..self.part.end))
    }

    /// The items below `bound` and the rest, without a copy.
    pub fn split_below(&self, bound: &T) -> (Self, Self) {
        self.split_at(self.partition_point(|item| item < bound))
    }

    /// The union of parts of this set that share no item.
    pub fn joined_from(&self, parts: Vec<Self>) -> Self {
        let count: usize = parts.iter().map(|part| part.len()).sum();
        if count == self.len() { self.clone() } else { parts.into_iter().sum() }
    }

    /// From runs of this set.
    fn joined(&self, runs: &[&[T]]) -> Self {
        let count: usize = runs.iter().map(|run| run.len()).sum();
        if count == self.len() { self.clone() } else { Self::from_sorted(runs.concat()) }
    }

    fn is_apart_from(&self, other: &Self) -> bool {
        self.is_empty() || self.last() < other.first() || other.last() < self.first()
    }
}

/// Cuts `items` into runs that `other` has, and runs that it lacks. Neighbouring areas mostly fare
/// alike, so there are few.
fn runs<'a, T: Ord>(mut items: &'a [T], mut other: &[T]) -> impl Iterator<Item = (&'a [T], bool)> {
    std::iter::from_fn(move || {
        other = &other[count_below(other, items.first()?)..];
        let shared = items.iter().zip(other).take_while(|(a, b)| a == b).count();
        other = &other[shared..];
        let length = match (shared, other.first()) {
            (1.., _) => shared,
            (0, Some(next)) => count_below(items, next),
            (0, None) => items.len(),
        };
        Some((items.split_off(..length)?, shared > 0))
    })
}

/// In time logarithmic in the result.
fn count_below<T: Ord>(items: &[T], bound: &T) -> usize {
    let mut reach = 1;
    while items.get(reach).is_some_and(|item| item < bound) {
        reach *= 2;
    }
    items[..reach.min(items.len())].partition_point(|item| item < bound)
}

impl<T: Eq> Default for Set<T> {
    fn default() -> Self {
        Self { items: None, part: 0..0 }
    }
}

impl<T: Eq> Deref for Set<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        let part = self.part.start as usize..self.part.end as usize;
        self.items.as_ref().map_or(&[], |items| &items[part])
    }
}

impl<T: Eq> PartialEq for Set<T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(&**self, &**other) || **self == **other
    }
}

impl<T: Eq> Eq for Set<T> {}

impl<T: Eq + Hash> Hash for Set<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl<T: Ord + Clone> From<Vec<T>> for Set<T> {
    fn from(mut items: Vec<T>) -> Self {
        if !items.is_sorted_by(|a, b| a < b) {
            // The stable sort merges the sorted runs that area lists mostly consist of.
            items.sort();
            items.dedup();
        }
        Self::from_sorted(items)
    }
}

impl<T: Ord + Clone, const N: usize> From<[T; N]> for Set<T> {
    fn from(items: [T; N]) -> Self {
        Vec::from(items).into()
    }
}

impl<T: Ord + Clone> FromIterator<T> for Set<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Vec::from_iter(items).into()
    }
}

/// The union of all.
impl<T: Ord + Clone> Sum for Set<T> {
    fn sum<I: Iterator<Item = Self>>(sets: I) -> Self {
        let mut sets = sets.filter(|set| !set.is_empty());
        let first = sets.next().unwrap_or_default();
        let Some(second) = sets.next() else { return first };
        let mut items = [&first[..], &second[..]].concat();
        sets.for_each(|set| items.extend_from_slice(&set));
        items.into()
    }
}

impl<T: Eq + fmt::Debug> fmt::Debug for Set<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

/// A value that is an integer, with the same order.
pub trait Packed: Ord + Copy {
    fn pack(self) -> u128;
    fn unpack(bits: u128) -> Self;
}

/// Stored as the gaps between items, in LEB128: about one octet for each area of a real cell plan.
impl<T: Packed> Serialize for Set<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut octets = Vec::with_capacity(self.len() + 16);
        let mut previous = 0;
        for bits in self.iter().map(|item| item.pack()) {
            let mut gap = bits - previous;
            while gap >= 0x80 {
                octets.push(gap as u8 | 0x80);
                gap >>= 7;
            }
            octets.push(gap as u8);
            previous = bits;
        }
        serializer.serialize_bytes(&octets)
    }
}

impl<'de, T: Packed> Deserialize<'de> for Set<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let octets = bytes::Bytes::deserialize(deserializer)?;
        let mut bits = 0u128;
        let items = octets.split_inclusive(|octet| octet & 0x80 == 0).map(|gap| {
            let gap = gap.iter().rfold(0, |gap, octet| gap << 7 | u128::from(octet & 0x7f));
            bits = bits.wrapping_add(gap);
            T::unpack(bits)
        });
        Ok(items.collect())
    }
}

//! An immutable sorted set that is cheap to clone, compare and store.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::iter::Sum;
use std::ops::{Deref, Range};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Sorted, without repeats. A result that is one stretch of an operand shares its memory, so a
/// national warning mostly points at the mapping's own lists.
#[derive(Clone)]
pub struct Set<T: Eq> {
    list: Option<Arc<List<T>>>,
    /// The part of `list` that belongs to this set.
    part: Range<u32>,
}

struct List<T> {
    items: Box<[T]>,
    /// The stored form of all items. The same areas go into one record and entry after another.
    stored: OnceLock<Box<[u8]>>,
}

impl<T: Ord + Clone> Set<T> {
    pub const fn new() -> Self {
        Self { list: None, part: 0..0 }
    }

    fn from_sorted(items: Vec<T>) -> Self {
        let part = 0..items.len() as u32;
        let list = || Arc::new(List { items: items.into(), stored: OnceLock::new() });
        Self { list: (!part.is_empty()).then(list), part }
    }

    pub fn contains(&self, item: &T) -> bool {
        self.binary_search(item).is_ok()
    }

    /// The items that are also in `other`, and the rest.
    pub fn split(&self, other: &Self) -> (Self, Self) {
        match self.joined_runs(other, true) {
            inside if inside.len() == self.len() => (inside, Self::new()),
            inside => (inside, self.difference(other)),
        }
    }

    pub fn intersection(&self, other: &Self) -> Self {
        let (small, large) = if self.len() <= other.len() { (self, other) } else { (other, self) };
        small.joined_runs(large, true)
    }

    pub fn difference(&self, other: &Self) -> Self {
        self.joined_runs(other, false)
    }

    pub fn union(&self, other: &Self) -> Self {
        let (small, large) = if self.len() <= other.len() { (self, other) } else { (other, self) };
        [large.clone(), small.difference(large)].into_iter().sum()
    }

    pub fn intersects(&self, other: &Self) -> bool {
        !self.is_apart_from(other) && runs(self, other).any(|(_, is_shared)| is_shared)
    }

    pub fn filter(&self, mut keep: impl FnMut(&T) -> bool) -> Self {
        let Some(first_out) = self.iter().position(|item| !keep(item)) else { return self.clone() };
        let mut items = self[..first_out].to_vec();
        items.extend(self[first_out + 1..].iter().filter(|item| keep(item)).cloned());
        Self::from_sorted(items)
    }

    /// The lowest `count` items.
    pub fn take(&self, count: usize) -> Self {
        self.split_at(count).0
    }

    /// The lowest `count` items and the rest, without a copy.
    pub fn split_at(&self, count: usize) -> (Self, Self) {
        let middle = count.min(self.len());
        (self.stretch(0..middle), self.stretch(middle..self.len()))
    }

    /// The items below `bound` and the rest, without a copy.
    pub fn split_below(&self, bound: &T) -> (Self, Self) {
        // A search in a list that the processor's cache lacks costs more than these two looks.
        self.split_at(match (self.first(), self.last()) {
            (_, Some(last)) if last < bound => self.len(),
            (Some(first), _) if first >= bound => 0,
            _ => self.partition_point(|item| item < bound),
        })
    }

    /// The union of parts of this set that share no item.
    pub fn joined_from(&self, parts: Vec<Self>) -> Self {
        let count: usize = parts.iter().map(|part| part.len()).sum();
        if count == self.len() { self.clone() } else { parts.into_iter().sum() }
    }

    /// The items that `other` has too, or those that it lacks.
    fn joined_runs(&self, other: &Self, are_shared: bool) -> Self {
        if self.is_apart_from(other) {
            return if are_shared { Self::new() } else { self.clone() };
        }
        let (mut earlier, mut last) = (Vec::new(), 0..0);
        for (run, _) in runs(self, other).filter(|&(_, is_shared)| is_shared == are_shared) {
            if run.start > last.end {
                earlier.extend_from_slice(&self[last.clone()]);
                last.start = run.start;
            }
            last.end = run.end;
        }
        if earlier.is_empty() {
            return self.stretch(last);
        }
        earlier.extend_from_slice(&self[last]);
        Self::from_sorted(earlier)
    }

    fn stretch(&self, indexes: Range<usize>) -> Self {
        let part = self.part.start + indexes.start as u32..self.part.start + indexes.end as u32;
        if part.is_empty() { Self::new() } else { Self { list: self.list.clone(), part } }
    }

    /// Takes in a set that touches or overlaps this one in the same list. Returns whether it does.
    fn grow_by(&mut self, other: &Self) -> bool {
        let (own, theirs) = (&mut self.part, &other.part);
        let grows = self.list.as_ref().map(Arc::as_ptr) == other.list.as_ref().map(Arc::as_ptr)
            && own.start <= theirs.end
            && theirs.start <= own.end;
        if grows {
            *own = own.start.min(theirs.start)..own.end.max(theirs.end);
        }
        grows
    }

    fn is_apart_from(&self, other: &Self) -> bool {
        self.is_empty() || self.last() < other.first() || other.last() < self.first()
    }
}

/// Cuts `items` into runs that `other` has, and runs that it lacks. Neighbouring areas mostly fare
/// alike, so there are few.
fn runs<T: Ord>(all: &[T], mut other: &[T]) -> impl Iterator<Item = (Range<usize>, bool)> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let (start, items) = (end, &all[end..]);
        other = &other[count_below(other, items.first()?)..];
        let shared = count_equal(items, other);
        other = &other[shared..];
        end += match (shared, other.first()) {
            (1.., _) => shared,
            (0, Some(next)) => count_below(items, next),
            (0, None) => items.len(),
        };
        Some((start..end, shared > 0))
    })
}

/// How many items the two begin with alike. Whole blocks are compared without a branch for each item.
fn count_equal<T: Eq>(one: &[T], other: &[T]) -> usize {
    const BLOCK: usize = 16;
    if one.as_ptr() == other.as_ptr() {
        return one.len().min(other.len());
    }
    let blocks = one.as_chunks::<BLOCK>().0.iter().zip(other.as_chunks::<BLOCK>().0);
    let equal =
        blocks.take_while(|(a, b)| a.iter().zip(*b).fold(true, |all, (a, b)| all & (a == b)));
    let count = BLOCK * equal.count();
    count + one[count..].iter().zip(&other[count..]).take_while(|(a, b)| a == b).count()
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
        Self { list: None, part: 0..0 }
    }
}

impl<T: Eq> Deref for Set<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        let part = self.part.start as usize..self.part.end as usize;
        self.list.as_ref().map_or(&[], |list| &list.items[part])
    }
}

impl<T: Eq> PartialEq for Set<T> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && count_equal(self, other) == self.len()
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
        if !items.is_sorted() {
            // The stable sort merges the sorted runs that area lists mostly consist of.
            items.sort();
        }
        items.dedup();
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
        let mut first = sets.next().unwrap_or_default();
        let Some(second) = sets.find(|set| !first.grow_by(set)) else { return first };
        let mut sets = Vec::from_iter([first, second].into_iter().chain(sets));
        sets.sort_by(|a, b| a.first().cmp(&b.first()));
        sets.dedup_by(|set, earlier| earlier.grow_by(set) || earlier.ends_with(set));
        if let [only] = &sets[..] {
            return only.clone();
        }
        let mut items = Vec::with_capacity(sets.iter().map(|set| set.len()).sum());
        sets.iter().for_each(|set| items.extend_from_slice(set));
        let is_sorted = sets.is_sorted_by(|a, b| a.last() < b.first());
        if is_sorted { Self::from_sorted(items) } else { items.into() }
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

impl<T: Packed> Serialize for Set<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.list.as_ref().filter(|list| list.items.len() == self.len()) {
            Some(list) => serializer.serialize_bytes(list.stored.get_or_init(|| gaps(self).into())),
            None => serializer.serialize_bytes(&gaps(self)),
        }
    }
}

/// The gaps between items, in LEB128: about one octet for each area of a real cell plan.
fn gaps<T: Packed>(items: &[T]) -> Vec<u8> {
    let (mut octets, mut previous) = (Vec::with_capacity(2 * items.len() + 16), 0);
    for bits in items.iter().map(|item| item.pack()) {
        let mut gap = bits - std::mem::replace(&mut previous, bits);
        while gap >= 0x80 {
            octets.push(gap as u8 | 0x80);
            gap >>= 7;
        }
        octets.push(gap as u8);
    }
    octets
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

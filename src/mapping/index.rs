//! A secondary index that costs four bytes a row.

use std::ops::{Range, RangeInclusive};

/// Row numbers, sorted by a key and then by number. The keys stay in the rows.
#[derive(Debug, Default)]
pub struct Index(Vec<u32>);

impl Index {
    /// Indexes the rows that have a key.
    pub fn new<R, K: Ord>(rows: &[R], key: impl Fn(&R) -> Option<K>) -> Self {
        Self::in_order(rows, 0..rows.len() as u32, key)
    }

    /// The same, and fast if the keys mostly rise in this order of the rows. It also decides between
    /// rows with equal keys.
    pub fn in_order<R, K: Ord>(
        rows: &[R],
        order: impl Iterator<Item = u32>,
        key: impl Fn(&R) -> Option<K>,
    ) -> Self {
        let mut pairs = Vec::with_capacity(rows.len());
        pairs.extend(order.filter_map(|id| Some((key(&rows[id as usize])?, id))));
        // Stable, so that numbers stay ascending; it is also the faster sort on repeated keys.
        pairs.sort_by(|(a, _), (b, _)| a.cmp(b));
        Self(pairs.iter().map(|(_, id)| *id).collect())
    }

    pub fn ids(&self) -> &[u32] {
        &self.0
    }

    /// The rows of each key.
    pub fn groups<R, K: Ord>(
        &self,
        rows: &[R],
        key: impl Fn(&R) -> Option<K>,
    ) -> impl Iterator<Item = &[u32]> {
        self.0.chunk_by(move |&a, &b| key(&rows[a as usize]) == key(&rows[b as usize]))
    }

    /// Each key, with its place in [`Self::ids`].
    pub fn spans<R, K: Ord + Copy>(
        &self,
        rows: &[R],
        key: impl Fn(&R) -> Option<K>,
    ) -> Vec<(K, Range<usize>)> {
        let (key, mut spans, mut start) = (|&id: &u32| key(&rows[id as usize]), Vec::new(), 0);
        while let Some(first) = self.0.get(start).and_then(key) {
            let end = start + prefix(&self.0[start..], |id| key(id) == Some(first)).len();
            spans.push((first, start..end));
            start = end;
        }
        spans
    }

    /// The rows whose key lies in `keys`. `key` is the function that the index was made with.
    pub fn find<R, K: Ord>(
        &self,
        rows: &[R],
        key: impl Fn(&R) -> Option<K>,
        keys: RangeInclusive<K>,
    ) -> &[u32] {
        let (first, last) = keys.into_inner();
        let (first, last) = (Some(first), Some(last));
        let rest = &self.0[self.0.partition_point(|&id| key(&rows[id as usize]) < first)..];
        prefix(rest, |&id| key(&rows[id as usize]) <= last)
    }
}

/// The leading items that match, in time logarithmic in their number: most keys have few rows.
pub fn prefix<T>(items: &[T], matches: impl Fn(&T) -> bool) -> &[T] {
    let mut reach = 1;
    while items.get(reach).is_some_and(&matches) {
        reach *= 2;
    }
    &items[..items[..reach.min(items.len())].partition_point(matches)]
}

/// A stable sort on two threads.
pub fn sort_in_halves<T: Ord + Send>(items: &mut [T]) {
    let count = items.len();
    let (lower, upper) = items.split_at_mut(count / 2);
    side_by_side(count, || lower.sort(), || upper.sort());
    items.sort();
}

/// Does two things on two threads. Sorting is half the time that a large mapping takes to load.
pub fn side_by_side<A, B: Send>(
    rows: usize,
    a: impl FnOnce() -> A,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    const WORTH_A_THREAD: usize = 1000;
    if rows < WORTH_A_THREAD {
        return (a(), b());
    }
    std::thread::scope(|threads| {
        let b = threads.spawn(b);
        (a(), b.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

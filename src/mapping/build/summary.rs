//! What a radio planner needs to judge a built table: its fan-outs, its nodes and its oddities.

use std::cmp::Reverse;
use std::fmt::Display;
use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::inventory::Inventory;
use super::pairing::Pair;
use super::remarks::examples;
use super::{Built, Remarks};

/// A warning for a cell with more partners than this spreads far beyond that cell.
const WIDE: usize = 100;
const MAX_NODES_NAMED: usize = 50;

impl Built {
    pub(super) fn describe(&self, remarks: &mut Remarks) {
        let areas = first_rows(self.umts.cells.iter().map(|cell| cell.area));
        let cells = first_rows(self.lte.cells.iter().map(|cell| cell.cell));
        self.doubt_shared_areas(&areas, remarks);
        self.doubt_tracking_areas(&cells, remarks);
        self.describe_nodes(remarks);

        let pairs = distinct(&self.pairs, &areas, &cells);
        let (umts, lte) = (pairs.iter().map(|pair| pair.0), pairs.iter().map(|pair| pair.1));
        self.umts.describe_fan_out(umts, ("service area", "LTE cells"), |cell| cell.area, remarks);
        self.lte.describe_fan_out(lte, ("LTE cell", "service areas"), |cell| cell.cell, remarks);

        for (added, noun) in [(&self.gsm, "2G cells"), (&self.nr, "5G cells")] {
            let own = first_rows(added.inventory.cells.iter().map(|cell| cell.area));
            let partners =
                |pairs, others| distinct(pairs, &own, others).into_iter().map(|pair| pair.1);
            let (umts, lte) =
                (partners(&added.with_umts, &areas), partners(&added.with_lte, &cells));
            self.umts.describe_fan_out(umts, ("service area", noun), |cell| cell.area, remarks);
            self.lte.describe_fan_out(lte, ("LTE cell", noun), |cell| cell.cell, remarks);
        }
    }

    fn doubt_shared_areas(&self, first_rows: &[u32], remarks: &mut Remarks) {
        let text = "service areas in which several rows share a SAC; that is right only for the \
                    antennas of one cell, so check that the column holds the broadcast SAC";
        remarks.warn_of(text, &repeats(first_rows, |_, _| true), |&(first, row)| {
            format!("{}: {}", self.umts.both_lines(first, row), self.umts.cells[row].area)
        });
    }

    fn doubt_tracking_areas(&self, first_rows: &[u32], remarks: &mut Remarks) {
        let cells = &self.lte.cells;
        let moved = repeats(first_rows, |first, row| cells[first].tai != cells[row].tai);
        remarks.warn_of("LTE cells that are in several tracking areas", &moved, |&(first, row)| {
            format!("{}: {}", self.lte.both_lines(first, row), cells[row].cell)
        });
    }

    /// Each needs a table in the settings, and one with very few areas may be a slip in the inventory.
    fn describe_nodes(&self, remarks: &mut Remarks) {
        let rncs = self.mapping.umts().rncs().iter().map(|rnc| (&rnc.name, rnc.areas.len()));
        let bscs = self.mapping.gsm().bscs().iter().map(|bsc| (&bsc.name, bsc.cells.len()));
        let sets = self.mapping.nr().pools().iter().map(|set| (&set.name, set.rows.len()));
        for (title, mut nodes) in [
            ("RNCs, with their service areas", Vec::from_iter(rncs)),
            ("BSCs, with their cells", Vec::from_iter(bscs)),
            ("AMF sets, with their rows", Vec::from_iter(sets)),
        ] {
            nodes.sort_by_key(|&(_, areas)| Reverse(areas));
            let named = nodes.iter().take(MAX_NODES_NAMED);
            let named = named.map(|(name, areas)| format!("{name} ({areas})"));
            let more = (nodes.len() > MAX_NODES_NAMED)
                .then(|| format!("and {} more", nodes.len() - MAX_NODES_NAMED));
            if !nodes.is_empty() {
                remarks.note(format!("{title}: {}", Vec::from_iter(named.chain(more)).join(", ")));
            }
        }
    }
}

/// Two cells with several antennas each may be paired more than once. This gives them once, by
/// their first rows.
fn distinct(pairs: &[Pair], own: &[u32], others: &[u32]) -> Vec<(u32, u32)> {
    let pairs = pairs.iter().map(|pair| (own[pair.umts as usize], others[pair.lte as usize]));
    let mut pairs = Vec::from_iter(pairs);
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

/// For each row, the first row that has the same identity.
fn first_rows<I: Eq + Hash>(identities: impl Iterator<Item = I>) -> Vec<u32> {
    let mut first = FxHashMap::default();
    identities.zip(0..).map(|(identity, row)| *first.entry(identity).or_insert(row)).collect()
}

/// For each identity that has a later row for which `counts` holds, its first row and that one.
fn repeats(first_rows: &[u32], counts: impl Fn(usize, usize) -> bool) -> Vec<(usize, usize)> {
    let rows = first_rows.iter().map(|first| *first as usize).zip(0..);
    let mut repeats =
        Vec::from_iter(rows.filter(|&(first, row)| first != row && counts(first, row)));
    repeats.sort_unstable();
    repeats.dedup_by_key(|(first, _)| *first);
    repeats
}

impl<C> Inventory<C> {
    fn both_lines(&self, first: usize, row: usize) -> String {
        format!("{}:{} and line {}", self.file(), self.origins[first].line, self.origins[row].line)
    }

    /// `paired` names a cell's first row once for each of its partners.
    fn describe_fan_out<I: Display>(
        &self,
        paired: impl Iterator<Item = u32>,
        (noun, partners): (&str, &str),
        identity: fn(&C) -> I,
        remarks: &mut Remarks,
    ) {
        let mut counts = vec![0; self.cells.len()];
        paired.for_each(|row| counts[row as usize] += 1);
        let mut widest =
            Vec::from_iter(counts.into_iter().zip(0..).filter(|(count, _)| *count > 0));
        widest.sort_by_key(|(count, _)| Reverse(*count));
        let Some(&(median, _)) = widest.get(widest.len() / 2) else { return };
        let list = examples(&widest, |&(count, row): &(usize, usize)| {
            let (file, line) = (self.file(), self.origins[row].line);
            format!("{file}:{line}: {} pairs with {count}", identity(&self.cells[row]))
        });
        remarks.note(format!(
            "{partners} for each {noun}: the median is {median}, and the widest are{list}"
        ));
        if let wide @ 1.. = widest.partition_point(|(count, _)| *count > WIDE) {
            remarks.warn(format!(
                "{noun}s that pair with more than {WIDE} {partners}, so that a warning for one \
                 spreads far (--max-range cuts long ranges): {wide}"
            ));
        }
    }
}

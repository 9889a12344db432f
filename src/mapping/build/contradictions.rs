//! Rows that are sound by themselves, but cannot be part of a mapping.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::cells::{LteCell, UmtsCell};
use super::inventory::Inventory;
use super::pairing::Pair;
use crate::model::{Direction, Sai};

const NO_RNC: &str = "this cell has no RNC (name it in the inventory, or give --rnc)";
const NO_POOL: &str = "has no pool (name it in a column `mme`, or give --pool)";

/// What is wrong with some rows of an inventory, by their index.
#[derive(Default)]
pub struct Faults(BTreeMap<usize, String>);

impl Faults {
    pub fn add(&mut self, row: usize, cause: impl FnOnce() -> String) {
        self.0.entry(row).or_insert_with(cause);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes the rows out of the inventory, and adds them to its errors.
    pub fn remove_from<C>(self, inventory: &mut Inventory<C>) {
        for (row, cause) in &self.0 {
            inventory.skipped.in_line(inventory.origins[*row].line, cause);
        }
        inventory.retain(|row| !self.0.contains_key(&row));
    }
}

pub struct Search<'a> {
    pub umts: &'a Inventory<UmtsCell>,
    pub lte: &'a Inventory<LteCell>,
    pub pairs: &'a [Pair],
    pub direction: Option<Direction>,
}

impl Search<'_> {
    /// The faults of the 3G and of the LTE inventory. A cell with no partner makes no row and so
    /// does no harm, but once some rows are at fault, all of their kind are reported together.
    pub fn faults(&self) -> Option<(Faults, Faults)> {
        let umts = self.pairs.chunk_by(|a, b| a.umts == b.umts).map(|pairs| pairs[0].umts as usize);
        let paired = self.among(umts, self.pairs.iter().map(|pair| pair.lte as usize));
        let is_sound = paired.0.is_empty() && paired.1.is_empty();
        (!is_sound).then(|| self.among(0..self.umts.cells.len(), 0..self.lte.cells.len()))
    }

    fn among(
        &self,
        umts: impl Iterator<Item = usize> + Clone,
        lte: impl Iterator<Item = usize>,
    ) -> (Faults, Faults) {
        let (mut of_umts, mut of_lte) = (rehomed(self.umts, umts.clone()), Faults::default());
        let lacks_rnc = |row: &usize| self.umts.cells[*row].rnc.is_none();
        let lacks_pool = |row: &usize| self.lte.cells[*row].pool.is_none();
        match self.direction.or_else(|| self.only_direction()) {
            Some(Direction::ToUmts) => {
                umts.filter(lacks_rnc).for_each(|row| of_umts.add(row, || NO_RNC.into()));
            }
            Some(Direction::ToLte) => {
                let cause = || format!("this cell {NO_POOL}");
                lte.filter(lacks_pool).for_each(|row| of_lte.add(row, cause));
            }
            _ => {
                let pairs = self.pairs.iter().map(|pair| (pair.umts as usize, pair.lte as usize));
                for (row, partner) in pairs.filter(|(a, b)| lacks_rnc(a) && lacks_pool(b)) {
                    let (file, line) = (self.lte.file(), self.lte.origins[partner].line);
                    of_umts
                        .add(row, || format!("{NO_RNC} and its partner, {file}:{line}, {NO_POOL}"));
                }
            }
        }
        (of_umts, of_lte)
    }

    /// The direction of the mapping, if only one inventory names any nodes.
    fn only_direction(&self) -> Option<Direction> {
        let has_rncs = self.umts.cells.iter().any(|cell| cell.rnc.is_some());
        match (has_rncs, self.lte.cells.iter().any(|cell| cell.pool.is_some())) {
            (true, false) => Some(Direction::ToUmts),
            (false, true) => Some(Direction::ToLte),
            _ => None,
        }
    }
}

/// A cell that was moved to another node may be listed under both. The row that was updated
/// last counts or, where the file has no dates, the first.
pub fn rehomed(
    inventory: &Inventory<UmtsCell>,
    rows: impl Iterator<Item = usize> + Clone,
) -> Faults {
    let cells = &inventory.cells;
    let rows = rows.filter(|row| cells[*row].rnc.is_some());
    let mut homes = FxHashMap::<Sai, usize>::default();
    for row in rows.clone() {
        let home = homes.entry(cells[row].area).or_insert(row);
        if cells[row].updated > cells[*home].updated {
            *home = row;
        }
    }
    let mut faults = Faults::default();
    for row in rows {
        let home = homes[&cells[row].area];
        let (UmtsCell { area, rnc, updated, .. }, other) = (&cells[row], &cells[home]);
        if let Some((here, there)) = rnc.as_ref().zip(other.rnc.as_ref()).filter(|(a, b)| a != b) {
            let line = inventory.origins[home].line;
            let age = if other.updated > *updated { ", which is newer" } else { "" };
            faults.add(row, || {
                let (noun, rule) = match area.gsm_cell() {
                    Some(_) => ("", "a cell has one BSC"),
                    None if area.is_in_5g() => ("", "a cell has one AMF set"),
                    None => ("service area ", "a service area has one RNC"),
                };
                format!(
                    "{noun}{area} is on {here} here, but on {there} in line {line}{age}; {rule}"
                )
            });
        }
    }
    faults
}

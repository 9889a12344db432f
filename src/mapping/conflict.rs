//! Rows that are sound alone and contradict each other.

use super::row::Row;
use super::{Mapping, MappingErrors, RowId};
use crate::model::{Ecgi, Sai, Tai};

fn named(area: Sai) -> String {
    match area.gsm_cell().is_some() || area.is_in_5g() {
        true => area.to_string(),
        false => format!("service area {area}"),
    }
}

fn remedy(area: Sai) -> &'static str {
    match area.gsm_cell() {
        None if area.is_in_5g() => "give it a free `virtual_eci`, or none",
        None => "give the service area a free `virtual_eci`, or its RNC another `id`",
        Some(_) => "give the 2G cell a free `virtual_eci`, or its BSC another `id`",
    }
}

/// `lines` gives the line of each of the mapping's rows.
pub fn find(mapping: &Mapping, lines: &[u32], errors: &mut MappingErrors) {
    let mut search = Search { mapping, rows: mapping.umts.stored_rows(), lines, errors };
    search.split_gsm_cells();
    search.split_areas();
    search.shared_virtual_cells();
    search.virtual_cells_that_are_real();
}

impl Mapping {
    /// The real cells that the rows place in more than one tracking area, each with those areas.
    /// Such rows load, since a cell is the same cell under any tracking area (L6).
    pub fn cells_in_several_tracking_areas(&self) -> Vec<(Ecgi, Vec<Tai>)> {
        let rows = self.umts.stored_rows();
        let with_rnc = self.umts.in_cell_order().iter().map(|&id| &rows[id as usize]);
        let place = |row: &Row| Some((row.cell()?, row.tai));
        let mut places: Vec<_> = with_rnc.chain(&self.lte_only).filter_map(place).collect();
        places.sort();
        places.dedup();
        let several = places.chunk_by(|a, b| a.0 == b.0).filter(|places| places.len() > 1);
        several.map(|places| (places[0].0, places.iter().map(|place| place.1).collect())).collect()
    }
}

struct Search<'a> {
    mapping: &'a Mapping,
    rows: &'a [Row],
    lines: &'a [u32],
    errors: &'a mut MappingErrors,
}

/// A row and its line.
type Placed<'a> = (&'a Row, u32);

impl<'a> Search<'a> {
    fn placed(&self, id: RowId) -> Placed<'a> {
        (&self.rows[id as usize], self.lines[id as usize])
    }

    /// The neighbours in an index, each pair in the order of the file.
    fn neighbours(
        &self,
        ids: &'a [RowId],
    ) -> impl Iterator<Item = (Placed<'a>, Placed<'a>)> + use<'a> {
        let (rows, lines) = (self.rows, self.lines);
        ids.windows(2).map(move |pair| {
            let [a, b] = [pair[0], pair[1]].map(|id| (&rows[id as usize], lines[id as usize]));
            if a.1 <= b.1 { (a, b) } else { (b, a) }
        })
    }

    /// A 2G cell has one BSC, and a request to that names it by nothing but its LAC and CI (G1).
    fn split_gsm_cells(&mut self) {
        let rows = self.rows.iter().chain(&self.mapping.lte_only).zip(self.lines);
        let cells = rows.filter_map(|(row, &line)| row.gsm().map(|(bsc, cell)| (line, bsc, cell)));
        let mut cells = Vec::from_iter(cells);
        cells.sort_by_key(|&(line, _, cell)| (cell.lac(), cell.ci(), line));
        let name = |bsc: usize| &self.mapping.names.bscs[bsc].0;
        for same in cells.chunk_by(|a, b| (a.2.lac(), a.2.ci()) == (b.2.lac(), b.2.ci())) {
            let mut seen = Vec::new();
            for &(line, bsc, cell) in same {
                let clashes = |&&(_, own, other): &&_| (own == bsc) != (other == cell);
                match seen.iter().find(clashes) {
                    Some(&(first_line, own, other)) => {
                        let rule = match own == bsc {
                            true => "a BSC tells its cells apart by LAC and CI alone",
                            false => "a cell has one BSC",
                        };
                        self.errors.in_field(line, "bsc", name(bsc), || {
                            format!(
                                "2G cell {other} is on {} in line {first_line}; {rule}",
                                name(own)
                            )
                        });
                    }
                    None if seen.iter().any(|&(_, own, _)| own == bsc) => {}
                    None => seen.push((line, bsc, cell)),
                }
            }
        }
    }

    /// A service area has one RNC and one virtual cell.
    fn split_areas(&mut self) {
        let name = |row: &Row| self.mapping.names.controller(row);
        for ((first, first_line), (row, line)) in self.neighbours(self.mapping.umts.in_area_order())
        {
            let area = row.area;
            if first.area != area || first.rnc != row.rnc && area.gsm_cell().is_some() {
                continue;
            }
            if first.rnc != row.rnc {
                self.errors.in_field(line, "rnc", name(row), || {
                    let other = name(first);
                    format!(
                        "service area {area} is on {other} in line {first_line}; \
                         a service area has one RNC"
                    )
                });
            } else if first.virtual_cell() != row.virtual_cell() {
                let given = row.virtual_cell().map(|cell| cell.eci().to_string());
                self.errors.in_field(line, "virtual_eci", given.unwrap_or_default(), || {
                    let [ours, theirs] = [row, first].map(Row::virtual_cell);
                    let ours =
                        ours.map_or("no virtual cell".into(), |own| format!("virtual cell {own}"));
                    let theirs = theirs.map_or("none".into(), |cell| cell.to_string());
                    format!(
                        "{} is {ours} here and {theirs} in line {first_line}; \
                         give all its rows one `virtual_eci` and one LTE network",
                        named(area)
                    )
                });
            }
        }
    }

    fn shared_virtual_cells(&mut self) {
        let order = self.mapping.umts.in_virtual_cell_order();
        for ((first, first_line), (row, line)) in self.neighbours(order) {
            if first.virtual_cell() == row.virtual_cell() && first.area != row.area {
                self.errors.in_field(line, "virtual_eci", row.virtual_eci, || {
                    format!(
                        "{} has the same virtual cell as {} in line {first_line}; \
                         give one of them a free `virtual_eci`",
                        named(row.area),
                        first.area
                    )
                });
            }
        }
    }

    fn virtual_cells_that_are_real(&mut self) {
        let umts = &self.mapping.umts;
        let cell = |(row, line): Placed| Some((row.cell()?, line));
        let lte_only =
            self.mapping.lte_only.iter().zip(self.lines[self.rows.len()..].iter().copied());
        let with_rnc = umts.in_cell_order().iter().map(|&id| self.placed(id));
        let mut real: Vec<_> = with_rnc.chain(lte_only).filter_map(cell).collect();
        // The index has sorted nearly all of it, but not by line.
        real.sort_by_key(|&(cell, _)| cell);
        real.chunk_by_mut(|a, b| a.0 == b.0).for_each(<[_]>::sort);

        let mut real = real.into_iter().peekable();
        for &id in umts.in_virtual_cell_order() {
            let (row, line) = self.placed(id);
            let Some(cell) = row.virtual_cell() else { continue };
            while real.next_if(|(real, _)| *real < cell).is_some() {}
            if let Some((_, real_line)) = real.next_if(|(real, _)| *real == cell) {
                self.errors.in_field(line, "virtual_eci", row.virtual_eci, || {
                    format!(
                        "the virtual cell of {} is the real cell `eci` of line \
                         {real_line}; {}",
                        named(row.area),
                        remedy(row.area)
                    )
                });
            }
        }
    }
}

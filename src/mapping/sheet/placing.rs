//! Which heading of a file holds which column.

use super::layout::{Synonyms, normal};
use super::{Choice, Column, Layout, Unit};
use crate::mapping::MappingErrors;
use crate::mapping::text::{closest, quoted};

/// Usual in a cell plan, and one letter away from one of our columns.
const NOT_SLIPS: [&str; 15] = [
    "bcc", "ci", "cgi", "lai", "lat", "mno", "msc", "ncc", "pci", "psc", "rac", "rai", "rat",
    "sai", "tai",
];

#[derive(Clone, Copy)]
pub struct Placement {
    pub position: usize,
    /// Present if the heading or the user stated it.
    pub unit: Option<Unit>,
    pub is_synonym: bool,
}

pub struct Placing {
    pub headings: Vec<String>,
    normal: Vec<String>,
    /// An item for each index up to that of the layout's last column.
    placements: Vec<Option<Placement>>,
    columns: &'static [Column],
    chosen: Vec<Column>,
    /// The positions that the caller reads by itself, outside the layout.
    pub(super) claimed: Vec<usize>,
    pub has_hexadecimal: bool,
}

impl Placing {
    /// The user's choices come first, then the columns' own names, and then their synonyms.
    pub fn new(headings: Vec<String>, layout: &Layout, choices: &[Choice]) -> Self {
        let mut placing = Self {
            normal: headings.iter().map(|heading| normal(heading)).collect(),
            headings,
            placements: vec![None; layout.columns.last().map_or(0, |last| last.index + 1)],
            columns: layout.columns,
            chosen: Vec::new(),
            claimed: Vec::new(),
            has_hexadecimal: false,
        };
        choices.iter().for_each(|choice| placing.choose(choice));
        layout.columns.iter().for_each(|column| placing.place_by_name(*column));
        layout.synonyms.iter().for_each(|synonyms| placing.place_by_synonym(synonyms, layout));
        let mut units = placing.placements.iter().flatten().map(|placement| placement.unit);
        placing.has_hexadecimal = units.any(|unit| unit == Some(Unit::Hexadecimal));
        placing
    }

    /// A choice may be meant for another file, so a heading that is not here is no error.
    fn choose(&mut self, choice: &Choice) {
        let position = self.position_of(&choice.heading);
        if position.is_some() || choice.heading.is_empty() {
            self.chosen.push(choice.column);
            self.placements[choice.column.index] = position.map(|position| Placement {
                position,
                unit: choice.unit,
                is_synonym: false,
            });
        }
    }

    pub fn position_of(&self, heading: &str) -> Option<usize> {
        let wanted = normal(heading);
        let exact = self.headings.iter().position(|own| !own.is_empty() && own == heading);
        exact.or_else(|| self.normal.iter().position(|own| !own.is_empty() && *own == wanted))
    }

    fn place_by_name(&mut self, column: Column) {
        if !self.is_chosen(column) {
            let position = self.unused().find(|at| column.has_name(&self.normal[*at]));
            self.placements[column.index] =
                position.map(|position| Placement { position, unit: None, is_synonym: false });
        }
    }

    fn place_by_synonym(&mut self, synonyms: &Synonyms, layout: &Layout) {
        let column = synonyms.column;
        let candidates = self.unused().filter(|at| !layout.has_name(&self.normal[*at]));
        let ranked = candidates.filter_map(|at| Some((at, synonyms.rank(&self.normal[at])?)));
        let Some((position, (rank, unit))) = ranked.min_by_key(|(_, (rank, _))| *rank) else {
            return;
        };
        let is_wanted = self.get(column).is_none() || rank < synonyms.preferred.len();
        if is_wanted && !self.is_chosen(column) {
            self.placements[column.index] = Some(Placement { position, unit, is_synonym: true });
        }
    }

    /// A column that the layout lacks is absent.
    #[inline]
    pub fn get(&self, column: Column) -> Option<&Placement> {
        self.placements.get(column.index)?.as_ref()
    }

    pub fn is_chosen(&self, column: Column) -> bool {
        self.chosen.contains(&column)
    }

    pub fn leave_out(&mut self, column: Column) {
        self.placements[column.index] = None;
    }

    fn is_used(&self, position: usize) -> bool {
        self.placements.iter().flatten().any(|placement| placement.position == position)
            || self.claimed.contains(&position)
    }

    /// The position of the best of these headings among those that hold no column.
    pub fn find_unused(&self, headings: &[&str]) -> Option<usize> {
        let mut wanted = headings.iter().map(|heading| normal(heading));
        wanted.find_map(|wanted| self.unused().find(|at| self.normal[*at] == wanted))
    }

    /// The positions that hold no column.
    pub fn unused(&self) -> impl Iterator<Item = usize> {
        (0..self.headings.len()).filter(|at| !self.is_used(*at))
    }

    fn placed(&self) -> impl Iterator<Item = (Column, &Placement)> {
        self.columns.iter().filter_map(|column| Some((*column, self.get(*column)?)))
    }

    /// Each column that is read, in the order of the file: `lat`, or `range from "Radius" (km)`.
    pub fn describe(&self) -> Vec<String> {
        let mut placed = Vec::from_iter(self.placed());
        placed.sort_by_key(|(_, placement)| placement.position);
        let describe = |(column, placement): (Column, &Placement)| {
            let (mut text, at) = (column.name().to_owned(), placement.position);
            if self.normal[at] != normal(&text) {
                text += &format!(" from {}", quoted(&self.headings[at]));
            }
            text.extend(placement.unit.map(|unit| format!(" ({})", unit.name())));
            text
        };
        placed.into_iter().map(describe).collect()
    }

    pub fn check_repeated_columns(&self, line: u32, errors: &mut MappingErrors) {
        let by_name = |(column, placement): &(Column, &Placement)| {
            !placement.is_synonym && !self.is_chosen(*column)
        };
        for (column, first) in self.placed().filter(by_name) {
            for at in self.unused().filter(|at| column.has_name(&self.normal[*at])) {
                errors.in_field(line, column.name(), &self.headings[at], || {
                    format!("columns {} and {} both have this meaning", first.position + 1, at + 1)
                });
            }
        }
    }

    /// A misspelt optional column would be ignored, and warnings would go to the wrong places.
    pub fn check_absent_columns(&self, layout: &Layout, line: u32, errors: &mut MappingErrors) {
        // Beside `nr_tac`, `nci` is no slip for `eci`, even while the 5G columns are not read.
        let meant = self.normal.contains(&normal("nr_tac")).then(|| normal("nci"));
        let is_unknown = |at: &usize| {
            let heading = &self.normal[*at];
            !layout.has_name(heading)
                && !layout.has_synonym(heading)
                && meant.as_ref() != Some(heading)
        };
        let unknown = Vec::from_iter(self.unused().filter(is_unknown).map(|at| &self.headings[at]));
        for &column in layout.guarded.iter().filter(|column| self.get(**column).is_none()) {
            let (name, remedy) = (column.name(), (layout.remedy)(column));
            let slip = unknown.iter().find(|heading| is_slip_for(heading, name));
            if let Some(heading) = slip.filter(|_| !self.is_chosen(column)) {
                errors.in_field(line, name, heading, || {
                    format!(
                        "this heading looks like a misspelt `{name}`; correct it or, if the \
                         column is something else, rename it{remedy}"
                    )
                });
            } else if layout.required.contains(&column) {
                errors.in_line(line, format!("the header has no column `{name}`{remedy}"));
            }
        }
    }
}

fn is_slip_for(heading: &str, name: &str) -> bool {
    let is_a_word_of_it =
        heading.split(|c: char| !c.is_alphanumeric()).any(|word| word.eq_ignore_ascii_case(name));
    let (heading, name) = (normal(heading), normal(name));
    !NOT_SLIPS.contains(&&*heading) && (is_a_word_of_it || closest(&heading, [&*name]).is_some())
}

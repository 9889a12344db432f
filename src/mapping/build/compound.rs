//! Identities that stand in one column, such as the SAI `262-01-100-1`.

use super::columns::{
    CELL_ID, CGI, ECGI, ECI, ENB_ID, LAC, LAI, MCC, MNC, NCGI, NCI, PLMN, SAC, SAI, TAC, TAI,
};
use crate::mapping::number::{self, unguarded, without_zero_fraction};
use crate::mapping::sheet::{Column, Line, Part, Sheet, Unit};

pub struct Compound {
    column: Column,
    /// It is read only if the file lacks the network or one of these.
    gives: &'static [Column],
    /// The lists of codes that may follow the network. Each code has the number of its
    /// hexadecimal and decimal digits in an identity that is written without separators.
    forms: &'static [&'static [(Column, usize, usize)]],
    written: &'static str,
}

const NETWORK: Compound = Compound { column: PLMN, gives: &[], forms: &[&[]], written: "MCC-MNC" };

const LTE_CELL: Compound = Compound {
    column: ECGI,
    gives: &[ECI],
    forms: &[&[(ECI, 7, 9)], &[(ENB_ID, 5, 7), (CELL_ID, 2, 3)]],
    written: "MCC-MNC-ECI or MCC-MNC-ENB-CELL",
};

const LOCATION_AREA: Compound =
    Compound { column: LAI, gives: &[LAC], forms: &[&[(LAC, 4, 5)]], written: "MCC-MNC-LAC" };

const GSM_CELL: Compound = Compound {
    column: CGI,
    gives: &[LAC, CELL_ID],
    forms: &[&[(LAC, 4, 5), (CELL_ID, 4, 5)]],
    written: "MCC-MNC-LAC-CI",
};

pub const OF_GSM: &[Compound] = &[NETWORK, LOCATION_AREA, GSM_CELL];

pub const OF_UMTS: &[Compound] = &[
    NETWORK,
    LOCATION_AREA,
    Compound {
        column: SAI,
        gives: &[LAC, SAC],
        forms: &[&[(LAC, 4, 5), (SAC, 4, 5)]],
        written: "MCC-MNC-LAC-SAC",
    },
    Compound { gives: &[LAC, SAC], ..GSM_CELL },
];

pub const OF_LTE: &[Compound] = &[
    NETWORK,
    Compound { column: TAI, gives: &[TAC], forms: &[&[(TAC, 4, 5)]], written: "MCC-MNC-TAC" },
    LTE_CELL,
    // A file of several radios has one column for the global identities of all its cells.
    Compound { column: CGI, ..LTE_CELL },
];

const NR_CELL: Compound =
    Compound { column: NCGI, gives: &[NCI], forms: &[&[(NCI, 9, 11)]], written: "MCC-MNC-NCI" };

pub const OF_NR: &[Compound] = &[
    NETWORK,
    Compound { column: TAI, gives: &[TAC], forms: &[&[(TAC, 6, 8)]], written: "MCC-MNC-TAC" },
    NR_CELL,
    Compound { column: CGI, ..NR_CELL },
];

/// The compound columns that are read, and what stands in for a network that the file lacks.
pub struct Compounds {
    used: Vec<&'static Compound>,
    given: Vec<Column>,
    pub defaults: Vec<Part>,
}

impl Compounds {
    /// Codes in columns of their own are preferred, unless the user chose the compound column.
    pub fn choose(sheet: &mut Sheet, known: &'static [Compound]) -> Self {
        let mut chosen = Self { used: Vec::new(), given: Vec::new(), defaults: Vec::new() };
        for compound in known {
            let gives = || [MCC, MNC].iter().chain(compound.gives).copied();
            if sheet.has(compound.column) && sheet.placing().is_chosen(compound.column) {
                let codes = compound.forms.iter().copied().flatten().map(|code| code.0);
                let replaced = [MCC, MNC].into_iter().chain(codes);
                let replaced = replaced.filter(|column| !sheet.placing().is_chosen(*column));
                sheet.leave_out(&Vec::from_iter(replaced));
            }
            if sheet.has(compound.column) && !gives().all(|column| chosen.give(sheet, column)) {
                chosen.used.push(compound);
                chosen.given.extend(gives());
            } else {
                sheet.leave_out(&[compound.column]);
            }
        }
        chosen
    }

    /// Whether each row has this code, in a column of its own or in others.
    pub fn give(&self, sheet: &Sheet, column: Column) -> bool {
        let in_halves = column == ECI && sheet.has(ENB_ID) && sheet.has(CELL_ID);
        sheet.has(column) || in_halves || self.given.contains(&column)
    }

    pub fn split(&self, line: &mut Line) -> Option<Vec<Part>> {
        let mut parts = Vec::new();
        for compound in &self.used {
            let new = compound.split(line)?;
            let mut known = line.with_parts(&parts);
            if let Some(part) = new.iter().find(|part| contradicts(part, &known)) {
                let (name, other) = (part.column.name(), known.source(part.column).name());
                return known
                    .refuse(part.source, || format!("column {other} gives another `{name}`"));
            }
            parts.extend(new);
        }
        parts.extend_from_slice(&self.defaults);
        Some(parts)
    }
}

fn contradicts(part: &Part, line: &Line) -> bool {
    let value = |column, field| match part.column == MCC || part.column == MNC {
        true => number::parse(field, u32::MAX).ok(),
        false => line.parse(column, field, u32::MAX).ok(),
    };
    let ours = || value(part.source, part.text.as_bytes());
    let theirs = line.field(part.column);
    !theirs.is_empty() && value(part.column, theirs).zip(ours()).is_some_and(|(a, b)| a != b)
}

impl Compound {
    fn split(&self, line: &mut Line) -> Option<Vec<Part>> {
        let field = String::from_utf8_lossy(line.field(self.column));
        let text = match self.column == PLMN {
            true => without_zero_fraction(unguarded(&field)),
            false => unguarded(&field).into(),
        };
        let pieces = self.pieces(&text);
        let found = self.forms.iter().find_map(|form| {
            let texts = match (&pieces[..], line.unit(self.column)) {
                ([whole], Some(base)) => cut(whole, form, base)?,
                _ => separated(&pieces, form.len())?,
            };
            let columns = [MCC, MNC].into_iter().chain(form.iter().map(|code| code.0));
            let part = |(column, text): (Column, &str)| Part {
                column,
                source: self.column,
                text: text.into(),
            };
            Some(columns.zip(texts).map(part).collect())
        });
        found.or_else(|| line.refuse(self.column, || self.expectation(pieces.len() == 1)))
    }

    /// A spreadsheet takes the network `262.10` for a number and saves `262.1`, so a dot does not
    /// separate an MCC from an MNC alone.
    fn pieces<'a>(&self, text: &'a str) -> Vec<&'a str> {
        let is_separator = |c: char| "-–_:/|".contains(c) || (c == '.' && self.column != PLMN);
        let pieces = text.split(is_separator).map(str::trim);
        pieces.flat_map(|piece| piece.split(char::is_whitespace)).collect()
    }

    fn expectation(&self, is_joined: bool) -> String {
        let (name, written) = (self.column.name(), self.written);
        if is_joined && self.column != PLMN {
            format!(
                "expected {written}; if its codes are joined at their full width, give their base \
                 with --column {name}=HEADING:hex or :dec"
            )
        } else {
            format!("expected {written}")
        }
    }
}

/// The MCC, the MNC and the codes. The network may be one piece of five or six digits.
fn separated<'a>(pieces: &[&'a str], codes: usize) -> Option<Vec<&'a str>> {
    let (network, codes) = pieces.split_at(pieces.len().checked_sub(codes)?);
    let network = match network {
        [mcc, mnc] if mcc.len() <= 3 => [*mcc, *mnc],
        [both] if matches!(both.len(), 5 | 6) => both.split_at_checked(3)?.into(),
        _ => return None,
    };
    Some([&network, codes].concat())
}

/// The same from an identity without separators, whose last code is cut off first.
fn cut<'a>(whole: &'a str, form: &[(Column, usize, usize)], base: Unit) -> Option<Vec<&'a str>> {
    let mut pieces = vec![whole];
    for &(_, hexadecimal, decimal) in form.iter().rev() {
        let width = if base == Unit::Hexadecimal { hexadecimal } else { decimal };
        let (rest, code) = pieces[0].split_at_checked(pieces[0].len().checked_sub(width)?)?;
        pieces.splice(..1, [rest, code]);
    }
    separated(&pieces, form.len())
}

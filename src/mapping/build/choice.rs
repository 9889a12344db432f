//! `--column [gsm.|umts.|lte.|nr.]NAME=HEADING[:UNIT]`: the user's word on where a column is.

use std::fmt;
use std::str::FromStr;

use super::columns::SYNONYMS;
use super::radio::Radio;
use crate::mapping::sheet::{Choice, Unit};
use crate::mapping::text::quoted;

#[derive(Clone, Debug)]
pub struct ColumnChoice {
    /// Absent: it holds for each inventory that has the heading.
    radio: Option<Radio>,
    choice: Choice,
    units: &'static [Unit],
    text: String,
}

impl ColumnChoice {
    pub(super) fn for_radio(&self, radio: Radio) -> Option<&Choice> {
        self.radio.is_none_or(|own| own == radio).then_some(&self.choice)
    }
}

impl FromStr for ColumnChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, value) =
            text.split_once('=').ok_or("expected NAME=HEADING, as in azimuth=Dir")?;
        let (radio, name) = match name.split_once('.') {
            Some(("gsm", name)) => (Some(Radio::Gsm), name),
            Some(("umts", name)) => (Some(Radio::Umts), name),
            Some(("lte", name)) => (Some(Radio::Lte), name),
            Some(("nr", name)) => (Some(Radio::Nr), name),
            Some(_) => {
                return Err(
                    "only `gsm.`, `umts.`, `lte.` or `nr.` can stand before the name".into()
                );
            }
            None => (None, name),
        };
        let known = SYNONYMS.iter().find(|known| known.column.is_named(name)).ok_or_else(|| {
            let names = Vec::from_iter(SYNONYMS.iter().map(|known| known.column.name()));
            format!("the name before `=` must be one of {}", names.join(", "))
        })?;
        let (heading, unit) = heading_and_unit(value, known.units);
        if heading.is_empty() && unit.is_some() {
            return Err("the heading must stand before the unit, as in range=Radius:km".into());
        }
        let choice = Choice { column: known.column, heading: heading.to_owned(), unit };
        Ok(Self { radio, choice, units: known.units, text: text.to_owned() })
    }
}

/// Without `:UNIT`, the heading's last word may give the unit, as in `Reach (km)` or `reachKm`.
fn heading_and_unit<'a>(value: &'a str, units: &[Unit]) -> (&'a str, Option<Unit>) {
    if let Some((heading, unit)) = value.rsplit_once(':')
        && let Some(unit) = Unit::named(unit.trim(), units)
    {
        return (heading.trim(), Some(unit));
    }
    let word = value.rsplit(|c: char| !c.is_alphanumeric()).find(|word| !word.is_empty());
    let unit = word.and_then(|word| {
        let letters = word.chars().zip(word.char_indices().skip(1));
        let humps = letters.filter(|(before, (_, c))| before.is_lowercase() && c.is_uppercase());
        Unit::named(&word[humps.last().map_or(0, |(_, (at, _))| at)..], units)
    });
    (value.trim(), unit)
}

/// The error for a choice whose heading was not found.
impl fmt::Display for ColumnChoice {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { text, choice, units, radio } = self;
        let place =
            if radio.is_some() { "that inventory has no" } else { "neither inventory has a" };
        write!(f, "--column {text}: {place} heading {}", quoted(&choice.heading))?;
        if choice.heading.contains(':') && !units.is_empty() {
            let names = Vec::from_iter(units.iter().map(|unit| unit.name()));
            write!(f, "; after `:` this column takes {}", names.join(", "))?;
        }
        Ok(())
    }
}

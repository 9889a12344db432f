//! Outside text as it is safe in a terminal and a spreadsheet, for reports and commands.

use crate::model::Direction;

/// What a terminal obeys, and what reorders or breaks the line around it.
pub fn is_active(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// One line.
pub fn escaped(text: &str) -> String {
    let mut line = String::with_capacity(text.len());
    for c in text.chars() {
        if is_active(c) { line.extend(c.escape_default()) } else { line.push(c) }
    }
    line
}

/// Puts an apostrophe before what a spreadsheet would take for a formula. In many countries a
/// semicolon begins a cell too.
pub fn inert(cell: &str) -> String {
    let guard = |part: &str| {
        let start = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        let is_formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    Vec::from_iter(escaped(cell).split(';').map(guard)).join(";")
}

pub fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub fn toward(direction: Direction) -> &'static str {
    match direction {
        Direction::ToUmts => "UMTS",
        Direction::ToLte => "LTE",
        Direction::ToGsm => "GSM",
        Direction::ToNr => "5G",
    }
}

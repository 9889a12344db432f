//! Tables, JSON and CSV in which outside text stays text.

use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use serde::Serialize;

use crate::admin::api::values;
use crate::cli::output;
use crate::engine::Coverage;
use crate::model::Direction;

/// What a terminal obeys, and what reorders or breaks the line around it.
fn is_active(c: char) -> bool {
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

pub fn escaped_lines(text: &str) -> String {
    Vec::from_iter(text.trim_end().lines().map(escaped)).join("\n")
}

pub fn table(out: &mut dyn Write, rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    let escape = |row: Vec<String>| row.iter().map(|cell| escaped(cell)).collect();
    output::columns(out, "", &Vec::from_iter(rows.into_iter().map(escape)))
}

pub fn heading(names: &str) -> Vec<String> {
    names.split(' ').map(Into::into).collect()
}

/// Indented, for one document.
pub fn json(value: &impl Serialize) -> anyhow::Result<()> {
    let text = serde_json::to_string_pretty(value)?;
    output::print(|out| json_line(out, &text))
}

/// JSON itself escapes only the first 32 control characters.
pub fn json_line(out: &mut dyn Write, json: &str) -> io::Result<()> {
    let mut rest = json;
    while let Some((at, c)) = rest.char_indices().find(|&(_, c)| c != '\n' && is_active(c)) {
        write!(out, "{}\\u{:04x}", &rest[..at], u32::from(c))?;
        rest = &rest[at + c.len_utf8()..];
    }
    writeln!(out, "{rest}")
}

pub fn csv_row(out: &mut dyn Write, cells: &[String]) -> io::Result<()> {
    let mut row = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    row.write_record(cells.iter().map(|cell| inert(cell)))?;
    out.write_all(&row.into_inner().map_err(|error| error.into_error())?)
}

/// Puts an apostrophe before what a spreadsheet would take for a formula. In many countries a
/// semicolon begins a cell too.
fn inert(cell: &str) -> String {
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

/// How long ago, in its two largest units.
pub fn age(stamp: &str) -> String {
    let age = values::time(stamp).ok().and_then(|time| SystemTime::now().duration_since(time).ok());
    let age = humantime::format_duration(Duration::from_secs(age.unwrap_or_default().as_secs()));
    Vec::from_iter(age.to_string().split(' ').take(2)).join(" ")
}

pub fn toward(direction: Direction) -> &'static str {
    match direction {
        Direction::ToUmts => "UMTS",
        Direction::ToLte => "LTE",
    }
}

/// `5 confirmed, 1 failed`.
pub fn coverage(Coverage { confirmed, pending, failed, stopping, unknown }: Coverage) -> String {
    let others =
        [(pending, "pending"), (failed, "failed"), (stopping, "stopping"), (unknown, "unknown")];
    let parts =
        [(confirmed, "confirmed")].into_iter().chain(others).filter(|(count, _)| *count > 0);
    let parts = Vec::from_iter(parts.map(|(count, state)| format!("{count} {state}")));
    if parts.is_empty() { "none".into() } else { parts.join(", ") }
}

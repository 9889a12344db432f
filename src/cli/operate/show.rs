//! Tables, JSON and CSV in which outside text stays text.

use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use serde::Serialize;

use crate::admin::api::values;
use crate::cli::output;
use crate::engine::Coverage;
pub use crate::report::plain::{escaped, or_empty, toward};
use crate::report::plain::{inert, is_active};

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

/// How long ago, in its two largest units.
pub fn age(stamp: &str) -> String {
    let age = values::time(stamp).ok().and_then(|time| SystemTime::now().duration_since(time).ok());
    let age = humantime::format_duration(Duration::from_secs(age.unwrap_or_default().as_secs()));
    Vec::from_iter(age.to_string().split(' ').take(2)).join(" ")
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

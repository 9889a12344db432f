//! The report as one page that needs nothing else, runs no script and prints well.

use std::io::{self, Write};

use super::plain::escaped;
use super::text::{NEVER_HEADING, REACHED_HEADING, never_row, reached_row, span};
use super::{AreaReport, Report, State};
use crate::map::{Backdrop, Mark, Symbol, picture};
use crate::mapping::Position;

/// A browser takes seconds for a longer table, and nobody prints one.
const MAX_ROWS: usize = 2000;

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"#;

pub fn write(out: &mut impl Write, report: &Report, backdrop: Option<&Backdrop>) -> io::Result<()> {
    let (title, style) = (text(&report.title()), include_str!("page.css"));
    writeln!(out, "{HEAD}\n<title>{title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>")?;
    writeln!(out, r#"<section id="summary"><dl>"#)?;
    for (name, value) in report.facts() {
        let class = if name.starts_with(' ') { r#" class="part""# } else { "" };
        let lines = Vec::from_iter(value.lines().map(text)).join("<br>");
        writeln!(out, "<dt{class}>{}</dt><dd>{lines}</dd>", name.trim_start())?;
    }
    writeln!(out, r#"</dl><p class="caveat">{}</p></section>"#, report.caveat)?;
    curve(out, report)?;
    map(out, report, backdrop)?;
    let (never, reached) = report.areas.split_at(report.summary.never_reached);
    table(out, ("never", "Never reached"), NEVER_HEADING, never.iter().map(never_row))?;
    // Those with a gap come first, since the table may be cut short.
    let (with_gaps, others): (Vec<_>, Vec<_>) =
        reached.iter().partition(|own| !own.gaps.is_empty());
    table(
        out,
        ("areas", "Reached"),
        REACHED_HEADING,
        [with_gaps, others].concat().into_iter().map(reached_row),
    )
}

/// Outside text, as the content of an element.
fn text(text: &str) -> String {
    quick_xml::escape::escape(escaped(text)).into_owned()
}

fn table<const N: usize>(
    out: &mut impl Write,
    (id, title): (&str, &str),
    heading: [&str; N],
    rows: impl ExactSizeIterator<Item = [String; N]>,
) -> io::Result<()> {
    let count = rows.len();
    writeln!(out, r#"<section id="{id}"><h2>{title}: {count}</h2>"#)?;
    if count > 0 {
        writeln!(
            out,
            r#"<div class="wide"><table><thead><tr><th>{}</thead>"#,
            heading.join("<th>")
        )?;
        for row in rows.take(MAX_ROWS) {
            writeln!(out, "<tr><td>{}", row.map(|cell| text(&cell)).join("<td>"))?;
        }
        writeln!(out, "</table></div>")?;
    }
    if count > MAX_ROWS {
        writeln!(
            out,
            "<p>And {} more. The CSV form of this report has them all.</p>",
            count - MAX_ROWS
        )?;
    }
    writeln!(out, "</section>")
}

/// Time runs on a logarithmic scale, since a fan-out takes milliseconds and a warning may last hours.
fn curve(out: &mut impl Write, Report { summary, made, .. }: &Report) -> io::Result<()> {
    const TICKS: [f64; 8] = [0.01, 0.1, 1.0, 10.0, 60.0, 600.0, 3600.0, 86_400.0];
    let last = summary.curve.last().map_or(0.0, |point| point.0);
    let end =
        if summary.is_running { made.seconds_since(summary.began).max(last) } else { last * 1.2 }
            .max(1.0);
    let x = |seconds: f64| 50.0 + 720.0 * (seconds * 200.0).ln_1p() / (end * 200.0).ln_1p();
    let y = |share: f64| 190.0 - 175.0 * share;
    writeln!(out, r#"<section id="curve"><h2>Confirmed areas over time</h2>"#)?;
    writeln!(
        out,
        r#"<svg viewBox="0 0 800 220" role="img" aria-label="Confirmed areas over time">"#
    )?;
    for percent in [0, 50, 100] {
        let y = y(f64::from(percent) / 100.0);
        write!(out, r#"<path class="grid" d="M50 {y}H770"/>"#)?;
        writeln!(out, r#"<text x="44" y="{}" text-anchor="end">{percent}%</text>"#, y + 4.0)?;
    }
    for tick in TICKS.into_iter().filter(|&tick| tick <= end) {
        let (x, label) = (x(tick), span(tick).replace(".0", ""));
        write!(out, r#"<path class="grid" d="M{x:.1} 15V195"/>"#)?;
        writeln!(out, r#"<text x="{x:.1}" y="216" text-anchor="middle">{label}</text>"#)?;
    }
    let step = |&(seconds, areas): &(f64, usize)| {
        format!("H{:.1}V{:.1}", x(seconds), y(areas as f64 / summary.areas.max(1) as f64))
    };
    let steps = String::from_iter(summary.curve.iter().map(step));
    writeln!(out, r#"<path class="line" d="M50 190{steps}H770"/></svg>"#)?;
    writeln!(
        out,
        "<p>As a share of all that were asked for. The time since the request is logarithmic.</p></section>"
    )
}

fn map(out: &mut impl Write, report: &Report, backdrop: Option<&Backdrop>) -> io::Result<()> {
    let marks = Vec::from_iter(report.areas.iter().filter_map(mark));
    let labels = [
        (Symbol::Reached, "reached"),
        (Symbol::Waiting, "interrupted"),
        (Symbol::Missed, "never reached"),
        (Symbol::Leaving, "stop not confirmed"),
    ];
    let (shapes, trouble) = report.shapes();
    writeln!(out, r#"<section id="map"><h2>Map</h2>"#)?;
    writeln!(out, "{}", picture(&marks, &shapes, backdrop, &labels).unwrap_or_default())?;
    let (placed, all) = (marks.len(), report.areas.len());
    writeln!(out, "<p>The present mapping has a position for {placed} of the {all} areas.</p>")?;
    if let Some(cause) = trouble {
        writeln!(out, "<p>{}</p>", text(&cause))?;
    }
    writeln!(out, "</section>")
}

fn mark(area: &AreaReport) -> Option<Mark> {
    let symbol = match area.first_confirmed {
        None => Symbol::Missed,
        Some(_) if area.state == State::Stopping => Symbol::Leaving,
        Some(_) if area.interruptions().next().is_some() => Symbol::Waiting,
        Some(_) => Symbol::Reached,
    };
    Some(Mark { position: Position { lat: area.lat?, lon: area.lon? }, symbol })
}

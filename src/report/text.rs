//! The report in words. The terminal gets them as they are, and the HTML page sets the same ones.

use std::io::{self, Write};

use super::plain::{escaped, or_empty, toward};
use super::{AreaReport, Gap, Report, Request};

/// How many requests, stops and names of a request are spelled out. The JSON form has them all.
pub const LISTED: usize = 20;

pub const NEVER_HEADING: [&str; 5] = ["Area", "Name", "Node", "State", "Cause"];
pub const REACHED_HEADING: [&str; 8] =
    ["Area", "Name", "Node", "State", "First confirmed", "Ended", "Broadcasts", "Gaps"];

pub fn write(out: &mut impl Write, report: &Report) -> io::Result<()> {
    writeln!(out, "{}\n", report.title())?;
    table(out, report.facts().into_iter().map(|(name, text)| [name.into(), text]))?;
    writeln!(out, "\n{}", report.caveat)?;
    let (never, reached) = report.areas.split_at(report.summary.never_reached);
    if !never.is_empty() {
        writeln!(out, "\nNEVER REACHED: {}", never.len())?;
        table(
            out,
            [NEVER_HEADING.map(str::to_uppercase)].into_iter().chain(never.iter().map(never_row)),
        )?;
    }
    if !reached.is_empty() {
        writeln!(out, "\nREACHED: {}", reached.len())?;
        table(
            out,
            [REACHED_HEADING.map(str::to_uppercase)]
                .into_iter()
                .chain(reached.iter().map(reached_row)),
        )?;
    }
    Ok(())
}

fn table<const N: usize>(
    out: &mut impl Write,
    rows: impl Iterator<Item = [String; N]>,
) -> io::Result<()> {
    let rows = Vec::from_iter(rows.map(|row| row.map(|cell| escaped(&cell))));
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] =
        std::array::from_fn(|column| width(column).filter(|_| column + 1 < N).unwrap_or(0));
    rows.iter().try_for_each(|row| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        writeln!(out, "{}", String::from_iter(cells).trim_end())
    })
}

impl Report<'_> {
    pub(super) fn title(&self) -> String {
        let name = or_empty(self.name.map(|name| format!(" ({name})")));
        let Self { message_id, serial, .. } = self;
        format!("{}Delivery report of warning {message_id} {serial}{name}", self.kind.mark())
    }

    /// The head of the report, as names with their values.
    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        let summary = &self.summary;
        let state = if summary.is_running { "still running" } else { "not on air" };
        let directions = if self.toward.is_empty() { &[self.direction][..] } else { &self.toward };
        let mut facts = vec![
            ("Made", format!("{}, when it was {state}", self.made)),
            ("Toward", in_words(directions.iter().copied().map(toward).collect())),
            (
                "Reached",
                format!(
                    "{} of {} areas; {} never, and {} with an interruption",
                    summary.reached, summary.areas, summary.never_reached, summary.interrupted
                ),
            ),
            ("Time to", self.times()),
        ];
        facts.extend(self.other_occurrences().map(|text| ("Same number", text)));
        if self.requests.is_empty() {
            let since = summary.began;
            facts.push((
                "Requested",
                format!("earlier than the history reaches, so times count from {since}"),
            ));
        }
        facts.extend(self.requests.iter().take(LISTED).flat_map(request));
        facts.extend(more(self.requests.len()).map(|text| ("Requested", text)));
        facts.extend(
            self.stops
                .iter()
                .take(LISTED)
                .map(|stop| ("Stop", format!("{} by {}", stop.at, stop.by))),
        );
        facts.extend(more(self.stops.len()).map(|text| ("Stop", text)));
        facts
    }

    fn times(&self) -> String {
        let times = &self.summary.seconds_to;
        let all = [
            ("first area", times.first),
            ("50%", times.percent_50),
            ("95%", times.percent_95),
            ("last area reached", times.last),
        ];
        all.map(|(what, time)| format!("{what}: {}", time.map_or("never".into(), span))).join("; ")
    }

    fn other_occurrences(&self) -> Option<String> {
        let others = (1..).zip(&self.occurrences).filter(|&(number, _)| number != self.occurrence);
        let others = Vec::from_iter(others.map(|(number, own)| {
            format!("{number} began {} toward {}", own.began, toward(own.direction))
        }));
        let latest = others[others.len().saturating_sub(LISTED)..].join("; ");
        (!others.is_empty()).then(|| {
            format!(
                "this is occurrence {} of {}; {latest}",
                self.occurrence,
                self.occurrences.len()
            )
        })
    }
}

fn request(own: &Request) -> Vec<(&'static str, String)> {
    let named = own.labels.iter().cloned().chain(more(own.named.len()));
    let repeats = own.period_seconds.zip(own.count).map(|(period, count)| match count {
        0 => format!("every {period} s until stopped"),
        _ => format!("every {period} s, count {count}"),
    });
    let answer = own.answered.map(|at| {
        let causes = if own.causes.is_empty() { "accepted".into() } else { own.causes.join(", ") };
        format!("{causes}, after {}", span(at.seconds_since(own.at)))
    });
    let lines = [
        ("Requested", Some(format!("{} by {}", own.at, own.by))),
        ("  for", Some(Vec::from_iter(named).join(", ")).filter(|names| !names.is_empty())),
        ("  primary", own.warning_type.map(Into::into)),
        ("  text", own.text.clone()),
        ("  repeats", repeats),
        (
            "  mapping",
            own.mapping.as_ref().map(|own| format!("{} rows, CRC-32 {}", own.rows, own.crc32)),
        ),
        ("  answer", answer),
    ];
    lines.into_iter().filter_map(|(name, text)| Some((name, text?))).collect()
}

fn more(count: usize) -> Option<String> {
    (count > LISTED).then(|| format!("and {} more", count - LISTED))
}

pub fn span(seconds: f64) -> String {
    match seconds {
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        ..120.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.1} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

pub fn never_row(own: &AreaReport) -> [String; 5] {
    [
        own.area.clone(),
        or_empty(own.name),
        or_empty(own.node),
        own.state.label().into(),
        or_empty(own.cause),
    ]
}

pub fn reached_row(own: &AreaReport) -> [String; 8] {
    let cause = own.cause.map(|cause| format!(" ({cause})"));
    [
        own.area.clone(),
        or_empty(own.name),
        or_empty(own.node),
        format!("{}{}", own.state.label(), or_empty(cause)),
        or_empty(own.first_confirmed),
        or_empty(own.ended.zip(own.ended_by).map(|(at, how)| format!("{at} {how}"))),
        or_empty(own.broadcasts),
        gaps(&own.gaps),
    ]
}

pub fn gaps(gaps: &[Gap]) -> String {
    let gap = |Gap { from, until, cause }: &Gap| match until {
        Some(until) => format!("{from} for {}: {cause}", span(until.seconds_since(*from))),
        None => format!("since {from}: {cause}"),
    };
    Vec::from_iter(gaps.iter().map(gap)).join(" | ")
}

/// "A and B", or "A, B and C".
fn in_words(names: Vec<&str>) -> String {
    match names.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}

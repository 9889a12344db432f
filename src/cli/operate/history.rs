//! `cbgw history`: who sent what, and when it reached where.

use std::io::{self, Write};
use std::time::SystemTime;

use super::client::Client;
use super::show::{self, or_empty};
use super::whereabouts::Whereabouts;
use crate::admin::api::json::{Entry, History};
use crate::admin::api::values;
use crate::cli::output;
use crate::metrics::Label;
use crate::model::{MessageId, Serial, Stage};

const LISTED: usize = 100;
const PAGE: usize = 1000;

const CSV_HEADING: &str = "id at peer procedure stage message_id serial direction areas area \
                           cause elapsed_seconds warning_type text name";

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    filter: Filter,
    /// Names each entry's areas. In CSV, each gets a row.
    #[arg(long)]
    area_names: bool,
    /// Only the newest N entries [default: 100 in a table, and else all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    limit: Option<u32>,
    /// Prints one JSON object a line, newest first.
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Prints CSV that is safe in a spreadsheet, newest first.
    #[arg(long)]
    csv: bool,
    #[command(flatten)]
    gateway: Whereabouts,
}

#[derive(clap::Args)]
struct Filter {
    /// Only this message identifier.
    #[arg(long, value_parser = values::message_id)]
    id: Option<MessageId>,
    /// Only this serial number. Hexadecimal after 0x.
    #[arg(long, value_parser = values::serial)]
    serial: Option<Serial>,
    /// From this time on: 2030-03-11T05:46:00Z, a date in UTC, or how long ago, such as 2h.
    #[arg(long, value_name = "TIME", value_parser = time)]
    since: Option<SystemTime>,
    /// Before this time.
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Option<SystemTime>,
    /// Only this CBC, RNC, BSC, MME or operator.
    #[arg(long, value_name = "NAME")]
    peer: Option<String>,
    /// Only this stage: requested, confirmed, failed, answered, expired, pending, ended or counted.
    #[arg(long, value_parser = values::labelled::<Stage>)]
    stage: Option<Stage>,
    /// Only entries that name this area: 100-1, "tracking area 20" or "cell 512001". The network
    /// may come first, as in 001-01-100-1.
    #[arg(long)]
    area: Option<String>,
}

fn time(text: &str) -> Result<SystemTime, String> {
    let ago =
        humantime::parse_duration(text).ok().and_then(|ago| SystemTime::now().checked_sub(ago));
    ago.map_or_else(
        || values::time(text).map_err(|cause| cause + ", a date, or an age such as 2h"),
        Ok,
    )
}

/// Fetches one page after the other, newest first.
struct Pages {
    client: Client,
    filter: Filter,
    area_names: bool,
    left: usize,
    before: Option<u64>,
    has_more: bool,
}

impl Iterator for Pages {
    type Item = anyhow::Result<Vec<Entry>>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.has_more && self.left > 0).then(|| self.fetch())
    }
}

impl Pages {
    fn fetch(&mut self) -> anyhow::Result<Vec<Entry>> {
        let filter = &self.filter;
        let query = [
            ("message_id", filter.id.map(|id| id.to_string())),
            ("serial", filter.serial.map(|serial| serial.to_string())),
            ("since", filter.since.map(values::stamp)),
            ("until", filter.until.map(values::stamp)),
            ("peer", filter.peer.clone()),
            ("stage", filter.stage.map(|stage| stage.label().into())),
            ("area", filter.area.clone()),
            ("area_names", Some(self.area_names.to_string())),
            ("before", self.before.map(|id| id.to_string())),
            ("limit", Some(self.left.min(PAGE).to_string())),
        ];
        let History { entries, next } = self.client.get("/history", &query)?;
        (self.before, self.has_more) = (next, next.is_some());
        self.left = self.left.saturating_sub(entries.len().max(1));
        Ok(entries)
    }
}

pub fn run(Args { filter, area_names, limit, json, csv, gateway }: Args) -> anyhow::Result<()> {
    let left = limit.map_or(if json || csv { usize::MAX } else { LISTED }, |limit| limit as usize);
    let client = gateway.client()?;
    let mut pages = Pages { client, filter, area_names, left, before: None, has_more: true };
    if json || csv {
        return export(pages, csv);
    }
    let fetched = pages.by_ref().collect::<anyhow::Result<Vec<_>>>()?;
    let entries = Vec::from_iter(fetched.into_iter().flatten().rev());
    output::print(|out| table(out, &entries))?;
    if pages.has_more {
        output::remark("there are older entries; --limit shows more, and --csv or --json all");
    }
    Ok(())
}

/// Holds one page at a time, and stops fetching when the reader has left.
fn export(pages: Pages, as_csv: bool) -> anyhow::Result<()> {
    let mut outcome = Ok(());
    output::print(|out| {
        let fetched = pages.map_while(|page| page.map_err(|error| outcome = Err(error)).ok());
        for (index, page) in fetched.enumerate() {
            if as_csv && index == 0 {
                show::csv_row(out, &show::heading(CSV_HEADING))?;
            }
            page.iter().try_for_each(|entry| match as_csv {
                true => csv_rows(out, entry),
                false => show::json_line(out, &serde_json::to_string(entry)?),
            })?;
        }
        Ok(())
    })?;
    outcome
}

/// The text, or the octets of content that is not text.
fn said(entry: &Entry) -> Option<String> {
    entry.text.clone().or_else(|| {
        let content = entry.content.as_ref()?;
        Some(format!("[coding scheme {:#04x}] {}", content.coding_scheme, content.hex))
    })
}

fn csv_rows(out: &mut dyn Write, entry: &Entry) -> io::Result<()> {
    let mut row = |area: &str| {
        let cells = [
            entry.id.to_string(),
            entry.at.clone(),
            entry.peer.to_string(),
            entry.procedure.label().into(),
            entry.stage.label().into(),
            or_empty(entry.message_id),
            or_empty(entry.serial),
            or_empty(entry.direction.map(Label::label)),
            entry.areas.to_string(),
            area.into(),
            or_empty(entry.cause.as_ref()),
            or_empty(entry.elapsed_seconds),
            or_empty(entry.warning_type.as_ref()),
            or_empty(said(entry)),
            or_empty(entry.places.get(area)),
        ];
        show::csv_row(out, &cells)
    };
    match entry.area_names.as_deref().unwrap_or_default() {
        [] => row(""),
        names => names.iter().try_for_each(|name| row(name)),
    }
}

fn table(out: &mut dyn Write, entries: &[Entry]) -> io::Result<()> {
    if entries.is_empty() {
        return writeln!(out, "the history has no such entry");
    }
    let mut rows = vec![show::heading("TIME PEER STEP ID SERIAL TO AREAS DETAIL")];
    for entry in entries {
        let detail = [
            entry.cause.clone(),
            entry.elapsed_seconds.map(|seconds| match seconds < 1.0 {
                true => format!("after {:.1} ms", seconds * 1e3),
                false => format!("after {seconds:.1} s"),
            }),
            entry.warning_type.as_ref().map(|kind| format!("[{kind}]")),
            said(entry),
        ];
        rows.push(vec![
            entry.at.clone(),
            entry.peer.to_string(),
            format!("{} {}", entry.procedure.label(), entry.stage.label()),
            or_empty(entry.message_id),
            or_empty(entry.serial),
            or_empty(entry.direction.map(show::toward)),
            entry.areas.to_string(),
            Vec::from_iter(detail.into_iter().flatten()).join(" "),
        ]);
        let under_detail = |area: &String| {
            let place = or_empty(entry.places.get(area).map(|name| format!(" ({name})")));
            [vec![String::new(); 7], vec![format!("{area}{place}")]].concat()
        };
        rows.extend(entry.area_names.iter().flatten().map(under_detail));
    }
    show::table(out, rows)
}

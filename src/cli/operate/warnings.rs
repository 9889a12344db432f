//! `cbgw warnings`: all of them, or one with the areas that miss it.

use std::io::{self, Write};
use std::iter::once;

use anyhow::ensure;
use serde::Serialize;

use super::client::Client;
use super::show::{self, or_empty};
use super::whereabouts::Whereabouts;
use crate::admin::api::json::{MissingArea, MissingAreas, Warning, WarningState, Warnings};
use crate::admin::api::{MAX_LIMIT, values};
use crate::cli::output::{self, counted};
use crate::metrics::Label;
use crate::model::{MessageId, Serial};

const LISTED_AREAS: usize = 20;
const LISTED_CHARS: usize = 60;

#[derive(clap::Args)]
pub struct Args {
    /// Only this message identifier.
    #[arg(value_name = "ID", value_parser = values::message_id)]
    message_id: Option<MessageId>,
    /// Shows this one warning in full, and the areas that miss it. Hexadecimal after 0x.
    #[arg(value_parser = values::serial)]
    serial: Option<Serial>,
    /// Prints JSON.
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Prints CSV: the warnings or, for one warning, every area that misses it.
    #[arg(long)]
    csv: bool,
    #[command(flatten)]
    gateway: Whereabouts,
}

#[derive(Serialize)]
struct Detail {
    warnings: Vec<Warning>,
    missing: MissingAreas,
}

pub fn run(Args { message_id, serial, json, csv, gateway }: Args) -> anyhow::Result<()> {
    let client = gateway.client()?;
    let Some(version) = message_id.zip(serial) else {
        let found = find(&client, message_id, None)?;
        return match (json, csv) {
            (true, _) => show::json(&found),
            (_, true) => output::print(|out| list_csv(out, &found.warnings)),
            _ => output::print(|out| list(out, &found.warnings)),
        };
    };
    let warnings = one(&client, version)?;
    let missing = missing(&client, version, json || csv)?;
    match (json, csv) {
        (true, _) => show::json(&Detail { warnings, missing }),
        (_, true) => output::print(|out| {
            show::csv_row(out, &show::heading("area node state reason"))?;
            missing.areas.iter().try_for_each(|area| show::csv_row(out, &area_row(area)))
        }),
        _ => output::print(|out| describe(out, &warnings).and_then(|()| explain(out, &missing))),
    }
}

pub fn find(
    client: &Client,
    id: Option<MessageId>,
    serial: Option<Serial>,
) -> anyhow::Result<Warnings> {
    let (id, serial) = (id.map(|id| id.to_string()), serial.map(|serial| serial.to_string()));
    client.get("/warnings", &[("message_id", id), ("serial", serial)])
}

/// The warning in each direction that has it.
pub fn one(client: &Client, (id, serial): (MessageId, Serial)) -> anyhow::Result<Vec<Warning>> {
    let Warnings { warnings, .. } = find(client, Some(id), Some(serial))?;
    ensure!(
        !warnings.is_empty(),
        "warning {id} {serial} is not active; `cbgw warnings` lists those that are, \
         and a hexadecimal serial needs its 0x"
    );
    Ok(warnings)
}

pub fn missing(
    client: &Client,
    (id, serial): (MessageId, Serial),
    all: bool,
) -> anyhow::Result<MissingAreas> {
    let limit = if all { MAX_LIMIT } else { LISTED_AREAS };
    let page = |offset: usize| -> anyhow::Result<MissingAreas> {
        let query = [("offset", Some(offset.to_string())), ("limit", Some(limit.to_string()))];
        client.get(&format!("/warnings/{id}/{serial}/missing"), &query)
    };
    let mut missing = page(0)?;
    for offset in (limit..missing.total).step_by(limit).take_while(|_| all) {
        missing.areas.extend(page(offset)?.areas);
    }
    Ok(missing)
}

fn state(warning: &Warning) -> &'static str {
    match warning.state {
        WarningState::Active => "active",
        WarningState::Stale => "stale",
        WarningState::Stopping => "stopping",
    }
}

fn list(out: &mut dyn Write, warnings: &[Warning]) -> io::Result<()> {
    if warnings.is_empty() {
        return writeln!(out, "no warning is active");
    }
    let row = |warning: &Warning| {
        let primary = warning.warning_type.as_ref().map(|kind| format!("[{kind}] "));
        let text = or_empty(primary) + warning.text.as_deref().unwrap_or_default();
        let more = if text.chars().count() > LISTED_CHARS { "..." } else { "" };
        vec![
            warning.message_id.to_string(),
            warning.serial.to_string(),
            show::toward(warning.direction).into(),
            state(warning).into(),
            or_empty(warning.cbc.as_ref()),
            or_empty(warning.since.as_deref().map(show::age)),
            show::coverage(warning.coverage),
            String::from_iter(text.chars().take(LISTED_CHARS)) + more,
        ]
    };
    let heading = show::heading("ID SERIAL TO STATE CBC AGE AREAS TEXT");
    show::table(out, once(heading).chain(warnings.iter().map(row)))
}

fn list_csv(out: &mut dyn Write, warnings: &[Warning]) -> io::Result<()> {
    let heading = "message_id serial direction state cbc since until \
                   confirmed pending failed stopping warning_type text";
    show::csv_row(out, &show::heading(heading))?;
    warnings.iter().try_for_each(|warning| {
        let row = [
            warning.message_id.to_string(),
            warning.serial.to_string(),
            warning.direction.label().into(),
            state(warning).into(),
            or_empty(warning.cbc.as_ref()),
            or_empty(warning.since.as_ref()),
            or_empty(warning.until.as_ref()),
            warning.coverage.confirmed.to_string(),
            warning.coverage.pending.to_string(),
            warning.coverage.failed.to_string(),
            warning.coverage.stopping.to_string(),
            or_empty(warning.warning_type.as_ref()),
            or_empty(warning.text.as_ref()),
        ];
        show::csv_row(out, &row)
    })
}

pub fn describe(out: &mut dyn Write, warnings: &[Warning]) -> io::Result<()> {
    for (index, warning) in warnings.iter().enumerate() {
        let Warning { message_id, serial, cbc, since, until, .. } = warning;
        let name = or_empty(warning.name.as_ref().map(|name| format!(" ({name})")));
        let toward = show::toward(warning.direction);
        let end = until.as_deref().unwrap_or("stopped");
        let lines = [
            (
                "warning",
                Some(format!("{message_id} {serial}{name}, to {toward}, {}", state(warning))),
            ),
            ("from", cbc.as_ref().map(|cbc| format!("{cbc}, at {}", or_empty(since.as_ref())))),
            (
                "repeats",
                warning.period_seconds.map(|period| format!("every {period} s until {end}")),
            ),
            ("primary", warning.warning_type.clone()),
            ("text", warning.text.clone()),
            ("areas", Some(show::coverage(warning.coverage))),
        ];
        write!(out, "{}", if index == 0 { "" } else { "\n" })?;
        show::table(
            out,
            lines.into_iter().filter_map(|(name, text)| Some(vec![name.into(), text?])),
        )?;
    }
    Ok(())
}

/// Why areas miss a warning, and the first of them.
pub fn explain(out: &mut dyn Write, missing: &MissingAreas) -> io::Result<()> {
    if missing.total == 0 {
        return Ok(());
    }
    writeln!(out)?;
    show::table(
        out,
        once(show::heading("AREA NODE STATE REASON")).chain(missing.areas.iter().map(area_row)),
    )?;
    if missing.total > missing.areas.len() {
        writeln!(
            out,
            "and {} more; `cbgw warnings ID SERIAL --csv` lists them. In all:",
            missing.total - missing.areas.len()
        )?;
        for reason in &missing.reasons {
            let (areas, state) = (counted(reason.areas, "area"), reason.state.label());
            writeln!(out, "  {areas} {state}: {}", show::escaped(&reason.reason))?;
        }
    }
    Ok(())
}

fn area_row(MissingArea { area, node, state, reason }: &MissingArea) -> Vec<String> {
    vec![area.clone(), node.to_string(), state.label().into(), reason.clone()]
}

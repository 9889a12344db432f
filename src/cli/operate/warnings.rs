//! `cbgw warnings`: all of them, or one with the areas that miss it.

use std::io::{self, Write};
use std::iter::once;

use anyhow::{bail, ensure};
use serde::Serialize;

use super::client::Client;
use super::show::{self, or_empty};
use super::whereabouts::Whereabouts;
use crate::admin::api::json::{
    MissingArea, MissingAreas, Refused, Warning, WarningState, Warnings,
};
use crate::admin::api::{MAX_LIMIT, values};
use crate::cli::output::{self, counted};
use crate::metrics::Label;
use crate::model::{MessageId, Purpose, Serial};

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
    /// For one warning, lists all its areas, the confirmed ones too.
    #[arg(long, requires = "serial")]
    all_areas: bool,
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

pub fn run(Args { message_id, serial, all_areas, json, csv, gateway }: Args) -> anyhow::Result<()> {
    let client = gateway.client()?;
    let Some(version) = message_id.zip(serial) else {
        let found = find(&client, message_id, None)?;
        return match (json, csv) {
            (true, _) => show::json(&found),
            (_, true) => output::print(|out| list_csv(out, &found)),
            _ => output::print(|out| list(out, &found)),
        };
    };
    let warnings = one(&client, version)?;
    let missing = match all_areas {
        true => areas(&client, version, "areas", true)?,
        false => missing(&client, version, json || csv)?,
    };
    match (json, csv) {
        (true, _) => show::json(&Detail { warnings, missing }),
        (_, true) => output::print(|out| {
            show::csv_row(out, &show::heading("area node state reason name"))?;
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
    let Warnings { warnings, refused, .. } = find(client, Some(id), Some(serial))?;
    if let (None, Some(Refused { cause, at, .. })) = (warnings.first(), refused.first()) {
        let (at, cause) = (show::escaped(at), show::escaped(cause));
        bail!(
            "warning {id} {serial} was REFUSED at {at}: {cause}; `cbgw report {id} {serial}` has its areas"
        );
    }
    ensure!(
        !warnings.is_empty(),
        "warning {id} {serial} is not active; `cbgw warnings` lists those that are, \
         and a hexadecimal serial needs its 0x"
    );
    Ok(warnings)
}

pub fn missing(
    client: &Client,
    version: (MessageId, Serial),
    all: bool,
) -> anyhow::Result<MissingAreas> {
    areas(client, version, "missing", all)
}

/// The first areas that a route lists, or `all`.
fn areas(
    client: &Client,
    (id, serial): (MessageId, Serial),
    route: &str,
    all: bool,
) -> anyhow::Result<MissingAreas> {
    let limit = if all { MAX_LIMIT } else { LISTED_AREAS };
    let page = |offset: usize| -> anyhow::Result<MissingAreas> {
        let query = [("offset", Some(offset.to_string())), ("limit", Some(limit.to_string()))];
        client.get(&format!("/warnings/{id}/{serial}/{route}"), &query)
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

/// The beginning of a text, after the marks of a test and of an ETWS primary.
fn gist(kind: Purpose, warning_type: Option<&String>, text: Option<&str>) -> String {
    let primary = or_empty(warning_type.map(|kind| format!("[{kind}] ")));
    let text = format!("{}{primary}{}", kind.mark(), text.unwrap_or_default());
    let more = if text.chars().count() > LISTED_CHARS { "..." } else { "" };
    String::from_iter(text.chars().take(LISTED_CHARS)) + more
}

/// What was refused comes first, since nobody has been warned of it.
fn list(out: &mut dyn Write, found: &Warnings) -> io::Result<()> {
    if !found.refused.is_empty() {
        writeln!(out, "REFUSED, and on air nowhere: {}", counted(found.refused.len(), "warning"))?;
        let heading = show::heading("ID SERIAL TO CAUSE CBC AGE AREAS TEXT");
        show::table(out, once(heading).chain(found.refused.iter().map(refused_row)))?;
        writeln!(out)?;
    }
    list_active(out, &found.warnings)?;
    found.resets.iter().try_for_each(|reset| {
        let (node, areas) = (show::escaped(&reset.node), counted(reset.areas, "area"));
        writeln!(out, "{node} is still owed a RESET of {areas}")
    })
}

fn refused_row(refused: &Refused) -> Vec<String> {
    vec![
        refused.message_id.to_string(),
        refused.serial.to_string(),
        show::toward(refused.direction).into(),
        refused.cause.clone(),
        refused.cbc.to_string(),
        show::age(&refused.at),
        refused.areas.to_string(),
        gist(refused.kind, refused.warning_type.as_ref(), refused.text.as_deref()),
    ]
}

fn list_active(out: &mut dyn Write, warnings: &[Warning]) -> io::Result<()> {
    if warnings.is_empty() {
        return writeln!(out, "no warning is active");
    }
    let row = |warning: &Warning| {
        let text = gist(warning.kind, warning.warning_type.as_ref(), warning.text.as_deref());
        let others = warning
            .texts
            .len()
            .checked_sub(1)
            .map(|others| format!(" (and {})", counted(others, "other text")));
        vec![
            warning.message_id.to_string(),
            warning.serial.to_string(),
            show::toward(warning.direction).into(),
            state(warning).into(),
            or_empty(warning.cbc.as_ref()),
            or_empty(warning.since.as_deref().map(show::age)),
            show::coverage(warning.coverage),
            text + &or_empty(others),
        ]
    };
    let heading = show::heading("ID SERIAL TO STATE CBC AGE AREAS TEXT");
    show::table(out, once(heading).chain(warnings.iter().map(row)))
}

fn list_csv(out: &mut dyn Write, Warnings { warnings, refused, .. }: &Warnings) -> io::Result<()> {
    let heading = "message_id serial direction state cbc since until \
                   confirmed pending failed stopping warning_type text unknown kind cause";
    show::csv_row(out, &show::heading(heading))?;
    for own in refused {
        let (none, nothing) = (|| "0".to_owned(), String::new);
        let row = [
            own.message_id.to_string(),
            own.serial.to_string(),
            own.direction.label().into(),
            "refused".into(),
            own.cbc.to_string(),
            own.at.clone(),
            nothing(),
            none(),
            none(),
            own.areas.to_string(),
            none(),
            or_empty(own.warning_type.as_ref()),
            or_empty(own.text.as_ref()),
            none(),
            own.kind.label().into(),
            own.cause.clone(),
        ];
        show::csv_row(out, &row)?;
    }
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
            warning.coverage.unknown.to_string(),
            warning.kind.label().into(),
            String::new(),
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
                Some(format!(
                    "{}{message_id} {serial}{name}, to {toward}, {}",
                    warning.kind.mark(),
                    state(warning)
                )),
            ),
            ("from", cbc.as_ref().map(|cbc| format!("{cbc}, at {}", or_empty(since.as_ref())))),
            (
                "repeats",
                warning.period_seconds.map(|period| format!("every {period} s until {end}")),
            ),
            ("primary", warning.warning_type.clone()),
            ("text", warning.text.clone().filter(|_| warning.texts.is_empty())),
        ];
        let texts = warning.texts.iter().map(|own| {
            (
                "text",
                Some(format!("in {}: {}", counted(own.areas, "area"), or_empty(own.text.as_ref()))),
            )
        });
        let lines = lines
            .into_iter()
            .chain(texts)
            .chain([("areas", Some(show::coverage(warning.coverage)))]);
        write!(out, "{}", if index == 0 { "" } else { "\n" })?;
        show::table(out, lines.filter_map(|(name, text)| Some(vec![name.into(), text?])))?;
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
        once(show::heading("AREA NODE STATE REASON NAME"))
            .chain(missing.areas.iter().map(area_row)),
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

fn area_row(MissingArea { area, name, node, state, reason }: &MissingArea) -> Vec<String> {
    vec![
        area.clone(),
        node.to_string(),
        state.label().into(),
        reason.clone(),
        or_empty(name.as_ref()),
    ]
}

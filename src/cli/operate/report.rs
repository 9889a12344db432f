//! `cbgw report`: where a warning was on air, from when to when, and where it never was.

use super::show;
use super::whereabouts::Whereabouts;
use crate::admin::api::values;
use crate::cli::output;
use crate::model::{MessageId, Serial};

#[derive(clap::Args)]
pub struct Args {
    /// The message identifier.
    #[arg(value_name = "ID", value_parser = values::message_id)]
    message_id: MessageId,
    /// The serial number. Hexadecimal after 0x.
    #[arg(value_parser = values::serial)]
    serial: Serial,
    /// Which of the warnings that have used this identifier and serial, from 1 [default: the latest]
    #[arg(long, value_name = "N")]
    occurrence: Option<usize>,
    #[command(flatten)]
    form: Form,
    #[command(flatten)]
    gateway: Whereabouts,
}

#[derive(clap::Args)]
#[group(multiple = false)]
struct Form {
    /// Prints JSON.
    #[arg(long)]
    json: bool,
    /// Prints a row of CSV for each area.
    #[arg(long)]
    csv: bool,
    /// Prints a feature of GeoJSON for each area.
    #[arg(long)]
    geojson: bool,
    /// Prints one self-contained page, with the curve of coverage and the map.
    #[arg(long)]
    html: bool,
}

pub fn run(Args { message_id, serial, occurrence, form, gateway }: Args) -> anyhow::Result<()> {
    let forms =
        [(form.json, "json"), (form.csv, "csv"), (form.geojson, "geojson"), (form.html, "html")];
    let format =
        forms.into_iter().find_map(|(is_it, name)| is_it.then_some(name)).unwrap_or("text");
    let query =
        [("format", Some(format.into())), ("occurrence", occurrence.map(|own| own.to_string()))];
    let body =
        gateway.client()?.get_text(&format!("/warnings/{message_id}/{serial}/report"), &query)?;
    output::print(|out| match form.json || form.geojson {
        true => show::json_line(out, &body),
        false => writeln!(out, "{}", show::escaped_lines(&body)),
    })
}

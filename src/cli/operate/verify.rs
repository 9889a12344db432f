//! `cbgw mapping verify`.

use std::io::{self, Write};
use std::iter::once;

use anyhow::ensure;

use super::show;
use super::whereabouts::Whereabouts;
use crate::admin::api::verification::{DoubtfulRow, MappingVerdict, UncheckedAreas};
use crate::cli::output::{self, counted};

#[derive(clap::Args)]
pub struct Args {
    /// Prints JSON.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    gateway: Whereabouts,
}

pub fn run(Args { json, gateway }: Args) -> anyhow::Result<()> {
    let client = gateway.client()?;
    let verdict: MappingVerdict = client.parse(&client.post("/api/v1/mapping/verify", &[])?)?;
    if json {
        show::json(&verdict)?;
    } else {
        output::print(|out| {
            doubtful_rows(out, &verdict)?;
            summary(out, &verdict)
        })?;
    }
    ensure!(verdict.doubtful_areas == 0, "the mapping has doubtful rows");
    ensure!(verdict.unchecked.is_empty(), "not every RNC and BSC could be asked");
    Ok(())
}

fn doubtful_rows(out: &mut dyn Write, verdict: &MappingVerdict) -> io::Result<()> {
    if verdict.doubtful.is_empty() {
        return Ok(());
    }
    let rows = verdict.doubtful.iter().map(|DoubtfulRow { line, area, name, node, reason }| {
        let name = show::or_empty(name.as_ref().map(|name| format!(" ({name})")));
        vec![line.to_string(), format!("{area}{name}"), node.to_string(), reason.clone()]
    });
    show::table(out, once(show::heading("LINE AREA NODE DOUBT")).chain(rows))?;
    match verdict.doubtful_rows.saturating_sub(verdict.doubtful.len()) {
        0 => writeln!(out),
        rest => writeln!(out, "and {rest} more\n"),
    }
}

fn summary(out: &mut dyn Write, verdict: &MappingVerdict) -> io::Result<()> {
    let (file, served) = (show::escaped(&verdict.file), verdict.served_areas);
    let served = counted(served, "service area");
    writeln!(out, "{file}: {served} confirmed, {} doubtful", verdict.doubtful_areas)?;
    for UncheckedAreas { node, areas, reason } in &verdict.unchecked {
        let line = format!("not checked: {} of {node}: {reason}", counted(*areas, "service area"));
        writeln!(out, "{}", show::escaped(&line))?;
    }
    let pools =
        [(verdict.unchecked_lte_rows, "LTE", "MME"), (verdict.unchecked_nr_rows, "5G", "AMF")];
    for (rows, toward, node) in pools.into_iter().filter(|&(rows, ..)| rows > 0) {
        let (rows, reason) = (counted(rows, "row"), "cannot be asked without a broadcast");
        writeln!(out, "not checked: {rows} toward {toward}: an {node} {reason}")?;
    }
    Ok(())
}

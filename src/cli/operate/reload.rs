//! `cbgw reload`.

use super::show;
use super::whereabouts::Whereabouts;
use crate::admin::RELOAD_PATH;
use crate::cli::output;

#[derive(clap::Args)]
pub struct Args {
    /// Only shows what would change, on air too.
    #[arg(long)]
    dry_run: bool,
    /// Takes a mapping that has lost so many rows that it looks half written.
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    gateway: Whereabouts,
}

pub fn run(Args { dry_run, force, gateway }: Args) -> anyhow::Result<()> {
    let query = [("dry_run", Some(dry_run.to_string())), ("force", Some(force.to_string()))];
    let changes = gateway.client()?.post(RELOAD_PATH, &query)?;
    let verdict = if dry_run { "dry run: nothing was applied" } else { "reloaded" };
    output::print(|out| writeln!(out, "{}\n{verdict}", show::escaped_lines(&changes)))
}

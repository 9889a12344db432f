//! `cbgw store`: the tools for the stored state.

use anyhow::Context;

use super::check;
use super::output::{self, counted};
use crate::config::Config;
use crate::daemon::database_server;
use crate::store::{self, Migrated};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Copies the warnings and the history from `state_dir` to the PostgreSQL of [cluster].
    ///
    /// Stop every gateway first. The SQLite files are left as they are.
    Migrate(check::Args),
}

pub fn run(Command::Migrate(check::Args { config: path }): Command) -> anyhow::Result<()> {
    let config = Config::load(&path)?;
    let lacking = || format!("{} has no [cluster] to migrate to", path.display());
    let server = database_server(config.cluster.as_ref().with_context(lacking)?, &path)?;
    let Migrated { records, entries } = store::migrate(&config.state_dir, &server)?;
    let (records, from) = (counted(records, "record"), config.state_dir.display());
    output::print(|out| {
        writeln!(out, "copied {records} and a history of {entries} from {from} to {server}")
    })
}

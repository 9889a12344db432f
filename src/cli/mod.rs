//! The command line. Each command has a file of its own.

mod check;
mod decode;
mod demo;
mod manual;
mod mapping;
mod mapping_build;
mod mapping_lookup;
mod operate;
mod output;
mod run;
mod sim;
mod store;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

/// Cell-broadcast interworking gateway between SBc-AP (LTE) and SABP (3G).
#[derive(Parser)]
#[command(name = "cbgw", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Shows a warning cross in each direction, between simulated peers on loopback.
    Demo(demo::Args),
    /// Runs the gateway. SIGHUP reloads; SIGTERM stops it and leaves the warnings on air.
    Run(run::Args),
    #[command(flatten)]
    Operate(operate::Command),
    /// Checks the settings and the mapping, and prints a summary.
    Check(check::Args),
    /// Builds, verifies, searches or exports the table of areas.
    #[command(subcommand)]
    Mapping(mapping::Command),
    /// Moves the stored state from SQLite to PostgreSQL.
    #[command(subcommand)]
    Store(store::Command),
    /// Prints a PDU as JSON, with the text of its warning, or says why it is not valid.
    Decode(decode::Args),
    /// Simulates a CBC, RNCs, BSCs, MMEs or AMFs.
    #[command(subcommand)]
    Sim(sim::Args),
    /// Prints the completion script for a shell.
    Completions(manual::Completions),
    /// Writes the man pages.
    Man(manual::Man),
}

/// Runs the `cbgw` command with the arguments of this process.
pub fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> anyhow::Result<()> {
    let arguments = manual::examples::add_to_help(Cli::command(), "cbgw").get_matches();
    match Cli::from_arg_matches(&arguments)?.command {
        Command::Check(args) => check::run(args),
        Command::Mapping(command) => mapping::run(command),
        Command::Demo(args) => demo::run(args),
        Command::Run(args) => run::run(args),
        Command::Operate(command) => operate::run(command),
        Command::Decode(args) => decode::run(args),
        Command::Store(command) => store::run(command),
        Command::Sim(args) => sim::run(args),
        Command::Completions(args) => manual::completions(args),
        Command::Man(args) => manual::man(args),
    }
}

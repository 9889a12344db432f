//! The commands that call a running gateway.

mod client;
mod history;
mod reload;
mod report;
pub mod show;
mod status;
mod stop;
pub mod verify;
mod warnings;
mod whereabouts;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Shows how a running gateway and its peers stand.
    Status(status::Args),
    /// Lists the warnings on air, or shows which areas miss one and why.
    Warnings(warnings::Args),
    /// Shows who sent what, and when it reached where.
    History(history::Args),
    /// Reports where a warning was on air and when, and where it never was.
    Report(report::Args),
    /// Makes a running gateway read its settings and mapping again, all or nothing.
    Reload(reload::Args),
    /// Takes a warning off air everywhere, for when its CBC cannot.
    Stop(stop::Args),
}

pub fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Status(args) => status::run(args),
        Command::Warnings(args) => warnings::run(args),
        Command::History(args) => history::run(args),
        Command::Report(args) => report::run(args),
        Command::Reload(args) => reload::run(args),
        Command::Stop(args) => stop::run(args),
    }
}

//! `cbgw completions` and `cbgw man`, both made from the command line's own definition.

pub mod examples;
mod page;

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::Context;
use clap::{Command, CommandFactory};
use clap_complete::Shell;

use super::{Cli, output};

#[derive(clap::Args)]
pub struct Completions {
    /// The shell that is to read the script.
    shell: Shell,
}

#[derive(clap::Args)]
pub struct Man {
    /// Where to put `cbgw.1` and the page of each command.
    folder: PathBuf,
}

pub fn completions(Completions { shell }: Completions) -> anyhow::Result<()> {
    // The generator panics on a failed write, so it does not get the pipe itself.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "cbgw", &mut script);
    output::print(|out| out.write_all(&script))
}

pub fn man(Man { folder }: Man) -> anyhow::Result<()> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    fs::create_dir_all(&folder)
        .and_then(|()| write_pages(&command, "cbgw", &folder))
        .with_context(|| format!("cannot write to {}", folder.display()))
}

/// `name` is the command as it is typed, such as `cbgw mapping build`.
fn write_pages(command: &Command, name: &str, folder: &Path) -> io::Result<()> {
    fs::write(folder.join(name.replace(' ', "-") + ".1"), page::render(command, name)?)?;
    let mut subcommands = command.get_subcommands();
    subcommands.try_for_each(|sub| write_pages(sub, &format!("{name} {}", sub.get_name()), folder))
}

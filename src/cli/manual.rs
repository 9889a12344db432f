//! `cbgw completions` and `cbgw man`, both made from the command line's own definition.

use std::path::PathBuf;

use anyhow::Context;
use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, output};

#[derive(clap::Args)]
pub struct Completions {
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
    std::fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), &folder))
        .with_context(|| format!("cannot write to {}", folder.display()))
}

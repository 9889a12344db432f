//! `cbgw run`.

use std::path::PathBuf;

use crate::service;

#[derive(clap::Args)]
pub struct Args {
    /// The settings file.
    #[arg(long, short, value_name = "FILE")]
    config: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(service::run(&args.config));
    // A reload that is still reading its mapping is not worth waiting for.
    runtime.shutdown_background();
    outcome
}

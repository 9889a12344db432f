//! `cbgw mapping`: the tools for the table of areas.

use super::operate::verify;
use super::{check, mapping_build, mapping_lookup, output};
use crate::config;
use crate::model::Plmn;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Prints the mapping as clean, sorted CSV, virtual cells included.
    Export(check::Args),
    /// Shows where a warning for a tracking area, cell or service area would go.
    Lookup(mapping_lookup::Args),
    /// Makes the mapping from 2G, 3G and LTE cell inventories, by the overlap of their coverage.
    Build(Box<mapping_build::Args>),
    /// Has a running gateway ask the RNCs and BSCs whether they serve the mapping's areas. Nothing goes on air.
    Verify(verify::Args),
}

pub fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Export(args) => {
            let config::Loaded { config, mapping, .. } = config::load(&args.config)?;
            // A column that is ignored is also missing from the export.
            for warning in mapping.warnings() {
                output::remark(format_args!("warning: {}: {warning}", config.mapping.display()));
            }
            output::print(|out| mapping.export(out))
        }
        Command::Lookup(args) => mapping_lookup::run(args),
        Command::Build(args) => mapping_build::run(*args),
        Command::Verify(args) => verify::run(args),
    }
}

pub fn parse_network(text: &str) -> Result<Plmn, String> {
    let network = text.split_once('-').and_then(|(mcc, mnc)| Plmn::from_digits(mcc, mnc));
    network
        .ok_or_else(|| "a network is an MCC and an MNC with all their digits, as in 001-01".into())
}

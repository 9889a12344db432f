//! The settings file.

mod bscs;
mod errors;
mod samples;
mod values;

use std::path::Path;

use cbgw::internals::config::{Config, ConfigErrors};

/// The settings go from line 2 on.
fn parse(settings: &str) -> Result<Config, ConfigErrors> {
    Config::parse(&format!("mapping = \"areas.csv\"\n{settings}"), Path::new("etc/cbgw.toml"))
}

fn accepted(settings: &str) -> Config {
    parse(settings).unwrap_or_else(|errors| panic!("{errors}"))
}

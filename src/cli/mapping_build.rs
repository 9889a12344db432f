//! `cbgw mapping build`: the table of areas from two cell inventories.

use std::io::{self, IsTerminal, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::mapping::parse_network;
use super::output::{self, counted, remark};
use crate::config::Config;
use crate::mapping::build::{self, Built, Options, Source};
use crate::mapping::text::peer_name;
use crate::mapping::{Mapping, Nodes};
use crate::model::{Direction, PeerName, Plmn};

const METRES: RangeInclusive<f32> = 10.0..=200_000.0;
const MAX_UNMATCHED_SHOWN: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// The 3G cell inventory: mcc, mnc, lac, sac, rnc, lat, lon and perhaps azimuth and range.
    #[arg(long, value_name = "FILE")]
    umts: PathBuf,
    /// The LTE cell inventory: mcc, mnc, tac, eci, mme, lat, lon and perhaps azimuth and range.
    /// An OpenCellID file serves as both.
    #[arg(long, value_name = "FILE")]
    lte: PathBuf,
    /// The settings: names must be theirs, and the virtual cells of their mapping are kept.
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Reads only this network's cells.
    #[arg(long, value_name = "MCC-MNC", value_parser = parse_network)]
    network: Option<Plmn>,
    /// The same for the LTE inventory, if its network is another.
    #[arg(long, value_name = "MCC-MNC", value_parser = parse_network)]
    lte_network: Option<Plmn>,
    /// Leaves out rows with errors and reports them, where the default is to stop.
    #[arg(long)]
    skip_bad_rows: bool,

    /// Makes rows for one direction only.
    #[arg(long, help_heading = "Nodes")]
    to: Option<Radio>,
    /// The RNC of 3G cells that name none.
    #[arg(long, value_name = "NAME", value_parser = peer_name, help_heading = "Nodes")]
    rnc: Option<PeerName>,
    /// The MME pool of LTE cells that name none.
    #[arg(long, value_name = "NAME", value_parser = peer_name, help_heading = "Nodes")]
    pool: Option<PeerName>,

    /// How much of the smaller cell the larger must cover.
    #[arg(long, value_name = "PERCENT", default_value = "10", value_parser = within(0.0..=100.0), help_heading = "Coverage")]
    min_overlap: f32,
    /// The range of cells that give none [default: estimated from the spacing of sites].
    #[arg(long, value_name = "METRES", value_parser = within(METRES), help_heading = "Coverage")]
    default_range: Option<f32>,
    /// Cuts longer ranges to this.
    #[arg(long, value_name = "METRES", default_value = "35000", value_parser = within(METRES), help_heading = "Coverage")]
    max_range: f32,
    /// Pairs a cell that overlaps none with the nearest site within this distance.
    #[arg(long, value_name = "METRES", value_parser = within(METRES), help_heading = "Coverage")]
    nearest: Option<f32>,

    /// Writes the mapping here, not to standard output.
    #[arg(long, short, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    /// Lists all cells that found no partner, as CSV.
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    unmatched: Option<PathBuf>,
    /// Lists the virtual cells with their positions, as CSV for the CBC.
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    virtual_cells: Option<PathBuf>,
    /// Writes the coverage of each cell, to look at on a map.
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    geojson: Option<PathBuf>,
    /// Shows no progress.
    #[arg(long, short, help_heading = "Output")]
    quiet: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Radio {
    Umts,
    Lte,
}

fn within(range: RangeInclusive<f32>) -> impl Fn(&str) -> Result<f32, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    args.check_files()?;
    let config = args.config.as_deref().map(Config::load).transpose()?;
    let nodes = config.as_ref().map(Config::nodes);
    if let Some(nodes) = &nodes {
        args.check_names(nodes)?;
    }
    let previous = config.as_ref().and_then(mapping_in_use);

    let mut meter = Meter { is_shown: !args.quiet, is_live: io::stderr().is_terminal(), stage: "" };
    let options = args.options(nodes.as_ref(), previous.as_ref());
    let built = build::build(&options, &mut |stage, share| meter.show(stage, share));
    meter.clear();
    let built = built?;
    args.write(&built)?;
    summarise(&built);
    Ok(())
}

impl Args {
    fn options<'a>(
        &'a self,
        nodes: Option<&'a Nodes>,
        previous: Option<&'a Mapping>,
    ) -> Options<'a> {
        Options {
            umts: Source { path: &self.umts, network: self.network },
            lte: Source { path: &self.lte, network: self.lte_network.or(self.network) },
            direction: self.to.map(|radio| match radio {
                Radio::Umts => Direction::ToUmts,
                Radio::Lte => Direction::ToLte,
            }),
            rnc: self.rnc.clone(),
            pool: self.pool.clone(),
            nodes,
            previous,
            min_overlap: self.min_overlap / 100.0,
            default_range: self.default_range,
            max_range: self.max_range,
            nearest: self.nearest,
            skip_bad_rows: self.skip_bad_rows,
        }
    }

    /// No output may replace an input or another output.
    fn check_files(&self) -> anyhow::Result<()> {
        let real = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        let inputs = [&self.umts, &self.lte].into_iter().chain(&self.config);
        let mut used: Vec<_> = inputs.map(|path| real(path)).collect();
        for path in [&self.output, &self.unmatched, &self.virtual_cells, &self.geojson]
            .into_iter()
            .flatten()
        {
            ensure!(
                !used.contains(&real(path)),
                "{} is named twice, and would be overwritten",
                path.display()
            );
            used.push(real(path));
        }
        Ok(())
    }

    fn check_names(&self, nodes: &Nodes) -> anyhow::Result<()> {
        if let Some(rnc) = &self.rnc {
            let known = nodes.rncs.iter().find(|(name, _)| name == rnc);
            known.with_context(|| {
                format!("--rnc {rnc}: the settings have no [[rnc]] of this name")
            })?;
        }
        if let Some(pool) = &self.pool {
            ensure!(nodes.pools.contains(pool), "--pool {pool}: the settings have no such pool");
        }
        Ok(())
    }

    /// The mapping comes last, so that a failure leaves the one in use as it is.
    fn write(&self, built: &Built) -> anyhow::Result<()> {
        if let Some(path) = &self.unmatched {
            output::save(path, |out| built.write_unmatched(out))?;
        }
        if let Some(path) = &self.virtual_cells {
            output::save(path, |out| built.write_virtual_cells(out))?;
        }
        if let Some(path) = &self.geojson {
            output::save(path, |out| built.write_geojson(out))?;
        }
        match &self.output {
            Some(path) => output::save(path, |out| built.mapping.export(out)),
            None => output::print(|out| built.mapping.export(out)),
        }
    }
}

fn mapping_in_use(config: &Config) -> Option<Mapping> {
    let mapping =
        config.mapping.exists().then(|| Mapping::read(&config.mapping, &config.nodes()))?;
    if mapping.is_err() {
        let file = config.mapping.display();
        remark(format_args!("warning: {file} has errors, so its virtual cells are not kept"));
    }
    mapping.ok()
}

fn summarise(built: &Built) {
    for note in &built.notes {
        remark(format_args!("note: {note}"));
    }
    for (cells, noun) in built.unmatched().iter().zip(["3G service area", "LTE cell"]) {
        if !cells.is_empty() {
            let count = counted(cells.len(), noun);
            remark(format_args!(
                "warning: {count} found no partner; no warning crosses to or from there:"
            ));
        }
        for cell in cells.iter().take(MAX_UNMATCHED_SHOWN) {
            remark(format_args!("  {cell}"));
        }
        if cells.len() > MAX_UNMATCHED_SHOWN {
            remark(format_args!(
                "  and {} more; --unmatched lists all",
                cells.len() - MAX_UNMATCHED_SHOWN
            ));
        }
    }
    let (umts, lte) = built.cell_counts();
    let rows = counted(built.mapping.row_count(), "row");
    remark(format_args!(
        "{rows} from {} and {}",
        counted(umts, "3G cell"),
        counted(lte, "LTE cell")
    ));
}

/// A percentage that changes in place on a terminal, and a line for each stage elsewhere.
struct Meter {
    is_shown: bool,
    is_live: bool,
    stage: &'static str,
}

impl Meter {
    fn show(&mut self, stage: &'static str, share: f64) {
        let is_new = std::mem::replace(&mut self.stage, stage) != stage;
        if self.is_live {
            self.redraw(&format!("{stage}: {:.0}%", share * 100.0));
        } else if self.is_shown && is_new {
            remark(stage);
        }
    }

    fn clear(&self) {
        self.redraw("");
    }

    fn redraw(&self, text: &str) {
        if self.is_shown && self.is_live {
            let _ = write!(io::stderr(), "\r\x1b[K{text}");
        }
    }
}

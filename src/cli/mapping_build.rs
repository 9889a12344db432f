//! `cbgw mapping build`: the table of areas from cell inventories.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use indicatif::{ProgressBar, ProgressStyle};

use super::mapping::parse_network;
use super::output::{self, counted, remark};
use crate::config::Config;
use crate::mapping::build::{self, Built, ColumnChoice, Options, Remarks, Source};
use crate::mapping::text::peer_name;
use crate::mapping::{Mapping, Nodes};
use crate::model::{Direction, PeerName, Plmn, Protocol};

const METRES: RangeInclusive<f32> = 10.0..=200_000.0;
const MAX_UNMATCHED_SHOWN: usize = 10;

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("added").args(["gsm", "nr"]).multiple(true)))]
pub struct Args {
    /// The 3G cell inventory: mcc, mnc, lac, sac, rnc, lat, lon and perhaps azimuth and range.
    /// It may be CSV, gzip, .xlsx or .ods; FILE#SHEET chooses a sheet.
    #[arg(long, value_name = "FILE", required_unless_present = "added")]
    umts: Option<PathBuf>,
    /// The LTE cell inventory: mcc, mnc, tac, eci, mme, lat, lon and perhaps azimuth and range.
    /// An OpenCellID file serves as each.
    #[arg(long, value_name = "FILE", required_unless_present_all = ["added", "umts"])]
    lte: Option<PathBuf>,
    /// The 2G cell inventory: mcc, mnc, lac, ci, bsc, lat, lon and perhaps azimuth and range. Its
    /// cells pair with LTE cells for SBc-AP CBCs, and with 3G cells for SABP CBCs.
    #[arg(long, value_name = "FILE")]
    gsm: Option<PathBuf>,
    /// The 5G cell inventory: mcc, mnc, tac, nci, amf, lat, lon and perhaps azimuth and range. Its
    /// cells pair as those of 2G do.
    #[arg(long, value_name = "FILE")]
    nr: Option<PathBuf>,
    /// The settings: names must be theirs, and the virtual cells of their mapping are kept.
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Reads only this network's cells. It is also the network of a file that names none.
    #[arg(long, value_name = "MCC-MNC", value_parser = parse_network)]
    network: Option<Plmn>,
    /// The same for the LTE inventory, if its network is another.
    #[arg(long, value_name = "MCC-MNC", value_parser = parse_network)]
    lte_network: Option<Plmn>,
    /// Says which heading holds a column; may be repeated. `gsm.`, `umts.`, `lte.` or `nr.` before NAME
    /// limits it to one inventory. UNIT is m, km or mi; deg, decideg, microdeg or rad; or the base, dec or
    /// hex. With no HEADING the column is not read.
    #[arg(long = "column", value_name = "NAME=HEADING[:UNIT]")]
    columns: Vec<ColumnChoice>,
    /// Leaves out rows with errors and reports them, where the default is to stop.
    #[arg(long)]
    skip_bad_rows: bool,

    /// Makes the rows between 3G and LTE for one direction only.
    #[arg(long, help_heading = "Nodes")]
    to: Option<Radio>,
    /// The RNC of 3G cells that name none.
    #[arg(long, value_name = "NAME", value_parser = peer_name, help_heading = "Nodes")]
    rnc: Option<PeerName>,
    /// The MME pool of LTE cells that name none.
    #[arg(long, value_name = "NAME", value_parser = peer_name, help_heading = "Nodes")]
    pool: Option<PeerName>,
    /// The BSC of 2G cells that name none.
    #[arg(long, value_name = "NAME", value_parser = peer_name, requires = "gsm", help_heading = "Nodes")]
    bsc: Option<PeerName>,
    /// The AMF set of 5G cells that name none.
    #[arg(long, value_name = "NAME", value_parser = peer_name, requires = "nr", help_heading = "Nodes")]
    amf: Option<PeerName>,
    /// The CBCs whose warnings the BSCs and AMFs get, if there are no settings [default: sbcap with --lte]
    #[arg(long, requires = "added", conflicts_with = "config", help_heading = "Nodes")]
    from: Option<Cbcs>,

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
    /// Gives each row the names and positions of its cells, for the map and the reports.
    #[arg(long, help_heading = "Output")]
    places: bool,
    /// Lists all cells that found no partner, as CSV.
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    unmatched: Option<PathBuf>,
    /// Lists all rows that --skip-bad-rows left out, as CSV.
    #[arg(long, value_name = "FILE", requires = "skip_bad_rows", help_heading = "Output")]
    skipped: Option<PathBuf>,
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

#[derive(Clone, Copy, clap::ValueEnum)]
enum Cbcs {
    Sbcap,
    Sabp,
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

    let (mut meter, mut remarks) = (Meter::new(args.quiet)?, Remarks::default());
    let options = args.options(nodes.as_ref(), previous.as_ref());
    let built = build::build(&options, &mut remarks, &mut |stage, share| meter.show(stage, share));
    meter.bar.finish_and_clear();
    let written =
        built.map_err(anyhow::Error::from).and_then(|built| args.write(&built).map(|()| built));
    remarks.notes.iter().for_each(|note| remark(format_args!("note: {note}")));
    remarks.warnings.iter().for_each(|warning| remark(format_args!("warning: {warning}")));
    summarise(&written?);
    Ok(())
}

impl Args {
    fn options<'a>(
        &'a self,
        nodes: Option<&'a Nodes>,
        previous: Option<&'a Mapping>,
    ) -> Options<'a> {
        let source =
            |path: &'a Option<PathBuf>, network| Some(Source { path: path.as_ref()?, network });
        Options {
            gsm: source(&self.gsm, self.network),
            umts: source(&self.umts, self.network),
            lte: source(&self.lte, self.lte_network.or(self.network)),
            nr: source(&self.nr, self.network),
            columns: &self.columns,
            direction: self.to.map(|radio| match radio {
                Radio::Umts => Direction::ToUmts,
                Radio::Lte => Direction::ToLte,
            }),
            rnc: self.rnc.clone(),
            pool: self.pool.clone(),
            bsc: self.bsc.clone(),
            amf_set: self.amf.clone(),
            from: self.from.map(|cbcs| match cbcs {
                Cbcs::Sbcap => Protocol::Sbcap,
                Cbcs::Sabp => Protocol::Sabp,
            }),
            nodes,
            previous,
            min_overlap: self.min_overlap / 100.0,
            default_range: self.default_range,
            max_range: self.max_range,
            nearest: self.nearest,
            skip_bad_rows: self.skip_bad_rows,
            places: self.places,
        }
    }

    /// No output may replace an input or another output.
    fn check_files(&self) -> anyhow::Result<()> {
        let real = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        let inputs =
            [&self.gsm, &self.umts, &self.lte, &self.nr, &self.config].into_iter().flatten();
        let mut used: Vec<_> = inputs.map(|path| real(build::locate(path).0)).collect();
        for path in
            [&self.output, &self.unmatched, &self.skipped, &self.virtual_cells, &self.geojson]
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
        if let Some(bsc) = &self.bsc {
            let is_known = nodes.bscs.iter().any(|(name, ..)| name == bsc);
            ensure!(is_known, "--bsc {bsc}: the settings have no [[bsc]] of this name");
        }
        if let Some(set) = &self.amf {
            let is_known = nodes.amf_sets.iter().any(|(name, _)| name == set);
            ensure!(is_known, "--amf {set}: the settings have no such AMF set");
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
        if let Some(path) = &self.skipped {
            output::save(path, |out| built.write_skipped(out))?;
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
    let mapping = build::locate(&config.mapping)
        .0
        .exists()
        .then(|| Mapping::read(&config.mapping, &config.nodes()))?;
    if mapping.is_err() {
        let file = config.mapping.display();
        remark(format_args!("warning: {file} has errors, so its virtual cells are not kept"));
    }
    mapping.ok()
}

fn summarise(built: &Built) {
    for (cells, noun) in
        built.unmatched().iter().zip(["2G cell", "3G service area", "LTE cell", "5G cell"])
    {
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
    let counts = built.cell_counts().into_iter().zip(["2G cell", "3G cell", "LTE cell", "5G cell"]);
    let cells = counts.filter(|(count, _)| *count > 0).map(|(count, noun)| counted(count, noun));
    let rows = counted(built.mapping.row_count(), "row");
    remark(format_args!("{rows} from {}", Vec::from_iter(cells).join(" and ")));
}

/// A progress bar on a terminal, and a line for each stage elsewhere.
struct Meter {
    bar: ProgressBar,
    is_quiet: bool,
    stage: &'static str,
}

impl Meter {
    const STEPS: u64 = 1000;

    fn new(is_quiet: bool) -> anyhow::Result<Self> {
        let bar = if is_quiet { ProgressBar::hidden() } else { ProgressBar::new(Self::STEPS) };
        let style =
            ProgressStyle::with_template("{msg:18} [{wide_bar}] {percent:>3}% {eta:>3} left")?;
        bar.set_style(style.progress_chars("=> "));
        Ok(Self { bar, is_quiet, stage: "" })
    }

    fn show(&mut self, stage: &'static str, share: f64) {
        if std::mem::replace(&mut self.stage, stage) != stage {
            self.bar.set_message(stage);
            self.bar.reset();
            if self.bar.is_hidden() && !self.is_quiet {
                remark(stage);
            }
        }
        self.bar.set_position((share * Self::STEPS as f64) as u64);
    }
}

//! `cbgw check`: the settings and the mapping, as `run` and a reload would read them.

use std::path::PathBuf;

use super::output::{self, counted};
use crate::config::{self, Config, Loaded};
use crate::mapping::Mapping;
use crate::model::{Ecgi, Protocol, Set, Tai};

/// How many cells a warning names.
const MAX_NAMED: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// The settings file.
    #[arg(long, short, value_name = "FILE")]
    pub config: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let Loaded { config, mapping, mut warnings } = config::load(&args.config)?;
    let in_5g = mapping.nr().ambiguous_cells().iter().map(|(&cell, tais)| (cell, tais.to_vec()));
    for own in [("LTE", mapping.cells_in_several_tracking_areas()), ("5G", in_5g.collect())] {
        warnings.extend(cells_in_several_tracking_areas(&config, own));
    }
    let summary = [
        Some((
            "mapping",
            format!("{}: {}", config.mapping.display(), counted(mapping.row_count(), "row")),
        )),
        to_umts(&config, &mapping).map(|text| ("to UMTS", text)),
        to_lte(&config, &mapping).map(|text| ("to LTE", text)),
        to_gsm(&config, &mapping, Protocol::Sbcap).map(|text| ("to GSM", text)),
        to_gsm(&config, &mapping, Protocol::Sabp).map(|text| ("to GSM", text)),
        to_nr(&config, &mapping, Protocol::Sbcap).map(|text| ("to 5G", text)),
        to_nr(&config, &mapping, Protocol::Sabp).map(|text| ("to 5G", text)),
        Some(("listens", listeners(&config))),
        Some(("state", state(&config))),
    ];
    let rows: Vec<_> =
        summary.into_iter().flatten().map(|(name, text)| vec![name.into(), text]).collect();
    for warning in &warnings {
        output::remark(format_args!("warning: {warning}"));
    }
    output::print(|out| {
        let remarks = match warnings.len() {
            0 => String::new(),
            count => format!(", with {}", counted(count, "warning")),
        };
        writeln!(out, "{} is valid{remarks}", args.config.display())?;
        output::columns(out, "  ", &rows)
    })
}

/// A cell has one tracking area, so one of its rows is probably out of date (L6).
fn cells_in_several_tracking_areas(
    config: &Config,
    (generation, cells): (&str, Vec<(Ecgi, Vec<Tai>)>),
) -> Option<String> {
    let tac = |tai: &Tai| tai.nr().map_or(tai.tac().to_string(), |tai| tai.tac().to_string());
    let named = cells.iter().take(MAX_NAMED).map(|(cell, tais)| {
        let tacs = Vec::from_iter(tais.iter().map(tac));
        format!("{cell} (TAC {})", tacs.join(" and "))
    });
    let more = match cells.len().saturating_sub(MAX_NAMED) {
        0 => String::new(),
        rest => format!(" and {rest} more"),
    };
    let (file, named) = (config.mapping.display(), Vec::from_iter(named).join(", "));
    (!cells.is_empty()).then(|| {
        format!("{file}: {generation} cells in more than one tracking area: {named}{more}")
    })
}

fn cbcs(config: &Config, protocol: Protocol) -> usize {
    config.cbcs.iter().filter(|cbc| cbc.protocol == protocol).count()
}

/// A direction that has no `nodes` is worth a line only if its CBCs reach no BSC or AMF either.
fn is_shown(config: &Config, from: Protocol, nodes: usize) -> bool {
    let mut others =
        config.bscs.iter().map(|bsc| bsc.from).chain(config.amfs.iter().map(|amf| amf.from));
    nodes > 0 || cbcs(config, from) > 0 && others.all(|own| own != from)
}

fn counted_cbcs(config: &Config, from: Protocol) -> String {
    counted(cbcs(config, from), if from == Protocol::Sabp { "SABP CBC" } else { "SBc-AP CBC" })
}

fn counted_targets([cells, whole]: [usize; 2], cell: &str) -> String {
    format!("{} and {}", counted(cells, cell), counted(whole, "whole tracking area"))
}

fn to_nr(config: &Config, mapping: &Mapping, from: Protocol) -> Option<String> {
    let amfs = Vec::from_iter(config.amfs.iter().filter(|amf| amf.from == from));
    let (sets, table) = (Set::from_iter(amfs.iter().map(|amf| &amf.set)), mapping.nr());
    let rows = sets.iter().filter_map(|set| table.pool(set)).flat_map(|set| set.rows.iter());
    (!amfs.is_empty()).then(|| {
        let targets: Set<_> = rows.map(|&row| table.target(row)).collect();
        let cells = targets.iter().filter(|target| target.cell.is_some()).count();
        format!(
            "{} -> {} in {}: {}",
            counted_cbcs(config, from),
            counted(amfs.len(), "AMF"),
            counted(sets.len(), "set"),
            counted_targets([cells, targets.len() - cells], "5G cell"),
        )
    })
}

fn to_gsm(config: &Config, mapping: &Mapping, from: Protocol) -> Option<String> {
    let bscs = config.bscs.iter().filter(|bsc| bsc.from == from).count();
    let mapped = mapping.gsm().bscs().iter().filter(|bsc| bsc.from == from);
    (bscs > 0).then(|| {
        let cells = counted(mapped.map(|bsc| bsc.cells.len()).sum(), "2G cell");
        format!("{} -> {}: {cells}", counted_cbcs(config, from), counted(bscs, "BSC"))
    })
}

fn to_umts(config: &Config, mapping: &Mapping) -> Option<String> {
    let (cbcs, table) = (cbcs(config, Protocol::Sbcap), mapping.umts());
    let [tais, cells, eais] = table.lte_areas_of_rncs();
    is_shown(config, Protocol::Sbcap, config.rncs.len()).then(|| {
        format!(
            "{} -> {}: {} in {}, {}, {}",
            counted(cbcs, "SBc-AP CBC"),
            counted(config.rncs.len(), "RNC"),
            counted(table.rncs().iter().map(|rnc| rnc.areas.len()).sum(), "service area"),
            counted(tais, "tracking area"),
            counted(cells, "LTE cell"),
            counted(eais, "emergency area"),
        )
    })
}

fn to_lte(config: &Config, mapping: &Mapping) -> Option<String> {
    let (cbcs, table) = (cbcs(config, Protocol::Sabp), mapping.lte());
    is_shown(config, Protocol::Sabp, config.mmes.len()).then(|| {
        format!(
            "{} -> {} in {}: {} to {}",
            counted(cbcs, "SABP CBC"),
            counted(config.mmes.len(), "MME"),
            counted(config.nodes().pools.len(), "pool"),
            counted(Set::from_iter(table.rows().map(|row| row.area)).len(), "service area"),
            counted_targets(table.count_targets(), "LTE cell"),
        )
    })
}

fn listeners(config: &Config) -> String {
    let addresses: Vec<_> = config.sbcap.listen.iter().map(ToString::to_string).collect();
    let transport = config.sbcap.transport.name();
    let http = if config.http.certificate_files.is_some() { "HTTPS" } else { "HTTP" };
    let listeners = [
        (!addresses.is_empty()).then(|| format!("SBc-AP {} ({transport})", addresses.join(" "))),
        config.sabp.listen.map(|address| format!("SABP {address}")),
        config.cbsp.listen.map(|address| format!("CBSP {address}")),
        config.n50.listen.map(|address| format!("N50 {address}")),
        Some(format!("{http} {}", config.http.listen)),
    ];
    Vec::from_iter(listeners.into_iter().flatten()).join(", ")
}

fn state(config: &Config) -> String {
    match &config.cluster {
        Some(cluster) => format!("PostgreSQL, as node {}", cluster.node),
        None => config.state_dir.display().to_string(),
    }
}

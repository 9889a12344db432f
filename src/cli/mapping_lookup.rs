//! `cbgw mapping lookup`: where a warning for one area would go.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::bail;

use super::mapping::parse_network;
use super::output::{self, counted};
use crate::config;
use crate::mapping::{Mapping, NamedRow, Place, number};
use crate::model::{Ecgi, Eci, Nci, NrTac, Plmn, Sai, Set, Target};

#[derive(clap::Args)]
pub struct Args {
    /// The settings file.
    #[arg(long, short, value_name = "FILE")]
    config: PathBuf,
    #[command(flatten)]
    query: Query,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Query {
    /// A tracking area.
    #[arg(long, visible_alias = "tac", value_name = "[MCC-MNC-]TAC", value_parser = identity([0xffff]))]
    tai: Option<Identity<1>>,
    /// A real or virtual LTE cell.
    #[arg(long, value_name = "[MCC-MNC-]ECI", value_parser = identity([Eci::MAX.0.into()]))]
    cell: Option<Identity<1>>,
    /// A real or virtual macro eNB.
    #[arg(long, value_name = "[MCC-MNC-]ID", value_parser = identity([u64::from(Eci::MAX.0 >> 8)]))]
    enb: Option<Identity<1>>,
    /// An emergency area.
    #[arg(long, value_name = "ID", value_parser = identity([0xff_ffff]))]
    eai: Option<Identity<1>>,
    /// A service area.
    #[arg(long, visible_alias = "area", value_name = "[MCC-MNC-]LAC-SAC", value_parser = identity([0xffff; 2]))]
    sai: Option<Identity<2>>,
    /// A 2G cell.
    #[arg(long, value_name = "[MCC-MNC-]LAC-CI", value_parser = identity([0xffff; 2]))]
    cgi: Option<Identity<2>>,
    /// A 5G tracking area.
    #[arg(long, visible_alias = "nr-tac", value_name = "[MCC-MNC-]TAC", value_parser = identity([NrTac::MAX.0.into()]))]
    nr_tai: Option<Identity<1>>,
    /// A 5G cell.
    #[arg(long, value_name = "[MCC-MNC-]NCI", value_parser = identity([Nci::MAX.0]))]
    nci: Option<Identity<1>>,
}

#[derive(Clone)]
struct Identity<const N: usize> {
    /// Absent: any.
    network: Option<Plmn>,
    codes: [u64; N],
}

fn identity<const N: usize>(
    limits: [u64; N],
) -> impl Fn(&str) -> Result<Identity<N>, String> + Clone {
    move |text| {
        let parts: Vec<&str> = text.split('-').collect();
        let (network, parts) = match parts.len().checked_sub(N) {
            Some(0) => (None, &parts[..]),
            Some(2) => (Some(parse_network(&parts[..2].join("-"))?), &parts[2..]),
            _ => return Err(format!("expected {}, perhaps after MCC-MNC-", counted(N, "number"))),
        };
        let mut codes = limits;
        for (code, part) in codes.iter_mut().zip(parts) {
            *code =
                number::parse_wide(part.as_bytes(), *code).map_err(|cause| cause.to_string())?;
        }
        Ok(Identity { network, codes })
    }
}

impl Query {
    fn matches(&self, row: &NamedRow) -> bool {
        fn is<const N: usize>(asked: &Option<Identity<N>>, network: Plmn, codes: [u64; N]) -> bool {
            asked.as_ref().is_some_and(|asked| {
                asked.codes == codes && asked.network.is_none_or(|asked| asked == network)
            })
        }
        let (network, lte) = (row.area.plmn(), row.target.tai.plmn());
        let cells = row.target.cell.into_iter().chain(row.virtual_eci.map(Into::into));
        let mut cells = cells.map(|cell| cell.bits());
        let nr_tai = row.nr_target.and_then(|target| target.tai.nr());
        let nci = row.nr_target.and_then(|target| target.cell);
        let codes = |area: Sai| [area.lac().0.into(), area.sac().0.into()];
        row.has_lte_side() && is(&self.tai, lte, [row.target.tai.tac().0.into()])
            || cells.any(|eci| is(&self.cell, lte, [eci]) || is(&self.enb, lte, [eci >> 8]))
            || row.eai.is_some_and(|eai| is(&self.eai, lte, [eai.0.into()]))
            || row.service_area().is_some_and(|area| is(&self.sai, network, codes(area)))
            || row.gsm_cell.is_some_and(|cell| is(&self.cgi, cell.plmn(), codes(cell.into())))
            || nr_tai.is_some_and(|tai| is(&self.nr_tai, network, [tai.tac().0.into()]))
            || nci.is_some_and(|nci| is(&self.nci, network, [nci.bits()]))
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let loaded = config::load(&args.config)?;
    let rows: Vec<_> = loaded.mapping.rows().filter(|row| args.query.matches(row)).collect();
    if rows.is_empty() {
        let widening = if args.query.cell.is_some() && loaded.config.widen_to_tracking_area {
            "; a request for it reaches the tracking areas that it lists, if they have no `eci` rows"
        } else {
            ""
        };
        bail!("no row of {} has this area{widening}", loaded.config.mapping.display());
    }
    output::print(|out| {
        to_umts(out, &rows, &loaded.mapping)?;
        to_lte(out, &rows, &loaded.mapping)?;
        to_gsm(out, &rows, &loaded.mapping)?;
        to_nr(out, &rows, &loaded.mapping)
    })
}

fn or_dash(value: Option<impl Display>) -> String {
    value.map_or("-".to_owned(), |value| value.to_string())
}

fn named(identity: impl Display, place: Place) -> String {
    place.name.map_or(identity.to_string(), |name| format!("{identity} ({name})"))
}

fn to_umts(out: &mut dyn Write, rows: &[NamedRow], mapping: &Mapping) -> io::Result<()> {
    let rows: Vec<_> = rows.iter().filter(|row| row.rnc.is_some()).collect();
    let title = format!(
        "From an SBc-AP CBC to UMTS: {} on {}",
        counted(Set::from_iter(rows.iter().map(|row| row.area)).len(), "service area"),
        counted(Set::from_iter(rows.iter().map(|row| row.rnc)).len(), "RNC"),
    );
    let lines = rows.iter().map(|row| {
        let area = named(row.area, mapping.place_of_area(row.area));
        lte_names(row).into_iter().chain([area, or_dash(row.rnc)]).collect()
    });
    section(out, &title, &[LTE_HEADINGS, &["SERVICE AREA", "RNC"]].concat(), lines.collect())
}

const LTE_HEADINGS: &[&str] = &["TRACKING AREA", "CELL", "EMERGENCY AREA", "VIRTUAL CELL"];

/// What an SBc-AP CBC can name the row by.
fn lte_names(row: &NamedRow) -> Vec<String> {
    let tai = row.target.tai;
    let virtual_cell = row.virtual_eci.map(|eci| Ecgi::new(tai.plmn(), eci));
    vec![tai.to_string(), or_dash(row.target.ecgi()), or_dash(row.eai), or_dash(virtual_cell)]
}

/// Whether the rows are those of SABP CBCs, what such a CBC is called, and what it names rows by.
const CBCS: [(bool, &str, &[&str]); 2] =
    [(false, "an SBc-AP", LTE_HEADINGS), (true, "a SABP", &["SERVICE AREA"])];

/// What its CBCs name a row of 2G or 5G by.
fn names(row: &NamedRow) -> Vec<String> {
    if row.has_lte_side() { lte_names(row) } else { vec![row.area.to_string()] }
}

fn to_nr(out: &mut dyn Write, rows: &[NamedRow], mapping: &Mapping) -> io::Result<()> {
    for (is_sabp, cbc, headings) in CBCS {
        let own = rows.iter().filter(|row| row.has_lte_side() != is_sabp);
        let own = Vec::from_iter(own.filter_map(|row| Some((row, row.nr_target?))));
        let title = format!(
            "From {cbc} CBC to 5G: {} in {}",
            counted(Set::from_iter(own.iter().map(|(_, target)| *target)).len(), "target"),
            counted(Set::from_iter(own.iter().map(|(row, _)| row.amf_set)).len(), "AMF set"),
        );
        let lines = own.iter().map(|&(row, target)| {
            let own = [target.tai.to_string(), cell_of(target, mapping), or_dash(row.amf_set)];
            names(row).into_iter().chain(own).collect()
        });
        let headings = [headings, &["5G TRACKING AREA", "5G CELL", "AMF SET"]].concat();
        section(out, &title, &headings, lines.collect())?;
    }
    Ok(())
}

fn cell_of(target: Target, mapping: &Mapping) -> String {
    let cell = target.ecgi().map_or("all".to_owned(), |cell| cell.to_string());
    named(cell, mapping.place_of_target(target))
}

fn to_gsm(out: &mut dyn Write, rows: &[NamedRow], mapping: &Mapping) -> io::Result<()> {
    for (is_sabp, cbc, headings) in CBCS {
        let own = rows.iter().filter(|row| row.has_lte_side() != is_sabp);
        let own = Vec::from_iter(own.filter_map(|row| Some((row, row.gsm_cell?))));
        let title = format!(
            "From {cbc} CBC to GSM: {} on {}",
            counted(Set::from_iter(own.iter().map(|(_, cell)| *cell)).len(), "2G cell"),
            counted(Set::from_iter(own.iter().map(|(row, _)| row.bsc)).len(), "BSC"),
        );
        let lines = own.iter().map(|&(row, cell)| {
            let cell = named(cell, mapping.place_of_area(cell.into()));
            names(row).into_iter().chain([cell, or_dash(row.bsc)]).collect()
        });
        section(out, &title, &[headings, &["2G CELL", "BSC"]].concat(), lines.collect())?;
    }
    Ok(())
}

fn to_lte(out: &mut dyn Write, rows: &[NamedRow], mapping: &Mapping) -> io::Result<()> {
    let rows: Vec<_> = rows.iter().filter(|row| row.pool.is_some()).collect();
    let title = format!(
        "From a SABP CBC to LTE: {} in {}",
        counted(Set::from_iter(rows.iter().map(|row| row.target)).len(), "target"),
        counted(Set::from_iter(rows.iter().map(|row| row.pool)).len(), "pool"),
    );
    let lines = rows.iter().map(|row| {
        vec![
            named(row.area, mapping.place_of_area(row.area)),
            row.target.tai.to_string(),
            cell_of(row.target, mapping),
            or_dash(row.pool),
        ]
    });
    section(out, &title, &["SERVICE AREA", "TRACKING AREA", "CELL", "POOL"], lines.collect())
}

fn section(
    out: &mut dyn Write,
    title: &str,
    headings: &[&str],
    mut lines: Vec<Vec<String>>,
) -> io::Result<()> {
    if lines.is_empty() {
        return Ok(());
    }
    lines.dedup();
    lines.insert(0, headings.iter().map(ToString::to_string).collect());
    writeln!(out, "{title}")?;
    output::columns(out, "  ", &lines)
}

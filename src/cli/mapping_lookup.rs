//! `cbgw mapping lookup`: where a warning for one area would go.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::bail;

use super::mapping::parse_network;
use super::output::{self, counted};
use crate::config;
use crate::mapping::{Mapping, NamedRow, Place, number};
use crate::model::{Ecgi, Eci, Plmn, Sai, Set};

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
    #[arg(long, value_name = "[MCC-MNC-]ECI", value_parser = identity([Eci::MAX.0]))]
    cell: Option<Identity<1>>,
    /// A real or virtual macro eNB.
    #[arg(long, value_name = "[MCC-MNC-]ID", value_parser = identity([Eci::MAX.0 >> 8]))]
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
}

#[derive(Clone)]
struct Identity<const N: usize> {
    /// Absent: any.
    network: Option<Plmn>,
    codes: [u32; N],
}

fn identity<const N: usize>(
    limits: [u32; N],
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
            *code = number::parse(part.as_bytes(), *code).map_err(|cause| cause.to_string())?;
        }
        Ok(Identity { network, codes })
    }
}

impl Query {
    fn matches(&self, row: &NamedRow) -> bool {
        fn is<const N: usize>(asked: &Option<Identity<N>>, network: Plmn, codes: [u32; N]) -> bool {
            asked.as_ref().is_some_and(|asked| {
                asked.codes == codes && asked.network.is_none_or(|asked| asked == network)
            })
        }
        let (area, lte) = (row.area, row.target.tai.plmn());
        let mut cells = row.target.cell.into_iter().chain(row.virtual_eci);
        let codes = |area: Sai| [area.lac().0.into(), area.sac().0.into()];
        !is_gsm_from_sabp(row) && is(&self.tai, lte, [row.target.tai.tac().0.into()])
            || cells.any(|eci| is(&self.cell, lte, [eci.0]) || is(&self.enb, lte, [eci.0 >> 8]))
            || row.eai.is_some_and(|eai| is(&self.eai, lte, [eai.0]))
            || area.gsm_cell().is_none() && is(&self.sai, area.plmn(), codes(area))
            || row.gsm_cell.is_some_and(|cell| is(&self.cgi, cell.plmn(), codes(cell.into())))
    }
}

/// Such a row has no LTE side.
fn is_gsm_from_sabp(row: &NamedRow) -> bool {
    row.bsc.is_some() && row.virtual_eci.is_none()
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
        to_gsm(out, &rows, &loaded.mapping)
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

fn to_gsm(out: &mut dyn Write, rows: &[NamedRow], mapping: &Mapping) -> io::Result<()> {
    for (is_sabp, cbc, headings) in
        [(false, "an SBc-AP", LTE_HEADINGS), (true, "a SABP", &["SERVICE AREA"])]
    {
        let own = rows.iter().filter(|row| is_gsm_from_sabp(row) == is_sabp);
        let own = Vec::from_iter(own.filter_map(|row| Some((row, row.gsm_cell?))));
        let title = format!(
            "From {cbc} CBC to GSM: {} on {}",
            counted(Set::from_iter(own.iter().map(|(_, cell)| *cell)).len(), "2G cell"),
            counted(Set::from_iter(own.iter().map(|(row, _)| row.bsc)).len(), "BSC"),
        );
        let lines = own.iter().map(|&(row, cell)| {
            let names = if is_sabp { vec![row.area.to_string()] } else { lte_names(row) };
            let cell = named(cell, mapping.place_of_area(cell.into()));
            names.into_iter().chain([cell, or_dash(row.bsc)]).collect()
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
        let cell = row.target.ecgi().map_or("all".to_owned(), |cell| cell.to_string());
        let cell = named(cell, mapping.place_of_target(row.target));
        vec![
            named(row.area, mapping.place_of_area(row.area)),
            row.target.tai.to_string(),
            cell,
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

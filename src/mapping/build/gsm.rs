//! The 2G inventory. A cell pairs with those by which the CBCs of its BSC name the ground: LTE cells
//! for SBc-AP, and 3G service areas for SABP.

use rustc_hash::FxHashMap;

use super::cells::{LteCell, NodeNames, UmtsCell, is_open_cell_id, require, updated};
use super::columns::{
    self, AREA, BSC, CELL, CELL_ID, CGI, EAI, ECGI, ECI, ENB_ID, LAC, LAI, MME, RNC, RNC_ID, SAC,
    SAI, TAC, TAI, UPDATED,
};
use super::compound::{self, Compounds};
use super::contradictions::rehomed;
use super::inventory::{CellReader, Inventory};
use super::pairing::Pair;
use super::radio::Radio;
use super::{BuildError, Options, Progress, Remarks, pair};
use crate::mapping::reader::Directory;
use crate::mapping::sheet::{Layout, Line, Sheet};
use crate::model::{Cgi, Ci, Lac, PeerName, Plmn, Protocol};

const NO_BSC: &str = "this cell has no BSC (name it in a column `bsc`, or give --bsc)";

pub struct Gsm {
    pub inventory: Inventory<UmtsCell>,
    pub with_lte: Vec<Pair>,
    pub with_umts: Vec<Pair>,
}

impl Gsm {
    pub fn pair(
        mut inventory: Inventory<UmtsCell>,
        (umts, lte): (&Inventory<UmtsCell>, &Inventory<LteCell>),
        options: &Options,
        progress: Progress,
    ) -> Result<Self, BuildError> {
        remove_faults(&mut inventory, options)?;
        let with_lte = partners(&inventory, Protocol::Sbcap, lte, options, progress)?;
        let with_umts = partners(&inventory, Protocol::Sabp, umts, options, progress)?;
        let network = |inventory: &Inventory<UmtsCell>| inventory.cells[0].area.plmn();
        if !with_umts.is_empty() && network(&inventory) != network(umts) {
            return Err(BuildError::TwoNetworks(network(&inventory), network(umts)));
        }
        Ok(Self { inventory, with_lte, with_umts })
    }
}

/// The protocol of the CBCs whose warnings this BSC gets (F1).
pub fn protocol_of(bsc: &PeerName, options: &Options) -> Protocol {
    let configured = options.nodes.and_then(|nodes| nodes.bscs.iter().find(|it| it.0 == *bsc));
    let usual = if options.lte.is_some() { Protocol::Sbcap } else { Protocol::Sabp };
    configured.map(|&(.., from)| from).or(options.from).unwrap_or(usual)
}

fn remove_faults(gsm: &mut Inventory<UmtsCell>, options: &Options) -> Result<(), BuildError> {
    let rows = 0..gsm.cells.len();
    let mut faults = rehomed(gsm, rows.clone());
    for row in rows.filter(|row| gsm.cells[*row].rnc.is_none()) {
        faults.add(row, || NO_BSC.into());
    }
    if !faults.is_empty() {
        faults.remove_from(gsm);
        if !options.skip_bad_rows || gsm.cells.is_empty() {
            gsm.skipped.clone().or(())?;
        }
    }
    Ok(())
}

/// The pairs of the cells whose BSCs get the warnings of this protocol.
fn partners<C>(
    gsm: &Inventory<UmtsCell>,
    from: Protocol,
    others: &Inventory<C>,
    options: &Options,
    progress: Progress,
) -> Result<Vec<Pair>, BuildError> {
    let mut protocols = FxHashMap::default();
    let bscs = gsm.cells.iter().zip(0..).filter_map(|(cell, id)| Some((cell.rnc.as_ref()?, id)));
    let own: Vec<(&PeerName, u32)> = bscs
        .filter(|&(bsc, _)| {
            *protocols.entry(bsc).or_insert_with(|| protocol_of(bsc, options)) == from
        })
        .collect();
    let Some(&(bsc, _)) = own.first() else { return Ok(Vec::new()) };
    if others.cells.is_empty() {
        return Err(BuildError::NoPartners(bsc.clone(), others.name, others.option));
    }
    let sectors = Vec::from_iter(own.iter().map(|&(_, id)| gsm.sectors[id as usize].clone()));
    let pairs = pair((gsm.name, &sectors), (others.name, &others.sectors), options, progress)?;
    Ok(pairs.into_iter().map(|pair| Pair { umts: own[pair.umts as usize].1, ..pair }).collect())
}

pub struct GsmReader<'a> {
    options: &'a Options<'a>,
    names: NodeNames,
    ids: FxHashMap<PeerName, u16>,
    is_open_cell_id: bool,
}

impl<'a> GsmReader<'a> {
    pub fn new(options: &'a Options) -> Self {
        let bscs = options.nodes.map_or(&[][..], |nodes| &nodes.bscs);
        let configured = bscs.iter().map(|(name, ..)| name.clone()).collect();
        Self {
            options,
            names: NodeNames::new(options.nodes.map(|_| Directory::of_bscs(configured))),
            ids: bscs.iter().map(|(name, id, _)| (name.clone(), *id)).collect(),
            is_open_cell_id: false,
        }
    }
}

impl CellReader for GsmReader<'_> {
    type Cell = UmtsCell;
    const RADIO: Radio = Radio::Gsm;
    const OPTION: &'static str = "gsm";
    const NAME: &'static str = "2G";
    const STAGE: &'static str = "reading 2G cells";
    const LAYOUT: Layout = columns::GSM;

    fn prepare(&mut self, sheet: &mut Sheet, _: &mut Remarks) -> Compounds {
        sheet.leave_out(&[SAC, SAI, RNC, RNC_ID, TAC, ECI, ENB_ID, EAI, MME, TAI, ECGI]);
        self.is_open_cell_id = is_open_cell_id(sheet, LAC) && !sheet.has(CGI);
        sheet.leave_out(if self.is_open_cell_id {
            &[LAI, CELL_ID]
        } else {
            &[AREA, CELL, UPDATED]
        });
        let compounds = Compounds::choose(sheet, compound::OF_GSM);
        if !self.is_open_cell_id {
            require(sheet, &compounds, LAC);
            require(sheet, &compounds, CELL_ID);
        }
        compounds
    }

    fn read(&mut self, line: &mut Line, network: Plmn) -> Option<UmtsCell> {
        let columns = if self.is_open_cell_id { [AREA, CELL] } else { [LAC, CELL_ID] };
        let [lac, ci] = columns.map(|column| line.code(column));
        let bsc = match line.field(BSC) {
            [] => self.options.bsc.clone(),
            _ => Some(self.names.read(line, BSC)?),
        };
        let area = Cgi::new(network, Lac(lac?), Ci(ci?)).into();
        let id = bsc.as_ref().and_then(|name| self.ids.get(name).copied());
        Some(UmtsCell { area, rnc: bsc, rnc_id: id, updated: updated(line) })
    }
}

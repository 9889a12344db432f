//! The 2G inventory.

use rustc_hash::FxHashMap;

use super::added::Generation;
use super::cells::{NodeNames, UmtsCell, is_open_cell_id, require, updated};
use super::columns::{
    self, AREA, BSC, CELL, CELL_ID, CGI, EAI, ECGI, ECI, ENB_ID, LAC, LAI, MME, RNC, RNC_ID, SAC,
    SAI, TAC, TAI, UPDATED,
};
use super::compound::{self, Compounds};
use super::inventory::CellReader;
use super::radio::Radio;
use super::{Options, Remarks};
use crate::mapping::reader::Directory;
use crate::mapping::sheet::{Layout, Line, Sheet};
use crate::model::{Cgi, Ci, Lac, PeerName, Plmn};

pub const GSM: Generation = Generation {
    no_node: "this cell has no BSC (name it in a column `bsc`, or give --bsc)",
    configured: |nodes, name| nodes.bscs.iter().find(|bsc| bsc.0 == *name).map(|bsc| bsc.2),
};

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
        Some(UmtsCell { area, rnc: bsc, rnc_id: id, updated: updated(line), nr_tai: None })
    }
}

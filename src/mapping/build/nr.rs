//! The 5G inventory.

use super::added::Generation;
use super::cells::{NodeNames, UmtsCell, is_open_cell_id, require, updated};
use super::columns::{
    self, AMF, AREA, BSC, CELL, CELL_ID, EAI, ECGI, ECI, ENB_ID, GNB_ID, GNB_ID_LENGTH, LAC, LAI,
    MME, NCI, NR_TAC, RNC, RNC_ID, SAC, SAI, TAC, TAI, UPDATED,
};
use super::compound::{self, Compounds};
use super::inventory::CellReader;
use super::radio::Radio;
use super::{Options, Remarks};
use crate::mapping::reader::Directory;
use crate::mapping::sheet::{Column, Layout, Line, Sheet};
use crate::model::{GlobalGnbId, Ncgi, Nci, NrTac, NrTai, Plmn};

const NCI_BITS: u32 = 36;
const NCI_IN_PARTS: [Column; 3] = [GNB_ID, GNB_ID_LENGTH, CELL_ID];

pub const NR: Generation = Generation {
    no_node: "this cell has no AMF set (name it in a column `amf`, or give --amf)",
    configured: |nodes, name| nodes.amf_sets.iter().find(|set| set.0 == *name).map(|set| set.1),
};

pub struct NrReader<'a> {
    options: &'a Options<'a>,
    names: NodeNames,
    tac: Column,
    /// Absent if the file has the NCI only in parts.
    nci: Option<Column>,
}

impl<'a> NrReader<'a> {
    pub fn new(options: &'a Options) -> Self {
        let sets = options.nodes.map(|nodes| nodes.amf_sets.iter().map(|(name, _)| name.clone()));
        let names = NodeNames::new(sets.map(|sets| Directory::of_amf_sets(sets.collect())));
        Self { options, names, tac: TAC, nci: Some(NCI) }
    }
}

/// The ID of a gNB is the leftmost 22 to 32 bits of its cells' identities (TS 38.413 clause 9.3.1.6).
/// Nothing else tells how many they are, and a guess would name other cells.
fn nci_from_parts(line: &mut Line) -> Option<Nci> {
    let (least, most) = GlobalGnbId::BITS.into_inner();
    let bits = line.number(GNB_ID_LENGTH, u32::MAX)?;
    if !(least.into()..=most.into()).contains(&bits) {
        return line.refuse(GNB_ID_LENGTH, || format!("a gNB ID has {least} to {most} bits"));
    }
    let gnb = line.number(GNB_ID, u32::MAX >> (u32::BITS - bits));
    let cell = line.number(CELL_ID, (1 << (NCI_BITS - bits)) - 1);
    Some(Nci(u64::from(gnb?) << (NCI_BITS - bits) | u64::from(cell?)))
}

impl CellReader for NrReader<'_> {
    type Cell = UmtsCell;
    const RADIO: Radio = Radio::Nr;
    const OPTION: &'static str = "nr";
    const NAME: &'static str = "5G";
    const STAGE: &'static str = "reading 5G cells";
    const LAYOUT: Layout = columns::GSM;

    fn prepare(&mut self, sheet: &mut Sheet, _: &mut Remarks) -> Compounds {
        sheet.leave_out(&[LAC, SAC, LAI, SAI, RNC, RNC_ID, BSC, ECI, ENB_ID, ECGI, EAI, MME]);
        // Beside a column of its own, `tac` is that of the LTE cells in the same file.
        if sheet.has(NR_TAC) {
            self.tac = NR_TAC;
            sheet.leave_out(&[TAC, TAI]);
        }
        if is_open_cell_id(sheet, self.tac) && !sheet.has(TAI) {
            (self.tac, self.nci) = (AREA, Some(CELL));
            sheet.leave_out(&[NCI, GNB_ID, GNB_ID_LENGTH, CELL_ID]);
            return Compounds::choose(sheet, compound::OF_NR);
        }
        sheet.leave_out(&[AREA, CELL, UPDATED]);
        let compounds = Compounds::choose(sheet, compound::OF_NR);
        require(sheet, &compounds, self.tac);
        if compounds.give(sheet, NCI) {
            sheet.leave_out(&NCI_IN_PARTS);
        } else if NCI_IN_PARTS.into_iter().all(|column| sheet.has(column)) {
            self.nci = None;
        } else {
            sheet.refuse_header(format_args!(
                "the header needs a column `nci`, or `gnb_id`, `gnb_id_length` and `cell_id`{}",
                columns::remedy(NCI)
            ));
        }
        compounds
    }

    fn read(&mut self, line: &mut Line, network: Plmn) -> Option<UmtsCell> {
        let tac = line.number(self.tac, NrTac::MAX.0);
        let nci = match self.nci {
            Some(column) => line.nci(column),
            None => nci_from_parts(line),
        };
        let set = match line.field(AMF) {
            [] => self.options.amf_set.clone(),
            _ => Some(self.names.read(line, AMF)?),
        };
        let (area, tai) = (Ncgi::new(network, nci?).into(), NrTai::new(network, NrTac(tac?)));
        Some(UmtsCell { area, rnc: set, rnc_id: None, updated: updated(line), nr_tai: Some(tai) })
    }
}

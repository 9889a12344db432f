//! The identity of each cell of an inventory, and the node that it belongs to.

use rustc_hash::FxHashMap;

use super::columns::{
    self, AREA, BSC, CELL, CELL_ID, CGI, EAI, ECGI, ECI, ENB_ID, LAC, LAI, MCC, MME, RNC, RNC_ID,
    SAC, SAI, TAC, TAI, UPDATED,
};
use super::compound::{self, Compounds};
use super::inventory::CellReader;
use super::radio::Radio;
use super::{Options, Remarks};
use crate::mapping::number;
use crate::mapping::reader::{Directory, MAX_EAI, cell_identity};
use crate::mapping::sheet::{Column, Layout, Line, Sheet};
use crate::mapping::text::{fold, peer_name};
use crate::model::{Direction, Eai, Ecgi, Eci, Lac, NrTai, PeerName, Plmn, Sac, Sai, Tac, Tai};

pub const MAX_RNC_ID: u16 = 4095;

/// Or a cell of 2G or 5G, which counts as a service area (F4), with its BSC or AMF set in place of
/// an RNC.
pub struct UmtsCell {
    pub area: Sai,
    pub rnc: Option<PeerName>,
    /// The `id` that numbers its virtual cell, if the settings or the inventory give one.
    pub rnc_id: Option<u16>,
    /// When its row was last changed, if the inventory says so. A higher number is later.
    pub updated: Option<u32>,
    /// The tracking area of a 5G cell.
    pub nr_tai: Option<NrTai>,
}

pub struct LteCell {
    pub tai: Tai,
    pub cell: Ecgi,
    pub eai: Option<Eai>,
    pub pool: Option<PeerName>,
}

/// The names in a column: the configured ones if there are settings, else any that are plain.
pub struct NodeNames {
    configured: Option<Directory>,
    seen: FxHashMap<String, PeerName>,
}

impl NodeNames {
    pub fn new(configured: Option<Directory>) -> Self {
        Self { configured, seen: FxHashMap::default() }
    }

    pub fn read(&mut self, line: &mut Line, column: Column) -> Option<PeerName> {
        if let Some(directory) = &self.configured {
            return directory.read_name(line, column);
        }
        let name = String::from_utf8_lossy(line.field(column));
        self.intern(&name).map_or_else(|cause| line.refuse(column, || cause), Some)
    }

    /// The first spelling of a name stands for the others.
    fn intern(&mut self, name: &str) -> Result<PeerName, String> {
        let folded = fold(name);
        if let Some(known) = self.seen.get(&folded) {
            return Ok(known.clone());
        }
        if self.seen.len() > usize::from(MAX_RNC_ID) {
            return Err(format!("the column has more than {} different names", self.seen.len()));
        }
        Ok(self.seen.entry(folded).or_insert(peer_name(name)?).clone())
    }
}

/// Whether a file is laid out as OpenCellID's are, and not with the column `own`.
pub fn is_open_cell_id(sheet: &Sheet, own: Column) -> bool {
    !sheet.has(own) && [MCC, AREA, CELL].into_iter().all(|column| sheet.has(column))
}

pub fn require(sheet: &mut Sheet, compounds: &Compounds, column: Column) {
    if !compounds.give(sheet, column) {
        let (name, remedy) = (column.name(), columns::remedy(column));
        sheet.refuse_header(format!("the header has no column `{name}`{remedy}"));
    }
}

pub fn updated(line: &Line) -> Option<u32> {
    let updated = line.field(UPDATED);
    (!updated.is_empty()).then(|| number::parse(updated, u32::MAX).ok()).flatten()
}

/// An RNC-ID, after the column that holds it.
type RncId = (Column, u16);

pub struct UmtsReader<'a> {
    options: &'a Options<'a>,
    names: NodeNames,
    ids: FxHashMap<PeerName, u16>,
    by_id: FxHashMap<u16, PeerName>,
    is_open_cell_id: bool,
    has_sac: bool,
}

impl<'a> UmtsReader<'a> {
    pub fn new(options: &'a Options) -> Self {
        let rncs = options.nodes.map_or(&[][..], |nodes| &nodes.rncs);
        let configured = rncs.iter().map(|(name, _)| name.clone()).collect();
        Self {
            options,
            names: NodeNames::new(options.nodes.map(|_| Directory::of_rncs(configured))),
            ids: rncs.iter().cloned().collect(),
            by_id: rncs.iter().map(|(name, id)| (*id, name.clone())).collect(),
            is_open_cell_id: false,
            has_sac: false,
        }
    }

    /// The LAC, the SAC and the RNC-ID.
    fn codes(&self, line: &mut Line) -> Option<(u16, u16, Option<RncId>)> {
        let rnc_id = line.optional_number(RNC_ID, MAX_RNC_ID.into());
        let given = rnc_id.map(|id| id.map(|id| (RNC_ID, id as u16)));
        if !self.is_open_cell_id {
            let (lac, sac) = (line.code(LAC), line.code(if self.has_sac { SAC } else { CELL_ID }));
            return Some((lac?, sac?, given?));
        }
        let (lac, cell) = (line.code(AREA), line.number(CELL, Eci::MAX.0)?);
        let sac = if self.has_sac { line.code(SAC)? } else { cell as u16 };
        let in_cell = Some((CELL, (cell >> 16) as u16)).filter(|(_, id)| *id != 0);
        Some((lac?, sac, given?.or(in_cell)))
    }

    fn rnc(&mut self, line: &mut Line, id: Option<RncId>) -> Option<Option<PeerName>> {
        if self.options.direction == Some(Direction::ToLte) {
            return Some(None);
        }
        if !line.field(RNC).is_empty() {
            return self.names.read(line, RNC).map(Some);
        }
        match (&self.options.rnc, id) {
            (Some(default), _) => Some(Some(default.clone())),
            (None, Some((column, id))) => self.rnc_with_id(line, column, id).map(Some),
            (None, None) => Some(None),
        }
    }

    fn rnc_with_id(&mut self, line: &mut Line, column: Column, id: u16) -> Option<PeerName> {
        if self.options.nodes.is_none() {
            return Some(
                self.by_id.entry(id).or_insert_with(|| format!("rnc-{id}").into()).clone(),
            );
        }
        let unknown = || format!("this is a cell of RNC {id}, and no [[rnc]] has that `id`");
        self.by_id.get(&id).cloned().or_else(|| line.refuse(column, unknown))
    }
}

impl CellReader for UmtsReader<'_> {
    type Cell = UmtsCell;
    const RADIO: Radio = Radio::Umts;
    const OPTION: &'static str = "umts";
    const NAME: &'static str = "3G";
    const STAGE: &'static str = "reading 3G cells";
    const LAYOUT: Layout = columns::UMTS;

    fn prepare(&mut self, sheet: &mut Sheet, remarks: &mut Remarks) -> Compounds {
        sheet.leave_out(&[TAC, ECI, ENB_ID, CELL_ID, EAI, MME, TAI, ECGI, BSC]);
        if self.options.direction == Some(Direction::ToLte) {
            sheet.leave_out(&[RNC]);
        }
        self.is_open_cell_id = is_open_cell_id(sheet, LAC) && !sheet.has(SAI);
        sheet.leave_out(if self.is_open_cell_id { &[LAI, CGI] } else { &[AREA, CELL, UPDATED] });
        let compounds = Compounds::choose(sheet, compound::OF_UMTS);
        if !self.is_open_cell_id {
            require(sheet, &compounds, LAC);
            require(sheet, &compounds, SAC);
        }
        self.has_sac = sheet.has(SAC) || sheet.has(SAI);
        if !self.has_sac && (self.is_open_cell_id || sheet.has(CGI)) {
            remarks.warn(
                "the inventory has no SACs, so each cell's C-ID is taken as its SAC; check that the \
                 RNCs number their broadcast service areas so"
                    .to_owned(),
            );
        }
        compounds
    }

    fn read(&mut self, line: &mut Line, network: Plmn) -> Option<UmtsCell> {
        let (lac, sac, id) = self.codes(line)?;
        let rnc = self.rnc(line, id)?;
        let configured = rnc.as_ref().and_then(|name| self.ids.get(name).copied());
        let rnc_id = configured.or(id.map(|(_, id)| id));
        let updated = updated(line);
        Some(UmtsCell {
            area: Sai::new(network, Lac(lac), Sac(sac)),
            rnc,
            rnc_id,
            updated,
            nr_tai: None,
        })
    }
}

pub struct LteReader<'a> {
    options: &'a Options<'a>,
    names: NodeNames,
    /// The columns of the TAC and the ECI.
    columns: (Column, Column),
    /// Whether the file has an eNB and a cell, but no whole ECI.
    has_only_halves: bool,
    /// Whether the ECI comes from a heading that may also mean the cell within its eNB.
    is_eci_doubtful: bool,
}

impl<'a> LteReader<'a> {
    pub fn new(options: &'a Options) -> Self {
        let configured = options.nodes.map(|nodes| Directory::of_pools(nodes.pools.clone()));
        Self {
            options,
            names: NodeNames::new(configured),
            columns: (TAC, ECI),
            has_only_halves: false,
            is_eci_doubtful: false,
        }
    }

    fn eci(&self, line: &mut Line) -> Option<u32> {
        let column = self.columns.1;
        if !line.field(ENB_ID).is_empty() && !self.is_eci_doubtful {
            return cell_identity(line, column, ENB_ID, CELL_ID).flatten();
        }
        if self.has_only_halves {
            return line.refuse(ENB_ID, String::new);
        }
        // Beside an ECI, a `cell_id` with no eNB is some other number of the planning tool's.
        let eci = line.number(column, Eci::MAX.0)?;
        if self.is_eci_doubtful && eci >> 8 == 0 {
            return line.refuse(column, || {
                "this is too small for a whole ECI; if it numbers the cell within its eNB, give \
                 --column cell_id=HEADING"
                    .into()
            });
        }
        Some(eci)
    }

    fn pool(&mut self, line: &mut Line) -> Option<Option<PeerName>> {
        match (self.options.direction, line.field(MME)) {
            (Some(Direction::ToUmts), _) => Some(None),
            (_, []) => Some(self.options.pool.clone()),
            _ => self.names.read(line, MME).map(Some),
        }
    }
}

/// A cell may be given whole and in halves. What has the columns' own names is the more certain.
fn choose_cell_columns(sheet: &mut Sheet) {
    let is_named = |column| sheet.has(column) && !sheet.has_by_synonym(column);
    let has_halves = sheet.has(ENB_ID) && sheet.has(CELL_ID);
    if is_named(ENB_ID) && is_named(CELL_ID) {
        if sheet.has_by_synonym(ECI) {
            sheet.leave_out(&[ECI]);
        }
    } else if is_named(ECI) || !has_halves {
        sheet.leave_out(&[ENB_ID, CELL_ID]);
    }
}

impl CellReader for LteReader<'_> {
    type Cell = LteCell;
    const RADIO: Radio = Radio::Lte;
    const OPTION: &'static str = "lte";
    const NAME: &'static str = "LTE";
    const STAGE: &'static str = "reading LTE cells";
    const LAYOUT: Layout = columns::LTE;

    fn prepare(&mut self, sheet: &mut Sheet, _: &mut Remarks) -> Compounds {
        sheet.leave_out(&[LAC, SAC, RNC, RNC_ID, UPDATED, LAI, SAI, BSC]);
        if self.options.direction == Some(Direction::ToUmts) {
            sheet.leave_out(&[MME]);
        }
        if is_open_cell_id(sheet, TAC) && !sheet.has(TAI) {
            self.columns = (AREA, CELL);
            sheet.leave_out(&[ECI, ECGI, CGI]);
            if sheet.has_by_synonym(ENB_ID) || sheet.has_by_synonym(CELL_ID) {
                sheet.leave_out(&[ENB_ID, CELL_ID]);
            }
            return Compounds::choose(sheet, compound::OF_LTE);
        }
        sheet.leave_out(&[AREA, CELL]);
        choose_cell_columns(sheet);
        let compounds = Compounds::choose(sheet, compound::OF_LTE);
        require(sheet, &compounds, TAC);
        if !compounds.give(sheet, ECI) {
            sheet.refuse_header(format_args!(
                "the header needs a column `eci`, or `enb_id` and `cell_id`{}",
                columns::remedy(ECI)
            ));
        }
        self.has_only_halves = sheet.has(ENB_ID) && !sheet.has(ECI);
        self.is_eci_doubtful = sheet.has_by_synonym(ECI) && !sheet.has(ENB_ID);
        compounds
    }

    fn read(&mut self, line: &mut Line, network: Plmn) -> Option<LteCell> {
        let (tac, eci) = (line.code(self.columns.0), self.eci(line));
        let (eai, pool) = (line.optional_number(EAI, MAX_EAI), self.pool(line));
        let (tai, cell) = (Tai::new(network, Tac(tac?)), Ecgi::new(network, Eci(eci?)));
        Some(LteCell { tai, cell, eai: eai?.map(Eai), pool: pool? })
    }
}

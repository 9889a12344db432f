//! From the lines of a mapping file to rows.

use rustc_hash::FxHashMap;

use super::network::Networks;
use super::places::{Notes, PlaceColumns};
use super::row::{NO_NODE, Names, Optional, Row, default_virtual_eci};
use super::sheet::{self, Column, Layout, Line, Sheet};
use super::text::{closest, fold};
use super::{MappingErrors, Nodes};
use crate::model::{
    Cgi, Ci, Eci, Lac, NrTac, NrTai, PeerName, Plmn, Protocol, Sac, Sai, Tac, Tai, Target,
};

const MCC: Column = Column::new(0, &["mcc"]);
const MNC: Column = Column::new(1, &["mnc"]);
const LAC: Column = Column::new(2, &["lac"]);
const SAC: Column = Column::new(3, &["sac"]);
const RNC: Column = Column::new(4, &["rnc"]);
const TAC: Column = Column::new(5, &["tac"]);
const ECI: Column = Column::new(6, &["eci"]);
const ENB_ID: Column = Column::new(7, &["enb_id", "enodeb_id"]);
const CELL_ID: Column = Column::new(8, &["cell_id"]);
const EAI: Column = Column::new(9, &["eai"]);
const MME: Column = Column::new(10, &["mme", "mme_pool", "pool"]);
const VIRTUAL_ECI: Column = Column::new(11, &["virtual_eci"]);
const LTE_MCC: Column = Column::new(12, &["lte_mcc"]);
const LTE_MNC: Column = Column::new(13, &["lte_mnc"]);
const BSC: Column = Column::new(14, &["bsc"]);
const GSM_LAC: Column = Column::new(15, &["gsm_lac"]);
const GSM_CI: Column = Column::new(16, &["gsm_ci"]);
const AMF: Column = Column::new(17, &["amf"]);
const NR_TAC: Column = Column::new(18, &["nr_tac"]);
const NCI: Column = Column::new(19, &["nci"]);

#[rustfmt::skip]
const ALL_COLUMNS: &[Column] = &[
    MCC, MNC, LAC, SAC, RNC, TAC, ECI, ENB_ID, CELL_ID, EAI, MME, VIRTUAL_ECI, LTE_MCC, LTE_MNC,
    BSC, GSM_LAC, GSM_CI, AMF, NR_TAC, NCI,
];
#[rustfmt::skip]
const COLUMNS_WITH_NR: &[Column] = &[
    MCC, MNC, LAC, SAC, RNC, TAC, ECI, ENB_ID, CELL_ID, EAI, MME, VIRTUAL_ECI, LTE_MCC, LTE_MNC,
    AMF, NR_TAC, NCI,
];
const COLUMNS_WITH_GSM: &[Column] = ALL_COLUMNS.split_at(17).0;
const COLUMNS: &[Column] = ALL_COLUMNS.split_at(14).0;
const LAYOUT: Layout = Layout {
    columns: COLUMNS,
    synonyms: &[],
    required: &[MCC, MNC, LAC, SAC, TAC],
    guarded: COLUMNS,
    implied_header: |_| None,
    remedy: |_| String::new(),
};

/// The 2G columns are read only while the settings have a BSC, and the 5G columns while they have an
/// AMF. A file may then have such rows alone.
fn layout(nodes: &Nodes) -> &'static Layout {
    const fn with(columns: &'static [Column]) -> Layout {
        Layout { columns, required: &[MCC, MNC], ..LAYOUT }
    }
    match (nodes.bscs.is_empty(), nodes.amf_sets.is_empty()) {
        (true, true) => &LAYOUT,
        (false, true) => const { &with(COLUMNS_WITH_GSM) },
        (true, false) => const { &with(COLUMNS_WITH_NR) },
        (false, false) => const { &with(ALL_COLUMNS) },
    }
}

pub const MAX_EAI: u32 = (1 << 24) - 1;
const MAX_MACRO_ENB: u32 = (1 << 20) - 1;

/// The sound rows of a file, each with its line, and what is wrong with the others.
pub struct Draft {
    pub rows: Vec<(Row, u32)>,
    pub names: Names,
    pub notes: Notes,
    pub errors: MappingErrors,
    pub warnings: Vec<String>,
}

pub fn read(file: &str, bytes: &[u8], nodes: &Nodes) -> Result<Draft, MappingErrors> {
    let text = sheet::decode(file, bytes)?;
    let layout = layout(nodes);
    let mut sheet = Sheet::open(file, &text, layout, &[])?;
    check_header(&mut sheet);
    sheet.accept_header()?;
    let most = Sheet::check_length(file, &text, layout)?;

    let names = Names::new(nodes);
    let mut reader = RowReader::new(&names, nodes);
    let (mut rows, mut places) = (Vec::with_capacity(most), PlaceColumns::claim(&mut sheet));
    while let Some(mut line) = sheet.next_row() {
        if let Some(row) = reader.read(&mut line) {
            rows.push((row, line.number));
            if let Some(places) = &mut places {
                places.read(&line);
            }
        }
    }
    let (notes, of_places) = places.map(PlaceColumns::finish).unwrap_or_default();
    let warnings = [warnings(&sheet, &rows), of_places].concat();
    Ok(Draft { rows, names, notes, errors: sheet.errors, warnings })
}

fn check_header(sheet: &mut Sheet) {
    if ![RNC, MME, BSC, AMF].into_iter().any(|column| sheet.has(column)) {
        sheet.refuse_header(
            "the header needs a column `rnc` (toward UMTS) or `mme` (toward LTE), or `bsc` with a \
             [[bsc]] in the settings, or `amf` with an [[amf]]",
        );
    }
    for (one, other) in [
        (ENB_ID, CELL_ID),
        (CELL_ID, ENB_ID),
        (LTE_MCC, LTE_MNC),
        (LTE_MNC, LTE_MCC),
        (BSC, GSM_LAC),
        (BSC, GSM_CI),
        (AMF, NR_TAC),
    ] {
        if sheet.has(one) && !sheet.has(other) {
            let (one, other) = (one.name(), other.name());
            sheet.refuse_header(format!(
                "column `{one}` needs a column `{other}`; if it means something else, rename it"
            ));
        }
    }
}

fn warnings(sheet: &Sheet, rows: &[(Row, u32)]) -> Vec<String> {
    let mut warnings = Vec::new();
    let ignored = sheet.ignored_columns();
    if !ignored.is_empty() {
        warnings.push(format!("columns that are ignored: {}", ignored.join(", ")));
    }
    // TS 23.003 clause 4.1.
    let area = |row: &Row| if row.nr.is_some() { row.area } else { row.ground() };
    let is_reserved = |area: Sai| !area.is_in_5g() && matches!(area.lac().0, 0 | 0xfffe);
    if let Some((row, line)) = rows.iter().find(|(row, _)| is_reserved(area(row))) {
        warnings.push(format!("LAC {} in line {line} is reserved", area(row).lac()));
    }
    warnings
}

struct RowReader {
    networks: Networks,
    rncs: Directory,
    pools: Directory,
    /// The `id` of each of [`Names::rncs`].
    rnc_ids: Vec<u16>,
    bscs: Directory,
    /// The `id` and `from` of each of [`Names::bscs`].
    bsc_settings: Vec<(u16, Protocol)>,
    amf_sets: Directory,
    /// The `from` of each of [`Names::amf_sets`].
    amf_protocols: Vec<Protocol>,
}

impl RowReader {
    fn new(names: &Names, nodes: &Nodes) -> Self {
        let of_bscs = nodes.bscs.iter().map(|(name, id, _)| (name.clone(), *id));
        let ids: FxHashMap<_, _> = nodes.rncs.iter().cloned().chain(of_bscs).collect();
        Self {
            networks: Networks::default(),
            rncs: Directory::of_rncs(names.rncs.clone()),
            pools: Directory::of_pools(names.pools.clone()),
            rnc_ids: names.rncs.iter().map(|name| ids[name]).collect(),
            bscs: Directory::of_bscs(names.bscs.iter().map(|(name, _)| name.clone()).collect()),
            bsc_settings: names.bscs.iter().map(|(name, from)| (ids[name], *from)).collect(),
            amf_sets: Directory::of_amf_sets(
                names.amf_sets.iter().map(|(name, _)| name.clone()).collect(),
            ),
            amf_protocols: names.amf_sets.iter().map(|&(_, from)| from).collect(),
        }
    }

    /// Looks at every field before it gives up, so that one check shows all errors.
    fn read(&mut self, line: &mut Line) -> Option<Row> {
        let network = self.networks.read(line, MCC, MNC);
        let lte_network = match (line.field(LTE_MCC), line.field(LTE_MNC)) {
            ([], []) => network,
            _ => self.networks.read(line, LTE_MCC, LTE_MNC),
        };
        if !line.field(BSC).is_empty() {
            return self.read_gsm(line, network, lte_network);
        }
        if !line.field(AMF).is_empty() {
            return self.read_nr(line, network, lte_network);
        }
        let (lac, sac, tac) = (line.code(LAC), line.code(SAC), line.code(TAC));
        let eci = cell_identity(line, ECI, ENB_ID, CELL_ID);
        let eai = line.optional_number(EAI, MAX_EAI);
        let virtual_eci = line.optional_number(VIRTUAL_ECI, Eci::MAX.0);
        let (rnc, pool) = (self.rncs.read(line, RNC), self.pools.read(line, MME));
        let (rnc, pool) = (rnc?, pool?);
        if (rnc, pool) == (NO_NODE, NO_NODE) {
            return line.refuse_row(
                "`rnc` and `mme` are both empty, so no warning would use this row; \
                 fill in one, or start the line with \"# \". The columns `bsc` and `amf` count \
                 only while the settings have a [[bsc]] or an [[amf]]",
            );
        }

        let area = Sai::new(network?, Lac(lac?), Sac(sac?));
        let virtual_eci = match (self.rnc_ids.get(usize::from(rnc)), virtual_eci?) {
            (Some(_), Some(given)) => Eci(given),
            (Some(&id), None) => default_virtual_eci(id, area),
            (None, _) => Eci(0),
        };
        let tai = Tai::new(lte_network?, Tac(tac?));
        let (eci, eai) = (Optional::new(eci?), Optional::new(eai?));
        Some(Row { rnc, area, tai, eci, eai, pool, virtual_eci, nr: None })
    }

    /// Of the other columns, the row of a 2G cell needs only those by which its CBC names it.
    fn read_gsm(
        &self,
        line: &mut Line,
        network: Option<Plmn>,
        lte_network: Option<Plmn>,
    ) -> Option<Row> {
        let (bsc, lac, ci) = (self.bscs.read(line, BSC), line.code(GSM_LAC), line.code(GSM_CI));
        if let Some(other) = [RNC, MME, AMF].into_iter().find(|own| !line.field(*own).is_empty()) {
            return line.refuse(other, || "a row with a `bsc` has no other node; add a row".into());
        }
        let cell = || Some(Cgi::new(network?, Lac(lac?), Ci(ci?)));
        let (bsc, &(id, from)) = (bsc?, self.bsc_settings.get(usize::from(bsc?))?);
        if from == Protocol::Sabp {
            let (lac, sac) = (line.code(LAC), line.code(SAC));
            let area = Sai::new(network?, Lac(lac?), Sac(sac?));
            return Some(Row::from_service_area(bsc, cell()?, area));
        }
        let (tac, eci) = (line.code(TAC), cell_identity(line, ECI, ENB_ID, CELL_ID));
        let eai = line.optional_number(EAI, MAX_EAI);
        let given = line.optional_number(VIRTUAL_ECI, Eci::MAX.0)?;
        let virtual_eci = given.map_or(default_virtual_eci(id, cell()?.into()), Eci);
        let row =
            Row::from_tracking_area(bsc, cell()?, Tai::new(lte_network?, Tac(tac?)), virtual_eci);
        Some(Row { eci: Optional::new(eci?), eai: Optional::new(eai?), ..row })
    }

    /// So does the row of a 5G target.
    fn read_nr(
        &self,
        line: &mut Line,
        network: Option<Plmn>,
        lte_network: Option<Plmn>,
    ) -> Option<Row> {
        let (set, tac) = (self.amf_sets.read(line, AMF), line.number(NR_TAC, NrTac::MAX.0));
        let cell = if line.field(NCI).is_empty() { Some(None) } else { line.nci(NCI).map(Some) };
        if let Some(other) = [RNC, MME].into_iter().find(|own| !line.field(*own).is_empty()) {
            return line
                .refuse(other, || "a row with an `amf` has no other node; add a row".into());
        }
        let target = || {
            let tai = NrTai::new(network?, NrTac(tac?)).into();
            Some(Target { tai, cell: cell?.map(Into::into) })
        };
        if *self.amf_protocols.get(usize::from(set?))? == Protocol::Sabp {
            let (lac, sac) = (line.code(LAC), line.code(SAC));
            let area = Sai::new(network?, Lac(lac?), Sac(sac?));
            return Some(Row::nr_from_service_area(set?, target()?, area));
        }
        let (tac, eci) = (line.code(TAC), cell_identity(line, ECI, ENB_ID, CELL_ID));
        let eai = line.optional_number(EAI, MAX_EAI);
        let virtual_eci = line.optional_number(VIRTUAL_ECI, Eci::MAX.0)?.map(Eci);
        let tai = Tai::new(lte_network?, Tac(tac?));
        let row = Row::nr_from_tracking_area(set?, target()?, tai, virtual_eci)?;
        Some(Row { eci: Optional::new(eci?), eai: Optional::new(eai?), ..row })
    }
}

/// An LTE cell, given whole or as a macro eNB and a cell of it.
pub fn cell_identity(
    line: &mut Line,
    eci: Column,
    enb: Column,
    cell: Column,
) -> Option<Option<u32>> {
    let whole = line.optional_number(eci, Eci::MAX.0);
    if line.field(enb).is_empty() && line.field(cell).is_empty() {
        return whole;
    }
    let (enb, cell) = (line.number(enb, MAX_MACRO_ENB), line.number(cell, 0xff));
    let joined = enb? << 8 | cell?;
    if whole?.is_some_and(|whole| whole != joined) {
        return line.refuse(eci, || format!("`enb_id` and `cell_id` give another cell, {joined}"));
    }
    Some(Some(joined))
}

/// The configured names of one kind of node. Neither case nor the Unicode form of accents matters.
pub struct Directory {
    names: Vec<PeerName>,
    indexes: FxHashMap<Vec<u8>, u16>,
    kind: &'static str,
}

impl Directory {
    pub fn of_rncs(names: Vec<PeerName>) -> Self {
        Self::new(names, "[[rnc]] of this name")
    }

    pub fn of_bscs(names: Vec<PeerName>) -> Self {
        Self::new(names, "[[bsc]] of this name")
    }

    pub fn of_pools(names: Vec<PeerName>) -> Self {
        Self::new(names, "such pool (the `pool` of an [[mme]], else its `name`)")
    }

    pub fn of_amf_sets(names: Vec<PeerName>) -> Self {
        Self::new(names, "such AMF set (the `set` of an [[amf]], else its `name`)")
    }

    fn new(names: Vec<PeerName>, kind: &'static str) -> Self {
        let folded = names.iter().map(|name| fold(name).into_bytes()).zip(0..NO_NODE);
        let exact = names.iter().map(|name| name.as_bytes().to_vec()).zip(0..NO_NODE);
        Self { indexes: folded.chain(exact).collect(), names, kind }
    }

    /// The configured spelling of a field that is not empty.
    pub fn read_name(&self, line: &mut Line, column: Column) -> Option<PeerName> {
        self.names.get(usize::from(self.read(line, column)?)).cloned()
    }

    fn read(&self, line: &mut Line, column: Column) -> Option<u16> {
        let field = line.field(column);
        if field.is_empty() {
            return Some(NO_NODE);
        }
        self.indexes.get(field).copied().or_else(|| {
            let name = fold(&String::from_utf8_lossy(field));
            let index = self.indexes.get(name.as_bytes()).copied();
            index.or_else(|| line.refuse(column, || self.unknown(&name)))
        })
    }

    fn unknown(&self, name: &str) -> String {
        let cause = format!("the settings have no {}", self.kind);
        match closest(name, self.names.iter().map(|name| &**name)) {
            Some(near) => format!("{cause}; the nearest is `{near}`"),
            None => cause,
        }
    }
}

//! Picks the rows of one radio and one network from an inventory.

use super::columns::{MCC, MNC, RADIO};
use super::compound::Compounds;
use super::radio::Radio;
use crate::mapping::MappingErrors;
use crate::mapping::network::{NetworkFilter, Networks};
use crate::mapping::sheet::{Line, Part, Sheet};
use crate::model::Plmn;

const MAX_NAMED: usize = 8;

pub struct Selection {
    radio: Option<Radio>,
    wanted: Option<(Plmn, NetworkFilter)>,
    networks: Networks,
    seen: Vec<Plmn>,
    /// How many rows were passed over for their radio or their network.
    pub others: usize,
}

impl Selection {
    /// The wanted network stands in for an MCC or MNC that the file lacks.
    pub fn new(
        radio: Radio,
        wanted: Option<Plmn>,
        sheet: &mut Sheet,
        compounds: &mut Compounds,
    ) -> Self {
        let codes = [(MCC, wanted.map(Plmn::mcc)), (MNC, wanted.map(Plmn::mnc))];
        for (column, text) in codes {
            match text {
                _ if compounds.give(sheet, column) => {}
                Some(text) => compounds.defaults.push(Part { column, source: column, text }),
                None => sheet.refuse_header(format_args!(
                    "the header has no column `{}`; give the network with --network MCC-MNC",
                    column.name()
                )),
            }
        }
        Self {
            radio: sheet.has(RADIO).then_some(radio),
            wanted: wanted.map(|network| (network, NetworkFilter::new(network))),
            networks: Networks::default(),
            seen: Vec::new(),
            others: 0,
        }
    }

    /// `None` for a row of another radio, or a bad one.
    pub fn radio_of(&mut self, line: &mut Line) -> Option<()> {
        let Some(wanted) = self.radio else { return Some(()) };
        let unknown = || "expected one of UMTS, LTE, GSM, CDMA and NR".to_owned();
        let radio = Radio::parse(line.field(RADIO)).or_else(|| line.refuse(RADIO, unknown))?;
        self.others += usize::from(radio != wanted);
        (radio == wanted).then_some(())
    }

    /// `None` for a row of another network, or a bad one.
    pub fn network_of(&mut self, line: &mut Line) -> Option<Plmn> {
        if let Some((network, filter)) = &self.wanted {
            let passes = filter.passes(line, MCC, MNC)?;
            self.others += usize::from(!passes);
            return passes.then_some(*network);
        }
        let network = self.networks.read(line, MCC, MNC)?;
        if self.seen.len() < MAX_NAMED && !self.seen.contains(&network) {
            self.seen.push(network);
        }
        Some(network)
    }

    /// Cells of different operators cover the same ground, but must not be paired.
    pub fn check(&self, file: &str) -> Result<(), MappingErrors> {
        if self.seen.len() <= 1 {
            return Ok(());
        }
        let names: Vec<_> = self.seen.iter().map(Plmn::to_string).collect();
        let cause = format!(
            "it has several networks, among them {}; pick one with --network",
            names.join(", ")
        );
        Err(MappingErrors::of_file(file, cause))
    }
}

//! The settings and the mapping that describe a plan to the gateway.

use std::fmt::Write;
use std::sync::Arc;

use cbgw::internals::codec::sabp::Category;
use cbgw::internals::engine::{CbcSettings, MmeSettings, RncSettings, Settings};
use cbgw::internals::mapping::{Mapping, Nodes};
use cbgw::internals::model::{MessageId, Protocol};

use crate::features::Feature;
use crate::plan::{
    CBCS, LIMITED_ID, Plan, Row, Side, TIMERS, ecgi, is_limited, members, name, sai, side_of_cbc,
    tai, virtual_cell,
};

/// The one emergency area that requests name.
pub const EMERGENCY_AREA: u32 = 7;
/// The identifier whose category the operator may set (U9).
const BACKGROUND_ID: u16 = LIMITED_ID + 1;

impl Plan {
    /// The address that the settings give for an RNC.
    pub fn endpoint(&self, rnc: usize) -> String {
        let host = self.host_of_rnc[rnc];
        format!("host{host}.{}", self.moves_of_host[host])
    }

    pub fn max_indication_bytes(&self) -> usize {
        if self.features.has(Feature::SmallIndications) { 128 } else { 1400 }
    }

    /// U9.
    pub fn category(&self, id: MessageId) -> Category {
        match id.0 {
            BACKGROUND_ID if self.features.has(Feature::RareIes) => Category::Background,
            4352..=6399 => Category::High,
            _ => Category::Normal,
        }
    }

    pub fn settings(&self) -> Arc<Settings> {
        let (max_areas, usual) = (self.max_areas, Settings::default());
        let cbc = |cbc| CbcSettings {
            name: name("cbc", cbc),
            protocol: if side_of_cbc(cbc) == Side::Umts { Protocol::Sbcap } else { Protocol::Sabp },
            respond: self.respond,
            message_ids: is_limited(cbc).then_some(LIMITED_ID..=LIMITED_ID).into_iter().collect(),
            reachable: false,
        };
        let rnc =
            |rnc| RncSettings { name: name("rnc", rnc), max_areas, endpoint: self.endpoint(rnc) };
        let mme = |mme: usize| MmeSettings {
            name: name("mme", mme),
            pool: name("pool", self.pool_of_mme[mme].unwrap()),
            confirm: self.confirm,
            max_areas,
            endpoint: format!("mme{mme}"),
        };
        let background = (BACKGROUND_ID..=BACKGROUND_ID, Category::Background);
        Arc::new(Settings {
            timers: TIMERS,
            cbcs: (0..CBCS).map(cbc).collect(),
            rncs: members(self.rncs()).map(rnc).collect(),
            mmes: members(self.mmes()).map(mme).collect(),
            max_warnings: self.max_warnings,
            slice: if self.features.has(Feature::SmallSteps) { 1 } else { usual.slice },
            widen_to_tracking_area: self.features.has(Feature::Widening),
            categories: Vec::from_iter(self.features.has(Feature::RareIes).then_some(background)),
            max_indication_bytes: self.max_indication_bytes(),
            ..usual
        })
    }

    pub fn mapping(&self) -> Arc<Mapping> {
        let mut csv = String::from("mcc,mnc,lac,sac,tac,eci,eai,rnc,virtual_eci,mme\n");
        for (number, row) in (0..).zip(&self.umts) {
            let (start, rnc) = (first_fields(Side::Umts, row), self.rnc_of_area[row.area]);
            let is_own = self.cell_of_area[row.area] != row.area;
            let own = is_own.then(|| virtual_cell(self.number_of(row.area)).eci().to_string());
            let own = own.unwrap_or_default();
            for eai in self.emergency_areas(number, row) {
                writeln!(csv, "{start},{eai},rnc{rnc},{own},").unwrap();
            }
        }
        for row in &self.lte {
            let pool = self.pool_of_tracking_area[row.tracking_area];
            writeln!(csv, "{},,,,pool{pool}", first_fields(Side::Lte, row)).unwrap();
        }
        let rnc = |rnc| (name("rnc", rnc), self.id_of_rnc[rnc] as u16);
        let nodes = Nodes {
            bscs: Vec::new(),
            rncs: members(self.rncs()).map(rnc).collect(),
            pools: self.pool_of_mme.iter().flatten().map(|&pool| name("pool", pool)).collect(),
        };
        Arc::new(Mapping::parse("areas.csv", csv.as_bytes(), &nodes).unwrap())
    }

    /// A row is written once for each. Those that no request names only make PWS Restart longer.
    fn emergency_areas(&self, number: u32, row: &Row) -> Vec<String> {
        if row.in_emergency_area {
            vec![EMERGENCY_AREA.to_string()]
        } else if self.features.has(Feature::SmallIndications) {
            (0..5).map(|nth| (100 + 5 * number + nth).to_string()).collect()
        } else {
            vec![String::new()]
        }
    }
}

fn first_fields(side: Side, row: &Row) -> String {
    let (area, tac) = (sai(side, row.area), tai(row.tracking_area).tac());
    let eci = row.cell.map(|cell| ecgi(cell).eci().to_string()).unwrap_or_default();
    format!("001,01,{},{},{tac},{eci}", area.lac(), area.sac())
}

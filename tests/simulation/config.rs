//! The settings and the mapping that describe a plan to the gateway.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::sync::Arc;

use cbgw::internals::codec::sabp::Category;
use cbgw::internals::engine::{
    AmfSettings, BscSettings, CbcSettings, MmeSettings, RncSettings, Role, Settings,
};
use cbgw::internals::mapping::{Mapping, Nodes};
use cbgw::internals::model::{MessageId, PeerName, Protocol};

use crate::features::Feature;
use crate::gsm::{BSC_OF_SABP, POOL_OF_BSC, cgi, side_of_node};
use crate::n50::{ncgi, nr_tai};
use crate::nodes::node_name;
use crate::plan::{
    CBCS, LIMITED_ID, Plan, RNCS, Row, Side, TIMERS, ecgi, has, is_limited, members, name, sai,
    side_of_cbc, tai, virtual_cell,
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

    /// The nodes of a kind in the settings.
    fn nodes(&self, role: Role) -> impl Iterator<Item = usize> {
        members(self.rncs() | self.mmes() << RNCS).filter(move |&node| self.role(node) == role)
    }

    pub fn role(&self, node: usize) -> Role {
        match node {
            _ if self.gsm.is_bsc(node) => Role::Bsc,
            _ if self.nr.is_amf(node) => Role::Amf,
            ..RNCS => Role::Rnc,
            _ => Role::Mme,
        }
    }

    /// An AMF in the place of an RNC is a set by itself.
    fn pool_name(&self, node: usize) -> PeerName {
        match node.checked_sub(RNCS) {
            Some(mme) => name("pool", self.pool_of_mme[mme].unwrap()),
            None => node_name(node),
        }
    }

    fn endpoint_of_node(&self, node: usize) -> String {
        if node < RNCS { self.endpoint(node) } else { node_name(node).to_string() }
    }

    pub fn settings(&self) -> Arc<Settings> {
        let (max_areas, usual) = (self.max_areas, Settings::default());
        let cbc = |cbc| CbcSettings {
            name: name("cbc", cbc),
            protocol: protocol(side_of_cbc(cbc)),
            respond: self.respond,
            message_ids: is_limited(cbc).then_some(LIMITED_ID..=LIMITED_ID).into_iter().collect(),
            reachable: false,
        };
        let rnc =
            |rnc| RncSettings { name: name("rnc", rnc), max_areas, endpoint: self.endpoint(rnc) };
        let mme = |node| MmeSettings {
            name: node_name(node),
            pool: self.pool_name(node),
            confirm: self.confirm,
            max_areas,
            endpoint: self.endpoint_of_node(node),
        };
        let amf = |node| AmfSettings { from: protocol(side_of_node(node)), member: mme(node) };
        let bsc = |node| BscSettings {
            name: node_name(node),
            from: protocol(side_of_node(node)),
            period_coding: self.gsm.behaviours[node].unwrap().period_coding(),
            max_areas,
            endpoint: self.endpoint_of_node(node),
        };
        let background = (BACKGROUND_ID..=BACKGROUND_ID, Category::Background);
        Arc::new(Settings {
            timers: TIMERS,
            cbcs: (0..CBCS).map(cbc).collect(),
            rncs: self.nodes(Role::Rnc).map(rnc).collect(),
            bscs: self.nodes(Role::Bsc).map(bsc).collect(),
            mmes: self.nodes(Role::Mme).map(mme).collect(),
            amfs: self.nodes(Role::Amf).map(amf).collect(),
            max_warnings: self.max_warnings,
            slice: if self.features.has(Feature::SmallSteps) { 1 } else { usual.slice },
            widen_to_tracking_area: self.features.has(Feature::Widening),
            categories: Vec::from_iter(self.features.has(Feature::RareIes).then_some(background)),
            max_indication_bytes: self.max_indication_bytes(),
            ..usual
        })
    }

    pub fn mapping(&self) -> Arc<Mapping> {
        let mut csv = String::from(
            "mcc,mnc,lac,sac,tac,eci,eai,rnc,virtual_eci,mme,bsc,gsm_lac,gsm_ci,amf,nr_tac,nci\n",
        );
        for (number, row) in (0..).zip(&self.umts) {
            let (start, rnc) = (first_fields(Side::Umts, row), self.rnc_of_area[row.area]);
            let is_own = self.cell_of_area[row.area] != row.area || self.nr.is_amf(rnc);
            let own = is_own.then(|| virtual_cell(self.number_of(row.area)).eci().to_string());
            let own = own.unwrap_or_default();
            for eai in self.emergency_areas(number, row) {
                match self.role(rnc) {
                    Role::Bsc => {
                        writeln!(csv, "{start},{eai},,{own},,{},,,", gsm_fields(rnc, row.area))
                    }
                    Role::Amf => {
                        let cell = (!has(self.nr.whole_areas, row.area)).then_some(row.area);
                        let target = nr_fields(rnc, row.area, cell);
                        writeln!(csv, "{start},{eai},,{own},,,,,rnc{rnc},{target}")
                    }
                    _ => writeln!(csv, "{start},{eai},rnc{rnc},{own},,,,,,,"),
                }
                .unwrap();
            }
        }
        for row in &self.lte {
            let pool = self.pool_of_tracking_area[row.tracking_area];
            let start = first_fields(Side::Lte, row);
            match row.cell.filter(|_| pool == POOL_OF_BSC && self.gsm.is_bsc(BSC_OF_SABP)) {
                Some(cell) => writeln!(csv, "{start},,,,,{},,,", gsm_fields(BSC_OF_SABP, cell)),
                None if has(self.nr.tracking_areas, row.tracking_area) => {
                    let target = nr_fields(RNCS, row.tracking_area, row.cell);
                    writeln!(csv, "{start},,,,,,,,pool{pool},{target}")
                }
                None => writeln!(csv, "{start},,,,pool{pool},,,,,,"),
            }
            .unwrap();
        }
        let rnc = |rnc| (name("rnc", rnc), self.id_of_rnc[rnc] as u16);
        let id = |node| self.id_of_rnc.get(node).map_or(RNCS, |&id| id) as u16;
        let bsc = |node| (node_name(node), id(node), protocol(side_of_node(node)));
        let set = |node| (self.pool_name(node), protocol(side_of_node(node)));
        let nodes = Nodes {
            amf_sets: BTreeSet::from_iter(self.nodes(Role::Amf).map(set)).into_iter().collect(),
            bscs: self.nodes(Role::Bsc).map(bsc).collect(),
            rncs: self.nodes(Role::Rnc).map(rnc).collect(),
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

/// That of the CBCs whose warnings go to this side.
fn protocol(side: Side) -> Protocol {
    if side == Side::Umts { Protocol::Sbcap } else { Protocol::Sabp }
}

fn gsm_fields(node: usize, number: usize) -> String {
    let cell = cgi(side_of_node(node), number);
    format!("{},{},{}", node_name(node), cell.lac(), cell.ci())
}

fn nr_fields(node: usize, tracking_area: usize, cell: Option<usize>) -> String {
    let nci = cell.map(|cell| ncgi(node, cell).nci().0.to_string()).unwrap_or_default();
    format!("{},{nci}", nr_tai(node, tracking_area).tac().0)
}

fn first_fields(side: Side, row: &Row) -> String {
    let (area, tac) = (sai(side, row.area), tai(row.tracking_area).tac());
    let eci = row.cell.map(|cell| ecgi(cell).eci().to_string()).unwrap_or_default();
    format!("001,01,{},{},{tac},{eci}", area.lac(), area.sac())
}

//! BSCs, which take the places of some RNCs and of one MME pool.
//!
//! The cells of a BSC that SBc-AP CBCs reach are the service areas of the RNC whose place it has.
//! Those of the BSC that SABP CBCs reach are the cells of the pool. So the oracle knows where a
//! warning is wanted in 2G by the same rules as in the generation beside it (F2).

use std::time::Duration;

use cbgw::internals::codec::cbsp::{self, Cause, CellId, Recovery};
use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::Pdu;
use cbgw::internals::model::{Cgi, Ci, Lac};
use cbgw::internals::sim::{Behaviour, Broadcast, Bsc};
use fastrand::Rng;

use crate::features::{Feature, Features};
use crate::network::Network;
use crate::nodes::{NODES, node_name};
use crate::oracle::{Verdict, ensure};
use crate::plan::{AREAS, CELLS, Mask, Plan, RNCS, Side, TRACKING_AREAS, has, mask, members, sai};
use crate::trace::note;
use crate::world::World;

/// The node that is the BSC of the SABP CBCs, and the pool whose place it has.
pub const BSC_OF_SABP: usize = NODES - 1;
pub const POOL_OF_BSC: usize = 1;

#[derive(Clone, Default)]
pub struct Gsm {
    pub behaviours: [Option<Behaviour>; NODES],
    /// The tracking areas whose cells are 2G cells to the SABP CBCs.
    pub tracking_areas: Mask,
}

pub fn side_of_node(node: usize) -> Side {
    if node < RNCS { Side::Umts } else { Side::Lte }
}

pub fn cgi(side: Side, number: usize) -> Cgi {
    Cgi::new(sai(side, 0).plmn(), Lac(3 + side as u16), Ci(number as u16))
}

pub fn side_of_cell(cell: Cgi) -> Side {
    if cell.lac() == cgi(Side::Umts, 0).lac() { Side::Umts } else { Side::Lte }
}

pub fn place(node: usize, cell: Cgi) -> usize {
    usize::from(cell.ci().0) + if node < RNCS { node * AREAS } else { 0 }
}

/// The numbers of the cells in a list.
pub fn numbers(node: usize, list: impl IntoIterator<Item = CellId>) -> Mask {
    let all = |name: CellId| {
        let count = if node < RNCS { AREAS } else { CELLS };
        (0..count).filter(move |&number| name.covers(cgi(side_of_node(node), number)))
    };
    mask(list.into_iter().flat_map(all))
}

impl Gsm {
    /// It draws nothing in a run that has no BSC.
    pub fn pick(rng: &mut Rng, features: Features) -> Self {
        let (mut gsm, both) = (Self::default(), [Behaviour::Standard, Behaviour::Osmocom]);
        if features.has(Feature::Gsm) {
            let is_fixed = features.has(Feature::FourKinds);
            let hosts = if is_fixed { 0b010 } else { rng.u32(1..1 << RNCS) };
            members(hosts).for_each(|host| gsm.behaviours[host] = rng.choice(both));
        }
        if features.has(Feature::Gsm) && features.has(Feature::Swapping) {
            // An address that is swapped by mistake has to lead to a node of the same make.
            gsm.behaviours[..RNCS].fill(rng.choice(both));
        }
        if features.has(Feature::GsmFromSabp) {
            gsm.behaviours[BSC_OF_SABP] = rng.choice(both);
            gsm.tracking_areas = rng.u32(1..1 << TRACKING_AREAS);
        }
        gsm
    }

    pub fn is_bsc(&self, node: usize) -> bool {
        self.behaviours[node].is_some()
    }

    /// The places that are 2G cells.
    pub fn places(&self, side: Side) -> Mask {
        match side {
            Side::Umts => mask((0..RNCS * AREAS).filter(|place| self.is_bsc(place / AREAS))),
            Side::Lte => mask((0..CELLS).filter(|cell| has(self.tracking_areas, cell / 2))),
        }
    }
}

/// Capacity is left to the fault `Refusal`, since a full channel would excuse any silence.
pub fn bscs(rng: &mut Rng, plan: &Plan) -> [Bsc; NODES] {
    std::array::from_fn(|node| {
        let Some(behaviour) = plan.gsm.behaviours[node] else { return Bsc::default() };
        let is_own =
            |&area: &usize| !plan.features.has(Feature::Swapping) || plan.rnc_of_area[area] == node;
        let own = match side_of_node(node) {
            Side::Umts => mask((0..AREAS).filter(is_own)),
            Side::Lte => plan.gsm.places(Side::Lte),
        };
        let mut bsc = Bsc::new(behaviour, members(own).map(|own| cgi(side_of_node(node), own)));
        (bsc.unlimited_capacity, bsc.ignores_update_number) = (true, rng.bool());
        bsc.air.record_changes();
        bsc
    })
}

/// CBSP's cause for each that the RNC or the MME in the BSC's place would give.
const CAUSES: [(Cause, sabp::Cause, sbcap::Cause); 5] = [
    (Cause::CAPACITY_EXCEEDED, sabp::Cause::CAPACITY_EXCEEDED, sbcap::Cause::CAPACITY_EXCEEDED),
    (Cause::NOT_OPERATIONAL, sabp::Cause::NOT_OPERATIONAL, sbcap::Cause::NOT_OPERATIONAL),
    (Cause::NOT_SUPPORTED, sabp::Cause::NOT_SUPPORTED, sbcap::Cause::NOT_SUPPORTED),
    (Cause::CELL_NOT_VALID, sabp::Cause::AREA_NOT_VALID, sbcap::Cause::AREA_NOT_VALID),
    (
        Cause::PARAMETER_VALUE_INVALID,
        sabp::Cause::PARAMETER_VALUE_INVALID,
        sbcap::Cause::PARAMETER_VALUE_INVALID,
    ),
];

/// What the CBCs may be told for a BSC's cause. osmo-bsc does not recognise an unknown cell.
pub fn cause_for_cbcs(cause: Cause) -> sbcap::Cause {
    let cause =
        if cause == Cause::PARAMETER_NOT_RECOGNISED { Cause::CELL_NOT_VALID } else { cause };
    CAUSES.iter().find(|own| own.0 == cause).map_or(sbcap::Cause::UNSPECIFIED, |own| own.2)
}

impl Network {
    /// The BSC refuses what the node in its place has been told to refuse.
    pub fn ask_bsc(
        &mut self,
        node: usize,
        message: &cbsp::Message,
        now: Duration,
    ) -> Result<Option<Pdu>, String> {
        let is_write = matches!(message, cbsp::Message::WriteReplace(_));
        let refusal = |cell: &Cgi| {
            let found = match node.checked_sub(RNCS) {
                Some(mme) => {
                    let cause =
                        self.mmes[mme].refusal.or(self.mme_refusals[mme].filter(|_| is_write))?;
                    CAUSES.iter().find(|own| own.2 == cause)
                }
                None => {
                    let area = usize::from(cell.ci().0);
                    let lasting =
                        self.rnc_refusals[node].filter(|own| is_write && has(own.0, area));
                    let passing = self.rncs[node].faults.get(&sai(Side::Umts, area)).copied();
                    let cause = lasting.map(|own| own.1).or(passing)?;
                    let is_unknown = cause == sabp::Cause::PARAMETER_NOT_RECOGNISED;
                    CAUSES
                        .iter()
                        .find(|own| own.1 == cause || is_unknown && own.0 == Cause::CELL_NOT_VALID)
                }
            };
            Some((*cell, found.map_or(Cause::UNSPECIFIED, |own| own.0)))
        };
        let faults = self.bscs[node].cells.iter().filter_map(refusal).collect();
        let bsc = &mut self.bscs[node];
        bsc.faults = faults;
        let answer = bsc.handle(message, now);
        ensure!(bsc.aborted.is_none(), "G2, G4: osmo-bsc aborts at {:?}", bsc.aborted);
        Ok(answer.map(Pdu::Cbsp))
    }

    /// The emergencies that keep others out of a cell, whether they are still paged or not.
    pub fn emergencies(&self, now: Duration) -> impl Iterator<Item = (Side, usize, &Broadcast)> {
        self.bscs.iter().enumerate().flat_map(move |(node, bsc)| {
            bsc.cells.iter().filter_map(move |&cell| {
                Some((side_of_node(node), place(node, cell), &*bsc.emergency(cell, now)?.broadcast))
            })
        })
    }
}

impl World {
    pub fn fail_cells(&mut self, node: usize) -> Verdict {
        let cells = self.pick_gsm_cells(node);
        let places = mask(cells.iter().map(|&cell| place(node, cell)));
        self.network.ever_failed |= if node < RNCS { 0 } else { places };
        self.oracle.gsm_cells_failed(side_of_node(node), places);
        let reports = self.network.bscs[node].fail(&cells);
        self.report_from_bsc(node, reports)
    }

    pub fn restart_bsc(&mut self, node: usize) -> Verdict {
        if self.rng.bool() {
            let cells = self.pick_gsm_cells(node);
            return self.restart_cells(node, &cells);
        }
        note!(self, "{} restarts, and its link goes with it", node_name(node));
        self.network.bscs[node].reboot(self.now);
        let places = self.network.bscs[node].cells.iter().map(|&cell| place(node, cell));
        self.oracle.lost_emergencies(side_of_node(node), mask(places));
        self.observe_air()?;
        self.lose_link(node)
    }

    pub fn heal_bscs(&mut self) -> Verdict {
        for node in 0..NODES {
            let bsc = &self.network.bscs[node];
            let failed = Vec::from_iter(bsc.cells.iter().copied().filter(|&own| bsc.is_down(own)));
            if !failed.is_empty() {
                self.restart_cells(node, &failed)?;
            }
        }
        Ok(())
    }

    /// CBSP's reports come on the link of the requests, in order with the answers.
    pub fn report_from_bsc(&mut self, node: usize, reports: Vec<cbsp::Message>) -> Verdict {
        let port = &self.network.ports[node];
        if let Some(link) = port.link.filter(|_| port.outage.is_none()) {
            for report in reports {
                self.send_to_gateway(node, link, Pdu::Cbsp(report), Duration::ZERO, None);
            }
        }
        Ok(())
    }

    fn restart_cells(&mut self, node: usize, cells: &[Cgi]) -> Verdict {
        let recovery = self.rng.choice([Recovery::DataLost, Recovery::DataAvailable]).unwrap();
        let places = mask(cells.iter().map(|&cell| place(node, cell)));
        note!(
            self,
            "{} restarts {:?}: {recovery:?}",
            node_name(node),
            Vec::from_iter(members(places))
        );
        let reports = self.network.bscs[node].restart(cells, recovery, self.now);
        if recovery == Recovery::DataLost {
            self.oracle.lost_data(side_of_node(node), places);
            self.oracle.lost_emergencies(side_of_node(node), places);
        }
        self.observe_air()?;
        self.report_from_bsc(node, reports)
    }

    fn pick_gsm_cells(&mut self, node: usize) -> Vec<Cgi> {
        let all = Vec::from_iter(self.network.bscs[node].cells.iter().copied());
        let picked = Vec::from_iter(all.iter().copied().filter(|_| self.rng.bool()));
        if picked.is_empty() { all } else { picked }
    }
}

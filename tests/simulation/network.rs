//! The RNCs, MMEs and LTE cells, with the quirks that a run gives them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::{LinkId, Pdu};
use cbgw::internals::model::{Sai, Tai};
use cbgw::internals::sim::{Broadcast, Bsc, Form, Indications, Lte, Mme, Rnc};
use fastrand::Rng;

use crate::ask::Version;
use crate::features::{Feature, Features};
use crate::gsm;
use crate::nodes::{NODES, Port};
use crate::nr::{self, Host};
use crate::oracle::Reach;
use crate::plan::{
    self, AREAS, CELLS, MMES, Mask, Plan, RNCS, Side, cell_number, has, mask, members,
};

/// How long an MME may collect the results of a request (L7).
const COLLECTING: Duration = Duration::from_millis(60);

pub struct Network {
    pub rncs: [Rnc; RNCS],
    pub mmes: [Mme; MMES],
    /// Each stands idle unless the plan puts it in the place of the node with its number.
    pub bscs: [Bsc; NODES],
    /// The same for the AMFs in the places of RNCs.
    pub hosts: [Host; RNCS],
    /// The nodes that give answers with no cause.
    pub erring_amfs: Mask,
    /// The tracking areas that each MME lacks for good.
    pub unserved: [BTreeSet<Tai>; MMES],
    pub lte: Lte,
    pub ports: [Port; NODES],
    pub failed_cells: Mask,
    /// Cells whose failure the gateway may have heard of.
    pub ever_failed: Mask,
    /// Cells that restarted while the gateway had a link, and of which it has not heard since.
    pub unreported: Mask,
    pub last_cell_fault: Option<Duration>,
    /// The areas in which each RNC refuses writes for good, and why.
    pub rnc_refusals: [Option<(Mask, sabp::Cause)>; RNCS],
    pub mme_refusals: [Option<sbcap::Cause>; MMES],
    /// The cells of eNBs that take no write.
    pub refusing_cells: Mask,
    /// For each write that such an eNB refused and no indication has told of: link, version, eNB.
    pub unreported_refusals: Vec<(LinkId, Version, usize)>,
    /// Until when an MME is busy with a version, if the MMEs are of that kind.
    collecting: Option<BTreeMap<(usize, Version), Duration>>,
}

pub fn umts_place(rnc: usize, area: Sai) -> usize {
    plan::umts_place(rnc, area.sac().0.into())
}

impl Network {
    pub fn new(rng: &mut Rng, features: Features, plan: &Plan) -> Self {
        let mut lte = Lte::default();
        (0..CELLS).for_each(|cell| lte.add_cell(plan::ecgi(cell), plan::tai(cell / 2), None));
        lte.air.record_changes();
        let mut rncs = <[Rnc; RNCS]>::default();
        for (number, rnc) in rncs.iter_mut().enumerate() {
            rnc.air.record_changes();
            rnc.ignores_content_validity = features.has(Feature::Filler);
            let own = (0..AREAS).filter(|&area| plan.rnc_of_area[area] == number);
            let own = own.map(|area| plan::sai(Side::Umts, area));
            rnc.areas = features.has(Feature::Swapping).then(|| own.collect());
        }
        let may_be_old =
            features.has(Feature::Release11) && !features.has(Feature::ConfirmByIndication);
        let mut mmes: [Mme; MMES] = std::array::from_fn(|mme| Mme {
            release_11: may_be_old && rng.bool() && !plan.nr.is_amf(RNCS + mme),
            indications: pick_indications(rng, features),
            ..Mme::default()
        });
        let has_partner = plan.pool_of_mme[1..].contains(&plan.pool_of_mme[0]);
        let is_fixed = !features.has(Feature::Reload);
        if features.has(Feature::Unserved) && has_partner && is_fixed && !mmes[0].release_11 {
            mmes[0].unserved.insert(plan::tai(rng.usize(..plan::TRACKING_AREAS)));
        }
        let ports = Default::default();
        Self {
            rncs,
            unserved: mmes.each_ref().map(|mme| mme.unserved.clone()),
            mmes,
            bscs: gsm::bscs(rng, plan),
            hosts: nr::hosts(rng, plan),
            erring_amfs: 0,
            lte,
            ports,
            failed_cells: 0,
            ever_failed: 0,
            unreported: 0,
            last_cell_fault: None,
            rnc_refusals: Default::default(),
            mme_refusals: Default::default(),
            refusing_cells: 0,
            unreported_refusals: Vec::new(),
            collecting: features.has(Feature::Collecting).then(BTreeMap::new),
        }
    }

    pub fn has_unreported_loss(&self) -> bool {
        self.unreported != 0 || !self.unreported_refusals.is_empty()
    }

    pub fn ask_rnc(&mut self, rnc: usize, message: &sabp::Message, now: Duration) -> Option<Pdu> {
        let is_write = matches!(message, sabp::Message::WriteReplace(_));
        let (refusal, rnc) = (self.rnc_refusals[rnc].filter(|_| is_write), &mut self.rncs[rnc]);
        let passing = rnc.faults.clone();
        if let Some((areas, cause)) = refusal {
            rnc.faults.extend(members(areas).map(|area| (plan::sai(Side::Umts, area), cause)));
        }
        let answer = rnc.handle(message, now);
        rnc.faults = passing;
        answer.map(Pdu::Sabp)
    }

    pub fn ask_mme(
        &mut self,
        (number, link): (usize, LinkId),
        message: &sbcap::Message,
        now: Duration,
    ) -> Vec<(Duration, Pdu)> {
        let mut mme = self.mmes[number].clone();
        let mut message = within_reach(&mme, message);
        let version = match &message {
            sbcap::Message::WriteRequest(m) => Version(m.message_id, m.serial),
            sbcap::Message::StopRequest(m) => Version(m.message_id, m.serial),
            _ => unreachable!("nothing else passes for a request"),
        };
        if let sbcap::Message::WriteRequest(_) = message {
            mme.refusal = mme.refusal.or(self.mme_refusals[number]);
        }
        if let Some(collecting) = self.collecting.as_mut().filter(|_| mme.refusal.is_none()) {
            let until = collecting.entry((number, version)).or_default();
            match now < *until {
                true => mme.refusal = Some(sbcap::Cause::AREA_NOT_VALID),
                false => *until = now + COLLECTING,
            }
        }
        if let (sbcap::Message::WriteRequest(write), None) = (&mut message, mme.refusal)
            && let Some(sbcap::WarningArea::Cells(cells)) = &mut write.warning_area
        {
            let refused = cells.extract_if(.., |cell| has(self.refusing_cells, cell_number(*cell)));
            let enbs = mask(refused.map(|cell| cell_number(cell) / 3));
            self.unreported_refusals.extend(members(enbs).map(|enb| (link, version, enb)));
        }
        let replies = mme.handle(&mut self.lte, &message, now);
        replies.into_iter().map(|(delay, reply)| (delay, Pdu::Sbcap(reply))).collect()
    }

    /// The gateway gets this from an MME.
    pub fn note_reported(&mut self, link: LinkId, message: &sbcap::Message) {
        match message {
            sbcap::Message::PwsRestart(restart) => {
                self.unreported &= !mask(restart.cells.iter().copied().map(cell_number));
            }
            sbcap::Message::WriteIndication(m) => {
                let is_told = |&(own, version, enb): &(LinkId, Version, usize)| {
                    (own, version) == (link, Version(m.message_id, m.serial))
                        && m.empty_enbs.contains(&plan::ecgi(3 * enb).macro_enb())
                };
                if let Some(told) = self.unreported_refusals.iter().position(is_told) {
                    self.unreported_refusals.remove(told);
                }
            }
            _ => {}
        }
    }

    pub fn on_air(&self, now: Duration) -> Vec<(Side, usize, &Broadcast)> {
        let umts = self.rncs.iter().enumerate().flat_map(|(number, rnc)| {
            rnc.air.all(now).map(move |(area, copy)| (Side::Umts, umts_place(number, area), copy))
        });
        let lte = self.lte.air.all(now).map(|(cell, copy)| (Side::Lte, cell_number(cell), copy));
        let gsm = self.bscs.iter().enumerate().flat_map(|(node, bsc)| {
            let side = gsm::side_of_node(node);
            bsc.air.all(now).map(move |(cell, copy)| (side, gsm::place(node, cell), copy))
        });
        let nr = self.hosts.iter().enumerate().flat_map(|(node, host)| {
            let place = move |cell| plan::umts_place(node, cell_number(cell));
            host.cells.air.all(now).map(move |(cell, copy)| (Side::Umts, place(cell), copy))
        });
        umts.chain(lte).chain(gsm).chain(nr).collect()
    }

    pub fn reach(&self, plan: &Plan, now: Duration) -> Reach {
        let pools = |test: &dyn Fn(&Port) -> bool| {
            let passing = (0..MMES).filter(|mme| test(&self.ports[RNCS + mme]));
            mask(passing.filter_map(|mme| plan.pool_of_mme[mme]))
        };
        let trusted = pools(&|port| port.link.is_some() && port.doubted_until <= now);
        let sound = plan.lte.iter().filter(|row| {
            has(trusted, plan.pool_of_tracking_area[row.tracking_area])
                && (row.cell.is_none() || row.cells() & self.ever_failed == 0)
        });
        let linked = plan.areas_of_pools(pools(&|port| port.link.is_some()));
        Reach { linked, sound: mask(sound.map(|row| row.area)) }
    }
}

pub fn pick_indications(rng: &mut Rng, features: Features) -> Indications {
    if !features.has(Feature::OddIndications) {
        return Indications::default();
    }
    // A cell in a list of cells confirms a tracking area only if the mapping places it there (L7).
    let forms = match features.has(Feature::ConfirmByIndication) {
        true => &[None, Some(Form::TrackingAreas)][..],
        false => &[None, Some(Form::Cells), Some(Form::EmergencyAreas)],
    };
    Indications {
        form: *rng.choice(forms).unwrap(),
        delay: Duration::from_millis(rng.u64(..700)),
        gap: Duration::from_millis(rng.u64(..100)),
        max_cells: rng.bool().then_some(1),
        repeats: rng.u8(..2),
    }
}

/// An MME does not reach a tracking area that it does not serve through an eNB of one that it does.
fn within_reach(mme: &Mme, message: &sbcap::Message) -> sbcap::Message {
    use sbcap::{Message, StopRequest, WarningArea, WriteRequest};
    let mut message = message.clone();
    if let Message::WriteRequest(WriteRequest { warning_area: Some(list), .. })
    | Message::StopRequest(StopRequest { warning_area: Some(list), .. }) = &mut message
    {
        let serves = |tai: &Tai| !mme.unserved.contains(tai);
        match list {
            WarningArea::Cells(cells) => cells.retain(|&c| serves(&plan::tai(cell_number(c) / 2))),
            WarningArea::TrackingAreas(tais) => tais.retain(serves),
            WarningArea::EmergencyAreas(_) => {}
        }
    }
    message
}

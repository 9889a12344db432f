//! One warning that is written, and then stopped, in many requests of one small area each.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use bytes::Bytes;
use cbgw::internals::codec::sbcap::{StopRequest, WarningArea, WriteRequest};
use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::model::{Ecgi, MessageId, Sai, Tai, WarningType};
use cbgw::internals::sim::Warning;

use crate::Scale;
use crate::gateway::{self, ALWAYS_DURABLE, Gateway};
use crate::links::{Arrival, Links, Nodes, Place, sctp};
use crate::plan::{POOLS, Plan, Row};
use crate::table::{Table, median};
use crate::umts::{self, Network, sabp_pdu, sbcap_pdu};

const PIECES: usize = 10_000;
const ROUNDS: usize = 3;

/// How many requests the CBC has under way. With only one, the time would be that of the syncs.
const WINDOW: usize = 128;

/// What one request names. The first four come from an SBc-AP CBC, and the others from a SABP CBC.
#[derive(Clone, Copy, PartialEq)]
pub enum Piece {
    TrackingArea,
    Enb,
    RealCell,
    VirtualCell,
    AreaOfCell,
    AreaOfTrackingArea,
}

/// What a node is told to start or to stop a warning in.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Ground {
    Area(Sai),
    Cell(Ecgi),
    TrackingArea(Tai),
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Write,
    Stop,
}

impl Piece {
    fn name(self) -> &'static str {
        match self {
            Self::TrackingArea => "tracking areas to UMTS",
            Self::Enb => "eNBs to UMTS",
            Self::RealCell => "LTE cells to UMTS",
            Self::VirtualCell => "virtual cells to UMTS",
            Self::AreaOfCell => "service areas to LTE cells",
            Self::AreaOfTrackingArea => "service areas to tracking areas",
        }
    }

    fn is_to_lte(self) -> bool {
        matches!(self, Self::AreaOfCell | Self::AreaOfTrackingArea)
    }

    fn request(self, phase: Phase, warning: &Warning, row: &Row) -> Bytes {
        match (self.is_to_lte(), phase) {
            (true, Phase::Write) => {
                sabp_pdu(sabp::Message::WriteReplace(warning.sabp_write(&[row.area])))
            }
            (true, Phase::Stop) => sabp_pdu(sabp::Message::Kill(warning.in_areas(&[row.area]))),
            (false, _) => sbcap_pdu(self.sbcap_request(phase, warning, row)),
        }
    }

    /// A stop has no Global eNB ID, so it names the cell of that eNB.
    fn sbcap_request(self, phase: Phase, warning: &Warning, row: &Row) -> sbcap::Message {
        let cell = |cell| Some(WarningArea::Cells(vec![cell]));
        let (tais, warning_area, enb) = match (self, phase) {
            (Self::TrackingArea, _) => (vec![row.target.tai], None, None),
            (Self::Enb, Phase::Write) => (vec![], None, Some(row.virtual_cell().macro_enb())),
            (Self::RealCell, _) => (vec![], row.target.ecgi().and_then(cell), None),
            _ => (vec![], cell(row.virtual_cell()), None),
        };
        let (write, stop) = (warning.sbcap_write(&tais), warning.sbcap_stop(&tais));
        let send_indication = false;
        match phase {
            Phase::Write => sbcap::Message::WriteRequest(WriteRequest {
                warning_area,
                enb,
                send_indication,
                ..write
            }),
            Phase::Stop => {
                sbcap::Message::StopRequest(StopRequest { warning_area, send_indication, ..stop })
            }
        }
    }

    /// The node that must hear of a row, and what it must be told.
    fn destination(self, row: &Row) -> (usize, Ground) {
        match (self.is_to_lte(), row.target.ecgi()) {
            (false, _) => (row.rnc, Ground::Area(row.area)),
            (true, Some(cell)) => (row.pool, Ground::Cell(cell)),
            (true, None) => (row.pool, Ground::TrackingArea(row.target.tai)),
        }
    }
}

struct Run {
    piece: Piece,
    gateway: Gateway,
    /// To the nodes, then to the CBC.
    links: Links,
    cbc: usize,
}

impl Run {
    async fn start(piece: Piece, plan: &Plan) -> Self {
        if !piece.is_to_lte() {
            let Network { gateway, links, cbc } = Network::start(plan, 1, ALWAYS_DURABLE).await;
            return Self { piece, gateway, links, cbc };
        }
        let (listen, nodes) = (Place::free_tcp(), Nodes::listen(&sctp(0), POOLS).await);
        let settings =
            gateway::settings(listen, 1, &nodes.places()) + ALWAYS_DURABLE + "count_wait = '0s'\n";
        let gateway = Gateway::start(&settings, &plan.csv(false, true));
        Self { piece, gateway, links: nodes.connect(listen, 1).await, cbc: POOLS }
    }

    async fn round(&mut self, warning: &Warning, rows: &[Row]) -> Duration {
        self.gateway.rest().await;
        self.phase(Phase::Write, warning, rows).await + self.phase(Phase::Stop, warning, rows).await
    }

    /// From the first request until each has its answer, and the nodes have heard of every row.
    async fn phase(&mut self, phase: Phase, warning: &Warning, rows: &[Row]) -> Duration {
        let requests =
            Vec::from_iter(rows.iter().map(|row| self.piece.request(phase, warning, row)));
        let mut unheard = BTreeSet::from_iter(rows.iter().map(|row| self.piece.destination(row)));
        let (mut sent, mut answered, start) = (0, 0, Instant::now());
        while answered < rows.len() || !unheard.is_empty() {
            let due = rows.len().min(answered + WINDOW);
            if sent < due && self.links.is_idle() {
                self.links.send(self.cbc, &requests[sent..due]).await;
                sent = due;
            }
            let arrival = self.links.recv().await;
            if arrival.link == self.cbc {
                answered += usize::from(self.is_answer(&arrival.pdu));
                continue;
            }
            for ground in self.serve(phase, &arrival).await {
                assert!(unheard.remove(&(arrival.link, ground)), "a node gets more than it should");
            }
        }
        start.elapsed()
    }

    /// Fails on an answer that is no success.
    fn is_answer(&self, pdu: &[u8]) -> bool {
        if !self.piece.is_to_lte() {
            umts::acceptance(sbcap::decode(pdu).message.unwrap());
            return true;
        }
        match sabp::decode(pdu).message.unwrap() {
            // A new gateway reports that it holds nothing.
            sabp::Message::Restart(_) => false,
            sabp::Message::WriteReplaceOutcome(outcome) | sabp::Message::KillOutcome(outcome) => {
                assert_eq!(outcome.failed, [], "an area fails");
                true
            }
            other => panic!("the CBC gets a {}", other.name()),
        }
    }

    /// Answers as a node with which all goes well. Returns what the request names.
    async fn serve(&mut self, phase: Phase, arrival: &Arrival) -> Vec<Ground> {
        if self.piece.is_to_lte() {
            return self.serve_as_mme(phase, arrival).await;
        }
        let areas = match (phase, umts::answer(&mut self.links, arrival).await) {
            (Phase::Write, sabp::Message::WriteReplace(write)) => write.areas,
            (Phase::Stop, sabp::Message::Kill(kill)) => kill.areas,
            (_, sabp::Message::LoadQuery(_)) => Vec::new(),
            (_, other) => panic!("an RNC gets a {} out of turn", other.name()),
        };
        areas.into_iter().map(Ground::Area).collect()
    }

    async fn serve_as_mme(&mut self, phase: Phase, arrival: &Arrival) -> Vec<Ground> {
        let request = sbcap::decode(&arrival.pdu).message.unwrap();
        self.links.send(arrival.link, &[sbcap_pdu(umts::response(&request))]).await;
        let area = match (phase, request) {
            (Phase::Write, sbcap::Message::WriteRequest(write)) => write.warning_area,
            (Phase::Stop, sbcap::Message::StopRequest(stop)) => stop.warning_area,
            (_, other) => panic!("an MME gets a {} out of turn", other.name()),
        };
        match area.unwrap() {
            WarningArea::Cells(cells) => cells.into_iter().map(Ground::Cell).collect(),
            WarningArea::TrackingAreas(tais) => {
                tais.into_iter().map(Ground::TrackingArea).collect()
            }
            WarningArea::EmergencyAreas(_) => panic!("an MME gets emergency areas"),
        }
    }
}

pub async fn run(piece: Piece, scale: Scale, table: &mut Table) {
    let plan = Plan::of_pieces(scale.of(PIECES), piece != Piece::AreaOfTrackingArea);
    let (all, tenth) = (&plan.rows[..], &plan.rows[..plan.rows.len() / 10]);
    let mut run = Run::start(piece, &plan).await;
    for (kind, id, warning_type) in
        [("CMAS", 4370, None), ("ETWS", 4352, Some(WarningType([0x01, 0x80])))]
    {
        let warning = |number| {
            let warning =
                Warning { warning_type, ..Warning::new(MessageId(id), umts::serial(number)) };
            warning.with_text("Move to high ground now.").unwrap()
        };
        let [mut few, mut many] = <[Vec<_>; 2]>::default();
        for round in 0..ROUNDS {
            few.push(run.round(&warning(2 * round), tenth).await);
            many.push(run.round(&warning(2 * round + 1), all).await);
        }
        let work = format!("{kind} piece by piece: {} {}", all.len(), piece.name());
        table.main.ratio(&work, median(&many), ("a tenth", median(&few)), 12.0);
    }
    run.gateway.check_durable();
}

//! An MME: the procedures of TS 29.168 clause 4.3.3.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::Lte;
use super::lte::Answers;
use crate::codec::sbcap::{
    AreaReport, Cause, ErrorIndication, Indication, Message, Response, StopRequest, WarningArea,
    WriteRequest,
};
use crate::model::{Ecgi, GlobalEnbId, MessageId, Serial, Set, Tai};

const MAX_EMPTY_ENBS: usize = 256;
const MAX_LISTED: usize = 65_535;

/// Holds no warnings: those are in the cells of the [`Lte`] that it fronts.
#[derive(Clone, Debug, Default)]
pub struct Mme {
    /// Sends no indication and no Unknown Tracking Area List, ignores the Global eNB ID and
    /// refuses Stop-All.
    pub release_11: bool,
    /// Refuses every request with this cause, and passes nothing on.
    pub refusal: Option<Cause>,
    /// Tracking areas of the network that this MME does not serve.
    pub unserved: BTreeSet<Tai>,
    pub indications: Indications,
}

/// How the indications that a CBC asks for are sent. By default: at once, whole, and once.
#[derive(Clone, Copy, Debug, Default)]
pub struct Indications {
    /// By default that of the request's Warning Area List, and cells if it has none.
    pub form: Option<Form>,
    /// From the request to the first indication.
    pub delay: Duration,
    /// From each indication to the next.
    pub gap: Duration,
    /// Splits them at this many cells.
    pub max_cells: Option<usize>,
    /// How many more times the whole series is sent.
    pub repeats: u8,
}

/// The form of a Broadcast Scheduled or Cancelled Area List.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Form {
    Cells,
    TrackingAreas,
    /// Cells that are in no emergency area are listed as cells.
    EmergencyAreas,
}

/// What a write and a stop have in common.
struct Request<'a> {
    message_id: MessageId,
    serial: Serial,
    tais: &'a [Tai],
    enb: Option<GlobalEnbId>,
    area: Option<&'a WarningArea>,
    send_indication: bool,
    refusal: Option<Cause>,
}

impl Mme {
    /// What the MME sends in return, each with its delay, in order. The response has none.
    pub fn handle(
        &self,
        lte: &mut Lte,
        message: &Message,
        now: Duration,
    ) -> Vec<(Duration, Message)> {
        match message {
            Message::WriteRequest(write) => self.serve(
                lte,
                &self.write_request(write),
                |lte, enbs| lte.write(enbs, write, now),
                (Message::WriteResponse, Message::WriteIndication),
            ),
            Message::StopRequest(stop) => self.serve(
                lte,
                &self.stop_request(stop),
                |lte, enbs| lte.stop(enbs, stop, now),
                (Message::StopResponse, Message::StopIndication),
            ),
            Message::ErrorIndication(_) => Vec::new(),
            // Only an MME sends the others (clause 4.5.4).
            _ => {
                let cause = Some(Cause::NOT_COMPATIBLE_WITH_STATE);
                let error = ErrorIndication { cause, diagnostics: None };
                vec![(Duration::ZERO, Message::ErrorIndication(error))]
            }
        }
    }

    /// What this MME passes on of the reports from [`Lte::fail`] or [`Lte::restart`].
    pub fn relay(&self, reports: &[Message]) -> Vec<Message> {
        if self.release_11 { Vec::new() } else { reports.to_vec() }
    }

    fn write_request<'a>(&self, write: &'a WriteRequest) -> Request<'a> {
        Request {
            message_id: write.message_id,
            serial: write.serial,
            tais: &write.tais,
            enb: write.enb.filter(|_| !self.release_11),
            area: write.warning_area.as_ref(),
            send_indication: write.send_indication,
            refusal: self.refusal,
        }
    }

    fn stop_request<'a>(&self, stop: &'a StopRequest) -> Request<'a> {
        // The Stop-All Indicator has criticality reject.
        let unknown_ie = self.release_11 && stop.stop_all;
        Request {
            message_id: stop.message_id,
            serial: stop.serial,
            tais: &stop.tais,
            enb: None,
            area: stop.warning_area.as_ref(),
            send_indication: stop.send_indication,
            refusal: unknown_ie.then_some(Cause::ABSTRACT_SYNTAX_REJECT).or(self.refusal),
        }
    }

    fn serve<C: Copy>(
        &self,
        lte: &mut Lte,
        request: &Request,
        forward: impl FnOnce(&mut Lte, &[GlobalEnbId]) -> Answers<C>,
        (respond, indicate): (impl Fn(Response) -> Message, impl Fn(Indication<C>) -> Message),
    ) -> Vec<(Duration, Message)> {
        let response = self.response(lte, request);
        let accepted = response.cause == Cause::ACCEPTED;
        let mut sent = vec![(Duration::ZERO, respond(response))];
        if !accepted {
            return sent;
        }
        let enbs = self.enbs(lte, request);
        let answers = forward(lte, &enbs);
        if request.send_indication && !self.release_11 {
            let Indications { delay, gap, repeats, .. } = self.indications;
            let series = (0..=repeats).flat_map(|_| self.series(lte, request, &answers));
            sent.extend((0..).zip(series).map(|(nth, part)| (delay + gap * nth, indicate(part))));
        }
        sent
    }

    fn serves(&self, lte: &Lte, tai: Tai) -> bool {
        lte.has_tracking_area(tai) && !self.unserved.contains(&tai)
    }

    fn response(&self, lte: &Lte, request: &Request) -> Response {
        let mut unknown_tais = request.tais.to_vec();
        unknown_tais.retain(|&tai| !self.serves(lte, tai));
        let none_known = !unknown_tais.is_empty() && unknown_tais.len() == request.tais.len();
        let refusal = request.refusal.or(none_known.then_some(Cause::AREA_NOT_VALID));
        if refusal.is_some() || self.release_11 {
            unknown_tais.clear();
        }
        Response {
            message_id: request.message_id,
            serial: request.serial,
            cause: refusal.unwrap_or(Cause::ACCEPTED),
            diagnostics: None,
            unknown_tais,
            five_gs: Vec::new(),
        }
    }

    /// The Global eNB ID, else the List of TAIs, else every eNB.
    fn enbs(&self, lte: &Lte, request: &Request) -> Set<GlobalEnbId> {
        let served = |&tai: &Tai| self.serves(lte, tai);
        match (request.enb, request.tais) {
            (Some(enb), _) => Set::from(vec![enb]),
            (None, []) => lte.enbs_in(lte.tracking_areas().filter(served)),
            (None, tais) => lte.enbs_in(tais.iter().copied().filter(served)),
        }
    }

    fn series<C: Copy>(
        &self,
        lte: &Lte,
        request: &Request,
        answers: &Answers<C>,
    ) -> Vec<Indication<C>> {
        let form = self.indications.form.unwrap_or(match request.area {
            None | Some(WarningArea::Cells(_)) => Form::Cells,
            Some(WarningArea::TrackingAreas(_)) => Form::TrackingAreas,
            Some(WarningArea::EmergencyAreas(_)) => Form::EmergencyAreas,
        });
        let max_cells = self.indications.max_cells.unwrap_or(MAX_LISTED).clamp(1, MAX_LISTED);
        let mut cells = answers.cells.chunks(max_cells);
        let mut empty_enbs = answers.empty_enbs.chunks(MAX_EMPTY_ENBS);
        let parts = cells.len().max(empty_enbs.len()).max(1);
        let part = |_| Indication {
            message_id: request.message_id,
            serial: request.serial,
            areas: cells.next().map(|cells| area_report(lte, request, form, cells)),
            empty_enbs: empty_enbs.next().unwrap_or_default().to_vec(),
            five_gs: Vec::new(),
        };
        (0..parts).map(part).collect()
    }
}

fn area_report<C: Copy>(
    lte: &Lte,
    request: &Request,
    form: Form,
    results: &[(Ecgi, C)],
) -> AreaReport<C> {
    let asked_for = |eai: &&_| match request.area {
        Some(WarningArea::EmergencyAreas(eais)) => eais.contains(eai),
        _ => true,
    };
    let mut cells = Vec::new();
    let mut by_tai = BTreeMap::<_, Vec<C>>::new();
    let mut by_eai = BTreeMap::<_, Vec<C>>::new();
    for &(ecgi, result) in results {
        match (form, lte.cell(ecgi)) {
            (Form::TrackingAreas, Some(cell)) => by_tai.entry(cell.tai).or_default().push(result),
            (Form::EmergencyAreas, Some(cell)) if !cell.eais.is_empty() => {
                for &eai in cell.eais.iter().filter(asked_for) {
                    by_eai.entry(eai).or_default().push(result);
                }
            }
            _ => cells.push(result),
        }
    }
    AreaReport {
        cells,
        tracking_areas: by_tai.into_iter().collect(),
        emergency_areas: by_eai.into_iter().collect(),
    }
}

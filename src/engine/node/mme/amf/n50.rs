//! Between the messages of SBc-AP and those of N50 (TS 23.041 clause 9A.2).

use super::OwnAreas;
use crate::codec::n50::{Answer, Notification, Outcome, Procedure, Request, Transfer};
use crate::codec::sbcap::{
    AreaReport, Cancelled, Cause, Indication, Message, PwsFailure, PwsRestart, Response,
    WarningArea, procedure,
};
use crate::codec::{Fault, ngap};
use crate::model::{Ecgi, GlobalEnbId, Ncgi, Tai};

/// N1, N2.
pub fn transfer(message: Message) -> Option<Transfer> {
    let (tais, gnb, request) = match message {
        Message::WriteRequest(write) => {
            let request = ngap::WriteRequest {
                message_id: write.message_id,
                serial: write.serial,
                warning_area: Some(warning_area(write.warning_area?)?),
                period: write.extended_period.unwrap_or(write.period.into()),
                count: write.count,
                warning_type: write.warning_type,
                security: write.security,
                coding_scheme: write.coding_scheme,
                content: write.content,
                concurrent: write.concurrent,
                coordinates: write.coordinates,
            };
            (write.tais, write.enb.and_then(GlobalEnbId::nr), Request::Write(request))
        }
        Message::StopRequest(stop) => {
            let request = ngap::CancelRequest {
                message_id: stop.message_id,
                serial: stop.serial,
                warning_area: Some(warning_area(stop.warning_area?)?),
                cancel_all: false,
            };
            (stop.tais, None, Request::Cancel(request))
        }
        _ => return None,
    };
    let tais = tais.into_iter().filter_map(Tai::nr).collect();
    Some(Transfer { tais, gnbs: Vec::from_iter(gnb), send_response: true, request })
}

fn warning_area(list: WarningArea) -> Option<ngap::WarningArea> {
    match list {
        WarningArea::Cells(cells) => {
            Some(ngap::WarningArea::Cells(cells.into_iter().filter_map(Ecgi::nr).collect()))
        }
        WarningArea::TrackingAreas(tais) => {
            Some(ngap::WarningArea::TrackingAreas(tais.into_iter().filter_map(Tai::nr).collect()))
        }
        WarningArea::EmergencyAreas(_) => None,
    }
}

/// N1: a 200 is the MME's "accepted". An answer with no cause is as good as one that cannot be read.
pub fn response(
    Answer { procedure, message_id, serial, outcome }: Answer,
) -> Result<Message, Fault> {
    let (wrap, code): (fn(Response) -> Message, _) = match procedure {
        Procedure::Write => (Message::WriteResponse, procedure::WRITE_REPLACE_WARNING),
        Procedure::Cancel => (Message::StopResponse, procedure::STOP_WARNING),
    };
    let (procedure_code, triggering_message) = (Some(code), None);
    let fault = |reason| {
        let (message_id, serial) = (Some(message_id), Some(serial));
        Fault { reason, procedure_code, triggering_message, message_id, serial }
    };
    let (cause, unknown_tais) = match outcome {
        Outcome::Accepted { unknown_tais, .. } => {
            (Cause::ACCEPTED, unknown_tais.into_iter().map(Tai::from).collect())
        }
        Outcome::Refused(Cause::ACCEPTED) => return Err(fault("an error with cause 0".into())),
        Outcome::Refused(cause) => (cause, Vec::new()),
        Outcome::Failed(reason) => return Err(fault(reason)),
    };
    let (diagnostics, five_gs) = (None, Vec::new());
    Ok(wrap(Response { message_id, serial, cause, diagnostics, unknown_tais, five_gs }))
}

/// What a notification says of the AMF's own areas, if anything.
pub fn indication(notification: Notification, own: &OwnAreas) -> Option<Message> {
    let empty = notification.empty_gnbs.into_iter().map(GlobalEnbId::from).collect();
    Some(match notification.message {
        // The rules for this one look only at the ledgers of the AMF's own set.
        ngap::Message::WriteResponse(response) => {
            Message::WriteIndication(areas(response, empty, |cell: Ncgi| Some(cell.into())))
        }
        ngap::Message::CancelResponse(response) => {
            Message::StopIndication(areas(response, empty, |ngap::Cancelled { cell, count }| {
                own.has_cell(cell).then(|| Cancelled { cell: cell.into(), count })
            }))
        }
        ngap::Message::PwsRestart(ngap::PwsRestart { cells, node, mut tais, .. }) => {
            tais.retain(|&tai| own.has_tai(tai));
            let (cells, enb, (eais, five_gs)) = (own.cells(cells), gnb(node)?, Default::default());
            if cells.is_empty() && !tais.iter().any(|&tai| own.has_whole(tai)) {
                return None;
            }
            let tais = tais.into_iter().map(Tai::from).collect();
            Message::PwsRestart(PwsRestart { cells, enb, tais, eais, five_gs })
        }
        ngap::Message::PwsFailure(ngap::PwsFailure { cells, node }) => {
            let cells = Some(own.cells(cells)).filter(|cells| !cells.is_empty())?;
            Message::PwsFailure(PwsFailure { cells, enb: gnb(node)?, five_gs: Vec::new() })
        }
        ngap::Message::WriteRequest(_) | ngap::Message::CancelRequest(_) => return None,
    })
}

fn gnb(node: ngap::RanNode) -> Option<GlobalEnbId> {
    if let ngap::RanNode::Gnb(gnb) = node { Some(gnb.into()) } else { None }
}

fn areas<E, N, C>(
    response: ngap::Response<E, N>,
    empty_enbs: Vec<GlobalEnbId>,
    item: impl Fn(N) -> Option<C>,
) -> Indication<C> {
    let items = |cells: Vec<N>| Vec::from_iter(cells.into_iter().filter_map(&item));
    let (mut cells, mut tracking_areas) = (Vec::new(), Vec::new());
    match response.areas {
        Some(ngap::AreaReport::Nr(ngap::Reported::Cells(own))) => cells = items(own),
        Some(ngap::AreaReport::Nr(ngap::Reported::TrackingAreas(own))) => {
            tracking_areas.extend(own.into_iter().map(|(tai, own)| (tai.into(), items(own))));
        }
        Some(ngap::AreaReport::Nr(ngap::Reported::EmergencyAreas(own))) => {
            cells.extend(own.into_iter().flat_map(|(_, own)| items(own)));
        }
        Some(ngap::AreaReport::Eutra(_)) | None => {}
    }
    let areas = Some(AreaReport { cells, tracking_areas, emergency_areas: Vec::new() });
    let ngap::Response { message_id, serial, .. } = response;
    Indication { message_id, serial, areas, empty_enbs, five_gs: Vec::new() }
}

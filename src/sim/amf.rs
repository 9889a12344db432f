//! An AMF and its gNBs: TS 29.518 clause 5.2.2.4 and TS 38.413 clause 8.9.
//!
//! An AMF passes a warning on as an MME does, and a gNB treats it as an eNB does. So these are an
//! [`Mme`] and an [`Lte`] whose identities are those of 5G, behind a translation.

use std::time::Duration;

use super::{Air, Lte, Mme};
use crate::codec::n50::{self, Answer, Notification, Outcome, Procedure, Request, Transfer};
use crate::codec::ngap::{self, RanNode, Reported};
use crate::codec::sbcap::{self, Cause, Message, StopRequest, WarningArea, WriteRequest};
use crate::model::{Ecgi, GlobalEnbId, GlobalGnbId, Ncgi, Nci, NrTai, Tai};

/// Cells in gNBs in tracking areas. Several [`Amf`]s can front one, as a set.
#[derive(Clone, Debug)]
pub struct Nr(Lte);

impl Nr {
    /// The ID of a cell's gNB is the leftmost `gnb_bits` of its identity: 22 to 32.
    pub fn new(gnb_bits: u8) -> Self {
        let mut cells = Lte::default();
        cells.gnb_bits = gnb_bits.clamp(*GlobalGnbId::BITS.start(), *GlobalGnbId::BITS.end());
        Self(cells)
    }

    pub fn add_cell(&mut self, cell: Ncgi, tai: NrTai) {
        self.0.add_cell(cell.into(), tai.into(), None);
    }

    /// Adds a gNB of up to 15 cells to a tracking area, under an unused identity, and returns its cells.
    pub fn add_gnb(&mut self, tai: NrTai, cells: u8) -> Vec<Ncgi> {
        let (plmn, bits) = (tai.plmn(), self.0.gnb_bits);
        let mut gnbs = (0..=u32::MAX >> (32 - bits)).rev().map(|id| GlobalGnbId { plmn, id, bits });
        let Some(gnb) = gnbs.find(|&gnb| !self.0.has_enb(gnb.into())) else {
            return Vec::new();
        };
        let cell = |number| Ncgi::new(plmn, Nci(gnb.cells().start().nci().0 + u64::from(number)));
        let cells = Vec::from_iter((1..=cells.min(15)).map(cell));
        cells.iter().for_each(|&cell| self.add_cell(cell, tai));
        cells
    }

    /// Every cell and its tracking area, sorted.
    pub fn cells(&self) -> impl Iterator<Item = (Ncgi, NrTai)> {
        self.0.cells().filter_map(|(cell, tai)| cell.nr().zip(tai.nr()))
    }

    /// Each of its areas is an [`Ncgi`], which [`Ecgi::nr`] gives.
    pub fn air(&self) -> &Air<Ecgi> {
        &self.0.air
    }

    pub fn air_mut(&mut self) -> &mut Air<Ecgi> {
        &mut self.0.air
    }

    /// The cells lose their warnings and take none until they restart. Returns the PWS Failure
    /// Indications, one for each gNB.
    pub fn fail(&mut self, cells: &[Ncgi], now: Duration) -> Vec<Notification> {
        self.0.fail(&marked(cells), now).into_iter().flat_map(notifications).collect()
    }

    /// The cells come up empty. Returns the PWS Restart Indications, one for each gNB.
    pub fn restart(&mut self, cells: &[Ncgi], now: Duration) -> Vec<Notification> {
        self.0.restart(&marked(cells), now).into_iter().flat_map(notifications).collect()
    }
}

/// Holds no warnings: those are in the cells of the [`Nr`] that it fronts.
#[derive(Clone, Debug, Default)]
pub struct Amf {
    /// Its refusal, the tracking areas that it does not serve, and how it sends its notifications.
    pub conduct: Mme,
}

impl Amf {
    /// The answer, and then the notifications, each with its delay.
    pub fn handle(
        &self,
        nr: &mut Nr,
        transfer: &Transfer,
        now: Duration,
    ) -> Vec<(Duration, n50::Message)> {
        let mut sent = Vec::new();
        for (index, request) in in_sbcap(transfer).iter().enumerate() {
            // One answer stands for all the gNBs that a transfer lists.
            let own = self.conduct.handle(&mut nr.0, request, now).into_iter().skip(index.min(1));
            for (delay, message) in own {
                sent.extend(in_n50(message).into_iter().map(|message| (delay, message)));
            }
        }
        sent
    }
}

fn marked<A: Copy + Into<B>, B>(areas: &[A]) -> Vec<B> {
    areas.iter().map(|&area| area.into()).collect()
}

/// What an MME would get: one request for each gNB that the transfer lists, or else one for all.
pub fn in_sbcap(Transfer { tais, gnbs, send_response, request }: &Transfer) -> Vec<Message> {
    let list = |area: &Option<ngap::WarningArea>| {
        area.as_ref().map(|area| match area {
            ngap::WarningArea::Cells(cells) => WarningArea::Cells(marked(cells)),
            ngap::WarningArea::TrackingAreas(tais) => WarningArea::TrackingAreas(marked(tais)),
            ngap::WarningArea::EmergencyAreas(eais) => WarningArea::EmergencyAreas(eais.clone()),
            ngap::WarningArea::EutraCells(cells) => WarningArea::Cells(cells.clone()),
        })
    };
    let write = match request {
        Request::Write(write) => write,
        Request::Cancel(cancel) => {
            return vec![Message::StopRequest(StopRequest {
                tais: marked(tais),
                warning_area: list(&cancel.warning_area),
                send_indication: *send_response,
                stop_all: cancel.cancel_all,
                ..StopRequest::new(cancel.message_id, cancel.serial)
            })];
        }
    };
    let for_node = |enb| {
        Message::WriteRequest(WriteRequest {
            tais: marked(tais),
            warning_area: list(&write.warning_area),
            extended_period: (write.period > 4095).then_some(write.period),
            warning_type: write.warning_type,
            security: write.security.clone(),
            coding_scheme: write.coding_scheme,
            content: write.content.clone(),
            concurrent: write.concurrent,
            send_indication: *send_response,
            enb,
            coordinates: write.coordinates.clone(),
            ..WriteRequest::new(
                write.message_id,
                write.serial,
                write.period.min(4096) as u16,
                write.count,
            )
        })
    };
    match gnbs.is_empty() {
        true => vec![for_node(None)],
        false => gnbs.iter().map(|&gnb| for_node(Some(gnb.into()))).collect(),
    }
}

/// What an AMF sends where an MME would send this.
pub fn in_n50(message: Message) -> Vec<n50::Message> {
    let (procedure, response) = match message {
        Message::WriteResponse(response) => (Procedure::Write, response),
        Message::StopResponse(response) => (Procedure::Cancel, response),
        other => return notifications(other).into_iter().map(n50::Message::Notification).collect(),
    };
    let sbcap::Response { message_id, serial, cause, unknown_tais, .. } = response;
    let outcome = match cause {
        Cause::ACCEPTED => {
            Outcome::Accepted { unknown_tais: tais(unknown_tais), is_unsubscribed: false }
        }
        cause => Outcome::Refused(cause),
    };
    vec![n50::Message::Answer(Answer { procedure, message_id, serial, outcome })]
}

fn tais(tais: Vec<Tai>) -> Vec<NrTai> {
    tais.into_iter().filter_map(Tai::nr).collect()
}

fn notifications(message: Message) -> Vec<Notification> {
    let cells =
        |cells: Vec<Ecgi>| ngap::Cells::Nr(cells.into_iter().filter_map(Ecgi::nr).collect());
    let node = |enb: GlobalEnbId| enb.nr().map_or(RanNode::NgEnb(enb), RanNode::Gnb);
    let (messages, mut empty_gnbs) = match message {
        Message::WriteIndication(own) => {
            let empty = Vec::from_iter(own.empty_enbs.iter().filter_map(|enb| enb.nr()));
            (responses(own, Ecgi::nr, ngap::Message::WriteResponse), empty)
        }
        // `bcEmptyAreaList` is for writes only (TS 29.518 clause 6.1.6.2.29).
        Message::StopIndication(own) => {
            let item = |sbcap::Cancelled { cell, count }| {
                Some(ngap::Cancelled { cell: cell.nr()?, count })
            };
            (responses(own, item, ngap::Message::CancelResponse), Vec::new())
        }
        Message::PwsRestart(own) => {
            let (cells, node, tais) = (cells(own.cells), node(own.enb), tais(own.tais));
            let restart = ngap::PwsRestart { cells, node, tais, eais: own.eais };
            (vec![ngap::Message::PwsRestart(restart)], Vec::new())
        }
        Message::PwsFailure(own) => {
            let failure = ngap::PwsFailure { cells: cells(own.cells), node: node(own.enb) };
            (vec![ngap::Message::PwsFailure(failure)], Vec::new())
        }
        _ => Default::default(),
    };
    let notification =
        |message| Notification { message, empty_gnbs: std::mem::take(&mut empty_gnbs) };
    messages.into_iter().map(notification).collect()
}

/// A response of NGAP has one form of list, or no list.
fn responses<C, E, N>(
    sbcap::Indication { message_id, serial, areas, .. }: sbcap::Indication<C>,
    item: impl Fn(C) -> Option<N>,
    wrap: fn(ngap::Response<E, N>) -> ngap::Message,
) -> Vec<ngap::Message> {
    let items = |cells: Vec<C>| Vec::from_iter(cells.into_iter().filter_map(&item));
    let mut lists = Vec::new();
    if let Some(sbcap::AreaReport { cells, tracking_areas, emergency_areas }) = areas {
        let by_tai =
            tracking_areas.into_iter().filter_map(|(tai, own)| Some((tai.nr()?, items(own))));
        let by_eai = emergency_areas.into_iter().map(|(eai, own)| (eai, items(own)));
        lists.push(Reported::Cells(items(cells)));
        lists.push(Reported::TrackingAreas(by_tai.collect()));
        lists.push(Reported::EmergencyAreas(by_eai.collect()));
    }
    lists.retain(|list| list.cells().next().is_some());
    let none = lists.is_empty().then_some(None);
    let lists = lists.into_iter().map(|list| Some(ngap::AreaReport::Nr(list))).chain(none);
    lists
        .map(|areas| wrap(ngap::Response { message_id, serial, areas, diagnostics: None }))
        .collect()
}

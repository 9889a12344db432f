//! The warning messages of TS 38.413 clause 9.2.8.

use bytes::Bytes;

use crate::codec::CriticalityDiagnostics;
use crate::model::{
    Eai, Ecgi, GlobalEnbId, GlobalGnbId, MessageId, Ncgi, NrTai, SecurityInfo, Serial, WarningType,
};

/// Procedure codes.
pub mod procedure {
    pub const PWS_CANCEL: u8 = 32;
    pub const PWS_FAILURE: u8 = 33;
    pub const PWS_RESTART: u8 = 34;
    pub const WRITE_REPLACE_WARNING: u8 = 51;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    WriteRequest(WriteRequest),
    WriteResponse(Response<Ecgi, Ncgi>),
    CancelRequest(CancelRequest),
    CancelResponse(Response<Cancelled<Ecgi>, Cancelled<Ncgi>>),
    PwsRestart(PwsRestart),
    PwsFailure(PwsFailure),
}

/// WRITE-REPLACE WARNING REQUEST.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WriteRequest {
    pub message_id: MessageId,
    pub serial: Serial,
    pub warning_area: Option<WarningArea>,
    /// Seconds, 0 to 131071.
    pub period: u32,
    pub count: u16,
    pub warning_type: Option<WarningType>,
    pub security: Option<SecurityInfo>,
    pub coding_scheme: Option<u8>,
    pub content: Option<Bytes>,
    pub concurrent: bool,
    pub coordinates: Option<Bytes>,
}

impl WriteRequest {
    /// A request with only the mandatory IEs.
    pub fn new(message_id: MessageId, serial: Serial, period: u32, count: u16) -> Self {
        Self {
            message_id,
            serial,
            warning_area: None,
            period,
            count,
            warning_type: None,
            security: None,
            coding_scheme: None,
            content: None,
            concurrent: false,
            coordinates: None,
        }
    }
}

/// PWS CANCEL REQUEST.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CancelRequest {
    pub message_id: MessageId,
    pub serial: Serial,
    pub warning_area: Option<WarningArea>,
    pub cancel_all: bool,
}

/// Warning Area List.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum WarningArea {
    /// The cells of ng-eNBs.
    EutraCells(Vec<Ecgi>),
    Cells(Vec<Ncgi>),
    TrackingAreas(Vec<NrTai>),
    EmergencyAreas(Vec<Eai>),
}

/// What a node says of a write or a cancel. `E` stands for a cell of an ng-eNB, and `N` for one of
/// a gNB.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Response<E, N> {
    pub message_id: MessageId,
    pub serial: Serial,
    /// None means that it failed in all cells.
    pub areas: Option<AreaReport<E, N>>,
    pub diagnostics: Option<CriticalityDiagnostics>,
}

/// Broadcast Completed Area List or Broadcast Cancelled Area List.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AreaReport<E, N> {
    Eutra(Reported<E>),
    Nr(Reported<N>),
}

/// The three forms in which cells are reported.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reported<C> {
    Cells(Vec<C>),
    TrackingAreas(Vec<(NrTai, Vec<C>)>),
    EmergencyAreas(Vec<(Eai, Vec<C>)>),
}

impl<C> Reported<C> {
    /// Every cell, in whichever form it is reported.
    pub fn cells(&self) -> Box<dyn Iterator<Item = &C> + '_> {
        match self {
            Self::Cells(cells) => Box::new(cells.iter()),
            Self::TrackingAreas(areas) => Box::new(areas.iter().flat_map(|(_, cells)| cells)),
            Self::EmergencyAreas(areas) => Box::new(areas.iter().flat_map(|(_, cells)| cells)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cancelled<C> {
    pub cell: C,
    pub count: u16,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PwsRestart {
    pub cells: Cells,
    pub node: RanNode,
    /// 2,048 at most.
    pub tais: Vec<NrTai>,
    /// 256 at most.
    pub eais: Vec<Eai>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PwsFailure {
    pub cells: Cells,
    pub node: RanNode,
}

/// The cells that restarted or failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cells {
    /// 256 at most.
    Eutra(Vec<Ecgi>),
    /// 16,384 at most.
    Nr(Vec<Ncgi>),
}

/// Global RAN Node ID, of the two kinds of node that broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RanNode {
    Gnb(GlobalGnbId),
    /// Never a home eNB.
    NgEnb(GlobalEnbId),
}

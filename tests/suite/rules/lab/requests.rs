//! The warnings of the tests, and the CBCs' requests for them.

use bytes::Bytes;
use cbgw::internals::sim::Warning;
use sabp::WriteReplace;
use sbcap::{StopRequest, WarningArea, WriteRequest};

use super::*;

/// An identifier and a serial.
pub type Id = (u16, u16);

pub const FLOOD: Id = (4370, 0x3000);
/// The same reference as [`FLOOD`].
pub const FLOOD_UPDATE: Id = (4370, 0x3001);
pub const FIRE: Id = (4371, 0x3010);
pub const STORM: Id = (4372, 0x3020);
/// ETWS, as is [`TSUNAMI`].
pub const QUAKE: Id = (4352, 0x3000);
pub const TSUNAMI: Id = (4353, 0x3000);

pub const ALARM: Option<WarningType> = Some(WarningType([0x01, 0x80]));

pub fn security() -> Option<SecurityInfo> {
    Some(SecurityInfo(Bytes::from_iter(0..50)))
}

/// One page, every 10 s until stopped.
fn text((id, serial): Id) -> Warning {
    Warning::new(MessageId(id), Serial(serial)).with_text("Move to high ground").unwrap()
}

fn primary_alone(id: Id) -> Warning {
    Warning { content: None, warning_type: ALARM, ..text(id) }
}

/// Text for a List of TAIs, with no indications. Concurrent, unless it is ETWS.
pub fn write(id: Id, tacs: &[u16]) -> WriteRequest {
    WriteRequest { warning_area: None, send_indication: false, ..text(id).sbcap_write(&tais(tacs)) }
}

pub fn primary(id: Id, tacs: &[u16]) -> WriteRequest {
    WriteRequest { send_indication: false, ..primary_alone(id).sbcap_write(&tais(tacs)) }
}

pub fn stop((id, serial): Id, tacs: &[u16]) -> StopRequest {
    StopRequest { tais: tais(tacs), ..StopRequest::new(MessageId(id), Serial(serial)) }
}

pub fn stop_all(tacs: &[u16]) -> StopRequest {
    StopRequest { stop_all: true, ..stop((0, 0), tacs) }
}

/// A write for these cells, within a List of TAIs unless that is empty.
pub fn write_cells(id: Id, tacs: &[u16], ecis: &[u32]) -> WriteRequest {
    WriteRequest { warning_area: cell_list(ecis), ..write(id, tacs) }
}

pub fn stop_cells(id: Id, tacs: &[u16], ecis: &[u32]) -> StopRequest {
    StopRequest { warning_area: cell_list(ecis), ..stop(id, tacs) }
}

pub fn primary_and_text(id: Id, tacs: &[u16]) -> WriteRequest {
    WriteRequest { warning_type: ALARM, ..write(id, tacs) }
}

pub fn cell_list(ecis: &[u32]) -> Option<WarningArea> {
    Some(WarningArea::Cells(ecgis(ecis)))
}

pub fn tai_list(tacs: &[u16]) -> Option<WarningArea> {
    Some(WarningArea::TrackingAreas(tais(tacs)))
}

pub fn eai_list(eai: u32) -> Option<WarningArea> {
    Some(WarningArea::EmergencyAreas(vec![Eai(eai)]))
}

pub fn sabp_write(id: Id, sacs: &[u16]) -> WriteReplace {
    text(id).sabp_write(&sais(sacs))
}

pub fn sabp_primary(id: Id, sacs: &[u16]) -> WriteReplace {
    primary_alone(id).sabp_write(&sais(sacs))
}

pub fn sabp_primary_and_text(id: Id, sacs: &[u16]) -> WriteReplace {
    Warning { warning_type: ALARM, ..text(id) }.sabp_write(&sais(sacs))
}

pub fn replace(old: Id, new: Id, sacs: &[u16]) -> WriteReplace {
    WriteReplace { old_serial: Some(Serial(old.1)), ..sabp_write(new, sacs) }
}

pub fn kill(id: Id, sacs: &[u16]) -> sabp::Message {
    sabp::Message::Kill(text(id).in_areas(&sais(sacs)))
}

pub fn status_query(id: Id, sacs: &[u16]) -> sabp::Message {
    sabp::Message::StatusQuery(text(id).in_areas(&sais(sacs)))
}

pub fn load_query(sacs: &[u16]) -> sabp::Message {
    sabp::Message::LoadQuery(sais(sacs))
}

pub fn reset(sacs: &[u16]) -> sabp::Message {
    sabp::Message::Reset(sais(sacs))
}

pub trait IntoPdu: Clone {
    fn into_pdu(self) -> Pdu;
}

macro_rules! pdus {
    ($($type:ty => $wrap:expr,)*) => {$(
        impl IntoPdu for $type {
            fn into_pdu(self) -> Pdu {
                $wrap(self)
            }
        }
    )*};
}

pdus! {
    Pdu => std::convert::identity,
    sabp::Message => Pdu::Sabp,
    sbcap::Message => Pdu::Sbcap,
    cbsp::Message => Pdu::Cbsp,
    n50::Message => Pdu::N50,
    WriteReplace => |write| Pdu::Sabp(sabp::Message::WriteReplace(write)),
    WriteRequest => |write| Pdu::Sbcap(sbcap::Message::WriteRequest(write)),
    StopRequest => |stop| Pdu::Sbcap(sbcap::Message::StopRequest(stop)),
}

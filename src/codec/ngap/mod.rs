//! The warning messages of NGAP, TS 38.413. The gateway meets them only inside N50, which has no
//! way to send an Error Indication to a gNB, so a bad PDU gets no reply.

mod describe;
mod identities;
mod ies;
mod message;
mod tables;
mod values;

pub use message::*;

super::macros::entry_points!(without_replies);

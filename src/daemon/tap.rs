//! The one place that every PDU passes, as it is on the wire.

use std::net::SocketAddr;

use bytes::Bytes;

use crate::model::Protocol;

pub struct Tap;

impl Tap {
    /// Called by the link tasks: before a PDU reaches the engine, and after one was sent. It must not block.
    pub fn pass(&self, protocol: Protocol, from: SocketAddr, to: SocketAddr, pdu: &Bytes) {
        tracing::trace!(?protocol, %from, %to, pdu = hex::encode(pdu), "PDU");
    }
}

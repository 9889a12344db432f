//! Finds the PDUs in a TCP stream. Nothing stands between them: each ends where its own lengths
//! say.

use bytes::{BufMut, Bytes, BytesMut};

use super::Lost;
use crate::codec::{Framing, FramingError, MAX_PDU_OCTETS, pdu_length};

/// The least room that is offered to a read. Most PDUs fit it.
const FIRST_READ_OCTETS: usize = 4096;

/// Holds the octets of an unfinished PDU, and no memory between PDUs.
pub struct Framer {
    framing: Framing,
    buffer: BytesMut,
}

/// For SABP.
impl Default for Framer {
    fn default() -> Self {
        Self::new(pdu_length)
    }
}

impl Framer {
    pub fn new(framing: Framing) -> Self {
        Self { framing, buffer: BytesMut::new() }
    }

    /// Room for the next read, to be asked for once [`Self::next_pdu`] has given `None`. It grows
    /// with what has arrived, never with what a length field announces.
    pub fn room(&mut self) -> impl BufMut {
        let held = self.buffer.len();
        let allowed = MAX_PDU_OCTETS.saturating_sub(held);
        if self.buffer.capacity() == held {
            let mut grown =
                BytesMut::with_capacity(held + held.max(FIRST_READ_OCTETS).min(allowed));
            grown.extend_from_slice(&self.buffer);
            self.buffer = grown;
        }
        (&mut self.buffer).limit(allowed)
    }

    /// The next whole PDU, if it has arrived. Only length fields are read, so the time does not
    /// depend on how the stream is cut.
    pub fn next_pdu(&mut self) -> Result<Option<Bytes>, Lost> {
        if self.buffer.is_empty() {
            self.buffer = BytesMut::new();
            return Ok(None);
        }
        match (self.framing)(&self.buffer) {
            Ok(length) => Ok(length.map(|length| self.buffer.split_to(length).freeze())),
            Err(FramingError::TooLarge) => Err(Lost::Oversize),
            Err(error) => Err(Lost::Framing(error.to_string())),
        }
    }

    /// The octets that are held.
    pub fn held(&self) -> usize {
        self.buffer.len()
    }
}

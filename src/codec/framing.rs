//! Where a PDU ends in a TCP stream: nothing delimits it but its own length.

use super::per::{Length, Problem};

/// The largest PDU that the gateway reads.
pub const MAX_PDU_OCTETS: usize = 2 << 20;

/// Why a stream cannot be read any further.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FramingError {
    #[error("framing is lost: these octets cannot begin a PDU")]
    Header,
    #[error("framing is lost: a PDU has an invalid length")]
    Length,
    #[error("a PDU is larger than the limit of {MAX_PDU_OCTETS} octets")]
    TooLarge,
}

/// Gives the size of the PDU that begins a stream, once all of it is there.
pub type Framing = fn(&[u8]) -> Result<Option<usize>, FramingError>;

/// The size of the SABP PDU that begins `stream`, once all of it is there.
///
/// Only the header and the lengths are read, so a PDU that is broken inside costs only itself (P3).
pub fn pdu_length(stream: &[u8]) -> Result<Option<usize>, FramingError> {
    let mut end = match *stream {
        [] => return Ok(None),
        // Padding that is not zero is the first sign of a stream that is out of step.
        [0x00 | 0x20 | 0x40, _, criticality, ..] if criticality & 0x3f != 0 => {
            return Err(FramingError::Header);
        }
        [0x00 | 0x20 | 0x40, ..] => 3,
        // A type of message from a later release has only its index before the length.
        [0x80..=0xbf, ..] => 1,
        _ => return Err(FramingError::Header),
    };
    loop {
        let length = match Length::parse(stream.get(end..).unwrap_or_default()) {
            Ok(length) => length,
            Err(Problem::Truncated) => return Ok(None),
            Err(_) => return Err(FramingError::Length),
        };
        end += length.prefix + length.octets;
        if end + usize::from(length.is_fragment) > MAX_PDU_OCTETS {
            return Err(FramingError::TooLarge);
        }
        if !length.is_fragment {
            return Ok((end <= stream.len()).then_some(end));
        }
    }
}

/// The size of the CBSP PDU that begins `stream`, once all of it is there.
pub fn cbsp_pdu_length(stream: &[u8]) -> Result<Option<usize>, FramingError> {
    match *stream {
        // The types end at 23. A later release may add some, but a first octet far beyond them
        // is the sign of a stream that is out of step.
        [0 | 64..=u8::MAX, ..] => Err(FramingError::Header),
        [_, a, b, c, ..] => match 4 + u32::from_be_bytes([0, a, b, c]) as usize {
            end if end > MAX_PDU_OCTETS => Err(FramingError::TooLarge),
            end => Ok((end <= stream.len()).then_some(end)),
        },
        _ => Ok(None),
    }
}

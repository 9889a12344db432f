//! The little of an SCTP packet (RFC 9260 clause 3) that is read or written outside dcsctp.

use crc::{CRC_32_ISCSI, Crc, Table};

pub const DATA: u8 = 0;
pub const INIT: u8 = 1;
const SACK: u8 = 3;
pub const ABORT: u8 = 6;
const SHUTDOWN: u8 = 7;
pub const SHUTDOWN_ACK: u8 = 8;
const ERROR: u8 = 9;
pub const COOKIE_ECHO: u8 = 10;
const COOKIE_ACK: u8 = 11;
pub const SHUTDOWN_COMPLETE: u8 = 14;

/// The T bit: the packet bears the tag of the one that it answers.
const REFLECTED: u8 = 1;
/// The B bit of DATA: the first fragment of a message.
const BEGINNING: u8 = 2;

const HEADER_OCTETS: usize = 12;
const CHUNK_HEADER_OCTETS: usize = 4;
/// TSN, stream, stream sequence number and payload protocol identifier.
const DATA_FIELD_OCTETS: usize = 12;

static CRC32C: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISCSI);

#[derive(Clone, Copy)]
pub struct Packet<'a> {
    pub source_port: u16,
    pub destination_port: u16,
    pub tag: u32,
    pub octets: &'a [u8],
}

struct Chunk<'a> {
    kind: u8,
    flags: u8,
    value: &'a [u8],
}

impl<'a> Packet<'a> {
    pub fn new(octets: &'a [u8]) -> Option<Self> {
        (octets.len() >= HEADER_OCTETS + CHUNK_HEADER_OCTETS).then_some(Self {
            source_port: u16::from_be_bytes(field(octets, 0)?),
            destination_port: u16::from_be_bytes(field(octets, 2)?),
            tag: u32::from_be_bytes(field(octets, 4)?),
            octets,
        })
    }

    fn chunks(self) -> impl Iterator<Item = Chunk<'a>> {
        let mut rest = self.octets.get(HEADER_OCTETS..).unwrap_or_default();
        std::iter::from_fn(move || {
            let [kind, flags, high, low] = field(rest, 0)?;
            let length = usize::from(u16::from_be_bytes([high, low]));
            let value = rest.get(CHUNK_HEADER_OCTETS..length)?;
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
            Some(Chunk { kind, flags, value })
        })
    }

    pub fn has(self, kinds: &[u8]) -> bool {
        self.chunks().any(|chunk| kinds.contains(&chunk.kind))
    }

    fn is_intact(self) -> bool {
        field(self.octets, 8) == Some(checksum(self.octets))
    }

    /// A SHUTDOWN also acknowledges data (RFC 9260 clause 9.2). This is a packet from the same
    /// peer that says as much in a SACK, and offers `window` octets.
    pub fn shutdown_as_sack(self, window: u32) -> Option<Vec<u8>> {
        let shutdown = self.chunks().find(|chunk| chunk.kind == SHUTDOWN)?;
        let cumulative_tsn: [u8; 4] = field(shutdown.value, 0).filter(|_| self.is_intact())?;
        let (header, no_gaps) = (&self.octets[..HEADER_OCTETS], &[0; 4]);
        let mut sack =
            [header, &[SACK, 0, 0, 16], &cumulative_tsn, &window.to_be_bytes(), no_gaps].concat();
        seal(&mut sack);
        Some(sack)
    }

    /// The answer to a packet that belongs to no association (RFC 9260 clause 8.4).
    pub fn out_of_the_blue_answer(self) -> Option<Vec<u8>> {
        if !self.is_intact() || self.has(&[ABORT, SHUTDOWN_COMPLETE, COOKIE_ACK, ERROR]) {
            return None;
        }
        let first = self.chunks().next()?;
        let (tag, kind, flags) = match first.kind {
            INIT => (field(first.value, 0)?, ABORT, 0),
            SHUTDOWN_ACK => (self.tag.to_be_bytes(), SHUTDOWN_COMPLETE, REFLECTED),
            _ => (self.tag.to_be_bytes(), ABORT, REFLECTED),
        };
        let ports = [self.destination_port.to_be_bytes(), self.source_port.to_be_bytes()];
        let mut answer = [ports.as_flattened(), &tag, &[0; 4], &[kind, flags, 0, 4]].concat();
        seal(&mut answer);
        Some(answer)
    }
}

/// Lowers the window that an outgoing SACK advertises. dcsctp offers its whole reassembly buffer,
/// and a sender that took the offer would overrun the socket's buffer and then wait for timeouts.
pub fn limit_window(octets: &mut [u8], limit: u32) {
    const WINDOW_AT: usize = HEADER_OCTETS + CHUNK_HEADER_OCTETS + 4;
    let window = field(octets, WINDOW_AT).map(u32::from_be_bytes);
    if octets.get(HEADER_OCTETS) == Some(&SACK) && window > Some(limit) {
        octets[WINDOW_AT..WINDOW_AT + 4].copy_from_slice(&limit.to_be_bytes());
        seal(octets);
    }
}

/// Measures the message that is arriving, of which dcsctp tells nothing until it is whole.
#[derive(Default)]
pub struct MessageGauge {
    last_tsn: Option<u32>,
    stream_and_number: [u8; 4],
    octets: usize,
}

impl MessageGauge {
    /// The length that the newest message has at least. Fragments that come late are not counted.
    pub fn observe(&mut self, packet: Packet) -> usize {
        for chunk in packet.chunks().filter(|chunk| chunk.kind == DATA) {
            self.count(&chunk);
        }
        self.octets
    }

    fn count(&mut self, chunk: &Chunk) -> Option<()> {
        let tsn = u32::from_be_bytes(field(chunk.value, 0)?);
        let stream_and_number = field(chunk.value, 4)?;
        if self.last_tsn.is_some_and(|last| tsn.wrapping_sub(last).cast_signed() <= 0) {
            return None;
        }
        if chunk.flags & BEGINNING != 0 || stream_and_number != self.stream_and_number {
            self.octets = 0;
        }
        let octets = self.octets + chunk.value.len().saturating_sub(DATA_FIELD_OCTETS);
        *self = Self { last_tsn: Some(tsn), stream_and_number, octets };
        Some(())
    }
}

fn field<const N: usize>(octets: &[u8], at: usize) -> Option<[u8; N]> {
    octets.get(at..)?.first_chunk().copied()
}

/// RFC 9260 appendix A, for a packet that has its common header.
fn checksum(octets: &[u8]) -> [u8; 4] {
    let mut digest = CRC32C.digest();
    digest.update(&octets[..8]);
    digest.update(&[0; 4]);
    digest.update(&octets[HEADER_OCTETS..]);
    digest.finalize().to_le_bytes()
}

fn seal(octets: &mut [u8]) {
    let checksum = checksum(octets);
    octets[8..HEADER_OCTETS].copy_from_slice(&checksum);
}

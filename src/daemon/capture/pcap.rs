//! Two pcap files that take turns. A packet is a whole PDU behind Wireshark's "exported PDU" tags,
//! which name its dissector and its addresses, so no TCP or SCTP header has to be made up.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::SystemTime;

use bytes::BufMut;
use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use crate::config::{CBSP_PORT, Capture};
use crate::model::Protocol;
use crate::transport::SBCAP_PPID;

/// Wireshark refuses a file that has a longer packet.
const MAX_PACKET_OCTETS: usize = 262_144;

const FILE_HEADER_OCTETS: u64 = 24;
const PACKET_HEADER_OCTETS: u64 = 16;

const PORT_TYPE_SCTP: u32 = 1;
const PORT_TYPE_TCP: u32 = 2;

mod tag {
    pub const END: u16 = 0;
    pub const DISSECTOR: u16 = 12;
    pub const DISSECTOR_TABLE: u16 = 14;
    pub const TABLE_ENTRY: u16 = 32;
    pub const PORT_TYPE: u16 = 24;
    /// The destination's tag follows the source's, in each of these.
    pub const IPV4_SOURCE: u16 = 20;
    pub const IPV6_SOURCE: u16 = 22;
    pub const SOURCE_PORT: u16 = 25;
}

pub struct Packet {
    pub time: SystemTime,
    pub protocol: Protocol,
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub pdu: Vec<u8>,
}

pub struct Ring {
    settings: Capture,
    /// With the length of its whole packets.
    file: Option<(File, u64)>,
}

impl Ring {
    pub fn new(settings: Capture) -> Self {
        Self { settings, file: None }
    }

    pub fn path(&self) -> &Path {
        &self.settings.file
    }

    pub fn write(&mut self, packet: &Packet) -> io::Result<()> {
        let half = self.settings.max_bytes / 2;
        let room = half - FILE_HEADER_OCTETS - PACKET_HEADER_OCTETS;
        let alone = packet.as_file(room.min(MAX_PACKET_OCTETS as u64) as usize)?;
        let record = &alone[FILE_HEADER_OCTETS as usize..];
        let fits = |(_, length): &(File, u64)| length + record.len() as u64 <= half;
        let open = self.file.take().filter(fits).map_or_else(|| self.turn(), Ok)?;
        let (file, length) = self.file.insert(open);
        let record = if *length == 0 { &alone } else { record };
        // Half a packet, as a full disk leaves it, would spoil all that follow.
        file.write_all_at(record, *length).inspect_err(|_| _ = file.set_len(*length))?;
        *length += record.len() as u64;
        Ok(())
    }

    /// Also the first step after a start, so that what led to a crash is kept.
    fn turn(&self) -> io::Result<(File, u64)> {
        match fs::rename(self.path(), self.path().with_extension("1.pcap")) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => Ok((File::create(self.path())?, 0)),
        }
    }
}

impl Packet {
    /// A pcap file with just this packet. One that is cut to `limit` still states its true length.
    fn as_file(&self, limit: usize) -> io::Result<Vec<u8>> {
        let whole = [&self.tags()[..], &self.pdu].concat();
        let time = self.time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let packet = PcapPacket::new(time, whole.len() as u32, &whole[..whole.len().min(limit)]);
        let header = PcapHeader {
            snaplen: MAX_PACKET_OCTETS as u32,
            datalink: DataLink::WIRESHARK_UPPER_PDU,
            ..PcapHeader::default()
        };
        let mut file = PcapWriter::with_header(Vec::new(), header).map_err(io::Error::other)?;
        file.write_packet(&packet.map_err(io::Error::other)?).map_err(io::Error::other)?;
        Ok(file.into_inner())
    }

    /// Each value's length must be a multiple of four.
    fn tags(&self) -> Vec<u8> {
        let mut tags = Vec::new();
        let mut put = |tag: u16, value: &[u8]| {
            tags.put_u16(tag);
            tags.put_u16(value.len() as u16);
            tags.put_slice(value);
        };
        match self.protocol {
            Protocol::Sabp => {
                put(tag::DISSECTOR, b"sabp");
                put(tag::PORT_TYPE, &PORT_TYPE_TCP.to_be_bytes());
            }
            // Wireshark 4.0 has no name for this dissector, and finds it by its PPID.
            Protocol::Sbcap => {
                put(tag::DISSECTOR_TABLE, b"sctp.ppi");
                put(tag::TABLE_ENTRY, &SBCAP_PPID.to_be_bytes());
                put(tag::PORT_TYPE, &PORT_TYPE_SCTP.to_be_bytes());
            }
            Protocol::N50 => put(tag::DISSECTOR, b"ngap"),
            // Nor has it one for this dissector, which it finds by the protocol's usual port.
            Protocol::Cbsp => {
                put(tag::DISSECTOR_TABLE, b"tcp.port");
                put(tag::TABLE_ENTRY, &u32::from(CBSP_PORT).to_be_bytes());
                put(tag::PORT_TYPE, &PORT_TYPE_TCP.to_be_bytes());
            }
        }
        for (end, address) in [(0, self.from), (1, self.to)] {
            match address.ip().to_canonical() {
                IpAddr::V4(ip) => put(tag::IPV4_SOURCE + end, &ip.octets()),
                IpAddr::V6(ip) => put(tag::IPV6_SOURCE + end, &ip.octets()),
            }
            put(tag::SOURCE_PORT + end, &u32::from(address.port()).to_be_bytes());
        }
        put(tag::END, &[]);
        tags
    }
}

//! dcsctp's options. Its defaults suit a browser; these suit a signalling link.

use std::net::SocketAddr;
use std::time::Duration;

use dcsctp::api::Options;

use crate::codec::MAX_PDU_OCTETS;

/// dcsctp fills nine tenths of this, which must hold the longest PDU.
pub const REASSEMBLY_OCTETS: usize = MAX_PDU_OCTETS + MAX_PDU_OCTETS / 4;

/// dcsctp does not discover the path's MTU. This fits IPv6's least, under the IP and UDP headers.
const PACKET_OCTETS: usize = 1280 - 40 - 8;
const LOOPBACK_PACKET_OCTETS: usize = 8192;

pub fn options(local_port: u16, peer: SocketAddr) -> Options {
    Options {
        local_port,
        remote_port: peer.port(),
        mtu: if peer.ip().is_loopback() { LOOPBACK_PACKET_OCTETS } else { PACKET_OCTETS },
        announced_maximum_outgoing_streams: 1,
        enable_partial_reliability: false,
        max_receiver_window_buffer_size: REASSEMBLY_OCTETS,
        // As with the other back ends, the length of a PDU is for its receiver to judge.
        max_message_size: usize::MAX,
        // The whole initial congestion window may leave at once.
        max_burst: 10,
        delayed_ack_max_timeout: Duration::from_millis(20),
        rto_max: Duration::from_secs(2),
        max_timer_backoff_duration: Some(Duration::from_secs(2)),
        // Six timeouts in a row end the association: about 12 s, busy or idle.
        heartbeat_interval: Duration::from_secs(2),
        max_retransmissions: Some(5),
        // Four tries, close together, so that a peer that is just starting is found soon.
        t1_init_timeout: Duration::from_millis(250),
        t1_cookie_timeout: Duration::from_millis(250),
        max_init_retransmits: Some(3),
        ..Options::default()
    }
}

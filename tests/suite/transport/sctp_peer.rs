//! An SCTP-over-UDP peer that is driven packet by packet, and that vanishes without a word when it
//! is dropped, like a killed process.

use std::net::SocketAddr;

use cbgw::internals::transport::Listener;
use dcsctp::api::{DcSctpSocket, Message, Options, PpId, SendOptions, Socket, SocketEvent};
use dcsctp::api::{SocketState, StreamId};
use tokio::net::UdpSocket;

use super::scenarios::soon;

const SACK: u8 = 3;

pub struct SctpPeer {
    sctp: Socket,
    pub udp: UdpSocket,
    /// Every packet that this peer has sent.
    pub sent: Vec<Vec<u8>>,
    /// Whether it keeps back its SACKs.
    pub omits_sacks: bool,
}

impl SctpPeer {
    /// Always calls from the same address and SCTP port, and from a new UDP port.
    pub async fn connect(listener: &Listener) -> Self {
        let address = listener.addresses()[0];
        let udp = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        udp.connect(SocketAddr::new(address.ip(), listener.udp_port().unwrap())).await.unwrap();
        let options = Options { remote_port: address.port(), ..Options::default() };
        let mut peer =
            Self { sctp: Socket::new("peer", &options), udp, sent: Vec::new(), omits_sacks: false };
        peer.sctp.connect();
        peer.run_until(|sctp| sctp.state() == SocketState::Connected).await;
        peer
    }

    pub async fn send(&mut self, ppid: u32, payload: &[u8]) {
        let message = Message::new(StreamId(0), PpId(ppid), payload.to_vec());
        self.sctp.send(message, &SendOptions::default()).unwrap();
        self.run_until(|_| true).await;
    }

    pub async fn receive(&mut self) -> Message {
        self.run_until(|sctp| sctp.messages_ready_count() > 0).await;
        self.sctp.get_next_message().unwrap()
    }

    pub async fn shut_down(&mut self) {
        self.sctp.shutdown();
        self.run_until(|sctp| sctp.state() == SocketState::Closed).await;
    }

    /// Sends what is due, and reads packets until `done` holds.
    pub async fn run_until(&mut self, done: impl Fn(&Socket) -> bool) {
        let mut room = vec![0; 65535];
        loop {
            while let Some(event) = self.sctp.poll_event() {
                if let SocketEvent::SendPacket(packet) = event
                    && !(self.omits_sacks && packet[12] == SACK)
                {
                    self.udp.send(&packet).await.unwrap();
                    self.sent.push(packet);
                }
            }
            if done(&self.sctp) {
                return;
            }
            let length = soon(self.udp.recv(&mut room)).await.unwrap();
            self.sctp.handle_input(&room[..length]);
        }
    }
}

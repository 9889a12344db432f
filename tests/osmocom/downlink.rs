//! What a handset in the virtual cell would hear. The BTS sends each radio block as a GSMTAP packet.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use socket2::{Domain, Socket, Type};

use crate::lab::ip;
use crate::support::{Warning, eventually, same};

const GROUP: Ipv4Addr = Ipv4Addr::new(239, 193, 23, 1);
const GSMTAP_PORT: u16 = 4729;
const GSMTAP_HEADER_OCTETS: usize = 16;
const PAGING_CHANNEL: u8 = 5;
const BROADCAST_CHANNELS: [u8; 2] = [12, 15];

/// The blocks of the broadcast channel in 7.5 s, which is two periods of the tests' texts. Silence
/// is counted in these, so a BTS that has died or hangs is never silent.
const SILENT_BLOCKS: usize = 32;

#[derive(Default)]
struct Heard {
    /// Each from its serial number on (TS 23.041 clause 9.4.1.2).
    pages: Vec<Vec<u8>>,
    /// The serial number, identifier and warning type of each (clause 9.4.1.3).
    primaries: Vec<[u8; 6]>,
    unfinished_page: Vec<u8>,
    /// Since the last page or primary.
    idle_blocks: usize,
}

impl Heard {
    fn take(&mut self, packet: &[u8]) {
        let (header, block) = packet.split_at(GSMTAP_HEADER_OCTETS);
        match (header[12], block) {
            (channel, [kind, octets @ ..]) if BROADCAST_CHANNELS.contains(&channel) => {
                self.take_block(*kind, octets);
            }
            // A Paging Request Type 1 for nobody, whose rest octets begin a primary notification
            // (TS 44.018 clause 10.5.2.23).
            (PAGING_CHANNEL, [_, 0x06, 0x21, _, 0x01, 0xf0, _, segment, _, primary @ ..])
                if segment >> 4 == 0xa =>
            {
                self.primaries.push(*primary.first_chunk().unwrap());
                self.idle_blocks = 0;
            }
            _ => {}
        }
    }

    /// TS 44.012 clause 3.3.1: a page is up to four numbered blocks, of which the last says so.
    fn take_block(&mut self, kind: u8, octets: &[u8]) {
        let (number, is_last) = (usize::from(kind & 0xf), kind & 0x10 != 0);
        if number > 3 {
            self.idle_blocks += 1;
            return;
        }
        self.idle_blocks = 0;
        self.unfinished_page.truncate(number * octets.len());
        self.unfinished_page.extend(octets);
        if is_last {
            self.pages.push(std::mem::take(&mut self.unfinished_page));
        }
    }
}

/// Each method judges only what is sent after its call.
pub struct Downlink(Arc<Mutex<Heard>>);

impl Downlink {
    pub fn listen() -> Self {
        ip("link set lo multicast on");
        ip("route add 224.0.0.0/4 dev lo");
        let socket = Socket::new(Domain::IPV4, Type::DGRAM, None).unwrap();
        socket.set_reuse_address(true).unwrap();
        socket.bind(&SocketAddr::from((GROUP, GSMTAP_PORT)).into()).unwrap();
        socket.join_multicast_v4(&GROUP, &Ipv4Addr::LOCALHOST).unwrap();
        let (socket, heard) = (std::net::UdpSocket::from(socket), Arc::<Mutex<Heard>>::default());
        let listener = heard.clone();
        std::thread::spawn(move || {
            let mut packet = [0; 256];
            while let Ok(length) = socket.recv(&mut packet) {
                listener.lock().unwrap().take(&packet[..length]);
            }
        });
        Self(heard)
    }

    /// Waits until the warning's one page has been sent so often, and returns how many other pages were.
    pub async fn repeats(&self, warning: &Warning, times: usize) -> usize {
        let content = warning.content.as_ref().unwrap();
        let [text] = content.pages().unwrap()[..] else { panic!("not one page") };
        let page = [&identity(warning)[..], &[content.coding_scheme, 0x11], text].concat();
        self.until(|heard| {
            let own = heard.pages.iter().filter(|heard| heard.starts_with(&page)).count();
            let complaint = || format!("{page:02x?} is not {times} times in {:02x?}", heard.pages);
            (own >= times).then(|| heard.pages.len() - own).ok_or_else(complaint)
        })
        .await
    }

    pub async fn pages(&self, warning: &Warning) {
        let primary = [&identity(warning)[..], &warning.warning_type.unwrap().0].concat();
        self.until(|heard| same("paged", heard.primaries.last().map(|it| &it[..]), Some(&primary)))
            .await;
    }

    pub async fn falls_silent(&self) {
        self.until(|heard| {
            same("idle blocks", heard.idle_blocks.min(SILENT_BLOCKS), SILENT_BLOCKS)
        })
        .await;
    }

    async fn until<T>(&self, look: impl Fn(&Heard) -> Result<T, String>) -> T {
        // What is on its way is from before the call.
        tokio::time::sleep(Duration::from_millis(100)).await;
        {
            let mut heard = self.0.lock().unwrap();
            let unfinished_page = std::mem::take(&mut heard.unfinished_page);
            *heard = Heard { unfinished_page, ..Heard::default() };
        }
        eventually(async || look(&self.0.lock().unwrap())).await
    }
}

fn identity(warning: &Warning) -> Vec<u8> {
    [warning.serial.0, warning.message_id.0].map(u16::to_be_bytes).concat()
}

//! The baseline: a process that takes a request, syncs it to disk once, and writes the octets that
//! the gateway wrote to the same kind of sockets.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::FileExt;
use std::process::{Command, Stdio};

use bytes::Bytes;
use cbgw::internals::transport::Transport;
use serde::{Deserialize, Serialize};

use crate::gateway::Process;
use crate::links::{Arrival, Links, Nodes, Place, listen, sctp};

/// The argument that makes the benchmark's binary the replay.
pub const COMMAND: &str = "replay";

/// PDUs under their links.
pub type Writes = BTreeMap<usize, Vec<Bytes>>;

pub fn writes<'a>(arrivals: impl IntoIterator<Item = &'a Arrival>) -> Writes {
    let mut writes = Writes::new();
    for Arrival { link, pdu, .. } in arrivals {
        writes.entry(*link).or_default().push(pdu.clone());
    }
    writes
}

/// What the replay does in each round. The first PDU of a round is synced.
#[derive(Serialize, Deserialize)]
pub struct Script {
    /// What a PDU on a link sets off.
    pub reactions: BTreeMap<usize, Writes>,
    /// How many PDUs it takes in a round.
    pub pdus: usize,
    /// What it writes after the last of them.
    pub answer: Writes,
}

impl Script {
    pub fn on_request(cbc: usize, writes: Writes) -> Self {
        Self { reactions: [(cbc, writes)].into(), pdus: 1, answer: Writes::new() }
    }
}

#[derive(Serialize, Deserialize)]
struct Orders {
    listen: Place,
    nodes: Vec<Place>,
    script: Script,
}

pub struct Replay {
    /// To its nodes, then to its one CBC.
    pub links: Links,
    _process: Process,
}

impl Replay {
    pub async fn start(listen: Place, transport: &Transport, nodes: usize, script: Script) -> Self {
        let nodes = Nodes::listen(transport, nodes).await;
        let orders =
            postcard::to_stdvec(&Orders { listen, nodes: nodes.places(), script }).unwrap();
        let mut command = Command::new(std::env::current_exe().unwrap());
        let mut process = Process(command.arg(COMMAND).stdin(Stdio::piped()).spawn().unwrap());
        process.0.stdin.take().unwrap().write_all(&orders).unwrap();
        Self { links: nodes.connect(listen, 1).await, _process: process }
    }
}

/// The cheapest way to put a request on disk: over blocks that exist, with no metadata to write.
pub struct Disk(File);

impl Disk {
    pub fn new() -> Self {
        Self(tempfile::tempfile_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    pub fn sync(&self, octets: &[u8]) {
        self.0.write_all_at(octets, 0).unwrap();
        self.0.sync_data().unwrap();
    }
}

pub async fn serve() {
    let mut orders = Vec::new();
    std::io::stdin().read_to_end(&mut orders).unwrap();
    let Orders { listen: place, nodes, script } = postcard::from_bytes(&orders).unwrap();
    let mut listener = listen(&place.udp_port.map_or(Transport::tcp(), sctp), place.address).await;
    let (mut links, transport, disk) = (Links::new(), nodes[0].transport(), Disk::new());
    for node in nodes {
        links.add(node.call(&transport, None).await);
    }
    links.add(listener.accept().await.unwrap());
    loop {
        for turn in 0..script.pdus {
            let Arrival { link, pdu, .. } = links.recv().await;
            if turn == 0 {
                disk.sync(&pdu);
            }
            for (&to, pdus) in script.reactions.get(&link).into_iter().flatten() {
                links.send(to, pdus).await;
            }
        }
        for (&to, pdus) in &script.answer {
            links.send(to, pdus).await;
        }
    }
}

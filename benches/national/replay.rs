//! The baseline: a process that takes a request, syncs it to disk once, and writes the octets that
//! the gateway wrote to the same kind of sockets.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::FileExt;
use std::process::{Command, Stdio};

use bytes::Bytes;
use cbgw::internals::transport::{Transport, Writer};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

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

/// What the replay does in a round. The first PDU of a round is synced.
#[derive(Clone, Serialize, Deserialize)]
pub struct Script {
    /// What a PDU on a link sets off.
    pub reactions: BTreeMap<usize, Writes>,
    /// How many PDUs it takes in a round.
    pub pdus: usize,
    /// What it writes after the last of them.
    pub answer: Writes,
    /// What it then writes to the CBC while it goes on with the next rounds. If any script has
    /// this, none may write to the CBC otherwise.
    pub aside: Vec<Bytes>,
}

impl Script {
    pub fn on_request(cbc: usize, writes: Writes) -> Self {
        Self {
            reactions: [(cbc, writes)].into(),
            pdus: 1,
            answer: Writes::new(),
            aside: Vec::new(),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Orders {
    listen: Place,
    nodes: Vec<Place>,
    /// How many of them, at the end, are AMFs.
    amfs: usize,
    /// One for each round, and then again from the first.
    scripts: Vec<Script>,
}

pub struct Replay {
    /// To its nodes, then to its one CBC.
    pub links: Links,
    _process: Process,
}

impl Replay {
    pub async fn start(listen: Place, transport: &Transport, nodes: usize, script: Script) -> Self {
        Self::in_turn(listen, transport, nodes, vec![script]).await
    }

    pub async fn in_turn(
        listen: Place,
        transport: &Transport,
        nodes: usize,
        scripts: Vec<Script>,
    ) -> Self {
        Self::before(Nodes::listen(transport, nodes).await, listen, scripts).await
    }

    pub async fn before(nodes: Nodes, listen: Place, scripts: Vec<Script>) -> Self {
        let orders = postcard::to_stdvec(&Orders {
            listen,
            nodes: nodes.places(),
            amfs: nodes.amfs(),
            scripts,
        })
        .unwrap();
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
    let Orders { listen: place, nodes, amfs, scripts } = postcard::from_bytes(&orders).unwrap();
    let mut listener = listen(&place.udp_port.map_or(Transport::tcp(), sctp), place.address).await;
    let (mut links, transport, disk) = (Links::new(), nodes[0].transport(), Disk::new());
    let (nodes, amfs) = nodes.split_at(nodes.len() - amfs);
    for node in nodes {
        links.add(node.call(&transport, None).await);
    }
    for &amf in amfs {
        links.call_amf(amf).await;
    }
    links.add(listener.accept().await.unwrap());
    let has_asides = scripts.iter().any(|script| !script.aside.is_empty());
    let aside = has_asides.then(|| write_aside(links.take_last_writer()));
    for script in scripts.iter().cycle() {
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
        if let Some(aside) = aside.as_ref().filter(|_| !script.aside.is_empty()) {
            aside.send(script.aside.clone()).unwrap();
        }
    }
}

fn write_aside(mut writer: Writer) -> mpsc::UnboundedSender<Vec<Bytes>> {
    let (sender, mut receiver) = mpsc::unbounded_channel::<Vec<Bytes>>();
    tokio::spawn(async move {
        while let Some(pdus) = receiver.recv().await {
            writer.send_all(&pdus).await.unwrap();
        }
    });
    sender
}

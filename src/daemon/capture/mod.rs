//! The one place that every PDU passes, as it is on the wire. A thread writes them to the capture.

mod pcap;

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use bytes::Bytes;

use self::pcap::{Packet, Ring};
use crate::config::Capture;
use crate::model::Protocol;

/// This holds a national fan-out. If the disk falls further behind, packets are left out of the
/// capture and no warning waits.
const MAX_WAITING_OCTETS: usize = 32 << 20;

const FLUSH_LIMIT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct PduCapture {
    is_on: AtomicBool,
    writer: OnceLock<Sender<Job>>,
    counts: Arc<Counts>,
}

#[derive(Default)]
struct Counts {
    waiting_octets: AtomicUsize,
    dropped: AtomicU64,
}

enum Job {
    Configure(Option<Capture>),
    Write(Packet),
    /// The sender is dropped once all earlier packets are written.
    Flush(Sender<()>),
}

impl PduCapture {
    pub fn configure(&self, capture: Option<&Capture>) {
        if capture.is_some() {
            self.writer.get_or_init(|| self.start_writer());
        }
        self.send(Job::Configure(capture.cloned()));
        self.is_on.store(capture.is_some(), Relaxed);
    }

    /// Called by the link tasks: before a PDU reaches the engine, and after one was sent.
    pub fn record(&self, protocol: Protocol, from: SocketAddr, to: SocketAddr, pdu: &Bytes) {
        tracing::trace!(?protocol, %from, %to, pdu = hex::encode(pdu), "PDU");
        if !self.is_on.load(Relaxed) {
            return;
        }
        if self.counts.waiting_octets.load(Relaxed) >= MAX_WAITING_OCTETS {
            self.counts.dropped.fetch_add(1, Relaxed);
            return;
        }
        // A copy, since a slice would keep its whole read buffer alive.
        let packet = Packet { time: SystemTime::now(), protocol, from, to, pdu: pdu.to_vec() };
        self.counts.waiting_octets.fetch_add(weight(&packet), Relaxed);
        self.send(Job::Write(packet));
    }

    /// How many PDUs are missing from the capture.
    pub fn dropped(&self) -> u64 {
        self.counts.dropped.load(Relaxed)
    }

    /// Gives the last PDUs a moment to reach the file. This blocks.
    pub fn flush(&self) {
        let (done, flushed) = mpsc::channel();
        self.send(Job::Flush(done));
        let _ = flushed.recv_timeout(FLUSH_LIMIT);
    }

    fn send(&self, job: Job) {
        // It fails only if the thread could not start, which was logged.
        let _ = self.writer.get().map(|writer| writer.send(job));
    }

    fn start_writer(&self) -> Sender<Job> {
        let ((writer, jobs), counts) = (mpsc::channel(), self.counts.clone());
        let thread = std::thread::Builder::new().name("capture".into());
        if let Err(cause) = thread.spawn(move || write_out(jobs, &counts)) {
            tracing::error!(%cause, "the capture cannot start");
        }
        writer
    }
}

fn weight(packet: &Packet) -> usize {
    size_of::<Job>() + packet.pdu.len()
}

fn write_out(jobs: Receiver<Job>, counts: &Counts) {
    let (mut ring, mut last_cause) = (None::<Ring>, None);
    for job in jobs {
        match job {
            Job::Configure(capture) => (ring, last_cause) = (capture.map(Ring::new), None),
            Job::Flush(done) => drop(done),
            Job::Write(packet) => {
                counts.waiting_octets.fetch_sub(weight(&packet), Relaxed);
                let Some(ring) = &mut ring else { continue };
                let Err(cause) = ring.write(&packet) else { continue };
                counts.dropped.fetch_add(1, Relaxed);
                if last_cause.replace(cause.kind()) != Some(cause.kind()) {
                    tracing::error!(file = ?ring.path(), %cause, "the capture cannot be written");
                }
            }
        }
    }
}

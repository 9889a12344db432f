//! CBCs of both kinds that write, replace and stop without pause, and note what they were told.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::support::*;

/// Of each kind. Each has a link of its own, and one request outstanding.
pub const CBCS: usize = 4;
const TOPICS_EACH: usize = 8;

/// Every warning names all of the sample: six service areas, or six cells.
const AREAS: usize = 6;

/// The sample, with no waits that would only slow the load.
pub fn site() -> Site {
    let site = Site::sample();
    site.set("timers", "count_wait = \"5ms\"\nmax_backoff = \"200ms\"");
    site
}

/// A message identifier, of which at most one version is meant to be on air.
struct Topic {
    id: u16,
    /// What may be on air: one possibility after an answer, more while a request has none.
    possible: Vec<Option<Serial>>,
    references: u16,
}

#[derive(Clone, Copy)]
enum Step {
    Write { new: Serial, old: Option<Serial> },
    Stop(Serial),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub written: u64,
    pub stopped: u64,
    pub refused: u64,
    pub unanswered: u64,
}

struct Book {
    topics: Vec<Topic>,
    tally: Tally,
    /// Nothing more is written.
    closing: bool,
}

impl Book {
    fn begin(&mut self, topic: usize) -> Option<Step> {
        let Topic { possible, references, .. } = &mut self.topics[topic];
        let step = match possible[..] {
            [None] if self.closing => return None,
            [None] => {
                *references = (*references + 1) % 4096;
                Step::Write { new: Serial(*references << 4), old: None }
            }
            [Some(old)] if !self.closing && old.0 & 0xf < 0xf && fastrand::u8(..3) == 0 => {
                Step::Write { new: Serial(old.0 + 1), old: Some(old) }
            }
            _ => Step::Stop(possible.iter().find_map(|&serial| serial)?),
        };
        possible.push(if let Step::Write { new, .. } = step { Some(new) } else { None });
        self.tally.unanswered += 1;
        Some(step)
    }

    /// A stop is kept even if it is refused (L9). A write may have failed in some areas only.
    fn answered(&mut self, topic: usize, step: Step, is_refusal: bool) {
        let possible = &mut self.topics[topic].possible;
        self.tally.unanswered -= 1;
        self.tally.refused += u64::from(is_refusal);
        match step {
            Step::Write { .. } if is_refusal => {}
            Step::Write { new, .. } => {
                *possible = vec![Some(new)];
                self.tally.written += 1;
            }
            Step::Stop(serial) => {
                possible.retain(|other| other.is_some_and(|other| other != serial));
                possible.push(None);
                self.tally.stopped += 1;
            }
        }
    }

    fn permits(&self, on_air: &OnAir) -> Result<(), String> {
        for Topic { id, possible, .. } in &self.topics {
            let versions = Vec::from_iter(on_air.iter().filter(|((own, _), _)| own.0 == *id));
            match versions[..] {
                [] if possible.contains(&None) => {}
                [(&(_, serial), &AREAS)] if possible.contains(&Some(serial)) => {}
                _ => return Err(format!("{id} is one of {possible:?}; on air: {versions:?}")),
            }
        }
        Ok(())
    }
}

pub struct Load {
    book: Arc<Mutex<Book>>,
    running: Arc<AtomicBool>,
    cbcs: JoinSet<()>,
}

impl Load {
    pub fn new() -> Self {
        let topic = |id| Topic { id, possible: vec![None], references: 0 };
        let topics = (5000..).take(2 * CBCS * TOPICS_EACH).map(topic).collect();
        let book = Arc::new(Mutex::new(Book { topics, tally: Tally::default(), closing: false }));
        Self { book, running: Arc::default(), cbcs: JoinSet::new() }
    }

    pub fn tally(&self) -> Tally {
        self.book.lock().unwrap().tally
    }

    pub async fn start(&mut self, site: &Site) {
        self.running.store(true, Ordering::Relaxed);
        for nth in 0..CBCS {
            self.spawn(nth, national(site).await, to_umts);
            self.spawn(CBCS + nth, legacy(site).await, to_lte);
        }
    }

    /// Waits for the answers that are outstanding, and closes the links.
    pub async fn pause(&mut self) {
        self.running.store(false, Ordering::Relaxed);
        std::mem::take(&mut self.cbcs).join_all().await;
    }

    /// For a gateway that is dead: only the answers that it had sent are still read.
    pub async fn abandon(&mut self) {
        self.running.store(false, Ordering::Relaxed);
        sleep(Duration::from_millis(20)).await;
        self.cbcs.shutdown().await;
    }

    /// Runs until this many more writes have been accepted.
    pub async fn write(&mut self, site: &Site, warnings: u64) {
        let goal = self.tally().written + warnings;
        self.start(site).await;
        while let before = self.tally().written
            && before < goal
        {
            let stuck = || format!("no write is accepted: {:?}", self.tally());
            eventually(async || (self.tally().written > before).then_some(()).ok_or_else(stuck))
                .await;
        }
        self.pause().await;
    }

    pub async fn stop_everything(&mut self, site: &Site) {
        self.book.lock().unwrap().closing = true;
        self.start(site).await;
        let is_off = |topic: &Topic| topic.possible == [None];
        let all_off = || self.book.lock().unwrap().topics.iter().all(is_off);
        eventually(async || same("all stopped", all_off(), true)).await;
        self.pause().await;
    }

    /// Waits until the gateway rests, with exactly its own warnings on air, in all their areas,
    /// and nothing that contradicts an answer. That settles the requests that had no answer.
    pub async fn agrees(&self, gateway: &Gateway, network: &Network) -> OnAir {
        let on_air = eventually(async || {
            for state in ["pending", "failed", "stopping"] {
                gateway.shows(&format!("cbgw_areas{{state=\"{state}\"}}"), 0).await?;
            }
            let on_air = network.on_air();
            self.book.lock().unwrap().permits(&on_air)?;
            gateway.shows("cbgw_warnings_active", on_air.len() as u64).await.map(|()| on_air)
        })
        .await;
        for Topic { id, possible, .. } in &mut self.book.lock().unwrap().topics {
            *possible =
                vec![on_air.keys().find(|(own, _)| own.0 == *id).map(|&(_, serial)| serial)];
        }
        on_air
    }

    /// The nodes lose their data, so all that returns to the air comes from the gateway's records.
    pub async fn is_on_record(&self, gateway: &Gateway, network: &Network) {
        let on_air = self.agrees(gateway, network).await;
        network.lose_data();
        eventually(async || same("on air", &network.on_air(), &on_air)).await;
    }

    fn spawn<M: Wire>(&mut self, nth: usize, mut cbc: Cbc<M>, request: fn(u16, Step) -> M) {
        let (book, running) = (self.book.clone(), self.running.clone());
        self.cbcs.spawn(async move {
            while running.load(Ordering::Relaxed) {
                let topic = nth * TOPICS_EACH + fastrand::usize(..TOPICS_EACH);
                let id = book.lock().unwrap().topics[topic].id;
                let Some(step) = book.lock().unwrap().begin(topic) else {
                    sleep(Duration::from_millis(1)).await;
                    continue;
                };
                let Ok(answer) = cbc.request(&request(id, step)).await else { return };
                book.lock().unwrap().answered(topic, step, answer.is_refusal());
                if answer.is_refusal() {
                    sleep(Duration::from_millis(20)).await;
                }
            }
            cbc.close().await;
        });
    }
}

/// With no indications, which would go to every one of the CBCs.
fn to_umts(id: u16, step: Step) -> sbcap::Message {
    let (tais, send_indication) = (tais(&[10, 11]), false);
    match step {
        Step::Write { new, .. } => {
            let write = warning(id, new.0).sbcap_write(&tais);
            sbcap::Message::WriteRequest(sbcap::WriteRequest { send_indication, ..write })
        }
        Step::Stop(serial) => {
            let stop = warning(id, serial.0).sbcap_stop(&tais);
            sbcap::Message::StopRequest(sbcap::StopRequest { send_indication, ..stop })
        }
    }
}

fn to_lte(id: u16, step: Step) -> sabp::Message {
    let areas = sais(200, 1..=3);
    match step {
        Step::Write { new, old: old_serial } => {
            let write = warning(id, new.0).sabp_write(&areas);
            sabp::Message::WriteReplace(sabp::WriteReplace { old_serial, ..write })
        }
        Step::Stop(serial) => sabp::Message::Kill(warning(id, serial.0).in_areas(&areas)),
    }
}

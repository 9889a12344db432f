//! What waits for the engine, in an order that lets no peer delay another (P3).
//!
//! The result of a commit goes first, since sends wait for it. Then CBCs, nodes and operators take
//! turns, and so do the peers within each class: a request waits for one answer, not for those of
//! 2,000 RNCs. How much one peer may have in here is bounded by its credit.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;

use rustc_hash::FxHashMap;
use tokio::sync::{OwnedSemaphorePermit, oneshot};

use crate::daemon::network::peers::{Peer, PeerRole};
use crate::daemon::network::queue::Queue;
use crate::daemon::{NoEngine, lock};
use crate::engine::{Engine, Event, Now};
use crate::model::{Entry, PeerName, Record};

type Work = Box<dyn FnOnce(&mut Engine, Now) + Send>;

#[expect(clippy::large_enum_variant, reason = "nearly every input is the large one")]
pub enum Input {
    Link {
        event: Event,
        /// With [`Event::Up`]: where the link's PDUs go.
        queue: Option<Arc<Queue>>,
        /// The peer's share of the inbox, which is given back when the event has been handled.
        credit: Option<OwnedSemaphorePermit>,
    },
    Committed(Commit),
    Call(Work),
    /// For the next commit.
    History(Entry),
}

#[derive(Debug, PartialEq, Eq)]
pub enum Commit {
    Durable,
    Failed,
    /// It failed, and the store needs the whole state again.
    Damaged,
    /// It was not tried, since the store has opened at last and holds records that the start missed.
    Found(Vec<Record>),
}

#[derive(Default)]
pub struct Inbox {
    waiting: Mutex<Waiting>,
    arrived: Condvar,
}

#[derive(Default)]
struct Waiting {
    committed: Option<Commit>,
    cbcs: RoundRobin,
    nodes: RoundRobin,
    calls: VecDeque<Input>,
    turn: usize,
    closed: bool,
    /// Whether the engine waits for an input. Only then is it woken, since that costs a system
    /// call.
    asleep: bool,
}

/// Each peer's inputs in order, and the peers in turn.
#[derive(Default)]
struct RoundRobin {
    inputs: FxHashMap<PeerName, VecDeque<Input>>,
    turns: VecDeque<PeerName>,
}

impl RoundRobin {
    fn push(&mut self, peer: &PeerName, input: Input) {
        let inputs = self.inputs.entry(peer.clone()).or_insert_with(|| {
            self.turns.push_back(peer.clone());
            VecDeque::with_capacity(1)
        });
        inputs.push_back(input);
    }

    fn pop(&mut self) -> Option<Input> {
        let peer = self.turns.pop_front()?;
        let inputs = self.inputs.get_mut(&peer)?;
        let input = inputs.pop_front();
        if inputs.is_empty() {
            self.inputs.remove(&peer);
        } else {
            self.turns.push_back(peer);
        }
        input
    }
}

impl Waiting {
    fn pop(&mut self) -> Option<Input> {
        self.committed.take().map(Input::Committed).or_else(|| {
            (0..3).find_map(|_| {
                self.turn = (self.turn + 1) % 3;
                match self.turn {
                    0 => self.cbcs.pop(),
                    1 => self.nodes.pop(),
                    _ => self.calls.pop_front(),
                }
            })
        })
    }
}

impl Inbox {
    pub fn push(&self, peer: &Peer, input: Input) {
        self.change(|waiting| match peer.role {
            _ if waiting.closed => {}
            PeerRole::Cbc => waiting.cbcs.push(&peer.name, input),
            PeerRole::Rnc | PeerRole::Bsc | PeerRole::Mme | PeerRole::Amf => {
                waiting.nodes.push(&peer.name, input)
            }
        });
    }

    pub fn committed(&self, commit: Commit) {
        self.change(|waiting| waiting.committed = Some(commit));
    }

    pub async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Engine, Now) -> T + Send + 'static,
    ) -> Result<T, NoEngine> {
        let (reply, result) = oneshot::channel();
        let call = Input::Call(Box::new(move |engine, now| {
            // Work that its caller has given up is not worth the engine's time.
            if !reply.is_closed() {
                let _ = reply.send(work(engine, now));
            }
        }));
        self.change(|waiting| waiting.calls.extend((!waiting.closed).then_some(call)));
        result.await.map_err(|_| NoEngine)
    }

    pub fn record(&self, entry: Entry) {
        let input = Input::History(entry);
        self.change(|waiting| waiting.calls.extend((!waiting.closed).then_some(input)));
    }

    /// Drops what waits, and takes nothing more but the results of commits.
    pub fn close(&self) {
        self.change(|waiting| {
            let committed = waiting.committed.take();
            *waiting = Waiting { committed, closed: true, ..Waiting::default() };
        });
    }

    pub fn is_closed(&self) -> bool {
        lock(&self.waiting).closed
    }

    pub fn try_pop(&self) -> Option<Input> {
        lock(&self.waiting).pop()
    }

    /// `None` at the deadline, and once the inbox is closed.
    pub fn pop_by(&self, deadline: Instant) -> Option<Input> {
        let mut waiting = lock(&self.waiting);
        loop {
            let (input, left) = (waiting.pop(), deadline.saturating_duration_since(Instant::now()));
            waiting.asleep = input.is_none() && !waiting.closed && !left.is_zero();
            if !waiting.asleep {
                return input;
            }
            let woken = self.arrived.wait_timeout(waiting, left);
            waiting = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// Waits for the outstanding commit, also after the inbox was closed.
    pub fn wait_for_commit(&self) -> Commit {
        let mut waiting = lock(&self.waiting);
        loop {
            if let Some(commit) = waiting.committed.take() {
                return commit;
            }
            waiting.asleep = true;
            waiting = self.arrived.wait(waiting).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn change(&self, change: impl FnOnce(&mut Waiting)) {
        let mut waiting = lock(&self.waiting);
        let asleep = std::mem::take(&mut waiting.asleep);
        change(&mut waiting);
        drop(waiting);
        if asleep {
            self.arrived.notify_one();
        }
    }
}

//! What waits to be written to one connection.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use tokio::sync::Notify;

use crate::codec::n50;
use crate::daemon::lock;
use crate::engine::LinkId;

/// One write takes about this much. An urgent PDU cannot overtake what has been taken.
const WRITE_OCTETS: usize = 32 << 10;

#[derive(Debug, PartialEq, Eq)]
pub enum Queued {
    Pdu(Bytes),
    N50(Box<n50::Message>),
}

impl From<Vec<u8>> for Queued {
    fn from(pdu: Vec<u8>) -> Self {
        Self::Pdu(pdu.into())
    }
}

impl Queued {
    pub fn into_pdu(self) -> Option<Bytes> {
        if let Self::Pdu(pdu) = self { Some(pdu) } else { None }
    }

    pub fn into_n50(self) -> Option<n50::Message> {
        if let Self::N50(message) = self { Some(*message) } else { None }
    }

    fn octets(&self) -> usize {
        match self {
            Self::Pdu(pdu) => pdu.len(),
            Self::N50(message) => message.estimated_octets(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shutdown {
    /// After what is queued.
    Close,
    /// At once, for this reason.
    Abort(&'static str),
}

/// How much may wait, and which turn of the engine a PDU comes from.
#[derive(Clone, Copy, Default)]
pub struct Budget {
    pub limit: usize,
    pub turn: u64,
}

/// A burst is what the engine queues in one turn, such as all that a reconnected node has missed.
/// No peer could have read it yet. So the largest burst since the queue was last empty does not
/// count toward the limit.
#[derive(Default)]
struct Bursts {
    turn: u64,
    latest: usize,
    largest: usize,
}

impl Bursts {
    fn add(&mut self, turn: u64, octets: usize) {
        let earlier = if std::mem::replace(&mut self.turn, turn) == turn { self.latest } else { 0 };
        self.latest = earlier + octets;
        self.largest = self.largest.max(self.latest);
    }
}

pub struct Queue {
    /// The longest PDU that the link could carry when it came up, if it has a limit of its own.
    pub pdu_limit: Option<usize>,
    state: Mutex<State>,
    /// For the writer.
    filled: Notify,
    /// For a reader that waits for the peer to take its answers.
    drained: Notify,
    ended: Notify,
}

struct State {
    link: LinkId,
    urgent: VecDeque<Queued>,
    ordinary: VecDeque<Queued>,
    octets: usize,
    bursts: Bursts,
    shutdown: Option<Shutdown>,
}

impl State {
    fn new() -> Self {
        static LINKS: AtomicU64 = AtomicU64::new(1);
        let link = LinkId(LINKS.fetch_add(1, Ordering::Relaxed));
        let (urgent, ordinary, bursts) = Default::default();
        Self { link, urgent, ordinary, octets: 0, bursts, shutdown: None }
    }
}

impl Queue {
    pub fn new(pdu_limit: Option<usize>) -> Self {
        let [filled, drained, ended] = std::array::from_fn(|_| Notify::new());
        Self { pdu_limit, state: Mutex::new(State::new()), filled, drained, ended }
    }

    pub fn link(&self) -> LinkId {
        lock(&self.state).link
    }

    pub fn octets(&self) -> usize {
        lock(&self.state).octets
    }

    /// Makes this the empty queue of a new link. What comes for the old one is ignored.
    pub fn renew(&self) {
        let mut state = lock(&self.state);
        *state = State { shutdown: state.shutdown, ..State::new() };
    }

    /// Follow it with [`Self::wake_writer`]. Past the limit and one burst, the link is aborted.
    pub fn push(&self, link: LinkId, pdu: Queued, urgent: bool, budget: Budget) {
        let mut state = lock(&self.state);
        if state.link != link || state.shutdown.is_some() {
            return;
        }
        if state.octets == 0 {
            state.bursts = Bursts::default();
        }
        state.bursts.add(budget.turn, pdu.octets());
        if state.octets + pdu.octets() > budget.limit + state.bursts.largest {
            drop(state);
            return self.end(link, Shutdown::Abort("more than `max_queued_bytes` wait for it"));
        }
        state.octets += pdu.octets();
        if urgent { &mut state.urgent } else { &mut state.ordinary }.push_back(pdu);
    }

    pub fn wake_writer(&self) {
        self.filled.notify_one();
    }

    pub fn end(&self, link: LinkId, shutdown: Shutdown) {
        let mut state = lock(&self.state);
        if state.link == link && !matches!(state.shutdown, Some(Shutdown::Abort(_))) {
            state.shutdown = Some(shutdown);
            drop(state);
            self.filled.notify_one();
            self.ended.notify_one();
        }
    }

    /// Waits until a shutdown has been asked for that `matters`.
    pub async fn shutdown(&self, matters: fn(Shutdown) -> bool) -> Shutdown {
        loop {
            if let Some(shutdown) = lock(&self.state).shutdown.filter(|&shutdown| matters(shutdown))
            {
                return shutdown;
            }
            self.ended.notified().await;
        }
    }

    /// The PDUs of the next write, urgent ones first (U14). `None` when the link is to end.
    pub async fn next_write(&self) -> Option<Vec<Queued>> {
        loop {
            match self.take() {
                (_, Some(Shutdown::Abort(_))) => return None,
                (pdus, _) if !pdus.is_empty() => return Some(pdus),
                (_, Some(Shutdown::Close)) => return None,
                (_, None) => self.filled.notified().await,
            }
        }
    }

    pub async fn drained_to(&self, octets: usize) {
        while self.octets() > octets {
            self.drained.notified().await;
        }
    }

    fn take(&self) -> (Vec<Queued>, Option<Shutdown>) {
        let mut state = lock(&self.state);
        let (mut pdus, mut taken) = (Vec::new(), 0);
        while taken < WRITE_OCTETS
            && let Some(pdu) = state.urgent.pop_front().or_else(|| state.ordinary.pop_front())
        {
            taken += pdu.octets();
            pdus.push(pdu);
        }
        state.octets -= taken;
        if taken > 0 {
            self.drained.notify_one();
        }
        (pdus, state.shutdown)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUDGET: Budget = Budget { limit: 100, turn: 0 };

    fn pdu(text: &'static str) -> Queued {
        Queued::Pdu(text.into())
    }

    /// A node that reconnects gets all that it has missed at once. If that counted as a backlog,
    /// its link would be dropped at every reconnect.
    #[test]
    fn one_burst_passes_the_limit_but_a_backlog_does_not() {
        let queue = Queue::new(None);
        let push =
            |turn| queue.push(queue.link(), vec![0; 50].into(), false, Budget { turn, ..BUDGET });
        [1; 20].into_iter().chain([2, 3]).for_each(push);
        assert_eq!(lock(&queue.state).shutdown, None);
        push(4);
        assert!(matches!(lock(&queue.state).shutdown, Some(Shutdown::Abort(_))));
    }

    /// U14: a primary notification overtakes what is queued.
    #[tokio::test]
    async fn urgent_pdus_leave_first() {
        let queue = Queue::new(None);
        for (pdu, urgent) in [("a", false), ("B", true), ("c", false), ("D", true)] {
            queue.push(queue.link(), self::pdu(pdu), urgent, BUDGET);
        }
        assert_eq!(queue.next_write().await.unwrap(), ["B", "D", "a", "c"].map(pdu));
    }

    #[tokio::test]
    async fn a_restarted_association_gets_nothing_of_its_old_link() {
        let queue = Queue::new(None);
        let old = queue.link();
        queue.push(old, pdu("queued"), false, BUDGET);
        queue.renew();
        queue.push(old, pdu("late"), false, BUDGET);
        queue.end(old, Shutdown::Abort("late"));
        queue.push(queue.link(), pdu("new"), false, BUDGET);
        assert_eq!(queue.next_write().await.unwrap(), [pdu("new")]);
    }
}

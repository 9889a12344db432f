//! Keeps any one peer from flooding the log.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use crate::daemon::lock;
use crate::engine::NoticeKind;
use crate::model::{PeerName, Stage};

/// Each peer has an allowance for each of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Topic {
    Entry(Stage),
    Notice(NoticeKind),
    Link,
    N50,
    Stranger,
    Store,
    Encoding,
}

impl Topic {
    /// How many lines pass at once, and how long it takes to earn one more.
    fn allowance(self) -> (u32, Duration) {
        match self {
            Self::Entry(_) => (200, Duration::from_millis(200)),
            _ => (20, Duration::from_secs(2)),
        }
    }
}

#[derive(Default)]
pub struct Throttle(Mutex<FxHashMap<(Option<PeerName>, Topic), Account>>);

struct Account {
    /// The time at which the full allowance is available again. Each line moves it later.
    settled: Instant,
    suppressed: u64,
}

impl Throttle {
    pub fn admits(&self, peer: Option<&PeerName>, topic: Topic) -> bool {
        let (now, (burst, price)) = (Instant::now(), topic.allowance());
        let mut accounts = lock(&self.0);
        let account = accounts
            .entry((peer.cloned(), topic))
            .or_insert(Account { settled: now, suppressed: 0 });
        let settled = account.settled.max(now) + price;
        let admitted = settled <= now + price * burst;
        if admitted {
            account.settled = settled;
        } else {
            account.suppressed += 1;
        }
        admitted
    }

    /// Logs how many lines were suppressed since the last call, and returns their sum.
    pub fn sweep(&self) -> u64 {
        let (now, mut debts) = (Instant::now(), Vec::new());
        lock(&self.0).retain(|key, account| {
            let lines = std::mem::take(&mut account.suppressed);
            debts.extend((lines > 0).then(|| (key.clone(), lines)));
            account.settled > now
        });
        for ((peer, topic), lines) in &debts {
            tracing::warn!(peer = peer.as_deref(), ?topic, lines, "suppressed log lines");
        }
        debts.iter().map(|(_, lines)| lines).sum()
    }
}

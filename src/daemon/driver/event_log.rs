//! Turns what the engine reports into metrics and log lines, once its PDUs are on their way.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::Level;

use crate::daemon::logging::throttle::Topic;
use crate::daemon::storage::thread::StoreMonitor;
use crate::daemon::{Handle, PeerRole};
use crate::engine::{Notice, NoticeKind};
use crate::metrics::Label;
use crate::model::{Direction, Entry, Procedure, Stage};

/// How many lines are written before the engine looks at its inbox again.
const LINES_AT_ONCE: usize = 8;

/// Past this many waiting lines, the engine writes some although it is busy.
const MAX_WAITING: usize = 16_384;

const NAMED_AREAS: usize = 8;

const SWEEP: Duration = Duration::from_secs(5);

enum Line {
    Entry(Entry),
    Notice(Notice),
}

pub struct EventLog {
    handle: Handle,
    store_monitor: Arc<StoreMonitor>,
    uncounted: Vec<Line>,
    unwritten: VecDeque<Line>,
    swept: Instant,
}

impl EventLog {
    pub fn new(handle: Handle, store_monitor: Arc<StoreMonitor>) -> Self {
        let (uncounted, unwritten) = Default::default();
        Self { handle, store_monitor, uncounted, unwritten, swept: Instant::now() }
    }

    pub fn entry(&mut self, entry: Entry) {
        self.uncounted.push(Line::Entry(entry));
    }

    pub fn notice(&mut self, notice: Notice) {
        self.uncounted.push(Line::Notice(notice));
    }

    pub fn count(&mut self) {
        for line in std::mem::take(&mut self.uncounted) {
            let is_wanted = match &line {
                Line::Entry(entry) => self.count_entry(entry),
                Line::Notice(notice) => self.count_notice(notice),
            };
            self.unwritten.extend(is_wanted.then_some(line));
        }
        while self.unwritten.len() > MAX_WAITING {
            self.write_some();
        }
        if self.swept.elapsed() >= SWEEP {
            self.sweep();
        }
    }

    pub fn has_lines(&self) -> bool {
        !self.unwritten.is_empty()
    }

    pub fn write_some(&mut self) {
        for line in self.unwritten.drain(..self.unwritten.len().min(LINES_AT_ONCE)) {
            match line {
                Line::Entry(entry) => write_entry(&entry, &self.handle),
                Line::Notice(notice) => write_notice(&notice),
            }
        }
    }

    pub fn finish(&mut self) {
        while self.has_lines() {
            self.write_some();
        }
        self.sweep();
    }

    fn sweep(&mut self) {
        self.swept = Instant::now();
        self.handle.metrics().suppressed_lines.inc_by(self.handle.0.throttle.sweep());
    }

    /// Returns whether to log it.
    fn count_entry(&self, entry: &Entry) -> bool {
        self.handle.metrics().entry(entry);
        let role = match (entry.stage, entry.direction) {
            (Stage::Answered, _) => PeerRole::Cbc,
            (_, Direction::ToUmts) => PeerRole::Rnc,
            (_, Direction::ToGsm) => PeerRole::Bsc,
            (_, Direction::ToLte) => PeerRole::Mme,
            (_, Direction::ToNr) => PeerRole::Amf,
        };
        if entry.cause.is_some()
            && let Some(peer) = self.handle.0.peers.get(role, &entry.peer)
        {
            peer.count(|counts| counts.failures += 1);
        }
        (level(entry) != Level::DEBUG || tracing::enabled!(Level::DEBUG))
            && self.handle.0.throttle.admits(Some(&entry.peer), Topic::Entry(entry.stage))
    }

    fn count_notice(&self, notice: &Notice) -> bool {
        self.handle.metrics().notice(notice.kind);
        if notice.kind == NoticeKind::StateLost {
            self.store_monitor.state_was_lost();
        }
        self.handle.0.throttle.admits(notice.peer.as_ref(), Topic::Notice(notice.kind))
    }
}

/// An event's level must be a constant.
macro_rules! event_at {
    ($level:expr, $($rest:tt)*) => {
        match $level {
            Level::ERROR => tracing::error!($($rest)*),
            Level::WARN => tracing::warn!($($rest)*),
            Level::INFO => tracing::info!($($rest)*),
            _ => tracing::debug!($($rest)*),
        }
    };
}

/// The gateway's own queries (U22) are so frequent that they would drown the warnings in the log,
/// so they are logged at the debug level.
fn level(entry: &Entry) -> Level {
    let is_query = matches!(entry.procedure, Procedure::LoadQuery | Procedure::StatusQuery);
    match entry.stage {
        Stage::Sent | Stage::Confirmed | Stage::Failed if is_query => Level::DEBUG,
        _ if entry.cause.is_some() => Level::WARN,
        _ => Level::INFO,
    }
}

/// `<-` is from the peer and `->` is to it.
fn write_entry(entry: &Entry, handle: &Handle) {
    let arrow = match entry.stage {
        Stage::Requested | Stage::Confirmed | Stage::Failed | Stage::Counted => "<-",
        Stage::Sent | Stage::Answered => "->",
        Stage::Expired | Stage::Pending | Stage::Ended => "--",
    };
    // A failure is acted on area by area, so its line names the first few.
    let named = entry.cause.as_ref().map(|_| {
        let (mapping, first) = (handle.mapping(), entry.areas.iter().take(NAMED_AREAS));
        Vec::from_iter(first.map(|area| mapping.label(area))).join(", ")
    });
    event_at!(
        level(entry),
        peer = &*entry.peer,
        message_id = entry.warning.map(|(id, _)| id.0),
        serial = entry.warning.map(|(_, serial)| display(serial)),
        direction = entry.direction.label(),
        areas = entry.areas.count(),
        cause = entry.cause.as_deref(),
        first_areas = named.filter(|names| !names.is_empty()),
        elapsed_ms = entry.elapsed.map(|elapsed| elapsed.as_micros() as f64 / 1000.0),
        text = entry.content.as_ref().and_then(|content| content.text()),
        "{arrow} {} {}",
        entry.procedure.label(),
        entry.stage.label(),
    );
}

fn write_notice(notice: &Notice) {
    use NoticeKind::*;
    let level = match notice.kind {
        StateLost | StateStale | StopsAbandoned | HistoryDropped => Level::ERROR,
        AreasRestarted | DuplicateRestart | Healed | IgnoredIes => Level::INFO,
        _ => Level::WARN,
    };
    event_at!(
        level,
        peer = notice.peer.as_deref(),
        message_id = notice.warning.map(|(id, _)| id.0),
        serial = notice.warning.map(|(_, serial)| display(serial)),
        detail = notice.detail,
        "{}",
        notice.kind.name(),
    );
}

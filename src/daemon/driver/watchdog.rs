//! Ends a gateway whose engine hangs, so that a standby or a fresh process can serve. A pod has no
//! systemd to do that.
//!
//! The engine may hang while it holds any lock, so the watchdog has its own thread and takes none.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;
use std::{fs, io, thread};

use crate::daemon::Handle;

/// An idle engine shows this often that it is alive.
pub const FEED_INTERVAL: Duration = Duration::from_secs(1);

const LIMIT: Duration = Duration::from_secs(10);
/// A start from a large state is one long step, which the next process would have to take again.
const START_LIMIT: Duration = Duration::from_secs(60);
const LOOK: Duration = Duration::from_millis(250);
/// For the log, the note and a probe.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// A file in `state_dir` that tells the next process, since this one ends before the next scrape.
const NOTE: &str = "engine-hung";

/// Counts the engine's steps. The watch ends when this is dropped.
#[derive(Default)]
pub struct Watchdog(Arc<AtomicU64>);

impl Watchdog {
    pub fn start(handle: &Handle) -> io::Result<Self> {
        let (watchdog, handle) = (Self::default(), handle.clone());
        let (steps, note) = (Arc::downgrade(&watchdog.0), handle.config().state_dir.join(NOTE));
        thread::Builder::new().name("watchdog".into()).spawn(move || {
            if let Some(stall) = wait_for_hang(&steps) {
                handle.0.engine_hangs.store(true, Ordering::Relaxed);
                // The log or the disk may be what hangs.
                let _ = thread::Builder::new().spawn(move || report(stall, &note));
                thread::sleep(LAST_WORDS);
                std::process::exit(1);
            }
        })?;
        Ok(watchdog)
    }

    pub fn feed(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

/// Whether the last process on this `state_dir` ended itself. It says so only once.
pub fn take_note(state_dir: &Path) -> bool {
    fs::remove_file(state_dir.join(NOTE)).is_ok()
}

/// It counts its own looks and reads no clock, so a freeze of the whole process is no hang.
fn wait_for_hang(steps: &Weak<AtomicU64>) -> Option<Duration> {
    let (mut last, mut stall) = (0, Duration::ZERO);
    while stall < if last == 0 { START_LIMIT } else { LIMIT } {
        thread::sleep(LOOK);
        let count = steps.upgrade()?.load(Ordering::Relaxed);
        stall = if count == last { stall + LOOK } else { Duration::ZERO };
        last = count;
    }
    Some(stall)
}

fn report(stall: Duration, note: &Path) {
    tracing::error!(seconds = stall.as_secs(), "the engine makes no progress; ending this process");
    let folder = note.parent().map_or(Ok(()), fs::create_dir_all);
    if let Err(cause) = folder.and_then(|()| fs::write(note, "")) {
        tracing::error!(file = %note.display(), %cause, "cannot leave a note of the hang");
    }
}

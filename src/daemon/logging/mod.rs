//! Writes the log to standard error from a thread of its own. If the reader stalls, lines are
//! dropped and no warning waits.

pub(super) mod throttle;

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use anyhow::Context;
use tracing_subscriber::filter::{EnvFilter, LevelFilter};
use tracing_subscriber::prelude::*;
use tracing_subscriber::{Layer, Registry, fmt, reload};

use super::lock;
use crate::config::{Log, LogFormat};

const MAX_WAITING_OCTETS: usize = 4 << 20;

/// Lines gather this long, so that a burst costs one wake-up and one write.
const GATHER: Duration = Duration::from_millis(5);

const FLUSH_LIMIT: Duration = Duration::from_secs(1);

type Output = Box<dyn Layer<Registry> + Send + Sync>;

static OUTPUT: OnceLock<reload::Handle<Output, Registry>> = OnceLock::new();
static WAITING: Mutex<Waiting> = Mutex::new(Waiting { lines: Vec::new(), busy: false });
static CHANGED: Condvar = Condvar::new();
static DROPPED: AtomicU64 = AtomicU64::new(0);

struct Waiting {
    lines: Vec<u8>,
    /// From the first line that waits until the last has been written.
    busy: bool,
}

/// Dropping it gives the last lines a moment to leave.
pub struct Flush(());

/// Sets up this process's log. `RUST_LOG` overrides the level.
pub fn start(settings: &Log) -> anyhow::Result<Flush> {
    let (layer, handle) = reload::Layer::new(output(settings));
    // `try_init` would also pass on what the `log` crate gets, which includes dcsctp's dump of each
    // packet.
    let subscriber = tracing_subscriber::registry().with(layer);
    tracing::subscriber::set_global_default(subscriber).context("cannot set up the log")?;
    OUTPUT.get_or_init(|| handle);
    std::thread::Builder::new().name("log".into()).spawn(write_out)?;
    Ok(Flush(()))
}

pub(super) fn reconfigure(settings: &Log) {
    if let Some(Err(cause)) = OUTPUT.get().map(|handle| handle.reload(output(settings))) {
        tracing::error!(%cause, "cannot apply [log]");
    }
    // A reload of the layer also raises the `log` crate's level, which would turn on dcsctp's log
    // lines.
    log::set_max_level(log::LevelFilter::Off);
}

/// How many lines were lost because standard error did not take them.
pub fn dropped_lines() -> u64 {
    DROPPED.load(Ordering::Relaxed)
}

fn output(settings: &Log) -> Output {
    let level = LevelFilter::from_level(settings.level);
    let filter = EnvFilter::builder().with_default_directive(level.into()).from_env_lossy();
    let lines = fmt::layer().with_writer(|| Buffer).with_target(false);
    match settings.format {
        LogFormat::Text => {
            let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
            lines.with_ansi(colour).and_then(filter).boxed()
        }
        LogFormat::Json => lines.json().flatten_event(true).and_then(filter).boxed(),
    }
}

/// The subscriber writes each line in one piece.
struct Buffer;

impl Write for Buffer {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut waiting = lock(&WAITING);
        if waiting.lines.len() >= MAX_WAITING_OCTETS {
            DROPPED.fetch_add(1, Ordering::Relaxed);
        } else {
            waiting.lines.extend_from_slice(line);
        }
        if !std::mem::replace(&mut waiting.busy, true) {
            CHANGED.notify_all();
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_out() {
    let mut told = 0;
    loop {
        drop(CHANGED.wait_while(lock(&WAITING), |waiting| !waiting.busy));
        std::thread::sleep(GATHER);
        let lines = std::mem::take(&mut lock(&WAITING).lines);
        // There is nowhere to say that standard error has failed.
        let _ = io::stderr().write_all(&lines);
        let lines = dropped_lines() - told;
        if lines > 0 {
            told += lines;
            tracing::warn!(lines, "dropped log lines, since standard error did not take them");
        }
        let mut waiting = lock(&WAITING);
        waiting.busy = !waiting.lines.is_empty();
        CHANGED.notify_all();
    }
}

impl Drop for Flush {
    fn drop(&mut self) {
        let flushed = CHANGED.wait_timeout_while(lock(&WAITING), FLUSH_LIMIT, |lines| lines.busy);
        drop(flushed.unwrap_or_else(PoisonError::into_inner));
    }
}

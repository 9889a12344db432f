//! Starts an engine from what the store held.

use std::iter::from_fn;
use std::sync::Arc;
use std::time::Duration;

use crate::daemon::Handle;
use crate::daemon::storage::thread::StoreMonitor;
use crate::engine::{Action, Engine, Event, NoticeKind, Now, Stored};

/// The parts of a [`Backing`](crate::daemon::Backing) that the engine starts from.
pub struct Origin {
    pub stored: Stored,
    pub is_incomplete: bool,
    pub predecessor: Option<i64>,
}

/// Also returns the engine's first actions. By then the monitor knows whether there are records
/// that could not be read, of which the store must keep a copy before the first commit.
pub fn start(
    handle: &Handle,
    Origin { stored, is_incomplete, predecessor }: Origin,
    monitor: &StoreMonitor,
    now: Now,
) -> (Engine, Vec<Action>) {
    let (settings, mapping) = (handle.config().engine_settings(), handle.mapping());
    let mut is_lost = matches!(stored, Stored::Lost);
    let mut at_first = settings.clone();
    if is_incomplete {
        // Like warnings from before a long outage, these may have been stopped since (P7).
        at_first.timers.restore_limit = Duration::ZERO;
    }
    let mut engine = Engine::new(Arc::new(at_first), mapping.clone(), stored, now);
    if is_incomplete {
        engine.handle(Event::Reload { settings: Arc::new(settings), mapping }, now);
    }
    if is_lost || is_incomplete {
        engine.handle(Event::RewriteStore, now);
    }
    if let Some(predecessor) = predecessor {
        engine.expect_handover(predecessor);
    }
    let actions = Vec::from_iter(from_fn(|| engine.poll_action()));
    if !is_lost && actions.iter().any(tells_of_loss) {
        // Or else each later start would meet the same records, and copy them again.
        engine.handle(Event::RewriteStore, now);
        is_lost = true;
    }
    monitor.note_start(is_lost);
    (engine, actions)
}

fn tells_of_loss(action: &Action) -> bool {
    matches!(action, Action::Notice(notice) if notice.kind == NoticeKind::StateLost)
}

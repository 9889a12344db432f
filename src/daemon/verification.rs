//! Paces a check of the mapping against the network, and repeats it as `verify_interval` says.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::{Handle, NoEngine};
use crate::engine::{Verdict, Verified, VerifyStep};
use crate::mapping::Mapping;

/// The pause between two steps, and so the least between two queries to one RNC.
const PACE: Duration = Duration::from_millis(50);
/// The commands wait 120 s for an answer.
const TIME_LIMIT: Duration = Duration::from_secs(100);

/// After a start or a reload, the links get this long to come up.
const AFTER_CHANGE: Duration = Duration::from_secs(60);
/// A cell or an RNC may have been down for a moment only, and its alert should not last all day.
const AFTER_DOUBT: Duration = Duration::from_secs(3600);
/// How often the repetition looks at the settings.
const POLL: Duration = Duration::from_secs(1);

pub struct Verification {
    /// The mapping that was checked. A reload may have replaced it since.
    pub mapping: Arc<Mapping>,
    pub found: Vec<Verified>,
}

impl Verification {
    pub fn doubtful_areas(&self) -> usize {
        self.count(|verdict| matches!(verdict, Verdict::Doubtful(_)))
    }

    pub fn unchecked_areas(&self) -> usize {
        self.count(|verdict| matches!(verdict, Verdict::Unchecked(_)))
    }

    pub fn served_areas(&self) -> usize {
        self.count(|verdict| verdict == Verdict::Served)
    }

    fn count(&self, counts: impl Fn(Verdict) -> bool) -> usize {
        self.found.iter().filter(|it| counts(it.verdict)).map(|it| it.areas.len()).sum()
    }

    fn is_clean(&self) -> bool {
        self.found.iter().all(|it| it.verdict == Verdict::Served)
    }
}

impl Handle {
    /// Checks the mapping, after any check that is under way. Dropping the future ends the queries.
    pub async fn verify_mapping(&self) -> Result<Verification, NoEngine> {
        let (mut found_doubt, inbox) = (self.0.verifying.lock().await, self.inbox()?);
        let (began, mut step) = (Instant::now(), VerifyStep::Begin);
        let (mut checked, mut found) = (None, Vec::new());
        loop {
            let done = inbox.call(move |engine, now| {
                let mut new = Vec::new();
                (engine.verify(step, &mut new, now), new, engine.mapping())
            });
            let (is_finished, new, mapping) = done.await?;
            let mapping = checked.get_or_insert(mapping).clone();
            found.extend(new);
            if is_finished {
                let result = Verification { mapping, found };
                *found_doubt = !result.is_clean();
                return Ok(self.publish(result));
            }
            sleep(PACE).await;
            step = if began.elapsed() < TIME_LIMIT { VerifyStep::Next } else { VerifyStep::GiveUp };
        }
    }

    fn publish(&self, result: Verification) -> Verification {
        let (served, doubtful, unchecked) =
            (result.served_areas(), result.doubtful_areas(), result.unchecked_areas());
        self.metrics().verified(doubtful, unchecked);
        if result.is_clean() {
            tracing::info!(served, "the nodes serve every area of the mapping");
        } else {
            tracing::warn!(
                served,
                doubtful,
                unchecked,
                "the nodes do not confirm the whole mapping; `cbgw mapping verify` lists the rows"
            );
        }
        result
    }
}

/// Runs for as long as this node is active.
pub(super) async fn repeat(handle: Handle) {
    let mut mapping = Arc::downgrade(&handle.mapping());
    let (mut since, mut is_new) = (Instant::now(), true);
    loop {
        sleep(POLL).await;
        let in_force = Arc::downgrade(&handle.mapping());
        if !in_force.ptr_eq(&mapping) {
            (mapping, since, is_new) = (in_force, Instant::now(), true);
        }
        let Some(interval) = handle.config().verify_interval else { continue };
        // An operator's verification raises the alerts too, so its doubt counts like our own.
        let found_doubt = *handle.0.verifying.lock().await;
        let longest_pause = match (is_new, found_doubt) {
            (true, _) => AFTER_CHANGE,
            (false, true) => AFTER_DOUBT,
            (false, false) => interval,
        };
        if since.elapsed() >= interval.min(longest_pause) && handle.verify_mapping().await.is_ok() {
            (since, is_new) = (Instant::now(), false);
        }
    }
}

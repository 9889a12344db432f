//! Waiting for the lease.

use std::time::Instant;

use tokio::sync::watch;
use tokio::time::timeout;

use super::Member;
use super::fence::Moment;
use super::member::refuse_old_copy;
use crate::daemon::lock;
use crate::store::{Epoch, Error, Lease, Postgres, Result, Sqlite, Standing};

/// The lease, just acquired.
pub(super) struct Turn {
    pub store: Postgres,
    pub asked: Moment,
    /// Whether the last holder is known to have saved everything or handed it over.
    pub follows_release: bool,
}

/// What a standby remembers from one look at the lease to the next.
#[derive(Default)]
pub(super) struct Patience {
    /// When this node may take an expired lease, if the database answers and the holder does not.
    eligible: Option<Instant>,
    /// Until when it leaves a lease that it has released to the others.
    offer_ends: Option<Instant>,
    last_look: Option<Instant>,
    announced: Option<Instant>,
    /// Whether the last look asked the other nodes for their role.
    has_asked: bool,
    /// Whether the database has forgotten an epoch, whose node may still be active.
    went_back: bool,
    /// The epoch whose holder last said that it is active in spite of its lease.
    spared: Option<Epoch>,
}

impl Patience {
    /// Leaves the next turn to the others.
    pub fn until(eligible: Instant) -> Self {
        Self { eligible: Some(eligible), ..Self::default() }
    }

    /// The same for a lease that this node has released.
    pub fn offering_until(end: Instant) -> Self {
        Self { offer_ends: Some(end), ..Self::default() }
    }

    /// A database that lacks commits may also lack a later holder, who is still active.
    fn is_released(&self, lease: &Lease) -> bool {
        lease.holder.is_none() && !self.went_back && lease.standing == Standing::Complete
    }
}

impl Member {
    /// `None` if the node is to stop.
    pub(super) async fn await_turn(
        &self,
        mut patience: Patience,
        stop: &mut watch::Receiver<bool>,
    ) -> Result<Option<Turn>> {
        while !*stop.borrow() {
            match self.look(&mut patience).await {
                Ok(Some(turn)) => return Ok(Some(turn)),
                Ok(None) => {}
                Err(error) => {
                    self.tolerate(error)?;
                    patience.eligible = None;
                }
            }
            let pause = if patience.eligible.is_some() { self.glance() } else { self.beat() };
            let _ = timeout(pause, stop.changed()).await;
        }
        Ok(None)
    }

    async fn look(&self, patience: &mut Patience) -> Result<Option<Turn>> {
        let lease = self.read_lease(patience).await?;
        // This node must not begin a term without what it left unsaved in its last.
        self.courier.deliver().await?;
        if !self.may_take(&lease, patience).await {
            return Ok(None);
        }
        // The first term would leave the warnings of a single gateway on air with no record.
        let state_dir = &self.handle.config().state_dir;
        if lease.epoch == Epoch(0) && !patience.went_back && Sqlite::exists_in(state_dir) {
            return Err(Error::Unmigrated(state_dir.clone()));
        }
        let (asked, term) = (Moment::now(), self.term);
        let store = self.call(move |cluster| cluster.acquire(term)).await?;
        Ok(store.map(|store| Turn {
            follows_release: patience.is_released(&lease) && store.epoch().0 == lease.epoch.0 + 1,
            store,
            asked,
        }))
    }

    async fn read_lease(&self, patience: &mut Patience) -> Result<Lease> {
        let lease = if patience.announced.is_none_or(|at| at.elapsed() >= self.beat()) {
            patience.announced = Some(Instant::now());
            self.announce().await?
        } else {
            self.call(|cluster| cluster.lease().and_then(|it| refuse_old_copy(&it).map(|()| it)))
                .await?
        };
        let (now, mut view) = (Instant::now(), lock(&self.view));
        let went_back = lease.epoch.0 < std::mem::replace(&mut view.epoch, lease.epoch.0);
        let has_gap = patience.last_look.replace(now).is_some_and(|last| now - last > self.term);
        // After an outage, or a gap in which one may have been, the holder gets a term to renew.
        if has_gap || went_back {
            patience.eligible = None;
        }
        patience.eligible.get_or_insert(now + self.term);
        patience.went_back = (patience.went_back || went_back) && lease.remaining.is_zero();
        if !lease.remaining.is_zero() {
            let age = self.term.saturating_sub(lease.remaining);
            view.renewed = now.checked_sub(age).unwrap_or(now);
        }
        Ok(lease)
    }

    /// A holder that misses its renewals may merely lack the database. Each time that it says that
    /// it is active counts as a renewal.
    async fn may_take(&self, lease: &Lease, patience: &mut Patience) -> bool {
        if patience.is_released(lease) {
            if patience.offer_ends.is_some_and(|end| Instant::now() < end) {
                return false;
            }
            // A node that was restarted in order to hand over must not beat the standby to it.
            return self.started.elapsed() > 3 * self.glance() || self.status().nodes.len() == 1;
        }
        let (now, has_expired) = (Instant::now(), lease.remaining.is_zero());
        let is_late = lease.remaining < self.term / 2;
        let has_asked = std::mem::replace(&mut patience.has_asked, is_late);
        if has_asked && has_expired && patience.eligible.is_some_and(|eligible| eligible <= now) {
            return true;
        }
        if is_late && self.active_epoch().await >= Some(lease.epoch) {
            patience.eligible = patience.eligible.max(Some(now + self.term));
            if has_expired && patience.spared.replace(lease.epoch) != Some(lease.epoch) {
                tracing::warn!("the lease has expired, but its holder is active; not taking over");
            }
        }
        false
    }
}

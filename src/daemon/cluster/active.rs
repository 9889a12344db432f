//! A term under the lease.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use tokio::sync::watch;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::fence::{Fence, Guarded, Moment};
use super::isolation::HEAD_START;
use super::standby::{Patience, Turn};
use super::{ClusterRole, Member};
use crate::daemon::{Backing, lock};
use crate::engine::Stored;
use crate::store::{Epoch, Error, Handover, Result, Store};

enum End {
    /// By a signal, or with the error that makes this node leave.
    Stop(Result<()>),
    Succeeded,
    /// It reaches no RNC and no MME, and a standby may.
    Isolated,
    CannotServe(anyhow::Error),
}

impl Member {
    /// Returns when the term is over, with how to wait for the next.
    pub(super) async fn serve(
        &self,
        turn: Turn,
        stop: &mut watch::Receiver<bool>,
    ) -> Result<Patience> {
        let (epoch, moves) = (turn.store.epoch(), self.server.moves());
        let fence = Arc::new(Fence::new(turn.asked, self.term, self.grace()));
        {
            let mut view = lock(&self.view);
            (view.role, view.epoch, view.renewed) = (ClusterRole::Active, epoch.0, turn.asked.0);
            view.takeovers += u64::from(std::mem::take(&mut view.has_seen_another));
        }
        let end = tokio::select! {
            () = self.pulse(&fence) => End::Succeeded,
            end = self.keep_lease(epoch, &fence) => end,
            Err(cause) = self.work(turn, fence.clone()) => End::CannotServe(cause),
            () = self.until_isolated() => End::Isolated,
            _ = stop.wait_for(|&stop| stop) => End::Stop(Ok(())),
        };
        if !matches!(end, End::Stop(_) | End::Isolated) {
            fence.revoke();
        }
        // The successor may have started on a server that this node's commits never reached.
        let has_moved = matches!(end, End::Succeeded) && self.server.moves() != moves;
        self.step_down(epoch, has_moved).await;
        match end {
            End::Stop(outcome) => {
                self.release(epoch).await;
                outcome?;
            }
            End::Succeeded => tracing::warn!("another node has taken over; this one is a standby"),
            End::Isolated => {
                tracing::error!(
                    "no RNC, BSC, MME or AMF can be reached; offering the lease to the standby"
                );
                self.release(epoch).await;
                let (now, mut view) = (Instant::now(), lock(&self.view));
                (view.offers, view.offered) = (view.offers + 1, Some(now));
                return Ok(Patience::offering_until(now + HEAD_START));
            }
            End::CannotServe(cause) => {
                tracing::error!(cause = format!("{cause:#}"), "this node cannot become active");
                return Ok(Patience::until(Instant::now() + 2 * self.term));
            }
        }
        Ok(Patience::default())
    }

    async fn work(&self, turn: Turn, fence: Arc<Fence>) -> anyhow::Result<Infallible> {
        let Turn { mut store, follows_release, .. } = turn;
        let (Epoch(epoch), is_incomplete) = (store.epoch(), store.is_incomplete());
        let load = spawn_blocking(move || (store.load(), store));
        let (loaded, waiting) = tokio::join!(load, self.courier.oldest());
        let (records, store) = loaded?;
        let has_all = follows_release && waiting == Ok(None);
        if is_incomplete {
            tracing::error!(
                "the database lacks commits that this node has seen; its warnings are kept for \
                 stopping only, and the CBCs are told to write them again"
            );
        }
        let (stored, predecessor) = match records {
            Ok(records) if is_incomplete && records.is_empty() => (Stored::Lost, None),
            Ok(records) => (Stored::Records(records), (!has_all).then_some(epoch - 1)),
            Err(cause @ Error::Damaged(_)) => {
                tracing::error!(%cause, "starting with no warnings; the CBCs are told of the loss");
                (Stored::Lost, None)
            }
            Err(error) => return Err(error.into()),
        };
        let store = Box::new(Guarded(store, fence.clone()));
        let may_send = Box::new(move || fence.is_open(Moment::now()));
        self.handle
            .activate(Backing { store, stored, is_incomplete, predecessor, may_send })
            .await?;
        tracing::info!(epoch, "this node is active");
        self.take_in_handovers().await
    }

    /// Returns when a commit has met a successor.
    async fn pulse(&self, fence: &Fence) {
        while !fence.is_revoked() {
            fence.pulse(Moment::now());
            sleep(self.glance()).await;
        }
    }

    async fn keep_lease(&self, epoch: Epoch, fence: &Fence) -> End {
        loop {
            if !self.handle.is_healthy() {
                // The process is about to end, and the lease is left to expire.
                return std::future::pending().await;
            }
            let (asked, term) = (Moment::now(), self.term);
            fence.pulse(asked);
            match self.call(move |cluster| cluster.renew(epoch, term)).await {
                Err(Error::Fenced) => return End::Succeeded,
                Err(_) if self.active_epoch().await > Some(epoch) => return End::Succeeded,
                Err(_) => fence.clear(asked, false),
                Ok(()) => {
                    fence.clear(asked, true);
                    lock(&self.view).renewed = asked.0;
                    if let Err(error @ Error::NameTaken { .. }) = self.announce().await {
                        return End::Stop(Err(error));
                    }
                }
            }
            while asked.0.elapsed() < self.beat() && fence.is_open(Moment::now()) {
                sleep(self.glance()).await;
            }
        }
    }

    async fn step_down(&self, epoch: Epoch, hands_over_all: bool) {
        // A reload may hold the term while it waits for an engine that waits at the fence.
        if let Some(active) = &*lock(&self.handle.0.active) {
            active.context.hands_over_all.store(hands_over_all, Ordering::Relaxed);
            active.inbox.close();
        }
        let unsaved = self.handle.deactivate().await;
        lock(&self.view).role = ClusterRole::Standby;
        if let Some(content) = unsaved {
            // The upgrade of the schema is what makes the secret.
            self.courier.keep(Handover { epoch, content }, self.server.key().is_none()).await;
        }
    }

    /// A lease that is left to expire tells the successor that something may still come.
    async fn release(&self, epoch: Epoch) {
        let released = async {
            if !self.courier.deliver().await? {
                return Err(Error::Unavailable(
                    "a hand-over waits for the schema's upgrade".into(),
                ));
            }
            self.call(move |cluster| cluster.release(epoch)).await
        };
        match released.await {
            Ok(()) => tracing::info!("released the lease"),
            Err(cause) => tracing::error!(%cause, "the lease is left to expire"),
        }
    }
}

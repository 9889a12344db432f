//! What a node could not save before it lost its role, and how the active node takes that in.
//!
//! Order ids rise with the engine's time, which a successor continues, so the orders of both nodes
//! fall into one sequence. The result is the orders of both, less what the later endings of either
//! take from them. Taking the same hand-over in twice changes nothing on air.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::common::{Ending, Key, OrderId, Part, Reach, Time};
use super::{Engine, NoticeKind, Now, to_lte, to_umts};
use crate::model::{Entry, Protocol};

/// As with the store's records, a new layout is a new variant.
#[derive(Serialize, Deserialize)]
enum Layout {
    First(Handover),
}

#[derive(Serialize, Deserialize)]
struct Handover {
    time: Time,
    to_umts: Unsaved<to_umts::Saved>,
    to_lte: Unsaved<to_lte::Saved>,
    endings: Vec<Ending>,
    history: Vec<Entry>,
}

/// The changes in one direction.
#[derive(Serialize, Deserialize)]
pub struct Unsaved<S> {
    records: Vec<S>,
    /// Stopped, refused or expired.
    gone: Vec<OrderId>,
}

/// Names a commit, for [`Engine::is_durable`].
#[derive(Clone, Copy, Debug)]
pub struct CommitId(u64);

impl<S> Unsaved<S> {
    fn of(parts: impl Iterator<Item = Part>, saved: impl Fn(Part) -> Option<S>) -> Self {
        let (mut records, mut gone) = (Vec::new(), Vec::new());
        for part in parts {
            match (saved(part), part) {
                (None, Part::Order(id)) => gone.push(id),
                (record, _) => records.extend(record),
            }
        }
        Self { records, gone }
    }

    fn is_empty(&self) -> bool {
        self.records.is_empty() && self.gone.is_empty()
    }
}

impl Engine {
    /// All that is not known to be durable, if there is any.
    pub fn hand_over(&self) -> Option<Vec<u8>> {
        let (all, mut keys, history) = self.cx.journal.unsaved();
        if all {
            keys.extend(self.to_umts.keys().chain(self.to_lte.keys()));
        }
        // A request that is out may reach its node after one of the successor's.
        keys.extend(self.to_umts.keys_in_flight().chain(self.to_lte.keys_in_flight()));
        // The successor's settings may lack a node that still has to be cleared (P6).
        keys.extend(Vec::from_iter(keys.iter().filter_map(|key| key.node_of_ledger())));
        let umts = keys.iter().filter_map(|&key| key.in_umts());
        let lte = keys.iter().filter_map(|&key| key.in_lte());
        let to_umts = Unsaved::of(umts, |part| self.to_umts.to_hand_over(&self.cx, part));
        let to_lte = Unsaved::of(lte, |part| self.to_lte.to_hand_over(&self.cx, part));
        let endings = self.cx.unsaved_endings();
        if to_umts.is_empty() && to_lte.is_empty() && endings.is_empty() && history.is_empty() {
            return None;
        }
        let handover = Handover { time: self.cx.now, to_umts, to_lte, endings, history };
        postcard::to_stdvec(&Layout::First(handover)).ok()
    }

    /// Says, before the first event, that the node of this epoch may still hand something over.
    pub fn expect_handover(&mut self, epoch: i64) {
        self.cx.begin_watch(epoch);
    }

    /// Takes in what the node of this epoch handed over. Returns the commit that will hold it.
    pub fn inherit(&mut self, epoch: i64, handover: &[u8], now: Now) -> CommitId {
        self.advance(now);
        match postcard::from_bytes(handover) {
            Ok(Layout::First(handover)) => self.merge(epoch, handover, now),
            Err(error) => {
                let detail = format!("the hand-over of epoch {epoch}: {error}");
                self.cannot_vouch(NoticeKind::StateLost, detail);
            }
        }
        self.cx.save_first(Key::Clock);
        self.settle();
        CommitId(self.cx.journal.next_commit())
    }

    /// The commit that holds all changes so far.
    pub fn commit_of_changes(&self) -> CommitId {
        CommitId(self.cx.journal.commit_of_changes())
    }

    pub fn is_durable(&self, commit: CommitId) -> bool {
        self.cx.journal.is_durable(commit.0)
    }

    fn merge(&mut self, epoch: i64, handover: Handover, now: Now) {
        let Handover { time, to_umts, to_lte, endings, history } = handover;
        let cx = &mut self.cx;
        // On a clock that is behind, this node's next orders would pass for older than those endings.
        cx.resume_at(cx.now.max(time + Duration::from_millis(1)), now);
        // P7: without this node's endings, its warnings may have been cancelled meanwhile.
        let stale = !cx.endings.are_complete_after(epoch)
            || cx.now.since(time) > cx.settings.timers.restore_limit;
        let umts = self.to_umts.adopt_orders(cx, &to_umts.records, &to_umts.gone, stale);
        let lte = self.to_lte.adopt_orders(cx, &to_lte.records, &to_lte.gone, stale);
        endings.into_iter().for_each(|ending| cx.note_ending(ending));
        for ending in cx.endings.all() {
            match ending.reach {
                Reach::ToUmts(_) => self.to_umts.end(cx, &ending),
                Reach::ToLte(_) => self.to_lte.end(cx, &ending),
            }
        }
        for entry in history {
            cx.keep_in_history(entry);
        }
        self.to_umts.adopt_ledgers(cx, to_umts.records, &umts);
        self.to_lte.adopt_ledgers(cx, to_lte.records, &lte);
        // What has expired meanwhile goes before anything is sent.
        self.advance(now);
        if stale && [umts, lte].iter().any(|ids| !BTreeSet::is_empty(ids)) {
            let detail = format!("the hand-over of epoch {epoch} came too late");
            self.cannot_vouch(NoticeKind::StateStale, detail);
        }
    }

    fn cannot_vouch(&mut self, kind: NoticeKind, detail: String) {
        self.cx.alarm(kind, detail);
        self.cx.report_data_lost(Protocol::Sbcap);
        self.cx.report_data_lost(Protocol::Sabp);
    }
}

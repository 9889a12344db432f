//! Stop-All and RESET, which release their areas from every reference in steps (U16, L10, P4).

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Among, Core, Goal, Release, Scope, WatchId, Whom};
use crate::engine::base::{Context, Urgency};
use crate::mapping::RowId;
use crate::model::{PeerName, Reference, Set};

/// It is stored until the last step, so that the request holds from its first commit.
#[derive(Clone, Serialize, Deserialize)]
pub struct StopAll {
    pub release: Release,
    cbc: PeerName,
    by_reset: bool,
}

pub struct Sweep {
    pub request: StopAll,
    rows: Set<RowId>,
    watch: WatchId,
    /// No front waits for the sweep, since it comes from the store.
    is_resumed: bool,
    left: BTreeSet<Reference>,
}

impl Sweep {
    pub fn next_reference(&self) -> Option<Reference> {
        self.left.first().copied()
    }
}

impl Core {
    /// Ends, in the scope's areas, every warning that this CBC may touch.
    pub fn stop_all(&mut self, cx: &mut Context, cbc: &PeerName, scope: Arc<Scope>) -> WatchId {
        let settings = cx.cbc(cbc).cloned();
        self.unserved.forget(cx, &scope, |own| {
            settings.as_ref().is_some_and(|cbc| cbc.allows(own.message_id))
        });
        let release = Release::new(self.orders.next_id(cx.now()), Whom::All, scope);
        self.log.note(cx, Among::AllowedFor(cbc.clone()), release.clone());
        // A request that clears everything would end other CBCs' warnings too.
        let by_reset = cx.cbc(cbc).is_some_and(|cbc| cbc.message_ids.is_empty());
        self.begin_sweep(cx, StopAll { release, cbc: cbc.clone(), by_reset }, false)
    }

    pub(super) fn begin_sweep(
        &mut self,
        cx: &mut Context,
        request: StopAll,
        is_resumed: bool,
    ) -> WatchId {
        let StopAll { release, cbc, by_reset } = &request;
        let (rows, mut left) = (release.rows(&cx.mapping), self.references());
        left.retain(|reference| cx.cbc(cbc).is_some_and(|cbc| cbc.allows(reference.message_id)));
        let goal = Goal::StopAll { by_reset: *by_reset };
        let watch = self.watch(cx, release.scope.protocol(), goal, &rows);
        self.watches.set_growing(watch, true);
        self.orders.note_id(release.before);
        self.unsaved_sweeps.insert(release.before);
        cx.note_change(Urgency::First);
        self.sweeps.push(Sweep { request, rows, watch, is_resumed, left });
        watch
    }

    /// Does what the sweeps owe to one reference.
    pub(super) fn sweep(&mut self, cx: &mut Context, reference: Reference) {
        for index in 0..self.sweeps.len() {
            let Sweep { request, rows, watch, left, .. } = &mut self.sweeps[index];
            if left.remove(&reference) {
                let watch = *watch;
                self.orders.release(cx, reference, &request.release, rows);
                self.publish(cx);
                self.kinds.iter_mut().for_each(|kind| kind.follow(cx, watch, Some(reference)));
            }
        }
    }

    pub(super) fn finish_sweeps(&mut self, cx: &mut Context) {
        for sweep in Vec::from_iter(self.sweeps.extract_if(.., |sweep| sweep.left.is_empty())) {
            self.kinds.iter_mut().for_each(|kind| kind.follow(cx, sweep.watch, None));
            self.watches.set_growing(sweep.watch, false);
            self.unsaved_sweeps.insert(sweep.request.release.before);
            cx.note_change(Urgency::Soon);
            if sweep.is_resumed {
                self.unwatch(sweep.watch);
            }
        }
    }

    /// A sweep holds rows of one mapping, so it has to end before the next is put in force.
    pub fn prepare_reload(&mut self, cx: &mut Context) {
        while let Some(reference) = self.sweeps.iter().find_map(Sweep::next_reference) {
            self.catch_up(cx, reference);
        }
        self.finish_sweeps(cx);
        self.orders.note_reload();
    }
}

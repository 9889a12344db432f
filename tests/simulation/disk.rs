//! The store, its commits, and the crashes that they have to outlast.

use std::collections::BTreeMap;
use std::time::Duration;

use cbgw::internals::engine::{Engine, Event, Stored};
use cbgw::internals::model::{Batch, Record};

use crate::features::Feature;
use crate::gateway::Gateway;
use crate::oracle::{Mark, Verdict, ensure};
use crate::plan::TIMERS;
use crate::trace::note;
use crate::world::{Step, World};

/// What the records may take up when they hold no warning.
const MAX_IDLE_OCTETS: usize = 1024;

pub struct Commit {
    number: u64,
    batch: Batch,
    mark: Mark,
    wall_origin: u64,
    fails: bool,
    is_prompt: bool,
}

#[derive(Default)]
pub struct Disk {
    pub records: BTreeMap<String, Vec<u8>>,
    pub failing_until: Duration,
    pub slow_until: Duration,
    /// What the records cover, and how the wall clock stood then.
    pub landed: Option<(Mark, u64)>,
    /// The gateway may have acted on what is not in the records, as P5 allows.
    is_behind: bool,
    /// Nothing waits for the commit after one that failed.
    has_failed: bool,
    /// Each stays until its effect is committed. Oldest first.
    pub handovers: Vec<Handover>,
}

pub struct Handover {
    pub epoch: i64,
    pub content: Vec<u8>,
    /// What it covers, together with the records.
    mark: Mark,
}

impl Disk {
    pub fn stored(&self) -> Stored {
        let records = self.records.clone().into_iter();
        Stored::Records(records.map(|(key, value)| Record { key, value }).collect())
    }

    fn apply(&mut self, commit: Commit) {
        if commit.batch.replace_all {
            self.records.clear();
        }
        for key in &commit.batch.delete {
            self.records.remove(key);
        }
        self.records.extend(commit.batch.put.into_iter().map(|record| (record.key, record.value)));
        self.landed = Some((commit.mark, commit.wall_origin));
        self.is_behind = !commit.is_prompt;
    }
}

impl World {
    pub fn begin_commit(&mut self, batch: Batch) {
        let (fails, is_slow) =
            (self.now < self.disk.failing_until, self.now < self.disk.slow_until);
        // A request may have to wait for two commits.
        let prompt = TIMERS.store_timeout.as_millis() as u64 / 2 - 1;
        let done =
            self.now + if is_slow { self.millis(prompt, 3000) } else { self.millis(0, prompt) };
        let (number, mark, wall_origin) =
            (self.next_serial(), self.oracle.mark(), self.wall_origin);
        let had_failed = std::mem::replace(&mut self.disk.has_failed, fails);
        let is_prompt = !fails && !is_slow && !had_failed;
        self.disk.is_behind |= !is_prompt;
        self.troubled_until = self.troubled_until.max(if is_prompt { self.now } else { done });
        let commit = Commit { number, batch, mark, wall_origin, fails, is_prompt };
        self.gateway.as_mut().unwrap().commit = Some(commit);
        self.schedule(done, Step::Land(number));
    }

    pub fn land(&mut self, number: u64) -> Verdict {
        let own = self.gateway.as_mut().and_then(|up| up.commit.take_if(|c| c.number == number));
        let Some(commit) = own else { return Ok(()) };
        let ok = !commit.fails;
        // A commit that is reported as failed may have landed all the same.
        if ok || self.rng.u8(..4) == 0 {
            self.disk.apply(commit);
        }
        self.burn_fuse();
        self.feed(Event::Committed { ok })?;
        if let Some(Gateway { engine, inherited: Some(commit), .. }) = &self.gateway
            && engine.is_durable(*commit)
        {
            self.disk.handovers.clear();
        }
        Ok(())
    }

    /// Judges the store by its size, by the texts in it, and by an engine that starts from it.
    pub fn check_nothing_is_left(&mut self) -> Verdict {
        self.pass(TIMERS.answer_timeout)?;
        // U18: a stop for a former address at which nobody answers is owed for this long.
        let retiring = self.gateway.as_ref().unwrap().engine.retiring();
        if self.features.has(Feature::NewAddress)
            && retiring.iter().any(|own| own.name.contains('@'))
        {
            self.pass(TIMERS.retire_timeout + TIMERS.answer_timeout)?;
        }
        let Gateway { engine, origin, .. } = self.gateway.as_ref().unwrap();
        let (settings, mapping, now) =
            (self.plan.settings(), self.mapping.clone(), self.clocks(*origin));
        let fresh = Engine::new(settings, mapping, self.disk.stored(), now);
        for (engine, which) in [(engine, "the end"), (&fresh, "a start from the store")] {
            ensure!(engine.warnings().is_empty(), "{which}: still listed {:?}", engine.warnings());
            ensure!(engine.retiring().is_empty(), "{which}: never let go {:?}", engine.retiring());
        }
        let records = &self.disk.records;
        let is_page =
            |run: &[u8]| matches!(run.len(), 82..=84) && (1..=self.editions).contains(&run[0]);
        let has_text = |value: &Vec<u8>| value.chunk_by(u8::eq).any(is_page);
        ensure!(!records.values().any(has_text), "the end: a text is stored {:?}", records.keys());
        let octets: usize = records.iter().map(|(key, value)| key.len() + value.len()).sum();
        // While a hand-over may still come, the stops are kept so that it cannot undo them.
        let most = MAX_IDLE_OCTETS * if self.features.has(Feature::Handover) { 64 } else { 1 };
        ensure!(octets <= most, "the end: {octets} octets in {:?}", records.keys());
        Ok(())
    }

    pub fn burn_fuse(&mut self) {
        match self.fuse {
            Some(0) => self.crash(),
            fuse => self.fuse = fuse.map(|left| left - 1),
        }
    }

    /// Kills the gateway, or freezes it for a standby to take over. A commit that is under way
    /// lands before the next one reads the store, or never: the lease's epoch fences it.
    pub fn crash(&mut self) {
        self.fuse = None;
        let Some(mut gateway) = self.gateway.take() else { return };
        let is_takeover = self.features.has(Feature::Takeover) && self.rng.u8(..4) > 0;
        let fate = match gateway.commit {
            Some(commit) if self.rng.bool() => {
                self.disk.apply(commit);
                "lands"
            }
            Some(_) => "is lost",
            None => "is done",
        };
        let how = if is_takeover { "freezes" } else { "crashes" };
        let hands_over = is_takeover && self.features.has(Feature::Handover);
        let is_behind = std::mem::take(&mut self.disk.is_behind) && !hands_over;
        self.disk.has_failed = false;
        note!(self, "the gateway {how}; its last commit {fate}; disk behind: {is_behind}");
        let landed = self.disk.landed.map(|(mark, _)| mark).unwrap_or_default();
        if hands_over && let Some(content) = gateway.engine.hand_over() {
            let (epoch, mark) = (self.next_serial() as i64, self.oracle.mark());
            self.disk.handovers.push(Handover { epoch, content, mark });
        }
        let landed = self.disk.handovers.last().map_or(landed, |last| last.mark.max(landed));
        self.oracle.crashed(landed, is_behind, self.now);
        self.orphan_links(is_takeover);
        if is_takeover {
            self.wall_origin = self.wall_origin.wrapping_add_signed(self.rng.i64(-2..=2));
        }
        let longest = if self.rng.u8(..8) == 0 { 70_000 } else { 4000 };
        let back = self.now + self.millis(10, longest);
        self.troubled_until = self.troubled_until.max(back);
        self.schedule(back, Step::Start);
    }
}

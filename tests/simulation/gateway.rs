//! What the daemon does for the engine: its clocks, its store and its CBC links. And its crashes.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::{Action, CommitId, Engine, Event, LinkId, Now, Pdu, Role, Stored};
use cbgw::internals::model::{Batch, Record};

use crate::ask::{Ask, Scope, Version, What};
use crate::features::Feature;
use crate::oracle::{Mark, Verdict, ensure};
use crate::plan::{CBCS, Side, TIMERS, mask, name, virtual_number};
use crate::trace::{Brief, note};
use crate::world::{Step, World};

/// What the records may take up when they hold no warning.
const MAX_IDLE_OCTETS: usize = 1024;

pub struct Gateway {
    pub engine: Engine,
    /// Its monotonic clock at time 0.
    origin: Duration,
    cbc_links: [LinkId; CBCS],
    /// A second link of the first CBC of each side.
    pub noise_links: [LinkId; 2],
    pub awaited_noise: usize,
    /// The commits that the answers to an operator's stops wait for, and the stops.
    withdrawals: Vec<(CommitId, Mark)>,
    commit: Option<Commit>,
    /// The commit that holds the effect of the hand-overs.
    inherited: Option<CommitId>,
}

struct Commit {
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
    landed: Option<(Mark, u64)>,
    /// The gateway may have acted on what is not in the records, as P5 allows.
    is_behind: bool,
    /// Nothing waits for the commit after one that failed.
    has_failed: bool,
    /// Each stays until its effect is committed. Oldest first.
    handovers: Vec<Handover>,
}

struct Handover {
    epoch: i64,
    content: Vec<u8>,
    /// What it covers, together with the records.
    mark: Mark,
}

impl Gateway {
    pub fn deadline(&self) -> Duration {
        self.engine.next_deadline().saturating_sub(self.origin)
    }
}

impl Disk {
    fn stored(&self) -> Stored {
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

/// The event for a PDU that has been through the codec.
pub fn over_the_wire(link: LinkId, pdu: &Pdu) -> Event {
    match pdu {
        Pdu::Sabp(message) => Event::Sabp(link, sabp::decode(&sabp::encode(message).unwrap())),
        Pdu::Sbcap(message) => Event::Sbcap(link, sbcap::decode(&sbcap::encode(message).unwrap())),
    }
}

fn as_received(link: LinkId, pdu: &Pdu) -> Pdu {
    match over_the_wire(link, pdu) {
        Event::Sabp(_, received) => Pdu::Sabp(received.message.unwrap()),
        Event::Sbcap(_, received) => Pdu::Sbcap(received.message.unwrap()),
        _ => unreachable!(),
    }
}

impl World {
    fn clocks(&self, origin: Duration) -> Now {
        let wall = SystemTime::UNIX_EPOCH + Duration::from_secs(self.wall_origin) + self.now;
        Now { monotonic: origin + self.now, wall }
    }

    pub fn start(&mut self) -> Verdict {
        note!(self, "the gateway starts from {} records", self.disk.records.len());
        let noted = self.disk.landed.map_or(self.wall_origin, |(_, origin)| origin);
        self.oracle.started(Duration::from_secs(noted.abs_diff(self.wall_origin)), self.now);
        let stored = self.disk.stored();
        let origin = self.millis(0, 1_000_000_000);
        let now = self.clocks(origin);
        let mut engine = Engine::new(self.plan.settings(), self.plan.mapping(), stored, now);
        let mut inherited = None;
        for Handover { epoch, content, .. } in &self.disk.handovers {
            note!(self, "it takes in a hand-over");
            engine.expect_handover(*epoch);
            inherited = Some(engine.inherit(*epoch, content, now));
        }
        let cbc_links = std::array::from_fn(|_| LinkId(self.next_serial()));
        let noise_links = std::array::from_fn(|_| LinkId(self.next_serial()));
        self.gateway = Some(Gateway {
            engine,
            origin,
            cbc_links,
            noise_links,
            awaited_noise: 0,
            withdrawals: Vec::new(),
            commit: None,
            inherited,
        });
        let noise = [Feature::BadRequests, Feature::Clutter, Feature::ShortPdus];
        let is_noisy = noise.into_iter().any(|feature| self.features.has(feature));
        let second_links = [0, 2].into_iter().zip(noise_links).filter(|_| is_noisy);
        for (cbc, link) in cbc_links.into_iter().enumerate().chain(second_links) {
            self.feed(Event::Up { link, role: Role::Cbc, peer: name("cbc", cbc) })?;
        }
        self.dial_all();
        Ok(())
    }

    /// Judges the store by its size, by the texts in it, and by an engine that starts from it.
    pub fn check_nothing_is_left(&mut self) -> Verdict {
        self.pass(TIMERS.answer_timeout)?;
        let Gateway { engine, origin, .. } = self.gateway.as_ref().unwrap();
        let (settings, mapping, now) =
            (self.plan.settings(), self.plan.mapping(), self.clocks(*origin));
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

    pub fn request(&mut self, ask: Ask) -> Verdict {
        // SBc-AP gives no means to tell the responses to two such requests apart.
        if ask.side() == Side::Umts && self.oracle.awaited(ask.cbc, ask.label()).is_some() {
            return Ok(());
        }
        self.last_traffic = self.now;
        let Some(gateway) = &self.gateway else { return Ok(()) };
        let (link, pdu) = (gateway.cbc_links[ask.cbc], ask.pdu());
        note!(self, "cbc{} -> {}", ask.cbc, Brief(&pdu));
        self.oracle.asked(ask, self.network.reach(&self.plan, self.now), self.now);
        self.feed(over_the_wire(link, &pdu))
    }

    pub fn withdraw(&mut self, version: Version) -> Verdict {
        let Some(now) = self.gateway.as_ref().map(|up| self.clocks(up.origin)) else {
            return Ok(());
        };
        note!(self, "the operator stops {version}");
        let before = self.oracle.mark();
        for cbc in [0, 2] {
            let ask = Ask { cbc, what: What::Withdraw(version), scope: Scope::default() };
            self.oracle.asked(ask, self.network.reach(&self.plan, self.now), self.now);
        }
        let Gateway { engine, withdrawals, .. } = self.gateway.as_mut().unwrap();
        engine.stop(version.0, version.1, &"operator".into(), now);
        withdrawals.push((engine.commit_of_changes(), before));
        self.serve()
    }

    pub fn feed(&mut self, event: Event) -> Verdict {
        let Some(now) = self.gateway.as_ref().map(|up| self.clocks(up.origin)) else {
            return Ok(());
        };
        self.gateway.as_mut().unwrap().engine.handle(event, now);
        self.serve()
    }

    fn serve(&mut self) -> Verdict {
        if let Some(Gateway { engine, withdrawals, .. }) = &mut self.gateway {
            let durable = withdrawals.extract_if(.., |(commit, _)| engine.is_durable(*commit));
            durable.for_each(|(_, before)| self.oracle.withdrawn(before));
        }
        while let Some(action) = self.gateway.as_mut().and_then(|up| up.engine.poll_action()) {
            match action {
                Action::Send { link, pdu, urgent } => self.send(link, &pdu, urgent)?,
                Action::Commit(batch) => self.begin_commit(batch),
                Action::Abort(link) | Action::Close(link) => {
                    self.closed_by_gateway(link);
                    continue;
                }
                Action::RetiringChanged => {
                    self.schedule(self.now, Step::FollowSettings);
                    continue;
                }
                _ => continue,
            }
            self.burn_fuse();
        }
        Ok(())
    }

    fn send(&mut self, link: LinkId, pdu: &Pdu, urgent: bool) -> Verdict {
        let Gateway { cbc_links, noise_links, .. } = *self.gateway.as_ref().unwrap();
        let pdu = as_received(link, pdu);
        let noise = noise_links.iter().position(|&own| own == link).map(|side| 2 * side);
        let Some(cbc) = cbc_links.iter().position(|&own| own == link).or(noise) else {
            return self.send_to_node(link, pdu, urgent);
        };
        if noise.is_some() && Brief(&pdu).is_answer() {
            return self.noise_answered(&pdu);
        }
        if let Pdu::Sbcap(sbcap::Message::PwsRestart(restart)) = &pdu
            && link == cbc_links[0]
            && self.features.has(Feature::Reloading)
        {
            let numbers = mask(restart.cells.iter().copied().filter_map(virtual_number));
            let at = self.now + self.millis(0, 300);
            self.schedule(at, Step::ReloadCells(numbers));
        }
        // Each CBC of a side gets the same indications and reports.
        if cbc % 2 == 0 && noise.is_none() || Brief(&pdu).is_answer() {
            note!(self, "cbc{cbc} <- {}", Brief(&pdu));
        }
        self.oracle.told(cbc, &pdu, self.now)
    }

    fn begin_commit(&mut self, batch: Batch) {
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

    fn burn_fuse(&mut self) {
        match self.fuse {
            Some(0) => self.crash(),
            fuse => self.fuse = fuse.map(|left| left - 1),
        }
    }

    /// Kills the gateway, or freezes it for a standby to take over. A commit that is under way
    /// lands before the next one reads the store, or never: the lease's epoch fences it.
    pub fn crash(&mut self) {
        self.fuse = None;
        let Some(gateway) = self.gateway.take() else { return };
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

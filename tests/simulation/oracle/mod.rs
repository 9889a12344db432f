//! Judges the gateway from outside: by what the CBCs asked and were told, and what the nodes do.
//!
//! It keeps a log of requests and their fates, and replays it to learn where each write is *surely*
//! and where it is *possibly* wanted. The two differ only while the outcome is open: before the
//! answer, or if a crash took the answer away.

mod agreement;
mod air;
mod answers;
mod bounds;
mod coverage;
mod gsm;
mod losses;
mod lte;
mod memory;
mod names;
mod nr;
mod refusals;
mod reports;
mod umts;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

pub use air::Receipt;
use bounds::Bounds;
pub use refusals::RECOVERY;

use crate::ask::{Ask, Version, What, Write};
use crate::plan::{Mask, Plan, Side, TIMERS, members};

pub type Verdict = Result<(), String>;

macro_rules! ensure {
    ($condition:expr, $($text:tt)*) => {
        if !$condition {
            return Err(format!($($text)*));
        }
    };
}
pub(crate) use ensure;

/// U20.
const SHORTEST_LIFE: Duration = Duration::from_secs(60);

/// The service areas toward LTE that have a target whose pool is connected, and those of them in
/// which that target has never failed and its pool has been in order for a while.
#[derive(Clone, Copy)]
pub struct Reach {
    pub linked: Mask,
    pub sound: Mask,
}

/// A point in the order of events. A commit covers all that came before it began.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark(u64);

struct Request {
    ask: Ask,
    at: Duration,
    mark: Mark,
    plan: Arc<Plan>,
    reach: Reach,
    is_awaited: bool,
    answered: Option<Mark>,
    /// The mapping may have changed before it was decided.
    is_straddling: bool,
    /// A crash took it, and it may as well never have been sent.
    is_void: bool,
    /// A crash came while it may have been under way, as a Stop-All is for several steps.
    is_torn: bool,
    /// It came while a replace of its reference was undecided. That had freed the reference, even
    /// if it failed later.
    follows_replace: bool,
    room: refusals::Room,
    /// The service areas that took a write. Toward UMTS it is all or nothing.
    taken: Bounds,
    /// Toward LTE: where a write was tried, so that its reference was free.
    admitted: Bounds,
}

enum Entry {
    Request(Request),
    Reload(Arc<Plan>),
    /// P7: what came before is kept for stopping only.
    Stale,
}

/// Where a write is wanted, whatever its age.
#[derive(Clone, Copy)]
struct Holding {
    /// Of its request in the log.
    index: usize,
    side: Side,
    write: Write,
    at: Duration,
    places: Bounds,
    /// Toward LTE.
    areas: Bounds,
    /// Where it was not ended before it finished, so that a late copy may still run.
    trailing: Mask,
}

pub struct Oracle {
    first_plan: Arc<Plan>,
    plan: Arc<Plan>,
    log: Vec<Entry>,
    clock: Mark,
    /// The log, replayed. Oldest first.
    holdings: Vec<Holding>,
    /// For a request and a place, the last moment at which it was possibly wanted there.
    released: BTreeMap<(usize, usize), Duration>,
    /// When a version became possibly wanted in places.
    gains: Vec<(Mark, (Side, Version), Mask)>,
    /// How far restarts on a stepped wall clock have put the gateway's sense of age out.
    slack: Duration,
    last_fault: Option<Duration>,
    last_reload: Option<Duration>,
    healed: Duration,
    /// When the last fault was over, if it is.
    recovered: Option<Duration>,
    air: air::Observations,
    causes: refusals::Causes,
    losses: losses::Losses,
    reports: reports::Reports,
}

impl Holding {
    /// Where it may take an older warning's place. A service area or a 2G cell holds one version of a
    /// reference (U10, G4), and a cell of LTE or 5G one ETWS warning (L3).
    fn displaces(&self, older: &Self, plan: &Plan) -> Mask {
        let (own, other) = (self.write.version, older.write.version);
        let gsm = plan.gsm.places(self.side);
        let by_reference = if self.side == Side::Umts { Mask::MAX } else { gsm };
        let as_update = if own.reference() == other.reference() { by_reference } else { 0 };
        let by_kind = plan.like_lte(self.side) & !gsm;
        let as_etws = if own.0.is_etws() && other.0.is_etws() { by_kind } else { 0 };
        let is_newer = self.side == older.side && self.index > older.index && own != other;
        if is_newer { self.places.possible & (as_update | as_etws) } else { 0 }
    }

    /// When an area that missed it no longer gets it (U20).
    fn expires(&self) -> Duration {
        self.write.span().map_or(Duration::MAX, |span| self.at + span.max(SHORTEST_LIFE))
    }

    fn finishes(&self) -> Duration {
        self.write.span().map_or(Duration::MAX, |span| self.at + span)
    }
}

impl Oracle {
    pub fn new(plan: Arc<Plan>) -> Self {
        Self {
            first_plan: plan.clone(),
            plan,
            log: Vec::new(),
            clock: Mark::default(),
            holdings: Vec::new(),
            released: BTreeMap::new(),
            gains: Vec::new(),
            slack: Duration::ZERO,
            last_fault: None,
            last_reload: None,
            healed: Duration::ZERO,
            recovered: None,
            air: air::Observations::default(),
            causes: refusals::Causes::default(),
            losses: losses::Losses::default(),
            reports: reports::Reports::default(),
        }
    }

    pub fn mark(&mut self) -> Mark {
        self.clock.0 += 1;
        self.clock
    }

    pub fn asked(&mut self, ask: Ask, reach: Reach, now: Duration) {
        let is_awaited = !matches!(ask.what, What::Withdraw(_));
        let areas = match (ask.what, ask.side()) {
            (What::Write(write), _) if !ask.may_touch(write.version) => 0,
            (_, Side::Umts) => Mask::MAX,
            (_, Side::Lte) => ask.scope.service_areas() & reach.linked,
        };
        let (open, mark, plan) = (Bounds::at_most(areas), self.mark(), self.plan.clone());
        let (room, follows_replace) = (self.room_for(&ask, now), self.is_being_replaced(&ask));
        self.log.push(Entry::Request(Request {
            ask,
            at: now,
            mark,
            plan,
            reach,
            is_awaited,
            answered: None,
            is_straddling: false,
            is_void: false,
            is_torn: false,
            follows_replace,
            room,
            taken: open,
            admitted: open,
        }));
        self.air.asked(&ask);
        self.replay(now);
    }

    fn is_being_replaced(&self, ask: &Ask) -> bool {
        let What::Write(new) = ask.what else { return false };
        let replaced = self.requests().filter_map(|(_, request)| match request.ask.what {
            What::Write(own) if request.is_awaited => Some(Version(own.version.0, own.replaces?)),
            _ => None,
        });
        replaced.map(|old| old.reference()).any(|old| old == new.version.reference())
    }

    /// The operator's stop that followed this mark is answered: the engine calls it durable.
    pub fn withdrawn(&mut self, before: Mark) {
        let requests = self.log.iter_mut().filter_map(|entry| match entry {
            Entry::Request(request) if request.mark > before => Some(request),
            _ => None,
        });
        // It is one request for each side, and no crash may undo them.
        requests.take(2).for_each(|request| request.answered = Some(Mark::default()));
    }

    /// A gateway that is not running never sees this plan if another follows.
    pub fn reloaded(&mut self, plan: Arc<Plan>, is_running: bool, now: Duration) {
        // A gateway that forgets an address does not know what it has left there.
        let (readdressed, mark) = (self.plan.misaddressed() ^ plan.misaddressed(), self.mark());
        for held in self.holdings.iter().filter(|held| held.side == Side::Umts && readdressed != 0)
        {
            let key = (held.side, held.write.version);
            self.gains.push((mark, key, held.places.possible & readdressed));
        }
        (self.plan, self.last_reload) = (plan.clone(), Some(now));
        self.reports.is_blurred = true;
        self.losses.forget();
        self.air.forget_pagings();
        if is_running {
            for entry in &mut self.log {
                if let Entry::Request(request) = entry {
                    request.is_straddling |= request.is_awaited;
                }
            }
            self.log.push(Entry::Reload(plan));
            self.replay(now);
        }
    }

    pub fn disturbed(&mut self, now: Duration) {
        (self.last_fault, self.recovered) = (Some(now), None);
    }

    pub fn healed(&mut self, now: Duration) {
        self.healed = now;
        self.recovered.get_or_insert(now);
    }

    pub fn has_seen_faults(&self) -> bool {
        self.last_fault.is_some()
    }

    pub fn has_reloaded(&self) -> bool {
        self.last_reload.is_some()
    }

    /// Every mapping that the gateway has had.
    fn plans(&self) -> impl Iterator<Item = &Plan> {
        self.log.iter().filter_map(|entry| match entry {
            Entry::Reload(plan) => Some(&**plan),
            _ => None,
        })
    }

    fn areas_ever_numbered(&self, numbers: Mask) -> Mask {
        self.plans().fold(0, |areas, plan| areas | plan.areas_numbered(numbers))
    }

    /// `step` is how far the wall clock has moved since the store last noted it.
    pub fn started(&mut self, step: Duration, now: Duration) {
        self.slack += step;
        if step > TIMERS.restore_limit {
            self.log.push(Entry::Stale);
            self.air.forget_pagings();
        }
        self.log.push(Entry::Reload(self.plan.clone()));
        self.replay(now);
    }

    /// The store covers what came before `landed`. With a prompt disk, every answer stands even so.
    /// One that `is_behind` may have let answers and PDUs pass that the next gateway knows nothing of.
    pub fn crashed(&mut self, landed: Mark, is_behind: bool, now: Duration) {
        let mark = self.mark();
        let since = self.air.crashed(landed, mark);
        self.losses.crashed(landed, is_behind);
        self.reports.is_blurred = true;
        if is_behind {
            self.note_orphans(landed);
        }
        for entry in &mut self.log {
            let Entry::Request(request) = entry else { continue };
            let stands = |answered: Mark| answered <= landed || answered < since || !is_behind;
            request.is_awaited = false;
            if request.answered.is_some_and(stands) {
                continue;
            }
            request.is_void |= request.mark > landed;
            if let What::Write(write) = request.ask.what
                && !request.is_void
                && !request.is_torn
            {
                self.air.may_have_sent((request.ask.side(), write.version), request.at);
            }
            (request.is_straddling, request.is_torn) = (true, true);
            if request.answered.take().is_some() {
                // The disk has the write, but perhaps not that it failed.
                let named = request.ask.scope.service_areas() & request.reach.linked;
                request.taken.possible |= match request.ask.side() {
                    Side::Umts => Mask::MAX,
                    Side::Lte => named & request.admitted.possible,
                };
            }
        }
        self.disturbed(now);
        self.replay(now);
    }

    /// Whatever became wanted after the last commit may be on air with no record.
    fn note_orphans(&mut self, landed: Mark) {
        for &(_, key, places) in self.gains.iter().filter(|(mark, ..)| *mark > landed) {
            *self.air.orphans.entry(key).or_default() |= places;
        }
    }

    fn requests(&self) -> impl Iterator<Item = (usize, &Request)> {
        self.log.iter().enumerate().filter_map(|(index, entry)| match entry {
            Entry::Request(request) => Some((index, request)),
            _ => None,
        })
    }

    /// Replays the first `length` entries. `assume` may settle a write toward UMTS that is open.
    fn holdings_after(
        &self,
        length: usize,
        assume: impl Fn(usize) -> Option<bool>,
    ) -> Vec<Holding> {
        let log = &self.log[..length];
        let mut holdings = umts::replay(&self.first_plan, log, self.slack, assume);
        holdings.extend(lte::replay(&self.first_plan, log, self.slack));
        holdings
    }

    fn replay(&mut self, now: Duration) {
        let holdings = self.holdings_after(self.log.len(), |_| None);
        let mark = self.mark();
        for new in &holdings {
            let old = self.holdings.iter().find(|old| old.index == new.index);
            let gained = new.places.possible & !old.map_or(0, |old| old.places.possible);
            self.gains.extend((gained != 0).then_some((
                mark,
                (new.side, new.write.version),
                gained,
            )));
        }
        for old in std::mem::replace(&mut self.holdings, holdings) {
            let new = self.holdings.iter().find(|new| new.index == old.index);
            for place in members(old.places.possible & !new.map_or(0, |new| new.places.possible)) {
                self.released.insert((old.index, place), now);
            }
        }
    }
}

//! A CBC, a clock and a store around one kind of network, and all that can happen to them.

use std::fmt::Debug;
use std::hash::Hash;

use cbgw::internals::engine::slots::{Claim, Slot};
use cbgw::internals::model::{Reference, Version};

use crate::cbc::{Cbc, OnAir, Order, Shape};
use crate::ledger::{Ledger, Tick, time};

/// A change that is further off, such as the renewal of an endless ETWS warning, never comes.
const HORIZON: Tick = 200;

pub struct Bounds {
    pub versions: Vec<Version>,
    pub shapes: &'static [Shape],
    /// The writes and stops of one run.
    pub requests: u8,
    pub faults: u8,
    /// Whether a write stays undecided for a while, and may then be refused.
    pub may_refuse: bool,
}

/// A slot with its links and its node.
pub trait Network: Clone + Debug + Default + PartialEq + Hash + Send + Sync + 'static {
    type Slot: Slot;
    type Event: Clone + Debug + PartialEq + Send + Sync;

    /// Whether this kind's CBC can replace a serial by itself, and whether it has Stop-All.
    const REPLACES_SAME_SERIAL: bool;
    const HAS_RESET: bool;

    fn ledger(&self) -> &Ledger<Self::Slot>;
    fn ledger_mut(&mut self) -> &mut Ledger<Self::Slot>;
    fn on_air(&self) -> Option<OnAir>;

    /// What can happen next with no fault.
    fn progress(&self, now: Tick) -> Vec<Self::Event>;
    fn faults(&self) -> Vec<Self::Event>;
    fn apply(&mut self, event: Self::Event, cbc: &mut Cbc, now: Tick);

    fn want(&mut self, reference: Reference, claims: &[Claim], now: Tick);
    fn written(&mut self, reference: Reference, now: Tick);
    /// With no version it is a Stop-All.
    fn stopped(&mut self, version: Option<Version>, now: Tick);
    fn lag(&mut self) {
        self.ledger_mut().lag();
    }
    fn commit(&mut self) {
        self.ledger_mut().commit();
    }
    fn crash(&mut self, now: Tick);
    /// The node's clock has reached `now`.
    fn age(&mut self, now: Tick);

    fn is_allowed_for(&self) -> bool;
    /// Whether a refusal that waiting does not cure still stands (U20).
    fn is_refused_for_good(&self) -> bool;
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action<E> {
    Write {
        version: Version,
        shape: Shape,
        replaces: bool,
    },
    Stop(Version),
    StopAll,
    Accept,
    Refuse,
    /// The orders that have finished leave the book.
    Expire,
    /// The pause after a refusal is over.
    Resume,
    Progress(E),
    /// A period passes while all is at rest.
    Tick,
    /// The record of this moment is the one that a later crash will find.
    Lag,
    Fault(E),
    /// A period passes while there is work to do.
    Delay,
    Crash,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct World<N> {
    pub cbc: Cbc,
    pub network: N,
    now: Tick,
    requests_left: u8,
    faults_left: u8,
    /// The writes up to this number were all stopped, and none since.
    stopped_up_to: u32,
}

/// What can happen.
impl<N: Network> World<N> {
    pub fn new(bounds: &Bounds) -> Self {
        let (cbc, network, now, stopped_up_to) = Default::default();
        let (requests_left, faults_left) = (bounds.requests, bounds.faults);
        Self { cbc, network, now, requests_left, faults_left, stopped_up_to }
    }

    pub fn actions(&self, bounds: &Bounds) -> Vec<Action<N::Event>> {
        let mut actions = self.work();
        let (is_at_rest, awaits_time) = (actions.is_empty(), self.awaits_time());
        actions.extend((is_at_rest && awaits_time).then_some(Action::Tick));
        actions.extend(self.cbc.undecided().map(|_| Action::Refuse));
        if self.requests_left > 0 {
            actions.extend(self.requests(bounds));
        }
        if self.faults_left > 0 && self.cbc.writes > 0 {
            actions.extend(self.network.faults().into_iter().map(Action::Fault));
            actions.extend((!is_at_rest && awaits_time).then_some(Action::Delay));
            actions.extend((!self.network.ledger().is_lagging()).then_some(Action::Lag));
            actions.push(Action::Crash);
        }
        actions
    }

    /// What has to happen sooner or later.
    fn work(&self) -> Vec<Action<N::Event>> {
        let mut work =
            Vec::from_iter(self.network.progress(self.now).into_iter().map(Action::Progress));
        work.extend(self.cbc.undecided().map(|_| Action::Accept));
        work.extend(self.network.ledger().slot.is_paused().then_some(Action::Resume));
        work.extend(self.cbc.orders.iter().any(|own| self.expires(own)).then_some(Action::Expire));
        work
    }

    fn requests(&self, bounds: &Bounds) -> Vec<Action<N::Event>> {
        let mut requests = Vec::new();
        // The versions are alike, so the first write may as well be of the first.
        let versions = if self.cbc.writes == 0 { &bounds.versions[..1] } else { &bounds.versions };
        for &version in versions {
            let is_active = self.cbc.orders.iter().any(|order| order.version == version);
            requests.extend(is_active.then_some(Action::Stop(version)));
            for &shape in bounds.shapes.iter().filter(|_| self.cbc.undecided().is_none()) {
                requests.push(Action::Write { version, shape, replaces: false });
                if is_active && N::REPLACES_SAME_SERIAL {
                    requests.push(Action::Write { version, shape, replaces: true });
                }
            }
        }
        requests.extend((N::HAS_RESET && self.cbc.writes > 0).then_some(Action::StopAll));
        requests
    }

    fn expires(&self, order: &Order) -> bool {
        order.has_finished(self.now) && !order.is_undecided
    }

    fn awaits_time(&self) -> bool {
        let next_change = self.network.ledger().slot.next_change(time(self.now));
        let is_timed = |order: &Order| order.shape.has_primary || !order.is_endless();
        self.cbc.orders.iter().any(|order| is_timed(order) && self.now < order.ends)
            || self.network.on_air().is_some_and(|copy| copy.ends.is_some())
            || next_change.is_some_and(|change| change < time(HORIZON))
    }
}

/// What it does.
impl<N: Network> World<N> {
    pub fn after(&self, action: Action<N::Event>, bounds: &Bounds) -> Self {
        let mut next = self.clone();
        match action {
            Action::Write { .. } | Action::Stop(_) | Action::StopAll => next.requests_left -= 1,
            Action::Fault(_) | Action::Delay | Action::Crash => next.faults_left -= 1,
            _ => {}
        }
        next.apply(action, bounds);
        if next.faults_left == 0 || !next.network.ledger().is_lagging() {
            // No crash will read the record, so states that differ only in that are one.
            next.network.commit();
        }
        next
    }

    fn apply(&mut self, action: Action<N::Event>, bounds: &Bounds) {
        let now = self.now;
        match action {
            Action::Write { version, shape, replaces } => {
                self.change_orders(bounds, |cbc| cbc.place(version, shape, replaces, now));
                self.network.written(version.reference(), now);
                if !bounds.may_refuse {
                    self.apply(Action::Accept, bounds);
                }
            }
            Action::Stop(version) => self.stop(Some(version), bounds),
            Action::StopAll => self.stop(None, bounds),
            Action::Accept => self.change_orders(bounds, |cbc| cbc.decide(true)),
            Action::Refuse => self.change_orders(bounds, |cbc| cbc.decide(false)),
            Action::Expire => {
                let kept =
                    self.cbc.orders.iter().filter(|own| !self.expires(own)).copied().collect();
                self.change_orders(bounds, |cbc| cbc.orders = kept);
            }
            Action::Resume => self.network.ledger_mut().amend(time(now), Slot::resume),
            Action::Progress(event) | Action::Fault(event) => {
                self.network.apply(event, &mut self.cbc, now)
            }
            Action::Tick | Action::Delay => {
                self.now += 1;
                self.network.ledger_mut().advance(time(now), time(self.now));
                self.network.age(self.now);
            }
            Action::Lag => self.network.lag(),
            Action::Crash => {
                self.network.crash(now);
                self.apply(Action::Accept, bounds);
            }
        }
    }

    fn stop(&mut self, version: Option<Version>, bounds: &Bounds) {
        self.change_orders(bounds, |cbc| {
            // A write that is stopped while it is undecided is answered as accepted.
            let is_meant = |order: &Order| version.is_none_or(|own| own == order.version);
            if cbc.undecided().is_some_and(|order| is_meant(&order)) {
                cbc.decide(true);
            }
            cbc.orders.retain(|order| !is_meant(order));
        });
        if self.cbc.orders.is_empty() {
            self.stopped_up_to = self.cbc.writes;
        }
        self.network.stopped(version, self.now);
    }

    fn change_orders(&mut self, bounds: &Bounds, change: impl FnOnce(&mut Cbc)) {
        let before = self.cbc.clone();
        change(&mut self.cbc);
        let mut references = Vec::from_iter(bounds.versions.iter().map(|own| own.reference()));
        references.dedup();
        for reference in references {
            let claims = self.cbc.claims(reference);
            if claims != before.claims(reference) {
                self.network.want(reference, &claims, self.now);
            }
        }
    }
}

/// What has to be true.
impl<N: Network> World<N> {
    pub fn is_at_rest(&self) -> bool {
        self.work().is_empty()
    }

    pub fn is_over(&self) -> bool {
        self.cbc.orders.is_empty() && self.is_at_rest() && !self.awaits_time()
    }

    pub fn has_right_air(&self) -> bool {
        let on_air = self.network.on_air();
        if self.network.is_refused_for_good() && !self.cbc.orders.is_empty() {
            // What the write would have replaced may stay, unless it was stopped.
            return on_air.and_then(|copy| copy.text).is_none_or(|own| own > self.stopped_up_to);
        }
        let is_unpaged = |order: &Order| order.may_page(self.now) && !order.is_paged;
        on_air.is_none_or(|copy| self.is_wanted(copy) || self.is_in_last_period(copy))
            && self.cbc.winners().all(|order| self.has_text_for(order))
            && !self.cbc.orders.last().is_some_and(is_unpaged)
    }

    /// A finite text that started late runs out its count while a primary of its serial is wanted,
    /// since a Stop would end both.
    fn is_wanted(&self, copy: OnAir) -> bool {
        let may_run_out = |own| copy.ends.is_some() && own > self.stopped_up_to;
        self.cbc.winners().any(|order| {
            let is_its =
                |own| own == order.number || order.shape.text.is_none() && may_run_out(own);
            order.version == copy.version && copy.text.is_none_or(is_its)
        })
    }

    /// U20: a finite copy that started late is left to make its last broadcast.
    fn is_in_last_period(&self, copy: OnAir) -> bool {
        copy.ends == Some(self.now + 1) && copy.text.is_none_or(|own| own > self.stopped_up_to)
    }

    /// U20: a text that may have been lost in its last period is not written again.
    fn has_text_for(&self, order: &Order) -> bool {
        let has_text = |copy: OnAir| copy.version == order.version && copy.text.is_some();
        order.shape.text.is_none()
            || self.network.on_air().is_some_and(has_text)
            || self
                .cbc
                .winners()
                .any(|own| own.shape.text.is_some() && own.has_finished(self.now + 1))
    }
}

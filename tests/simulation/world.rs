//! One run: rounds of requests and faults, each followed by calm and an exact comparison.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use cbgw::internals::engine::{Event, LinkId, Pdu};
use cbgw::internals::mapping::Mapping;
use cbgw::internals::sim;
use fastrand::Rng;

use crate::ask::Version;
use crate::disk::Disk;
use crate::features::{Choice, Feature, Features};
use crate::gateway::Gateway;
use crate::network::Network;
use crate::noise::UNRELATED;
use crate::oracle::{Oracle, RECOVERY, Receipt, Verdict, ensure};
use crate::plan::{Mask, Plan, Side};
use crate::trace::{Trace, note};

/// Longer than an awaited indication and the backoff after it.
const QUIET: Duration = Duration::from_secs(5);
/// How long traffic may go on after the last fault.
const PATIENCE: Duration = Duration::from_secs(120);
const MAX_STEPS: u32 = 50_000;

pub enum Step {
    Start,
    Connect(usize),
    FollowSettings,
    /// A node ends a link that it has just accepted.
    Drop(LinkId),
    /// A link has refused this PDU as too long.
    Unsent(LinkId, Vec<u8>),
    EndOutage {
        nodes: Mask,
        since: Duration,
    },
    /// A CBC reacts to the restart of these virtual cells.
    ReloadCells(Mask),
    /// A node takes the next PDU from its inbox.
    Work(usize),
    Arrive {
        node: usize,
        link: LinkId,
        pdu: Box<Pdu>,
        receipt: Option<Receipt>,
    },
    /// The disk is done with this commit.
    Land(u64),
}

pub struct World {
    pub rng: Rng,
    pub features: Features,
    faults: Vec<Feature>,
    sides: Vec<Side>,
    pub plan: Arc<Plan>,
    /// That of the plan.
    pub mapping: Arc<Mapping>,
    pub now: Duration,
    agenda: BTreeMap<(Duration, u64), Step>,
    serial: u64,
    steps: u32,
    pub gateway: Option<Gateway>,
    pub disk: Disk,
    pub network: Network,
    /// The wall clock at time 0, in seconds since 1970.
    pub wall_origin: u64,
    /// The gateway crashes at this many more commits and PDUs.
    pub fuse: Option<u8>,
    /// When the faults that end by themselves are over.
    pub troubled_until: Duration,
    /// The last PDU that was not supervision.
    pub last_traffic: Duration,
    pub versions: Vec<Version>,
    pub editions: u8,
    pub oracle: Oracle,
    pub trace: Trace,
}

impl World {
    pub fn new(seed: u64, choice: &Choice, traced: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut features = Features::pick(&mut rng, seed, choice);
        let sides = match rng.u8(..9) {
            _ if features.has(Feature::FourKinds) => vec![Side::Umts, Side::Lte],
            0 => vec![Side::Umts, Side::Lte],
            1..=4 => vec![Side::Umts],
            _ => vec![Side::Lte],
        };
        // U3 does not say whether a cell is unknown if only a row toward LTE has it.
        features.set(Feature::Widening, features.has(Feature::Widening) && sides.len() == 1);
        features.fit_nodes(sides.contains(&Side::Umts), sides.contains(&Side::Lte));
        let plan = Arc::new(Plan::pick(&mut rng, features, &sides));
        Self {
            network: Network::new(&mut rng, features, &plan),
            oracle: Oracle::new(plan.clone()),
            trace: Trace::new(traced),
            disk: Disk::default(),
            mapping: plan.mapping(),
            rng,
            features,
            faults: features.faults(),
            sides,
            plan,
            now: Duration::ZERO,
            agenda: BTreeMap::new(),
            serial: 0,
            steps: 0,
            gateway: None,
            wall_origin: 1_800_000_000,
            fuse: None,
            troubled_until: Duration::ZERO,
            last_traffic: Duration::ZERO,
            versions: Vec::new(),
            editions: 0,
        }
    }

    pub fn run(&mut self) -> Verdict {
        note!(self, "{:?}", self.features.drawn());
        note!(self, "{}", self.plan);
        self.start()?;
        self.pass(Duration::from_secs(1))?;
        for _ in 0..self.rng.u8(1..=3) {
            for _ in 0..self.rng.u8(2..=12) {
                self.act()?;
            }
            if self.features.has(Feature::Bursts) {
                self.burst()?;
            }
            self.settle()?;
        }
        if self.features.has(Feature::Finite) || self.features.has(Feature::Etws) {
            self.pass(Duration::from_secs(65))?;
            self.settle()?;
        }
        if self.features.has(Feature::Probe) {
            self.sides.clone().into_iter().try_for_each(|side| self.probe(side))?;
        }
        // A crash may have kept the write that is too long, since it was never answered.
        self.versions.extend(self.features.has(Feature::ShortPdus).then_some(UNRELATED));
        for version in self.versions.clone() {
            self.withdraw(version)?;
        }
        self.settle()?;
        self.check_nothing_is_left()
    }

    fn act(&mut self) -> Verdict {
        let side = *self.rng.choice(&self.sides).unwrap();
        match self.rng.choice(&self.faults) {
            Some(&fault) if self.rng.u8(..5) < 2 => self.inject(fault, side)?,
            _ => self.pick_request(side)?,
        }
        let longest = match self.rng.u8(..16) {
            0 => 30_000,
            1..=3 => 4000,
            4..=11 if self.features.has(Feature::Pipelining) => 15,
            _ => 600,
        };
        let pause = self.millis(0, longest);
        self.pass(pause)
    }

    /// Faults that meet the last request, and each other, while they are fresh.
    fn burst(&mut self) -> Verdict {
        let side = *self.rng.choice(&self.sides).unwrap();
        let request = self.rng.u8(..3);
        for step in 0..self.rng.u8(2..=6) {
            match self.rng.choice(&self.faults) {
                Some(&fault) if step != request => self.inject(fault, side)?,
                _ => self.pick_request(side)?,
            }
            // With no pause, the next step meets the engine between two slices of its work.
            if let Some(longest) =
                self.rng.choice([None, Some(15), Some(15), Some(600), Some(600)]).unwrap()
            {
                let pause = self.millis(0, longest);
                self.pass(pause)?;
            }
        }
        Ok(())
    }

    /// Ends every fault, waits for the traffic to die down, and compares.
    pub fn settle(&mut self) -> Verdict {
        self.fuse = None;
        self.pass(self.troubled_until.saturating_sub(self.now))?;
        self.heal()?;
        self.wait_for_quiet()?;
        note!(self, "all is quiet");
        let mut held = self.on_air();
        held.extend(self.network.emergencies(self.now));
        self.oracle.check_agreement(&held, self.now)?;
        if let Some(gateway) = &self.gateway {
            self.oracle.check_coverage(&gateway.engine, &self.on_air())?;
        }
        let awaited_noise = self.gateway.as_ref().map_or(0, |gateway| gateway.awaited_noise);
        ensure!(awaited_noise == 0, "never answered: noise");
        if self.oracle.is_report_due() {
            self.pass(RECOVERY)?;
        }
        ensure!(!self.oracle.is_report_due(), "U21, L12: a CBC never hears that an area is back");
        Ok(())
    }

    pub fn wait_for_quiet(&mut self) -> Verdict {
        let since = self.now;
        self.last_traffic = since;
        while self.now < self.last_traffic + QUIET {
            ensure!(self.now < since + PATIENCE, "the traffic does not end");
            self.pass(self.last_traffic + QUIET - self.now)?;
        }
        Ok(())
    }

    fn on_air(&self) -> Vec<(Side, usize, &sim::Broadcast)> {
        self.network.on_air(self.now)
    }

    pub fn millis(&mut self, least: u64, most: u64) -> Duration {
        Duration::from_millis(self.rng.u64(least..=most))
    }

    pub fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub fn schedule(&mut self, at: Duration, step: Step) {
        let serial = self.next_serial();
        self.agenda.insert((at, serial), step);
    }

    /// Lets time pass, from each step or deadline straight to the next.
    pub fn pass(&mut self, span: Duration) -> Verdict {
        let end = self.now + span;
        loop {
            self.steps += 1;
            ensure!(self.steps < MAX_STEPS, "the run does not advance");
            let step = self.agenda.first_key_value().map_or(Duration::MAX, |(&(at, _), _)| at);
            let tick = self.gateway.as_ref().map_or(Duration::MAX, Gateway::deadline);
            self.now = step.min(tick).clamp(self.now, end);
            if step.min(tick) > end {
                return Ok(());
            } else if tick < step {
                self.feed(Event::Tick)?;
            } else if let Some((_, step)) = self.agenda.pop_first() {
                self.take(step)?;
            }
        }
    }

    fn take(&mut self, step: Step) -> Verdict {
        match step {
            Step::Start => self.start(),
            Step::Connect(node) => self.connect(node),
            Step::FollowSettings => self.follow_settings(),
            Step::Drop(link) => self.node_of(link).map_or(Ok(()), |node| self.lose_link(node)),
            Step::Unsent(link, octets) => self.hand_back(link, octets),
            Step::EndOutage { nodes, since } => self.end_outage(nodes, since),
            Step::ReloadCells(numbers) => self.reload_cells(numbers),
            Step::Work(node) => self.work(node),
            Step::Arrive { node, link, pdu, receipt } => self.arrive(node, link, &pdu, receipt),
            Step::Land(commit) => self.land(commit),
        }
    }
}

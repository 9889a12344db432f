//! The engine in the benchmark's own process, with a stopwatch on each call.
//!
//! The nodes and the store answer at once. The clock is simulated, and jumps to the next deadline.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::{
    Action, CbcSettings, Confirm, Engine, Event, LinkId, MmeSettings, Now, Pdu, Respond,
    RncSettings, Role, Settings, Stored, Timers,
};
use cbgw::internals::mapping::{Mapping, Nodes};
use cbgw::internals::model::{PeerName, Protocol};

use crate::plan::{POOLS, Plan};
use crate::umts;

const SBCAP_CBC: LinkId = LinkId(0);
const SABP_CBC: LinkId = LinkId(1);

/// Longer than the engine puts off any answer, report or commit.
const SETTLING: Duration = Duration::from_secs(3);

pub struct Stepper {
    engine: Engine,
    pub settings: Arc<Settings>,
    now: Duration,
    inbox: VecDeque<Event>,
    /// Since the last [`Self::take_longest`].
    longest: Duration,
    /// What the CBCs got, and how many requests the nodes got, in the last [`Self::settle`].
    pub to_cbcs: Vec<Pdu>,
    pub to_nodes: usize,
}

fn names(kind: &str, count: usize) -> impl Iterator<Item = PeerName> {
    (0..count).map(move |number| format!("{kind}-{number}").into())
}

pub fn mapping(plan: &Plan) -> Arc<Mapping> {
    let rncs = names("rnc", plan.rncs).zip(0..).collect();
    let nodes = Nodes { rncs, pools: names("pool", POOLS).collect(), ..Nodes::default() };
    Arc::new(Mapping::parse("areas.csv", plan.csv(true, true), &nodes).unwrap())
}

/// The defaults, but with no supervision, which is not the work that is measured.
fn settings(rncs: usize) -> Settings {
    let cbc = |name: &str, protocol| {
        let (respond, message_ids) = (Respond::Aggregate, Vec::new());
        CbcSettings { name: name.into(), protocol, respond, message_ids, reachable: false }
    };
    let rnc = |name: PeerName| RncSettings { endpoint: name.to_string(), name, max_areas: 1000 };
    let mme = |name: PeerName| MmeSettings {
        endpoint: name.to_string(),
        pool: name.clone(),
        name,
        confirm: Confirm::Response,
        max_areas: 65_535,
    };
    Settings {
        timers: Timers { supervision_interval: Duration::from_secs(1 << 30), ..Timers::default() },
        cbcs: vec![cbc("sbcap", Protocol::Sbcap), cbc("sabp", Protocol::Sabp)],
        rncs: names("rnc", rncs).map(rnc).collect(),
        mmes: names("pool", POOLS).map(mme).collect(),
        ..Settings::default()
    }
}

fn clock(monotonic: Duration) -> Now {
    Now { monotonic, wall: SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000) + monotonic }
}

pub fn from_sbcap_cbc(request: sbcap::Message) -> Event {
    Event::Sbcap(SBCAP_CBC, request.into())
}

pub fn from_sabp_cbc(request: sabp::Message) -> Event {
    Event::Sabp(SABP_CBC, request.into())
}

impl Stepper {
    /// With every peer connected.
    pub fn start(rncs: usize, mapping: Arc<Mapping>) -> Self {
        let (settings, now) = (Arc::new(settings(rncs)), Duration::ZERO);
        let engine =
            Engine::new(settings.clone(), mapping, Stored::Records(Vec::new()), clock(now));
        let cbcs = settings.cbcs.iter().map(|cbc| (Role::Cbc, cbc.name.clone()));
        let rncs = names("rnc", rncs).map(|name| (Role::Rnc, name));
        let peers = cbcs.chain(rncs).chain(names("pool", POOLS).map(|name| (Role::Mme, name)));
        let up = |(link, (role, peer))| Event::Up { link: LinkId(link), role, peer };
        let inbox = (0..).zip(peers).map(up).collect();
        let (longest, to_cbcs, to_nodes) = Default::default();
        let mut stepper = Self { engine, settings, now, inbox, longest, to_cbcs, to_nodes };
        stepper.settle();
        stepper
    }

    /// One call of the engine.
    pub fn step<T>(&mut self, call: impl FnOnce(&mut Engine) -> T) -> T {
        let start = Instant::now();
        let result = call(&mut self.engine);
        self.longest = self.longest.max(start.elapsed());
        result
    }

    pub fn handle(&mut self, event: Event) {
        let now = clock(self.now);
        self.step(|engine| engine.handle(event, now));
    }

    pub fn take_longest(&mut self) -> Duration {
        std::mem::take(&mut self.longest)
    }

    /// Runs all that the events so far set off.
    pub fn settle(&mut self) {
        let end = self.now + SETTLING;
        (self.to_cbcs, self.to_nodes) = Default::default();
        loop {
            if let Some(action) = self.step(Engine::poll_action) {
                self.act(action);
            } else if let Some(event) = self.inbox.pop_front() {
                self.handle(event);
            } else if self.engine.next_deadline() <= end {
                self.now = self.now.max(self.engine.next_deadline());
                self.handle(Event::Tick);
            } else {
                return;
            }
        }
    }

    fn act(&mut self, action: Action) {
        match action {
            Action::Send { link: SBCAP_CBC | SABP_CBC, pdu, .. } => self.to_cbcs.push(pdu),
            Action::Send { link, pdu, .. } => {
                self.to_nodes += 1;
                self.inbox.push_back(match pdu {
                    Pdu::Sabp(request) => Event::Sabp(link, umts::outcome(&request).into()),
                    Pdu::Sbcap(request) => Event::Sbcap(link, umts::response(&request).into()),
                    Pdu::Cbsp(_) | Pdu::N50(_) => unreachable!("the network has no BSC or AMF"),
                });
            }
            Action::Commit(_) => self.inbox.push_back(Event::Committed { ok: true }),
            Action::Close(link) | Action::Abort(link) => panic!("the engine drops {link:?}"),
            _ => {}
        }
    }
}

//! What the daemon does for the engine: its start, its clocks and its CBC links.

use std::time::{Duration, SystemTime};

use cbgw::internals::codec::{cbsp, sabp, sbcap};
use cbgw::internals::engine::{Action, CommitId, Engine, Event, LinkId, Now, Pdu, Role};

use crate::ask::{Ask, Scope, Version, What};
use crate::disk::{Commit, Handover};
use crate::features::Feature;
use crate::oracle::{Mark, Verdict};
use crate::plan::{CBCS, Side, mask, name, virtual_number};
use crate::trace::{Brief, note};
use crate::world::{Step, World};

pub struct Gateway {
    pub engine: Engine,
    /// Its monotonic clock at time 0.
    pub origin: Duration,
    cbc_links: [LinkId; CBCS],
    /// A second link of the first CBC of each side.
    pub noise_links: [LinkId; 2],
    pub awaited_noise: usize,
    /// The commits that the answers to an operator's stops wait for, and the stops.
    withdrawals: Vec<(CommitId, Mark)>,
    pub commit: Option<Commit>,
    /// The commit that holds the effect of the hand-overs.
    pub inherited: Option<CommitId>,
}

impl Gateway {
    pub fn deadline(&self) -> Duration {
        self.engine.next_deadline().saturating_sub(self.origin)
    }
}

/// The event for a PDU that has been through the codec.
pub fn over_the_wire(link: LinkId, pdu: &Pdu) -> Event {
    match pdu {
        Pdu::Sabp(message) => Event::Sabp(link, sabp::decode(&sabp::encode(message).unwrap())),
        Pdu::Sbcap(message) => Event::Sbcap(link, sbcap::decode(&sbcap::encode(message).unwrap())),
        Pdu::Cbsp(message) => Event::Cbsp(link, cbsp::decode(&cbsp::encode(message).unwrap())),
        Pdu::N50(message) => Event::N50(link, message.clone().into()),
    }
}

fn as_received(link: LinkId, pdu: &Pdu) -> Pdu {
    match over_the_wire(link, pdu) {
        Event::Sabp(_, received) => Pdu::Sabp(received.message.unwrap()),
        Event::Sbcap(_, received) => Pdu::Sbcap(received.message.unwrap()),
        Event::Cbsp(_, received) => Pdu::Cbsp(received.message.unwrap()),
        Event::N50(_, received) => Pdu::N50(received.message.unwrap()),
        _ => unreachable!(),
    }
}

impl World {
    pub fn clocks(&self, origin: Duration) -> Now {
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
        let mut engine = Engine::new(self.plan.settings(), self.mapping.clone(), stored, now);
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
}

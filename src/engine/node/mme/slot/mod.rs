//! One channel in one target: what is wanted there, what its cells may hold, and the requests that
//! bring every possibility to what is wanted.
//!
//! The slot of a whole tracking area stands for those of its cells that have no slot of their own.

mod answers;
mod request;
mod round;

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use request::{Op, Reach};

use crate::codec::sbcap::Cause;
use crate::engine::base::Time;
use crate::engine::core::{self, Goal, OrderId, Outcome};
use crate::engine::node::shared::{
    self, Broadcast, Claim, Claims, Fate, Holdings, Legacy, Paging, Payload, Repeat, Service,
    Standing, Text, Wanted,
};
use crate::engine::status::AreaState;
use crate::engine::wire::sbcap::from_wire;
use crate::mapping::{Mapping, RowId};
use crate::model::{GlobalEnbId, PeerName, Reference, Set, Tai, Target, Version};
use request::{Request, Stage};
use round::Rounds;

/// Bounds what a slot keeps while its pool is away: stops of unknown versions, and requests to one MME.
const MAX_POSSIBLE: usize = 64;
const MAX_UNANSWERED: usize = 8;

/// L3: a cell holds one copy of each concurrent version, and one ETWS warning of any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Channel {
    Concurrent(Version),
    Etws,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Slot {
    claims: Claims,
    holdings: Holdings<Request>,
    rounds: Rounds,
    /// The eNBs whose cells may hold nothing, whatever `holdings` says of the others (L7, L11).
    empty_enbs: Vec<GlobalEnbId>,
    /// The MMEs that are owed a version's Stop, since they left its write unanswered (L2).
    suspects: Vec<(PeerName, Version)>,
    /// The ETWS copies that a newer one has replaced. An eNB that refused the newer one still has
    /// the older, and an MME need not report that. So each gets its Stop when it ends, and is a
    /// possibility again when it resumes (L3).
    displaced: Vec<Broadcast>,
    /// Where its copy was sent before a reload: to these MMEs at their former addresses, and under
    /// these tracking areas (U18, L6).
    former_mmes: Vec<PeerName>,
    former_tais: Vec<Tai>,
}

/// What to send, for all targets that need the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Step {
    Stop(Version),
    /// With a Global eNB ID it is a reload (L11).
    Write(Payload, Option<GlobalEnbId>),
}

impl Step {
    pub fn version(self) -> Version {
        match self {
            Self::Stop(version) | Self::Write(Payload { version, .. }, _) => version,
        }
    }

    pub fn is_stop(self) -> bool {
        matches!(self, Self::Stop(_))
    }
}

impl Channel {
    pub fn of(version: Version) -> Self {
        if version.message_id.is_etws() { Self::Etws } else { Self::Concurrent(version) }
    }

    pub fn of_reference(reference: Reference) -> std::ops::RangeInclusive<Self> {
        Self::of(*reference.versions().start())..=Self::of(*reference.versions().end())
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Concurrent(Version { message_id, serial }) => write!(f, "{message_id}/{serial}"),
            Self::Etws => f.write_str("etws"),
        }
    }
}

/// What to send.
impl Slot {
    /// The requests that can go now. Those of different references do not wait for each other.
    pub fn steps(&self, now: Time) -> Vec<Step> {
        let mut steps = self.gaps(now);
        steps.retain(|&step| {
            self.rounds.is_due(step) && !self.holdings.requests().any(|own| own.holds_up(step))
        });
        if self.has_stop_to_wait_for() {
            steps.retain(|step| !step.is_stop());
        }
        steps
    }

    /// A write with no answer may land between two Stops that are under way together. Each would then
    /// call for the other again, for as long as that write's MME stays away. So they go one by one.
    fn has_stop_to_wait_for(&self) -> bool {
        let open = || self.holdings.requests().filter(|own| own.is_open());
        open().any(|own| own.is_timely() && own.op.broadcast().is_none())
            && open().any(|own| !own.is_timely() && own.op.broadcast().is_some())
    }

    /// L2: the first of the `usable` MMEs that has not had the step in this round. A Stop goes to
    /// each suspect first, and to another MME only if a copy may be left.
    pub fn mme_for<'a>(
        &self,
        step: Step,
        usable: &'a [PeerName],
        now: Time,
    ) -> Option<&'a PeerName> {
        let has_room = |mme: &PeerName| {
            self.holdings.requests().filter(|own| own.mme == *mme && own.is_open()).count()
                < MAX_UNANSWERED
        };
        let mut untried =
            usable.iter().filter(|mme| !self.rounds.has_tried(step, mme) && has_room(mme));
        let Step::Stop(version) = step else { return untried.next() };
        let suspect = untried.clone().find(|&mme| self.suspects.contains(&(mme.clone(), version)));
        let may_be_left = || {
            self.displaced.iter().any(|own| own.version == version)
                || self.has_copy_to_stop(version, self.claims.wanted(now))
        };
        suspect.or_else(|| untried.next().filter(|_| may_be_left()))
    }

    /// The orders whose text and primary a write carries.
    pub fn sources(&self, now: Time) -> (Option<OrderId>, Option<OrderId>) {
        self.claims.wanted(now).map(|wanted| wanted.sources()).unwrap_or_default()
    }

    /// What a step of this slot does to a cell.
    pub fn op(&self, step: Step, now: Time) -> Op {
        let (Step::Write(payload, enb), Some(wanted)) = (step, self.claims.wanted(now)) else {
            return Op::Stop(step.version());
        };
        let mut copy = wanted.broadcast(payload, now);
        // L3: an endless ETWS warning goes out with a count of 65535. It is renewed after nine tenths.
        if let Some((_, period, 0)) = payload.text.filter(|_| copy.version.message_id.is_etws()) {
            let span = Duration::from_secs(u64::from(period) * u64::from(u16::MAX));
            copy.run = Some(shared::Run::between(now + span / 10 * 9, now + span));
        }
        enb.map_or(Op::Write(copy), |enb| Op::Reload(copy, enb))
    }

    pub fn former_tais(&self) -> &[Tai] {
        &self.former_tais
    }

    fn gaps(&self, now: Time) -> Vec<Step> {
        let wanted = self.claims.wanted(now);
        let suspected = self.suspected().filter(|&own| !self.claims.wants(own));
        let held = self
            .holdings
            .copies()
            .map(|copy| copy.version)
            .filter(|&own| self.has_copy_to_stop(own, wanted));
        let mut steps: Vec<_> = held.chain(suspected).map(Step::Stop).collect();
        steps.sort();
        steps.dedup();
        if let Some(wanted) = wanted.filter(|wanted| !steps.contains(&Step::Stop(wanted.version())))
        {
            steps.extend(match (wanted.lacks(), self.empty_enbs.first()) {
                (true, _) => Some(Step::Write(wanted.payload(wanted.lacks_primary(), now), None)),
                (false, Some(&enb)) => {
                    reload(&wanted, now).map(|payload| Step::Write(payload, Some(enb)))
                }
                (false, None) => None,
            });
        }
        steps
    }

    /// A cell ignores a serial that it has. So a copy that lacks a part has to go before the write.
    fn has_copy_to_stop(&self, version: Version, wanted: Option<Wanted>) -> bool {
        let is_claimed = self.claims.wants(version);
        let wanted = wanted.filter(|wanted| wanted.version() == version);
        self.holdings.copies().filter(|copy| copy.version == version).any(|copy| {
            match (copy.fate, wanted) {
                (Fate::Stopped | Fate::Reset, _) => true,
                (_, Some(wanted)) if wanted.newest.is_stale() => wanted.is_belied_by(copy),
                (Fate::Outdated, _) => true,
                // The indication may show that no Stop is needed, and one would make the cell page twice.
                (Fate::Ending, Some(wanted)) if wanted.lacks() && self.awaits_text(version) => {
                    false
                }
                // The same goes for a cell that still has this copy, and so has not lost its paging.
                (Fate::Ending, Some(wanted))
                    if !wanted.lacks_text() && wanted.paging() == Some(Paging::Again) =>
                {
                    false
                }
                (_, Some(wanted)) if wanted.lacks() => {
                    !wanted.is_served_by(copy)
                        || wanted.paging() == Some(Paging::Due) && !copy.has_primary
                }
                // L3: a Warning Type stays in the cell until it is stopped.
                (Fate::Ending, _) => copy.has_primary && !is_claimed,
                (Fate::Wanted, _) => !is_claimed,
            }
        })
    }
}

/// L11, U20: what a cell that has restarted gets again, if anything.
fn reload(wanted: &Wanted, now: Time) -> Option<Payload> {
    let payload = wanted.payload(wanted.paging() != Some(Paging::Waived), now);
    let has_finished = wanted.text.is_some_and(|claim| claim.has_finished(now));
    (!has_finished && (payload.text.is_some() || payload.primary.is_some())).then_some(payload)
}

/// What it shows.
impl Slot {
    /// All that one of its cells may hold.
    #[cfg(feature = "internals")]
    pub fn possible(&self) -> Vec<shared::Held> {
        let mut holdings = self.holdings.clone();
        if self.is_reloading() {
            holdings.admit(None);
        }
        holdings.possible()
    }

    /// The versions that it has a claim or a copy of.
    pub fn versions(&self) -> impl Iterator<Item = Version> {
        let claimed = self.claims.iter().map(|claim| claim.version);
        claimed.chain(self.copies().map(|copy| copy.version)).chain(self.suspected())
    }

    pub fn claims_of(&self, reference: Reference) -> impl Iterator<Item = &Claim> {
        self.claims.iter().filter(move |claim| claim.version.reference() == reference)
    }

    /// Whether it still needs this MME, even one that has left its pool (P6).
    pub fn needs(&self, mme: &PeerName) -> bool {
        self.holdings.requests().any(|own| own.mme == *mme && own.is_open())
            || self.suspects.iter().any(|(own, _)| own == mme)
            || self.former_mmes.contains(mme)
    }

    pub fn misses(&self, order: OrderId) -> bool {
        self.claims.of_order(order).is_some_and(|claim| claim.service == Service::Owed)
    }

    /// L9: whether the Stop of a copy that the gateway wrote has failed, or has no MME to go to.
    pub fn is_stop_stuck(&self, reference: Reference, is_away: bool) -> bool {
        let written = self
            .holdings
            .copies()
            .filter(|own| own.version.reference() == reference && own.text != Text::Unknown);
        let mut unwanted =
            written.filter(|copy| copy.fate >= Fate::Outdated && !self.claims.wants(copy.version));
        unwanted.any(|copy| is_away || self.rounds.failure(copy.version).is_some())
    }

    /// `is_away` says that the pool has no MME to ask.
    pub fn outcome(
        &self,
        (goal, reference): (Goal, Reference),
        is_away: bool,
        now: Time,
    ) -> Outcome {
        let waiting = if is_away { Outcome::Away } else { Outcome::Open };
        let Goal::Write(order, version) = goal else {
            let is_meant = |own: Version| {
                own.reference() == reference && (!matches!(goal, Goal::Stop(named) if named != own))
            };
            // L9: a Stop that no MME accepted fails as not operational, whatever the MMEs said.
            let failed = |own| {
                self.rounds.failure(own).map(|_| Outcome::Failed(core::Cause::NotOperational))
            };
            let owed = self.owed_stops(now).into_iter().filter(|&own| is_meant(own));
            return owed.map(|own| failed(own).unwrap_or(waiting)).min().unwrap_or(Outcome::Moot);
        };
        let wanted = self.claims.wanted(now).filter(|wanted| wanted.version() == version);
        match (self.claims.of_order(order), wanted, self.rounds.failure(version)) {
            (Some(claim), ..) if claim.is_reached() => Outcome::Reached,
            (None, ..) | (_, None, _) => Outcome::Moot,
            (_, Some(wanted), _) if !wanted.lacks() => Outcome::Reached,
            (.., Some(cause)) => Outcome::Failed(from_wire(cause)),
            _ if self.is_awaiting() => Outcome::Open,
            _ => waiting,
        }
    }

    /// The state of each version of a reference that is wanted by a row of this very target, or has to go.
    pub fn describe(
        &self,
        reference: Reference,
        now: Time,
    ) -> Vec<(Version, AreaState, &'static str)> {
        let (wanted, mut states) = (self.claims.wanted(now), Vec::<(Version, _, _)>::new());
        let reason =
            |version| self.rounds.failure(version).map_or(AreaState::WAITING_FOR_MME, Cause::name);
        let own = self
            .claims_of(reference)
            .filter(|own| !own.is_inherited && own.standing != Standing::Suspended);
        for claim in own {
            let (version, is_failing) =
                (claim.version, self.rounds.failure(claim.version).is_some());
            let (state, reason) = match wanted.filter(|wanted| wanted.version() == version) {
                _ if claim.is_stale() => (AreaState::Pending, "kept for stopping only"),
                _ if claim.service == Service::Missed => (AreaState::Failed, "too old to page"),
                // A newer ETWS warning has taken its place.
                None if claim.service != Service::Spent => continue,
                Some(_) if is_failing => (AreaState::Failed, reason(version)),
                Some(wanted) if wanted.lacks() || self.is_awaiting() || self.is_reloading() => {
                    (AreaState::Pending, reason(version))
                }
                _ => (AreaState::Confirmed, ""),
            };
            states.retain(|&(other, ..)| other != version);
            states.push((version, state, reason));
        }
        let open = self
            .holdings
            .requests()
            .filter(|own| own.is_open())
            .filter_map(|own| own.op.broadcast());
        let late = open.map(|copy| copy.version).chain(self.suspected());
        let leaving: Set<_> = self.owed_stops(now).into_iter().chain(late).collect();
        let leaving =
            leaving.iter().filter(|own| own.reference() == reference && !self.claims.wants(**own));
        for &version in leaving {
            states.retain(|&(other, ..)| other != version);
            states.push((version, AreaState::Stopping, reason(version)));
        }
        states
    }

    /// The versions that need a Stop now, or will once their write is answered.
    fn owed_stops(&self, now: Time) -> Vec<Version> {
        let wanted = self.claims.wanted(now);
        let is_given_up =
            |copy: &&Broadcast| copy.fate >= Fate::Outdated || !self.claims.wants(copy.version);
        let held =
            self.holdings.copies().filter(|copy| self.has_copy_to_stop(copy.version, wanted));
        let sent = self
            .holdings
            .requests()
            .filter(|own| own.is_timely())
            .filter_map(|own| own.op.broadcast());
        held.chain(sent).filter(is_given_up).map(|copy| copy.version).collect()
    }

    /// The versions that are owed a Stop when they end, even if `holdings` shows no copy of them.
    fn suspected(&self) -> impl Iterator<Item = Version> {
        self.suspects
            .iter()
            .map(|&(_, version)| version)
            .chain(self.displaced.iter().map(|own| own.version))
    }

    /// The copies that its cells may hold, and those that are on their way there.
    fn copies(&self) -> impl Iterator<Item = &Broadcast> {
        self.holdings.copies().chain(self.holdings.requests().filter_map(|own| own.op.broadcast()))
    }
}

/// What the CBC does to it.
impl Slot {
    pub fn want(&mut self, claims: (Reference, &[Claim]), repeat: Repeat, now: Time) {
        self.claims.replace(claims, repeat, &mut self.holdings, now);
    }

    /// The slot of a cell that had none: it has what the rest of its tracking area has (L6).
    pub fn inside(whole: &Self) -> Self {
        let mut cell = whole.clone();
        cell.claims.iter_mut().for_each(|claim| claim.is_inherited = true);
        cell
    }

    /// A new request for a reference names the target: it is tried at once, whatever failed before.
    pub fn ask_again(&mut self, reference: Reference) {
        self.rounds.forget(|version| version.reference() == reference);
    }

    /// A stop of the versions that pass the test names the target.
    pub fn stop(&mut self, test: impl Fn(Version) -> bool) {
        let is_meant = |version| test(version) && !self.claims.wants(version);
        let is_kept = |version| {
            self.claims
                .iter()
                .any(|own| own.version == version && own.standing == Standing::Suspended)
        };
        self.holdings.judge(|copy, _| match is_meant(copy.version) && !is_kept(copy.version) {
            true => Fate::Stopped,
            false => copy.fate,
        });
        self.rounds.forget(is_meant);
    }

    /// L4: a KILL of an unknown reference.
    pub fn forward_stop(&mut self, version: Version) {
        self.stop(|own| own == version);
        let is_known = self.claims.wants(version)
            || self.holdings.copies().any(|copy| copy.version == version);
        if !is_known && self.holdings.settled().len() < MAX_POSSIBLE {
            self.holdings.admit(Some(Broadcast::unknown(version, Fate::Stopped)));
        }
    }
}

/// What a reload, a crash and a hand-over do to it.
impl Slot {
    /// L6: the mapping now has this cell under another tracking area than `tai`.
    pub fn leave(&mut self, tai: Tai, new: Tai) {
        self.former_tais.retain(|&own| own != tai && own != new);
        self.former_tais.push(tai);
    }

    /// U18: MMEs have other addresses now. `moved` gives the one that has an MME's former address.
    pub fn readdress(&mut self, moved: &[(PeerName, PeerName)]) {
        let open = self.holdings.requests_mut().map(|own| &mut own.mme);
        for name in
            open.chain(self.suspects.iter_mut().map(|own| &mut own.0)).chain(&mut self.former_mmes)
        {
            moved.iter().find(|(old, _)| old == name).inspect(|(_, new)| *name = new.clone());
        }
        self.former_mmes.extend(moved.iter().map(|(_, new)| new.clone()));
        self.former_mmes.sort();
        self.former_mmes.dedup();
    }

    /// These MMEs will never be heard of again.
    pub fn give_up_on(&mut self, is_gone: impl Fn(&PeerName) -> bool, now: Time) {
        self.end_requests(|own| is_gone(&own.mme), now);
        self.suspects.retain(|(mme, _)| !is_gone(mme));
        self.former_mmes.retain(|mme| !is_gone(mme));
    }

    /// The gateway starts from this record, so no open request will get its answer.
    pub fn after_crash(&mut self, now: Time) {
        let open = self.holdings.requests().filter(|own| own.is_open() && own.stage != Stage::Lost);
        for (mme, reference) in
            Vec::from_iter(open.map(|own| (own.mme.clone(), own.op.version().reference())))
        {
            self.unanswered((&mme, reference), true, now);
        }
        self.stop_awaiting(now);
        self.rounds.begin_anew();
        // A write waits only so long for the store, so it may be on air without a record (P5).
        if let Some(wanted) = self.claims.wanted(now).filter(|wanted| wanted.lacks()) {
            let copy = wanted.broadcast(wanted.payload(wanted.lacks_primary(), now), now);
            self.holdings.admit(Some(copy));
        }
    }

    /// The cell has come to a place that has this slot.
    pub fn join(&mut self, there: &Self) {
        self.claims.complete(&there.claims);
        self.holdings.absorb(&there.holdings);
        extend(&mut self.suspects, &there.suspects);
        extend(&mut self.displaced, &there.displaced);
    }

    /// Takes in another record of the same cells. Either may be the later one.
    fn absorb(&mut self, other: &Self) {
        self.claims.absorb(&other.claims);
        self.holdings.absorb(&other.holdings);
        extend(&mut self.empty_enbs, &other.empty_enbs);
        extend(&mut self.suspects, &other.suspects);
        extend(&mut self.displaced, &other.displaced);
        extend(&mut self.former_mmes, &other.former_mmes);
        extend(&mut self.former_tais, &other.former_tais);
    }

    /// As [`Self::absorb`], for a record from another gateway.
    pub fn inherit(&mut self, theirs: &Self, now: Time) {
        let mut theirs = theirs.clone();
        theirs.after_crash(now);
        self.claims.disown_strangers(&mut theirs.holdings, &self.holdings);
        self.absorb(&theirs);
    }

    /// Takes in what a record of the first format says.
    pub fn migrate(&mut self, air: Legacy, suspects: &[PeerName], former_tais: &[Tai], now: Time) {
        extend(&mut self.former_tais, former_tais);
        air.apply(&mut self.claims, &mut self.holdings, now);
        extend(
            &mut self.suspects,
            &Vec::from_iter(suspects.iter().map(|mme| (mme.clone(), air.version))),
        );
    }

    /// Takes in from an order of the first format that it has run its course here, or else that it
    /// resumes without its Warning Type.
    pub fn migrate_claim(&mut self, order: OrderId, is_spent: bool) {
        for claim in self.claims.iter_mut().filter(|claim| claim.order == order) {
            match is_spent {
                true => claim.service = Service::Spent,
                false => claim.paging = Paging::Waived,
            }
        }
    }

    /// L3: what the newest ETWS warning and the older ones do to each other's primaries.
    fn review_paging(&mut self, now: Time) {
        let Some(Wanted { newest: &newest, .. }) = self.claims.wanted(now) else { return };
        let is_older = |copy: &Broadcast| {
            copy.version != newest.version
                && copy.order < newest.order
                && copy.text != Text::Unknown
        };
        if self.holdings.is_sure(|copy| (copy.version, copy.fate) == (newest.version, Fate::Wanted))
        {
            // A warning that came after the copy was written has not been displaced by it yet (P8).
            let written_for = self.holdings.copies().map(|copy| copy.order).min();
            let older = self
                .claims
                .iter_mut()
                .filter(|own| own.version != newest.version && Some(own.order) < written_for);
            older.for_each(|claim| claim.paging = Paging::Waived);
        } else if self.holdings.copies().any(is_older) {
            // It may have replaced the primary before any handset had read it.
            self.page_again(newest.version);
            // The same goes for a text, even in its last period.
            let own = self.claims.iter_mut().filter(|own| own.version == newest.version);
            own.filter(|own| own.service == Service::Running && !own.has_finished(now))
                .filter(|own| own.text.is_some())
                .for_each(|claim| claim.service = Service::Owed);
        }
    }

    /// L3: a primary alone has nothing to resume with, and must not keep an older text off the air.
    fn spend_waived_primaries(&mut self, now: Time) {
        while let Some(wanted) = self.claims.wanted(now)
            && (wanted.text, wanted.paging()) == (None, Some(Paging::Waived))
        {
            let version = wanted.version();
            let own = self.claims.iter_mut().filter(|own| own.version == version && own.is_live());
            own.for_each(|claim| claim.service = Service::Spent);
        }
    }

    fn recall_displaced(&mut self, now: Time) {
        let Some(version) = self.claims.wanted(now).map(|wanted| wanted.version()) else { return };
        let resumed = Vec::from_iter(self.displaced.extract_if(.., |own| own.version == version));
        for &copy in &resumed {
            let fate =
                if self.claims.of_order(copy.order).is_some() { copy.fate } else { Fate::Outdated };
            self.holdings.admit(Some(Broadcast { fate, ..copy }));
        }
        if !resumed.is_empty() {
            self.claims.review(&mut self.holdings, now);
        }
    }

    /// A stopped copy that no MME will stop can serve a new write of the same endless text. That is
    /// better than to refuse the write.
    fn take_back_copies(&mut self, now: Time) {
        let Some(wanted) = self.claims.wanted(now).filter(|own| own.text.is_some()) else { return };
        if self.rounds.failure(wanted.version()).is_some() && !wanted.lacks_primary() {
            self.holdings.judge(|copy, _| {
                let is_alike = wanted.is_served_by(&Broadcast { fate: Fate::Wanted, ..*copy });
                if is_alike && copy.run.is_none() { Fate::Wanted } else { copy.fate }
            });
        }
    }

    pub fn page_again(&mut self, version: Version) {
        self.claims.set_paging(version, |paging| {
            if paging == Paging::Done { Paging::Again } else { paging }
        });
    }
}

fn extend<T: Ord + Clone>(list: &mut Vec<T>, more: &[T]) {
    list.extend_from_slice(more);
    list.sort();
    list.dedup();
}

impl shared::Slot for Slot {
    type Area = Target;
    type Channel = Channel;

    fn part(channel: Channel, reference: Reference) -> Version {
        if let Channel::Concurrent(version) = channel {
            version
        } else {
            reference.version(reference.base)
        }
    }

    fn review(&mut self, now: Time) {
        self.miss_indications(now);
        self.take_back_copies(now);
        self.claims.review(&mut self.holdings, now);
        self.spend_waived_primaries(now);
        self.recall_displaced(now);
        self.holdings.close_all(|own| {
            !own.is_open() && own.op.broadcast().is_none_or(|copy| copy.fate != Fate::Wanted)
        });
        self.review_paging(now);
        self.review_empty_enbs(now);
        if !self.rounds.is_empty() {
            let gaps = self.gaps(now);
            let is_needed = |version, is_stop| {
                gaps.iter().any(|own| (own.version(), own.is_stop()) == (version, is_stop))
            };
            self.rounds.retain(is_needed);
        }
        if self.copies().next().is_none() && self.displaced.is_empty() {
            (self.former_mmes, self.former_tais) = Default::default();
        }
    }

    fn next_change(&self, now: Time) -> Option<Time> {
        let awaited = self.holdings.requests().filter_map(Request::awaited_until);
        awaited.chain(self.claims.next_change(now)).chain(self.holdings.next_change(now)).min()
    }

    fn doubt_clock(&mut self, away: Duration) {
        self.holdings.prolong(away);
    }

    fn is_due(&self, now: Time) -> bool {
        !self.steps(now).is_empty()
    }

    fn is_open(&self) -> bool {
        self.holdings.requests().any(Request::is_open)
    }

    fn is_paused(&self) -> bool {
        self.rounds.is_paused()
    }

    fn resume(&mut self) {
        self.rounds.resume(false);
    }

    /// Any MME may deliver a request late, so the record has each before it is sent.
    fn must_be_stored_first(&self, before: &Self) -> bool {
        let open = |slot: &Self| slot.holdings.requests().filter(|own| own.is_open()).count();
        let stopped = |slot: &Self| slot.copies().filter(|copy| copy.fate >= Fate::Stopped).count();
        self.claims.differ_in_essence(&before.claims)
            || open(self) > open(before)
            || stopped(self) > 0 && stopped(before) == 0
            || self.empty_enbs.len() > before.empty_enbs.len()
            || self.former_mmes.len() + self.former_tais.len()
                > before.former_mmes.len() + before.former_tais.len()
    }

    fn rows(mapping: &Mapping, targets: &Set<Target>, among: &Set<RowId>) -> Set<RowId> {
        let Some(table) = targets.first().map(|own| mapping.pools_for(own.tai)) else {
            return Set::new();
        };
        if among.len() <= 8 * targets.len() {
            return among.filter(|&row| targets.contains(&table.target(row)));
        }
        among.intersection(
            &targets.iter().flat_map(|&target| table.rows_of_target(target)).collect(),
        )
    }
}

//! What the orders want in one area, and how far each has been served there (U12, U20, L3, L6).

use std::hash::BuildHasher;
use std::time::Duration;

use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::{Broadcast, Fate, Holdings, Request, Run, Shown, Text};
use crate::engine::base::{AreaMap, Context, Time};
use crate::engine::core::{Book, OrderId, Warning};
use crate::engine::status::AreaState;
use crate::mapping::RowId;
use crate::model::{Reference, Set, Version};

/// How much longer than a period a copy may outlast its warning before it is stopped. It allows for
/// the time that its request took.
const LATENCY: Duration = Duration::from_secs(1);

/// One order's claim on an area.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Claim {
    pub order: OrderId,
    pub version: Version,
    /// A checksum of the text, and the period in seconds with which this kind of node repeats it.
    pub text: Option<(u32, u32)>,
    /// A checksum of the primary, and when it is too old to page. It is absent from then on.
    pub primary: Option<(u32, Time)>,
    pub finishes: Option<Time>,
    pub standing: Standing,
    /// It is the claim of an area that contains this one (L6).
    pub is_inherited: bool,
    pub paging: Paging,
    pub service: Service,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Standing {
    Active,
    /// A write that may still be refused takes its place (P8).
    Suspended,
    /// Kept for stopping only (P7).
    Stale,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Paging {
    Due,
    Done,
    /// It was done, but the area has lost it since, or may have.
    Again,
    /// A newer ETWS warning has been on air here, so this one resumes without it (L3).
    Waived,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Service {
    Owed,
    /// The node has confirmed it. In its last period, mere doubt does not make it owed again.
    Running,
    /// It has run its course here.
    Spent,
    /// It has nothing left that could be sent: its primary grew too old, or the node cannot carry it.
    Missed,
}

/// What a further order for a version that the area has means, by the node's rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    /// U12: it pages nobody, and does not prolong the broadcast.
    SameBroadcast,
    /// L4, L6: it comes from another service area, which is owed its whole run.
    OwnBroadcast,
}

/// The parts that one request would carry. Areas with equal payloads can share it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Payload {
    pub version: Version,
    /// The checksum, the period and the remaining count. A count of 0 is until stopped.
    pub text: Option<(u32, u32, u16)>,
    pub primary: Option<u32>,
}

/// What an area should broadcast. The text and the primary can come from different orders.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub newest: &'a Claim,
    pub text: Option<&'a Claim>,
    /// Unless it is too old to page.
    pub primary: Option<&'a Claim>,
}

impl Claim {
    /// `timing` is the period and the count with which the node broadcasts the text, if it can.
    fn new(cx: &Context, order: OrderId, warning: &Warning, timing: Option<(u32, u16)>) -> Self {
        let (started, timers) = (warning.started, &cx.settings.timers);
        let text = warning.text.as_ref().zip(timing).map(|(text, (period, _))| {
            let mut sum = crc32fast::Hasher::new_with_initial(period);
            sum.update(&[text.content.coding_scheme]);
            sum.update(&text.content.octets);
            (sum.finalize(), period)
        });
        let too_old = started + timers.primary_lifetime + Duration::from_micros(1);
        let primary = warning.primary.as_ref().map(|primary| {
            let security = primary.security.as_ref().map(|security| &security.0);
            (FxBuildHasher.hash_one((primary.warning_type, security)) as u32, too_old)
        });
        let finishes = warning.finishes.map(|finishes| match timing {
            Some((period, count)) => finishes.min(started + seconds(period) * count.into()),
            None => finishes.max(started + timers.primary_lifetime),
        });
        // F3: another generation carries it, or the request would have been refused.
        let is_unfit = text.is_none() && primary.is_none() && !warning.is_stale;
        Self {
            order,
            version: warning.version,
            text,
            primary,
            finishes,
            standing: if warning.is_stale { Standing::Stale } else { Standing::Active },
            is_inherited: false,
            paging: if is_unfit { Paging::Waived } else { Paging::Due },
            service: if is_unfit { Service::Missed } else { Service::Owed },
        }
    }

    /// The same claim, as an area inside this one gets it from the orders.
    pub fn inherited(&self) -> Self {
        Self { is_inherited: true, paging: Paging::Due, service: Service::Owed, ..*self }
    }

    pub fn is_stale(&self) -> bool {
        self.standing == Standing::Stale
    }

    /// Whether it has a say in what the area broadcasts.
    pub fn is_live(&self) -> bool {
        self.standing != Standing::Suspended && !self.is_over()
    }

    /// Whether the area has had all that this order asks for.
    pub fn is_reached(&self) -> bool {
        matches!(self.service, Service::Running | Service::Spent)
            && (self.primary.is_none() || self.paging != Paging::Due)
    }

    pub fn has_finished(&self, now: Time) -> bool {
        self.finishes.is_some_and(|finishes| finishes <= now)
    }

    fn is_over(&self) -> bool {
        matches!(self.service, Service::Spent | Service::Missed)
    }

    fn period(&self) -> Duration {
        self.text.map(|(_, period)| seconds(period)).unwrap_or_default()
    }

    /// U20: the count for a copy that is sent now. It is never 0 for a finite text.
    fn remaining_count(&self, now: Time) -> u16 {
        let periods = |left: Duration| left.as_micros().div_ceil(self.period().as_micros().max(1));
        self.finishes.map_or(0, |end| periods(end.since(now)).clamp(1, u16::MAX.into()) as u16)
    }

    fn review<R: Request>(&mut self, holdings: &Holdings<R>, now: Time) {
        self.primary = self.primary.filter(|&(_, too_old)| now < too_old);
        if self.is_over() {
            return;
        }
        let is_its = |copy: &Broadcast| {
            copy.version == self.version
                && self.text.is_some_and(|(sum, _)| copy.text == Text::Known(sum))
        };
        let is_late = |copy: &Broadcast| {
            copy.order == self.order && copy.fate == Fate::Wanted && copy.run.is_some()
        };
        let may_be_ending = self.has_finished(now + self.period())
            && holdings.copies().any(|copy| is_its(copy) && copy.fate <= Fate::Ending);
        let is_served = match self.text {
            Some(_) => holdings.is_sure(|copy| is_its(copy) && copy.fate == Fate::Wanted),
            None => self.paging != Paging::Due,
        };
        // A primary that has joined a text in its last moment is still owed.
        let has_run = self.has_finished(now) && self.is_reached();
        self.service = match self.service {
            _ if has_run && !holdings.copies().any(is_late) => Service::Spent,
            _ if is_served => Service::Running,
            _ if self.text.is_none() && self.primary.is_none() && !self.is_stale() => {
                Service::Missed
            }
            Service::Running if may_be_ending => Service::Running,
            _ => Service::Owed,
        };
    }
}

impl Wanted<'_> {
    pub fn version(&self) -> Version {
        self.newest.version
    }

    pub fn lacks_text(&self) -> bool {
        self.text.is_some_and(|claim| claim.service == Service::Owed)
    }

    pub fn paging(&self) -> Option<Paging> {
        self.primary.map(|claim| claim.paging)
    }

    pub fn lacks_primary(&self) -> bool {
        matches!(self.paging(), Some(Paging::Due | Paging::Again))
    }

    pub fn lacks(&self) -> bool {
        self.lacks_text() || self.lacks_primary()
    }

    /// Whether a copy has the text that is wanted, if any is.
    pub fn is_served_by(&self, copy: &Broadcast) -> bool {
        let text = self.text.and_then(|claim| claim.text);
        (copy.version, copy.fate) == (self.version(), Fate::Wanted)
            && text.is_none_or(|(sum, _)| copy.text == Text::Known(sum))
    }

    /// Whether a copy has a text that an earlier order gave to the same serial number.
    pub fn is_belied_by(&self, copy: &Broadcast) -> bool {
        let differs = |(sum, _)| matches!(copy.text, Text::Known(own) if own != sum);
        copy.fate == Fate::Outdated && self.newest.text.is_some_and(differs)
    }

    pub fn payload(&self, with_primary: bool, now: Time) -> Payload {
        let text = self.text.and_then(|claim| {
            claim.text.map(|(sum, period)| (sum, period, claim.remaining_count(now)))
        });
        let primary = self.primary.and_then(|claim| claim.primary).filter(|_| with_primary);
        Payload { version: self.version(), text, primary: primary.map(|(sum, _)| sum) }
    }

    /// The copy that a write of this payload starts.
    pub fn broadcast(&self, payload: Payload, now: Time) -> Broadcast {
        let finite = payload.text.filter(|&(.., count)| count != 0);
        Broadcast {
            version: payload.version,
            order: self.text.unwrap_or(self.newest).order,
            text: payload.text.map_or(Text::None, |(sum, ..)| Text::Known(sum)),
            has_primary: payload.primary.is_some(),
            fate: Fate::Wanted,
            run: finite.map(|(_, period, count)| Run::of(now, seconds(period) * count.into())),
        }
    }

    /// The orders that have the text and the primary.
    pub fn sources(&self) -> (Option<OrderId>, Option<OrderId>) {
        (self.text.map(|claim| claim.order), self.primary.map(|claim| claim.order))
    }
}

/// Oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Claims(Vec<Claim>);

impl Claims {
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Claim> + Clone {
        self.0.iter()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Claim> {
        self.0.iter_mut()
    }

    pub fn of_order(&self, order: OrderId) -> Option<&Claim> {
        find(&self.0, order)
    }

    /// The newest version wins the area. Within it the oldest text stands, since the same message
    /// again changes nothing, and the newest primary, which is the last to grow too old.
    pub fn wanted(&self, now: Time) -> Option<Wanted<'_>> {
        let newest = self.iter().rfind(|claim| claim.is_live())?;
        let own = self.iter().filter(|claim| {
            claim.version == newest.version
                && claim.is_live()
                && !claim.is_stale()
                && !newest.is_stale()
        });
        let texts = own.clone().filter(|claim| claim.text.is_some());
        let text =
            texts.clone().find(|claim| !claim.has_finished(now)).or(texts.clone().next_back());
        Some(Wanted { newest, text, primary: own.clone().rfind(|claim| claim.primary.is_some()) })
    }

    /// The state of the newest version, which is `lacking` while a part of it is not confirmed, and
    /// then those of the other versions that are `leaving`.
    pub fn describe(
        &self,
        lacking: (AreaState, &'static str),
        (leaving, why_left): (Set<Version>, &'static str),
        now: Time,
    ) -> Vec<Shown> {
        let wanted = self.wanted(now);
        let shown = self.iter().rfind(|claim| claim.standing != Standing::Suspended);
        let shown = wanted.map(|wanted| wanted.newest).or(shown).map(|claim| {
            let (state, reason) = match (claim.service, claim.paging) {
                _ if claim.is_stale() => (AreaState::Pending, "kept for stopping only"),
                _ if wanted.is_some_and(|wanted| wanted.lacks()) => lacking,
                (Service::Missed, Paging::Due) => (AreaState::Failed, "too old to page"),
                (Service::Missed, _) => {
                    (AreaState::Failed, "the content does not fit this network")
                }
                _ => (AreaState::Confirmed, ""),
            };
            (claim.version, state, reason)
        });
        let leaving = leaving.iter().filter(|&&own| shown.is_none_or(|shown| shown.0 != own));
        shown.into_iter().chain(leaving.map(|&own| (own, AreaState::Stopping, why_left))).collect()
    }

    pub fn wants(&self, version: Version) -> bool {
        self.iter().any(|claim| claim.version == version && claim.is_live())
    }

    /// Whether a change from `before` has to be stored before a node or a CBC hears of it. A crash
    /// may forget how far a text is served, but not what is wanted or whom to page.
    pub fn differ_in_essence(&self, before: &Self) -> bool {
        let essence = |claim: &Claim| (claim.order, claim.standing, claim.paging);
        !self.iter().map(essence).eq(before.iter().map(essence))
    }

    pub fn next_change(&self, now: Time) -> Option<Time> {
        let times =
            self.iter().flat_map(|claim| [claim.finishes, claim.primary.map(|(_, end)| end)]);
        times.flatten().filter(|&time| time > now).min()
    }

    /// Puts `new`, oldest first, in the place of the claims of a reference, and judges the copies that served those.
    /// Returns whether the claims are different.
    pub fn replace<R: Request>(
        &mut self,
        (reference, new): (Reference, &[Claim]),
        repeat: Repeat,
        holdings: &mut Holdings<R>,
        now: Time,
    ) -> bool {
        let old: Vec<_> =
            self.0.extract_if(.., |own| own.version.reference() == reference).collect();
        let kept = |own: &Claim| {
            let same = find(new, own.order)?;
            Some(Claim { standing: same.standing, is_inherited: same.is_inherited, ..*own })
        };
        let mut claims: Vec<_> = old.iter().filter_map(kept).collect();
        let arrivals = new.iter().filter(|claim| find(&old, claim.order).is_none());
        for &version in old.iter().map(|claim| claim.version).collect::<Set<_>>().iter() {
            let is_its = |claim: &&Claim| claim.version == version;
            let mut survivors = claims.iter().filter(is_its).peekable();
            if survivors.peek().is_none() {
                let gone = old.iter().filter(is_its);
                let period = gone.clone().map(Claim::period).max();
                let has_expired = gone.clone().all(|claim| claim.has_finished(now));
                release(holdings, version, period.filter(|_| has_expired), now);
            } else if arrivals.clone().any(|claim| is_its(&claim))
                && survivors.all(|claim| claim.standing != Standing::Active)
            {
                release(holdings, version, None, now);
            }
        }
        let arrivals: Vec<_> =
            arrivals.map(|&claim| joining(claim, &claims, repeat, now)).collect();
        claims.extend(arrivals);
        claims.sort_by_key(|claim| claim.order);
        let has_changed = claims != old;
        self.0.append(&mut claims);
        self.0.sort_by_key(|claim| claim.order);
        has_changed
    }

    /// Brings claims and copies into agreement after any change, and after time has passed.
    pub fn review<R: Request>(&mut self, holdings: &mut Holdings<R>, now: Time) {
        holdings.age(now);
        self.iter_mut().for_each(|claim| claim.review(holdings, now));
        let written = holdings.requests().filter_map(R::broadcast).chain(holdings.copies());
        let wanted = written.filter(|copy| copy.fate == Fate::Wanted).map(|copy| copy.version);
        let of = |version| self.iter().filter(move |claim| claim.version == version);
        for version in Vec::from_iter(wanted.filter(|&version| of(version).all(Claim::is_over))) {
            release(holdings, version, of(version).map(Claim::period).max(), now);
        }
    }

    pub fn set_paging(&mut self, version: Version, change: impl Fn(Paging) -> Paging) {
        let own = self.iter_mut().filter(|claim| claim.version == version);
        own.for_each(|claim| claim.paging = change(claim.paging));
    }

    /// The area has lost the primaries that it had.
    pub fn page_again(&mut self) {
        let paged = self.iter_mut().filter(|claim| claim.paging == Paging::Done);
        paged.for_each(|claim| claim.paging = Paging::Again);
    }

    /// The node has lost its copy. Unlike mere doubt, that makes a text owed in its last period too.
    pub fn lose(&mut self, now: Time) {
        let running = self.iter_mut().filter(|claim| claim.service == Service::Running);
        running
            .filter(|claim| !claim.has_finished(now))
            .for_each(|claim| claim.service = Service::Owed);
    }

    /// Adds the claims of `other` that these lack.
    pub fn complete(&mut self, other: &Self) {
        let lacking: Vec<_> =
            other.iter().filter(|claim| self.of_order(claim.order).is_none()).copied().collect();
        self.0.extend(lacking);
        self.0.sort_by_key(|claim| claim.order);
    }

    /// A record says that the node has confirmed this version.
    pub fn note_served(&mut self, version: Version) {
        let own = self.iter_mut().filter(|claim| claim.version == version);
        own.for_each(|claim| claim.service = claim.service.max(Service::Running));
    }

    /// Gives up the copies that another gateway wrote for orders that have ended since.
    /// One that is wanted in `own` too has passed to another order of its version.
    pub fn disown_strangers<R: Request>(&self, theirs: &mut Holdings<R>, own: &Holdings<R>) {
        let is_kept =
            |order| own.copies().any(|own| (own.order, own.fate) == (order, Fate::Wanted));
        theirs.judge(|copy, _| match copy.fate {
            Fate::Wanted if self.of_order(copy.order).is_none() && !is_kept(copy.order) => {
                Fate::Stopped
            }
            fate => fate,
        });
    }

    /// Takes in how far another record has served the same orders.
    pub fn absorb(&mut self, other: &Self) {
        for claim in &mut self.0 {
            if let Some(theirs) = other.of_order(claim.order) {
                claim.paging = claim.paging.max(theirs.paging);
                claim.service = claim.service.max(theirs.service);
            }
        }
    }
}

fn find(sorted: &[Claim], order: OrderId) -> Option<&Claim> {
    sorted.get(sorted.binary_search_by_key(&order, |claim| claim.order).ok()?)
}

/// A new claim beside those that the area has for its reference.
fn joining(mut new: Claim, others: &[Claim], repeat: Repeat, now: Time) -> Claim {
    for old in others.iter().filter(|old| old.version == new.version) {
        let is_running = old.standing == Standing::Active && !old.is_over();
        if matches!(old.paging, Paging::Done | Paging::Again)
            && (is_running || repeat == Repeat::SameBroadcast)
        {
            new.paging = old.paging;
        }
        let has_text = is_running && old.text.is_some() && old.service == Service::Running;
        if repeat == Repeat::SameBroadcast
            && has_text
            && new.text.is_some()
            && !old.has_finished(now)
        {
            new.finishes = new.finishes.map(|own| old.finishes.map_or(own, |old| own.min(old)));
        }
    }
    new
}

/// No claim is left for the copies of a version. If the last one ran its course with this period,
/// a copy in its last broadcast is left to end by itself (U20).
fn release<R: Request>(
    holdings: &mut Holdings<R>,
    version: Version,
    period: Option<Duration>,
    now: Time,
) {
    holdings.judge(|copy, is_open| {
        let ends_soon = |period| match copy.run {
            Some(run) => run.latest <= now + period + LATENCY,
            None => copy.text == Text::None,
        };
        match copy.version == version {
            true if !is_open && period.is_some_and(ends_soon) => copy.fate.max(Fate::Ending),
            true => copy.fate.max(Fate::Outdated),
            false => copy.fate,
        }
    });
}

/// The claims on the areas that `project` makes of these rows. An area with several rows has the
/// claims of all of them.
pub fn claims_by<K: Ord + Copy>(
    cx: &Context,
    (book, rows): (&Book, &Set<RowId>),
    timing: impl Fn(&Warning) -> Option<(u32, u16)>,
    project: impl Fn(&Set<RowId>) -> Set<K>,
) -> AreaMap<K, Vec<Claim>> {
    let mut claims = AreaMap::<K, Vec<Claim>>::default();
    for (holders, rows) in book.holders(rows) {
        let claim = |(order, is_suspended)| {
            let warning = book.warning(order)?;
            let claim = Claim::new(cx, order, warning, timing(warning));
            Some(if is_suspended {
                Claim { standing: Standing::Suspended, ..claim }
            } else {
                claim
            })
        };
        let own: Vec<_> = holders.iter().filter_map(claim).collect();
        claims.modify(&project(&rows), |claims, _| {
            claims.extend(&own);
            claims.sort();
            claims.dedup_by_key(|claim| claim.order);
        });
    }
    claims
}

fn seconds(period: u32) -> Duration {
    Duration::from_secs(period.into())
}

//! The ETWS primary of one reference in one cell, which CBSP calls an emergency (G5).
//!
//! Nothing can ask a BSC about an emergency. So this keeps only those that a cell may be paging,
//! and the claims say whether it is still owed one.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::turn::{Turn, shows_none};
use super::{Part, Step};
use crate::codec::cbsp::{Cause, Seconds};
use crate::engine::base::Time;
use crate::engine::core::OrderId;
use crate::engine::node::controller::Taken;
use crate::engine::node::shared::{Broadcast, Fate, Run, Text, Wanted};
use crate::model::Version;

/// How much later than its Warning Period a BSC may end an emergency.
const MARGIN: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Emergency {
    /// One with no `run` may last for ever. All but the wanted ones are killed.
    held: Vec<Broadcast>,
    open: Option<Request>,
    pub turn: Turn,
    /// Another reference has the cell's one emergency.
    pub rival: Option<Rival>,
    /// The cell has refused the write for an emergency of which there is no record.
    evicts: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Rival {
    /// It is being killed. The text waits too, so that it follows its primary.
    Older,
    /// It keeps the cell.
    Newer,
}

/// What one write carries. Cells with equal ones can share it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Page {
    pub version: Version,
    pub checksum: u32,
    pub warning_period: Seconds,
    /// It is sent as a replace, which is how osmo-bsc gives up an emergency that nobody can name.
    pub evicts: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Request {
    Page(Broadcast, Duration),
    Kill(Version),
}

fn copy_of(version: Version, order: OrderId, fate: Fate) -> Broadcast {
    Broadcast { version, order, text: Text::None, has_primary: true, fate, run: None }
}

/// Whether an emergency's Warning Period is as good as over.
pub fn is_ending(copy: &Broadcast, now: Time) -> bool {
    copy.run.is_some_and(|run| run.latest <= now + 3 * MARGIN)
}

/// What to send.
impl Emergency {
    pub fn gap(&self, wanted: Option<Wanted>, now: Time) -> Option<Step> {
        let owed = wanted.filter(Wanted::lacks_primary).and_then(|wanted| wanted.primary);
        if let Some(copy) = self.held.iter().find(|own| own.fate != Fate::Wanted || owed.is_some())
        {
            return Some(Step::Kill(Part::Emergency, copy.version));
        }
        let (version, (checksum, too_old)) = (owed?.version, owed?.primary?);
        let warning_period = Seconds::within(too_old.since(now));
        Some(Step::Page(Page { version, checksum, warning_period, evicts: self.evicts }))
    }

    pub fn send(&mut self, step: Step, wanted: Option<Wanted>) {
        self.open = match (step, wanted.and_then(|wanted| wanted.primary)) {
            (Step::Page(page), Some(claim)) => {
                let period = page.warning_period.duration().unwrap_or_default();
                Some(Request::Page(copy_of(claim.version, claim.order, Fate::Wanted), period))
            }
            (Step::Kill(_, version), _) => Some(Request::Kill(version)),
            _ => None,
        };
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    /// The version that the open request kills.
    pub fn killing(&self) -> Option<Version> {
        if let Some(Request::Kill(version)) = self.open { Some(version) } else { None }
    }

    /// The emergencies that the cell may hold, and the one that is on its way there.
    pub fn copies(&self) -> impl Iterator<Item = &Broadcast> {
        let sent = if let Some(Request::Page(copy, _)) = &self.open { Some(copy) } else { None };
        self.held.iter().chain(sent)
    }

    /// What its emergency is to the primary of another reference. One whose KILL is refused is not
    /// waited for.
    pub fn rival_of(&self, order: OrderId) -> Option<Rival> {
        let rival = |copy: &Broadcast| match copy.fate == Fate::Wanted && copy.order > order {
            true => Some(Rival::Newer),
            false => self.turn.cause_of_kill().is_none().then_some(Rival::Older),
        };
        self.copies().filter_map(rival).max()
    }

    pub fn next_change(&self) -> Option<Time> {
        self.held.iter().filter_map(|copy| Some(copy.run?.latest)).min()
    }
}

/// What happens to it.
impl Emergency {
    /// Also returns the version that has been paged, if one has and nobody has stopped it since.
    pub fn answered(
        &mut self,
        result: Result<(), Option<Cause>>,
        now: Time,
    ) -> (Taken, Option<Version>) {
        let (copy, period) = match self.open.take() {
            Some(Request::Page(copy, period)) => (copy, period),
            Some(Request::Kill(version)) => {
                self.held.retain(|copy| copy.version != version || !shows_none(result));
                self.turn.kill_answered(result);
                return (Taken::Plainly, None);
            }
            None => return (Taken::Plainly, None),
        };
        let has_evicted = std::mem::take(&mut self.evicts);
        let Err(cause) = result else {
            self.held
                .push(Broadcast { run: Some(Run::between(now, now + period + MARGIN)), ..copy });
            self.turn = Turn::default();
            return (Taken::Plainly, (copy.fate < Fate::Stopped).then_some(copy.version));
        };
        if matches!(cause, None | Some(Cause::REFERENCE_ALREADY_USED)) {
            self.admit(copy.version, copy.fate.max(Fate::Outdated));
        }
        match cause {
            _ if copy.fate != Fate::Wanted => self.turn = Turn::default(),
            Some(Cause::REFERENCE_ALREADY_USED) if self.turn.heal() => {
                return (Taken::Healed, None);
            }
            Some(Cause::CAPACITY_EXCEEDED) if !has_evicted => {
                self.evicts = true;
                return (Taken::InPassing, None);
            }
            Some(Cause::MESSAGE_NOT_IDENTIFIED) if has_evicted => {
                self.turn.write_refused(Some(Cause::CAPACITY_EXCEEDED))
            }
            _ => self.turn.write_refused(cause),
        }
        (Taken::Plainly, None)
    }

    /// The BSC will not carry the open request out from now on, but it may have.
    pub fn close(&mut self) {
        if let Some(Request::Page(copy, _)) = self.open.take() {
            self.admit(copy.version, copy.fate.max(Fate::Outdated));
        }
    }

    /// The cell may hold an emergency of this version, and nobody knows until when.
    pub fn admit(&mut self, version: Version, fate: Fate) {
        let copy = copy_of(version, OrderId::default(), fate);
        self.held.extend((!self.held.contains(&copy)).then_some(copy));
    }

    /// Changes the fate of the copies, that of an open write too. This gets `true`.
    pub fn judge(&mut self, fate: impl Fn(&Broadcast, bool) -> Fate) {
        self.held.iter_mut().for_each(|copy| copy.fate = fate(copy, false));
        if let Some(Request::Page(copy, _)) = &mut self.open {
            copy.fate = fate(copy, true);
        }
    }

    /// G6: a RESET ends the paging, and osmo-bsc then keeps other emergencies out until this one is
    /// killed. Returns whether a wanted one was hit.
    pub fn was_reset(&mut self) -> bool {
        let is_hit = self.held.iter().any(|copy| copy.fate == Fate::Wanted);
        for copy in &mut self.held {
            (copy.fate, copy.run) = (copy.fate.max(Fate::Outdated), None);
        }
        is_hit
    }

    /// A start judges the time that has passed by the wall clock, which may have jumped. So each
    /// emergency is taken to have its whole Warning Period ahead.
    pub fn restart_periods(&mut self, now: Time) {
        for run in self.held.iter_mut().filter_map(|copy| copy.run.as_mut()) {
            *run = Run::between(now, now + run.latest.since(run.earliest));
        }
    }

    pub fn age(&mut self, now: Time) {
        self.held.retain(|copy| copy.run.is_none_or(|run| now < run.latest));
    }

    pub fn absorb(&mut self, other: &Self) {
        self.held.extend(&other.held);
        self.held.sort();
        self.held.dedup();
    }

    pub fn start_over(&mut self) {
        (self.turn, self.rival) = Default::default();
        self.evicts &= self.is_open();
    }
}

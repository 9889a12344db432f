//! The text of one reference in one cell (G3, G4, G7).
//!
//! osmo-bsc tells updates apart, and would broadcast two side by side. So each serial that the cell
//! may hold is killed before a write, and the cell never has more than one that the gateway wrote.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::turn::{Turn, shows_none};
use super::{Part, Step};
use crate::codec::cbsp::{Cause, Period};
use crate::engine::base::Time;
use crate::engine::node::bsc::content::{nearest, units};
use crate::engine::node::controller::Taken;
use crate::engine::node::shared::{self, Broadcast, Claim, Fate, Held, Holdings, Run, Wanted};
use crate::model::Version;

/// G3: a period is doubled this often, to eight times its length.
const MAX_DOUBLINGS: u8 = 3;
/// G3: at one broadcast in each unit, which no channel exceeds, a count of 65535 lasts 34 hours.
const RENEW_AFTER: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Text {
    pub holdings: Holdings<Request>,
    pub turn: Turn,
    /// How often the period of the present try has been doubled.
    pub doublings: u8,
}

/// What one write carries. Cells with equal ones can share it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Write {
    pub version: Version,
    /// Of the content and the period that was asked for.
    pub checksum: u32,
    pub units: u16,
    pub count: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Request {
    Write(Broadcast),
    Kill(Version),
    Query,
}

/// TS 23.041 clause 9.2, and osmo-bsc.
impl shared::Request for Request {
    const PRIMARY_LINGERS: bool = false;

    fn land(&self, held: Held, outcome: &mut impl FnMut(Held)) {
        match (*self, held) {
            (Self::Write(copy), None) => outcome(Some(copy)),
            // By the standard, another update is in the way. osmo-bsc puts the new one beside it.
            (Self::Write(copy), Some(old)) if old.version != copy.version => {
                [held, Some(copy)].into_iter().for_each(outcome)
            }
            (Self::Kill(version), Some(old)) if old.version == version => outcome(None),
            // The standard leaves open whether a KILL ignores the update number.
            (Self::Kill(_), Some(_)) => [held, None].into_iter().for_each(outcome),
            _ => outcome(held),
        }
    }

    fn broadcast(&self) -> Option<&Broadcast> {
        if let Self::Write(copy) = self { Some(copy) } else { None }
    }

    fn broadcast_mut(&mut self) -> Option<&mut Broadcast> {
        if let Self::Write(copy) = self { Some(copy) } else { None }
    }
}

fn is_right(wanted: &Wanted, copy: &Broadcast) -> bool {
    wanted.text.is_some() && wanted.is_served_by(copy)
}

/// What to send.
impl Text {
    /// With `is_audited`, a copy that is in doubt is asked about before it is written again.
    pub fn gap(&self, wanted: Option<Wanted>, is_audited: bool, now: Time) -> Option<Step> {
        let is_staying = |copy: &Broadcast| copy.fate != Fate::Ending;
        let Some(wanted) = wanted else { return self.kill(is_staying) };
        if wanted.newest.is_stale() {
            let is_kept =
                |copy: &Broadcast| copy.version == wanted.version() && copy.fate < Fate::Stopped;
            return self.kill(|copy| is_staying(copy) && !is_kept(copy));
        }
        if !wanted.lacks_text() {
            return self.kill(|copy| is_staying(copy) && !is_right(&wanted, copy));
        }
        if is_audited && self.may_ask(&wanted) {
            return Some(Step::Query(wanted.version()));
        }
        self.kill(|_| true).or_else(|| self.write(wanted.text?, now).map(Step::Write))
    }

    /// Whether the one doubt is if the cell still has the text that is wanted.
    pub fn may_ask(&self, wanted: &Wanted) -> bool {
        let mut copies = self.holdings.copies().peekable();
        wanted.lacks_text() && copies.peek().is_some() && copies.all(|copy| is_right(wanted, copy))
    }

    pub fn send(&mut self, step: Step, wanted: Option<Wanted>, now: Time) {
        let request = match (step, wanted.and_then(|wanted| wanted.text)) {
            (Step::Write(write), Some(claim)) => Request::Write(broadcast(write, claim, now)),
            (Step::Kill(_, version), _) => Request::Kill(version),
            _ => Request::Query,
        };
        self.holdings.send(request, now);
    }

    pub fn open(&self) -> Option<Request> {
        self.holdings.requests().next().copied()
    }

    /// The copies that the cell may hold, and the one that is on its way there.
    pub fn copies(&self) -> impl Iterator<Item = &Broadcast> {
        let sent = self.holdings.requests().filter_map(shared::Request::broadcast);
        self.holdings.copies().chain(sent)
    }

    /// What was stopped goes first, and then what was written last.
    fn kill(&self, test: impl Fn(&Broadcast) -> bool) -> Option<Step> {
        let copies = self.holdings.copies().filter(|copy| test(copy));
        let first = copies.max_by_key(|copy| (copy.fate, copy.order));
        first.map(|copy| Step::Kill(Part::Text, copy.version))
    }

    /// G3. The count is never 0, which osmo-bsc would broadcast once.
    fn write(&self, claim: &Claim, now: Time) -> Option<Write> {
        let (checksum, seconds) = claim.text?;
        let units = (units(seconds) << self.doublings).min(Period::MAX_UNITS);
        let count = claim.finishes.map(|end| nearest(end.since(now), Period::UNIT * units.into()));
        let count = count.map_or(u16::MAX, |count| count.clamp(1, u16::MAX.into()) as u16);
        Some(Write { version: claim.version, checksum, units, count })
    }
}

/// A copy whose count was rounded down stays on record until its text finishes, so that no further
/// broadcast is written for the rest. One with the highest count is given up early and written anew.
fn broadcast(write: Write, claim: &Claim, now: Time) -> Broadcast {
    let end = now + Period::UNIT * write.units.into() * write.count.into();
    let run = match claim.finishes.filter(|_| write.count < u16::MAX) {
        Some(finishes) => Run::between(end, end.max(finishes)),
        None => Run::between(now + RENEW_AFTER, end),
    };
    Broadcast {
        version: write.version,
        order: claim.order,
        text: shared::Text::Known(write.checksum),
        has_primary: false,
        fate: Fate::Wanted,
        run: Some(run),
    }
}

/// What the BSC answers.
impl Text {
    pub fn write_answered(
        &mut self,
        copy: Broadcast,
        result: Result<(), Option<Cause>>,
        wanted: Option<Wanted>,
        now: Time,
    ) -> Taken {
        let Err(cause) = result else {
            self.holdings.confirm(0, now);
            let was_stretched = self.doublings > 0;
            self.start_over();
            return if was_stretched { Taken::Stretched } else { Taken::Plainly };
        };
        match cause {
            Some(Cause::REFERENCE_ALREADY_USED) => self.learn_of_some_copy(copy.version),
            Some(_) => {}
            None => self.holdings.assume(0, now),
        }
        match cause {
            // What is wanted has changed, and the refusal says nothing about that.
            _ if !wanted.is_some_and(|wanted| is_right(&wanted, &copy)) => self.start_over(),
            Some(Cause::REFERENCE_ALREADY_USED) if self.turn.heal() => return Taken::Healed,
            Some(Cause::CAPACITY_EXCEEDED) if self.doublings < MAX_DOUBLINGS => {
                self.doublings += 1;
                return Taken::InPassing;
            }
            _ => {
                self.doublings = 0;
                self.turn.write_refused(cause);
            }
        }
        Taken::Plainly
    }

    pub fn kill_answered(&mut self, result: Result<(), Option<Cause>>, now: Time) {
        match shows_none(result) {
            true => self.holdings.confirm(0, now),
            false => self.holdings.assume(0, now),
        }
        self.turn.kill_answered(result);
    }

    pub fn query_answered(&mut self, result: Result<(), Option<Cause>>) {
        match result {
            // The copy may have run its course since the BSC answered.
            Ok(()) if self.holdings.copies().next().is_some() => {
                let copies = Vec::from_iter(self.holdings.copies().copied().map(Some));
                self.holdings.learn(0, copies);
            }
            Err(Some(Cause::MESSAGE_NOT_IDENTIFIED)) => self.holdings.learn(0, [None]),
            _ => {}
        }
        self.start_over();
    }

    pub fn start_over(&mut self) {
        (self.turn, self.doublings) = Default::default();
    }

    /// G4: the cell has the reference in a copy of which there is no record. If a KILL of the same
    /// serial has not removed it, it is one of the other updates.
    fn learn_of_some_copy(&mut self, version: Version) {
        let is_meant = |own: &Version| *own == version || self.turn.heals() > 0;
        for own in version.reference().updates().filter(is_meant) {
            self.holdings.admit(Some(Broadcast::unknown(own, Fate::Outdated)));
        }
    }
}

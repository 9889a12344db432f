//! What SABP requests make wanted in LTE cells (L4-L7, L10, P6).

use std::time::Duration;

use super::{Bounds, Entry, Holding, Request};
use crate::ask::{Version, What, Write};
use crate::plan::{Mask, Plan, Side};

pub fn replay<'a>(mut plan: &'a Plan, log: &'a [Entry], slack: Duration) -> Vec<Holding> {
    let mut all: Vec<Holding> = Vec::new();
    for (index, entry) in log.iter().enumerate() {
        match entry {
            Entry::Request(request) if request.ask.side() == Side::Lte && !request.is_void => {
                apply(&mut all, index, request, slack);
            }
            Entry::Request(_) => {}
            Entry::Reload(new) => {
                all.iter_mut().for_each(|held| held.trailing |= new.cells_of(held.areas.possible));
                plan = new;
            }
            Entry::Stale => all.iter_mut().for_each(|held| held.areas.sure = 0),
        }
    }
    for held in &mut all {
        held.places = held.areas.map(|areas| plan.cells_of(areas));
    }
    all
}

/// L4: the areas in which a text surely occupies this reference at a time.
pub fn occupied(all: &[Holding], version: Version, at: Duration) -> Mask {
    let is_its = |held: &&Holding| {
        held.side == Side::Lte && held.write.version.reference() == version.reference()
    };
    let running = all.iter().filter(is_its).filter(|held| held.write.text && at < held.finishes());
    running.fold(0, |areas, held| areas | held.areas.sure)
}

/// Whether a write needs its reference to be free.
pub fn claims_reference(write: &Write) -> bool {
    write
        .replaces
        .is_none_or(|old| Version(write.version.0, old).reference() != write.version.reference())
}

fn apply(all: &mut Vec<Holding>, index: usize, request: &Request, slack: Duration) {
    let (ask, plan) = (&request.ask, &request.plan);
    let mut taken = request.taken;
    if let What::Write(write) = ask.what
        && claims_reference(&write)
        && !request.follows_replace
    {
        let in_use = occupied(all, write.version, request.at + slack) & !request.admitted.sure;
        taken.possible &= !in_use;
    }
    let named = Bounds::exactly(ask.scope.service_areas());
    for held in all.iter_mut().filter(|held| ask.may_touch(held.write.version)) {
        let version = held.write.version;
        let is = |other: Version| other.reference() == version.reference();
        held.areas.remove(match ask.what {
            // P8: where a write is refused, the version that it was to replace stays wanted.
            What::Write(new) if new.replaces.is_some_and(|old| is(Version(new.version.0, old))) => {
                taken
            }
            // A primary alone goes on beside its text.
            What::Write(new) if is(new.version) && (held.write.text || new.version != version) => {
                taken
            }
            What::Stop(stopped) if is(stopped) => named,
            What::Withdraw(stopped) if stopped == version => Bounds::exactly(Mask::MAX),
            What::StopAll if request.is_torn => Bounds::at_most(named.possible),
            What::StopAll => named,
            _ => continue,
        });
        if request.at + slack < held.finishes() {
            held.trailing &= plan.cells_of(held.areas.possible);
        }
    }
    if let What::Write(write) = ask.what {
        let (places, trailing) = (Bounds::default(), plan.cells_of(taken.possible));
        all.push(Holding {
            index,
            side: Side::Lte,
            write,
            at: request.at,
            places,
            areas: taken,
            trailing,
        });
    }
}

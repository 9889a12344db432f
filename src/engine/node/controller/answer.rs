//! A controller's answer, applied to the request that it belongs to (U13, U14, U18, U22).

use std::collections::BTreeMap;

use super::{ANY_STOP, Controllers, Dialect, Flight, Slot, Taken};
use crate::engine::base::Context;
use crate::engine::core::{Cause, Goal, Outcome};
use crate::engine::node::shared::{LedgerId, NO_ANSWER, log_outcome};
use crate::engine::notice::NoticeKind;
use crate::model::{Areas, Entry, Facts, PeerName, Procedure, Sai, Set, Stage, Version};

/// How a request went in each of its areas. No cause means that the controller did not say.
pub type Results<C> = Vec<(Result<(), Option<C>>, Set<Sai>)>;

pub fn results<C: Ord + Copy>(
    asked: &Set<Sai>,
    completed: &Set<Sai>,
    failed: impl IntoIterator<Item = (Sai, C)>,
) -> Results<C> {
    let failures = grouped(failed).map(|(cause, areas)| (Err(Some(cause)), areas));
    let (mut results, mut rest) = (Results::new(), asked.clone());
    for (result, listed) in
        failures.chain([(Ok(()), completed.clone()), (Err(None), asked.clone())])
    {
        let areas;
        (areas, rest) = rest.split(&listed);
        results.extend((!areas.is_empty()).then_some((result, areas)));
    }
    results
}

pub fn failure_name<S: Slot>(result: Result<(), Option<S::Cause>>) -> Option<&'static str> {
    result.err().map(|cause| cause.map_or(NO_ANSWER, |cause| S::cause(cause).1))
}

fn grouped<V: Ord>(
    values: impl IntoIterator<Item = (Sai, V)>,
) -> impl Iterator<Item = (V, Set<Sai>)> {
    let mut groups = BTreeMap::<V, Vec<Sai>>::new();
    values.into_iter().for_each(|(area, value)| groups.entry(value).or_default().push(area));
    groups.into_iter().map(|(value, areas)| (value, areas.into()))
}

impl<D: Dialect> Controllers<D> {
    /// Takes the request that an answer belongs to.
    pub fn land(
        &mut self,
        name: &PeerName,
        version: Version,
        procedure: Option<Procedure>,
    ) -> Option<Flight<D::Slot>> {
        self.nodes.get_mut(name)?.land(version, procedure)
    }

    /// `counts` has the broadcast counts that the controller knows.
    pub fn apply(
        &mut self,
        cx: &mut Context,
        name: &PeerName,
        flight: &Flight<D::Slot>,
        results: Results<<D::Slot as Slot>::Cause>,
        counts: &[(Sai, u16)],
    ) {
        let Flight { procedure, version, sent, .. } = *flight;
        let (id, mut healed) = ((version.reference(), name.clone()), 0);
        for (result, areas) in results {
            let (taken, is_retry) = self.apply_to_slots(cx, &id, &areas, result);
            healed += if taken == Taken::Healed { areas.len() } else { 0 };
            if taken == Taken::Stretched {
                let detail =
                    format!("the period is longer than asked for in {} areas", areas.len());
                cx.notice(NoticeKind::PeriodStretched, name, Some(version), detail);
            }
            let is_stopped = procedure == Procedure::Stop && result.is_ok();
            let counts = Vec::from_iter(grouped(counts.iter().copied().filter(|_| is_stopped)));
            let (kind, failure) =
                ((D::DIRECTION, procedure, Stage::Sent), failure_name::<D::Slot>(result));
            let entry = cx.entry(kind, name, Some(version), Areas::Service(areas.clone()));
            let entry = log_outcome(cx, entry, sent, failure, is_retry);
            if let Some(entry) = entry.filter(|_| taken != Taken::InPassing) {
                let listed =
                    counts.iter().map(|(count, own)| (*count, Areas::Service(own.clone())));
                let facts = if is_stopped { Facts::Counts(listed.collect()) } else { Facts::None };
                let entry = Entry { facts, ..entry };
                self.ledgers.keep_answer(cx, (&id, &areas), (version, failure), entry);
            }
            if is_stopped {
                self.killed(cx, (&id, version), &areas, counts);
            }
        }
        if healed > 0 {
            let detail = format!("{} in {healed} areas", D::WORDS.healed);
            cx.notice(NoticeKind::Healed, name, Some(version), detail);
        }
    }

    /// Returns how the slots took the result, and whether the request was a retry.
    fn apply_to_slots(
        &mut self,
        cx: &mut Context,
        id: &LedgerId<D::Slot>,
        areas: &Set<Sai>,
        result: Result<(), Option<<D::Slot as Slot>::Cause>>,
    ) -> (Taken, bool) {
        // If the controller serves an area at its present address, none at another address does.
        let cause = result.map_err(|cause| cause.map(|cause| D::Slot::cause(cause).0));
        let is_served = matches!(cause, Ok(()) | Err(Some(Cause::MessageNotIdentified)));
        let (now, first_own) = (cx.now(), self.first_own_order);
        let (mut taken, mut is_retry) = (None, false);
        self.ledgers.touch(id).amend(cx, areas, |slot| {
            is_retry |= slot.is_retrying();
            slot.former_mut().clear_if(is_served);
            taken = taken.max(Some(slot.answered(result, |order| order >= first_own, now)));
        });
        if is_served {
            self.release_former_addresses(cx, &id.1, areas);
        }
        (taken.unwrap_or(Taken::Plainly), is_retry)
    }

    /// A stop has reached the areas that are owed no further KILL.
    fn killed(
        &mut self,
        cx: &mut Context,
        (id, version): (&LedgerId<D::Slot>, Version),
        areas: &Set<Sai>,
        counts: Vec<(u16, Set<Sai>)>,
    ) {
        let (&(reference, ref name), now) = (id, cx.now());
        let slots = self.ledgers.touch(id).slots().within(areas).into_iter();
        let owing = slots.filter(|(slot, _)| !slot.outcome(ANY_STOP, now).is_final());
        let reached = areas.difference(&owing.map(|(_, areas)| areas).sum());
        self.ledgers.tell_stops(id, reference, &reached, |_| Outcome::Reached);
        let uncounted = reached.difference(&counts.iter().map(|(_, own)| own.clone()).sum());
        for (count, counted) in counts.into_iter().chain([(0, uncounted)]) {
            // The counts of a Stop-All are 0 (U16), and those of another update are not its own.
            let outcome = |goal: Goal| {
                Outcome::Counted(if goal.version() == Some(version) { count } else { 0 })
            };
            self.ledgers.tell_stops(id, reference, &areas.intersection(&counted), outcome);
        }
        // A node that leaves the settings may be the same controller as one that has joined under a new name.
        if self.nodes.get(name).is_some_and(|node| node.as_retiring().is_some()) {
            for other in
                self.ledgers.ids(reference..=reference).iter().filter(|other| other.1 != *name)
            {
                self.ledgers.touch(other).amend(cx, areas, |slot| slot.audit(now));
            }
        }
    }

    /// The link is gone: whatever was in flight on it is in doubt.
    pub fn flight_lost(&mut self, cx: &mut Context, name: &PeerName, flight: Flight<D::Slot>) {
        let (Flight { procedure, version, areas, sent, .. }, now) = (flight, cx.now());
        self.ledgers
            .touch(&(version.reference(), name.clone()))
            .amend(cx, &areas, |slot| slot.unanswered(now));
        let entry = cx.entry(
            (D::DIRECTION, procedure, Stage::Sent),
            name,
            Some(version),
            Areas::Service(areas.clone()),
        );
        if let Some(entry) = log_outcome(cx, entry, sent, Some(NO_ANSWER), false) {
            let id = (version.reference(), name.clone());
            self.ledgers.keep_answer(cx, (&id, &areas), (version, Some(NO_ANSWER)), entry);
        }
    }
}

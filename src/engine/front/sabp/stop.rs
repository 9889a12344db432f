//! KILL and RESET: service areas are released from one reference or from all (L4, L5, L9, L10).

use std::sync::Arc;

use super::PROTOCOL;
use super::origin::{Origin, rows_of};
use super::request::{Counts, Request, State};
use super::write::{held_in, known_in};
use crate::codec::sabp::Cause;
use crate::engine::base::Context;
use crate::engine::core::{Core, Goal, Question, Scope, Whom};
use crate::model::Version;

/// L5: it ends whichever version of the reference the areas hold.
pub fn kill(cx: &mut Context, core: &mut Core, mut origin: Origin, version: Version) -> Request {
    let (reference, areas) = (version.reference(), origin.areas.clone());
    let (rows, active) = (rows_of(cx, &areas), known_in(cx, core, reference, &areas));
    // L9: where an earlier KILL could not be delivered, "unknown message" would be untrue.
    let stuck =
        core.select(cx, reference, &rows_of(cx, &areas.difference(&active)), Question::IsStopStuck);
    let known = active.union(&cx.mapping.areas_of(&stuck));
    let exact = held_in(cx, core, reference, &areas, |warning| warning.version == version);
    // Also where the mapping has lost the area, so that it cannot bring the warning back.
    core.stop(cx, reference, Whom::All, Arc::new(Scope::ServiceAreas(areas)), &rows);
    origin.fail_unmapped(cx);
    let unknown = origin.areas.difference(&known);
    origin.fail(&unknown, Cause::MESSAGE_NOT_IDENTIFIED);
    let unknown = rows_of(cx, &unknown);
    for goal in [Goal::StopReference(version), Goal::Forward(version)]
        .into_iter()
        .filter(|_| !unknown.is_empty())
    {
        let watch = core.watch(cx, PROTOCOL, goal, &unknown);
        core.unwatch(watch);
    }
    let watch = core.watch(cx, PROTOCOL, Goal::StopReference(version), &rows.difference(&unknown));
    Request::new(cx, origin, State::Stopping(watch)).counting(Some(Counts::new(watch, exact)))
}

/// L10, P4: it ends only the warnings that this CBC may touch.
pub fn reset(cx: &mut Context, core: &mut Core, mut origin: Origin) -> Request {
    let watch = core.stop_all(cx, &origin.cbc, Arc::new(Scope::ServiceAreas(origin.areas.clone())));
    origin.fail_unmapped(cx);
    Request::new(cx, origin, State::Stopping(watch))
}

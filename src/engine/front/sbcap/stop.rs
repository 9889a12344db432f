//! STOP WARNING REQUEST: rows are released, from one version or from all (U2, U3, U15, U16).

use super::areas::{AreaIes, scope};
use super::request::{Origin, Request};
use super::{PROTOCOL, SbcapFront};
use crate::codec::sbcap::{Cause, StopRequest};
use crate::engine::base::Context;
use crate::engine::core::{Core, Goal, LteAreas, WatchId, Whom};
use crate::mapping::RowId;
use crate::model::Set;

impl SbcapFront {
    pub(super) fn stop(
        &mut self,
        cx: &mut Context,
        core: &mut Core,
        mut origin: Origin,
        stop: StopRequest,
        ignored: &[u16],
    ) {
        let StopRequest { tais, warning_area, five_gs, .. } = stop;
        // The identifier of a Stop-All means nothing (TS 29.168 clause 4.3.3A.2).
        let areas = match cx
            .cbc(&origin.cbc)
            .is_some_and(|cbc| stop.stop_all || cbc.allows(stop.message_id))
        {
            true => AreaIes { enb: None, tais, warning_area, five_gs: &five_gs, ignored }
                .resolve(cx, &mut origin),
            false => Err(Cause::NOT_SUPPORTED),
        };
        let named = areas.clone().map(scope);
        let rows = named.as_ref().map(|scope| scope.rows(&cx.mapping)).unwrap_or_default();
        cx.record(origin.requested(cx, &rows));
        let begun = areas.and_then(|areas| match stop.stop_all {
            true if rows.is_empty() => Err(Cause::AREA_NOT_VALID),
            true => Ok((
                core.stop_all(cx, &origin.cbc, scope(areas)),
                Goal::StopAll { by_reset: true },
                rows,
            )),
            false => stop_version(cx, core, &mut origin, areas, rows),
        });
        match begun {
            Ok((watch, goal, rows)) => {
                let indicate = named.ok().filter(|_| stop.send_indication);
                self.follow(cx, watch, Request::new(cx, origin, goal, indicate, rows));
            }
            Err(cause) => origin.respond(cx, &mut self.cbcs, cause, false),
        }
    }
}

/// Returns the watch, its goal and its rows.
fn stop_version(
    cx: &mut Context,
    core: &mut Core,
    origin: &mut Origin,
    areas: LteAreas,
    named: Set<RowId>,
) -> Result<(WatchId, Goal, Set<RowId>), Cause> {
    let (version, reference) = (origin.version, origin.version.reference());
    let is_active = core.book(cx, reference).serials(PROTOCOL).next().is_some();
    origin.has_record = is_active || core.has_record(PROTOCOL, reference);
    // U3: a stop of unknown cells takes no tracking area from an order that holds it for others.
    let is_widened = !areas.widened.is_empty();
    let exact = scope(LteAreas { widened: Set::new(), ..areas });
    let rows = if is_widened { exact.rows(&cx.mapping) } else { named.clone() };
    let released = core.stop(cx, reference, Whom::Version(version.serial), exact, &rows);
    if released.is_none() && named.is_empty() {
        return Err(Cause::AREA_NOT_VALID);
    }
    let goal = if is_active { Goal::Stop(version) } else { Goal::Forward(version) };
    let rows = named.union(&released.unwrap_or_default());
    Ok((core.watch(cx, PROTOCOL, goal, &rows), goal, rows))
}

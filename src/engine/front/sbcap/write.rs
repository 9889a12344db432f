//! WRITE-REPLACE WARNING REQUEST: a new order, which ends those that it supersedes (U6, U8, U10-U12).

use std::sync::Arc;
use std::time::Duration;

use super::areas::{AreaIes, scope};
use super::request::{Origin, Request};
use super::{PROTOCOL, SbcapFront};
use crate::codec::sbcap::{Cause, WriteRequest};
use crate::engine::base::Context;
use crate::engine::core::{
    Among, Asked, Core, Goal, List, Order, Scope, Supersession, Text, Warning, Whom,
};
use crate::engine::notice::NoticeKind;
use crate::engine::wire::sbcap::to_wire;
use crate::mapping::RowId;
use crate::model::{Areas, Content, Entry, Facts, Primary, Set, WriteFacts};

impl SbcapFront {
    pub(super) fn write(
        &mut self,
        cx: &mut Context,
        core: &mut Core,
        mut origin: Origin,
        mut request: WriteRequest,
        ignored: &[u16],
    ) {
        let content = request.coding_scheme.zip(request.content.clone());
        let content = content.map(|(coding_scheme, octets)| Content { coding_scheme, octets });
        let (warning_type, mut named) = (request.warning_type, None);
        let admitted = admit(cx, core, (&mut origin, &mut named), &mut request, ignored);
        let entry = origin.requested(cx, admitted.as_ref().map_or(&Set::new(), |(_, rows)| rows));
        let facts = facts(cx, &request, named.as_deref());
        cx.record(Entry { content: content.clone(), warning_type, facts, ..entry });
        origin.write = Some(Asked { cbc: origin.cbc.clone(), scope: named, content, warning_type });
        let (order, rows) = match admitted {
            Ok(admitted) => admitted,
            Err(cause) => {
                origin.note_decision(cx, core, cause);
                return origin.respond(cx, &mut self.cbcs, cause, false);
            }
        };
        let indicate = request.send_indication.then(|| order.scope.clone());
        let goal = Goal::Write(core.place(cx, order, rows.clone()), origin.version);
        let watch = core.watch(cx, PROTOCOL, goal, &rows);
        self.follow(cx, watch, Request::new(cx, origin, goal, indicate, rows));
    }
}

/// What the history keeps of a write, beside its content.
fn facts(cx: &Context, request: &WriteRequest, named: Option<&Scope>) -> Facts {
    let areas = named.and_then(Scope::lte);
    let list = areas.and_then(|areas| areas.list.clone()).map(|list| match list {
        List::Cells(cells) => Areas::Cells(cells),
        List::TrackingAreas(tais) => Areas::TrackingAreas(tais),
        List::EmergencyAreas(eais) => Areas::EmergencyAreas(eais),
    });
    let tais = areas.and_then(|areas| areas.tais.clone()).map(Areas::TrackingAreas);
    Facts::Write(Box::new(WriteFacts {
        lists: tais.into_iter().chain(list).collect(),
        enb: request.enb,
        is_everywhere: matches!(named, Some(Scope::Everywhere(_))),
        period_seconds: period(request),
        count: request.count,
        coordinates: request.coordinates.clone(),
        mapping: cx.mapping.identity(),
    }))
}

/// The order, and the rows that it resolves to. `all_named` gets all that the request names.
fn admit(
    cx: &mut Context,
    core: &mut Core,
    (origin, all_named): (&mut Origin, &mut Option<Arc<Scope>>),
    request: &mut WriteRequest,
    ignored: &[u16],
) -> Result<(Order, Set<RowId>), Cause> {
    if !cx.cbc(&origin.cbc).is_some_and(|cbc| cbc.allows(request.message_id)) {
        return Err(Cause::NOT_SUPPORTED);
    }
    let (tais, warning_area) = (std::mem::take(&mut request.tais), request.warning_area.take());
    let ies = AreaIes { enb: request.enb, tais, warning_area, five_gs: &request.five_gs, ignored };
    let mut areas = ies.resolve(cx, origin)?;
    // It supersedes also in tracking areas that the mapping lacks now, or the older would return with them.
    let named = (!origin.unknown_tais.is_empty()).then(|| scope(areas.clone()));
    areas.leave_out(&origin.unknown_tais);
    let scope = scope(areas);
    *all_named = Some(named.as_ref().unwrap_or(&scope).clone());
    let rows = scope.rows(&cx.mapping);
    if rows.is_empty() {
        return Err(Cause::AREA_NOT_VALID);
    }
    let warning = warning(cx, origin, request)?;
    core.check(cx, &warning, &rows).map_err(to_wire)?;
    if !core.has_room(cx, &warning) {
        return Err(Cause::CAPACITY_EXCEEDED);
    }
    Ok((Order { undecided: Some(supersession(&warning, named)), warning, scope }, rows))
}

/// U10, U11.
fn supersession(new: &Warning, scope: Option<Arc<Scope>>) -> Supersession {
    let (version, text_at) = (new.version, new.text.as_ref().map(|_| new.started));
    let updates = (
        Among::Reference(version.reference()),
        Whom::SupersededBy { serial: version.serial, text_at },
    );
    let others = new
        .is_exclusive
        .then(|| (Among::AllowedFor(new.cbc.clone()), Whom::ExclusiveOtherThan(version)));
    Supersession { ends: [updates].into_iter().chain(others).collect(), scope }
}

fn warning(cx: &mut Context, origin: &Origin, request: &WriteRequest) -> Result<Warning, Cause> {
    let security = request.security.clone();
    let primary = request.warning_type.map(|warning_type| Primary { warning_type, security });
    let text = match (text(request), &primary) {
        (Ok(text), _) => Some(text),
        (Err(cause), None) => return Err(cause),
        (Err(_), Some(_)) if request.content.is_none() => None,
        (Err(cause), Some(_)) => {
            let detail = format!("the primary goes out alone: its content is {}", cause.name());
            cx.notice(NoticeKind::ContentDropped, &origin.cbc, Some(origin.version), detail);
            None
        }
    };
    let asked_for = Duration::from_secs(u64::from(period(request)) * u64::from(request.count));
    let span = match &text {
        Some(text) => text.span(),
        None => (request.count != 0).then(|| cx.settings.timers.primary_lifetime.max(asked_for)),
    };
    Ok(Warning {
        version: origin.version,
        cbc: origin.cbc.clone(),
        protocol: PROTOCOL,
        started: cx.now(),
        finishes: span.map(|span| cx.now() + span),
        text,
        primary,
        coordinates: request.coordinates.clone(),
        is_exclusive: !request.concurrent,
        is_stale: false,
    })
}

/// U6, U8: the text, if an eNB would broadcast it.
fn text(request: &WriteRequest) -> Result<Text, Cause> {
    let (Some(octets), Some(coding_scheme)) = (request.content.clone(), request.coding_scheme)
    else {
        return Err(Cause::MISSING_MANDATORY_ELEMENT);
    };
    let is_repeatable = match (period(request), request.count) {
        (0, count) => count == 1,
        (_, 0) => request.concurrent || !request.message_id.is_etws(),
        _ => true,
    };
    if !is_repeatable || octets.is_empty() {
        return Err(Cause::PARAMETER_VALUE_INVALID);
    }
    Ok(Text {
        content: Content { coding_scheme, octets },
        period: period(request).max(1),
        count: request.count,
    })
}

fn period(request: &WriteRequest) -> u32 {
    request.extended_period.unwrap_or(request.period.into())
}

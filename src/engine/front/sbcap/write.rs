//! WRITE-REPLACE WARNING REQUEST: a new order, which ends those that it supersedes (U6, U8, U10-U12).

use std::sync::Arc;
use std::time::Duration;

use super::areas::{AreaIes, scope};
use super::request::{Origin, Request};
use super::{PROTOCOL, SbcapFront};
use crate::codec::sbcap::{Cause, WriteRequest};
use crate::engine::base::Context;
use crate::engine::core::{Among, Core, Goal, Order, Scope, Supersession, Text, Warning, Whom};
use crate::engine::notice::NoticeKind;
use crate::engine::wire::sbcap::to_wire;
use crate::mapping::RowId;
use crate::model::{Content, Primary, Set};

impl SbcapFront {
    pub(super) fn write(
        &mut self,
        cx: &mut Context,
        core: &mut Core,
        mut origin: Origin,
        mut request: WriteRequest,
        ignored: &[u16],
    ) {
        let admitted = admit(cx, core, &mut origin, &mut request, ignored);
        let mut entry =
            origin.requested(cx, admitted.as_ref().map_or(&Set::new(), |(_, rows)| rows));
        let content = request.coding_scheme.zip(request.content);
        entry.content = content.map(|(coding_scheme, octets)| Content { coding_scheme, octets });
        entry.warning_type = request.warning_type;
        cx.record(entry);
        let (order, rows) = match admitted {
            Ok(admitted) => admitted,
            Err(cause) => return origin.respond(cx, &mut self.cbcs, cause),
        };
        let indicate = request.send_indication.then(|| order.scope.clone());
        let goal = Goal::Write(core.place(cx, order, rows.clone()), origin.version);
        let watch = core.watch(cx, PROTOCOL, goal, &rows);
        self.follow(cx, watch, Request::new(cx, origin, goal, indicate, rows));
    }
}

/// The order, and the rows that it resolves to.
fn admit(
    cx: &mut Context,
    core: &mut Core,
    origin: &mut Origin,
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

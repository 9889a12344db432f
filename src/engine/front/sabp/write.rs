//! WRITE-REPLACE, by the RNC's rules of TS 25.419 clause 8.2 (L3-L5).

use std::sync::Arc;

use super::PROTOCOL;
use super::health::without_service;
use super::origin::{Origin, rows_of};
use super::request::{Counts, Request, State};
use crate::codec::sabp::{Cause, WriteReplace};
use crate::engine::base::Context;
use crate::engine::core::{
    Among, Core, Goal, Order, Outage, Scope, Supersession, Text, Warning, Whom,
};
use crate::engine::wire::sabp::to_wire;
use crate::model::{Content, Primary, Reference, Sai, Set, Version};

pub fn write(
    cx: &mut Context,
    core: &mut Core,
    mut origin: Origin,
    version: Version,
    write: &WriteReplace,
) -> Request {
    let old = write.old_serial.map(|serial| Version { serial, ..version });
    let Some(warning) = admit(cx, core, &mut origin, (version, old), write) else {
        origin.note_decision(cx, core);
        let answer = origin.outcome(version, Vec::new());
        return Request::new(
            cx,
            origin,
            State::Answered(crate::codec::sabp::Message::WriteReplaceOutcome(answer)),
        );
    };
    let (scope, rows) =
        (Arc::new(Scope::ServiceAreas(origin.areas.clone())), rows_of(cx, &origin.areas));
    let exact =
        old.map(|old| held_in(cx, core, old.reference(), &origin.areas, |own| own.version == old));
    // What is left of the reference here does not use it up. Only its own primary goes on.
    let updates = Whom::SupersededBy { serial: version.serial, text_at: Some(cx.now()) };
    let replaced = old.map(|old| (Among::Reference(old.reference()), Whom::All));
    let ends =
        replaced.into_iter().chain([(Among::Reference(version.reference()), updates)]).collect();
    let order = core.place(
        cx,
        Order { warning, scope, undecided: Some(Supersession { ends, scope: None }) },
        rows.clone(),
    );
    let counts = old.zip(exact).map(|(old, exact)| {
        Counts::new(core.watch(cx, PROTOCOL, Goal::StopReference(old), &rows), exact)
    });
    let watch = core.watch(cx, PROTOCOL, Goal::Write(order, version), &rows);
    Request::new(cx, origin, State::Writing(order, watch)).counting(counts)
}

/// Fails the areas that cannot take the write. Returns the warning, if any area is left.
fn admit(
    cx: &mut Context,
    core: &mut Core,
    origin: &mut Origin,
    (new, old): (Version, Option<Version>),
    write: &WriteReplace,
) -> Option<Warning> {
    origin.fail_unmapped(cx);
    let warning = warning(cx, origin, new, write).map_err(|cause| origin.fail_all(cause)).ok()?;
    if let Some(old) = old {
        origin.fail_unless(
            &known_in(cx, core, old.reference(), &origin.areas),
            Cause::MESSAGE_NOT_IDENTIFIED,
        );
    }
    // L4: a replace may move to another reference, which must then be free.
    if old.is_none_or(|old| old.reference() != new.reference()) {
        let now = cx.now();
        let uses_it = |own: &Warning| own.text.is_some() && !own.is_stale && !own.has_finished(now);
        origin.fail(
            &held_in(cx, core, new.reference(), &origin.areas, uses_it),
            Cause::REFERENCE_ALREADY_USED,
        );
    }
    origin.fail(&without_service(cx, core, &origin.areas, Outage::Now), Cause::NOT_OPERATIONAL);
    let rows = rows_of(cx, &origin.areas);
    if let Err(cause) = core.check(cx, &warning, &rows) {
        origin.fail_all(to_wire(cause));
    }
    let makes_room = |cx: &mut Context, core: &mut Core, old: Version| {
        core.book(cx, old.reference())
            .all_held(|_, own| own.protocol == PROTOCOL)
            .difference(&rows)
            .is_empty()
    };
    if !core.has_room(cx, &warning) && !old.is_some_and(|old| makes_room(cx, core, old)) {
        origin.fail_all(Cause::CAPACITY_EXCEEDED);
    }
    (!origin.areas.is_empty()).then_some(warning)
}

/// The areas in which a replace, a KILL or a query finds the reference.
pub fn known_in(
    cx: &mut Context,
    core: &mut Core,
    reference: Reference,
    areas: &Set<Sai>,
) -> Set<Sai> {
    let book = core.book(cx, reference);
    if book.is_empty() {
        return Set::new();
    }
    cx.mapping
        .areas_of(&book.held_or_suspended(&rows_of(cx, areas), |own| !own.has_finished(cx.now())))
}

pub fn held_in(
    cx: &mut Context,
    core: &mut Core,
    reference: Reference,
    areas: &Set<Sai>,
    test: impl Fn(&Warning) -> bool,
) -> Set<Sai> {
    let book = core.book(cx, reference);
    if book.is_empty() {
        return Set::new();
    }
    cx.mapping.areas_of(&book.held(&rows_of(cx, areas), |_, warning| test(warning)))
}

/// Unless the Content Validity Indicator says to ignore it.
pub fn content(write: &WriteReplace) -> Option<Content> {
    let (coding_scheme, octets) = (write.coding_scheme, write.content.octets.clone());
    (!write.content_not_valid).then_some(Content { coding_scheme, octets })
}

/// L3.
fn warning(
    cx: &Context,
    origin: &Origin,
    version: Version,
    write: &WriteReplace,
) -> Result<Warning, Cause> {
    let warning_type = write.warning_type.filter(|_| write.paging);
    let primary =
        warning_type.map(|warning_type| Primary { warning_type, security: write.security.clone() });
    let text = content(write).map(|content| Text {
        content,
        period: write.period.max(1).into(),
        count: write.count,
    });
    let span = match (&text, &primary) {
        (Some(_), _) if write.content.unused_bits != 0 => {
            return Err(Cause::PARAMETER_VALUE_INVALID);
        }
        (Some(text), _) => text.span(),
        (None, Some(_)) => Some(cx.settings.timers.primary_lifetime),
        (None, None) => return Err(Cause::MISSING_MANDATORY_ELEMENT),
    };
    Ok(Warning {
        version,
        cbc: origin.cbc.clone(),
        protocol: PROTOCOL,
        started: cx.now(),
        finishes: span.map(|span| cx.now() + span),
        text,
        primary,
        coordinates: None,
        is_exclusive: false,
        is_stale: false,
    })
}

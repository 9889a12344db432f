//! A warning in the terms of CBSP (G2, G3, G5).

use std::time::Duration;

use super::slot::{Part, Slot, Step};
use crate::codec::cbsp::{
    self, Body, Category, Channel, Emergency, Message, MessageInCells, Period, PeriodCoding,
    WriteReplace,
};
use crate::codec::sabp;
use crate::engine::base::Context;
use crate::engine::core::{Cause, Orders, Warning};
use crate::engine::node::controller::Slot as _;
use crate::engine::notice::NoticeKind;
use crate::model::Version;

/// G3: the number of units that is nearest to a span, which may be 0.
pub fn nearest(span: Duration, unit: Duration) -> u128 {
    (span + unit / 2).as_micros() / unit.as_micros().max(1)
}

/// The units of a period that [`timing`] has rounded up to whole seconds.
pub fn units(seconds: u32) -> u16 {
    (u128::from(seconds) * 1000 / Period::UNIT.as_millis()).max(1) as u16
}

/// G2, G3. A channel carries one page in each unit, so a period has at least one for each page.
pub fn timing(warning: &Warning) -> Option<(u32, u16)> {
    let text = warning.text.as_ref().filter(|text| cbsp::is_sound(&text.content))?;
    let (asked, pages) = (Duration::from_secs(text.period.into()), text.content.pages()?.len());
    let units = nearest(asked, Period::UNIT).max(pages as u128).min(Period::MAX_UNITS.into());
    let seconds = (units * Period::UNIT.as_millis()).div_ceil(1000);
    let count = (u128::from(text.count) * u128::from(text.period)).div_ceil(seconds);
    Some((seconds as u32, count.try_into().unwrap_or(u16::MAX)))
}

/// G2, F3.
pub fn check(cx: &mut Context, warning: &Warning) -> Result<(), Cause> {
    let mut notice =
        |kind, detail: &str| cx.notice(kind, &warning.cbc, Some(warning.version), detail.into());
    if warning.text.is_some() && timing(warning).is_none() {
        notice(NoticeKind::ContentDropped, "2G gets no text: the content is not 1 to 15 pages");
        warning.primary.as_ref().ok_or(Cause::ParameterValueInvalid)?;
    }
    if warning.coordinates.is_some() {
        let detail = "Warning Area Coordinates have no 2G form: whole cells are alerted";
        notice(NoticeKind::CoordinatesDropped, detail);
    }
    Ok(())
}

/// The request for a step, with no cells yet.
pub fn request(
    cx: &Context,
    orders: &Orders,
    coding: PeriodCoding,
    step: Step,
    slot: &Slot,
) -> Message {
    let (_, Version { message_id, serial }) = Slot::subject(step);
    let (book, (text, primary)) =
        (orders.book(Slot::subject(step).1.reference()), slot.sources(cx.now()));
    let [text, primary] = [text, primary].map(|order| book.warning(order?));
    let about = |part| MessageInCells {
        message_id,
        old_serial: serial,
        cells: Vec::new(),
        channel: (part == Part::Text).then_some(Channel::Basic),
    };
    let write = |body, old_serial| {
        let cells = Vec::new();
        Message::WriteReplace(WriteReplace {
            message_id,
            new_serial: serial,
            old_serial,
            cells,
            body,
        })
    };
    match (
        step,
        text.and_then(|own| own.text.as_ref()),
        primary.and_then(|own| own.primary.clone()),
    ) {
        (Step::Kill(part, _), ..) => Message::Kill(about(part)),
        (Step::Write(own), Some(text), _) => {
            let category = match cx.settings.category(message_id) {
                sabp::Category::High => Category::High,
                sabp::Category::Background => Category::Background,
                _ => Category::Normal,
            };
            let (period, count, content) =
                (coding.write(own.units), own.count, text.content.clone());
            let text = cbsp::Text { channel: Channel::Basic, category, period, count, content };
            write(Body::Text(text), None)
        }
        (Step::Page(own), _, Some(primary)) => {
            let emergency = Emergency { primary, warning_period: own.warning_period };
            write(Body::Emergency(emergency), own.evicts.then_some(serial))
        }
        _ => Message::StatusQuery(about(Part::Text)),
    }
}

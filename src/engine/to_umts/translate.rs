//! What a WRITE-REPLACE WARNING REQUEST carries, in SABP's terms (U6-U9).

use std::time::Duration;

use bytes::Bytes;

use crate::codec::sabp::{Category, WriteReplace};
use crate::codec::sbcap::{Cause, WriteRequest};
use crate::engine::common::{Context, NodeId, Text, Version, Warning};
use crate::engine::{NoticeKind, Settings};
use crate::model::{Content, MessageId, Primary};

const MAX_PERIOD: u16 = 4096;

/// U7: one page of length 0, for an RNC that ignores the Content Validity Indicator.
const FILLER: [u8; Content::PAGE_OCTETS + 2] = {
    let mut page = [0; Content::PAGE_OCTETS + 2];
    page[0] = 1;
    page
};
/// GSM 7-bit, language unspecified.
const FILLER_CODING_SCHEME: u8 = 0x0f;

pub fn warning(cx: &mut Context, cbc: NodeId, request: &WriteRequest) -> Result<Warning, Cause> {
    let version = Version { message_id: request.message_id, serial: request.serial };
    let security = request.security.clone();
    let primary = request.warning_type.map(|warning_type| Primary { warning_type, security });
    let text = match (text(request), &primary) {
        (Ok(text), _) => Some(text),
        (Err(cause), None) => return Err(cause),
        (Err(_), Some(_)) if request.content.is_none() => None,
        (Err(cause), Some(_)) => {
            let detail = format!("the primary goes out alone: its content is {}", cause.name());
            cx.notice(NoticeKind::ContentDropped, cbc, Some(version), detail);
            None
        }
    };
    if text.as_ref().is_some_and(|text| text.content.pages().is_none()) {
        let detail = "the content is not a page count and its pages; it is passed on as it is";
        cx.notice(NoticeKind::OddPages, cbc, Some(version), detail.into());
    }
    if request.coordinates.is_some() {
        let detail = "Warning Area Coordinates have no 3G form: whole cells are alerted";
        cx.notice(NoticeKind::CoordinatesDropped, cbc, Some(version), detail.into());
    }
    let span = match &text {
        Some(text) => text.span(text.count),
        None => {
            (request.count != 0).then(|| cx.settings.timers.primary_lifetime.max(span(request)))
        }
    };
    let (cbc, finishes) = (cx.names.name(cbc).clone(), span.map(|span| cx.now + span));
    Ok(Warning { version, cbc, started: cx.now, finishes, text, primary, stale: false })
}

/// U8.
fn text(request: &WriteRequest) -> Result<Text, Cause> {
    let (Some(octets), Some(coding_scheme)) = (request.content.clone(), request.coding_scheme)
    else {
        return Err(Cause::MISSING_MANDATORY_ELEMENT);
    };
    let fits = (1..=Content::MAX_OCTETS).contains(&octets.len());
    let (period, count) = timing(request).filter(|_| fits).ok_or(Cause::PARAMETER_VALUE_INVALID)?;
    Ok(Text { content: Content { coding_scheme, octets }, period, count })
}

/// U6: the period and count toward the RNC, or `None` if an eNB would broadcast no content.
fn timing(request: &WriteRequest) -> Option<(u16, u16)> {
    match (request.extended_period, request.period, request.count) {
        (_, _, 0) if request.message_id.is_etws() => None,
        (Some(_), ..) => {
            let count = span(request).as_secs().div_ceil(MAX_PERIOD.into());
            Some((MAX_PERIOD, count.try_into().unwrap_or(u16::MAX)))
        }
        (None, 0, 1) => Some((1, 1)),
        (None, 0, _) => None,
        (None, period, count) => Some((period, count)),
    }
}

fn span(request: &WriteRequest) -> Duration {
    let period = request.extended_period.unwrap_or(request.period.into());
    Duration::from_secs(u64::from(period) * u64::from(request.count))
}

/// U9.
fn category(message_id: MessageId, settings: &Settings) -> Category {
    match settings.categories.iter().find(|(range, _)| range.contains(&message_id.0)) {
        Some(&(_, category)) => category,
        None if message_id.is_public_warning() => Category::High,
        None => Category::Normal,
    }
}

/// A plain write with no areas yet. With no text, it is a primary alone (U7).
pub fn write_replace(
    cx: &Context,
    version: Version,
    text: Option<&Warning>,
    primary: Option<&Primary>,
) -> WriteReplace {
    let mut write = WriteReplace {
        message_id: version.message_id,
        new_serial: version.serial,
        old_serial: None,
        areas: Vec::new(),
        category: Some(category(version.message_id, &cx.settings)),
        period: 1,
        count: 1,
        coding_scheme: FILLER_CODING_SCHEME,
        content: Bytes::from_static(&FILLER).into(),
        security: primary.and_then(|primary| primary.security.clone()),
        paging: primary.is_some(),
        warning_type: primary.map(|primary| primary.warning_type),
        content_not_valid: true,
    };
    if let Some(warning @ Warning { text: Some(text), .. }) = text {
        write.period = text.period;
        write.count = warning.remaining_count(text, cx.now);
        write.coding_scheme = text.content.coding_scheme;
        write.content = text.content.octets.clone().into();
        write.content_not_valid = false;
    }
    write
}

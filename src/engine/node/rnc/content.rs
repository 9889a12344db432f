//! A warning in the terms of WRITE-REPLACE (U5-U9).

use bytes::Bytes;

use crate::codec::sabp::WriteReplace;
use crate::engine::base::Context;
use crate::engine::core::{Cause, Warning};
use crate::engine::node::shared::Payload;
use crate::engine::notice::NoticeKind;
use crate::engine::settings::Settings;
use crate::model::Content;

const MAX_PERIOD: u16 = 4096;

/// U7: one page of length 0, for an RNC that ignores the Content Validity Indicator.
const FILLER: [u8; Content::PAGE_OCTETS + 2] = {
    let mut page = [0; Content::PAGE_OCTETS + 2];
    page[0] = 1;
    page
};
/// GSM 7-bit, language unspecified.
const FILLER_CODING_SCHEME: u8 = 0x0f;

/// U6, U8. A period that is too long for SABP is shortened, and the count raised to keep the duration.
pub fn timing(warning: &Warning) -> Option<(u32, u16)> {
    let text =
        warning.text.as_ref().filter(|text| text.content.octets.len() <= Content::MAX_OCTETS)?;
    let period = text.period.min(MAX_PERIOD.into());
    let count = (u64::from(text.count) * u64::from(text.period)).div_ceil(period.max(1).into());
    Some((period, count.try_into().unwrap_or(u16::MAX)))
}

/// U5, U8.
pub fn check(cx: &mut Context, warning: &Warning) -> Result<(), Cause> {
    let mut notice =
        |kind, detail: &str| cx.notice(kind, &warning.cbc, Some(warning.version), detail.into());
    match (&warning.text, timing(warning)) {
        (Some(_), None) if warning.primary.is_none() => return Err(Cause::ParameterValueInvalid),
        (Some(_), None) => {
            notice(
                NoticeKind::ContentDropped,
                "the primary goes out alone: its content is too long for 3G",
            );
        }
        (Some(text), _) if text.content.pages().is_none() => {
            notice(
                NoticeKind::OddPages,
                "the content is not a page count and its pages; it is passed on as it is",
            );
        }
        _ => {}
    }
    if warning.coordinates.is_some() {
        notice(
            NoticeKind::CoordinatesDropped,
            "Warning Area Coordinates have no 3G form: whole cells are alerted",
        );
    }
    Ok(())
}

/// A plain write with no areas yet, from the warnings that have its text and its primary.
pub fn write_replace(
    settings: &Settings,
    payload: Payload,
    text: Option<&Warning>,
    primary: Option<&Warning>,
) -> WriteReplace {
    let primary = payload.primary.and(primary).and_then(|warning| warning.primary.as_ref());
    let mut write = WriteReplace {
        message_id: payload.version.message_id,
        new_serial: payload.version.serial,
        old_serial: None,
        areas: Vec::new(),
        category: Some(settings.category(payload.version.message_id)),
        period: 1,
        count: 1,
        coding_scheme: FILLER_CODING_SCHEME,
        content: Bytes::from_static(&FILLER).into(),
        security: primary.and_then(|primary| primary.security.clone()),
        paging: primary.is_some(),
        warning_type: primary.map(|primary| primary.warning_type),
        content_not_valid: true,
    };
    if let Some(((_, period, count), text)) =
        payload.text.zip(text.and_then(|own| own.text.as_ref()))
    {
        (write.period, write.count, write.content_not_valid) = (period as u16, count, false);
        write.coding_scheme = text.content.coding_scheme;
        write.content = text.content.octets.clone().into();
    }
    write
}

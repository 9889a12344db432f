//! Numbers, times and areas as they are written in a URL or on the command line.

use std::time::{Duration, SystemTime};

use crate::mapping::text::quoted;
use crate::mapping::{Mapping, number};
use crate::metrics::Label;
use crate::model::{Ecgi, Eci, Lac, MessageId, Plmn, Sac, Sai, Serial, Tac, Tai, Target};
use crate::store::Area;

/// The end of the year 9999, past which RFC 3339 has no form.
const LAST_TIME: Duration = Duration::from_secs(253_402_300_799);

fn number(text: &str, max: u32) -> Result<u32, String> {
    number::parse(text.as_bytes(), max)
        .map_err(|_| format!("{} is not a number from 0 to {max}", quoted(text)))
}

fn number16(text: &str) -> Result<u16, String> {
    number(text, u16::MAX.into()).map(|number| number as u16)
}

pub fn message_id(text: &str) -> Result<MessageId, String> {
    number16(text).map(MessageId)
}

pub fn serial(text: &str) -> Result<Serial, String> {
    number16(text).map(Serial)
}

pub fn labelled<T: Label>(text: &str) -> Result<T, String> {
    T::ALL.iter().copied().find(|value| value.label() == text).ok_or_else(|| {
        let labels = Vec::from_iter(T::ALL.iter().map(|value| value.label()));
        format!("{} is not one of {}", quoted(text), labels.join(", "))
    })
}

pub fn stamp(time: SystemTime) -> String {
    let time = time.clamp(SystemTime::UNIX_EPOCH, SystemTime::UNIX_EPOCH + LAST_TIME);
    humantime::format_rfc3339_millis(time).to_string()
}

/// RFC 3339, or a date. With no offset it is UTC.
pub fn time(text: &str) -> Result<SystemTime, String> {
    let parse = || {
        let (date, rest) = text.split_at_checked(10)?;
        let (clock, offset) = rest.split_at(rest.find(['+', '-']).unwrap_or(rest.len()));
        let clock = if clock.is_empty() { "T00:00:00" } else { clock };
        let local = humantime::parse_rfc3339_weak(&format!("{date}{clock}")).ok()?;
        let Some((sign, offset)) = offset.split_at_checked(1) else { return Some(local) };
        let (hours, minutes) = offset.split_once(':')?;
        let minutes = number(hours, 23).ok()? * 60 + number(minutes, 59).ok()?;
        let offset = Duration::from_secs(u64::from(minutes) * 60);
        if sign == "+" { local.checked_sub(offset) } else { local.checked_add(offset) }
    };
    parse().ok_or_else(|| format!("{} is not a time such as 2030-03-11T05:46:00Z", quoted(text)))
}

/// An area as the gateway prints it. The mapping tells the tracking area of a cell.
pub fn area(text: &str, mapping: &Mapping) -> Result<Area, String> {
    let unknown = || {
        let forms = "MCC-MNC-LAC-SAC, \"tracking area MCC-MNC-TAC\" or \"cell MCC-MNC-ECI\"";
        format!("{} is not {forms}", quoted(text))
    };
    let (kind, identity) = text.rsplit_once(' ').unwrap_or(("", text));
    let parts = Vec::from_iter(identity.split('-'));
    let [mcc, mnc, codes @ ..] = &parts[..] else { return Err(unknown()) };
    let plmn = Plmn::from_digits(mcc, mnc).ok_or_else(unknown)?;
    Ok(match (kind, codes) {
        ("", [lac, sac]) => Area::Service(Sai::new(plmn, Lac(number16(lac)?), Sac(number16(sac)?))),
        ("tracking area", [tac]) => {
            Area::Target(Target::whole(Tai::new(plmn, Tac(number16(tac)?))))
        }
        ("cell", [eci]) => {
            let cell = Ecgi::new(plmn, Eci(number(eci, Eci::MAX.0)?));
            let row = mapping.lte().rows_of_cell(cell).next();
            let absent = || format!("no `mme` row has cell {cell}; ask for its tracking area");
            Area::Target(row.ok_or_else(absent)?.target)
        }
        _ => return Err(unknown()),
    })
}

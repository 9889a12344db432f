//! Numbers, times and areas as they are written in a URL or on the command line.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use crate::mapping::text::quoted;
use crate::mapping::{Mapping, number};
use crate::metrics::Label;
use crate::model::{
    Cgi, Ci, Ecgi, Eci, Lac, MessageId, Ncgi, Nci, NrTac, NrTai, Plmn, Sac, Sai, Serial, Tac, Tai,
    Target,
};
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

/// An area as the gateway prints it. The mapping tells the tracking area of a cell, and the network
/// of an area that is written without one.
pub fn area(text: &str, mapping: &Mapping) -> Result<Area, String> {
    let unknown = || {
        let forms = "LAC-SAC, \"2G cell LAC-CI\", \"tracking area TAC\", \"cell ECI\", \"5G tracking area TAC\" or \"5G cell NCI\", perhaps with MCC-MNC- first";
        format!("{} is not {forms}", quoted(text))
    };
    let (kind, identity) = text.rsplit_once(' ').unwrap_or(("", text));
    let parts = Vec::from_iter(identity.split('-'));
    let (plmn, codes) = match &parts[..] {
        [mcc, mnc, codes @ ..] if !codes.is_empty() => {
            (Some(Plmn::from_digits(mcc, mnc).ok_or_else(unknown)?), codes)
        }
        codes => (None, codes),
    };
    let lte_areas = || mapping.lte().rows().map(|row| row.target);
    let nr_areas = || mapping.nr().rows().map(|row| row.target);
    Ok(match (kind, codes) {
        ("", [lac, sac]) => {
            let codes = (Lac(number16(lac)?), Sac(number16(sac)?));
            let umts = mapping.umts().rncs().iter().flat_map(|rnc| rnc.areas.iter());
            let mapped = umts.chain(mapping.lte().areas().iter());
            let mapped = mapped.map(|area| (area.plmn(), (area.lac(), area.sac()) == codes));
            Area::Service(Sai::new(network(text, plmn, mapped)?, codes.0, codes.1))
        }
        ("2G cell", [lac, ci]) => {
            let (lac, ci) = (Lac(number16(lac)?), Ci(number16(ci)?));
            let cells = mapping.gsm().bscs().iter().flat_map(|bsc| bsc.cells.iter());
            let mapped = cells.filter_map(|cell| cell.gsm_cell());
            let mapped = mapped.map(|cell| (cell.plmn(), (cell.lac(), cell.ci()) == (lac, ci)));
            Area::Service(Cgi::new(network(text, plmn, mapped)?, lac, ci).into())
        }
        ("tracking area", [tac]) => {
            let tac = Tac(number16(tac)?);
            let mapped = lte_areas().map(|area| (area.tai.plmn(), area.tai.tac() == tac));
            Area::Target(Target::whole(Tai::new(network(text, plmn, mapped)?, tac)))
        }
        ("cell", [eci]) => {
            let eci = Eci(number(eci, Eci::MAX.0)?);
            let mapped = lte_areas().map(|area| (area.tai.plmn(), area.cell == Some(eci.into())));
            let cell = Ecgi::new(network(text, plmn, mapped)?, eci);
            let row = mapping.lte().rows_of_cell(cell).next();
            let absent = || format!("no `mme` row has cell {cell}; ask for its tracking area");
            Area::Target(row.ok_or_else(absent)?.target)
        }
        ("5G tracking area", [tac]) => {
            let tac = NrTac(number(tac, NrTac::MAX.0)?);
            let mapped = nr_areas().filter_map(|area| area.tai.nr());
            let plmn = network(text, plmn, mapped.map(|tai| (tai.plmn(), tai.tac() == tac)))?;
            Area::Target(Target::whole(NrTai::new(plmn, tac).into()))
        }
        ("5G cell", [nci]) => {
            let nci = number::parse_wide(nci.as_bytes(), Nci::MAX.0)
                .map(Nci)
                .map_err(|_| format!("{} is not a number from 0 to {}", quoted(nci), Nci::MAX))?;
            let mapped = nr_areas().map(|area| (area.tai.plmn(), area.cell == Some(nci.into())));
            let cell = Ncgi::new(network(text, plmn, mapped)?, nci);
            let row = mapping.nr().ids_of_cell(cell.into()).next();
            let absent = || format!("no `amf` row has cell {cell}; ask for its tracking area");
            Area::Target(mapping.nr().target(row.ok_or_else(absent)?))
        }
        _ => return Err(unknown()),
    })
}

/// The network that is given, else the only one in which the mapping has the area, else the mapping's
/// only one, since the history also knows areas that have left it. `mapped` has the network of each
/// area, and whether that is the area in question.
fn network(
    text: &str,
    given: Option<Plmn>,
    mapped: impl Iterator<Item = (Plmn, bool)>,
) -> Result<Plmn, String> {
    if let Some(given) = given {
        return Ok(given);
    }
    let (mut all, mut own) = (BTreeSet::new(), BTreeSet::new());
    for (plmn, is_it) in mapped {
        all.insert(plmn);
        own.extend(is_it.then_some(plmn));
    }
    match Vec::from_iter(if own.is_empty() { all } else { own })[..] {
        [only] => Ok(only),
        _ => {
            Err(format!("the mapping does not tell the network of {}; add MCC-MNC-", quoted(text)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mapping::Nodes;

    #[test]
    fn a_short_name_stands_for_the_only_network_that_has_the_area() {
        let rows = "mcc,mnc,lac,sac,tac,eci,mme\n1,1,9,1,5,7,p\n1,2,9,1,6,8,p\n1,2,9,2,6,,p\n";
        let nodes = Nodes { pools: vec!["p".into()], ..Nodes::default() };
        let mapping = Mapping::parse("areas.csv", rows, &nodes).unwrap();
        for (short, long) in [
            ("9-2", "001-02-9-2"),
            ("tracking area 5", "tracking area 001-01-5"),
            ("cell 8", "cell 001-02-8"),
        ] {
            assert_eq!(area(short, &mapping).unwrap(), area(long, &mapping).unwrap());
        }
        assert!(area("9-1", &mapping).unwrap_err().contains("add MCC-MNC-"));
    }
}

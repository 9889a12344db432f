//! Numbers, areas and causes as they are written on the command line.

use std::str::FromStr;

use crate::codec::{cbsp, sabp, sbcap};
use crate::model::{
    Cgi, Ci, Eai, Ecgi, Eci, Lac, Ncgi, Nci, NrTac, NrTai, Plmn, Sac, Sai, Tac, Tai,
};

/// Decimal, or hexadecimal after `0x`.
fn number(text: &str, max: u64) -> Result<u64, String> {
    let parsed = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(hex) => u64::from_str_radix(hex, 16),
        None => text.parse(),
    };
    parsed.ok().filter(|n| *n <= max).ok_or(format!("{text:?} is not a number from 0 to {max}"))
}

pub fn number16(text: &str) -> Result<u16, String> {
    number(text, u16::MAX.into()).map(|number| number as u16)
}

pub fn eai(text: &str) -> Result<Eai, String> {
    number(text, 0xff_ffff).map(|number| Eai(number as u32))
}

pub fn plmn(text: &str) -> Result<Plmn, String> {
    let plmn = text.split_once('-').and_then(|(mcc, mnc)| Plmn::from_digits(mcc, mnc));
    plmn.ok_or(format!("{text:?} is not an MCC and MNC such as 001-01"))
}

/// `N` numbers up to `MAX` with hyphens between them, after an optional `MCC-MNC-`.
#[derive(Clone, Copy)]
pub struct Written<const N: usize, const MAX: u64> {
    plmn: Option<Plmn>,
    numbers: [u64; N],
}

pub type ServiceArea = Written<2, 0xffff>;
pub type GsmCell = ServiceArea;
pub type TrackingArea = Written<1, 0xffff>;
pub type Cell = Written<1, { Eci::MAX.0 as u64 }>;
pub type NrTrackingArea = Written<1, { NrTac::MAX.0 as u64 }>;
pub type NrCell = Written<1, { Nci::MAX.0 }>;

impl<const N: usize, const MAX: u64> FromStr for Written<N, MAX> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let fields: Vec<_> = text.split('-').collect();
        let (plmn, fields) = match fields.split_last_chunk::<N>() {
            Some(([], fields)) => (None, fields),
            Some((network @ [_, _], fields)) => (Some(plmn(&network.join("-"))?), fields),
            _ if N == 1 => return Err(format!("{text:?} is not NUMBER or MCC-MNC-NUMBER")),
            _ => return Err(format!("{text:?} is not LAC-SAC or MCC-MNC-LAC-SAC (in 2G, LAC-CI)")),
        };
        let mut numbers = [0; N];
        for (value, field) in numbers.iter_mut().zip(fields) {
            *value = number(field, MAX)?;
        }
        Ok(Self { plmn, numbers })
    }
}

impl ServiceArea {
    pub fn sai(self, default: Plmn) -> Sai {
        let [lac, sac] = self.numbers.map(|number| number as u16);
        Sai::new(self.plmn.unwrap_or(default), Lac(lac), Sac(sac))
    }

    pub fn cgi(self, default: Plmn) -> Cgi {
        let area = self.sai(default);
        Cgi::new(area.plmn(), area.lac(), Ci(area.sac().0))
    }
}

impl TrackingArea {
    pub fn tai(self, default: Plmn) -> Tai {
        Tai::new(self.plmn.unwrap_or(default), Tac(self.numbers[0] as u16))
    }
}

impl Cell {
    pub fn ecgi(self, default: Plmn) -> Ecgi {
        Ecgi::new(self.plmn.unwrap_or(default), Eci(self.numbers[0] as u32))
    }
}

impl NrTrackingArea {
    pub fn tai(self, default: Plmn) -> NrTai {
        NrTai::new(self.plmn.unwrap_or(default), NrTac(self.numbers[0] as u32))
    }
}

impl NrCell {
    pub fn ncgi(self, default: Plmn) -> Ncgi {
        Ncgi::new(self.plmn.unwrap_or(default), Nci(self.numbers[0]))
    }
}

/// `TAC/ECI` or `TAC/NCI`.
pub fn placed_cell<A: FromStr<Err = String>, C: FromStr<Err = String>>(
    text: &str,
) -> Result<(A, C), String> {
    let (area, cell) =
        text.split_once('/').ok_or(format!("{text:?} is not TAC/ECI (in 5G, TAC/NCI)"))?;
    Ok((area.parse()?, cell.parse()?))
}

/// `LAC-SAC` or `LAC-SAC=CAUSE`.
pub fn fault(text: &str) -> Result<(ServiceArea, sabp::Cause), String> {
    let (area, name) = text.split_once('=').unwrap_or((text, sabp::Cause::NOT_OPERATIONAL.name()));
    Ok((area.parse()?, cause(name, sabp::Cause::ALL, sabp::Cause::name, sabp::Cause)?))
}

/// `LAC-CI` or `LAC-CI=CAUSE`.
pub fn cell_fault(text: &str) -> Result<(GsmCell, cbsp::Cause), String> {
    let (cell, name) = text.split_once('=').unwrap_or((text, cbsp::Cause::NOT_OPERATIONAL.name()));
    Ok((cell.parse()?, cause(name, cbsp::Cause::ALL, cbsp::Cause::name, cbsp::Cause)?))
}

pub fn sbcap_cause(text: &str) -> Result<sbcap::Cause, String> {
    cause(text, sbcap::Cause::ALL, sbcap::Cause::name, sbcap::Cause)
}

/// By the standard's name, or by any number.
fn cause<C: Copy>(
    text: &str,
    all: &[C],
    name: fn(C) -> &'static str,
    numbered: fn(u8) -> C,
) -> Result<C, String> {
    let named = all.iter().copied().find(|&cause| name(cause).eq_ignore_ascii_case(text));
    named.or(text.parse().ok().map(numbered)).ok_or_else(|| {
        let names: Vec<_> = all.iter().copied().map(name).collect();
        format!("{text:?} is not a number from 0 to 255 or one of {}", names.join(", "))
    })
}

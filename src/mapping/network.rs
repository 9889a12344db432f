//! MCC and MNC, whose leading zeros matter and are the first thing that a spreadsheet drops.

use rustc_hash::FxHashMap;

use super::number::{unguarded, without_zero_fraction};
use super::sheet::{Column, Line};
use crate::model::Plmn;

/// Whether networks of this country have MNCs of three digits, among them some that start with 0.
fn has_long_mncs(mcc: u16) -> bool {
    matches!(mcc, 302 | 310..=316 | 334 | 338 | 342..=360 | 365 | 366 | 376 | 405)
        || matches!(mcc, 708 | 714 | 722 | 732 | 738 | 750)
}

/// A code as it was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Code {
    value: u16,
    digits: u8,
    /// It ends in the F that stands for the third digit of a two-digit MNC on the wire.
    filled: bool,
}

impl Code {
    #[inline]
    fn parse(field: &[u8]) -> Option<Self> {
        Self::plain(field).or_else(|| {
            let text = without_zero_fraction(unguarded(str::from_utf8(field).ok()?));
            match text.as_bytes() {
                [digits @ .., b'F' | b'f'] if digits.len() == 2 => {
                    Self::plain(digits).map(|code| Self { filled: true, ..code })
                }
                digits => Self::plain(digits),
            }
        })
    }

    #[inline]
    fn plain(field: &[u8]) -> Option<Self> {
        if !(1..=3).contains(&field.len()) || !field.iter().all(u8::is_ascii_digit) {
            return None;
        }
        let value = field.iter().fold(0, |value, digit| value * 10 + u16::from(digit - b'0'));
        Some(Self { value, digits: field.len() as u8, filled: false })
    }
}

/// `None` if the MNC may have lost its zeros.
fn plmn(mcc: u16, mnc: Code) -> Option<Plmn> {
    let kept_its_zero = mnc.digits == 2 && mnc.value < 10;
    if has_long_mncs(mcc) && mnc.digits < 3 && !mnc.filled && !kept_its_zero {
        return None;
    }
    let width = usize::from(mnc.digits.max(2));
    Plmn::from_digits(&format!("{mcc:03}"), &format!("{:0width$}", mnc.value))
}

/// The MNC in the form that reads back to this network.
pub fn written_mnc(network: Plmn) -> String {
    let mnc = network.mnc();
    let read_back = network.mcc().parse().ok().zip(Code::plain(mnc.as_bytes()));
    if read_back.and_then(|(mcc, mnc)| plmn(mcc, mnc)).is_some() { mnc } else { mnc + "F" }
}

fn codes(line: &mut Line, mcc: Column, mnc: Column) -> Option<(u16, Code)> {
    let country = Code::parse(line.field(mcc)).filter(|code| !code.filled);
    let country = country.or_else(|| line.refuse(mcc, || "an MCC has three digits".into()));
    let code = Code::parse(line.field(mnc))
        .or_else(|| line.refuse(mnc, || "an MNC has two or three digits".into()))?;
    Some((country?.value, code))
}

/// Tells the rows of one network from the others, whatever zeros they have lost.
pub struct NetworkFilter(Option<(Code, Code)>);

impl NetworkFilter {
    pub fn new(network: Plmn) -> Self {
        Self(Code::plain(network.mcc().as_bytes()).zip(Code::plain(network.mnc().as_bytes())))
    }

    pub fn passes(&self, line: &mut Line, mcc: Column, mnc: Column) -> Option<bool> {
        let (country, code) = codes(line, mcc, mnc)?;
        let (mcc, mnc) = self.0?;
        Some(country == mcc.value && code.value == mnc.value && code.digits <= mnc.digits)
    }
}

/// Reads the networks of a table, which are few.
#[derive(Default)]
pub struct Networks {
    seen: FxHashMap<(u16, Code), Option<Plmn>>,
    /// That of the row before, which most rows repeat.
    last: Option<((u16, Code), Plmn)>,
}

impl Networks {
    pub fn read(&mut self, line: &mut Line, mcc: Column, mnc: Column) -> Option<Plmn> {
        let (country, code) = codes(line, mcc, mnc)?;
        if self.last.is_none_or(|(last, _)| last != (country, code)) {
            let network = self.seen.entry((country, code)).or_insert_with(|| plmn(country, code));
            self.last = network.map(|network| ((country, code), network));
        }
        self.last.map(|(_, network)| network).or_else(|| {
            line.refuse(mnc, || {
                format!(
                    "MCC {country} has three-digit MNCs, and this one may have lost its zeros: \
                     write {0:03}, or {0:02}F if it has two digits",
                    code.value
                )
            })
        })
    }
}

//! The six ways to name cells (clause 8.2.6), and the four lists that are made of them.

use std::fmt;

use crate::codec::macros::causes;
use crate::codec::per::{Problem, Result};
use crate::model::{Cgi, Ci, Lac, Plmn};

/// One cell or several. An answer may use another form than its request (TS 23.041 clause 9.3.11).
/// All items of a list have one form, except in a Failure List.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum CellId {
    Cgi(Cgi),
    LacCi(Lac, Ci),
    Ci(Ci),
    Lai(Plmn, Lac),
    Lac(Lac),
    /// Every cell of the BSC. In a Cell List it stands alone.
    Bsc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failed {
    pub cell: CellId,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Completed {
    pub cell: CellId,
    pub count: u16,
    /// Absent if the count is valid.
    pub info: Option<CountInfo>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CountInfo {
    Overflow,
    Unknown,
}

impl CountInfo {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Overflow => "overflow",
            Self::Unknown => "unknown",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loading {
    pub cell: CellId,
    /// Two loads of the channel, in per cent (clause 8.2.12).
    pub load: [u8; 2],
}

// Clause 8.2.13. From 7 on, the values differ from SABP's.
causes! {
    PARAMETER_NOT_RECOGNISED = 0 "parameter-not-recognised",
    PARAMETER_VALUE_INVALID = 1 "parameter-value-invalid",
    MESSAGE_NOT_IDENTIFIED = 2 "message-reference-not-identified",
    CELL_NOT_VALID = 3 "cell-identity-not-valid",
    UNRECOGNISED_MESSAGE = 4 "unrecognised-message",
    MISSING_MANDATORY_ELEMENT = 5 "missing-mandatory-element",
    CAPACITY_EXCEEDED = 6 "BSC-capacity-exceeded",
    CELL_MEMORY_EXCEEDED = 7 "cell-memory-exceeded",
    MEMORY_EXCEEDED = 8 "BSC-memory-exceeded",
    NOT_SUPPORTED = 9 "cell-broadcast-not-supported",
    NOT_OPERATIONAL = 10 "cell-broadcast-not-operational",
    INCOMPATIBLE_DRX = 11 "incompatible-DRX-parameter",
    NO_EXTENDED_CHANNEL = 12 "extended-channel-not-supported",
    REFERENCE_ALREADY_USED = 13 "message-reference-already-used",
    UNSPECIFIED = 14 "unspecified-error",
    LAC_NOT_VALID = 15 "LAI-or-LAC-not-valid",
}

const LAC_CI: u8 = 1;
const WHOLE_BSC: u8 = 6;

impl CellId {
    /// The form in which the gateway names a cell (G1).
    pub fn of(cell: Cgi) -> Self {
        Self::LacCi(cell.lac(), cell.ci())
    }

    /// Whether this names `cell`, if that is a cell of the BSC on the link.
    pub fn covers(self, cell: Cgi) -> bool {
        match self {
            Self::Cgi(cgi) => cgi == cell,
            Self::LacCi(lac, ci) => (lac, ci) == (cell.lac(), cell.ci()),
            Self::Ci(ci) => ci == cell.ci(),
            Self::Lai(plmn, lac) => (plmn, lac) == (cell.plmn(), cell.lac()),
            Self::Lac(lac) => lac == cell.lac(),
            Self::Bsc => true,
        }
    }

    fn discriminator(self) -> u8 {
        match self {
            Self::Cgi(_) => 0,
            Self::LacCi(..) => LAC_CI,
            Self::Ci(_) => 2,
            Self::Lai(..) => 4,
            Self::Lac(_) => 5,
            Self::Bsc => WHOLE_BSC,
        }
    }

    fn read(discriminator: u8, rest: &mut &[u8]) -> Result<Self> {
        let number = |rest: &mut &[u8]| take(rest).map(u16::from_be_bytes);
        let plmn = |rest: &mut &[u8]| take(rest).map(plmn_from_wire);
        Ok(match discriminator & 0xf {
            0 => Self::Cgi(Cgi::new(plmn(rest)?, Lac(number(rest)?), Ci(number(rest)?))),
            LAC_CI => Self::LacCi(Lac(number(rest)?), Ci(number(rest)?)),
            2 => Self::Ci(Ci(number(rest)?)),
            4 => Self::Lai(plmn(rest)?, Lac(number(rest)?)),
            5 => Self::Lac(Lac(number(rest)?)),
            WHOLE_BSC => Self::Bsc,
            _ => return Err(Problem::Undefined),
        })
    }

    fn write(self, out: &mut Vec<u8>) {
        let (plmn, lac, ci) = match self {
            Self::Cgi(cgi) => (Some(cgi.plmn()), Some(cgi.lac()), Some(cgi.ci())),
            Self::LacCi(lac, ci) => (None, Some(lac), Some(ci)),
            Self::Ci(ci) => (None, None, Some(ci)),
            Self::Lai(plmn, lac) => (Some(plmn), Some(lac), None),
            Self::Lac(lac) => (None, Some(lac), None),
            Self::Bsc => (None, None, None),
        };
        if let Some(plmn) = plmn {
            out.extend(plmn_to_wire(plmn));
        }
        for number in [lac.map(|lac| lac.0), ci.map(|ci| ci.0)].into_iter().flatten() {
            out.extend(number.to_be_bytes());
        }
    }
}

impl fmt::Display for CellId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Cgi(cgi) => cgi.fmt(f),
            Self::LacCi(lac, ci) => write!(f, "{lac}-{ci}"),
            Self::Ci(ci) => write!(f, "CI {ci}"),
            Self::Lai(plmn, lac) => write!(f, "LAI {plmn}-{lac}"),
            Self::Lac(lac) => write!(f, "LAC {lac}"),
            Self::Bsc => f.write_str("the whole BSC"),
        }
    }
}

/// GSM sends the last digit of a three-digit MNC first (TS 24.008 clause 10.5.1.3), while a
/// [`Plmn`] has the digits in sequence. An MNC of two digits is the same in both.
fn plmn_to_wire(Plmn([a, b, c]): Plmn) -> [u8; 3] {
    let (first, second, third) = (b >> 4, c & 0xf, c >> 4);
    if first == 0xf { [a, b, c] } else { [a, third << 4 | b & 0xf, second << 4 | first] }
}

fn plmn_from_wire([a, b, c]: [u8; 3]) -> Plmn {
    let (third, first, second) = (b >> 4, c & 0xf, c >> 4);
    Plmn(if third == 0xf { [a, b, c] } else { [a, first << 4 | b & 0xf, third << 4 | second] })
}

pub(super) fn take<const N: usize>(rest: &mut &[u8]) -> Result<[u8; N]> {
    let (first, others) = rest.split_first_chunk().ok_or(Problem::Truncated)?;
    *rest = others;
    Ok(*first)
}

/// Reads a list that has one discriminator, and `N` octets after each cell.
fn read_list<T, const N: usize>(
    mut rest: &[u8],
    item: impl Fn(CellId, [u8; N]) -> T,
) -> Result<Vec<T>> {
    let [discriminator] = take(&mut rest)?;
    let mut items = Vec::new();
    while !rest.is_empty() {
        items.push(item(CellId::read(discriminator, &mut rest)?, take(&mut rest)?));
    }
    Ok(items)
}

fn write_list<const N: usize>(
    items: impl Iterator<Item = (CellId, [u8; N])>,
    out: &mut Vec<u8>,
) -> Result<()> {
    let mut items = items.peekable();
    let discriminator = items.peek().map_or(LAC_CI, |(cell, _)| cell.discriminator());
    out.push(discriminator);
    for (cell, tail) in items {
        if cell.discriminator() != discriminator {
            return Err(Problem::OutOfRange);
        }
        cell.write(out);
        out.extend(tail);
    }
    Ok(())
}

pub(super) fn read_cells(value: &[u8]) -> Result<Vec<CellId>> {
    match value {
        [discriminator] if discriminator & 0xf == WHOLE_BSC => Ok(vec![CellId::Bsc]),
        [discriminator, ..] if discriminator & 0xf == WHOLE_BSC => Err(Problem::Trailing),
        _ => read_list(value, |cell, []| cell),
    }
}

pub(super) fn write_cells(cells: &[CellId], out: &mut Vec<u8>) -> Result<()> {
    if let [CellId::Bsc, _, ..] = cells {
        return Err(Problem::OutOfRange);
    }
    write_list(cells.iter().map(|&cell| (cell, [])), out)
}

pub(super) fn read_completed(value: &[u8]) -> Result<Vec<Completed>> {
    read_list(value, |cell, [high, low, info]| Completed {
        cell,
        count: u16::from_be_bytes([high, low]),
        info: match info & 0xf {
            0 => None,
            1 => Some(CountInfo::Overflow),
            _ => Some(CountInfo::Unknown),
        },
    })
}

pub(super) fn write_completed(items: &[Completed], out: &mut Vec<u8>) -> Result<()> {
    let item = |&Completed { cell, count, info }: &Completed| {
        let [high, low] = count.to_be_bytes();
        (cell, [high, low, info.map_or(0, |info| info as u8 + 1)])
    };
    write_list(items.iter().map(item), out)
}

pub(super) fn read_loading(value: &[u8]) -> Result<Vec<Loading>> {
    read_list(value, |cell, load| Loading { cell, load })
}

pub(super) fn write_loading(items: &[Loading], out: &mut Vec<u8>) -> Result<()> {
    write_list(items.iter().map(|item| (item.cell, item.load)), out)
}

/// Clause 8.2.11. Implementations disagree on whether the whole BSC is followed by two octets in
/// place of a cell's identity, so both are read.
pub(super) fn read_failed(value: &[u8]) -> Result<Vec<Failed>> {
    read_failed_with::<0>(value).or_else(|problem| read_failed_with::<2>(value).or(Err(problem)))
}

fn read_failed_with<const SPARE: usize>(mut rest: &[u8]) -> Result<Vec<Failed>> {
    let mut items = Vec::new();
    while let Ok([discriminator]) = take(&mut rest) {
        let cell = CellId::read(discriminator, &mut rest)?;
        if cell == CellId::Bsc {
            take::<SPARE>(&mut rest)?;
        }
        let [cause] = take(&mut rest)?;
        items.push(Failed { cell, cause: Cause(cause) });
    }
    Ok(items)
}

pub(super) fn write_failed(items: &[Failed], out: &mut Vec<u8>) -> Result<()> {
    for &Failed { cell, cause } in items {
        out.push(cell.discriminator());
        cell.write(out);
        out.push(cause.0);
    }
    Ok(())
}

//! The codes in which CBSP states lengths of time.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A Repetition Period as its two octets stand on the wire. BSCs disagree on what they mean, so
/// only a [`PeriodCoding`] makes or reads one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Period(pub [u8; 2]);

impl Period {
    /// The time in which a channel carries one page (TS 23.041 clause 9.3.8).
    pub const UNIT: Duration = Duration::from_millis(1883);
    pub const MAX_UNITS: u16 = 4095;
}

/// How a BSC reads a Repetition Period. The two agree up to 15 units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PeriodCoding {
    /// Twelve bits: the top eight in the first octet, and the low four in the low half of the
    /// second (clause 8.2.8).
    #[default]
    Standard,
    /// A 16-bit number, as osmo-bsc reads it.
    Plain,
}

impl PeriodCoding {
    /// More than [`Period::MAX_UNITS`] becomes that.
    pub fn write(self, units: u16) -> Period {
        let units = units.min(Period::MAX_UNITS);
        Period(match self {
            Self::Standard => [(units >> 4) as u8, units as u8 & 0xf],
            Self::Plain => units.to_be_bytes(),
        })
    }

    pub fn read(self, Period([first, second]): Period) -> u16 {
        match self {
            Self::Standard => u16::from(first) << 4 | u16::from(second & 0xf),
            Self::Plain => u16::from_be_bytes([first, second]),
        }
    }
}

/// The code of a Warning Period (clause 8.2.25) or of a Keep Alive Repetition Period.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Seconds(pub u8);

impl Seconds {
    /// 120 s, the longest period of a KEEP-ALIVE.
    pub const MAX_KEEP_ALIVE: Self = Self(38);
    /// 600 s. Implementations disagree on the step of the codes above it.
    pub const MAX_AGREED: Self = Self(86);

    /// The longest time that is within `limit`, but at least 1 s and at most 600 s.
    pub fn within(limit: Duration) -> Self {
        let mut codes = (1..=Self::MAX_AGREED.0).rev().map(Self);
        codes.find(|code| code.duration() <= Some(limit)).unwrap_or(Self(1))
    }

    /// Code 0 is unlimited, and gives `None`. Above 600 s the steps are libosmocore's.
    pub fn duration(self) -> Option<Duration> {
        let code = u64::from(self.0);
        Some(Duration::from_secs(match code {
            0 => return None,
            1..=10 => code,
            11..=20 => 10 + (code - 10) * 2,
            21..=38 => 30 + (code - 20) * 5,
            39..=86 => 120 + (code - 38) * 10,
            _ => 600 + (code - 86) * 30,
        }))
    }
}

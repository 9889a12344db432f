//! What identifies a warning and what it carries (TS 23.041 clause 9).

use std::fmt;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MessageId(pub u16);

impl MessageId {
    pub const fn is_etws(self) -> bool {
        matches!(self.0, 4352..=4359 | 4412..=4422)
    }

    pub const fn is_public_warning(self) -> bool {
        matches!(self.0, 4352..=6399)
    }
}

/// Serial number: geographical scope (2 bits), message code (10) and update number (4).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Serial(pub u16);

/// What an RNC knows a message by: its identifier and its serial less the update number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Reference {
    pub message_id: MessageId,
    /// The serial with update number 0.
    pub base: Serial,
}

impl Reference {
    pub const FIRST: Self = Self::new(MessageId(0), Serial(0));
    pub const LAST: Self = Self::new(MessageId(u16::MAX), Serial(u16::MAX));

    pub const fn new(message_id: MessageId, serial: Serial) -> Self {
        Self { message_id, base: Serial(serial.0 & 0xfff0) }
    }

    pub const fn version(self, serial: Serial) -> Version {
        Version { message_id: self.message_id, serial }
    }

    /// From its first update to its last.
    pub const fn versions(self) -> std::ops::RangeInclusive<Version> {
        self.version(self.base)..=self.version(Serial(self.base.0 | 0xf))
    }

    pub fn updates(self) -> impl Iterator<Item = Version> {
        (0..16).map(move |update| self.version(Serial(self.base.0 | update)))
    }

    /// The one that sorts after it.
    pub fn successor(self) -> Option<Self> {
        match self.base.0.checked_add(0x10) {
            Some(base) => Some(Self::new(self.message_id, Serial(base))),
            None => Some(Self::new(MessageId(self.message_id.0.checked_add(1)?), Serial(0))),
        }
    }
}

/// What an eNB knows a message by: its identifier and its whole serial.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Version {
    pub message_id: MessageId,
    pub serial: Serial,
}

impl Version {
    pub const fn reference(self) -> Reference {
        Reference::new(self.message_id, self.serial)
    }
}

/// CB Data and its coding scheme, passed through unchanged.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Content {
    pub coding_scheme: u8,
    /// A page count, then 82 octets and a length octet for each page.
    pub octets: Bytes,
}

impl Content {
    pub const PAGE_OCTETS: usize = 82;
    pub const MAX_PAGES: usize = 15;
    pub const MAX_OCTETS: usize = 1 + Self::MAX_PAGES * (Self::PAGE_OCTETS + 1);

    /// The used octets of each page, or `None` if the page structure is odd.
    pub fn pages(&self) -> Option<Vec<&[u8]>> {
        let (&count, rest) = self.octets.split_first()?;
        let (pages, spare) = rest.as_chunks::<{ Self::PAGE_OCTETS + 1 }>();
        if pages.is_empty() || pages.len() != usize::from(count) || !spare.is_empty() {
            return None;
        }
        pages.iter().map(|[page @ .., used]| page.get(..usize::from(*used))).collect()
    }
}

/// Warning type value (7 bits), emergency user alert, popup and padding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct WarningType(pub [u8; 2]);

/// Warning Security Information: 50 octets.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SecurityInfo(pub Bytes);

/// An ETWS primary notification.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Primary {
    pub warning_type: WarningType,
    pub security: Option<SecurityInfo>,
}

impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{}", self.message_id, self.base)
    }
}

impl fmt::Display for Serial {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:#06x}", self.0)
    }
}

impl fmt::Debug for Serial {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Serial({self})")
    }
}

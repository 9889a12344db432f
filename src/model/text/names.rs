//! What identifiers and warning types mean (TS 23.041 clauses 9.4.1.2.2 and 9.3.24).

use serde::{Deserialize, Serialize};

use crate::model::{MessageId, WarningType};

/// Whether a message is meant in earnest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Purpose {
    Alert,
    Test,
    Exercise,
    /// Not a public warning.
    #[default]
    Other,
}

impl Purpose {
    /// An ETWS primary can be a test under any identifier.
    pub fn of(message_id: MessageId, warning_type: Option<WarningType>) -> Self {
        match message_id.0 {
            4355 | 4380 | 4393 | 4398..=4399 => Self::Test,
            4381 | 4394 => Self::Exercise,
            _ if warning_type.is_some_and(|own| own.name() == "test") => Self::Test,
            _ if message_id.is_public_warning() => Self::Alert,
            _ => Self::Other,
        }
    }

    /// What stands before the text of a warning that is not meant in earnest.
    pub fn mark(self) -> &'static str {
        match self {
            Self::Test => "[TEST] ",
            Self::Exercise => "[EXERCISE] ",
            Self::Alert | Self::Other => "",
        }
    }
}

impl MessageId {
    pub const fn name(self) -> Option<&'static str> {
        Some(match self.0 {
            4352 => "ETWS earthquake",
            4353 => "ETWS tsunami",
            4354 => "ETWS earthquake and tsunami",
            4355 => "ETWS test",
            4356 => "ETWS other emergency",
            4370 | 4383 => "presidential alert",
            4371..=4372 | 4384..=4385 => "extreme alert",
            4373..=4378 | 4386..=4391 => "severe alert",
            4379 | 4392 => "child abduction alert",
            4380 | 4393 => "monthly test",
            4381 | 4394 => "exercise",
            4382 | 4395 => "operator-defined alert",
            4396..=4397 => "public safety alert",
            4398..=4399 => "state or local test",
            4400 => "geo-fencing trigger",
            6400 => "EU-Info",
            _ if self.is_etws() => "ETWS",
            _ if self.is_public_warning() => "public warning",
            _ => return None,
        })
    }
}

impl WarningType {
    /// By warning type value.
    pub const NAMES: [&str; 5] =
        ["earthquake", "tsunami", "earthquake-and-tsunami", "test", "other"];

    /// With the emergency user alert and the popup.
    pub fn named(name: &str) -> Option<Self> {
        let value = Self::NAMES.iter().position(|known| *known == name)? as u8;
        Some(Self([value << 1 | 1, 0x80]))
    }

    pub fn name(self) -> &'static str {
        Self::NAMES.get(usize::from(self.0[0] >> 1)).unwrap_or(&"reserved")
    }
}

//! Records and history entries as the columns that both databases hold.

use std::borrow::Cow;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::de::value::{Error as NameError, StrDeserializer};
use serde::{Deserialize, Serialize};

use super::{Error, Result};
use crate::model::{
    Areas, Content, Direction, Entry, Facts, MessageId, Procedure, Record, Serial, Stage,
    WarningType,
};

/// A history entry: a column for each thing that a query can ask for, and one for the rest.
pub struct Row<'a> {
    /// Nanoseconds since 1970.
    pub at: i64,
    pub stage: Cow<'a, str>,
    pub peer: Cow<'a, str>,
    pub message_id: Option<i32>,
    pub serial: Option<i32>,
    /// A [`Detail`] and any [`Facts`] in postcard, followed by their CRC-32.
    pub detail: Vec<u8>,
}

/// Postcard has no field names: a change here, or in a type in here, needs a new schema version.
#[derive(Serialize, Deserialize)]
struct Detail<'a> {
    direction: Direction,
    procedure: Procedure,
    areas: Cow<'a, Areas>,
    cause: Option<Cow<'a, str>>,
    content: Cow<'a, Option<Content>>,
    warning_type: Option<WarningType>,
    elapsed: Option<Duration>,
}

impl<'a> Row<'a> {
    pub fn new(entry: &'a Entry) -> Result<Self> {
        let detail = Detail {
            direction: entry.direction,
            procedure: entry.procedure,
            areas: Cow::Borrowed(&entry.areas),
            cause: entry.cause.as_deref().map(Cow::Borrowed),
            content: Cow::Borrowed(&entry.content),
            warning_type: entry.warning_type,
            elapsed: entry.elapsed,
        };
        let mut detail = postcard::to_extend(&detail, Vec::with_capacity(64))
            .and_then(|detail| match &entry.facts {
                Facts::None => Ok(detail),
                facts => postcard::to_extend(facts, detail),
            })
            .map_err(|error| Error::Unavailable(format!("cannot encode an entry: {error}")))?;
        detail.extend(crc32fast::hash(&detail).to_be_bytes());
        Ok(Self {
            at: nanoseconds(entry.at),
            stage: stage_name(entry.stage).into(),
            peer: text(&entry.peer),
            message_id: entry.warning.map(|(id, _)| id.0.into()),
            serial: entry.warning.map(|(_, serial)| serial.0.into()),
            detail,
        })
    }

    pub fn into_entry(self, id: i64) -> Result<Entry> {
        self.decode().ok_or_else(|| Error::Damaged(format!("history entry {id} is unreadable")))
    }

    fn decode(self) -> Option<Entry> {
        let (detail, _) = (self.detail.split_last_chunk())
            .filter(|(detail, sum)| crc32fast::hash(detail).to_be_bytes() == **sum)?;
        let (detail, rest): (Detail, _) = postcard::take_from_bytes(detail).ok()?;
        let facts = if rest.is_empty() { Facts::None } else { postcard::from_bytes(rest).ok()? };
        let warning = match self.message_id.zip(self.serial) {
            Some((id, serial)) => {
                Some((MessageId(id.try_into().ok()?), Serial(serial.try_into().ok()?)))
            }
            None => None,
        };
        Some(Entry {
            at: UNIX_EPOCH + Duration::from_nanos(self.at.try_into().ok()?),
            direction: detail.direction,
            procedure: detail.procedure,
            stage: Stage::deserialize(StrDeserializer::<NameError>::new(&self.stage)).ok()?,
            peer: self.peer.into(),
            warning,
            areas: detail.areas.into_owned(),
            cause: detail.cause.map(|cause| cause.into_owned().into()),
            content: detail.content.into_owned(),
            warning_type: detail.warning_type,
            elapsed: detail.elapsed,
            facts,
        })
    }
}

pub fn stage_name(stage: Stage) -> &'static str {
    match stage {
        Stage::Requested => "requested",
        Stage::Sent => "sent",
        Stage::Confirmed => "confirmed",
        Stage::Failed => "failed",
        Stage::Answered => "answered",
        Stage::Expired => "expired",
        Stage::Pending => "pending",
        Stage::Ended => "ended",
        Stage::Counted => "counted",
    }
}

/// PostgreSQL refuses text with a NUL in it, and one such name must not fail every commit.
pub fn text(text: &str) -> Cow<'_, str> {
    if text.contains('\0') { text.replace('\0', "\u{fffd}").into() } else { text.into() }
}

/// Clamped to the years 1970 to 2262.
pub fn nanoseconds(time: SystemTime) -> i64 {
    let elapsed = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    elapsed.as_nanos().try_into().unwrap_or(i64::MAX)
}

/// The earliest `at` and the number of entries that pruning keeps.
pub fn kept(retention: Duration, max_entries: u64) -> (i64, i64) {
    let earliest = SystemTime::now().checked_sub(retention).map_or(0, nanoseconds);
    (earliest, max_entries.try_into().unwrap_or(i64::MAX))
}

/// Neither database notices a changed bit inside a value by default.
pub fn checksum(record: &Record) -> i64 {
    let mut sum = crc32fast::Hasher::new();
    sum.update(record.key.as_bytes());
    sum.update(&record.value);
    sum.finalize().into()
}

pub fn verified(record: Record, stored_checksum: i64) -> Result<Record> {
    if checksum(&record) == stored_checksum {
        Ok(record)
    } else {
        Err(Error::Damaged(format!("record {:?} fails its checksum", record.key)))
    }
}

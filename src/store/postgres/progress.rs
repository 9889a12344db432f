//! How far a database has got, so that its copies can be told apart.
//!
//! After a failover two servers may allow writes: the promoted replica, and the old primary that
//! has booted again. PostgreSQL begins a new *timeline* at each promotion, and each write of cbgw
//! notes the timeline on which it happened.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use tokio_postgres::Row;

use crate::store::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timeline {
    /// PostgreSQL's system identifier, which a primary shares with its physical replicas.
    pub system: i64,
    pub number: i64,
}

impl Timeline {
    /// The timelines of unrelated servers have no order, and count as equal.
    pub(super) fn compare(this: Option<Self>, other: Option<Self>) -> Ordering {
        let related = this.zip(other).filter(|(this, other)| this.system == other.system);
        related.map_or(Ordering::Equal, |(this, other)| this.number.cmp(&other.number))
    }
}

/// The last write that a database holds. The default is that of an unused one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    /// Unknown in schema version 1, and where the server does not tell it.
    pub(super) timeline: Option<Timeline>,
    pub(super) epoch: i64,
    /// Numbers the epoch's commits. It is -1 while the database waits for the whole state.
    pub(super) sequence: i64,
}

/// How a database compares with what a node has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Complete,
    /// It lacks commits, but is meant to replace the database that had them: it was promoted, moved
    /// or made anew. Its warnings may have been stopped since.
    Incomplete,
    /// It lacks commits, and nothing shows that it is more than an old copy.
    Behind,
}

impl Progress {
    /// Version 1 lacks the first two columns, which JSON turns into nulls.
    pub(super) const COLUMNS: &str = "
        (to_jsonb(head) ->> 'system_id')::bigint, (to_jsonb(head) ->> 'timeline')::bigint,
        head.epoch, head.sequence";

    /// From a row that begins with [`Self::COLUMNS`].
    pub(super) fn read(row: &Row) -> Result<Self> {
        let timeline = Option::zip(row.try_get(0)?, row.try_get(1)?);
        Ok(Self {
            timeline: timeline.map(|(system, number)| Timeline { system, number }),
            epoch: row.try_get(2)?,
            sequence: row.try_get(3)?,
        })
    }

    /// Once a node has written to a promoted replica, no write to the old primary is later.
    pub(super) fn compare(&self, other: &Self) -> Ordering {
        let by_count = (self.epoch, self.sequence).cmp(&(other.epoch, other.sequence));
        Timeline::compare(self.timeline, other.timeline).then(by_count)
    }

    /// For a database whose server is now on the timeline `current`.
    pub(super) fn standing(&self, current: Option<Timeline>, seen: &Self) -> Standing {
        match self.compare(seen) {
            Ordering::Less if self.timeline.is_some() && self.timeline == current => {
                Standing::Behind
            }
            Ordering::Less => Standing::Incomplete,
            _ if self.sequence < 0 => Standing::Incomplete,
            _ => Standing::Complete,
        }
    }
}

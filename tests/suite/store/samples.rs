//! Records, entries and batches for the tests of both stores.

use std::time::{Duration, UNIX_EPOCH};

use cbgw::internals::model::*;
use cbgw::internals::store::{Query, Store};

pub const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);

pub fn sai(sac: u16) -> Sai {
    Sai::new(PLMN, Lac(100), Sac(sac))
}

pub fn record(key: &str, value: &str) -> Record {
    Record { key: key.into(), value: value.into() }
}

pub fn put(records: &[Record]) -> Batch {
    Batch { put: records.to_vec(), ..Batch::default() }
}

pub fn log(entries: impl IntoIterator<Item = Entry>) -> Batch {
    Batch { history: entries.into_iter().collect(), ..Batch::default() }
}

/// An RNC's confirmation of serial `number` in service area `number`, at that second of 1970.
pub fn entry(number: u16) -> Entry {
    Entry {
        at: UNIX_EPOCH + Duration::from_secs(number.into()),
        direction: Direction::ToUmts,
        procedure: Procedure::Write,
        stage: Stage::Confirmed,
        facts: Default::default(),
        peer: "rnc-1".into(),
        warning: Some((MessageId(4370), Serial(number))),
        areas: Areas::Service(vec![sai(number)].into()),
        cause: None,
        content: None,
        warning_type: None,
        elapsed: None,
    }
}

/// Every stage, procedure and kind of area, and every field both present and absent. The fixture
/// `store-v1.db` holds exactly these.
pub fn varied_entries() -> Vec<Entry> {
    let cell = Target { tai: Tai::new(PLMN, Tac(10)), cell: Some(Eci(256_001).into()) };
    vec![
        Entry {
            at: UNIX_EPOCH + Duration::new(1_700_000_000, 123_456_789),
            stage: Stage::Requested,
            peer: "'; DROP TABLE history; -- 警報".into(),
            warning: Some((MessageId(u16::MAX), Serial(u16::MAX))),
            areas: Areas::Count(100_000),
            content: Some(Content { coding_scheme: 0x48, octets: vec![1; 84].into() }),
            warning_type: Some(WarningType([0x03, 0x80])),
            ..entry(1)
        },
        Entry { areas: Areas::Service((0..500).map(sai).collect()), ..entry(2) },
        Entry {
            direction: Direction::ToLte,
            procedure: Procedure::Stop,
            stage: Stage::Failed,
            areas: Areas::Targets(vec![cell, Target::whole(Tai::new(PLMN, Tac(11)))].into()),
            cause: Some("no-answer".into()),
            elapsed: Some(Duration::from_micros(2_000_001)),
            ..entry(3)
        },
        Entry { procedure: Procedure::Reset, stage: Stage::Answered, warning: None, ..entry(4) },
        Entry { procedure: Procedure::StatusQuery, stage: Stage::Sent, ..entry(5) },
        Entry { procedure: Procedure::LoadQuery, stage: Stage::Expired, ..entry(6) },
    ]
}

/// The whole history, oldest first.
pub fn entries(store: &dyn Store) -> Vec<Entry> {
    let page = store.history().query(&Query { limit: usize::MAX, ..Query::default() }).unwrap();
    page.entries.into_iter().rev().map(|(_, entry)| entry).collect()
}

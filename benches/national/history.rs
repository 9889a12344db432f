//! Questions to a full history, and the report of a national warning at its end.

use std::path::Path;
use std::time::{Duration, SystemTime};

use cbgw::internals::mapping::Mapping;
use cbgw::internals::model::*;
use cbgw::internals::report::{Format, Report, Sources};
use cbgw::internals::store::{Area, Cluster, History, Query, Server, Sqlite, Store};

use crate::postgres::Database;
use crate::table::{Table, alone, time, timed};
use crate::{Scale, gateway};

const RNCS: usize = 100;
const NATIONAL: (MessageId, Serial) = (MessageId(4370), Serial(0x3000));
/// Only the oldest entry has this identifier, and this location area.
const RARE: u16 = 1;

pub fn sqlite(scale: Scale, table: &mut Table) {
    let folder = gateway::folder();
    run(("SQLite", &mut Sqlite::open(folder.path()).unwrap().0), scale, table);
}

pub fn postgres(scale: Scale, table: &mut Table) {
    // The store has a runtime of its own, which cannot run inside another.
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let database = Database::start();
            let server = Server::new(&database.url(), None, Path::new("")).unwrap();
            let mut store = Cluster::new(&server, "a").acquire(Duration::ZERO).unwrap().unwrap();
            // As in a gateway, the first pruning after a commit sets off the build of the indexes.
            store.commit(&Batch::default()).unwrap();
            store.prune(Duration::MAX, u64::MAX).unwrap();
            database.until_indexed();
            run(("PostgreSQL", &mut store), scale, table);
        });
    });
}

fn run((name, store): (&str, &mut dyn Store), scale: Scale, table: &mut Table) {
    let (entries, areas) = (scale.of(1_000_000), scale.of(100_000));
    let rare = entry((MessageId(RARE), Serial(0)), Procedure::Write, usize::from(RARE), 1);
    let others = (1..entries).map(|n| {
        let version = (MessageId(50 + (n / 1000 % 50) as u16), Serial((n / RNCS) as u16));
        entry(version, Procedure::Write, 2 + n % RNCS, 20)
    });
    let national = [Procedure::Write, Procedure::Stop].into_iter().flat_map(|procedure| {
        (0..RNCS).map(move |rnc| entry(NATIONAL, procedure, 2 + rnc, areas / RNCS))
    });
    let mut all = [rare].into_iter().chain(others).chain(national).peekable();
    while all.peek().is_some() {
        let history = all.by_ref().take(10_000).collect();
        store.commit(&Batch { history, ..Batch::default() }).unwrap();
    }

    let history = store.history();
    for (by, query) in [
        ("identifier", Query { message_id: Some(MessageId(RARE)), ..Query::default() }),
        ("area", Query { area: Some(Area::Service(sai(RARE.into(), 0))), ..Query::default() }),
    ] {
        let took = timed(|| assert_eq!(history.query(&query).unwrap().entries.len(), 1));
        let figures = alone(
            &format!("Finding the oldest of {entries} entries by {by}, in {name}"),
            time(took),
        );
        table.further.judge(figures, "under 100 ms", took < Duration::from_millis(100));
    }
    for format in [Format::Text, Format::Json, Format::Csv, Format::Geojson, Format::Html] {
        let took = timed(|| report(&*history, format, areas));
        let figures = alone(&format!("- a report of {areas} areas, as {format:?}"), time(took));
        table.further.judge(figures, "under 1 s", took < Duration::from_secs(1));
    }
}

fn report(history: &dyn History, format: Format, areas: usize) {
    let (message_id, serial) = NATIONAL;
    let query = Query {
        message_id: Some(message_id),
        serial: Some(serial),
        limit: usize::MAX,
        ..Query::default()
    };
    let entries = history.query(&query).unwrap().entries.into_iter().rev();
    let (history, mapping) = (Vec::from_iter(entries.map(|(_, entry)| entry)), Mapping::default());
    let sources = Sources {
        message_id,
        serial,
        history: &history,
        present: &[],
        mapping: &mapping,
        now: SystemTime::now(),
    };
    let report = Report::new(&sources, None).unwrap();
    assert_eq!(report.summary.reached, areas);
    std::hint::black_box(report.render(format, None).unwrap());
}

fn sai(lac: usize, sac: usize) -> Sai {
    Sai::new(Plmn([0x00, 0xf1, 0x10]), Lac(lac as u16), Sac(sac as u16))
}

/// The RNC of a location area confirms in so many of its service areas.
fn entry(warning: (MessageId, Serial), procedure: Procedure, lac: usize, areas: usize) -> Entry {
    Entry {
        at: SystemTime::now(),
        direction: Direction::ToUmts,
        procedure,
        stage: Stage::Confirmed,
        peer: format!("rnc-{lac}").into(),
        warning: Some(warning),
        areas: Areas::Service((0..areas).map(|sac| sai(lac, sac)).collect()),
        cause: None,
        content: None,
        warning_type: None,
        elapsed: Some(Duration::from_millis(3)),
        facts: Facts::None,
    }
}

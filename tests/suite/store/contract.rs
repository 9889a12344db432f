//! What every store does. The parent module supplies the `Place` where one is kept.

use std::time::{Duration, SystemTime};

use cbgw::internals::model::*;
use cbgw::internals::store::{Area, Query, Store};

use super::Place;
use super::samples::*;

const FOREVER: Duration = Duration::MAX;

fn ids(store: &dyn Store, query: Query) -> Vec<u64> {
    store.history().query(&query).unwrap().entries.iter().map(|(id, _)| *id).collect()
}

#[test]
fn a_new_store_is_empty() {
    let place = Place::new();
    let mut store = place.open();
    store.commit(&Batch::default()).unwrap();
    assert_eq!(store.load().unwrap(), []);
    assert_eq!(entries(&store), []);
    assert_eq!(store.prune(Duration::ZERO, 0), Ok(false));
}

#[test]
fn p5_puts_and_deletes_outlive_the_store() {
    let place = Place::new();
    let mut store = place.open();
    let large = Record { key: "large".into(), value: (0..=255).cycle().take(3 << 20).collect() };
    let odd = record("Z'\0é", "");
    store.commit(&put(&[record("a", "1"), record("b", "2"), large.clone(), odd.clone()])).unwrap();
    let delete = vec!["b".into(), "unknown".into()];
    store.commit(&Batch { delete, ..put(&[record("a", "3")]) }).unwrap();
    drop(store);
    assert_eq!(place.open().load().unwrap(), [odd, record("a", "3"), large]);
}

#[test]
fn many_records_are_all_loaded() {
    let place = Place::new();
    let records: Vec<_> = (1000..2024).map(|key| record(&key.to_string(), "value")).collect();
    place.open().commit(&put(&records)).unwrap();
    assert_eq!(place.open().load().unwrap(), records);
}

#[test]
fn replacing_all_records_keeps_the_history() {
    let place = Place::new();
    let mut store = place.open();
    store
        .commit(&Batch { put: vec![record("a", "1"), record("b", "2")], ..log([entry(1)]) })
        .unwrap();
    store.commit(&Batch { replace_all: true, ..put(&[record("b", "3")]) }).unwrap();
    assert_eq!(store.load().unwrap(), [record("b", "3")]);
    assert_eq!(entries(&store), [entry(1)]);
}

#[test]
fn entries_come_back_as_they_were_written() {
    let place = Place::new();
    place.open().commit(&log(varied_entries())).unwrap();
    assert_eq!(entries(&place.open()), varied_entries());
}

#[test]
fn each_condition_narrows_the_history() {
    let place = Place::new();
    let mut store = place.open();
    let other = Some((MessageId(4371), Serial(2)));
    let history = [
        entry(1),
        entry(2),
        Entry { warning: other, peer: "rnc\0two".into(), ..entry(3) },
        Entry { warning: None, stage: Stage::Failed, ..entry(4) },
    ];
    store.commit(&log(history)).unwrap();
    let all = Query::default;
    for (query, expected) in [
        (all(), &[4, 3, 2, 1][..]),
        (Query { since: Some(entry(2).at), until: Some(entry(4).at), ..all() }, &[3, 2]),
        (Query { message_id: Some(MessageId(4370)), ..all() }, &[2, 1]),
        (Query { serial: Some(Serial(2)), ..all() }, &[3, 2]),
        (Query { message_id: Some(MessageId(4371)), serial: Some(Serial(2)), ..all() }, &[3]),
        (Query { peer: Some("rnc\0two".into()), ..all() }, &[3]),
        (Query { peer: Some("' OR ''='".into()), ..all() }, &[]),
        (Query { stage: Some(Stage::Failed), ..all() }, &[4]),
        (Query { before: Some(0), ..all() }, &[]),
        (Query { before: Some(u64::MAX), limit: 1, ..all() }, &[4]),
    ] {
        assert_eq!(ids(&store, query.clone()), expected, "{query:?}");
    }
}

#[test]
fn the_history_says_when_a_warning_reached_an_area() {
    let place = Place::new();
    let mut store = place.open();
    store.commit(&log(varied_entries())).unwrap();
    let target = |tac, cell: Option<u32>| {
        Area::Target(Target {
            tai: Tai::new(PLMN, Tac(tac)),
            cell: cell.map(|eci| Eci(eci).into()),
        })
    };
    for (area, expected) in [
        (Area::Service(sai(5)), &[5, 2][..]),
        (Area::Service(sai(500)), &[]),
        (target(10, None), &[3]),
        (target(10, Some(256_001)), &[3]),
        (target(10, Some(256_002)), &[]),
        (target(11, Some(7)), &[3]),
        (target(12, None), &[]),
    ] {
        let query = Query { area: Some(area), ..Query::default() };
        assert_eq!(ids(&store, query), expected, "{area:?}");
    }
}

#[test]
fn pages_cover_a_long_history_once_while_it_grows() {
    let place = Place::new();
    let mut store = place.open();
    store.commit(&log((0..45_000).map(|number| entry(number % 5000)))).unwrap();
    let expected: Vec<u64> = (0..9).rev().map(|round| round * 5000 + 1).collect();
    for query in [
        Query { serial: Some(Serial(0)), ..Query::default() },
        Query { area: Some(Area::Service(sai(0))), ..Query::default() },
    ] {
        let (mut pages, mut before) = (Vec::new(), Some(45_001));
        while before.is_some() {
            let page = store.history().query(&Query { before, limit: 3, ..query.clone() }).unwrap();
            pages.push(page.entries.iter().map(|(id, _)| *id).collect::<Vec<_>>());
            before = page.next;
            store.commit(&log([entry(0)])).unwrap();
        }
        assert_eq!(pages, expected.chunks(3).collect::<Vec<_>>());
    }
}

#[test]
fn a_reader_on_another_thread_sees_only_whole_batches() {
    let place = Place::new();
    let mut store = place.open();
    let history = store.history();
    let writer = std::thread::spawn(move || {
        (0..40).for_each(|_| store.commit(&log((0..7).map(entry))).unwrap());
    });
    let count = || history.query(&Query { limit: 999, ..Query::default() }).unwrap().entries.len();
    while !writer.is_finished() {
        assert_eq!(count() % 7, 0);
    }
    writer.join().unwrap();
    assert_eq!(count(), 280);
}

#[test]
fn pruning_by_number_takes_the_oldest_in_steps() {
    let place = Place::new();
    let mut store = place.open();
    store.commit(&Batch { put: vec![record("a", "1")], ..log((1..=10_000).map(entry)) }).unwrap();
    let steps: Vec<_> = (0..3).map(|_| store.prune(FOREVER, 2).unwrap()).collect();
    assert_eq!(steps, [true, true, false]);
    assert_eq!(entries(&store), [entry(9999), entry(10_000)]);
    assert_eq!(store.load().unwrap(), [record("a", "1")]);
}

#[test]
fn pruning_by_age_is_not_misled_by_a_clock_that_jumped() {
    let place = Place::new();
    let mut store = place.open();
    let recent = Entry { at: SystemTime::now(), ..entry(2) };
    store.commit(&log([entry(1), recent.clone(), entry(3)])).unwrap();
    assert_eq!(store.prune(Duration::from_secs(86_400), u64::MAX), Ok(false));
    assert_eq!(entries(&store), [recent]);
}

#[test]
fn an_id_is_not_used_again_after_pruning() {
    let place = Place::new();
    let mut store = place.open();
    store.commit(&log([entry(1), entry(2)])).unwrap();
    store.prune(FOREVER, 0).unwrap();
    drop(store);
    let mut store = place.open();
    store.commit(&log([entry(3)])).unwrap();
    assert_eq!(ids(&store, Query::default()), [3]);
}

//! A BSC by TS 23.041 clause 9.2, beside osmo-bsc 1.9.0.

use cbgw::internals::codec::cbsp::*;
use cbgw::internals::model::{Cgi, Ci, Content, Lac, Primary, Serial, WarningType};
use cbgw::internals::sim::Behaviour::{self, Osmocom, Standard};
use cbgw::internals::sim::Bsc;

use super::{ALERT, PLMN, at};

const CELL: Cgi = Cgi::new(PLMN, Lac(100), Ci(1));
const DONE: Option<Cause> = None;
const UNKNOWN: Option<Cause> = Some(Cause::MESSAGE_NOT_IDENTIFIED);
const FULL: Option<Cause> = Some(Cause::CAPACITY_EXCEEDED);
const IN_USE: Option<Cause> = Some(Cause::REFERENCE_ALREADY_USED);

/// Sends the requests at time 0, and returns the BSC with the cause of each answer.
fn after<const N: usize>(
    behaviour: Behaviour,
    requests: [Message; N],
) -> (Bsc, [Option<Cause>; N]) {
    let mut bsc = Bsc::new(behaviour, [CELL]);
    let causes = requests.map(|request| ask(&mut bsc, 0, request));
    (bsc, causes)
}

fn ask(bsc: &mut Bsc, seconds: u64, request: Message) -> Option<Cause> {
    bsc.handle(&request, at(seconds)).unwrap().failed().first().map(|failed| failed.cause)
}

fn request(old: Option<u16>, new: u16, body: Body) -> Message {
    let (new_serial, old_serial, cells) = (Serial(new), old.map(Serial), vec![CellId::of(CELL)]);
    Message::WriteReplace(WriteReplace { message_id: ALERT, new_serial, old_serial, cells, body })
}

fn text(pages: usize, period: [u8; 2], count: u16) -> Body {
    let content = Content::from_text(&"a".repeat(93 * pages)).unwrap();
    let (channel, category) = (Channel::Basic, Category::High);
    Body::Text(Text { channel, category, period: Period(period), count, content })
}

fn write(serial: u16, period: u8) -> Message {
    request(None, serial, text(1, [0, period], 100))
}

fn emergency(old: Option<u16>, serial: u16) -> Message {
    let primary = Primary { warning_type: WarningType([0x03, 0x80]), security: None };
    request(old, serial, Body::Emergency(Emergency { primary, warning_period: Seconds(10) }))
}

fn kill(serial: u16, channel: Option<Channel>) -> Message {
    let cells = vec![CellId::of(CELL)];
    Message::Kill(MessageInCells { message_id: ALERT, old_serial: Serial(serial), cells, channel })
}

fn serials(bsc: &Bsc, seconds: u64) -> Vec<u16> {
    bsc.air.in_area(CELL, at(seconds)).map(|held| held.serial.0).collect()
}

#[test]
fn osmo_bsc_broadcasts_until_killed_only_once() {
    for (behaviour, later) in [(Standard, vec![1]), (Osmocom, vec![])] {
        let (bsc, _) = after(behaviour, [request(None, 1, text(1, [0, 5], 0))]);
        assert_eq!((serials(&bsc, 9), serials(&bsc, 10)), (vec![1], later));
    }
}

#[test]
fn each_reads_the_period_in_its_own_coding() {
    for (behaviour, units) in [(Standard, 16), (Osmocom, 256)] {
        let (bsc, _) = after(behaviour, [request(None, 1, text(1, [1, 0], 1))]);
        assert_eq!(bsc.air.in_area(CELL, at(0)).next().unwrap().interval(), Period::UNIT * units);
    }
}

#[test]
fn osmo_bsc_takes_another_update_for_another_message() {
    let same = request(Some(0x10), 0x10, text(1, [0, 5], 100));
    let requests = [write(0x10, 5), write(0x11, 5), kill(0x12, Some(Channel::Basic)), same];
    let (standard, causes) = after(Standard, requests.clone());
    assert_eq!((causes, serials(&standard, 1)), ([DONE, IN_USE, UNKNOWN, DONE], vec![0x10]));
    let (osmocom, causes) = after(Osmocom, requests);
    assert_eq!((causes, serials(&osmocom, 1)), ([DONE, DONE, UNKNOWN, IN_USE], vec![0x10, 0x11]));
}

#[test]
fn a_replace_that_does_not_fit_loses_the_old_text_or_ends_osmo_bsc() {
    let requests = [write(0x10, 5), request(Some(0x10), 0x11, text(6, [0, 5], 100))];
    let (standard, causes) = after(Standard, requests.clone());
    assert_eq!((causes, serials(&standard, 1)), ([DONE, FULL], vec![]));
    let (mut osmocom, causes) = after(Osmocom, requests);
    assert_eq!((causes, serials(&osmocom, 1)), ([DONE, FULL], vec![0x10]));
    assert_eq!(osmocom.handle(&kill(0x10, Some(Channel::Basic)), at(1)), None);
    assert!(osmocom.aborted.is_some());
    osmocom.reboot(at(2));
    assert_eq!(ask(&mut osmocom, 2, write(0x10, 5)), DONE);
}

#[test]
fn a_channel_carries_one_page_a_unit_and_osmo_bsc_mixes_periods_badly() {
    let thirds = [0x10, 0x20, 0x30, 0x40].map(|serial| write(serial, 3));
    assert_eq!(after(Standard, thirds).1, [DONE, DONE, DONE, FULL]);
    let mixed = |thirty| [write(0x10, 3), write(0x20, 10), request(None, 0x30, text(1, thirty, 9))];
    assert_eq!(after(Standard, mixed([1, 14])).1, [DONE; 3]);
    assert_eq!(after(Osmocom, mixed([0, 30])).1, [DONE, DONE, FULL]);
}

#[test]
fn a_cell_pages_one_emergency_for_its_warning_period() {
    let requests = [emergency(None, 0x10), emergency(None, 0x20), emergency(Some(0x70), 0x30)];
    for (behaviour, replace, paged) in [(Standard, UNKNOWN, 0x10), (Osmocom, DONE, 0x30)] {
        let (mut bsc, causes) = after(behaviour, requests.clone());
        assert_eq!(causes, [DONE, FULL, replace]);
        assert_eq!(bsc.paging(CELL, at(9)).unwrap().broadcast.serial, Serial(paged));
        assert_eq!(bsc.paging(CELL, at(10)), None);
        assert_eq!(ask(&mut bsc, 10, emergency(None, 0x20)), DONE);
    }
}

#[test]
fn after_a_reset_osmo_bsc_refuses_emergencies_until_the_old_one_is_killed() {
    let requests = [emergency(None, 0x10), Message::Reset(vec![CellId::Bsc])];
    assert_eq!(ask(&mut after(Standard, requests.clone()).0, 0, emergency(None, 0x20)), DONE);
    let (mut bsc, _) = after(Osmocom, requests);
    assert_eq!(bsc.paging(CELL, at(0)), None);
    let later = [emergency(None, 0x20), kill(0x1f, None), emergency(None, 0x20)];
    assert_eq!(later.map(|request| ask(&mut bsc, 1000, request)), [FULL, DONE, DONE]);
}

#[test]
fn osmo_bsc_takes_a_write_for_a_cell_that_is_down() {
    for (behaviour, reports, cause) in
        [(Standard, 2, Some(Cause::NOT_OPERATIONAL)), (Osmocom, 1, DONE)]
    {
        let mut bsc = Bsc::new(behaviour, [CELL]);
        assert_eq!(bsc.fail(&[CELL]).len(), reports);
        assert_eq!(ask(&mut bsc, 0, write(0x10, 5)), cause);
    }
}

#[test]
fn too_long_an_answer_ends_osmo_bsc() {
    for (count, is_answered) in [(10_900, true), (11_000, false)] {
        let Message::Kill(mut request) = kill(1, Some(Channel::Basic)) else { panic!() };
        request.cells = (0..count).map(|ci| CellId::LacCi(Lac(9), Ci(ci))).collect();
        let mut bsc = Bsc::new(Osmocom, [CELL]);
        assert_eq!(bsc.handle(&Message::Kill(request), at(0)).is_some(), is_answered);
        assert_eq!(bsc.aborted.is_none(), is_answered);
    }
}

#[test]
fn osmo_bsc_is_silent_about_a_load_query() {
    let query = Message::LoadQuery(vec![CellId::Bsc], Channel::Basic);
    assert_eq!(after(Osmocom, []).0.handle(&query, at(0)), None);
    let answer = after(Standard, [write(0x10, 4)]).0.handle(&query, at(0));
    let Some(Message::LoadQueryOutcome(outcome, _)) = answer else { panic!("{answer:?}") };
    assert_eq!(outcome.completed, [Loading { cell: CellId::of(CELL), load: [25, 0] }]);
}

//! TS 25.419 clause 8.

use cbgw::internals::codec::sabp::{Cause, CountInfo, Message, Recovery, WriteReplace};
use cbgw::internals::model::{Serial, WarningType};
use cbgw::internals::sim::{Ending, Happening, Rnc, Warning};

use super::{ALERT, TSUNAMI, at, sai, warning};

type Count = Result<(u16, Option<CountInfo>), Cause>;
const FRESH: Count = Ok((0, None));
const OTHER_UPDATE: Count = Ok((0, Some(CountInfo::Unknown)));

/// The result of a request for one area.
fn ask(rnc: &mut Rnc, seconds: u64, request: Message) -> Count {
    use Message::{KillOutcome, StatusQueryOutcome, WriteReplaceOutcome};
    let Some(WriteReplaceOutcome(outcome) | KillOutcome(outcome) | StatusQueryOutcome(outcome)) =
        rnc.handle(&request, at(seconds))
    else {
        panic!("no outcome for {request:?}");
    };
    match (&outcome.completed[..], &outcome.failed[..]) {
        ([completed], []) => Ok((completed.count, completed.info)),
        ([], [failed]) => Err(failed.cause),
        _ => panic!("not one result: {outcome:?}"),
    }
}

fn send(warning: &Warning) -> Message {
    Message::WriteReplace(warning.sabp_write(&[sai(1)]))
}

fn write(serial: u16) -> Message {
    send(&warning(ALERT, serial))
}

fn replace(old: u16, new: u16) -> Message {
    let write = warning(ALERT, new).sabp_write(&[sai(1)]);
    Message::WriteReplace(WriteReplace { old_serial: Some(Serial(old)), ..write })
}

fn kill(serial: u16) -> Message {
    Message::Kill(warning(ALERT, serial).in_areas(&[sai(1)]))
}

fn status(serial: u16) -> Message {
    Message::StatusQuery(warning(ALERT, serial).in_areas(&[sai(1)]))
}

fn serials(rnc: &Rnc, seconds: u64) -> Vec<u16> {
    rnc.air.in_area(sai(1), at(seconds)).map(|held| held.serial.0).collect()
}

#[test]
fn a_reference_is_used_once_in_an_area() {
    let rnc = &mut Rnc::default();
    assert_eq!(ask(rnc, 0, write(0x10)), FRESH);
    assert_eq!(ask(rnc, 0, write(0x10)), Err(Cause::REFERENCE_ALREADY_USED));
    assert_eq!(ask(rnc, 0, write(0x11)), Err(Cause::REFERENCE_ALREADY_USED));
    assert_eq!(ask(rnc, 0, write(0x20)), FRESH);
    assert_eq!(ask(rnc, 0, replace(0x20, 0x11)), Err(Cause::REFERENCE_ALREADY_USED));
    assert_eq!(serials(rnc, 0), [0x10, 0x20]);
}

#[test]
fn a_replace_needs_the_old_reference_and_counts_only_the_old_version() {
    let rnc = &mut Rnc::default();
    assert_eq!(ask(rnc, 0, replace(0x10, 0x11)), Err(Cause::MESSAGE_NOT_IDENTIFIED));
    assert_eq!(ask(rnc, 0, write(0x10)), FRESH);
    assert_eq!(ask(rnc, 25, replace(0x10, 0x11)), Ok((3, None)));
    assert_eq!(ask(rnc, 30, replace(0x15, 0x12)), OTHER_UPDATE);
    assert_eq!(serials(rnc, 30), [0x12]);
}

#[test]
fn a_kill_ends_any_update_and_a_status_query_none() {
    let rnc = &mut Rnc::default();
    assert_eq!(ask(rnc, 0, write(0x11)), FRESH);
    assert_eq!(ask(rnc, 10, status(0x11)), Ok((2, None)));
    assert_eq!(ask(rnc, 10, status(0x10)), OTHER_UPDATE);
    assert_eq!(ask(rnc, 700_000, status(0x11)), Ok((u16::MAX, Some(CountInfo::Overflow))));
    assert_eq!(ask(rnc, 700_000, kill(0x10)), OTHER_UPDATE);
    assert_eq!(ask(rnc, 700_000, kill(0x11)), Err(Cause::MESSAGE_NOT_IDENTIFIED));
}

#[test]
fn a_finished_broadcast_frees_its_reference() {
    let rnc = &mut Rnc::default();
    rnc.air.record_changes();
    assert_eq!(ask(rnc, 0, send(&Warning { count: 3, ..warning(ALERT, 0x10) })), FRESH);
    assert_eq!(ask(rnc, 29, status(0x10)), Ok((3, None)));
    assert_eq!(ask(rnc, 30, status(0x10)), Err(Cause::MESSAGE_NOT_IDENTIFIED));
    assert_eq!(ask(rnc, 30, write(0x11)), FRESH);
    let happenings: Vec<_> = rnc.air.take_changes().iter().map(|c| c.happening).collect();
    assert_eq!(
        happenings,
        [Happening::OnAir, Happening::OffAir(Ending::Finished), Happening::OnAir]
    );
}

#[test]
fn a_primary_alone_pages_and_only_an_older_rnc_broadcasts_its_filler() {
    let warning_type = WarningType::named("tsunami");
    let primary = Warning { warning_type, ..Warning::new(TSUNAMI, Serial(0x10)) };
    for (older, on_air) in [(false, vec![]), (true, vec![0x10])] {
        let rnc = &mut Rnc::default();
        rnc.ignores_content_validity = older;
        assert_eq!(ask(rnc, 0, send(&primary)), FRESH);
        assert_eq!(serials(rnc, 0), on_air);
        let [paging] = &rnc.air.pagings[..] else { panic!("not paged once") };
        assert_eq!(paging.broadcast.primary.as_ref().map(|p| p.warning_type), warning_type);
    }
}

#[test]
fn each_area_fails_for_its_own_cause() {
    let mut rnc = Rnc::new([1, 2, 3].map(sai));
    rnc.faults.insert(sai(2), Cause::NOT_SUPPORTED);
    rnc.fail(&[sai(3)]);
    let request = Message::WriteReplace(warning(ALERT, 0x10).sabp_write(&[1, 2, 3, 4].map(sai)));
    let Some(Message::WriteReplaceOutcome(outcome)) = rnc.handle(&request, at(0)) else { panic!() };
    let causes: Vec<_> = outcome.failed.iter().map(|failed| failed.cause).collect();
    assert_eq!(causes, [Cause::NOT_SUPPORTED, Cause::NOT_OPERATIONAL, Cause::AREA_NOT_VALID]);
    assert_eq!(rnc.air.areas_with(ALERT, Serial(0x10), at(0)), [sai(1)]);
}

#[test]
fn messages_use_bandwidth_and_memory_until_a_reset() {
    let rnc = &mut Rnc::default();
    let load = |rnc: &mut Rnc| match rnc.handle(&Message::LoadQuery(vec![sai(1)]), at(0)) {
        Some(Message::LoadQueryOutcome(outcome)) => outcome.completed[0].available_bandwidth,
        other => panic!("{other:?}"),
    };
    rnc.bandwidth = Some(100);
    assert_eq!(ask(rnc, 0, write(0x10)), FRESH);
    assert_eq!(load(rnc), 100 - 68, "84 octets every 10 s");
    assert_eq!(ask(rnc, 0, write(0x20)), Err(Cause::CAPACITY_EXCEEDED));
    rnc.max_messages = Some(1);
    assert_eq!(ask(rnc, 0, write(0x20)), Err(Cause::MEMORY_EXCEEDED));
    assert_eq!(ask(rnc, 0, replace(0x10, 0x11)), Ok((1, None)));
    rnc.handle(&Message::Reset(vec![sai(1)]), at(0));
    assert_eq!(load(rnc), 100);
}

#[test]
fn a_restart_keeps_messages_only_with_data_available() {
    for (recovery, kept) in
        [(Some(Recovery::DataAvailable), 1), (Some(Recovery::DataLost), 0), (None, 0)]
    {
        let rnc = &mut Rnc::default();
        assert_eq!(ask(rnc, 0, write(0x10)), FRESH);
        rnc.fail(&[sai(1)]);
        assert_eq!(ask(rnc, 0, kill(0x10)), Err(Cause::NOT_OPERATIONAL));
        rnc.restart(&[sai(1)], recovery, at(1));
        assert_eq!(serials(rnc, 1).len(), kept);
        assert_eq!(ask(rnc, 1, write(0x20)), FRESH);
    }
}

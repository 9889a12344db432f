//! The store, and the start from it (P5, P7).

use super::lab::*;

fn write_both_ways(lab: &mut Lab) {
    lab.send("cbc", write(FLOOD, &[21]));
    lab.send("legacy", sabp_write(FLOOD, &[37]));
}

fn stop_both_ways(lab: &mut Lab) {
    lab.send("cbc", stop(FLOOD, &[21]));
    lab.send("legacy", kill(FLOOD, &[37]));
}

/// With [`FLOOD`] on air in both directions, and on disk.
fn warned() -> Lab {
    let mut lab = Lab::new();
    write_both_ways(&mut lab);
    lab.wait(1.0);
    lab.skip();
    lab
}

const WRITES: [&str; 2] = ["rnc-2 <- write 4370/3000 [8]", "mme-3 <- write 4370/3000 cells [4001]"];
const STOPS: [&str; 2] = ["rnc-2 <- kill 4370/3000 [8]", "mme-3 <- stop 4370/3000 cells [4001]"];
const ANSWERS: [&str; 2] = ["cbc <- accepted", "legacy <- written [37]"];

/// P5: a write or a stop waits for the disk for `store_timeout`, its answer for `answer_timeout`.
#[test]
fn a_stalled_disk_delays_but_does_not_block() {
    let mut lab = Lab::new();
    lab.disk.health = Health::Stalled;
    write_both_ways(&mut lab);
    lab.wait(0.049);
    lab.expect(&[]);
    lab.wait(0.001);
    lab.expect(&WRITES);
    lab.wait(1.949);
    lab.expect(&[]);
    lab.wait(0.001);
    lab.expect(&ANSWERS);
    stop_both_ways(&mut lab);
    lab.expect(&[]);
    lab.wait(0.05);
    lab.expect(&STOPS);
    assert!(lab.counted(NoticeKind::NotDurable) > 0);
}

/// P5: a crash straight after sending leaves nothing on air unrecorded.
#[test]
fn what_was_sent_is_on_disk() {
    let mut lab = Lab::new();
    lab.mute("rnc-2");
    lab.mute("mme-3");
    write_both_ways(&mut lab);
    lab.crash(1.0);
    assert_eq!(lab.engine.warnings().len(), 2);
    lab.connect_all();
    lab.stall("rnc-2");
    lab.stall("mme-3");
    stop_both_ways(&mut lab);
    lab.crash(1.0);
    lab.on_air(FLOOD, &[8, 4001]);
    lab.connect_all();
    lab.on_air(FLOOD, &[]);
}

/// P5: a refused warning is off the disk by the time that the CBC hears of it.
#[test]
fn a_refusal_survives_a_crash() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-2", &[8], sabp::Cause::CAPACITY_EXCEEDED);
    lab.mme("mme-3").refusal = Some(sbcap::Cause::CAPACITY_EXCEEDED);
    write_both_ways(&mut lab);
    lab.crash(1.0);
    lab.rnc("rnc-2").faults.clear();
    lab.mme("mme-3").refusal = None;
    lab.connect_all();
    lab.wait(10.0);
    lab.on_air(FLOOD, &[]);
}

/// P5: with a failed store warnings flow and are answered, and it catches up when it returns.
#[test]
fn a_failed_store_costs_no_warning() {
    let mut lab = Lab::new();
    lab.disk.health = Health::Failing;
    write_both_ways(&mut lab);
    lab.expect(&[WRITES, ANSWERS].concat());
    lab.disk.health = Health::Sound;
    lab.wait(2.0);
    lab.crash(1.0);
    assert_eq!(lab.engine.warnings().len(), 2);
    assert_eq!(lab.disk.history.iter().filter(|it| it.stage == Stage::Answered).count(), 2);
}

/// P5: a store that was replaced gets the whole state again.
#[test]
fn the_whole_state_can_be_written_again() {
    let mut lab = warned();
    let records = std::mem::take(&mut lab.disk.records);
    lab.event(Event::RewriteStore);
    assert_eq!(Vec::from_iter(lab.disk.records.keys()), Vec::from_iter(records.keys()));
}

/// P5: whichever way warnings end, nothing of them stays in the store.
#[test]
fn the_store_is_empty_when_nothing_is_on_air() {
    let mut lab = warned();
    for id in [FIRE, QUAKE] {
        lab.send("cbc", write(id, &[10, 11]));
        lab.send("legacy", sabp_write(id, &[31, 35]));
    }
    lab.send("cbc", sbcap::WriteRequest { count: 2, ..write(STORM, &[20]) });
    lab.send("legacy", sabp::WriteReplace { count: 2, ..sabp_write(STORM, &[36]) });
    lab.send("cbc", primary(TSUNAMI, &[20]));
    lab.send("legacy", sabp_primary(TSUNAMI, &[38]));
    stop_both_ways(&mut lab);
    stop_both_ways(&mut lab);
    lab.send("cbc", stop_all(&[10, 11]));
    lab.send("legacy", reset(&[31, 35]));
    lab.wait(61.0);
    assert_eq!(lab.disk.warning_keys(), [""; 0]);
    assert_eq!(lab.engine.warnings(), []);
}

/// P7: a step of the wall clock ages nothing, also across a later restart.
#[test]
fn timers_run_on_the_monotonic_clock() {
    let mut lab = Lab::new();
    lab.send("cbc", sbcap::WriteRequest { count: 10, ..write(FLOOD, &[21]) });
    lab.epoch += seconds(86_400.0);
    lab.wait(11.0);
    lab.crash(20.0);
    lab.meddle("rnc-2", kill(FLOOD, &[8]));
    lab.connect_all();
    assert_eq!(lab.sabp_write().count, 7);
}

/// P7: the wall clock is noted every 10 s, so a long quiet time is no reason for doubt.
#[test]
fn a_short_absence_keeps_the_warnings() {
    let mut lab = warned();
    lab.wait(7200.0);
    lab.crash(3590.0);
    lab.meddle("rnc-2", kill(FLOOD, &[8]));
    lab.connect_all();
    lab.on_air(FLOOD, &[8, 4001]);
    assert_eq!(lab.counted(NoticeKind::StateStale), 0);
}

const DATA_LOST: [&str; 3] = [
    "cbc <- restart [v1 v2 v3 v4] enb 256 tais [10 11 12] eais [7]",
    "cbc <- restart [v5 v6 v7 v8] enb 512 tais [20 21] eais [7]",
    "legacy <- restart, data lost [31 32 33 34 35 36 37 38]",
];

fn stale() -> Lab {
    let mut lab = warned();
    lab.crash(3601.0);
    lab.connect_all();
    lab.expect(&DATA_LOST);
    lab
}

/// P7: past `restore_limit` warnings are kept for stopping only, however soon the next start is.
#[test]
fn stale_warnings_are_stopped_but_not_restored() {
    let mut lab = stale();
    assert_eq!(lab.counted(NoticeKind::StateStale), 1);
    assert_eq!(lab.engine.gauges(Direction::ToLte).stale_warnings, 1);
    lab.wait(1.0);
    lab.crash(1.0);
    lab.connect_all();
    lab.rnc_restarts("rnc-2", &[8], None);
    lab.cells_restart(&["mme-3"], &[4001]);
    lab.on_air(FLOOD, &[]);
    lab.skip();
    stop_both_ways(&mut lab);
    lab.expect(&[STOPS, ["cbc <- accepted", "legacy <- killed [37?]"]].concat());
}

/// P7: a version that was on its way when it was superseded is not kept as if it were the update.
#[test]
fn a_superseded_write_in_flight_does_not_outlive_a_stale_start() {
    let mut lab = Lab::with(|settings| settings.cbcs[0].respond = Respond::Immediate);
    lab.mute("rnc-2");
    lab.send("cbc", write(FLOOD, &[21]));
    lab.send("cbc", write(FLOOD_UPDATE, &[21]));
    lab.on_air(FLOOD, &[8]);
    lab.crash(3601.0);
    lab.connect_all();
    lab.on_air(FLOOD, &[]);
}

/// P7: the CBC's rewrites are accepted, and are ordinary warnings again.
#[test]
fn stale_warnings_can_be_written_again() {
    let mut lab = stale();
    write_both_ways(&mut lab);
    lab.expect_at("legacy", &["written [37]"]);
    assert!(lab.engine.warnings().iter().all(|warning| warning.active && !warning.stale));
    lab.rnc_restarts("rnc-2", &[8], None);
    lab.cells_restart(&["mme-3"], &[4001]);
    lab.on_air(FLOOD, &[8, 4001]);
}

/// P7: a note from the future is as doubtful as an old one.
#[test]
fn a_clock_that_went_back_makes_the_state_stale() {
    let mut lab = warned();
    lab.epoch -= seconds(4000.0);
    lab.crash(1.0);
    assert!(lab.engine.warnings().iter().map(|warning| warning.stale).eq([true, true]));
}

/// P7, L12: a store that cannot be read is lost data to every CBC, whose stops are still forwarded.
#[test]
fn lost_state_is_reported() {
    let mut lab = warned();
    lab.disk.health = Health::Damaged;
    lab.crash(1.0);
    lab.connect_all();
    lab.expect(&DATA_LOST);
    assert_eq!(lab.counted(NoticeKind::StateLost), 1);
    stop_both_ways(&mut lab);
    lab.on_air(FLOOD, &[]);
}

/// P7: a start on a clock that is ahead takes a text for finished. A stop still clears it.
#[test]
fn a_stop_clears_a_text_that_a_wrong_clock_has_ended() {
    let mut lab = Lab::new();
    lab.send("cbc", sbcap::WriteRequest { count: 3, ..write(FLOOD, &[21]) });
    lab.wait(1.0);
    lab.epoch += seconds(40.0);
    lab.crash(1.0);
    lab.connect_all();
    lab.on_air(FLOOD, &[8]);
    lab.send("cbc", stop(FLOOD, &[21]));
    lab.on_air(FLOOD, &[]);
}

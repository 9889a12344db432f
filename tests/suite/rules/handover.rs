//! A node that was cut off from the store hands over to its successor.

use super::lab::sbcap::WriteRequest;
use super::lab::*;

const EPOCH: i64 = 1;
/// Where [`write_both_ways`] puts a warning: service area 8 and cell 4001.
const BOTH: [u32; 2] = [8, 4001];

fn write_both_ways(lab: &mut Lab, id: Id) {
    lab.send("cbc", write(id, &[21]));
    lab.send("legacy", sabp_write(id, &[37]));
}

fn stop_both_ways(lab: &mut Lab, id: Id) {
    lab.send("cbc", stop(id, &[21]));
    lab.send("legacy", kill(id, &[37]));
}

fn cut_off(lab: &mut Lab) {
    lab.wait(1.0);
    lab.disk.health = Health::Failing;
}

/// Starts the successor from the store, and returns what its predecessor could not save.
fn succeed(lab: &mut Lab) -> Vec<u8> {
    lab.wait(3.0);
    let unsaved = lab.engine.hand_over().unwrap();
    lab.crash(1.0);
    lab.engine.expect_handover(EPOCH);
    lab.connect_all();
    unsaved
}

fn inherit(lab: &mut Lab, unsaved: &[u8]) {
    lab.wait(3.0);
    let commit = lab.engine.inherit(EPOCH, unsaved, lab.clock());
    assert!(!lab.engine.is_durable(commit));
    lab.wait(3.0);
    assert!(lab.engine.is_durable(commit));
}

fn wanted(lab: &Lab) -> Vec<Id> {
    let warnings = lab.engine.warnings().into_iter();
    warnings.map(|warning| (warning.message_id.0, warning.serial.0)).collect()
}

#[test]
fn a_sound_store_leaves_nothing_to_hand_over() {
    let mut lab = Lab::new();
    write_both_ways(&mut lab, FLOOD);
    stop_both_ways(&mut lab, FLOOD);
    lab.wait(3.0);
    assert_eq!(lab.engine.hand_over(), None);
}

#[test]
fn unsaved_writes_and_stops_reach_the_successor_however_often_they_come() {
    let mut lab = Lab::new();
    write_both_ways(&mut lab, FLOOD);
    cut_off(&mut lab);
    stop_both_ways(&mut lab, FLOOD);
    write_both_ways(&mut lab, FIRE);
    let unsaved = succeed(&mut lab);
    for _ in 0..2 {
        inherit(&mut lab, &unsaved);
        assert_eq!(wanted(&lab), [FIRE, FIRE]);
        lab.on_air(FLOOD, &[]);
        lab.on_air(FIRE, &BOTH);
    }
    let is_stop = |entry: &Entry| entry.procedure == Procedure::Stop && &*entry.peer == "cbc";
    assert!(lab.disk.history.iter().any(is_stop));
}

#[test]
fn what_the_successor_has_ended_stays_ended_also_after_its_restart() {
    let endings: [fn(&mut Lab); 2] = [
        |lab| stop_both_ways(lab, FLOOD),
        |lab| {
            write_both_ways(lab, FLOOD_UPDATE);
            stop_both_ways(lab, FLOOD_UPDATE);
        },
    ];
    for end in endings {
        let mut lab = Lab::new();
        cut_off(&mut lab);
        write_both_ways(&mut lab, FLOOD);
        let unsaved = succeed(&mut lab);
        end(&mut lab);
        lab.wait(3.0);
        lab.crash(1.0);
        lab.connect_all();
        inherit(&mut lab, &unsaved);
        assert_eq!(wanted(&lab), []);
        lab.on_air(FLOOD, &[]);
    }
}

#[test]
fn the_successors_partial_stop_and_reset_take_only_their_areas() {
    let mut lab = Lab::new();
    cut_off(&mut lab);
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.send("legacy", sabp_write(FLOOD, &[31, 37]));
    let unsaved = succeed(&mut lab);
    lab.send("cbc", stop(FLOOD, &[10]));
    lab.send("legacy", reset(&[31]));
    inherit(&mut lab, &unsaved);
    lab.on_air(FLOOD, &BOTH);
}

#[test]
fn an_earlier_stop_spares_the_successors_write_of_the_same_warning() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[21]));
    cut_off(&mut lab);
    lab.send("cbc", stop(FLOOD, &[21]));
    let unsaved = succeed(&mut lab);
    lab.send("cbc", write(FLOOD, &[21]));
    inherit(&mut lab, &unsaved);
    lab.on_air(FLOOD, &[8]);
}

#[test]
fn a_write_that_was_stored_and_then_refused_goes() {
    let mut lab = Lab::new();
    lab.cut("rnc-2");
    lab.send("cbc", write(FLOOD, &[21]));
    cut_off(&mut lab);
    let unsaved = succeed(&mut lab);
    assert_eq!(wanted(&lab), [FLOOD]);
    inherit(&mut lab, &unsaved);
    lab.on_air(FLOOD, &[]);
}

#[test]
fn a_primary_is_not_paged_again_and_the_newer_etws_warning_wins() {
    let mut lab = Lab::new();
    cut_off(&mut lab);
    lab.send("cbc", WriteRequest { warning_type: ALARM, ..write(QUAKE, &[10, 21]) });
    lab.send("legacy", sabp_primary_and_text(QUAKE, &[31, 37]));
    let unsaved = succeed(&mut lab);
    lab.send("cbc", write(TSUNAMI, &[21]));
    lab.send("legacy", sabp_write(TSUNAMI, &[37]));
    inherit(&mut lab, &unsaved);
    lab.on_air(QUAKE, &[1, 2, 3001]);
    lab.on_air(TSUNAMI, &BOTH);
    lab.paged(&[1, 2, 8, 3001, 4001]);
}

#[test]
fn a_primary_that_the_predecessor_stopped_is_not_paged_by_the_successor() {
    let mut lab = Lab::new();
    lab.send("cbc", WriteRequest { warning_type: ALARM, ..write(QUAKE, &[21]) });
    cut_off(&mut lab);
    lab.send("cbc", stop(QUAKE, &[21]));
    let unsaved = succeed(&mut lab);
    inherit(&mut lab, &unsaved);
    lab.on_air(QUAKE, &[]);
    lab.paged(&[8]);
}

#[test]
fn a_finite_warning_keeps_its_age() {
    let mut lab = Lab::new();
    cut_off(&mut lab);
    lab.send("cbc", WriteRequest { count: 10, ..write(FLOOD, &[21]) });
    let unsaved = succeed(&mut lab);
    lab.wait(80.0);
    inherit(&mut lab, &unsaved);
    assert_eq!(wanted(&lab), [FLOOD]);
    lab.wait(11.0);
    assert_eq!(wanted(&lab), []);
}

/// P7.
#[test]
fn after_restore_limit_its_warnings_are_kept_for_stopping_only() {
    let mut lab = Lab::new();
    cut_off(&mut lab);
    lab.send("cbc", write(FLOOD, &[21]));
    let unsaved = succeed(&mut lab);
    lab.send("cbc", stop(FIRE, &[21]));
    lab.wait(3700.0);
    assert!(!lab.disk.records.keys().any(|key| key == "watches" || key.starts_with("ending/")));
    inherit(&mut lab, &unsaved);
    assert_eq!(lab.engine.gauges(Direction::ToUmts).stale_warnings, 1);
    assert_eq!(lab.counted(NoticeKind::StateStale), 1);
}

#[test]
fn an_unreadable_handover_is_reported() {
    let mut lab = Lab::new();
    inherit(&mut lab, b"\x00\xff");
    assert_eq!(lab.counted(NoticeKind::StateLost), 1);
}

/// P6: the successor let the nodes go, since its store showed nothing on them.
#[test]
fn a_removed_node_is_cleared_of_what_the_hand_over_shows() {
    let mut lab = Lab::new();
    cut_off(&mut lab);
    write_both_ways(&mut lab, FLOOD);
    lab.wait(3.0);
    let unsaved = lab.engine.hand_over().unwrap();
    lab.settings.rncs.pop();
    lab.settings.mmes.pop();
    lab.reload(&rows_without(&["rnc-2", "south"]));
    lab.crash(1.0);
    lab.engine.expect_handover(EPOCH);
    assert_eq!(lab.engine.retiring(), []);
    inherit(&mut lab, &unsaved);
    assert_eq!(lab.engine.retiring().len(), 2);
    lab.connect("rnc-2");
    lab.connect("mme-3");
    lab.on_air(FLOOD, &[]);
    assert_eq!(lab.engine.retiring(), []);
}

#[test]
fn a_stop_from_a_clock_that_is_ahead_spares_the_successors_write() {
    let mut lab = Lab::new();
    write_both_ways(&mut lab, FLOOD);
    cut_off(&mut lab);
    lab.wait(20.0);
    stop_both_ways(&mut lab, FLOOD);
    lab.epoch -= seconds(60.0);
    let unsaved = succeed(&mut lab);
    inherit(&mut lab, &unsaved);
    write_both_ways(&mut lab, FLOOD);
    inherit(&mut lab, &unsaved);
    lab.on_air(FLOOD, &BOTH);
}

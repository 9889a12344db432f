//! Lost links, crashes, hand-overs and reloads (N1, with L11, L12 and P5 to P7).

use super::*;

#[test]
fn a_set_that_returns_gets_the_writes_and_stops_that_it_missed() {
    from_both_cbcs(|flow| {
        flow.write(FLOOD, &[50, 51]);
        flow.lab.cut("amf-3");
        flow.stop(FLOOD, &[50, 51]);
        flow.lab.send("cbc", write(FIRE, &[50, 51]));
        flow.lab.wait(1.0);
        flow.lab.on_air_in_5g(FLOOD, &WEST);
        flow.lab.connect("amf-3");
        flow.lab.wait(1.0);
        flow.lab.on_air_in_5g(FLOOD, &[]);
        if flow.from == Protocol::Sbcap {
            flow.lab.on_air_in_5g(FIRE, &[EAST[0], EAST[1], WEST[0]]);
        }
    });
}

#[test]
fn after_a_crash_a_warning_is_restored_pages_nobody_again_and_can_be_stopped() {
    from_both_cbcs(|flow| {
        flow.alarm(QUAKE, &[50]);
        flow.write(FLOOD, &[51]);
        flow.lab.nr_cells_restart(&[], &WEST);
        flow.restart();
        flow.lab.on_air_in_5g(FLOOD, &WEST);
        flow.lab.confirmed(QUAKE, 2);
        assert_eq!(flow.pagings(), 2);
        flow.stop(QUAKE, &[50]);
        flow.stop(FLOOD, &[51]);
        flow.lab.all_clear();
    });
}

#[test]
fn unsaved_writes_and_stops_reach_a_successor() {
    from_both_cbcs(|flow| {
        flow.write(FLOOD, &[50]);
        flow.lab.wait(1.0);
        flow.lab.disk.health = Health::Failing;
        flow.stop(FLOOD, &[50]);
        flow.write(FIRE, &[51]);
        flow.lab.wait(3.0);
        let unsaved = flow.lab.engine.hand_over().unwrap();
        flow.lab.crash(1.0);
        flow.lab.engine.expect_handover(1);
        flow.lab.connect_all();
        flow.lab.engine.inherit(1, &unsaved, flow.lab.clock());
        flow.lab.wait(3.0);
        flow.lab.on_air_in_5g(FLOOD, &[]);
        flow.lab.confirmed(FIRE, 1);
        flow.stop(FIRE, &[51]);
        flow.lab.all_clear();
    });
}

#[test]
fn a_reload_moves_a_warning_with_its_rows() {
    from_both_cbcs(|flow| {
        flow.write(FLOOD, &[51]);
        flow.lab.reload(&rows(flow.from).replace("0xa00002001", "0xa00002002"));
        flow.lab.wait(1.0);
        flow.lab.on_air_in_5g(FLOOD, &[0xa00002002]);
        flow.lab.confirmed(FLOOD, 1);
    });
}

#[test]
fn amfs_that_leave_the_settings_are_cleared_even_after_a_crash() {
    from_both_cbcs(|flow| {
        flow.write(FLOOD, &[51]);
        flow.lab.cut("amf-3");
        flow.lab.settings.amfs.clear();
        flow.lab.reload(ROWS);
        flow.restart();
        let retiring = flow.lab.engine.retiring();
        assert_eq!(Vec::from_iter(retiring.iter().map(|own| own.role)), [Role::Amf]);
        flow.lab.connect("amf-3");
        flow.lab.wait(1.0);
        flow.lab.on_air_in_5g(FLOOD, &[]);
        assert_eq!(flow.lab.engine.retiring(), []);
    });
}

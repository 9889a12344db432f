use super::*;

const ALL_LOST: &str = "legacy <- restart, data lost [31 32 33 34 35 36 37 38]";

/// L11: cell targets are reloaded with only the restarted cells that the warning holds.
#[test]
fn restarted_cells_get_their_warnings_again() {
    let mut lab = after(sabp_write(FLOOD, &[31, 32, 36]));
    lab.cells_restart(&["mme-1"], &[3001, 3003]);
    lab.expect(&["mme-1 <- write 4370/3000 cells [3001] enb 11"]);
    lab.cells_restart(&["mme-1"], &[3101]);
    lab.expect(&["mme-1 <- write 4370/3000 tais [31] enb 12"]);
    lab.on_air(FLOOD, &[3001, 3002, 3101, 3102]);
}

/// L11, U20: the remaining count, no primary past `primary_lifetime`, and nothing after the end.
#[test]
fn a_reload_keeps_the_limits_of_a_late_copy() {
    let mut lab = after(WriteReplace { count: 10, ..sabp_primary_and_text(QUAKE, &[31]) });
    for (count, warning_type) in [(6, ALARM), (2, None)] {
        lab.wait(40.0);
        lab.cells_restart(&["mme-1"], &[3001]);
        assert_eq!(
            (lab.sbcap_write().count, lab.sbcap_write().warning_type),
            (count, warning_type)
        );
    }
    lab.wait(20.0);
    lab.skip();
    lab.cells_restart(&["mme-1"], &[3001]);
    lab.expect(&[]);
}

/// L11: the same restart from a second MME within 5 s is a duplicate; later it is a new one.
#[test]
fn a_restart_from_a_second_mme_is_a_duplicate() {
    let mut lab = after(sabp_write(FLOOD, &[31]));
    let reload = ["mme-1 <- write 4370/3000 cells [3001] enb 11"];
    lab.cells_restart(&["mme-1", "mme-2"], &[3001]);
    lab.expect(&reload);
    lab.cells_restart(&["mme-1"], &[3001]);
    lab.expect(&reload);
    lab.wait(5.0);
    lab.cells_restart(&["mme-2"], &[3001]);
    lab.expect(&reload);
    assert_eq!(lab.counted(NoticeKind::DuplicateRestart), 1);
}

/// L11: a failure in between shows that the second MME reports another restart.
#[test]
fn a_restart_after_a_failure_is_no_duplicate() {
    let mut lab = after(sabp_write(FLOOD, &[31]));
    lab.cells_restart(&["mme-1"], &[3001]);
    lab.cells_fail("mme-2", &[3001]);
    lab.cells_restart(&["mme-2"], &[3001]);
    lab.on_air(FLOOD, &[3001]);
}

/// L11, U22: a restart cannot be heard while the pool is away, so its return repeats the writes.
#[test]
fn a_pool_that_returns_gets_its_warnings_again() {
    let outages: [fn(&mut Lab); 2] = [|lab| lab.cut("mme-3"), |lab| lab.crash(1.0)];
    for outage in outages {
        let mut lab = after(sabp_primary_and_text(QUAKE, &[37]));
        outage(&mut lab);
        lab.cells_restart(&[], &[4001]);
        lab.connect("mme-3");
        lab.expect(&["mme-3 <- write 4352/3000 cells [4001]"]);
    }
}

/// L12: FAILURE once every cell of an area has failed, and RESTART when one returns.
#[test]
fn an_area_fails_with_its_last_cell() {
    let mut lab = after(sabp_write(FLOOD, &[34]));
    lab.cells_fail("mme-1", &[3002, 3003]);
    lab.expect(&["legacy <- failure [32 33]"]);
    lab.cells_fail("mme-1", &[3004]);
    lab.cells_fail("mme-2", &[3004]);
    lab.expect(&["legacy <- failure [34]"]);
    lab.cells_restart(&["mme-1"], &[3004]);
    lab.expect(&[
        "legacy <- restart, data available [34]",
        "mme-1 <- write 4370/3000 cells [3004] enb 11",
    ]);
}

/// L12: FAILURE for the areas whose pools have all been down for `failure_after`.
#[test]
fn an_area_fails_with_its_last_pool() {
    let mut lab = Lab::new();
    lab.cut("mme-1");
    lab.cut("mme-3");
    lab.wait(9.9);
    lab.expect(&[]);
    lab.wait(0.1);
    lab.expect(&["legacy <- failure [37]"]);
    lab.cut("mme-2");
    lab.wait(10.0);
    lab.expect(&["legacy <- failure [31 32 33 34 35 36 38]"]);
    lab.connect("mme-3");
    lab.wait(10.0);
    lab.expect(&["legacy <- restart, data available [37 38]"]);
}

/// L12: only a start with no stored state says that data was lost.
#[test]
fn a_first_start_reports_lost_data() {
    let mut lab = Lab::unconnected(ROWS, |_| {});
    lab.crash(1.0);
    lab.connect_all();
    lab.expect(&[ALL_LOST]);
    lab.wait(1.0);
    lab.crash(1.0);
    lab.connect_all();
    lab.expect(&[]);
}

/// L12: with no connection the gateway keeps connecting to `report_to`, reports and closes.
#[test]
fn reports_are_kept_until_the_cbc_is_reached() {
    let mut lab = Lab::unconnected(ROWS, |settings| settings.cbcs[1].reachable = true);
    lab.expect(&["legacy <- connect"]);
    lab.wait(1.0);
    lab.expect(&["legacy <- connect"; 2]);
    lab.connect_as("legacy", Role::CbcReport);
    lab.expect(&[ALL_LOST, "legacy <- close"]);
    lab.wait(5.0);
    lab.expect(&[]);
}

/// L12: a CBC that was away hears the latest state of each area.
#[test]
fn kept_reports_tell_the_latest_state() {
    let mut lab = Lab::new();
    lab.cut("legacy");
    lab.cells_fail("mme-1", &[3001, 3002]);
    lab.cells_restart(&["mme-1"], &[3001]);
    lab.connect("legacy");
    lab.expect(&["legacy <- restart, data available [31]", "legacy <- failure [32 33]"]);
}

/// L11, U20: the response to a reload comes when the broadcast has finished.
#[test]
fn a_reload_that_outlasts_its_warning_is_stopped() {
    let mut lab = Lab::with(|settings| {
        settings.mmes.iter_mut().for_each(|m| m.confirm = Confirm::Indication)
    });
    lab.wait(0.5);
    lab.stall("mme-3");
    lab.send("legacy", WriteReplace { count: 1, ..sabp_write(FLOOD, &[37]) });
    lab.wait(0.5);
    lab.resume("mme-3");
    lab.wait(9.0);
    lab.stall("mme-3");
    lab.cells_restart(&["mme-3"], &[4001]);
    lab.wait(1.0);
    lab.resume("mme-3");
    lab.wait(60.0);
    lab.on_air(FLOOD, &[]);
    assert!(lab.engine.warnings().is_empty());
}

/// L11, U20: a primary alone has no text to bring it along.
#[test]
fn a_refused_reload_of_a_primary_is_retried() {
    let mut lab = after(sabp_primary(QUAKE, &[37]));
    lab.mme("mme-3").refusal = Some(Cause::CAPACITY_EXCEEDED);
    lab.cells_restart(&["mme-3"], &[4001]);
    lab.mme("mme-3").refusal = None;
    lab.wait(1.0);
    lab.paged(&[4001, 4001]);
    lab.skip();
    lab.send("legacy", sabp_primary(QUAKE, &[37]));
    lab.expect(&["legacy <- written [37]"]);
}

/// L2, P5: a crash does not make the gateway forget an MME that may still deliver a reload.
#[test]
fn an_mme_that_left_a_reload_unanswered_gets_the_stop() {
    let mut lab = after(sabp_write(FLOOD, &[31]));
    lab.wait(1.0);
    lab.stall("mme-1");
    lab.cells_restart(&["mme-2"], &[3001]);
    lab.crash(1.0);
    lab.connect("legacy");
    lab.connect("mme-2");
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.wait(1.0);
    lab.skip();
    lab.connect("mme-1");
    lab.expect_at("mme-1", &["stop 4370/3000 cells [3001]"]);
}

/// L4, U20: the late copy still runs when its reference is free again.
#[test]
fn a_late_copy_from_before_a_crash_does_not_keep_the_next_write_out() {
    let twice = WriteReplace { count: 2, ..sabp_write(FLOOD, &[37]) };
    let mut lab = after(twice.clone());
    lab.wait(9.0);
    lab.cells_restart(&["mme-3"], &[4001]);
    lab.wait(2.0);
    lab.crash(1.0);
    lab.connect_all();
    lab.wait(9.0);
    lab.send("legacy", twice);
    lab.wait(15.0);
    lab.on_air(FLOOD, &[4001]);
}

/// L6, L11: the restarted cell gets the copy of its own short order, not that of its tracking area.
#[test]
fn a_tracking_area_is_written_again_when_a_shorter_copy_in_its_cell_ends() {
    let mut lab = Lab::mapped(&ROWS.replace("31,,30,3001", "31,,31,3101"), |_| {});
    lab.send("legacy", WriteReplace { count: 2, ..sabp_write(FLOOD, &[31]) });
    lab.send("legacy", sabp_write(FLOOD, &[35]));
    lab.reload(ROWS);
    lab.cells_restart(&["mme-2"], &[3001]);
    lab.wait(30.0);
    lab.on_air(FLOOD, &[3001, 3002, 3003, 3004, 3005]);
}

/// L6, L11: a cell that restarts while its tracking area gets the primary alone still gets its text.
#[test]
fn a_primary_alone_does_not_keep_the_text_out_of_a_restarted_cell() {
    let mut lab = Lab::new();
    lab.send("legacy", sabp_primary_and_text(QUAKE, &[31]));
    lab.stall("mme-1");
    lab.send("legacy", sabp_primary(QUAKE, &[35]));
    lab.cells_restart(&["mme-2"], &[3001]);
    lab.resume("mme-1");
    let texts = lab.lte.air.all(lab.now).filter(|(_, copy)| copy.content.is_some());
    assert_eq!(Vec::from_iter(texts.map(|(cell, _)| cell)), ecgis(&[3001]));
}

/// P9: a target whose eNB has restarted is not confirmed until an MME has accepted its reload.
#[test]
fn a_restarted_target_is_pending_until_its_reload_is_accepted() {
    let mut lab = after(sabp_write(FLOOD, &[31, 36]));
    let all = lab.coverage(FLOOD).confirmed;
    lab.stall("mme-1");
    lab.cells_restart(&["mme-2"], &[3001]);
    lab.cells_restart(&["mme-2"], &[3101]);
    assert_eq!(lab.coverage(FLOOD).confirmed, all - 2);
    lab.resume("mme-1");
    assert_eq!(lab.coverage(FLOOD).confirmed, all);
}

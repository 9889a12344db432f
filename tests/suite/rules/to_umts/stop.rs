use super::*;

/// U15: a stop becomes KILL, and may cover part of the warning's area.
#[test]
fn a_stop_kills_where_it_names() {
    let mut lab = after(write(FLOOD, &[10, 21]));
    lab.send("cbc", stop(FLOOD, &[10, 12]));
    lab.expect(&["rnc-1 <- kill 4370/3000 [1 2]", "cbc <- accepted"]);
    lab.on_air(FLOOD, &[8]);
}

/// U15: KILL ignores the update number, so it never goes where another update is on air.
#[test]
fn a_stop_of_the_old_version_spares_the_new() {
    let mut lab = after(write(FLOOD, &[10, 12]));
    lab.send("cbc", write(FLOOD_UPDATE, &[10]));
    lab.skip();
    lab.send("cbc", stop(FLOOD, &[]));
    lab.expect(&["rnc-1 <- kill 4370/3000 [3 4]", "cbc <- accepted"]);
    lab.send("cbc", stop(FLOOD, &[]));
    lab.expect(&["cbc <- accepted"]);
    lab.on_air(FLOOD_UPDATE, &[1, 2]);
}

/// U15, U18: a stop with no record is forwarded, and refused only if every RNC denies the message.
#[test]
fn a_stop_with_no_record_is_forwarded() {
    let mut lab = Lab::new();
    lab.meddle("rnc-2", sabp::Message::WriteReplace(sabp_write(FLOOD, &[8])));
    let kills = ["rnc-1 <- kill 4370/3000 [1 2]", "rnc-2 <- kill 4370/3000 [8]"];
    lab.send("cbc", stop(FLOOD, &[10, 21]));
    lab.expect(&[kills[0], kills[1], "cbc <- accepted"]);
    lab.send("cbc", stop(FLOOD, &[10, 21]));
    lab.expect(&[kills[0], kills[1], "cbc <- valid-message-not-identified"]);
    lab.cut("rnc-2");
    lab.send("cbc", stop(FLOOD, &[10, 21]));
    lab.expect(&[kills[0], "cbc <- accepted"]);
}

/// U15: an area that two tracking areas share keeps the warning while one of its rows is held.
#[test]
fn a_shared_area_is_cleared_with_its_last_row() {
    let mut lab = after(write(FLOOD, &[11, 12]));
    lab.send("cbc", stop(FLOOD, &[12]));
    lab.expect(&["rnc-1 <- kill 4370/3000 [4]", "cbc <- accepted"]);
    lab.send("cbc", stop(FLOOD, &[11]));
    lab.expect(&["rnc-1 <- kill 4370/3000 [3]", "cbc <- accepted"]);
}

/// U15: a virtual cell names all rows of its area.
#[test]
fn a_stop_by_virtual_cell_releases_every_row() {
    let mut lab = after(write(FLOOD, &[11, 12]));
    lab.send("cbc", StopRequest { warning_area: cell_list(&[v(3)]), ..stop(FLOOD, &[11]) });
    lab.on_air(FLOOD, &[4]);
}

/// U15: a write by virtual cell holds only the rows of its List of TAIs.
#[test]
fn a_write_by_virtual_cell_ends_with_its_tracking_area() {
    let mut lab = after(WriteRequest { warning_area: cell_list(&[v(3)]), ..write(FLOOD, &[11]) });
    lab.send("cbc", stop(FLOOD, &[11]));
    lab.on_air(FLOOD, &[]);
}

/// U15: a stop that overtakes its write's answer still takes the warning off air.
#[test]
fn a_stop_follows_a_write_in_flight() {
    let mut lab = Lab::new();
    lab.stall("rnc-1");
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("cbc", stop(FLOOD, &[10]));
    lab.resume("rnc-1");
    lab.expect_at("rnc-1", &["write 4370/3000 [1 2]", "kill 4370/3000 [1 2]"]);
}

/// U16: Stop-All becomes RESET, ends every warning there for good, and its counts are 0.
#[test]
fn stop_all_resets_the_area() {
    let mut lab = after(write(FLOOD, &[10, 21]));
    lab.send("cbc", write(FIRE, &[10]));
    lab.wait(30.0);
    lab.skip();
    lab.send("cbc", StopRequest { send_indication: true, ..stop_all(&[10]) });
    lab.expect(&["rnc-1 <- reset [1 2]", "cbc <- accepted", "cbc <- cancelled [v1x0 v2x0]"]);
    lab.rnc_restarts("rnc-1", &[1, 2], None);
    lab.on_air(FLOOD, &[8]);
    lab.on_air(FIRE, &[]);
}

/// U16, U18: a failed RESET is repeated, and what it erases then is written again.
#[test]
fn a_repeated_reset_does_not_cost_a_newer_warning() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-1", &[2], Cause::UNSPECIFIED);
    lab.send("cbc", stop_all(&[10]));
    lab.expect(&["rnc-1 <- reset [1 2]", "cbc <- accepted"]);
    lab.rnc("rnc-1").faults.clear();
    lab.send("cbc", write(FLOOD, &[10]));
    lab.wait(5.0);
    lab.expect_at("rnc-1", &["write 4370/3000 [1 2]", "reset [2]", "write 4370/3000 [2]"]);
    lab.on_air(FLOOD, &[1, 2]);
}

/// U16: once a RESET is answered, a write that it may have passed is in doubt.
#[test]
fn a_write_beside_a_reset_is_sent_again() {
    let mut lab = Lab::new();
    lab.stall("rnc-1");
    lab.send("cbc", stop_all(&[10]));
    lab.send("cbc", write(FLOOD, &[10]));
    let now = lab.now;
    for request in lab.intercept("rnc-1").into_iter().rev() {
        let Pdu::Sabp(request) = request else { panic!("{request:?}") };
        let answer = lab.rnc("rnc-1").handle(&request, now).unwrap();
        lab.send("rnc-1", answer);
    }
    lab.resume("rnc-1");
    lab.on_air(FLOOD, &[1, 2]);
}

/// U18: an undelivered KILL or RESET is accepted, and goes out when the RNC returns.
#[test]
fn stops_wait_for_a_link() {
    let mut lab = after(write(FLOOD, &[10, 12]));
    lab.cut("rnc-1");
    lab.send("cbc", stop(FLOOD, &[10]));
    lab.send("cbc", stop_all(&[12]));
    lab.expect(&["cbc <- accepted"; 2]);
    lab.connect("rnc-1");
    lab.expect(&["rnc-1 <- reset [3 4]", "rnc-1 <- kill 4370/3000 [1 2]"]);
}

/// U18: an unanswered KILL or RESET is sent again.
#[test]
fn unanswered_stops_are_repeated() {
    for (request, line) in
        [(stop(FLOOD, &[10]), "kill 4370/3000 [1 2]"), (stop_all(&[10]), "reset [1 2]")]
    {
        let mut lab = after(write(FLOOD, &[10]));
        lab.stall("rnc-1");
        lab.send("cbc", request);
        lab.wait(2.0);
        lab.expect_at("cbc", &["accepted"]);
        lab.cut("rnc-1");
        lab.connect("rnc-1");
        lab.expect_at("rnc-1", &[line]);
    }
}

/// U18: a failed KILL is retried for each area, until the RNC does not know the message or the area.
#[test]
fn a_failed_kill_is_retried_where_the_warning_may_remain() {
    let mut lab = after(write(FLOOD, &[10, 12]));
    lab.rnc_refuses("rnc-1", &[1], Cause::NOT_SUPPORTED);
    lab.rnc_refuses("rnc-1", &[2], Cause::MESSAGE_NOT_IDENTIFIED);
    lab.rnc_refuses("rnc-1", &[3], Cause::AREA_NOT_VALID);
    lab.send("cbc", stop(FLOOD, &[]));
    lab.expect(&["rnc-1 <- kill 4370/3000 [1 2 3 4]", "cbc <- accepted"]);
    lab.rnc("rnc-1").faults.clear();
    lab.wait(60.0);
    lab.expect(&["rnc-1 <- kill 4370/3000 [1]"]);
}

/// U2: a stop that resolves to nothing is refused, also while its warning is on air elsewhere.
#[test]
fn a_stop_that_reaches_no_area_is_refused() {
    let mut lab = after(write(FLOOD, &[10, 99]));
    lab.send("cbc", stop(FLOOD, &[99]));
    lab.send("cbc", StopRequest { warning_area: cell_list(&[999]), ..stop(FLOOD, &[]) });
    lab.send("cbc", StopRequest { warning_area: eai_list(99), ..stop(FLOOD, &[10]) });
    lab.expect(&["cbc <- tracking-area-not-valid"; 3]);
    lab.on_air(FLOOD, &[1, 2]);
}

/// U2, P6: but it may name an area of its warning that has left the mapping.
#[test]
fn a_stop_of_an_area_that_left_the_mapping_is_accepted() {
    let mut lab = after(write(FLOOD, &[10, 21]));
    lab.reload(&rows_without(&["8,rnc-2,21"]));
    lab.skip();
    lab.send("cbc", stop(FLOOD, &[21]));
    lab.expect(&["cbc <- accepted unknown [21]"]);
    lab.reload(ROWS);
    lab.on_air(FLOOD, &[1, 2]);
}

/// U19: an update that was never on air does not get the count of the one that was.
#[test]
fn a_stop_reports_no_count_of_another_update() {
    let mut lab = after(write(FLOOD, &[10]));
    lab.wait(25.0);
    lab.cut("rnc-1");
    lab.send("cbc", write(FLOOD_UPDATE, &[10]));
    lab.send("cbc", StopRequest { send_indication: true, ..stop(FLOOD_UPDATE, &[10]) });
    lab.skip();
    lab.connect("rnc-1");
    lab.run();
    lab.expect(&["rnc-1 <- kill 4370/3000 [1 2]", "cbc <- cancelled [v1x0 v2x0]"]);
}

use super::*;

fn exclusive(id: Id, tacs: &[u16]) -> WriteRequest {
    WriteRequest { concurrent: false, ..write(id, tacs) }
}

/// U10: a replace where another version is on air and a plain write elsewhere, on one RNC.
#[test]
fn an_update_replaces_or_writes_as_each_area_needs() {
    let mut lab = after(write(FLOOD, &[10, 21]));
    lab.send("cbc", write(FLOOD_UPDATE, &[10, 12]));
    lab.expect(&[
        "rnc-1 <- write 4370/3001 [3 4]",
        "rnc-1 <- write 4370/3001 replacing 3000 [1 2]",
        "cbc <- accepted",
    ]);
    lab.on_air(FLOOD_UPDATE, &[1, 2, 3, 4]);
    lab.on_air(FLOOD, &[8]);
}

/// U10: the older version ends in the whole service area, and does not return after the newer.
#[test]
fn a_replaced_version_stays_gone() {
    let mut lab = after(write(FLOOD, &[11, 12]));
    lab.send("cbc", write(FLOOD_UPDATE, &[11]));
    lab.send("cbc", stop(FLOOD_UPDATE, &[11]));
    lab.on_air(FLOOD, &[4]);
    lab.on_air(FLOOD_UPDATE, &[]);
}

/// U11: without Concurrent, a write ends others that lacked it, in its own areas only.
#[test]
fn an_exclusive_write_ends_only_exclusive_ones() {
    let mut lab = after(exclusive(FLOOD, &[10, 21]));
    lab.send("cbc", write(FIRE, &[10]));
    lab.expect(&["rnc-1 <- write 4371/3010 [1 2]", "cbc <- accepted"]);
    lab.send("cbc", exclusive(STORM, &[10]));
    lab.on_air(FLOOD, &[8]);
    lab.on_air(FIRE, &[1, 2]);
    lab.on_air(STORM, &[1, 2]);
}

/// U12: the same message again reaches only new areas, and all are reported as scheduled.
#[test]
fn the_same_message_again_goes_only_to_new_areas() {
    let mut lab = after(write(FLOOD, &[10]));
    lab.send("cbc", WriteRequest { send_indication: true, ..write(FLOOD, &[10]) });
    lab.expect(&["cbc <- accepted", "cbc <- scheduled [v1 v2]"]);
    lab.send("cbc", WriteRequest { send_indication: true, ..write(FLOOD, &[10, 21]) });
    lab.expect(&["rnc-2 <- write 4370/3000 [8]", "cbc <- accepted", "cbc <- scheduled [v1 v2 v8]"]);
    lab.send("cbc", stop(FLOOD, &[]));
    lab.on_air(FLOOD, &[]);
}

/// U12: a secondary follows its primary under one serial, and nobody is paged twice.
#[test]
fn a_secondary_follows_its_primary() {
    for (warning_type, is_old_rnc) in [(None, false), (ALARM, false), (ALARM, true)] {
        let mut lab = Lab::new();
        lab.rnc("rnc-1").ignores_content_validity = is_old_rnc;
        lab.send("cbc", primary(QUAKE, &[10]));
        lab.send("cbc", primary(QUAKE, &[10]));
        lab.send("cbc", WriteRequest { warning_type, ..write(QUAKE, &[10]) });
        lab.expect_at("cbc", &["accepted"; 3]);
        lab.wait(5.0);
        lab.on_air(QUAKE, &[1, 2]);
        lab.paged(&[1, 2]);
    }
}

/// U12: a primary that follows its secondary is a replace that carries the stored content.
#[test]
fn a_primary_after_its_secondary_keeps_the_text() {
    let mut lab = after(write(QUAKE, &[10]));
    lab.send("cbc", primary(QUAKE, &[10]));
    assert_eq!(Some(lab.sabp_write().content.octets), write(QUAKE, &[]).content);
    lab.expect(&["rnc-1 <- write 4352/3000 replacing 3000 primary+text [1 2]", "cbc <- accepted"]);
    lab.paged(&[1, 2]);
}

/// U13: a replace of a message that the RNC has lost becomes a write, in that area alone.
#[test]
fn a_replace_heals_into_a_write() {
    let mut lab = after(write(FLOOD, &[10]));
    lab.meddle("rnc-1", kill(FLOOD, &[2]));
    lab.send("cbc", write(FLOOD_UPDATE, &[10]));
    lab.expect_at("rnc-1", &["write 4370/3001 replacing 3000 [1 2]", "write 4370/3001 [2]"]);
    assert_eq!(lab.counted(NoticeKind::Healed), 1);
}

/// U13: a write of a reference in use becomes a replace with Old Serial = New Serial.
#[test]
fn a_write_heals_into_a_replace() {
    let mut lab = Lab::new();
    lab.meddle("rnc-1", sabp::Message::WriteReplace(sabp_write(FLOOD, &[2])));
    lab.send("cbc", write(FLOOD_UPDATE, &[10]));
    lab.expect_at("rnc-1", &["write 4370/3001 [1 2]", "write 4370/3001 replacing 3001 [2]"]);
    lab.on_air(FLOOD_UPDATE, &[1, 2]);
}

/// U13: an area that gives the same cause whatever it is sent fails with that cause.
#[test]
fn an_area_that_cannot_be_healed_fails() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-2", &[8], Cause::REFERENCE_ALREADY_USED);
    lab.send("cbc", write(FLOOD, &[21]));
    assert!((1..=4).contains(&lab.counted(NoticeKind::Healed)));
    lab.expect_at("cbc", &["message-reference-already-used"]);
}

/// U14: at most `max_areas` in a message, and one request for a reference at a time.
#[test]
fn long_requests_are_split_and_sent_in_turn() {
    let mut lab = Lab::with(|settings| settings.rncs[0].max_areas = 3);
    lab.stall("rnc-1");
    lab.send("cbc", write(FLOOD, &[10, 12]));
    lab.expect(&["rnc-1 <- write 4370/3000 [1 2 3]"]);
    lab.resume("rnc-1");
    lab.expect(&["rnc-1 <- write 4370/3000 [4]", "cbc <- accepted"]);
    lab.send("cbc", stop(FLOOD, &[10, 12]));
    lab.expect_at("rnc-1", &["kill 4370/3000 [1 2 3]", "kill 4370/3000 [4]"]);
    lab.send("cbc", stop_all(&[10, 12]));
    lab.expect_at("rnc-1", &["reset [1 2 3]", "reset [4]"]);
}

/// U14: the default of 1,000 areas keeps the longest request under PER's fragment size.
#[test]
fn a_full_request_needs_no_fragments() {
    let mut lab = Lab::mapped(&many_rows(2500, |_| 10), |_| {});
    let content = Some(vec![1; 1246].into());
    let alarm = WriteRequest { warning_type: ALARM, security: security(), ..write(QUAKE, &[]) };
    lab.send("cbc", WriteRequest { content, ..alarm });
    let sizes: Vec<_> = lab.sent.iter().filter(|s| &*s.peer == "rnc-1").map(|s| s.octets).collect();
    assert!(sizes.len() == 3 && sizes.iter().all(|&size| size < 16_384), "{sizes:?}");
    lab.on_air(QUAKE, &Vec::from_iter(1..=2500));
}

/// U14: other references and other RNCs never wait, and one RESET is out at a time.
#[test]
fn only_the_same_reference_on_the_same_rnc_waits() {
    let mut lab = Lab::new();
    lab.stall("rnc-1");
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("cbc", write(FLOOD_UPDATE, &[10, 21]));
    lab.on_air(FLOOD_UPDATE, &[8]);
    lab.send("cbc", write(FIRE, &[10]));
    lab.send("cbc", stop_all(&[11]));
    lab.send("cbc", stop_all(&[12]));
    lab.expect_at("rnc-1", &["write 4370/3000 [1 2]", "write 4371/3010 [1 2]", "reset [3]"]);
    lab.resume("rnc-1");
    lab.expect_at("rnc-1", &["write 4370/3001 replacing 3000 [1 2]", "reset [3 4]"]);
}

/// U14: an ETWS primary overtakes queued work, in the engine and on the link.
#[test]
fn a_primary_overtakes_queued_work() {
    let mut lab = Lab::with(|settings| settings.rncs[0].max_areas = 1);
    lab.stall("rnc-1");
    lab.send("cbc", write(QUAKE, &[10]));
    lab.send("cbc", primary(QUAKE, &[11]));
    lab.resume("rnc-1");
    let lines = ["write 4352/3000 [1]", "write 4352/3000 primary [3]", "write 4352/3000 [2]"];
    let urgent: Vec<_> = lab.expect_at("rnc-1", &lines).iter().map(|sent| sent.urgent).collect();
    assert_eq!(urgent, [false, true, false]);
}

/// U14: after `request_timeout` the link is replaced, and the areas are in doubt.
#[test]
fn an_unanswered_request_costs_the_connection() {
    let mut lab = Lab::new();
    lab.mute("rnc-1");
    lab.send("cbc", write(FLOOD, &[10]));
    lab.wait(29.9);
    lab.send("cbc", stop(FLOOD, &[10]));
    lab.expect_at("rnc-1", &["write 4370/3000 [1 2]"]);
    lab.wait(0.1);
    lab.expect_at("rnc-1", &["abort"]);
    lab.resume("rnc-1");
    lab.connect("rnc-1");
    lab.expect_at("rnc-1", &["kill 4370/3000 [1 2]"]);
    lab.on_air(FLOOD, &[]);
    assert_eq!(lab.counted(NoticeKind::RequestTimeout), 1);
}

/// U12: an area keeps its text under one serial, until a finite broadcast is over.
#[test]
fn a_serial_can_be_used_again_after_its_broadcast() {
    let request = WriteRequest { count: 2, ..write(FLOOD, &[21]) };
    let mut lab = after(request.clone());
    lab.wait(19.0);
    lab.send("cbc", WriteRequest { coding_scheme: Some(0x48), ..request.clone() });
    lab.expect(&["cbc <- accepted"]);
    lab.wait(1.0);
    lab.send("cbc", request.clone());
    assert_eq!(Some(lab.sabp_write().coding_scheme), request.coding_scheme);
    assert_eq!(lab.sabp_write().count, 2);
    lab.expect(&["rnc-2 <- write 4370/3000 [8]", "cbc <- accepted"]);
}

/// U12: a stop from before the write is not taken for a stop of it when a repeat comes meanwhile.
#[test]
fn a_repeat_in_flight_after_a_failed_kill_pages_once() {
    let mut lab = after(write(QUAKE, &[21]));
    lab.rnc_refuses("rnc-2", &[8], Cause::UNSPECIFIED);
    lab.send("cbc", stop(QUAKE, &[21]));
    lab.rnc("rnc-2").faults.clear();
    lab.stall("rnc-2");
    lab.send("cbc", primary(QUAKE, &[21]));
    lab.send("cbc", primary(QUAKE, &[21]));
    lab.resume("rnc-2");
    lab.wait(5.0);
    lab.paged(&[8]);
}

/// U11, U12: a warning that is written again is the newest, though its rival is accepted only later.
#[test]
fn a_repeat_outlasts_an_undecided_write_that_would_end_it() {
    let mut lab = after(write(QUAKE, &[21]));
    lab.stall("rnc-1");
    lab.cut("rnc-2");
    lab.send("cbc", write(TSUNAMI, &[10, 21]));
    lab.send("cbc", write(QUAKE, &[21]));
    lab.connect("rnc-2");
    lab.resume("rnc-1");
    lab.on_air(TSUNAMI, &[1, 2]);
    lab.on_air(QUAKE, &[8]);
}

use super::*;

const WRITE: &str = "write 4370/3000 cells [3001]";
const STOP: &str = "stop 4370/3000 cells [3001]";

/// L2: a request goes to one connected MME of the pool.
#[test]
fn one_mme_of_the_pool_gets_the_request() {
    let mut lab = Lab::new();
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.expect(&[&format!("mme-1 <- {WRITE}"), "legacy <- written [31]"]);
    lab.cut("mme-1");
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.expect(&[&format!("mme-2 <- {STOP}"), "legacy <- killed [31x1]"]);
}

/// L2: the next MME has its turn after a capacity or not-operational cause, but not after others.
#[test]
fn a_refusal_of_one_mme_goes_to_the_next() {
    for (cause, answer) in [
        (Cause::CAPACITY_EXCEEDED, "written [31]"),
        (Cause::MEMORY_EXCEEDED, "written [31]"),
        (Cause::NOT_OPERATIONAL, "written [31]"),
        (Cause::PARAMETER_VALUE_INVALID, "parameter-value-invalid [31]"),
    ] {
        let mut lab = Lab::new();
        lab.mme("mme-1").refusal = Some(cause);
        lab.send("legacy", sabp_write(FLOOD, &[31]));
        lab.expect_at("legacy", &[answer]);
    }
}

/// L2: link loss moves the request on at once.
#[test]
fn a_lost_link_fails_over() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.expect_at("mme-2", &[]);
    lab.cut("mme-1");
    lab.expect(&[&format!("mme-2 <- {WRITE}"), "legacy <- written [31]"]);
    assert_eq!(lab.counted(NoticeKind::FailedOver), 1);
}

/// L2: tracking areas that an MME lists as unknown go to the next, and only those.
#[test]
fn unknown_tracking_areas_go_to_the_next_mme() {
    let mut lab = Lab::new();
    lab.mme("mme-1").unserved.extend(tais(&[31]));
    lab.send("legacy", sabp_write(FLOOD, &[35, 36]));
    lab.expect(&[
        "mme-1 <- write 4370/3000 tais [30 31]",
        "mme-2 <- write 4370/3000 tais [31]",
        "legacy <- written [35 36]",
    ]);
}

/// L2, L7: `answer_timeout` starts anew for each MME, and what they deliver late is stopped.
#[test]
fn each_mme_gets_its_own_answer_timeout() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.stall("mme-2");
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.wait(1.999);
    lab.expect(&[&format!("mme-1 <- {WRITE}")]);
    lab.wait(2.0);
    lab.expect(&[&format!("mme-2 <- {WRITE}")]);
    lab.wait(0.001);
    lab.expect(&["legacy <- service-area-broadcast-not-operational [31]"]);
    lab.resume("mme-1");
    lab.resume("mme-2");
    lab.wait(5.0);
    lab.on_air(FLOOD, &[]);
}

/// L2: an MME has one request for a reference at a time, and other references do not wait.
#[test]
fn an_mme_gets_one_request_for_each_reference() {
    let mut lab = Lab::new();
    lab.stall("mme-3");
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    lab.send("legacy", replace(FLOOD, FLOOD_UPDATE, &[37]));
    lab.send("legacy", sabp_write(FIRE, &[37]));
    lab.wait(1.0);
    lab.expect_at("mme-3", &["write 4370/3000 cells [4001]", "write 4371/3010 cells [4001]"]);
    lab.resume("mme-3");
    lab.expect_at("mme-3", &["stop 4370/3000 cells [4001]", "write 4370/3001 cells [4001]"]);
}

/// L2: a stop also goes to the MME that left the write unanswered, and may deliver it yet.
#[test]
fn a_stop_follows_a_write_that_is_still_on_its_way() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.wait(2.0);
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.expect_at("mme-2", &[WRITE, STOP]);
    lab.resume("mme-1");
    lab.wait(5.0);
    lab.expect(&[&format!("mme-1 <- {STOP}")]);
    lab.on_air(FLOOD, &[]);
}

/// L2: the same holds for an MME whose link broke, when it returns.
#[test]
fn a_stop_waits_for_an_mme_that_may_have_the_write() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.cut("mme-1");
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.expect_at("legacy", &["written [31]", "killed [31x1]"]);
    lab.connect("mme-1");
    lab.expect(&[&format!("mme-1 <- {STOP}")]);
}

/// L2: an MME whose last request timed out goes last, so that it delays only one warning.
#[test]
fn a_slow_mme_is_passed_over() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.send("legacy", sabp_write(FIRE, &[31]));
    lab.wait(2.0);
    lab.skip();
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.expect(&[&format!("mme-2 <- {WRITE}"), "legacy <- written [31]"]);
}

/// L7: an MME may know a tracking area only once an eNB of it has connected.
#[test]
fn a_target_in_an_unknown_tracking_area_is_retried() {
    let mut lab = Lab::new();
    lab.mme("mme-3").unserved.extend(tais(&[40]));
    lab.send("legacy", sabp_write(FLOOD, &[38]));
    lab.expect_at("legacy", &["written [38]"]);
    lab.wait(60.0);
    lab.on_air(FLOOD, &[3005]);
    lab.mme("mme-3").unserved.clear();
    lab.wait(5.0);
    lab.on_air(FLOOD, &[3005, 4002]);
}

/// L9: an eNB that is cut off from its MMEs broadcasts on, so its Stop is not done.
#[test]
fn a_stop_in_a_forgotten_tracking_area_is_kept() {
    let mut lab = after(sabp_write(FLOOD, &[37]));
    lab.mme("mme-3").unserved.extend(tais(&[40]));
    lab.wait(3.0);
    lab.send("legacy", kill(FLOOD, &[37]));
    lab.expect_at("legacy", &["service-area-broadcast-not-operational [37]"]);
    lab.crash(1.0);
    lab.connect("mme-3");
    lab.wait(60.0);
    lab.on_air(FLOOD, &[4001]);
    lab.mme("mme-3").unserved.clear();
    lab.wait(5.0);
    lab.on_air(FLOOD, &[]);
}

/// L9: the tracking area may be gone for good. A Stop that was only forwarded is not kept at all.
#[test]
fn a_stop_that_no_mme_can_deliver_is_given_up_aloud() {
    let mut lab = Lab::with(|settings| settings.timers.retire_timeout = seconds(100.0));
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    lab.mme("mme-3").unserved.extend(tais(&[40]));
    lab.skip();
    lab.send("legacy", kill(FIRE, &[37]));
    lab.wait(10.0);
    lab.expect_at("mme-3", &["stop 4371/3010 cells [4001]"]);
    lab.send("legacy", kill(FLOOD, &[37]));
    lab.wait(99.0);
    assert_eq!(lab.counted(NoticeKind::StopsAbandoned), 0);
    lab.wait(10.0);
    assert_eq!(lab.counted(NoticeKind::StopsAbandoned), 1);
    assert!(lab.engine.warnings().is_empty());
}

/// P5: a ledger that only waited for a late response leaves the store when its MME is back.
#[test]
fn the_record_of_an_overdue_stop_is_deleted_after_a_crash() {
    let mut lab = Lab::new();
    let has_ledger = |lab: &Lab| lab.disk.records.keys().any(|key| key.contains("/ledger/"));
    lab.stall("mme-1");
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.wait(3.0);
    assert!(has_ledger(&lab));
    lab.crash(1.0);
    lab.connect_all();
    lab.wait(1.0);
    assert!(!has_ledger(&lab));
}

/// L6: the copy whose Stop is still owed is not the one that its tracking area wants.
#[test]
fn a_tracking_area_does_not_shelter_a_cell_that_was_killed_before() {
    let mut lab = after(WriteReplace { period: 20, ..sabp_write(FLOOD, &[31]) });
    lab.stall("mme-1");
    lab.send("legacy", sabp_write(FLOOD, &[36]));
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.send("legacy", sabp_write(FLOOD, &[31, 35]));
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.resume("mme-1");
    lab.on_air(FLOOD, &[3001, 3002, 3003, 3004, 3005, 3101, 3102]);
    assert!(lab.lte.air.all(lab.now).all(|(_, copy)| copy.period == 10));
}

/// L2, P6: a Stop that an MME delivers late may be for the pool that it has left.
#[test]
fn the_old_pool_of_an_mme_is_written_again_when_its_link_returns() {
    leave_with_a_stop_out(|settings| settings.mmes[0].pool = "south".into());
    leave_with_a_stop_out(|settings| drop(settings.mmes.remove(0)));
}

fn leave_with_a_stop_out(leave: fn(&mut Settings)) {
    let mut lab = after(sabp_write(FLOOD, &[31]));
    lab.stall("mme-1");
    lab.send("legacy", kill(FLOOD, &[31]));
    leave(&mut lab.settings);
    lab.reload(ROWS);
    lab.wait(3.0);
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.cut("mme-1");
    lab.skip();
    lab.connect("mme-1");
    lab.expect_at("mme-2", &[WRITE]);
}

/// L2, L4: a copy that a stalled MME delivers after its Stop keeps out the next of that serial, so
/// that one is stopped and written again once the MME is back.
#[test]
fn a_late_write_does_not_keep_out_the_next() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.send("legacy", sabp_primary(QUAKE, &[31]));
    lab.wait(2.0);
    lab.send("legacy", kill(QUAKE, &[31]));
    let [Pdu::Sbcap(late)] = &lab.intercept("mme-1")[..] else { panic!("no write waits") };
    lab.mme("mme-1").clone().handle(&mut lab.lte, late, lab.now);
    lab.send("legacy", sabp_write(QUAKE, &[31]));
    let has_text = |lab: &Lab| lab.lte.air.all(lab.now).any(|(_, copy)| copy.content.is_some());
    assert!(!has_text(&lab));
    lab.cut("mme-1");
    lab.resume("mme-1");
    lab.connect("mme-1");
    assert!(has_text(&lab));
}

/// L3, L9: an eNB that refused a newer ETWS warning still has the older, so its Stop is not given up.
#[test]
fn the_stop_of_a_displaced_warning_is_kept_as_well() {
    let mut lab = after(sabp_write(QUAKE, &[37]));
    lab.mme("mme-3").indications.delay = seconds(1000.0);
    lab.send("legacy", sabp_write(TSUNAMI, &[37]));
    lab.mme("mme-3").unserved.extend(tais(&[40]));
    lab.send("legacy", kill(QUAKE, &[37]));
    lab.wait(10.0);
    lab.mme("mme-3").unserved.clear();
    lab.skip();
    lab.wait(10.0);
    let heard = lab.heard("mme-3");
    assert!(heard.iter().any(|line| line.contains("stop 4352/3000")), "{heard:?}");
}

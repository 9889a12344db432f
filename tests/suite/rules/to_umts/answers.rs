use super::*;

/// U17: accepted as soon as one area has taken it.
#[test]
fn the_first_success_answers_a_write() {
    let mut lab = Lab::new();
    lab.stall("rnc-1");
    lab.stall("rnc-2");
    lab.rnc_refuses("rnc-2", &[5, 6], Cause::CAPACITY_EXCEEDED);
    lab.send("cbc", write(FLOOD, &[10, 20]));
    lab.expect_at("cbc", &[]);
    lab.resume("rnc-2");
    lab.expect(&["cbc <- accepted"]);
}

/// U17: if all fail the commonest cause is given, and the warning is never delivered later.
#[test]
fn a_write_that_fails_everywhere_is_refused_and_dropped() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-1", &[1, 2], Cause::CAPACITY_EXCEEDED);
    lab.rnc_refuses("rnc-2", &[5, 6, 7], Cause::MEMORY_EXCEEDED);
    lab.send("cbc", write(FLOOD, &[10, 20]));
    lab.expect_at("cbc", &["MME-memory-exceeded"]);
    lab.rnc("rnc-1").faults.clear();
    lab.wait(60.0);
    lab.expect(&[]);
}

/// U17 and the cause table, from SABP to SBc-AP.
#[test]
fn causes_are_translated() {
    let table = [(0, 1), (1, 2), (2, 3), (3, 4), (6, 7), (7, 8), (8, 9), (9, 10), (10, 11)];
    let others = [4, 5, 11, 12, 13, 14, 15, 16, 17, 18, 255].map(|cause| (cause, 12));
    for (from, to) in table.into_iter().chain(others) {
        let mut lab = Lab::new();
        lab.rnc_refuses("rnc-2", &[8], Cause(from));
        lab.send("cbc", write(FLOOD, &[21]));
        lab.expect_at("cbc", &[sbcap::Cause(to).name()]);
    }
}

/// U17: at `answer_timeout`, accepted if a request is out unanswered.
#[test]
fn a_silent_rnc_means_accepted() {
    let mut lab = Lab::new();
    lab.stall("rnc-1");
    lab.send("cbc", write(FLOOD, &[10]));
    lab.wait(1.999);
    lab.expect(&["rnc-1 <- write 4370/3000 [1 2]"]);
    lab.wait(0.001);
    lab.expect(&["cbc <- accepted"]);
    lab.cut("rnc-1");
    lab.connect("rnc-1");
    lab.on_air(FLOOD, &[1, 2]);
}

/// U17: at `answer_timeout`, not operational if nothing could be sent.
#[test]
fn no_link_means_not_operational() {
    let mut lab = Lab::new();
    lab.cut("rnc-1");
    lab.send("cbc", write(FLOOD, &[10]));
    lab.wait(1.0);
    lab.send("cbc", write(FIRE, &[10]));
    lab.wait(1.0);
    lab.expect(&["cbc <- warning-broadcast-not-operational"]);
    lab.connect("rnc-1");
    lab.expect(&["rnc-1 <- write 4371/3010 [1 2]", "cbc <- accepted"]);
}

/// U17: a refusal means that nothing is on air, so a write that may have arrived is not refused.
#[test]
fn a_write_whose_link_broke_is_accepted() {
    let mut lab = Lab::new();
    lab.mute("rnc-1");
    lab.send("cbc", write(FLOOD, &[10]));
    lab.cut("rnc-1");
    lab.wait(2.0);
    lab.expect_at("cbc", &["accepted"]);
}

/// U17: what a refused write would have superseded is wanted again, by U10 or by U11.
#[test]
fn a_refused_write_gives_back_what_it_ended() {
    for successor in [(QUAKE.0, 0x3001), TSUNAMI] {
        let mut lab = after(WriteRequest { warning_type: ALARM, ..write(QUAKE, &[10]) });
        lab.rnc("rnc-1").bandwidth = Some(100);
        lab.send("cbc", WriteRequest { period: 1, ..write(successor, &[10]) });
        lab.expect_at("cbc", &["MME-capacity-exceeded"]);
        lab.wait(5.0);
        lab.on_air(QUAKE, &[1, 2]);
        lab.on_air(successor, &[]);
        lab.paged(&[1, 2]);
    }
}

/// U17: `respond = "immediate"` answers once the request is valid and stored.
#[test]
fn an_immediate_answer_waits_only_for_the_store() {
    let mut lab = Lab::with(|settings| settings.cbcs[0].respond = Respond::Immediate);
    lab.cut("rnc-1");
    lab.send("cbc", write(FIRE, &[99]));
    lab.expect(&["cbc <- tracking-area-not-valid"]);
    lab.disk.health = Health::Stalled;
    lab.send("cbc", write(FLOOD, &[10]));
    lab.expect(&[]);
    lab.disk.health = Health::Sound;
    lab.run();
    lab.expect(&["cbc <- accepted"]);
    lab.wait(5.0);
    lab.connect("rnc-1");
    lab.on_air(FLOOD, &[1, 2]);
}

/// U18: a stop of a warning on record is accepted, whatever the RNCs say.
#[test]
fn a_stop_on_record_is_accepted() {
    for cause in [Cause::MESSAGE_NOT_IDENTIFIED, Cause::UNSPECIFIED] {
        let mut lab = after(write(FLOOD, &[21]));
        lab.rnc_refuses("rnc-2", &[8], cause);
        lab.send("cbc", stop(FLOOD, &[21]));
        lab.expect(&["rnc-2 <- kill 4370/3000 [8]", "cbc <- accepted"]);
    }
}

/// U17: a write that is taken over before it could be sent is accepted, and never goes out.
#[test]
fn a_write_that_is_taken_over_is_accepted() {
    let mut lab = Lab::new();
    lab.cut("rnc-2");
    lab.send("cbc", write(FLOOD, &[21]));
    lab.send("cbc", stop(FLOOD, &[21]));
    lab.connect("rnc-2");
    lab.expect(&["cbc <- accepted"; 2]);
}

/// U17: a write that is answered accepted stays wanted, though its successor is refused.
#[test]
fn a_write_outlives_a_refused_successor() {
    let mut lab = Lab::new();
    lab.cut("rnc-2");
    lab.send("cbc", write(FLOOD, &[21]));
    lab.send("cbc", write(FLOOD_UPDATE, &[21]));
    lab.wait(2.0);
    lab.expect(&["cbc <- accepted", "cbc <- warning-broadcast-not-operational"]);
    lab.connect("rnc-2");
    lab.on_air(FLOOD, &[8]);
}

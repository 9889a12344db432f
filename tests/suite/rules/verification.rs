//! Checking the mapping against the RNCs, beside the gateway's real work.

use super::lab::*;

/// Does a step, and returns whether it was the last, with its verdicts on anything but served areas.
fn step(lab: &mut Lab, step: VerifyStep) -> (bool, Vec<String>) {
    let (mut found, now) = (Vec::new(), lab.clock());
    let is_finished = lab.engine.verify(step, &mut found, now);
    lab.run();
    let line = |it: &Verified| {
        let sacs = Vec::from_iter(it.areas.iter().map(|area| area.sac().0));
        format!("{} {sacs:?} {:?}", it.node, it.verdict)
    };
    (is_finished, found.iter().filter(|it| it.verdict != Verdict::Served).map(line).collect())
}

#[track_caller]
fn ends_with(lab: &mut Lab, last: VerifyStep, verdicts: &[&str]) {
    assert_eq!(step(lab, last), (true, verdicts.iter().map(ToString::to_string).collect()));
}

#[test]
fn each_cause_gets_its_verdict_and_no_cbc_hears_of_it() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-1", &[1], sabp::Cause::AREA_NOT_VALID);
    lab.rnc_refuses("rnc-1", &[2], sabp::Cause::NOT_OPERATIONAL);
    lab.rnc_refuses("rnc-1", &[3], sabp::Cause::UNSPECIFIED);
    lab.rnc("rnc-2").bandwidth = Some(0);
    step(&mut lab, VerifyStep::Begin);
    let verdicts = [
        r#"rnc-1 [1] Doubtful("the RNC does not know it")"#,
        r#"rnc-1 [2] Doubtful("its broadcasts are out of service")"#,
        r#"rnc-1 [3] Unchecked("unspecified-error")"#,
        r#"rnc-2 [5, 6, 7, 8] Doubtful("it has no bandwidth left for warnings")"#,
    ];
    ends_with(&mut lab, VerifyStep::Next, &verdicts);
    lab.wait(60.0);
    lab.expect(&["rnc-1 <- load [1 2 3 4]", "rnc-2 <- load [5 6 7 8]"]);
    assert_eq!(lab.engine.gauges(Direction::ToUmts), Gauges::default());
}

#[test]
fn an_rnc_gets_one_query_a_step_and_none_while_it_owes_an_answer_to_a_warning() {
    let mut lab = Lab::with(|settings| settings.rncs[0].max_areas = 3);
    lab.stall("rnc-2");
    lab.send("cbc", write(FLOOD, &[21]));
    lab.skip();
    step(&mut lab, VerifyStep::Begin);
    lab.expect(&["rnc-1 <- load [1 2 3]"]);
    step(&mut lab, VerifyStep::Next);
    lab.expect(&["rnc-1 <- load [4]"]);
    lab.resume("rnc-2");
    lab.skip();
    step(&mut lab, VerifyStep::Next);
    lab.expect_at("rnc-2", &["load [5 6 7 8]"]);
    ends_with(&mut lab, VerifyStep::Next, &[]);
    lab.on_air(FLOOD, &[8]);
}

#[test]
fn a_warning_does_not_wait_for_a_query_and_a_reset_goes_before_the_next() {
    let mut lab = Lab::with(|settings| settings.rncs[0].max_areas = 2);
    lab.stall("rnc-1");
    step(&mut lab, VerifyStep::Begin);
    lab.send("cbc", write(FLOOD, &[11]));
    lab.expect_at("rnc-1", &["load [1 2]", "write 4370/3000 [3]"]);
    lab.send("cbc", stop_all(&[10]));
    lab.resume("rnc-1");
    step(&mut lab, VerifyStep::Next);
    lab.expect_at("rnc-1", &["reset [1 2]", "load [3 4]"]);
    lab.on_air(FLOOD, &[3]);
}

#[test]
fn an_area_that_has_failed_does_not_restart_by_answering() {
    let mut lab = Lab::new();
    lab.send("rnc-1", sabp::Message::Failure(sais(&[1])));
    lab.skip();
    step(&mut lab, VerifyStep::Begin);
    ends_with(&mut lab, VerifyStep::Next, &[]);
    lab.wait(5.0);
    assert_eq!(lab.reports("cbc"), [""; 0]);
    assert_eq!(lab.engine.gauges(Direction::ToUmts).areas_out_of_service, 1);
}

#[test]
fn an_rnc_that_is_away_or_silent_is_unchecked_and_silence_fails_no_area() {
    let mut lab = Lab::new();
    lab.stall("rnc-1");
    lab.cut("rnc-2");
    let (_, away) = step(&mut lab, VerifyStep::Begin);
    assert_eq!(away, [r#"rnc-2 [5, 6, 7, 8] Unchecked("the link is down")"#]);
    lab.connect("rnc-2");
    lab.wait(20.0);
    let silent = r#"rnc-1 [1, 2, 3, 4] Unchecked("the RNC does not answer")"#;
    ends_with(&mut lab, VerifyStep::Next, &[silent]);
    assert_eq!(lab.engine.gauges(Direction::ToUmts).areas_out_of_service, 0);

    // The late answer belongs to the first verification, so the second asks again.
    step(&mut lab, VerifyStep::Begin);
    lab.resume("rnc-1");
    lab.skip();
    lab.stall("rnc-1");
    step(&mut lab, VerifyStep::Next);
    lab.expect_at("rnc-1", &["load [1 2 3 4]"]);
    let late = r#"rnc-1 [1, 2, 3, 4] Unchecked("the time ran out")"#;
    ends_with(&mut lab, VerifyStep::GiveUp, &[late]);
}

#[test]
fn a_query_that_is_lost_with_its_link_leaves_its_areas_unchecked() {
    let mut lab = Lab::new();
    lab.stall("rnc-1");
    step(&mut lab, VerifyStep::Begin);
    lab.cut("rnc-1");
    lab.connect("rnc-1");
    ends_with(
        &mut lab,
        VerifyStep::Next,
        &[r#"rnc-1 [1, 2, 3, 4] Unchecked("the link was lost")"#],
    );
}

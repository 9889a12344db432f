//! One request, several generations (F1 to F4).

use Direction::{ToLte, ToNr, ToUmts};
use cbgw::internals::report::Format;

use super::*;

#[test]
fn f1_a_request_reaches_5g_beside_the_other_generation() {
    let mut lab = network(Protocol::Sbcap);
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("legacy", sabp_write(FIRE, &[31]));
    lab.expect(&[
        "rnc-1 <- write 4370/3000 [1 2]",
        "amf-1 <- write 4370/3000 cells [a00001002] via [10000a]",
        "cbc <- accepted",
        "mme-1 <- write 4371/3010 cells [3001]",
        "legacy <- written [31]",
    ]);
    assert_eq!(lab.listed(FLOOD), [(ToUmts, 2, 0), (ToNr, 1, 0)]);

    let mut lab = network(Protocol::Sabp);
    lab.send("cbc", write(FLOOD, &[]));
    lab.send("legacy", sabp_write(FIRE, &[31]));
    lab.on_air_in_5g(FIRE, &SHARED);
    assert_eq!(lab.listed(FLOOD), [(ToUmts, 8, 0)]);
    assert_eq!(lab.listed(FIRE), [(ToLte, 1, 0), (ToNr, 1, 0)]);
}

#[test]
fn f1_a_request_for_no_area_covers_the_mapped_targets_and_no_other_cell() {
    let mut lab = network(Protocol::Sbcap);
    lab.send("cbc", write(FLOOD, &[]));
    lab.on_air_in_5g(FLOOD, &[EAST[0], SHARED[0], EAST[1], WEST[0]]);
}

#[test]
fn f2_the_cbcs_protocol_decides_what_is_wanted() {
    // U11, U12: a write without the Concurrent indicator ends another, and a repeat changes nothing.
    let mut lab = network(Protocol::Sbcap);
    for id in [FLOOD, FIRE, FIRE] {
        lab.send("cbc", sbcap::WriteRequest { concurrent: false, count: 100, ..write(id, &[51]) });
    }
    lab.on_air_in_5g(FLOOD, &[]);
    lab.on_air_in_5g(FIRE, &WEST);
    assert_eq!(lab.heard("amf-3").len(), 3);
    // L4: a repeat is refused.
    let mut lab = network(Protocol::Sabp);
    (0..2).for_each(|_| lab.send("legacy", sabp_write(STORM, &[51])));
    lab.answered("legacy", &["written [51]", "message-reference-already-used [51]"]);
}

#[test]
fn f2_no_generation_waits_for_another() {
    for (stalled, in_3g, in_5g) in [("amf-1", &[1, 2][..], &[][..]), ("rnc-1", &[], &SHARED)] {
        let mut lab = network(Protocol::Sbcap);
        lab.stall(stalled);
        lab.send("cbc", write(FLOOD, &[10]));
        lab.answered("cbc", &["accepted"]);
        lab.on_air(FLOOD, in_3g);
        lab.on_air_in_5g(FLOOD, in_5g);
    }
}

#[test]
fn f3_what_only_5g_can_carry_is_a_success_and_fails_in_3g_alone() {
    let mut lab = network(Protocol::Sbcap);
    let content = Some(vec![7; 2000].into());
    lab.send("cbc", sbcap::WriteRequest { content, ..write(FLOOD, &[10]) });
    lab.answered("cbc", &["accepted"]);
    assert_eq!(lab.listed(FLOOD), [(ToUmts, 0, 2), (ToNr, 1, 0)]);
}

#[test]
fn f3_a_stop_that_cannot_reach_a_set_is_not_called_done() {
    let mut lab = network(Protocol::Sabp);
    lab.send("legacy", sabp_write(FIRE, &[31]));
    ["amf-1", "amf-2"].iter().for_each(|amf| lab.cut(amf));
    lab.skip();
    lab.send("legacy", kill(FIRE, &[31]));
    lab.wait(1.0);
    lab.answered("legacy", &["service-area-broadcast-not-operational [31]"]);
    let missing = lab.engine.missing(ToNr, MessageId(FIRE.0), Serial(FIRE.1));
    assert!(missing.iter().all(|own| !own.reason.contains("MME")), "{missing:?}");
    lab.connect("amf-2");
    lab.wait(1.0);
    lab.all_clear();
}

#[test]
fn f4_a_target_with_a_virtual_eci_is_a_virtual_cell() {
    let (mut lab, cells) = (network(Protocol::Sbcap), [VIRTUAL_CELL]);
    lab.send(
        "cbc",
        sbcap::WriteRequest { send_indication: true, ..write_cells(FLOOD, &[], &cells) },
    );
    lab.answered("cbc", &["accepted", "scheduled [v51]"]);
    lab.on_air_in_5g(FLOOD, &WEST);
    lab.wait(25.0);
    lab.send("cbc", sbcap::StopRequest { send_indication: true, ..stop_cells(FLOOD, &[], &cells) });
    lab.wait(1.0);
    // The indication does not wait for the count, which comes after the 200.
    lab.answered("cbc", &["accepted", "cancelled [v51x0]"]);
}

#[test]
fn f4_any_other_target_is_named_only_through_real_cells_and_is_in_no_report() {
    let mut lab = network(Protocol::Sbcap);
    lab.send("cbc", sbcap::WriteRequest { send_indication: true, ..write(FLOOD, &[50]) });
    lab.wait(1.0);
    lab.answered("cbc", &["accepted", "scheduled [5001]"]);
    lab.nr_cells_fail("amf-1", &EAST);
    lab.wait(1.0);
    lab.expect_at("cbc", &[]);
}

#[test]
fn f4_a_virtual_cell_fails_with_its_set_and_returns_with_it() {
    let mut lab = network(Protocol::Sbcap);
    lab.cut("amf-3");
    lab.wait(lab.settings.timers.failure_after.as_secs_f64() + 1.0);
    lab.expect_at("cbc", &["failure [v51] enb 1792"]);
    lab.connect("amf-3");
    lab.wait(2.0 * lab.settings.timers.failure_after.as_secs_f64());
    lab.expect_at("cbc", &["restart [v51] enb 1792 tais [51]"]);
}

#[test]
fn one_report_covers_5g_beside_the_other_generation() {
    from_both_cbcs(|flow| {
        let areas = [if flow.from == Protocol::Sabp { 31 } else { 10 }, 50];
        flow.write(FLOOD, &areas);
        flow.lab.wait(25.0);
        flow.stop(FLOOD, &areas);
        let json = flow.lab.report(FLOOD, Format::Json);
        let report: serde_json::Value = serde_json::from_slice(&json).unwrap();
        let line = |it: &serde_json::Value| {
            format!("{} {} {} {}", it["area"], it["ended_by"], it["gaps"], it["broadcasts"])
        };
        let lines = Set::from_iter(report["areas"].as_array().unwrap().iter().map(line));
        let in_5g = ["5G cell 001-01-42949677057", "5G cell 001-01-42949677058"];
        let in_5g = in_5g.into_iter().chain(["5G tracking area 001-01-1048587"]);
        let others = match flow.from {
            Protocol::Sabp => &["cell 001-01-3001"][..],
            _ => &["001-01-100-1", "001-01-100-2"],
        };
        let areas = in_5g.chain(others.iter().copied());
        assert_eq!(lines, areas.map(|area| format!(r#""{area}" "stopped" [] 3"#)).collect());
    });
}

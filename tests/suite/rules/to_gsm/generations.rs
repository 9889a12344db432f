//! One request, several generations (F1 to F4).

use Direction::{ToGsm, ToLte, ToUmts};
use cbgw::internals::report::Format;

use super::*;

#[test]
fn f1_a_request_reaches_every_generation_but_the_cbcs_own() {
    let mut lab = network(STANDARD);
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("legacy", sabp_write(FIRE, &[31]));
    lab.expect(&[
        "rnc-1 <- write 4370/3000 [1 2]",
        "bsc-1 <- write 4370/3000 5x65535 [51 52]",
        "cbc <- accepted",
        "mme-1 <- write 4371/3010 cells [3001]",
        "bsc-2 <- write 4371/3010 5x65535 [61]",
        "legacy <- written [31]",
    ]);
    assert_eq!(lab.listed(FLOOD), [(ToUmts, 2, 0), (ToGsm, 2, 0)]);
    assert_eq!(lab.listed(FIRE), [(ToLte, 1, 0), (ToGsm, 1, 0)]);
    lab.send("cbc", stop(FLOOD, &[10]));
    lab.send("legacy", kill(FIRE, &[31]));
    lab.wait(1.0);
    lab.all_clear();
}

#[test]
fn f1_a_request_for_no_area_covers_the_bscs_of_its_protocol() {
    let mut lab = network(STANDARD);
    lab.send("cbc", write(FLOOD, &[]));
    lab.on_air(FLOOD, &[1, 2, 3, 4, 5, 6, 7, 8, 51, 52, 53, 54]);
}

#[test]
fn f1_a_warning_is_listed_only_where_it_has_areas() {
    from_both_cbcs(STANDARD, |flow| {
        flow.write(FLOOD);
        flow.lab.send("cbc", write(FIRE, &[21]));
        assert_eq!(flow.lab.listed(FLOOD), [(ToGsm, 2, 0)]);
        assert_eq!(flow.lab.listed(FIRE), [(ToUmts, 1, 0)]);
    });
}

#[test]
fn f2_the_cbcs_protocol_decides_what_is_wanted() {
    let mut lab = network(OSMOCOM);
    // U11, U12: a write without the Concurrent indicator ends another, and a repeat changes nothing.
    let alone = |id| sbcap::WriteRequest { concurrent: false, count: 100, ..write(id, &[10]) };
    for id in [FLOOD, FIRE, FIRE] {
        lab.send("cbc", alone(id));
    }
    lab.on_air(FLOOD, &[]);
    lab.on_air(FIRE, &[1, 2, 51, 52]);
    assert_eq!(lab.heard("bsc-1").len(), 3);
    // L4, L6: a repeat is refused, and a cell keeps a warning while one of its areas holds it.
    lab.send("legacy", sabp_write(STORM, &[41, 42]));
    lab.send("legacy", sabp_write(STORM, &[41]));
    lab.answered("legacy", &["written [41 42]", "message-reference-already-used [41]"]);
    lab.send("legacy", kill(STORM, &[41]));
    lab.on_air(STORM, &[63]);
    lab.send("legacy", kill(STORM, &[42]));
    lab.on_air(STORM, &[]);
}

#[test]
fn f2_no_generation_waits_for_another() {
    let mut lab = network(STANDARD);
    ["bsc-1", "mme-1"].iter().for_each(|node| lab.stall(node));
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("legacy", sabp_write(FIRE, &[31]));
    assert_eq!([lab.answers("cbc"), lab.answers("legacy")], [["accepted"], ["written [31]"]]);
    lab.on_air(FLOOD, &[1, 2]);
    lab.on_air(FIRE, &[61]);
    ["bsc-1", "mme-1"].iter().for_each(|node| lab.resume(node));
    lab.on_air(FLOOD, &[1, 2, 51, 52]);
    lab.on_air(FIRE, &[61, 3001]);
}

#[test]
fn f3_one_generation_that_takes_a_warning_is_a_success() {
    let mut lab = network(STANDARD);
    lab.rnc_refuses("rnc-1", &[1, 2], sabp::Cause::NOT_SUPPORTED);
    lab.bsc("bsc-2").without_cbch.extend(cgis(&[61]));
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("legacy", sabp_write(FIRE, &[31]));
    assert_eq!([lab.answers("cbc"), lab.answers("legacy")], [["accepted"], ["written [31]"]]);
    assert_eq!(lab.listed(FLOOD), [(ToUmts, 0, 2), (ToGsm, 2, 0)]);
    assert_eq!(lab.listed(FIRE), [(ToLte, 1, 0), (ToGsm, 0, 1)]);
}

#[test]
fn f3_what_2g_cannot_carry_fails_there_alone_and_shows_in_the_coverage() {
    let (mut lab, odd) = (network(OSMOCOM), bytes::Bytes::from(pages(1, 83)));
    lab.send("cbc", sbcap::WriteRequest { content: Some(odd.clone()), ..write(FLOOD, &[10]) });
    lab.send("legacy", sabp::WriteReplace { content: odd.into(), ..sabp_write(FIRE, &[31]) });
    lab.on_air(FLOOD, &[1, 2]);
    lab.on_air(FIRE, &[3001]);
    assert_eq!(lab.listed(FLOOD), [(ToUmts, 2, 0), (ToGsm, 0, 2)]);
    let missing = lab.engine.missing(ToGsm, MessageId(FIRE.0), Serial(FIRE.1));
    assert_eq!(missing[0].reason, "the content does not fit this network");
}

#[test]
fn f3_a_stop_that_cannot_reach_a_bsc_is_not_called_done() {
    let mut lab = network(STANDARD);
    lab.send("legacy", sabp_write(FIRE, &[31]));
    lab.cut("bsc-2");
    lab.skip();
    for _ in 0..2 {
        lab.send("legacy", kill(FIRE, &[31]));
        lab.wait(1.0);
        lab.answered("legacy", &["service-area-broadcast-not-operational [31]"]);
    }
    lab.connect("bsc-2");
    lab.all_clear();
}

#[test]
fn f4_a_2g_cell_is_a_virtual_cell() {
    let (mut lab, cell) = (network(STANDARD), 9 << 16 | 52);
    lab.send(
        "cbc",
        sbcap::WriteRequest { send_indication: true, ..write_cells(FLOOD, &[], &[cell]) },
    );
    let sent = lab.expect(&[
        "bsc-1 <- write 4370/3000 5x65535 [52]",
        "cbc <- accepted",
        "cbc <- scheduled [v52]",
    ]);
    let Pdu::Sbcap(sbcap::Message::WriteIndication(told)) = &sent[2].pdu else { panic!() };
    assert_eq!(told.areas.as_ref().unwrap().cells, ecgis(&[cell]));
    lab.wait(20.0);
    lab.send(
        "cbc",
        sbcap::StopRequest { send_indication: true, ..stop_cells(FLOOD, &[], &[cell]) },
    );
    lab.answered("cbc", &["accepted", "cancelled [v52x3]"]);
    lab.send("cbc", write_cells(FIRE, &[], &[5001]));
    lab.on_air(FIRE, &[54]);
}

#[test]
fn f4_a_2g_cell_is_not_the_service_area_with_its_numbers() {
    let mut lab = network(STANDARD);
    lab.reload(&with_rows(",,50,,,,bsc-1,1"));
    lab.send("cbc", write(FLOOD, &[50]));
    lab.expect(&["bsc-1 <- write 4370/3000 5x65535 [1]", "cbc <- accepted"]);
}

#[test]
fn one_report_covers_both_generations() {
    let mut lab = network(STANDARD);
    lab.send("cbc", primary_and_text(QUAKE, &[10]));
    lab.wait(20.0);
    lab.send("cbc", stop(QUAKE, &[10]));
    lab.wait(1.0);
    let json = lab.report(QUAKE, Format::Json);
    let report: serde_json::Value = serde_json::from_slice(&json).unwrap();
    let line = |it: &serde_json::Value| {
        format!("{} {} {} {}", it["area"], it["ended_by"], it["gaps"], it["broadcasts"])
    };
    let lines = Vec::from_iter(report["areas"].as_array().unwrap().iter().map(line));
    let areas = ["001-01-100-1", "001-01-100-2", "2G cell 001-01-100-51", "2G cell 001-01-100-52"];
    assert_eq!(lines, areas.map(|area| format!(r#""{area}" "stopped" [] 3"#)));
}

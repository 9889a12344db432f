//! P9: the operator and the history are told what the CBC asked for, and what became of it.

use cbgw::internals::codec::{Criticality, CriticalityDiagnostics, IeDiagnostic, TypeOfError};
use cbgw::internals::sim::Warning;

use super::lab::*;

/// Every area of [`FLOOD`] that is not confirmed.
fn missing(lab: &Lab) -> Vec<String> {
    let of = |direction| lab.engine.missing(direction, MessageId(FLOOD.0), Serial(FLOOD.1));
    let groups = [of(Direction::ToUmts), of(Direction::ToLte)].concat();
    let areas = groups.iter().flat_map(|it| it.areas.names(0).map(move |area| (it, area)));
    let mut lines =
        Vec::from_iter(areas.map(|(it, area)| format!("{area}: {:?}, {}", it.state, it.reason)));
    lines.sort();
    lines
}

/// The history's entries of one stage, once they are stored.
fn history(lab: &mut Lab, stage: Stage) -> Vec<String> {
    lab.wait(0.2);
    let line = |it: &Entry| {
        let (areas, cause) =
            (Vec::from_iter(it.areas.names(0)), it.cause.as_deref().unwrap_or("-"));
        format!("{} {:?} [{}]: {cause}", it.peer, it.procedure, areas.join(", "))
    };
    lab.disk.history.iter().filter(|it| it.stage == stage).map(line).collect()
}

fn refusals(lab: &Lab) -> Vec<(Id, &'static str, usize)> {
    let all = lab.engine.refusals().into_iter();
    all.map(|it| ((it.message_id.0, it.serial.0), it.cause, it.areas)).collect()
}

fn details(lab: &Lab, kind: NoticeKind) -> Vec<&str> {
    lab.notices.iter().filter(|it| it.kind == kind).map(|it| &*it.detail).collect()
}

#[test]
fn unknown_tracking_areas_count_while_the_warning_runs() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 98, 99]));
    assert_eq!(lab.coverage(FLOOD), Coverage { confirmed: 2, unknown: 2, ..Coverage::default() });
    assert_eq!(
        history(&mut lab, Stage::Failed),
        ["cbc Write [tracking area 001-01-98, tracking area 001-01-99]: not in the mapping"]
    );
    lab.crash(1.0);
    lab.connect_all();
    lab.send("cbc", stop(FLOOD, &[98]));
    assert_eq!(missing(&lab), ["tracking area 001-01-99: Unknown, not in the mapping"]);
    assert_eq!(lab.engine.gauges(Direction::ToUmts).coverage.unknown, 1);
    lab.send("cbc", stop(FLOOD, &[10]));
    lab.wait(1.0);
    lab.all_clear();
    assert_eq!(lab.disk.warning_keys(), [""; 0]);
}

#[test]
fn a_request_for_a_cell_does_not_hide_an_unknown_tracking_area() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 98]));
    lab.send("cbc", write_cells(FLOOD, &[], &[501]));
    lab.send("cbc", stop_cells(FLOOD, &[], &[501]));
    assert_eq!(missing(&lab), ["tracking area 001-01-98: Unknown, not in the mapping"]);
}

#[test]
fn an_unknown_cell_counts_until_a_reload_maps_it() {
    let mut lab = Lab::new();
    lab.send("cbc", write_cells(FLOOD, &[], &[501, 777]));
    assert_eq!(missing(&lab), ["cell 001-01-777: Unknown, not in the mapping"]);
    lab.reload(&with_rows("9,rnc-2,20,777,,"));
    assert_eq!(lab.coverage(FLOOD), Coverage { confirmed: 2, ..Coverage::default() });
}

#[test]
fn a_tracking_area_that_a_reload_drops_becomes_unknown() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.reload(&rows_without(&["8,rnc-2,21"]));
    assert_eq!(missing(&lab), ["tracking area 001-01-21: Unknown, not in the mapping"]);
}

#[test]
fn areas_that_were_refused_to_a_sabp_cbc_each_keep_their_own_cause() {
    let mut lab = Lab::new();
    lab.cells_fail("mme-3", &[4001]);
    lab.send("legacy", sabp_write(FLOOD, &[31, 37, 99]));
    let (out, unmapped) = (sabp::Cause::NOT_OPERATIONAL.name(), sabp::Cause::AREA_NOT_VALID.name());
    assert_eq!(
        lab.coverage(FLOOD),
        Coverage { confirmed: 1, failed: 1, unknown: 1, ..Coverage::default() }
    );
    assert_eq!(
        missing(&lab),
        [
            format!("001-01-100-37: Failed, {out}"),
            "001-01-100-99: Unknown, not in the mapping".into()
        ]
    );
    assert_eq!(
        history(&mut lab, Stage::Answered),
        [
            format!("legacy Write [001-01-100-99]: {unmapped}"),
            format!("legacy Write [001-01-100-37]: {out}")
        ]
    );

    lab.cells_restart(&["mme-3"], &[4001]);
    lab.send("legacy", sabp_write(FLOOD, &[31, 37]));
    assert_eq!(missing(&lab), ["001-01-100-99: Unknown, not in the mapping"]);
}

#[test]
fn a_refused_warning_is_shown_until_it_is_accepted_stopped_or_old() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-1", &[1, 2], sabp::Cause::NOT_SUPPORTED);
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("cbc", write(FIRE, &[98]));
    lab.send("legacy", sabp_write(STORM, &[99]));
    let storm = (STORM, sabp::Cause::AREA_NOT_VALID.name(), 1);
    let flood = (FLOOD, sbcap::Cause::NOT_SUPPORTED.name(), 2);
    assert_eq!(refusals(&lab), [storm, flood, (FIRE, "tracking-area-not-valid", 1)]);
    assert_eq!(lab.engine.gauges(Direction::ToUmts).refused_warnings, 2);

    lab.rnc("rnc-1").faults.clear();
    lab.send("cbc", write(FLOOD, &[10]));
    lab.confirmed(FLOOD, 2);
    lab.send("cbc", stop(FIRE, &[98]));
    assert_eq!(refusals(&lab), [storm]);
    lab.wait(3600.0);
    assert_eq!(refusals(&lab), []);
}

#[test]
fn a_refused_piece_counts_against_the_warning_whichever_came_first() {
    for pieces in [[10, 98], [98, 10]] {
        let mut lab = Lab::new();
        pieces.iter().for_each(|&tac| lab.send("cbc", write(FLOOD, &[tac])));
        assert_eq!(missing(&lab), ["tracking area 001-01-98: Unknown, not in the mapping"]);
        assert_eq!(refusals(&lab), []);
    }
}

#[test]
fn a_failure_under_a_running_warning_shows_and_is_in_the_history() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("legacy", sabp_write(FLOOD, &[35, 37]));
    lab.rnc_fails("rnc-1", &[2]);
    lab.cells_fail("mme-1", &[3001]);
    lab.cells_fail("mme-3", &[4001]);
    let failed = [
        "rnc-1 Write [001-01-100-2]: the RNC reports a failure",
        "north Write [tracking area 001-01-30]: a cell in it reports a failure",
        "south Write [cell 001-01-4001]: the cell reports a failure",
    ];
    assert_eq!(history(&mut lab, Stage::Failed), failed);
    assert_eq!(missing(&lab).len(), 3);
    assert!(
        details(&lab, NoticeKind::AreasFailed).contains(&"LTE cells 001-01-4001 cannot broadcast")
    );

    lab.rnc_restarts("rnc-1", &[2], Some(sabp::Recovery::DataAvailable));
    lab.cells_restart(&["mme-1"], &[3001]);
    lab.cells_restart(&["mme-3"], &[4001]);
    assert_eq!(missing(&lab), [""; 0]);
    let back = ["rnc-1 Write [001-01-100-2]: -", "mme-3 Write [cell 001-01-4001]: -"];
    let confirmed = history(&mut lab, Stage::Confirmed).split_off(3);
    assert!(back.iter().all(|&line| confirmed.iter().any(|own| own == line)), "{confirmed:?}");
}

#[test]
fn a_node_that_has_failed_is_no_longer_trusted_to_broadcast() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[21]));
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    lab.cut("rnc-2");
    lab.cut("mme-3");
    assert_eq!(missing(&lab), [""; 0]);
    lab.wait(60.0);
    assert_eq!(
        missing(&lab),
        ["001-01-100-8: Failed, link down", "cell 001-01-4001: Failed, link down"]
    );
    assert_eq!(history(&mut lab, Stage::Failed).len(), 2);
}

#[test]
fn an_enb_in_an_empty_area_list_is_shown_logged_and_in_the_history() {
    let mut lab = Lab::new();
    lab.mme("mme-3").indications.delay = seconds(0.1);
    lab.lte.fail(&ecgis(&[4001, 4002]), lab.now);
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    lab.wait(0.1);
    assert_eq!((lab.coverage(FLOOD).confirmed, lab.coverage(FLOOD).failed), (0, 1));
    assert_eq!(details(&lab, NoticeKind::AreasFailed), ["eNB 001-01-15 has not taken the warning"]);
    let failed =
        format!("south Write [cell 001-01-4001]: {}", sbcap::Cause::NOT_OPERATIONAL.name());
    assert_eq!(history(&mut lab, Stage::Failed), [failed]);
}

#[test]
fn an_enb_that_stays_empty_is_not_confirmed_between_the_retries() {
    let mut lab = Lab::new();
    lab.lte.fail(&ecgis(&[4001, 4002]), lab.now);
    lab.send("legacy", sabp_write(FLOOD, &[31, 37]));
    for _ in 0..60 {
        lab.wait(0.5);
        assert_eq!(missing(&lab).len(), 1, "at {:?}", lab.now);
    }
}

#[test]
fn a_stop_all_that_an_rnc_has_not_heard_is_shown() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.cut("rnc-2");
    lab.send("cbc", stop_all(&[]));
    assert_eq!(missing(&lab), ["001-01-100-8: Stopping, link down"]);
    assert_eq!(lab.engine.owed_resets(), [("rnc-2".into(), 4)]);
    let gauges = lab.engine.gauges(Direction::ToUmts);
    assert_eq!((gauges.coverage.stopping, gauges.resets_owed), (1, 4));
    lab.connect("rnc-2");
    lab.all_clear();
    assert_eq!(lab.engine.owed_resets(), []);
}

#[test]
fn an_area_out_of_reach_is_in_the_history_and_so_is_how_long_it_waited() {
    let mut lab = Lab::new();
    lab.cut("rnc-2");
    lab.send("cbc", write(FLOOD, &[10, 21]));
    assert_eq!(history(&mut lab, Stage::Failed), ["rnc-2 Write [001-01-100-8]: link down"]);
    assert_eq!(history(&mut lab, Stage::Answered), ["cbc Write []: accepted in part"]);
    lab.wait(12.2);
    lab.connect("rnc-2");
    assert_eq!(history(&mut lab, Stage::Confirmed).len(), 2);
    assert_eq!(lab.disk.history.last().unwrap().elapsed, Some(seconds(12.6)));
}

#[test]
fn retries_and_reconnects_do_not_fill_the_history() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-1", &[2], sabp::Cause::CAPACITY_EXCEEDED);
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.wait(1.0);
    let entries = lab.disk.history.len();
    lab.cut("rnc-2");
    lab.connect("rnc-2");
    lab.wait(600.0);
    assert_eq!(lab.disk.history[entries..], []);
}

#[test]
fn the_log_names_the_ie_that_a_peer_objects_to() {
    let mut lab = Lab::new();
    let ie = IeDiagnostic {
        criticality: Criticality::Reject,
        id: 15,
        type_of_error: Some(TypeOfError::NotUnderstood),
        repetition: None,
        structure: Vec::new(),
    };
    let diagnostics = Some(CriticalityDiagnostics {
        procedure_code: Some(0),
        ies: vec![ie],
        ..Default::default()
    });
    let own = diagnostics.clone();
    lab.script("mme-3", move |request, _| {
        let mut refusal = mme_refusal(request, sbcap::Cause::PARAMETER_NOT_RECOGNISED);
        if let Pdu::Sbcap(sbcap::Message::WriteResponse(response)) = &mut refusal {
            response.diagnostics = own.clone();
        }
        Some(refusal)
    });
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    let error = sabp::ErrorIndication {
        cause: Some(sabp::Cause::PARAMETER_NOT_RECOGNISED),
        diagnostics,
        ..Default::default()
    };
    lab.send("rnc-1", sabp::Message::ErrorIndication(error));
    let lines = [
        "parameter-not-recognised, about Write-Replace Warning, IE 15 (Warning Area List) is not understood",
        "parameter-not-recognised, about WRITE-REPLACE, IE 15 (Service Areas List) is not understood",
    ];
    assert_eq!(details(&lab, NoticeKind::ErrorIndication), lines);
}

#[test]
fn each_text_of_a_version_is_shown_with_its_areas() {
    let mut lab = Lab::new();
    lab.send("legacy", sabp_write(FLOOD, &[31, 32]));
    assert_eq!(lab.engine.warnings()[0].texts, []);
    let other =
        Warning::new(MessageId(FLOOD.0), Serial(FLOOD.1)).with_text("Stay indoors").unwrap();
    lab.send("legacy", other.sabp_write(&sais(&[37])));
    let texts = lab.engine.warnings().remove(0).texts;
    let texts =
        Vec::from_iter(texts.iter().map(|(content, areas)| (content.text().unwrap(), *areas)));
    assert_eq!(texts, [("Move to high ground".into(), 2), ("Stay indoors".into(), 1)]);
}

//! The delivery report, against what the simulated nodes did.

use std::collections::BTreeMap;
use std::time::Duration;

use cbgw::internals::report::{Format, NotFound, Report, Sources, Stamp};
use serde_json::{Value, json};

use super::lab::*;

const VERSION: (MessageId, Serial) = (MessageId(FLOOD.0), Serial(FLOOD.1));

fn try_report(lab: &mut Lab, occurrence: Option<usize>) -> Result<Value, NotFound> {
    lab.wait(0.2);
    let history = lab.disk.history.iter().filter(|entry| entry.warning == Some(VERSION));
    let present = [Direction::ToUmts, Direction::ToLte].into_iter().flat_map(|direction| {
        lab.engine
            .areas(direction, VERSION.0, VERSION.1)
            .into_iter()
            .map(move |own| (direction, own))
    });
    let (history, present) = (Vec::from_iter(history.cloned()), Vec::from_iter(present));
    let sources = Sources {
        message_id: VERSION.0,
        serial: VERSION.1,
        history: &history,
        present: &present,
        mapping: &lab.mapping,
        now: lab.clock().wall,
    };
    let json = Report::new(&sources, occurrence)?.render(Format::Json, None).unwrap();
    Ok(serde_json::from_slice(&json).unwrap())
}

fn report(lab: &mut Lab) -> Value {
    try_report(lab, None).unwrap()
}

/// These fields of each area.
fn areas(report: &Value, fields: &[&str]) -> Value {
    let of = |area: &Value| Value::from_iter(fields.iter().map(|&field| area[field].clone()));
    report["areas"].as_array().unwrap().iter().map(of).collect()
}

/// What the nodes broadcast, looked at in the middle of each second.
#[derive(Default)]
struct Witness {
    seen: Vec<(String, Vec<String>)>,
    /// The count of the copy that each area had last.
    counts: BTreeMap<String, u64>,
}

impl Witness {
    fn watch(&mut self, lab: &mut Lab, span: u32) {
        for _ in 0..span {
            lab.wait(0.5);
            let (now, mut on_air) = (lab.now, BTreeMap::new());
            for name in ["rnc-1", "rnc-2"] {
                // An RNC keeps its copy for a failed area, but cannot broadcast it.
                let rnc = &*lab.rnc(name);
                let working = rnc.air.all(now).filter(|&(area, _)| rnc.fault(area).is_none());
                on_air.extend(working.map(|(area, copy)| (area.to_string(), copy.completed(now))));
            }
            on_air.extend(
                lab.lte
                    .air
                    .all(now)
                    .map(|(cell, copy)| (format!("cell {cell}"), copy.completed(now))),
            );
            self.seen.push((stamp(lab, now), on_air.keys().cloned().collect()));
            self.counts.extend(on_air);
            lab.wait(0.5);
        }
    }

    /// In a gap that begins with a lost link the report cannot know, and the area may be on air.
    #[track_caller]
    fn assert_agrees(&self, report: &Value) {
        let listed = areas(report, &["area"]);
        assert!(
            self.counts.keys().all(|area| listed.as_array().unwrap().contains(&json!([area]))),
            "{listed}"
        );
        for area in report["areas"].as_array().unwrap() {
            let name = area["area"].as_str().unwrap().to_owned();
            for (at, on_air) in &self.seen {
                let has_come = |time: &Value| time.as_str().is_some_and(|time| time <= &**at);
                let gap = area["gaps"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .find(|gap| has_come(&gap["from"]) && !has_come(&gap["until"]));
                let has_run = has_come(&area["first_confirmed"]) && !has_come(&area["ended"]);
                if !has_run || gap.is_none_or(|gap| gap["cause"] != "link down") {
                    assert_eq!(
                        has_run && gap.is_none(),
                        on_air.contains(&name),
                        "at {at}: {area:#}"
                    );
                }
            }
            assert_eq!(area["broadcasts"].as_u64(), self.counts.get(&name).copied(), "{area:#}");
        }
    }
}

fn stamp(lab: &Lab, time: Duration) -> String {
    Stamp(lab.epoch + time).to_string()
}

#[test]
fn it_agrees_with_the_rncs_through_failures_an_outage_a_crash_and_a_stop() {
    let (mut lab, mut air) = (Lab::new(), Witness::default());
    lab.rnc_refuses("rnc-1", &[4], sabp::Cause::CAPACITY_EXCEEDED);
    lab.cut("rnc-2");
    lab.send("cbc", write(FLOOD, &[10, 12, 20, 21, 99]));
    air.watch(&mut lab, 12);
    lab.connect("rnc-2");
    air.watch(&mut lab, 5);
    lab.rnc_fails("rnc-1", &[2]);
    air.watch(&mut lab, 7);
    lab.rnc_restarts("rnc-1", &[2], Some(sabp::Recovery::DataLost));
    lab.cut("rnc-2");
    air.watch(&mut lab, 40);
    lab.connect("rnc-2");
    air.watch(&mut lab, 3);
    lab.crash(2.0);
    lab.connect_all();
    air.watch(&mut lab, 6);
    lab.send("cbc", stop(FLOOD, &[]));
    air.watch(&mut lab, 3);

    let report = report(&mut lab);
    air.assert_agrees(&report);
    let never = json!([
        ["001-01-100-4", "RNC-capacity-exceeded"],
        ["tracking area 001-01-99", "not in the mapping"]
    ]);
    assert_eq!(
        areas(&report, &["area", "cause"]).as_array().unwrap()[..2],
        never.as_array().unwrap()[..]
    );
    let failure = json!([{ "from": stamp(&lab, seconds(17.0)), "until": stamp(&lab, seconds(24.0)), "cause": "the RNC reports a failure" }]);
    assert_eq!(report["areas"][3]["gaps"], failure);
    let summary = &report["summary"];
    assert_eq!(["areas", "reached", "interrupted"].map(|own| &summary[own]), [9, 7, 5]);
    assert_eq!(
        summary["seconds_to"],
        json!({ "first": 0.0, "percent_50": 12.0, "percent_95": null, "last": 12.0 })
    );
    let curve = Vec::from_iter(summary["curve"].as_array().unwrap().iter().map(|point| &point[1]));
    assert_eq!(curve, [3, 7, 6, 7, 3, 7, 0]);
    let request = &report["requests"][0];
    assert_eq!(
        (&request["by"], &request["named"][4]),
        (&json!("cbc"), &json!("tracking area 001-01-99"))
    );
    assert_eq!(request["named"].as_array().unwrap().len(), 5);
    assert_eq!((&request["period_seconds"], &request["mapping"]["rows"]), (&json!(10), &json!(19)));
}

#[test]
fn it_agrees_with_the_cells_through_a_failure_a_crash_and_a_kill() {
    let (mut lab, mut air) = (Lab::new(), Witness::default());
    lab.mme_refuses_writes("mme-3", FLOOD);
    lab.send("legacy", sabp_write(FLOOD, &[31, 32, 34, 37, 99]));
    air.watch(&mut lab, 5);
    lab.cells_fail("mme-1", &[3002]);
    air.watch(&mut lab, 8);
    lab.cells_restart(&["mme-1", "mme-2"], &[3002]);
    air.watch(&mut lab, 5);
    lab.crash(2.0);
    lab.connect_all();
    air.watch(&mut lab, 15);
    lab.send("legacy", kill(FLOOD, &[31, 32, 34]));
    air.watch(&mut lab, 3);

    let report = report(&mut lab);
    air.assert_agrees(&report);
    let states = json!([
        ["001-01-100-37", "refused"],
        ["001-01-100-99", "unknown"],
        ["cell 001-01-3001", "ended"],
        ["cell 001-01-3002", "ended"],
        ["cell 001-01-3003", "ended"],
        ["cell 001-01-3004", "ended"]
    ]);
    assert_eq!(areas(&report, &["area", "state"]), states);
    assert_eq!(report["requests"][0]["causes"].as_array().unwrap().len(), 2);
    assert_eq!(report["summary"]["interrupted"], 1, "the gateway's own start is no gap");
}

#[test]
fn a_response_is_no_confirmation_where_the_indication_is_awaited() {
    let mut lab = Lab::with(|settings| settings.mmes[2].confirm = Confirm::Indication);
    lab.script("mme-3", |request, _| Some(mme_refusal(request, sbcap::Cause::ACCEPTED)));
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    assert_eq!(areas(&report(&mut lab), &["state", "first_confirmed"]), json!([["pending", null]]));
}

#[test]
fn a_running_warning_has_the_areas_that_have_yet_to_answer() {
    let mut lab = Lab::new();
    lab.stall("rnc-2");
    lab.send("cbc", write(FLOOD, &[11, 21]));
    let report = report(&mut lab);
    let expected = json!([["001-01-100-8", "waiting for the RNC"], ["001-01-100-3", null]]);
    assert_eq!(
        (areas(&report, &["area", "cause"]), &report["summary"]["is_running"]),
        (expected, &json!(true))
    );
}

#[test]
fn warnings_that_reuse_a_number_are_told_apart_however_each_ended() {
    let mut lab = Lab::new();
    assert_eq!(try_report(&mut lab, None), Err(NotFound(0)));
    lab.send("cbc", sbcap::WriteRequest { count: 2, ..write(FLOOD, &[11]) });
    lab.wait(70.0);
    for end in [stop_all(&[]).into_pdu(), write(FLOOD_UPDATE, &[11, 21]).into_pdu()] {
        lab.send("cbc", write(FLOOD, &[11]));
        lab.wait(5.0);
        lab.send("cbc", write(FLOOD, &[21]));
        lab.wait(5.0);
        lab.send("cbc", end);
        lab.wait(5.0);
    }
    let ends =
        [1, 2, 3].map(|number| areas(&try_report(&mut lab, Some(number)).unwrap(), &["ended_by"]));
    assert_eq!(
        ends,
        [
            json!([["ran its course"]]),
            json!([["stopped"], ["stopped"]]),
            json!([["superseded"], ["superseded"]])
        ]
    );
    assert_eq!(report(&mut lab)["requests"].as_array().unwrap().len(), 2);
    assert_eq!(try_report(&mut lab, Some(4)), Err(NotFound(3)));
}

#[test]
fn a_refused_warning_has_a_report_too() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-2", &[8], sabp::Cause::AREA_NOT_VALID);
    lab.send("cbc", write(FLOOD, &[21]));
    let report = report(&mut lab);
    assert_eq!(
        areas(&report, &["area", "cause"]),
        json!([["001-01-100-8", sabp::Cause::AREA_NOT_VALID.name()]])
    );
    assert_eq!(report["requests"][0]["causes"], json!(["tracking-area-not-valid"]));
}

#[test]
fn a_cell_that_a_reload_maps_is_no_longer_missed() {
    let mut lab = Lab::new();
    lab.send("cbc", write_cells(FLOOD, &[], &[501, 777, 778]));
    lab.reload(&with_rows("9,rnc-2,20,777,,"));
    let report = report(&mut lab);
    assert_eq!(["areas", "reached"].map(|own| &report["summary"][own]), [3, 2]);
    assert_eq!(report["areas"][0]["area"], "cell 001-01-778");
}

#[test]
fn a_stop_that_is_owed_when_the_number_is_reused_still_ends_the_first_warning() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[20, 21]));
    lab.cut("rnc-2");
    lab.send("cbc", stop(FLOOD, &[]));
    lab.send("cbc", write(FLOOD, &[11, 21]));
    assert_eq!(try_report(&mut lab, Some(1)).unwrap()["summary"]["is_running"], true);
    lab.connect("rnc-2");
    let first = try_report(&mut lab, Some(1)).unwrap();
    assert_eq!(
        areas(&first, &["ended_by"]),
        json!([["stopped"], ["stopped"], ["stopped"], ["superseded"]])
    );
    assert_eq!(first["summary"]["is_running"], false);
}

#[test]
fn an_area_that_moves_to_another_rnc_counts_once() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[11]));
    lab.wait(5.0);
    lab.cut("rnc-2");
    lab.reload(&ROWS.replace("3,rnc-1,", "3,rnc-2,"));
    let gap = json!({ "from": stamp(&lab, seconds(5.0)), "until": null, "cause": "moved to another node" });
    assert_eq!(
        areas(&report(&mut lab), &["node", "state", "first_confirmed", "gaps"]),
        json!([["rnc-2", "failed", stamp(&lab, seconds(0.0)), [gap]]])
    );
}

//! A request that is refused changes nothing (P8).

use super::lab::sbcap::{StopRequest, WriteRequest};
use super::lab::*;

fn north_refuses(lab: &mut Lab, id: Id) {
    lab.mme_refuses_writes("mme-1", id);
    lab.mme_refuses_writes("mme-2", id);
}

/// P8, L3: the first warning still waits for a silent MME when the second comes. The next MME takes
/// the first and refuses the second.
#[test]
fn a_refused_etws_warning_does_not_mute_one_on_its_way() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.mme_refuses_writes("mme-2", TSUNAMI);
    lab.send("legacy", sabp_primary_and_text(QUAKE, &[31]));
    lab.wait(0.3);
    lab.send("legacy", sabp_primary_and_text(TSUNAMI, &[31]));
    lab.wait(10.0);
    let mut answers = lab.answers("legacy");
    answers.sort();
    assert_eq!(answers, ["parameter-value-invalid [31]", "written [31]"]);
    lab.text_on_air(QUAKE, &[3001]);
    assert!(!lab.lte.air.pagings.is_empty(), "nobody is paged");
}

/// P8, L11: a cell that restarts afterwards gets the primary of the warning that stayed.
#[test]
fn a_refused_etws_warning_does_not_mute_a_reload() {
    for area in [31, 35] {
        let mut lab = Lab::new();
        lab.send("legacy", sabp_primary_and_text(QUAKE, &[area]));
        north_refuses(&mut lab, TSUNAMI);
        lab.send("legacy", sabp_write(TSUNAMI, &[31]));
        lab.wait(10.0);
        lab.lte.air.pagings.clear();
        lab.cells_restart(&["mme-1"], &[3001]);
        lab.paged(&[3001]);
    }
}

/// P8, U20: so does a cell that was out of reach until then, also after a crash.
#[test]
fn a_refused_etws_warning_does_not_mute_a_late_copy() {
    let mut lab = Lab::new();
    lab.cut("mme-3");
    lab.send("legacy", sabp_primary_and_text(QUAKE, &[38]));
    north_refuses(&mut lab, TSUNAMI);
    lab.send("legacy", sabp_write(TSUNAMI, &[38]));
    lab.wait(5.0);
    lab.crash(1.0);
    lab.connect_all();
    lab.wait(10.0);
    lab.text_on_air(QUAKE, &[3005, 4002]);
    lab.paged(&[3005, 4002]);
}

/// P8, U11: the same toward UMTS.
#[test]
fn a_refused_exclusive_write_does_not_mute_a_late_copy() {
    let mut lab = Lab::new();
    lab.cut("rnc-2");
    lab.send("cbc", primary_and_text(QUAKE, &[10, 21]));
    lab.send("cbc", primary_and_text(TSUNAMI, &[21]));
    lab.wait(2.0);
    lab.answered("cbc", &["accepted", "warning-broadcast-not-operational"]);
    lab.connect("rnc-2");
    lab.text_on_air(QUAKE, &[1, 2, 8]);
    lab.paged(&[1, 2, 8]);
}

/// P8, L5: the old version is wanted again when an MME refuses the write of a replace.
#[test]
fn a_replace_that_an_mme_refuses_keeps_the_old_version() {
    let mut lab = Lab::new();
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    north_refuses(&mut lab, FLOOD_UPDATE);
    lab.send("legacy", replace(FLOOD, FLOOD_UPDATE, &[31]));
    lab.wait(10.0);
    lab.answered("legacy", &["written [31]", "parameter-value-invalid [31]"]);
    lab.on_air(FLOOD, &[3001]);
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.all_clear();
}

/// P8, L4: a primary alone stays when the text of its next update is refused.
#[test]
fn refused_text_does_not_end_a_primary() {
    let (mut lab, update) = (Lab::new(), (QUAKE.0, 0x3001));
    lab.send("legacy", sabp_primary(QUAKE, &[31]));
    north_refuses(&mut lab, update);
    lab.send("legacy", sabp_write(update, &[31]));
    lab.wait(10.0);
    lab.answered("legacy", &["written [31]", "parameter-value-invalid [31]"]);
    lab.on_air(QUAKE, &[3001]);
}

/// P8, P6: a stop that resolves to nothing is refused, so it takes nothing when its names are mapped.
#[test]
fn a_refused_stop_does_not_act_at_a_later_reload() {
    let by_eai = StopRequest { warning_area: eai_list(999), ..stop(FLOOD, &[]) };
    for request in [stop_cells(FLOOD, &[], &[999]), by_eai] {
        for stop_all in [false, true] {
            let mut lab = Lab::new();
            lab.send("cbc", write(FLOOD, &[20]));
            lab.send("cbc", StopRequest { stop_all, ..request.clone() });
            lab.answered("cbc", &["accepted", "tracking-area-not-valid"]);
            lab.reload(&ROWS.replace("5,rnc-2,20,501,7", "5,rnc-2,20,999,999"));
            lab.on_air(FLOOD, &[5, 6, 7]);
        }
    }
}

/// P8, P6: nor does it keep a nationwide warning out of a tracking area that is added.
#[test]
fn a_refused_stop_does_not_keep_a_new_area_out() {
    for request in [stop(FLOOD, &[99]), stop_all(&[99])] {
        let mut lab = Lab::mapped("1,rnc-1,10,,,", |_| {});
        lab.send("cbc", write(FLOOD, &[]));
        lab.send("cbc", request);
        lab.answered("cbc", &["accepted", "tracking-area-not-valid"]);
        lab.reload("1,rnc-1,10,,,\n2,rnc-1,99,,,");
        lab.on_air(FLOOD, &[1, 2]);
    }
}

/// P8, P6: after a refused update, a reload extends the old version and not the new one.
#[test]
fn a_refused_update_does_not_act_at_a_later_reload() {
    let mut lab = Lab::new();
    lab.send("cbc", write_cells(FLOOD, &[], &[501, 999]));
    lab.rnc("rnc-2").bandwidth = Some(100);
    lab.send("cbc", WriteRequest { period: 1, ..write_cells(FLOOD_UPDATE, &[], &[501, 999]) });
    lab.answered("cbc", &["accepted", "MME-capacity-exceeded"]);
    lab.crash(1.0);
    lab.connect_all();
    lab.reload(&with_rows("9,rnc-2,22,999,,"));
    lab.on_air(FLOOD, &[5, 9]);
    lab.on_air(FLOOD_UPDATE, &[]);
}

/// P8, U12: a refused piece of a warning leaves the other pieces, and what was stopped.
#[test]
fn a_refused_piece_leaves_the_warning_as_it_was() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.send("cbc", stop(FLOOD, &[21]));
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.rnc_refuses("rnc-2", &[8], sabp::Cause::CAPACITY_EXCEEDED);
    lab.mme("mme-3").refusal = Some(sbcap::Cause::CAPACITY_EXCEEDED);
    let before = lab.engine.warnings();
    lab.send("cbc", write(FLOOD, &[21]));
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    lab.rnc("rnc-2").faults.clear();
    lab.mme("mme-3").refusal = None;
    lab.reload(ROWS);
    lab.wait(10.0);
    lab.on_air(FLOOD, &[1, 2, 3001]);
    let wanted = |list: Vec<WarningStatus>| {
        Vec::from_iter(list.into_iter().map(|it| (it.since, it.until, it.coverage.confirmed)))
    };
    assert_eq!(wanted(lab.engine.warnings()), wanted(before));
}

/// P8, U20: a short warning that an area has missed outlives a replace that is refused after its end.
#[test]
fn a_refused_replace_does_not_end_a_warning_that_is_still_owed() {
    let mut lab = Lab::new();
    lab.cut("mme-3");
    lab.send("legacy", sabp::WriteReplace { count: 1, ..sabp_write(FLOOD, &[38]) });
    lab.wait(9.0);
    lab.stall("mme-1");
    lab.stall("mme-2");
    lab.send("legacy", replace(FLOOD, FLOOD_UPDATE, &[38]));
    lab.wait(10.0);
    lab.connect("mme-3");
    lab.on_air(FLOOD, &[4002]);
}

//! A crash forgets nothing that the gateway had learnt from a node (P5).

use super::lab::*;

fn crash_and_return(lab: &mut Lab) {
    lab.crash(1.0);
    lab.connect_all();
    lab.wait(10.0);
}

/// Cell 4001 restarts, and the write that reloads it never arrives.
fn reload_is_lost(request: sabp::WriteReplace) -> Lab {
    let mut lab = Lab::new();
    lab.send("legacy", request);
    lab.wait(1.0);
    lab.stall("mme-3");
    lab.cells_restart(&["mme-3"], &[4001]);
    lab
}

/// P5, L11: the restarted cell gets its fresh primary with its text.
#[test]
fn a_restarted_cell_is_paged_after_a_crash() {
    let mut lab = reload_is_lost(sabp_primary_and_text(QUAKE, &[37]));
    crash_and_return(&mut lab);
    lab.text_on_air(QUAKE, &[4001]);
    lab.paged(&[4001, 4001]);
}

/// P5, L11: and a primary that has no text to bring it along.
#[test]
fn a_restarted_cell_gets_a_primary_alone_after_a_crash() {
    let mut lab = reload_is_lost(sabp_primary(QUAKE, &[37]));
    crash_and_return(&mut lab);
    lab.paged(&[4001, 4001]);
}

/// P5, L11: so do the restarted cells of a whole tracking area, and only those.
#[test]
fn a_restarted_cell_of_a_tracking_area_is_paged_after_a_crash() {
    let mut lab = Lab::new();
    lab.send("legacy", sabp_primary_and_text(QUAKE, &[36]));
    lab.wait(1.0);
    lab.stall("mme-1");
    lab.cells_restart(&["mme-1"], &[3102]);
    crash_and_return(&mut lab);
    lab.paged(&[3101, 3102, 3102]);
}

/// P5, U20: a primary that has grown old meanwhile stays out.
#[test]
fn a_restarted_cell_is_not_paged_after_a_long_absence() {
    let mut lab = reload_is_lost(sabp_primary_and_text(QUAKE, &[37]));
    lab.crash(60.0);
    lab.connect_all();
    lab.text_on_air(QUAKE, &[4001]);
    lab.paged(&[4001]);
}

/// P5, U21: a service area that lost its data pages again. No audit can find a primary alone.
#[test]
fn a_restarted_service_area_is_paged_after_a_crash() {
    for request in [primary_and_text(QUAKE, &[21]), primary(QUAKE, &[21])] {
        let mut lab = Lab::new();
        lab.send("cbc", request);
        lab.wait(1.0);
        lab.stall("rnc-2");
        lab.rnc_restarts("rnc-2", &[8], None);
        crash_and_return(&mut lab);
        lab.paged(&[8, 8]);
    }
}

/// P5, L7: a target that an Empty Area List failed is still owed its primary.
#[test]
fn an_empty_enb_is_paged_after_a_crash() {
    let mut lab = Lab::new();
    lab.lte.fail(&ecgis(&[4001, 4002]), lab.now);
    lab.send("legacy", sabp_primary_and_text(QUAKE, &[38]));
    lab.wait(1.0);
    lab.lte.restart(&ecgis(&[4001, 4002]), lab.now);
    crash_and_return(&mut lab);
    lab.paged(&[3005, 4002]);
}

/// P5, L3: a newer warning that an older one overwrote is still owed its primary.
#[test]
fn an_overwritten_primary_is_paged_after_a_crash() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.send("legacy", sabp_write(QUAKE, &[31]));
    lab.wait(2.0);
    lab.send("legacy", sabp_primary_and_text(TSUNAMI, &[31]));
    lab.wait(1.0);
    lab.mute("mme-1");
    for request in lab.intercept("mme-1") {
        let Pdu::Sbcap(late) = request else { panic!("{request:?}") };
        lab.mme("mme-1").clone().handle(&mut lab.lte, &late, lab.now);
    }
    crash_and_return(&mut lab);
    lab.text_on_air(TSUNAMI, &[3001]);
    lab.paged(&[3001, 3001]);
}

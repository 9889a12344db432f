use cbgw::internals::sim::Broadcast;

use super::*;

/// L3: only the newest ETWS warning is wanted; after it the older resumes, and pages nobody.
#[test]
fn an_older_etws_warning_resumes_without_its_warning_type() {
    let mut lab = after(sabp_primary_and_text(QUAKE, &[31, 32]));
    lab.send("legacy", sabp_write(TSUNAMI, &[31]));
    lab.on_air(QUAKE, &[3002]);
    lab.on_air(TSUNAMI, &[3001]);
    lab.wait(25.0);
    lab.send("legacy", kill(TSUNAMI, &[31]));
    lab.on_air(QUAKE, &[3001, 3002]);
    lab.paged(&[3001, 3002]);
    lab.expect_at("legacy", &["written [31]", "killed [31x3]"]);
}

/// L3: the newest unexpired one resumes, also when the newer ends by itself.
#[test]
fn an_expired_etws_warning_does_not_resume() {
    let mut lab = after(sabp_write(QUAKE, &[31]));
    lab.send("legacy", WriteReplace { count: 7, ..sabp_write((4354, 0), &[31]) });
    lab.send("legacy", WriteReplace { count: 8, ..sabp_write(TSUNAMI, &[31]) });
    lab.wait(79.0);
    lab.on_air(TSUNAMI, &[3001]);
    lab.skip();
    lab.wait(1.0);
    lab.expect(&["mme-1 <- write 4352/3000 cells [3001]"]);
}

/// L3, L6: the newest wins in each cell, whether it came by cell or by tracking area.
#[test]
fn etws_warnings_share_a_tracking_area_cell_by_cell() {
    let mut lab = after(sabp_write(QUAKE, &[35]));
    lab.send("legacy", sabp_write(TSUNAMI, &[31]));
    lab.on_air(QUAKE, &[3002, 3003, 3004, 3005]);
    lab.cut("mme-2");
    lab.cut("mme-1");
    lab.connect("mme-1");
    lab.on_air(TSUNAMI, &[3001]);
    lab.send("legacy", kill(TSUNAMI, &[31]));
    lab.on_air(QUAKE, &[3001, 3002, 3003, 3004, 3005]);
}

/// L3, L7: an ETWS warning that is refused leaves the older one on air.
#[test]
fn a_refused_etws_warning_displaces_nothing() {
    let mut lab = after(sabp_write(QUAKE, &[37]));
    lab.stall("mme-3");
    lab.send("legacy", sabp_write(TSUNAMI, &[37]));
    lab.mme("mme-3").refusal = Some(Cause::CAPACITY_EXCEEDED);
    lab.resume("mme-3");
    lab.expect_at("legacy", &["RNC-capacity-exceeded [37]"]);
    lab.mme("mme-3").refusal = None;
    lab.wait(10.0);
    lab.on_air(QUAKE, &[4001]);
}

/// L3: an until-killed ETWS warning is renewed before its 65535 broadcasts run out, unpaged.
#[test]
fn an_endless_etws_warning_is_renewed() {
    let mut lab = after(WriteReplace { period: 1, ..sabp_primary_and_text(QUAKE, &[31]) });
    lab.wait(140_000.0);
    let cell = ecgis(&[3001])[0];
    assert!(lab.lte.air.in_area(cell, lab.now).any(|copy| copy.content_at(lab.now).is_some()));
    lab.paged(&[3001]);
}

/// L3: a Warning Type stays in the cell until it is stopped, so its end brings a Stop.
#[test]
fn a_finished_warning_with_a_warning_type_is_stopped() {
    let mut lab = after(WriteReplace { count: 3, ..sabp_primary_and_text(QUAKE, &[31]) });
    lab.send("legacy", WriteReplace { count: 3, ..sabp_write(TSUNAMI, &[32]) });
    lab.send("legacy", sabp_primary((4354, 0), &[37]));
    lab.wait(29.0);
    lab.skip();
    lab.wait(1.0);
    lab.expect(&["mme-1 <- stop 4352/3000 cells [3001]"]);
    lab.wait(30.0);
    lab.expect(&["mme-3 <- stop 4354/0000 cells [4001]"]);
}

/// L4: a primary alone does not use up its reference: its text is a Stop, then a write with both.
#[test]
fn text_follows_a_primary_under_one_serial() {
    let mut lab = after(sabp_primary(QUAKE, &[31]));
    lab.send("legacy", sabp_write(QUAKE, &[31]));
    let sent = lab.expect(&[
        "mme-1 <- stop 4352/3000 cells [3001]",
        "mme-1 <- write 4352/3000 primary+text cells [3001]",
        "legacy <- written [31]",
    ]);
    assert!(sent[1].urgent);
    lab.wait(120.0);
    lab.expect(&[]);
    lab.on_air(QUAKE, &[3001]);
}

/// L3, L8: the Stop goes before the warning that resumes, which would wipe out its count.
#[test]
fn a_resumed_warning_does_not_cost_the_stopped_ones_count() {
    for (older, newer) in [(QUAKE, TSUNAMI), (TSUNAMI, QUAKE)] {
        let mut lab = after(sabp_write(older, &[31]));
        lab.send("legacy", sabp_write(newer, &[31]));
        lab.send("legacy", kill(newer, &[31]));
        lab.expect_at("legacy", &["written [31]", "killed [31x1]"]);
        lab.on_air(older, &[3001]);
    }
}

/// L3, L6: a cell does not take the Warning Type back from the tracking area around it.
#[test]
fn a_cell_in_a_held_tracking_area_resumes_without_paging() {
    let mut lab = after(sabp_primary_and_text(QUAKE, &[31, 35]));
    lab.send("legacy", sabp_write(TSUNAMI, &[31]));
    lab.send("legacy", kill(TSUNAMI, &[31]));
    lab.on_air(QUAKE, &[3001, 3002, 3003, 3004, 3005]);
    lab.paged(&[3001, 3002, 3003, 3004, 3005]);
}

/// L3, U14: an older warning that lands late must not cost the newer one its primary.
#[test]
fn a_primary_that_an_older_warning_replaces_is_sent_again() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.send("legacy", sabp_write(QUAKE, &[31]));
    lab.wait(2.0);
    lab.send("legacy", sabp_primary(TSUNAMI, &[31]));
    lab.resume("mme-1");
    lab.on_air(QUAKE, &[]);
    lab.on_air(TSUNAMI, &[3001]);
    lab.paged(&[3001, 3001]);
}

/// L4, L6: the text that a cell had from its tracking area left with that one's Stop.
#[test]
fn text_reaches_a_cell_that_only_had_it_from_its_tracking_area() {
    let mut lab = after(sabp_primary_and_text(QUAKE, &[35]));
    lab.send("legacy", sabp_primary(QUAKE, &[31]));
    lab.send("legacy", kill(QUAKE, &[35]));
    lab.wait(1.0);
    lab.send("legacy", sabp_write(QUAKE, &[31]));
    lab.on_air(QUAKE, &[3001]);
}

/// L6: a primary alone for the tracking area gets to the empty cell before its own text does.
#[test]
fn a_primary_for_a_tracking_area_does_not_keep_text_out_of_its_cell() {
    let mut lab = after(sabp_primary_and_text(QUAKE, &[31, 35]));
    lab.send(
        "legacy",
        WriteReplace { old_serial: Some(Serial(QUAKE.1)), ..sabp_primary(QUAKE, &[35]) },
    );
    let has_text = |(_, copy): &(Ecgi, &Broadcast)| copy.content_at(lab.now).is_some();
    let cells = lab.lte.air.all(lab.now).filter(has_text).map(|(cell, _)| cell);
    assert_eq!(Vec::from_iter(cells), ecgis(&[3001]));
}

/// L6, U20: two areas share a cell, and the text of the second outlasts that of the first.
#[test]
fn the_rest_of_a_text_does_not_page_again() {
    let mut lab = after(WriteReplace { count: 3, ..sabp_primary_and_text(QUAKE, &[32]) });
    lab.wait(20.0);
    lab.send("legacy", WriteReplace { count: 3, ..sabp_primary_and_text(QUAKE, &[33]) });
    lab.wait(15.0);
    lab.on_air(QUAKE, &[3002]);
    lab.paged(&[3002]);
}

/// L3: a primary alone that was displaced has nothing to resume with, so the text before it returns.
#[test]
fn a_displaced_primary_does_not_keep_an_older_text_off_the_air() {
    let (mut lab, third) = (after(sabp_write(QUAKE, &[31])), (4354, 0x3000));
    lab.send("legacy", sabp_primary(TSUNAMI, &[31]));
    lab.send("legacy", sabp_write(third, &[31]));
    lab.send("legacy", kill(third, &[31]));
    lab.text_on_air(QUAKE, &[3001]);
}

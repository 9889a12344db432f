use super::*;

fn translated(request: WriteReplace) -> sbcap::WriteRequest {
    let mut lab = Lab::new();
    lab.send("legacy", request);
    lab.sbcap_write()
}

/// L1, L3: cells and tracking areas go apart, each with a List of TAIs and asking for indications.
#[test]
fn every_request_has_both_lists() {
    let mut lab = Lab::new();
    lab.send("legacy", sabp_write(FLOOD, &[31, 36, 37]));
    lab.on_air(FLOOD, &[3001, 3101, 3102, 4001]);
    lab.send("legacy", kill(FLOOD, &[31, 36, 37]));
    let lines = [
        "write 4370/3000 tais [31]",
        "write 4370/3000 cells [3001]",
        "stop 4370/3000 tais [31]",
        "stop 4370/3000 cells [3001]",
    ];
    for (sent, tac) in lab.expect_at("mme-1", &lines).into_iter().zip([31, 30, 31, 30]) {
        let found = match sent.pdu {
            Pdu::Sbcap(sbcap::Message::WriteRequest(it)) => (it.tais, it.send_indication),
            Pdu::Sbcap(sbcap::Message::StopRequest(it)) => (it.tais, it.send_indication),
            other => panic!("{other:?}"),
        };
        assert_eq!(found, (tais(&[tac]), true));
    }
}

/// L1: a request is split at the pool's `max_areas`.
#[test]
fn requests_are_split_at_max_areas() {
    let mut lab = Lab::with(|settings| settings.mmes[1].max_areas = 3);
    lab.send("legacy", sabp_write(FLOOD, &[31, 32, 34]));
    let lines = ["write 4370/3000 cells [3001 3002 3003]", "write 4370/3000 cells [3004]"];
    lab.expect_at("mme-1", &lines);
}

/// L1: no list holds more than 65,535 items, whatever `max_areas` says.
#[test]
fn requests_are_split_at_the_longest_list() {
    let rows: String = (1..=65_537).map(|eci| format!("{},,30,{eci},,north\n", eci % 2)).collect();
    let mut lab =
        Lab::mapped(&rows, |it| it.mmes.iter_mut().for_each(|mme| mme.max_areas = 1 << 20));
    lab.send("legacy", sabp_write(FLOOD, &[0, 1]));
    assert_eq!(lab.sbcap_write().warning_area, cell_list(&[65_536, 65_537]));
    lab.expect_at("legacy", &["written [0 1]"]);
}

/// L3: the Concurrent indicator, the period and the count.
#[test]
fn timing_is_put_in_an_enbs_terms() {
    for (id, period, count, expected) in [
        (FLOOD, 30, 7, (true, 30, 7)),
        (FLOOD, 4096, 0, (true, 4095, 0)),
        (QUAKE, 30, 7, (false, 30, 7)),
        (QUAKE, 30, 0, (false, 30, 65_535)),
        ((4412, 0), 30, 0, (false, 30, 65_535)),
        ((4360, 0), 30, 0, (true, 30, 0)),
    ] {
        let sent = translated(WriteReplace { period, count, ..sabp_write(id, &[31]) });
        assert_eq!((sent.concurrent, sent.period, sent.count), expected, "{id:?}");
    }
}

/// L3: only the Paging ETWS Indicator with a Warning Type gives one; security passes through.
#[test]
fn paging_gives_a_warning_type() {
    let request = WriteReplace { security: security(), ..sabp_primary_and_text(QUAKE, &[31]) };
    let sent = translated(request.clone());
    assert_eq!((sent.warning_type, sent.security), (ALARM, security()));
    assert_eq!(translated(WriteReplace { paging: false, ..request }).warning_type, None);
}

/// L3: with the Content Validity Indicator, content, period and count are neither checked nor used.
#[test]
fn content_that_is_not_valid_is_left_out() {
    let content = sabp::BitString { octets: vec![0xf0].into(), unused_bits: 4 };
    let request = WriteReplace { content, period: 77, count: 0, ..sabp_primary(QUAKE, &[31]) };
    let sent = translated(request.clone());
    assert_eq!((sent.period, sent.count, sent.content, sent.coding_scheme), (0, 1, None, None));

    let mut lab = Lab::new();
    lab.send("legacy", WriteReplace { warning_type: None, ..request });
    lab.expect(&["legacy <- missing-mandatory-element [31]"]);
}

/// L6: a version stays in a target while any service area holds it.
#[test]
fn a_shared_cell_is_stopped_by_its_last_holder() {
    let mut lab = after(sabp_write(FLOOD, &[32]));
    lab.send("legacy", sabp_write(FLOOD, &[33]));
    lab.send("legacy", kill(FLOOD, &[32]));
    lab.expect(&["legacy <- written [33]", "legacy <- killed [32?]"]);
    lab.send("legacy", kill(FLOOD, &[33]));
    lab.expect(&["mme-1 <- stop 4370/3000 cells [3002]", "legacy <- killed [33x1]"]);
}

/// L6: a shared cell carries both versions while its areas differ.
#[test]
fn a_shared_cell_can_carry_two_versions() {
    let mut lab = after(sabp_write(FLOOD, &[32, 33]));
    lab.send("legacy", replace(FLOOD, FLOOD_UPDATE, &[32]));
    lab.on_air(FLOOD, &[3002]);
    lab.on_air(FLOOD_UPDATE, &[3002]);
}

/// L6: a cell whose tracking area is held is never stopped.
#[test]
fn a_held_tracking_area_shelters_its_cells() {
    let mut lab = after(sabp_write(FLOOD, &[31, 35]));
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.expect(&["legacy <- killed [31?]"]);
    lab.on_air(FLOOD, &[3001, 3002, 3003, 3004, 3005]);
    lab.send("legacy", kill(FLOOD, &[35]));
    lab.expect_at("mme-1", &["stop 4370/3000 tais [30]"]);
    lab.on_air(FLOOD, &[]);
}

/// L6: nor is it stopped when its own area comes back with the text that it has kept.
#[test]
fn a_sheltered_cell_is_taken_up_without_a_stop() {
    let mut lab = after(sabp_write(FLOOD, &[31, 35]));
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.skip();
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.expect(&["legacy <- written [31]"]);
    lab.send("legacy", kill(FLOOD, &[35]));
    lab.on_air(FLOOD, &[3001]);
}

/// L6: after a tracking area is stopped, its held cells are written again.
#[test]
fn held_cells_outlive_their_tracking_area() {
    let mut lab = after(sabp_write(FLOOD, &[31, 35]));
    lab.send("legacy", kill(FLOOD, &[35]));
    lab.expect_at("mme-1", &["stop 4370/3000 tais [30]", "write 4370/3000 cells [3001]"]);
    lab.on_air(FLOOD, &[3001]);
}

/// L6: a shared cell goes on for the area that asked for longer, and ends with it.
#[test]
fn a_shared_cell_runs_as_long_as_its_last_holder() {
    let mut lab = after(WriteReplace { count: 2, ..sabp_write(FLOOD, &[32]) });
    lab.send("legacy", WriteReplace { count: 9, ..sabp_write(FLOOD, &[33]) });
    lab.wait(89.0);
    lab.on_air(FLOOD, &[3002]);
    lab.wait(1.0);
    lab.on_air(FLOOD, &[]);
}

/// L6: a cell ignores a serial that it has, so its first copy's end must not leave it silent.
#[test]
fn a_cell_inside_a_tracking_area_outlives_the_shorter_copy() {
    for (short, endless, cells) in
        [(35, 31, &[3001][..]), (31, 35, &[3001, 3002, 3003, 3004, 3005])]
    {
        let mut lab = after(WriteReplace { count: 2, ..sabp_write(FLOOD, &[short]) });
        lab.send("legacy", sabp_write(FLOOD, &[endless]));
        lab.wait(100.0);
        lab.on_air(FLOOD, cells);
    }
}

/// L6: nor does a first copy that runs until stopped outlast the areas that hold the cell.
#[test]
fn a_sheltered_cell_ends_with_its_tracking_area() {
    let mut lab = after(sabp_write(FLOOD, &[31]));
    lab.send("legacy", WriteReplace { count: 2, ..sabp_write(FLOOD, &[35]) });
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.wait(100.0);
    lab.on_air(FLOOD, &[]);
}

/// L6: a killed cell that its tracking area shelters is still on air after its own count.
#[test]
fn a_sheltered_cell_is_refilled_when_its_own_copy_ends() {
    for request in [sabp_write(QUAKE, &[31]), sabp_primary_and_text(QUAKE, &[31])] {
        let mut lab = after(WriteReplace { count: 2, ..request });
        lab.send("legacy", sabp_write(QUAKE, &[35]));
        lab.send("legacy", kill(QUAKE, &[31]));
        lab.wait(100.0);
        let texts = lab.lte.air.all(lab.now).filter_map(|(_, copy)| copy.content_at(lab.now));
        assert_eq!(texts.count(), 5);
    }
}

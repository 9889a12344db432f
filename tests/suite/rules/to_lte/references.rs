use super::*;

/// L4, L7: a request that is partly wrong fails only in the wrong areas, each with its own cause.
#[test]
fn each_area_fails_by_the_rncs_rules() {
    let mut lab = after(sabp_write(FLOOD, &[31]));
    lab.send("legacy", sabp_write(FLOOD_UPDATE, &[99, 32, 31, 32]));
    lab.expect(&[
        "mme-1 <- write 4370/3001 cells [3002]",
        "legacy <- written [32] message-reference-already-used [31] \
         service-area-identity-not-valid [99]",
    ]);
}

/// L4: an area without an `mme` is unmapped for every procedure.
#[test]
fn an_unmapped_area_is_not_valid() {
    let mut lab = Lab::new();
    lab.send("legacy", sabp_write(FLOOD, &[1]));
    for request in [kill(FLOOD, &[1]), status_query(FLOOD, &[1]), load_query(&[1]), reset(&[1])] {
        lab.send("legacy", request);
    }
    lab.expect(&["legacy <- service-area-identity-not-valid [1]"; 5]);
}

/// L4: a replace or a status query of an unknown reference.
#[test]
fn an_unknown_reference_is_not_identified() {
    let mut lab = after(sabp_write(FLOOD, &[31]));
    lab.send("legacy", replace(FLOOD, FLOOD_UPDATE, &[32]));
    lab.send("legacy", status_query(FLOOD, &[32]));
    lab.expect(&["legacy <- valid-CN-message-not-identified [32]"; 2]);
}

/// L4: a KILL of an unknown reference fails, but is forwarded where no other area holds it.
#[test]
fn a_kill_of_an_unknown_reference_is_forwarded() {
    let mut lab = after(sabp_write(FLOOD, &[32]));
    lab.send("legacy", kill(FLOOD, &[31, 33]));
    lab.expect(&[
        "mme-1 <- stop 4370/3000 cells [3001]",
        "legacy <- valid-CN-message-not-identified [31 33]",
    ]);
    lab.send("legacy", kill(FLOOD, &[35]));
    lab.on_air(FLOOD, &[3002]);
}

/// L4: content that is not whole octets.
#[test]
fn a_part_of_an_octet_is_invalid() {
    let mut lab = Lab::new();
    let content = sabp::BitString { octets: vec![1, 0xf0].into(), unused_bits: 4 };
    lab.send("legacy", WriteReplace { content, ..sabp_write(FLOOD, &[31]) });
    lab.expect(&["legacy <- parameter-value-invalid [31]"]);
}

/// L4: a finished finite broadcast frees its reference.
#[test]
fn a_finished_broadcast_frees_its_reference() {
    let request = WriteReplace { count: 2, ..sabp_write(FLOOD, &[31]) };
    let mut lab = after(request.clone());
    lab.wait(19.0);
    lab.send("legacy", request.clone());
    lab.expect(&["legacy <- message-reference-already-used [31]"]);
    lab.wait(1.0);
    lab.send("legacy", status_query(FLOOD, &[31]));
    lab.expect(&["legacy <- valid-CN-message-not-identified [31]"]);
    lab.send("legacy", request);
    lab.expect(&["mme-1 <- write 4370/3000 cells [3001]", "legacy <- written [31]"]);
}

/// L5: a replace stops the serial on air, then writes the new one, even if that is the same.
#[test]
fn a_replace_is_a_stop_and_a_write() {
    for new in [FLOOD_UPDATE, FLOOD, (FLOOD.0, 0x3010)] {
        let mut lab = after(sabp_write(FLOOD, &[31]));
        lab.wait(15.0);
        lab.send("legacy", replace(FLOOD, new, &[31]));
        lab.expect(&[
            "mme-1 <- stop 4370/3000 cells [3001]",
            &format!("mme-1 <- write 4370/{:04x} cells [3001]", new.1),
            "legacy <- written [31x2]",
        ]);
    }
}

/// L5: the reference alone picks the message; with another update number the count is unknown.
#[test]
fn the_serial_that_is_really_on_air_is_stopped() {
    let wrong = (FLOOD.0, 0x300f);
    let mut lab = after(sabp_write(FLOOD, &[31]));
    lab.send("legacy", status_query(wrong, &[31]));
    lab.send("legacy", replace(wrong, FLOOD_UPDATE, &[31]));
    lab.send("legacy", kill(wrong, &[31]));
    lab.expect(&[
        "legacy <- status [31?]",
        "mme-1 <- stop 4370/3000 cells [3001]",
        "mme-1 <- write 4370/3001 cells [3001]",
        "legacy <- written [31?]",
        "mme-1 <- stop 4370/3001 cells [3001]",
        "legacy <- killed [31?]",
    ]);
}

/// L5: a replace under the same serial changes the content, also in a cell that another area holds.
#[test]
fn a_replace_under_the_same_serial_reaches_a_shared_cell() {
    let mut lab = after(sabp_write(FLOOD, &[32, 33]));
    let content = Content::from_text("All clear").unwrap();
    for area in [32, 33] {
        let request = replace(FLOOD, FLOOD, &[area]);
        lab.send("legacy", WriteReplace { content: content.octets.clone().into(), ..request });
    }
    let on_air = lab.lte.air.all(lab.now).map(|(_, copy)| copy.content.as_ref()?.text());
    assert_eq!(Vec::from_iter(on_air), [content.text()]);
}

/// L9: a replace that is refused because the pool is down keeps the old version.
#[test]
fn a_replace_in_a_pool_that_is_down_changes_nothing() {
    let mut lab = after(sabp_write(FLOOD, &[37]));
    lab.cut("mme-3");
    lab.send("legacy", replace(FLOOD, FLOOD_UPDATE, &[37]));
    lab.expect(&["legacy <- service-area-broadcast-not-operational [37]"]);
    lab.connect("mme-3");
    lab.on_air(FLOOD, &[4001]);
    lab.on_air(FLOOD_UPDATE, &[]);
}

/// L10: RESET stops one by one what the gateway put there, and spares other CBCs' warnings.
#[test]
fn a_reset_is_never_a_stop_all() {
    let mut lab = after(sabp_write(FLOOD, &[31, 32]));
    lab.send("legacy", sabp_write(FIRE, &[31]));
    let foreign = sbcap::Message::WriteRequest(write(STORM, &[30]));
    lab.mme("mme-1").clone().handle(&mut lab.lte, &foreign, lab.now);
    lab.skip();
    lab.send("legacy", reset(&[31, 37]));
    lab.expect(&[
        "mme-1 <- stop 4370/3000 cells [3001]",
        "mme-1 <- stop 4371/3010 cells [3001]",
        "legacy <- cleared [31 37]",
    ]);
    lab.on_air(FLOOD, &[3002]);
    lab.on_air(STORM, &[3001, 3002, 3003, 3004, 3005]);
}

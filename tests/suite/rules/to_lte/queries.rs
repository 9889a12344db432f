use super::*;

/// L9, L8: a status query is answered from the records, with no count.
#[test]
fn a_status_query_stays_in_the_gateway() {
    let mut lab = after(sabp_write(FLOOD, &[31]));
    lab.wait(100.0);
    lab.send("legacy", status_query(FLOOD, &[31, 32]));
    lab.expect(&["legacy <- status [31?] valid-CN-message-not-identified [32]"]);
}

/// L9: the configured bandwidth, less what active messages use. A page is 672 bits.
#[test]
fn a_load_query_subtracts_the_active_messages() {
    let mut lab = after(WriteReplace { period: 2, ..sabp_write(FLOOD, &[31]) });
    lab.send("legacy", WriteReplace { period: 1, count: 5, ..sabp_write(FIRE, &[31]) });
    lab.send("legacy", load_query(&[31, 32]));
    lab.expect_at("legacy", &["written [31]", "free [31=19472 32=20480]"]);
    lab.settings.available_bandwidth = 300;
    lab.reload(ROWS);
    lab.wait(5.0);
    lab.send("legacy", load_query(&[31, 32]));
    lab.expect(&["legacy <- free [31=0 32=300]"]);
}

/// L9: areas that are failed, or whose pool is down, are not operational to queries and writes.
#[test]
fn areas_out_of_reach_are_not_operational() {
    let mut lab = Lab::new();
    lab.cells_fail("mme-1", &[3001]);
    lab.cut("mme-3");
    lab.skip();
    lab.send("legacy", load_query(&[31, 37, 38]));
    lab.send("legacy", sabp_write(FLOOD, &[31, 37, 38]));
    lab.expect(&[
        "legacy <- free [38=20480] service-area-broadcast-not-operational [31 37]",
        "mme-1 <- write 4370/3000 cells [3005]",
        "legacy <- written [38] service-area-broadcast-not-operational [31 37]",
    ]);
    lab.connect("mme-3");
    lab.expect(&["mme-3 <- write 4370/3000 cells [4002]"]);
}

/// L9: a KILL or RESET that no MME accepted fails, however often it comes, but is delivered later.
#[test]
fn an_undelivered_stop_fails_and_is_kept() {
    for request in [kill(FLOOD, &[37]), reset(&[37])] {
        let mut lab = after(sabp_write(FLOOD, &[37]));
        lab.cut("mme-3");
        lab.send("legacy", request.clone());
        lab.send("legacy", request.clone());
        lab.expect(&["legacy <- service-area-broadcast-not-operational [37]"; 2]);
        lab.connect("mme-3");
        lab.expect(&["mme-3 <- stop 4370/3000 cells [4001]"]);

        lab.send("legacy", sabp_write(FLOOD, &[37]));
        lab.mme("mme-3").refusal = Some(Cause::UNSPECIFIED);
        lab.send("legacy", request);
        lab.expect_at("legacy", &["written [37]", "service-area-broadcast-not-operational [37]"]);
        lab.mme("mme-3").refusal = None;
        lab.wait(5.0);
        lab.on_air(FLOOD, &[]);
    }
}

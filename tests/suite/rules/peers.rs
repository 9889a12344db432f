//! Several CBCs, and several connections of one (P2, P4).

use super::lab::*;

/// With two more CBCs that may use only the identifiers of [`FIRE`] and [`STORM`].
fn with_limited_cbcs() -> Lab {
    Lab::with(|settings| {
        settings.cbcs.push(cbc("local", Protocol::Sbcap, &[4371..=4372]));
        settings.cbcs.push(cbc("local-3g", Protocol::Sabp, &[4371..=4372]));
    })
}

/// P2: the answer goes on the association or connection that asked.
#[test]
fn the_link_that_asked_gets_the_answer() {
    let indicated = sbcap::WriteRequest { send_indication: true, ..write(FLOOD, &[10]) };
    for (peer, request, answers) in [
        ("cbc", indicated.into_pdu(), &["accepted", "scheduled [v1 v2]"][..]),
        ("legacy", sabp_write(FLOOD, &[31]).into_pdu(), &["written [31]"]),
    ] {
        let mut lab = Lab::new();
        let middle = lab.connect(peer);
        lab.connect(peer);
        lab.send_on(middle, request);
        assert!(lab.expect_at(peer, answers).iter().all(|sent| sent.link == middle));
    }
}

/// P2: a CBC that half-closes gets every answer before the connection ends.
#[test]
fn a_half_closed_connection_gets_its_answers() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.send("legacy", sabp_write(FIRE, &[32]));
    lab.event(Event::HalfClosed(lab.link("legacy")));
    lab.resume("mme-1");
    lab.expect_at("legacy", &["written [31]", "written [32]", "close"]);
}

/// P2: a warning belongs to no connection, so a CBC can open one for each request.
#[test]
fn a_warning_outlives_its_connection() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.cut("legacy");
    lab.resume("mme-1");
    lab.skip();
    lab.connect("legacy");
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.expect_at("legacy", &["killed [31x1]"]);
}

/// P4: only a configured peer keeps a link, in any role.
#[test]
fn a_stranger_is_turned_away() {
    let mut lab = Lab::new();
    for role in [Role::Cbc, Role::CbcReport, Role::Rnc, Role::RncReport, Role::Mme] {
        let link = lab.connect_as("stranger", role);
        lab.send_on(link, write(FLOOD, &[]));
        lab.expect(&["stranger <- abort"]);
    }
}

/// P4: identifiers outside `message_ids` are not supported, to write or to stop.
#[test]
fn a_limited_cbc_keeps_to_its_identifiers() {
    let mut lab = with_limited_cbcs();
    lab.send("local", write(FLOOD, &[10]));
    lab.send("local", stop(FLOOD, &[10]));
    lab.expect(&["local <- warning-broadcast-not-supported"; 2]);
    lab.send("local-3g", sabp_write(FLOOD, &[31]));
    lab.send("local-3g", kill(FLOOD, &[31]));
    lab.send("local-3g", status_query(FLOOD, &[31]));
    lab.expect(&["local-3g <- service-area-broadcast-not-supported [31]"; 3]);
}

/// P4: its Stop-All or RESET ends the warnings in its ranges one by one, whoever wrote them.
#[test]
fn a_limited_cbc_clears_only_its_ranges() {
    let mut lab = with_limited_cbcs();
    for id in [FLOOD, FIRE] {
        lab.send("cbc", write(id, &[21]));
        lab.send("legacy", sabp_write(id, &[31]));
    }
    lab.skip();
    lab.send("local", stop_all(&[]));
    lab.expect(&["rnc-2 <- kill 4371/3010 [8]", "local <- accepted"]);
    lab.send("local-3g", reset(&[31]));
    lab.expect(&["mme-1 <- stop 4371/3010 cells [3001]", "local-3g <- cleared [31]"]);
    lab.on_air(FLOOD, &[8, 3001]);
}

/// P4, U11: its write without Concurrent ends only warnings in its ranges.
#[test]
fn a_limited_cbc_displaces_only_its_ranges() {
    let mut lab = with_limited_cbcs();
    for (peer, id) in [("cbc", FLOOD), ("local", FIRE), ("local", STORM)] {
        lab.send(peer, sbcap::WriteRequest { concurrent: false, ..write(id, &[21]) });
    }
    lab.on_air(FLOOD, &[8]);
    lab.on_air(FIRE, &[]);
    lab.on_air(STORM, &[8]);
}

/// P4: CBCs that are allowed an identifier share its warnings.
#[test]
fn cbcs_share_the_warnings_of_an_identifier() {
    let mut lab = with_limited_cbcs();
    lab.send("local", write(FIRE, &[21]));
    lab.send("local-3g", sabp_write(FIRE, &[31]));
    lab.send("cbc", stop(FIRE, &[21]));
    lab.send("legacy", kill(FIRE, &[31]));
    lab.expect_at("legacy", &["killed [31x1]"]);
    lab.on_air(FIRE, &[]);
}

//! ETWS primaries, and Stop-All (G5, G6).

use super::*;

#[test]
fn g5_a_primary_goes_before_its_text_and_a_stop_kills_both() {
    in_every_network(|flow| {
        flow.alarm(QUAKE);
        flow.answered(None);
        let sent = flow.expect(&["write 4352/3000 primary 60s", "write 4352/3000 5x65535"]);
        assert_eq!(Vec::from_iter(sent.iter().map(|it| it.urgent)), [true, false]);
        assert_eq!(flow.paging(), Some(QUAKE));
        flow.stop(QUAKE);
        flow.answered(None);
        flow.expect(&["kill 4352/3000 primary", "kill 4352/3000"]);
        flow.lab.all_clear();
    });
}

#[test]
fn g5_a_text_that_follows_its_primary_pages_nobody_again() {
    in_every_network(|flow| {
        flow.send(primary(QUAKE, &[50]), sabp_primary(QUAKE, &[43]));
        flow.write(QUAKE);
        flow.lab.wait(70.0);
        flow.stop(QUAKE);
        flow.expect(&["write 4352/3000 primary 60s", "write 4352/3000 5x65535", "kill 4352/3000"]);
    });
}

#[test]
fn g5_the_warning_period_ends_within_the_lifetime_of_the_primary() {
    for (late, primary) in [(13.0, &["write 4352/3000 primary 45s [51 52]"][..]), (61.0, &[])] {
        let mut lab = network(STANDARD);
        lab.cut("bsc-1");
        lab.send("cbc", primary_and_text(QUAKE, &[10]));
        lab.wait(late);
        lab.connect("bsc-1");
        lab.expect_at("bsc-1", &[primary, &["write 4352/3000 5x65535 [51 52]"]].concat());
    }
}

#[test]
fn g5_an_older_emergency_is_killed_first_and_keeps_its_text() {
    in_every_network(|flow| {
        flow.alarm(QUAKE);
        flow.lab.skip();
        flow.alarm(TSUNAMI);
        flow.answered(None);
        flow.lab.wait(10.0);
        flow.expect(&[
            "kill 4352/3000 primary",
            "write 4353/3000 primary 60s",
            "write 4353/3000 5x65535",
        ]);
        assert_eq!(flow.paging(), Some(TSUNAMI));
        flow.on_air(QUAKE);
        flow.lab.confirmed(QUAKE, 2);
    });
}

#[test]
fn g5_of_two_primaries_that_wait_the_newer_keeps_the_cell() {
    for (older, newer) in [(QUAKE, TSUNAMI), (TSUNAMI, QUAKE)] {
        in_every_network(|flow| {
            flow.lab.mute(flow.bsc);
            flow.alarm(older);
            flow.alarm(newer);
            flow.lab.resume(flow.bsc);
            assert_eq!(flow.paging(), Some(newer));
            let now = flow.lab.now;
            let reports = flow.lab.bsc(flow.bsc).reboot(now);
            flow.report(reports);
            flow.lab.wait(20.0);
            assert_eq!(flow.paging(), Some(newer));
            [older, newer].into_iter().for_each(|id| flow.on_air(id));
        });
    }
}

#[test]
fn g5_a_cell_with_no_broadcast_channel_keeps_its_primary() {
    in_every_network(|flow| {
        flow.lab.bsc(flow.bsc).without_cbch.extend(cgis(&flow.cells));
        flow.alarm(QUAKE);
        flow.answered(None);
        assert_eq!((flow.paging(), flow.lab.coverage(QUAKE).failed), (Some(QUAKE), 2));
    });
}

/// A RESET has met an emergency of which the gateway had lost its record.
#[test]
fn g5_an_emergency_that_osmo_bsc_holds_for_ever_gives_way() {
    from_both_cbcs(OSMOCOM, |flow| {
        flow.alarm(QUAKE);
        flow.forget();
        flow.stop_all();
        flow.lab.wait(600.0);
        flow.alarm(TSUNAMI);
        assert_eq!(flow.paging(), Some(TSUNAMI));
    });
}

#[test]
fn g6_stop_all_kills_what_is_on_record_and_then_resets() {
    in_every_network(|flow| {
        flow.alarm(QUAKE);
        flow.lab.skip();
        flow.stop_all();
        flow.answered(None);
        flow.expect(&["kill 4352/3000 primary", "kill 4352/3000", "reset"]);
        flow.lab.all_clear();
    });
}

#[test]
fn g6_a_warning_that_the_reset_overtakes_returns() {
    in_every_network(|flow| {
        flow.write(FLOOD);
        flow.lab.stall(flow.bsc);
        flow.stop_all();
        flow.alarm(TSUNAMI);
        flow.lab.resume(flow.bsc);
        flow.lab.on_air(FLOOD, &[]);
        flow.on_air(TSUNAMI);
        assert_eq!(flow.paging(), Some(TSUNAMI));
    });
}

#[test]
fn g6_a_reset_that_is_owed_outlasts_a_crash() {
    in_every_network(|flow| {
        flow.alarm(QUAKE);
        flow.lab.cut(flow.bsc);
        flow.stop_all();
        flow.lab.crash(1.0);
        flow.lab.skip();
        flow.lab.connect_all();
        flow.expect(&["kill 4352/3000 primary", "kill 4352/3000", "reset"]);
        flow.lab.all_clear();
    });
}

#[test]
fn g5_a_primary_that_was_outranked_pages_when_it_is_written_again() {
    let mut lab = network(STANDARD);
    lab.stall("bsc-2");
    lab.send("legacy", kill(TSUNAMI, &[43]));
    lab.send("legacy", sabp_primary(TSUNAMI, &[43]));
    lab.send("legacy", sabp_primary(QUAKE, &[43]));
    lab.resume("bsc-2");
    lab.paged(&[64, 65]);
    lab.send("legacy", sabp_primary(TSUNAMI, &[43]));
    lab.paged(&[64, 65, 64, 65]);
}

//! Subscriptions, and what AMFs report through them (N1, N3, N4).

use super::*;

fn subscriptions(ids: &[&str]) -> n50::Message {
    n50::Message::Subscriptions(ids.iter().map(|&id| id.into()).collect())
}

#[test]
fn n1_a_gnb_that_restarts_is_reloaded_by_name_and_once() {
    from_both_cbcs(|flow| {
        flow.alarm(QUAKE, &[50]);
        flow.lab.wait(1.0);
        flow.lab.skip();
        flow.lab.nr_cells_restart(&["amf-1", "amf-2"], &EAST[..1]);
        flow.lab.wait(1.0);
        let reload = format!("write 4352/3000 primary+text {CELL} gnb [a00001]");
        flow.lab.expect_at("amf-1", &[&reload]);
        flow.lab.on_air_in_5g(QUAKE, &EAST);
        assert_eq!((flow.pagings(), flow.lab.counted(NoticeKind::DuplicateRestart)), (3, 1));
    });
}

#[test]
fn n1_a_failed_cell_shows_in_the_coverage_and_is_reported_until_it_restarts() {
    from_both_cbcs(|flow| {
        flow.write(FLOOD, &[51]);
        flow.lab.nr_cells_fail("amf-3", &WEST);
        flow.lab.wait(1.0);
        assert_eq!(flow.lab.coverage(FLOOD).failed, 1);
        flow.lab.nr_cells_restart(&["amf-3"], &WEST);
        flow.lab.wait(1.0);
        flow.lab.confirmed(FLOOD, 1);
        flow.lab.on_air_in_5g(FLOOD, &WEST);
        let expected = match flow.from {
            Protocol::Sabp => ["failure [51]", "restart, data available [51]"],
            _ => ["failure [v51] enb 1792", "restart [v51] enb 1792 tais [51]"],
        };
        assert_eq!(flow.lab.reports(flow.cbc), expected);
    });
}

#[test]
fn n3_each_new_link_learns_the_subscriptions_that_it_has_to_remove() {
    from_both_cbcs(|flow| {
        flow.lab.send("amf-1", subscriptions(&["old"]));
        flow.lab.send("amf-1", subscriptions(&["a", "b"]));
        flow.lab.cut("amf-1");
        flow.lab.connect("amf-1");
        flow.lab.expect_at("amf-1", &["subscriptions [a b]"]);
        flow.restart();
        assert_eq!(flow.lab.heard("amf-2"), ["subscriptions"]);
        flow.lab.expect_at("amf-1", &["subscriptions [a b]"]);
    });
}

#[test]
fn n3_the_subscriptions_at_an_amf_that_is_gone_are_forgotten() {
    from_both_cbcs(|flow| {
        flow.lab.send("amf-2", subscriptions(&["a"]));
        let (amf, rows) = (flow.lab.settings.amfs.remove(1), rows(flow.from));
        flow.lab.reload(&rows);
        flow.lab.wait(1.0);
        flow.lab.settings.amfs.push(amf);
        flow.lab.reload(&rows);
        flow.lab.skip();
        flow.restart();
        flow.lab.expect_at("amf-2", &["subscriptions"]);
    });
}

#[test]
fn n3_warnings_are_written_again_once_if_an_amf_says_that_a_subscription_is_missing() {
    from_both_cbcs(|flow| {
        flow.write(FLOOD, &[51]);
        flow.lab.nr_cells_restart(&[], &WEST);
        flow.lab.script("amf-3", |request, _| {
            let Pdu::N50(n50::Message::Transfer(own)) = request else { return None };
            let outcome = Outcome::Accepted { unknown_tais: Vec::new(), is_unsubscribed: true };
            answer(request, outcome).filter(|_| own.request.version().message_id.0 == FIRE.0)
        });
        flow.lab.skip();
        flow.write(FIRE, &[51]);
        flow.lab.wait(30.0);
        flow.lab.on_air_in_5g(FLOOD, &WEST);
        assert!(writes(&flow.lab).len() <= 3, "{:#?}", flow.lab.heard("amf-3"));
    });
}

#[test]
fn n4_an_amf_has_no_say_about_the_areas_of_another_set() {
    from_both_cbcs(|flow| {
        flow.write(FLOOD, &[50, 51]);
        flow.lab.skip();
        flow.lab.nr_cells_fail("amf-1", &WEST);
        flow.lab.nr_cells_restart(&["amf-3"], &EAST[..1]);
        flow.lab.wait(1.0);
        flow.lab.expect(&[]);
        flow.lab.confirmed(FLOOD, 3);
        assert_eq!(flow.lab.counted(NoticeKind::Unsolicited), 2);
    });
}

//! Failures and restarts (G7), and what a crash, a takeover and a reload do to a BSC's cells.

use cbsp::{BroadcastType, Recovery};

use super::*;

#[test]
fn g7_a_failure_of_either_type_fails_the_cell_until_its_restart() {
    for &broadcast_type in BroadcastType::ALL {
        let mut lab = network(OSMOCOM);
        for (bsc, ci) in [("bsc-1", 52), ("bsc-2", 63)] {
            let cells = vec![cbsp::Failed {
                cell: CellId::of(cgis(&[ci])[0]),
                cause: Cause::NOT_OPERATIONAL,
            }];
            lab.send(bsc, cbsp::Message::Failure(cbsp::Failure { cells, broadcast_type }));
        }
        lab.expect(&["cbc <- failure [v52] enb 2304", "legacy <- failure [42]"]);
        lab.send("cbc", write(FLOOD, &[10]));
        lab.send("legacy", sabp_write(FIRE, &[41]));
        lab.on_air(FLOOD, &[1, 2, 51]);
        lab.skip();
        for (bsc, ci) in [("bsc-1", 52), ("bsc-2", 63)] {
            let (cells, recovery) = (vec![CellId::of(cgis(&[ci])[0])], Recovery::DataAvailable);
            lab.send(
                bsc,
                cbsp::Message::Restart(cbsp::Restart { cells, broadcast_type, recovery }),
            );
        }
        lab.expect(&[
            "bsc-1 <- write 4370/3000 5x65535 [52]",
            "cbc <- restart [v52] enb 2304 tais [10]",
            "bsc-2 <- write 4371/3010 5x65535 [63]",
            "legacy <- restart, data available [42]",
        ]);
    }
}

/// osmo-bsc reports a loss on every new link.
#[test]
fn g7_a_query_settles_a_reported_loss_without_writing_or_paging() {
    from_both_cbcs(OSMOCOM, |flow| {
        flow.alarm(QUAKE);
        flow.lab.skip();
        flow.reconnect();
        flow.expect(&["query 4352/3000", "query 4352/3000"]);
        flow.lab.confirmed(QUAKE, 2);
    });
}

#[test]
fn g7_a_text_and_its_primary_return_after_a_real_loss() {
    in_every_network(|flow| {
        flow.alarm(QUAKE);
        flow.lab.wait(5.0);
        let (cells, now) = (cgis(&flow.cells), flow.lab.now);
        let reports = flow.lab.bsc(flow.bsc).restart(&cells, Recovery::DataLost, now);
        flow.report(reports);
        flow.on_air(QUAKE);
        assert_eq!(flow.paging(), Some(QUAKE));
        flow.lab.paged(&[flow.cells.map(u32::from); 2].concat());
    });
}

#[test]
fn g7_a_primary_with_no_text_to_ask_about_is_paged_again() {
    in_every_network(|flow| {
        flow.send(primary(QUAKE, &[50]), sabp_primary(QUAKE, &[43]));
        let now = flow.lab.now;
        let reports = flow.lab.bsc(flow.bsc).reboot(now);
        flow.report(reports);
        assert_eq!(flow.paging(), Some(QUAKE));
    });
}

#[test]
fn g7_a_cell_whose_restart_was_lost_with_the_link_comes_back() {
    from_both_cbcs(STANDARD, |flow| {
        flow.write(FLOOD);
        let (cells, now) = (cgis(&flow.cells), flow.lab.now);
        let reports = flow.lab.bsc(flow.bsc).fail(&cells);
        flow.report(reports);
        flow.lab.bsc(flow.bsc).restart(&cells, Recovery::DataLost, now);
        flow.reconnect();
        flow.on_air(FLOOD);
        flow.lab.confirmed(FLOOD, 2);
    });
}

#[test]
fn a_stop_works_after_a_crash_and_after_the_loss_of_the_store() {
    for health in [Health::Sound, Health::Damaged] {
        in_every_network(|flow| {
            flow.alarm(QUAKE);
            flow.lab.wait(1.0);
            flow.lab.disk.health = health;
            flow.lab.crash(1.0);
            flow.lab.connect_all();
            flow.lab.paged(&flow.cells.map(u32::from));
            flow.stop(QUAKE);
            flow.lab.all_clear();
        });
    }
}

#[test]
fn a_successor_clears_the_update_that_only_a_handover_knows() {
    from_both_cbcs(OSMOCOM, |flow| {
        flow.write(FLOOD);
        flow.lab.wait(1.0);
        flow.lab.disk.health = Health::Failing;
        flow.update(FLOOD, FLOOD_UPDATE);
        flow.lab.wait(3.0);
        let unsaved = flow.lab.engine.hand_over().unwrap();
        flow.lab.crash(1.0);
        flow.lab.engine.expect_handover(1);
        flow.lab.connect_all();
        let now = flow.lab.clock();
        flow.lab.engine.inherit(1, &unsaved, now);
        flow.lab.wait(3.0);
        flow.lab.on_air(FLOOD, &[]);
        flow.on_air(FLOOD_UPDATE);
        flow.stop(FLOOD_UPDATE);
        flow.lab.all_clear();
    });
}

#[test]
fn a_reload_moves_a_warning_with_its_cells() {
    let mut lab = network(OSMOCOM);
    lab.send("cbc", write(FLOOD, &[50]));
    lab.send("legacy", sabp_write(FIRE, &[43]));
    lab.reload(&with_rows(
        ",,50,,,,bsc-1,53\n,,50,,,,bsc-1,55\n43,,,,,,bsc-2,65\n43,,,,,,bsc-2,66",
    ));
    lab.on_air(FLOOD, &[53, 55]);
    lab.on_air(FIRE, &[65, 66]);
}

#[test]
fn a_bsc_that_leaves_the_settings_is_cleared_also_after_a_crash() {
    in_every_network(|flow| {
        flow.alarm(QUAKE);
        flow.lab.cut(flow.bsc);
        flow.lab.settings.bscs.clear();
        flow.lab.reload(ROWS);
        flow.lab.crash(1.0);
        let retiring =
            Vec::from_iter(flow.lab.engine.retiring().into_iter().map(|it| (it.name, it.role)));
        assert_eq!(retiring, [(flow.bsc.into(), Role::Bsc)]);
        flow.lab.connect(flow.bsc);
        flow.lab.on_air(QUAKE, &[]);
        assert_eq!((flow.paging(), flow.lab.engine.retiring()), (None, vec![]));
    });
}

#[test]
fn a_stop_follows_a_warning_to_the_former_address_of_its_bsc() {
    in_every_network(|flow| {
        flow.alarm(QUAKE);
        flow.lab.bsc("elsewhere");
        let index = usize::from(flow.is_sabp);
        flow.lab.settings.bscs[index].endpoint = "elsewhere".into();
        flow.lab.reload(&with_rows(GSM_ROWS));
        flow.stop(QUAKE);
        flow.lab.wait(10.0);
        flow.lab.all_clear();
    });
}

#[test]
fn a_pdu_that_cannot_be_read_is_logged_and_costs_nothing() {
    from_both_cbcs(STANDARD, |flow| {
        let link = flow.lab.link(flow.bsc);
        flow.lab.send_edited(link, cbsp::Message::KeepAliveComplete, |_| vec![2, 0, 0, 1, 99]);
        assert_eq!(flow.lab.counted(NoticeKind::BadPdu), 1);
        flow.write(FLOOD);
        flow.on_air(FLOOD);
    });
}

#[test]
fn a_verification_finds_the_cell_that_a_bsc_lacks() {
    in_every_network(|flow| {
        let (known, now) = (cgis(&[51, 52, 61, 62, 63, flow.cells[0]]), flow.lab.clock());
        let bsc = flow.lab.bsc(flow.bsc);
        (bsc.serves_any, bsc.cells) = (Default::default(), known.into_iter().collect());
        let mut found = Vec::new();
        flow.lab.engine.verify(VerifyStep::Begin, &mut found, now);
        flow.lab.run();
        assert!(flow.lab.engine.verify(VerifyStep::Next, &mut found, now));
        found.retain(|it| it.verdict != Verdict::Served);
        let (node, areas) = (flow.bsc.into(), [Sai::from(cgis(&flow.cells)[1])].into());
        let verdict = Verdict::Doubtful("the BSC does not know it");
        assert_eq!(found, [Verified { node, areas, verdict }]);
        flow.lab.all_clear();
    });
}

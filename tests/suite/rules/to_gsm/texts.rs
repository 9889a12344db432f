//! Requests for texts, and their answers (G1 to G4).

use super::*;

#[test]
fn g1_a_request_names_at_most_max_areas_cells_and_waits_for_the_one_before() {
    let mut lab =
        network_with(STANDARD, |all| all.bscs.iter_mut().for_each(|bsc| bsc.max_areas = 3));
    lab.stall("bsc-1");
    lab.send("cbc", write(FLOOD, &[10, 50]));
    lab.expect_at("bsc-1", &["write 4370/3000 5x65535 [51 52 53]"]);
    lab.resume("bsc-1");
    lab.expect_at("bsc-1", &["write 4370/3000 5x65535 [54]"]);
    lab.send("legacy", sabp_write(FIRE, &[41, 43]));
    lab.expect_at("bsc-2", &["write 4371/3010 5x65535 [62 63 64]", "write 4371/3010 5x65535 [65]"]);
}

/// The lab fails a test whose request would abort osmo-bsc, here by the length of the answer.
#[test]
fn g1_no_request_has_so_many_cells_that_its_answer_aborts_a_bsc() {
    let mut lab = network_with(OSMOCOM, |all| all.bscs[0].max_areas = usize::MAX);
    lab.reload(&String::from_iter((1..=12_000).map(|ci| format!(",,50,,,,bsc-1,{ci}\n"))));
    lab.send("cbc", write(FLOOD, &[50]));
    lab.confirmed(FLOOD, 12_000);
    lab.send("cbc", stop(FLOOD, &[50]));
    lab.all_clear();
}

#[test]
fn g1_answers_and_reports_are_read_in_all_six_forms() {
    for form in 0..6 {
        from_both_cbcs(STANDARD, |flow| {
            let names = Vec::from_iter(cgis(&flow.cells).into_iter().map(|cell| {
                let (plmn, lac, ci) = (cell.plmn(), cell.lac(), cell.ci());
                use CellId::*;
                [Cgi(cell), LacCi(lac, ci), Ci(ci), Lai(plmn, lac), Lac(lac), Bsc][form]
            }));
            let cells = names[..if form < 3 { 2 } else { 1 }].to_vec();
            flow.lab.script(flow.bsc, move |_, _| {
                let (message_id, serial, cells) =
                    (MessageId(FLOOD.0), Serial(FLOOD.1), cells.clone());
                let (replaced, failed, completed, channel) = Default::default();
                let outcome = cbsp::Outcome {
                    message_id,
                    serial,
                    replaced,
                    failed,
                    completed,
                    cells,
                    channel,
                };
                Some(Pdu::Cbsp(cbsp::Message::WriteReplaceOutcome(outcome)))
            });
            flow.write(FLOOD);
            flow.lab.confirmed(FLOOD, 2);
            let cells = vec![cbsp::Failed { cell: names[0], cause: Cause::NOT_OPERATIONAL }];
            let broadcast_type = cbsp::BroadcastType::Text;
            flow.report(vec![cbsp::Message::Failure(cbsp::Failure { cells, broadcast_type })]);
            assert_eq!(flow.lab.coverage(FLOOD).failed, if form < 3 { 1 } else { 2 });
        });
    }
}

#[test]
fn g1_a_bsc_is_supervised_with_keep_alive_and_never_asked_for_its_load() {
    let mut lab = network_with(OSMOCOM, |all| all.timers.supervision_interval = seconds(30.0));
    lab.wait(61.0);
    lab.expect_at("bsc-1", &["keep-alive", "keep-alive"]);
    lab.stall("bsc-2");
    lab.wait(45.0);
    assert_eq!(lab.reports("legacy"), ["failure [41 42 43]"]);
    assert!(lab.heard("bsc-2").iter().all(|line| line == "keep-alive"));
}

#[test]
fn g1_a_link_that_the_bsc_opens_takes_the_place_of_the_old_one() {
    from_both_cbcs(STANDARD, |flow| {
        flow.lab.stall(flow.bsc);
        flow.write(FLOOD);
        flow.lab.connect(flow.bsc);
        assert!(flow.lab.heard(flow.bsc).contains(&"abort".into()));
        flow.lab.resume(flow.bsc);
        flow.on_air(FLOOD);
    });
}

#[test]
fn g2_only_sound_pages_are_sent() {
    in_every_network(|flow| {
        let cut_short = pages(2, 82)[..100].to_vec();
        for odd in [pages(1, 83), pages(1, 255), cut_short, vec![0]] {
            flow.write_every(FLOOD, (60, 0), odd);
            flow.answered(Some("parameter-value-invalid"));
            flow.expect(&[]);
        }
        flow.write_every(FLOOD, (1, 0), pages(15, 82));
        flow.answered(None);
        flow.expect(&["write 4370/3000 15x65535"]);
    });
}

#[test]
fn g2_a_primary_goes_out_without_a_text_that_is_not_sound() {
    let (mut lab, content) = (network(OSMOCOM), Some(pages(16, 82).into()));
    lab.send("cbc", sbcap::WriteRequest { content, ..primary_and_text(QUAKE, &[50]) });
    lab.expect(&["bsc-1 <- write 4352/3000 primary 60s [53 54]", "cbc <- accepted"]);
    assert_eq!(lab.counted(NoticeKind::ContentDropped), 1);
}

#[test]
fn g3_the_period_is_the_nearest_and_the_count_keeps_the_duration() {
    from_both_cbcs(OSMOCOM, |flow| {
        for (asked, page_count, sent) in [
            ((1, 1), 1, "1x1"),
            ((10, 1), 1, "5x1"),
            ((10, 1000), 1, "5x1062"),
            ((60, 10), 1, "32x10"),
            ((2, 300), 4, "4x80"),
            ((4095, 2), 1, "2175x2"),
        ] {
            flow.write_every(FLOOD, asked, pages(page_count, 82));
            flow.expect(&[&format!("write 4370/3000 {sent}")]);
            flow.stop(FLOOD);
            flow.expect(&["kill 4370/3000"]);
        }
    });
    from_both_cbcs(STANDARD, |flow| {
        flow.write_every(FLOOD, (60, 10), pages(1, 82));
        flow.expect(&[&format!("write 4370/3000 {}x10", 0x0200)]);
    });
}

#[test]
fn g3_a_finite_text_is_written_once() {
    in_every_network(|flow| {
        flow.write_every(FLOOD, (10, 3), pages(1, 82));
        flow.lab.wait(100.0);
        flow.expect(&["write 4370/3000 5x3"]);
        flow.lab.all_clear();
    });
}

#[test]
fn g3_a_full_channel_gets_the_period_doubled_up_to_eight_times() {
    from_both_cbcs(OSMOCOM, |flow| {
        flow.write_every(FIRE, (8, 0), pages(3, 82));
        flow.lab.skip();
        flow.write_every(FLOOD, (2, 400), pages(1, 82));
        flow.answered(None);
        flow.expect(&["write 4370/3000 1x425", "write 4370/3000 2x212", "write 4370/3000 4x106"]);
        assert_eq!(flow.lab.counted(NoticeKind::PeriodStretched), 1);
        flow.write_every(STORM, (2, 0), pages(1, 82));
        flow.answered(Some("capacity-exceeded"));
        let tries = [1, 2, 4, 8].map(|units| format!("write 4372/3020 {units}x65535"));
        flow.expect(&tries.each_ref().map(String::as_str));
    });
}

#[test]
fn g3_a_text_that_runs_until_stopped_is_renewed() {
    in_every_network(|flow| {
        flow.write_every(FLOOD, (2, 0), pages(1, 82));
        flow.expect(&["write 4370/3000 1x65535"]);
        flow.lab.wait(36.0 * 3600.0);
        flow.expect(&["kill 4370/3000", "write 4370/3000 1x65535"]);
        flow.on_air(FLOOD);
    });
}

#[test]
fn g4_an_update_kills_the_exact_serial_and_then_writes() {
    in_every_network(|flow| {
        flow.write(FLOOD);
        flow.lab.skip();
        flow.update(FLOOD, FLOOD_UPDATE);
        flow.answered(None);
        flow.expect(&["kill 4370/3000", "write 4370/3001 5x65535"]);
        flow.lab.on_air(FLOOD, &[]);
        flow.on_air(FLOOD_UPDATE);
    });
}

#[test]
fn g4_a_kill_of_another_update_ends_the_serial_that_is_on_air() {
    let mut lab = network(OSMOCOM);
    lab.send("legacy", sabp_write(FLOOD, &[43]));
    lab.send("legacy", kill(FLOOD_UPDATE, &[43]));
    lab.all_clear();
}

#[test]
fn g4_a_reference_that_is_already_used_is_killed_and_written() {
    in_every_network(|flow| {
        flow.write(FLOOD);
        flow.forget();
        flow.write(FLOOD);
        flow.answered(None);
        flow.expect(&["write 4370/3000 5x65535", "kill 4370/3000", "write 4370/3000 5x65535"]);
        assert_eq!(flow.lab.counted(NoticeKind::Healed), 1);
    });
}

#[test]
fn g4_an_update_of_which_there_is_no_record_is_sought_out() {
    from_both_cbcs(STANDARD, |flow| {
        flow.write((4370, 0x3007));
        flow.forget();
        flow.write(FLOOD);
        flow.answered(None);
        flow.on_air(FLOOD);
        flow.lab.on_air((4370, 0x3007), &[]);
    });
}

#[test]
fn g4_a_write_that_is_left_unanswered_is_killed_before_its_update() {
    let mut lab = network(OSMOCOM);
    lab.mute("bsc-1");
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("cbc", write(FLOOD_UPDATE, &[10]));
    lab.cut("bsc-1");
    lab.connect("bsc-1");
    lab.on_air(FLOOD, &[]);
    lab.on_air(FLOOD_UPDATE, &[1, 2, 51, 52]);
}

use super::*;

fn finite(period: u16, count: u16) -> WriteRequest {
    WriteRequest { period, count, ..write(FLOOD, &[10, 21]) }
}

/// The request is accepted while `rnc-2` is away, which returns `away` seconds later.
fn late(request: WriteRequest, away: f64) -> Lab {
    let mut lab = Lab::new();
    lab.cut("rnc-2");
    lab.send("cbc", request);
    lab.wait(away);
    lab.skip();
    lab.connect("rnc-2");
    lab
}

/// U20: count 0 is kept until stopped, any other for period x count, but at least 60 s.
#[test]
fn a_warning_is_kept_for_its_life() {
    late(finite(10, 0), 86_400.0).on_air(FLOOD, &[1, 2, 8]);
    late(finite(10, 9), 89.0).on_air(FLOOD, &[1, 2, 8]);
    late(finite(10, 9), 90.0).expect_at("rnc-2", &[]);
    late(finite(1, 2), 59.0).on_air(FLOOD, &[8]);
    late(finite(1, 2), 60.0).expect_at("rnc-2", &[]);
}

/// U20: a late copy carries only the remaining count, at least 1.
#[test]
fn a_late_copy_carries_the_remaining_count() {
    assert_eq!(late(finite(10, 9), 35.0).sabp_write().count, 6);
    assert_eq!(late(finite(1, 2), 30.0).sabp_write().count, 1);
    assert_eq!(late(finite(10, 0), 35.0).sabp_write().count, 0);
}

/// U20: areas that miss a warning are retried with a backoff of at most 5 s.
#[test]
fn passing_faults_are_retried() {
    for cause in [Cause::CAPACITY_EXCEEDED, Cause::MEMORY_EXCEEDED, Cause::NOT_OPERATIONAL] {
        let mut lab = Lab::new();
        lab.rnc_refuses("rnc-1", &[2], cause);
        lab.send("cbc", write(FLOOD, &[10]));
        lab.wait(100.0);
        let tries: Vec<_> = lab.skip().into_iter().filter(|sent| &*sent.peer == "rnc-1").collect();
        assert!(tries.windows(2).all(|pair| pair[1].at - pair[0].at <= seconds(5.0)));
        assert!((20..30).contains(&tries.len()), "{} tries", tries.len());
        lab.rnc("rnc-1").faults.clear();
        lab.wait(5.0);
        lab.expect(&["rnc-1 <- write 4370/3000 [2]"]);
    }
}

/// U20: an area that the RNC does not have is not asked again and again.
#[test]
fn lasting_faults_are_not_retried() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-1", &[2], Cause::AREA_NOT_VALID);
    lab.send("cbc", write(FLOOD, &[10]));
    lab.wait(100.0);
    lab.expect_at("rnc-1", &["write 4370/3000 [1 2]"]);
}

/// U20: an area where the warning ran its course gets no copy, and no KILL at its end.
#[test]
fn a_finished_area_is_left_alone() {
    let mut lab = after(finite(1, 5));
    lab.wait(10.0);
    lab.rnc_restarts("rnc-1", &[1, 2], Some(DataLost));
    lab.cut("rnc-1");
    lab.connect("rnc-1");
    lab.wait(100.0);
    lab.expect_at("rnc-1", &[]);
}

/// U20: a primary older than `primary_lifetime` is never paged.
#[test]
fn an_old_primary_is_not_paged() {
    let both = || WriteRequest { warning_type: ALARM, ..write(QUAKE, &[10, 21]) };
    late(both(), 59.0).expect_at("rnc-2", &["write 4352/3000 primary+text [8]"]);
    late(both(), 61.0).expect_at("rnc-2", &["write 4352/3000 [8]"]);
    late(primary(QUAKE, &[10, 21]), 59.0).paged(&[1, 2, 8]);
    late(primary(QUAKE, &[10, 21]), 61.0).paged(&[1, 2]);
}

/// U21: FAILURE stops the writes and is passed on; RESTART resumes them and is passed on.
#[test]
fn a_failed_area_gets_no_writes_until_its_restart() {
    let mut lab = Lab::new();
    lab.rnc_fails("rnc-2", &[5]);
    lab.expect(&["cbc <- failure [v5] enb 512"]);
    lab.send("cbc", write(FLOOD, &[20]));
    lab.wait(60.0);
    lab.expect(&["rnc-2 <- write 4370/3000 [6 7]", "cbc <- accepted"]);
    lab.rnc_restarts("rnc-2", &[5], Some(DataAvailable));
    lab.expect(&["rnc-2 <- write 4370/3000 [5]", "cbc <- restart [v5] enb 512 tais [20] eais [7]"]);
}

/// U21: lost data, or no Recovery Indication, brings the warnings back at once.
#[test]
fn a_restart_with_lost_data_is_repaired() {
    for recovery in [Some(DataLost), None] {
        let mut lab = after(write(FLOOD, &[12]));
        lab.rnc_restarts("rnc-1", &[2, 3], recovery);
        lab.expect(&[
            "rnc-1 <- write 4370/3000 [3]",
            "cbc <- restart [v2 v3] enb 256 tais [10 11 12] eais [7]",
        ]);
    }
}

/// U21: with data available and no failure before it, a RESTART changes nothing.
#[test]
fn a_restart_with_its_data_is_no_news() {
    let mut lab = after(write(FLOOD, &[10]));
    lab.rnc_restarts("rnc-1", &[1, 2], Some(DataAvailable));
    lab.expect(&[]);
}

/// U21, U20: a cell that lost its data pages again, but only within `primary_lifetime`.
#[test]
fn a_restarted_cell_pages_a_fresh_primary() {
    let mut lab = after(WriteRequest { warning_type: ALARM, ..write(QUAKE, &[21]) });
    for _ in 0..2 {
        lab.wait(40.0);
        lab.rnc_restarts("rnc-2", &[8], Some(DataLost));
    }
    lab.expect_at("rnc-2", &["write 4352/3000 primary+text [8]", "write 4352/3000 [8]"]);
}

/// U21: a busy gateway restores before it reports, but a report is neither kept long nor overtaken.
#[test]
fn a_report_yields_to_warnings_for_a_moment() {
    fn sent(lab: &mut Lab, event: Event) -> Vec<LinkId> {
        lab.engine.handle(event, lab.clock());
        let actions = std::iter::from_fn(|| lab.engine.poll_pressing_action());
        let link = |action| if let Action::Send { link, .. } = action { Some(link) } else { None };
        actions.filter_map(link).collect()
    }
    let mut lab = after(write(FLOOD, &[12]));
    let (rnc, cbc) = (lab.link("rnc-1"), lab.link("cbc"));
    let restart = sabp::Message::Restart(sabp::Restart { areas: sais(&[3]), recovery: None });
    let restart = Event::Sabp(rnc, restart.into());
    assert_eq!(sent(&mut lab, restart.clone()), [rnc]);
    lab.now += seconds(0.1);
    assert_eq!(sent(&mut lab, Event::Tick), [cbc]);

    assert_eq!(sent(&mut lab, restart), []);
    let refused = sbcap::Message::WriteRequest(write(QUAKE, &[999]));
    lab.engine.handle(Event::Sbcap(cbc, refused.into()), lab.clock());
    let to_cbc =
        std::iter::from_fn(|| lab.engine.poll_action()).filter_map(|action| match action {
            Action::Send { pdu: Pdu::Sbcap(message), .. } => Some(message),
            _ => None,
        });
    use sbcap::Message::{PwsRestart, WriteResponse};
    assert!(matches!(Vec::from_iter(to_cbc)[..], [PwsRestart(_), WriteResponse(_)]));
}

/// U21: one eNB and at most 256 cells in each indication, however long it may be.
#[test]
fn reports_are_split_by_enb() {
    let mut lab = Lab::mapped(&many_rows(600, |_| 10), |it| it.max_indication_bytes = 60_000);
    lab.rnc_fails("rnc-1", &Vec::from_iter(1..=600));
    lab.rnc_restarts("rnc-1", &Vec::from_iter(1..=600), None);
    let size = |sent: Sent| {
        let (cells, enb) = match sent.pdu {
            Pdu::Sbcap(sbcap::Message::PwsFailure(report)) => (report.cells, report.enb),
            Pdu::Sbcap(sbcap::Message::PwsRestart(report)) => (report.cells, report.enb),
            other => panic!("{other:?}"),
        };
        assert!(cells.iter().all(|cell| cell.macro_enb() == enb));
        cells.len()
    };
    assert_eq!(Vec::from_iter(lab.skip().into_iter().map(size)), [255, 256, 89, 255, 256, 89]);
}

/// U21: an RNC reports on its own areas only, also on a connection that it opened.
#[test]
fn an_rnc_cannot_fail_another_ones_areas() {
    let mut lab = Lab::new();
    let link = lab.connect_as("rnc-1", Role::RncReport);
    lab.send_on(link, sabp::Message::Failure(sais(&[1, 8, 99])));
    lab.expect(&["cbc <- failure [v1] enb 256"]);
    assert_eq!(lab.counted(NoticeKind::ForeignAreas), 1);
    lab.cut("rnc-1");
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.on_air(FLOOD, &[2, 8]);
}

/// U22: links are supervised with LOAD QUERY, and one that stays silent is replaced.
#[test]
fn links_are_supervised() {
    let mut lab = Lab::with(|settings| settings.timers = Timers::default());
    lab.stall("rnc-2");
    lab.wait(30.0);
    lab.expect(&["rnc-1 <- load [1]", "rnc-2 <- load [5]"]);
    lab.wait(30.0);
    assert_eq!([lab.heard("rnc-1"), lab.heard("rnc-2")], [["load [1]"], ["abort"]]);
}

/// U22: a link that is down for `failure_after` is a failure; one that closes when idle is not.
#[test]
fn only_a_long_outage_is_reported() {
    let mut lab = Lab::new();
    lab.cut("rnc-1");
    lab.wait(9.9);
    lab.connect("rnc-1");
    lab.wait(20.0);
    lab.cut("rnc-1");
    lab.wait(9.9);
    lab.expect(&[]);
    lab.wait(0.1);
    lab.expect(&["cbc <- failure [v1 v2 v3 v4] enb 256"]);
    lab.connect("rnc-1");
    lab.expect(&["cbc <- restart [v1 v2 v3 v4] enb 256 tais [10 11 12] eais [7]"]);
}

/// U22: the audit after a reconnect or a start writes what is lost and replaces what is unknown.
#[test]
fn the_audit_repairs_what_the_rnc_lost() {
    let outages: [fn(&mut Lab); 2] = [|lab| lab.cut("rnc-1"), |lab| lab.crash(1.0)];
    for outage in outages {
        let mut lab = after(write(FLOOD, &[10, 12]));
        lab.wait(1.0);
        outage(&mut lab);
        lab.meddle("rnc-1", kill(FLOOD, &[2]));
        lab.meddle("rnc-1", sabp::Message::WriteReplace(replace(FLOOD, FLOOD_UPDATE, &[3])));
        lab.connect("rnc-1");
        lab.expect(&[
            "rnc-1 <- query 4370/3000 [1 2 3 4]",
            "rnc-1 <- write 4370/3000 [2]",
            "rnc-1 <- write 4370/3000 replacing 3000 [3]",
        ]);
    }
}

/// U22: what the audit replaces is not paged again.
#[test]
fn the_audit_replaces_without_paging() {
    let mut lab = after(WriteRequest { warning_type: ALARM, ..write(QUAKE, &[21]) });
    lab.cut("rnc-2");
    lab.meddle("rnc-2", sabp::Message::WriteReplace(replace(QUAKE, (QUAKE.0, 0x3001), &[8])));
    lab.connect("rnc-2");
    lab.expect_at("rnc-2", &["query 4352/3000 [8]", "write 4352/3000 replacing 3000 [8]"]);
}

/// U22: a RESTART may be lost with a link, so a failed area is probed after a reconnect.
#[test]
fn a_failed_area_is_probed_after_a_reconnect() {
    let mut lab = Lab::new();
    lab.rnc_fails("rnc-1", &[1, 2]);
    lab.send("cbc", write(FLOOD, &[10, 12]));
    lab.cut("rnc-1");
    lab.rnc("rnc-1").restart(&sais(&[2]), None, seconds(0.0));
    lab.skip();
    lab.connect("rnc-1");
    lab.expect_at("cbc", &["restart [v2] enb 256 tais [10]"]);
    lab.on_air(FLOOD, &[2, 3, 4]);
}

/// U21: a failed area may come back with its data, so it still gets its KILL.
#[test]
fn a_failed_area_does_not_keep_a_stopped_warning() {
    let mut lab = after(write(FLOOD, &[21]));
    lab.rnc_fails("rnc-2", &[8]);
    lab.send("cbc", stop(FLOOD, &[21]));
    lab.expect_at("rnc-2", &["kill 4370/3000 [8]"]);
    lab.rnc_restarts("rnc-2", &[8], Some(DataAvailable));
    lab.on_air(FLOOD, &[]);
}

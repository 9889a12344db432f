//! What an AMF is sent, and what its answers mean (N1, N2).

use bytes::Bytes;

use super::*;

#[test]
fn n1_a_warning_is_written_updated_and_stopped_in_exactly_the_mapped_cells() {
    from_both_cbcs(|flow| {
        flow.write(FLOOD, &[50]);
        assert!(flow.has_succeeded());
        flow.expect("amf-1", &["write 4370/3000"]);
        flow.lab.on_air_in_5g(FLOOD, &EAST);
        flow.lab.confirmed(FLOOD, 2);

        flow.send(write(FLOOD_UPDATE, &[50]), replace(FLOOD, FLOOD_UPDATE, &[50]));
        flow.lab.wait(1.0);
        assert!(flow.has_succeeded());
        flow.expect("amf-1", &["cancel 4370/3000", "write 4370/3001"]);
        flow.lab.on_air_in_5g(FLOOD, &[]);
        flow.lab.on_air_in_5g(FLOOD_UPDATE, &EAST);

        flow.stop(FLOOD_UPDATE, &[50]);
        assert!(flow.has_succeeded());
        flow.expect("amf-1", &["cancel 4370/3001"]);
        flow.lab.all_clear();
    });
}

#[test]
fn n1_a_stop_all_cancels_each_warning_by_name() {
    from_both_cbcs(|flow| {
        [FLOOD, FIRE].into_iter().for_each(|id| flow.write(id, &[50, 51]));
        flow.lab.skip();
        flow.send(stop_all(&[50]), reset(&[50]));
        flow.lab.wait(1.0);
        assert!(flow.has_succeeded());
        flow.expect("amf-1", &["cancel 4370/3000", "cancel 4371/3010"]);
        [FLOOD, FIRE].into_iter().for_each(|id| flow.lab.on_air_in_5g(id, &WEST));
    });
}

#[test]
fn n1_a_silent_amf_is_passed_and_its_late_write_does_not_outlive_the_stop() {
    from_both_cbcs(|flow| {
        flow.lab.stall("amf-1");
        flow.write(FLOOD, &[50]);
        flow.lab.on_air_in_5g(FLOOD, &[]);
        flow.lab.wait(flow.lab.settings.timers.answer_timeout.as_secs_f64() + 0.5);
        flow.lab.on_air_in_5g(FLOOD, &EAST);
        assert!(flow.lab.counted(NoticeKind::FailedOver) > 0);
        flow.stop(FLOOD, &[50]);
        flow.lab.resume("amf-1");
        flow.lab.wait(1.0);
        flow.lab.all_clear();
    });
}

#[test]
fn n1_an_error_with_or_without_a_cause_leads_to_the_next_amf() {
    let with_cause =
        [sbcap::Cause::CAPACITY_EXCEEDED, sbcap::Cause::ACCEPTED].map(Outcome::Refused);
    for outcome in with_cause.into_iter().chain([Outcome::Failed("503".into())]) {
        from_both_cbcs(|flow| {
            flow.answers_with("amf-1", outcome.clone());
            flow.write(FLOOD, &[50]);
            assert!(flow.has_succeeded());
            flow.expect("amf-2", &["write 4370/3000"]);
            flow.lab.on_air_in_5g(FLOOD, &EAST);
        });
    }
}

#[test]
fn n1_a_write_fails_if_the_whole_set_refuses_it() {
    from_both_cbcs(|flow| {
        flow.lab.amf("amf-3").refusal = Some(sbcap::Cause::NOT_SUPPORTED);
        flow.write(FLOOD, &[51]);
        assert!(!flow.has_succeeded());
        assert!(flow.lab.answers(flow.cbc)[0].contains("not-supported"));
        flow.lab.all_clear();
    });
}

#[test]
fn n1_a_tracking_area_that_one_amf_does_not_know_goes_to_the_next() {
    from_both_cbcs(|flow| {
        let unknown = NrTai::new(ncgis(&EAST)[0].plmn(), NrTac(0x10000b));
        flow.lab.amf("amf-1").unserved.insert(unknown.into());
        flow.write(FLOOD, &[50]);
        flow.lab.wait(1.0);
        flow.lab.expect_at("amf-2", &[&format!("write 4370/3000 {WHOLE}")]);
        flow.lab.on_air_in_5g(FLOOD, &EAST);
    });
}

#[test]
fn n1_with_confirm_by_indication_the_gnbs_response_confirms() {
    confirmed_by(Confirm::Indication, |flow| {
        flow.lab.amf("amf-3").indications.delay = seconds(0.5);
        flow.write(FLOOD, &[51]);
        assert_eq!(flow.lab.coverage(FLOOD).pending, 1);
        flow.lab.wait(0.6);
        assert!(flow.has_succeeded());
        flow.lab.confirmed(FLOOD, 1);
    });
}

#[test]
fn n2_a_cell_has_one_etws_warning_beside_any_number_of_others() {
    from_both_cbcs(|flow| {
        flow.write(FLOOD, &[51]);
        flow.alarm(QUAKE, &[51]);
        flow.alarm(TSUNAMI, &[51]);
        let parts = |own: &ngap::WriteRequest| (own.concurrent, own.warning_type, own.count);
        let (text, alarm) = ((true, None, 0), (false, ALARM, u16::MAX));
        assert_eq!(Vec::from_iter(writes(&flow.lab).iter().map(parts)), [text, alarm, alarm]);
        flow.lab.on_air_in_5g(QUAKE, &[]);

        // The older one resumes, and pages nobody again.
        flow.stop(TSUNAMI, &[51]);
        [FLOOD, QUAKE].into_iter().for_each(|id| flow.lab.on_air_in_5g(id, &WEST));
        assert_eq!(flow.pagings(), 2);
    });
}

#[test]
fn n2_period_count_and_content_pass_through() {
    from_both_cbcs(|flow| {
        let (is_sabp, count) = (flow.from == Protocol::Sabp, 3);
        // Neither would fit an RNC, and the period of SABP would not fit an eNB.
        let octets = Bytes::from(vec![7; if is_sabp { 1246 } else { 9600 }]);
        let (content, extended_period) = (Some(octets.clone()), Some(131_071));
        let of_sbcap =
            sbcap::WriteRequest { extended_period, count, content, ..write(FLOOD, &[51]) };
        let (period, content) = (4096, octets.clone().into());
        flow.send(
            of_sbcap,
            sabp::WriteReplace { period, count, content, ..sabp_write(FLOOD, &[51]) },
        );
        let [sent] = &writes(&flow.lab)[..] else { panic!("not one write") };
        assert_eq!((sent.period, sent.count), (if is_sabp { 4096 } else { 131_071 }, count));
        assert_eq!(sent.content, Some(octets));
    });
}

#[test]
fn n2_coordinates_pass_through_and_each_area_keeps_its_own() {
    let mut lab = network(Protocol::Sbcap);
    let shapes = [1, 2].map(|own| Some(Bytes::from(vec![0x20, 0x08, own, 2, 3, 4, 5, 6])));
    let of_cell = write_cells(FLOOD, &[], &[5001]);
    for (request, coordinates) in [of_cell, write(FLOOD, &[10])].into_iter().zip(shapes.clone()) {
        lab.send("cbc", sbcap::WriteRequest { coordinates, ..request });
    }
    let sent = |lab: &Lab| Set::from_iter(writes(lab).into_iter().map(|own| own.coordinates));
    assert_eq!(sent(&lab).to_vec(), shapes);
    lab.skip();
    lab.nr_cells_restart(&["amf-1"], &[EAST[0], SHARED[0]]);
    assert_eq!(sent(&lab).to_vec(), shapes);
}

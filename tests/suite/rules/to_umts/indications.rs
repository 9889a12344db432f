use super::*;

fn indicated(tacs: &[u16], warning_area: Option<sbcap::WarningArea>) -> WriteRequest {
    WriteRequest { warning_area, send_indication: true, ..write(FLOOD, tacs) }
}

/// U19: only when asked for, after the response, to every connected SBc-AP CBC.
#[test]
fn indications_go_to_every_cbc_after_the_response() {
    let mut lab = Lab::with(|settings| settings.cbcs.push(cbc("other", Protocol::Sbcap, &[])));
    lab.send("cbc", write(FIRE, &[21]));
    lab.expect(&["rnc-2 <- write 4371/3010 [8]", "cbc <- accepted"]);
    lab.send("cbc", indicated(&[21], None));
    lab.expect(&[
        "rnc-2 <- write 4370/3000 [8]",
        "cbc <- accepted",
        "cbc <- scheduled [v8]",
        "other <- scheduled [v8]",
    ]);
}

/// U19: the form of the request's list, with real cells only where the request named them.
#[test]
fn indications_take_the_form_of_the_request() {
    for (list, line) in [
        (None, "scheduled [v3 v4 v5 v6 v7]"),
        (cell_list(&[502, v(5)]), "scheduled [502 v5]"),
        (tai_list(&[11, 12]), "scheduled tai 11 [v3] tai 12 [v3 v4]"),
        (eai_list(7), "scheduled eai 7 [v3 v5]"),
    ] {
        let mut lab = Lab::new();
        lab.send("cbc", indicated(&[11, 12, 20], list));
        lab.expect_at("cbc", &["accepted", line]);
    }
}

/// U19: a real cell is named only once all its areas have succeeded.
#[test]
fn a_real_cell_waits_for_all_its_areas() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-2", &[7], Cause::CAPACITY_EXCEEDED);
    lab.send("cbc", indicated(&[20], cell_list(&[501, 502])));
    lab.expect_at("cbc", &["accepted", "scheduled [501]"]);
    lab.rnc("rnc-2").faults.clear();
    lab.wait(5.0);
    lab.expect_at("cbc", &["scheduled [502]"]);
}

/// U19: a stop carries the RNCs' counts, and 0 where one is unknown.
#[test]
fn a_stop_indication_carries_the_counts() {
    let mut lab = after(write(FLOOD, &[10]));
    lab.meddle("rnc-1", sabp::Message::WriteReplace(replace(FLOOD, FLOOD_UPDATE, &[2])));
    lab.wait(25.0);
    lab.send("cbc", StopRequest { send_indication: true, ..stop(FLOOD, &[10]) });
    lab.expect_at("cbc", &["accepted", "cancelled [v1x3 v2x0]"]);
}

/// U19: an eNB with no success is empty, and areas that succeed late get a further indication.
#[test]
fn late_areas_are_empty_first_and_scheduled_later() {
    let mut lab = Lab::new();
    lab.stall("rnc-2");
    lab.send("cbc", indicated(&[10, 21], None));
    lab.wait(2.0);
    lab.expect_at("cbc", &["accepted", "scheduled [v1 v2] empty [512]"]);
    lab.resume("rnc-2");
    lab.expect(&["cbc <- scheduled [v8]"]);
}

/// The sizes of the indications in the chart, and how many cells and empty eNBs each has.
fn indications(lab: &mut Lab) -> Vec<(usize, usize, usize)> {
    fn lengths<C>(octets: usize, indication: &sbcap::Indication<C>) -> (usize, usize, usize) {
        let cells = indication.areas.iter().flat_map(|report| report.cells());
        (octets, cells.count(), indication.empty_enbs.len())
    }
    let measure = |sent: &Sent| match &sent.pdu {
        Pdu::Sbcap(sbcap::Message::WriteIndication(it)) => Some(lengths(sent.octets, it)),
        Pdu::Sbcap(sbcap::Message::StopIndication(it)) => Some(lengths(sent.octets, it)),
        _ => None,
    };
    lab.skip().iter().filter_map(measure).collect()
}

/// U19: each form is split at `max_indication_bytes`, with large groups and with groups of one.
#[test]
fn indications_fit_max_indication_bytes() {
    for (limit, group) in [(1400, 1), (1400, 300), (128, 1), (128, 7)] {
        let places = Vec::from_iter(1..=600);
        let eais = places.iter().map(|&place| Eai(place.into())).collect();
        for list in [None, tai_list(&places), Some(sbcap::WarningArea::EmergencyAreas(eais))] {
            let rows = many_rows(600, |sac| sac.div_ceil(group));
            let mut lab = Lab::mapped(&rows, |settings| settings.max_indication_bytes = limit);
            lab.send("cbc", indicated(&[], list.clone()));
            let request = StopRequest { warning_area: list, ..stop(FLOOD, &[]) };
            lab.send("cbc", StopRequest { send_indication: true, ..request });
            let sent = indications(&mut lab);
            assert!(sent.iter().all(|&(octets, ..)| octets <= limit), "{limit}: {sent:?}");
            assert_eq!(sent.iter().map(|&(_, cells, _)| cells).sum::<usize>(), 2 * 600);
        }
    }
}

/// U19: at most 256 eNBs in an Empty Area List, and within `max_indication_bytes` too.
#[test]
fn empty_area_lists_are_split() {
    let on_rnc = |rnc| (0..256).map(move |enb| format!("{},rnc-{rnc},10,,,\n", enb * 256 + rnc));
    let rows: String = on_rnc(1).chain(on_rnc(2)).collect();
    for limit in [1400, 60_000] {
        let mut lab = Lab::mapped(&rows, |settings| settings.max_indication_bytes = limit);
        lab.stall("rnc-1");
        lab.stall("rnc-2");
        lab.send("cbc", indicated(&[], None));
        lab.wait(2.0);
        let sent = indications(&mut lab);
        assert!(sent.iter().all(|&(octets, _, enbs)| octets <= limit && enbs <= 256), "{sent:?}");
        assert_eq!(sent.iter().map(|&(.., enbs)| enbs).sum::<usize>(), 512);
    }
}

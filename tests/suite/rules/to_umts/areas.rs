use bytes::Bytes;
use sbcap::{OpaqueIe, ie};

use super::*;
use crate::codec::raw;

/// U1: a Global eNB ID or a List of TAIs gives the candidate areas. With neither, all are.
#[test]
fn the_enb_or_the_tais_or_everything_are_the_candidates() {
    after(WriteRequest { enb: Some(ENB_OF_RNC_1), ..write(FLOOD, &[]) })
        .on_air(FLOOD, &[1, 2, 3, 4]);
    after(write(FLOOD, &[10, 21])).on_air(FLOOD, &[1, 2, 8]);
    after(write(FLOOD, &[])).on_air(FLOOD, &[1, 2, 3, 4, 5, 6, 7, 8]);
}

/// U1: a Warning Area List narrows the candidates, and a cell is a virtual or a real one.
#[test]
fn a_warning_area_list_narrows_the_candidates() {
    let narrowed = |tacs, warning_area| after(WriteRequest { warning_area, ..write(FLOOD, tacs) });
    narrowed(&[10, 20], tai_list(&[10, 21])).on_air(FLOOD, &[1, 2]);
    narrowed(&[10, 20], cell_list(&[v(2), v(4), 502])).on_air(FLOOD, &[2, 6, 7]);
    narrowed(&[20], eai_list(7)).on_air(FLOOD, &[5]);
    narrowed(&[], eai_list(7)).on_air(FLOOD, &[3, 5]);
}

/// U2: tracking areas that the mapping lacks are listed, with Cause accepted.
#[test]
fn unknown_tracking_areas_are_listed() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 98, 99]));
    lab.expect(&["rnc-1 <- write 4370/3000 [1 2]", "cbc <- accepted unknown [98 99]"]);
    lab.send("cbc", stop(FLOOD, &[10, 99]));
    lab.expect(&["rnc-1 <- kill 4370/3000 [1 2]", "cbc <- accepted unknown [99]"]);
    assert_eq!(lab.counted(NoticeKind::UnknownTrackingArea), 2);
}

/// U2: if nothing resolves there is no list, and nothing is sent.
#[test]
fn a_request_for_nowhere_is_refused() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[99]));
    lab.send("cbc", WriteRequest { warning_area: cell_list(&[999]), ..write(FLOOD, &[]) });
    lab.send("cbc", WriteRequest { warning_area: eai_list(9), ..write(FLOOD, &[10]) });
    lab.send("cbc", stop(FLOOD, &[99]));
    lab.send("cbc", stop_all(&[99]));
    lab.expect(&["cbc <- tracking-area-not-valid"; 5]);
}

/// U3: 10 is taken whole; 12 has a listed known cell and 20 has `eci` rows, so they are not.
#[test]
fn unknown_cells_widen_to_tracking_areas_that_have_no_cells() {
    let (warning_area, tacs) = (cell_list(&[999, v(4)]), [10, 12, 20]);
    let mut lab = after(WriteRequest { warning_area: warning_area.clone(), ..write(FLOOD, &tacs) });
    lab.on_air(FLOOD, &[1, 2, 4]);
    assert_eq!(lab.counted(NoticeKind::Widened), 1);
    lab.send("cbc", StopRequest { warning_area, ..stop(FLOOD, &tacs) });
    lab.on_air(FLOOD, &[]);
}

/// U3: nothing is widened if every cell is known, or with `widen_to_tracking_area = false`.
#[test]
fn widening_needs_an_unknown_cell_and_the_setting() {
    let request =
        |cells| WriteRequest { warning_area: cell_list(cells), ..write(FLOOD, &[10, 20]) };
    after(request(&[501])).on_air(FLOOD, &[5]);
    let mut lab = Lab::with(|settings| settings.widen_to_tracking_area = false);
    lab.send("cbc", request(&[501, 999]));
    lab.on_air(FLOOD, &[5]);
    assert_eq!(lab.counted(NoticeKind::Widened), 0);
}

/// Gives an IE an alternative of its CHOICE that no release defines.
fn send_unreadable(lab: &mut Lab, request: impl IntoPdu, id: u16) {
    let undefined = if id == ie::GLOBAL_ENB_ID { "00 00f110 85 01 00" } else { "85 01 00" };
    lab.send_edited(lab.link("cbc"), request, |octets| {
        let mut pdu = raw::Pdu::parse(&octets);
        *pdu.ies.iter_mut().find(|ie| ie.id == id).unwrap() = raw::ie(id, raw::IGNORE, undefined);
        pdu.octets()
    });
}

/// U4: an area that cannot be understood is never "everywhere", for a write or a stop.
#[test]
fn an_unreadable_area_is_refused_unless_tais_bound_it() {
    let mut lab = after(write(FIRE, &[]));
    let listed = |tacs| WriteRequest { warning_area: eai_list(7), ..write(FLOOD, tacs) };
    send_unreadable(&mut lab, listed(&[]), ie::WARNING_AREA_LIST);
    let by_enb = WriteRequest { enb: Some(ENB_OF_RNC_1), ..write(FLOOD, &[]) };
    send_unreadable(&mut lab, by_enb, ie::GLOBAL_ENB_ID);
    for request in [stop(FIRE, &[]), stop_all(&[])] {
        let request = StopRequest { warning_area: eai_list(7), ..request };
        send_unreadable(&mut lab, request, ie::WARNING_AREA_LIST);
    }
    lab.expect(&["cbc <- parameter-not-recognised"; 4]);

    send_unreadable(&mut lab, listed(&[10]), ie::WARNING_AREA_LIST);
    lab.expect(&["rnc-1 <- write 4370/3000 [1 2]", "cbc <- accepted"]);
}

fn only(id: u16) -> Vec<OpaqueIe> {
    vec![OpaqueIe { id, value: Bytes::from_static(&[0]) }]
}

/// U4: a request that is meant for 5GS is refused and never broadcast, and so is such a stop.
#[test]
fn requests_for_5gs_are_refused() {
    let mut lab = after(write(FIRE, &[]));
    for id in [ie::RAT_SELECTOR_5GS, ie::TEST_FLAG_5GS] {
        lab.send("cbc", WriteRequest { five_gs: only(id), ..write(FLOOD, &[10]) });
    }
    for id in [ie::LIST_OF_5GS_TAIS, ie::WARNING_AREA_LIST_5GS, ie::GLOBAL_RAN_NODE_ID] {
        lab.send("cbc", WriteRequest { five_gs: only(id), ..write(FLOOD, &[]) });
    }
    lab.send("cbc", StopRequest { five_gs: only(ie::RAT_SELECTOR_5GS), ..stop(FIRE, &[10]) });
    lab.send("cbc", StopRequest { five_gs: only(ie::LIST_OF_5GS_TAIS), ..stop_all(&[]) });
    lab.expect(&["cbc <- warning-broadcast-not-supported"; 7]);
}

/// U4: 5GS areas beside LTE ones are left aside.
#[test]
fn a_request_for_both_systems_goes_to_its_lte_areas() {
    after(WriteRequest { five_gs: only(ie::LIST_OF_5GS_TAIS), ..write(FLOOD, &[10]) })
        .on_air(FLOOD, &[1, 2]);
}

/// U5: Warning Area Coordinates have no 3G form.
#[test]
fn coordinates_alert_whole_cells() {
    let coordinates = Some(Bytes::from_static(&[0x20, 0x28, 1, 2, 3]));
    let lab = after(WriteRequest { coordinates, ..write(FLOOD, &[10]) });
    lab.on_air(FLOOD, &[1, 2]);
    assert_eq!(lab.counted(NoticeKind::CoordinatesDropped), 1);
}

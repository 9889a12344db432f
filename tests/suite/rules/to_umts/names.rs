//! A write and its stop may name the same ground in different ways (U1).

use sbcap::WarningArea;

use super::*;

/// A List of TAIs and a Warning Area List.
type Names = (&'static [u16], Option<WarningArea>);

/// Each write, with and without the Global eNB ID if it `may_name_enb`, is cleared by each stop.
#[track_caller]
fn each_stop_clears(writes: &[Names], may_name_enb: bool, areas: &[u32], stops: &[Names]) {
    let enbs = [None].into_iter().chain(may_name_enb.then_some(Some(ENB_OF_RNC_1)));
    for (enb, written) in enbs.flat_map(|enb| writes.iter().map(move |names| (enb, names))) {
        for stopped in stops {
            println!("write {enb:?} {written:?}, stop {stopped:?}");
            let warning_area = written.1.clone();
            let mut lab = after(WriteRequest { enb, warning_area, ..write(FLOOD, written.0) });
            lab.on_air(FLOOD, areas);
            let warning_area = stopped.1.clone();
            lab.send("cbc", StopRequest { warning_area, ..stop(FLOOD, stopped.0) });
            lab.answered("cbc", &["accepted"]);
            lab.all_clear();
        }
    }
}

/// U1: Global eNB ID and List of TAIs both narrow the candidates.
#[test]
fn the_enb_and_the_tais_both_narrow() {
    let by_enb = |tacs| WriteRequest { enb: Some(ENB_OF_RNC_1), ..write(FLOOD, tacs) };
    after(by_enb(&[10, 21])).on_air(FLOOD, &[1, 2]);
    let warning_area = cell_list(&[v(2), v(4), v(8)]);
    after(WriteRequest { warning_area, ..by_enb(&[10, 21]) }).on_air(FLOOD, &[2]);
}

/// U1, U2: if they have no area in common, nothing resolves.
#[test]
fn an_enb_outside_the_tais_is_nowhere() {
    let mut lab = Lab::new();
    lab.send("cbc", WriteRequest { enb: Some(ENB_OF_RNC_1), ..write(FLOOD, &[21]) });
    lab.expect(&["cbc <- tracking-area-not-valid"]);
}

/// U1: a CBC answers a PWS Restart with its write again, for the eNB and the cells that it names.
/// Area 3 also lies in tracking area 11, which that write must not come to hold.
#[test]
fn a_reloading_write_ends_with_the_stop_of_the_first() {
    for warning_area in [cell_list(&[v(3)]), None] {
        let mut lab = after(write(FLOOD, &[12]));
        lab.rnc_restarts("rnc-1", &[3], Some(DataLost));
        let enb = Some(ENB_OF_RNC_1);
        lab.send("cbc", WriteRequest { enb, warning_area, ..write(FLOOD, &[12]) });
        lab.send("cbc", stop(FLOOD, &[12]));
        lab.answered("cbc", &["accepted"; 2]);
        lab.all_clear();
    }
}

/// U1: a stop clears a tracking area by any name for it, or for more.
#[test]
fn a_tracking_area_is_cleared_by_any_of_its_names() {
    let cells = || cell_list(&[v(3), v(4)]);
    let writes: [Names; 4] =
        [(&[12], None), (&[], tai_list(&[12])), (&[12], tai_list(&[12])), (&[12], cells())];
    let more: [Names; 5] = [
        (&[], None),
        (&[10, 12, 20], None),
        (&[], cells()),
        (&[11, 12], cells()),
        (&[11, 12], tai_list(&[11, 12])),
    ];
    each_stop_clears(&writes, true, &[3, 4], &[&writes[..], &more].concat());
}

/// U1: a real cell, its virtual cells and their tracking area are the same ground.
#[test]
fn a_real_cell_is_cleared_by_any_of_its_names() {
    let cells: [Names; 3] =
        [(&[], cell_list(&[502])), (&[20], cell_list(&[502])), (&[], cell_list(&[v(6), v(7)]))];
    let more: [Names; 2] = [(&[20], None), (&[], tai_list(&[20]))];
    each_stop_clears(&cells, false, &[6, 7], &[&cells[..], &more].concat());
}

/// U1: so are an emergency area, its cells and their tracking areas.
#[test]
fn an_emergency_area_is_cleared_by_any_of_its_names() {
    let stops: [Names; 3] = [(&[], eai_list(7)), (&[11, 20], None), (&[], cell_list(&[v(3), 501]))];
    each_stop_clears(&[(&[], eai_list(7)), (&[11, 20], eai_list(7))], false, &[3, 5], &stops);
}

/// U1: the two lists of a write meet in area 3 by different rows. A stop that leaves out or
/// lengthens either list names more than the write.
#[test]
fn an_area_that_was_named_by_two_rows_is_cleared_by_either_list() {
    for list in [eai_list(7), tai_list(&[11])] {
        let stops: [Names; 4] =
            [(&[12], list.clone()), (&[12], None), (&[], list.clone()), (&[11, 12], list.clone())];
        each_stop_clears(&[(&[12], list)], true, &[3], &stops);
    }
}

/// U1: a stop has no Global eNB ID, so it names that eNB's tracking areas or cells.
#[test]
fn a_write_by_enb_is_cleared_by_its_tracking_areas_or_cells() {
    for request in [stop(FLOOD, &[10, 11, 12]), stop_cells(FLOOD, &[], &[v(1), v(2), v(3), v(4)])] {
        let mut lab = after(WriteRequest { enb: Some(ENB_OF_RNC_1), ..write(FLOOD, &[]) });
        lab.send("cbc", request);
        lab.all_clear();
    }
}

/// U1, U15: a warning that came in pieces goes in other pieces, also across a restart.
#[test]
fn pieces_of_one_kind_are_cleared_by_pieces_of_another() {
    let mut lab = Lab::new();
    for sac in 1..=8 {
        lab.send("cbc", write_cells(FLOOD, &[], &[v(sac)]));
    }
    lab.send("cbc", stop(FLOOD, &[10]));
    lab.send("cbc", StopRequest { warning_area: eai_list(7), ..stop(FLOOD, &[]) });
    lab.crash(1.0);
    lab.connect_all();
    lab.send("cbc", stop_cells(FLOOD, &[], &[502]));
    lab.send("cbc", stop(FLOOD, &[12]));
    lab.on_air(FLOOD, &[8]);
    lab.send("cbc", StopRequest { warning_area: tai_list(&[21]), ..stop(FLOOD, &[]) });
    lab.all_clear();
}

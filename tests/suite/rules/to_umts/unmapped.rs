//! What was stopped stays stopped, also under a name that the mapping learns only later (P6).

use sbcap::WarningArea;

use super::*;

/// A mapping that has learnt cell 999 and emergency area 999.
fn learn(lab: &mut Lab) {
    lab.reload(&with_rows("9,rnc-2,22,999,999,"));
}

fn eais(eais: &[u32]) -> Option<WarningArea> {
    Some(WarningArea::EmergencyAreas(eais.iter().map(|&eai| Eai(eai)).collect()))
}

/// [`FLOOD`] is on air in cell 501 and waits for cell 999. Many other cells have been stopped.
fn after_many_stops() -> Lab {
    let mut lab = after(write_cells(FLOOD, &[], &[501, 999]));
    for cell in 1000..1100 {
        lab.send("cbc", stop_cells(FLOOD, &[], &[502, cell]));
    }
    lab
}

/// P6: a cell that was named and never stopped gets the warning once it is mapped.
#[test]
fn an_unmapped_cell_gets_its_warning_once_it_is_mapped() {
    let mut lab = after_many_stops();
    learn(&mut lab);
    lab.on_air(FLOOD, &[5, 9]);
}

/// P6: the stop of an unmapped cell holds, however many stops came before it, and after a crash.
#[test]
fn the_stop_of_an_unmapped_cell_holds_after_many_others() {
    for crashes in [false, true] {
        let mut lab = after_many_stops();
        lab.send("cbc", stop_cells(FLOOD, &[], &[999]));
        if crashes {
            lab.crash(1.0);
            lab.connect_all();
        }
        learn(&mut lab);
        lab.on_air(FLOOD, &[5]);
    }
}

/// P6: the same for an emergency area.
#[test]
fn the_stop_of_an_unmapped_emergency_area_holds_after_many_others() {
    let mut lab = after(WriteRequest { warning_area: eais(&[7, 999]), ..write(FLOOD, &[]) });
    for eai in (1000..1100).chain([999]) {
        lab.send("cbc", StopRequest { warning_area: eais(&[eai]), ..stop(FLOOD, &[]) });
    }
    learn(&mut lab);
    lab.on_air(FLOOD, &[3, 5]);
}

/// P6, U16, U10: so does a Stop-All of the cell, or an update there.
#[test]
fn an_unmapped_cell_is_reset_or_superseded_after_many_stops() {
    let reset = StopRequest { stop_all: true, ..stop_cells((0, 0), &[], &[502, 999]) };
    for request in [reset.into_pdu(), write_cells(FLOOD_UPDATE, &[], &[502, 999]).into_pdu()] {
        let mut lab = after_many_stops();
        lab.send("cbc", request);
        lab.send("cbc", stop(FLOOD_UPDATE, &[]));
        learn(&mut lab);
        lab.on_air(FLOOD, &[5]);
    }
}

/// P6: a write that names many unmapped cells has each of them stopped.
#[test]
fn many_unmapped_cells_are_stopped_one_by_one() {
    let mut lab = after(write_cells(FLOOD, &[], &Vec::from_iter((900..1000).chain([501]))));
    for cell in 900..1000 {
        lab.send("cbc", stop_cells(FLOOD, &[], &[cell]));
    }
    lab.answered("cbc", &["accepted"; 100]);
    learn(&mut lab);
    lab.on_air(FLOOD, &[5]);
}

/// P6, U12: a write after the stop names the cell anew.
#[test]
fn an_unmapped_cell_can_be_written_again_after_its_stop() {
    let mut lab = after(write_cells(FLOOD, &[], &[501, 999]));
    lab.send("cbc", stop_cells(FLOOD, &[], &[999]));
    lab.send("cbc", write_cells(FLOOD, &[], &[501, 999]));
    learn(&mut lab);
    lab.on_air(FLOOD, &[5, 9]);
}

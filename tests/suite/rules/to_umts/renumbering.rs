//! A virtual cell stands for the service area that it named at the time of the write (P6).

use super::*;

/// Both RNCs have a service area with SAC 1, so that they can trade its virtual cell.
const TWINS: &str = "1,rnc-1,10,,,\n2,rnc-1,10,,,\n200-1,rnc-2,11,,,";
/// The virtual cell of area 1 while `rnc-1` has id 1, and while it has id 2.
const OLD: u32 = 0x1_0001;
const NEW: u32 = 0x2_0001;

fn renumbered(request: WriteRequest, ids: [u16; 2]) -> Lab {
    let mut lab = Lab::mapped(TWINS, |_| {});
    lab.send("cbc", request);
    lab.skip();
    (lab.rnc_ids[0].1, lab.rnc_ids[1].1) = ids.into();
    lab.reload(TWINS);
    lab
}

fn swapped() -> Lab {
    renumbered(write_cells(FLOOD, &[], &[OLD]), [2, 1])
}

/// P6: a reload that swaps the RNCs' ids leaves the warning on its ground, also after a crash.
#[test]
fn a_warning_stays_on_its_ground_when_ids_are_swapped() {
    let mut lab = swapped();
    lab.on_air(FLOOD, &[1]);
    lab.expect_at("rnc-1", &[]);
    lab.crash(1.0);
    lab.connect_all();
    lab.on_air(FLOOD, &[1]);
    lab.confirmed(FLOOD, 1);
}

/// P6: a dry run says the same.
#[test]
fn a_dry_run_of_swapped_ids_shows_no_change() {
    let mut lab = Lab::mapped(TWINS, |_| {});
    lab.send("cbc", write_cells(FLOOD, &[], &[OLD]));
    let swapped = numbered_mapping(TWINS, &[("rnc-1".into(), 2), ("rnc-2".into(), 1)]);
    assert_eq!(lab.engine.preview(&swapped), []);
}

/// P6: a stop by the old or the new number clears it, whether the old one is in use again or not.
#[test]
fn the_old_and_the_new_number_both_stop_it() {
    for (ids, number) in [([2, 1], OLD), ([2, 1], NEW), ([2, 3], OLD), ([2, 3], NEW)] {
        for crashes in [false, true] {
            let mut lab = renumbered(write_cells(FLOOD, &[], &[OLD]), ids);
            if crashes {
                lab.crash(1.0);
                lab.connect_all();
            }
            lab.on_air(FLOOD, &[1]);
            lab.send("cbc", stop_cells(FLOOD, &[], &[number]));
            lab.answered("cbc", &["accepted"]);
            lab.all_clear();
        }
    }
}

/// P6: a later write means by the number what it stands for then.
#[test]
fn a_later_write_takes_the_new_numbers() {
    let mut lab = swapped();
    lab.send("cbc", write_cells(FIRE, &[], &[OLD]));
    lab.on_air(FLOOD, &[1]);
    lab.on_air(FIRE, &[200_001]);
    for id in [FLOOD, FIRE] {
        lab.send("cbc", stop_cells(id, &[], &[OLD]));
    }
    lab.all_clear();
}

/// P6: a virtual eNB is renumbered with its cells.
#[test]
fn a_write_by_enb_stays_on_its_ground() {
    let request = WriteRequest { enb: Some(ENB_OF_RNC_1), ..write(FLOOD, &[]) };
    renumbered(request, [2, 1]).on_air(FLOOD, &[1, 2]);
}

/// P6: what a stop took by virtual cell stays stopped on that ground.
#[test]
fn a_stop_by_virtual_cell_stays_on_its_ground() {
    let mut lab = Lab::mapped(TWINS, |_| {});
    lab.send("cbc", write(FLOOD, &[10, 11]));
    lab.send("cbc", stop_cells(FLOOD, &[], &[OLD]));
    (lab.rnc_ids[0].1, lab.rnc_ids[1].1) = (2, 1);
    lab.reload(TWINS);
    lab.on_air(FLOOD, &[2, 200_001]);
}

/// P6: a service area that moves to another RNC gets another number, and keeps its warning.
#[test]
fn a_warning_follows_its_area_to_another_rnc() {
    for number in [v(8), 0x1_0008] {
        let mut lab = after(write_cells(FLOOD, &[], &[v(8)]));
        lab.reload(&ROWS.replace("8,rnc-2", "8,rnc-1"));
        lab.on_air(FLOOD, &[8]);
        lab.expect_at("rnc-1", &["write 4370/3000 [8]"]);
        lab.send("cbc", stop_cells(FLOOD, &[], &[number]));
        lab.all_clear();
    }
}

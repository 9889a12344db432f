//! A tracking area that was taken whole is held by the unknown cells of that write (U3).

use super::*;

/// Cells that the mapping lacks.
const A: u32 = 998;
const B: u32 = 999;

fn widened() -> Lab {
    let lab = after(write_cells(FLOOD, &[10], &[A, B]));
    lab.on_air(FLOOD, &[1, 2]);
    lab
}

/// U3: the last of its cells releases it, though the stops have no List of TAIs.
#[test]
fn its_cells_release_it_without_tais() {
    let mut lab = widened();
    lab.send("cbc", stop_cells(FLOOD, &[], &[A]));
    lab.on_air(FLOOD, &[1, 2]);
    lab.send("cbc", stop_cells(FLOOD, &[], &[B]));
    lab.answered("cbc", &["accepted"; 2]);
    lab.all_clear();
}

/// U3: a stop that names the tracking area and one cell leaves the warning for the other cell.
#[test]
fn one_of_its_cells_does_not_release_it() {
    for last in [stop_cells(FLOOD, &[10], &[B]), stop_cells(FLOOD, &[], &[B])] {
        let mut lab = widened();
        lab.send("cbc", stop_cells(FLOOD, &[10], &[A]));
        lab.on_air(FLOOD, &[1, 2]);
        lab.confirmed(FLOOD, 2);
        lab.send("cbc", last);
        lab.answered("cbc", &["accepted"; 2]);
        lab.all_clear();
    }
}

/// U3: a stop that names it with no cell list releases it at once.
#[test]
fn a_stop_with_no_cell_list_releases_it() {
    let listed = StopRequest { warning_area: tai_list(&[10]), ..stop(FLOOD, &[]) };
    for request in [stop(FLOOD, &[10]), listed, stop(FLOOD, &[]), stop_all(&[10])] {
        let mut lab = widened();
        lab.send("cbc", request);
        lab.all_clear();
    }
}

/// U3: a stop of other cells releases nothing, whether the mapping knows them or not.
#[test]
fn other_cells_release_nothing() {
    for (tacs, cell) in [(&[][..], 997), (&[10], 997), (&[10, 20], 997), (&[10, 20], 501)] {
        let mut lab = widened();
        lab.send("cbc", stop_cells(FLOOD, tacs, &[cell]));
        lab.wait(10.0);
        lab.on_air(FLOOD, &[1, 2]);
    }
}

/// U3: the known cells of the write do not hold it, and the unknown ones hold nothing else.
#[test]
fn known_and_unknown_cells_are_stopped_apart() {
    for (first, left, second) in [(501, &[1, 2][..], A), (A, &[5], 501)] {
        let mut lab = after(write_cells(FLOOD, &[10, 20], &[501, A]));
        lab.send("cbc", stop_cells(FLOOD, &[], &[first]));
        lab.on_air(FLOOD, left);
        lab.send("cbc", stop_cells(FLOOD, &[], &[second]));
        lab.all_clear();
    }
}

/// U3: a CBC that writes and stops cell by cell keeps the warning on air until its last stop.
#[test]
fn it_is_held_by_each_write_that_took_it() {
    let mut lab = Lab::new();
    for cell in 900..1000 {
        lab.send("cbc", write_cells(FLOOD, &[10], &[cell]));
    }
    for cell in 900..1000 {
        lab.on_air(FLOOD, &[1, 2]);
        lab.send("cbc", stop_cells(FLOOD, &[10], &[cell]));
    }
    lab.all_clear();
}

/// U3: a cell that is written again after its stop holds it again.
#[test]
fn a_cell_that_is_written_again_holds_it_again() {
    let mut lab = widened();
    lab.send("cbc", stop_cells(FLOOD, &[], &[A]));
    lab.send("cbc", write_cells(FLOOD, &[10], &[A]));
    lab.send("cbc", stop_cells(FLOOD, &[], &[B]));
    lab.on_air(FLOOD, &[1, 2]);
    lab.send("cbc", stop_cells(FLOOD, &[], &[A]));
    lab.all_clear();
}

/// U3: unknown cells do not release a tracking area that another write named outright.
#[test]
fn unknown_cells_do_not_release_a_plain_write() {
    let mut lab = widened();
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("cbc", stop_cells(FLOOD, &[], &[A, B]));
    lab.on_air(FLOOD, &[1, 2]);
}

/// U3, P5, P6: neither a crash nor a reload forgets which cells were stopped.
#[test]
fn the_stopped_cells_are_remembered() {
    let mut lab = widened();
    lab.send("cbc", stop_cells(FLOOD, &[], &[A]));
    lab.crash(1.0);
    lab.connect_all();
    lab.reload(&with_rows("9,rnc-2,21,,,"));
    lab.on_air(FLOOD, &[1, 2]);
    lab.send("cbc", stop_cells(FLOOD, &[], &[B]));
    lab.all_clear();
}

/// U3: an area that a known cell and a widened tracking area both hold stays for the unknown cell.
#[test]
fn a_stop_of_a_known_cell_does_not_release_it() {
    let mut lab = Lab::mapped("1,rnc-1,10,,,\n1,rnc-1,20,501,,", |_| {});
    lab.send("cbc", write_cells(FLOOD, &[10, 20], &[501, A]));
    lab.send("cbc", stop(FLOOD, &[20]));
    lab.on_air(FLOOD, &[1]);
    lab.send("cbc", stop_cells(FLOOD, &[], &[A]));
    lab.all_clear();
}

/// U3, P6: a stop of an unknown cell that is accepted holds when a later mapping knows the cell.
#[test]
fn a_stop_of_an_unknown_cell_is_kept_for_its_row() {
    let mut lab = after(write(FLOOD, &[10]));
    lab.send("cbc", stop_cells(FLOOD, &[10], &[A]));
    lab.answered("cbc", &["accepted"]);
    lab.add_rnc("rnc-1", &[1, 2, 9]);
    lab.reload(&with_rows(&format!("9,rnc-1,10,{A},,")));
    assert!(lab.heard("rnc-1").is_empty(), "{:?}", lab.heard("rnc-1"));
}

//! A new mapping under active warnings (P6).

use cbgw::internals::codec::sbcap::{StopRequest, WriteRequest};

use super::lab::*;

/// P6: areas that a warning now covers get it, and those that it no longer covers are cleared.
#[test]
fn warnings_follow_the_mapping() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10]));
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.skip();
    let rows = ROWS.replace("2,rnc-1,10", "9,rnc-2,10").replace("31,,30,3001", "31,,30,3003");
    let shifts = lab.engine.preview(&mapping(&rows));
    let shifts =
        Vec::from_iter(shifts.iter().map(|it| (it.direction, it.gained.count(), it.lost.count())));
    assert_eq!(shifts, [(Direction::ToUmts, 1, 1), (Direction::ToLte, 1, 1)]);
    assert_eq!(lab.engine.preview(&mapping(ROWS)), []);
    lab.reload(&rows);
    lab.expect(&[
        "rnc-1 <- kill 4370/3000 [2]",
        "rnc-2 <- write 4370/3000 [9]",
        "mme-1 <- stop 4370/3000 cells [3001]",
        "mme-1 <- write 4370/3000 cells [3003]",
    ]);
    lab.reload(&rows);
    lab.expect(&[]);
}

/// P6: an area that moves to another RNC is cleared on the one that it was sent to.
#[test]
fn an_area_can_change_its_rnc() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[21]));
    lab.skip();
    lab.reload(&ROWS.replace("8,rnc-2", "8,rnc-1"));
    lab.expect(&["rnc-2 <- kill 4370/3000 [8]", "rnc-1 <- write 4370/3000 [8]"]);
}

/// P6: a node that is being removed is cleared first, even after a restart, and then let go.
#[test]
fn a_removed_node_is_cleared() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.send("legacy", sabp_write(FLOOD, &[38]));
    lab.cut("rnc-2");
    lab.cut("mme-3");
    lab.settings.rncs.pop();
    lab.settings.mmes.pop();
    lab.reload(&rows_without(&["rnc-2", "south"]));
    lab.crash(1.0);
    let retiring = Vec::from_iter(lab.engine.retiring().into_iter().map(|node| node.endpoint));
    assert_eq!(retiring, ["rnc-2", "mme-3"]);
    lab.connect("rnc-2");
    lab.connect("mme-3");
    lab.on_air(FLOOD, &[1, 2, 3005]);
    assert_eq!(lab.engine.retiring(), []);
}

/// P6: a removed node that never returns is given up after `retire_timeout`, loudly.
#[test]
fn a_removed_node_is_not_awaited_for_ever() {
    let mut lab = Lab::with(|settings| settings.timers.retire_timeout = seconds(100.0));
    lab.send("cbc", write(FLOOD, &[21]));
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    lab.cut("rnc-2");
    lab.cut("mme-3");
    lab.settings.rncs.pop();
    lab.settings.mmes.pop();
    lab.reload(&rows_without(&["rnc-2", "south"]));
    lab.wait(100.0);
    assert_eq!((lab.counted(NoticeKind::StopsAbandoned), lab.engine.retiring()), (2, vec![]));
}

/// P6: what was stopped, or reported as unknown or failed, is not resolved again.
#[test]
fn only_what_is_left_of_a_request_is_resolved_again() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 21, 99]));
    lab.send("cbc", stop(FLOOD, &[10]));
    lab.send("legacy", sabp_write(FLOOD, &[31, 32, 39]));
    lab.send("legacy", kill(FLOOD, &[32]));
    let umts = "11,rnc-1,10,,,\n12,rnc-1,99,,,\n13,rnc-1,21,,,\n";
    lab.reload(&with_rows(&format!("{umts}32,,30,3003,,north\n39,,30,3004,,north")));
    lab.on_air(FLOOD, &[13, 8, 3001]);
}

/// P6: a warning returns with rows that were missing for a while, unless it was stopped meanwhile.
#[test]
fn a_stop_holds_while_its_areas_are_unmapped() {
    let mut lab = Lab::new();
    for id in [FLOOD, FIRE] {
        lab.send("cbc", write(id, &[10, 21]));
        lab.send("legacy", sabp_write(id, &[37]));
    }
    lab.reload(&rows_without(&["8,rnc-2", "37,"]));
    lab.on_air(FIRE, &[1, 2]);
    lab.send("cbc", stop(FLOOD, &[21]));
    lab.send("legacy", kill(FLOOD, &[37]));
    lab.reload(ROWS);
    lab.on_air(FLOOD, &[1, 2]);
    lab.on_air(FIRE, &[1, 2, 8, 4001]);
}

/// P6, U16: a Stop-All also holds for the areas that the mapping lacks at the time.
#[test]
fn a_stop_all_holds_while_its_areas_are_unmapped() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.reload(&rows_without(&["8,rnc-2"]));
    lab.send("cbc", stop_all(&[12, 21]));
    lab.reload(ROWS);
    lab.on_air(FLOOD, &[1, 2]);
}

/// P6: what is left of a warning returns with its rows, whether the rest ended before or after they left.
#[test]
fn the_rest_of_a_warning_returns_with_its_rows() {
    let ends: [fn(&mut Lab); 3] = [
        |lab| lab.send("cbc", stop(FLOOD, &[10])),
        |lab| lab.send("cbc", stop_all(&[10])),
        |lab| lab.send("cbc", write(FLOOD_UPDATE, &[10])),
    ];
    let unmap: fn(&mut Lab) = |lab| lab.reload(&rows_without(&["8,rnc-2"]));
    for tacs in [&[10, 21][..], &[21]] {
        for steps in ends.iter().flat_map(|&end| [[end, unmap], [unmap, end]]) {
            let mut lab = Lab::new();
            lab.send("cbc", write(FLOOD, tacs));
            steps.iter().for_each(|step| step(&mut lab));
            lab.on_air(FLOOD, &[]);
            lab.reload(ROWS);
            lab.on_air(FLOOD, &[8]);
        }
    }
}

/// P6, U15: so does one that was written by cell.
#[test]
fn a_cell_that_was_not_stopped_returns_with_its_row() {
    let mut lab = Lab::new();
    lab.send("cbc", WriteRequest { warning_area: cell_list(&[v(1), v(8)]), ..write(FLOOD, &[]) });
    lab.send("cbc", StopRequest { warning_area: cell_list(&[v(1)]), ..stop(FLOOD, &[]) });
    lab.reload(&rows_without(&["8,rnc-2"]));
    lab.reload(ROWS);
    lab.on_air(FLOOD, &[8]);
}

/// P6, U10: an update also ends the older version in areas that the mapping lacks at the time.
#[test]
fn a_superseded_warning_does_not_return_with_its_rows() {
    for old in [&[21][..], &[10, 21], &[12, 21]] {
        for new in [&[][..], &[10, 21]] {
            let mut lab = Lab::new();
            lab.send("cbc", write(FLOOD, old));
            lab.reload(&rows_without(&["8,rnc-2"]));
            lab.send("cbc", write(FLOOD_UPDATE, new));
            lab.send("cbc", stop(FLOOD_UPDATE, new));
            lab.send("cbc", stop(FLOOD, &[12]));
            lab.reload(ROWS);
            lab.on_air(FLOOD, &[]);
        }
    }
}

/// P6: a stop of an unmapped area holds, however many stops came before it.
#[test]
fn a_stop_of_an_unmapped_area_holds_after_many_others() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 21]));
    for tac in 100..200 {
        lab.send("cbc", stop(FLOOD, &[12, tac]));
    }
    lab.reload(&rows_without(&["8,rnc-2"]));
    lab.send("cbc", stop(FLOOD, &[21]));
    lab.reload(ROWS);
    lab.on_air(FLOOD, &[1, 2]);
}

/// P6: U3's widening is kept when the mapping learns the cells, and the same stop still ends it.
#[test]
fn widening_is_kept() {
    let mut lab = Lab::new();
    let warning_area = cell_list(&[601]);
    lab.send(
        "cbc",
        sbcap::WriteRequest { warning_area: warning_area.clone(), ..write(FLOOD, &[10]) },
    );
    lab.reload(&ROWS.replace("1,rnc-1,10,", "1,rnc-1,10,601"));
    lab.on_air(FLOOD, &[1, 2]);
    lab.send("cbc", sbcap::StopRequest { warning_area, ..stop(FLOOD, &[10]) });
    lab.on_air(FLOOD, &[]);
}

/// P6, U17: an area that a reload moves to a working RNC decides a write that is still waiting.
#[test]
fn a_waiting_write_is_decided_under_the_new_mapping() {
    let mut lab = Lab::mapped("1,rnc-1,10,,,\n2,rnc-1,10,,,", |_| {});
    lab.unplug("rnc-1");
    lab.cut("rnc-1");
    lab.send("cbc", write(FLOOD, &[10]));
    lab.reload("1,rnc-1,10,,,\n2,rnc-2,10,,,");
    lab.wait(3.0);
    lab.answered("cbc", &["accepted"]);
    lab.on_air(FLOOD, &[2]);
}

//! A cell is the same cell under any tracking area (L6).

use cbgw::internals::sim::Lte;

use super::*;

/// eNB 11 has a cell in tracking area 31 too, so that a request for 30 or 31 reaches cell 3001.
fn straddled(rows: &str) -> Lab {
    let mut lab = Lab::mapped(rows, |_| {});
    lab.lte.add_cell(ecgis(&[3006])[0], tais(&[31])[0], None);
    lab
}

fn moved() -> String {
    ROWS.replace("31,,30,3001", "31,,31,3001")
}

/// Area 39 has the cell of area 31, under another tracking area.
fn listed_twice() -> Lab {
    straddled(&with_rows("39,,31,3001,,north"))
}

fn refuse_stops(lab: &mut Lab) {
    lab.mme_refuses_stops("mme-1", 1.0);
    lab.mme_refuses_stops("mme-2", 1.0);
}

/// L6, P6: no Stop under the old tracking area may erase the cell's copy, however late it lands.
#[test]
fn a_cell_keeps_its_warning_when_its_tracking_area_changes() {
    for crashes in [false, true] {
        let mut lab = straddled(ROWS);
        lab.send("legacy", sabp_write(FLOOD, &[31]));
        refuse_stops(&mut lab);
        lab.reload(&moved());
        if crashes {
            lab.crash(0.5);
            lab.connect_all();
        }
        lab.wait(30.0);
        lab.on_air(FLOOD, &[3001]);
        lab.confirmed(FLOOD, 1);
        lab.send("legacy", kill(FLOOD, &[31]));
        lab.all_clear();
    }
}

/// L6: the cell has the primary already, so its handsets are not paged again.
#[test]
fn a_cell_that_changes_its_tracking_area_is_not_paged_again() {
    let mut lab = straddled(ROWS);
    lab.send("legacy", sabp_primary_and_text(QUAKE, &[31]));
    lab.reload(&moved());
    lab.wait(10.0);
    lab.text_on_air(QUAKE, &[3001]);
    lab.paged(&[3001]);
}

/// L6: a Stop that was owed under the old tracking area spares a later write under the new one.
#[test]
fn an_owed_stop_spares_the_next_write_of_a_cell_that_moved() {
    let mut lab = straddled(ROWS);
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    refuse_stops(&mut lab);
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.reload(&moved());
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.wait(30.0);
    lab.on_air(FLOOD, &[3001]);
}

/// L6: once the old tracking area is gone from the network, the Stop has to name the new one.
#[test]
fn a_cell_is_stopped_under_the_tracking_area_that_it_has_now() {
    let mut lab = after(sabp_write(FLOOD, &[37]));
    let air = std::mem::take(&mut lab.lte.air);
    lab.lte = Lte::default();
    lab.lte.air = air;
    lab.lte.add_cell(ecgis(&[4001])[0], tais(&[41])[0], None);
    lab.reload(&ROWS.replace(",,40,", ",,41,"));
    lab.send("legacy", kill(FLOOD, &[37]));
    lab.wait(10.0);
    lab.all_clear();
}

/// L6, P6: nor may the Stop through a pool that the cell has left erase the copy of its new pool.
#[test]
fn a_cell_keeps_its_warning_when_its_pool_changes() {
    let mut lab = after(sabp_write(FLOOD, &[31]));
    refuse_stops(&mut lab);
    lab.reload(&ROWS.replace("31,,30,3001,,north", "31,,30,3001,,south"));
    lab.wait(30.0);
    lab.on_air(FLOOD, &[3001]);
    lab.send("legacy", kill(FLOOD, &[31]));
    lab.all_clear();
}

/// L6: rows that give one cell two tracking areas share it, so its last holder stops it.
#[test]
fn a_cell_under_two_tracking_areas_is_stopped_by_its_last_holder() {
    for (first, last) in [(31, 39), (39, 31)] {
        let mut lab = listed_twice();
        lab.send("legacy", sabp_write(FLOOD, &[31, 39]));
        lab.answered("legacy", &["written [31 39]"]);
        lab.send("legacy", kill(FLOOD, &[first]));
        lab.wait(10.0);
        lab.on_air(FLOOD, &[3001]);
        lab.send("legacy", kill(FLOOD, &[last]));
        lab.all_clear();
    }
}

/// L6: such a cell lies inside both tracking areas, whichever of its rows holds it.
#[test]
fn a_cell_under_two_tracking_areas_lies_inside_both() {
    for (killed, left) in [(39, &[3001, 3002, 3003, 3004, 3005][..]), (35, &[3001])] {
        let mut lab = listed_twice();
        lab.send("legacy", sabp_write(FLOOD, &[35, 39]));
        lab.send("legacy", kill(FLOOD, &[killed]));
        lab.wait(10.0);
        lab.on_air(FLOOD, left);
    }
}

/// L6, L3: and it holds one ETWS warning, so the older resumes there after the newer.
#[test]
fn a_cell_under_two_tracking_areas_holds_one_etws_warning() {
    let mut lab = listed_twice();
    lab.send("legacy", sabp_primary_and_text(QUAKE, &[31]));
    lab.send("legacy", sabp_write(TSUNAMI, &[39]));
    lab.wait(10.0);
    lab.on_air(TSUNAMI, &[3001]);
    lab.send("legacy", kill(TSUNAMI, &[39]));
    lab.wait(10.0);
    lab.text_on_air(QUAKE, &[3001]);
    lab.paged(&[3001]);
}

/// L6: two pools that reach one cell send the same, so its primary is not kept out by its text.
#[test]
fn a_cell_in_two_pools_gets_the_primary_that_follows_its_text() {
    let mut lab = Lab::mapped("31,,30,3001,,north\n32,,40,3001,,south", |_| {});
    lab.send("legacy", sabp_write(QUAKE, &[31]));
    lab.send("legacy", sabp_primary(QUAKE, &[32]));
    lab.wait(5.0);
    lab.paged(&[3001]);
    lab.text_on_air(QUAKE, &[3001]);
}

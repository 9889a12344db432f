//! A reload points the name of an RNC at another box, while the first one broadcasts (U18).

use super::*;

/// Each box knows only its own areas, and [`FLOOD`] is on air on both.
fn warned() -> Lab {
    let mut lab = Lab::with(|settings| settings.timers.retire_timeout = seconds(100.0));
    lab.rnc("rnc-1").areas = Some(sais(&[1, 2, 3, 4]).into());
    lab.rnc("rnc-2").areas = Some(sais(&[5, 6, 7, 8]).into());
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.skip();
    lab
}

fn point(lab: &mut Lab, endpoints: [&str; 2]) {
    for (rnc, endpoint) in lab.settings.rncs.iter_mut().zip(endpoints) {
        rnc.endpoint = endpoint.into();
    }
    lab.reload(ROWS);
}

/// `rnc-2` now names a box that does not know area 8, and its former address takes no calls.
fn out_of_reach() -> Lab {
    let mut lab = warned();
    lab.add_rnc("spare", &[99]);
    lab.unplug("rnc-2");
    point(&mut lab, ["rnc-1", "spare"]);
    lab
}

/// U18: "area not valid" from the wrong box clears nothing. The stop goes to the right one too.
#[test]
fn a_stop_clears_rncs_whose_addresses_were_swapped() {
    let ends: [fn(&mut Lab); 3] = [
        |lab| lab.send("cbc", stop(FLOOD, &[10, 21])),
        |lab| lab.send("cbc", stop_all(&[])),
        |lab| {
            let (now, by) = (lab.clock(), "operator".into());
            assert!(lab.engine.stop(MessageId(FLOOD.0), Serial(FLOOD.1), &by, now));
        },
    ];
    for end in ends {
        let mut lab = warned();
        point(&mut lab, ["rnc-2", "rnc-1"]);
        lab.wait(10.0);
        lab.on_air(FLOOD, &[1, 2, 8]);
        end(&mut lab);
        lab.wait(10.0);
        lab.all_clear();
    }
}

/// U18, U15: the former address loses only what is no longer wanted.
#[test]
fn a_partial_stop_spares_the_rest_at_the_former_address() {
    let mut lab = warned();
    point(&mut lab, ["rnc-2", "rnc-1"]);
    lab.send("cbc", stop_cells(FLOOD, &[], &[v(2)]));
    lab.wait(10.0);
    lab.on_air(FLOOD, &[1, 8]);
}

/// U18: the area is listed as stopping until its former address has been reached.
#[test]
fn an_area_is_stopping_until_its_former_address_answers() {
    let mut lab = out_of_reach();
    lab.send("cbc", stop(FLOOD, &[10, 21]));
    lab.wait(60.0);
    lab.answered("cbc", &["accepted"]);
    lab.on_air(FLOOD, &[8]);
    assert_eq!(lab.coverage(FLOOD).stopping, 1);
    let missing = lab.engine.missing(Direction::ToUmts, MessageId(FLOOD.0), Serial(FLOOD.1));
    let listed = Vec::from_iter(missing.into_iter().map(|it| (it.state, it.areas)));
    assert_eq!(listed, [(AreaState::Stopping, Areas::Service(sais(&[8]).into()))]);
    lab.plug_in("rnc-2");
    lab.wait(10.0);
    lab.all_clear();
}

/// U18: the former address is tried for `retire_timeout`, and then given up aloud.
#[test]
fn a_former_address_is_not_awaited_for_ever() {
    let mut lab = out_of_reach();
    lab.send("cbc", stop(FLOOD, &[10, 21]));
    lab.wait(99.0);
    assert_eq!((lab.counted(NoticeKind::StopsAbandoned), lab.engine.warnings().len()), (0, 1));
    lab.wait(10.0);
    assert_eq!(lab.counted(NoticeKind::StopsAbandoned), 1);
    assert_eq!((lab.engine.warnings(), lab.engine.retiring()), (vec![], vec![]));
}

/// U18: that time runs from the stop, since a warning may stay wanted for longer.
#[test]
fn a_late_stop_still_reaches_the_former_address() {
    let mut lab = out_of_reach();
    lab.plug_in("rnc-2");
    lab.wait(300.0);
    lab.on_air(FLOOD, &[1, 2, 8]);
    lab.send("cbc", stop(FLOOD, &[10, 21]));
    lab.wait(10.0);
    lab.all_clear();
}

/// U18, P5: the former address is stored, also if the settings changed while the gateway was down.
#[test]
fn a_former_address_survives_a_crash() {
    for is_reloaded in [true, false] {
        let mut lab = warned();
        lab.add_rnc("spare", &[99]);
        lab.settings.rncs[1].endpoint = "spare".into();
        if is_reloaded {
            lab.reload(ROWS);
        }
        lab.wait(1.0);
        lab.crash(1.0);
        lab.connect_all();
        lab.send("cbc", stop(FLOOD, &[10, 21]));
        lab.wait(10.0);
        lab.all_clear();
    }
}

/// U18: a stop that was owed before the reload is owed to the former address.
#[test]
fn a_stop_that_was_owed_goes_to_the_former_address() {
    let mut lab = warned();
    lab.add_rnc("spare", &[99]);
    lab.cut("rnc-2");
    lab.send("cbc", stop(FLOOD, &[10, 21]));
    point(&mut lab, ["rnc-1", "spare"]);
    lab.connect("rnc-2");
    lab.wait(10.0);
    lab.all_clear();
}

/// U18, P6: a box that takes over the areas gets the warning, and shows that they are no longer the old one's.
#[test]
fn a_successor_gets_the_warning_and_its_stop() {
    let mut lab = warned();
    lab.add_rnc("spare", &[5, 6, 7, 8]);
    point(&mut lab, ["rnc-1", "spare"]);
    lab.wait(10.0);
    lab.on_air(FLOOD, &[1, 2, 8, 8]);
    lab.send("cbc", stop(FLOOD, &[10, 21]));
    lab.wait(10.0);
    lab.on_air(FLOOD, &[8]);
    assert_eq!(lab.engine.retiring(), []);
}

/// U18: addresses that are put right again leave nothing behind.
#[test]
fn addresses_that_are_swapped_back_are_as_before() {
    let mut lab = warned();
    point(&mut lab, ["rnc-2", "rnc-1"]);
    lab.wait(10.0);
    point(&mut lab, ["rnc-1", "rnc-2"]);
    lab.wait(10.0);
    lab.on_air(FLOOD, &[1, 2, 8]);
    lab.confirmed(FLOOD, 3);
    lab.send("cbc", stop(FLOOD, &[10, 21]));
    lab.all_clear();
}

/// U18, P6: the clearing of a name that has left must not cost its box the warning.
#[test]
fn an_rnc_that_is_renamed_keeps_its_warnings() {
    let mut lab = warned();
    lab.cut("rnc-2");
    (lab.settings.rncs[1].name, lab.rnc_ids[1].0) = ("renamed".into(), "renamed".into());
    lab.reload(&ROWS.replace("rnc-2", "renamed"));
    lab.connect("renamed");
    if lab.engine.retiring().iter().any(|node| &*node.name == "rnc-2") {
        lab.connect("rnc-2");
    }
    lab.wait(10.0);
    lab.on_air(FLOOD, &[1, 2, 8]);
    lab.send("cbc", stop(FLOOD, &[10, 21]));
    lab.wait(10.0);
    lab.all_clear();
}

//! An eNB in a Broadcast Empty Area List has not taken the warning (L7).

use super::*;

const BOTH_MODES: [Confirm; 2] = [Confirm::Response, Confirm::Indication];

/// These cells take no warning, and no PWS Failure Indication says so.
fn deaf(cells: &[u32], confirm: Confirm) -> Lab {
    let mut lab = Lab::with(|it| it.mmes.iter_mut().for_each(|mme| mme.confirm = confirm));
    for mme in ["mme-1", "mme-2", "mme-3"] {
        lab.mme(mme).indications.delay = seconds(0.1);
    }
    lab.lte.fail(&ecgis(cells), lab.now);
    lab
}

/// The cells come back, with no PWS Restart Indication.
fn mend(lab: &mut Lab, cells: &[u32]) {
    lab.lte.restart(&ecgis(cells), lab.now);
    lab.wait(10.0);
}

/// L7: its targets are failed and retried, in both `confirm` modes.
#[test]
fn the_cells_of_an_empty_enb_are_failed_and_retried() {
    for confirm in BOTH_MODES {
        let mut lab = deaf(&[4001, 4002], confirm);
        lab.send("legacy", sabp_write(FLOOD, &[38]));
        lab.wait(0.1);
        lab.answered("legacy", &["written [38]"]);
        let Coverage { confirmed, failed, .. } = lab.coverage(FLOOD);
        assert_eq!((confirmed, failed), (1, 1));
        lab.wait(60.0);
        mend(&mut lab, &[4001, 4002]);
        lab.on_air(FLOOD, &[3005, 4002]);
        lab.confirmed(FLOOD, 2);
    }
}

/// L7: the same for a whole tracking area. Its service area had been answered as complete.
#[test]
fn the_tracking_area_of_an_empty_enb_is_failed_and_retried() {
    let mut lab = deaf(&[3101, 3102], Confirm::Response);
    lab.send("legacy", sabp_write(FLOOD, &[36]));
    lab.wait(0.1);
    lab.answered("legacy", &["written [36]"]);
    assert_eq!(lab.coverage(FLOOD).failed, 1);
    mend(&mut lab, &[3101, 3102]);
    lab.on_air(FLOOD, &[3101, 3102]);
    lab.confirmed(FLOOD, 1);
}

/// L7, U20: the retry still pages, since those handsets have not had the primary.
#[test]
fn the_retry_for_an_empty_enb_pages() {
    for confirm in BOTH_MODES {
        let mut lab = deaf(&[4001, 4002], confirm);
        lab.send("legacy", sabp_primary_and_text(QUAKE, &[38]));
        lab.wait(10.0);
        mend(&mut lab, &[4001, 4002]);
        lab.paged(&[3005, 4002]);
    }
}

/// L7: where indications decide, an area with no other target fails and holds nothing.
#[test]
fn an_area_with_only_an_empty_enb_is_not_confirmed() {
    let mut lab = deaf(&[4001, 4002], Confirm::Indication);
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    lab.wait(2.0);
    lab.answered("legacy", &["service-area-broadcast-not-operational [37]"]);
    mend(&mut lab, &[4001, 4002]);
    lab.all_clear();
}

/// L7, L1: a List of TAIs also reaches eNBs that have none of the listed cells. Such an eNB is
/// rightly empty, and fails no target: not a cell, and not a tracking area of another request.
#[test]
fn an_empty_enb_that_has_no_target_fails_nothing() {
    for confirm in BOTH_MODES {
        for areas in [&[31][..], &[31, 35], &[31, 36]] {
            let mut lab = deaf(&[], confirm);
            lab.lte.add_cell(ecgis(&[2001])[0], tais(&[30])[0], None);
            lab.send("legacy", sabp_write(FLOOD, areas));
            lab.wait(10.0);
            lab.skip();
            lab.wait(60.0);
            lab.expect(&[]);
            lab.confirmed(FLOOD, areas.len());
        }
    }
}

/// L3: an eNB that refused the newer ETWS warning still has the older, which therefore gets its Stop.
#[test]
fn a_displaced_warning_is_stopped_where_its_successor_was_refused() {
    let mut lab = Lab::new();
    lab.send("legacy", sabp_primary_and_text(QUAKE, &[37]));
    lab.script("mme-3", |request, _| {
        let is_write = matches!(request, Pdu::Sbcap(sbcap::Message::WriteRequest(_)));
        is_write.then(|| mme_refusal(request, sbcap::Cause::ACCEPTED))
    });
    lab.send("legacy", sabp_primary_and_text((4353, 0x3001), &[37]));
    lab.on_air(QUAKE, &[4001]);
    lab.send("legacy", kill(QUAKE, &[37]));
    lab.wait(1.0);
    lab.on_air(QUAKE, &[]);
}

/// L7, P9: the MME accepts each retry, and that alone never shows the cell as confirmed.
#[test]
fn a_retry_for_an_empty_enb_counts_only_with_an_indication() {
    let mut lab = deaf(&[4001, 4002], Confirm::Response);
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    lab.wait(0.15);
    for _ in 0..200 {
        lab.wait(0.05);
        assert_eq!(lab.coverage(FLOOD).confirmed, 0);
    }
}

/// L7, P6: an MME's indication counts in the pool that sent the write, though it has left since.
#[test]
fn an_empty_enb_is_retried_after_its_mme_has_changed_pools() {
    let mut lab = deaf(&[3101, 3102], Confirm::Response);
    lab.send("legacy", sabp_write(FLOOD, &[36]));
    lab.settings.mmes[0].pool = "south".into();
    lab.reload(ROWS);
    lab.wait(0.1);
    mend(&mut lab, &[3101, 3102]);
    lab.on_air(FLOOD, &[3101, 3102]);
}

//! A link may be unable to carry a long PDU (L1).

use super::*;

const LIMIT: usize = 600;

/// Area 1 has 200 cells in `north`, which take 1,400 octets to list. Area 2 has one more.
fn with_many_cells() -> (Lab, Vec<u32>) {
    let cells = Vec::from_iter(5001..=5200);
    let rows: String = cells.iter().map(|eci| format!("1,,30,{eci},,north\n")).collect();
    let mut lab = Lab::mapped(&(rows + "2,,30,3001,,north"), |_| {});
    for cell in ecgis(&cells) {
        lab.lte.add_cell(cell, tais(&[30])[0], None);
    }
    (lab, cells)
}

#[track_caller]
fn nothing_was_too_long(lab: &Lab, mme: &str) {
    let heard = lab.heard(mme);
    assert!(!heard.iter().any(|line| line == "too long" || line == "abort"), "{heard:?}");
}

/// L1: writes and Stops are split to fit what the link can carry.
#[test]
fn requests_are_split_to_fit_the_link() {
    let (mut lab, cells) = with_many_cells();
    lab.limit_pdus("mme-1", LIMIT, true);
    lab.send("legacy", sabp_write(FLOOD, &[1]));
    lab.on_air(FLOOD, &cells);
    lab.send("legacy", kill(FLOOD, &[1]));
    lab.all_clear();
    nothing_was_too_long(&lab, "mme-1");
    lab.answered("legacy", &["written [1]", "killed [1x1]"]);
}

/// L1: that goes for whole tracking areas too, which a request lists twice.
#[test]
fn tracking_areas_are_split_to_fit_the_link() {
    let rows: String = (100..300).map(|tac| format!("1,,{tac},,,south\n")).collect();
    let mut lab = Lab::mapped(&rows, |_| {});
    for tac in 100..300 {
        lab.lte.add_cell(ecgis(&[5000 + u32::from(tac)])[0], tais(&[tac])[0], None);
    }
    lab.limit_pdus("mme-3", LIMIT, true);
    lab.send("legacy", sabp_write(FLOOD, &[1]));
    lab.on_air(FLOOD, &Vec::from_iter(5100..5300));
    nothing_was_too_long(&lab, "mme-3");
}

/// L1, L2: a request that goes on to the next MME is split for that one's link.
#[test]
fn a_request_that_fails_over_fits_the_next_link() {
    let (mut lab, cells) = with_many_cells();
    lab.limit_pdus("mme-2", LIMIT, true);
    lab.mme("mme-1").refusal = Some(Cause::CAPACITY_EXCEEDED);
    lab.send("legacy", sabp_write(FLOOD, &[1]));
    lab.wait(10.0);
    lab.on_air(FLOOD, &cells);
    nothing_was_too_long(&lab, "mme-2");
}

/// L1, L9: a Stop that is owed when a link comes up fits that link, though its write had more room.
#[test]
fn an_owed_stop_fits_a_narrower_link() {
    let (mut lab, _) = with_many_cells();
    lab.send("legacy", sabp_write(FLOOD, &[1]));
    lab.cut("mme-2");
    lab.stall("mme-1");
    lab.send("legacy", kill(FLOOD, &[1]));
    lab.limit_pdus("mme-1", LIMIT, true);
    lab.wait(10.0);
    lab.all_clear();
}

/// L1: a PDU that cannot be sent fails its request at once. The link stays, and so do later warnings.
#[test]
fn a_pdu_that_cannot_be_sent_fails_only_its_request() {
    for is_announced in [true, false] {
        let mut lab = Lab::new();
        lab.limit_pdus("mme-3", LIMIT, is_announced);
        let link = lab.link("mme-3");
        let content = bytes::Bytes::from(vec![1; 1246]).into();
        lab.send("legacy", WriteReplace { content, ..sabp_write(FLOOD, &[37]) });
        let answers = lab.answers("legacy");
        assert!(matches!(&answers[..], [only] if !only.contains("written")), "{answers:?}");
        lab.wait(60.0);
        lab.all_clear();
        assert_eq!((lab.link("mme-3"), lab.reports("legacy")), (link, vec![]));
        lab.skip();
        lab.send("legacy", sabp_write(FIRE, &[37]));
        lab.answered("legacy", &["written [37]"]);
    }
}

/// L1: a Stop that the link gives back stays owed, and keeps no other warning out.
#[test]
fn a_stop_that_cannot_be_sent_is_kept() {
    let (mut lab, _) = with_many_cells();
    lab.cut("mme-2");
    lab.send("legacy", sabp_write(FLOOD, &[1]));
    lab.limit_pdus("mme-1", LIMIT, false);
    let link = lab.link("mme-1");
    lab.send("legacy", kill(FLOOD, &[1]));
    lab.wait(60.0);
    assert_eq!((lab.link("mme-1"), lab.reports("legacy")), (link, vec![]));
    lab.skip();
    lab.send("legacy", sabp_write(FIRE, &[2]));
    lab.answered("legacy", &["written [2]"]);
    lab.limit_pdus("mme-1", LIMIT, true);
    lab.wait(10.0);
    lab.on_air(FLOOD, &[]);
}

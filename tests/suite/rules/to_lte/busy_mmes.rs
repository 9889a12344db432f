//! Some MMEs answer tracking-area-not-valid while they still collect the results of an earlier
//! request for the same identifier and serial (L7).

use std::collections::BTreeMap;

use sbcap::Message::{StopRequest, WriteRequest};

use super::*;

/// Each MME of `north` collects results for 0.3 s after a request that it takes.
fn collecting(adjust: impl FnOnce(&mut Settings)) -> Lab {
    let mut lab = Lab::with(adjust);
    for mme in ["mme-1", "mme-2"] {
        let mut busy_until = BTreeMap::new();
        lab.script(mme, move |request, now| {
            let version = match request {
                Pdu::Sbcap(WriteRequest(it)) => (it.message_id, it.serial),
                Pdu::Sbcap(StopRequest(it)) => (it.message_id, it.serial),
                _ => return None,
            };
            if busy_until.get(&version).is_some_and(|&end| now < end) {
                return Some(mme_refusal(request, Cause::AREA_NOT_VALID));
            }
            busy_until.insert(version, now + seconds(0.3));
            None
        });
    }
    lab
}

fn one_collecting_mme() -> Lab {
    let mut lab = collecting(|_| {});
    lab.cut("mme-2");
    lab
}

/// L7, L1: a cell and a whole tracking area need two requests, and the second is tried again.
#[test]
fn the_second_request_of_a_write_is_tried_again() {
    let mut lab = one_collecting_mme();
    lab.send("legacy", sabp_write(FLOOD, &[31, 36]));
    lab.wait(10.0);
    lab.answered("legacy", &["written [31 36]"]);
    lab.on_air(FLOOD, &[3001, 3101, 3102]);
}

/// L7: the earlier request may be that of another WRITE-REPLACE.
#[test]
fn a_further_piece_of_a_warning_is_tried_again() {
    let mut lab = one_collecting_mme();
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.wait(0.1);
    lab.send("legacy", sabp_write(FLOOD, &[32]));
    lab.wait(10.0);
    lab.answered("legacy", &["written [31]", "written [32]"]);
    lab.on_air(FLOOD, &[3001, 3002]);
}

/// L7, L2: a write that `max_areas` splits in three finds both MMEs of the pool busy.
#[test]
fn a_split_write_outlasts_a_busy_pool() {
    let mut lab = collecting(|settings| settings.mmes[0].max_areas = 1);
    lab.send("legacy", sabp_write(FLOOD, &[31, 32, 38]));
    lab.wait(10.0);
    lab.on_air(FLOOD, &[3001, 3002, 3005, 4002]);
    lab.send("legacy", sabp_write(FIRE, &[31, 32, 36]));
    lab.wait(10.0);
    lab.answered("legacy", &["written [31 32 38]", "written [31 32 36]"]);
}

/// L7, L4: the text after a primary is a Stop and a write of one version, close together.
#[test]
fn text_follows_its_primary_through_a_busy_mme() {
    let mut lab = one_collecting_mme();
    lab.send("legacy", sabp_primary(QUAKE, &[31]));
    lab.wait(1.0);
    lab.send("legacy", sabp_write(QUAKE, &[31]));
    lab.wait(10.0);
    lab.answered("legacy", &["written [31]"; 2]);
    lab.text_on_air(QUAKE, &[3001]);
}

/// L7, L9: the second Stop of a KILL gets through too.
#[test]
fn the_second_stop_of_a_kill_is_tried_again() {
    let mut lab = one_collecting_mme();
    for area in [31, 36] {
        lab.send("legacy", sabp_write(FLOOD, &[area]));
        lab.wait(10.0);
    }
    lab.skip();
    lab.send("legacy", kill(FLOOD, &[31, 36]));
    lab.wait(10.0);
    lab.all_clear();
    let answers = lab.answers("legacy");
    assert!(matches!(&answers[..], [only] if !only.contains("service-area")), "{answers:?}");
}

/// L7: a tracking area that the MME really lacks still fails, and holds nothing.
#[test]
fn a_tracking_area_that_stays_unknown_fails() {
    let mut lab = Lab::new();
    lab.cut("mme-2");
    lab.mme("mme-1").unserved.extend(tais(&[31]));
    lab.send("legacy", sabp_write(FLOOD, &[31, 36]));
    lab.wait(10.0);
    lab.answered("legacy", &["written [31] service-area-identity-not-valid [36]"]);
    lab.mme("mme-1").unserved.clear();
    lab.wait(10.0);
    lab.on_air(FLOOD, &[3001]);
}

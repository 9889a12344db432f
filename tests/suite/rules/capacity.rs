//! What `max_warnings` keeps out, and what it must not (P4).

use super::lab::*;

/// Broadcasts that are no public warnings.
const NEWS: Id = (50, 0);
const SPORT: Id = (6400, 0);

fn room_for_one() -> Lab {
    Lab::with(|settings| settings.max_warnings = 1)
}

/// Sends text in both directions, and asserts whether there was room for it.
#[track_caller]
fn offer(lab: &mut Lab, id: Id, has_room: bool) {
    lab.send("cbc", write(id, &[21]));
    lab.send("legacy", sabp_write(id, &[37]));
    expect_room(lab, has_room);
}

#[track_caller]
fn offer_primary(lab: &mut Lab, id: Id) {
    lab.send("cbc", primary(id, &[21]));
    lab.send("legacy", sabp_primary(id, &[37]));
    expect_room(lab, true);
}

#[track_caller]
fn expect_room(lab: &mut Lab, has_room: bool) {
    let expected = match has_room {
        true => [["accepted"], ["written [37]"]],
        false => [["MME-capacity-exceeded"], ["RNC-capacity-exceeded [37]"]],
    };
    assert_eq!([lab.answers("cbc"), lab.answers("legacy")], expected);
    lab.skip();
}

/// P4: other broadcasts that fill `max_warnings` do not keep a primary out.
#[test]
fn other_broadcasts_do_not_keep_a_primary_out() {
    let mut lab = room_for_one();
    offer(&mut lab, NEWS, true);
    offer_primary(&mut lab, QUAKE);
    lab.paged(&[8, 4001]);
}

/// P4: public warning identifiers have a `max_warnings` of their own, also after a restart.
#[test]
fn public_warnings_and_other_broadcasts_are_counted_apart() {
    for [first, second] in [[NEWS, FLOOD], [FLOOD, NEWS], [(4351, 0), (6399, 0)]] {
        let mut lab = room_for_one();
        offer(&mut lab, first, true);
        offer(&mut lab, second, true);
        lab.crash(1.0);
        lab.connect_all();
        offer(&mut lab, SPORT, false);
        offer(&mut lab, FIRE, false);
    }
}

/// P4: an ETWS primary is never refused for it, and its secondary is no further warning.
#[test]
fn a_primary_passes_when_public_warnings_are_at_the_limit() {
    let mut lab = room_for_one();
    offer(&mut lab, FLOOD, true);
    offer(&mut lab, QUAKE, false);
    offer_primary(&mut lab, QUAKE);
    lab.paged(&[8, 4001]);
    offer(&mut lab, QUAKE, true);
    lab.text_on_air(QUAKE, &[8, 4001]);
}

/// P4: nor is one that comes with its text, however many came before it.
#[test]
fn every_primary_passes_with_its_text() {
    let mut lab = room_for_one();
    offer(&mut lab, FLOOD, true);
    for id in (0..30).map(|code| (QUAKE.0, code << 4)) {
        lab.send("cbc", sbcap::WriteRequest { concurrent: true, ..primary_and_text(id, &[21]) });
        lab.send("legacy", sabp_primary_and_text(id, &[37]));
        expect_room(&mut lab, true);
        lab.text_on_air(id, &[8, 4001]);
    }
}

/// P4: a further request for an active identifier and serial is not a further warning.
#[test]
fn the_pieces_of_a_warning_count_once() {
    let rows: String = (1..=100).map(|sac| format!("{sac},rnc-1,{sac},,,south\n")).collect();
    let mut lab = Lab::mapped(&rows, |settings| settings.max_warnings = 2);
    for place in 1..=100 {
        lab.lte.add_enb(tais(&[place])[0], 1);
        lab.send("cbc", write(FLOOD, &[place]));
        lab.send("legacy", sabp_write(FLOOD, &[place]));
        assert_eq!(lab.answers("cbc"), ["accepted"], "piece {place}");
        lab.answered("legacy", &[&format!("written [{place}]")]);
    }
    offer(&mut lab, FIRE, true);
}

/// P4, P8: a refused warning takes no room, and a stopped one gives its room back.
#[test]
fn only_active_warnings_take_room() {
    let mut lab = room_for_one();
    lab.rnc_refuses("rnc-2", &[8], sabp::Cause::CAPACITY_EXCEEDED);
    lab.mme("mme-3").refusal = Some(sbcap::Cause::CAPACITY_EXCEEDED);
    offer(&mut lab, FLOOD, false);
    lab.rnc("rnc-2").faults.clear();
    lab.mme("mme-3").refusal = None;
    offer(&mut lab, FIRE, true);
    lab.send("cbc", stop(FIRE, &[21]));
    lab.send("legacy", kill(FIRE, &[37]));
    lab.skip();
    offer(&mut lab, STORM, true);
}

//! A copy that ends between a request and the one that heals it costs nothing (U13).

use super::*;

/// `rnc-2` says of its next so many writes that the reference is in use, and of its replaces that
/// it does not know the message.
fn contradicting(times: usize) -> Lab {
    let (mut lab, mut left) = (Lab::new(), times);
    lab.script("rnc-2", move |request, _| {
        let Pdu::Sabp(sabp::Message::WriteReplace(write)) = request else { return None };
        left = left.checked_sub(1)?;
        let cause = match write.old_serial {
            Some(_) => Cause::MESSAGE_NOT_IDENTIFIED,
            None => Cause::REFERENCE_ALREADY_USED,
        };
        Some(rnc_refusal(write, cause))
    });
    lab
}

/// The copy that `rnc-2` has ends while its first answer to the request is on the way.
fn send_across_the_end(lab: &mut Lab, request: WriteRequest) {
    lab.wait(0.9);
    lab.mute("rnc-2");
    lab.send("cbc", request);
    lab.wait(0.2);
    lab.resume("rnc-2");
    lab.answered("cbc", &["accepted"]);
    lab.wait(5.0);
}

/// U13, U7: an older RNC broadcasts the filler of a primary for a second, and the secondary meets it.
#[test]
fn a_secondary_outlasts_the_gateways_own_filler() {
    let mut lab = Lab::new();
    lab.rnc("rnc-2").ignores_content_validity = true;
    lab.send("cbc", primary(QUAKE, &[21]));
    lab.skip();
    send_across_the_end(&mut lab, write(QUAKE, &[21]));
    lab.text_on_air(QUAKE, &[8]);
    lab.paged(&[8]);
}

/// U13: the same with a copy that the gateway never knew. Handsets are paged once.
#[test]
fn a_write_outlasts_a_strangers_copy() {
    let mut lab = Lab::new();
    let copy = sabp::WriteReplace { period: 1, count: 1, ..sabp_write(QUAKE, &[8]) };
    lab.meddle("rnc-2", sabp::Message::WriteReplace(copy));
    send_across_the_end(&mut lab, primary_and_text(QUAKE, &[21]));
    lab.text_on_air(QUAKE, &[8]);
    lab.paged(&[8]);
}

/// U13: one request is healed up to four times, and the next has four turns of its own.
#[test]
fn a_request_is_healed_up_to_four_times() {
    for times in 1..=4 {
        let mut lab = contradicting(times);
        lab.send("cbc", write(FLOOD, &[21]));
        lab.answered("cbc", &["accepted"]);
        lab.on_air(FLOOD, &[8]);
        // After an odd number, the RNC itself contradicts the replace.
        assert_eq!(lab.counted(NoticeKind::Healed), times.next_multiple_of(2));
    }
    let mut lab = contradicting(8);
    lab.send("cbc", write(FLOOD, &[21]));
    lab.send("cbc", write(FLOOD, &[21]));
    lab.answered("cbc", &["message-reference-already-used", "accepted"]);
}

/// U13, U17: after that the area fails, and the refused warning is not tried again.
#[test]
fn healing_ends_after_the_fourth_time() {
    let mut lab = contradicting(usize::MAX);
    lab.send("cbc", write(FLOOD, &[21]));
    lab.wait(60.0);
    assert_eq!(lab.heard("rnc-2").iter().filter(|line| line.starts_with("write")).count(), 5);
    lab.answered("cbc", &["message-reference-already-used"]);
    lab.all_clear();
}

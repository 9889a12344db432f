use bytes::Bytes;
use sabp::Category;

use super::*;

fn translated(request: WriteRequest) -> sabp::WriteReplace {
    let mut lab = Lab::new();
    lab.send("cbc", request);
    lab.sabp_write()
}

fn octets(length: usize) -> Option<Bytes> {
    Some(vec![1; length].into())
}

/// U6: period and count, from SBc-AP to SABP.
#[test]
fn period_and_count_keep_the_duration() {
    for (period, extended_period, count, expected) in [
        (30, None, 7, (30, 7)),
        (4096, None, 2, (4096, 2)),
        (0, Some(8192), 3, (4096, 6)),
        (9, Some(5000), 1, (4096, 2)),
        (0, Some(131_071), 60_000, (4096, 65_535)),
        (0, Some(8192), 0, (4096, 0)),
        (0, None, 1, (1, 1)),
        (30, None, 0, (30, 0)),
    ] {
        let sent =
            translated(WriteRequest { period, extended_period, count, ..write(FLOOD, &[10]) });
        assert_eq!((sent.period, sent.count), expected, "{period} {extended_period:?} {count}");
    }
}

/// U6: with the Concurrent indicator, count 0 means until stopped for ETWS too.
#[test]
fn concurrent_etws_text_with_count_0_runs_until_stopped() {
    for (warning_type, paged) in [(None, &[][..]), (ALARM, &[1, 2])] {
        let mut lab = Lab::new();
        let request = WriteRequest { concurrent: true, count: 0, ..write(QUAKE, &[10]) };
        lab.send("cbc", WriteRequest { warning_type, ..request });
        lab.answered("cbc", &["accepted"]);
        lab.wait(700_000.0);
        lab.text_on_air(QUAKE, &[1, 2]);
        lab.paged(paged);
        assert_eq!(lab.counted(NoticeKind::ContentDropped), 0);
        lab.send("cbc", stop(QUAKE, &[10]));
        lab.all_clear();
    }
}

/// U6: that holds for every identifier, and with an extended period.
#[test]
fn count_0_passes_through_for_every_concurrent_identifier() {
    for id in [50, 4352, 4359, 4370, 4412, 4422, 6400] {
        for (extended_period, period) in [(None, 10), (Some(8192), 4096)] {
            let request = WriteRequest { concurrent: true, count: 0, ..write((id, 0), &[10]) };
            let sent = translated(WriteRequest { extended_period, ..request });
            assert_eq!((sent.period, sent.count, sent.content_not_valid), (period, 0, false));
        }
    }
}

/// U6, U8: timing with which an eNB would broadcast no content is refused, but a primary goes out.
/// Count 0 is such timing for ETWS only without the Concurrent indicator.
#[test]
fn timing_that_rules_out_content_leaves_only_the_primary() {
    for (period, count) in [(10, 0), (0, 0), (0, 2)] {
        let mut lab = Lab::new();
        let request = WriteRequest { period, count, ..write(QUAKE, &[10]) };
        lab.send("cbc", request.clone());
        lab.expect(&["cbc <- parameter-value-invalid"]);
        lab.send("cbc", WriteRequest { warning_type: ALARM, ..request });
        lab.expect(&["rnc-1 <- write 4352/3000 primary [1 2]", "cbc <- accepted"]);
        assert_eq!(lab.counted(NoticeKind::ContentDropped), 1);
    }
}

/// U7: Warning Type adds the Paging ETWS Indicator, and security information passes through.
#[test]
fn a_warning_type_pages() {
    let sent = translated(WriteRequest {
        warning_type: ALARM,
        security: security(),
        ..write(QUAKE, &[10])
    });
    assert!(sent.paging && !sent.content_not_valid);
    assert_eq!((sent.warning_type, sent.security), (ALARM, security()));
    assert!(!translated(write(QUAKE, &[10])).paging);
}

/// U7: an older RNC broadcasts the filler of a primary alone, so that is one empty page, once.
#[test]
fn a_primary_alone_carries_harmless_filler() {
    let sent = translated(primary(QUAKE, &[10]));
    assert!(sent.paging && sent.content_not_valid);
    assert_eq!((sent.period, sent.count, sent.coding_scheme), (1, 1, 0x0f));
    let filler = Content { coding_scheme: sent.coding_scheme, octets: sent.content.octets };
    assert_eq!(filler.pages(), Some(vec![&[][..]]));
}

/// U8: content that cannot go out is refused, never truncated; with a Warning Type it is dropped.
#[test]
fn bad_content_is_refused_or_dropped() {
    let good = || write(QUAKE, &[10]);
    for (request, answer) in [
        (WriteRequest { content: octets(1247), ..good() }, "parameter-value-invalid"),
        (WriteRequest { coding_scheme: None, ..good() }, "missing-mandatory-element"),
    ] {
        let mut lab = Lab::new();
        lab.send("cbc", request.clone());
        lab.expect(&[&format!("cbc <- {answer}")]);
        lab.send("cbc", WriteRequest { warning_type: ALARM, ..request });
        lab.expect(&["rnc-1 <- write 4352/3000 primary [1 2]", "cbc <- accepted"]);
        assert_eq!(lab.counted(NoticeKind::ContentDropped), 1);
    }
}

/// U8: neither content nor Warning Type.
#[test]
fn a_request_with_nothing_to_broadcast_is_refused() {
    let mut lab = Lab::new();
    lab.send("cbc", WriteRequest { content: None, ..write(FLOOD, &[10]) });
    lab.expect(&["cbc <- missing-mandatory-element"]);
}

/// U8: an odd page structure is passed on and counted, up to the full 1,246 octets.
#[test]
fn odd_pages_are_passed_on() {
    let mut lab = after(write(FIRE, &[10]));
    lab.send("cbc", WriteRequest { content: octets(1246), ..write(FLOOD, &[10]) });
    assert_eq!(Some(lab.sabp_write().content.octets), octets(1246));
    assert_eq!(lab.counted(NoticeKind::OddPages), 1);
}

/// U9: high for public warning identifiers, normal for others, unless the operator says otherwise.
#[test]
fn the_category_follows_the_identifier() {
    let mut lab =
        Lab::with(|settings| settings.categories = vec![(4380..=4382, Category::Background)]);
    for (id, category) in [
        (4351, Category::Normal),
        (4352, Category::High),
        (4381, Category::Background),
        (6399, Category::High),
        (6400, Category::Normal),
    ] {
        lab.send("cbc", write((id, 0), &[10]));
        assert_eq!(lab.sabp_write().category, Some(category), "{id}");
    }
}

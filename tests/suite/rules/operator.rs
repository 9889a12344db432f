//! What an operator sees and does, and the limit on active warnings.

use cbgw::internals::model::Reference;

use super::lab::*;

const BOTH_WAYS: [Direction; 2] = [Direction::ToUmts, Direction::ToLte];
const VERSION: (MessageId, Serial) = (MessageId(FLOOD.0), Serial(FLOOD.1));

fn coverage(confirmed: usize, pending: usize, failed: usize, stopping: usize) -> Coverage {
    Coverage { confirmed, pending, failed, stopping, unknown: 0 }
}

fn missing(lab: &Lab, direction: Direction) -> Vec<String> {
    let groups = lab.engine.missing(direction, VERSION.0, VERSION.1);
    let areas = groups.iter().flat_map(|it| it.areas.names(0).map(move |area| (it, area)));
    areas.map(|(it, area)| format!("{} {area}: {:?}, {}", it.node, it.state, it.reason)).collect()
}

#[test]
fn a_warning_shows_what_it_is_and_where_it_stands() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-1", &[2], sabp::Cause::CAPACITY_EXCEEDED);
    lab.stall("rnc-2");
    lab.send("cbc", sbcap::WriteRequest { count: 9, ..write(FLOOD, &[10, 20]) });
    let [status] = &lab.engine.warnings()[..] else { panic!("{:?}", lab.engine.warnings()) };
    assert_eq!(((status.message_id, status.serial), status.cbc.as_deref()), (VERSION, Some("cbc")));
    assert_eq!((status.since, status.until), (Some(lab.epoch), Some(lab.epoch + seconds(90.0))));
    assert_eq!(status.content.as_ref().and_then(Content::text).unwrap(), "Move to high ground");
    assert_eq!((status.period, status.count, status.coverage), (10, 9, coverage(1, 3, 1, 0)));

    let areas = missing(&lab, Direction::ToUmts);
    assert_eq!(areas[0], "rnc-1 001-01-100-2: Failed, RNC-capacity-exceeded");
    assert_eq!(areas[1], "rnc-2 001-01-100-5: Pending, waiting for the RNC");
    assert_eq!(areas.len(), 4);
}

#[test]
fn a_long_list_comes_in_steps_that_split_no_warning() {
    let mut lab = Lab::new();
    let serials = (0..600).map(|code| code << 4);
    let mut versions = Vec::from_iter(serials.map(|serial| (4370, serial)));
    versions.extend([(4370, 0xffff), (4371, 0), (0xffff, 0xffff)]);
    for &version in &versions {
        lab.send("cbc", write(version, &[10, 21]));
    }
    let all = (Reference::FIRST, Reference::LAST);
    let (first, next) = lab.engine.some_warnings(Direction::ToUmts, all);
    assert!(first.len() < versions.len() && next.is_some());
    let listed = lab.engine.warnings();
    assert_eq!(Vec::from_iter(listed.iter().map(|it| (it.message_id.0, it.serial.0))), versions);
    assert!(listed.iter().all(|it| it.coverage == coverage(3, 0, 0, 0)));
}

#[test]
fn the_gauges_follow_an_outage_and_a_stop() {
    let mut lab = Lab::new();
    lab.cut("rnc-2");
    lab.cut("mme-3");
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.send("legacy", sabp_write(FLOOD, &[31, 38]));
    lab.wait(10.0);
    for (direction, areas_out_of_service) in BOTH_WAYS.into_iter().zip([4, 1]) {
        let coverage = coverage(2, 0, 1, 0);
        let gauges =
            Gauges { active_warnings: 1, coverage, areas_out_of_service, ..Gauges::default() };
        assert_eq!(lab.engine.gauges(direction), gauges);
    }
    lab.connect("mme-3");
    lab.wait(10.0);
    lab.cut("mme-3");
    lab.send("legacy", kill(FLOOD, &[31, 38]));
    assert_eq!(missing(&lab, Direction::ToLte), ["south cell 001-01-4002: Stopping, link down"]);
    lab.connect("mme-3");
    assert_eq!(lab.engine.gauges(Direction::ToLte), Gauges::default());
}

#[test]
fn an_operator_stops_one_version_everywhere() {
    let mut lab = Lab::new();
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.send("cbc", write(FLOOD_UPDATE, &[21]));
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.skip();
    let (operator, now) = ("operator".into(), lab.clock());
    assert!(lab.engine.stop(VERSION.0, VERSION.1, &operator, now));
    lab.wait(1.0);
    lab.expect(&["rnc-1 <- kill 4370/3000 [1 2]", "mme-1 <- stop 4370/3000 cells [3001]"]);
    assert_eq!(lab.disk.history.iter().filter(|entry| entry.peer == operator).count(), 2);
    assert!(!lab.engine.stop(VERSION.0, VERSION.1, &operator, lab.clock()));
}

#[test]
fn the_history_follows_a_warning_from_request_to_expiry() {
    let mut lab = Lab::new();
    lab.rnc_refuses("rnc-1", &[1, 2], sabp::Cause::AREA_NOT_VALID);
    lab.send("cbc", sbcap::WriteRequest { count: 1, ..write(FLOOD, &[10, 21]) });
    lab.wait(61.0);
    let steps = lab.disk.history.iter().map(|it| (it.stage, &*it.peer, it.areas.count()));
    let expected = [
        (Stage::Requested, "cbc", 3),
        (Stage::Failed, "rnc-1", 2),
        (Stage::Confirmed, "rnc-2", 1),
        (Stage::Answered, "cbc", 3),
        (Stage::Expired, "cbc", 3),
        (Stage::Ended, "rnc-1", 2),
        (Stage::Ended, "rnc-2", 1),
    ];
    assert_eq!(Vec::from_iter(steps), expected);
}

/// At `max_warnings` a new warning is refused; an update and every stop pass.
#[test]
fn max_warnings_bounds_the_sbcap_cbcs() {
    let mut lab = Lab::with(|settings| settings.max_warnings = 1);
    lab.send("cbc", write(FLOOD, &[21]));
    lab.send("cbc", write(FIRE, &[21]));
    lab.expect_at("cbc", &["accepted", "MME-capacity-exceeded"]);
    lab.send("cbc", stop(STORM, &[21]));
    lab.expect_at("rnc-2", &["kill 4372/3020 [8]"]);
    lab.send("cbc", write(FLOOD_UPDATE, &[21]));
    lab.send("cbc", stop(FLOOD_UPDATE, &[21]));
    lab.send("cbc", write(FIRE, &[21]));
    lab.expect_at("cbc", &["accepted"; 3]);
}

/// A replace passes at `max_warnings` if it is an update, or ends the warning that it replaces.
#[test]
fn max_warnings_bounds_the_sabp_cbcs() {
    let mut lab = Lab::with(|settings| settings.max_warnings = 1);
    let other = (FLOOD.0, 0x3010);
    lab.send("legacy", sabp_write(FLOOD, &[31, 32]));
    lab.send("legacy", sabp_write(FIRE, &[31]));
    lab.send("legacy", replace(FLOOD, other, &[31]));
    let refused = "RNC-capacity-exceeded [31]";
    lab.expect_at("legacy", &["written [31 32]", refused, refused]);
    lab.send("legacy", replace(FLOOD, FLOOD_UPDATE, &[31, 32]));
    lab.send("legacy", replace(FLOOD_UPDATE, other, &[31, 32]));
    lab.on_air(other, &[3001, 3002]);
    lab.send("legacy", kill(other, &[31, 32]));
    lab.send("legacy", sabp_write(FIRE, &[31]));
    lab.on_air(FIRE, &[3001]);
}

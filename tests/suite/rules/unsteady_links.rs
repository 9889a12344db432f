//! A link has not recovered just because it connected (U22, L12).

use super::lab::*;

/// A node, the CBC that hears of it, and what that CBC hears when it fails and when it is back.
struct Case {
    node: &'static str,
    cbc: &'static str,
    direction: Direction,
    areas: usize,
    failure: &'static str,
    restart: &'static str,
}

const RNC: Case = Case {
    node: "rnc-2",
    cbc: "cbc",
    direction: Direction::ToUmts,
    areas: 4,
    failure: "failure [v5 v6 v7 v8] enb 512",
    restart: "restart [v5 v6 v7 v8] enb 512 tais [20 21] eais [7]",
};

const MME: Case = Case {
    node: "mme-3",
    cbc: "legacy",
    direction: Direction::ToLte,
    areas: 1,
    failure: "failure [37]",
    restart: "restart, data available [37]",
};

/// The node takes a call every half second, and drops the link unread a moment later.
fn flap(lab: &mut Lab, node: &str, span: usize) {
    for _ in 0..2 * span {
        lab.stall(node);
        lab.connect(node);
        lab.wait(0.01);
        if lab.is_connected(node) {
            lab.cut(node);
        }
        lab.wait(0.49);
    }
    lab.resume(node);
}

fn flapping(node: &str, span: usize) -> Lab {
    let mut lab = Lab::new();
    lab.cut(node);
    flap(&mut lab, node, span);
    lab
}

/// The node keeps its links and reads nothing. A link that the gateway gives up is set up again.
fn stay_silent(lab: &mut Lab, node: &str, span: usize) {
    for _ in 0..span {
        lab.wait(1.0);
        if !lab.is_connected(node) {
            lab.connect(node);
        }
    }
}

/// The failure is reported and counted once, and the restart only when the node works again.
#[track_caller]
fn fails_while_it_flaps(case: Case) {
    let mut lab = flapping(case.node, 9);
    assert_eq!(lab.reports(case.cbc), [""; 0]);
    flap(&mut lab, case.node, 2);
    assert_eq!(lab.reports(case.cbc), [case.failure]);
    flap(&mut lab, case.node, 19);
    assert_eq!(lab.reports(case.cbc), [case.failure]);
    assert_eq!(lab.engine.gauges(case.direction).areas_out_of_service, case.areas);
    assert_eq!(lab.counted(NoticeKind::AreasFailed), 1);
    lab.connect(case.node);
    lab.wait(10.0);
    assert_eq!(lab.reports(case.cbc), [case.failure, case.restart]);
    assert_eq!(lab.engine.gauges(case.direction).areas_out_of_service, 0);
}

/// U22: an RNC that accepts and drops links is failed after `failure_after`.
#[test]
fn an_rnc_that_drops_every_link_is_failed() {
    fails_while_it_flaps(RNC);
}

/// L12: so is such a pool.
#[test]
fn a_pool_that_drops_every_link_is_failed() {
    fails_while_it_flaps(MME);
}

/// U22, U17, L9: a write for such a node alone is refused, and never delivered.
#[test]
fn a_write_to_a_node_that_drops_every_link_is_refused() {
    for (case, request, refusal) in [
        (RNC, write(FLOOD, &[21]).into_pdu(), "warning-broadcast-not-operational"),
        (MME, sabp_write(FLOOD, &[37]).into_pdu(), "service-area-broadcast-not-operational [37]"),
    ] {
        let mut lab = flapping(case.node, 15);
        lab.send(case.cbc, request);
        flap(&mut lab, case.node, 15);
        lab.answered(case.cbc, &[refusal]);
        lab.connect(case.node);
        lab.wait(10.0);
        lab.all_clear();
    }
}

#[track_caller]
fn fails_while_it_is_silent(case: Case, request: Pdu, areas: &[u32]) {
    let mut lab = Lab::new();
    lab.stall(case.node);
    lab.send(case.cbc, request);
    stay_silent(&mut lab, case.node, 9);
    assert_eq!(lab.reports(case.cbc), [""; 0]);
    stay_silent(&mut lab, case.node, 4);
    assert_eq!(lab.reports(case.cbc), [case.failure]);
    stay_silent(&mut lab, case.node, 100);
    assert_eq!(lab.reports(case.cbc), [case.failure]);
    lab.resume(case.node);
    lab.wait(10.0);
    assert_eq!(lab.reports(case.cbc), [case.failure, case.restart]);
    lab.on_air(FLOOD, areas);
}

/// U22: an RNC that answers nothing is failed after `failure_after`, through every new link.
#[test]
fn an_rnc_that_answers_nothing_is_failed() {
    fails_while_it_is_silent(RNC, write(FLOOD, &[10, 21]).into_pdu(), &[1, 2, 8]);
}

/// L12: so is such a pool.
#[test]
fn a_pool_that_answers_nothing_is_failed() {
    fails_while_it_is_silent(MME, sabp_write(FLOOD, &[38]).into_pdu(), &[3005, 4002]);
}

/// L12, L2: a pool works while one of its MMEs does.
#[test]
fn one_unsteady_mme_does_not_fail_its_pool() {
    let mut lab = flapping("mme-1", 30);
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.expect_at("legacy", &["written [31]"]);
}

/// U22, L12: a node that was asked nothing is not silent, and one that closes idle links is sound.
#[test]
fn an_idle_node_is_not_failed() {
    let mut lab = Lab::new();
    for _ in 0..5 {
        lab.wait(60.0);
        for node in [RNC.node, MME.node] {
            lab.cut(node);
            lab.wait(0.5);
            lab.connect(node);
        }
    }
    assert_eq!([lab.heard("cbc"), lab.heard("legacy")], [[""; 0]; 2]);
}

/// U22, L12: a node that is really back gets what it missed, and takes a new warning at once.
#[test]
fn a_node_that_is_back_need_not_wait_for_its_warnings() {
    let mut lab = Lab::new();
    lab.cut(RNC.node);
    lab.cut(MME.node);
    lab.wait(20.0);
    lab.send("cbc", write(FLOOD, &[10, 21]));
    lab.send("legacy", sabp_write(FLOOD, &[38]));
    lab.connect(RNC.node);
    lab.connect(MME.node);
    lab.on_air(FLOOD, &[1, 2, 8, 3005, 4002]);
    lab.send("cbc", write(FIRE, &[21]));
    lab.send("legacy", sabp_write(FIRE, &[37]));
    lab.on_air(FIRE, &[8, 4001]);
}

/// L12: SBc-AP has no request to check a link with, so a new warning must be allowed to try it.
#[test]
fn a_pool_that_is_back_takes_a_first_warning_at_once() {
    let mut lab = Lab::new();
    lab.cut(MME.node);
    lab.wait(20.0);
    lab.connect(MME.node);
    lab.send("legacy", sabp_primary(QUAKE, &[37]));
    lab.answered("legacy", &["written [37]"]);
    lab.paged(&[4001]);
}

use cbgw::internals::sim::{Form, Indications};

use super::*;

fn by_indication() -> Lab {
    Lab::with(|it| it.mmes.iter_mut().for_each(|mme| mme.confirm = Confirm::Indication))
}

fn indication<C>((id, serial): Id, cells: Vec<C>) -> sbcap::Indication<C> {
    sbcap::Indication {
        message_id: MessageId(id),
        serial: Serial(serial),
        areas: Some(sbcap::AreaReport { cells, ..Default::default() }),
        empty_enbs: Vec::new(),
        five_gs: Vec::new(),
    }
}

fn cancelled(counts: &[(u32, u16)]) -> sbcap::Message {
    let cell = |&(eci, count): &(u32, u16)| sbcap::Cancelled { cell: ecgis(&[eci])[0], count };
    sbcap::Message::StopIndication(indication(FLOOD, counts.iter().map(cell).collect()))
}

/// L7: one target is enough for an area, and its others are retried. A failed area holds nothing.
#[test]
fn an_area_succeeds_with_one_target() {
    let mut lab = Lab::new();
    lab.mme("mme-3").refusal = Some(Cause::CAPACITY_EXCEEDED);
    lab.send("legacy", sabp_write(FLOOD, &[37, 38]));
    lab.expect_at("legacy", &["written [38] RNC-capacity-exceeded [37]"]);
    lab.mme("mme-3").refusal = None;
    lab.wait(5.0);
    lab.on_air(FLOOD, &[3005, 4002]);
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    lab.expect_at("legacy", &["written [37]"]);
}

/// L7: by default the response decides, so a Release 11 MME with no indications serves.
#[test]
fn the_response_confirms_by_default() {
    let mut lab = Lab::new();
    lab.mme("mme-3").release_11 = true;
    lab.mme("mme-1").unserved.extend(tais(&[31]));
    lab.mme("mme-2").unserved.extend(tais(&[31]));
    lab.send("legacy", sabp_write(FLOOD, &[35, 36, 37]));
    lab.wait(10.0);
    lab.expect_at("legacy", &["written [35 37] service-area-identity-not-valid [36]"]);
}

/// L7 and the cause table, from SBc-AP to SABP.
#[test]
fn causes_are_translated() {
    let table = [(1, 0), (2, 1), (3, 2), (4, 3), (7, 6), (8, 7), (9, 8), (10, 9), (11, 10)];
    let others = [5, 6, 12, 13, 14, 15, 16, 17, 18, 19, 255].map(|cause| (cause, 11));
    for (from, to) in table.into_iter().chain(others) {
        let mut lab = Lab::new();
        lab.mme("mme-3").refusal = Some(Cause(from));
        lab.send("legacy", sabp_write(FLOOD, &[37]));
        lab.expect_at("legacy", &[&format!("{} [37]", sabp::Cause(to).name())]);
    }
}

/// L7: indications confirm in all three forms, split and repeated.
#[test]
fn indications_confirm_in_any_form() {
    for form in [Form::Cells, Form::TrackingAreas, Form::EmergencyAreas] {
        let mut lab = by_indication();
        let (delay, gap) = (seconds(0.5), seconds(0.1));
        lab.mme("mme-1").indications =
            Indications { form: Some(form), delay, gap, max_cells: Some(1), repeats: 1 };
        lab.send("legacy", sabp_write(FLOOD, &[31, 32]));
        lab.wait(0.55);
        lab.expect_at("legacy", &[]);
        lab.wait(10.0);
        lab.expect(&["legacy <- written [31 32]"]);
    }
}

/// L7: a target that is in no indication within `answer_timeout` is not operational, and cleared.
#[test]
fn a_missing_indication_fails_the_area() {
    let mut lab = by_indication();
    lab.mme("mme-1").release_11 = true;
    lab.send("legacy", sabp_write(FLOOD, &[31, 32]));
    lab.send("mme-2", sbcap::Message::WriteIndication(indication(FLOOD, ecgis(&[3001]))));
    lab.send("mme-3", sbcap::Message::WriteIndication(indication(FLOOD, ecgis(&[3002]))));
    lab.send("mme-1", sbcap::Message::WriteIndication(indication(FIRE, ecgis(&[3002]))));
    lab.wait(1.999);
    lab.expect_at("legacy", &[]);
    lab.wait(0.001);
    lab.expect_at("legacy", &["written [31] service-area-broadcast-not-operational [32]"]);
    lab.on_air(FLOOD, &[3001]);
}

/// L7: a listed cell counts for a tracking area only where the mapping places it there.
#[test]
fn a_cell_confirms_only_the_tracking_area_that_it_is_known_in() {
    let mut lab = by_indication();
    lab.mme("mme-1").indications.form = Some(Form::Cells);
    lab.send("legacy", sabp_write(FLOOD, &[35, 36]));
    lab.wait(2.0);
    lab.expect_at("legacy", &["written [35] service-area-broadcast-not-operational [36]"]);
}

/// L7: a CBC that does not wait gets the answers about one reference in the order of its requests.
#[test]
fn answers_keep_the_order_of_their_requests() {
    let mut lab = Lab::new();
    lab.stall("mme-1");
    lab.send("legacy", sabp_write(FLOOD, &[31]));
    lab.send("legacy", sabp_write(FLOOD, &[37]));
    lab.send("legacy", status_query(FLOOD, &[37]));
    lab.send("legacy", sabp_write(FIRE, &[38]));
    lab.resume("mme-1");
    lab.expect_at("legacy", &["written [38]", "written [31]", "written [37]", "status [37?]"]);
}

/// L8: the lowest count of the area's cells, where 0 is unknown and 65535 is overflow.
#[test]
fn a_count_is_the_lowest_reported() {
    for (first, second, answer) in [
        (9, 4, "killed [34x4]"),
        (0, 4, "killed [34x4]"),
        (0, 0, "killed [34?]"),
        (65_535, 65_535, "killed [34x65535:Overflow]"),
    ] {
        let mut lab = after(sabp_write(FLOOD, &[34]));
        lab.mme("mme-1").release_11 = true;
        lab.send("legacy", kill(FLOOD, &[34]));
        lab.send("mme-1", cancelled(&[(3003, first)]));
        lab.expect_at("legacy", &[]);
        lab.send("mme-2", cancelled(&[(3004, second)]));
        lab.expect(&[&format!("legacy <- {answer}")]);
    }
}

/// L8: counts are awaited for `count_wait` and never estimated; a replace's write does not wait.
#[test]
fn counts_are_awaited_only_briefly() {
    let mut lab = after(sabp_write(FLOOD, &[31, 34]));
    lab.mme("mme-1").release_11 = true;
    lab.wait(100.0);
    lab.send("legacy", replace(FLOOD, FLOOD_UPDATE, &[31, 34]));
    lab.on_air(FLOOD_UPDATE, &[3001, 3003, 3004]);
    lab.send("mme-1", cancelled(&[(3003, 11)]));
    lab.wait(0.499);
    lab.expect_at("legacy", &[]);
    lab.wait(0.001);
    lab.expect(&["legacy <- written [31? 34x11]"]);
}

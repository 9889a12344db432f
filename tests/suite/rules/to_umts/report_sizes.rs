//! `max_indication_bytes` bounds PWS Restart and PWS Failure Indications too (U21).

use super::*;

/// The SACs that the PWS Failure and the PWS Restart Indications name, sorted. Each is within the
/// limit, has one eNB, and is whole: a restart has the tracking and emergency area of its cells.
fn reported(lab: &mut Lab, place: impl Fn(u32) -> u32) -> [Vec<u32>; 2] {
    let (limit, mut named) = (lab.settings.max_indication_bytes, [Vec::new(), Vec::new()]);
    let sac = |cell: &Ecgi| cell.eci().0 & 0xffff;
    for sent in lab.skip().into_iter().filter(|sent| &*sent.peer == "cbc") {
        assert!(sent.octets <= limit, "{} octets, where {limit} are allowed", sent.octets);
        let (kind, cells, enb) = match sent.pdu {
            Pdu::Sbcap(sbcap::Message::PwsFailure(report)) => (0, report.cells, report.enb),
            Pdu::Sbcap(sbcap::Message::PwsRestart(report)) => {
                for place in report.cells.iter().map(|cell| place(sac(cell))) {
                    assert!(report.tais.contains(&tais(&[place as u16])[0]));
                    assert!(report.eais.contains(&Eai(place)));
                }
                (1, report.cells, report.enb)
            }
            other => panic!("{other:?}"),
        };
        assert!(cells.iter().all(|cell| cell.macro_enb() == enb));
        named[kind].extend(cells.iter().map(sac));
    }
    named.iter_mut().for_each(|sacs| sacs.sort());
    named
}

/// U21: a FAILURE or RESTART of whole eNBs, with large tracking areas and with one for each cell.
#[test]
fn failures_and_restarts_fit_max_indication_bytes() {
    for (limit, group) in [(1400, 600), (1400, 1), (128, 600), (128, 1)] {
        let place = |sac: u32| sac.div_ceil(group);
        let mut lab = Lab::mapped(&many_rows(600, place), |it| it.max_indication_bytes = limit);
        lab.rnc_fails("rnc-1", &Vec::from_iter(1..=600));
        lab.rnc_restarts("rnc-1", &Vec::from_iter(1..=600), None);
        assert_eq!(reported(&mut lab, place), [(); 2].map(|()| Vec::from_iter(1..=600)));
    }
}

/// U21, U22: so do the reports of a link that fails and returns.
#[test]
fn the_reports_of_an_outage_fit_max_indication_bytes() {
    let mut lab = Lab::mapped(&many_rows(600, |_| 10), |_| {});
    lab.cut("rnc-1");
    lab.wait(10.0);
    lab.connect("rnc-1");
    lab.wait(10.0);
    assert_eq!(reported(&mut lab, |_| 10), [(); 2].map(|()| Vec::from_iter(1..=600)));
}

/// U21, P7: and those of a start that has lost the state.
#[test]
fn the_report_of_lost_state_fits_max_indication_bytes() {
    let mut lab = Lab::mapped(&many_rows(600, |_| 10), |_| {});
    lab.disk.health = Health::Damaged;
    lab.crash(1.0);
    lab.connect_all();
    assert_eq!(reported(&mut lab, |_| 10), [vec![], Vec::from_iter(1..=600)]);
}

/// U21: a cell with more tracking areas than one indication can hold is still reported.
#[test]
fn a_cell_with_many_tracking_areas_fits_too() {
    let rows: String = (1..=40).map(|place| format!("1,rnc-1,{place},,{place},\n")).collect();
    let mut lab = Lab::mapped(&rows, |settings| settings.max_indication_bytes = 128);
    lab.rnc_restarts("rnc-1", &[1], None);
    assert!(lab.reports("cbc")[0].starts_with("restart [v1] enb 256 tais ["));
    assert!(lab.sent.iter().all(|sent| sent.octets <= 128), "{:?}", lab.reports("cbc"));
}

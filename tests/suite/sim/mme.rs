//! TS 29.168 clause 4.3.3 and TS 36.413 clause 8.12.

use std::time::Duration;

use cbgw::internals::codec::sbcap::{
    Cancelled, Cause, Indication, Message, StopRequest, WarningArea, WriteRequest,
};
use cbgw::internals::model::{Eai, Ecgi, Eci, MessageId, Serial, WarningType};
use cbgw::internals::sim::{Form, Indications, Lte, Mme, Warning};

use super::{ALERT, PLMN, TSUNAMI, at, tai, warning};

const fn cell(eci: u32) -> Ecgi {
    Ecgi::new(PLMN, Eci(eci))
}

/// eNB 1 has a cell in tracking areas 10 and 20; eNB 2 has one in 20.
struct Network(Mme, Lte);

impl Network {
    fn new(mme: Mme) -> Self {
        let mut lte = Lte::default();
        lte.add_cell(cell(0x101), tai(10), None);
        lte.add_cell(cell(0x102), tai(20), Some(Eai(7)));
        lte.add_cell(cell(0x201), tai(20), None);
        Self(mme, lte)
    }

    fn write(&mut self, request: WriteRequest) -> Vec<(Duration, Message)> {
        self.0.handle(&mut self.1, &Message::WriteRequest(request), at(0))
    }

    fn stop(&mut self, seconds: u64, request: StopRequest) -> Indication<Cancelled> {
        match self.0.handle(&mut self.1, &Message::StopRequest(request), at(seconds)).pop() {
            Some((_, Message::StopIndication(indication))) => indication,
            other => panic!("{other:?}"),
        }
    }

    fn cells(&self) -> Vec<u32> {
        self.1.air.all(at(0)).map(|(cell, _)| cell.eci().0).collect()
    }

    fn serials(&self, seconds: u64) -> Vec<u16> {
        self.1.air.in_area(cell(0x101), at(seconds)).map(|held| held.serial.0).collect()
    }
}

fn everywhere(message_id: MessageId, serial: u16) -> WriteRequest {
    warning(message_id, serial).sbcap_write(&[])
}

fn indication((_, message): &(Duration, Message)) -> &Indication<Ecgi> {
    let Message::WriteIndication(indication) = message else { panic!("{message:?}") };
    indication
}

#[test]
fn tais_pick_enbs_and_the_warning_area_picks_cells() {
    let reached = |tais: &[u16], enb, warning_area| {
        let mut network = Network::new(Mme::default());
        let tais = tais.iter().copied().map(tai).collect();
        network.write(WriteRequest { tais, enb, warning_area, ..everywhere(ALERT, 1) });
        network.cells()
    };
    assert_eq!(reached(&[], None, None), [0x101, 0x102, 0x201]);
    assert_eq!(reached(&[10], None, None), [0x101, 0x102]);
    assert_eq!(reached(&[20], Some(cell(0x201).macro_enb()), None), [0x201]);
    assert_eq!(reached(&[10], None, Some(WarningArea::TrackingAreas(vec![tai(20)]))), [0x102]);
    assert_eq!(reached(&[], None, Some(WarningArea::Cells(vec![cell(0x201)]))), [0x201]);
    assert_eq!(reached(&[], None, Some(WarningArea::EmergencyAreas(vec![Eai(7)]))), [0x102]);
}

#[test]
fn the_response_names_unknown_tracking_areas_or_refuses() {
    let respond = |mme, tais: &[_]| {
        let mut network = Network::new(mme);
        let sent = network.write(warning(ALERT, 1).sbcap_write(tais));
        let (_, Message::WriteResponse(response)) = &sent[0] else { panic!("{sent:?}") };
        (response.cause, response.unknown_tais.clone(), sent.len() - 1, network.cells())
    };
    let (some, none) = ([tai(10), tai(99)], [tai(99)]);
    assert_eq!(respond(Mme::default(), &some), (Cause::ACCEPTED, vec![tai(99)], 1, vec![0x101]));
    assert_eq!(respond(Mme::default(), &none), (Cause::AREA_NOT_VALID, vec![], 0, vec![]));
    let partial = Mme { unserved: [tai(10)].into(), ..Mme::default() };
    assert_eq!(respond(partial, &some), (Cause::AREA_NOT_VALID, vec![], 0, vec![]));
    let busy = Mme { refusal: Some(Cause::CAPACITY_EXCEEDED), ..Mme::default() };
    assert_eq!(respond(busy, &some), (Cause::CAPACITY_EXCEEDED, vec![], 0, vec![]));
    let old = Mme { release_11: true, ..Mme::default() };
    assert_eq!(respond(old, &some), (Cause::ACCEPTED, vec![], 0, vec![0x101]));
}

#[test]
fn concurrent_warnings_run_together_and_others_replace_each_other() {
    let mut network = Network::new(Mme::default());
    for (message_id, serial) in [(ALERT, 0x10), (TSUNAMI, 0x20), (ALERT, 0x11), (TSUNAMI, 0x30)] {
        network.write(everywhere(message_id, serial));
    }
    assert_eq!(network.serials(0), [0x10, 0x11, 0x30]);
}

#[test]
fn the_same_serial_again_changes_nothing_and_succeeds() {
    let mut network = Network::new(Mme::default());
    let first = network.write(Warning { count: 2, ..warning(ALERT, 1) }.sbcap_write(&[]));
    assert_eq!(network.write(everywhere(ALERT, 1)), first);
    assert_eq!((network.serials(19), network.serials(20)), (vec![1], vec![]));
}

#[test]
fn period_and_count_decide_on_the_content_but_not_on_the_primary() {
    for (concurrent, period, count, broadcast) in [
        (true, 5, 0, true),
        (false, 5, 0, false),
        (true, 0, 0, false),
        (false, 0, 1, true),
        (true, 0, 2, false),
    ] {
        let mut network = Network::new(Mme::default());
        let warning_type = WarningType::named("tsunami");
        network.write(WriteRequest {
            concurrent,
            period,
            count,
            warning_type,
            ..everywhere(TSUNAMI, 1)
        });
        let held = network.1.air.in_area(cell(0x101), at(3600)).next().expect("the primary stays");
        assert_eq!(held.content_at(at(0)).is_some(), broadcast, "{concurrent} {period} {count}");
        assert_eq!(network.1.air.pagings.len(), 3);
    }
}

#[test]
fn a_stop_needs_the_whole_serial_and_stop_all_none() {
    let mut network = Network::new(Mme::default());
    network.write(everywhere(ALERT, 0x10));
    network.write(everywhere(ALERT, 0x20));
    let stop = |serial| warning(ALERT, serial).sbcap_stop(&[tai(10)]);
    let counted = |count| [(tai(10), vec![Cancelled { cell: cell(0x101), count }])];
    let missed = network.stop(25, stop(0x11));
    assert_eq!((missed.areas, missed.empty_enbs), (None, vec![cell(0x101).macro_enb()]));
    assert_eq!(network.stop(25, stop(0x10)).areas.unwrap().tracking_areas, counted(3));
    let all = network.stop(25, StopRequest { stop_all: true, ..stop(0) });
    assert_eq!(all.areas.unwrap().tracking_areas, counted(0));
    assert_eq!(network.cells(), [0x102, 0x102, 0x201, 0x201]);
}

#[test]
fn indications_can_come_late_split_repeated_and_in_another_form() {
    let form = Some(Form::EmergencyAreas);
    let indications =
        Indications { form, delay: at(5), gap: at(1), max_cells: Some(2), repeats: 1 };
    let sent = Network::new(Mme { indications, ..Mme::default() }).write(everywhere(ALERT, 1));
    assert_eq!(sent.iter().map(|(delay, _)| delay.as_secs()).collect::<Vec<_>>(), [0, 5, 6, 7, 8]);
    let first = indication(&sent[1]).areas.as_ref().unwrap();
    assert_eq!(first.cells, [cell(0x101)]);
    assert_eq!(first.emergency_areas, [(Eai(7), vec![cell(0x102)])]);
    assert_eq!(indication(&sent[3]), indication(&sent[1]));
}

#[test]
fn a_failed_cell_takes_nothing_until_it_restarts_empty() {
    let mut network = Network::new(Mme::default());
    network.write(everywhere(ALERT, 1));
    assert!(matches!(network.1.fail(&[cell(0x201)], at(0))[..], [Message::PwsFailure(_)]));
    let sent = network.write(everywhere(ALERT, 1));
    assert_eq!(indication(&sent[1]).empty_enbs, [cell(0x201).macro_enb()]);

    let reports = network.1.restart(&[cell(0x102), cell(0x201)], at(0));
    let [Message::PwsRestart(first), Message::PwsRestart(_)] = &reports[..] else { panic!() };
    assert_eq!((&first.tais[..], &first.eais[..]), (&[tai(20)][..], &[Eai(7)][..]));
    assert_eq!(network.cells(), [0x101]);
    network.write(everywhere(ALERT, 1));
    assert_eq!(network.1.air.areas_with(ALERT, Serial(1), at(0)).len(), 3);
}

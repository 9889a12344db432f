//! Makes the gateway send every type of message, on every kind of link.

use std::net::SocketAddr;
use std::sync::Arc;

use cbgw::internals::model::SecurityInfo;
use cbgw::internals::sim::now;
use cbgw::internals::transport::{Connection, Listener, SctpBackend, Transport};
use sabp::Message::{Kill, LoadQuery, Reset, StatusQuery, WriteReplace};
use sbcap::Message::{StopRequest, WriteRequest};
use sbcap::WarningArea;

use crate::raw::{Pdu, REJECT, ie};
use crate::support::*;

/// Enough for a list that needs PER's fragments.
pub const MANY: u16 = 3000;

/// Adds to the sample a network with a three-digit MNC, and many areas in each direction.
pub fn extend(site: &Site) {
    let mut rows = String::from("310,410,300,77,rnc-2,30,,,\n310,410,400,1,,40,1024001,,north\n");
    for sac in 1000..1000 + MANY {
        let eci = 2_000_000 + u32::from(sac);
        rows += &format!("001,01,500,{sac},rnc-2,50,,,\n001,01,600,{sac},,60,{eci},,north\n");
    }
    site.append(MAPPING, &rows);
    site.edit(SETTINGS, "id = 2\n", "id = 2\nmax_areas = 65535\n");
}

fn american() -> Plmn {
    Plmn::from_digits("310", "410").unwrap()
}

fn tsunami() -> (Warning, Option<SecurityInfo>) {
    let warning =
        Warning { warning_type: Some(WarningType([0x03, 0x80])), ..warning(4353, 0x3001) };
    (warning.with_text("津波").unwrap(), Some(SecurityInfo((1..=50).collect())))
}

pub async fn to_umts(site: &Site, network: &Network) {
    let cbc = &mut national(site).await;
    let (harbour, abroad) = (tais(&[10]), [Tai::new(american(), Tac(30))]);
    for (id, tais, area) in [
        (4370, &tais(&[10, 99])[..], None),
        (4371, &harbour, Some(WarningArea::TrackingAreas(harbour.clone()))),
        (4372, &harbour, Some(WarningArea::EmergencyAreas(vec![Eai(7)]))),
        (4373, &abroad, None),
        (4374, &tais(&[50]), None),
    ] {
        let warning = warning(id, 0x3001);
        let (write, stop) = (warning.sbcap_write(tais), warning.sbcap_stop(tais));
        accepted(cbc, WriteRequest(sbcap::WriteRequest { warning_area: area.clone(), ..write }))
            .await;
        hears(cbc, &format!("WRITE-REPLACE WARNING INDICATION {id}")).await;
        accepted(cbc, StopRequest(sbcap::StopRequest { warning_area: area, ..stop })).await;
        hears(cbc, &format!("STOP WARNING INDICATION {id}")).await;
    }
    refused(cbc, WriteRequest(warning(4375, 0x3001).sbcap_write(&tais(&[99])))).await;
    refused(cbc, StopRequest(warning(4375, 0x3001).sbcap_stop(&harbour))).await;

    let (tsunami, security) = tsunami();
    let primary = Warning { content: None, ..tsunami.clone() }.sbcap_write(&harbour);
    accepted(cbc, WriteRequest(sbcap::WriteRequest { security, ..primary })).await;
    accepted(cbc, WriteRequest(tsunami.sbcap_write(&harbour))).await;
    for serial in [0x3001, 0x3002] {
        accepted(cbc, WriteRequest(warning(4376, serial).sbcap_write(&harbour))).await;
    }

    // One RNC takes nothing, which makes its eNB an empty area.
    let faults = sais(101, 1..=2).into_iter().map(|area| (area, sabp::Cause::NOT_SUPPORTED));
    network.rncs[1].node().faults.extend(faults);
    accepted(cbc, WriteRequest(warning(4377, 0x3001).sbcap_write(&tais(&[11])))).await;
    hears(cbc, "WRITE-REPLACE WARNING INDICATION 4377").await;
    accepted(cbc, StopRequest(warning(4377, 0x3001).sbcap_stop(&tais(&[11])))).await;
    hears(cbc, "STOP WARNING INDICATION 4377").await;
    network.rncs[1].node().faults.clear();

    let rnc = &network.rncs[0];
    let failure = rnc.node().fail(&sais(100, [2]));
    rnc.report(&failure);
    hears(cbc, "PWS FAILURE").await;
    let restart = rnc.node().restart(&sais(100, [2]), None, now());
    rnc.report(&restart);
    hears(cbc, "PWS RESTART").await;

    let stop_all = sbcap::StopRequest { stop_all: true, ..warning(0, 0).sbcap_stop(&harbour) };
    accepted(cbc, StopRequest(stop_all)).await;
    accepted(cbc, WriteRequest(warning(4378, 0x3001).sbcap_write(&harbour))).await;
}

pub async fn to_lte(site: &Site, network: &Network) {
    let cbc = &mut legacy(site).await;
    hears(cbc, "RESTART data lost").await;
    // The second time with an area that is not mapped, for the FAILURE forms.
    for (id, areas) in [(4380, sais(200, [1, 3])), (4381, sais(200, [2, 9]))] {
        let (first, update) = (warning(id, 0x3001), warning(id, 0x3002));
        let replace =
            sabp::WriteReplace { old_serial: Some(first.serial), ..update.sabp_write(&areas) };
        for request in [
            WriteReplace(first.sabp_write(&areas)),
            WriteReplace(replace),
            StatusQuery(update.in_areas(&areas)),
            LoadQuery(areas.clone()),
            Kill(update.in_areas(&areas)),
            Reset(areas),
        ] {
            assert_eq!(cbc.request(&request).await.unwrap().is_refusal(), id == 4381);
        }
    }

    let add = |cell, tai| network.mme.node().lte().add_cell(cell, tai, None);
    add(Ecgi::new(american(), Eci(1_024_001)), Tai::new(american(), Tac(40)));
    (1000..1000 + u32::from(MANY)).for_each(|nth| add(ecgi(2_000_000 + nth), tais(&[60])[0]));
    let abroad = [Sai::new(american(), Lac(400), Sac(1))];
    accepted(cbc, WriteReplace(warning(4382, 0x3001).sabp_write(&abroad))).await;
    accepted(cbc, WriteReplace(warning(4383, 0x3001).sabp_write(&sais(600, 1000..1000 + MANY))))
        .await;
    let (tsunami, security) = tsunami();
    let etws = sabp::WriteReplace { security, ..tsunami.sabp_write(&sais(200, [1])) };
    accepted(cbc, WriteReplace(etws)).await;

    let failures = network.mme.node().lte().fail(&[ecgi(512_001)], now());
    network.mme.report(&failures[0]);
    hears(cbc, "FAILURE").await;
    let restarts = network.mme.node().lte().restart(&[ecgi(512_001)], now());
    network.mme.report(&restarts[0]);
    hears(cbc, "RESTART data available").await;
}

/// P1, from the CBCs: an unknown procedure, and an unknown IE whose criticality is reject.
pub async fn errors_of_cbcs(site: &Site) {
    let stop = StopRequest(warning(4390, 0x3001).sbcap_stop(&tais(&[10])));
    let kill = Kill(warning(4390, 0x3001).in_areas(&sais(200, [1])));
    let (mut national, mut legacy) = (national_link(site).await, legacy_link(site).await);
    for (link, valid) in [(&mut national, stop.encode()), (&mut legacy, kill.encode())] {
        for pdu in spoilt(&valid.unwrap()) {
            link.writer.send(pdu).await.unwrap();
        }
    }
    hears(&mut patient::<sbcap::Message>(national), "ERROR INDICATION").await;
    hears(&mut patient::<sabp::Message>(legacy), "ERROR INDICATION").await;
}

/// P1, from an RNC and an MME that take the simulators' places. U22: the RNC is audited and supervised.
pub async fn errors_of_nodes(site: &Site, gateway: &Gateway) {
    let config = site.config();
    gateway.reaches(r#"cbgw_peer_up{peer="mme-1"}"#, 0).await;
    let address = [config.rncs[0].endpoint.address];
    let (_listener, mut link) = answer_the_gateway(Transport::tcp(), &address).await;
    let failure = sabp::Message::Failure(sais(100, [1])).encode().unwrap();
    link.writer.send_all(&spoilt(&failure).map(Into::into)).await.unwrap();
    let (mut rnc, mut errors) = (patient::<sabp::Message>(link), 0);
    let (mut is_audited, mut is_supervised) = (false, false);
    while errors < 2 || !is_audited || !is_supervised {
        let message = rnc.receive().await.unwrap();
        errors += usize::from(matches!(message, sabp::Message::ErrorIndication(_)));
        is_audited |= matches!(message, StatusQuery(_));
        is_supervised |= matches!(message, LoadQuery(_));
    }

    let raw = Transport::sctp(SctpBackend::Raw, 0).unwrap();
    let (_listener, mut link) = answer_the_gateway(raw, &config.mmes[0].endpoint.addresses).await;
    let failure = lte().fail(&[ecgi(512_001)], now())[0].encode().unwrap();
    link.writer.send_all(&spoilt(&failure).map(Into::into)).await.unwrap();
    let mut mme = patient::<sbcap::Message>(link);
    hears(&mut mme, "ERROR INDICATION").await;
    hears(&mut mme, "ERROR INDICATION").await;
}

async fn answer_the_gateway(transport: Transport, at: &[SocketAddr]) -> (Listener, Connection) {
    let listen = async || transport.listen(at, Arc::new(|_| true)).await.map_err(|e| e.to_string());
    let mut listener = eventually(listen).await;
    let link = tokio::time::timeout(PATIENCE, listener.accept()).await.unwrap().unwrap();
    (listener, link)
}

/// With an unknown IE, and then as an unknown procedure.
fn spoilt(valid: &[u8]) -> [Vec<u8>; 2] {
    let (mut unknown_ie, mut unknown_procedure) = (Pdu::parse(valid), Pdu::parse(valid));
    unknown_ie.ies.push(ie(999, REJECT, "00"));
    unknown_procedure.header = [0, 99, REJECT];
    [unknown_ie.octets(), unknown_procedure.octets()]
}

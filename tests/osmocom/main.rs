//! The gateway before Debian's osmo-bsc and a virtual BTS, judged by what the BTS transmits.
//! Each test has a network namespace of its own. Needs root, `osmo-bsc` and `osmo-bts`.

mod downlink;
#[allow(dead_code)]
#[path = "../sctp_kernel/lab.rs"]
mod lab;
#[path = "../support/mod.rs"]
mod support;

use std::process::Command;

use downlink::Downlink;
use support::*;

const BSC_SETTINGS: &str = "osmo-bsc.cfg";
const BTS_SETTINGS: &str = "osmo-bts.cfg";

/// osmo-bsc, and the BTS of its cell 100-1. Dropping it is SIGKILL for both.
struct Osmocom {
    bsc: Process,
    bts: Process,
}

impl Osmocom {
    async fn start(site: &Site) -> Self {
        let bsc = start(site, "osmo-bsc", BSC_SETTINGS);
        // A BTS that finds no BSC waits for seconds before it tries again.
        let console = (site.ip("127.0.0.1"), 4242);
        eventually(async || std::net::TcpStream::connect(console).map_err(|e| e.to_string())).await;
        Self { bsc, bts: start_bts(site) }
    }
}

fn start_bts(site: &Site) -> Process {
    start(site, "osmo-bts-virtual", BTS_SETTINGS)
}

fn start(site: &Site, program: &str, settings: &str) -> Process {
    Process::start(Command::new(program).args(["-c", settings]).current_dir(site.path("")))
}

/// The sample, with osmo-bsc's cell under tracking area 10 and service area 200-1.
fn site(keys: &str) -> Site {
    let site = Site::sample();
    site.add_bsc(&format!("period_coding = 'plain'\n{keys}"), [1]);
    // No paging may end by itself while a test waits for a stop to end it.
    site.set("timers", "primary_lifetime = '10min'\nmax_backoff = '200ms'");
    site.set("timers", "supervision_interval = '2s'");
    site.write(BSC_SETTINGS, include_str!("osmo-bsc.cfg"));
    site.edit(BSC_SETTINGS, "  local-ip 127.0.0.1\n", "  local-ip 127.0.4.1\n");
    site.write(BTS_SETTINGS, include_str!("osmo-bts.cfg"));
    site
}

/// Every 4 s until it is stopped.
fn text(id: u16, serial: u16, text: &str) -> Warning {
    Warning { period: 4, ..warning(id, serial).with_text(text).unwrap() }
}

fn etws(id: u16, kind: &str) -> Warning {
    Warning { warning_type: WarningType::named(kind), ..text(id, 0x3000, kind) }
}

/// A CBC of either protocol, which connects anew for each request.
#[derive(Clone, Copy)]
enum Centre {
    Sbcap,
    Sabp,
}

impl Centre {
    async fn write(self, site: &Site, new: &Warning, old: Option<&Warning>) {
        let to_mme = sbcap::Message::WriteRequest(new.sbcap_write(&tais(&[10])));
        let old_serial = old.map(|old| old.serial);
        let to_rnc = sabp::WriteReplace { old_serial, ..new.sabp_write(&sais(200, [1])) };
        self.send(site, to_mme, sabp::Message::WriteReplace(to_rnc)).await;
    }

    async fn stop(self, site: &Site, warning: &Warning) {
        let to_mme = sbcap::Message::StopRequest(warning.sbcap_stop(&tais(&[10])));
        self.send(site, to_mme, sabp::Message::Kill(warning.in_areas(&sais(200, [1])))).await;
    }

    async fn send(self, site: &Site, to_mme: sbcap::Message, to_rnc: sabp::Message) {
        match self {
            Self::Sbcap => accepted(&mut national(site).await, to_mme).await,
            Self::Sabp => accepted(&mut legacy(site).await, to_rnc).await,
        }
    }
}

async fn a_text_and_a_primary(cbc: Centre, site: &Site) {
    let (air, _network) = (Downlink::listen(), Network::start(site).await);
    let osmocom = Osmocom::start(site).await;
    let gateway = Gateway::start(site).await;

    let (first, update) =
        (text(4370, 0x3000, "Flood"), text(4370, 0x3001, &"Leave now. ".repeat(8)));
    cbc.write(site, &first, None).await;
    air.repeats(&first, 3).await;
    cbc.write(site, &update, Some(&first)).await;
    air.repeats(&update, 1).await;
    assert_eq!(air.repeats(&update, 2).await, 0, "another text is on air beside the update");
    cbc.stop(site, &update).await;
    air.falls_silent().await;

    let tsunami = etws(4353, "tsunami");
    cbc.write(site, &tsunami, None).await;
    air.pages(&tsunami).await;
    air.repeats(&tsunami, 1).await;

    // The BTS goes too, since it would page on by itself.
    drop(osmocom);
    let mut osmocom = Osmocom::start(site).await;
    air.repeats(&tsunami, 2).await;
    air.pages(&tsunami).await;

    drop(gateway);
    let gateway = Gateway::start(site).await;
    air.repeats(&tsunami, 1).await;
    air.pages(&tsunami).await;
    cbc.stop(site, &tsunami).await;
    air.falls_silent().await;

    assert!(!osmocom.bsc.has_ended());
    gateway.reaches(r#"cbgw_areas{direction="to_gsm",state="stopping"}"#, 0).await;
    gateway.shows(r#"cbgw_peer_connects_total{peer="bsc-1"}"#, 1).await.unwrap();
    gateway.shows(r#"cbgw_notices_total{kind="bad_pdu"}"#, 0).await.unwrap();
}

#[test]
fn the_warnings_of_an_sbcap_cbc_are_on_air_until_stopped() {
    lab::in_namespace(async || a_text_and_a_primary(Centre::Sbcap, &site("from = 'sbcap'")).await);
}

#[test]
fn the_warnings_of_a_sabp_cbc_are_on_air_until_stopped() {
    lab::in_namespace(async || a_text_and_a_primary(Centre::Sabp, &site("from = 'sabp'")).await);
}

/// G1, G5, G6. A RESET that met an emergency would keep all later ones out of the cell.
#[test]
fn a_bsc_that_connects_pages_the_newest_primary_also_after_a_stop_all() {
    lab::in_namespace(async || {
        let (site, cbc) = (site("from = 'sbcap'\nopened_by = 'bsc'"), Centre::Sbcap);
        site.set("cbsp", "listen = '127.0.0.1'");
        let client = " mode client\n client\n  remote-ip 127.0.0.1\n  remote-port 48049\n";
        site.edit(BSC_SETTINGS, " mode server\n server\n", client);
        site.edit(BSC_SETTINGS, "  local-ip 127.0.4.1\n  local-port 48049\n", "");
        // As a client osmo-bsc ignores `local-ip`, and calls from loopback's first address.
        let settings = site.read(SETTINGS).replace(&site.ip("127.0.4.1").to_string(), "127.0.0.1");
        std::fs::write(site.path(SETTINGS), settings).unwrap();
        let (air, _network) = (Downlink::listen(), Network::start(&site).await);
        let (_gateway, mut osmocom) = tokio::join!(Gateway::start(&site), Osmocom::start(&site));

        let (earthquake, tsunami) = (etws(4352, "earthquake"), etws(4353, "tsunami"));
        for warning in [&earthquake, &tsunami] {
            cbc.write(&site, warning, None).await;
            air.pages(warning).await;
        }
        let stop_all =
            sbcap::StopRequest { stop_all: true, ..warning(0, 0).sbcap_stop(&tais(&[10])) };
        accepted(&mut national(&site).await, sbcap::Message::StopRequest(stop_all)).await;
        air.falls_silent().await;

        let next = Warning { serial: Serial(0x3010), ..earthquake };
        cbc.write(&site, &next, None).await;
        air.pages(&next).await;
        air.repeats(&next, 1).await;
        assert!(!osmocom.bsc.has_ended());
    });
}

/// G7.
#[test]
fn a_cell_whose_bts_dies_has_failed_until_it_is_back_on_air() {
    lab::in_namespace(async || {
        let (site, tsunami) = (site("from = 'sbcap'"), etws(4353, "tsunami"));
        let (air, _network) = (Downlink::listen(), Network::start(&site).await);
        let (osmocom, gateway) = (Osmocom::start(&site).await, Gateway::start(&site).await);
        Centre::Sbcap.write(&site, &tsunami, None).await;
        air.pages(&tsunami).await;

        drop(osmocom.bts);
        gateway.reaches(r#"cbgw_areas{direction="to_gsm",state="failed"}"#, 1).await;
        let _bts = start_bts(&site);
        gateway.reaches(r#"cbgw_areas{direction="to_gsm",state="confirmed"}"#, 1).await;
        air.repeats(&tsunami, 2).await;
        air.pages(&tsunami).await;
    });
}

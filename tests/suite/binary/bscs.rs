//! The links with BSCs, and what the commands show of 2G.

use cbgw::internals::sim::{Server, now};
use cbgw::internals::transport::{Dial, Transport};
use sbcap::Message::{StopRequest, WriteRequest};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use crate::mapping::assert_has;
use crate::support::*;

const CONFIRMED: &str = r#"cbgw_areas{direction="to_gsm",state="confirmed"}"#;
const UP: &str = r#"cbgw_peer_up{peer="bsc-1"}"#;

fn site(keys: &str) -> Site {
    let site = Site::sample();
    site.set("timers", "max_backoff = '200ms'");
    site.add_bsc(&format!("from = 'sbcap'\n{keys}"), [1, 2]);
    site
}

fn calling_site() -> Site {
    let site = site("opened_by = 'bsc'");
    site.set("cbsp", "listen = '127.0.0.1'");
    site
}

fn call_from(site: &Site, source: &str) -> Server<Bsc> {
    let dial = Dial { sources: vec![site.ip(source)], ..Dial::to(site.config().cbsp.listen) };
    Server::calling(Bsc::new(Behaviour::Standard, [cgi(1), cgi(2)]), Transport::cbsp(), dial)
}

async fn warn(site: &Site) {
    let write = warning(4370, 0x3000).sbcap_write(&tais(&[10]));
    accepted(&mut national(site).await, WriteRequest(write)).await;
}

async fn broadcasts(bsc: &Server<Bsc>, cells: usize) {
    eventually(async || same("2G cells on air", bsc.node().air.all(now()).count(), cells)).await;
}

pub async fn printed(site: &Site, arguments: &str) -> String {
    let mut process = Process::start(&mut site.command(arguments));
    assert!(process.exit().await.success(), "{arguments}: {}", process.output());
    Vec::from_iter(process.output().split(' ').filter(|word| !word.is_empty())).join(" ")
}

async fn series(gateway: &Gateway) -> Vec<String> {
    let (_, page) = gateway.http("GET /metrics").await.unwrap();
    page.lines().filter_map(|line| Some(line.rsplit_once(' ')?.0.to_owned())).collect()
}

/// F1.
#[tokio::test]
async fn one_request_reaches_rncs_and_a_bsc_and_the_commands_show_its_cells() {
    let site = site("period_coding = 'plain'");
    site.set("timers", "supervision_interval = '1s'");
    let _network = Network::start(&site).await;
    let bsc = Process::start(&mut site.command("sim bsc --no-cbch 100-2"));
    let gateway = Gateway::start(&site).await;
    let at_start = series(&gateway).await;
    warn(&site).await;
    bsc.says("ON AIR 4370/0x3000").await;
    bsc.says("-> RESTART cbs; data-lost; cells the whole BSC").await;
    bsc.says("-> KEEP-ALIVE COMPLETE").await;
    gateway.reaches(CONFIRMED, 1).await;
    gateway.reaches(r#"cbgw_areas{direction="to_gsm",state="failed"}"#, 1).await;
    gateway.reaches(r#"cbgw_areas{direction="to_umts",state="confirmed"}"#, 4).await;
    gateway.shows(r#"cbgw_peer_info{protocol="cbsp",role="bsc"}"#, 1).await.unwrap();
    assert!(gateway.metric(r#"cbgw_peer_failures_total{peer="bsc-1"}"#).await.unwrap() > 0);
    assert_eq!(series(&gateway).await, at_start);

    for (command, parts) in [
        ("check", &["to GSM 1 SBc-AP CBC -> 1 BSC: 2 2G cells"][..]),
        ("status", &["1 of 1 BSC up", "bsc-1 BSC"]),
        ("mapping lookup --tai 10", &["to UMTS: 4 service areas", "to GSM: 2 2G cells on 1 BSC"]),
        ("mapping lookup --cgi 100-2", &["001-01-10 - - 001-01-589826 001-01-100-2 bsc-1"]),
        ("warnings 4370 0x3000", &["2G cell 001-01-100-2", "cell-broadcast-not-supported"]),
        ("report 4370 0x3000", &["Toward UMTS and GSM", "5 of 6 areas"]),
        ("report 4370 0x3000 --csv", &["2G cell 001-01-100-1", "bsc-1"]),
    ] {
        let output = printed(&site, command).await;
        parts.iter().for_each(|part| assert_has(&output, part));
    }
    assert!(!printed(&site, "mapping lookup --sai 100-2").await.contains("GSM"));
    let history = gateway.api("/history?area=2G+cell+100-2").await.to_string();
    assert_has(&history, "cell-broadcast-not-supported");
}

#[tokio::test]
async fn a_verification_names_the_row_of_a_cell_that_its_bsc_lacks() {
    for (from, behaviour) in [("sbcap", Behaviour::Standard), ("sabp", Behaviour::Osmocom)] {
        let site = Site::sample();
        site.add_bsc(&format!("from = '{from}'"), [1, 2, 3]);
        let (_network, _bsc) = (Network::start(&site).await, start_bsc(&site, behaviour).await);
        let _gateway = Gateway::start(&site).await;
        let output = Process::start(&mut site.command("mapping verify")).refusal().await;
        let line = site.read(MAPPING).lines().count();
        let row = format!("{line}    2G cell 001-01-100-3  bsc-1  the BSC does not know it");
        assert_has(&output, &row);
        assert_has(&output, "8 service areas confirmed, 1 doubtful");
    }
}

/// G1, P4.
#[tokio::test]
async fn a_bsc_may_open_the_link_and_a_stranger_may_not() {
    let site = calling_site();
    let (_network, bsc) = (Network::start(&site).await, call_from(&site, "127.0.4.1"));
    let gateway = Gateway::start(&site).await;
    let stranger = call_from(&site, "127.0.4.2");
    let refused = r#"cbgw_rejected_connections_total{protocol="cbsp"}"#;
    eventually(async || same(refused, gateway.metric(refused).await? > 0, true)).await;
    warn(&site).await;
    broadcasts(&bsc, 2).await;
    broadcasts(&stranger, 0).await;
    gateway.shows(r#"cbgw_peer_link_failures_total{peer="bsc-1"}"#, 0).await.unwrap();

    // Its successor calls while the old link is still open.
    bsc.stall(true);
    let successor = call_from(&site, "127.0.4.1");
    broadcasts(&successor, 2).await;
}

/// P6, whoever opened the link.
#[tokio::test]
async fn a_bsc_that_leaves_the_settings_is_cleared_and_then_let_go() {
    for is_calling in [false, true] {
        let site = if is_calling { calling_site() } else { site("") };
        let bsc = match is_calling {
            true => call_from(&site, "127.0.4.1"),
            false => start_bsc(&site, Behaviour::Standard).await,
        };
        let _network = Network::start(&site).await;
        let gateway = Gateway::start(&site).await;
        warn(&site).await;
        gateway.reaches(CONFIRMED, 2).await;

        let settings = site.read(SETTINGS);
        site.write(SETTINGS, settings.split_once("[[bsc]]").unwrap().0);
        let rows = site.read(MAPPING);
        let rows = Vec::from_iter(rows.lines().filter(|row| !row.contains("bsc-1")));
        site.write(MAPPING, &rows.join("\n"));
        assert_has(&gateway.http("POST /-/reload").await.unwrap().1, "peers removed: bsc-1");
        broadcasts(&bsc, 0).await;
        eventually(async || same("links", bsc.links(), 0)).await;
        eventually(async || same("listed", gateway.metric(UP).await.is_ok(), false)).await;
    }
}

/// P3.
#[tokio::test]
async fn bad_octets_from_a_bsc_cost_at_most_its_link_and_are_logged() {
    let site = site("");
    let listener = TcpListener::bind(site.config().bscs[0].endpoint.address).await.unwrap();
    let network = Network::start(&site).await;
    let gateway = Gateway::start(&site).await;
    let (mut link, _) = listener.accept().await.unwrap();
    for (octets, cause, ends_link) in [
        (&[19, 0, 0, 1, 99][..], "RESTART: IE tag 99 is unknown", false),
        (&[19, 0, 0, 4, 4, 0, 9, 1], "RESTART: Cell List ends too early", false),
        (&[19, 0xff, 0xff, 0xff], "a PDU is longer than", true),
        (&[23, 0, 0, 0, 0xee, 0xee], "framing is lost", true),
    ] {
        link.write_all(octets).await.unwrap();
        gateway.process.says(cause).await;
        if ends_link {
            let closed = tokio::time::timeout(PATIENCE, link.read_to_end(&mut Vec::new())).await;
            assert!(closed.is_ok(), "the link stays after {cause}");
            link = tokio::time::timeout(PATIENCE, listener.accept()).await.unwrap().unwrap().0;
        }
    }
    gateway.reaches(r#"cbgw_peer_connects_total{peer="bsc-1"}"#, 3).await;
    gateway.shows(r#"cbgw_peer_connects_total{peer="rnc-1"}"#, 1).await.unwrap();
    assert_eq!(network.rncs[0].links(), 1);
}

/// F2. The BSC is released only after the RNCs have had the write and the stop.
#[tokio::test]
async fn a_stalled_bsc_delays_no_rnc() {
    let site = site("");
    site.set("timers", "request_timeout = '10min'");
    let (network, bsc) = (Network::start(&site).await, start_bsc(&site, Behaviour::Standard).await);
    let _gateway = Gateway::start(&site).await;
    bsc.stall(true);
    let (mut cbc, harbour) = (national(&site).await, tais(&[10]));
    let on_air =
        async |count| eventually(async || same("in 3G", network.on_air().len(), count)).await;
    for id in [4370, 4371] {
        cbc.send(&WriteRequest(warning(id, 0x3000).sbcap_write(&harbour))).await.unwrap();
    }
    on_air(2).await;
    cbc.send(&StopRequest(warning(4370, 0x3000).sbcap_stop(&harbour))).await.unwrap();
    on_air(1).await;
    broadcasts(&bsc, 0).await;
    bsc.stall(false);
    let ids = || Vec::from_iter(bsc.node().air.all(now()).map(|(_, text)| text.message_id.0));
    eventually(async || same("in 2G", ids(), vec![4371; 2])).await;
}

#[tokio::test]
async fn settings_with_which_a_bsc_cannot_connect_are_refused() {
    let second =
        "[[bsc]]\nname = 'b'\nid = 10\naddress = '127.0.4.1:9'\nfrom = 'sabp'\nopened_by = 'bsc'";
    for (more, cause) in [
        ("", "this BSC cannot connect: [cbsp] has no `listen`"),
        ("dscp = 46", "only for a link that the gateway opens"),
        ("[cbsp]\nlisten = '127.0.0.1:3452'", "[sabp] listens on"),
        (second, "[cbsp] tells BSCs apart by their IP address"),
    ] {
        let site = site(&format!("opened_by = 'bsc'\n{more}"));
        assert_has(&Process::start(&mut site.command("check")).refusal().await, cause);
    }
}

//! The status page in headless Chromium.

mod chromium;
mod map;
#[path = "../support/mod.rs"]
mod support;

use axum::response::Html;
use chromium::{Chromium, WIDTHS};
use support::*;

const MARKUP: &str = r#"<img src=x onerror="window.ran=1"><script>window.ran=1</script><b>&amp;"#;

fn open(site: &Site) -> Chromium {
    Chromium::open(&format!("http://{}/", site.config().http.listen))
}

async fn write(site: &Site, warnings: impl IntoIterator<Item = Warning>, tac: u16) {
    let mut cbc = national(site).await;
    for warning in warnings {
        let write =
            sbcap::WriteRequest { send_indication: false, ..warning.sbcap_write(&tais(&[tac])) };
        accepted(&mut cbc, sbcap::Message::WriteRequest(write)).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_page_follows_the_gateway_and_markup_stays_text() {
    let site = Site::sample();
    let (network, gateway) = (Network::start(&site).await, Gateway::start(&site).await);
    let mut page = open(&site);
    page.shows("#warnings-note", "Nothing is on air").await;
    page.shows("#peers", "MME · north").await;

    network.rncs[0].node().faults.insert(sais(100, [2])[0], sabp::Cause::CAPACITY_EXCEEDED);
    write(&site, [warning(4370, 0x3001).with_text(MARKUP).unwrap()], 10).await;
    page.shows(".warning .text", MARKUP).await;
    page.shows("#history", MARKUP).await;
    page.shows("#tiles", "75% of 4 areas").await;
    page.shows("#missing", "001-01-100-2\trnc-1\tfailed\tRNC-capacity-exceeded").await;
    site.edit(SETTINGS, "id = 2", "id = '<b>'");
    gateway.process.signal("HUP");
    page.shows("#notices", "rnc.id = '<b>'").await;
    assert_eq!(page.eval("document.querySelectorAll('main :is(img, script, b)').length"), 0);
    assert_eq!(page.eval("'ran' in window"), false);

    page.type_in("#history-filter [name=area]", "001-01-100-9");
    page.click("#history-filter button");
    page.shows("#history-note", "No such entry").await;

    drop(gateway);
    page.shows("#lost", "does not answer. What follows is from").await;
    site.edit(SETTINGS, "id = '<b>'", "id = 2");
    let _gateway = Gateway::start(&site).await;
    page.shows("#pulse", "Live").await;
    assert_eq!(page.complaints, [""; 0]);

    let markup = "try { document.body.innerHTML = '<b>' } catch (error) { error.name }";
    assert_eq!(page.eval(markup), "TypeError", "the policy lets a script write markup");
}

#[tokio::test(flavor = "multi_thread")]
async fn coverage_counts_all_that_the_cbc_asked_for() {
    let site = Site::sample();
    let _running = (Network::start(&site).await, Gateway::start(&site).await);
    let (mut page, mut cbc) = (open(&site), national(&site).await);
    let request = |id, tacs: &[u16]| {
        let write = warning(id, 0x3001).with_text(MARKUP).unwrap().sbcap_write(&tais(tacs));
        sbcap::Message::WriteRequest(sbcap::WriteRequest { send_indication: false, ..write })
    };
    accepted(&mut cbc, request(4380, &[11])).await;
    page.shows("#tiles", "100% of 3 areas").await;
    page.shows(".warning.drill", "TEST").await;

    refused(&mut cbc, request(4371, &[97])).await;
    page.shows("#refused-panel", "4371 0x3001").await;
    page.shows("#refused-panel", MARKUP).await;
    page.shows("#tiles", "75% of 4 areas").await;
    page.shows("#missing-note", "None for this warning").await;

    accepted(&mut cbc, request(4370, &[10, 98, 99])).await;
    page.shows("#tiles", "70% of 10 areas").await;
    page.shows(".warning.chosen:not(.drill)", "2 unknown").await;
    page.shows("#missing", "tracking area 001-01-98").await;
    page.shows("#by-node", "4 of 4").await;
    page.shows("#by-tracking-area", "001-01-10").await;
    for (name, width) in WIDTHS {
        page.resize(width);
        page.assert_fits();
        page.picture(&format!("page-without-positions-{name}"));
    }

    page.click(".warning.chosen .report");
    let mut report = Chromium::open(&page.downloaded("report-4370-0x3001.html").await);
    report.shows("body", MARKUP).await;
    report.shows("#never", "001-01-98").await;
    assert_eq!(report.eval("document.querySelectorAll('img, script').length"), 0);
    assert_eq!(page.complaints, [""; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_page_asks_for_the_token() {
    let site = Site::sample();
    site.add_token("wall", "read");
    let _running = (Network::start(&site).await, Gateway::start(&site).await);
    let mut page = open(&site);
    page.shows("#login", "needs its token").await;
    for (token, selector, text) in
        [("wrong", "#refused", "does not take"), ("wall-secret", "#peers", "rnc-2")]
    {
        page.type_in("#token", token);
        page.click("#login button");
        page.shows(selector, text).await;
    }
    assert_eq!(page.eval("location.search + document.cookie + localStorage.length"), "0");
    assert_eq!(page.complaints, [""; 0]);
}

/// What keeps the page quick is that its size does not depend on the network's.
#[tokio::test(flavor = "multi_thread")]
async fn the_page_stays_small_with_100_000_areas_and_2_000_peers() {
    let site = Site::sample();
    let _network = Network::start(&site).await;
    let rnc = |n: u32| {
        let address = format!("127.0.{}.{}", 10 + n / 250, 1 + n % 250);
        format!("[[rnc]]\nname = \"rnc-{n}\"\nid = {n}\naddress = \"{address}\"\n")
    };
    let row =
        |n: u32| format!("001,01,{},{},rnc-{},12,,,\n", 1000 + n / 50, 11 + n % 50, 1 + n / 50);
    site.append(SETTINGS, &String::from_iter((3..=2000).map(rnc)));
    site.append(MAPPING, &String::from_iter((0..100_000).map(row)));
    let gateway = Process::start(&mut site.command("run"));
    gateway.says("listening for HTTP").await;
    let mut page = open(&site);
    page.shows("#tiles", "3 of 2,001 up").await;

    write(&site, (0..30).map(|code| warning(50, code << 4)), 10).await;
    write(&site, [warning(4370, 0x3001)], 12).await;
    page.shows("#reasons", "99,900 areas failed: link down").await;
    page.shows(".warning", "4370 0x3001").await;
    page.shows("#warnings-pager", "1–10 of 31").await;
    page.click("#missing-pager button:last-child");
    page.shows("#missing-pager", "11–20 of 99,900").await;
    page.shows("#missing td", "001-01-1009-21").await;
    page.shows("#peers tr", "down").await;
    page.type_in("#peers-filter", "rnc-1999");
    page.shows("#peers tr", "rnc-1999").await;
    assert!(page.eval("document.querySelectorAll('*').length").as_u64().unwrap() < 1500);
    assert_eq!(page.complaints, [""; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_form_on_another_site_stops_nothing() {
    let site = Site::sample();
    let (_network, gateway) = (Network::start(&site).await, Gateway::start(&site).await);
    write(&site, [warning(4370, 0x3001)], 10).await;
    let action = format!("http://{}/api/v1/warnings/4370/0x3001/stop", gateway.http);
    let form = Html(format!("<form method=post action={action}><button>Go</button></form>"));
    let other = tokio::net::TcpListener::bind((site.ip("127.0.0.9"), 0)).await.unwrap();
    let url = format!("http://{}/", other.local_addr().unwrap());
    tokio::spawn(axum::serve(other, axum::Router::new().fallback(form)).into_future());

    let mut page = Chromium::open(&url);
    page.shows("button", "Go").await;
    page.click("button");
    page.shows("body", "a web page of another origin may not do this").await;
    gateway.shows("cbgw_warnings_active", 1).await.unwrap();
}

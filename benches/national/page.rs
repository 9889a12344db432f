//! The status page and the report of a national warning whose areas have names and positions.

#[allow(dead_code, reason = "the browser tests use the rest")]
#[path = "../../tests/browser/chromium.rs"]
mod chromium;

use std::fmt::Write;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::Scale;
use crate::gateway::Http;
use crate::plan::{AREAS_PER_RNC, Plan};
use crate::support::PATIENCE;
use crate::table::{Table, alone, median, time, timed};
use crate::umts::{self, Network, long_warning};
use chromium::Chromium;

/// The number of the warning that the page shows. No benchmark counts this far.
const SHOWN: usize = 4095;
/// `PAUSE_MS` of the page's own script.
const PAUSE: Duration = Duration::from_secs(2);

/// A gateway whose mapping has places, with a warning on air in all of them.
pub async fn network(plan: &Plan, settings: &str) -> Network {
    let mut network = Network::with_mapping(plan, 1, settings, &mapping(plan)).await;
    let (warning, coverage) = (long_warning(SHOWN), plan.coverage(|_| true));
    let writes = umts::expected_writes(&warning, &coverage);
    network.deliver(&umts::write_request(&warning, &[]), &writes).await;
    network.conclude(&coverage).await;
    network.gateway.rest().await;
    network
}

/// Each location area is a strip of land.
fn mapping(plan: &Plan) -> String {
    let plain = plan.csv(true, false);
    let mut lines = plain.lines();
    let mut text = format!("{},name,lat,lon\n", lines.next().unwrap());
    for (line, row) in lines.zip(&plan.rows) {
        let (lac, sac) = (row.area.lac().0, row.area.sac().0);
        let (lat, lon) = (40.0 + f64::from(lac) / 60.0, f64::from(sac % 3000) / 300.0);
        writeln!(text, "{line},Site {lac}/{sac},{lat:.4},{lon:.4}").unwrap();
    }
    text
}

fn route(part: &str) -> String {
    let warning = long_warning(SHOWN);
    format!("warnings/{}/{}/{part}", warning.message_id, warning.serial)
}

/// Makes the requests of an open page. An operator's browser has a machine of its own, so none runs here.
pub struct OpenPage {
    openings: Sender<()>,
    reader: JoinHandle<usize>,
}

impl OpenPage {
    pub fn new(http: Http) -> Self {
        let (openings, opened) = mpsc::channel();
        let reader = std::thread::spawn(move || {
            let (mut tag, mut maps) = (String::new(), 0);
            loop {
                maps += usize::from(refresh(http, &mut tag));
                match opened.recv_timeout(PAUSE) {
                    Ok(()) => tag.clear(),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return maps,
                }
            }
        });
        Self { openings, reader }
    }

    /// Has it ask for everything at once, the whole map too, as a page does that is just opened.
    pub fn reopen(&self) {
        self.openings.send(()).unwrap();
    }

    /// Returns how often it got the whole map.
    pub fn close(self) -> usize {
        drop(self.openings);
        self.reader.join().unwrap()
    }
}

/// Returns whether the map has changed since the one with this tag.
fn refresh(http: Http, tag: &mut String) -> bool {
    let map = http.api(&route(&format!("map?unless={tag}")));
    let lists = ["status", "peers", "warnings?limit=10", "history?limit=10"].map(String::from);
    for path in lists.into_iter().chain([route("missing?limit=10")]) {
        http.api(&path);
    }
    // To parse a national map would take this machine's time, and not the operator's.
    let new = map.strip_prefix(r#"{"tag":""#).and_then(|rest| rest.split('"').next());
    assert_eq!(new.is_none(), map == "null");
    new.map(|new| *tag = new.into()).is_some()
}

pub async fn report(scale: Scale, table: &mut Table) {
    let plan = Plan::new(scale.of(200) * AREAS_PER_RNC);
    let (network, areas) = (network(&plan, "").await, plan.rncs * AREAS_PER_RNC);
    let fetch = |form: &str| network.gateway.http.api(&route(&format!("report?format={form}")));
    let report: Value = serde_json::from_str(&fetch("json")).unwrap();
    assert_eq!(report["summary"]["reached"], areas);
    for form in ["text", "json", "csv", "geojson", "html"] {
        let took = timed(|| assert!(fetch(form).contains("Site 100/")));
        let work = format!("The report of {areas} named areas over HTTP, as {form}");
        table.further.judge(alone(&work, time(took)), "under 1 s", took < Duration::from_secs(1));
    }
}

pub async fn first_picture(scale: Scale, table: &mut Table) {
    let plan = Plan::new(scale.of(200) * AREAS_PER_RNC);
    let (network, areas) = (network(&plan, "").await, plan.rncs * AREAS_PER_RNC);
    let http = network.gateway.http;
    let took = median(&[(); 3].map(|()| until_drawn(http, areas)));
    let work = format!("The map's first picture of {areas} areas, in Chromium");
    table.further.judge(alone(&work, time(took)), "under 2 s", took < Duration::from_secs(2));
    let answer = timed(|| drop(http.api(&route("map"))));
    table.further.note(alone("- the gateway's answer alone", time(answer)));
}

/// From entering the address, in a browser that has never seen the page.
fn until_drawn(http: Http, areas: usize) -> Duration {
    let is_drawn = format!(
        "document.querySelector('#map').ariaLabel.replaceAll(',', '').includes(' {areas} areas')"
    );
    let mut browser = Chromium::open("about:blank");
    browser.frame();
    let start = Instant::now();
    browser.go(&http.url(""));
    while browser.eval(&is_drawn) != true {
        assert!(start.elapsed() < PATIENCE, "the map is never drawn: {:?}", browser.complaints);
        browser.frame();
    }
    browser.frame();
    start.elapsed()
}

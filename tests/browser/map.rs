//! The map, and what stands in for it without positions.

use std::process::Command;

use super::*;

const RED: &str = "192, 58, 53";
const GREEN: &str = "39, 128, 95";
const SEA: &str = "220, 235, 243";
const ACCENT: &str = "31, 95, 122";

/// A circle of 1.5 km around 37.4146, -122.0809.
const CIRCLE: [u8; 10] = [0x30, 0x28, 0xb5, 0x36, 0x40, 0xa4, 0xbf, 0x60, 0x00, 0x63];
const COAST: &str = r#"{"type": "Polygon", "coordinates":
    [[[-122.1, 37.3], [-122.1, 37.5], [-121.9, 37.4], [-122.1, 37.3]]]}"#;

/// Waits until the map has pixels near this colour, and returns their middle in the window.
async fn find(page: &mut Chromium, colour: &str) -> [f64; 2] {
    let search = format!(
        "(map => {{
            const {{ data }} = map.getContext('2d').getImageData(0, 0, map.width, map.height);
            const [wanted, box] = [[{colour}], map.getBoundingClientRect()];
            let [count, x, y] = [0, 0, 0];
            for (let at = 0; at < data.length / 4; at++) {{
                if (!wanted.every((part, k) => Math.abs(data[4 * at + k] - part) < 3)) continue;
                [count, x, y] = [count + 1, x + at % map.width, y + at / map.width];
            }}
            return count && [box.x + x / count, box.y + y / count];
        }})(document.querySelector('#map'))"
    );
    eventually(async || {
        page.frame();
        serde_json::from_value(page.eval(&search)).map_err(|_| format!("no pixel is {colour}"))
    })
    .await
}

fn site_with_places() -> Site {
    let site = Site::sample();
    let markup = MARKUP.replace('"', "\"\"");
    let rows = format!(
        "mcc,mnc,lac,sac,rnc,tac,name,lat,lon\n\
         001,01,100,1,rnc-1,10,Harbour,37.41,-122.09\n\
         001,01,100,2,rnc-1,10,\"{markup}\",37.42,-122.07\n\
         001,01,100,3,rnc-1,10,Nowhere,137,-122\n"
    );
    site.write(MAPPING, &rows);
    site.write("config/coast.json", COAST);
    site.set("http", "backdrop_file = \"coast.json\"");
    site
}

async fn write_with(site: &Site, id: u16, coordinates: &[u8]) {
    let mut write = warning(id, 0x3001).sbcap_write(&tais(&[10]));
    (write.send_indication, write.coordinates) = (false, Some(coordinates.to_vec().into()));
    accepted(&mut national(site).await, sbcap::Message::WriteRequest(write)).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_map_shows_each_area_with_its_name_and_cause() {
    let site = site_with_places();
    let (network, gateway) = (Network::start(&site).await, Gateway::start(&site).await);
    network.rncs[0].node().faults.insert(sais(100, [2])[0], sabp::Cause::CAPACITY_EXCEEDED);
    write_with(&site, 4370, &CIRCLE).await;
    let mut page = open(&site);
    page.shows("#tiles", "66.6% of 3 areas").await;
    page.shows("#map-legend", "1 area not on the map").await;
    page.shows("#missing", MARKUP).await;
    find(&mut page, SEA).await;
    find(&mut page, ACCENT).await;
    let (failed, confirmed) = (find(&mut page, RED).await, find(&mut page, GREEN).await);
    assert!(failed[0] > confirmed[0] && failed[1] < confirmed[1], "it lies to the north-east");

    page.mouse("mouseMoved", failed);
    page.shows("#map-tip", MARKUP).await;
    page.shows("#map-tip", "failed: RNC-capacity-exceeded").await;
    assert_eq!(page.eval("document.querySelectorAll('main :is(img, script, b)').length"), 0);

    let is_near = |a: f64, b: f64| (a - b).abs() < 3.0;
    page.drag(confirmed, [confirmed[0] + 40.0, confirmed[1]]);
    assert!(is_near(find(&mut page, RED).await[0], failed[0] + 40.0));
    page.click("#map-out");
    let apart = find(&mut page, RED).await[0] - find(&mut page, GREEN).await[0];
    assert!(is_near(2.0 * apart, failed[0] - confirmed[0]));
    page.click("#map-fit");
    assert!(is_near(find(&mut page, RED).await[0], failed[0]));

    page.type_in("#map-find", "harb");
    page.shows("#map-tip", "001-01-100-1 · rnc-1").await;
    site.edit(MAPPING, "Harbour", "Old Harbour");
    site.write("config/coast.json", "{}");
    gateway.process.signal("HUP");
    gateway.process.says("the maps have no backdrop").await;
    page.shows("#map-tip", "Old Harbour").await;
    page.click("#map-switch");
    page.shows("#by-node", "2 of 3").await;
    assert_eq!(page.complaints, [""; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn coordinates_that_cannot_be_read_cost_only_their_drawing() {
    let site = site_with_places();
    let _running = (Network::start(&site).await, Gateway::start(&site).await);
    write_with(&site, 4370, &CIRCLE[..7]).await;
    let mut page = open(&site);
    page.shows("#map-note", "are not drawn: the element at octet 0").await;
    page.shows("#tiles", "100% of 3 areas").await;
    find(&mut page, GREEN).await;
    assert_eq!(page.complaints, [""; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn one_miss_among_100_000_areas_shows() {
    let site = Site::sample();
    let row = |n: u32| {
        let (lac, sac) = (1000 + n / 50_000, n % 50_000);
        let (lat, lon) = (45.0 + f64::from(n / 400) / 50.0, 5.0 + f64::from(n % 400) / 50.0);
        format!("001,01,{lac},{sac},rnc-1,10,{n},Site {n},{lat:.2},{lon:.2}\n")
    };
    let rows = String::from_iter((0..100_000).map(row));
    site.write(MAPPING, &format!("mcc,mnc,lac,sac,rnc,tac,virtual_eci,name,lat,lon\n{rows}"));
    let network = Network::start(&site).await;
    network.rncs[0].node().faults.insert(sais(1001, [200])[0], sabp::Cause::CAPACITY_EXCEEDED);
    let gateway = Gateway::start(&site).await;
    write(&site, [warning(4370, 0x3001)], 10).await;
    gateway.reaches(r#"cbgw_areas{direction="to_umts",state="confirmed"}"#, 99_999).await;

    let mut page = open(&site);
    let is_drawn = "document.querySelector('#map').ariaLabel.includes('100,000 areas')";
    eventually(async || same("the map is drawn", page.eval(is_drawn) == true, true)).await;
    let missed = find(&mut page, RED).await;
    page.mouse("mouseMoved", missed);
    page.shows("#map-tip li", "Site 50200").await;
    page.picture("page-100000");
    assert!(page.eval("document.querySelectorAll('*').length").as_u64().unwrap() < 1500);
    assert_eq!(page.complaints, [""; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_demo_has_a_map_that_fits_wide_and_narrow() {
    let demo = Process::start(Command::new(env!("CARGO_BIN_EXE_cbgw")).args(["demo", "--serve"]));
    demo.says("until Ctrl-C").await;
    let output = demo.output();
    let url = output.split_whitespace().find(|word| word.starts_with("http://")).unwrap();
    let mut page = Chromium::open(url);
    page.shows("#map-legend", "warning area").await;
    page.shows("#missing", "Harbour").await;
    for (name, width) in WIDTHS {
        page.resize(width);
        for colour in [RED, GREEN, SEA] {
            find(&mut page, colour).await;
        }
        page.assert_fits();
        page.picture(&format!("page-{name}"));
    }
    page.click(".warning.chosen .report");
    let mut report = Chromium::open(&page.downloaded("report-4353-0x3010.html").await);
    report.shows("#never", "Harbour").await;
    for (name, width) in WIDTHS {
        report.resize(width);
        report.shows("#map", "km").await;
        report.assert_fits();
        report.picture(&format!("report-{name}"));
    }
    report.print();
    report.assert_fits();
    report.picture("report-printed");
    assert_eq!([&page.complaints[..], &report.complaints].concat(), [""; 0]);
    demo.terminate().await;
}

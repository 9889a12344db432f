//! `cbgw demo --serve`, and a private Prometheus that scrapes it.

use std::process::Command;

use serde_json::Value;

use crate::support::{Process, Site};

pub struct Scraped {
    gateway: String,
    prometheus: String,
    _processes: [Process; 2],
    _site: Site,
}

impl Scraped {
    pub async fn start() -> Self {
        let site = Site::sample();
        let [gateway, prometheus] =
            [9168, 9090].map(|port| format!("{}:{port}", site.ip("127.0.0.1")));
        let mut demo = Command::new(env!("CARGO_BIN_EXE_cbgw"));
        let demo = Process::start(demo.args(["demo", "--serve", "--http", &gateway]));
        demo.says("Serving on").await;

        let settings = crate::read("packaging/compose/prometheus.yml")
            .replace("127.0.0.1:9168", &gateway)
            .replace("/usr/share/cbgw", env!("CARGO_MANIFEST_DIR"))
            .replace("5s", "1s");
        site.write("prometheus.yml", &settings);
        let server = Process::start(
            Command::new("prometheus")
                .args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"])
                .arg(format!("--web.listen-address={prometheus}"))
                .current_dir(site.path("")),
        );
        server.says("Server is ready").await;
        Self { gateway, prometheus, _processes: [demo, server], _site: site }
    }

    pub fn metrics_page(&self) -> String {
        get(&format!("http://{}/metrics", self.gateway), None).unwrap()
    }

    /// How many series of the query's result have a number, and so not NaN.
    pub fn numbers(&self, query: &str) -> Result<usize, String> {
        let answer = get(&format!("http://{}/api/v1/query", self.prometheus), Some(query));
        let answer = answer.map_err(|error| format!("{query}: {error}"))?;
        let answer: Value = serde_json::from_str(&answer).unwrap();
        let series = answer["data"]["result"].as_array().unwrap();
        Ok(series.iter().filter(|series| series["value"][1] != "NaN").count())
    }
}

fn get(url: &str, query: Option<&str>) -> Result<String, ureq::Error> {
    let request = ureq::get(url).query_pairs(query.map(|query| ("query", query)));
    request.config().proxy(None).build().call()?.body_mut().read_to_string()
}

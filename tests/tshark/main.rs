//! tshark reads every type of message that the running gateway sends. Needs root and `tshark`.

mod amfs;
mod bscs;
mod capture;
mod flows;
#[allow(dead_code)]
#[path = "../sctp_kernel/lab.rs"]
mod lab;
mod own_capture;
#[allow(dead_code)]
#[path = "../suite/codec/raw.rs"]
mod raw;
#[path = "../support/mod.rs"]
mod support;

use capture::{Capture, Dissected};
use support::{Gateway, Network, SETTINGS, Site};

#[test]
fn tshark_reads_every_message_with_the_expected_values() {
    lab::in_namespace(async || {
        let site = Site::sample();
        site.edit(SETTINGS, r#"transport = "udp""#, r#"transport = "raw""#);
        site.set("timers", "supervision_interval = \"1s\"\nmax_backoff = \"200ms\"");
        flows::extend(&site);
        let capture = Capture::start(&site).await;
        let network = Network::start(&site).await;
        let gateway = Gateway::start(&site).await;
        flows::to_umts(&site, &network).await;
        flows::to_lte(&site, &network).await;
        flows::errors_of_cbcs(&site).await;
        drop(network);
        flows::errors_of_nodes(&site, &gateway).await;
        gateway.process.terminate().await;

        let sent = capture.finish().await;
        let paragraphs = EXPECTED.split("\n\n").filter(|paragraph| !paragraph.starts_with('#'));
        let missing = Vec::from_iter(paragraphs.filter(|lines| !was_sent(&site, lines, &sent)));
        assert!(missing.is_empty(), "tshark saw none of these:\n\n{}", missing.join("\n\n"));
    });
}

/// Its head explains it.
const EXPECTED: &str = include_str!("expected.txt");

fn was_sent(site: &Site, paragraph: &str, sent: &[Dissected]) -> bool {
    let (heading, wanted) = paragraph.trim_end().split_once('\n').unwrap();
    let to = site.ip(heading.split(' ').next().unwrap());
    sent.iter().filter(|pdu| pdu.to == to).any(|pdu| {
        let mut lines = pdu.lines.iter();
        wanted
            .split(['|', '\n'])
            .map(str::trim)
            .all(|wanted| lines.any(|line| line.contains(wanted)))
    })
}

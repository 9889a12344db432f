//! Every key arrives where it is used, and has its default.

use std::fs;
use std::path::Path;
use std::time::Duration;

use cbgw::internals::codec::sabp::Category;
use cbgw::internals::config::{Config, Endpoint, LogFormat, SctpTransport, Secret};
use cbgw::internals::engine::{Confirm, Respond, Settings, Timers};

use super::accepted;

const EVERY_KEY: &str = r#"
state_dir = "/var/lib/cbgw"
widen_to_tracking_area = false
http = { listen = "0.0.0.0:0", token_file = "token" }
sbcap = { listen = ["127.0.0.1", "[::1]:29168"], transport = "kernel", udp_port = 0, max_indication_bytes = 9000 }
sabp = { listen = "127.0.0.1:0", available_bandwidth = 100 }
limits = { max_warnings = 5, max_queued_bytes = "4 MiB", max_connections = 2 }
log = { format = "json", level = "debug" }
capture = { file = "pdus.pcap", max_bytes = "1GB" }
history = { retention = "2d", max_entries = 1_000 }
cluster = { node = "a", postgres = "postgresql://cbgw:sesame@127.0.0.1/cbgw", password_file = "pw", lease = "5s" }
category = [{ message_ids = ["0x1100-0x1107", 50], category = "background" }]

[timers]
answer_timeout = "1s"
request_timeout = "2s"
primary_lifetime = "3s"
max_backoff = "4s"
supervision_interval = "5s"
failure_after = "6s"
count_wait = "7s"
store_timeout = "8s"
retire_timeout = "9s"
restore_limit = "10s"

[[cbc]]
name = "national"
protocol = "sbcap"
addresses = ["::ffff:127.0.0.2"]
respond = "immediate"
message_ids = ["4352-4359", 4370]

[[cbc]]
name = "legacy"
protocol = "sabp"
addresses = ["127.0.0.2"]
report_to = "127.0.0.2"
source = "127.0.0.1"
dscp = 10

[[rnc]]
name = "rnc-1"
id = 4095
address = "127.0.1.1:3000"
max_areas = 200
source = "127.0.0.1"
dscp = 46

[[mme]]
name = "mme-1"
pool = "north"
addresses = ["127.0.2.1:29168", "127.0.3.1:29168"]
udp_port = 9900
confirm = "indication"
max_areas = 300
source = ["127.0.0.1", "127.0.0.9"]
dscp = 0
"#;

#[test]
fn the_gateway_s_own_keys_are_read() {
    let config = accepted(EVERY_KEY);
    assert_eq!(config.mapping, Path::new("etc/areas.csv"));
    assert_eq!(config.state_dir, Path::new("/var/lib/cbgw"));
    assert_eq!(config.http.tokens[0].file, Path::new("etc/token"));
    assert_eq!(format!("{:?}", config.sbcap.listen), "[127.0.0.1:29168, [::1]:29168]");
    assert_eq!((config.sbcap.transport, config.sbcap.udp_port), (SctpTransport::Kernel, 0));
    assert_eq!((config.limits.max_queued_bytes, config.limits.max_connections), (4 << 20, 2));
    assert_eq!((config.log.format, config.log.level.as_str()), (LogFormat::Json, "DEBUG"));
    assert_eq!(config.capture.unwrap().max_bytes, 1_000_000_000);
    assert_eq!((config.history.retention.as_secs(), config.history.max_entries), (172_800, 1000));
    let cluster = config.cluster.unwrap();
    assert_eq!((&*cluster.node, cluster.lease.as_secs()), ("a", 5));
    assert_eq!(cluster.password_file.unwrap(), Path::new("etc/pw"));
    assert_eq!(config.cbcs[0].addresses[0].to_string(), "127.0.0.2");
    let report_to = config.cbcs[1].report_to.as_ref().unwrap();
    assert_eq!((report_to.address.port(), report_to.dscp), (3452, Some(10)));
}

#[test]
fn the_engine_gets_its_settings() {
    let settings = accepted(EVERY_KEY).engine_settings();
    let seconds = Duration::from_secs;
    let timers = Timers {
        answer_timeout: seconds(1),
        request_timeout: seconds(2),
        primary_lifetime: seconds(3),
        max_backoff: seconds(4),
        supervision_interval: seconds(5),
        failure_after: seconds(6),
        count_wait: seconds(7),
        store_timeout: seconds(8),
        retire_timeout: seconds(9),
        restore_limit: seconds(10),
    };
    assert_eq!(settings.timers, timers);
    assert_eq!((settings.max_warnings, settings.widen_to_tracking_area), (5, false));
    assert_eq!((settings.max_indication_bytes, settings.available_bandwidth), (9000, 100));
    assert_eq!(
        settings.categories,
        [(4352..=4359, Category::Background), (50..=50, Category::Background)]
    );
    assert_eq!(settings.cbcs[0].message_ids, [4352..=4359, 4370..=4370]);
    let cbcs = Vec::from_iter(settings.cbcs.iter().map(|cbc| (cbc.respond, cbc.reachable)));
    assert_eq!(cbcs, [(Respond::Immediate, false), (Respond::Aggregate, true)]);
    assert_eq!((settings.rncs[0].max_areas, settings.mmes[0].max_areas), (200, 300));
    assert_eq!((&*settings.mmes[0].pool, settings.mmes[0].confirm), ("north", Confirm::Indication));
}

/// The store holds these texts, so a later version must read them.
#[test]
fn endpoints_have_a_stable_text() {
    let config = accepted(EVERY_KEY);
    let settings = config.engine_settings();
    let rnc = r#"{"tcp":{"address":"127.0.1.1:3000","source":"127.0.0.1","dscp":46}}"#;
    let mme = r#"{"sctp":{"addresses":["127.0.2.1:29168","127.0.3.1:29168"],"udp_port":9900,"sources":["127.0.0.1","127.0.0.9"],"dscp":0}}"#;
    assert_eq!((&*settings.rncs[0].endpoint, &*settings.mmes[0].endpoint), (rnc, mme));
    assert_eq!(Endpoint::parse(rnc).unwrap(), Endpoint::Tcp(config.rncs[0].endpoint.clone()));
    assert_eq!(Endpoint::parse(mme).unwrap(), Endpoint::Sctp(config.mmes[0].endpoint.clone()));
}

#[test]
fn keys_that_are_left_out_have_their_defaults() {
    let config = accepted("");
    assert_eq!(config.engine_settings(), Settings::default());
    assert_eq!(config.state_dir, Path::new("etc/state"));
    assert_eq!(config.http.listen.to_string(), "127.0.0.1:9168");
    assert_eq!((config.sbcap.transport, config.sbcap.udp_port), (SctpTransport::Auto, 9899));
    assert!(config.sbcap.listen.is_empty() && config.sabp.listen.is_none());

    let config = accepted(
        "rnc = [{ name = 'r', id = 0, address = '127.0.1.1' }]
         mme = [{ name = 'm', addresses = '127.0.2.1' }]
         cluster = { node = 'a', postgres = 'postgres://127.0.0.1' }",
    );
    assert_eq!((config.rncs[0].max_areas, config.mmes[0].max_areas), (1000, 65_535));
    assert_eq!(
        (config.mmes[0].confirm, config.mmes[0].endpoint.udp_port),
        (Confirm::Response, 9899)
    );
    assert_eq!(config.nodes().pools, ["m".into()]);
    assert_eq!(config.cluster.unwrap().lease, Duration::from_secs(3));
}

#[test]
fn a_file_from_windows_reads_like_a_clean_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cbgw.toml");
    let clean = format!("mapping = \"Malmö.csv\"\n{EVERY_KEY}");
    let windows = clean.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [utf16, marked.into_bytes(), windows.chars().map(|latin| latin as u8).collect()] {
        fs::write(&path, bytes).unwrap();
        assert_eq!(Config::load(&path), Config::parse(&clean, &path));
    }
}

#[test]
fn secrets_stay_out_of_debug_output() {
    let config = accepted(EVERY_KEY);
    assert!(!format!("{config:?}").contains("sesame"));
    assert!(config.cluster.unwrap().postgres.expose().contains("sesame"));

    let file = tempfile::NamedTempFile::new().unwrap();
    assert_eq!(Secret::read(file.path()).unwrap_err().to_string(), "it is empty");
    fs::write(&file, "\u{feff}sesame\r\n").unwrap();
    assert_eq!(Secret::read(file.path()).unwrap().expose(), "sesame");
}

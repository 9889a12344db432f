//! Bad settings are refused with file, line, value and cause.

use std::path::Path;

use cbgw::internals::config::Config;

use super::{accepted, parse};
use crate::mapping::assert_has;

fn refusal(settings: &str) -> String {
    parse(settings).expect_err(settings).to_string()
}

#[track_caller]
fn assert_refusals(cases: &[(&str, &str)]) {
    for (settings, expected) in cases {
        assert_has(&refusal(settings), expected);
    }
}

fn rnc(name: &str, id: u16, address: &str) -> String {
    format!("[[rnc]]\nname = '{name}'\nid = {id}\naddress = '{address}'\n")
}

fn cbc(name: &str, protocol: &str, address: &str) -> String {
    format!("[[cbc]]\nname = '{name}'\nprotocol = '{protocol}'\naddresses = ['{address}']\n")
}

fn mme(name: &str, address: &str) -> String {
    format!("[[mme]]\nname = '{name}'\naddresses = ['{address}']\n")
}

const LISTENERS: &str = "sabp.listen = '127.0.0.1:3452'\nsbcap.listen = '127.0.0.1:29168'\n";

#[test]
fn all_errors_are_reported_in_the_order_of_the_file() {
    let text = refusal(
        "[timers]\nanswer_timout = '1s'\ncount_wait = 500\n\n[[rnc]]\nname = 'a'\nid = 4096\n",
    );
    let expected = r#"etc/cbgw.toml has 4 errors:
etc/cbgw.toml:3: timers.answer_timout: unknown key; did you mean `answer_timeout`?
etc/cbgw.toml:4: timers.count_wait = 500: expected a time with its unit, such as "500ms", "2s" or "90d"
etc/cbgw.toml:6: rnc.address: this key is required
etc/cbgw.toml:8: rnc.id = 4096: out of range: it must be from 0 to 4095"#;
    assert_eq!(text, expected);
    let empty = Config::parse("", Path::new("cbgw.toml")).unwrap_err();
    assert_eq!(empty.to_string(), "cbgw.toml: mapping: this key is required");
}

#[test]
fn a_key_in_the_wrong_table_is_told_where_it_belongs() {
    assert_refusals(&[
        ("[sbcap]\nwiden_to_tracking_area = false", "`widen_to_tracking_area` belongs at the top"),
        ("[limits]\nmax_indication_bytes = 900", "`max_indication_bytes` belongs in [sbcap]"),
        ("[limits]\nmax_areas = 900", "`max_areas` belongs in [[rnc]] or [[bsc]] or [[mme]]"),
        ("answer_timeout = '1s'", "belongs in [timers]"),
        ("[[rncs]]", ":2: rncs: unknown key; did you mean `rnc`?"),
        ("[log]\ncolour = true", "the keys here are format, level"),
        ("[rnc]\nname = 'a'", ":2: [rnc]: start each one with [[rnc]]"),
        ("[[http]]", "write it as a table, [http]"),
    ]);
}

#[test]
fn a_bad_value_names_what_is_expected() {
    assert_refusals(&[
        ("state_dir = state", ":2: state_dir = state: not valid TOML"),
        ("state_dir = “state”", "curly quotes"),
        ("state_dir = ''", "expected a path"),
        ("sbcap.transport = 'tcp'", "expected one of \"auto\", \"kernel\", \"raw\", \"udp\""),
        ("sbcap.listen = ['127.0.0.1:1', '127.0.0.2:2']", "share one port"),
        ("sbcap.listen = ['127.0.0.1', '127.0.0.1']", "item 2 repeats an earlier one"),
        ("sabp.listen = 'localhost:3452'", "host names are not looked up"),
        ("sabp.available_bandwidth = 20481", "from 0 to 20480"),
        ("timers.answer_timeout = '0s'", "from 1ms to 20 years"),
        ("timers.restore_limit = '1000years'", "from 1ms to 20 years"),
        ("limits.max_warnings = -1", "out of range"),
        ("limits.max_queued_bytes = 'lots'", "a size such as \"16MiB\""),
        ("http.listen = '0.0.0.0:9168'", "set `token_file`"),
        ("[capture]", "capture.file: this key is required"),
        ("[capture]\nfile = \"areas.csv\"", "so it must end in .pcap"),
        ("[[category]]\nmessage_ids = ['9-1']", "item 1: the range runs backwards"),
        ("[[category]]\nmessage_ids = []", "the list is empty"),
        (&rnc("=a", 1, "127.0.1.1"), "a name starts with a letter or digit"),
        (&rnc("a", 1, "127.0.1.1:0"), "a peer's port cannot be 0"),
        (&rnc("a", 1, "0.0.0.0:3452"), "not the address of one host"),
        (&(rnc("a", 1, "127.0.1.1") + "source = '::1'"), "the other IP version"),
        (&(rnc("a", 1, "127.0.1.1") + "dscp = 64"), "from 0 to 63"),
        (&cbc("a", "sabp", "127.0.0.3:3452"), "without a port"),
    ]);
}

#[test]
fn peers_must_differ() {
    let first = rnc("a", 1, "127.0.1.1");
    assert_refusals(&[
        (&(first.clone() + &mme("A", "127.0.2.1")), ":7: mme.name = 'A': a in line 3 has the same"),
        (&(first.clone() + &rnc("b", 1, "127.0.1.2")), ":8: rnc.id = 1: a in line 4 has the same"),
        (&(first + &rnc("b", 2, "127.0.1.1")), "two RNCs cannot share an address"),
        (&(mme("a", "127.0.2.1") + &mme("b", "127.0.2.1")), "two MMEs cannot share an address"),
        (&(mme("a", "127.0.2.1") + &mme("b", "127.0.2.2") + "pool = 'A'"), "only in case"),
    ]);
}

/// P4: a listener knows a peer by its source address.
#[test]
fn peers_of_one_listener_need_different_addresses() {
    let on_one_host = rnc("a", 1, "127.0.1.1:1") + &rnc("b", 2, "127.0.1.1:2");
    assert_eq!(accepted(&on_one_host).rncs.len(), 2);
    for peers in [
        on_one_host,
        rnc("a", 1, "127.0.1.1") + &cbc("b", "sabp", "127.0.1.1"),
        cbc("a", "sbcap", "127.0.0.2") + &cbc("b", "sbcap", "::ffff:127.0.0.2"),
    ] {
        assert_has(&refusal(&format!("{LISTENERS}{peers}")), "apart by their IP address");
    }
}

/// P4: a peer address that is one of the gateway's own listeners is an error.
#[test]
fn the_gateway_is_not_its_own_peer() {
    let tunnel = "sbcap = { listen = '127.0.0.1', transport = 'udp' }\n";
    let reporting = cbc("a", "sabp", "127.0.0.3") + "report_to = '127.0.0.1'";
    assert_refusals(&[
        (
            &format!("{LISTENERS}{}", rnc("a", 1, "127.0.0.1")),
            ":7: rnc.address = '127.0.0.1': this is the gateway's own [sabp]",
        ),
        (&format!("sabp.listen = '0.0.0.0'\n{}", rnc("a", 1, "127.0.1.1")), "own [sabp] listener"),
        (
            &format!("{LISTENERS}{reporting}"),
            "cbc.report_to = '127.0.0.1': this is the gateway's own",
        ),
        (&format!("{LISTENERS}{}", mme("a", "127.0.0.1")), "own [sbcap] listener"),
        (&format!("{tunnel}{}", mme("a", "127.0.0.1:5")), "own UDP socket"),
        (&rnc("a", 1, "127.0.0.1:9168"), "own [http] listener"),
    ]);
}

#[test]
fn settings_that_cannot_work_are_refused() {
    let with_listeners = |peer: String, key| format!("{LISTENERS}{peer}{key}");
    assert_refusals(&[
        (&cbc("a", "sbcap", "127.0.0.2"), "this CBC cannot connect: [sbcap] has no `listen`"),
        (&cbc("a", "sabp", "127.0.0.2"), "[sabp] has no `listen`"),
        (
            &with_listeners(cbc("a", "sabp", "127.0.0.2"), "respond = 'immediate'"),
            "only for protocol \"sbcap\"",
        ),
        (
            &with_listeners(cbc("a", "sbcap", "127.0.0.2"), "report_to = '127.0.0.2'"),
            "only for protocol \"sabp\"",
        ),
        (&with_listeners(cbc("a", "sabp", "127.0.0.2"), "dscp = 46"), "connections to `report_to`"),
        ("sabp.listen = '0.0.0.0:9168'", "[http] listens on 127.0.0.1:9168"),
        (
            "sbcap = { listen = ['127.0.0.1', '127.0.0.2'], transport = 'raw' }",
            "multi-homing needs",
        ),
    ]);
}

#[test]
fn no_error_shows_the_database_password() {
    for line in [
        "postgres = 'mysql://cbgw:sesame@127.0.0.1'",
        "postgres = 'postgresql://cbgw:sesame@127.0.0.1/cbgw?sslmode=perhaps'",
        "postgres = 'postgresql://cbgw:sesame/127.0.0.1'",
        "postgres = 'host=127.0.0.1 pw=sesame'",
        "postgres = ['postgresql://127.0.0.1?password=sesame']",
        "postgres = postgresql://cbgw:sesame@127.0.0.1",
        "postgres = \"postgresql://cbgw:sesame",
        "url = 'postgresql://cbgw:sesame@127.0.0.1'",
        "password = 'sesame'",
        "lease = 'postgresql://cbgw:sesame@127.0.0.1'",
    ] {
        let text = refusal(&format!("[cluster]\nnode = 'a'\n{line}"));
        assert_has(&text, "cbgw.toml:4:");
        assert!(!text.contains("sesame"), "{text}");
    }
}

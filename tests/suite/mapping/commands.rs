//! `cbgw check`, `mapping export` and `mapping lookup`, as an operator runs them.

use std::path::Path;
use std::process::Stdio;

use super::{Run, assert_has, cbgw, command, folder_with};

fn on_sample(arguments: &str) -> Run {
    cbgw(Path::new(env!("CARGO_MANIFEST_DIR")), &format!("{arguments} --config config/cbgw.toml"))
}

#[test]
fn check_summarises_the_sample() {
    let run = on_sample("check");
    assert_eq!((run.code, &*run.err), (Some(0), ""));
    assert_has(&run.out, "config/cbgw.toml is valid\n");
    assert_has(
        &run.out,
        "1 SBc-AP CBC -> 2 RNCs: 6 service areas in 2 tracking areas, 3 LTE cells",
    );
    assert_has(
        &run.out,
        "1 MME in 1 pool: 3 service areas to 3 LTE cells and 1 whole tracking area",
    );
}

const SETTINGS: &str = r#"mapping = "areas.csv"
rnc = [{ name = "a", id = 1, address = "127.0.1.1" }, { name = "b", id = 2, address = "127.0.1.2" }]
mme = [{ name = "m", addresses = "127.0.2.1" }]
cbc = [{ name = "old", protocol = "sabp", addresses = "127.0.0.3" }]
sabp.listen = "127.0.0.1:0"
http.token_file = "token"
"#;

#[test]
fn check_warns_of_what_is_probably_not_meant() {
    let folder = folder_with(&[
        ("c.toml", SETTINGS),
        ("areas.csv", "mcc,mnc,lac,sac,rnc,tac\n1,1,1,1,a,1\n"),
    ]);
    let run = cbgw(folder.path(), "check --config c.toml");
    assert_eq!(run.code, Some(0));
    assert_has(&run.out, "c.toml is valid, with 6 warnings");
    assert_has(&run.err, "warning: RNCs with no service areas: b\n");
    assert_has(&run.err, "warning: MME pools with no service areas: m\n");
    assert_has(&run.err, "no [[cbc]] has protocol \"sbcap\", so nothing uses the `rnc` rows");
    assert_has(&run.err, "every warning of these CBCs is refused: old");
    assert_has(&run.err, "CBCs with no `report_to`");
    assert_has(&run.err, "`token_file` token cannot be used");
}

/// L6: such rows still load. A cell that several rows give the same tracking area is not named.
#[test]
fn check_warns_of_a_cell_in_two_tracking_areas() {
    let rows = "mcc,mnc,lac,sac,rnc,tac,eci,mme
1,01,1,1,a,20,257,
1,01,1,2,,21,257,m
1,01,1,3,,20,258,m
1,01,1,4,b,20,258,m
1,01,1,5,,22,259,m
1,01,1,5,,23,259,m
";
    let folder = folder_with(&[("c.toml", SETTINGS), ("areas.csv", rows)]);
    let run = cbgw(folder.path(), "check --config c.toml");
    assert_eq!(run.code, Some(0));
    assert_has(
        &run.err,
        "warning: areas.csv: LTE cells in more than one tracking area: \
         001-01-257 (TAC 20 and 21), 001-01-259 (TAC 22 and 23)\n",
    );
}

#[test]
fn check_fails_with_file_line_and_cause() {
    let folder = folder_with(&[
        ("c.toml", SETTINGS),
        ("areas.csv", "mcc,mnc,lac,sac,rnc,tac\n1,1,1,1,a,-\n"),
    ]);
    let run = cbgw(folder.path(), "check --config c.toml");
    assert_eq!((run.code, &*run.out), (Some(1), ""));
    assert_eq!(run.err, "error: areas.csv:2: column tac, value \"-\": not a whole number\n");
    assert_has(&cbgw(folder.path(), "check --config none.toml").err, "none.toml: cannot be read");
}

#[test]
fn export_is_clean_and_sorted() {
    let untidy =
        "Plan\nTAC;MME;RNC;SAC;LAC;MNC;MCC\n0x14;m;;1;200;1;1\n10;;B;10;100;1;1\n10;;a;9;100;1;1\n";
    let folder = folder_with(&[("c.toml", SETTINGS), ("areas.csv", untidy)]);
    let expected = "\
mcc,mnc,lac,sac,rnc,tac,eci,eai,mme,virtual_eci
001,01,100,9,a,10,,,,65545
001,01,100,10,b,10,,,,131082
001,01,200,1,,20,,,m,
";
    assert_eq!(cbgw(folder.path(), "mapping export --config c.toml").out, expected);
}

#[test]
fn lookup_shows_where_an_area_leads() {
    let expected = "\
From an SBc-AP CBC to UMTS: 1 service area on 1 RNC
  TRACKING AREA  CELL           EMERGENCY AREA  VIRTUAL CELL  SERVICE AREA  RNC
  001-01-10      001-01-256001  7               001-01-65538  001-01-100-2  rnc-1
";
    for query in ["--cell 001-01-256001", "--cell 0x10002", "--sai 100-2"] {
        assert_eq!(on_sample(&format!("mapping lookup {query}")).out, expected);
    }
    assert_has(&on_sample("mapping lookup --tai 001-01-11").out, "3 service areas on 2 RNCs");
    assert_has(&on_sample("mapping lookup --eai 7").out, "2 service areas on 1 RNC");
    assert_has(&on_sample("mapping lookup --enb 1000").out, "3 service areas on 1 RNC");
    assert_has(
        &on_sample("mapping lookup --sai 001-01-200-3").out,
        "001-01-200-3  001-01-21      all   north",
    );
}

#[test]
fn lookup_fails_for_an_unknown_or_malformed_area() {
    let run = on_sample("mapping lookup --tai 001-02-10");
    assert_eq!(run.code, Some(1));
    assert_has(&run.err, "areas.csv has this area");
    assert_has(&on_sample("mapping lookup --sai 100").err, "expected 2 numbers");
    assert_has(&on_sample("mapping lookup --tai 70000").err, "from 0 to 65535");
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    for arguments in ["check", "mapping export", "mapping lookup --tai 10"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = command(Path::new(env!("CARGO_MANIFEST_DIR")), arguments);
        command.args(["--config", "config/cbgw.toml"]).stdout(writer).stderr(Stdio::piped());
        let output = command.output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
    }
}

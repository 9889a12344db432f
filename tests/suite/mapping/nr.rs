//! The columns `amf`, `nr_tac` and `nci`, and the commands that read them.

use cbgw::internals::mapping::{Mapping, Nodes};
use cbgw::internals::model::Protocol;

use super::{assert_has, cbgw, export, folder_with, nodes};

const HEADER: &str = "mcc,mnc,lac,sac,rnc,tac,mme,amf,nr_tac,nci,virtual_eci";
const ROWS: &str = "1,1,100,1,rnc-1,10,,,,,
1,1,,,,10,,east,0xffffff,0xfffffffff,7
1,1,,,,10,,east,5,,
1,1,100,1,,,,WEST,6,0,";

pub const SETTINGS: &str = "mapping = 'areas.csv'
    rnc = [{ name = 'rnc-1', id = 1, address = '127.0.1.1' }]
    n50 = { listen = '127.0.0.1:9170' }
    amf = [
        { name = 'a', set = 'east', url = 'http://127.0.3.1:8080', from = 'sbcap' },
        { name = 'west', url = 'http://127.0.3.2:8080', from = 'sabp' },
    ]";

fn parse(text: &str) -> Result<Mapping, String> {
    let amf_sets = vec![("east".into(), Protocol::Sbcap), ("west".into(), Protocol::Sabp)];
    Mapping::parse("areas.csv", text, &Nodes { amf_sets, ..nodes() }).map_err(|it| it.to_string())
}

/// What a command prints, with single spaces.
fn printed(rows: &str, command: &str) -> String {
    let mapping = format!("{HEADER}\n{rows}\n");
    let folder = folder_with(&[("cbgw.toml", SETTINGS), ("areas.csv", &mapping)]);
    let run = cbgw(folder.path(), &format!("{command} -c cbgw.toml"));
    Vec::from_iter((run.out + &run.err).split_whitespace()).join(" ")
}

#[test]
fn rows_of_both_kinds_read_back_from_their_export() {
    let mapping = parse(&format!("{HEADER}\n{ROWS}\n")).unwrap();
    let expected = "mcc,mnc,lac,sac,rnc,tac,eci,eai,mme,virtual_eci,amf,nr_tac,nci
001,01,100,1,,,,,,,west,6,0
001,01,100,1,rnc-1,10,,,,65537,,,
001,01,,,,10,,,,,east,5,
001,01,,,,10,,,,7,east,16777215,68719476735
";
    assert_eq!(export(&mapping), expected);
    assert!(parse(expected).unwrap() == mapping);
    assert_eq!((mapping.lte().rows().count(), mapping.nr().rows().count()), (0, 3));
}

#[test]
fn a_file_needs_only_the_columns_by_which_its_cbc_names_targets() {
    for text in ["tac,amf,nr_tac\n1,1,10,east,7", "lac,sac,amf,nr_tac\n1,1,5,6,west,7"] {
        let mapping = parse(&format!("mcc,mnc,{text}\n")).unwrap();
        let targets = Vec::from_iter(mapping.nr().rows().map(|row| row.target.to_string()));
        assert_eq!(targets, ["5G tracking area 001-01-7"]);
    }
}

#[test]
fn the_columns_are_ignored_while_the_settings_have_no_amf() {
    let mapping = super::read(format!("{HEADER}\n1,1,100,1,rnc-1,10,,old,x,y,\n"));
    assert_has(&mapping.warnings()[0], r#"ignored: "amf", "nr_tac", "nci""#);
}

#[test]
fn a_row_of_5g_alone_is_refused_with_the_setting_that_it_lacks() {
    let errors = super::refusal(format!("{HEADER}\n1,1,,,,10,,east,5,,\n"));
    assert_has(&errors, "only while the settings have a [[bsc]] or an [[amf]]");
}

#[test]
fn a_wrong_row_is_refused_with_its_cause() {
    for (rows, cause) in [
        ("1,1,,,,10,,easy,5,,", "no such AMF set"),
        ("1,1,,,,10,,east,,1,", "column nr_tac, value \"\": a value is required"),
        ("1,1,,,,10,,east,0x1000000,,", "from 0 to 16777215"),
        ("1,1,,,,10,,east,5,0x1000000000,", "from 0 to 68719476735"),
        ("1,1,100,1,,,,east,5,,", "column tac"),
        ("1,1,,,,10,,west,5,,", "column lac"),
        ("1,1,100,1,rnc-1,10,,east,5,,", "a row with an `amf` has no other node"),
        ("1,1,,,,10,,east,5,1,7\n1,1,,,,10,,east,5,2,7", "has the same virtual cell"),
        ("1,1,,,,10,,east,5,1,7\n1,1,,,,11,,east,5,1,", "give all its rows one `virtual_eci`"),
    ] {
        assert_has(&parse(&format!("{HEADER}\n{rows}\n")).expect_err(rows), cause);
    }
    assert_has(&parse("mcc,mnc,tac,amf,nci\n").unwrap_err(), "`amf` needs a column `nr_tac`");
}

#[test]
fn lookup_finds_targets_by_the_names_of_any_generation() {
    let of_sbcap = "From an SBc-AP CBC to 5G: 2 targets in 1 AMF set";
    for (area, part) in [
        ("--tai 10", of_sbcap),
        ("--sai 100-1", "From a SABP CBC to 5G: 1 target in 1 AMF set"),
        ("--nr-tai 5", "001-01-10 - - - 001-01-5 all east"),
        ("--nci 001-01-0xfffffffff", "001-01-7 001-01-16777215 001-01-68719476735 east"),
        ("--cell 7", "001-01-68719476735 east"),
    ] {
        assert_has(&printed(ROWS, &format!("mapping lookup {area}")), part);
    }
    assert!(!printed(ROWS, "mapping lookup --tai 5").contains("to 5G"));
}

#[test]
fn check_counts_the_targets_and_doubts_idle_sets_and_cells_in_two_tracking_areas() {
    let summary = printed(ROWS, "check");
    assert_has(&summary, "-> 1 AMF in 1 set: 1 5G cell and 1 whole tracking area");
    assert_has(&summary, "N50 127.0.0.1:9170");
    let doubts = printed("1,1,,,,10,,east,5,1,\n1,1,,,,10,,east,6,1,", "check");
    assert_has(&doubts, "5G cells in more than one tracking area: 001-01-1 (TAC 5 and 6)");
    assert_has(&doubts, "AMF sets with no rows: west");
}

//! The columns `bsc`, `gsm_lac` and `gsm_ci`.

use cbgw::internals::mapping::{Mapping, Nodes};
use cbgw::internals::model::Protocol;

use super::{assert_has, export, nodes};

const HEADER: &str = "mcc,mnc,lac,sac,rnc,tac,mme,bsc,gsm_lac,gsm_ci,virtual_eci";

fn parse(text: &str) -> Result<Mapping, String> {
    let bscs = vec![("bsc-1".into(), 9, Protocol::Sbcap), ("bsc-2".into(), 10, Protocol::Sabp)];
    Mapping::parse("areas.csv", text, &Nodes { bscs, ..nodes() }).map_err(|it| it.to_string())
}

#[test]
fn rows_of_both_kinds_read_back_from_their_export() {
    let rows =
        "1,1,100,1,rnc-1,10,north,,,,\n1,1,,,,10,,bsc-1,100,1,\n1,1,100,1,,,,BSC-2,65535,65535,";
    let mapping = parse(&format!("{HEADER}\n{rows}\n")).unwrap();
    let expected = "mcc,mnc,lac,sac,rnc,tac,eci,eai,mme,virtual_eci,bsc,gsm_lac,gsm_ci
001,01,100,1,,,,,,,bsc-2,65535,65535
001,01,100,1,rnc-1,10,,,north,65537,,,
001,01,,,,10,,,,589825,bsc-1,100,1
";
    assert_eq!(export(&mapping), expected);
    assert!(parse(expected).unwrap() == mapping);
    assert_eq!((mapping.lte().rows().count(), mapping.umts().rncs().len()), (1, 1));
}

#[test]
fn a_file_needs_only_the_columns_by_which_its_cbc_names_cells() {
    for text in [
        "tac,bsc,gsm_lac,gsm_ci\n1,1,10,bsc-1,7,8",
        "lac,sac,bsc,gsm_lac,gsm_ci\n1,1,5,6,bsc-2,7,8",
    ] {
        let mapping = parse(&format!("mcc,mnc,{text}\n")).unwrap();
        assert_eq!(mapping.gsm().bscs()[0].cells[0].to_string(), "2G cell 001-01-7-8");
    }
}

#[test]
fn the_columns_are_ignored_while_the_settings_have_no_bsc() {
    let mapping = super::read(format!("{HEADER}\n1,1,100,1,rnc-1,10,,old,x,y,\n"));
    assert_has(&mapping.warnings()[0], r#"ignored: "bsc", "gsm_lac", "gsm_ci""#);
}

#[test]
fn a_wrong_row_is_refused_with_its_cause() {
    for (rows, cause) in [
        ("1,1,,,,10,,bsc-3,100,1,", "no [[bsc]] of this name; the nearest is `bsc-"),
        ("1,1,,,,10,,bsc-1,100,,", "column gsm_ci, value \"\": a value is required"),
        ("1,1,100,1,,,,bsc-1,100,1,", "column tac"),
        ("1,1,,,,10,,bsc-2,100,1,", "column lac"),
        ("1,1,100,1,rnc-1,10,,bsc-1,100,1,", "a row with a `bsc` has no other node"),
        (
            "1,1,,,,10,,bsc-1,100,1,\n1,1,5,5,,,,bsc-2,100,1,",
            "is on bsc-1 in line 2; a cell has one BSC",
        ),
        ("1,1,5,5,,,,bsc-2,100,1,\n1,2,5,5,,,,bsc-2,100,1,", "by LAC and CI alone"),
        (
            "1,1,,,,10,,bsc-1,100,1,\n1,1,,,,10,,bsc-1,101,1,",
            "2G cell 001-01-101-1 has the same virtual cell",
        ),
    ] {
        assert_has(&parse(&format!("{HEADER}\n{rows}\n")).expect_err(rows), cause);
    }
    assert_has(&parse("mcc,mnc,tac,bsc,gsm_ci\n").unwrap_err(), "`bsc` needs a column `gsm_lac`");
}

//! A bad mapping is refused with file, line, column, value and cause.

use cbgw::internals::mapping::Mapping;

use super::{HEADER, assert_has, nodes, refusal};

fn refusal_of_rows(rows: &str) -> String {
    refusal(format!("{HEADER}\n{rows}\n"))
}

#[test]
fn all_errors_are_reported_in_the_order_of_the_file() {
    let text = refusal_of_rows(
        "001,01,100,1,rnc-1,10,,,,\n\
         001,01,100,1,rnc-2,11,,,,\n\
         \n\
         001,01,70000,x,rnc-l,,,,,\n\
         001,01,100,4,,10,,,,",
    );
    let expected = r##"areas.csv has 6 errors:
areas.csv:3: column rnc, value "rnc-2": service area 001-01-100-1 is on rnc-1 in line 2; a service area has one RNC
areas.csv:5: column lac, value "70000": out of range: it must be from 0 to 65535
areas.csv:5: column sac, value "x": not a whole number
areas.csv:5: column tac, value "": a value is required
areas.csv:5: column rnc, value "rnc-l": the settings have no [[rnc]] of this name; the nearest is `rnc-1`
areas.csv:6: `rnc` and `mme` are both empty, so no warning would use this row; fill in one, or start the line with "# ". The columns `bsc` and `amf` count only while the settings have a [[bsc]] or an [[amf]]"##;
    assert_eq!(text, expected);
}

#[test]
fn line_numbers_hold_with_any_line_end_a_title_and_a_remark_of_two_lines() {
    let lines = [
        "Plan",
        "",
        "mcc,mnc,lac,sac,rnc,tac,note",
        "",
        "1,1,1,1,rnc-1,1,\"a",
        "b\"",
        "# c",
        "",
        "1,1,1,2,rnc-1,x,",
    ];
    for end in ["\n", "\r\n", "\r", "\r\r\n"] {
        assert_has(&refusal(lines.join(end)), "areas.csv:9: column tac");
    }
}

#[test]
fn ambiguous_and_wrong_values_name_their_cause() {
    for (row, expected) in [
        (
            "001,01,1,1,rnc-1,1,7.68E+06,,,",
            "column eci, value \"7.68E+06\": a spreadsheet wrote this with an exponent",
        ),
        ("001,01,2.0E+02,1,rnc-1,1,,,,", "with an exponent, which drops digits"),
        ("001,01,1,1,rnc-1,1,256.000,,,", "may mark thousands or decimals"),
        ("001,01,1,1,rnc-1,1,\"256,001\",,,", "may mark thousands or decimals"),
        ("001,01,1,1,rnc-1,1,1000.5,,,", "not a whole number"),
        ("001,01,00C8,1,rnc-1,1,,,,", "hexadecimal needs a prefix"),
        ("001,01,-1,1,rnc-1,1,,,,", "from 0 to 65535"),
        ("001,01,1,1,rnc-1,1,268435456,,,", "from 0 to 268435455"),
        ("001,01,1,1,rnc-1,1,99999999999999999999999,,,", "from 0 to 268435455"),
        ("001,01,1,1,rnc-1,1,,0x1000000,,", "from 0 to 16777215"),
        ("310,26,1,1,rnc-1,1,,,,", "may have lost its zeros: write 026, or 26F"),
        ("310,4,1,1,rnc-1,1,,,,", "write 004, or 04F"),
        ("0001,01,1,1,rnc-1,1,,,,", "an MCC has three digits"),
        ("#N/A,01,1,1,rnc-1,1,,,,", "column mcc, value \"#N/A\""),
        (
            "001,01,1,1,,1,,,nort,",
            "no such pool (the `pool` of an [[mme]], else its `name`); the nearest is `north`",
        ),
        ("001,01,1,1,\u{1b}[2J,1,,,,", "value \"\\u{1b}[2J\""),
        ("001,01,1,1,rnc-1,1,256,001,,,7", "11 fields, but the header has 10"),
    ] {
        assert_has(&refusal_of_rows(row), expected);
    }
    let cells = "mcc,mnc,lac,sac,rnc,tac,eci,enb_id,cell_id\n1,1,1,1,rnc-1,1,5,1000,1\n1,1,1,2,rnc-1,1,,1000,";
    assert_has(
        &refusal(cells),
        ":2: column eci, value \"5\": `enb_id` and `cell_id` give another cell, 256001",
    );
    assert_has(&refusal(cells), ":3: column cell_id, value \"\": a value is required");
}

#[test]
fn a_clash_of_virtual_cells_names_both_rows() {
    assert_has(
        &refusal_of_rows("001,01,100,1,rnc-1,10,,,,\n001,01,101,1,rnc-1,10,,,,"),
        ":3: column virtual_eci, value \"65537\": service area 001-01-101-1 has the same virtual cell as 001-01-100-1 in line 2",
    );
    for real in ["001,01,100,2,rnc-1,10,65537,,,", "001,01,200,2,,10,65537,,north,"] {
        assert_has(
            &refusal_of_rows(&format!("001,01,100,1,rnc-1,10,,,,\n{real}")),
            ":2: column virtual_eci, value \"65537\": the virtual cell of service area 001-01-100-1 is the real cell `eci` of line 3",
        );
    }
    assert_has(
        &refusal_of_rows("001,01,100,1,rnc-1,10,,,,\n001,01,100,1,rnc-1,11,,,,9"),
        "is virtual cell 001-01-9 here and 001-01-65537 in line 2",
    );
}

#[test]
fn a_doubtful_header_is_refused() {
    for (header, expected) in [
        ("mcc,mnc,lac,sac,rnc", ":1: the header has no column `tac`"),
        ("mcc,mnc,lac,sac,tac", "needs a column `rnc` (toward UMTS) or `mme` (toward LTE)"),
        ("mcc,mnc,lac,sac,rnc,tac,ecl", "value \"ecl\": this heading looks like a misspelt `eci`"),
        ("mcc,mnc,lac,sac,rnc,tac,ECI (dec)", "looks like a misspelt `eci`"),
        ("mcc,mnc,lac,sac,rnc,tac,virtal_eci", "looks like a misspelt `virtual_eci`"),
        ("mcc,mnc,lac,sac,rcn,tac,mme", "looks like a misspelt `rnc`"),
        ("mcc,mnc,lac,sac,rnc,tac,TAC", "columns 6 and 7 both have this meaning"),
        ("mcc,mnc,lac,sac,rnc,tac,cell_id", "`cell_id` needs a column `enb_id`"),
        ("001,01,100,1,rnc-1,10", "no header: expected the columns mcc, mnc, lac, sac, tac"),
        ("", "the file is empty"),
        ("PK\x03\x04", "save it as CSV"),
    ] {
        assert_has(&refusal(header), expected);
    }
}

#[test]
fn rows_are_never_lost_silently() {
    let header = "mcc,mnc,lac,sac,rnc,tac,note";
    let sorted_under_its_rows = format!("1,1,1,1,rnc-1,1,\n{header}\n");
    assert_has(&refusal(sorted_under_its_rows), ":1: this row stands above the header");
    let open_quote = format!("{header}\n1,1,1,1,rnc-1,1,\"mast\n1,1,1,2,rnc-1,1,\n");
    assert_has(&refusal(open_quote), ":2: a quote (\") is not closed");
    let half_written = format!("{header}\n1,1,1,1,rnc-1,10,\n1,1,1,2,rnc-1,1");
    assert_has(
        &refusal(half_written),
        ":3: 6 fields, but the header has 7; the file seems to be cut off",
    );
}

#[test]
fn one_slip_in_every_row_does_not_hide_other_errors() {
    let rows: String = (0..1000).map(|sac| format!("001,01,100,{sac},gone,10,,,,\n")).collect();
    let text = refusal_of_rows(&format!("{rows}001,01,x,1,rnc-1,10,,,,"));
    assert_has(&text, "areas.csv has 1001 errors");
    assert_has(&text, "areas.csv:1002: column lac");
    assert_has(&text, "and 975 more in column rnc");
    assert_eq!(text.lines().count(), 28);
}

#[test]
fn a_missing_or_huge_file_is_refused_unread() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("areas.csv");
    let refusal = || Mapping::read(&path, &nodes()).unwrap_err().to_string();
    assert_has(&refusal(), "areas.csv: cannot be read: No such file");
    std::fs::File::create(&path).unwrap().set_len(2 << 30).unwrap();
    assert_has(&refusal(), "it is larger than 1024 MiB");
}

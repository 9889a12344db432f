//! A table means the same however a spreadsheet or a planning tool saves it.

use super::{export, read};

const CLEAN: &str = "\
mcc,mnc,lac,sac,rnc,tac,eci,mme
001,01,100,1,Malmö,10,,
001,01,200,2,rnc-1,10,7680001,north
";

#[track_caller]
fn assert_reads_as_clean(bytes: impl AsRef<[u8]>) {
    assert_eq!(export(&read(bytes)), export(&read(CLEAN)));
}

#[test]
fn in_any_encoding() {
    assert_reads_as_clean(format!("\u{feff}{CLEAN}"));
    assert_reads_as_clean(CLEAN.replace('ö', "o\u{308}"));
    assert_reads_as_clean(Vec::from_iter(CLEAN.chars().map(|latin| latin as u8)));
    assert_reads_as_clean([CLEAN.as_bytes(), b"# pasted from Windows: \xe9\n"].concat());
    for mark in ["\u{feff}", ""] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_reads_as_clean(Vec::from_iter(
                format!("{mark}{CLEAN}").encode_utf16().flat_map(order),
            ));
        }
    }
}

#[test]
fn with_any_separator_and_line_end() {
    for separator in [";", "\t", "|", " , ", ",\u{a0}"] {
        for end in ["\n", "\r\n", "\r", "\n\n"] {
            assert_reads_as_clean(CLEAN.replace(',', separator).replace('\n', end));
        }
    }
    assert_reads_as_clean(CLEAN.trim_end());
}

#[test]
fn among_titles_comments_and_empty_rows() {
    assert_reads_as_clean(format!(
        "sep=,\nCell plan; week 12,,,\n,,,,\n# mcc,mnc,lac are 3G\n{CLEAN},,,,\n \n"
    ));
    assert_reads_as_clean(format!("{CLEAN}#001,01,100,9,rnc-1,10,,\n\"# a, b\",,,\n\x1a"));
    assert_reads_as_clean(format!("#{CLEAN}"));
    assert_reads_as_clean(CLEAN.repeat(2));
}

#[test]
fn with_columns_in_any_order_case_and_company() {
    assert_reads_as_clean(
        "Site, MME Pool ,eNB ID,Cell-ID,PCI,TAC,RNC,SAC,LAC,Lat,MNC,MCC,,\n\
         #12,,,,5,10,MALMÖ,1,100,55.6,01,001\n\
         \"Hill, north\",North,30000,1,6,10, \"rnc-1\",2,200,55.7,01,001,,,,\n",
    );
}

#[test]
fn with_numbers_in_any_style() {
    let styles: [(&str, &[&str]); 4] = [
        ("200", &["0xC8", "0Xc8", "H'00C8", "H'00C8'", "00200", "200.0", "200.00", "'200", "+200"]),
        ("200", &["2.00E+02", "\"2,000e2\"", "H'00C8(200)", "200 (0xC8)"]),
        (
            "7680001",
            &[
                "7680001.0",
                "7680001.000",
                "\"7680001,0\"",
                "\"7,680,001\"",
                "7.680.001",
                "7 680 001",
            ],
        ),
        ("001,01", &["1,1", "1.0,1.0", "'001,'01", "\"=\"\"001\"\"\",01F"]),
    ];
    for (plain, forms) in styles {
        for form in forms {
            assert_reads_as_clean(CLEAN.replace(plain, form));
        }
    }
}

#[test]
fn the_length_of_an_mnc_is_kept() {
    for (written, network) in [
        ("001,001", "001-001"),
        ("262,2", "262-02"),
        ("310,026", "310-026"),
        ("310,260", "310-260"),
        ("405,05", "405-05"),
        ("405,51F", "405-51"),
    ] {
        let mapping = read(CLEAN.replace("001,01", written));
        assert_eq!(mapping.umts().area(0).plmn().to_string(), network);
        assert_eq!(read(export(&mapping)), mapping);
    }
}

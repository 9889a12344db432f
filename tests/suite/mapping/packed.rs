//! Workbooks and gzip files. openpyxl and odfpy wrote `plan.xlsx` and `plan.ods`.

use std::fs;
use std::io::{Cursor, Write};

use cbgw::internals::mapping::Mapping;
use zip::write::SimpleFileOptions;

use super::exports::{FIXTURES, assert_refused, assert_three_pairs, build, fixture};
use super::{HEADER, assert_has, cbgw, export, nodes};

const TABLE: &str = "mcc,mnc,lac,sac,rnc,tac\n1,1,100,1,rnc-1,10\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zip(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A workbook whose sheets have these rows.
fn ods(sheets: &[&str]) -> Vec<u8> {
    let sheet = |(rows, n)| format!("<table:table table:name='{n}'>{rows}</table:table>");
    zip(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", ""),
        ("content.xml", &String::from_iter(sheets.iter().zip(1..).map(sheet))),
    ])
}

fn ods_rows(csv: &str) -> String {
    let cell = |value| format!("<table:table-cell office:string-value='{value}'/>");
    let cells = |line: &str| String::from_iter(line.split(',').map(str::to_owned).map(cell));
    csv.lines().map(|line| format!("<table:table-row>{}</table:table-row>", cells(line))).collect()
}

/// The export of a mapping file, or its errors.
fn load(bytes: &[u8], sheet: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("areas #2"), bytes).unwrap();
    let mapping = Mapping::read(&folder.path().join(format!("areas #2{sheet}")), &nodes());
    mapping.map_or_else(|errors| errors.to_string(), |mapping| export(&mapping))
}

#[test]
fn inventories_come_from_the_chosen_sheets() {
    for plan in ["plan.xlsx", "plan.ods"] {
        let run = build(&format!("{plan}#3g"), &format!("{plan}#LTE"), "");
        assert_three_pairs(&run);
        assert_has(&run.err, &format!("{plan}#3g:4: 262-01-100-1 pairs with 1"));
        assert_has(&run.err, "ignored: column 11 (no heading)");
        assert_refused(&build(plan, "ref-lte.csv", ""), "it has the sheets \"3G\", \"LTE\", ");
        assert_refused(&build(&format!("{plan}#2G"), "ref-lte.csv", ""), "no sheet of this name");
    }
    assert_refused(&build("ref-umts.csv#3G", "ref-lte.csv", ""), "it is not a workbook");
}

#[test]
fn no_output_replaces_the_workbook_of_a_sheet() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("plan"), fixture("plan.xlsx")).unwrap();
    let run = cbgw(folder.path(), "mapping build --umts plan#3G --lte plan#LTE -o plan");
    assert_refused(&run, "plan is named twice");
}

#[test]
fn a_mapping_comes_from_a_sheet_and_errors_name_its_rows() {
    let rows = "001,01,100,1,Malmö,10,256001,,,196609\n001,01,100,2,rnc-1,10,,,,65538\n";
    for plan in [fixture("plan.xlsx"), fixture("plan.ods"), gzip(&fixture("plan.xlsx"))] {
        assert_eq!(load(&plan, "#Zones co\u{302}tières"), format!("{HEADER}\n{rows}"));
        let errors = load(&plan, "#Slips");
        assert_has(&errors, "#Slips:3: column sac, value \"#DATE!\"");
        assert_has(&errors, "#Slips:5: column eci");
    }
}

#[test]
fn a_sheet_of_notes_is_passed_over() {
    let workbook = ods(&[&ods_rows("Read me\nweek,12"), &ods_rows(TABLE), ""]);
    assert_eq!(load(&workbook, ""), load(TABLE.as_bytes(), ""));
}

#[test]
fn any_file_may_be_packed_with_gzip() {
    let folder = tempfile::tempdir().unwrap();
    for file in ["ref-umts.csv", "umts-atoll.txt", "umts.xlsx"] {
        fs::write(folder.path().join("umts.gz"), gzip(&fixture(file))).unwrap();
        fs::copy(format!("{FIXTURES}/ref-lte.csv"), folder.path().join("lte.csv")).unwrap();
        assert_three_pairs(&cbgw(folder.path(), "mapping build --umts umts.gz --lte lte.csv"));
    }
    let joined = [gzip(TABLE.as_bytes()), gzip(b"1,1,100,2,rnc-1,10\n")].concat();
    assert_has(&load(&joined, ""), "65537\n001,01,100,2,rnc-1,10,,,,65538\n");
}

#[test]
fn a_file_that_is_cut_off_or_of_another_kind_is_refused() {
    for whole in [gzip(TABLE.as_bytes()), fixture("umts.xlsx"), fixture("plan.ods")] {
        for length in [10, whole.len() / 2, whole.len() - 3] {
            assert_has(&load(&whole[..length], ""), "is damaged or cut off");
        }
    }
    assert_has(&load(&zip(&[("areas.csv", TABLE)]), ""), "this is an archive");
    assert_has(&load(b"\xd0\xcf\x11\xe0", ""), "this is an .xls workbook");
    assert_has(&load(&ods(&[""]), ""), "all its visible sheets are empty");
}

#[test]
fn what_would_unpack_past_the_limit_is_refused_unread() {
    let too_large = "it is larger than 1024 MiB when unpacked";
    let size = (2u32 << 30).to_le_bytes();
    assert_has(&load(&[&gzip(b"")[..], &vec![0; 3 << 20], &size].concat(), ""), too_large);

    // The size of a part stands 24 bytes into its entry of the archive's directory.
    let mut workbook = fixture("umts.xlsx");
    let entry = workbook.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    workbook[entry + 24..entry + 28].copy_from_slice(&size);
    assert_has(&load(&workbook, ""), too_large);

    let repeated = |rows: u32, columns: u32, text: &str| {
        ods(&[&format!(
            "<table:table-row table:number-rows-repeated='{rows}'><table:table-cell \
             table:number-columns-repeated='{columns}' office:value-type='string'>{text}\
             </table:table-cell></table:table-row>"
        )])
    };
    assert_has(&load(&repeated(1_000_000, 90, "1"), ""), "span more than 10000000 cells");
    assert_has(&load(&repeated(1000, 90, "<text:s text:c='30000'/>"), ""), too_large);
}

//! The made-up exports in `tests/fixtures/inventories`, each with its right result.

use std::fs;

use super::{HEADER, Run, assert_has, cbgw, folder_with};

pub const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/inventories");

/// What `ref-umts.csv` and `ref-lte.csv` give.
const THREE_PAIRS: &str = "\
262,01,100,1,rnc-1,10,256001,,,65537
262,01,100,2,rnc-1,11,256002,,,65538
262,01,100,3,rnc-1,12,256003,,,65539
";

pub fn fixture(name: &str) -> Vec<u8> {
    fs::read(format!("{FIXTURES}/{name}")).unwrap()
}

pub fn build(umts: &str, lte: &str, options: &str) -> Run {
    let arguments = format!("mapping build --network 262-01 --umts {umts} --lte {lte} {options}");
    cbgw(FIXTURES.as_ref(), &arguments)
}

#[track_caller]
pub fn assert_three_pairs(run: &Run) {
    assert_eq!(run.out, format!("{HEADER}\n{THREE_PAIRS}"), "{}", run.err);
}

#[track_caller]
pub fn assert_refused(run: &Run, cause: &str) {
    assert_eq!((run.code, &*run.out), (Some(1), ""), "{}", run.err);
    assert_has(&run.err, cause);
}

#[test]
fn exports_give_the_same_pairs_and_say_which_columns_served() {
    for (file, said) in [
        ("ref-umts.csv", "read: mcc, mnc, lac, sac, rnc, lat, lon, azimuth, range\n"),
        ("umts-az-dir.csv", "azimuth from \"Dir\""),
        ("umts-ericsson.csv", "azimuth from \"beamDirection\", range from \"cellRange\""),
        ("umts-nokia-sacb.csv", "ignored: \"CId\", \"SAC\"\n"),
        ("umts-atoll.txt", "ignored: \"Site\", \"Transmitter\", \"Active\"\n"),
        ("umts-huawei-hexdec.csv", "rnc_id, lac, sac"),
        ("umts-sai.csv", "read: sai, rnc"),
        ("umts-dms.csv", "latitude 48.10 to 48.10 and longitude 11.50 to 11.50"),
        ("umts-tech.csv", "radio from \"Technology\""),
        ("umts.xlsx", "sectors: 3, circles: 0"),
    ] {
        let run = build(file, "ref-lte.csv", "");
        assert_three_pairs(&run);
        assert_has(&run.err, said);
        assert_has(&run.err, "the median range that 3G cells give is 2000 m");
        assert!(!run.err.contains("warning"), "{}", run.err);
    }
    assert_three_pairs(&build("ref-umts.csv", "lte-nokia.csv", ""));
}

#[test]
fn a_file_without_a_network_takes_it_from_the_option() {
    let run = build("umts-huawei.csv", "ref-lte.csv", "");
    assert_eq!(run.out, format!("{HEADER}\n{}", THREE_PAIRS.replace("rnc-1", "RNC01")));
    let run = cbgw(FIXTURES.as_ref(), "mapping build --umts umts-huawei.csv --lte ref-lte.csv");
    assert_refused(&run, "no column `mcc`; give the network with --network");
}

#[test]
fn cells_that_share_a_sac_get_a_warning() {
    let run = build("umts-nokia-sacb.csv", "ref-lte.csv", "--column sac=SAC");
    assert_has(&run.err, "warning: service areas in which several rows share a SAC");
    assert_has(&run.err, ": 1\n  umts-nokia-sacb.csv:2 and line 3: 262-01-100-9000\n");
}

#[test]
fn a_column_has_one_base() {
    let with = |options| build("umts-hexcol.csv", "ref-lte.csv", options);
    assert_refused(&with("--skip-bad-rows"), "say which with --column umts.sac=\"sac\":hex or");
    let run = with("--column sac=sac:hex --column lac=lac:hex");
    let areas = Vec::from_iter(run.out.lines().skip(1).map(|row| &row[..13]));
    assert_eq!(areas, ["262,01,100,16", "262,01,100,26", "262,01,100,32"]);
    assert_has(&with("--column sac=sac:hex").err, "column lac is read as decimal, but \"0064\"");
    let run = with("--column sac=sac:dec --skip-bad-rows");
    assert_has(&run.out, "262,01,64,10,");
    assert_has(&run.err, "umts-hexcol.csv:3: column sac, value \"001A\"");
}

#[test]
fn a_range_in_an_unlikely_unit_gets_a_warning() {
    let with = |options| build("umts-radius-km.csv", "lte-two-sites.csv", options);
    assert_has(&with("").err, "the median range is 12 m, so the unit is unlikely");
    let run = with("--column range=Radius:km");
    assert_has(&run.err, "2 rows from 1 3G cell and 2 LTE cells");
    assert!(!run.err.contains("warning"), "{}", run.err);
}

#[test]
fn of_a_rehomed_cell_the_newer_row_counts() {
    let with = |options| build("ocid-rehomed.csv", "ocid-rehomed.csv", options);
    let rows = "262,01,100,1,rnc-1,10,256001,,,65537\n262,01,100,2,rnc-1,10,256001,,,65538\n";
    let (skipped, refused) = (with("--to umts --skip-bad-rows"), with("--to umts"));
    assert_eq!(skipped.out, format!("{HEADER}\n{rows}"));
    for cause in [
        "ocid-rehomed.csv:2: service area 262-01-100-1 is on rnc-2 here, but on rnc-1 in line 1",
        "ocid-rehomed.csv:4: this cell has no RNC",
    ] {
        assert_has(&skipped.err, cause);
        assert_refused(&refused, cause);
    }

    let text = String::from_utf8(fixture("ocid-rehomed.csv")).unwrap();
    let reversed = Vec::from_iter(text.lines().rev()).join("\n").replace(',', ";");
    let arguments = "mapping build --umts cells.csv --lte cells.csv --skip-bad-rows";
    assert_eq!(cbgw(folder_with(&[("cells.csv", &reversed)]).path(), arguments).out, skipped.out);
}

#[test]
fn omnidirectional_cells_are_circles() {
    let run = build("umts-omni.csv", "ref-lte.csv", "");
    assert_has(&run.err, "sectors: 1, circles: 2");
    assert_has(&run.err, "7 rows from 3 3G cells");
}

#[test]
fn projected_coordinates_are_refused_with_the_remedy() {
    let run = build("umts-utm.csv", "ref-lte.csv", "--skip-bad-rows");
    assert_refused(&run, "projected coordinates, such as UTM, must be converted to WGS 84");
}

#[test]
fn export_warns_of_a_column_that_it_drops() {
    let settings = format!(
        "mapping = '{FIXTURES}/mapping-eutran-cell-id.csv'\n\
         rnc = [{{ name = 'rnc-1', id = 1, address = '127.0.1.1' }}]\n\
         mme = [{{ name = 'north', addresses = '127.0.2.1' }}]"
    );
    let run = cbgw(folder_with(&[("c.toml", &settings)]).path(), "mapping export -c c.toml");
    assert_eq!(run.out, format!("{HEADER}\n001,01,100,1,rnc-1,10,,,north,65537\n"));
    assert_has(&run.err, "cell-id.csv: columns that are ignored: \"E-UTRAN Cell ID\"");
}

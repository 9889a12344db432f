//! The ways in which inventories name their columns and spell their values.

use super::exports::{assert_refused, assert_three_pairs, fixture};
use super::{Run, assert_has, cbgw, folder_with};

/// The three sectors of the reference site. In `row`, `{n}` is 1, 2 or 3, `{t}` is the TAC and
/// `{a}` the azimuth.
fn sectors(header: &str, row: &str) -> String {
    let rows = (1..=3).map(|n: u32| {
        let values = [("{n}", n), ("{t}", n + 9), ("{a}", (n - 1) * 120)];
        values
            .iter()
            .fold(row.to_owned(), |row, (mark, value)| row.replace(mark, &value.to_string()))
    });
    format!("{header}\n{}\n", Vec::from_iter(rows).join("\n"))
}

/// Builds from the reference inventories, of which `file` is replaced.
fn build(file: &str, content: &str, options: &str) -> Run {
    let [umts, lte] =
        ["ref-umts.csv", "ref-lte.csv"].map(|name| String::from_utf8(fixture(name)).unwrap());
    let folder = folder_with(&[("umts", &umts), ("lte", &lte), (file, content)]);
    cbgw(folder.path(), &format!("mapping build --umts umts --lte lte {options}"))
}

fn with_identity(file: &str, header: &str, row: &str, options: &str) -> Run {
    let content = sectors(&format!("{header},lat,lon,azimuth"), &format!("{row},48.1,11.5,{{a}}"));
    build(file, &content, &format!("--rnc rnc-1 --default-range 2000 {options}"))
}

fn with_place(header: &str, row: &str, options: &str) -> Run {
    let content = sectors(&format!("sai;rnc;{header}"), &format!("262-01-100-{{n}};rnc-1;{row}"));
    build("umts", &content, options)
}

/// The position, azimuth, beamwidth and range of the second sector, as they were read.
#[track_caller]
fn place_read(header: &str, row: &str, options: &str) -> String {
    let options = format!("--nearest 9000 -o areas --virtual-cells /dev/stdout {options}");
    let run = with_place(header, row, &options);
    let second = run.out.lines().nth(2).unwrap_or_else(|| panic!("{row}: {}", run.err));
    Vec::from_iter(second.split(',').skip(6).take(5)).join(" ")
}

#[test]
fn service_areas_in_any_columns() {
    for (header, row, options) in [
        (
            "Mobile Country Code,Mobile Network Code,Location Area Code,Service Area Code",
            "262,1,100,{n}",
            "",
        ),
        ("mcc,mnc,lac,sac", "2.62E+02,1.00E+00,1.00E+02,{n}.00E+00", ""),
        ("PLMN,LAC (hex),SAC_HEX", "26201,0064,000{n}", ""),
        ("MCC-MNC,lac,sac,CBS SAC", "262 01,100,9,{n}", ""),
        ("LAI,sac", "262-01-100,{n}", ""),
        ("SAI", "26201_100_{n}", ""),
        ("SAI", "262.1.0x64.{n}", ""),
        ("SAI (hex)", "262010064000{n}", ""),
        ("Key,lac", "26201001000000{n},7", "--column sai=Key:dec"),
        ("CGI,SAC", "262-01-100-50{n},{n}", ""),
        ("mnc,lac,sac,BCC", "1,100,{n},7", "--network 262-01"),
        ("mcc,mnc,lac,sac,SAI,PLMN", "262,01,100,{n},unknown,home", ""),
    ] {
        assert_three_pairs(&with_identity("umts", header, row, options));
    }
    let run = with_identity("umts", "CGI", "262-01-100-{n}", "");
    assert_three_pairs(&run);
    assert_has(&run.err, "warning: the inventory has no SACs, so each cell's C-ID is taken");
}

#[test]
fn lte_cells_in_any_columns() {
    for (header, row) in [
        ("ECGI,Tracking Area Code", "262-01-25600{n},{t}"),
        ("CGI,TAI", "262-01-1000-{n},262-01-{t}"),
        ("ECGI (hex),tac", "26201003E80{n},{t}"),
        ("plmn,tac,E-UTRAN Cell ID", "262-01,{t},25600{n}"),
        ("plmn,tac,eNodeB ID,Local Cell ID,Cell ID", "262-01,{t},1000,7,{n}"),
        ("plmn,tac,eci,lnBtsId,cell_id", "262-01,{t},25600{n},1000,70{n}"),
        ("plmn,tac,enb_id,cell_id,EUtranCellId", "262-01,{t},1000,{n},Harbour{n}"),
    ] {
        assert_three_pairs(&with_identity("lte", header, row, ""));
    }
}

#[test]
fn doubtful_identities_are_refused() {
    for (file, header, row, cause) in [
        ("umts", "SAI", "262-01-100", "column sai, value \"262-01-100\": expected MCC-MNC-LAC-SAC"),
        ("umts", "SAI", "2620100640001", "--column sai=HEADING:hex or :dec"),
        ("umts", "SAI", "262-01-70000-1", "its `lac`: out of range"),
        ("umts", "SAI", "262-01-64-1A", "--column umts.sai=\"SAI\":hex"),
        ("umts", "SAI", "310-26-100-1", "may have lost its zeros"),
        ("umts", "SAI,lac", "262-01-100-1,101", "column lac gives another `lac`"),
        ("umts", "PLMN,lac,sac", "262.1,100,1", "column plmn, value \"262.1\""),
        ("umts", "PLMN,lac,sac", "26201,H'0064(64),1", "in brackets is not the same"),
        ("umts", "PLMN,lac,Cell ID", "26201,100,1", "no column `sac`; --column sac=HEADING"),
        ("lte", "plmn,tac,E-UTRAN Cell ID", "26201,10,1", "too small for a whole ECI"),
        ("lte", "plmn,tac,enb_id,cell_id", "26201,10,,", "column enb_id, value \"\""),
    ] {
        assert_refused(&with_identity(file, header, row, ""), cause);
    }
}

#[test]
fn radios_in_any_spelling() {
    let with =
        |radio: &str| with_identity("umts", "sai,Tech", &format!("262-01-100-{{n}},{radio}"), "");
    for radio in ["3g", "W-CDMA", "UMTS 2100", "U900", "HSPA+", "UTRA_FDD", "3G (UMTS)"] {
        assert_three_pairs(&with(radio));
    }
    for radio in ["L800", "FDD-LTE", "E-UTRAN", "LTE-A", "GSM900", "5G NR", "n78", "LTE NB-IoT"] {
        assert_refused(&with(radio), "it has no 3G cells");
    }
    for radio in ["3G/4G", "LTE+NB-IoT", "WiFi"] {
        assert_refused(&with(radio), "expected one of UMTS, LTE");
    }
}

#[test]
fn coordinates_in_any_spelling() {
    for position in [
        "48°07'30\"N;11°30'00\"E",
        "48° 7′ 30,0″ N;11º30’",
        "N48 07.5;E 11 30",
        "48N07'30'';11E30",
        "48:07:30;11 30 00",
        "48-07-30n;11.5°E",
        "48,125 N;'11.5",
    ] {
        let place = place_read("lat;lon;range", &format!("{position};500"), "");
        assert_eq!(place, "48.125 11.5   500", "{position}");
    }
    for position in ["48°07'30\"S;11.5W", "-48 07 30;−11°30'"] {
        let run = with_place("lat;lon", position, "");
        assert_has(&run.err, "latitude -48.12 to -48.12 and longitude -11.50 to -11.50");
    }
    for latitude in
        ["48°60'", "48 06", "48°30\"", "48.1°06'", "-48.1S", "N-48.1", "48.1NS", "48.1-"]
    {
        let run = with_place("lat;lon", &format!("{latitude};11.5"), "");
        assert_refused(&run, "or degrees, minutes and seconds");
    }
    assert_refused(&with_place("lat;lon", "11.5E;48.1N", ""), "the columns may be swapped");
}

#[test]
fn antennas_under_any_heading_and_in_any_unit() {
    for (header, row, options) in [
        ("Y;X;Az.;HBW;Cell Radius [km]", "48.1;11.5;{a}°;65 deg;1,500", ""),
        ("Breitengrad;La\u{308}ngengrad;Azimut;hpbw;Range", "48.1;11.5;{a};65;1.5 km", ""),
        ("Lat (WGS84);Längengrad;Dir;azimuth;beamwidth;range", "48.1;11.5;UL;{a};65;1 500", ""),
        (
            "lat;lon;Bore;beamwidth;reachKm",
            "48.1;11.5;{a}0;65;1.5",
            "--column azimuth=bore:decideg --column umts.range=reachKm",
        ),
        (
            "N;O;azimuth;beamwidth;range_km;Porte\u{301}e",
            "48.1;11.5;{a};65;9;1500",
            "--column lat=N --column lon=O --column range=Portée",
        ),
    ] {
        assert_eq!(place_read(header, row, options), "48.1 11.5 120 65 1500", "{header}");
    }
    let header = "lat;lon;azimuth;beamwidth;range";
    assert_eq!(
        place_read(header, "48.1;11.5;{a};Omni;-", "--default-range 70"),
        "48.1 11.5 120 360 70"
    );
    assert_eq!(
        place_read(header, "48.1;11.5;{a};65;70", "--column umts.azimuth="),
        "48.1 11.5   70"
    );
    assert_refused(&with_place(header, "48.1;11.5;#N/A;65;70", ""), "or OMNI");
    assert_refused(&with_place(header, "48.1;11.5;0;65;1,500 m", ""), "thousands or decimals");
}

#[test]
fn no_column_is_ignored_in_silence() {
    let run = with_place("lat;lon;Bore;;;range", "48.1;11.5;{a};;x;2000", "");
    assert_has(&run.err, "umts (3G): columns that are ignored: \"Bore\", column 7 (no heading)\n");
    assert_has(
        &run.err,
        "warning: umts (3G): no column gives the azimuth, so every cell is a circle",
    );
}

#[test]
fn a_wrong_choice_of_column_is_refused() {
    let with =
        |choice| with_place("lat;lon;Radius", "48.1;11.5;500", &format!("--column {choice}"));
    assert_refused(&with("azimuth=Dir"), "neither inventory has a heading \"Dir\"");
    assert_refused(&with("lte.range=Radius"), "that inventory has no heading \"Radius\"");
    assert_refused(&with("range=Radius:hex"), "after `:` this column takes m, km, mi");
    assert_has(&with("tilt=Radius").err, "must be one of radio, mcc");
    assert_has(&with("Radius").err, "expected NAME=HEADING");
}

#[test]
fn a_name_is_the_same_in_both_unicode_forms() {
    let umts = sectors("sai,rnc,lat,lon", "262-01-100-{n},Malmo\u{308},48.1,11.5");
    let run = build("umts", &umts.replacen("o\u{308}", "Ö", 1), "");
    assert_has(&run.err, "RNCs, with their service areas: MalmÖ (3)\n");
    assert_has(&build("umts", &umts, "").out, ",Malmö,");
}

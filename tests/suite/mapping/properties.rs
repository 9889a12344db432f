//! Seeded properties of the reader and the indexes.

use std::collections::BTreeSet;

use cbgw::internals::mapping::{Mapping, RowId, UmtsRow};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::{export, nodes, read};

const HEADER: &str = "mcc,mnc,lac,sac,rnc,tac,eci,eai,mme,virtual_eci,lte_mcc,lte_mnc\n";
const NETWORKS: [&str; 5] = ["001,01", "001,001", "310,026", "405,51F", "999,99"];

fn optional(values: &'static [u32]) -> impl Strategy<Value = String> {
    proptest::option::of(select(values))
        .prop_map(|value| value.map_or(String::new(), |value| value.to_string()))
}

prop_compose! {
    /// Few values, so that rows share areas and cells. What an area must agree on follows from it.
    fn row()(
        (network, lac, sac) in (0..NETWORKS.len(), 0..3usize, 0..3usize),
        tac in select(&[0, 1, 2, 65535][..]),
        eci in optional(&[0, 256_001, 256_002, (1 << 28) - 1]),
        eai in optional(&[0, 7, (1 << 24) - 1]),
        (has_rnc, pool) in select(&[(true, ""), (true, "north"), (false, "north"), (false, "south")][..]),
    ) -> String {
        let rnc = if has_rnc { ["rnc-1", "rnc-2", "Malmö"][lac] } else { "" };
        let virtual_eci = if network == 0 { String::new() } else { (network * 100 + lac * 10 + sac).to_string() };
        let lte_network = if sac == 2 { NETWORKS[4 - network] } else { "," };
        format!("{},{lac},{sac},{rnc},{tac},{eci},{eai},{pool},{virtual_eci},{lte_network}\n", NETWORKS[network])
    }
}

fn rows() -> impl Strategy<Value = Vec<String>> {
    vec(row(), 0..60)
}

fn file(rows: &[String]) -> String {
    HEADER.to_owned() + &rows.concat()
}

/// Any input gives a table that is no larger than it, or errors that are.
fn check_any(bytes: &[u8]) {
    match Mapping::parse("areas.csv", bytes, &nodes()) {
        Ok(mapping) => {
            assert!(mapping.row_count() * 10 <= bytes.len());
            assert_eq!(read(export(&mapping)), mapping);
        }
        Err(errors) => {
            let text = errors.to_string();
            assert!(text.starts_with("areas.csv") && text.len() <= 1000 + 250 * bytes.len());
            assert!(!text.chars().any(|c| c.is_control() && c != '\n'));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(25_419),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn an_export_reads_back_to_the_same_table(rows in rows()) {
        let mapping = read(file(&rows));
        prop_assert_eq!(mapping.row_count(), BTreeSet::from_iter(&rows).len());
        let exported = export(&mapping);
        prop_assert_eq!(&read(&exported), &mapping);

        let reversed = Vec::from_iter(rows.into_iter().rev());
        prop_assert_eq!(export(&read(file(&reversed))), exported);
    }

    #[test]
    fn the_indexes_agree_with_a_scan(rows in rows()) {
        let mapping = read(file(&rows));
        let (umts, lte) = (mapping.umts(), mapping.lte());
        let scan = |wanted: &dyn Fn(UmtsRow) -> bool| -> Vec<RowId> {
            umts.all_rows().iter().copied().filter(|id| wanted(umts.row(*id))).collect()
        };
        for (id, row) in umts.all_rows().iter().map(|id| (*id, umts.row(*id))) {
            let of_area = scan(&|other| other.area == row.area);
            for range in [umts.siblings(id), umts.rows_of_area(row.area), umts.rows_of_virtual_cell(row.virtual_cell)] {
                prop_assert_eq!(&Vec::from_iter(range), &of_area);
            }
            prop_assert_eq!(umts.rows_of_tai(row.tai), scan(&|other| other.tai == row.tai));
            let with_cells = scan(&|other| other.tai == row.tai && other.cell.is_some());
            prop_assert_eq!(umts.has_cells(row.tai), !with_cells.is_empty());
            if let Some(cell) = row.cell {
                prop_assert_eq!(umts.rows_of_cell(cell), scan(&|other| other.cell == row.cell));
            }
            if let Some(eai) = row.eai {
                prop_assert_eq!(umts.rows_of_eai(eai), scan(&|other| other.eai == row.eai));
            }
        }
        for row in lte.rows() {
            prop_assert!(mapping.areas_of(&lte.pools()[usize::from(row.pool)].rows).contains(&row.area));
            if let Some(cell) = row.target.ecgi() {
                let of_cell = lte.rows().filter(|other| other.target.ecgi() == Some(cell));
                prop_assert!(lte.rows_of_cell(cell).map(|row| row.area).eq(of_cell.map(|other| other.area)));
            }
        }
    }

    #[test]
    fn arbitrary_bytes_never_panic(bytes in vec(any::<u8>(), 0..300)) {
        check_any(&bytes);
        check_any(&[HEADER.as_bytes(), &bytes].concat());
    }

    #[test]
    fn a_damaged_file_never_panics(
        rows in vec(row(), 1..6),
        damage in vec((any::<Index>(), select(&b"\",;\t\r\n#.'Ex-019 \0\xa0\xff"[..])), 1..5),
    ) {
        let mut bytes = file(&rows).into_bytes();
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
            check_any(&bytes);
        }
    }
}

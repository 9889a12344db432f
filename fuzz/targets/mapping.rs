//! Any file is refused with a message, or exported so that it reads back to the same table.
#![no_main]

use cbgw::internals::mapping::{Mapping, Nodes};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let rncs = vec![("rnc-1".into(), 1), ("rnc-2".into(), 2)];
    let nodes = Nodes { rncs, amf_sets: vec![("east".into(), cbgw::internals::model::Protocol::Sbcap), ("west".into(), cbgw::internals::model::Protocol::Sabp)], bscs: vec![("bsc-1".into(), 9, cbgw::internals::model::Protocol::Sbcap)], pools: vec!["north".into()] };
    match Mapping::parse("areas.csv", file, &nodes) {
        Err(errors) => assert!(errors.to_string().contains("areas.csv")),
        Ok(mapping) => {
            let mut exported = Vec::new();
            mapping.export(&mut exported).expect("a Vec takes every write");
            let again =
                Mapping::parse("export.csv", exported, &nodes).expect("the export is valid");
            assert!(again == mapping);
        }
    }
});

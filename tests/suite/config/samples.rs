//! The samples in the manual and in `config/` stay valid.

use std::fs;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use cbgw::internals::config::{self, Config};
use toml::{Table, Value};

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let found =
        paths.flat_map(|path| if path.is_dir() { files(&path, extension) } else { vec![path] });
    found.filter(|path| path.extension().is_some_and(|own| own == extension)).collect()
}

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[test]
fn the_settings_in_config_load_with_their_mappings() {
    let samples = files(&in_repository("config"), "toml");
    assert!(!samples.is_empty());
    for path in samples {
        let loaded = config::load(&path).unwrap_or_else(|error| panic!("{error}"));
        assert!(loaded.mapping.row_count() > 0, "{}", path.display());
    }
}

/// A block with no `mapping` is an excerpt, and may leave out the listeners too.
fn completed(block: &str) -> String {
    let Some(mut root) = block.parse::<Table>().ok().filter(|root| !root.contains_key("mapping"))
    else {
        return block.to_owned();
    };
    root.insert("mapping".into(), "areas.csv".into());
    for listener in ["sabp", "sbcap"] {
        if let Value::Table(table) = root.entry(listener).or_insert(Table::new().into()) {
            table.entry("listen").or_insert("127.0.0.1:0".into());
        }
    }
    root.to_string()
}

#[test]
fn every_toml_block_of_the_manual_is_valid() {
    let mut pages = files(&in_repository("docs"), "md");
    pages.extend(Some(in_repository("README.md")).filter(|readme| readme.exists()));
    let mut blocks = 0;
    for page in pages {
        for rest in fs::read_to_string(&page).unwrap().split("```toml\n").skip(1) {
            let (block, _) = rest.split_once("```").expect("the block ends");
            if let Err(errors) = Config::parse(&completed(block), &page) {
                panic!("{errors}\nin this block:\n{block}");
            }
            blocks += 1;
        }
    }
    assert!(blocks > 0);
}

#[test]
fn the_settings_in_the_kubernetes_sample_are_valid() {
    let path = in_repository("packaging/kubernetes/cbgw.yaml");
    let manifest = fs::read_to_string(&path).unwrap();
    let (_, rest) = manifest.split_once("cbgw.toml: |\n").unwrap();
    let (template, _) = rest.split_once("\n---").unwrap();
    for address in ["192.0.2.11", "2001:db8::11"] {
        let settings = template.replace("POD_NAME", "cbgw-0").replace("POD_IP", address);
        let config = Config::parse(&settings, &path).unwrap_or_else(|errors| panic!("{errors}"));
        let listeners = [config.http.listen, config.sabp.listen.unwrap(), config.sbcap.listen[0]];
        let address: IpAddr = address.parse().unwrap();
        assert_eq!(listeners, [9168, 3452, 29168].map(|port| (address, port).into()));
    }
}

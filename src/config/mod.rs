//! The settings file. `docs/operators/reference/configuration.md` describes every key.

mod amf;
mod certificate;
mod checks;
mod document;
mod error;
mod http;
mod keys;
mod n50;
mod peers;
mod secret;
mod tables;
mod token;
mod value;
mod warnings;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub use amf::{Amf, HttpEndpoint};
pub use certificate::{cryptography, read_certificates};
pub use checks::collide;
pub use error::{ConfigError, ConfigErrors, LoadError};
pub use http::Http;
pub use n50::N50;
pub use peers::{Bsc, Cbc, Endpoint, Mme, Rnc, SctpEndpoint, TcpEndpoint};
pub use secret::Secret;
pub use tables::{
    CBSP_PORT, Capture, Cbsp, Cluster, History, Limits, Log, LogFormat, Sabp, Sbcap, SctpTransport,
};
pub use token::{Access, Token};

use crate::codec::sabp::Category;
use crate::engine::{Settings, Timers};
use crate::mapping::{Mapping, Nodes, text};
use crate::model::Set;
use document::{Document, Table};

const MAX_FILE_BYTES: u64 = 16 << 20;

/// Checked settings. Paths are resolved against the file's folder.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub mapping: PathBuf,
    pub state_dir: PathBuf,
    /// Whether a cell that the mapping lacks stands for its whole tracking area (U3).
    pub widen_to_tracking_area: bool,
    /// How often the mapping is checked against the RNCs, if it is.
    pub verify_interval: Option<Duration>,
    pub http: Http,
    pub sbcap: Sbcap,
    pub sabp: Sabp,
    pub cbsp: Cbsp,
    pub n50: N50,
    pub timers: Timers,
    pub limits: Limits,
    pub log: Log,
    pub capture: Option<Capture>,
    pub history: History,
    pub cluster: Option<Cluster>,
    /// U9: the first range that holds an identifier sets its category.
    pub categories: Vec<(RangeInclusive<u16>, Category)>,
    pub cbcs: Vec<Cbc>,
    pub rncs: Vec<Rnc>,
    pub bscs: Vec<Bsc>,
    pub mmes: Vec<Mme>,
    pub amfs: Vec<Amf>,
}

/// Everything that `check`, `run` and a reload read.
#[derive(Debug)]
pub struct Loaded {
    pub config: Config,
    pub mapping: Mapping,
    /// What is allowed, but probably not meant.
    pub warnings: Vec<String>,
}

/// Reads and checks the settings and the mapping that they name.
pub fn load(path: &Path) -> Result<Loaded, LoadError> {
    let mut config = Config::load(path)?;
    let mapping = Mapping::read(&config.mapping, &config.nodes())?;
    let mut warnings = warnings::find(&config, &mapping);
    warnings.extend(config.http.read_backdrop());
    Ok(Loaded { config, mapping, warnings })
}

fn read_text(path: &Path) -> Result<String, ConfigErrors> {
    let bytes = text::read_file(path, MAX_FILE_BYTES)
        .map_err(|error| ConfigErrors::of_file(path, format!("cannot be read: {error}")))?;
    Ok(text::decode(&bytes).map_err(|error| ConfigErrors::of_file(path, error))?.into_owned())
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, ConfigErrors> {
        Self::parse(&read_text(path)?, path)
    }

    /// Reads the content of the file at `path`. It opens no file.
    pub fn parse(text: &str, path: &Path) -> Result<Self, ConfigErrors> {
        let document = Document::parse(text, path)?;
        let config = Self::read(document.root());
        document.finish(config)
    }

    /// A bad value is recorded and replaced by a default, so that one pass finds every error.
    fn read(root: Table) -> Self {
        let defaults = Settings::default();
        let cbcs = root.each("cbc", Cbc::read);
        let rncs = root.each("rnc", Rnc::read);
        let all_cbcs = Vec::from_iter(cbcs.iter().map(|(_, cbc)| cbc.clone()));
        let bscs = root.each("bsc", |table| Bsc::read(table, &all_cbcs));
        let mmes = root.each("mme", Mme::read);
        let amfs = root.each("amf", |table| Amf::read(table, &all_cbcs));
        let [sbcap, sabp, cbsp, n50] =
            ["sbcap", "sabp", "cbsp", "n50"].map(|name| root.table(name));
        let config = Self {
            mapping: root.require("mapping", root.path()).unwrap_or_default(),
            state_dir: root.get("state_dir", root.path()).unwrap_or_else(|| root.resolve("state")),
            widen_to_tracking_area: root
                .get("widen_to_tracking_area", value::boolean)
                .unwrap_or(defaults.widen_to_tracking_area),
            verify_interval: root.get("verify_interval", value::duration(Duration::from_secs(1))),
            http: Http::read(root),
            sbcap: Sbcap::read(sbcap, &defaults),
            sabp: Sabp::read(sabp, &defaults),
            cbsp: Cbsp::read(cbsp),
            n50: N50::read(n50),
            timers: tables::timers(root.table("timers")),
            limits: Limits::read(root.table("limits"), &defaults),
            log: Log::read(root.table("log")),
            capture: root.table("capture").if_present().and_then(Capture::read),
            history: History::read(root.table("history")),
            cluster: root.table("cluster").if_present().and_then(Cluster::read),
            categories: root
                .each("category", tables::category)
                .into_iter()
                .flat_map(|(_, ranges)| ranges)
                .collect(),
            cbcs: all_cbcs,
            rncs: rncs.iter().map(|(_, rnc)| rnc.clone()).collect(),
            bscs: bscs.iter().map(|(_, bsc)| bsc.clone()).collect(),
            mmes: mmes.iter().map(|(_, mme)| mme.clone()).collect(),
            amfs: amfs.iter().map(|(_, amf)| amf.clone()).collect(),
        };
        checks::Checks { config: &config, sbcap, sabp, cbsp, n50, cbcs, rncs, bscs, mmes, amfs }
            .run();
        config
    }

    /// Reads the tokens, the certificates and their keys. This is a step of its own, since whoever
    /// checks `settings` may lack the right to read them.
    pub fn read_secrets(&mut self, settings: &Path) -> Result<(), ConfigErrors> {
        let mut faults = self.http.read_what_is_sound();
        match self.n50.load_tls() {
            Ok(tls) => self.n50.tls = tls,
            Err(cause) => faults.push(format!("[n50] {cause}")),
        }
        if faults.is_empty() { Ok(()) } else { Err(ConfigErrors::of_causes(settings, faults)) }
    }

    /// The RNCs, BSCs, pools and AMF sets that the mapping may name.
    pub fn nodes(&self) -> Nodes {
        let mut pools: Vec<_> = self.mmes.iter().map(|mme| mme.pool.clone()).collect();
        pools.sort();
        pools.dedup();
        let rncs = self.rncs.iter().map(|rnc| (rnc.name.clone(), rnc.id)).collect();
        let bscs = self.bscs.iter().map(|bsc| (bsc.name.clone(), bsc.id, bsc.from)).collect();
        let sets = Set::from_iter(self.amfs.iter().map(|amf| (amf.set.clone(), amf.from)));
        Nodes { rncs, bscs, pools, amf_sets: sets.to_vec() }
    }

    pub fn engine_settings(&self) -> Settings {
        Settings {
            timers: self.timers,
            cbcs: self.cbcs.iter().map(Cbc::engine_settings).collect(),
            rncs: self.rncs.iter().map(Rnc::engine_settings).collect(),
            bscs: self.bscs.iter().map(Bsc::engine_settings).collect(),
            mmes: self.mmes.iter().map(Mme::engine_settings).collect(),
            amfs: self.amfs.iter().map(Amf::engine_settings).collect(),
            max_warnings: self.limits.max_warnings,
            widen_to_tracking_area: self.widen_to_tracking_area,
            categories: self.categories.clone(),
            max_indication_bytes: self.sbcap.max_indication_bytes,
            available_bandwidth: self.sabp.available_bandwidth,
            ..Settings::default()
        }
    }
}
